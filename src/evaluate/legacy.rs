//! The doubt about the form of a model of format 2, which has no departures: how many clicks the target
//! moves between candidates, and how far the model could misjudge them.

use super::{doubt::Moves, reader::Target};
use crate::estimator::channels::Tally;
use crate::math::divide_zero_as_zero;

/// Standard errors, as shares of the clicks concerned. Of all that are moved, through examination
/// that has another form than the model's, ...
const MISJUDGED_EXAMINATION: f64 = 0.025;
/// ... through relevance that position stands for, where nothing stored explains the order, ...
const MISJUDGED_ORDER: f64 = 0.17;
/// ... and of those that no residual corrects, through relevance that is extrapolated.
const MISJUDGED_RELEVANCE: f64 = 0.02;
/// That share grows with the square of how far the target strays: by this much, once it is as many
/// clicks as the logger earned.
const MISJUDGED_AFAR: f64 = 0.15;
/// The model's error in one request's candidates averages out over many requests, but not over
/// repeats of the same. There it also bends the curve and the attention, so for each request this many
/// times the clicks that no residual corrects are in doubt.
const MISJUDGED_REQUEST: f64 = 2.0;
/// Residuals that move a lift show relevance that the model missed. The attention which that takes is
/// missed too, and no residual mends it: this share of their correction is in doubt.
const MISJUDGED_CORRECTION: f64 = 0.35;

impl Target<'_> {
    pub(super) fn legacy_form_variance(&self, moves: Moves) -> f64 {
        let (Moves { gross, moved, uncorrected, correction, sampling }, totals) =
            (moves, &self.reader.totals);
        let exploration = totals.tally(Tally::Exploration) / totals.tally(Tally::Slots);
        let disorder = self.reader.header.fit.map_or(0.0, |fit| fit.disorder);
        let far = divide_zero_as_zero(uncorrected, gross.max(0.5 * uncorrected));
        let square = |x: f64| x * x;
        square(MISJUDGED_EXAMINATION * (1.0 - 0.5 * exploration) * moved)
            + disorder * square(MISJUDGED_ORDER * moved)
            + square((MISJUDGED_RELEVANCE + MISJUDGED_AFAR * far * far) * uncorrected)
            + square(MISJUDGED_CORRECTION) * (square(correction) - sampling).max(0.0)
            + self.recurring() * square(MISJUDGED_REQUEST * uncorrected)
    }
}
