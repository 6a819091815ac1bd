//! The study's outcomes as Markdown and as CSV.

use super::plan::Part;
use super::trial::Outcome;
use crate::study::summary::{Measured, median};
use crate::study::table::{cell, markdown, rounded, tally};
use clap::ValueEnum;
use rankope::{Shopper, Verdict};

/// The outcomes of one setting.
pub(super) struct Line {
    pub part: Part,
    pub label: String,
    pub outcomes: Vec<Outcome>,
    /// Empty, or one for each outcome.
    pub baselines: Vec<Outcome>,
}

impl Line {
    fn each(&self, figure: impl Fn(&Outcome) -> f64) -> impl Iterator<Item = f64> {
        self.outcomes.iter().map(figure)
    }

    fn count(&self, event: impl Fn(&Outcome) -> bool) -> usize {
        self.outcomes.iter().filter(|outcome| event(outcome)).count()
    }

    fn pairs(&self, figure: fn(&Outcome, &Outcome) -> f64) -> impl Iterator<Item = f64> {
        self.outcomes.iter().zip(&self.baselines).map(move |(own, baseline)| figure(own, baseline))
    }

    fn ab_traffics(&self) -> impl Iterator<Item = f64> {
        self.outcomes.iter().filter_map(Outcome::ab_traffic)
    }

    pub fn rmse(&self) -> Measured {
        Measured::root_mean_square(self.each(Outcome::error))
    }

    fn dm_rmse(&self) -> Measured {
        Measured::root_mean_square(self.each(|outcome| outcome.dm_lift() - outcome.true_lift))
    }

    pub fn coverage(&self) -> Measured {
        Measured::share(self.outcomes.iter().map(Outcome::holds))
    }

    pub fn ab_traffic(&self) -> f64 {
        median(self.ab_traffics())
    }
}

/// A heading, and what stands below it.
type Column = (&'static str, fn(&Line) -> String);

fn times(ratio: f64) -> String {
    if ratio.is_nan() { "none".into() } else { format!("{}×", rounded(ratio)) }
}

fn median_and_largest(values: impl Iterator<Item = f64>) -> String {
    let values: Vec<f64> = values.collect();
    let largest = values.iter().copied().fold(f64::NAN, f64::max);
    format!("{:.2} ({largest:.2})", median(values))
}

/// How far inferring the logger moves the lift, in standard errors of the stated logger's.
fn shift(inferred: &Outcome, stated: &Outcome) -> f64 {
    let distance = (inferred.report.lift.value - stated.report.lift.value).abs();
    if distance == 0.0 { 0.0 } else { distance / stated.report.lift.std_error }
}

const TRUE_LIFT: Column =
    ("true lift", |line| format!("{:+.2}", Measured::mean(line.each(|o| o.true_lift)).value));
const RMSE: Column = ("RMSE", |line| cell(line.rmse()));
const BIAS: Column = ("bias", |line| cell(Measured::mean(line.each(Outcome::error))));
const HOLDS: Column = ("interval holds", |line| {
    let (held, logs) = (line.count(Outcome::holds), line.outcomes.len());
    format!("{held} of {logs} ({:.0}%)", 100.0 * line.coverage().value)
});
const HALF_WIDTH: Column =
    ("half-width (largest)", |line| median_and_largest(line.each(Outcome::half_width)));
const AB_TRAFFIC: Column = ("A/B traffic (least)", |line| {
    let least = line.ab_traffics().fold(f64::NAN, f64::min);
    format!("{} ({})", times(line.ab_traffic()), times(least))
});
const WRONG_SIGN: Column = ("wrong sign", |line| line.count(Outcome::has_wrong_sign).to_string());
const CANNOT_TELL: Column = ("cannot tell", |line| {
    line.count(|outcome| outcome.report.verdict == Verdict::CannotTell).to_string()
});
const WARNINGS: Column = ("warnings", |line| {
    let warnings = line.outcomes.iter().flat_map(|outcome| outcome.report.warnings());
    tally(warnings.map(|warning| warning.name()), line.outcomes.len())
});
const READ_AS: Column = ("read as", |line| {
    tally(line.outcomes.iter().map(|outcome| outcome.read_as), line.outcomes.len())
});
const SHIFT: Column =
    ("shift, in standard errors (largest)", |line| median_and_largest(line.pairs(shift)));
const WIDENING: Column = ("width ratio (largest)", |line| {
    median_and_largest(line.pairs(|own, baseline| own.half_width() / baseline.half_width()))
});
const DM_RMSE: Column = ("RMSE of dm", |line| cell(line.dm_rmse()));
const OVER_DM: Column =
    ("RMSE ÷ dm's", |line| format!("{:.2}", line.rmse().value / line.dm_rmse().value));

const USUAL: &[Column] =
    &[TRUE_LIFT, RMSE, BIAS, HOLDS, HALF_WIDTH, AB_TRAFFIC, WRONG_SIGN, CANNOT_TELL, WARNINGS];

fn layout(part: Part) -> (&'static str, &'static [Column]) {
    match part {
        Part::Loggers => ("By logger:", USUAL),
        Part::OtherLoggers => ("Other loggers:", USUAL),
        Part::Large => ("Large logs, from the three main loggers in turn:", USUAL),
        Part::NoFlag => (
            "The inferred logger against the stated one, on the same logs:",
            &[READ_AS, SHIFT, WIDENING, RMSE, HOLDS],
        ),
        Part::HiddenScores => ("A deterministic logger that saw more than the log keeps:", USUAL),
        Part::Recurring => ("Requests that recur, with a deterministic logger:", USUAL),
        Part::Probabilities => ("Scores on a scale for each query, with that logger:", USUAL),
        Part::Exploration => (
            "Random lists against the deterministic logger's, on the same requests:",
            &[WIDENING, HALF_WIDTH, RMSE, HOLDS],
        ),
        Part::Targets => ("Other targets. The equal one is each main logger in turn:", USUAL),
        Part::Residual => (
            "A pattern in relevance that the model lacks, with the main loggers in turn:",
            &[TRUE_LIFT, RMSE, DM_RMSE, OVER_DM, HOLDS, HALF_WIDTH],
        ),
        Part::Trained => ("Trained rankers with a deterministic logger, by target:", USUAL),
        Part::TrainedLarge => ("Large logs of trained rankers, with the targets in turn:", USUAL),
    }
}

fn table(caption: &str, columns: &[Column], lines: &[Line]) -> String {
    let header = std::iter::once("").chain(columns.iter().map(|column| column.0));
    let cells = |line: &Line| {
        let figures = columns.iter().map(|column| column.1(line));
        std::iter::once(line.label.clone()).chain(figures).collect()
    };
    markdown(caption, header, lines.iter().map(cells))
}

fn by_user(lines: &[Line]) -> Vec<Line> {
    let line = |&users: &Shopper| {
        let all = lines.iter().flat_map(|line| &line.outcomes);
        let outcomes = all.filter(|outcome| outcome.trial.shop.users == users).cloned().collect();
        Line { part: Part::Loggers, label: users.to_string(), outcomes, baselines: Vec::new() }
    };
    Shopper::ALL.iter().map(line).filter(|line| !line.outcomes.is_empty()).collect()
}

fn pooled(lines: &[Line]) -> Line {
    let outcomes = lines.iter().flat_map(|line| &line.outcomes).cloned().collect();
    Line { part: lines[0].part, label: "all".into(), outcomes, baselines: Vec::new() }
}

/// A table for each part. Its lines must be adjacent.
pub(super) fn all(lines: &[Line], impressions: usize) -> String {
    let mut text = format!(
        "Logs of {impressions} impressions. Lifts, errors and widths are in points: percent of the \
         logger's value.\nA figure with an extreme in brackets is a median.\n"
    );
    for lines in lines.chunk_by(|a, b| a.part == b.part) {
        let (caption, columns) = layout(lines[0].part);
        text += &table(caption, columns, lines);
        match lines[0].part {
            Part::Loggers => {
                text += &table("The same logs by kind of user:", columns, &by_user(lines))
            }
            Part::Trained => text += &table("The same logs together:", columns, &[pooled(lines)]),
            _ => {}
        }
    }
    text
}

/// Every cell of a log's row, by its column's name.
fn record(line: &Line, outcome: &Outcome) -> Vec<(&'static str, String)> {
    let Outcome { trial, report, .. } = outcome;
    let number = |x: f64| if x.is_nan() { String::new() } else { format!("{x:.6e}") };
    let points = |clicks| number(outcome.points(clicks));
    let part = line.part.to_possible_value().map(|word| word.get_name().into());
    let warnings: Vec<_> = report.warnings().map(|warning| warning.name()).collect();
    vec![
        ("part", part.unwrap_or_default()),
        ("setting", line.label.clone()),
        ("logger", trial.shop.logger.to_string()),
        ("users", trial.shop.users.to_string()),
        ("seed", trial.seed.to_string()),
        ("impressions", trial.impressions.to_string()),
        ("read_as", outcome.read_as.into()),
        ("true_lift", number(outcome.true_lift)),
        ("lift", points(report.lift.value)),
        ("std_error", points(report.lift.std_error)),
        ("low", points(report.lift.low)),
        ("high", points(report.lift.high)),
        ("sampling", points(report.uncertainty.sampling)),
        ("fit", points(report.uncertainty.fit)),
        ("model", points(report.uncertainty.model)),
        ("dm_lift", number(outcome.dm_lift())),
        ("ab_traffic", outcome.ab_traffic().map(number).unwrap_or_default()),
        ("verdict", report.verdict.to_string()),
        ("warnings", warnings.join(" ")),
        ("trained_target", trial.trained.map(|target| target.to_string()).unwrap_or_default()),
    ]
}

/// A row for each log, so that any figure of the tables can be traced.
pub(super) fn csv(lines: &[Line]) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let records = lines.iter().flat_map(|line| line.outcomes.iter().map(|o| record(line, o)));
    for (index, record) in records.enumerate() {
        if index == 0 {
            writer.write_record(record.iter().map(|cell| cell.0))?;
        }
        writer.write_record(record.iter().map(|cell| &cell.1))?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}
