//! An accumulator's sums, opened for reading.

use super::annex::Annex;
use super::header::{FORMAT, Flag, Header, availability, body_start};
use super::stale::{self, Misfit};
use crate::error::{Error, ErrorKind, Result, argument};
use crate::estimator::availability::{Availability, Unavailable};
use crate::estimator::channels::{Channels, Doubt, Tally, TargetTally};
use crate::estimator::{Estimator, baselines::LISTWISE, totals::Totals};
use crate::math::{divide_zero_as_zero, quantile::student, words::Word};

/// In a smaller log, a target may match nothing by chance.
const IMPRESSIONS_TO_EXPECT_OVERLAP: f64 = 10.0;

pub(super) struct Reader<'a> {
    pub(super) header: &'a Header,
    pub(super) totals: Totals<'a>,
    all: &'a [Word],
    /// That of one look, whatever the intervals are for.
    pub(super) quantile: f64,
    pub(super) stale: Option<Misfit>,
}

/// The sums of one target.
pub(super) struct Target<'a> {
    pub(super) reader: &'a Reader<'a>,
    pub(super) channels: &'a Channels,
    pub(super) index: usize,
    pub(super) availability: Availability,
    pub(super) headline: Estimator,
}

impl<'a> Reader<'a> {
    pub(super) fn new(header: &'a Header, all: &'a [Word]) -> Result<Self> {
        let totals = Totals::new(&header.channels, &all[body_start(&header.channels)..]);
        Error::new(
            ErrorKind::Log,
            "accumulator",
            "it holds no impression that shows an item, with a weight above 0",
        )
        .unless(totals.tally(Tally::Slots) > 0.0)?;
        let quantile = student(0.5 + 0.5 * header.confidence, totals.clusters - 1.0);
        Ok(Self { header, totals, all, quantile, stale: stale::misfit(header, &totals)? })
    }

    pub(super) fn target(&self, index: usize) -> Result<Target<'_>> {
        let channels = &self.header.channels;
        argument("target", "the accumulator has no target of that number")
            .unless(index < channels.targets)?;
        let availability = availability(self.all, index);
        let set = availability.set();
        FORMAT.damaged().unless(
            set.bits() & !channels.estimators.bits() == 0 && set.contains(set.headline()),
        )?;
        let target =
            Target { reader: self, channels, index, availability, headline: set.headline() };
        let cause = "it gives no weight to anything that the log showed; check that both name the same items";
        Error::new(ErrorKind::Policy, "target", cause)
            .unless(target.is_extrapolated() || target.overlaps(TargetTally::Weight))?;
        Ok(target)
    }

    /// Whether the model was fitted on another log, and brought its doubt along.
    pub(super) fn has_saved_model(&self) -> bool {
        self.header.channels.doubt == Doubt::Carried && self.totals.tally(Tally::FitMeasured) == 0.0
    }

    /// Whether the model is of format 3.
    pub(super) fn has_departures(&self) -> bool {
        self.header.has_departures()
    }

    pub(super) fn annex(&self) -> Annex<'a> {
        self.header.annex(self.all)
    }

    /// Whether the error of the fit could not be worked out.
    pub(super) fn is_fit_unknown(&self) -> bool {
        self.totals.tally(Tally::FitMeasured) < 0.0
            || self.has_saved_model() && self.header.fit.is_some_and(|fit| !fit.converged)
    }

    /// Whether the logger claims to have been certain of every slot, without being declared so.
    pub(super) fn all_certain(&self) -> bool {
        self.totals.tally(Tally::Exploration) == 0.0
            && !self.header.has(Flag::Deterministic)
            && !self.header.channels.portions.has_arms()
    }
}

impl Target<'_> {
    pub(super) fn tally(&self, tally: TargetTally) -> f64 {
        self.reader.totals.at(self.channels.target_tally(self.index, tally))
    }

    pub(super) fn channel(&self, estimator: Estimator) -> usize {
        self.channels.of(self.index, estimator)
    }

    /// Whether the estimator's doubt about the model is a part of its variance, and no slack.
    pub(super) fn has_model_variance(&self, estimator: Estimator) -> bool {
        self.channels.doubt != Doubt::Slack && matches!(estimator, Estimator::EdDr | Estimator::Dm)
    }

    /// Whether the model can speak for a target that shows nothing which the log showed. Both rank the same
    /// candidates, so they cannot be naming different items.
    fn is_extrapolated(&self) -> bool {
        self.headline == Estimator::EdDr && self.reader.has_departures() && !self.knows_shown_only()
    }

    fn overlaps(&self, tally: TargetTally) -> bool {
        self.tally(tally) > 0.0
            || self.reader.totals.counted.impressions < IMPRESSIONS_TO_EXPECT_OVERLAP
    }

    /// Whether only the shown items' probabilities are known, of the logger or of this target.
    pub(super) fn knows_shown_only(&self) -> bool {
        self.reader.header.shown_only >> self.index & 1 == 1
    }

    /// How far the mean item-position weight lies from what it should be, and in standard errors.
    pub(super) fn excess(&self) -> Result<(f64, f64)> {
        let (totals, channel) = (&self.reader.totals, self.channels.excess(self.index));
        Ok((totals.sum(channel) / totals.tally(Tally::Slots), totals.standard_score(channel)?))
    }

    /// The share of the exposure in `tally`, and whatever the mean weight shows to be missing.
    pub(super) fn share(&self, tally: TargetTally) -> Result<f64> {
        let ((excess, score), exposure) = (self.excess()?, self.tally(TargetTally::Exposure));
        let missing = if self.knows_shown_only() && score < -3.0 { -excess } else { 0.0 };
        Ok((divide_zero_as_zero(self.tally(tally), exposure) + missing).min(1.0))
    }

    pub(super) fn lack(&self, estimator: Estimator) -> Option<Unavailable> {
        use Estimator::*;
        let overlap = match estimator {
            Sips | SnSips => TargetTally::ListMatches,
            Rips | SnRips | CascadeDr => TargetTally::TopMatches,
            Iips | SnIips | DrIips | Aips => TargetTally::Matches,
            _ => TargetTally::Weight,
        };
        let unknown = LISTWISE.contains(&estimator) && self.tally(TargetTally::NoPrefix) > 0.0;
        let uneven = estimator == PseudoInverse && self.tally(TargetTally::NotUniform) > 0.0;
        let is_modelled = matches!(estimator, EdDr | Dm) && self.is_extrapolated();
        (self.availability.lack(estimator))
            .or(unknown.then_some(Unavailable::ListProbabilities))
            .or(uneven.then_some(Unavailable::UniformLogger))
            .or((!self.overlaps(overlap) && !is_modelled).then_some(Unavailable::NoOverlap))
    }
}
