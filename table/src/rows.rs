//! Parsed rows in the order of the file.

use std::ops::Range;

use crate::columns::Columns;
use crate::error::Error;
use crate::limits;
use crate::meaning::Held;
use crate::origin::Origin;
use crate::text::NO_CLICK;
use crate::value::Value;

pub(crate) fn too_many_candidates() -> Error {
    Error::data(format!(
        "the impression has more candidates than the limit of {}",
        limits::CANDIDATES
    ))
}

/// What every row has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub item: u64,
    pub origin: Origin,
    /// As written.
    pub position: i32,
    pub page: u16,
    pub click: u8,
    pub rule: Rule,
}

/// What the log says that a rule after the ranker did to a candidate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rule {
    Nothing,
    Pinned,
    Barred,
}

impl Entry {
    pub fn blank(origin: Origin) -> Self {
        Self { item: 0, origin, position: 1, page: 0, click: NO_CLICK, rule: Rule::Nothing }
    }
}

/// Adjacent rows of one impression. An empty result page has none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub key: u64,
    pub origin: Origin,
    pub start: u32,
    pub end: u32,
}

impl Run {
    pub fn rows(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Debug)]
pub(crate) struct Rows {
    pub runs: Vec<Run>,
    /// Per run: what its rows share.
    pub shared: Vec<Value>,
    pub entries: Vec<Entry>,
    /// Per row: the policy columns, the candidate features, the candidates' splits, and the `y_` columns.
    pub values: Vec<Value>,
    pub shared_width: usize,
    pub width: usize,
}

impl Rows {
    pub fn new(columns: &Columns) -> Self {
        Self {
            runs: Vec::new(),
            shared: Vec::new(),
            entries: Vec::new(),
            values: Vec::new(),
            shared_width: columns.shared().count(),
            width: columns.first_candidate_split()
                + columns.candidate_splits.len()
                + columns.outcomes.len(),
        }
    }

    #[inline]
    pub fn shared(&self, run: usize) -> &[Value] {
        &self.shared[run * self.shared_width..][..self.shared_width]
    }

    #[inline]
    pub fn values(&self, row: usize) -> &[Value] {
        &self.values[row * self.width..][..self.width]
    }

    /// Brings a run's values into the cache. Read in the order of their items, each would be waited for.
    #[inline]
    pub fn fetch(&self, run: usize) {
        let rows = self.runs[run].rows();
        let lines = self.values[rows.start * self.width..rows.end * self.width].iter().step_by(8);
        std::hint::black_box(lines.fold(0, |sum, value| sum ^ value.0));
    }

    /// The first line of a run.
    pub fn origin(&self, run: usize) -> Origin {
        self.runs[run].origin
    }

    pub fn append(&mut self, other: &Self) {
        let base = self.entries.len() as u32;
        self.runs.extend(other.runs.iter().map(|run| Run {
            start: base + run.start,
            end: base + run.end,
            ..*run
        }));
        self.shared.extend_from_slice(&other.shared);
        self.entries.extend_from_slice(&other.entries);
        self.values.extend_from_slice(&other.values);
    }

    /// Goes back to so many runs and rows.
    pub fn truncate(&mut self, runs: usize, rows: usize) {
        self.runs.truncate(runs);
        self.runs.last_mut().into_iter().for_each(|run| run.end = rows as u32);
        self.shared.truncate(runs * self.shared_width);
        self.entries.truncate(rows);
        self.values.truncate(rows * self.width);
    }

    /// Keeps the runs of which `keep` holds, given the run and its shared values.
    pub fn retain(&mut self, mut keep: impl FnMut(Run, &[Value]) -> bool) {
        let (mut runs, mut rows) = (0, 0);
        for index in 0..self.runs.len() {
            let run = self.runs[index];
            if !keep(run, self.shared(index)) {
                continue;
            }
            let (from, shared) = (run.rows(), self.shared_width);
            self.shared.copy_within(index * shared..(index + 1) * shared, runs * shared);
            self.values
                .copy_within(from.start * self.width..from.end * self.width, rows * self.width);
            self.entries.copy_within(from.clone(), rows);
            self.runs[runs] = Run { start: rows as u32, end: (rows + from.len()) as u32, ..run };
            (runs, rows) = (runs + 1, rows + from.len());
        }
        self.truncate(runs, rows);
    }

    /// Takes the fewest first runs that reach `bytes`, if they leave one: the last may be incomplete.
    pub fn take_front(&mut self, bytes: u64, footprint: &Footprint) -> Option<Self> {
        let reaches =
            |count: usize| footprint.of_counts(count, self.runs[count].start as usize) >= bytes;
        self.runs.len().checked_sub(1).filter(|&last| last > 0 && reaches(last))?;
        let count = (1..self.runs.len()).find(|&count| reaches(count))?;
        let rows = self.runs[count].start;
        let mut rest = Self {
            runs: self.runs.split_off(count),
            shared: self.shared.split_off(count * self.shared_width),
            entries: self.entries.split_off(rows as usize),
            values: self.values.split_off(rows as usize * self.width),
            ..*self
        };
        rest.runs
            .iter_mut()
            .for_each(|run| (run.start, run.end) = (run.start - rows, run.end - rows));
        Some(std::mem::replace(self, rest))
    }

    /// Keeps the first runs, up to one past `bytes`.
    pub fn keep_first(&mut self, bytes: u64, footprint: &Footprint) {
        let mut runs = 0;
        self.retain(|run, _| {
            runs += 1;
            footprint.of_counts(runs - 1, run.start as usize) <= bytes
        });
    }
}

/// The memory that rows take, together with the batch that is made of them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    per_run: u64,
    per_row: u64,
}

impl Footprint {
    /// `held` is per context feature and then per candidate feature. `catalogue` is the number of
    /// candidates that every impression gets, or zero if it gets those in its rows. Unless the budget `is_stated`, only one
    /// target counts, so that each is judged on the same sample as it would be alone.
    pub fn new(columns: &Columns, held: &[Held], catalogue: usize, is_stated: bool) -> Self {
        let encoded = |held: &[Held]| -> usize {
            held.iter()
                .map(|held| size_of::<f32>() * if held.text { limits::CATEGORIES } else { 2 })
                .sum()
        };
        let (context, features) = held.split_at(columns.context.len());
        let policies = 8 * columns
            .policies
            .iter()
            .filter(|own| is_stated || own.target.unwrap_or(0) == 0)
            .count();
        // The constants cover keys, offsets, origins, slots and the scratch space for sorting.
        let shared = columns.arm_place() + 2 * columns.arm.iter().chain(&columns.time).count();
        let run = size_of::<Run>() + 8 * shared + encoded(context) + 48;
        let row = size_of::<Entry>()
            + policies
            + 8 * features.len()
            + 12
            + 12 * columns.outcomes.len()
            + 16 * columns.candidate_splits.len();
        let candidate = (16 + policies + encoded(features)) as u64;
        Self { per_run: run as u64 + catalogue as u64 * candidate, per_row: row as u64 + candidate }
    }

    #[inline]
    pub fn of(&self, rows: &Rows) -> u64 {
        self.of_counts(rows.runs.len(), rows.entries.len())
    }

    #[inline]
    fn of_counts(&self, runs: usize, rows: usize) -> u64 {
        self.per_run
            .saturating_mul(runs as u64)
            .saturating_add(self.per_row.saturating_mul(rows as u64))
    }
}
