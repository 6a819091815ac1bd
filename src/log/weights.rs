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

    /// What a likelihood multiplies the weights by: Σω d² / Σω² d², where d is an impression's clicks
    /// less their mean. The log then counts for what it tells. If a list of weight 5 counted as five,
    /// each rare item's bias would give away the clicks beside it, and attention would grow to read them.
    pub(crate) fn weight_scale(&self) -> f64 {
        let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            let all = self.impressions().filter(|_| self.dimensions.weighted);
            all.map(|one| term(one.weight, one.clicks.iter().map(|&y| f64::from(y)).sum())).sum()
        };
        let mean = sum(&|weight, clicks| weight * clicks) / sum(&|weight, _| weight);
        // The tiny addition settles a log whose lists all have as many clicks.
        let squared = |clicks: f64| (clicks - mean) * (clicks - mean) + 1e-30;
        let squares = sum(&|weight, clicks| weight * weight * squared(clicks));
        if squares > 0.0 { sum(&|weight, clicks| weight * squared(clicks)) / squares } else { 1.0 }
    }
}
