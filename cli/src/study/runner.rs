//! Runs methods over seeds on all cores, and sets their estimates against the truth.

use super::bound::BoundedEstimate;
use super::summary::{Accuracy, Measured, width_ratio};
use super::trial::{Case, Method, Outcome};
use crate::failure::{Failure, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rankope::{Behaviour, Estimator, Report, Truth, Verdict, World};
use rayon::prelude::*;
use std::fmt::Display;

/// The paper's size of a log.
const IMPRESSIONS: usize = 4000;
/// Contexts behind the truth, for each seed: its error stays well below that of a mean over seeds.
const CONTEXTS: u64 = 2500;

/// The kind of user of a shop's log, where the logs take the kinds up to the mixture in turn.
pub(super) fn shopper(log: usize) -> rankope::Shopper {
    rankope::Shopper::ALL[log % (rankope::Shopper::Mixture as usize + 1)]
}

/// A case, with its place in a table.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    /// Which part of the study it belongs to; empty where there is only one.
    pub group: &'static str,
    pub label: String,
    pub case: Case,
}

impl Setting {
    /// The paper's default, but for `change`.
    pub fn new(label: impl Into<String>, change: impl FnOnce(&mut Case)) -> Self {
        let mut case = Case { world: World::default(), impressions: IMPRESSIONS, null: false };
        change(&mut case);
        Self { group: "", label: label.into(), case }
    }

    /// E1, E2 and E3.
    pub fn structures() -> [Self; 3] {
        [Behaviour::E1, Behaviour::E2, Behaviour::E3]
            .map(|b| Self::new(b.name().to_uppercase(), |case| case.world.behaviour = b))
    }
}

/// One estimate of a method's report.
#[derive(Clone, Debug)]
pub(super) struct Series {
    pub label: String,
    pub method: Method,
    /// `None` for the one that the report recommends.
    pub estimator: Option<Estimator>,
}

impl Series {
    pub fn new(label: impl Into<String>, method: Method, estimator: Option<Estimator>) -> Self {
        Self { label: label.into(), method, estimator }
    }
}

/// A series in a setting, over the runs in which it was available.
#[derive(Clone)]
pub(super) struct Row {
    pub setting: Setting,
    pub series: String,
    pub truth: f64,
    /// Per run: the error as a share of the truth.
    pub errors: Vec<f64>,
    /// The runs in which there was no estimate.
    pub missing: usize,
    pub accuracy: Accuracy,
    pub coverage: Measured,
    pub width: f64,
    /// The bound on the bias, as a share of the truth.
    pub bound: Measured,
    /// Per run, for a series of the recommended estimate.
    pub reports: Vec<Report>,
}

impl Row {
    fn new(setting: Setting, series: Series, outcomes: &[Outcome], truth: &Truth) -> Self {
        let (truth, truth_error) = if setting.case.null {
            (truth.logged, truth.logged_std_error)
        } else {
            (truth.value, truth.std_error)
        };
        let [mut errors, mut widths, mut bounds] = [const { Vec::new() }; 3];
        let (mut held, mut reports) = (Vec::new(), Vec::new());
        for outcome in outcomes {
            match outcome {
                Outcome::Bounded(BoundedEstimate { value, bound }) => {
                    errors.push(value / truth - 1.0);
                    bounds.push(bound / truth);
                }
                Outcome::Report(report) => {
                    let estimate =
                        series.estimator.map_or(Ok(report.value), |e| report.estimate(e));
                    let Ok(estimate) = estimate else { continue };
                    errors.push(estimate.value / truth - 1.0);
                    widths.push((estimate.high - estimate.low) / truth);
                    held.push((estimate.low..=estimate.high).contains(&truth));
                    reports.extend(series.estimator.is_none().then_some(**report));
                }
            }
        }
        Self {
            setting,
            series: series.label,
            truth,
            missing: outcomes.len() - errors.len(),
            accuracy: Accuracy::of(&errors, truth_error / truth),
            coverage: Measured::share(held),
            width: width_ratio(&widths, &errors),
            bound: Measured::mean(bounds),
            errors,
            reports,
        }
    }

    pub fn warned(&self) -> Measured {
        Measured::share(self.reports.iter().map(|report| report.warnings().next().is_some()))
    }

    pub fn verdicts(&self, verdict: Verdict) -> Measured {
        Measured::share(self.reports.iter().map(|report| report.verdict == verdict))
    }
}

/// Keeps every run, so that studies share those that they have in common.
pub(super) struct Runner {
    pool: rayon::ThreadPool,
    first: u64,
    study: String,
    seeds: usize,
    /// The outcomes of consecutive seeds, from the first.
    runs: Vec<((Case, Method), Vec<Outcome>)>,
}

/// The index of `key`, which is added if it is new.
fn entry<K: PartialEq, V: Default>(entries: &mut Vec<(K, V)>, key: K) -> usize {
    entries.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
        entries.push((key, V::default()));
        entries.len() - 1
    })
}

impl Runner {
    /// No `threads` stands for all cores.
    pub fn new(threads: usize, first: u64) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool =
            pool.map_err(|cause| Failure::Data(format!("cannot start the threads: {cause}")))?;
        Ok(Self { pool, first, study: String::new(), seeds: 0, runs: Vec::new() })
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    pub fn begin(&mut self, study: &str, seeds: u32) {
        (self.study, self.seeds) = (study.into(), seeds as usize);
    }

    /// A row for each series in each setting, setting by setting.
    pub fn cross(&mut self, settings: &[Setting], series: &[Series]) -> Result<Vec<Row>> {
        let pairs = settings
            .iter()
            .flat_map(|setting| series.iter().map(|series| (setting.clone(), series.clone())));
        self.measure(pairs.collect())
    }

    /// A row for each pair, in order.
    pub fn measure(&mut self, pairs: Vec<(Setting, Series)>) -> Result<Vec<Row>> {
        let mut worlds: Vec<(World, ())> = Vec::new();
        let places: Vec<[usize; 2]> = (pairs.iter())
            .map(|(Setting { case, .. }, series)| {
                [entry(&mut self.runs, (*case, series.method)), entry(&mut worlds, case.world)]
            })
            .collect();
        self.complete(|job| places.iter().any(|place| place[0] == job))?;
        let contexts = CONTEXTS * self.seeds as u64;
        let truths: Vec<Truth> =
            self.in_parallel("true values", &worlds, |(world, ())| world.truth(0, contexts))?;
        let rows = pairs.into_iter().zip(places).map(|((setting, series), [job, world])| {
            Row::new(setting, series, &self.runs[job].1[..self.seeds], &truths[world])
        });
        Ok(rows.collect())
    }

    /// Runs the seeds that the wanted jobs still lack.
    fn complete(&mut self, wanted: impl Fn(usize) -> bool) -> Result<()> {
        // Seed by seed, so that cheap and dear jobs mix and the time left is foretold well.
        let tasks: Vec<(usize, usize)> = (0..self.seeds)
            .flat_map(|run| (0..self.runs.len()).map(move |job| (job, run)))
            .filter(|&(job, run)| run >= self.runs[job].1.len() && wanted(job))
            .collect();
        let outcomes = self.in_parallel("runs", &tasks, |&(job, run)| {
            let (case, method) = &self.runs[job].0;
            method.run(case, self.first.wrapping_add(run as u64))
        })?;
        for ((job, _), outcome) in tasks.into_iter().zip(outcomes) {
            self.runs[job].1.push(outcome);
        }
        Ok(())
    }

    /// The results keep the order of the tasks, whatever the threads.
    pub fn in_parallel<T: Sync, R: Send, E: Display + Send>(
        &self,
        what: &'static str,
        tasks: &[T],
        work: impl Fn(&T) -> std::result::Result<R, E> + Sync,
    ) -> Result<Vec<R>> {
        let style =
            ProgressStyle::with_template("{prefix} {wide_bar} {pos}/{len} {msg}, {eta} left");
        let bar = ProgressBar::new(tasks.len() as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_prefix(self.study.clone())
            .with_message(what)
            .with_finish(ProgressFinish::AndClear);
        let results = tasks.par_iter().with_max_len(1).map(&work).inspect(|_| bar.inc(1));
        let results = self.pool.install(|| results.collect::<std::result::Result<_, E>>());
        results.map_err(|cause| Failure::Data(format!("a run of {} failed: {cause}", self.study)))
    }
}
