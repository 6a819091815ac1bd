//! The one call, and the pieces that it is made of: fitting, accumulating and reporting.

pub(crate) mod accumulator;
pub(crate) mod annex;
pub(crate) mod backtest;
mod checks;
mod doubt;
mod fit_error;
pub(crate) mod fitting;
pub(crate) mod fleet;
mod header;
mod influence;
mod intervals;
#[cfg(feature = "std")]
pub(crate) mod leaderboard;
#[cfg(feature = "std")]
pub(crate) mod ledger;
mod legacy;
mod measured;
mod merging;
mod named;
pub(crate) mod one_call;
pub(crate) mod options;
mod order;
mod over_control;
mod pilot;
pub(crate) mod planner;
mod portions;
mod prometheus;
pub(crate) mod prospects;
mod quantiles;
mod reader;
pub(crate) mod report;
mod scoring;
mod screen;
mod serving;
mod setup;
mod slack;
mod stale;
