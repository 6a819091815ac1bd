//! Parquet.

use crate::input::error::{Error, Result};

pub(super) fn open<R>(_: R) -> Result<Box<dyn super::Table>> {
    Err(Error::data("Parquet is not read yet"))
}
