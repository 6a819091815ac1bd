//! Reads click logs into flat columns that the core borrows. `docs/files.md` is the user's manual.
//!
//! ```
//! use rankope_cli::input::{ReadArgs, read_bytes};
//!
//! let csv = "impression,item,position,click\n1,30,1,0\n1,20,2,1\n1,10,,\n";
//! let log = read_bytes(csv.as_bytes(), &ReadArgs::default())?;
//! assert_eq!(log.batch.items, [10, 20, 30]);
//! assert_eq!(log.batch.shown, [2, 1]);
//! assert_eq!(log.batch.clicks, [0, 1]);
//! # Ok::<(), rankope_cli::input::Error>(())
//! ```
//!
//! Data flows from `source` (bytes) through `format` (cells), `parse` (typed `rows`), `order` and
//! `assemble` to a [`Batch`]. `scan` makes one pass over the files, and `reader` decides how much is held at once.

mod adjacency;
mod args;
mod assemble;
mod audit;
mod batch;
mod catalogue;
mod cell;
mod columns;
mod encoding;
mod error;
mod format;
pub mod limits;
mod names;
mod number;
mod order;
mod origin;
mod parse;
mod policy;
mod positions;
mod reader;
mod rows;
mod sample;
mod scan;
mod source;
mod summary;
mod value;

pub use args::{Candidates, Decimal, PropensityScale, ReadArgs};
pub use batch::{Batch, Ranker};
pub use cell::key;
pub use encoding::Encoding;
pub use error::{Error, ErrorKind, Result, quote};
pub(crate) use error::{escape, quote_all};
pub use origin::Location;
pub use reader::{Log, Reader, Stream, read_bytes};
pub use source::{Progress, Source};
pub use summary::{Note, Summary, UsedColumn};
