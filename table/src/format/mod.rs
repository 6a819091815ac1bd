//! File formats. Each yields Arrow arrays, so that a value means the same in all of them.

pub(crate) mod ahead;
mod arrow;
mod delimited;
mod json;
pub(crate) mod open;
mod parquet;
mod partitioned;
mod record;
mod stream;
pub(crate) mod table;
mod text;
mod window;
