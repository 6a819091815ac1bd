//! The command's web page, for a report that a notebook shows.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rankope::Accumulator;
use rankope_report::findings::{Fault, Findings, Label, Setting};
use rankope_report::values::Remark;
use rankope_table::{Segment, Summary, escape};
use serde::Deserialize;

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
}

fn remark((code, message, is_grave): (String, String, bool)) -> Remark {
    Remark { code: code.into(), message, is_grave }
}

/// `facts` is JSON.
#[pyfunction]
pub fn page(accumulator: &[u8], facts: &str) -> PyResult<String> {
    let failed = |cause: &dyn std::fmt::Display| PyValueError::new_err(cause.to_string());
    let Facts { target, name, metric, warnings, notes, outcomes, segments } =
        serde_json::from_str(facts).map_err(|error| failed(&error))?;
    let sums = Accumulator::reopen(accumulator.to_vec()).map_err(|error| failed(&error))?;
    let setting = Setting {
        logging: String::new(),
        metric: ["clicks", "dcg"].into_iter().find(|own| *own == metric).unwrap_or("custom"),
        gaps: "",
        deepest_position: 0,
        files: Vec::new(),
    };
    let labels = [(target, Label { name: escape(&name, 48), policy: escape(&name, 48) })];
    let summary =
        Summary { impressions: sums.impressions(), outcomes, segments, ..Summary::default() };
    let faults: Vec<_> =
        warnings.into_iter().map(|own| Fault { remark: remark(own), target: None }).collect();
    let mut findings =
        Findings::new(&sums, &labels, setting, summary, &faults).map_err(|cause| failed(&cause))?;
    findings
        .log
        .notes
        .splice(..0, notes.into_iter().map(|(code, message)| remark((code, message, false))));
    Ok(rankope_report::page::render(&findings))
}
