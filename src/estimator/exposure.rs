//! A policy's exposure X(k, a) = π(a|x,k) · ē_k(x, a) under a click model, and its predicted clicks.

use crate::log::{Dimensions, Impression};
use crate::math::random::Stream;
use crate::math::{product, ratio};
use crate::model::{Examination, forecast::Forecast};
use crate::policy::ranker::Ranker;
use crate::runtime::arena::Arena;

/// The sums over sampled rankings that each slot keeps.
const MONTE_CARLO_SUMS: usize = 6;

pub(super) struct Exposure<'w> {
    /// Per slot and candidate.
    pub(super) table: &'w mut [f64],
    count: usize,
}

/// Scratch, and the results that are per slot.
pub(super) struct Averages<'w> {
    /// The policy's predicted clicks.
    pub(super) clicks: &'w mut [f64],
    list: &'w mut [u32],
    examined: &'w mut [f64],
    /// Over the draws: ê, its factorised part, each of those times r̂, and then the weight and the
    /// ê of all rankings that match the shown item.
    sums: &'w mut [f64],
}

impl<'w> Averages<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            clicks: arena.take(d.max_slots),
            list: arena.take(d.max_slots),
            examined: arena.take(d.max_slots),
            sums: arena.take(product([d.max_slots, MONTE_CARLO_SUMS])),
        }
    }

    /// Examines the recorded slots of `ranking`.
    #[inline]
    fn examine(&mut self, impression: &Impression<'_>, forecast: &Forecast<'_>, ranking: &[u32]) {
        let list = &mut self.list[..impression.shown.len()];
        list.iter_mut().enumerate().for_each(|(slot, a)| *a = ranking[impression.rank(slot)]);
        forecast.examine(list, self.examined);
    }
}

/// How the expectations that have no closed form are sampled.
pub(super) struct Sampling<'a> {
    pub(super) draws: u32,
    pub(super) stream: &'a dyn Fn() -> Stream,
    /// The shown list's ê, for the published rule: a shown item's ē is the mean over the rankings
    /// that put it there, and ê itself where no draw does.
    pub(super) published: Option<&'a [f64]>,
}

impl<'w> Exposure<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self { table: arena.take(product([d.max_candidates, d.depth()])), count: 0 }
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
                row.iter_mut()
                    .zip(probabilities)
                    .enumerate()
                    .for_each(|(a, (x, p))| *x = p * examined(slot, a));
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
        (impression, forecast): (&Impression<'_>, &Forecast<'_>),
        ranker: &Ranker<'_>,
        averages: &mut Averages<'_>,
    ) {
        let (count, mut through) = (impression.candidates.len(), 1.0);
        for (slot, e) in averages.examined[..impression.shown.len()].iter_mut().enumerate() {
            *e = (forecast.theta[slot] * through).max(1e-100);
            let row = ranker.row(impression.rank(slot));
            through = (through * crate::math::dot(row, &forecast.carry[..count])).min(1.0);
        }
        self.scale(impression, ranker, |slot, _| averages.examined[slot]);
    }

    pub(super) fn predict_clicks(
        &self,
        slots: usize,
        forecast: &Forecast<'_>,
        averages: &mut Averages<'_>,
    ) {
        for (slot, clicks) in averages.clicks[..slots].iter_mut().enumerate() {
            *clicks = crate::math::dot(self.row(slot), &forecast.relevance[..self.count]);
        }
    }

    /// Averages a ranking-dependent model over a policy that has rankings.
    ///
    /// Explicit rankings are exact. For the diffuse part, `reach` gives the factorised part of
    /// examination exactly, and sampled rankings give the mean of what is left at each position.
    pub(super) fn average(
        &mut self,
        (impression, forecast): (&Impression<'_>, &Forecast<'_>),
        ranker: &mut Ranker<'_>,
        sampling: &Sampling<'_>,
        averages: &mut Averages<'_>,
    ) {
        let (count, slots, hidden) =
            (impression.candidates.len(), impression.shown.len(), impression.has_hidden());
        self.count = count;
        let factorised = !hidden && forecast.examination != Examination::Ranking;
        let factors = if factorised { &forecast.carry[..count] } else { &[] };
        ranker.diffuse_reach(factors, &mut self.table[..impression.depth() * count]);
        for slot in (0..slots).filter(|_| hidden) {
            self.table.copy_within(
                impression.rank(slot) * count..(impression.rank(slot) + 1) * count,
                slot * count,
            );
        }
        let exact = factorised && forecast.examination == Examination::Attention;
        let draws = if exact {
            0
        } else {
            libm::ceil(ranker.diffuse_weight() * f64::from(sampling.draws)) as u32
        };
        let each = ratio(ranker.diffuse_weight(), draws.into());
        averages.sums[..slots * MONTE_CARLO_SUMS].fill(0.0);
        if draws > 0 {
            let mut stream = (sampling.stream)();
            ranker.shuffle_back();
            for _ in 0..draws {
                averages.examine(impression, forecast, ranker.draw_diffuse(&mut stream));
                let mut through = 1.0;
                let sums = averages.sums.as_chunks_mut::<MONTE_CARLO_SUMS>().0.iter_mut();
                for (((sums, &a), &e), &shown) in
                    sums.zip(&*averages.list).zip(&*averages.examined).zip(impression.shown)
                {
                    let (r, matched) =
                        (forecast.relevance[a as usize], if a == shown { each } else { 0.0 });
                    let terms = [e, through, e * r, through * r, matched, matched * e];
                    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                    through *= factors.get(a as usize).copied().unwrap_or(1.0);
                }
            }
        }
        for (slot, row) in self.table.chunks_exact_mut(count).take(slots).enumerate() {
            let [e, through, clicks, through_clicks, ..] =
                averages.sums.as_chunks::<MONTE_CARLO_SUMS>().0[slot];
            let factor = if draws == 0 { forecast.theta[slot] } else { ratio(e, through) };
            row.iter_mut().for_each(|x| *x *= factor);
            // The exact part serves as a control variate for the sampled clicks.
            averages.clicks[slot] = crate::math::dot(row, &forecast.relevance[..count])
                + each * (clicks - factor * through_clicks);
        }
        for (weight, ranking) in ranker.atoms() {
            averages.examine(impression, forecast, ranking);
            for (slot, &a) in
                averages.list[..slots].iter().enumerate().filter(|(_, a)| (**a as usize) < count)
            {
                let x = weight * averages.examined[slot];
                self.table[slot * count + a as usize] += x;
                averages.clicks[slot] += x * forecast.relevance[a as usize];
                if a == impression.shown[slot] {
                    averages.sums[slot * MONTE_CARLO_SUMS + 4] += weight;
                    averages.sums[slot * MONTE_CARLO_SUMS + 5] += x;
                }
            }
        }
        let Some(examined) =
            sampling.published.filter(|_| forecast.examination == Examination::Ranking)
        else {
            return;
        };
        for (slot, &a) in impression.shown.iter().enumerate() {
            let [.., weight, e] = averages.sums.as_chunks::<MONTE_CARLO_SUMS>().0[slot];
            let mean = if weight > 0.0 { e / weight } else { examined[slot] };
            self.table[slot * count + a as usize] = ranker.propensity(impression, slot) * mean;
        }
    }
}
