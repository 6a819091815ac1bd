//! The flags that the commands on a log share.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rankope::{Examination, Gaps, Options, Threads};
use rankope_session::{Choice, KINDS, Kind, Request, Settings};
use rankope_table::{ReadArgs, Source};

use super::progress::Bar;
use crate::failure::{Failure, Result};
use crate::output::WholeFile;

/// Parses one of the core's named variants. Any other text gets the list of them.
pub(super) fn one_of<T: Copy + Send + Sync + 'static>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(move |&variant| name(variant))).try_map(move |text| {
        all.iter().copied().find(|&variant| name(variant) == text).ok_or("no such name")
    })
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Rankers", about = None, long_about = None)]
struct RankerArgs {
    /// The ranker to judge: greedy, egreedy:EPS, softmax:TAU, shuffle:K, swap:P, uniform or given.
    /// Repeat it to compare several; NAME= picks the column target_score_NAME [default: greedy with scores, else given]
    #[arg(long = "target", value_name = "[NAME=]POLICY", value_parser = target)]
    targets: Vec<Choice>,

    /// The ranker that made the log: the same, or empirical or deterministic. For several, repeat it
    /// with NAME= for each value of the column logger [default: given with propensities, else
    /// inferred from the scores and the shown order]
    #[arg(long, value_name = "[NAME=]POLICY", value_parser = logger)]
    logging: Vec<Choice>,
}

fn target(text: &str) -> std::result::Result<Choice, String> {
    Kind::parse_choice(text)
        .filter(|(_, kind)| !matches!(kind, Kind::Empirical | Kind::Deterministic))
        .ok_or_else(|| format!("choose from {KINDS}"))
}

fn logger(text: &str) -> std::result::Result<Choice, String> {
    Kind::parse_choice(text).ok_or_else(|| format!("choose from {KINDS}, empirical, deterministic"))
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum Preset {
    /// The method as published
    Paper,
}

#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub(super) struct Shared {
    /// CSV, JSON Lines, Parquet or Arrow: files, folders or globs, which make one log. `-` is standard input
    #[arg(required = true, value_name = "LOG")]
    pub logs: Vec<PathBuf>,

    /// Print JSON in place of the table
    #[arg(long)]
    pub json: bool,

    /// Start from these settings. Other flags override them
    #[arg(long, value_enum)]
    preset: Option<Preset>,

    /// Seeds the sampled rankings and the sample of a large log
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// The result is the same with any number [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(0..=256))]
    threads: Option<u16>,

    #[command(flatten)]
    rankers: RankerArgs,

    /// How looking at a position is modelled [default: auto]
    #[arg(long, value_name = "NAME", help_heading = MODEL,
          value_parser = one_of(Examination::ALL, Examination::name))]
    examination: Option<Examination>,

    /// A known examination for each position from 1 on, in any scale
    #[arg(long, value_name = "E1,E2,…", value_delimiter = ',', help_heading = MODEL)]
    curve: Vec<f64>,

    /// The page is a grid, whose positions fill rows of this many [default: a list]
    #[arg(long, value_name = "COLUMNS", help_heading = MODEL,
          value_parser = clap::value_parser!(u32).range(1..))]
    grid: Option<u32>,

    /// Folds of the cross-fit of --preset paper, from 2 to 20
    #[arg(long, value_name = "N", help_heading = MODEL)]
    folds: Option<u32>,

    /// The most passes over the log for one fit, from 2 to 100000
    #[arg(long, value_name = "N", help_heading = MODEL)]
    passes: Option<u32>,

    #[command(flatten)]
    read: ReadArgs,

    /// Which rules after the ranker are kept for every target: those that the pinned and eligible
    /// columns state, or also those that are found from the shown order
    #[arg(long, value_name = "WHICH", default_value = "found", value_parser = ["found", "stated"], help_heading = "Reading the log")]
    rules: String,

    /// Features to take as they are, even if they look leaked or seem to have lost their clicks
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', help_heading = "Reading the log")]
    keep: Vec<String>,

    /// What a skipped position held: a choice of the ranker's, or something foreign such as an advert
    /// [default: unrecorded, unless the candidates are too few for that]
    #[arg(long, value_name = "MEANING", help_heading = "Reading the log",
          value_parser = one_of(Gaps::ALL, Gaps::name))]
    gaps: Option<Gaps>,
}

pub(super) const MODEL: &str = "Click model";

impl Shared {
    /// The preset, with the flags that override it.
    pub fn options(&self) -> Options<'_> {
        let mut options = match self.preset {
            Some(Preset::Paper) => Options::paper(),
            None => Options::default(),
        };
        options.seed = self.seed;
        options.curve = &self.curve;
        options.examination = self.examination.unwrap_or(options.examination);
        options.grid = self.grid.unwrap_or(options.grid);
        options.folds = self.folds.unwrap_or(options.folds);
        options.passes = self.passes.unwrap_or(options.passes);
        options
    }

    pub fn settings(&self) -> Settings {
        Settings {
            read: self.read.clone(),
            targets: self.rankers.targets.clone(),
            logging: self.rankers.logging.clone(),
            keep: self.keep.clone(),
            stated_rules: self.rules == "stated",
            gaps: self.gaps,
            ..Settings::default()
        }
    }

    /// Lends `work` a request, with a progress bar that goes when it returns.
    pub fn request<T>(
        &self,
        options: Options<'_>,
        settings: Settings,
        work: impl FnOnce(&Request<'_>) -> rankope_session::Result<T>,
    ) -> Result<T> {
        let (threads, mut options) = (Threads::new(self.threads.unwrap_or(0).into()), options);
        options.runtime.parallel = Some(&threads);
        Ok(work(&Request::new(settings, options)?.watched_by(Bar::watcher()))?)
    }

    /// Begins an output file, so that a bad path shows before the work. `others` are inputs besides the log.
    pub fn output(&self, path: &Path, others: &[PathBuf]) -> Result<WholeFile> {
        output(path, self.logs.iter().chain(others))
    }
}

/// Begins an output file, unless it is one of the `inputs`.
pub(super) fn output<'a>(
    path: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<WholeFile> {
    let place = path.canonicalize().ok().filter(|place| place.is_file());
    if inputs.into_iter().any(|input| place.is_some() && input.canonicalize().ok() == place) {
        let path = path.display();
        return Err(Failure::Usage(format!("{path} is an input; name another file to write")));
    }
    Ok(WholeFile::create(path)?)
}

pub(super) const ESTIMATE: &str = "Estimate";

#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub(super) struct Intervals {
    /// The level of the intervals, from 0.5 to 0.9999 [default: 0.95]
    #[arg(long, value_name = "LEVEL", help_heading = ESTIMATE)]
    confidence: Option<f64>,

    /// Give intervals that hold at every look as the log grows. They are up to about twice as wide
    #[arg(long, help_heading = ESTIMATE)]
    anytime: bool,
}

impl Intervals {
    pub fn set(&self, options: &mut Options<'_>) {
        options.confidence = self.confidence.unwrap_or(options.confidence);
        options.anytime = self.anytime;
    }
}

pub(super) fn sources(paths: &[PathBuf]) -> Vec<Source> {
    paths.iter().map(Source::from).collect()
}
