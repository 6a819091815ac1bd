//! `rankope study shop`: the default estimate of the lift, on logs like a shop's.
//!
//! Each log has a truth of its own, so this study keeps an outcome for each log, where the others
//! keep a row for each setting.

mod panels;
mod plan;
mod tables;
mod trial;

use super::figure::Figure;
use super::runner::Runner;
use crate::failure::Result;
use clap::ValueEnum;
pub(super) use plan::SEEDS;
use plan::{Part, Plan, Setting};
use tables::Line;
use trial::{Outcome, Trial};

const IMPRESSIONS: u32 = 50_000;
/// A log takes over a kilobyte an impression, so no more than this many are held at once, unless
/// one log has more.
const IMPRESSIONS_IN_MEMORY: usize = 1_000_000;

#[derive(clap::Args, Debug)]
#[group(id = "shop")]
#[command(next_help_heading = "The study shop", about = None, long_about = None)]
pub(super) struct Args {
    /// Run only these parts, with commas between [default: all]
    #[arg(long, value_enum, value_name = "PART", value_delimiter = ',')]
    parts: Vec<Part>,
    /// The length of a log; those of the parts `large` and `trained-large` have ten times as many.
    /// It also serves the studies revenue, sample-weights, backtest and experiments [default: 50000, or by
    /// study]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(100..=10_000_000))]
    pub impressions: Option<u32>,
}

impl Args {
    /// The name of a flag that was given.
    pub fn first_flag(&self) -> Option<&'static str> {
        let parts = (!self.parts.is_empty()).then_some("parts");
        parts.or(self.impressions.map(|_| "impressions"))
    }
}

pub(super) struct Findings {
    pub csv: Vec<u8>,
    pub markdown: String,
    pub figure: Figure,
}

pub(super) fn run(args: &Args, runner: &Runner, first_seed: u64, seeds: u32) -> Result<Findings> {
    let impressions = args.impressions.unwrap_or(IMPRESSIONS) as usize;
    let plan = Plan { first_seed, seeds, impressions };
    let wanted = |part: &&Part| args.parts.is_empty() || args.parts.contains(part);
    let parts = Part::value_variants().iter().filter(wanted);
    let settings: Vec<Setting> = parts.flat_map(|&part| plan.settings(part)).collect();
    let done = run_each_once(runner, &settings)?;
    let outcomes = |trials: &[Trial]| {
        let find = |trial: &Trial| done.iter().find(|outcome| outcome.trial == *trial).cloned();
        trials.iter().filter_map(find).collect()
    };
    let line = |Setting { part, label, trials, baselines }| Line {
        part,
        label,
        outcomes: outcomes(&trials),
        baselines: outcomes(&baselines),
    };
    let lines: Vec<Line> = settings.into_iter().map(line).collect();
    Ok(Findings {
        csv: tables::csv(&lines)?,
        markdown: tables::all(&lines, impressions),
        figure: panels::figure(&lines, impressions),
    })
}

fn run_each_once(runner: &Runner, settings: &[Setting]) -> Result<Vec<Outcome>> {
    let mut trials: Vec<Trial> = Vec::new();
    for trial in settings.iter().flat_map(|setting| setting.trials.iter().chain(&setting.baselines))
    {
        if !trials.contains(trial) {
            trials.push(*trial);
        }
    }
    trials.sort_by_key(|trial| trial.impressions);
    let mut outcomes = Vec::new();
    for alike in trials.chunk_by(|a, b| a.impressions == b.impressions) {
        let at_once = (IMPRESSIONS_IN_MEMORY / alike[0].impressions).max(1);
        let batch = if runner.threads() <= at_once { alike.len() } else { at_once };
        for batch in alike.chunks(batch) {
            outcomes.extend(runner.in_parallel("logs", batch, |trial| {
                let Trial { shop, seed, .. } = trial;
                let (logger, users) = (shop.logger, shop.users);
                let blame = |cause| format!("seed {seed}, logger {logger}, users {users}: {cause}");
                trial.run().map_err(blame)
            })?);
        }
    }
    Ok(outcomes)
}
