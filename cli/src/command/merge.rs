//! `rankope merge`: the report on servers' accumulators, or on the messages of small devices.

use std::path::PathBuf;

use rankope::{Model, Options};
use rankope_report::findings::{Findings, Judged, Label, Setting};
use rankope_session::{Kind, check_options, metric_name};
use rankope_table::{Segment, Summary, escape};

use super::flags::{self, Intervals};
use super::fleet::Fleet;
use super::{evaluate, model_file};
use crate::failure::{Failure, Result};

/// The flags of `rankope merge`.
#[derive(clap::Args, Debug)]
pub struct Args {
    /// Files that each hold a sealed accumulator or a device's message, or several end to end
    #[arg(required = true, value_name = "SUMS")]
    sums: Vec<PathBuf>,

    /// For messages: the saved model that was exported for the devices
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// Take each message as one cluster, as it should be where a device has one user
    #[arg(long, requires = "model")]
    by_device: bool,

    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,

    /// Also write the findings as one web page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,

    #[command(flatten)]
    intervals: Intervals,
}

/// Runs the command.
pub fn run(args: &Args) -> Result<()> {
    let (model, mut options) =
        (args.model.as_deref().map(model_file::load).transpose()?, Options::default());
    args.intervals.set(&mut options);
    check_options(&options)?;
    options.model = model.as_ref().map(Model::view);
    let inputs = || args.sums.iter().chain(&args.model);
    let report = args.report.as_deref().map(|path| flags::output(path, inputs())).transpose()?;
    let files: Vec<_> = args.sums.iter().map(|path| escape(&path.to_string_lossy(), 200)).collect();
    let mut fleet = Fleet::default();
    for (path, name) in args.sums.iter().zip(&files) {
        let bytes =
            std::fs::read(path).map_err(|error| Failure::Data(format!("{name}: {error}")))?;
        fleet.add_file(&bytes, name, &options, args.by_device).map_err(Failure::Data)?;
    }
    let mut total = fleet.total.ok_or(Failure::Data("there are no sums".into()))?;
    // Sums that were made to be watched stay so.
    let is_watched = total.report(0).is_ok_and(|own| own.anytime);
    total.set_intervals(options.confidence, options.anytime || is_watched)?;

    let or =
        |name: &str, unnamed: String| if name.is_empty() { unnamed } else { escape(name, 200) };
    let [logging, policy] = match fleet.policies {
        Some(both) => both.map(|policy| Kind::of(policy).unwrap_or(Kind::Given).to_string()),
        None => [total.logger_name(), ""].map(|name| or(name, "as served".into())),
    };
    let metric = total
        .metric()
        .map_or(if fleet.policies.is_some() { "clicks" } else { "unknown" }, metric_name);
    let setting = Setting { logging, metric, gaps: "unrecorded", deepest_position: 0, files };
    let summary = Summary {
        impressions: total.impressions(),
        outcomes: (0..total.outcomes())
            .map(|own| or(total.outcome_name(own), own.to_string()))
            .collect(),
        segments: (0..total.segments()).map(Segment::numbered).collect(),
        ..Summary::default()
    };
    let judge = |target| {
        let unnamed = if total.targets() == 1 { "target".into() } else { format!("{target}") };
        Judged::of_sums(
            &total,
            target,
            Label { name: or(total.target_name(target), unnamed), policy: policy.clone() },
        )
    };
    let judged: Vec<_> = (0..total.targets()).map(judge).collect();
    let findings = Findings::new(&judged, setting, summary, &[]).map_err(Failure::Data)?;
    evaluate::publish(&findings, args.json, report)
}
