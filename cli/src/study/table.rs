//! Rows as CSV, and as Markdown.

use super::runner::Row;
use super::summary::Measured;
use comfy_table::presets::ASCII_MARKDOWN;
use indexmap::IndexMap;
use rankope::Verdict;

/// Every figure of a row by its column's name. NaN where it does not apply.
fn figures(row: &Row) -> Vec<(String, f64)> {
    let accuracy = row.accuracy;
    let measured = [
        ("relative_mse", accuracy.mse),
        ("squared_bias", accuracy.squared_bias),
        ("variance", accuracy.variance),
        ("bias", accuracy.bias),
        ("bias_bound", row.bound),
        ("coverage", row.coverage),
        ("warned", row.warned()),
        ("cannot_tell", row.verdicts(Verdict::CannotTell)),
    ];
    let mut all = vec![("truth".into(), row.truth)];
    for (name, Measured { value, error }) in measured {
        all.extend([(name.into(), value), (format!("{name}_error"), error)]);
    }
    all.push(("width_ratio".into(), row.width));
    all
}

/// Every study has the same columns. A cell that does not apply is empty.
pub(super) fn csv(rows: &[Row]) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, row) in rows.iter().enumerate() {
        let (names, values): (Vec<_>, Vec<_>) = figures(row).into_iter().unzip();
        if index == 0 {
            let labels = ["group", "setting", "estimator", "runs"].map(String::from);
            writer.write_record(labels.into_iter().chain(names))?;
        }
        let labels =
            [row.setting.group, &row.setting.label, &row.series, &row.errors.len().to_string()]
                .map(String::from);
        let cells =
            values.iter().map(|x| if x.is_nan() { String::new() } else { format!("{x:.6e}") });
        writer.write_record(labels.into_iter().chain(cells))?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

/// Decimal places that show the error to two digits, and the value to no more than three.
fn places(Measured { value, error }: Measured) -> usize {
    let digits = |x: f64, wanted: f64| wanted - 1.0 - x.abs().log10().floor();
    let places = digits(value, 3.0).min(digits(error, 2.0));
    if places.is_finite() { places.clamp(0.0, 4.0) as usize } else { 0 }
}

/// A figure and its error, to the same decimal place.
pub(super) fn cell(figure: Measured) -> String {
    let (Measured { value, error }, places) = (figure, places(figure));
    if value.is_nan() {
        "none".into()
    } else if value.abs() >= 1e6 {
        format!("{value:.1e} ± {error:.1e}")
    } else {
        format!("{value:.places$} ± {error:.places$}")
    }
}

/// A value to two digits, or to a whole number.
pub(super) fn rounded(value: f64) -> String {
    format!("{value:.*}", places(Measured { value, error: value }))
}

pub(super) fn percent(share: Measured) -> String {
    format!("{:.1}% ± {:.1}", 100.0 * share.value, 100.0 * share.error)
}

/// The relative MSE in thousandths. It says so if some runs gave no estimate.
pub(super) fn mse(row: &Row) -> String {
    let text = cell(row.accuracy.mse.times(1e3));
    if row.missing == 0 { text } else { format!("{text} ({} runs)", row.errors.len()) }
}

/// The names that the runs gave, the commonest first, each with its share of the runs.
pub(super) fn tally<'a>(names: impl Iterator<Item = &'a str>, runs: usize) -> String {
    let mut counts = IndexMap::<&str, usize>::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    counts.sort_by(|_, a, _, b| b.cmp(a));
    let share = |count| match 100.0 * count as f64 / runs as f64 {
        share if share < 1.0 => "<1".into(),
        share => format!("{share:.0}"),
    };
    counts
        .iter()
        .map(|(name, &count)| format!("{name} {}%", share(count)))
        .collect::<Vec<_>>()
        .join(", ")
}

pub(super) fn markdown(
    caption: &str,
    header: impl IntoIterator<Item = impl Into<String>>,
    lines: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = comfy_table::Table::new();
    let header: Vec<String> = header.into_iter().map(Into::into).collect();
    table.load_style(ASCII_MARKDOWN).set_header(header).add_rows(lines);
    format!("\n{caption}\n\n{table}\n")
}

/// The values of `key` among the rows, in order of first appearance.
pub(super) fn distinct<'a>(rows: &'a [Row], key: impl Fn(&'a Row) -> &'a str) -> Vec<&'a str> {
    rows.iter().map(key).collect::<indexmap::IndexSet<_>>().into_iter().collect()
}

pub(super) fn setting(row: &Row) -> &str {
    &row.setting.label
}

pub(super) fn series(row: &Row) -> &str {
    &row.series
}

/// A line for each value of `down`, and a column for each value of `across`.
pub(super) fn pivot(
    caption: &str,
    rows: &[Row],
    [down, across]: [fn(&Row) -> &str; 2],
    show: impl Fn(&Row) -> String,
) -> String {
    let columns = distinct(rows, across);
    let lines = distinct(rows, down).into_iter().map(|line| {
        let find = |column| rows.iter().find(|row| down(row) == line && across(row) == column);
        let cells = columns.iter().map(|&column| find(column).map(&show).unwrap_or_default());
        std::iter::once(line.into()).chain(cells).collect()
    });
    markdown(caption, std::iter::once("").chain(columns.iter().copied()), lines)
}

/// A table whose CSV has the same cells as its Markdown.
pub(super) struct Table {
    pub caption: &'static str,
    pub header: &'static [&'static str],
    pub lines: Vec<Vec<String>>,
}

impl Table {
    pub fn markdown(&self) -> String {
        markdown(self.caption, self.header.iter().copied(), self.lines.clone())
    }

    pub fn csv(&self) -> std::io::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(self.header)?;
        self.lines.iter().try_for_each(|line| writer.write_record(line))?;
        writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// As in "3 of 4".
pub(super) fn share(outcomes: impl Iterator<Item = bool>) -> String {
    let (some, all) =
        outcomes.fold((0, 0), |(some, all), holds| (some + usize::from(holds), all + 1));
    format!("{some} of {all}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_shows_no_more_digits_than_it_knows() {
        let show = |value, error| cell(Measured { value, error });
        assert_eq!(show(3.2449, 0.171), "3.24 ± 0.17");
        assert_eq!(show(665.2, 41.0), "665 ± 41");
        assert_eq!(show(0.0, 0.0), "0 ± 0");
        assert_eq!(show(-0.014, 0.21), "-0.01 ± 0.21");
        assert_eq!(show(2.5e7, 1.2e7), "2.5e7 ± 1.2e7");
        assert_eq!(show(f64::NAN, f64::NAN), "none");
    }
}
