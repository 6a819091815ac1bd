//! The columns of a click log, and their sizes.

use crate::named::named_enum;
use core::ops::Range;

/// The deepest position that a log may hold.
pub const MAX_POSITION: u32 = 65_535;
/// The most candidates that one impression may have.
pub const MAX_CANDIDATES: usize = 1_000_000;
/// The most context features, and the most candidate features.
pub const MAX_FEATURES: usize = 4096;
/// The most outcomes beside the clicks.
pub const MAX_OUTCOMES: usize = 16;
/// The most segments, of all the ways to split a log together.
pub const MAX_SEGMENTS: usize = 128;

named_enum! {
    /// What a position that an impression skips means.
    #[derive(Default)]
    Gaps {
        /// The ranker filled it, but it was not recorded. Position k is the ranker's k-th choice.
        #[default]
        Unrecorded = 0 "unrecorded",
        /// Something else filled it, such as an advert. The ranker's choices take the recorded
        /// positions in turn.
        Foreign = 1 "foreign",
    }
}

/// The flat columns of a click log. Optional ones are left empty.
///
/// Impression `i` owns the candidate rows `candidate_offsets[i]..candidate_offsets[i + 1]`, and the
/// slot rows `slot_offsets[i]..slot_offsets[i + 1]`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Columns<'a> {
    /// One more than there are impressions, ascending from 0.
    pub candidate_offsets: &'a [u32],
    /// One more than there are impressions, ascending from 0.
    pub slot_offsets: &'a [u32],
    /// Per slot: which of its impression's candidates it showed, from 0.
    pub shown: &'a [u32],
    /// Per slot: its position, from 1, ascending within an impression.
    pub positions: &'a [u32],
    /// Per slot: 1 for a click, else 0.
    pub clicks: &'a [u8],
    /// Per candidate, optional: any 64-bit id of the item.
    pub items: &'a [u64],
    /// Optional: at least the number of distinct items shown. It only shrinks the workspace,
    /// where ids are hashes or otherwise sparse.
    pub distinct_items: usize,
    /// Per impression, optional: a row of `context_width` features, in any scale.
    pub context: &'a [f32],
    /// The number of context features.
    pub context_width: usize,
    /// Per candidate, optional: a row of `feature_width` features, in any scale.
    pub features: &'a [f32],
    /// The number of candidate features.
    pub feature_width: usize,
    /// Per impression, optional: what [`Policy::Empirical`](crate::Policy::Empirical) groups by.
    pub queries: &'a [u64],
    /// Per impression, optional: a user or a visit, for clustered standard errors.
    pub clusters: &'a [u64],
    /// Per impression, optional: an id that seeds its Monte Carlo draws, so that they do not depend
    /// on how the log is split. Without it, the impression's number serves.
    pub keys: &'a [u64],
    /// What a skipped position means.
    pub gaps: Gaps,
    /// Per slot, optional: a row of `outcome_width` amounts that it earned, clicked or not.
    pub outcomes: &'a [f64],
    /// The number of outcomes.
    pub outcome_width: usize,
    /// Per impression, optional: how many impressions it stands for. Only their ratios count.
    pub sample_weights: &'a [f64],
    /// Per impression, optional: a row of `segment_width` different segments that it is in, one for
    /// each way to split the log.
    pub segments: &'a [u8],
    /// The number of ways to split the log.
    pub segment_width: usize,
    /// The number of segments, in all those ways together. They are numbered from 0.
    pub segment_count: usize,
    /// Per slot, optional: 1 where a rule after the ranker put its item there. Every sort then does so too, and fills the
    /// other slots in turn. No ranker may draw its lists, and one that is given by its rankings or its probabilities is
    /// taken as it is.
    pub pinned: &'a [u8],
}

impl<'a> Columns<'a> {
    /// The columns that every log has.
    pub fn new(
        candidate_offsets: &'a [u32],
        slot_offsets: &'a [u32],
        shown: &'a [u32],
        positions: &'a [u32],
        clicks: &'a [u8],
    ) -> Self {
        Self { candidate_offsets, slot_offsets, shown, positions, clicks, ..Self::default() }
    }
}

/// The sizes that a workspace depends on. Upper bounds serve, so firmware can size its buffers
/// before it has a log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dimensions {
    /// Impressions in the log.
    pub impressions: usize,
    /// Candidate rows in the log.
    pub candidates: usize,
    /// Slot rows in the log.
    pub slots: usize,
    /// The most candidates of one impression.
    pub max_candidates: usize,
    /// The most slots of one impression.
    pub max_slots: usize,
    /// The deepest position.
    pub max_position: usize,
    /// Distinct items shown; 0 without item ids.
    pub items: usize,
    /// Context features.
    pub context_width: usize,
    /// Candidate features.
    pub feature_width: usize,
    /// Whether the log has a cluster column.
    pub clustered: bool,
    /// Target policies.
    pub targets: usize,
    /// Whether the logging policy is Plackett–Luce.
    pub plackett_luce_logging: bool,
    /// Whether any target is Plackett–Luce.
    pub plackett_luce_target: bool,
    /// Whether the logging policy is empirical.
    pub empirical: bool,
    /// Outcomes beside the clicks.
    pub outcomes: usize,
    /// Segments.
    pub segments: usize,
    /// Whether the log has sample weights.
    pub weighted: bool,
    /// In an experiment: the most targets that serve at one time, and at least 1. Otherwise 0.
    pub treatments: usize,
}

impl Dimensions {
    /// The most choices that a ranker must make for one impression.
    pub(crate) fn depth(&self) -> usize {
        self.max_position.min(self.max_candidates)
    }

    /// The control and the treatments.
    pub(crate) fn arms(&self) -> usize {
        if crate::build::FULL_BUILD { self.treatments.saturating_add(1) } else { 1 }
    }
}

#[inline]
pub(crate) fn span(offsets: &[u32], index: usize) -> Range<usize> {
    let ends = offsets.get(index..).and_then(<[u32]>::first_chunk);
    ends.map_or(0..0, |&[start, end]| start as usize..end as usize)
}
