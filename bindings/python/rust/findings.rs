//! Findings as the command's JSON and as its web page: those of some sums, and those of a table's evaluation.

use arrow_ipc::writer::StreamWriter;
use pyo3::prelude::*;
use rankope::{Accumulator, ErrorKind};
use rankope_report::findings::{Fault, Findings, Judged, Label, Setting};
use rankope_report::page::render;
use rankope_report::values::Remark;
use rankope_session::Rows;
use rankope_table::{Arm, Segment, Summary, escape};
use serde::Deserialize;

use crate::bridge::{account, bad_argument, plain_refusal, refusal};

/// What the accumulator does not know.
#[derive(Deserialize)]
struct Facts {
    /// The one target that is wanted, and its name; or else all of them.
    target: Option<usize>,
    name: Option<String>,
    #[serde(default)]
    names: Vec<String>,
    metric: String,
    /// Each with its code, its message, and whether it is grave.
    warnings: Vec<(String, String, bool)>,
    /// The same, with the number of the one target that it concerns.
    #[serde(default)]
    faults: Vec<((String, String, bool), usize)>,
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
    let Facts { target, name, names, metric, warnings, faults, notes, outcomes, segments, arms } =
        serde_json::from_str(facts).map_err(bad_argument)?;
    let sums = Accumulator::reopen(accumulator.to_vec()).map_err(refusal)?;
    let mut judged = Vec::new();
    for (index, name) in target.zip(name).into_iter().chain(names.into_iter().enumerate()) {
        // The commonest refusal keeps the core's own status.
        sums.report(index).map_err(refusal)?;
        judged.push(Judged::of_sums(
            &sums,
            index,
            Label { name: escape(&name, 48), policy: escape(&name, 48) },
        ));
    }
    let setting = Setting {
        logging: String::new(),
        metric: ["clicks", "dcg", "any-click", "mrr"]
            .into_iter()
            .find(|own| *own == metric)
            .unwrap_or("custom"),
        gaps: "",
        deepest_position: 0,
        files: Vec::new(),
    };
    let arm = |(label, ranker, impressions, share): (_, String, _, _)| Arm {
        label,
        ranker: escape(&ranker, 48),
        impressions,
        share,
    };
    let arms = arms.into_iter().map(arm).collect();
    let summary =
        Summary { impressions: sums.impressions(), outcomes, segments, arms, ..Summary::default() };
    let faults = faults
        .into_iter()
        .map(|(own, target)| (own, Some(target)))
        .chain(warnings.into_iter().map(|own| (own, None)));
    let faults: Vec<_> =
        faults.map(|(own, target)| Fault { remark: remark(own), target, outcome: None }).collect();
    let mut findings = Findings::new(&judged, setting, summary, &faults)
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
    Ok(render(&gather(accumulator, facts)?))
}

/// The JSON of some findings, and their page.
type Told = (String, String);

fn told(findings: &Findings) -> PyResult<Told> {
    Ok((serde_json::to_string(findings).map_err(bad_argument)?, render(findings)))
}

/// As an Arrow stream.
fn streamed(mut rows: Rows) -> PyResult<Vec<u8>> {
    let Some(first) = rows.next().transpose().map_err(refusal)? else { return Ok(Vec::new()) };
    let mut out = StreamWriter::try_new(Vec::new(), first.schema_ref()).map_err(bad_argument)?;
    for batch in [Ok(first)].into_iter().chain(rows) {
        out.write(&batch.map_err(refusal)?).map_err(bad_argument)?;
    }
    out.into_inner().map_err(bad_argument)
}

/// The evaluation of a table.
#[pyclass]
pub struct Evaluated(pub rankope_session::Evaluated);

#[pymethods]
impl Evaluated {
    fn account(&self) -> String {
        account(&self.0.account).to_string()
    }

    /// The sums that hold a target, and its index there.
    fn sums(&self, target: usize) -> (Vec<u8>, usize) {
        let (sums, index) = self.0.sums(target);
        (sums.clone().seal().to_vec(), index)
    }

    /// The findings on one target, unless it has nothing in common with the log.
    fn on_target(&self, target: usize) -> PyResult<Option<Told>> {
        self.0.findings_on(&[target]).ok().as_ref().map(told).transpose()
    }

    /// The findings on all of them, and the rows if those were asked for.
    fn on_all(&mut self, py: Python<'_>) -> PyResult<(Told, Option<Vec<u8>>)> {
        py.detach(|| {
            let findings = self.0.findings().map_err(refusal)?;
            Ok((
                told(&findings)?,
                self.0.take_rows(&findings).map_err(refusal)?.map(streamed).transpose()?,
            ))
        })
    }
}
