//! The order in which a logger's tied scores fell, read from the list that it showed.

use super::{Policy, swap};
use crate::log::Impression;
use crate::math::{elementary::log, order::descending};

/// A shown list beside the best of its candidates, sorted by their `scores`.
#[derive(Clone, Copy)]
pub(super) struct Sorted<'a> {
    pub(super) impression: &'a Impression<'a>,
    pub(super) scores: &'a [f64],
    pub(super) order: &'a [u32],
}

/// One of the pairs of [`Policy::Swap`] that has a recorded slot, and the ways it can have fallen.
pub(super) struct Pair {
    pub(super) slots: core::ops::Range<usize>,
    /// False for a rank that has no partner, and so always stays.
    pub(super) whole: bool,
    pub(super) stayed: bool,
    pub(super) swapped: bool,
}

impl<'a> Sorted<'a> {
    /// Sorts to one past the last slot. `scores` run over the whole log.
    pub(super) fn new(
        impression: &'a Impression<'a>,
        scores: &'a [f64],
        order: &'a mut [u32],
    ) -> Self {
        let scores = &scores[impression.candidates.clone()];
        let len = scores.len().min(impression.depth() + 1);
        descending(scores, len, order);
        Self { impression, scores, order: &order[..len] }
    }

    pub(super) fn score_at(&self, rank: usize) -> f64 {
        self.scores[self.order[rank] as usize]
    }

    pub(super) fn shown_score(&self, slot: usize) -> f64 {
        self.scores[self.impression.shown[slot] as usize]
    }

    /// Whether some order of the ties sorts the item of `slot` to `rank`.
    pub(super) fn sorts_to(&self, slot: usize, rank: usize) -> bool {
        self.shown_score(slot) == self.score_at(rank)
    }

    /// Whether some order of the ties gives the whole shown list.
    pub(super) fn is_shown(&self) -> bool {
        (0..self.impression.shown.len()).all(|slot| self.sorts_to(slot, self.impression.rank(slot)))
    }

    /// The pairs from the top down, if the first starts at the rank `start`.
    pub(super) fn pairs(self, start: usize) -> impl Iterator<Item = Pair> + use<'a> {
        core::iter::successors(self.pair_at(0, start), move |last| {
            self.pair_at(last.slots.end, start)
        })
    }

    /// The pair whose first recorded slot is `first`, unless the list has ended.
    fn pair_at(&self, first: usize, start: usize) -> Option<Pair> {
        let (impression, len) = (self.impression, self.impression.shown.len());
        let partner = |slot| swap::partner(impression.rank(slot), start, self.order.len());
        let other = (first < len).then(|| partner(first))?;
        let both = first + 1 < len && other == Some(impression.rank(first + 1));
        let slots = first..first + 1 + usize::from(both);
        Some(Pair {
            whole: other.is_some(),
            stayed: slots.clone().all(|slot| self.sorts_to(slot, impression.rank(slot))),
            swapped: slots
                .clone()
                .all(|slot| partner(slot).is_some_and(|k| self.sorts_to(slot, k))),
            slots,
        })
    }
}

impl Pair {
    /// Whether a swap is its likelier explanation.
    fn is_swapped(&self, chance: f64) -> bool {
        self.swapped && (!self.stayed || chance > 0.5)
    }

    /// The log of the chance of that explanation.
    fn log_chance(&self, chance: f64) -> f64 {
        let stay = if self.whole { 1.0 - chance } else { 1.0 };
        let p =
            if self.is_swapped(chance) { chance } else { stay * f64::from(u8::from(self.stayed)) };
        if p > 0.0 { log(p) } else { f64::NEG_INFINITY }
    }
}

/// Reorders the ties of `order` so that the shown list is as likely as it can be under `policy`,
/// which is cut down to the impression. Only equal scores trade places.
pub(super) fn follow_shown(policy: &Policy<'_>, impression: &Impression<'_>, order: &mut [u32]) {
    let (scores, shown) = (policy.scores(), impression.shown);
    let place = |order: &mut [u32], a: u32, rank: usize| {
        if order[rank] != a && scores[order[rank] as usize] == scores[a as usize] {
            match order.iter().position(|&other| other == a) {
                Some(from) => order.swap(from, rank),
                None => order[rank] = a,
            }
        }
    };
    let top = match *policy {
        // A list that explored says nothing of the ties, even where one of its slots matches.
        Policy::EpsilonGreedy { epsilon: epsilon @ ..1.0, .. }
            if epsilon == 0.0 || (Sorted { impression, scores, order }).is_shown() =>
        {
            0
        }
        Policy::Shuffle { top, .. } => top.min(order.len()),
        Policy::Swap { chance, .. } => {
            let sorted = Sorted { impression, scores, order };
            let [first, second] = swap::STARTS
                .map(|start| sorted.pairs(start).map(|pair| pair.log_chance(chance)).sum::<f64>());
            let (start, mut slot) = (swap::STARTS[usize::from(second > first)], 0);
            while let Some(pair) = (Sorted { impression, scores, order }).pair_at(slot, start) {
                for slot in pair.slots.clone() {
                    let rank = impression.rank(slot);
                    let from =
                        swap::partner(rank, start, order.len()).filter(|_| pair.is_swapped(chance));
                    place(order, shown[slot], from.unwrap_or(rank));
                }
                slot = pair.slots.end;
            }
            return;
        }
        _ => return,
    };
    let shuffled = &shown[..(0..shown.len()).filter(|&slot| impression.rank(slot) < top).count()];
    for &a in shuffled {
        let is_free = |&b: &u32| scores[b as usize] == scores[a as usize] && !shuffled.contains(&b);
        if !order[..top].contains(&a)
            && let Some(rank) = order[..top].iter().rposition(is_free)
        {
            place(order, a, rank);
        }
    }
    for (slot, &a) in shown.iter().enumerate().skip(shuffled.len()) {
        place(order, a, impression.rank(slot));
    }
}
