//! Whether a prediction from the control arm of a past experiment agrees with what the experiment found.

use super::report::Estimate;

/// A lift, as the control arm's log predicts it and as both arms measure it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Backtest {
    /// From the control arm alone.
    pub predicted: Estimate,
    /// What the treatment arm earned per impression, less what the control arm did.
    pub measured: Estimate,
    /// `predicted` less `measured`.
    pub difference: Estimate,
    /// What the control arm earned per impression.
    pub logged: Estimate,
    /// Whether the difference's interval holds zero.
    pub agrees: bool,
}

/// The difference of two independent estimates. Their intervals add in squares on each side, which keeps
/// any skew (Zou and Donner's recovery of variance estimates).
fn less(one: &Estimate, other: &Estimate) -> Estimate {
    let (value, hypot) = (one.value - other.value, |a: f64, b: f64| libm::sqrt(a * a + b * b));
    Estimate {
        value,
        std_error: hypot(one.std_error, other.std_error),
        low: value - hypot(one.value - one.low, other.high - other.value),
        high: value + hypot(one.high - one.value, other.value - other.low),
        caveat: one.caveat,
    }
}

impl Backtest {
    /// Both lifts take away what the control arm earned. So that drops out of their difference, which
    /// is the predicted value less the treatment arm's.
    pub(super) fn new([value, logged, lift]: [Estimate; 3], treatment: &Estimate) -> Self {
        let difference = less(&value, treatment);
        let agrees = difference.low <= 0.0 && 0.0 <= difference.high;
        Self { predicted: lift, measured: less(treatment, &logged), difference, logged, agrees }
    }
}
