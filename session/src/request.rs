//! What is asked of a log.

use std::sync::Arc;

use rankope::{Dimensions, Gaps, Options, Parallel};
use rankope_report::gate::Gate;
use rankope_table::{Progress, ReadArgs};

use crate::error::{Error, Result};
use crate::kind::Choice;

/// What concerns the table. The core's [`Options`] hold the rest.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// How to read it.
    pub read: ReadArgs,
    /// None stands for each that the log has columns for.
    pub targets: Vec<Choice>,
    /// One logger, or one for each value of the logger column. None leaves it to the log.
    pub logging: Vec<Choice>,
    /// Features that are taken as they are, even if they look leaked or seem to have lost their clicks.
    pub keep: Vec<String>,
    /// Whether the only rules after the ranker are those that the log's columns state.
    pub stated_rules: bool,
    /// What a skipped position held. None leaves it to the log.
    pub gaps: Option<Gaps>,
    /// Whether an evaluation also gives a row for each shown slot.
    pub rows: bool,
    /// Whether the sums under a saved model will be merged with others.
    pub keeps_sums: bool,
    /// What an evaluation must show to pass.
    pub gate: Option<Gate>,
}

/// How far the work has come. A share is from 0 to 1.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// A pass over the files.
    Reading(Progress),
    /// The share of a fit, with its scoring.
    Fitting(f64),
    /// The number of a fit's pass over a temporary file, and its share.
    Passing(u32, f64),
    /// The share of the scoring by a saved model.
    Scoring(f64),
}

/// It is told each step, on any thread.
pub type Watcher = Arc<dyn Fn(Step) + Send + Sync>;

/// Settings and options that have been checked.
#[derive(Clone)]
pub struct Request<'a> {
    pub(crate) settings: Settings,
    pub(crate) options: Options<'a>,
    pub(crate) watcher: Watcher,
}

/// Refuses options that are out of range, before a log is read.
pub fn check_options(options: &Options<'_>) -> Result<()> {
    let mut no_log = Dimensions::default();
    no_log.targets = 1;
    rankope::accumulator_size(&no_log, options)?;
    Ok(())
}

pub(crate) fn threads(options: &Options<'_>) -> usize {
    options.runtime.parallel.map_or(1, Parallel::threads)
}

impl<'a> Request<'a> {
    /// A saved model comes in the options, and its label says how a log is read for it.
    pub fn new(mut settings: Settings, mut options: Options<'a>) -> Result<Self> {
        // The session runs them, since it can name the columns.
        options.checks = false;
        check_options(&options)?;
        settings.read.several_loggers = !crate::kind::named_loggers(&settings.logging)?.is_empty();
        settings.read.spells_every_id = settings.rows;
        if settings.gate.as_ref().is_some_and(|gate| !gate.points.is_finite()) {
            return Err(Error::usage("gate", "it is in percent, and must be a finite number"));
        }
        Ok(Self { settings, options, watcher: Arc::new(|_| {}) })
    }

    /// Tells `watcher` how far the work has come.
    #[must_use]
    pub fn watched_by(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// Tells the share of one call of the core to the watcher, and to the options' own callback.
    pub(crate) fn follow(&self, step: fn(f64) -> Step) -> impl Fn(f64) -> bool + Sync {
        let (watcher, own) = (&self.watcher, self.options.runtime.progress);
        move |share| {
            watcher(step(share));
            own.is_none_or(|tell| tell(share))
        }
    }
}
