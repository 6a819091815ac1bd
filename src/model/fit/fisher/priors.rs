//! Every fixed prior of the recommended fit, as a standard deviation. Inputs are standardised, so a
//! weight is the change in the logit, or in the logarithm, for one standard deviation of its input.

use crate::model::departures::Departure;
use crate::model::inputs::Kind;
use crate::model::rivals::Rival;

pub(super) const INTERCEPT: f64 = 10.0;

/// Past five columns, each is expected to matter less, so that their sum keeps its spread.
fn among(columns: usize) -> f64 {
    libm::sqrt(5.0 / columns.max(5) as f64)
}

/// A column of the context, in relevance.
pub(super) fn context(columns: usize) -> f64 {
    0.5 * among(columns)
}

/// A feature, and its two bends.
pub(super) fn feature(columns: usize) -> [f64; 3] {
    [0.3, 0.15, 0.1].map(|spread| spread * among(columns))
}

/// A ranker feature, and its two bends.
pub(super) fn ranker_feature(kind: Kind) -> [f64; 3] {
    match kind {
        Kind::Score => [0.7, 0.12, 0.035],
        Kind::Request => [0.3, 0.03, 0.03],
        Kind::Product => [0.07; 3],
        Kind::Surprise => [0.3; 3],
        Kind::Pin => [2.0; 3],
    }
}

/// The level: the logarithm of the top position's examination. Clicks say little of how their rate splits
/// between examination and relevance, so it is held at 0 unless the log has evidence for the wider spread.
pub(super) const LEVEL: [f64; 2] = [0.003, 1.0];

/// A term that is absent keeps this share of its spread: of examination, and of the scores.
pub(super) const ABSENT: [f64; 2] = [0.02, 0.3];

/// The change in t from the place above to this one.
pub(super) fn step_down(place: usize) -> f64 {
    2.0 / libm::sqrt(place as f64)
}

/// The same for each weight of the context in t. At the top it is that weight itself.
pub(super) fn context_step_down(place: usize, columns: usize) -> f64 {
    0.4 * among(columns) / libm::sqrt(place.max(1) as f64)
}

/// How much the context's tails count in t, where 0 is a step and 1 a straight line.
pub(super) const TAIL: f64 = 0.5;

/// What any click above does to examination, what its distance adds, and what that adds at one position.
pub(super) const ANY_CLICK: f64 = 3.0;
pub(super) const DISTANCE: f64 = 0.5;
pub(super) const PLACED_DISTANCE: f64 = 0.4;

/// The attention that an item takes, in the `ranking` model.
pub(super) const ATTRACTION: f64 = 1.0;

/// A rival column, in a log whose shown items have this `typical` relevance.
pub(super) fn rival(rival: Rival, typical: f64) -> f64 {
    use Rival::*;
    // Where clicks are rare, a good item still catches the eye.
    let excess = (0.2 / typical).max(1.0);
    match rival {
        Above | Before | After | Over | Under => 2.0 * excess,
        SeenAbove | SeenBelow => excess,
        DeepSeenAbove | Strongest => 0.5 * excess,
        StandingAbove => 0.03,
        StandingBeside => 0.1,
        Trust => 0.15,
        TopTrust => 0.1,
        Best => 0.1,
        Crowd => 2.0 * excess * typical,
    }
}

/// A departure, where `disorder` is the share of the logger's order that nothing stored explains.
pub(super) fn departure(departure: Departure, typical: f64, disorder: f64) -> f64 {
    match departure {
        Departure::Rank => libm::hypot(0.04, 0.17 * libm::sqrt(disorder)),
        Departure::Unseen => 0.03,
        Departure::UnseenNews => 0.015,
        Departure::UnseenShortfall => 0.03,
        Departure::Usual(own) => 0.05 * rival(own, typical),
    }
}
