//! How far a target's weights can be trusted: their sizes, and the exposure that they cannot reach.

use super::channels::{Tallies, TargetTally};
use super::compared::Compared;
use super::weights::{Weight, Weighting};
use crate::math::float::{Scalar, at};
use crate::math::{dot, sum_pairs};

/// The check of the propensities leaves out weights above this, which are too rare to average.
const CHECKED_WEIGHT: f64 = 20.0;

/// Under the right probabilities, π₀ of what is shown averages Σ π₀² over the candidates.
#[inline]
pub fn miscalibration<F: Scalar>(propensity: F, probabilities: &[F]) -> F {
    propensity - dot(probabilities, probabilities)
}

/// The sizes of the recommended estimator's weights.
pub fn tally_weights<F: Scalar>(
    c: &impl Compared<Float = F>,
    weights: &[Weight<F>],
    sink: &mut impl Tallies<F>,
) {
    let mean_worth = c.mean_worth();
    for (slot, weight) in weights.iter().enumerate() {
        let (w, y) = (weight.size(mean_worth), c.click(slot));
        sink.tally(TargetTally::Weight, w);
        sink.tally(TargetTally::WeightSquared, sink.sample_weight() * w * w);
        sink.tally(TargetTally::ClickWeight, y * w);
        sink.tally(TargetTally::ClickWeightSquared, sink.sample_weight() * y * w * w);
        sink.tally(TargetTally::Matches, F::flag(weight.importance > F::ZERO));
        sink.raise_largest_weight(w);
    }
}

/// The target's exposure, the part that the weights cannot reach, and the part in cells that the
/// logger never fills. It also checks that the item-position weights average what they must.
pub fn tally_support<F: Scalar>(
    c: &impl Compared<Float = F>,
    weighting: Weighting<F>,
    weights: &[Weight<F>],
    sink: &mut impl Tallies<F>,
) {
    let (Weighting { pooling, clip, .. }, zero) = (weighting, F::ZERO);
    if !c.has_tables() {
        // What the logger never shows is known only from the weights' mean falling short of 1.
        for (&worth, weight) in c.worth().iter().zip(weights) {
            sink.tally(TargetTally::Exposure, worth);
            sink.tally(TargetTally::Unsupported, worth * (weight.importance - clip).at_least(zero));
            sink.add_excess(weight.importance - F::ONE);
        }
        return;
    }
    for ((slot, a), (&worth, weight)) in c.shown().zip(c.worth().iter().zip(weights)) {
        let [x, x0] = c.exposure(slot);
        let all = sum_pairs(x, x0, |x, _| x);
        let beyond = sum_pairs(x, x0, |x, x0| if x > clip * x0 { x - clip * x0 } else { zero });
        let never = sum_pairs(x, x0, |x, x0| if x0 > zero { zero } else { x });
        sink.tally(TargetTally::Exposure, worth * all);
        sink.tally(TargetTally::Unsupported, (F::ONE - pooling) * worth * beyond);
        sink.tally(TargetTally::Uncovered, worth * never);
        let [target, logger] = c.probabilities(slot);
        let checked =
            |p: F, p0: F, amount| if p <= F::of(CHECKED_WEIGHT) * p0 { amount } else { zero };
        let expected = sum_pairs(target, logger, |p, p0| checked(p, p0, p));
        sink.add_excess(checked(at(target, a), at(logger, a), weight.importance) - expected);
    }
    let reach = clip * c.mean_worth();
    let candidates = (0..c.candidates()).filter(|_| pooling > zero);
    let beyond = candidates.map(|a| c.pooled(a)).map(|(x, x0)| (x - reach * x0).at_least(zero));
    sink.tally(TargetTally::Unsupported, pooling * beyond.sum::<F>());
}
