//! What an evaluation says.

use crate::estimator::availability::Unavailable;
use crate::estimator::{Estimator, Weights};
use crate::model::summary::FitSummary;
use crate::named::named_enum;
use crate::warning::{Note, Warning};

named_enum! {
    /// What an interval leaves out.
    Caveat {
        FitError = 1 "fit-error" => "The interval takes the click model as known, and leaves out the error of its fit.",
        ModelError = 2 "model-error" => "There is no honest interval: this one leaves out the error of the click model's fit, and no residual corrects it.",
    }
}

named_enum! {
    /// How the target compares with the logger, by the interval of the lift.
    Verdict {
        /// The interval holds zero.
        CannotTell = 0 "cannot-tell",
        /// It lies above zero.
        Better = 1 "better",
        /// It lies below zero.
        Worse = 2 "worse",
    }
}

impl Verdict {
    /// A lift that is only rounding, beside values of this `size`, is none.
    pub(super) fn of(lift: &Estimate, size: f64) -> Self {
        match 1e-9 * size {
            rounding if lift.low > rounding => Self::Better,
            rounding if lift.high < -rounding => Self::Worse,
            _ => Self::CannotTell,
        }
    }
}

/// A value per impression, with its uncertainty.
///
/// The interval is the value ± Student's quantile × the standard error. It is wider where the log
/// does not support the target, has no clicks, or is so large that the click model's form is the
/// main doubt. A value's interval stops at 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
    /// What the interval leaves out, if anything.
    pub caveat: Option<Caveat>,
}

impl Estimate {
    /// As a share of a `whole` that is above 0, and is taken as known.
    #[must_use]
    pub fn over(self, whole: f64) -> Self {
        let [value, std_error, low, high] =
            [self.value, self.std_error, self.low, self.high].map(|x| x / whole);
        Self { value, std_error, low, high, ..self }
    }
}

/// The parts of the lift's uncertainty, each as a standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty {
    /// From which requests and clicks the log happened to have. More traffic shrinks it.
    pub sampling: f64,
    /// From fitting the click model. More traffic in the log that it is fitted on shrinks it.
    pub fit: f64,
    /// From the click model's form, and from what the logger never showed. Only exploration
    /// shrinks it.
    pub model: f64,
}

/// The recommended estimator's weights.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// (Σw)² / Σw²: how many slots of equal weight would say as much.
    pub effective_sample_size: f64,
    /// The same over the clicked slots.
    pub effective_clicks: f64,
    /// The largest weight, after clipping.
    pub largest_weight: f64,
    /// The mean weight.
    pub mean_weight: f64,
    /// The share of slots whose weight was clipped.
    pub clipped_share: f64,
    /// The share of the target's exposure that the log never shows, or shows too rarely for the
    /// clipped weights to reach.
    pub unsupported_share: f64,
}

/// One position's part of the value.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PositionReport {
    /// The target's, by the recommended estimator.
    pub value: Estimate,
    /// The logger's.
    pub logged: Estimate,
    /// The click model's mean examination, relative to the top position that the log has. `None`
    /// without a model, or without slots.
    pub examination: Option<f64>,
    /// The slots that the log has there. With sample weights, its weighted share of the log's slots.
    pub slots: u64,
}

/// What a target would have earned of one outcome. The warnings of its [`Report`] apply too.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OutcomeReport {
    /// The target's amount per impression, by the recommended estimator.
    pub value: Estimate,
    /// The logger's.
    pub logged: Estimate,
    /// `value` less `logged`, with a paired interval.
    pub lift: Estimate,
    /// The lift as a share of `logged`. `None` unless that is above 0.
    pub relative_lift: Option<Estimate>,
    /// What the lift says.
    pub verdict: Verdict,
    /// As [`Report::ab_equivalent`].
    pub ab_equivalent: Option<f64>,
    /// The slots that have an amount.
    pub events: u64,
    pub(super) few_events: bool,
}

impl OutcomeReport {
    /// Reasons to doubt this outcome alone.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> + use<> {
        self.few_events.then_some(Warning::FewEvents).into_iter()
    }
}

/// The clicks of one segment, per impression of that segment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SegmentReport {
    /// What the logger earned.
    pub logged: Estimate,
    /// What the target would have earned beyond that.
    pub lift: Estimate,
    /// The lift as a share of `logged`. `None` where the logger earned nothing.
    pub relative_lift: Option<Estimate>,
    /// What the lift says, were this the only segment.
    pub verdict: Verdict,
    /// Whether its relative lift differs from that of the other impressions by more than chance
    /// allows among all the segments.
    pub differs: bool,
    /// Its impressions.
    pub impressions: u64,
    /// Its share of all impressions, by weight. The lifts of one split, times these, sum to the whole.
    pub share: f64,
}

/// A target against the control, which sorts by the logger's scores. Both are judged alike.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OverControl {
    /// What the control would have earned on the whole log.
    pub control: Estimate,
    /// What the target would have earned beyond that. With arms it draws on `measured` as far as that is
    /// the surer of the two.
    pub lift: Estimate,
    /// The lift as a share of `control`. `None` unless that is above 0.
    pub relative_lift: Option<Estimate>,
    /// What the lift says.
    pub verdict: Verdict,
    /// What the lift's interval is made of.
    pub uncertainty: Uncertainty,
    /// As [`Report::ab_equivalent`].
    pub ab_equivalent: Option<f64>,
    /// As [`Report::impressions_needed`].
    pub impressions_needed: Option<f64>,
    /// The plain difference: what the target's arm earned per impression, less what the control's did. Where the
    /// shares changed, like periods are compared. `None` unless both served.
    pub measured: Option<Estimate>,
    /// Whether that disagrees with what the lists explain by more than chance. The lift then follows it.
    pub disagrees: bool,
}

/// The findings on one target.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The estimator to believe: `ed-dr` wherever it is available.
    pub recommended: Estimator,
    /// Its estimate.
    pub value: Estimate,
    /// What the logger earned.
    pub logged: Estimate,
    /// `value` less `logged`, with a paired interval.
    pub lift: Estimate,
    /// The lift as a share of `logged`. `None` where the logger earned nothing.
    pub relative_lift: Option<Estimate>,
    /// What the lift's interval is made of.
    pub uncertainty: Uncertainty,
    /// The impressions of an even A/B test, split by cluster, whose interval would be as narrow.
    /// `None` where the lift or the logger's value has no spread.
    pub ab_equivalent: Option<f64>,
    /// The impressions of such a log at which the interval of a lift of this size would leave out
    /// zero. `None` where no amount of traffic would do that.
    pub impressions_needed: Option<f64>,
    /// What the lift says.
    pub verdict: Verdict,
    /// Whether some warning means that the numbers and the verdict cannot be trusted.
    pub untrusted: bool,
    /// The level of the intervals.
    pub confidence: f64,
    /// Whether they hold at every look, as [`Options::anytime`](crate::Options::anytime) asks.
    pub anytime: bool,
    /// The impressions observed.
    pub impressions: u64,
    /// Their slots.
    pub slots: u64,
    /// Their clicks.
    pub clicks: u64,
    /// The weights of ED-DR and LE-IIPS; never `Auto`.
    pub weights: Weights,
    /// Where those were clipped; it may be infinite.
    pub clip: f64,
    /// How the click model was fitted, if there was one.
    pub fit: Option<FitSummary>,
    /// How far the weights can be trusted.
    pub diagnostics: Diagnostics,
    pub(super) estimates: [Result<Estimate, Unavailable>; Estimator::ALL.len()],
    pub(super) warnings: u64,
    pub(super) notes: u64,
}

impl Report {
    /// One estimator's result, or why it has none.
    pub fn estimate(&self, estimator: Estimator) -> Result<Estimate, Unavailable> {
        self.estimates[estimator as usize]
    }

    /// Every estimator that was asked for.
    pub fn estimates(&self) -> impl Iterator<Item = (Estimator, Result<Estimate, Unavailable>)> {
        let all = Estimator::ALL.iter().copied().zip(self.estimates);
        all.filter(|(_, result)| *result != Err(Unavailable::NotRequested))
    }

    /// Reasons to doubt the estimate.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        Warning::ALL.iter().copied().filter(|&warning| self.warnings >> warning as u32 & 1 == 1)
    }

    /// What the estimate assumes.
    pub fn notes(&self) -> impl Iterator<Item = Note> {
        Note::ALL.iter().copied().filter(|&note| self.notes >> note as u32 & 1 == 1)
    }
}
