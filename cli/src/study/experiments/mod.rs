//! The study of canaries and A/B tests: the lift over the control, beside the plain difference of the arms.

mod trials;

use super::decisions::Plan;
use super::summary::{Measured, median};
use super::table::{Table, cell, share};
use crate::failure::Result;
use clap::ValueEnum;
use rankope::trained::TrainedTarget;
use rankope::{Estimate, Shopper, Verdict};
pub(super) use trials::Row;
use trials::{Outcome, Trial};

/// Each kind of user comes up three or four times, with other kinds of target.
pub(super) const SEEDS: u32 = 40;
const IMPRESSIONS: u32 = 50_000;
/// A half-width is foretold well if it is off by at most this share.
const FORETOLD_WITHIN: f64 = 0.25;

fn half_width(estimate: &Estimate) -> f64 {
    (estimate.high - estimate.low) / 2.0
}

fn typical(values: impl Iterator<Item = f64>, decimals: usize) -> String {
    let values: Vec<_> = values.collect();
    if values.is_empty() { String::new() } else { format!("{:.decimals$}", median(values)) }
}

/// `sorted` has the same requests without arms, if the study has that row.
fn cells(row: Row, logs: &[Outcome], sorted: &[Outcome], impressions: usize) -> [String; 9] {
    let points = |own: &Outcome, clicks: f64| 100.0 * clicks / own.control;
    let errors = || logs.iter().map(|own| points(own, own.found.lift.value - own.lift));
    let foretold = logs.iter().zip(sorted).filter_map(|(own, sorted)| {
        let foretold =
            sorted.foretold?[[Row::Canary, Row::Even].iter().position(|&other| other == row)?];
        Some((foretold / half_width(&own.found.lift) - 1.0).abs() <= FORETOLD_WITHIN)
    });
    let verdicts = |verdict| logs.iter().filter(|own| own.found.verdict == verdict).count();
    [
        format!("{:+.2}", Measured::mean(errors()).value),
        cell(Measured::root_mean_square(errors())),
        share(
            logs.iter().map(|own| (own.found.lift.low..=own.found.lift.high).contains(&own.lift)),
        ),
        typical(logs.iter().map(|own| points(own, half_width(&own.found.lift))), 2),
        typical(
            logs.iter().filter_map(|own| Some(points(own, half_width(&own.found.measured?)))),
            2,
        ),
        typical(
            logs.iter().filter_map(|own| Some(own.found.ab_equivalent? / impressions as f64)),
            1,
        ),
        format!("{} / {}", verdicts(Verdict::Better), verdicts(Verdict::Worse)),
        share(logs.iter().map(|own| own.is_warned)),
        if foretold.clone().next().is_some() { share(foretold) } else { String::new() },
    ]
}

/// No `rows` stands for all.
pub(super) fn run(plan: &Plan<'_>, rows: &[Row]) -> Result<Table> {
    let rows = if rows.is_empty() { Row::value_variants() } else { rows };
    let impressions = plan.impressions.unwrap_or(IMPRESSIONS) as usize;
    let trial = |number: usize| Trial {
        users: Shopper::ALL[number % Shopper::ALL.len()],
        target: TrainedTarget::ALL[number % TrainedTarget::ALL.len()],
        seed: plan.seed(0, number),
        impressions,
    };
    let trials: Vec<_> = (0..plan.seeds as usize).map(trial).collect();
    let of_row = |&row: &Row| plan.runner.in_parallel("logs", &trials, |trial| trial.run(row));
    let found = rows.iter().map(of_row).collect::<Result<Vec<_>>>()?;
    let sorted = rows.iter().position(|&row| row == Row::Sorted).map_or(&[][..], |at| &found[at]);
    let line = |(&row, logs): (&Row, &Vec<Outcome>)| {
        let name = row.to_possible_value().map(|own| own.get_name().to_owned());
        name.into_iter()
            .chain([impressions.to_string()])
            .chain(cells(row, logs, sorted, impressions))
            .collect()
    };
    Ok(Table {
        caption: "The lift over the control, in points: percent of its value. Half-widths and A/B traffic are medians, and \
                  the traffic is against a plain even test on as many impressions.",
        header: &[
            "log",
            "impressions",
            "bias",
            "RMSE",
            "interval holds",
            "half-width",
            "the plain one",
            "A/B traffic",
            "better / worse",
            "warns",
            "foretold within a quarter",
        ],
        lines: rows.iter().zip(&found).map(line).collect(),
    })
}
