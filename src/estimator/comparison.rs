//! One impression as the logger and one target would show it: all that weights and scores read.

use super::{compared::Compared, exposure::Exposure, first_click::Step};
use crate::log::Impression;
use crate::math::add_scaled;
use crate::model::forecast::Forecast;
use crate::policy::ranker::Ranker;
use core::cell::Cell;

pub(super) struct Comparison<'c, 'a> {
    pub(super) impression: &'c Impression<'c>,
    pub(super) forecast: &'c Forecast<'a>,
    pub(super) logger: &'c Ranker<'a>,
    pub(super) target: &'c Ranker<'a>,
    /// X₀ and X.
    pub(super) logging_exposure: &'c Exposure<'a>,
    pub(super) target_exposure: &'c Exposure<'a>,
    /// Per slot: α, ê of the shown list, and the target's predicted clicks.
    pub(super) worth: &'c [f64],
    pub(super) examined: &'c [f64],
    pub(super) target_clicks: &'c [f64],
    /// Per slot: what [`Compared::of_logger`] gave, or NaN.
    pub(super) remembered: &'c [Cell<f64>],
    /// Under a list metric: the steps of the shown list down to its first click. Later slots count for nothing.
    pub(super) first_click: Option<&'c [Step]>,
}

impl Comparison<'_, '_> {
    /// q̂ of a shown slot.
    #[inline]
    pub(super) fn predicted(&self, slot: usize) -> f64 {
        match self.first_click {
            Some(steps) => steps.get(slot).map_or(0.0, |step| step.hazard),
            None => self.expected(slot),
        }
    }

    /// Its mean over the clicks above.
    #[inline]
    pub(super) fn expected(&self, slot: usize) -> f64 {
        self.examined[slot] * self.forecast.appeal(slot, self.impression.shown[slot] as usize)
    }

    /// Writes each candidate's Σ α X × `rate`, under the logger and under the target. Only with trust does a rate
    /// depend on the slot.
    #[inline]
    pub(super) fn spread(
        &self,
        [logged, own]: [&mut [f64]; 2],
        rate: impl Fn(usize, usize) -> f64,
    ) {
        for (sums, exposure) in [(&mut *logged, self.logging_exposure), (own, self.target_exposure)]
        {
            sums.fill(0.0);
            if self.forecast.has_trust() {
                for (slot, worth) in self.worth.iter().enumerate() {
                    for (a, x) in exposure.row(slot).iter().enumerate().filter(|(_, x)| **x != 0.0)
                    {
                        sums[a] += worth * x * rate(slot, a);
                    }
                }
            } else {
                for (slot, &worth) in self.worth.iter().enumerate() {
                    add_scaled(sums, worth, exposure.row(slot));
                }
                sums.iter_mut().enumerate().for_each(|(a, sum)| *sum *= rate(0, a));
            }
        }
        // All that is known of such a logger is the list that it showed.
        for (slot, a) in self.shown().filter(|_| !self.logger.policy.has_table()) {
            logged[a] = self.worth[slot] * self.examined[slot] * rate(slot, a);
        }
    }

    /// Σ α y of the shown list.
    #[inline]
    pub(super) fn logged(&self, earned: impl Fn(usize) -> f64) -> f64 {
        self.worth.iter().enumerate().map(|(slot, worth)| worth * earned(slot)).sum()
    }
}

impl Compared for Comparison<'_, '_> {
    type Float = f64;

    #[inline]
    fn candidates(&self) -> usize {
        self.impression.candidates.len()
    }

    #[inline]
    fn list(&self) -> &[u32] {
        self.impression.shown
    }

    #[inline]
    fn worth(&self) -> &[f64] {
        self.worth
    }

    #[inline]
    fn click(&self, slot: usize) -> f64 {
        let counts = self.first_click.is_none_or(|steps| slot < steps.len());
        if counts { self.impression.clicks[slot].into() } else { 0.0 }
    }

    #[inline]
    fn examined(&self, slot: usize) -> f64 {
        self.examined[slot]
    }

    #[inline]
    fn relevance(&self, a: usize) -> f64 {
        self.forecast.relevance[a]
    }

    #[inline]
    fn exposure(&self, slot: usize) -> [&[f64]; 2] {
        [self.target_exposure.row(slot), self.logging_exposure.row(slot)]
    }

    #[inline]
    fn pooled(&self, a: usize) -> (f64, f64) {
        (self.target_exposure.pooled[a], self.logging_exposure.pooled[a])
    }

    #[inline]
    fn probabilities(&self, slot: usize) -> [&[f64]; 2] {
        let rank = self.impression.rank(slot);
        [self.target.row(rank), self.logger.row(rank)]
    }

    #[inline]
    fn propensities(&self, slot: usize) -> [f64; 2] {
        [
            self.target.propensity(self.impression, slot),
            self.logger.propensity(self.impression, slot),
        ]
    }

    #[inline]
    fn has_tables(&self) -> bool {
        self.logger.policy.has_table() && self.target.policy.has_table()
    }

    #[inline]
    fn has_rankings(&self) -> bool {
        self.logger.policy.has_rankings()
    }

    #[inline]
    fn of_logger(&self, slot: usize, work: impl FnOnce() -> f64) -> f64 {
        let cell = self.remembered.get(slot);
        let own = cell.map(Cell::get).filter(|own| !own.is_nan()).unwrap_or_else(work);
        cell.inspect(|cell| cell.set(own));
        own
    }
}
