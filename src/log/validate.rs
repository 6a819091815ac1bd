//! The checks that make [`Columns`] a log.

use super::columns::{Columns, Dimensions, MAX_CANDIDATES, MAX_FEATURES, MAX_POSITION, span};
use super::columns::{MAX_OUTCOMES, MAX_SEGMENTS};
use crate::build::{Extra, FULL_BUILD};
use crate::error::{Error, ErrorKind, Place, Result, limit};
use crate::math::order::first_repeat;

/// Within these, the fourth power of a weighted amount stays finite.
pub(crate) const LARGEST_AMOUNT: f64 = 1e18;
const SAMPLE_WEIGHTS: core::ops::RangeInclusive<f64> = 1e-12..=1e12;

const fn bad(column: &'static str, cause: &'static str) -> Error {
    Error::new(ErrorKind::Log, column, cause)
}

/// The number of rows that `offsets` spans.
pub(crate) fn offsets(offsets: &[u32], error: impl Fn(&'static str) -> Error) -> Result<usize> {
    error("offsets must start at 0").at(Place::Element(0)).unless(offsets.first() == Some(&0))?;
    match offsets.windows(2).position(|pair| pair[1] < pair[0]) {
        Some(i) => Err(error("offsets must not decrease").at(Place::Element(i + 1))),
        None => Ok(offsets.last().map_or(0, |&last| last as usize)),
    }
}

fn features(
    column: &'static str,
    values: &[f32],
    rows: usize,
    width: usize,
    place: fn(usize) -> Place,
) -> Result<()> {
    limit(column, "there are more than 4,096 features").unless(width <= MAX_FEATURES)?;
    bad(column, "its length is not the number of rows times its width")
        .unless(rows.checked_mul(width) == Some(values.len()))?;
    let error = bad(column, "a feature is NaN or infinite");
    error.unless_all(values, f32::is_finite, |i| place(i / width))
}

fn lengths(c: &Columns<'_>) -> Result<Dimensions> {
    let impressions = c.candidate_offsets.len().saturating_sub(1);
    bad("candidate_offsets", "the log has no impressions").unless(impressions > 0)?;
    bad("slot_offsets", "its length differs from that of candidate_offsets")
        .unless(c.slot_offsets.len() == impressions + 1)?;
    let candidates = offsets(c.candidate_offsets, |cause| bad("candidate_offsets", cause))?;
    let slots = offsets(c.slot_offsets, |cause| bad("slot_offsets", cause))?;
    for (column, len) in
        [("shown", c.shown.len()), ("positions", c.positions.len()), ("clicks", c.clicks.len())]
    {
        bad(column, "its length is not the last of slot_offsets").unless(len == slots)?;
    }
    bad("items", "its length is not the last of candidate_offsets")
        .unless(c.items.is_empty() || c.items.len() == candidates)?;
    for (column, ids) in [("queries", c.queries), ("clusters", c.clusters), ("keys", c.keys)] {
        bad(column, "its length is not the number of impressions")
            .unless(ids.is_empty() || ids.len() == impressions)?;
    }
    Ok(Dimensions {
        impressions,
        candidates,
        slots,
        context_width: c.context_width,
        feature_width: c.feature_width,
        clustered: !c.clusters.is_empty(),
        outcomes: c.outcome_width,
        segments: c.segment_count,
        weighted: !c.sample_weights.is_empty(),
        ..Dimensions::default()
    })
}

/// Checks how many outcomes and segments there are, and that this build has them.
pub(crate) fn counts(d: &Dimensions) -> Result<()> {
    limit("outcomes", "there are more than 16").unless(d.outcomes <= MAX_OUTCOMES)?;
    limit("segments", "there are more than 128").unless(d.segments <= MAX_SEGMENTS)?;
    limit("log", "the lean build has no outcomes, segments or sample weights")
        .unless(FULL_BUILD || d.outcomes + d.segments == 0 && !d.weighted)
}

fn outcomes(c: &Columns<'_>, d: &Dimensions) -> Result<()> {
    bad("outcomes", "its length is not the number of slots times its width")
        .unless(d.slots.checked_mul(c.outcome_width) == Some(c.outcomes.len()))?;
    let place = |i| Place::Slot(i / c.outcome_width);
    let error = bad("outcomes", "an amount is NaN, infinite or beyond 1e18");
    error.unless_all(c.outcomes, |y| y.abs() <= LARGEST_AMOUNT, place)
}

fn sample_weights(c: &Columns<'_>, d: &Dimensions) -> Result<()> {
    bad("sample_weights", "its length is not the number of impressions")
        .unless(!d.weighted || c.sample_weights.len() == d.impressions)?;
    let valid = |weight| weight == 0.0 || SAMPLE_WEIGHTS.contains(&weight);
    let error = bad("sample_weights", "a weight must be 0, or from 1e-12 to 1e12");
    error.unless_all(c.sample_weights, valid, Place::Impression)
}

fn segments(c: &Columns<'_>, d: &Dimensions) -> Result<()> {
    bad("segments", "its length is not the number of impressions times its width")
        .unless(d.impressions.checked_mul(c.segment_width) == Some(c.segments.len()))?;
    bad("segments", "give segment_width and segment_count together")
        .unless((c.segment_width == 0) == (c.segment_count == 0))?;
    for (i, row) in c.segments.chunks(c.segment_width.max(1)).enumerate() {
        let bad = |cause| bad("segments", cause).at(Place::Impression(i));
        bad("a segment's number is not below segment_count")
            .unless(row.iter().all(|&segment| usize::from(segment) < c.segment_count))?;
        bad("it names one segment twice")
            .unless(first_repeat(row.len(), |k| row[k].into()).is_none())?;
    }
    Ok(())
}

fn pinned(c: &Columns<'_>, d: &Dimensions) -> Result<()> {
    bad("pinned", "its length is not the last of slot_offsets")
        .unless(c.pinned.is_empty() || c.pinned.len() == d.slots)?;
    bad("pinned", "a value must be 0 or 1").unless_all(c.pinned, |pin| pin <= 1, Place::Slot)
}

pub(super) fn check(c: &Columns<'_>) -> Result<Dimensions> {
    let mut d = lengths(c)?;
    counts(&d)?;
    limit("pinned", "the lean build has no pins").unless(FULL_BUILD || c.pinned.is_empty())?;
    if let Some(checks) = Extra::new([outcomes, sample_weights, segments, pinned]).get() {
        checks.iter().try_for_each(|check| check(c, &d))?;
    }
    features("context", c.context, d.impressions, c.context_width, Place::Impression)?;
    features("features", c.features, d.candidates, c.feature_width, Place::Candidate)?;
    bad("clicks", "a click must be 0 or 1").unless_all(c.clicks, |y| y <= 1, Place::Slot)?;
    bad("positions", "positions count from 1").unless_all(c.positions, |k| k > 0, Place::Slot)?;
    let too_deep = limit("positions", "a position is beyond 65,535");
    too_deep.unless_all(c.positions, |k| k <= MAX_POSITION, Place::Slot)?;

    let (mut lowest, mut highest) = (u64::MAX, 0);
    for i in 0..d.impressions {
        let (candidates, slots) = (span(c.candidate_offsets, i), span(c.slot_offsets, i));
        let (shown, positions) = (&c.shown[slots.clone()], &c.positions[slots.clone()]);
        let slot = |k: usize| Place::Slot(slots.start + k);
        limit("candidate_offsets", "there are over 1,000,000 candidates")
            .at(Place::Impression(i))
            .unless(candidates.len() <= MAX_CANDIDATES)?;
        let outside = bad("shown", "the index is beyond the impression's candidates");
        outside.unless_all(shown, |a| (a as usize) < candidates.len(), slot)?;
        if let Some(k) = positions.windows(2).position(|pair| pair[1] <= pair[0]) {
            let twice = positions[..=k].contains(&positions[k + 1]);
            let cause = if twice {
                "a position is used twice in one impression"
            } else {
                "an impression's slots must be in order of position"
            };
            return Err(bad("positions", cause).at(slot(k + 1)));
        }
        let items = c.items.get(candidates.clone()).unwrap_or_default();
        let item = |k: usize| items.get(shown[k] as usize).copied().unwrap_or(shown[k].into());
        if let Some(k) = first_repeat(shown.len(), item) {
            return Err(bad("shown", "the same item is shown twice in one list").at(slot(k)));
        }
        for id in (0..shown.len()).map(item) {
            (lowest, highest) = (lowest.min(id), highest.max(id));
        }
        d.max_candidates = d.max_candidates.max(candidates.len());
        d.max_slots = d.max_slots.max(shown.len());
        d.max_position = d.max_position.max(positions.last().map_or(0, |&k| k as usize));
    }
    if !c.items.is_empty() && d.slots > 0 {
        let range = usize::try_from(highest - lowest).unwrap_or(usize::MAX).saturating_add(1);
        let stated = if c.distinct_items == 0 { usize::MAX } else { c.distinct_items };
        d.items = d.slots.min(range).min(stated);
    }
    Ok(d)
}
