//! Where the findings on one target come from.

use rankope::ledger::{Explanation, Profile};
use rankope::{Accumulator, Estimate, Measure, Result};
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct Label {
    pub name: String,
    pub policy: String,
}

/// A target's place in some sums, and what a ledger kept beside them.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    pub sums: &'a Accumulator<Vec<u8>>,
    pub index: usize,
    pub explanation: Option<&'a Explanation>,
}

pub struct Judged<'a> {
    /// The number by which a fault names it.
    pub number: usize,
    pub label: Label,
    pub metric: Answer<'a>,
    /// The same, unless the metric is one of lists.
    pub outcomes: Answer<'a>,
}

/// The lift that decides, as the core gives it.
#[derive(Clone, Copy)]
pub(crate) struct Deciding<'a> {
    pub lift: Estimate,
    pub relative_lift: Option<Estimate>,
    pub baseline: f64,
    pub profile: Option<&'a Profile>,
}

impl<'a> Judged<'a> {
    /// One target of sums that have no ledger.
    pub fn of_sums(sums: &'a Accumulator<Vec<u8>>, index: usize, label: Label) -> Self {
        let answer = Answer { sums, index, explanation: None };
        Self { number: index, label, metric: answer, outcomes: answer }
    }

    /// In the metric, or in an outcome.
    pub(crate) fn deciding(&self, outcome: Option<usize>) -> Result<Deciding<'a>> {
        let Answer { sums, index, explanation } =
            if outcome.is_some() { self.outcomes } else { self.metric };
        let (lift, relative_lift, baseline) = match (
            sums.over_control(index, outcome.map_or(Measure::Clicks, Measure::Outcome))?,
            outcome,
        ) {
            (Some(own), _) => (own.lift, own.relative_lift, own.control),
            (None, None) => {
                sums.report(index).map(|own| (own.lift, own.relative_lift, own.logged))?
            }
            (None, Some(outcome)) => {
                sums.outcome(index, outcome).map(|own| (own.lift, own.relative_lift, own.logged))?
            }
        };
        let profile =
            explanation.and_then(|own| own.profiles.get(outcome.map_or(0, |outcome| outcome + 1)));
        Ok(Deciding { lift, relative_lift, baseline: baseline.value, profile })
    }
}
