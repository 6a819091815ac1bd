//! What a study found.

use super::figure::Figure;
use super::runner::Row;

/// A study's rows, laid out as a table and as a figure.
pub(super) struct Findings {
    pub rows: Vec<Row>,
    pub markdown: String,
    pub figure: Figure,
}
