//! ED-DR and its relatives, and the diagnostics of their weights.

use super::channels::TargetTally;
use super::scorer::{Case, Rule, Scorer, Sink, Tracing};
use super::{Estimator, Weights};
use crate::log::Impression;
use crate::math::{dot, ratio};

/// The check of the propensities leaves out weights above this, which are too rare to average.
const CHECKED_WEIGHT: f64 = 20.0;

/// A precision takes only this share of q̂, so that no misjudged slot gets all the weight.
const TRUSTED: f64 = 0.9;

/// The share of a weight that is pooled over positions.
fn pooled_share(weights: Weights) -> f64 {
    match weights {
        Weights::Pooled => 1.0,
        Weights::Blend => 0.5,
        Weights::Precision => 0.75,
        _ => 0.0,
    }
}

impl Scorer<'_> {
    /// Σ α X^π and Σ X^π₀ of one candidate, over the slots.
    #[inline]
    fn pooled(&self, slots: usize, a: usize) -> (f64, f64) {
        (0..slots).fold((0.0, 0.0), |(wanted, logged), slot| {
            (
                wanted + self.worth[slot] * self.exposure.row(slot)[a],
                logged + self.logged_exposure.row(slot)[a],
            )
        })
    }

    /// What the logger's exposure of a candidate is worth in all, when one slot's counts in full and
    /// the others by their relative precision. Precision depends on the context, the position and the
    /// item alone, so the weight stays unbiased.
    fn precise_exposure(&self, impression: &Impression<'_>, own: usize, a: usize) -> f64 {
        let (mut sum, mut own_precision, r) = (0.0, 1.0, self.forecast.relevance[a]);
        for slot in 0..impression.shown.len() {
            let (x, p) =
                (self.logged_exposure.row(slot)[a], self.logger.row(impression.rank(slot))[a]);
            let precision = ratio(p, p - TRUSTED * (r * x).min(p));
            sum += precision * x;
            own_precision = if slot == own { precision } else { own_precision };
        }
        ratio(sum, own_precision)
    }

    /// A logger without rankings has only an approximate exposure. Scaling it by the shown list's ê
    /// over the approximate one keeps the weight unbiased.
    #[inline]
    fn amendment(&self, slot: usize, a: usize) -> f64 {
        if self.logger.policy.has_rankings() {
            return 1.0;
        }
        ratio(self.propensity[slot] * self.examined[slot], self.logged_exposure.row(slot)[a])
    }

    /// Scores `ed-dr`, `le-iips`, `iips`, `dr-iips` and `dm`, and returns the recommended one.
    #[cfg_attr(rankope_lean, inline(never))]
    pub(super) fn decomposed(
        &self,
        case: &Case<'_, '_>,
        target: usize,
        sink: &mut Sink<'_>,
    ) -> f64 {
        let Case { rule, impression, .. } = *case;
        let (channels, available, slots) =
            (rule.channels, rule.available[target], impression.shown.len());
        let headline = available.headline();
        let modelled = headline != Estimator::Iips;
        let (pooling, clip) =
            if modelled { (pooled_share(rule.weights), rule.clip) } else { (0.0, f64::MAX) };
        let mean_worth = self.worth[..slots].iter().sum::<f64>() / slots as f64;
        let direct = dot(&self.worth[..slots], &self.averages.clicks[..slots]);
        let [mut weighted, mut residuals, mut iips, mut regressed, mut regression_residuals] =
            [0.0; 5];
        let [mut total, mut squares, mut click_total, mut click_squares, mut clipped, mut matches] =
            [0.0; 6];
        let mut largest = sink.sums[channels.largest_weight(target)];
        for (slot, (&a, &click)) in impression.shown.iter().zip(impression.clicks).enumerate() {
            let (a, y, worth, w) =
                (a as usize, f64::from(click), self.worth[slot], self.ratio[slot]);
            let (r, x) = (self.forecast.relevance[a], self.exposure.row(slot)[a]);
            let (logged_here, amend) = (self.logged_exposure.row(slot)[a], self.amendment(slot, a));
            let own = (1.0 - pooling) * if modelled { ratio(x, amend * logged_here) } else { w };
            let (wanted, logged) = if pooling > 0.0 { self.pooled(slots, a) } else { (0.0, 0.0) };
            let precise = pooling > 0.0 && rule.weights == Weights::Precision;
            let logged =
                amend * if precise { self.precise_exposure(impression, slot, a) } else { logged };
            let shared = pooling * ratio(wanted, logged);
            // On the scale of a weight, whatever the metric's.
            let unclipped = (own + ratio(shared, mean_worth)).min(f64::MAX);
            let kept = if unclipped > clip { clip / unclipped } else { 1.0 };
            let (weight, size) = (kept * (worth * own + shared), kept * unclipped);
            let residual = y - self.examined[slot] * r;
            weighted += weight * y;
            residuals += weight * residual;
            iips += worth * w * y;

            let (outcome, base) = if headline == Estimator::EdDr {
                (residual, self.averages.clicks[slot])
            } else {
                (y, 0.0)
            };
            let at =
                |slot: usize| channels.value_at(target, channels.bin(impression.positions[slot]));
            sink.row[at(slot)] += worth * (base + kept * own * outcome);
            // A pooled residual speaks for each position at which the target would show the item.
            let spread = kept * pooling * ratio(outcome, logged);
            for other in (0..slots).filter(|_| pooling > 0.0) {
                sink.row[at(other)] += spread * self.worth[other] * self.exposure.row(other)[a];
            }

            let count = impression.candidates.len();
            let regression = self.forecast.regression.get(slot * count..(slot + 1) * count);
            if let Some(row) = regression.filter(|_| self.target.policy.has_table()) {
                regressed += worth * dot(row, self.target.row(impression.rank(slot)));
                regression_residuals += worth * w * (y - row[a]);
            } else {
                regressed += worth * self.averages.clicks[slot];
                regression_residuals += worth * (w * y - x * r / self.propensity[slot]);
            }

            (total, squares, largest) = (total + size, squares + size * size, largest.max(size));
            (click_total, click_squares) =
                (click_total + y * size, click_squares + y * size * size);
            clipped += f64::from(u8::from(kept < 1.0));
            matches += f64::from(u8::from(w > 0.0));
            if rule.tracing == Tracing::Weights {
                sink.trace[1 + slot] = weight as f32;
            }
        }
        let scores =
            [direct + residuals, weighted, iips, regressed + regression_residuals, regressed];
        for (&estimator, score) in
            Estimator::ALL.iter().zip(scores).filter(|(e, _)| available.contains(**e))
        {
            sink.row[channels.of(target, estimator)] += score;
        }
        sink.sums[channels.largest_weight(target)] = largest;
        let [exposure, unsupported, uncovered] = self.support(case, target, (pooling, clip), sink);
        for (tally, amount) in [
            (TargetTally::Weight, total),
            (TargetTally::WeightSquared, squares),
            (TargetTally::ClickWeight, click_total),
            (TargetTally::ClickWeightSquared, click_squares),
            (TargetTally::Clipped, clipped),
            (TargetTally::Exposure, exposure),
            (TargetTally::Unsupported, unsupported),
            (TargetTally::Uncovered, uncovered),
            (TargetTally::Matches, matches),
        ] {
            sink.sums[channels.target_tally(target, tally)] += amount;
        }
        let value = scores[headline as usize];
        sink.trace.first_mut().into_iter().for_each(|traced| *traced = value as f32);
        value
    }

    /// The target's exposure, the part that the weights cannot reach, and the part in cells that
    /// the logger never fills. It also checks that the item-position weights average what they must.
    fn support(
        &self,
        case: &Case<'_, '_>,
        target: usize,
        (pooling, clip): (f64, f64),
        sink: &mut Sink<'_>,
    ) -> [f64; 3] {
        let Case { rule, impression, .. } = *case;
        let slots = impression.shown.len();
        let [mut exposure, mut unsupported, mut uncovered, mut excess] = [0.0; 4];
        if Rule::is_blind(rule.rankers, target) {
            // What the logger never shows is known only from the weights' mean falling short of 1.
            for (&worth, &w) in self.worth[..slots].iter().zip(&*self.ratio) {
                (exposure, unsupported, excess) =
                    (exposure + worth, unsupported + worth * (w - clip).max(0.0), excess + w - 1.0);
            }
        } else {
            for (slot, (&worth, &w)) in self.worth[..slots].iter().zip(&*self.ratio).enumerate() {
                let [mut all, mut beyond, mut never] = [0.0; 3];
                for (&x, &logged) in
                    self.exposure.row(slot).iter().zip(self.logged_exposure.row(slot))
                {
                    let short = x - clip * logged;
                    all += x;
                    beyond += if short > 0.0 { short } else { 0.0 };
                    never += if logged > 0.0 { 0.0 } else { x };
                }
                (exposure, unsupported, uncovered) = (
                    exposure + worth * all,
                    unsupported + worth * beyond,
                    uncovered + worth * never,
                );
                let rank = impression.rank(slot);
                let cells = self.target.row(rank).iter().zip(self.logger.row(rank));
                let checked: f64 = cells
                    .map(|(&p, &logged)| if p <= CHECKED_WEIGHT * logged { p } else { 0.0 })
                    .sum();
                let counts = self.target.propensity(impression, slot)
                    <= CHECKED_WEIGHT * self.propensity[slot];
                excess += if counts { w } else { 0.0 } - checked;
            }
            let mean_worth = self.worth[..slots].iter().sum::<f64>() / slots as f64;
            unsupported *= 1.0 - pooling;
            for a in (0..impression.candidates.len()).filter(|_| pooling > 0.0) {
                let (wanted, logged) = self.pooled(slots, a);
                unsupported += pooling * (wanted - clip * mean_worth * logged).max(0.0);
            }
        }
        sink.row[rule.channels.excess(target)] += excess;
        [exposure, unsupported, uncovered]
    }
}
