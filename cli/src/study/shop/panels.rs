//! The study's figure.

use super::tables::Line;
use crate::study::chart::{self, DEFAULT};
use crate::study::figure::{Axis, Curve, Figure, Panel};
use crate::study::summary::Measured;

/// Each setting's error, coverage, and A/B traffic.
pub(super) fn figure(lines: &[Line], impressions: usize) -> Figure {
    let labels: Vec<&str> = lines.iter().map(|line| &*line.label).collect();
    let settings = || Axis::names("", &labels).reversed();
    let dots = |figure: fn(&Line) -> Measured| {
        let point = |(line, at)| [figure(line), Measured::exact(f64::from(at))];
        let points = lines.iter().zip(0..).map(point).collect();
        vec![Curve { style: chart::style(DEFAULT), points, joined: false, labels: Vec::new() }]
    };

    let x = Axis::linear("points", lines.iter().map(Line::rmse).map(|x| x.value + x.error));
    let error = Panel::new("RMSE of the lift", x, settings(), dots(Line::rmse));

    let x = Axis::linear("percent of logs (dashed: 95)", [100.0]);
    let held = dots(|line| line.coverage().times(100.0));
    let mut coverage = Panel::new("95% interval holds the truth", x, settings().unnamed(), held);
    coverage.mark(95.0);

    let x =
        Axis::log("times the log's (log scale)", lines.iter().map(Line::ab_traffic).chain([1.0]));
    let medians = dots(|line| Measured::exact(line.ab_traffic()));
    let mut traffic =
        Panel::new("Median A/B traffic it is worth", x, settings().unnamed(), medians);
    traffic.mark(1.0);

    Figure {
        title: format!("A target's lift, from a shop's log of {impressions} impressions"),
        legend: Vec::new(),
        widths: vec![230; 3],
        height: 24 * lines.len().max(3) as i32,
        panels: vec![error, coverage, traffic],
    }
}
