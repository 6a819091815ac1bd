//! A saved model, with what the command keeps in its label.

use std::path::Path;

use rankope::Model;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::failure::{Failure, Result};
use crate::input::{Batch, Encoding, escape};

/// The label of a model that the command fitted, as JSON.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Provenance {
    /// How another log has to be read for this model.
    pub encoding: Encoding,
    /// The [`digest`] of the log, if that was held whole.
    pub log: Option<u64>,
}

/// Tells one log from another by what was shown and clicked.
pub(super) fn digest(batch: &Batch) -> u64 {
    let mut hash = Xxh3::new();
    batch.items.iter().for_each(|item| hash.update(&item.to_le_bytes()));
    batch.shown.iter().for_each(|shown| hash.update(&shown.to_le_bytes()));
    hash.update(&batch.clicks);
    hash.digest()
}

/// A model that the library fitted has a label of its own or none, and so names no features.
pub(super) fn load(path: &Path) -> Result<(Model<Vec<u8>>, Provenance)> {
    let name = escape(&path.to_string_lossy(), 200);
    let failed = |cause: String| Failure::Data(format!("{name}: {cause}"));
    let bytes = std::fs::read(path).map_err(|error| failed(error.to_string()))?;
    let model = Model::load(bytes).map_err(|error| {
        failed(format!("{}; --model takes a file from `rankope fit --save`", error.cause()))
    })?;
    let provenance = serde_json::from_slice(model.label()).unwrap_or_default();
    Ok((model, provenance))
}
