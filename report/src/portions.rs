//! A target's outcomes and segments. The fields are keys of the JSON.

use indexmap::IndexMap;
use rankope::{Accumulator, Measure, Result, Verdict};
use rankope_table::{Summary, escape};
use serde::Serialize;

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
    #[serde(flatten)]
    pub controlled: Controlled,
}

impl Outcome {
    pub(crate) fn all(
        sums: &Accumulator<Vec<u8>>,
        target: usize,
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
            };
            Ok((escape(name, usize::MAX), outcome))
        };
        summary.outcomes.iter().enumerate().map(read).collect()
    }
}

impl Segment {
    pub(crate) fn all(
        sums: &Accumulator<Vec<u8>>,
        target: usize,
        summary: &Summary,
    ) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for named in &summary.segments {
            let Some(own) = sums.segment(target, named.number.into())? else { continue };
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
                controlled: Controlled::new(sums, target, Measure::Segment(named.number.into()))?,
            });
        }
        Ok(all)
    }

    pub fn name(&self) -> String {
        format!("{} = {}", self.column, self.value)
    }
}
