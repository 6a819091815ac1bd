//! A saved model.

use std::path::Path;

use rankope::Model;
use rankope_table::escape;

use crate::failure::{Failure, Result};

pub(super) fn load(path: &Path) -> Result<Model<Vec<u8>>> {
    let name = escape(&path.to_string_lossy(), 200);
    let failed = |cause: String| Failure::Data(format!("{name}: {cause}"));
    let bytes = std::fs::read(path).map_err(|error| failed(error.to_string()))?;
    Model::load(bytes).map_err(|error| {
        failed(format!("{}; a model is a file from `rankope fit --save`", error.cause()))
    })
}
