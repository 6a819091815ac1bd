//! The outcomes as Markdown and as CSV, in points: percent of the logger's true value.

use super::trials::{Outcome, Trial};
use crate::study::summary::{Measured, median};
use crate::study::table::{cell, markdown, tally};

pub struct Line {
    pub(super) label: String,
    pub(super) logs: Vec<(Trial, Outcome)>,
}

/// The truth, the estimate, and the ends of its interval.
fn points(Outcome { estimate, truth, logged, .. }: &Outcome) -> [f64; 4] {
    [*truth, estimate.value, estimate.low, estimate.high].map(|x| 100.0 * x / logged)
}

fn cells(line: &Line) -> Vec<String> {
    let (outcomes, logs) = (|| line.logs.iter().map(|own| &own.1), line.logs.len());
    let errors = || outcomes().map(points).map(|[truth, value, ..]| value - truth);
    let held = outcomes()
        .map(points)
        .filter(|[truth, _, low, high]| (low..=high).contains(&truth))
        .count();
    let ratios: Vec<_> = outcomes().filter_map(|own| own.width_ratio).collect();
    let widest = ratios.iter().copied().reduce(f64::max);
    vec![
        line.label.clone(),
        format!("{:+.1}", Measured::mean(outcomes().map(|own| points(own)[0])).value),
        cell(Measured::root_mean_square(errors())),
        cell(Measured::mean(errors())),
        format!("{held} of {logs} ({:.0}%)", 100.0 * held as f64 / logs as f64),
        format!("{:.2}", median(outcomes().map(points).map(|[.., low, high]| (high - low) / 2.0))),
        widest.map_or(String::new(), |widest| format!("{:.2} ({widest:.2})", median(ratios))),
        tally(outcomes().filter_map(|own| Some(own.verdict?.name())), logs),
    ]
}

pub fn table(lines: &[Line]) -> String {
    let caption = "In points: percent of the logger's value. The half-width and the width over an A/B test's are \
                   medians.\nA backtest's interval is that of predicted less measured, and holds 0 where it agrees.";
    let header = [
        "",
        "truth",
        "RMSE",
        "bias",
        "interval holds",
        "half-width",
        "over A/B's (largest)",
        "verdicts",
    ];
    markdown(caption, header, lines.iter().map(cells))
}

/// A row for each log of each line.
pub fn csv(lines: &[Line]) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer
        .write_record(["setting", "logger", "users", "seed", "truth", "estimate", "low", "high"])?;
    for line in lines {
        for (Trial { shop, seed, .. }, outcome) in &line.logs {
            let labels = [
                line.label.clone(),
                shop.logger.to_string(),
                shop.users.to_string(),
                seed.to_string(),
            ];
            writer.write_record(
                labels.into_iter().chain(points(outcome).map(|x| format!("{x:.6e}"))),
            )?;
        }
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}
