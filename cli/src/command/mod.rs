//! The subcommands. Each has its `Args` and its `run`.

mod ahead;
pub mod backtest;
pub mod check;
pub mod evaluate;
pub mod export;
mod faults;
pub mod fit;
pub mod merge;
pub mod simulate;
mod spill;

mod flags;
mod kind;
mod lists;
mod logger;
mod model_file;
mod progress;
mod rankers;
mod session;
