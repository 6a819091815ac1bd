//! The flags that the commands on a log share.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rankope::{Dimensions, Examination, Gaps, Options, Parallel, Threads};

use super::progress::Bar;
use super::rankers::RankerArgs;
use crate::failure::{Failure, Result};
use crate::output::WholeFile;
use rankope_table::{ReadArgs, Reader};

/// Parses one of the core's named variants. Any other text gets the list of them.
pub(super) fn one_of<T: Copy + Send + Sync + 'static>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(move |&variant| name(variant))).try_map(move |text| {
        all.iter().copied().find(|&variant| name(variant) == text).ok_or("no such name")
    })
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum Preset {
    /// The method as published
    Paper,
}

#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub(super) struct Shared {
    /// CSV, JSON Lines or Parquet: files, folders or globs, which make one log. `-` is standard input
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
    pub threads: Option<u16>,

    #[command(flatten)]
    pub rankers: RankerArgs,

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
    pub read: ReadArgs,

    /// Features to keep in the fit even if they look leaked
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', help_heading = "Reading the log")]
    pub keep: Vec<String>,

    /// What a skipped position held: a choice of the ranker's, or something foreign such as an advert
    /// [default: unrecorded, unless the candidates are too few for that]
    #[arg(long, value_name = "MEANING", help_heading = "Reading the log",
          value_parser = one_of(Gaps::ALL, Gaps::name))]
    pub gaps: Option<Gaps>,
}

pub(super) const MODEL: &str = "Click model";

impl Shared {
    /// The preset, with the flags that override it.
    pub fn options(&self) -> Options<'_> {
        let mut options = match self.preset {
            Some(Preset::Paper) => Options::paper(),
            None => Options::default(),
        };
        // The session runs them, since it can name the columns.
        options.checks = false;
        options.seed = self.seed;
        options.curve = &self.curve;
        options.examination = self.examination.unwrap_or(options.examination);
        options.grid = self.grid.unwrap_or(options.grid);
        options.folds = self.folds.unwrap_or(options.folds);
        options.passes = self.passes.unwrap_or(options.passes);
        options
    }

    pub fn reader(&self, paths: &[PathBuf], bar: &Bar) -> Result<Reader> {
        self.reader_with(paths, self.read.clone(), bar)
    }

    pub fn reader_with(&self, paths: &[PathBuf], read: ReadArgs, bar: &Bar) -> Result<Reader> {
        let bar = bar.clone();
        let read = ReadArgs { several_loggers: self.rankers.names_loggers()?, ..read };
        let reader = Reader::new(paths, &read)?.seed(self.seed);
        let reader = reader.threads(Threads::new(self.threads.unwrap_or(0).into()).threads());
        Ok(reader.on_progress(move |progress| bar.reading(progress)))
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

/// Refuses settings that are out of range before a log is read.
pub(super) fn check(options: &Options<'_>) -> Result<()> {
    let mut no_log = Dimensions::default();
    no_log.targets = 1;
    rankope::accumulator_size(&no_log, options)?;
    Ok(())
}

pub(super) fn threads(options: &Options<'_>) -> usize {
    options.runtime.parallel.map_or(1, Parallel::threads)
}
