//! The estimators that ED-DR is compared with.

use super::channels::{TargetSink, TargetTally};
use super::rule::{LEAST_PROPENSITY, Rule, Tracing};
use super::{Estimator, Estimators, aips, cascade, comparison::Comparison, weights::Weight};
use super::{channels::Tallies, compared::Compared};
use crate::log::{Dimensions, Impression};
use crate::math::{divide_zero_as_zero, dot, product};
use crate::policy::ranker::Ranker;
use crate::runtime::arena::Arena;

/// The estimators that weight prefixes of the shown list.
pub(crate) const LISTWISE: [Estimator; 6] = [
    Estimator::Sips,
    Estimator::Rips,
    Estimator::CascadeDr,
    Estimator::Aips,
    Estimator::SnSips,
    Estimator::SnRips,
];

/// The shown list's prefixes. Empty where no estimator needs them.
pub(super) struct Lists<'w> {
    /// Per slot and candidate: the target's chance of the shown items above, and then that candidate.
    joint: &'w mut [f64],
    /// Per slot: the logger's chance of the list down to it.
    logged: &'w mut [f64],
    /// Per slot: w₁:ₖ.
    weights: &'w mut [f64],
}

impl<'w> Lists<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, estimators: Estimators) -> Self {
        let slots = if estimators.any(&LISTWISE) { d.max_slots } else { 0 };
        Self {
            joint: arena.take(product([slots, d.max_candidates])),
            logged: arena.take(slots),
            weights: arena.take(slots),
        }
    }

    /// `given` are the log's prefix probabilities, where the logger's policy does not hold them.
    pub(super) fn read_logger(
        &mut self,
        logger: &mut Ranker<'_>,
        given: &[f64],
        impression: &Impression<'_>,
    ) {
        if !self.logged.is_empty() {
            logger.joint(impression, self.joint, self.logged);
            let given = given.get(impression.slots.clone()).unwrap_or_default();
            self.logged[..given.len()].copy_from_slice(given);
        }
    }

    /// Whether some of `wanted` need the weights, and every one is known.
    pub(super) fn read_target(
        &mut self,
        wanted: Estimators,
        target: &mut Ranker<'_>,
        impression: &Impression<'_>,
    ) -> bool {
        if !wanted.any(&LISTWISE) {
            return false;
        }
        target.joint(impression, self.joint, self.weights);
        self.weights[..impression.shown.len()].iter_mut().zip(&*self.logged).all(|(w, &logged)| {
            *w /= logged;
            logged > 0.0 && *w <= 1.0 / LEAST_PROPENSITY
        })
    }
}

/// Adds the scores of `wanted`. `lists` is `None` where the prefixes' weights are unknown; the
/// tallies then make the estimators that need them unavailable.
pub(super) fn score(
    c: &Comparison<'_, '_>,
    weights: &[Weight],
    lists: Option<&Lists<'_>>,
    rule: &Rule<'_>,
    wanted: Estimators,
    half: usize,
    sink: &mut TargetSink<'_>,
) {
    let (last, channels, learnt) = (weights.len() - 1, rule.channels, 2 * sink.target + half);
    let inverse = pseudo_inverse(c, weights).filter(|_| wanted.contains(Estimator::PseudoInverse));
    let item = |slot: usize| weights[slot].importance;
    let prefix = |slot: usize| lists.map_or(f64::NAN, |lists| lists.weights[slot.min(last)]);
    sink.tally(TargetTally::NoPrefix, u8::from(lists.is_none()).into());
    sink.tally(TargetTally::NotUniform, u8::from(inverse.is_none()).into());
    sink.tally(TargetTally::TopMatches, u8::from(item(0) > 0.0).into());
    sink.tally(TargetTally::ListMatches, u8::from(prefix(last) > 0.0).into());
    let reward = |slot: usize| c.worth[slot] * c.click(slot);
    let weighted = |weight: &dyn Fn(usize) -> f64| {
        (0..=last).map(|slot| reward(slot) * weight(slot)).sum::<f64>()
    };
    let bin = |slot: usize| channels.bin(c.impression.positions[slot]);
    for estimator in
        wanted.iter().filter(|estimator| lists.is_some() || !LISTWISE.contains(estimator))
    {
        let mut normalised = |group: &dyn Fn(usize) -> usize, weight: &dyn Fn(usize) -> f64| {
            for slot in 0..=last {
                sink.add(estimator, 2 * group(slot), reward(slot) * weight(slot));
                sink.add(estimator, 2 * group(slot) + 1, weight(slot) - 1.0);
            }
            None
        };
        // No arm is a wildcard, so that a new estimator without one does not compile.
        use Estimator::*;
        let score = match estimator {
            EdDr | LeIips | Iips | DrIips | Dm => None,
            Sips => Some(weighted(&|_| prefix(last))),
            Rips => Some(weighted(&prefix)),
            SnIips => normalised(&bin, &item),
            SnSips => normalised(&|_| 0, &|_| prefix(last)),
            SnRips => normalised(&bin, &prefix),
            PseudoInverse => inverse.map(|weight| weighted(&|_| weight)),
            Pbm => Some(windowed(c, u32::MAX)),
            Interpol => Some(windowed(c, rule.window)),
            CascadeDr => {
                lists.map(|lists| cascade_dr(c, lists, rule, rule.controls.get(learnt), sink.trace))
            }
            Aips => {
                let behaviours: [&dyn Fn(usize) -> f64; aips::BEHAVIOURS] =
                    [&item, &prefix, &|slot| prefix(slot + 1), &|_| prefix(last)];
                let scores = behaviours.map(weighted);
                if rule.tracing == Tracing::Pilot {
                    sink.trace[1..=aips::BEHAVIOURS].copy_from_slice(&scores.map(|x| x as f32));
                }
                Some(
                    scores[rule
                        .trees
                        .get(learnt)
                        .map_or(0, |tree| tree.behaviour(c.impression.context))],
                )
            }
        };
        if let Some(score) = score {
            sink.add(estimator, 0, score);
        }
    }
}

/// Σ w₁:ₖ (α y − Q̂ₖ) + w₁:ₖ₋₁ E_π[Q̂ₖ].
fn cascade_dr(
    c: &Comparison<'_, '_>,
    lists: &Lists<'_>,
    rule: &Rule<'_>,
    control: Option<&cascade::Control>,
    trace: &mut [f32],
) -> f64 {
    let (count, forecast) = (c.impression.candidates.len(), c.forecast);
    let given = rule.predictions.filter(|given| !given.control.is_empty());
    // Q̂ may depend on the items above only, so it takes the factorised part of examination.
    let (mut score, mut logged_above, mut through) = (0.0, 1.0, 1.0);
    for ((slot, a), joint) in c.shown().zip(lists.joint.chunks_exact(count)) {
        let (weight, reward) = (lists.weights[slot], c.worth[slot] * c.click(slot));
        // Summed afresh: the fit has no scale, and would take a leftover of rounding for a feature.
        let below = dot(&c.worth[slot + 1..], &c.target_clicks[slot + 1..]);
        let (scale, mass) =
            (c.worth[slot] * forecast.theta[slot] * through, joint.iter().sum::<f64>());
        let shown = scale * forecast.relevance[a];
        let mean = scale * divide_zero_as_zero(dot(joint, &forecast.relevance[..count]), mass);
        let (q, expected) = if let Some(given) = given {
            let q = |a| given.cell(given.control, c.impression, slot, a);
            (q(a), joint.iter().enumerate().map(|(a, p)| p * q(a)).sum())
        } else {
            let q = |own| cascade::value(control, slot, [1.0, own, below]);
            (q(shown), mass * q(mean))
        };
        score += weight * (reward - q) + expected / logged_above;
        (logged_above, through) = (lists.logged[slot], (through * forecast.carry[a]).min(1.0));
        if rule.tracing == Tracing::Pilot {
            let steps = trace[1 + aips::BEHAVIOURS..].as_chunks_mut().0;
            steps[slot] = [weight, reward, shown, mean, below].map(|x| x as f32);
        }
    }
    score
}

/// The weight q_π′ Γ† 1_s of the whole list, in its closed form for uniform rankings.
fn pseudo_inverse(c: &Comparison<'_, '_>, weights: &[Weight]) -> Option<f64> {
    let (impression, slots) = (c.impression, weights.len());
    if slots == 1 {
        return Some(weights[0].importance);
    }
    if !c.logger.is_uniform() || !c.target.policy.has_table() {
        return None;
    }
    let (m, l) = (impression.candidates.len() as f64, slots as f64);
    let in_place: f64 = (0..slots).map(|slot| c.target.propensity(impression, slot)).sum();
    if m == l {
        return Some((l - 1.0) * in_place - l + 2.0);
    }
    let rows = (0..slots).map(|slot| c.target.row(impression.rank(slot)));
    let anywhere: f64 =
        rows.map(|row| impression.shown.iter().map(|&a| row[a as usize]).sum::<f64>()).sum();
    Some(1.0 + (m - 1.0) * (in_place + (anywhere - l) / (m - l)))
}

/// Each click on a at k counts for every position j within the window, with the weight
/// α_j θ_j π(a|j) / Σ θ_l π₀(a|l) over the positions l within the window of j.
fn windowed(c: &Comparison<'_, '_>, window: u32) -> f64 {
    let (positions, curve) = (c.impression.positions, &*c.forecast.curve);
    let near = |slot: usize| {
        let first = positions.partition_point(|&k| k < positions[slot].saturating_sub(window));
        first..positions.partition_point(|&k| k <= positions[slot].saturating_add(window))
    };
    let mut score = 0.0;
    for (slot, a) in c.shown().filter(|&(slot, _)| c.click(slot) == 1.0) {
        let examined =
            |ranker: &Ranker<'_>, slot: usize| curve[slot] * ranker.row(c.impression.rank(slot))[a];
        let mut last = (0..0, 0.0);
        for j in near(slot) {
            if near(j) != last.0 {
                last = (near(j), near(j).map(|l| examined(c.logger, l)).sum());
            }
            score += divide_zero_as_zero(c.worth[j] * examined(c.target, j), last.1)
                .min(1.0 / LEAST_PROPENSITY);
        }
    }
    score
}
