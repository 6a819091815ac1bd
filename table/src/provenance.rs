//! What the command and Python keep in a model's label.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::batch::Batch;
use crate::cell::Rules;
use crate::encoding::Encoding;

/// The label of a model that was fitted on a table, as JSON.
#[derive(Debug, Serialize, Deserialize)]
pub struct Provenance {
    /// How another log has to be read for this model.
    pub encoding: Encoding,
    /// The [`digest`] of the log, if that was held whole.
    pub log: Option<u64>,
}

impl Provenance {
    /// A model that the library fitted has a label of its own or none, and so names no features.
    pub fn of_label(label: &[u8]) -> Self {
        let unlabelled = Self {
            encoding: Encoding { rules: Rules::FirstCommand, ..Encoding::of_outcomes(&[]) },
            log: None,
        };
        let mut found = serde_json::from_slice(label).unwrap_or(unlabelled);
        // 0.1.0 named no rules, but only Python put a space after the colon.
        if found.encoding.rules == Rules::FirstCommand && label.starts_with(b"{\"encoding\": ") {
            found.encoding.rules = Rules::FirstPython;
        }
        found
    }
}

/// Tells one log from another by what was shown and clicked.
pub fn digest(batch: &Batch) -> u64 {
    let mut hash = Xxh3::new();
    batch.items.iter().for_each(|item| hash.update(&item.to_le_bytes()));
    batch.shown.iter().for_each(|shown| hash.update(&shown.to_le_bytes()));
    hash.update(&batch.clicks);
    hash.digest()
}
