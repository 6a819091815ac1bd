//! The one call, and the pieces that it is made of: fitting, accumulating and reporting.

pub(crate) mod accumulator;
pub(crate) mod backtest;
mod checks;
mod fit_error;
pub(crate) mod fitting;
pub(crate) mod fleet;
mod form;
mod header;
mod influence;
mod intervals;
pub(crate) mod one_call;
pub(crate) mod options;
mod order;
mod payoff_error;
mod pilot;
mod plan;
mod portions;
mod quantiles;
mod reader;
pub(crate) mod report;
mod scoring;
mod screen;
mod slack;
mod stale;
mod traced;
