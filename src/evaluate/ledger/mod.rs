//! A ledger: each lift split by what moved, by query, by item, by segment and by slot.
//!
//! An accumulator has a fixed size. These sums grow with the log's items, so they are kept beside it, on the heap.

mod book;
mod explanation;
mod groups;
mod movers;
mod profile;

pub use book::Ledger;
pub use explanation::{Explanation, Part, SegmentPart};
pub use movers::Mover;
pub use profile::Profile;
