//! The click log, and its sizes.

use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::growable::{Output, growable, input};
use crate::pointers::{rankope_span, with_spans};
use crate::policy::rankope_policy;
use crate::rankers::with_optional_rankers;
use rankope::{Columns, Dimensions, Gaps, Log};

/// The deepest position that a log may hold.
pub const RANKOPE_MAX_POSITION: u32 = 65535;
/// The most candidates that one impression may have.
pub const RANKOPE_MAX_CANDIDATES: usize = 1000000;
/// The most context features, and the most candidate features.
pub const RANKOPE_MAX_FEATURES: usize = 4096;
/// The most outcomes beside the clicks.
pub const RANKOPE_MAX_OUTCOMES: usize = 16;
/// The most segments, of all the ways to split a log together.
pub const RANKOPE_MAX_SEGMENTS: usize = 128;

const _: () = assert!(
    RANKOPE_MAX_POSITION == rankope::MAX_POSITION
        && RANKOPE_MAX_CANDIDATES == rankope::MAX_CANDIDATES
        && RANKOPE_MAX_FEATURES == rankope::MAX_FEATURES
        && RANKOPE_MAX_OUTCOMES == rankope::MAX_OUTCOMES
        && RANKOPE_MAX_SEGMENTS == rankope::MAX_SEGMENTS
);

/// A click log as flat columns. Start from zeros, and leave optional columns empty.
///
/// Impression i owns the candidate rows from candidate_offsets[i] up to candidate_offsets[i + 1],
/// and the slot rows from slot_offsets[i] up to slot_offsets[i + 1].
#[repr(C)]
pub struct rankope_log {
    /// sizeof(rankope_log)
    pub size: usize,
    /// One more than there are impressions, ascending from 0.
    pub candidate_offsets: rankope_span<u32>,
    /// One more than there are impressions, ascending from 0.
    pub slot_offsets: rankope_span<u32>,
    /// Per slot: which of its impression's candidates it showed, from 0.
    pub shown: rankope_span<u32>,
    /// Per slot: its position, from 1, ascending within an impression.
    pub positions: rankope_span<u32>,
    /// Per slot: 1 for a click, else 0.
    pub clicks: rankope_span<u8>,
    /// Per candidate, optional: any 64-bit id of the item.
    pub items: rankope_span<u64>,
    /// Optional: at least the number of distinct items shown. It only shrinks the workspace, where
    /// ids are hashes or otherwise sparse.
    pub distinct_items: usize,
    /// Per impression, optional: a row of `context_width` features, in any scale.
    pub context: rankope_span<f32>,
    /// The number of context features.
    pub context_width: usize,
    /// Per candidate, optional: a row of `feature_width` features, in any scale.
    pub features: rankope_span<f32>,
    /// The number of candidate features.
    pub feature_width: usize,
    /// Per impression, optional: the query. Relevance may depend on it, and
    /// RANKOPE_POLICY_EMPIRICAL groups by it.
    pub queries: rankope_span<u64>,
    /// Per impression, optional: a user or a visit, for clustered standard errors.
    pub clusters: rankope_span<u64>,
    /// Per impression, optional: an id that seeds its Monte Carlo draws, so that they do not depend
    /// on how the log is split. Without it, the impression's number serves.
    pub keys: rankope_span<u64>,
    /// RANKOPE_GAPS_*: what a skipped position means.
    pub gaps: u32,
    /// Per slot, optional: a row of `outcome_width` amounts that it earned, clicked or not.
    pub outcomes: rankope_span<f64>,
    /// The number of outcomes.
    pub outcome_width: usize,
    /// Per impression, optional: how many impressions it stands for. Only their ratios count.
    pub sample_weights: rankope_span<f64>,
    /// Per impression, optional: a row of `segment_width` different segments that it is in, one for
    /// each way to split the log.
    pub segments: rankope_span<u8>,
    /// The number of ways to split the log.
    pub segment_width: usize,
    /// The number of segments, in all those ways together. They are numbered from 0.
    pub segment_count: usize,
    /// Per slot, optional: 1 where a rule after the ranker put its item there. Every sort then does so too,
    /// and fills the other slots in turn. No ranker may draw its lists.
    pub pinned: rankope_span<u8>,
}

growable!(rankope_log {
    required: [candidate_offsets, slot_offsets, shown, positions, clicks],
    optional: [
        items,
        distinct_items,
        context,
        context_width,
        features,
        feature_width,
        queries,
        clusters,
        keys,
        gaps,
        outcomes,
        outcome_width,
        sample_weights,
        segments,
        segment_width,
        segment_count,
        pinned
    ]
});

pub(crate) unsafe fn read_log<'a>(log: *const rankope_log) -> Result<Log<'a>> {
    let mut c = Columns::default();
    // SAFETY: the contract covers the log and its arrays.
    unsafe {
        let log = input(log, "log")?;
        with_spans(|spans| {
            c.candidate_offsets = spans.get(&log.candidate_offsets, "candidate_offsets");
            c.slot_offsets = spans.get(&log.slot_offsets, "slot_offsets");
            c.shown = spans.get(&log.shown, "shown");
            c.positions = spans.get(&log.positions, "positions");
            c.clicks = spans.get(&log.clicks, "clicks");
            c.items = spans.get(&log.items, "items");
            c.distinct_items = log.distinct_items;
            c.context = spans.get(&log.context, "context");
            c.context_width = log.context_width;
            c.features = spans.get(&log.features, "features");
            c.feature_width = log.feature_width;
            c.queries = spans.get(&log.queries, "queries");
            c.clusters = spans.get(&log.clusters, "clusters");
            c.keys = spans.get(&log.keys, "keys");
            (c.outcomes, c.outcome_width) =
                (spans.get(&log.outcomes, "outcomes"), log.outcome_width);
            c.sample_weights = spans.get(&log.sample_weights, "sample_weights");
            c.pinned = spans.get(&log.pinned, "pinned");
            c.segments = spans.get(&log.segments, "segments");
            (c.segment_width, c.segment_count) = (log.segment_width, log.segment_count);
        })?;
        c.gaps = Gaps::from_code(log.gaps).ok_or(Fault::unknown("gaps"))?;
    }
    Ok(Log::new(c)?)
}

/// The sizes that buffers depend on. rankope_dimensions_of() measures a log. Upper bounds serve
/// too, so a server or firmware can start from zeros and size its buffers before it has a log.
#[repr(C)]
pub struct rankope_dimensions {
    /// sizeof(rankope_dimensions)
    pub size: usize,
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
    /// Distinct items shown; 0 without item ids. As a bound, give the log's `distinct_items`, or
    /// without that the lesser of `slots` and the width of the range of ids.
    pub items: usize,
    /// Context features.
    pub context_width: usize,
    /// Candidate features.
    pub feature_width: usize,
    /// Target policies.
    pub targets: usize,
    /// Flag: the log has a cluster column.
    pub clustered: u32,
    /// Flag: the logging policy is Plackett-Luce.
    pub plackett_luce_logging: u32,
    /// Flag: some target is Plackett-Luce.
    pub plackett_luce_target: u32,
    /// Flag: the logging policy is empirical.
    pub empirical: u32,
    /// Outcomes beside the clicks.
    pub outcomes: usize,
    /// Segments.
    pub segments: usize,
    /// Flag: the log has sample weights.
    pub weighted: usize,
    /// With arms: the most targets that serve at one time, and at least 1. Otherwise 0.
    pub treatments: usize,
}

growable!(rankope_dimensions {
    required: [
        impressions,
        candidates,
        slots,
        max_candidates,
        max_slots,
        max_position,
        items,
        context_width,
        feature_width,
        targets
    ],
    optional: [
        clustered,
        plackett_luce_logging,
        plackett_luce_target,
        empirical,
        outcomes,
        segments,
        weighted,
        treatments
    ]
});

pub(crate) unsafe fn read_dimensions(dimensions: *const rankope_dimensions) -> Result<Dimensions> {
    // SAFETY: the contract covers it.
    let (from, mut d) = (unsafe { input(dimensions, "dimensions") }?, Dimensions::default());
    (d.impressions, d.candidates, d.slots) = (from.impressions, from.candidates, from.slots);
    (d.max_candidates, d.max_slots) = (from.max_candidates, from.max_slots);
    (d.max_position, d.items, d.targets) = (from.max_position, from.items, from.targets);
    (d.context_width, d.feature_width) = (from.context_width, from.feature_width);
    (d.clustered, d.empirical) = (from.clustered != 0, from.empirical != 0);
    d.plackett_luce_logging = from.plackett_luce_logging != 0;
    d.plackett_luce_target = from.plackett_luce_target != 0;
    (d.outcomes, d.segments, d.weighted) = (from.outcomes, from.segments, from.weighted != 0);
    d.treatments = from.treatments;
    Ok(d)
}

/// Checks a log, and gives its sizes and those of its policies. For a fit without policies, pass
/// NULL, NULL and 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_dimensions_of(
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    dimensions: *mut rankope_dimensions,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_optional_rankers(logging, targets, target_count, &|rankers| {
                let out = Output::new(dimensions, "dimensions")?;
                let log = read_log(log)?;
                let d = rankers.map_or(log.dimensions(), |rankers| rankers.dimensions(&log));
                out.write(&|out| {
                    *out = rankope_dimensions {
                        size: out.size,
                        impressions: d.impressions,
                        candidates: d.candidates,
                        slots: d.slots,
                        max_candidates: d.max_candidates,
                        max_slots: d.max_slots,
                        max_position: d.max_position,
                        items: d.items,
                        context_width: d.context_width,
                        feature_width: d.feature_width,
                        targets: d.targets,
                        clustered: d.clustered.into(),
                        plackett_luce_logging: d.plackett_luce_logging.into(),
                        plackett_luce_target: d.plackett_luce_target.into(),
                        empirical: d.empirical.into(),
                        outcomes: d.outcomes,
                        segments: d.segments,
                        weighted: d.weighted.into(),
                        treatments: d.treatments,
                    };
                });
                Ok(())
            })
        })
    }
}
