//! The `rankope` command. `docs/cli.md` is its manual.

use std::process::ExitCode;

use clap::Parser;
use rankope_cli::command::{
    backtest, check, describe, evaluate, export, fit, merge, plan, simulate,
};
use rankope_cli::{memory, study};

#[global_allocator]
static ALLOCATOR: memory::Allocator = memory::Allocator;

/// Estimates from a click log how many clicks another ranker would have earned.
#[derive(Parser)]
#[command(name = "rankope", version)]
enum Command {
    /// Estimate what a target ranker would have earned on a log
    Evaluate(evaluate::Args),
    /// Say what canary, A/B test or exploration would settle a lift, and what it would cost
    Plan(plan::Args),
    /// Predict past experiments from their control arms, and compare that with what they measured
    Backtest(backtest::Args),
    /// Check a log for what a broken join leaves in it, and exit with 1 if it cannot be trusted
    Check(check::Args),
    /// Fit a click model to a log, to inspect it or to save it
    Fit(fit::Args),
    /// Say what a saved model takes, and how that is encoded
    Describe(describe::Args),
    /// Write a saved model as a small device runs it
    Export(export::Args),
    /// Report on servers' accumulators, or on the messages of small devices
    Merge(merge::Args),
    /// Write a synthetic log, and print its true value
    Simulate(simulate::Args),
    /// Run an experiment on simulated logs, and write its table and figure
    Study(study::Args),
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Evaluate(args) => evaluate::run(&args),
        Command::Plan(args) => plan::run(&args),
        Command::Backtest(args) => backtest::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Fit(args) => fit::run(&args),
        Command::Describe(args) => describe::run(&args),
        Command::Export(args) => export::run(&args),
        Command::Merge(args) => merge::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Study(args) => study::run(&args),
    };
    outcome.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
