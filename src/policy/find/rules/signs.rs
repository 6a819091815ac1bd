//! Tells a rule from scores that are merely not those which the list was sorted by.
//!
//! Take two shown items that are neighbours by score. Noise in the scores turns them round half of the time where their
//! gap is near 0, and seldom where it is wide. A rule moves a few items, whatever the gap, and leaves the rest in order.

use crate::error::Result;
use crate::log::Log;
use crate::math::divide_zero_as_zero;
use crate::policy::pins::is_sorted;
use crate::runtime::arena::zeros;

const SAMPLED: usize = 20_000;
const MOST_PAIRS: usize = 200_000;
/// Fewer unsorted lists than this show no rule.
const FEWEST_UNSORTED: usize = 10;
/// Of the pairs with the narrowest tenth of the gaps, rules surely turn round less than this share.
const MOST_TURNED: f64 = 0.4;
/// Of the pairs with the widest third, they turn round at least this many times that share.
const LEAST_OF_WIDE: f64 = 0.33;
/// Where another ranker wants this share of the turns, the lists are its own, or are interleaved with its own.
const WANTED_BY_ANOTHER: f64 = 0.97;

/// By an impression's index: the column of the scores that its list was sorted by, over the whole log. It is empty for a
/// list that is not to be read.
pub(super) type SortedBy<'f, 's> = &'f dyn Fn(usize) -> &'s [f64];

#[derive(Clone, Copy, Default)]
struct Pair {
    gap: f64,
    is_turned: bool,
    /// A bit for each other ranker that would not put the better one first either.
    wanted: u16,
}

fn turned_share(pairs: &[Pair]) -> f64 {
    let turned = pairs.iter().filter(|pair| pair.is_turned).count();
    divide_zero_as_zero(turned as f64, pairs.len() as f64)
}

pub(super) fn are_of_rules(
    log: &Log<'_>,
    sorted_by: SortedBy<'_, '_>,
    others: &[&[f64]],
) -> Result<bool> {
    let d = log.dimensions();
    let (mut pairs, mut slots) =
        (zeros::<Pair>(d.slots.min(MOST_PAIRS))?, zeros::<usize>(d.max_slots)?);
    let (mut len, mut unsorted) = (0, 0);
    for list in log.sample(SAMPLED.min(MOST_PAIRS / d.max_slots.max(1)).max(1)) {
        let scores = sorted_by(list.index);
        let Some(own) = scores.get(list.candidates.clone()) else { continue };
        unsorted += usize::from(!is_sorted(&list, own));
        let row = |slot: usize| list.candidates.start + list.shown[slot] as usize;
        slots.clear();
        slots.extend((0..list.shown.len()).filter(|&slot| !list.is_pinned(slot)));
        slots.sort_unstable_by(|&a, &b| scores[row(b)].total_cmp(&scores[row(a)]));
        for two in slots.windows(2) {
            let (better, worse) = (row(two[0]), row(two[1]));
            let (gap, wants) =
                (scores[better] - scores[worse], |own: &[f64]| own[worse] >= own[better]);
            if let Some(pair) = pairs.get_mut(len).filter(|_| gap > 0.0) {
                let wanted = others.iter().fold(0, |bits, own| bits << 1 | u16::from(wants(own)));
                (*pair, len) = (Pair { gap, is_turned: two[0] > two[1], wanted }, len + 1);
            }
        }
    }
    let pairs = &mut pairs[..len];
    pairs.sort_unstable_by(|a, b| a.gap.total_cmp(&b.gap));
    let (narrow, wide) = (&pairs[..len / 10], &pairs[len - len / 3..]);
    let (of_narrow, std_error) = (turned_share(narrow), 0.5 / libm::sqrt(narrow.len() as f64));
    let is_noise = of_narrow + 2.0 * std_error >= MOST_TURNED
        || turned_share(wide) < LEAST_OF_WIDE * of_narrow;
    let turns = || pairs.iter().filter(|pair| pair.is_turned);
    let is_anothers = |bit: usize| {
        let wanted = turns().filter(|pair| pair.wanted >> bit & 1 == 1).count();
        wanted >= FEWEST_UNSORTED && wanted as f64 >= WANTED_BY_ANOTHER * turns().count() as f64
    };
    Ok(unsorted >= FEWEST_UNSORTED && !is_noise && !(0..others.len().min(16)).any(is_anothers))
}
