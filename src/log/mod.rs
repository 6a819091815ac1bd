//! A borrowed, validated view of a click log.

pub(crate) mod columns;
pub(crate) mod validate;
pub(crate) mod weights;

use crate::build::FULL_BUILD;
use crate::math::random::{combine, scale};
use crate::math::unit::prefetch_cell;
pub(crate) use columns::{
    Columns, Dimensions, Gaps, MAX_CANDIDATES, MAX_FEATURES, MAX_OUTCOMES, MAX_POSITION, span,
};
use core::ops::Range;

/// The query of a log that names none. A model that knows queries takes it for one that it never saw.
pub const NO_QUERY: u64 = 0x9E37_79B9_7F4A_7C15;

/// [`Columns`] that have been checked.
#[derive(Clone, Copy, Debug)]
pub struct Log<'a> {
    columns: Columns<'a>,
    dimensions: Dimensions,
}

impl<'a> Log<'a> {
    /// Checks the columns. An error names the column and the index.
    pub fn new(columns: Columns<'a>) -> crate::Result<Self> {
        Ok(Self { dimensions: validate::check(&columns)?, columns })
    }

    /// The columns that it views.
    pub fn columns(&self) -> &Columns<'a> {
        &self.columns
    }

    /// Its sizes. Those that describe the policies are left at zero.
    pub fn dimensions(&self) -> Dimensions {
        self.dimensions
    }

    pub(crate) fn len(&self) -> usize {
        self.dimensions.impressions
    }

    /// It cannot panic, so a caller that it is inlined into pays only for the fields that it reads.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(crate) fn impression(&self, index: usize) -> Impression<'a> {
        fn rows<'a, T>(column: &'a [T], rows: &Range<usize>, width: usize) -> &'a [T] {
            column.get(rows.start * width..rows.end * width).unwrap_or_default()
        }
        let c = &self.columns;
        let (candidates, slots) = (span(c.candidate_offsets, index), span(c.slot_offsets, index));
        Impression {
            index,
            query: c.queries.get(index).copied().unwrap_or(NO_QUERY),
            cluster: c.clusters.get(index).or(c.keys.get(index)).copied(),
            items: rows(c.items, &candidates, 1),
            context: rows(c.context, &(index..index + 1), c.context_width),
            features: rows(c.features, &candidates, c.feature_width),
            shown: rows(c.shown, &slots, 1),
            positions: rows(c.positions, &slots, 1),
            clicks: rows(c.clicks, &slots, 1),
            pinned: if FULL_BUILD { rows(c.pinned, &slots, 1) } else { &[] },
            gaps: c.gaps,
            weight: c.sample_weights.get(index).copied().unwrap_or(1.0),
            candidates,
            slots,
        }
    }

    /// Asks the cache for what says where an impression's rows are, and for its own cells.
    #[inline]
    pub(crate) fn prefetch_offsets(&self, index: usize) {
        let c = &self.columns;
        for offsets in [c.candidate_offsets, c.slot_offsets] {
            prefetch_cell(offsets, index);
        }
        for ids in [c.queries, c.clusters, c.keys] {
            prefetch_cell(ids, index);
        }
    }

    /// What a slot of the log earned of one outcome. A list that is being served may leave them out.
    #[inline]
    pub(crate) fn amount(&self, slot: usize, outcome: usize) -> f64 {
        self.columns
            .outcomes
            .get(slot * self.columns.outcome_width + outcome)
            .copied()
            .unwrap_or(0.0)
    }

    /// The segments that an impression is in.
    #[inline]
    pub(crate) fn segments(&self, index: usize) -> &'a [u8] {
        let Columns { segments, segment_width, .. } = self.columns;
        &segments[index * segment_width..][..segment_width]
    }

    /// At most `most` impressions: one at random from each stretch of the log.
    pub(crate) fn sample(&self, most: usize) -> impl Iterator<Item = Impression<'a>> {
        let step = self.len().div_ceil(most).max(1);
        let pick = move |start: usize| match step {
            1 => start,
            _ => start + scale(combine(1, start as u64), step.min(self.len() - start)),
        };
        (0..self.len()).step_by(step).map(move |start| self.impression(pick(start)))
    }

    pub(crate) fn impressions(&self) -> impl Iterator<Item = Impression<'a>> {
        (0..self.len()).map(
            #[cfg_attr(not(target_os = "none"), inline(always))]
            |index| self.impression(index),
        )
    }
}

/// The fold that a cluster is dealt to.
#[inline]
pub(crate) fn fold_of(cluster: u64, salt: u64, folds: usize) -> usize {
    scale(combine(salt, cluster), folds)
}

/// One request: its candidates, and the list that was shown.
#[derive(Clone)]
pub(crate) struct Impression<'a> {
    pub(crate) index: usize,
    pub(crate) query: u64,
    /// Its cluster, or else its key.
    pub(crate) cluster: Option<u64>,
    pub(crate) candidates: Range<usize>,
    pub(crate) slots: Range<usize>,
    pub(crate) items: &'a [u64],
    pub(crate) context: &'a [f32],
    pub(crate) features: &'a [f32],
    pub(crate) shown: &'a [u32],
    pub(crate) positions: &'a [u32],
    pub(crate) clicks: &'a [u8],
    /// Empty where the log has no pins.
    pub(crate) pinned: &'a [u8],
    pub(crate) gaps: Gaps,
    /// ω: how many impressions it stands for.
    pub(crate) weight: f64,
}

impl Impression<'_> {
    /// Whether it has the ids of its query and of its items.
    #[inline]
    pub(crate) fn names_pairs(&self) -> bool {
        self.query != NO_QUERY && !self.items.is_empty()
    }

    /// Its fold under a model that has folds, which must not depend on where it lies in the log.
    #[inline]
    pub(crate) fn fold(&self, salt: u64, folds: usize) -> Option<usize> {
        self.cluster.map(|cluster| fold_of(cluster, salt, folds))
    }

    #[inline]
    pub(crate) fn has_pins(&self) -> bool {
        FULL_BUILD && self.pinned.contains(&1)
    }

    #[inline]
    pub(crate) fn is_pinned(&self, slot: usize) -> bool {
        FULL_BUILD && self.pinned.get(slot) == Some(&1)
    }

    /// Which of the ranker's choices fills a slot, from 0.
    #[inline]
    pub(crate) fn rank(&self, slot: usize) -> usize {
        match self.gaps {
            Gaps::Unrecorded => self.positions[slot] as usize - 1,
            Gaps::Foreign => slot,
        }
    }

    /// How many choices the ranker made to fill the slots.
    #[inline]
    pub(crate) fn depth(&self) -> usize {
        self.shown.len().checked_sub(1).map_or(0, |last| self.rank(last) + 1)
    }

    /// Whether some of the ranker's choices above the last slot went unrecorded.
    #[inline]
    pub(crate) fn has_hidden(&self) -> bool {
        self.depth() > self.shown.len()
    }
}
