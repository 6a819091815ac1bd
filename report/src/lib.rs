//! What an evaluation found: as JSON, in words, and as a web page. The command and Python share it.
#![allow(missing_docs, reason = "the fields are the keys of the JSON, which docs/cli.md explains")]

mod advice;
mod answer;
pub mod backtest;
mod chart;
pub mod control;
pub mod decision;
mod details;
pub mod findings;
mod frame;
pub mod gate;
pub mod headline;
pub mod inputs;
pub mod lead;
pub mod leaderboard;
pub mod page;
mod parts;
pub mod planning;
pub mod plans;
pub mod portions;
pub mod reasons;
pub mod values;
pub mod wording;
