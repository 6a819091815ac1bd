//! Studies of the default rule: its error, its interval and its verdict.

use super::chart::{self, DEFAULT, PAPER};
use super::figure::{Axis, Figure, Panel};
use super::findings::Findings;
use super::runner::{Row, Runner, Series, Setting};
use super::summary::mse_ratio;
use super::table::{self, cell, percent, pivot, tally};
use super::trial::{Case, Method};
use crate::failure::Result;
use rankope::{Behaviour, Estimator, Examination, Verdict, Weights};

fn default() -> Series {
    Series::new(DEFAULT, Method::Default(Weights::Auto), None)
}

/// The default, and what it must beat. `dm` is that of the default's own click model.
fn compared_series() -> Vec<Series> {
    let paper = Method::Published(Examination::Ranking);
    vec![
        Series::new("IIPS", paper, Some(Estimator::Iips)),
        Series::new(PAPER, paper, Some(Estimator::EdDr)),
        default(),
        Series::new("dm", default().method, Some(Estimator::Dm)),
    ]
}

/// The paper's worlds, and the corners in which its method is weak.
fn paper_worlds() -> [Setting; 8] {
    let [e1, e2, e3] = Setting::structures();
    [
        Setting { label: "E1: position only".into(), ..e1 },
        Setting { label: "E2: position and user".into(), ..e2 },
        Setting { label: "E3: items take attention".into(), ..e3 },
        Setting::new("E3, n = 400", |case| case.impressions = 400),
        Setting::new("DBN, ρ = 0.5", |case| case.world.leaving = 0.5),
        Setting::new("DBN, ρ = 1", |case| case.world.leaving = 1.0),
        Setting::new("cold logger, τ = 0.1", |case| case.world.temperature = 0.1),
        Setting::new("a tenth of the click rate", |case| case.world.click_rate = 0.1),
    ]
}

fn other_worlds() -> [Setting; 9] {
    [
        Setting::new("omitted feature", |case| case.world.omitted = 2.0),
        Setting::new("both neighbours", |Case { world, .. }| {
            (world.behaviour, world.attention) = (Behaviour::Neighbours, 2.0);
        }),
        Setting::new("curved relevance", |case| case.world.curvature = 2.0),
        Setting::new("strongest item above", |case| case.world.behaviour = Behaviour::Strongest),
        Setting::new("similar items above", |case| case.world.behaviour = Behaviour::Similar),
        Setting::new("dull items fade faster", |case| case.world.behaviour = Behaviour::Salient),
        Setting::new("reversed target", |case| case.world.reversed = true),
        Setting::new("other coefficients", |case| case.world.coefficients = Some(1)),
        Setting::new("20 items, 3 positions", |Case { world, .. }| {
            (world.items, world.positions, world.features) = (20, 3, 3);
        }),
    ]
}

/// Each world's rows begin with those of [`compared_series`].
fn error_table(worlds: &[&[Row]]) -> String {
    let series = compared_series().into_iter().map(|series| series.label);
    let header = std::iter::once("world".into()).chain(series).chain(["default ÷ paper's".into()]);
    let lines = worlds.iter().map(|rows| {
        let ratio = cell(mse_ratio(&rows[2].errors, &rows[1].errors));
        let errors = rows[..4].iter().map(table::mse);
        std::iter::once(rows[0].setting.label.clone()).chain(errors).chain([ratio]).collect()
    });
    table::markdown("Relative MSE × 1e-3:", header, lines)
}

fn interval_table(rows: &[Row]) -> String {
    let header = ["world", "bias, %", "coverage", "width ratio", "warned", "warnings"];
    let lines = rows.iter().filter(|row| row.series == DEFAULT).map(|row| {
        let (reports, runs) = (row.reports.iter(), row.reports.len());
        vec![
            row.setting.label.clone(),
            cell(row.accuracy.bias.times(100.0)),
            percent(row.coverage),
            format!("{:.2}", row.width),
            percent(row.warned()),
            tally(reports.flat_map(|report| report.warnings()).map(|w| w.name()), runs),
        ]
    });
    table::markdown("The default's estimate and its 95% interval:", header, lines)
}

/// A share of the runs in each world, with a dashed line at 95%.
fn share_panel(title: &str, rows: &[Row], percent: chart::Quantity, first: bool) -> Panel {
    let mut panel = chart::dots(
        title,
        rows,
        percent,
        Axis::linear("percent of logs (dashed: 95)", [100.0]),
        first,
    );
    panel.mark(95.0);
    panel
}

/// The error and the coverage of the first `drawn` of each world's series.
fn comparison(title: &str, worlds: &[&[Row]], drawn: usize) -> Figure {
    let rows: Vec<Row> = worlds.iter().flat_map(|rows| &rows[..drawn]).cloned().collect();
    let mse = chart::PARTS[0].1;
    let x = Axis::log(
        "relative MSE, thousandths (log scale)",
        rows.iter().flat_map(|row| [1.0, 3.0].map(|room| room * mse(row).value)),
    );
    let mut errors = chart::dots("Error (lower is better)", &rows, mse, x, true);
    for curve in &mut errors.curves {
        curve.labels = curve.points.iter().map(|[mse, _]| table::rounded(mse.value)).collect();
    }
    let panels = vec![
        errors,
        share_panel("95% interval holds the truth", &rows, |row| row.coverage.times(100.0), false),
    ];
    let height = (16 * rows.len()) as i32;
    Figure { widths: vec![420, 230], height, ..chart::figure(title, &rows, panels) }
}

pub(super) fn accuracy(runner: &mut Runner) -> Result<Findings> {
    let series = compared_series();
    let rows = runner.cross(&paper_worlds(), &series)?;
    let worlds: Vec<&[Row]> = rows.chunks(series.len()).collect();
    Ok(Findings {
        markdown: error_table(&worlds) + &interval_table(&rows),
        figure: comparison(
            "Estimating another ranker's clicks from a log of 4,000 lists",
            &worlds,
            3,
        ),
        rows,
    })
}

pub(super) fn robustness(runner: &mut Runner) -> Result<Findings> {
    // The weights that the default takes need no runs of their own.
    let usual = runner.cross(&other_worlds()[..1], &[default()])?[0].reports[0].weights;
    let others = Weights::ALL.iter().filter(|weights| ![Weights::Auto, usual].contains(weights));
    let mut series = compared_series();
    series
        .extend(others.map(|&weights| Series::new(weights.name(), Method::Default(weights), None)));
    let rows = runner.cross(&other_worlds(), &series)?;
    let worlds: Vec<&[Row]> = rows.chunks(series.len()).collect();
    let weighted: Vec<Row> = rows.iter().filter(|row| !row.reports.is_empty()).cloned().collect();
    let weights = pivot(
        &format!("Relative MSE × 1e-3, by weights (the default is `{usual}`):"),
        &weighted,
        [table::setting, table::series],
        table::mse,
    );
    Ok(Findings {
        markdown: error_table(&worlds) + &interval_table(&rows) + &weights,
        figure: comparison("Worlds unlike the paper's", &worlds, 4),
        rows,
    })
}

pub(super) fn null(runner: &mut Runner) -> Result<Findings> {
    let [e1, _, e3, small, _, cascade, ..] = paper_worlds();
    let [omitted, ..] = other_worlds();
    let mut settings = [e1, e3, small, cascade, omitted];
    settings.iter_mut().for_each(|setting| setting.case.null = true);
    let rows = runner.cross(&settings, &[default()])?;
    let header = std::iter::once("world").chain(Verdict::ALL.iter().map(|verdict| verdict.name()));
    let lines = rows.iter().map(|row| {
        let shares = Verdict::ALL.iter().map(|&verdict| percent(row.verdicts(verdict)));
        std::iter::once(row.setting.label.clone()).chain(shares).collect()
    });
    let panels = vec![
        share_panel(
            "The verdict is \"cannot tell\"",
            &rows,
            |row| row.verdicts(Verdict::CannotTell).times(100.0),
            true,
        ),
        share_panel("95% interval holds the truth", &rows, |row| row.coverage.times(100.0), false),
    ];
    let figure = chart::figure("The target is the logger itself", &rows, panels);
    Ok(Findings {
        markdown: table::markdown("The verdicts, where the true lift is zero:", header, lines),
        figure: Figure { widths: vec![300; 2], height: 180, ..figure },
        rows,
    })
}
