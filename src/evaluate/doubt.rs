//! The doubt about a click model, from an accumulator's sums: the noise of its fit, and what its priors
//! leave open. The call that fitted the model has tallied both. Under a saved model they are the squares of
//! the shifts along its directions.

use super::{annex::Lift, intervals::Parts, reader::Target};
use crate::build::FULL_BUILD;
use crate::error::Result;
use crate::estimator::Weights;
use crate::estimator::channels::{LOGGED, TargetTally};
use crate::estimator::portions::Portion;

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

    /// What the tallies and the shifts leave out: a model that is stale, and the form of one of format 2.
    pub(super) fn form_variance(&self, moves: Moves) -> f64 {
        let legacy =
            if self.reader.has_departures() { 0.0 } else { self.legacy_form_variance(moves) };
        legacy
            + self
                .reader
                .stale
                .map_or(0.0, |misfit| misfit.variance(moves.moved, moves.uncorrected))
    }

    /// How far the lift in the clicks or in an outcome shifts along each direction. There are none unless the model is saved,
    /// and has them for this lift.
    #[cfg(feature = "std")]
    pub(super) fn shifts(&self, portion: Portion) -> impl Iterator<Item = f64> {
        let reader = self.reader;
        let has_shifts =
            reader.has_saved_model() && (portion == Portion::CLICKS || reader.has_departures());
        (0..crate::model::directions::DIRECTIONS).filter(move |_| has_shifts).map(
            move |direction| {
                Lift::Of(self.index, portion)
                    .shift(self.channels, direction, |at| reader.totals.at(at))
                    / reader.totals.impressions
            },
        )
    }

    /// The variances that a saved model gives the lift in the clicks or in an outcome, or its difference from that of
    /// another target: from its fit, and from its form.
    pub(super) fn shift_variances(&self, portion: Portion, less: Option<&Target<'_>>) -> [f64; 2] {
        let (reader, totals) = (self.reader, &self.reader.totals);
        if !reader.has_saved_model() {
            return [0.0; 2];
        }
        let lift = less.map_or(Lift::Of(self.index, portion), |other| {
            Lift::Between(self.index.min(other.index), self.index.max(other.index))
        });
        let own =
            lift.squares(self.channels, (reader.has_departures(), totals.impressions), |at| {
                totals.at(at)
            });
        if !(FULL_BUILD && reader.annex().has_other_models()) {
            return own;
        }
        let closed = reader.annex().closed(self.channels, lift);
        [0, 1]
            .map(|part| libm::sqrt(own[part]) + closed[part] / totals.impressions)
            .map(|error| error * error)
    }

    /// The noise of a fit on this log, from its tally and those of n times its covariance terms: with the
    /// estimate at hand, and with the value. Where it could not be worked out, it is taken as the square of
    /// what the logger earned.
    pub(super) fn fit_noise(&self, earned: f64, [own, with, with_value]: [usize; 3]) -> Parts {
        let totals = &self.reader.totals;
        let [covariance, with_value] =
            [with, with_value].map(|at| totals.at(at) / totals.impressions);
        match totals.at(own) {
            _ if self.reader.is_fit_unknown() => Parts { fit: earned * earned, ..Parts::default() },
            fit if self.reader.has_departures() => {
                Parts { fit, covariance, with_logged: with_value - covariance, ..Parts::default() }
            }
            fit => Parts { fit: (fit + covariance).max(0.0), ..Parts::default() },
        }
    }

    /// The chance that two impressions of the model's log show the same list, and would under the target.
    pub(super) fn recurring(&self) -> f64 {
        let saved = self.reader.header.fit.filter(|_| self.reader.has_saved_model());
        saved.map_or(self.tally(TargetTally::Recurring), |fit| fit.recurring)
    }

    /// What the priors leave open.
    pub(super) fn open_variance(&self) -> f64 {
        self.tally(TargetTally::ModelVariance) + self.shift_variances(Portion::CLICKS, None)[1]
    }

    pub(super) fn model_variance(&self) -> Result<f64> {
        Ok(self.form_variance(self.moves()?) + self.open_variance())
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
            + totals.at(channels.model_variance_between(earlier.index, self.index))
            + self.shift_variances(Portion::CLICKS, Some(earlier))[1])
    }
}
