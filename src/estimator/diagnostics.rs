//! How far a target's weights can be trusted: their sizes, and the exposure that they cannot reach.

use super::channels::{TargetSink, TargetTally};
use super::comparison::Comparison;
use super::weights::{Weight, Weighting};
use crate::math::sum_pairs;

/// The check of the propensities leaves out weights above this, which are too rare to average.
const CHECKED_WEIGHT: f64 = 20.0;

pub(super) fn tally_weights(c: &Comparison<'_, '_>, weights: &[Weight], sink: &mut TargetSink<'_>) {
    let mean_worth = c.mean_worth();
    for (slot, weight) in weights.iter().enumerate() {
        let (w, y) = (weight.size(mean_worth), c.click(slot));
        sink.tally(TargetTally::Weight, w);
        sink.tally(TargetTally::WeightSquared, sink.weight * w * w);
        sink.tally(TargetTally::ClickWeight, y * w);
        sink.tally(TargetTally::ClickWeightSquared, sink.weight * y * w * w);
        sink.tally(TargetTally::Matches, u8::from(weight.importance > 0.0).into());
        sink.raise_largest_weight(w);
    }
}

/// The target's exposure, the part that the weights cannot reach, and the part in cells that the
/// logger never fills. It also checks that the item-position weights average what they must.
pub(super) fn tally_support(
    c: &Comparison<'_, '_>,
    weighting: Weighting,
    weights: &[Weight],
    sink: &mut TargetSink<'_>,
) {
    let Weighting { pooling, clip, .. } = weighting;
    if !c.logger.policy.has_table() || !c.target.policy.has_table() {
        // What the logger never shows is known only from the weights' mean falling short of 1.
        for (&worth, weight) in c.worth.iter().zip(weights) {
            sink.tally(TargetTally::Exposure, worth);
            sink.tally(TargetTally::Unsupported, worth * (weight.importance - clip).max(0.0));
            sink.add_excess(weight.importance - 1.0);
        }
        return;
    }
    for (slot, (&worth, weight)) in c.worth.iter().zip(weights).enumerate() {
        let (x, x0) = (c.target_exposure.row(slot), c.logging_exposure.row(slot));
        let all = sum_pairs(x, x0, |x, _| x);
        let beyond = sum_pairs(x, x0, |x, x0| if x > clip * x0 { x - clip * x0 } else { 0.0 });
        let never = sum_pairs(x, x0, |x, x0| if x0 > 0.0 { 0.0 } else { x });
        sink.tally(TargetTally::Exposure, worth * all);
        sink.tally(TargetTally::Unsupported, (1.0 - pooling) * worth * beyond);
        sink.tally(TargetTally::Uncovered, worth * never);
        let (rank, a) = (c.impression.rank(slot), c.impression.shown[slot] as usize);
        let (target, logger) = (c.target.row(rank), c.logger.row(rank));
        let checked = |p: f64, p0: f64, amount| if p <= CHECKED_WEIGHT * p0 { amount } else { 0.0 };
        let expected = sum_pairs(target, logger, |p, p0| checked(p, p0, p));
        sink.add_excess(checked(target[a], logger[a], weight.importance) - expected);
    }
    let reach = clip * c.mean_worth();
    let candidates = (0..c.impression.candidates.len()).filter(|_| pooling > 0.0);
    let beyond = candidates.map(|a| c.pooled(a)).map(|(x, x0)| (x - reach * x0).max(0.0));
    sink.tally(TargetTally::Unsupported, pooling * beyond.sum::<f64>());
}
