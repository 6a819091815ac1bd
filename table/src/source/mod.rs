//! Where a log's bytes come from.

pub(crate) mod files;
pub(crate) mod input;
pub(crate) mod pipe;
