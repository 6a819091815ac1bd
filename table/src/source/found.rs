//! A file that a path stands for, before it is known whether it belongs to the log.

use std::path::{Path, PathBuf};

use crate::error::escape;
use crate::summary::Notes;

/// The columns that a file's place gives it. None is a null.
pub(crate) type Partitions = Vec<(String, Option<String>)>;

#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Found {
    pub path: PathBuf,
    /// The folder that it was found in, or itself if a glob matched it. None if it was named.
    pub root: Option<PathBuf>,
    pub partitions: Partitions,
}

impl Found {
    pub fn new(path: PathBuf, root: Option<&Path>) -> Self {
        Self { path, root: root.map(Path::to_owned), partitions: Vec::new() }
    }
}

pub(super) fn name_of(path: &Path) -> String {
    escape(&path.to_string_lossy(), 200)
}

/// Says that something which may hold rows is not read. `why` follows "since".
pub(super) fn note_skipped(path: &Path, why: &str, notes: &mut Notes) {
    notes.list("files-skipped", "not read", &format!("{} since {why}", name_of(path)));
}
