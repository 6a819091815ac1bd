//! The sums of a ledger, and how a page is added to them.

use super::groups::{SegmentSums, bucket_of};
use super::movers::Movers;
use super::profile::Errors;
use crate::error::Result;
use crate::estimator::itemise::page::{Amounts, Move, Page, SLOT_FACTS};
use crate::estimator::itemise::{Itemise, LentLedger, Record};
use crate::log::{Log, columns::MAX_SEGMENTS, span};
use alloc::{collections::BTreeMap, vec, vec::Vec};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What is kept of one measure.
#[derive(Clone)]
pub(super) struct Columns {
    pub(super) whole: SegmentSums,
    /// By number, whether of the impressions or of the candidates.
    pub(super) segments: Vec<SegmentSums>,
    pub(super) errors: Errors,
}

/// What is kept of one target.
#[derive(Clone)]
pub(super) struct Book {
    /// The clicks, and then each outcome.
    pub(super) measures: Vec<Columns>,
    /// By [`Move`]: the lift in clicks.
    pub(super) moves: [f64; Move::ALL.len()],
    pub(super) queries: Movers,
    pub(super) items: Movers,
    pub(super) slots: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Books {
    pub(super) targets: Vec<Book>,
    /// Those that wait to be posted, by their first turn.
    pages: BTreeMap<usize, Page>,
}

/// It takes the same calls as one accumulator: the one call, and any batches that follow it.
pub struct Ledger {
    wants_slots: bool,
    books: Mutex<Books>,
}

impl Book {
    fn new(measures: usize) -> Self {
        let columns = Columns {
            whole: SegmentSums::default(),
            segments: vec![SegmentSums::default(); MAX_SEGMENTS],
            errors: Errors::default(),
        };
        Self {
            measures: vec![columns; measures],
            moves: Default::default(),
            queries: Movers::default(),
            items: Movers::default(),
            slots: Vec::new(),
        }
    }
}

impl Books {
    /// `segments` has a row for each candidate.
    fn post(&mut self, page: &Page, log: &Log<'_>, segments: &[u8]) {
        let (c, measures) = (log.columns(), 1 + log.dimensions().outcomes);
        let (width, slot_width) =
            (segments.len() / log.dimensions().candidates.max(1), Ledger::slot_width(measures - 1));
        let mut candidates = page.candidates.iter().zip(page.amounts.chunks_exact(measures));
        let mut slots = page.slots.as_deref().unwrap_or_default();
        for entry in &page.entries {
            let (book, index) = (&mut self.targets[entry.target], entry.impression);
            let (bucket, weight) =
                (bucket_of(log, index), c.sample_weights.get(index).copied().unwrap_or(1.0));
            let mut query = c.queries.get(index).and_then(|&key| book.queries.of(key));
            for (candidate, amounts) in candidates.by_ref().take(entry.candidates) {
                let of_candidate = &segments[candidate.row * width..][..width];
                for (measure, (columns, amounts)) in
                    book.measures.iter_mut().zip(amounts).enumerate()
                {
                    columns.whole.add(bucket, weight, amounts);
                    // The accumulator has the clicks of the impressions' segments.
                    let of_impression = if measure > 0 { log.segments(index) } else { &[] };
                    for &segment in of_impression {
                        columns.segments[usize::from(segment)].add(bucket, weight, amounts);
                    }
                    for &segment in of_candidate {
                        columns.segments[usize::from(segment)].add_candidate(
                            (index, bucket),
                            weight,
                            amounts,
                        );
                    }
                }
                let clicks @ Amounts { control, value, .. } = amounts[0];
                book.moves[candidate.moved as usize] += weight * (value - control);
                let item = c.items.get(candidate.row).and_then(|&key| book.items.of(key));
                query
                    .as_deref_mut()
                    .into_iter()
                    .chain(item)
                    .for_each(|sums| sums.add(index, weight, &clicks, candidate));
            }
            let own = span(c.slot_offsets, index);
            if let Some(numbers) = slots.split_off(..own.len() * slot_width) {
                book.slots[own.start * slot_width..own.end * slot_width].copy_from_slice(numbers);
            }
        }
    }
}

impl Ledger {
    /// An empty one. Only if it `wants_slots` does it keep each slot's numbers.
    pub fn new(wants_slots: bool) -> Self {
        Self { wants_slots, books: Mutex::default() }
    }

    pub(super) fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For [`Options::ledger`](crate::Options). `segments` has a row for each candidate of the call's log, or nothing.
    /// Their numbers follow those of the log's own segments, and stay below [`MAX_SEGMENTS`].
    pub fn lend<'a>(&'a self, segments: &'a [u8]) -> LentLedger<'a> {
        LentLedger { record: self, segments }
    }

    /// How many numbers a slot has: ê, r̂, the target's α w, and then for the clicks and each outcome its parts of the
    /// summed lifts over the logger and over the control.
    pub const fn slot_width(outcomes: usize) -> usize {
        SLOT_FACTS + 2 * (1 + outcomes)
    }

    /// Takes a target's numbers for the slots of the last call's log. Those of an impression of weight 0 are zeros.
    pub fn take_slots(&self, target: usize) -> Vec<f64> {
        self.books()
            .targets
            .get_mut(target)
            .map(|book| core::mem::take(&mut book.slots))
            .unwrap_or_default()
    }
}

impl Record for Ledger {
    fn open(&self, log: &Log<'_>, targets: usize) {
        let (d, books) = (log.dimensions(), &mut self.books().targets);
        books.resize_with(targets, || Book::new(1 + d.outcomes));
        for book in books {
            book.slots =
                vec![
                    0.0;
                    if self.wants_slots { d.slots * Self::slot_width(d.outcomes) } else { 0 }
                ];
            for (measure, columns) in book.measures.iter_mut().enumerate() {
                for index in 0..d.impressions {
                    let (bucket, weight) = (
                        bucket_of(log, index),
                        log.columns().sample_weights.get(index).copied().unwrap_or(1.0),
                    );
                    columns.whole.count(bucket, weight);
                    for &segment in log.segments(index).iter().filter(|_| measure > 0) {
                        columns.segments[usize::from(segment)].count(bucket, weight);
                    }
                }
            }
        }
    }

    fn fill_page(
        &self,
        first: usize,
        fill: &mut dyn FnMut(&mut dyn Itemise) -> Result<()>,
    ) -> Result<()> {
        let mut page = Page::new(self.wants_slots);
        fill(&mut page)?;
        self.books().pages.insert(first, page);
        Ok(())
    }

    fn post(&self, log: &Log<'_>, segments: &[u8]) {
        let books = &mut *self.books();
        core::mem::take(&mut books.pages).values().for_each(|page| books.post(page, log, segments));
    }

    fn add_influence(
        &self,
        (target, measure): (usize, usize),
        (log, index): (&Log<'_>, usize),
        error: f64,
    ) {
        let weight = log.columns().sample_weights.get(index).copied().unwrap_or(1.0);
        self.books().targets[target].measures[measure].errors.add(
            bucket_of(log, index),
            weight,
            error,
        );
    }

    fn add_open(&self, (target, measure): (usize, usize), spreads: &mut dyn Iterator<Item = f64>) {
        self.books().targets[target].measures[measure].errors.add_open(spreads);
    }
}
