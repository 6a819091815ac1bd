//! The Python package's one library. It holds the session, and the C interface, which cffi calls.

mod bridge;
mod findings;
mod parts;
mod sources;

use pyo3::prelude::*;
use rankope_session::{Inference, Kind};

/// A policy's name as the command spells it, or None if there is no such policy.
#[pyfunction]
fn policy_name(text: &str) -> Option<String> {
    Kind::parse(text).map(|kind| kind.to_string())
}

/// The name of a logger that the C interface found, and the code and the message of any note on it.
#[pyfunction]
fn inferred(
    policy: &str,
    sorted_share: f64,
    misfit: Option<String>,
) -> PyResult<(String, Option<(&'static str, String)>)> {
    let found = Inference::new(bridge::kind(policy)?, sorted_share, misfit);
    Ok((found.kind.to_string(), found.note().map(|note| (note.code, note.message))))
}

#[pyfunction]
fn leak_remedy(name: &str, is_left_out: bool) -> String {
    rankope_session::leak_remedy(name, is_left_out)
}

#[pymodule]
fn _library(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<sources::Sources>()?;
    module.add_class::<findings::Evaluated>()?;
    module.add_class::<parts::Part>()?;
    module.add_class::<parts::Shelf>()?;
    module.add("Refusal", module.py().get_type::<bridge::Refusal>())?;
    module.add_function(wrap_pyfunction!(findings::findings, module)?)?;
    module.add_function(wrap_pyfunction!(findings::page, module)?)?;
    module.add_function(wrap_pyfunction!(parts::assumptions, module)?)?;
    module.add_function(wrap_pyfunction!(inferred, module)?)?;
    module.add_function(wrap_pyfunction!(leak_remedy, module)?)?;
    module.add_function(wrap_pyfunction!(policy_name, module)?)
}
