//! Checks of a click model: its residuals against things that should not predict them.

use super::channels::{Doubt, PROBE, PROBES};
use super::{drift::Drift, rule::Rule, rule::Sink};
use crate::log::Impression;
use crate::model::forecast::Forecast;

/// Adds Σ residual × feature to each probe's channel, and Σ q̂ |feature| to its scale. The features
/// are: a constant, the residual just above, the relevance of the item above, of the item below and
/// of the item itself, and the curvature of the context. For a saved model it adds the drifts too.
///
/// On the log that a model of format 3 was fitted on, an item's effects hold its own clicks. So there its
/// own relevance is no probe, and its neighbours' is the frozen one.
///
/// A list that is being served has only the first probe and the drifts, with q̂ averaged over the clicks above.
pub(super) fn probe(
    rule @ Rule { channels, saved, .. }: &Rule<'_>,
    impression: &Impression<'_>,
    forecast: &Forecast<'_>,
    examined: &[f64],
    sink: &mut Sink<'_>,
) {
    let relevance =
        |slot: usize| impression.shown.get(slot).map(|&a| forecast.relevance[a as usize]);
    let mean = (0..impression.shown.len()).filter_map(relevance).sum::<f64>()
        / impression.shown.len() as f64;
    let centred = |slot: usize| relevance(slot).map_or(0.0, |r| r - mean);
    let curvature =
        forecast.context.iter().map(|&x| if x == 0.0 { 0.0 } else { x.abs().min(2.0) - 0.8 }).sum();
    let (mut sums, mut scales, mut above) = ([0.0; PROBES], [0.0; PROBES], 0.0);
    let mut drift = (channels.doubt == Doubt::Carried).then(Drift::default);
    for (slot, q) in forecast.click_chances(impression, examined).enumerate() {
        let q = if rule.is_served() {
            examined[slot] * forecast.appeal(slot, impression.shown[slot] as usize)
        } else {
            q
        };
        let residual = f64::from(impression.clicks[slot]) - q.min(1.0);
        let frozen = |slot: usize| {
            impression.shown.get(slot).and_then(|&a| forecast.frozen_excess(a as usize))
        };
        let [up, down, own] = match frozen(slot).filter(|_| saved.is_none()) {
            Some(_) => {
                [frozen(slot.wrapping_sub(1)), frozen(slot + 1), None].map(|own| own.unwrap_or(0.0))
            }
            None => [slot.wrapping_sub(1), slot + 1, slot].map(centred),
        };
        let features = [1.0, above, up, down, own, curvature];
        for probe in 0..if rule.is_served() { 1 } else { PROBES } {
            sums[probe] += residual * features[probe];
            scales[probe] += q * features[probe].abs();
        }
        above = residual;
        if let Some((drift, r)) = drift.as_mut().zip(relevance(slot)) {
            let click = impression.clicks[slot].into();
            drift.add(impression.positions[slot], (click, q), r - forecast.typical);
        }
    }
    for (index, (residual, scale)) in
        drift.into_iter().flat_map(|own| own.residuals.into_iter().zip(own.scales)).enumerate()
    {
        sink.add(channels.drift() + index, residual);
        sink.tally(channels.drift_scale() + index, scale);
    }
    for probe in 0..PROBES {
        sink.add(PROBE + probe, sums[probe]);
        sink.tally(channels.probe_scale(probe), scales[probe]);
    }
}
