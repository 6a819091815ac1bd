//! The doubt about a click model's form: how many clicks the target moves between candidates, and how
//! far the model could misjudge them. It shrinks with exploration, and not with traffic.

use super::{reader::Target, stale::Misfit};
use crate::error::Result;
use crate::estimator::Weights;
use crate::estimator::channels::{LOGGED, Tally, TargetTally};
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
/// A stale model misjudges the moved clicks by this many times the share by which it misses those
/// that are seen. A level that is off matters only where no residual corrects it.
const MISJUDGED_STALE: f64 = 0.35;

/// What a target does to the clicks, or to a portion, per impression.
#[derive(Clone, Copy)]
pub(super) struct Moves {
    /// What the logger earned, whatever the signs.
    pub(super) gross: f64,
    pub(super) moved: f64,
    pub(super) uncorrected: f64,
    /// What the residuals added to the model's lift, and the variance of that from sampling.
    pub(super) correction: f64,
    pub(super) sampling: f64,
}

impl Target<'_> {
    fn mean(&self, tally: TargetTally) -> f64 {
        self.tally(tally) / self.reader.totals.impressions
    }

    /// From the mean of its tally, which only shrunk weights keep.
    pub(super) fn uncorrected(&self, tallied: f64, gross: f64) -> Result<f64> {
        Ok(match self.reader.header.weights {
            Weights::Shrunk => tallied,
            _ => self.share(TargetTally::Unsupported)? * gross,
        })
    }

    pub(super) fn moves(&self) -> Result<Moves> {
        let (totals, gross) = (&self.reader.totals, self.reader.totals.mean(LOGGED));
        Ok(Moves {
            gross,
            moved: self.mean(TargetTally::Moved),
            uncorrected: self.uncorrected(self.mean(TargetTally::Uncorrected), gross)?,
            correction: totals.mean(self.channel(self.headline))
                - gross
                - self.mean(TargetTally::Predicted),
            sampling: self.lift_variance()?,
        })
    }

    pub(super) fn form_variance(&self, moves: Moves) -> f64 {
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
            + self.reader.stale.map_or(0.0, |Misfit { level, curve, slope }| {
                square(level * uncorrected)
                    + square(MISJUDGED_STALE * moved) * (square(curve) + square(slope))
            })
    }

    /// The chance that two impressions of the model's log show the same list, and would under the target.
    pub(super) fn recurring(&self) -> f64 {
        let saved = self.reader.header.fit.filter(|_| self.reader.has_saved_model());
        saved.map_or(self.tally(TargetTally::Recurring), |fit| fit.recurring)
    }

    pub(super) fn model_variance(&self) -> Result<f64> {
        Ok(self.form_variance(self.moves()?) + self.tally(TargetTally::ModelVariance))
    }

    /// That of the difference from an `earlier` target.
    pub(super) fn model_variance_from(&self, earlier: &Target<'_>) -> Result<f64> {
        let (totals, channels, own, other) =
            (&self.reader.totals, self.channels, self.moves()?, earlier.moves()?);
        let moved =
            totals.at(channels.moved_between(earlier.index, self.index)) / totals.impressions;
        let moves = Moves {
            gross: own.gross,
            moved,
            uncorrected: (own.uncorrected + other.uncorrected).min(2.0 * moved),
            correction: own.correction - other.correction,
            sampling: totals.variance(&[(channels.difference(earlier.index, self.index), 1.0)])?,
        };
        Ok(self.form_variance(moves)
            + totals.at(channels.model_variance_between(earlier.index, self.index)))
    }
}
