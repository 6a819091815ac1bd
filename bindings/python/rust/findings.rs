//! The findings on one target of some sums: as the command's JSON, and as its web page.

use pyo3::prelude::*;
use rankope::{Accumulator, ErrorKind};
use rankope_report::findings::{Fault, Findings, Label, Setting};
use rankope_report::values::Remark;
use rankope_table::{Arm, Segment, Summary, escape};
use serde::Deserialize;

use crate::bridge::{bad_argument, plain_refusal, refusal};

/// What the accumulator does not know.
#[derive(Deserialize)]
struct Facts {
    target: usize,
    name: String,
    metric: String,
    /// Each with its code, its message, and whether it is grave.
    warnings: Vec<(String, String, bool)>,
    notes: Vec<(String, String)>,
    outcomes: Vec<String>,
    segments: Vec<Segment>,
    /// Each with its label, its ranker, its impressions and its share. An earlier release's pickle has none.
    #[serde(default)]
    arms: Vec<(String, String, u64, f64)>,
}

fn remark((code, message, is_grave): (String, String, bool)) -> Remark {
    Remark { code: code.into(), message, is_grave }
}

/// `facts` is JSON.
fn gather(accumulator: &[u8], facts: &str) -> PyResult<Findings> {
    let Facts { target, name, metric, warnings, notes, outcomes, segments, arms } =
        serde_json::from_str(facts).map_err(bad_argument)?;
    let sums = Accumulator::reopen(accumulator.to_vec()).map_err(refusal)?;
    // The commonest refusal keeps the core's own status.
    sums.report(target).map_err(refusal)?;
    let setting = Setting {
        logging: String::new(),
        metric: ["clicks", "dcg"].into_iter().find(|own| *own == metric).unwrap_or("custom"),
        gaps: "",
        deepest_position: 0,
        files: Vec::new(),
    };
    let labels = [(target, Label { name: escape(&name, 48), policy: escape(&name, 48) })];
    let arm = |(label, ranker, impressions, share): (_, String, _, _)| Arm {
        label,
        ranker: escape(&ranker, 48),
        impressions,
        share,
    };
    let arms = arms.into_iter().map(arm).collect();
    let summary =
        Summary { impressions: sums.impressions(), outcomes, segments, arms, ..Summary::default() };
    let faults: Vec<_> = warnings
        .into_iter()
        .map(|own| Fault { remark: remark(own), target: Some(target) })
        .collect();
    let mut findings = Findings::new(&sums, &labels, setting, summary, &faults)
        .map_err(|cause| plain_refusal(ErrorKind::Log as u32, "target", cause))?;
    findings
        .log
        .notes
        .splice(..0, notes.into_iter().map(|(code, message)| remark((code, message, false))));
    Ok(findings)
}

#[pyfunction]
pub fn findings(accumulator: &[u8], facts: &str) -> PyResult<String> {
    serde_json::to_string(&gather(accumulator, facts)?).map_err(bad_argument)
}

#[pyfunction]
pub fn page(accumulator: &[u8], facts: &str) -> PyResult<String> {
    Ok(rankope_report::page::render(&gather(accumulator, facts)?))
}
