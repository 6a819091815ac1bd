//! A target's outcomes and segments. The fields are keys of the JSON.

use indexmap::IndexMap;
use rankope::{Measure, Result, Verdict, Warning};
use rankope_table::{Summary, escape};
use serde::Serialize;

use crate::answer::Answer;
use crate::control::Controlled;
use crate::values::{Interval, Remark, verdict};

#[derive(Clone, Serialize)]
pub struct Outcome {
    #[serde(serialize_with = "verdict")]
    pub verdict: Verdict,
    pub lift: Interval,
    pub logged: Interval,
    pub value: Interval,
    /// None unless the logger earned more than nothing.
    pub relative_lift: Option<Interval>,
    pub ab_equivalent: Option<f64>,
    pub events: u64,
    pub warnings: Vec<Remark>,
    #[serde(flatten)]
    pub controlled: Controlled,
    /// Empty without segments, and where only the log's sums are at hand.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub segments: Vec<Segment>,
}

#[derive(Clone, Serialize)]
pub struct Segment {
    pub column: String,
    pub value: String,
    pub impressions: u64,
    pub share: f64,
    #[serde(serialize_with = "verdict")]
    pub verdict: Verdict,
    pub lift: Interval,
    pub logged: Interval,
    pub relative_lift: Option<Interval>,
    pub differs: bool,
    /// Whether it is a group of candidates. Its amounts are then per impression of the whole log, and its share is 1.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub of_candidates: bool,
    #[serde(flatten)]
    pub controlled: Controlled,
}

impl Outcome {
    pub(crate) fn has(&self, warning: Warning) -> bool {
        self.warnings.iter().any(|own| own.code == warning.name())
    }

    pub(crate) fn all(
        answer @ Answer { sums, index: target, .. }: Answer<'_>,
        summary: &Summary,
    ) -> Result<IndexMap<String, Self>> {
        let read = |(index, name): (usize, &String)| {
            let own = sums.outcome(target, index)?;
            let outcome = Self {
                verdict: own.verdict,
                lift: own.lift.into(),
                logged: own.logged.into(),
                value: own.value.into(),
                relative_lift: own.relative_lift.map(Interval::from),
                ab_equivalent: own.ab_equivalent,
                events: own.events,
                warnings: own.warnings().map(Remark::from).collect(),
                controlled: Controlled::new(sums, target, Measure::Outcome(index))?,
                segments: Segment::all(answer, Some(index), summary)?,
            };
            Ok((escape(name, usize::MAX), outcome))
        };
        summary.outcomes.iter().enumerate().map(read).collect()
    }
}

impl Segment {
    /// Those of the metric, or of an outcome. The sums have the metric in the impressions' segments, and a ledger the rest.
    pub(crate) fn all(
        Answer { sums, index, explanation }: Answer<'_>,
        outcome: Option<usize>,
        summary: &Summary,
    ) -> Result<Vec<Self>> {
        let (mut all, measure) = (Vec::new(), outcome.map_or(0, |outcome| outcome + 1));
        for named in &summary.segments {
            let (number, mut parts) =
                (usize::from(named.number), explanation.into_iter().flat_map(|own| &own.segments));
            let of_candidates = number >= sums.segments();
            let found = match of_candidates || outcome.is_some() {
                true => parts
                    .find(|own| (own.segment, own.measure) == (number, measure))
                    .map(|own| (own.report, own.over_control)),
                false => sums
                    .segment(index, number)?
                    .zip(Some(sums.over_control(index, Measure::Segment(number))?)),
            };
            let Some((own, over_control)) = found else { continue };
            all.push(Self {
                column: named.column.clone(),
                value: named.value.clone(),
                impressions: own.impressions,
                share: own.share,
                verdict: own.verdict,
                lift: own.lift.into(),
                logged: own.logged.into(),
                relative_lift: own.relative_lift.map(Interval::from),
                differs: own.differs,
                of_candidates,
                controlled: over_control.into(),
            });
        }
        Ok(all)
    }

    pub fn name(&self) -> String {
        format!("{} = {}", self.column, self.value)
    }
}
