//! The one call, and the pieces that it is made of: fitting, accumulating and reporting.

pub(crate) mod accumulator;
mod blueprint;
mod fit_error;
pub(crate) mod fitting;
mod header;
mod intervals;
pub(crate) mod one_call;
pub(crate) mod options;
mod pilot;
pub(crate) mod report;
mod sensitivity;
mod sweep;
pub(crate) mod warnings;
