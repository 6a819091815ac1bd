//! Reads click logs from files, folders and Arrow streams into the flat columns that the core
//! borrows. `docs/logs.md` is the user's manual.
//!
//! ```
//! use rankope_table::{ReadArgs, read_bytes};
//!
//! let csv = "impression,item,position,click\n1,30,1,0\n1,20,2,1\n1,10,,\n";
//! let log = read_bytes(csv.as_bytes(), &ReadArgs::default())?;
//! assert_eq!(log.batch.items, [10, 20, 30]);
//! assert_eq!(log.batch.shown, [2, 1]);
//! assert_eq!(log.batch.clicks, [0, 1]);
//! # Ok::<(), rankope_table::Error>(())
//! ```
//!
//! ```text
//! source (bytes) → format (Arrow arrays) → nested (rows of cells) → parse (ids and numbers) → assemble (a Batch)
//! ```
//!
//! `scan` makes one pass over the files, and `reader` decides how much is held at once.

mod adjacency;
mod args;
mod arms;
mod assemble;
mod audit;
mod batch;
mod catalogue;
mod cell;
mod chooser;
mod columns;
mod context;
mod conventions;
mod encoding;
mod error;
mod format;
mod guard;
mod learn;
pub mod limits;
mod meaning;
mod names;
mod nested;
mod number;
mod order;
mod origin;
mod outcomes;
mod parse;
mod policy;
mod provenance;
mod reader;
mod rows;
mod sample;
mod scan;
mod segments;
mod single;
mod source;
mod span;
mod spellings;
mod summary;
mod text;
mod time;
mod trial;
mod value;

pub use args::{Candidates, Decimal, PropensityScale, ReadArgs};
pub use arms::Arms;
pub use assemble::Extent;
pub use batch::{Batch, Ranker};
pub use encoding::{Described, Encoding};
pub use error::{Error, ErrorKind, Result, escape, quote, quote_all};
pub use origin::Location;
pub use provenance::{Provenance, digest};
pub use reader::{Log, Reader, Stream, read_bytes};
pub use segments::Segment;
pub use source::input::{Progress, Source};
pub use source::pipe::temporary;
pub use spellings::{Id, Spellings};
pub use summary::{Arm, Note, Summary, UsedColumn};
pub use text::key;
pub use trial::{LabelNames, MIXED_LABEL};
