//! A fit over a log that is too large for memory: what the caller holds, and the bytes that pass between.

pub(crate) mod fit_pass;
pub(crate) mod rest;
mod shard;
mod sums;
#[cfg(all(test, feature = "alloc"))]
mod tests;
