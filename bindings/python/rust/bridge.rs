//! What crosses between Python and the session: settings, options, accounts and refusals.

use std::ptr::with_exposed_provenance;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rankope::{ErrorKind, Gaps, Options};
use rankope_capi_functions::options::lend_options;
use rankope_report::gate::Gate;
use rankope_session::{Account, Error, Kind, Request, Settings};
use rankope_table::ReadArgs;
use serde::Deserialize;
use serde_json::{Value, json};

pyo3::create_exception!(
    rankope._library,
    Refusal,
    PyValueError,
    "Its arguments are the C status, the column, the cause, the line, and the whole message."
);

pub fn refusal(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    Refusal::new_err((error.kind as u32, error.column, error.cause, error.line, message))
}

pub fn plain_refusal(status: u32, column: &str, cause: impl ToString) -> PyErr {
    Refusal::new_err((status, column.to_owned(), cause.to_string(), None::<u64>, cause.to_string()))
}

pub fn bad_argument(cause: impl ToString) -> PyErr {
    plain_refusal(ErrorKind::Argument as u32, "", cause)
}

pub fn kind(text: &str) -> PyResult<Kind> {
    Kind::parse(text).ok_or_else(|| bad_argument(format!("there is no policy {text:?}")))
}

/// `json` is what `_settings.of_table` wrote.
pub fn settings(json: &str) -> PyResult<Settings> {
    #[derive(Deserialize)]
    struct Given {
        read: ReadArgs,
        targets: Vec<(Option<String>, String)>,
        logging: Vec<(Option<String>, String)>,
        keep: Vec<String>,
        rules: Option<String>,
        gaps: Option<String>,
        #[serde(default)]
        rows: bool,
        gate: Option<f64>,
        guard: Option<Vec<String>>,
    }
    let Given { read, targets, logging, keep, rules, gaps, rows, gate, guard } =
        serde_json::from_str(json).map_err(bad_argument)?;
    let choices = |all: Vec<(Option<String>, String)>| -> PyResult<_> {
        all.into_iter().map(|(name, policy)| Ok((name, kind(&policy)?))).collect()
    };
    Ok(Settings {
        // Python holds a log whole, unless it is told otherwise.
        read: ReadArgs { memory: read.memory.or(Some(u64::MAX)), ..read },
        targets: choices(targets)?,
        logging: choices(logging)?,
        keep,
        stated_rules: rules.as_deref() == Some("stated"),
        gaps: gaps.and_then(|name| Gaps::from_name(&name)),
        rows,
        keeps_sums: false,
        gate: gate.map(|points| Gate { points, guards: guard }),
    })
}

/// The address of a `rankope_options`. Only `_tables.Call` makes one, and it keeps the struct and all
/// that it points to alive until the call has returned.
#[derive(Clone, Copy, FromPyObject)]
pub struct Lent(usize);

impl Lent {
    /// Lends `work` the options, without the interpreter's lock.
    pub fn run<T: Send>(
        self,
        py: Python<'_>,
        work: impl FnOnce(&Options<'_>) -> rankope_session::Result<T> + Send,
    ) -> PyResult<T> {
        // SAFETY: as the type says, this is a live `rankope_options` that keeps the C contract.
        let done = py.detach(|| unsafe { lend_options(with_exposed_provenance(self.0), work) });
        done.map_err(|(status, column, cause)| plain_refusal(status, column, cause))?
            .map_err(refusal)
    }

    /// The same with a request of these settings.
    pub fn request<T: Send>(
        self,
        py: Python<'_>,
        json: &str,
        work: impl FnOnce(&Request<'_>) -> rankope_session::Result<T> + Send,
    ) -> PyResult<T> {
        let settings = settings(json)?;
        self.run(py, |options| work(&Request::new(settings, *options)?))
    }
}

pub fn account(Account { labels, summary, faults }: &Account) -> Value {
    let faults = faults.iter().map(|own| json!([own.remark, own.remark.is_grave, own.target]));
    json!({
        "targets": labels,
        "notes": summary.notes,
        "faults": faults.collect::<Vec<_>>(),
        "outcomes": summary.outcomes,
        "segments": summary.segments,
        "arms": summary.arms,
        "first_position": summary.first_position,
    })
}
