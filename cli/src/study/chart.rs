//! Lays rows out as panels.

use super::figure::{Axis, Curve, Figure, Marker, Panel, SeriesStyle};
use super::runner::Row;
use super::summary::Measured;
use super::table::{self, distinct};
use plotters::style::RGBColor;

// The palette of Okabe and Ito, with a grey.
const GREY: RGBColor = RGBColor(0x73, 0x79, 0x81);
const ORANGE: RGBColor = RGBColor(0xe6, 0x9f, 0x00);
const SKY: RGBColor = RGBColor(0x56, 0xb4, 0xe9);
const GREEN: RGBColor = RGBColor(0x00, 0x9e, 0x73);
const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
const RED: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
const PURPLE: RGBColor = RGBColor(0xcc, 0x79, 0xa7);
const BLACK: RGBColor = RGBColor(0x22, 0x26, 0x2b);

pub(super) const PAPER: &str = "the paper's method";
pub(super) const DEFAULT: &str = "rankope's default";
pub(super) const THOUSANDTHS: &str = "thousandths (log scale)";

/// A series looks the same in every figure.
pub(super) fn style(series: &str) -> SeriesStyle {
    let (colour, marker, stroke) = match series {
        "ed-dr" | "assumed E3" => (RED, Marker::Disc, 3),
        "ed-dr (oracle)" => (RED, Marker::Ring, 1),
        "le-iips" => (BLUE, Marker::Disc, 1),
        "le-iips (oracle)" => (BLUE, Marker::Ring, 1),
        "iips" | "IIPS" | "assumed E1" => (GREY, Marker::Square, 2),
        "dr-iips" => (BLACK, Marker::Diamond, 1),
        "dm" | "assumed E2" => (GREEN, Marker::Triangle, 2),
        "rips" => (SKY, Marker::Triangle, 1),
        "cascade-dr" => (ORANGE, Marker::Diamond, 1),
        PAPER => (RED, Marker::Diamond, 2),
        DEFAULT => (BLUE, Marker::Disc, 3),
        _ => (PURPLE, Marker::Square, 1),
    };
    SeriesStyle { colour, marker, stroke }
}

/// What a panel shows of a row.
pub(super) type Quantity = fn(&Row) -> Measured;

/// The error and its two parts, in thousandths.
pub(super) const PARTS: [(&str, Quantity); 3] = [
    ("Relative MSE", |row| row.accuracy.mse.times(1e3)),
    ("Squared bias", |row| row.accuracy.squared_bias.times(1e3)),
    ("Variance", |row| row.accuracy.variance.times(1e3)),
];

/// One log scale for the error and its parts. A squared bias far below every MSE is mostly noise,
/// and is left at the axis's end.
fn error_axis(label: &str, rows: &[Row]) -> Axis {
    let errors = rows.iter().map(PARTS[0].1).map(|mse| mse.value);
    let least = errors.clone().fold(f64::INFINITY, f64::min);
    Axis::log(label, errors.chain([least / 10.0]))
}

/// A curve for each series, as [setting's number, quantity]. The series stand a little apart, over
/// `spread` of the distance between settings, so that their bars do not hide each other.
fn curves(rows: &[Row], quantity: Quantity, spread: f64) -> Vec<Curve> {
    let (settings, all) = (distinct(rows, table::setting), distinct(rows, table::series));
    let curve = |(index, &series): (usize, &&str)| {
        let shift = spread * ((index as f64 + 0.5) / all.len() as f64 - 0.5);
        let points = settings.iter().zip(0..).filter_map(|(&setting, at)| {
            let row =
                rows.iter().find(|row| row.series == series && row.setting.label == setting)?;
            Some([Measured::exact(f64::from(at) + shift), quantity(row)])
        });
        Curve { style: style(series), points: points.collect(), joined: true, labels: Vec::new() }
    };
    all.iter().enumerate().map(curve).collect()
}

/// The settings from left to right, joined by lines.
pub(super) fn lines(title: &str, rows: &[Row], quantity: Quantity, x: &str, y: Axis) -> Panel {
    let x = Axis::names(x, &distinct(rows, table::setting));
    Panel::new(title, x, y, curves(rows, quantity, 0.24))
}

/// The settings from top to bottom. Only the `first` panel of a line names them.
pub(super) fn dots(title: &str, rows: &[Row], quantity: Quantity, x: Axis, first: bool) -> Panel {
    let mut curves = curves(rows, quantity, 0.8);
    for curve in &mut curves {
        curve.joined = false;
        curve.points.iter_mut().for_each(|point| point.reverse());
    }
    let y = Axis::names("", &distinct(rows, table::setting)).reversed();
    Panel::new(title, x, if first { y } else { y.unnamed() }, curves)
}

/// The error and its parts against a setting that is named `x`.
pub(super) fn error_lines(rows: &[Row], x: &str) -> Vec<Panel> {
    let panel = |(part, quantity)| {
        let group = rows[0].setting.group;
        let title =
            if group.is_empty() { String::from(part) } else { format!("{part} under {group}") };
        lines(&title, rows, quantity, x, error_axis(THOUSANDTHS, rows))
    };
    PARTS.map(panel).into()
}

/// The error and its parts in each of several worlds.
pub(super) fn error_dots(rows: &[Row]) -> Vec<Panel> {
    let panel = |(part, quantity)| {
        dots(part, rows, quantity, error_axis(THOUSANDTHS, rows), part == PARTS[0].0)
    };
    PARTS.map(panel).into()
}

/// Panels in three columns, under a legend of the rows' series.
pub(super) fn figure(title: &str, rows: &[Row], panels: Vec<Panel>) -> Figure {
    let legend = distinct(rows, table::series).into_iter().map(|name| (name.into(), style(name)));
    Figure {
        title: title.into(),
        legend: legend.collect(),
        widths: vec![270; 3],
        height: 330,
        panels,
    }
}
