//! The likeliest account of one list: which slots a rule filled, and which candidates it passed over.
//!
//! A page is wholly in another order with the chance ω. Otherwise each slot is pinned with the chance π, to any
//! candidate, and each of the ranker's choices is passed over with the chance ρ. The slots that are not pinned descend by
//! score, so the last of them settles the account: the longest descent that ends there is free, and every better
//! candidate that is not shown was passed over.

use crate::error::Result;
use crate::log::{Dimensions, Impression};
use crate::policy::pins::is_sorted;
use crate::runtime::arena::zeros;
use alloc::vec::Vec;
use libm::log;

/// π, ρ and ω.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rates {
    pinned: f64,
    passed: f64,
    reordered: f64,
}

impl Rates {
    /// Where the rounds of learning start.
    pub(super) const FIRST: Self = Self { pinned: 0.1, passed: 0.2, reordered: 0.1 };
}

pub(super) struct Reading<'r> {
    /// Per slot.
    pub(super) pinned: &'r [u8],
    /// How many of those were not stated. It is 0 for a page in another order.
    pub(super) pins: usize,
    pub(super) passed: &'r [u32],
    pub(super) is_reordered: bool,
}

/// For each rate: how often the thing happened, and how often it could have.
#[derive(Default)]
pub(super) struct Tally([[usize; 2]; 3]);

impl Tally {
    pub(super) fn add(&mut self, list: &Impression<'_>, reading: &Reading<'_>) {
        let free = (0..list.shown.len()).filter(|&slot| reading.pinned[slot] == 0).count();
        let (pins, passed) = (reading.pins, reading.passed.len());
        let own = [[pins, pins + free], [passed, passed + free], [reading.is_reordered.into(), 1]];
        self.0
            .as_flattened_mut()
            .iter_mut()
            .zip(own.as_flattened())
            .for_each(|(sum, own)| *sum += own);
    }

    pub(super) fn rates(&self) -> Rates {
        let [pinned, passed, reordered] =
            self.0.map(|[did, could]| (did as f64 + 1.0) / (could as f64 + 2.0));
        Rates { pinned, passed, reordered }
    }
}

/// Scratch that holds any list of a log.
pub(super) struct Reader {
    pinned: Vec<u8>,
    /// The candidates that are not shown, the best first.
    unshown: Vec<u32>,
    /// By length: the last slot of the descent that ends highest. Per slot: the one before it in its descent.
    ends: Vec<usize>,
    before: Vec<Option<usize>>,
}

impl Reader {
    pub(super) fn new(d: &Dimensions) -> Result<Self> {
        Ok(Self {
            pinned: zeros(d.max_slots)?,
            unshown: zeros(d.max_candidates)?,
            ends: zeros(d.max_slots)?,
            before: zeros(d.max_slots)?,
        })
    }

    fn sort_unshown(&mut self, list: &Impression<'_>, scores: &[f64]) {
        self.unshown.clear();
        self.unshown.extend(0..scores.len() as u32);
        list.shown.iter().for_each(|&a| self.unshown[a as usize] = u32::MAX);
        self.unshown.retain(|&a| a != u32::MAX);
        self.unshown.sort_unstable_by(|&a, &b| {
            scores[b as usize].total_cmp(&scores[a as usize]).then(a.cmp(&b))
        });
    }

    /// `scores` are those of the list's candidates.
    pub(super) fn read(
        &mut self,
        list: &Impression<'_>,
        scores: &[f64],
        rates: &Rates,
    ) -> Reading<'_> {
        let slots = list.shown.len();
        (0..slots).for_each(|slot| self.pinned[slot] = list.is_pinned(slot).into());
        if is_sorted(list, scores) {
            return Reading {
                pinned: &self.pinned[..slots],
                pins: 0,
                passed: &[],
                is_reordered: false,
            };
        }
        self.sort_unshown(list, scores);
        let (open, score) = (
            || (0..slots).filter(|&slot| !list.is_pinned(slot)),
            |slot: usize| scores[list.shown[slot] as usize],
        );
        // The best of the unshown may have filled the positions that went unrecorded.
        let (count, hidden) = (open().count(), list.depth() - slots);
        let [of_pin, of_pass, of_free] = [
            log(rates.pinned / scores.len() as f64),
            log(rates.passed),
            log((1.0 - rates.pinned) * (1.0 - rates.passed)),
        ];
        let of_any_order: f64 = (0..count).map(|taken| -log((scores.len() - taken) as f64)).sum();
        // The log-likelihood, and unless the page is in another order: the last free slot, the free slots and the passes.
        let mut best = (log(rates.reordered / (1.0 - rates.reordered)) + of_any_order, None);
        self.ends.clear();
        for slot in open() {
            let above = self.ends.partition_point(|&end| score(end) >= score(slot));
            self.before[slot] = above.checked_sub(1).map(|last| self.ends[last]);
            match self.ends.get_mut(above) {
                Some(end) => *end = slot,
                None => self.ends.push(slot),
            }
            let better = self.unshown.partition_point(|&a| scores[a as usize] > score(slot));
            let (free, passes) = (above + 1, better.saturating_sub(hidden));
            let likelihood =
                of_pin * (count - free) as f64 + of_pass * passes as f64 + of_free * free as f64;
            if likelihood > best.0 {
                best = (likelihood, Some((slot, free, passes)));
            }
        }
        self.pinned[..slots].fill(1);
        let Some((last, free, passes)) = best.1 else {
            return Reading {
                pinned: &self.pinned[..slots],
                pins: 0,
                passed: &[],
                is_reordered: true,
            };
        };
        core::iter::successors(Some(last), |&slot| self.before[slot])
            .for_each(|slot| self.pinned[slot] = 0);
        let passed = self.unshown.get(hidden..hidden + passes).unwrap_or_default();
        Reading { pinned: &self.pinned[..slots], pins: count - free, passed, is_reordered: false }
    }
}
