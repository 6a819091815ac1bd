//! Where in which file a row stood.

use std::fmt;
use std::sync::Arc;

use super::error::{Error, quote};

const LINE_BITS: u32 = 48;

/// A file's index and a line in it, packed because every row carries one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Origin(pub u64);

impl Origin {
    pub fn new(file: usize, line: u64) -> Self {
        Self((file as u64) << LINE_BITS | line.min((1 << LINE_BITS) - 1))
    }
}

/// A place in a log. It displays as `log.csv, line 7`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Location {
    /// The file's name, escaped for printing.
    pub file: Arc<str>,
    /// The line from 1, or the row from 1 in a file that has no lines.
    pub line: u64,
    pub(super) has_lines: bool,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} {}", self.file, if self.has_lines { "line" } else { "row" }, self.line)
    }
}

/// The files opened so far, which turn an [`Origin`] into a [`Location`].
#[derive(Clone, Debug, Default)]
pub(super) struct Files(Vec<(Arc<str>, bool)>);

impl Files {
    /// Records file number `index`, unless an earlier pass did.
    pub fn record(&mut self, index: usize, name: &str, has_lines: bool) {
        if index == self.0.len() {
            self.0.push((name.into(), has_lines));
        }
    }

    pub fn locate(&self, origin: Origin) -> Location {
        let (file, has_lines) =
            self.0.get((origin.0 >> LINE_BITS) as usize).cloned().unwrap_or_default();
        Location { file, line: origin.0 & ((1 << LINE_BITS) - 1), has_lines }
    }

    /// An error about one cell.
    #[cold]
    pub fn fault(&self, origin: Origin, column: &str, cause: impl Into<String>) -> Error {
        Error::data(cause).at(format_args!("{}, column {}", self.locate(origin), quote(column)))
    }
}
