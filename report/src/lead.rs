//! Which of a measure's two lifts a report leads with.

use rankope::{Verdict, Warning};

use crate::control::{Controlled, OverControl};
use crate::findings::Target;
use crate::portions::{Outcome, Segment};
use crate::values::{Interval, Uncertainty};

/// The lift that decides: over the control where the log gives it, and otherwise over the logger.
#[derive(Clone, Copy)]
pub struct Lead {
    pub verdict: Verdict,
    pub lift: Interval,
    pub relative_lift: Option<Interval>,
    /// What the control or the logger earned.
    pub baseline: f64,
    pub measured: Option<Interval>,
}

impl Controlled {
    fn lead(
        &self,
        verdict: Verdict,
        lift: Interval,
        relative_lift: Option<Interval>,
        logged: f64,
    ) -> Lead {
        let over_logger = Lead { verdict, lift, relative_lift, baseline: logged, measured: None };
        self.over_control.map_or(over_logger, |own| Lead {
            verdict: own.verdict,
            lift: own.lift,
            relative_lift: own.relative_lift,
            baseline: own.control.value,
            measured: self.measured,
        })
    }
}

impl Lead {
    /// The plain difference, as a share of the baseline.
    pub fn relative_measured(&self) -> Option<Interval> {
        self.measured?.share_of(self.baseline)
    }
}

impl Target {
    pub fn lead(&self) -> Lead {
        self.controlled.lead(self.verdict, self.lift, self.relative_lift, self.logged)
    }

    /// The lead of the metric, and then of each outcome that can be judged.
    pub fn leads(&self) -> impl Iterator<Item = (&str, Lead)> {
        let outcomes = self
            .outcomes
            .iter()
            .filter(|own| !own.1.has(Warning::ListOutcome))
            .map(|(name, own)| (&**name, own.lead()));
        [(self.metric, self.lead())].into_iter().chain(outcomes)
    }

    /// The metric and each outcome, with its lead and its segments.
    pub fn segmented(&self) -> impl Iterator<Item = (&str, Lead, &[Segment])> {
        let outcomes =
            self.outcomes.iter().map(|(name, own)| (&**name, own.lead(), &*own.segments));
        [(self.metric, self.lead(), &*self.segments)].into_iter().chain(outcomes)
    }

    /// What the interval of the lead is made of.
    pub fn lead_uncertainty(&self) -> Uncertainty {
        self.controlled.over_control.map_or(self.uncertainty, |own| own.uncertainty)
    }

    /// Whether some outcome has another verdict than the clicks.
    pub fn is_mixed(&self) -> bool {
        self.leads().any(|(_, own)| own.verdict != self.lead().verdict)
    }

    /// Whether the lead is over a control that is not simply the logger.
    pub fn has_own_control(&self) -> bool {
        let is_apart =
            |own: OverControl| (own.control.value - self.logged).abs() > 1e-9 * self.logged.abs();
        self.controlled.measured.is_some() || self.controlled.over_control.is_some_and(is_apart)
    }

    /// What the lead is set against.
    pub fn baseline(&self) -> &'static str {
        if self.has_own_control() { "control" } else { "logger" }
    }
}

impl Outcome {
    pub fn lead(&self) -> Lead {
        self.controlled.lead(self.verdict, self.lift, self.relative_lift, self.logged.value)
    }
}

impl Segment {
    pub fn lead(&self) -> Lead {
        self.controlled.lead(self.verdict, self.lift, self.relative_lift, self.logged.value)
    }
}
