//! A lift over the control, and the plain difference of the arms. The fields are keys of the JSON.

use rankope::{Accumulator, Measure, Result, Verdict};
use serde::Serialize;

use crate::values::{Interval, Uncertainty, verdict};

/// A target against the control, which sorts by the logger's scores.
#[derive(Clone, Copy, Serialize)]
pub struct OverControl {
    #[serde(serialize_with = "verdict")]
    pub verdict: Verdict,
    pub lift: Interval,
    /// None unless the control earned more than nothing.
    pub relative_lift: Option<Interval>,
    pub control: Interval,
    pub uncertainty: Uncertainty,
    pub ab_equivalent: Option<f64>,
    pub impressions_needed: Option<f64>,
    pub disagrees: bool,
}

/// The keys that a target, an outcome and a segment have where the log gives them.
#[derive(Clone, Copy, Serialize)]
pub struct Controlled {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub over_control: Option<OverControl>,
    /// The plain difference of the arms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured: Option<Interval>,
}

impl Controlled {
    pub(crate) fn new(
        sums: &Accumulator<Vec<u8>>,
        target: usize,
        measure: Measure,
    ) -> Result<Self> {
        Ok(sums.over_control(target, measure)?.into())
    }
}

impl From<Option<rankope::OverControl>> for Controlled {
    fn from(found: Option<rankope::OverControl>) -> Self {
        Self {
            over_control: found.map(|own| OverControl {
                verdict: own.verdict,
                lift: own.lift.into(),
                relative_lift: own.relative_lift.map(Interval::from),
                control: own.control.into(),
                uncertainty: own.uncertainty.into(),
                ab_equivalent: own.ab_equivalent,
                impressions_needed: own.impressions_needed,
                disagrees: own.disagrees,
            }),
            measured: found.and_then(|own| own.measured).map(Interval::from),
        }
    }
}
