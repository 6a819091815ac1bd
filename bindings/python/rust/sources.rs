//! A log as paths or as an Arrow stream, and the session's jobs on it. Findings come back as JSON.

use std::path::PathBuf;

use arrow_array::RecordBatchReader;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use rankope_session::Inference;
use rankope_table::{Provenance, Source};
use serde_json::json;

use crate::bridge::{self, Lent};
use crate::findings::Evaluated;
use crate::parts::Part;

/// The sources of one log. It can be read more than once.
#[pyclass(frozen)]
pub struct Sources(Vec<Source>);

#[pymethods]
impl Sources {
    #[staticmethod]
    fn of_paths(paths: Vec<PathBuf>) -> Self {
        Self(paths.into_iter().map(Source::Path).collect())
    }

    /// Takes over what `__arrow_c_stream__` gave. The batches stay in their producer's memory.
    #[staticmethod]
    fn of_stream(py: Python<'_>, capsule: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let failed =
            |error| PyTypeError::new_err(format!("the Arrow stream cannot be read: {error}"));
        let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
        // SAFETY: by the PyCapsule interface, a capsule of this name holds an `ArrowArrayStream`.
        // Moving it out leaves a released one, which the capsule's destructor passes over.
        let reader =
            unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) }.map_err(failed)?;
        let schema = reader.schema();
        let batches = py.detach(|| reader.collect::<Result<_, _>>()).map_err(failed)?;
        Ok(Self(vec![Source::Arrow(schema, batches)]))
    }

    /// The columns that would be used. `label` is that of a model, if there is one.
    fn columns(
        &self,
        py: Python<'_>,
        settings: &str,
        options: Lent,
        label: Option<&[u8]>,
    ) -> PyResult<Vec<(String, String, String)>> {
        let encoding = label.map(|label| Provenance::of_label(label).encoding);
        let summary =
            options.request(py, settings, |request| request.columns(&self.0, encoding.as_ref()))?;
        Ok(summary.used.into_iter().map(|own| (own.role, own.name, own.root)).collect())
    }

    fn evaluate(&self, py: Python<'_>, settings: &str, options: Lent) -> PyResult<Evaluated> {
        options.request(py, settings, |request| request.evaluate(&self.0)).map(Evaluated)
    }

    /// The model, and the findings.
    fn fit(&self, py: Python<'_>, settings: &str, options: Lent) -> PyResult<(Vec<u8>, String)> {
        let (model, findings) =
            options.request(py, settings, |request| request.fit(&self.0, &[], true))?;
        Ok((model.as_bytes().to_vec(), json!(findings).to_string()))
    }

    fn check(&self, py: Python<'_>, settings: &str, options: Lent) -> PyResult<String> {
        Ok(json!(options.request(py, settings, |request| request.check(&self.0))?).to_string())
    }

    /// Its name, the share of sorted lists, and what speaks against chance.
    fn find_logger(
        &self,
        py: Python<'_>,
        settings: &str,
        options: Lent,
    ) -> PyResult<(String, f64, Option<String>)> {
        let Inference { kind, sorted_share, misfit } =
            options.request(py, settings, |request| request.find_logger(&self.0))?;
        Ok((kind.to_string(), sorted_share, misfit))
    }

    fn backtest(
        &self,
        py: Python<'_>,
        settings: &str,
        options: Lent,
        treatment: &Self,
    ) -> PyResult<String> {
        let found =
            options.request(py, settings, |request| request.backtest(&self.0, &treatment.0))?;
        // As text from the start, since a `json!` value would sort the outcomes.
        serde_json::to_string(&found).map_err(bridge::bad_argument)
    }

    fn plan(&self, py: Python<'_>, settings: &str, options: Lent, points: f64) -> PyResult<String> {
        let found = options.request(py, settings, |request| request.plan(&self.0, points))?;
        serde_json::to_string(&found).map_err(bridge::bad_argument)
    }

    fn sample(&self, py: Python<'_>, settings: &str, options: Lent) -> PyResult<Part> {
        options.request(py, settings, |request| request.sample(&self.0)).map(Part)
    }

    fn part(
        &self,
        py: Python<'_>,
        settings: &str,
        options: Lent,
        label: Option<&[u8]>,
        inferred: Option<&str>,
        arms: Option<&str>,
    ) -> PyResult<Option<Part>> {
        let inferred = inferred.map(bridge::kind).transpose()?;
        let part = options.request(py, settings, |request| {
            request.part_with_arms(&self.0, label, inferred, arms)
        })?;
        Ok(part.map(Part))
    }
}
