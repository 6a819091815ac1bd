//! The experiments of the paper, with the method as published.

use super::chart;
use super::figure::{Axis, Curve, Figure, Panel};
use super::findings::Findings;
use super::runner::{Row, Runner, Series, Setting};
use super::summary::{Measured, crossing};
use super::table::{self, cell, pivot};
use super::trial::{COMPARED, Case, Method};
use crate::failure::Result;
use rankope::{Estimator, Examination};

const SIZES: [usize; 5] = [400, 800, 1600, 3200, 6400];
const BY_SERIES: [fn(&Row) -> &str; 2] = [table::series, table::setting];
const BY_SETTING: [fn(&Row) -> &str; 2] = [table::setting, table::series];

fn oracles(method: Method) -> [Series; 2] {
    [Estimator::LeIips, Estimator::EdDr]
        .map(|e| Series::new(format!("{e} (oracle)"), method, Some(e)))
}

/// The series of the paper's figures.
fn compared(assumed: Examination) -> Vec<Series> {
    let fitted = COMPARED.map(|e| Series::new(e.name(), Method::Compared(assumed), Some(e)));
    fitted.into_iter().chain(oracles(Method::ORACLE)).collect()
}

fn groups(rows: &[Row]) -> impl Iterator<Item = &[Row]> {
    rows.chunk_by(|a, b| a.setting.group == b.setting.group)
}

fn bias_in_percent(row: &Row) -> Measured {
    row.accuracy.bias.times(100.0)
}

/// The compared estimators as one setting, written `symbol`, takes each of `values`.
fn sweep(
    runner: &mut Runner,
    [title, symbol]: [&str; 2],
    values: &[f64],
    set: fn(&mut Case, f64),
) -> Result<Findings> {
    let settings: Vec<Setting> = values
        .iter()
        .map(|&value| Setting::new(value.to_string(), |case| set(case, value)))
        .collect();
    let rows = runner.cross(&settings, &compared(Examination::Ranking))?;
    Ok(Findings {
        markdown: pivot(
            &format!("Relative MSE × 1e-3, by {symbol}:"),
            &rows,
            BY_SERIES,
            table::mse,
        ),
        figure: chart::figure(title, &rows, chart::error_lines(&rows, symbol)),
        rows,
    })
}

pub(super) fn decay(runner: &mut Runner) -> Result<Findings> {
    let names = ["Error against the decay of examination, under E3", "λ"];
    sweep(runner, names, &[0.5, 1.0, 2.0], |case, decay| case.world.decay = decay)
}

pub(super) fn dbn(runner: &mut Runner) -> Result<Findings> {
    let names = ["Error against the chance that a user leaves after a click", "ρ"];
    sweep(runner, names, &[0.0, 0.25, 0.5, 0.75, 1.0], |case, rho| case.world.leaving = rho)
}

pub(super) fn temperature(runner: &mut Runner) -> Result<Findings> {
    let names = ["Error against the logger's temperature, under E3", "τ"];
    sweep(runner, names, &[0.05, 0.1, 0.2, 0.5, 1.0, 2.0], |case, tau| case.world.temperature = tau)
}

/// Marks the size from which ED-DR beats IIPS, and sets it beside Proposition 5's.
fn crossover(rows: &[Row], panel: &mut Panel) -> String {
    let of = |series| rows.iter().filter(move |row| row.series == series).map(|row| row.accuracy);
    let ratios: Vec<f64> =
        of("ed-dr").zip(of("iips")).map(|(a, b)| a.mse.value / b.mse.value).collect();
    let observed = match crossing(&ratios) {
        Some(at) => {
            // Each size is twice the one before.
            let size = SIZES[0] as f64 * at.exp2();
            let text = format!("n* ≈ {:.0}", (size / 100.0).round() * 100.0);
            panel.mark(at);
            panel.notes.push(([at, panel.top()], text.clone()));
            format!("Under E3, ED-DR overtakes IIPS at {text}.")
        }
        None => "Under E3, ED-DR does not overtake IIPS between these sizes.".into(),
    };
    // σ² = n × variance. The largest size is the nearest to the proposition's fixed models.
    let largest = SIZES[SIZES.len() - 1] as f64;
    let spread = |series| of(series).next_back().map_or(f64::NAN, |a| largest * a.variance.value);
    let bias = Measured::mean(of("iips").map(|a| a.bias.value)).value;
    let [fitted, oracle] =
        ["ed-dr", "ed-dr (oracle)"].map(|series| (spread(series) - spread("iips")) / (bias * bias));
    format!(
        "\n{observed} With the variances at n = {largest}, Proposition 5 gives n* = {fitted:.0} for \
         the fitted ED-DR and {oracle:.0} for the oracle; below zero, ED-DR wins at every size.\n"
    )
}

pub(super) fn sample_size(runner: &mut Runner) -> Result<Findings> {
    let [e1, _, e3] = Setting::structures();
    let mut rows = Vec::new();
    for (group, Setting { case, .. }, assumed) in
        [("E1", e1, Examination::Position), ("E3", e3, Examination::Ranking)]
    {
        let settings = SIZES.map(|n| Setting {
            group,
            label: n.to_string(),
            case: Case { impressions: n, ..case },
        });
        rows.extend(runner.cross(&settings, &compared(assumed))?);
    }
    let (mut markdown, mut panels) = (String::new(), Vec::new());
    for rows in groups(&rows) {
        let group = rows[0].setting.group;
        let mut line = chart::error_lines(rows, "impressions, n");
        markdown += &pivot(
            &format!("Relative MSE × 1e-3 under {group}, by n:"),
            rows,
            BY_SERIES,
            table::mse,
        );
        if group == "E3" {
            markdown += &crossover(rows, &mut line[0]);
        }
        panels.extend(line);
    }
    Ok(Findings {
        figure: chart::figure("Error against the size of the log", &rows, panels),
        markdown,
        rows,
    })
}

pub(super) fn injected_errors(runner: &mut Runner) -> Result<Findings> {
    let [_, e2, e3] = Setting::structures().map(|setting| setting.case);
    let mut pairs = Vec::new();
    for (group, case, [in_relevance, in_examination]) in [
        ("(a) wrong r under E3", e3, [1.0, 0.0]),
        ("(b) wrong e under E2", e2, [0.0, 1.0]),
        ("(c) wrong e under E3", e3, [0.0, 1.0]),
    ] {
        for t in [0.0, 0.05, 0.16, 0.5, 1.6, 5.0] {
            let method = Method::Oracle {
                relevance: 1.0 + in_relevance * t,
                examination: 1.0 + in_examination * t,
            };
            pairs.extend(
                oracles(method)
                    .map(|series| (Setting { group, label: t.to_string(), case }, series)),
            );
        }
    }
    let rows = runner.measure(pairs)?;
    let size: chart::Quantity = |row| bias_in_percent(row).abs();
    let (mut markdown, mut panels, mut errors) = (String::new(), Vec::new(), Vec::new());
    for part in groups(&rows) {
        let (group, (error, mse)) = (part[0].setting.group, chart::PARTS[0]);
        let caption = format!("Bias in percent of the truth, by t, with {group}:");
        markdown += &pivot(&caption, part, BY_SERIES, |row| cell(bias_in_percent(row)));
        let y = Axis::linear(
            "|bias|, percent of the truth",
            rows.iter().map(size).map(|b| b.value + b.error),
        );
        panels.push(chart::lines(group, part, size, "t", y));
        let y = Axis::log(chart::THOUSANDTHS, rows.iter().map(|row| mse(row).value));
        errors.push(chart::lines(error, part, mse, "t", y));
    }
    panels.extend(errors);
    let figure =
        chart::figure("The oracle, with its r or e raised to the power 1 + t", &rows, panels);
    Ok(Findings { figure: Figure { height: 230, ..figure }, markdown, rows })
}

/// Each true structure of examination against each assumed one.
fn assumptions(runner: &mut Runner, method: fn(Examination) -> Method) -> Result<Vec<Row>> {
    let settings =
        Setting::structures().map(|s| Setting { label: format!("true {}", s.label), ..s });
    let series = [
        ("E1", Examination::Position),
        ("E2", Examination::Contextual),
        ("E3", Examination::Ranking),
    ]
    .map(|(name, assumed)| {
        Series::new(format!("assumed {name}"), method(assumed), Some(Estimator::EdDr))
    });
    runner.cross(&settings, &series)
}

pub(super) fn misspecification(runner: &mut Runner) -> Result<Findings> {
    let rows = assumptions(runner, Method::Published)?;
    let figure =
        chart::figure("ED-DR, by true and assumed examination", &rows, chart::error_dots(&rows));
    Ok(Findings {
        markdown: pivot("Relative MSE × 1e-3 of ED-DR:", &rows, BY_SETTING, table::mse),
        figure: Figure { height: 200, ..figure },
        rows,
    })
}

pub(super) fn bias_bound(runner: &mut Runner) -> Result<Findings> {
    let rows = assumptions(runner, Method::Bounded)?;
    let point = |row: &Row| [row.bound.times(100.0), bias_in_percent(row).abs()];
    let axis = |label| Axis::linear(label, rows.iter().flat_map(point).map(|m| m.value + m.error));
    let panels = rows.chunk_by(|a, b| a.setting.label == b.setting.label).map(|part| {
        let curves = part.iter().map(|row| Curve {
            style: chart::style(&row.series),
            points: vec![point(row)],
            joined: false,
            labels: Vec::new(),
        });
        let (x, y) = (axis("bound, percent of the truth"), axis("|bias|, percent of the truth"));
        let mut panel = Panel::new(&part[0].setting.label, x, y, curves.collect());
        panel.diagonal();
        panel
    });
    let figure = chart::figure(
        "The bias of LE-IIPS against its bound (dashed where they are equal)",
        &rows,
        panels.collect(),
    );
    let markdown =
        pivot("The bias of LE-IIPS, in percent of the truth:", &rows, BY_SETTING, |row| {
            cell(bias_in_percent(row))
        }) + &pivot("Its bound:", &rows, BY_SETTING, |row| cell(row.bound.times(100.0)));
    Ok(Findings { figure: Figure { height: 270, ..figure }, markdown, rows })
}
