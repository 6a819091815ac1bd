//! Sample weights, for the steps that cannot just multiply by them.

use super::{Impression, Log};
use crate::math::random::combine;

/// Keeps each impression with a chance in proportion to its weight. What is left is a plain sample of
/// the traffic, to which any test applies.
#[derive(Clone, Copy)]
pub(crate) struct Thinning {
    heaviest: f64,
}

impl Thinning {
    pub(crate) fn of(log: &Log<'_>) -> Self {
        Self { heaviest: log.columns().sample_weights.iter().fold(0.0, |most, &w| w.max(most)) }
    }

    #[inline]
    pub(crate) fn keeps(self, impression: &Impression<'_>) -> bool {
        let uniform = || (combine(2, impression.index as u64) >> 11) as f64 / (1u64 << 53) as f64;
        impression.weight >= self.heaviest || uniform() * self.heaviest < impression.weight
    }
}

impl<'a> Log<'a> {
    /// The impressions that [`Thinning`] keeps: all, without weights.
    pub(crate) fn thinned(&self) -> impl Iterator<Item = Impression<'a>> {
        let thinning = Thinning::of(self);
        self.impressions().filter(move |one| thinning.keeps(one))
    }

    /// Those of a [`Self::sample`] that it keeps.
    pub(crate) fn thinned_sample(&self, most: usize) -> impl Iterator<Item = Impression<'a>> {
        let thinning = Thinning::of(self);
        self.sample(most).filter(move |one| thinning.keeps(one))
    }

    /// Whether any slot has a weight.
    pub(crate) fn counts_slots(&self) -> bool {
        self.impressions().any(|one| one.weight > 0.0 && !one.shown.is_empty())
    }

    /// What a likelihood multiplies the weights by. Nearly all that a log tells lies in its clicks, so
    /// this makes them count as their effective number, (Σω)² / Σω², and a prior no more or less than
    /// it should.
    pub(crate) fn weight_scale(&self) -> f64 {
        let (mut sum, mut squares) = (0.0, 0.0);
        for one in self.impressions().filter(|_| self.dimensions.weighted) {
            // The sliver settles a log without clicks.
            let clicks = one.clicks.iter().map(|&y| f64::from(y)).sum::<f64>() + 1e-30;
            (sum, squares) =
                (sum + clicks * one.weight, squares + clicks * one.weight * one.weight);
        }
        if squares > 0.0 { sum / squares } else { 1.0 }
    }
}
