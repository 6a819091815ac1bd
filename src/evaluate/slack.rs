//! How far an interval reaches beyond its standard error, below and above: for a log without clicks
//! or without a choice, and for the estimates whose variance has no part for the model.

use super::reader::{Reader, Target};
use crate::error::Result;
use crate::estimator::Estimator;
use crate::estimator::channels::{LOGGED, Tally, TargetTally};

/// Past this share of unsupported exposure, the report warns and the intervals widen.
pub(super) const TOLERATED_UNSUPPORTED: f64 = 0.05;
/// With a model of format version 1, ED-DR's interval allows for this share of its correction to IIPS
/// being wrong.
pub(super) const DOUBTED_CORRECTION: f64 = 0.15;

impl Reader<'_> {
    /// What clicks too rare to have been seen could be worth, at this weight: the rule of three.
    pub(super) fn unseen(&self, weight: f64) -> f64 {
        let worth = self.totals.tally(Tally::Ceiling) / self.totals.tally(Tally::Slots);
        -libm::log(1.0 - self.header.confidence) * worth * weight.max(1.0)
            / self.totals.counted.impressions
    }
}

impl Target<'_> {
    /// Exposure that the log cannot vouch for may have earned anything from nothing to twice the
    /// rest's rate. `modelled` estimates count it at the model's rate, and the others at nothing.
    fn unsupported(&self, estimator: Estimator, value: f64) -> Result<[f64; 2]> {
        use Estimator::*;
        let (reader, totals) = (self.reader, &self.reader.totals);
        let modelled = matches!(estimator, EdDr | Dm | Pbm | LeIips);
        let share =
            self.share(if modelled { TargetTally::Unsupported } else { TargetTally::Uncovered })?;
        let scale = value.abs().max(totals.mean(LOGGED));
        let unseen = reader.unseen(totals.at(self.channels.largest_weight(self.index)));
        let unseen =
            if value == 0.0 || self.tally(TargetTally::ClickWeight) == 0.0 { unseen } else { 0.0 };
        let [below, above] = match share {
            _ if reader.all_certain() => [scale, 2.0 * scale],
            _ if self.has_model_variance(estimator) => [0.0; 2],
            ..=TOLERATED_UNSUPPORTED => [0.0; 2],
            _ if modelled => [share * scale; 2],
            _ => [0.0, 2.0 * share * scale.max(value / (1.0 - share).max(0.05))],
        };
        Ok([below + unseen, above + unseen])
    }

    pub(super) fn slack(&self, estimator: Estimator, value: f64) -> Result<[f64; 2]> {
        use Estimator::*;
        let [below, above] = self.unsupported(estimator, value)?;
        Ok(match estimator {
            LeIips => [below, 2.0 * above],
            DrIips | CascadeDr | SnIips | SnSips | SnRips => [above; 2],
            _ => [below, above],
        })
    }

    /// What a model of format version 1 makes ED-DR add to IIPS, less what the noise of IIPS could
    /// explain. The published method keeps its plain interval.
    pub(super) fn correction(&self, estimator: Estimator) -> Result<f64> {
        let doubted = self.reader.header.fit.is_some_and(|fit| fit.first_format && !fit.published);
        if estimator != Estimator::EdDr || !doubted {
            return Ok(0.0);
        }
        let (totals, iips) = (&self.reader.totals, self.channel(Estimator::Iips));
        let gap = totals.mean(self.channel(estimator)) - totals.mean(iips);
        Ok((gap.abs() - 2.0 * libm::sqrt(totals.variance(&[(iips, 1.0)])?)).max(0.0).copysign(gap))
    }
}
