//! `rankope evaluate`: what each target would have earned on a log.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rankope::{
    Accumulator, Estimator, Estimators, Evaluation, Metric, Options, Rankers, Threads, Warning,
    Weights,
};

use super::flags::{self, ESTIMATE, Intervals, MODEL, Shared, one_of, threads};
use super::kind::Kind;
use super::logger::Logger;
use super::progress::Bar;
use super::session::{Purpose, Session};
use super::{ahead, model_file, spill};
use crate::failure::{Failure, Result};
use crate::output::{self, WholeFile};
use crate::terminal;
use rankope_report::findings::{Findings, Label, Setting};
use rankope_report::page;
use rankope_table::{Batch, Note, ReadArgs, Reader, Summary, digest};

/// The flags of `rankope evaluate`.
#[derive(clap::Args, Debug)]
pub struct Args {
    #[command(flatten)]
    pub(super) shared: Shared,

    /// Use a model from `rankope fit --save` in place of a fit
    #[arg(long, value_name = "FILE", help_heading = MODEL,
          conflicts_with_all = ["examination", "folds", "passes"])]
    pub(super) model: Option<PathBuf>,

    /// What to estimate [default: ed-dr,le-iips,iips,dr-iips,dm]
    #[arg(long = "estimator", value_name = "NAME,…", value_delimiter = ',', help_heading = ESTIMATE,
          value_parser = estimators())]
    estimators: Vec<Estimators>,

    /// What a click is worth at each position: clicks, dcg, or numbers from position 1 on
    #[arg(long, value_name = "clicks|dcg|A1,A2,…", default_value = "clicks", help_heading = ESTIMATE,
          value_parser = worth)]
    metric: Worth,

    /// The weights of ed-dr and le-iips [default: auto]
    #[arg(long, value_name = "NAME", help_heading = ESTIMATE,
          value_parser = one_of(Weights::ALL, Weights::name))]
    weights: Option<Weights>,

    /// The largest of those weights: a number from 1, none, or auto for √impressions [default: auto]
    #[arg(long, value_name = "WEIGHT", help_heading = ESTIMATE, value_parser = clip)]
    clip: Option<Clip>,

    #[command(flatten)]
    intervals: Intervals,

    /// Rankings sampled per impression where an expectation is not exact, from 1 to 100000
    #[arg(long, value_name = "N", help_heading = ESTIMATE)]
    draws: Option<u32>,

    /// How many positions away interpol counts a click [default: 1]
    #[arg(long, value_name = "N", help_heading = ESTIMATE)]
    window: Option<u32>,

    /// Also report the lift for each value of this column of the impression. It may be repeated
    #[arg(long, value_name = "COLUMN", help_heading = ESTIMATE)]
    pub(super) by: Vec<String>,

    /// Also write the findings as one web page
    #[arg(long, value_name = "FILE.html", help_heading = None)]
    pub(super) report: Option<PathBuf>,
}

fn estimators() -> impl TypedValueParser<Value = Estimators> {
    let names = Estimator::ALL.iter().map(|estimator| estimator.name()).chain(["all"]);
    PossibleValuesParser::new(names).map(|name| {
        Estimator::from_name(&name).map_or(Estimators::ALL, |one| Estimators::of(&[one]))
    })
}

/// A [`Metric`] that owns its numbers.
#[derive(Clone, Debug)]
enum Worth {
    Clicks,
    Dcg,
    Custom(Vec<f64>),
}

fn worth(text: &str) -> std::result::Result<Worth, &'static str> {
    match text {
        "clicks" => Ok(Worth::Clicks),
        "dcg" => Ok(Worth::Dcg),
        _ => (text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<_>>())
            .map(Worth::Custom)
            .ok_or("choose from clicks, dcg, or a number for each position, as in 1,0.5,0.25"),
    }
}

/// As [`Options::clip`].
#[derive(Clone, Copy, Debug)]
struct Clip(Option<f64>);

fn clip(text: &str) -> std::result::Result<Clip, &'static str> {
    match text {
        "auto" => Ok(Clip(None)),
        "none" => Ok(Clip(Some(f64::INFINITY))),
        _ => (text.parse().ok().filter(|&clip| clip >= 1.0).map(|clip| Clip(Some(clip))))
            .ok_or("choose from auto, none, or a number of at least 1"),
    }
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let threads = Threads::new(args.shared.threads.unwrap_or(0).into());
    let mut options = args.options();
    options.runtime.parallel = Some(&threads);
    flags::check(&options)?;
    let report = args.report.as_deref().map(|path| args.shared.output(path, args.model.as_slice()));
    let report = report.transpose()?;
    let findings = args.evaluate(&args.shared.logs, options, &mut |_| {})?.findings;
    publish(&findings, args.shared.json, report)
}

/// Prints the findings, and writes their page if there is a file for it.
pub(super) fn publish(findings: &Findings, json: bool, report: Option<WholeFile>) -> Result<()> {
    if let Some(file) = report {
        file.finish_with(page::render(findings).as_bytes())?;
    }
    let text = match json {
        true => serde_json::to_string_pretty(findings)?,
        false => terminal::evaluation(findings),
    };
    let printed = output::print(text);
    terminal::tell_remarks(&findings.log.notes, &findings.warnings());
    Ok(printed?)
}

/// A finished evaluation.
pub(super) struct Evaluated {
    pub findings: Findings,
    pub accumulator: Accumulator<Vec<u8>>,
    pub summary: Summary,
}

/// A log to evaluate, and who else wants to see its batches.
struct Input<'a> {
    paths: &'a [PathBuf],
    bar: Bar,
    watch: &'a mut dyn FnMut(&Batch),
}

/// An evaluation under way.
struct Tally<'a> {
    session: Session<'a>,
    labels: Vec<Label>,
    accumulator: Accumulator<Vec<u8>>,
}

impl<'a> Tally<'a> {
    /// The accumulator holds the `first` batch.
    fn start(session: Session<'a>, first: &Batch, accumulator: Accumulator<Vec<u8>>) -> Self {
        let labels = session.lineup.iter().flat_map(|lineup| lineup.labels(first)).collect();
        Self { session, labels, accumulator }
    }

    fn observe(
        &mut self,
        batch: Batch,
        input: &mut Input<'_>,
        options: &Options<'_>,
    ) -> Result<()> {
        (input.watch)(&batch);
        self.session.shape.add(&batch);
        self.session.call(&batch, |log, rankers| {
            self.accumulator.observe(log, rankers.unwrap_or(&NOBODY), options)
        })
    }
}

/// Stands for the rankers of a session that has none, which the core refuses.
const NOBODY: Rankers<'static> = Rankers::new(rankope::Policy::UNIFORM, &[]);

impl Args {
    pub(super) fn options(&self) -> Options<'_> {
        let mut options = self.shared.options();
        let bits = self.estimators.iter().map(|set| set.bits()).reduce(|all, bits| all | bits);
        options.estimators = bits.and_then(Estimators::from_bits).unwrap_or(options.estimators);
        options.metric = match &self.metric {
            Worth::Clicks => Metric::Clicks,
            Worth::Dcg => Metric::Dcg,
            Worth::Custom(values) => Metric::Custom(values),
        };
        options.weights = self.weights.unwrap_or(options.weights);
        options.clip = self.clip.map_or(options.clip, |clip| clip.0);
        self.intervals.set(&mut options);
        options.draws = self.draws.unwrap_or(options.draws);
        options.window = self.window.unwrap_or(options.window);
        options
    }

    /// It shows `watch` each batch.
    pub(super) fn evaluate(
        &self,
        paths: &[PathBuf],
        options: Options<'_>,
        watch: &mut dyn FnMut(&Batch),
    ) -> Result<Evaluated> {
        let input = &mut Input { paths, bar: Bar::new(), watch };
        match &self.model {
            Some(path) => self.with_model(path, input, options),
            None => self.with_fit(input, options),
        }
    }

    fn reader(&self, input: &Input<'_>) -> Result<Reader> {
        let read = ReadArgs { by: self.by.clone(), ..self.shared.read.clone() };
        self.shared.reader_with(input.paths, read, &input.bar)
    }

    fn check_extent(&self, is_whole: bool) -> Result<()> {
        if !is_whole && self.shared.rankers.logging == [(None, Kind::Empirical)] {
            let cause = "--logging empirical counts over the whole log, which is larger than --memory; raise that";
            return Err(Failure::Usage(cause.into()));
        }
        Ok(())
    }

    /// Fits on the whole log. What is not held in memory is then read again, and scored.
    fn with_fit(&self, input: &mut Input<'_>, options: Options<'_>) -> Result<Evaluated> {
        let (mut log, bar) = (self.reader(input)?.read()?, input.bar.clone());
        self.check_extent(log.rest.is_none())?;
        let session = Session::screening(&self.shared, &mut log, Purpose::Rankers)?;
        let (progress, mut fitting) = (bar.follow("fitting"), options);
        fitting.resumable = log.rest.is_some();
        fitting.runtime.progress = Some(&progress);
        session.make_room(&mut log, &fitting, rankope::evaluate_workspace_size)?;
        let rankope_table::Log { batch, summary, mut rest, .. } = log;
        let Evaluation { accumulator, model, .. } =
            spill::with_rest(&session, (rest.as_mut(), &bar), &fitting, |options| {
                session.call(&batch, |log, rankers| {
                    rankope::evaluate(log, rankers.unwrap_or(&NOBODY), options)
                })
            })?;
        let mut tally = Tally::start(session, &batch, accumulator);
        (input.watch)(&batch);
        drop(batch);
        let Some(mut rest) = rest else { return self.conclude(tally, summary, input) };
        let mut streaming = options;
        streaming.model = model.as_ref().map(rankope::Model::view);
        ahead::for_each(&mut rest, threads(&options), |batch| {
            tally.observe(batch, input, &streaming)
        })?;
        self.conclude(tally, rest.summary().clone(), input)
    }

    /// One pass. A log that comes as one batch gets the one call, which can do more.
    fn with_model(
        &self,
        path: &Path,
        input: &mut Input<'_>,
        options: Options<'_>,
    ) -> Result<Evaluated> {
        let (model, provenance) = model_file::load(path)?;
        let mut options = options;
        options.model = Some(model.view());
        let (mut stream, bar) =
            (self.reader(input)?.stream(&provenance.encoding)?, input.bar.clone());
        let first = stream.next().transpose()?.unwrap_or_default();
        let second = stream.next().transpose()?;
        let progress = bar.follow("scoring");
        self.check_extent(second.is_none())?;
        let session =
            Session::for_model(&self.shared, &first, stream.summary(), &provenance.encoding)?;
        let accumulator = session.call(&first, |log, rankers| {
            let rankers = rankers.unwrap_or(&NOBODY);
            if second.is_none() {
                let mut options = options;
                options.runtime.progress = Some(&progress);
                return Ok(rankope::evaluate(log, rankers, &options)?.accumulator);
            }
            let mut accumulator = Accumulator::new(&rankers.dimensions(log), rankers, &options)?;
            accumulator.observe(log, rankers, &options)?;
            Ok(accumulator)
        })?;
        let mut tally = Tally::start(session, &first, accumulator);
        if provenance.log == Some(digest(&first)) {
            let message = "the model was fitted on this very log, so it has seen the clicks that it is judged by, \
                           and the interval may be too narrow; leave out --model, and the interval allows for the fit";
            tally.session.notes.push(Note::warning("model-saw-log", message));
        }
        (input.watch)(&first);
        drop(first);
        let mut observe = |batch| tally.observe(batch, input, &options);
        second.map_or(Ok(()), &mut observe)?;
        ahead::for_each(&mut stream, threads(&options), observe)?;
        self.conclude(tally, stream.summary().clone(), input)
    }

    fn conclude(&self, tally: Tally<'_>, summary: Summary, input: &Input<'_>) -> Result<Evaluated> {
        let Tally { mut session, labels, accumulator } = tally;
        let logging = session.lineup.as_ref().map(|lineup| lineup.logging.clone());
        if session.ranks_candidates() {
            let mut reports =
                (0..labels.len()).filter_map(|target| accumulator.report(target).ok());
            let misfit = logging == Some(Logger::Stated(Kind::Given))
                && reports.any(|report| report.warnings().any(|w| w == Warning::PropensityMisfit));
            session
                .notes
                .extend(session.shape.candidates_note(self.shared.read.candidates, misfit)?);
        }
        let setting = Setting {
            logging: logging.map(|logger| logger.to_string()).unwrap_or_default(),
            metric: match self.metric {
                Worth::Clicks => "clicks",
                Worth::Dcg => "dcg",
                Worth::Custom(_) => "custom",
            },
            gaps: session.gaps.name(),
            deepest_position: session.shape.deepest,
            files: input
                .paths
                .iter()
                .map(|path| rankope_table::escape(&path.to_string_lossy(), 200))
                .collect(),
        };
        let (labels, summary): (Vec<_>, _) =
            (labels.into_iter().enumerate().collect(), session.account(summary));
        let findings =
            Findings::new(&accumulator, &labels, setting, summary.clone(), &session.faults)
                .map_err(Failure::Data)?;
        Ok(Evaluated { findings, accumulator, summary })
    }
}
