//! The doubt about a click model's form: how many clicks the target moves between candidates, and how
//! far the model could misjudge them. It shrinks with exploration, and not with traffic.

use super::reader::{Reader, Target};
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

impl Reader<'_> {
    /// The variance from moving this many clicks an impression, of which some are `uncorrected`.
    fn form_variance(&self, moved: f64, uncorrected: f64) -> f64 {
        let exploration = self.totals.tally(Tally::Exploration) / self.totals.tally(Tally::Slots);
        let disorder = self.header.fit.map_or(0.0, |fit| fit.disorder);
        let examination = MISJUDGED_EXAMINATION * (1.0 - 0.5 * exploration) * moved;
        let far = divide_zero_as_zero(uncorrected, self.totals.mean(LOGGED).max(0.5 * uncorrected));
        let relevance = (MISJUDGED_RELEVANCE + MISJUDGED_AFAR * far * far) * uncorrected;
        let order = MISJUDGED_ORDER * moved;
        examination * examination + disorder * order * order + relevance * relevance
    }
}

impl Target<'_> {
    fn mean(&self, tally: TargetTally) -> f64 {
        self.tally(tally) / self.reader.totals.impressions
    }

    fn uncorrected(&self) -> Result<f64> {
        Ok(match self.reader.header.weights {
            Weights::Shrunk => self.mean(TargetTally::Uncorrected),
            _ => self.share(TargetTally::Unsupported)? * self.reader.totals.mean(LOGGED),
        })
    }

    /// The variance from the part of the residuals' correction that `sampling` does not explain.
    fn correction_variance(correction: f64, sampling: f64) -> f64 {
        MISJUDGED_CORRECTION * MISJUDGED_CORRECTION * (correction * correction - sampling).max(0.0)
    }

    fn repeated_variance(&self, uncorrected: f64) -> f64 {
        let error = MISJUDGED_REQUEST * uncorrected;
        error * error * self.tally(TargetTally::Recurring)
    }

    fn correction_of_lift(&self) -> f64 {
        let totals = &self.reader.totals;
        totals.mean(self.channel(self.headline))
            - totals.mean(LOGGED)
            - self.mean(TargetTally::Predicted)
    }

    pub(super) fn model_variance(&self) -> Result<f64> {
        let missed = Self::correction_variance(self.correction_of_lift(), self.lift_variance()?);
        let form = self.reader.form_variance(self.mean(TargetTally::Moved), self.uncorrected()?);
        let repeated = self.repeated_variance(self.uncorrected()?);
        Ok(form + missed + repeated + self.tally(TargetTally::ModelVariance))
    }

    /// That of the difference from an `earlier` target.
    pub(super) fn model_variance_from(&self, earlier: &Target<'_>) -> Result<f64> {
        let (totals, channels) = (&self.reader.totals, self.channels);
        let moved =
            totals.at(channels.moved_between(earlier.index, self.index)) / totals.impressions;
        let uncorrected = (self.uncorrected()? + earlier.uncorrected()?).min(2.0 * moved);
        let unknown = totals.at(channels.model_variance_between(earlier.index, self.index));
        let missed = Self::correction_variance(
            self.correction_of_lift() - earlier.correction_of_lift(),
            totals.variance(&[(channels.difference(earlier.index, self.index), 1.0)])?,
        );
        Ok(self.reader.form_variance(moved, uncorrected)
            + missed
            + self.repeated_variance(uncorrected)
            + unknown)
    }
}
