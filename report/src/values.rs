//! The core's estimates and warnings, as the JSON has them.

use std::borrow::Cow;

use indicatif::HumanCount;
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

/// What a gate found.
#[derive(Clone, Serialize)]
pub struct Decision {
    pub passed: bool,
    pub leader: String,
    pub points: f64,
    pub guards: Vec<String>,
    /// Each reason why it was not passed, as a sentence.
    pub failures: Vec<String>,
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

/// To two significant digits, since a forecast of traffic is no more exact.
pub(crate) fn rounded(value: f64) -> String {
    let exponent = value.log10().floor() - 1.0;
    match exponent {
        ..-6.0 | 14.0.. => format!("{value:.1e}"),
        ..0.0 => format!("{value:.*}", -exponent as usize),
        _ => {
            let step = 10u64.pow(exponent as u32);
            HumanCount((value / step as f64).round() as u64 * step).to_string()
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn traffic_has_two_significant_digits_at_any_size() {
        let shown = [0.0412, 0.96, 7.26, 12.4, 349_999.0, 3e17].map(super::rounded);
        assert_eq!(shown, ["0.041", "0.96", "7.3", "12", "350,000", "3.0e17"]);
    }
}
