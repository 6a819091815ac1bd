//! One pass over the whole log: which sorting loggers can have made it, and a sample for the fits.

use crate::log::{Dimensions, Impression, Log, weights::Thinning};
use crate::math::random::{mix, scale};
use crate::policy::{swap, ties::Sorted};
use crate::runtime::arena::Arena;

/// The most impressions that a fit or a test reads.
const MOST_SAMPLED: usize = 20_000;
/// A sample ends once it holds this many pairs of a candidate and a slot, and these many lists.
const MOST_WORK: usize = 2_000_000;
const FEWEST_SAMPLED: usize = 200;
/// A list whose first recorded slot is deeper is not sampled: its likelihood takes too long.
const DEEPEST_START: usize = 64;

/// A uniform sample of impressions in random order, so that its start is one too.
pub(super) struct Reservoir<'w> {
    indices: &'w mut [u32],
    offered: usize,
}

impl<'w> Reservoir<'w> {
    fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self { indices: arena.take(d.impressions.min(MOST_SAMPLED)), offered: 0 }
    }

    fn offer(&mut self, index: usize) {
        let place = scale(mix(index as u64), self.offered + 1);
        if self.offered < self.indices.len() {
            self.indices[self.offered] = self.indices[place];
        }
        if let Some(kept) = self.indices.get_mut(place) {
            *kept = index as u32;
        }
        self.offered += 1;
    }

    /// As many of its impressions as can be afforded.
    pub(super) fn sample(&self, log: &Log<'_>) -> &[u32] {
        let (kept, mut work) = (&self.indices[..self.offered.min(self.indices.len())], 0usize);
        let afforded = kept.iter().take_while(|&&index| {
            let impression = log.impression(index as usize);
            let steps = match impression.rank(0) {
                0 => impression.shown.len(),
                hidden => 2 * (hidden + 1) * (hidden + 1),
            };
            work = work.saturating_add(steps.saturating_mul(impression.candidates.len()));
            work <= MOST_WORK
        });
        &kept[..afforded.count().max(FEWEST_SAMPLED).min(kept.len())]
    }
}

/// The impression that holds the slot furthest from its sorted place, in units of score.
#[derive(Clone, Copy, Default)]
pub(super) struct Furthest {
    distance: f64,
    pub(super) index: Option<usize>,
}

impl Furthest {
    fn offer(&mut self, distance: f64, index: usize) {
        if distance > self.distance {
            *self = Self { distance, index: Some(index) };
        }
    }
}

/// What holds of the lists with a slot and at least two candidates. The others had no choice.
pub(super) struct Survey<'w> {
    order: &'w mut [u32],
    pub(super) all: Reservoir<'w>,
    pub(super) unsorted: Reservoir<'w>,
    pub(super) lists: usize,
    pub(super) unsorted_lists: usize,
    /// Whether any list has candidates whose scores differ.
    pub(super) scores_differ: bool,
    /// The least top whose shuffle can give every list.
    pub(super) top: usize,
    /// Whether swaps can give every list.
    pub(super) swappable: bool,
    /// The slots whose sorted score is above the next, and those of them that show a lower one.
    pub(super) steps: usize,
    pub(super) steps_down: usize,
    /// The item that rose furthest, and the one that sank furthest.
    pub(super) furthest: [Furthest; 2],
}

impl<'w> Survey<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            order: arena.take(d.max_candidates),
            all: Reservoir::carve(arena, d),
            unsorted: Reservoir::carve(arena, d),
            lists: 0,
            unsorted_lists: 0,
            scores_differ: false,
            top: 1,
            swappable: true,
            steps: 0,
            steps_down: 0,
            furthest: Default::default(),
        }
    }

    pub(super) fn read(&mut self, log: &Log<'_>, scores: &[f64]) {
        let order = core::mem::take(&mut self.order);
        let chose = |list: &Impression<'_>| !list.shown.is_empty() && list.candidates.len() > 1;
        let thinning = Thinning::of(log);
        for impression in log.impressions().filter(chose) {
            self.add(Sorted::new(&impression, scores, order), thinning.keeps(&impression));
        }
    }

    /// Any list can rule a logger out. Only those that are `counted` tell how often it explores.
    fn add(&mut self, list: Sorted<'_>, counted: bool) {
        let Sorted { impression, scores, order } = list;
        // The first list counts however light, and so does the first that is out of order.
        let is_sorted = list.is_shown();
        let counted = counted || self.lists == 0 || !is_sorted && self.unsorted_lists == 0;
        let (index, sampled) = (impression.index, counted && impression.rank(0) <= DEEPEST_START);
        self.lists += usize::from(counted);
        self.scores_differ = self.scores_differ || scores.iter().any(|&score| score != scores[0]);
        if sampled {
            self.all.offer(index);
        }
        for slot in 0..impression.shown.len() {
            let rank = impression.rank(slot);
            if counted && rank + 1 < order.len() && list.score_at(rank) > list.score_at(rank + 1) {
                self.steps += 1;
                self.steps_down += usize::from(list.shown_score(slot) < list.score_at(rank));
            }
        }
        if is_sorted {
            return;
        }
        self.unsorted_lists += usize::from(counted);
        self.unsorted.offer(index);
        self.swappable = self.swappable
            && swap::STARTS
                .iter()
                .any(|&start| list.pairs(start).all(|pair| pair.stayed || pair.swapped));
        while self.top < scores.len() {
            match top_needed(list, self.top) {
                needed if needed > self.top => self.top = needed,
                _ => break,
            }
        }
        for slot in 0..impression.shown.len() {
            let (rank, score) = (impression.rank(slot), list.shown_score(slot));
            let overtakers = (0..=rank).rev().map(|k| score - list.score_at(k));
            self.furthest[0].offer(list.score_at(rank) - score, index);
            self.furthest[1].offer(overtakers.take_while(|&gap| gap > 0.0).sum(), index);
        }
    }
}

/// At most `top` if a shuffle of that many can give the list; otherwise a larger top that it needs.
fn top_needed(list: Sorted<'_>, top: usize) -> usize {
    let needed = |slot| match (list.impression.rank(slot), list.shown_score(slot)) {
        (rank, _) if rank >= top => {
            if list.sorts_to(slot, rank) {
                0
            } else {
                rank + 1
            }
        }
        (_, score) => {
            let better = list.scores.iter().filter(|&&other| other > score).count();
            better + (0..=slot).filter(|&above| list.shown_score(above) == score).count()
        }
    };
    (0..list.impression.shown.len()).map(needed).max().unwrap_or(0)
}
