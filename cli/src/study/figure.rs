//! Draws panels of points with error bars, as SVG. It knows nothing of studies.

use super::summary::Measured;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const INK: RGBColor = RGBColor(0x22, 0x26, 0x2b);
const FAINT: RGBColor = RGBColor(0x66, 0x6c, 0x74);
const GRID: RGBColor = RGBColor(0xe4, 0xe6, 0xe9);
const BAND: RGBColor = RGBColor(0xf4, 0xf5, 0xf7);
const MARGIN: i32 = 24;
/// The pixels of a character of ordinary text. No font is read, so this errs on the wide side.
const CHARACTER: f64 = 7.4;

type Result<T> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;
type Pixel = (i32, i32);

pub(super) struct Axis {
    label: String,
    /// The values at the left and right, or at the bottom and top.
    ends: [f64; 2],
    log: bool,
    /// Whether its ticks name things, and are not numbers.
    nominal: bool,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// The names at 0, 1, 2 and so on.
    pub fn names(label: &str, names: &[&str]) -> Self {
        let ticks = names.iter().zip(0..).map(|(&name, at)| (f64::from(at), name.into())).collect();
        Self {
            label: label.into(),
            ends: [-0.5, names.len() as f64 - 0.5],
            log: false,
            nominal: true,
            ticks,
        }
    }

    pub fn reversed(mut self) -> Self {
        self.ends.reverse();
        self
    }

    /// Keeps the bands, where a panel to the left has the names.
    pub fn unnamed(mut self) -> Self {
        self.ticks.iter_mut().for_each(|(_, name)| name.clear());
        self
    }

    /// A log scale with a little room around the values, and ticks at powers of ten.
    pub fn log(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let powers = values.into_iter().map(f64::log10).filter(|power| power.is_finite());
        let (low, high) = powers
            .fold(None, |range, p| {
                Some(range.map_or((p, p), |(low, high): (f64, f64)| (low.min(p), high.max(p))))
            })
            .unwrap_or_default();
        // At least two ticks.
        let ends = [(low - 0.2).min(high.floor() - 1.0), high + 0.35];
        let (low, high) = (ends[0].ceil() as i32, ends[1].floor() as i32);
        let ticks = (low..=high).step_by(1 + (high - low) as usize / 10).map(|power| {
            let value = 10f64.powi(power);
            let plain = format!("{value:.*}", (-power).max(0) as usize);
            (value, if power.abs() <= 4 { plain } else { format!("1e{power}") })
        });
        Self {
            label: label.into(),
            ends: ends.map(|p| 10f64.powf(p)),
            log: true,
            nominal: false,
            ticks: ticks.collect(),
        }
    }

    /// Round steps from zero to the largest value.
    pub fn linear(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let top = values.into_iter().filter(|x| x.is_finite()).fold(1e-9, f64::max);
        let ticks = plotters::coord::types::RangedCoordf64::from(0.0..top).key_points(7);
        let ticks = ticks.into_iter().map(|x| (x, (x as f32).to_string())).collect();
        Self {
            label: label.into(),
            ends: [-0.04 * top, 1.04 * top],
            log: false,
            nominal: false,
            ticks,
        }
    }

    /// The ends of an error bar. On a log scale the lower half mirrors the upper, since a figure
    /// less its error may be negative.
    fn bar(&self, Measured { value, error }: Measured) -> [f64; 2] {
        [if self.log { value * value / (value + error) } else { value - error }, value + error]
    }

    /// How far along the axis a value lies, from 0 to 1. One beyond an end stays at that end.
    fn along(&self, value: f64) -> f64 {
        let scale = |x: f64| if self.log { x.max(f64::MIN_POSITIVE).ln() } else { x };
        let [from, to] = self.ends.map(scale);
        ((scale(value) - from) / (to - from)).clamp(0.0, 1.0)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Marker {
    Disc,
    Ring,
    Square,
    Triangle,
    Diamond,
}

/// How a series looks. Markers differ as well as colours, for readers who cannot tell those apart.
#[derive(Clone, Copy)]
pub(super) struct SeriesStyle {
    pub colour: RGBColor,
    pub marker: Marker,
    /// The width of its line.
    pub stroke: u32,
}

pub(super) struct Curve {
    pub style: SeriesStyle,
    pub points: Vec<[Measured; 2]>,
    pub joined: bool,
    /// Optional: a text to the right of each point.
    pub labels: Vec<String>,
}

pub(super) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub curves: Vec<Curve>,
    /// Dashed lines between two points.
    pub guides: Vec<[[f64; 2]; 2]>,
    /// Texts beside a point: to its right, or to its left near the panel's right edge.
    pub notes: Vec<([f64; 2], String)>,
}

pub(super) struct Figure {
    pub title: String,
    pub legend: Vec<(String, SeriesStyle)>,
    /// The width of each column's plots, without their axes.
    pub widths: Vec<i32>,
    pub height: i32,
    /// Line by line.
    pub panels: Vec<Panel>,
}

fn text_width(text: &str) -> i32 {
    (text.chars().count() as f64 * CHARACTER) as i32
}

fn font(pixels: f64, colour: &RGBColor, anchor: HPos) -> TextStyle<'static> {
    // The SVG backend divides a font's size by 1.24.
    ("sans-serif", 1.24 * pixels).into_font().color(colour).pos(Pos::new(anchor, VPos::Center))
}

fn bold(pixels: f64) -> TextStyle<'static> {
    let style = font(pixels, &INK, HPos::Left);
    TextStyle { font: style.font.style(FontStyle::Bold), ..style }
}

struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl Canvas<'_> {
    fn text(&self, text: &str, at: Pixel, style: &TextStyle<'_>) -> Result<()> {
        if text.is_empty() { Ok(()) } else { self.0.draw_text(text, style, at) }
    }

    fn line(&self, points: impl Into<Vec<Pixel>>, style: impl Into<ShapeStyle>) -> Result<()> {
        self.0.draw(&PathElement::new(points, style))
    }

    fn marker(&self, (x, y): Pixel, SeriesStyle { colour, marker, .. }: SeriesStyle) -> Result<()> {
        let corners: &[Pixel] = match marker {
            Marker::Disc => return self.0.draw(&Circle::new((x, y), 5, colour.filled())),
            Marker::Ring => {
                self.0.draw(&Circle::new((x, y), 4, WHITE.filled()))?;
                return self.0.draw(&Circle::new((x, y), 4, colour.stroke_width(2)));
            }
            Marker::Square => &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
            Marker::Triangle => &[(0, -5), (5, 4), (-5, 4)],
            Marker::Diamond => &[(0, -5), (5, 0), (0, 5), (-5, 0)],
        };
        let corners: Vec<Pixel> = corners.iter().map(|(dx, dy)| (x + dx, y + dy)).collect();
        self.0.draw(&Polygon::new(corners, colour))
    }
}

impl Panel {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, curves: Vec<Curve>) -> Self {
        Self { title: title.into(), x, y, curves, guides: Vec::new(), notes: Vec::new() }
    }

    /// A dashed line from the bottom to the top.
    pub fn mark(&mut self, x: f64) {
        self.guides.push(self.y.ends.map(|y| [x, y]));
    }

    /// A dashed line along y = x, for axes that are alike.
    pub fn diagonal(&mut self) {
        self.guides.push(self.x.ends.map(|x| [x, x]));
    }

    /// The value at the top of the y axis.
    pub fn top(&self) -> f64 {
        self.y.ends[1]
    }

    /// The room that the y axis needs to the left of the plot.
    fn gutter(&self) -> i32 {
        let names = self.y.ticks.iter().map(|(_, name)| text_width(name)).max().unwrap_or(0);
        names + if self.y.label.is_empty() { 10 } else { 32 }
    }

    /// Draws the plot with its top left corner here, and its axes and title around it.
    fn draw(&self, canvas: &Canvas<'_>, (left, top): Pixel, (width, height): Pixel) -> Result<()> {
        let (right, bottom) = (left + width, top + height);
        let x = |value| left + (self.x.along(value) * f64::from(width)).round() as i32;
        let y = |value| bottom - (self.y.along(value) * f64::from(height)).round() as i32;
        let plain = |anchor| font(13.0, &INK, anchor);
        canvas.text(&self.title, (left, top - 18), &bold(14.0))?;
        for (value, _) in self.y.ticks.iter().step_by(2).filter(|_| self.y.nominal) {
            let band = [(left, y(value - 0.5)), (right, y(value + 0.5))];
            canvas.0.draw(&Rectangle::new(band, BAND.filled()))?;
        }
        for (value, name) in &self.x.ticks {
            canvas.line([(x(*value), top), (x(*value), bottom)], GRID)?;
            canvas.text(name, (x(*value), bottom + 15), &plain(HPos::Center))?;
        }
        for (value, name) in &self.y.ticks {
            if !self.y.nominal {
                canvas.line([(left, y(*value)), (right, y(*value))], GRID)?;
            }
            canvas.text(name, (left - 8, y(*value)), &plain(HPos::Right))?;
        }
        canvas.line([(left, bottom), (right, bottom)], FAINT)?;
        let label = font(13.0, &FAINT, HPos::Center);
        canvas.text(&self.x.label, (left + width / 2, bottom + 36), &label)?;
        let beside = (left - self.gutter() + 8, top + height / 2);
        canvas.text(&self.y.label, beside, &label.transform(FontTransform::Rotate270))?;
        for guide in &self.guides {
            let ends = guide.map(|[a, b]| (x(a), y(b)));
            canvas.0.draw(&plotters::element::DashedPathElement::new(ends, 5, 4, FAINT))?;
        }
        for Curve { style, points, joined, labels } in &self.curves {
            let known = || points.iter().filter(|point| point.iter().all(|p| !p.value.is_nan()));
            let centres: Vec<Pixel> = known().map(|[a, b]| (x(a.value), y(b.value))).collect();
            for ([a, b], &(across, up)) in known().zip(&centres) {
                let faint = style.colour.mix(0.5).stroke_width(style.stroke.min(2));
                if a.error > 0.0 {
                    canvas.line(self.x.bar(*a).map(|end| (x(end), up)), faint)?;
                }
                if b.error > 0.0 {
                    canvas.line(self.y.bar(*b).map(|end| (across, y(end))), faint)?;
                }
            }
            for ([a, b], text) in points.iter().zip(labels) {
                let at = (x(self.x.bar(*a)[1]) + 9, y(b.value));
                canvas.text(text, at, &font(11.0, &style.colour, HPos::Left))?;
            }
            if *joined {
                canvas.line(&centres[..], style.colour.stroke_width(style.stroke))?;
            }
            centres.into_iter().try_for_each(|centre| canvas.marker(centre, *style))?;
        }
        for ([a, b], note) in &self.notes {
            let fits = x(*a) + 9 + text_width(note) < right;
            let (shift, anchor) = if fits { (9, HPos::Left) } else { (-9, HPos::Right) };
            canvas.text(note, (x(*a) + shift, y(*b).max(top + 10)), &plain(anchor))?;
        }
        Ok(())
    }
}

impl Figure {
    /// Where each entry of the legend starts. It wraps at `width`.
    fn legend_places(&self, width: i32) -> Vec<Pixel> {
        let mut next = (MARGIN, 78);
        let places = self.legend.iter().map(|(name, _)| {
            let needed = 36 + text_width(name);
            let fits = next.0 + needed <= width;
            let place = if fits { next } else { (MARGIN, next.1 + 22) };
            next = (place.0 + needed, place.1);
            place
        });
        places.collect()
    }

    pub fn svg(&self, subtitle: &str) -> Result<String> {
        let columns = self.widths.len();
        let (mut lefts, mut width) = (Vec::new(), 0);
        for (column, plot) in self.widths.iter().enumerate() {
            let gutters = self.panels.iter().skip(column).step_by(columns).map(Panel::gutter);
            width += MARGIN + gutters.max().unwrap_or(0);
            lefts.push(width);
            width += plot;
        }
        width += MARGIN + 8;
        let legend = self.legend_places(width);
        let (top, pitch) = (legend.last().map_or(50, |place| place.1) + 54, self.height + 94);
        let height = top + pitch * self.panels.len().div_ceil(columns) as i32 - 36;

        let mut svg = String::new();
        let canvas = Canvas(
            SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area(),
        );
        canvas.0.fill(&WHITE)?;
        canvas.text(&self.title, (MARGIN, 26), &bold(18.0))?;
        canvas.text(subtitle, (MARGIN, 50), &font(13.0, &FAINT, HPos::Left))?;
        for ((name, style), (x, y)) in self.legend.iter().zip(legend) {
            canvas.marker((x + 5, y), *style)?;
            canvas.text(name, (x + 17, y), &font(13.0, &INK, HPos::Left))?;
        }
        for (index, panel) in self.panels.iter().enumerate() {
            let (line, column) = ((index / columns) as i32, index % columns);
            panel.draw(
                &canvas,
                (lefts[column], top + line * pitch),
                (self.widths[column], self.height),
            )?;
        }
        canvas.0.present()?;
        drop(canvas);
        Ok(svg)
    }
}
