//! Impressions that were sent more than once.
//!
//! A request may honestly recur, with the same list, but its clicks are then drawn anew. Let nₘ be the number of
//! different impressions, clicks included, that the log has m times. However often each request comes, independent
//! draws give m nₘ² ≤ (m + 1) nₘ₋₁ nₘ₊₁, by Cauchy and Schwarz. Copies break that.

use super::finding::Evidence;
use super::page::Tested;
use crate::log::{Dimensions, Impression, Log};
use crate::math::{divide_zero_as_zero, index::extend, random::mix, random::scale};
use crate::runtime::arena::Arena;

/// A larger log is sampled by request, so that copies stay together.
const MOST_READ: usize = 1 << 18;
/// Up to so many copies of one impression are told apart.
const MOST_COPIES: usize = 4;
/// The low bits of a fingerprint are those of the clicks, and are 0 without one.
const CLICK_BITS: u32 = 16;
const ENOUGH: f64 = 30.0;
/// Where this share of the repeated requests have the very same clicks, no request recurs honestly.
const ALL_ALIKE: f64 = 0.95;

/// A hash of who saw what, and then of the clicks. It has no id of the impression and no context, which may hold a time.
pub(super) fn fingerprint(log: &Log<'_>, list: &Impression<'_>, scores: &[f64]) -> u64 {
    let (c, mut clicks) = (log.columns(), 0);
    let mut request = extend(list.query, c.clusters.get(list.index).copied().unwrap_or(0));
    for ((&a, &position), &click) in list.shown.iter().zip(list.positions).zip(list.clicks) {
        let (a, width) = (a as usize, c.feature_width);
        let content = match scores.get(a) {
            Some(score) => score.to_bits(),
            None => list.features[a * width..][..width]
                .iter()
                .fold(0, |hash, x| extend(hash, x.to_bits().into())),
        };
        request = extend(
            extend(request, list.items.get(a).copied().unwrap_or(0)),
            content ^ u64::from(position),
        );
        clicks = if click == 1 { mix(clicks ^ u64::from(position)) | 1 } else { clicks };
    }
    mix(request) << CLICK_BITS | clicks & ((1 << CLICK_BITS) - 1)
}

pub(super) fn carve<'w>(arena: &mut Arena<'w>, d: &Dimensions) -> &'w mut [u64] {
    arena.take(d.impressions.min(MOST_READ))
}

pub(super) fn check(tested: &Tested<'_>, prints: &mut [u64]) -> Option<Evidence> {
    let log = tested.log;
    let parts = if log.len() > MOST_READ { log.len().div_ceil(MOST_READ / 2) } else { 1 };
    let lists = log.impressions().filter(|list| !list.shown.is_empty());
    let all = lists.map(|list| fingerprint(log, &list, tested.rankers.impression_scores(&list)));
    let len = prints
        .iter_mut()
        .zip(all.filter(|&own| scale(own, parts) == 0))
        .map(|(to, own)| *to = own)
        .count();
    prints[..len].sort_unstable();
    let has_click = |own: &u64| own & 1 == 1;
    // Of those with a click: nₘ; and by how often a request came, how many there are and how many had one pattern only.
    let (mut times, mut requests, mut alike) =
        ([0.0; MOST_COPIES + 2], [0.0; MOST_COPIES + 2], [0.0; MOST_COPIES + 2]);
    let [mut clicked, mut repeats] = [0.0; 2];
    for request in prints[..len].chunk_by(|a, b| a >> CLICK_BITS == b >> CLICK_BITS) {
        for same in request.chunk_by(|a, b| a == b).filter(|same| has_click(&same[0])) {
            times.get_mut(same.len()).into_iter().for_each(|count| *count += 1.0);
            (clicked, repeats) = (clicked + same.len() as f64, repeats + (same.len() - 1) as f64);
        }
        if request.iter().any(has_click) {
            let m = request.len().min(MOST_COPIES + 1);
            requests[m] += 1.0;
            alike[m] += f64::from(u8::from(request.first() == request.last()));
        }
    }
    let is_excess = |m: usize| {
        let allowed = (m + 1) as f64 * (times[m - 1] + 3.0) * (times[m + 1] + 3.0);
        // A log may hold each request just m times by design, but its clicks then differ.
        m as f64 * times[m] * times[m] > 2.0 * allowed && alike[m] >= ENOUGH.max(0.5 * requests[m])
    };
    let [requests, alike] = [requests, alike].map(|counts| counts[2..].iter().sum::<f64>());
    let (share, are_all) =
        (divide_zero_as_zero(repeats, clicked), alike >= ENOUGH.max(ALL_ALIKE * requests));
    // A feature that holds the click makes the clicks of a request alike, where features stand in for the scores.
    let may_hold_clicks = tested.rankers.logger_scores().is_empty() && tested.features() > 0;
    (share >= 0.01 && (are_all && !may_hold_clicks || (2..=MOST_COPIES).any(is_excess)))
        .then_some(Evidence::Copies { share, are_all })
}
