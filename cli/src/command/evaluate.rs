//! `rankope evaluate`: what each target would have earned on a log.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rankope::{Estimator, Estimators, Metric, Model, Options, Weights};
use rankope_report::{findings::Findings, gate::Gate, page};
use rankope_session::{Request, Settings};

use super::flags::{ESTIMATE, Intervals, MODEL, Shared, one_of, sources};
use super::{model_file, rows_file};
use crate::failure::{Failure, Result};
use crate::output::{self, WholeFile};
use crate::terminal;

/// The flags of `rankope evaluate`.
#[derive(clap::Args, Debug)]
#[group(id = "evaluate")]
pub struct Args {
    #[command(flatten)]
    evaluation: Evaluation,

    /// Also write a row for each shown slot: its examination, relevance, debiased label, weight, and part
    /// of each lift. The file is Parquet if its name ends so, and otherwise CSV
    #[arg(long, value_name = "FILE", help_heading = None)]
    rows: Option<PathBuf>,

    /// Exit with 3 unless the log is trusted, the leader's lift over the control is surely above this many
    /// percent, and no guard rail is surely worse
    #[arg(long, value_name = "POINTS", allow_negative_numbers = true, help_heading = None)]
    gate: Option<f64>,

    /// The outcomes that are guard rails of --gate, or none [default: all]
    #[arg(long = "guard", value_name = "NAME,…", value_delimiter = ',', requires = "gate", help_heading = None)]
    guards: Option<Vec<String>>,

    /// With --model: also write the sums, which `rankope merge` adds to those of other logs and models
    #[arg(long, value_name = "FILE", requires = "model", conflicts_with = "by", help_heading = None)]
    save_sums: Option<PathBuf>,
}

/// The flags that `plan` and `backtest` take too.
#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub(super) struct Evaluation {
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

    /// What a list earns: clicks, dcg, any-click (whether it has one), mrr (the first click's reciprocal
    /// rank), or a click's worth at each position from 1 on
    #[arg(long, value_name = "NAME|A1,A2,…", default_value = "clicks", help_heading = ESTIMATE,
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

    /// Also report the lift for each value of this column, of the impression or of the candidate. It may be repeated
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
    Named(Metric<'static>),
    Custom(Vec<f64>),
}

fn worth(text: &str) -> std::result::Result<Worth, &'static str> {
    match text {
        "clicks" => Ok(Worth::Named(Metric::Clicks)),
        "dcg" => Ok(Worth::Named(Metric::Dcg)),
        "any-click" => Ok(Worth::Named(Metric::AnyClick)),
        "mrr" => Ok(Worth::Named(Metric::ReciprocalRank)),
        _ => (text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<_>>())
            .map(Worth::Custom)
            .ok_or("choose from clicks, dcg, any-click, mrr, or a number for each position, as in 1,0.5,0.25"),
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
pub fn run(Args { evaluation: args, rows, gate, guards, save_sums }: &Args) -> Result<()> {
    let begin = |path: &Option<PathBuf>| {
        path.as_deref().map(|path| args.shared.output(path, args.model.as_slice())).transpose()
    };
    if rows.is_some() && *rows == args.report
        || save_sums.is_some() && [rows, &args.report].contains(&save_sums)
    {
        return Err(Failure::Usage(
            "two of --rows, --report and --save-sums name the same file".into(),
        ));
    }
    let (report, rows_file, sums_file) = (begin(&args.report)?, begin(rows)?, begin(save_sums)?);
    let guards = guards.clone().map(|all| if all == ["none"] { Vec::new() } else { all });
    let settings = Settings {
        rows: rows.is_some(),
        keeps_sums: save_sums.is_some(),
        gate: gate.map(|points| Gate { points, guards }),
        ..args.settings()
    };
    let mut evaluated =
        args.request(settings, |request| request.evaluate(&sources(&args.shared.logs)))?;
    let findings = evaluated.findings()?;
    if let Some(file) = sums_file {
        file.finish_with(&evaluated.kept_sums()?)?;
    }
    if let Some(((path, file), rows)) =
        rows.as_deref().zip(rows_file).zip(evaluated.take_rows(&findings)?)
    {
        rows_file::write(rows, path, file)?;
    }
    // A reader that has had enough, as `head` does, must not open the gate.
    match (publish(&findings, args.shared.json, report), &findings.gate) {
        (Ok(()) | Err(Failure::Closed), Some(gate)) if !gate.passed => {
            Err(Failure::Gate(gate.sentence()))
        }
        (published, _) => published,
    }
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

impl Evaluation {
    pub(super) fn settings(&self) -> Settings {
        let mut settings = self.shared.settings();
        settings.read.by.clone_from(&self.by);
        settings
    }

    pub(super) fn options(&self) -> Options<'_> {
        let mut options = self.shared.options();
        let bits = self.estimators.iter().map(|set| set.bits()).reduce(|all, bits| all | bits);
        options.estimators = bits.and_then(Estimators::from_bits).unwrap_or(options.estimators);
        options.metric = match &self.metric {
            Worth::Named(metric) => *metric,
            Worth::Custom(values) => Metric::Custom(values),
        };
        options.weights = self.weights.unwrap_or(options.weights);
        options.clip = self.clip.map_or(options.clip, |clip| clip.0);
        self.intervals.set(&mut options);
        options.draws = self.draws.unwrap_or(options.draws);
        options.window = self.window.unwrap_or(options.window);
        options
    }

    /// Lends `work` the request of these flags and `settings`.
    pub(super) fn request<T>(
        &self,
        settings: Settings,
        work: impl FnOnce(&Request<'_>) -> rankope_session::Result<T>,
    ) -> Result<T> {
        let model = self.model.as_deref().map(model_file::load).transpose()?;
        let mut options = self.options();
        options.model = model.as_ref().map(Model::view);
        self.shared.request(options, settings, work)
    }
}
