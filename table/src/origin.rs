//! Where in which file a row stood.

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, quote};

const LINE_BITS: u32 = 48;

/// A file's index and a line in it, packed because every row carries one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Origin(pub u64);

impl Origin {
    pub fn new(file: usize, line: u64) -> Self {
        Self((file as u64) << LINE_BITS | line.min((1 << LINE_BITS) - 1))
    }

    pub fn line(self) -> u64 {
        self.0 & ((1 << LINE_BITS) - 1)
    }
}

/// A place in a log. It displays as `log.csv, line 7`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Location {
    /// The file's name, escaped for printing.
    pub file: Arc<str>,
    /// The line from 1, the row from 1 in a file that has no lines, or the row from 0 in a table.
    pub line: u64,
    pub(crate) has_lines: bool,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} {}", self.file, if self.has_lines { "line" } else { "row" }, self.line)
    }
}

/// The files opened so far, which turn an [`Origin`] into a [`Location`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Files(Vec<(Arc<str>, bool)>);

impl Files {
    /// Records file number `index`.
    pub fn record(&mut self, index: usize, name: &str, has_lines: bool) {
        self.0.resize(self.0.len().max(index + 1), Default::default());
        self.0[index] = (name.into(), has_lines);
    }

    pub fn first_name(&self) -> &str {
        self.0.iter().map(|(name, _)| &**name).find(|name| !name.is_empty()).unwrap_or_default()
    }

    pub fn locate(&self, origin: Origin) -> Location {
        let (file, has_lines) =
            self.0.get((origin.0 >> LINE_BITS) as usize).cloned().unwrap_or_default();
        Location { file, line: origin.line(), has_lines }
    }

    /// An error about one cell.
    #[cold]
    pub fn fault(&self, origin: Origin, column: &str, cause: impl Into<String>) -> Error {
        self.place(origin, Error::data(cause).about(column))
    }

    /// Puts the line in front of an error, and its column if it has one.
    #[cold]
    pub fn place(&self, origin: Origin, error: Error) -> Error {
        let location = self.locate(origin);
        let place = match error.column() {
            "" => location.to_string(),
            column => format!("{location}, column {}", quote(column)),
        };
        error.at(place).on_line(location.line)
    }
}
