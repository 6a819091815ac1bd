//! The plain difference of two arms: within one log, or between the two logs of a backtest.

use super::intervals::Parts;
use super::portions::Lifted;
use super::reader::Target;
use super::report::Estimate;
use crate::error::Result;
use crate::estimator::portions::{ArmChannel, Measure, Portion, Side};

/// The difference of two independent estimates. Their intervals add in squares on each side, which keeps
/// any skew (Zou and Donner's recovery of variance estimates).
pub(super) fn less(one: &Estimate, other: &Estimate) -> Estimate {
    let (value, hypot) = (one.value - other.value, |a: f64, b: f64| libm::sqrt(a * a + b * b));
    Estimate {
        value,
        std_error: hypot(one.std_error, other.std_error),
        low: value - hypot(one.value - one.low, other.high - other.value),
        high: value + hypot(one.high - one.value, other.value - other.low),
        caveat: one.caveat,
    }
}

/// What a target's arm earned per impression, less what the control's did.
#[derive(Clone, Copy)]
pub(super) struct Measured {
    pub(super) estimate: Estimate,
    /// Its variance, but at least that of two arms which vary as the whole log does. A small arm may have missed
    /// the heavy users and the large sales, and would then seem surer than it is.
    pub(super) variance: f64,
    pub(super) freedom: f64,
}

impl Target<'_> {
    /// `None` unless both arms served. `logged` is the same measure over the logger.
    pub(super) fn measured(&self, measure: Measure, logged: &Lifted) -> Result<Option<Measured>> {
        let (reader, totals) = (self.reader, &self.reader.totals);
        let arms = [Side::TargetArm, Side::ControlArm].map(|side| {
            let first = self.channels.portion(self.index, Portion(side, measure));
            [ArmChannel::Earned, ArmChannel::Count].map(|channel| first + channel as usize)
        });
        if !self.channels.portions.has_arms()
            || arms.iter().any(|&[_, count]| totals.sum(count) <= 0.0)
        {
            return Ok(None);
        }
        // Each arm's weights sum to 1 / (1 / n₁ + 1 / n₀), so this is how many times a whole mean's variance the
        // difference has.
        let times = 2.0 * logged.share / (totals.mean(arms[0][1]) + totals.mean(arms[1][1]));
        let mean = |[earned, count]: [usize; 2]| {
            reader.interval(Parts {
                value: totals.sum(earned) / totals.sum(count),
                sampling: totals.variance_of_ratio(earned, count)?,
                // Half of the allowance for events that went unseen.
                fit: 0.5 * times * logged.baseline.fit,
                freedom: Some(totals.freedom(count)),
                ..Parts::default()
            })
        };
        let estimate = less(&mean(arms[0])?, &mean(arms[1])?);
        Ok(Some(Measured {
            estimate,
            variance: (estimate.std_error * estimate.std_error)
                .max(times * logged.baseline.noise()),
            freedom: totals.freedom(arms[0][1]).min(totals.freedom(arms[1][1])),
        }))
    }
}
