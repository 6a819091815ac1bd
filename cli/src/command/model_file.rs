//! A saved model, with what its label says of how to read a log.

use std::path::Path;

use rankope::Model;
use rankope_table::{Provenance, escape};

use crate::failure::{Failure, Result};

pub(super) fn load(path: &Path) -> Result<(Model<Vec<u8>>, Provenance)> {
    let name = escape(&path.to_string_lossy(), 200);
    let failed = |cause: String| Failure::Data(format!("{name}: {cause}"));
    let bytes = std::fs::read(path).map_err(|error| failed(error.to_string()))?;
    let model = Model::load(bytes).map_err(|error| {
        failed(format!("{}; a model is a file from `rankope fit --save`", error.cause()))
    })?;
    let provenance = Provenance::of_label(model.label());
    Ok((model, provenance))
}
