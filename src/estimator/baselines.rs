//! The estimators that ED-DR is compared with.

use super::channels::TargetTally;
use super::scorer::{Case, LEAST_PROPENSITY, Scorer, Sink, Tracing};
use super::{Estimator, Estimators, aips};
use crate::LEAN;
use crate::log::{Dimensions, Impression};
use crate::math::{product, ratio};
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
    pub(super) joint: &'w mut [f64],
    /// Per slot: the logger's chance of the list down to it.
    pub(super) logged: &'w mut [f64],
    /// Per slot: w₁:ₖ.
    pub(super) ratio: &'w mut [f64],
}

impl<'w> Lists<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, estimators: Estimators) -> Self {
        let slots = if estimators.any(&LISTWISE) { d.max_slots } else { 0 };
        Self {
            joint: arena.take(product([slots, d.max_candidates])),
            logged: arena.take(slots),
            ratio: arena.take(slots),
        }
    }

    pub(super) fn read_logger(&mut self, logger: &mut Ranker<'_>, impression: &Impression<'_>) {
        if !LEAN && !self.logged.is_empty() {
            logger.joint(impression, self.joint, self.logged);
        }
    }

    /// Whether every weight is known.
    fn read_target(&mut self, target: &mut Ranker<'_>, impression: &Impression<'_>) -> bool {
        target.joint(impression, self.joint, self.ratio);
        let mut weights = self.ratio[..impression.shown.len()].iter_mut().zip(&*self.logged);
        weights.all(|(w, &logged)| {
            *w /= logged;
            logged > 0.0 && *w <= 1.0 / LEAST_PROPENSITY
        })
    }
}

impl Scorer<'_> {
    pub(super) fn baselines(&mut self, case: &Case<'_, '_>, target: usize, sink: &mut Sink<'_>) {
        let (channels, available) = (case.rule.channels, case.rule.available[target]);
        if LEAN || available.is_basic() {
            return;
        }
        let mut tally = |tally, holds: bool| {
            sink.sums[channels.target_tally(target, tally)] += f64::from(u8::from(holds))
        };
        let slots = case.impression.shown.len();
        let listed =
            available.any(&LISTWISE) && self.lists.read_target(&mut self.target, case.impression);
        let inverse = available
            .contains(Estimator::PseudoInverse)
            .then(|| self.pseudo_inverse(case.impression))
            .flatten();
        tally(TargetTally::NoPrefix, !listed);
        tally(TargetTally::NotUniform, inverse.is_none());
        tally(TargetTally::TopMatches, self.ratio[0] > 0.0);
        tally(TargetTally::ListMatches, listed && self.lists.ratio[slots - 1] > 0.0);

        let reward = |slot: usize| self.worth[slot] * f64::from(case.impression.clicks[slot]);
        let weighted = |weight: &dyn Fn(usize) -> f64| {
            (0..slots).map(|slot| reward(slot) * weight(slot)).sum::<f64>()
        };
        let prefix = |slot: usize| self.lists.ratio[slot.min(slots - 1)];
        let wanted = available.iter().filter(|estimator| listed || !LISTWISE.contains(estimator));
        for estimator in wanted {
            let first = channels.of(target, estimator);
            let mut normalised = |group: &dyn Fn(usize) -> usize, weight: &dyn Fn(usize) -> f64| {
                for slot in 0..slots {
                    sink.row[first + 2 * group(slot)] += reward(slot) * weight(slot);
                    sink.row[first + 2 * group(slot) + 1] += weight(slot) - 1.0;
                }
                0.0
            };
            let bin = |slot: usize| channels.bin(case.impression.positions[slot]);
            let score = match estimator {
                Estimator::Sips => weighted(&|_| prefix(slots)),
                Estimator::Rips => weighted(&prefix),
                Estimator::SnIips => normalised(&bin, &|slot| self.ratio[slot]),
                Estimator::SnSips => normalised(&|_| 0, &|_| prefix(slots)),
                Estimator::SnRips => normalised(&bin, &prefix),
                Estimator::PseudoInverse => weighted(&|_| inverse.unwrap_or(0.0)),
                Estimator::Pbm => self.windowed(case.impression, u32::MAX),
                Estimator::Interpol => self.windowed(case.impression, case.rule.window),
                Estimator::CascadeDr => self.cascade(case, target, sink.trace),
                Estimator::Aips => {
                    let behaviours: [&dyn Fn(usize) -> f64; aips::BEHAVIOURS] =
                        [&|slot| self.ratio[slot], &prefix, &|slot| prefix(slot + 1), &|_| {
                            prefix(slots)
                        }];
                    let scores = behaviours.map(weighted);
                    if case.rule.tracing == Tracing::Pilot {
                        sink.trace[1..=aips::BEHAVIOURS]
                            .copy_from_slice(&scores.map(|score| score as f32));
                    }
                    let tree = case.rule.trees.get(2 * target + case.half);
                    scores[tree.map_or(0, |tree| tree.behaviour(case.impression.context))]
                }
                _ => 0.0,
            };
            sink.row[first] += score;
        }
    }

    /// The weight q_π′ Γ† 1_s of the whole list, in its closed form for uniform rankings.
    fn pseudo_inverse(&self, impression: &Impression<'_>) -> Option<f64> {
        let slots = impression.shown.len();
        if slots == 1 {
            return Some(self.ratio[0]);
        }
        if !self.logger.is_uniform() || !self.target.policy.has_table() {
            return None;
        }
        let (m, l) = (impression.candidates.len() as f64, slots as f64);
        let in_place: f64 = (0..slots).map(|slot| self.target.propensity(impression, slot)).sum();
        if m == l {
            return Some((l - 1.0) * in_place - l + 2.0);
        }
        let rows = (0..slots).map(|slot| self.target.row(impression.rank(slot)));
        let anywhere: f64 =
            rows.map(|row| impression.shown.iter().map(|&a| row[a as usize]).sum::<f64>()).sum();
        Some(1.0 + (m - 1.0) * (in_place + (anywhere - l) / (m - l)))
    }

    /// Each click on a at k counts for every position j within the window, with the weight
    /// α_j θ_j π(a|j) / Σ θ_l π₀(a|l) over the positions l within the window of j.
    fn windowed(&self, impression: &Impression<'_>, window: u32) -> f64 {
        let (positions, curve) = (impression.positions, &*self.forecast.curve);
        let near = |slot: usize| {
            let first = positions.partition_point(|&k| k < positions[slot].saturating_sub(window));
            first..positions.partition_point(|&k| k <= positions[slot].saturating_add(window))
        };
        let mut score = 0.0;
        for (slot, &a) in
            impression.shown.iter().enumerate().filter(|&(slot, _)| impression.clicks[slot] == 1)
        {
            let examined = |ranker: &Ranker<'_>, slot: usize| {
                curve[slot] * ranker.row(impression.rank(slot))[a as usize]
            };
            let mut last = (0..0, 0.0);
            for j in near(slot) {
                if near(j) != last.0 {
                    last = (near(j), near(j).map(|l| examined(&self.logger, l)).sum());
                }
                score += ratio(self.worth[j] * examined(&self.target, j), last.1)
                    .min(1.0 / LEAST_PROPENSITY);
            }
        }
        score
    }
}
