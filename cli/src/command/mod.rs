//! The subcommands. Each has its `Args` and its `run`.

pub mod backtest;
pub mod check;
pub mod describe;
pub mod evaluate;
pub mod export;
pub mod fit;
pub mod merge;
pub mod plan;
mod rows_file;
pub mod simulate;

mod flags;
mod fleet;
mod model_file;
mod progress;
