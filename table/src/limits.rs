//! The sizes past which a log is refused. `docs/logs.md` lists them for users.

use crate::error::Error;

/// Bytes in a line, or in a record whose quoted cells span lines.
pub const LINE_BYTES: usize = 16 << 20;
/// Bytes from the start of a file in which its header must end.
pub const HEADER_BYTES: usize = 1 << 20;
/// Lines that are searched for the header, not counting empty ones.
pub const HEADER_LINES: usize = 50;
/// Columns in a file, used or not.
pub const COLUMNS: usize = 16_384;
/// Files in one log.
pub const FILES: usize = 65_535;
/// Files in a folder, with those that its table has replaced.
pub const LISTED_FILES: usize = 16 * FILES;
/// Candidates of one impression.
pub const CANDIDATES: usize = 65_535;
/// Impressions times items that `--candidates all` may make, where there are over [`FEW_ITEMS`].
pub const ADDED_CANDIDATES: u64 = 100_000_000;
/// So many items may be candidates of any number of impressions.
pub const FEW_ITEMS: usize = 1_000;
/// The last position, counting from 1.
pub const POSITION: u32 = 65_535;
/// Target rankers in one log.
pub const TARGETS: usize = 64;
/// Outcomes that are read. Further `y_` columns are skipped with a warning.
pub const OUTCOMES: usize = rankope::MAX_OUTCOMES;
/// Columns that `--by` may name.
pub const SPLITS: usize = 5;
/// Values of such a column that are segments of their own. The rarer ones are pooled.
pub const SEGMENTS: usize = 24;
/// Context features, and likewise candidate features, once text has become categories.
pub const FEATURES: usize = 4_096;
/// Categories kept of a text feature. Rarer ones share the all-zero code.
pub const CATEGORIES: usize = rankope::encoding::CATEGORIES;
/// Depth of arrays and objects in a line of JSON.
pub const JSON_DEPTH: usize = 32;
/// Decompressed bytes that are always accepted.
pub const FREE_EXPANSION_BYTES: u64 = 64 << 20;
/// Decompressed bytes per byte of gzip or zstd, beyond [`FREE_EXPANSION_BYTES`].
pub const EXPANSION: u64 = 500;
/// Decompressed bytes of one column in one Parquet row group.
pub const PARQUET_CHUNK_BYTES: i64 = 2 << 30;

pub(crate) fn line_too_long() -> Error {
    Error::data(format!("the line is longer than the limit of {} MiB", LINE_BYTES >> 20))
}

pub(crate) fn too_many_columns() -> Error {
    Error::data(format!("there are more columns than the limit of {COLUMNS}"))
}
