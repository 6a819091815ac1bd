//! A logger's item-position probabilities, estimated by counting within each query.

use super::ranker::Ranker;
use crate::log::{Impression, Log};
use crate::math::{divide_zero_as_zero, index::Index, random::combine};
use crate::runtime::arena::Arena;

pub(crate) struct Counts<'w> {
    /// Numbers each (query, item, position) that was shown.
    index: Index<'w>,
    shown: &'w mut [f64],
    /// The impressions of the query that had the item as a candidate and logged the position.
    eligible: &'w mut [f64],
}

fn key(impression: &Impression<'_>, candidate: usize, slot: usize) -> u64 {
    let item = impression.items.get(candidate).copied().unwrap_or(candidate as u64);
    combine(combine(impression.query, item), impression.positions[slot].into())
}

impl<'w> Counts<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, slots: usize) -> Self {
        Self {
            index: Index::carve(arena, slots),
            shown: arena.take(slots),
            eligible: arena.take(slots),
        }
    }

    pub(crate) fn count(&mut self, log: &Log<'_>) {
        for impression in log.impressions() {
            for (slot, &a) in impression.shown.iter().enumerate() {
                if let Some(number) = self.index.insert(key(&impression, a as usize, slot)) {
                    self.shown[number] += impression.weight;
                }
            }
        }
        for impression in log.impressions() {
            for slot in 0..impression.shown.len() {
                let keys = (0..impression.candidates.len()).map(|a| key(&impression, a, slot));
                keys.filter_map(|key| self.index.get(key))
                    .for_each(|number| self.eligible[number] += impression.weight);
            }
        }
    }

    /// Gives a ranker that has loaded [`Policy::Empirical`](super::Policy::Empirical) its table.
    pub(crate) fn fill(&self, impression: &Impression<'_>, ranker: &mut Ranker<'_>) {
        let count = impression.candidates.len();
        for slot in 0..impression.shown.len() {
            for (a, p) in
                ranker.table[impression.rank(slot) * count..][..count].iter_mut().enumerate()
            {
                let share = |n: usize| divide_zero_as_zero(self.shown[n], self.eligible[n]);
                *p = self.index.get(key(impression, a, slot)).map_or(0.0, share);
            }
        }
    }
}
