//! Whether a prediction from the control arm of a past experiment agrees with what the experiment found.

use super::{measured::less, report::Estimate};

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

impl Backtest {
    /// Both lifts take away what the control arm earned. So that drops out of their difference, which
    /// is the predicted value less the treatment arm's.
    pub(super) fn new([value, logged, lift]: [Estimate; 3], treatment: &Estimate) -> Self {
        let difference = less(&value, treatment);
        let agrees = difference.low <= 0.0 && 0.0 <= difference.high;
        Self { predicted: lift, measured: less(treatment, &logged), difference, logged, agrees }
    }
}
