//! The distinct lists of a log. One that recurs repeats the model's error.

use crate::log::{Impression, Log};
use crate::math::{divide_zero_as_zero, index::Index, index::extend};
use crate::policy::Policy;
use crate::runtime::arena::Arena;

/// A sum for each.
pub(crate) struct Lists<'w> {
    index: Index<'w>,
    sums: &'w mut [f64],
}

pub(super) fn list_key(impression: &Impression<'_>) -> u64 {
    // Without ids, only an item's features and its place among the candidates tell it from another.
    let width = impression.features.len() / impression.candidates.len().max(1);
    let unnamed = |a: usize| {
        impression.features[a * width..][..width]
            .iter()
            .fold(a as u64, |hash, x| extend(hash, x.to_bits().into()))
    };
    let items = impression
        .shown
        .iter()
        .map(|&a| impression.items.get(a as usize).copied().unwrap_or_else(|| unnamed(a as usize)));
    items.fold(impression.query, extend)
}

impl<'w> Lists<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, impressions: usize) -> Self {
        Self { index: Index::carve(arena, impressions), sums: arena.take(impressions) }
    }

    fn clear(&mut self) {
        self.index.clear();
        self.sums.fill(0.0);
    }

    /// The sum of the impression's list together with these `marks`, unless it shows nothing.
    fn sum(
        &mut self,
        one: &Impression<'_>,
        marks: impl Iterator<Item = usize>,
    ) -> Option<&mut f64> {
        let key = marks.fold(list_key(one), |key, mark| extend(key, mark as u64));
        self.sums.get_mut(self.index.insert(key).filter(|_| !one.shown.is_empty())?)
    }

    /// The chance that two impressions show the same list, and that the target would too. Only then
    /// is the model's error in their lifts the same.
    pub(crate) fn recurrence(&mut self, log: &Log<'_>, target: &Policy<'_>) -> f64 {
        let (mut seen, mut pairs, mut equal) = (0.0, 0.0, 0.0);
        self.clear();
        for one in log.impressions() {
            (seen, pairs) = (seen + one.weight, pairs + seen * one.weight);
            let scores = target.restrict(&one).scores();
            let rank =
                |own: &f64| scores.iter().filter(|other| *other > own).count().min(one.shown.len());
            let ranks = one.shown.iter().filter_map(|&a| scores.get(a as usize)).map(rank);
            if let Some(sum) = self.sum(&one, ranks) {
                equal += *sum * one.weight;
                *sum += one.weight;
            }
        }
        divide_zero_as_zero(equal, pairs)
    }
}
