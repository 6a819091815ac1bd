//! Whole impressions as flat columns.

use std::ops::Range;

use foldhash::HashSet;
use rankope::{Columns, Gaps};

use crate::origin::{Files, Location, Origin};
use crate::trial::LabelNames;

/// What a log says of one ranker. A column that the log lacks is empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ranker {
    /// `logging`, `target`, or the NAME of `target_score_NAME`. Escaped for printing.
    pub name: String,
    /// Per candidate: a finite score. From ranks it is minus the rank, and −∞ where there is none.
    pub scores: Vec<f64>,
    /// Whether the scores come from ranks.
    pub is_ranked: bool,
    /// Per slot: the probability of the shown item at that position.
    pub propensities: Vec<f64>,
    /// Per slot: the probability of the shown list down to and including that position.
    pub prefix: Vec<f64>,
}

/// Whole impressions in ascending order of key, as columns that the core borrows without a copy.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// Per impression: the [`key`](crate::key) of its id, or its number in the log if it has no id.
    /// A log that is held whole is numbered in an order that its content decides, not the order of its rows.
    pub keys: Vec<u64>,
    /// Where each impression's candidates start, and at the end their total.
    pub candidate_offsets: Vec<u32>,
    /// Where each impression's slots start, and at the end their total.
    pub slot_offsets: Vec<u32>,
    /// Per candidate: the [`key`](crate::key) of its item. Empty without an item column.
    pub items: Vec<u64>,
    /// The number of distinct values in `items`.
    pub distinct_items: usize,
    /// Per impression: `context_width` finite features.
    pub context: Vec<f32>,
    /// Features per impression.
    pub context_width: usize,
    /// Per candidate: `feature_width` finite features.
    pub features: Vec<f32>,
    /// Features per candidate.
    pub feature_width: usize,
    /// Per slot: the index of the shown candidate among those of its impression.
    pub shown: Vec<u32>,
    /// Per slot: its position from 1, ascending within an impression. Gaps are kept.
    pub positions: Vec<u32>,
    /// Per slot: 0 or 1.
    pub clicks: Vec<u8>,
    /// Per slot: 1 where a rule after the ranker filled it. Empty if there is no such slot.
    pub pinned: Vec<u8>,
    /// Per impression: the key of its query. Empty without a query column.
    pub queries: Vec<u64>,
    /// Per impression: the key of its cluster. Empty without a cluster column.
    pub clusters: Vec<u64>,
    /// Per impression: the key of the logger that served it. Empty without a logger column.
    pub loggers: Vec<u64>,
    /// Per impression: a number that rises through the log's files and their rows.
    pub rows: Vec<u64>,
    /// Per impression: the key of its arm's label, [`MIXED_LABEL`](crate::MIXED_LABEL), or the core's `NO_LABEL`.
    /// Empty if none has one.
    pub labels: Vec<u64>,
    /// The text of those.
    pub label_names: LabelNames,
    /// Per impression: when it was served, or NaN. Empty if none has a time.
    pub times: Vec<f64>,
    /// Per impression: its arm, as the core's rankers take it. The reader leaves it for its caller to fill.
    pub arms: Vec<u8>,
    /// With `arms`: one row of the targets' shares.
    pub shares: Vec<f64>,
    /// With `arms`, in place of `shares` where those changed: a row for each impression.
    pub changing_shares: Vec<f64>,
    /// Per slot: `outcome_width` finite amounts.
    pub outcomes: Vec<f64>,
    /// Outcomes per slot.
    pub outcome_width: usize,
    /// Per impression: how many it stands for. Empty without a weight column.
    pub sample_weights: Vec<f64>,
    /// Per impression: the [`Segment`](crate::Segment) that it is in, for each `--by` column.
    pub segments: Vec<u8>,
    /// The `--by` columns.
    pub segment_width: usize,
    /// Per candidate: the same for each `--by` column that describes the candidate. Their numbers follow the impressions'.
    pub candidate_segments: Vec<u8>,
    /// The ranker that made the log.
    pub logging: Ranker,
    /// The rankers to evaluate: the unnamed one first, then by name.
    pub targets: Vec<Ranker>,
    /// Per candidate.
    pub(crate) origins: Vec<Origin>,
    pub(crate) files: Files,
    /// Per candidate: the keys of its segments, until those are numbered.
    pub(crate) segment_keys: Vec<u64>,
}

impl Batch {
    /// The number of impressions.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether there are no impressions. The reader never yields such a batch.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The candidate rows of an impression, which must exist.
    pub fn candidates(&self, impression: usize) -> Range<usize> {
        self.candidate_offsets[impression] as usize..self.candidate_offsets[impression + 1] as usize
    }

    /// The slot rows of an impression, which must exist.
    pub fn slots(&self, impression: usize) -> Range<usize> {
        self.slot_offsets[impression] as usize..self.slot_offsets[impression + 1] as usize
    }

    /// Lends the columns to the core.
    pub fn columns(&self, gaps: Gaps) -> Columns<'_> {
        let mut columns = Columns::new(
            &self.candidate_offsets,
            &self.slot_offsets,
            &self.shown,
            &self.positions,
            &self.clicks,
        );
        (columns.items, columns.distinct_items) = (&self.items, self.distinct_items);
        (columns.context, columns.context_width) = (&self.context, self.context_width);
        (columns.features, columns.feature_width) = (&self.features, self.feature_width);
        (columns.queries, columns.clusters) = (&self.queries, &self.clusters);
        (columns.keys, columns.gaps, columns.pinned) = (&self.keys, gaps, &self.pinned);
        (columns.outcomes, columns.outcome_width) = (&self.outcomes, self.outcome_width);
        (columns.segments, columns.segment_width) = (&self.segments, self.segment_width);
        (columns.segment_count, columns.sample_weights) =
            (self.segment_count(), &self.sample_weights);
        columns
    }

    /// The numbers that segments may have. It is the same for every batch of a log.
    pub fn segment_count(&self) -> usize {
        self.segment_width * crate::segments::NUMBERS
    }

    /// The slots, each counted by its impression's sample weight.
    pub fn weighted_slots(&self) -> f64 {
        (0..self.len())
            .map(|at| self.sample_weights.get(at).unwrap_or(&1.0) * self.slots(at).len() as f64)
            .sum()
    }

    /// The line of each candidate row.
    pub fn lines(&self) -> impl Iterator<Item = u64> {
        self.origins.iter().map(|origin| origin.line())
    }

    /// The line of a candidate row. One that `--candidates all` added has a line of its impression.
    pub fn locate_candidate(&self, row: usize) -> Option<Location> {
        Some(self.files.locate(*self.origins.get(row)?))
    }

    /// The line of a slot row.
    pub fn locate_slot(&self, row: usize) -> Option<Location> {
        let shown = *self.shown.get(row)? as usize;
        let impression =
            self.slot_offsets.partition_point(|&start| start as usize <= row).checked_sub(1)?;
        self.locate_candidate(*self.candidate_offsets.get(impression)? as usize + shown)
    }

    /// The first line of an impression.
    pub fn locate_impression(&self, impression: usize) -> Option<Location> {
        self.keys.get(impression)?;
        Some(self.files.locate(*self.origins.get(self.candidates(impression))?.iter().min()?))
    }

    /// Drops the features that are not `kept`, which has those of the context first.
    pub(crate) fn retain_features(&mut self, kept: &[bool]) {
        let (context, features) = kept.split_at(self.context_width);
        for (values, width, kept) in [
            (&mut self.context, &mut self.context_width, context),
            (&mut self.features, &mut self.feature_width, features),
        ] {
            let mut stays = kept.iter().cycle();
            values.retain(|_| stays.next() == Some(&true));
            *width = kept.iter().filter(|&&stays| stays).count();
        }
    }

    /// Drops the candidates that are `barred`, which has a flag for each. None of them may have been shown.
    pub fn bar(&mut self, barred: &[bool]) {
        fn drop_rows<T>(column: &mut Vec<T>, width: usize, barred: &[bool]) {
            let mut cells = barred.iter().flat_map(|&own| std::iter::repeat_n(own, width));
            column.retain(|_| cells.next() == Some(false));
        }
        let (mut offsets, mut before) = (vec![0], Vec::new());
        for impression in 0..self.len() {
            let mut kept = 0;
            before.clear();
            for &is_barred in &barred[self.candidates(impression)] {
                before.push(kept);
                kept += u32::from(!is_barred);
            }
            let slots = self.slots(impression);
            self.shown[slots].iter_mut().for_each(|shown| *shown = before[*shown as usize]);
            offsets.push(offsets[impression] + kept);
        }
        self.candidate_offsets = offsets;
        let splits = self.candidate_segments.len() / barred.len().max(1);
        drop_rows(&mut self.candidate_segments, splits, barred);
        drop_rows(&mut self.items, 1, barred);
        drop_rows(&mut self.origins, 1, barred);
        drop_rows(&mut self.features, self.feature_width, barred);
        for ranker in self.targets.iter_mut().chain([&mut self.logging]) {
            drop_rows(&mut ranker.scores, 1, barred);
        }
    }

    /// Drops the impressions that are not `kept`, which has a flag for each, and gives their memory back.
    pub fn retain(&mut self, kept: &[bool]) {
        let targets = self.changing_shares.len() / self.len().max(1);
        let splits = self.candidate_segments.len() / self.origins.len().max(1);
        let impressions: Vec<u32> = (0..=self.len() as u32).collect();
        let [impressions, candidates, slots] =
            [&impressions, &self.candidate_offsets, &self.slot_offsets]
                .map(|offsets| Selection { offsets, kept });
        for column in [
            &mut self.keys,
            &mut self.queries,
            &mut self.clusters,
            &mut self.loggers,
            &mut self.rows,
            &mut self.labels,
        ] {
            impressions.apply(column, 1);
        }
        impressions.apply(&mut self.context, self.context_width);
        impressions.apply(&mut self.sample_weights, 1);
        impressions.apply(&mut self.times, 1);
        impressions.apply(&mut self.arms, 1);
        impressions.apply(&mut self.changing_shares, targets);
        impressions.apply(&mut self.segments, self.segment_width);
        slots.apply(&mut self.outcomes, self.outcome_width);
        candidates.apply(&mut self.candidate_segments, splits);
        candidates.apply(&mut self.items, 1);
        candidates.apply(&mut self.origins, 1);
        candidates.apply(&mut self.features, self.feature_width);
        slots.apply(&mut self.shown, 1);
        slots.apply(&mut self.positions, 1);
        slots.apply(&mut self.clicks, 1);
        slots.apply(&mut self.pinned, 1);
        for ranker in self.targets.iter_mut().chain([&mut self.logging]) {
            candidates.apply(&mut ranker.scores, 1);
            slots.apply(&mut ranker.propensities, 1);
            slots.apply(&mut ranker.prefix, 1);
        }
        (self.candidate_offsets, self.slot_offsets) =
            (candidates.new_offsets(), slots.new_offsets());
        self.distinct_items = count_distinct(&self.items);
    }
}

/// The rows of some impressions, in the columns that `offsets` divides.
struct Selection<'a> {
    offsets: &'a [u32],
    kept: &'a [bool],
}

impl Selection<'_> {
    fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        let kept = self.offsets.windows(2).zip(self.kept).filter(|(_, kept)| **kept);
        kept.map(|(ends, _)| ends[0] as usize..ends[1] as usize)
    }

    /// A column that the log lacks stays empty.
    fn apply<T: Copy>(&self, column: &mut Vec<T>, width: usize) {
        let mut len = 0;
        if !column.is_empty() {
            for rows in self.spans() {
                column.copy_within(rows.start * width..rows.end * width, len);
                len += rows.len() * width;
            }
        }
        column.truncate(len);
        column.shrink_to_fit();
    }

    fn new_offsets(&self) -> Vec<u32> {
        let ends = self.spans().scan(0, |end, rows| {
            *end += rows.len() as u32;
            Some(*end)
        });
        [0].into_iter().chain(ends).collect()
    }
}

pub(crate) fn count_distinct(items: &[u64]) -> usize {
    // `collect` would reserve room for every row.
    let mut distinct = HashSet::default();
    for &item in items {
        distinct.insert(item);
    }
    distinct.len()
}
