//! A policy's exposure X(k, a) = π(a|x,k) · ē_k(x, a) under a click model, and its predicted clicks.

use super::{Metric, first_click::FirstClick};
use crate::log::{Dimensions, Impression};
use crate::math::random::Stream;
use crate::math::{add_scaled, divide_zero_as_zero, dot, product};
use crate::model::{Examination, forecast::Forecast};
use crate::policy::{race::Accuracy, ranker::Ranker};
use crate::runtime::arena::{Arena, Plain};

/// How a shown item's ē is taken from the target's sampled rankings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Averaging {
    /// From all of them, like that of every other candidate.
    Overall,
    /// As published: from those that put it in its slot, and as ê itself where none does.
    Matched,
}

/// A slot's sums over the sampled rankings: ê, its factorised part, and each of those times r̂.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Sampled {
    examined: f64,
    through: f64,
    clicks: f64,
    through_clicks: f64,
}

impl Plain for Sampled {}

pub(super) struct Exposure<'w> {
    /// Per slot and candidate.
    pub(super) table: &'w mut [f64],
    /// Per candidate: its sum over the slots.
    pub(super) pooled: &'w mut [f64],
    count: usize,
}

/// Scratch, and the results that are per slot.
pub(super) struct Averages<'w> {
    /// The policy's predicted clicks.
    pub(super) clicks: &'w mut [f64],
    list: &'w mut [u32],
    examined: &'w mut [f64],
    sampled: &'w mut [Sampled],
    /// The weight of the rankings that match the shown item, and their ê. Empty unless `Matched`.
    matched: &'w mut [[f64; 2]],
    first_click: FirstClick<'w>,
}

/// What an exposure is of.
#[derive(Clone, Copy)]
pub(super) struct View<'v, 'w> {
    pub(super) impression: &'v Impression<'v>,
    pub(super) forecast: &'v Forecast<'w>,
    pub(super) metric: Metric<'v>,
    /// For a target: each slot's worth, by which its exposure and its clicks will be multiplied.
    pub(super) worth: Option<&'v [f64]>,
}

impl<'w> Averages<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, averaging: Averaging) -> Self {
        Self {
            clicks: arena.take(d.max_slots),
            list: arena.take(d.max_slots),
            examined: arena.take(d.max_slots),
            sampled: arena.take(d.max_slots),
            matched: arena.take(if averaging == Averaging::Matched { d.max_slots } else { 0 }),
            first_click: FirstClick::carve(arena, d),
        }
    }

    /// Examines the recorded slots of a ranking that has this weight.
    #[inline]
    fn examine(
        &mut self,
        View { impression, forecast, metric, worth }: View<'_, '_>,
        ranking: &[u32],
        weight: f64,
    ) {
        let list = &mut self.list[..impression.shown.len()];
        list.iter_mut().enumerate().for_each(|(slot, a)| *a = ranking[impression.rank(slot)]);
        if metric.is_of_list() {
            let steps = self.first_click.follow(forecast, metric, (list, impression.positions));
            for (slot, (e, step)) in self.examined.iter_mut().zip(steps).enumerate() {
                *e = step.examined * worth.map_or(1.0, |worth| step.gain / worth[slot]);
            }
        } else {
            forecast.examine(list, self.examined);
        }
        for (slot, (sums, shown)) in self.matched.iter_mut().zip(impression.shown).enumerate() {
            let weight = if list[slot] == *shown { weight } else { 0.0 };
            *sums = [sums[0] + weight, sums[1] + weight * self.examined[slot]];
        }
    }

    /// What a slot of the last ranking earns directly, over what its exposure says. Under a list metric that is α / G.
    #[inline]
    fn directly(&self, metric: Metric<'_>, slot: usize) -> f64 {
        let step = self.first_click.steps.get(slot).filter(|_| metric.is_of_list());
        step.map_or(1.0, |step| step.worth / step.gain)
    }

    /// Adds the last ranking that was examined to the sampled sums.
    #[inline]
    fn add_sample(
        &mut self,
        View { impression, forecast, metric, .. }: View<'_, '_>,
        factors: &[f64],
    ) {
        let mut through = 1.0;
        for slot in 0..impression.shown.len() {
            let (a, directly) = (self.list[slot], self.directly(metric, slot));
            let (sums, e, r) =
                (&mut self.sampled[slot], self.examined[slot], forecast.appeal(slot, a as usize));
            (sums.examined, sums.clicks) = (sums.examined + e, sums.clicks + e * r * directly);
            (sums.through, sums.through_clicks) =
                (sums.through + through, sums.through_clicks + through * r);
            through *= factors.get(a as usize).copied().unwrap_or(1.0);
        }
    }
}

/// How the expectations that have no closed form are sampled.
pub(super) struct Sampling<'a> {
    pub(super) draws: u32,
    pub(super) stream: &'a dyn Fn() -> Stream,
}

impl<'w> Exposure<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        let table = arena.take(product([d.max_candidates, d.depth()]));
        Self { table, pooled: arena.take(d.max_candidates), count: 0 }
    }

    /// Sums the table over the slots, each by its weight.
    pub(super) fn pool(&mut self, weights: impl Iterator<Item = f64>) {
        let pooled = &mut self.pooled[..self.count];
        pooled.fill(0.0);
        for (row, weight) in self.table.chunks_exact(self.count).zip(weights) {
            add_scaled(pooled, weight, row);
        }
    }

    #[inline]
    pub(super) fn row(&self, slot: usize) -> &[f64] {
        &self.table[slot * self.count..][..self.count]
    }

    /// Sets each cell to its probability times `examined(slot, candidate)`. Cells that the policy
    /// does not know are zero.
    #[inline]
    pub(super) fn scale(
        &mut self,
        impression: &Impression<'_>,
        ranker: &Ranker<'_>,
        examined: impl Fn(usize, usize) -> f64,
    ) {
        self.count = impression.candidates.len();
        for (slot, (row, &shown)) in
            self.table.chunks_exact_mut(self.count).zip(impression.shown).enumerate()
        {
            if ranker.policy.has_table() {
                let probabilities = ranker.row(impression.rank(slot));
                for (a, (x, p)) in row.iter_mut().zip(probabilities).enumerate() {
                    *x = p * examined(slot, a);
                }
            } else {
                row.fill(0.0);
                row[shown as usize] =
                    ranker.propensity(impression, slot) * examined(slot, shown as usize);
            }
        }
    }

    /// Stands in for [`Self::average`] where a logger gives a table and no rankings, by taking its
    /// positions as independent. The shown list plays no part, so exposure can be pooled.
    pub(super) fn approximate(
        &mut self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        ranker: &Ranker<'_>,
        averages: &mut Averages<'_>,
    ) {
        let (count, mut through) = (impression.candidates.len(), 1.0);
        for (slot, e) in averages.examined[..impression.shown.len()].iter_mut().enumerate() {
            *e = (forecast.theta[slot] * through).max(1e-100);
            let row = ranker.row(impression.rank(slot));
            through = (through * dot(row, &forecast.carry[..count])).min(1.0);
        }
        self.scale(impression, ranker, |slot, _| averages.examined[slot]);
    }

    pub(super) fn predict_clicks(&self, forecast: &Forecast<'_>, clicks: &mut [f64]) {
        for (slot, clicks) in clicks.iter_mut().enumerate() {
            *clicks = forecast.clicks(slot, self.row(slot));
        }
    }

    /// Averages a ranking-dependent model over a policy's diffuse part: `reach` gives the factorised
    /// part of examination exactly, and sampled rankings give the mean of the rest at each position.
    pub(super) fn average_diffuse(
        &mut self,
        view @ View { impression, forecast, metric, .. }: View<'_, '_>,
        ranker: &mut Ranker<'_>,
        sampling: &Sampling<'_>,
        averages: &mut Averages<'_>,
    ) {
        let (count, slots) = (impression.candidates.len(), impression.shown.len());
        let factorised = !impression.has_hidden() && forecast.examination != Examination::Ranking;
        let factors = if factorised { &forecast.carry[..count] } else { &[] };
        self.count = count;
        let exact =
            factorised && forecast.examination == Examination::Attention && !metric.is_of_list();
        let is_full = forecast.examination == Examination::Full;
        let accuracy = if is_full { Accuracy::Rough } else { Accuracy::Exact };
        ranker.diffuse_reach(factors, accuracy, &mut self.table[..impression.depth() * count]);
        for (slot, rank) in
            (0..slots).map(|slot| (slot, impression.rank(slot))).filter(|(slot, rank)| rank > slot)
        {
            self.table.copy_within(rank * count..(rank + 1) * count, slot * count);
        }
        let draws = if exact {
            0.0
        } else {
            libm::ceil(ranker.diffuse_weight() * f64::from(sampling.draws))
        };
        let each = ranker.diffuse_weight() / draws.max(1.0);
        averages.sampled.fill(Sampled::default());
        averages.matched.fill([0.0; 2]);
        if draws > 0.0 {
            let mut stream = (sampling.stream)();
            ranker.reset_draws();
            for _ in 0..draws as u32 {
                averages.examine(view, ranker.draw_diffuse(&mut stream), each);
                averages.add_sample(view, factors);
            }
        }
        for (slot, row) in self.table.chunks_exact_mut(count).take(slots).enumerate() {
            let sums = averages.sampled[slot];
            let rest = if draws == 0.0 {
                forecast.theta[slot]
            } else {
                divide_zero_as_zero(sums.examined, sums.through)
            };
            row.iter_mut().for_each(|x| *x *= rest);
            // The exact part serves as a control variate for the sampled clicks.
            averages.clicks[slot] =
                forecast.clicks(slot, row) + each * (sums.clicks - rest * sums.through_clicks);
        }
    }

    /// Adds the policy's explicit rankings, exactly.
    pub(super) fn add_atoms(
        &mut self,
        view @ View { impression, forecast, metric, .. }: View<'_, '_>,
        ranker: &Ranker<'_>,
        averages: &mut Averages<'_>,
    ) {
        for (weight, ranking) in ranker.atoms() {
            averages.examine(view, ranking, weight);
            let list = averages.list[..impression.shown.len()].iter().map(|&a| a as usize);
            for (slot, a) in list.enumerate().filter(|&(_, a)| a < self.count) {
                let x = weight * averages.examined[slot];
                self.table[slot * self.count + a] += x;
                averages.clicks[slot] +=
                    x * forecast.appeal(slot, a) * averages.directly(metric, slot);
            }
        }
    }

    /// Sets the shown items' exposure by [`Averaging::Matched`], where that is the rule. `examined`
    /// is ê of the shown list.
    pub(super) fn match_shown(
        &mut self,
        impression: &Impression<'_>,
        ranker: &Ranker<'_>,
        examined: &[f64],
        averages: &Averages<'_>,
    ) {
        for (slot, (&[weight, e], &a)) in averages.matched.iter().zip(impression.shown).enumerate()
        {
            let mean = if weight > 0.0 { e / weight } else { examined[slot] };
            self.table[slot * self.count + a as usize] = ranker.propensity(impression, slot) * mean;
        }
    }
}
