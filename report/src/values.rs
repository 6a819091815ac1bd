//! The core's estimates and warnings, as the JSON has them.

use std::borrow::Cow;

use rankope::{Caveat, Estimate, Verdict, Warning};
use serde::{Serialize, Serializer};

#[derive(Clone, Copy, Serialize)]
pub struct Interval {
    pub value: f64,
    pub std_error: f64,
    pub low: f64,
    pub high: f64,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "caveat")]
    pub caveat: Option<Caveat>,
}

impl Interval {
    /// As a share of `whole`, if that is above 0.
    pub fn share_of(self, whole: f64) -> Option<Self> {
        let [value, std_error, low, high] =
            [self.value, self.std_error, self.low, self.high].map(|x| x / whole);
        (whole > 0.0).then_some(Self { value, std_error, low, high, ..self })
    }
}

/// The parts of the lift's uncertainty, as standard errors.
#[derive(Clone, Copy, Serialize)]
pub struct Uncertainty {
    pub sampling: f64,
    pub fit: f64,
    pub model: f64,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct Remark {
    pub code: Cow<'static, str>,
    pub message: String,
    /// Whether it means that the numbers cannot be trusted.
    #[serde(skip)]
    pub is_grave: bool,
}

pub(crate) fn verdict<S: Serializer>(verdict: &Verdict, out: S) -> Result<S::Ok, S::Error> {
    verdict.name().serialize(out)
}

fn caveat<S: Serializer>(caveat: &Option<Caveat>, out: S) -> Result<S::Ok, S::Error> {
    caveat.map(Caveat::name).serialize(out)
}

impl From<Estimate> for Interval {
    fn from(Estimate { value, std_error, low, high, caveat, .. }: Estimate) -> Self {
        Self { value, std_error, low, high, caveat }
    }
}

impl From<rankope::Uncertainty> for Uncertainty {
    fn from(rankope::Uncertainty { sampling, fit, model, .. }: rankope::Uncertainty) -> Self {
        Self { sampling, fit, model }
    }
}

impl From<Warning> for Remark {
    fn from(warning: Warning) -> Self {
        Self {
            code: warning.name().into(),
            message: warning.message().into(),
            is_grave: warning.is_grave(),
        }
    }
}

impl From<rankope::Note> for Remark {
    fn from(note: rankope::Note) -> Self {
        Self { code: note.name().into(), message: note.message().into(), is_grave: false }
    }
}
