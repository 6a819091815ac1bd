//! The steps of an accumulator on tables.

use pyo3::prelude::*;
use rankope::{Accumulator, FitPass, Gaps};
use rankope_session::Shape;
use serde_json::json;

use crate::bridge::{self, Lent, refusal};

/// A table that has been read and checked.
#[pyclass(frozen)]
pub struct Part(pub rankope_session::Part);

#[pymethods]
impl Part {
    /// As JSON, with what the part has settled.
    fn account(&self) -> String {
        let mut account = bridge::account(&self.0.account());
        account["shape"] = json!(self.0.shape().map(Shape::bits));
        account["is_given"] = json!(self.0.is_given());
        account["inferred"] = json!(self.0.inferred().map(|kind| kind.to_string()));
        account["found_arms"] = json!(self.0.arms());
        account["gaps"] = json!(self.0.gaps().name());
        account.to_string()
    }

    fn label(&self) -> &[u8] {
        self.0.label()
    }

    /// The sums, and the model if the options ask for one.
    fn evaluate(&self, py: Python<'_>, options: Lent) -> PyResult<(Vec<u8>, Option<Vec<u8>>)> {
        let mut found = options.run(py, |options| self.0.evaluate(options))?;
        Ok((found.accumulator.seal().to_vec(), found.model.map(|model| model.as_bytes().to_vec())))
    }

    fn encode(&self, py: Python<'_>, pass: &[u8]) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.encode(&FitPass::load(pass)?)).map_err(refusal)
    }

    /// The sums with this part added. Empty ones are started for so many positions.
    fn observe(
        &self,
        py: Python<'_>,
        options: Lent,
        sums: &[u8],
        positions: usize,
    ) -> PyResult<Vec<u8>> {
        options.run(py, |options| {
            let mut sums = match sums {
                [] => self.0.start(positions, options)?,
                _ => Accumulator::reopen(sums.to_vec())?,
            };
            self.0.observe(&mut sums, options)?;
            Ok(sums.seal().to_vec())
        })
    }
}

/// Shards in a temporary file.
#[pyclass]
pub struct Shelf(rankope_session::Shelf);

#[pymethods]
impl Shelf {
    /// `shards` yields what `pass` encoded.
    #[new]
    fn new(pass: &[u8], shards: &Bound<'_, PyAny>) -> PyResult<Self> {
        let pass = FitPass::load(pass).map_err(refusal)?;
        let mut shelf = rankope_session::Shelf::new().map_err(refusal)?;
        for shard in shards.try_iter()? {
            shelf.push(&pass, shard?.extract()?).map_err(refusal)?;
        }
        Ok(Self(shelf))
    }

    /// The sums of a pass over all of them.
    fn sums(&self, py: Python<'_>, pass: &[u8], threads: usize) -> PyResult<Vec<u8>> {
        let add = || -> rankope_session::Result<_> {
            let pass = FitPass::load(pass)?;
            let mut sums = vec![0; pass.sums_size()];
            self.0.add_all(&pass, &mut sums, threads, &|_| {}).map(|()| sums)
        };
        py.detach(add).map_err(refusal)
    }
}

/// The notes, as JSON, on the parts of a log that have this shape together.
#[pyfunction]
pub fn assumptions(
    sums: &[u8],
    settings: &str,
    shape: u8,
    gaps: &str,
    is_given: bool,
) -> PyResult<String> {
    let sums = Accumulator::reopen(sums.to_vec()).map_err(refusal)?;
    let gaps = Gaps::from_name(gaps).ok_or_else(|| bridge::bad_argument("no such gaps"))?;
    let notes =
        Shape::from_bits(shape).assumptions(&sums, &bridge::settings(settings)?, gaps, is_given);
    Ok(json!(notes.map_err(refusal)?).to_string())
}
