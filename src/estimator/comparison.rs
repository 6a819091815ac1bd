//! One impression as the logger and one target would show it: all that weights and scores read.

use super::exposure::Exposure;
use crate::log::Impression;
use crate::model::forecast::Forecast;
use crate::policy::ranker::Ranker;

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
}

impl Comparison<'_, '_> {
    /// Each slot's number and candidate.
    #[inline]
    pub(super) fn shown(&self) -> impl Iterator<Item = (usize, usize)> {
        self.impression.shown.iter().map(|&a| a as usize).enumerate()
    }

    #[inline]
    pub(super) fn click(&self, slot: usize) -> f64 {
        self.impression.clicks[slot].into()
    }

    /// q̂ of a shown slot.
    #[inline]
    pub(super) fn predicted(&self, slot: usize) -> f64 {
        self.examined[slot] * self.forecast.appeal(slot, self.impression.shown[slot] as usize)
    }

    #[inline]
    pub(super) fn mean_worth(&self) -> f64 {
        self.worth.iter().sum::<f64>() / self.worth.len() as f64
    }

    /// Writes each candidate's Σ α X × `rate`, under the logger and under the target.
    #[inline]
    pub(super) fn spread(
        &self,
        [logged, own]: [&mut [f64]; 2],
        rate: impl Fn(usize, usize) -> f64,
    ) {
        for (sums, exposure) in [(&mut *logged, self.logging_exposure), (own, self.target_exposure)]
        {
            sums.fill(0.0);
            for (slot, worth) in self.worth.iter().enumerate() {
                for (a, x) in exposure.row(slot).iter().enumerate().filter(|(_, x)| **x != 0.0) {
                    sums[a] += worth * x * rate(slot, a);
                }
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

    /// Σ α X and Σ X₀ of one candidate, over the slots.
    #[inline]
    pub(super) fn pooled(&self, a: usize) -> (f64, f64) {
        (self.target_exposure.pooled[a], self.logging_exposure.pooled[a])
    }
}
