//! The `rankope` binary, run as a user runs it.

mod arms;
mod backtest;
mod browser;
mod checks;
mod contract;
mod control;
mod decision;
mod faults;
mod fleet;
mod frozen;
mod large;
mod loggers;
mod manual;
mod market;
mod messy;
mod nights;
#[cfg(target_os = "linux")]
mod output;
mod plan;
mod portions;
mod real;
mod reasons;
mod rules;
mod shop;
mod support;
mod sweeps;
