//! The Python package's one library. It holds the reader, and the C interface, which cffi calls.

mod page;

use std::any::Any;
use std::path::PathBuf;

use arrow_array::RecordBatchReader;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};
use rankope_table::{
    Arms, Batch, Encoding, Error, ErrorKind, Extent, Log, Provenance, ReadArgs, Reader, Source,
    Summary,
};
use serde_json::json;

// Linked for its exported functions.
use rankope_python_capi as _;

/// The sources of one log. It can be read more than once.
#[pyclass(frozen)]
struct Sources(Vec<Source>);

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

    /// The columns that would be used, as JSON. `label` is that of a model, if there is one.
    fn columns(&self, py: Python<'_>, args: &str, label: Option<&[u8]>) -> PyResult<String> {
        let (args, encoding) =
            (parse(args)?, label.map(|label| Provenance::of_label(label).encoding));
        let summary = py.detach(|| Reader::new(self.0.clone(), &args)?.columns(encoding.as_ref()));
        Ok(describe(&summary.map_err(refusal)?).to_string())
    }

    /// Reads a treatment arm, as [`Self::read`] does. It refuses one that shares impressions with the
    /// `control` arm.
    fn read_treatment<'py>(
        &self,
        py: Python<'py>,
        args: &str,
        outcomes: Vec<String>,
        control: &Self,
    ) -> PyResult<(String, Bound<'py, PyDict>)> {
        let args = parse(args)?.for_earnings();
        let read = |sources: &Self| {
            Reader::new(sources.0.clone(), &args)?
                .read_all(Some(&Encoding::of_outcomes(&outcomes)), Extent::Whole)
        };
        let log = py.detach(|| {
            let (control, mut treatment, mut arms) = (read(control)?, read(self)?, Arms::default());
            arms.add_control(&control.batch);
            arms.add_treatment(&treatment.batch);
            let remarks = arms.check(&control.summary, &treatment.summary)?;
            treatment.summary.notes.extend(remarks);
            Ok(treatment)
        });
        hand_back(py, log.map_err(refusal)?, &[])
    }

    /// What the reader found, as JSON, and the arrays by name. `keep` names features.
    fn read<'py>(
        &self,
        py: Python<'py>,
        args: &str,
        label: Option<&[u8]>,
        is_whole: bool,
        keep: Vec<String>,
    ) -> PyResult<(String, Bound<'py, PyDict>)> {
        let (args, extent) = (parse(args)?, if is_whole { Extent::Whole } else { Extent::Part });
        let encoding = label.map(|label| Provenance::of_label(label).encoding);
        let encoding = encoding.or_else(|| (!is_whole).then(Encoding::default));
        let log =
            py.detach(|| Reader::new(self.0.clone(), &args)?.read_all(encoding.as_ref(), extent));
        hand_back(py, log.map_err(refusal)?, &keep)
    }
}

fn hand_back<'py>(
    py: Python<'py>,
    log: Log,
    keep: &[String],
) -> PyResult<(String, Bound<'py, PyDict>)> {
    let mut facts = describe(&log.summary);
    facts["kept"] = json!(log.summary.features_named(keep).map_err(refusal)?);
    facts["encoded"] = json!(log.encoding.columns().collect::<Vec<_>>());
    facts["encoding"] = json!(log.encoding);
    facts["widths"] = json!([log.batch.context_width, log.batch.feature_width]);
    facts["segment_count"] = json!(log.batch.segment_count());
    facts["distinct_items"] = json!(log.batch.distinct_items);
    Ok((facts.to_string(), arrays(py, log.batch)?))
}

fn parse(args: &str) -> PyResult<ReadArgs> {
    let args = serde_json::from_str(args).map_err(|error| {
        PyValueError::new_err(("argument", "", error.to_string(), None::<u64>, error.to_string()))
    })?;
    // Python holds a log whole, so only the reader's own limit applies.
    Ok(ReadArgs { memory: Some(u64::MAX), ..args })
}

/// Its arguments are the code, the column, the cause, the line, and the whole message.
fn refusal(error: Error) -> PyErr {
    let code = if error.kind() == ErrorKind::Usage { "argument" } else { "log" };
    PyValueError::new_err((
        code,
        error.column().to_owned(),
        error.cause().to_owned(),
        error.line(),
        error.to_string(),
    ))
}

fn describe(summary: &Summary) -> serde_json::Value {
    let used: Vec<_> =
        summary.used.iter().map(|own| [&own.role, &own.name, &own.normal, &own.root]).collect();
    json!({ "used": used, "notes": summary.notes, "first_position": summary.first_position, "outcomes": summary.outcomes, "segments": summary.segments })
}

/// A vector that NumPy uses in place.
#[pyclass(frozen)]
struct Buffer {
    _owner: Box<dyn Any + Send + Sync>,
    address: usize,
    len: usize,
    /// As NumPy writes it.
    kind: String,
}

impl Buffer {
    fn new<T: Send + Sync + 'static>(values: Vec<T>, letter: char) -> Self {
        let order = if cfg!(target_endian = "little") { '<' } else { '>' };
        let (address, len) = (values.as_ptr().expose_provenance(), values.len());
        Self {
            _owner: Box::new(values),
            address,
            len,
            kind: format!("{order}{letter}{}", size_of::<T>()),
        }
    }
}

#[pymethods]
impl Buffer {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.len,))?;
        interface.set_item("typestr", &self.kind)?;
        interface.set_item("data", (self.address, true))?;
        Ok(interface)
    }
}

/// A ranker's arrays go by `NAME/QUANTITY`, where the logger's name is empty.
fn arrays(py: Python<'_>, batch: Batch) -> PyResult<Bound<'_, PyDict>> {
    let (all, lines) = (PyDict::new(py), batch.lines().collect::<Vec<_>>());
    macro_rules! add {
        ($letter:literal: $($field:ident),+) => {
            $(all.set_item(stringify!($field), Buffer::new(batch.$field, $letter))?;)+
        };
    }
    add!('f': outcomes, sample_weights);
    add!('u': segments, keys, candidate_offsets, slot_offsets, items, shown, positions, clicks, queries, clusters, loggers);
    add!('f': context, features);
    all.set_item("lines", Buffer::new(lines, 'u'))?;
    let targets = batch.targets.into_iter().map(|target| (target.name.clone(), target));
    for (name, ranker) in [(String::new(), batch.logging)].into_iter().chain(targets) {
        for (quantity, values) in [
            ("scores", ranker.scores),
            ("propensities", ranker.propensities),
            ("prefix", ranker.prefix),
        ] {
            all.set_item(format!("{name}/{quantity}"), Buffer::new(values, 'f'))?;
        }
    }
    Ok(all)
}

/// The key of an id that is written as text.
#[pyfunction]
fn key(id: &str) -> u64 {
    rankope_table::key(id)
}

#[pymodule]
fn _library(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Sources>()?;
    module.add("MISSING_MARKS", rankope_table::MISSING_MARKS)?;
    module.add_function(wrap_pyfunction!(page::page, module)?)?;
    module.add_function(wrap_pyfunction!(key, module)?)
}
