//! `rankope study`: experiments on simulated logs, where the truth is known.
//!
//! A study lists its settings and series, has the `Runner` measure them over many seeds, and lays
//! the rows out as a table and a figure. To add one, copy a function of `paper.rs` and give it a
//! `Name`.

mod bound;
mod chart;
mod decisions;
mod experiments;
mod figure;
mod findings;
mod paper;
mod recommended;
mod runner;
mod serving;
mod shop;
mod summary;
mod table;
mod trial;

use crate::failure::{Failure, Result};
use crate::output;
use clap::ValueEnum;
use figure::Figure;
use findings::Findings;
use runner::Runner;
use std::path::PathBuf;

/// The arguments of `rankope study`.
#[derive(clap::Args, Debug)]
pub struct Args {
    /// The study to run
    #[arg(value_enum)]
    name: Name,
    /// Simulated logs for each setting [default: 22 to 400, by study]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=10_000))]
    seeds: Option<u32>,
    /// The first seed
    #[arg(long, value_name = "FIRST", default_value_t = 0)]
    seed: u64,
    /// The folder for NAME.csv and NAME.svg
    #[arg(long, value_name = "DIR", default_value = ".")]
    output: PathBuf,
    /// Threads; the results do not depend on them [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(0..=256))]
    threads: Option<u16>,
    /// For experiments: only these rows [default: all]
    #[arg(long, value_name = "ROW,...", value_delimiter = ',')]
    logs: Vec<experiments::Row>,
    #[command(flatten)]
    shop: shop::Args,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Name {
    /// The paper's estimators against the size of the log, under E1 and E3
    SampleSize,
    /// The same against the decay of examination, λ
    Decay,
    /// The oracle's bias when its examination or relevance is made wrong
    InjectedErrors,
    /// The paper's Table 1: true against assumed examination
    Misspecification,
    /// The bias of LE-IIPS against its bound
    BiasBound,
    /// The paper's estimators against the chance of leaving after a click, ρ
    Dbn,
    /// The same against the logger's temperature, τ
    Temperature,
    /// The default estimate and its interval, beside IIPS and the paper's method
    Accuracy,
    /// The default estimate in worlds unlike the paper's, with each kind of weights
    Robustness,
    /// The verdict when the target is the logger
    Null,
    /// Every study above, with half of its seeds
    All,
    /// The default estimate of the lift on logs like a shop's
    Shop,
    /// Revenue on a shop's log, for a target that wins clicks and loses money
    Revenue,
    /// A shop's log that keeps a fifth of its clickless impressions, whole and by segment
    SampleWeights,
    /// Backtests of honest experiments, and of those whose treatment lost clicks
    Backtest,
    /// A saved model on later traffic, with and without a change after the fit
    SavedModel,
    /// Intervals that are looked at again and again, with and without --anytime
    Anytime,
    /// Canaries and A/B tests of trained rankers, beside the plain difference of their arms
    Experiments,
}

type Study = fn(&mut Runner) -> Result<Findings>;
type TabledStudy<'a> = dyn Fn(&decisions::Plan<'_>) -> Result<table::Table> + 'a;

impl Name {
    /// The study and its default seeds. `All` is no study itself, and those of a shop have rows of their own.
    fn study(self) -> Option<(Study, u32)> {
        Some(match self {
            Self::SampleSize => (paper::sample_size, 200),
            Self::Decay => (paper::decay, 100),
            Self::InjectedErrors => (paper::injected_errors, 100),
            Self::Misspecification => (paper::misspecification, 400),
            Self::BiasBound => (paper::bias_bound, 100),
            Self::Dbn => (paper::dbn, 100),
            Self::Temperature => (paper::temperature, 100),
            Self::Accuracy => (recommended::accuracy, 400),
            Self::Robustness => (recommended::robustness, 50),
            Self::Null => (recommended::null, 200),
            _ => return None,
        })
    }
}

/// Runs the studies that `args` names, writes their files, and prints their tables.
pub fn run(args: &Args) -> Result<()> {
    let decision: Option<(&str, decisions::Study)> = match args.name {
        Name::Revenue => Some(("revenue", decisions::revenue)),
        Name::SampleWeights => Some(("sample-weights", decisions::sample_weights)),
        Name::Backtest => Some(("backtest", decisions::backtest)),
        _ => None,
    };
    let experiments = |plan: &decisions::Plan<'_>| experiments::run(plan, &args.logs);
    let tabled: Option<(&str, &TabledStudy<'_>, u32)> = match args.name {
        Name::SavedModel => Some(("saved-model", &serving::saved_model, decisions::SEEDS)),
        Name::Anytime => Some(("anytime", &serving::anytime, 100)),
        Name::Experiments => Some(("experiments", &experiments, experiments::SEEDS)),
        _ => None,
    };
    if args.name != Name::Experiments && !args.logs.is_empty() {
        return Err(Failure::Usage("--logs serves only rankope study experiments".into()));
    }
    let has_length = decision.is_some() || tabled.is_some();
    let serves = |flag| args.name == Name::Shop || flag == "impressions" && has_length;
    if let Some(flag) = args.shop.first_flag().filter(|&flag| !serves(flag)) {
        return Err(Failure::Usage(format!("--{flag} serves only rankope study shop")));
    }
    // Before the work, so that a wrong path does not cost minutes.
    std::fs::create_dir_all(&args.output)
        .and_then(|()| tempfile::tempfile_in(&args.output))
        .map_err(|cause| output::cannot_write(args.output.display(), cause))?;
    let mut runner = Runner::new(args.threads.map_or(0, usize::from), args.seed)?;
    if args.name == Name::Shop {
        let seeds = args.seeds.unwrap_or(shop::SEEDS);
        runner.begin("shop", seeds);
        let found = shop::run(&args.shop, &runner, args.seed, seeds)?;
        let note = "Each point is the logs of one setting, ± one standard error.";
        args.save("shop", &found.csv, &found.figure, note)?;
        return args.print("shop", seeds, &found.markdown);
    }
    if let Some((name, study)) = decision {
        let seeds = args.seeds.unwrap_or(decisions::SEEDS);
        runner.begin(name, seeds);
        let lines = study(&args.plan(&runner, seeds))?;
        output::write_whole(args.output.join(name).with_extension("csv"), decisions::csv(&lines)?)?;
        return args.print(name, seeds, &decisions::table(&lines));
    }
    if let Some((name, study, seeds)) = tabled {
        let seeds = args.seeds.unwrap_or(seeds);
        runner.begin(name, seeds);
        let table = study(&args.plan(&runner, seeds))?;
        output::write_whole(args.output.join(name).with_extension("csv"), table.csv()?)?;
        return args.print(name, seeds, &table.markdown());
    }
    let wanted = |name: &&Name| args.name == **name || args.name == Name::All;
    for name in Name::value_variants().iter().filter(wanted) {
        let Some(((study, seeds), word)) = name.study().zip(name.to_possible_value()) else {
            continue;
        };
        let seeds = if args.name == Name::All { seeds / 2 } else { seeds };
        let (name, seeds) = (word.get_name(), args.seeds.unwrap_or(seeds));
        runner.begin(name, seeds);
        let Findings { rows, markdown, figure } = study(&mut runner)?;
        let note = format!("Each point is {seeds} simulated logs, ± one standard error.");
        args.save(name, &table::csv(&rows)?, &figure, &note)?;
        args.print(name, seeds, &markdown)?;
    }
    Ok(())
}

impl Args {
    fn plan<'a>(&self, runner: &'a Runner, seeds: u32) -> decisions::Plan<'a> {
        decisions::Plan { runner, first_seed: self.seed, seeds, impressions: self.shop.impressions }
    }

    fn save(&self, name: &str, csv: &[u8], figure: &Figure, note: &str) -> Result<()> {
        let svg = figure
            .svg(note)
            .map_err(|cause| Failure::Data(format!("cannot draw the figure: {cause}")))?;
        let path = self.output.join(name);
        output::write_whole(path.with_extension("csv"), csv)?;
        Ok(output::write_whole(path.with_extension("svg"), svg)?)
    }

    fn print(&self, name: &str, seeds: u32, markdown: &str) -> Result<()> {
        Ok(output::print(format_args!(
            "{name}: {seeds} seeds from {}. ± is one Monte Carlo standard error.\n{markdown}",
            self.seed
        ))?)
    }
}
