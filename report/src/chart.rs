//! Rows of intervals and bars, as inline SVG. Lengths are percentages and text is HTML, so a chart
//! fits any width without shrinking its letters.

use maud::{Markup, html};

use crate::values::Interval;

/// A horizontal scale with round ends.
pub struct Axis {
    /// The ticks are `first * step` to `last * step`.
    first: i32,
    last: i32,
    step: f64,
    /// Whether values are shares, which ticks give in percent.
    percent: bool,
}

impl Axis {
    pub fn holding(values: impl IntoIterator<Item = f64>) -> Self {
        let ends = values.into_iter().map(|x| (x, x));
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        // Never so close a view that a tick needs more than three digits.
        let span = (high - low).max(0.05 * high.abs());
        let span = if span > 1e-300 { span } else { 1.0 };
        let decade = 10f64.powf((span / 5.0).log10().floor());
        let step =
            [1.0, 2.0, 5.0].into_iter().find(|m| m * decade * 5.0 >= span).unwrap_or(10.0) * decade;
        let first = (low / step).floor() as i32;
        Self { first, last: ((high / step).ceil() as i32).max(first + 1), step, percent: false }
    }

    /// An axis for these intervals, and the value that they are compared with.
    pub fn around<'a>(intervals: impl IntoIterator<Item = &'a Interval>, reference: f64) -> Self {
        Self::holding(intervals.into_iter().flat_map(|own| [own.low, own.high]).chain([reference]))
    }

    pub fn in_percent(self) -> Self {
        Self { percent: true, ..self }
    }

    /// How far along a value lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        ((value / self.step - f64::from(self.first)) / f64::from(self.last - self.first))
            .clamp(0.0, 1.0)
    }

    fn at(&self, value: f64) -> String {
        format!("{:.2}%", 100.0 * self.share(value))
    }

    pub fn label(&self, tick: f64) -> String {
        let (scale, sign) = if self.percent { (100.0, "%") } else { (1.0, "") };
        let decimals = (-((scale * self.step).log10() + 1e-9).floor()).max(0.0) as usize;
        format!("{:.decimals$}{sign}", scale * tick)
    }

    pub fn ticks(&self) -> impl Iterator<Item = f64> {
        (self.first..=self.last).map(|tick| f64::from(tick) * self.step)
    }

    pub fn upright(&self, value: f64, class: &str) -> Markup {
        html! { line class=(class) x1=(self.at(value)) x2=(self.at(value)) y1="0" y2="100%" {} }
    }

    /// One line of a chart. The text repeats the marks, so they are hidden from screen readers.
    pub fn row(&self, name: Markup, marks: Markup, numbers: Markup) -> Markup {
        html! {
            .row {
                .name { (name) }
                svg aria-hidden="true" { @for tick in self.ticks() { (self.upright(tick, "grid")) } (marks) }
                .numbers { (numbers) }
            }
        }
    }

    /// The line that ends a chart.
    pub fn labels(&self) -> Markup {
        html! {
            .row.axis {
                svg aria-hidden="true" {
                    @for tick in self.ticks() { text x=(self.at(tick)) y="15" { (self.label(tick)) } }
                }
            }
        }
    }

    /// The value to compare with.
    pub fn reference(&self, value: f64) -> Markup {
        self.upright(value, "reference")
    }

    /// A dot on a line, `height` percent of the way down its row.
    pub fn interval(&self, interval: &Interval, class: &str, height: u8) -> Markup {
        let y = format!("{height}%");
        html! {
            g class={ "interval " (class) } {
                line x1=(self.at(interval.low)) x2=(self.at(interval.high)) y1=(y) y2=(y) {}
                circle cx=(self.at(interval.value)) cy=(y) r="4.5" {}
            }
        }
    }

    /// From zero, to either side.
    pub fn bar(&self, value: f64) -> Markup {
        let width = format!("{:.2}%", 100.0 * (self.share(value) - self.share(0.0)).abs());
        html! { rect.bar.worse[value < 0.0] x=(self.at(value.min(0.0))) y="22%" height="56%" width=(width) {} }
    }
}
