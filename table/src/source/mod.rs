//! Where a log's bytes come from.

mod delta;
pub(crate) mod files;
mod found;
pub(crate) mod input;
mod lakes;
mod manifest;
mod partitions;
pub(crate) mod pipe;
