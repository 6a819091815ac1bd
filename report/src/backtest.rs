//! What `backtest` found, as JSON, in words and as a page.

use indexmap::IndexMap;
use maud::{Markup, html};
use serde::Serialize;

use crate::chart::Axis;
use crate::decision::distrust;
use crate::frame::{page, remarks};
use crate::values::{Interval, Remark};
use crate::wording::{counted, difference_cell, level};

#[derive(Serialize)]
pub struct Backtests {
    pub experiments: Vec<Experiment>,
    /// Of the clicks.
    pub share_agreeing: f64,
    pub share_same_sign: f64,
    pub confidence: f64,
    pub anytime: bool,
}

#[derive(Serialize)]
pub struct Experiment {
    pub control: String,
    pub treatment: String,
    #[serde(flatten)]
    pub clicks: Comparison,
    pub outcomes: IndexMap<String, Comparison>,
    pub trusted: bool,
    pub warnings: Vec<Remark>,
    pub notes: Vec<Remark>,
}

#[derive(Clone, Copy, Serialize)]
pub struct Comparison {
    pub predicted: Interval,
    pub measured: Interval,
    pub difference: Interval,
    pub logged: Interval,
    pub agrees: bool,
    pub same_sign: bool,
}

impl From<rankope::Backtest> for Comparison {
    fn from(own: rankope::Backtest) -> Self {
        Self {
            predicted: own.predicted.into(),
            measured: own.measured.into(),
            difference: own.difference.into(),
            logged: own.logged.into(),
            agrees: own.agrees,
            same_sign: own.predicted.value * own.measured.value > 0.0,
        }
    }
}

impl Comparison {
    /// The three intervals as shares of what the control arm earned, if it earned anything.
    fn shares(&self) -> Option<[Interval; 3]> {
        let share = |own: Interval| own.share_of(self.logged.value);
        Some([share(self.predicted)?, share(self.measured)?, share(self.difference)?])
    }

    /// The predicted lift, the measured one and their difference, each with its range.
    pub fn cells(&self) -> [String; 3] {
        [self.predicted, self.measured, self.difference]
            .map(|own| difference_cell(own, self.logged.value))
    }
}

impl Experiment {
    /// The clicks, and then each outcome.
    pub fn comparisons(&self) -> impl Iterator<Item = (&str, &Comparison)> {
        [("clicks", &self.clicks)]
            .into_iter()
            .chain(self.outcomes.iter().map(|(name, own)| (&**name, own)))
    }
}

impl Backtests {
    /// There is at least one experiment.
    pub fn new(experiments: Vec<Experiment>, confidence: f64, anytime: bool) -> Self {
        let share = |test: fn(&Comparison) -> bool| {
            experiments.iter().filter(|own| test(&own.clicks)).count() as f64
                / experiments.len() as f64
        };
        Self {
            share_agreeing: share(|own| own.agrees),
            share_same_sign: share(|own| own.same_sign),
            experiments,
            confidence,
            anytime,
        }
    }

    /// Each experiment's remarks, with its number where there are several.
    pub fn remarks(&self, of: fn(&Experiment) -> &[Remark]) -> Vec<Remark> {
        let numbered = self.experiments.iter().zip(1..).flat_map(|(own, number)| {
            let prefix = if self.experiments.len() > 1 {
                format!("Experiment {number}: ")
            } else {
                String::new()
            };
            of(own).iter().map(move |own| Remark {
                message: format!("{prefix}{}", own.message),
                ..own.clone()
            })
        });
        numbered.collect()
    }

    /// The first sentences.
    pub fn verdict(&self) -> String {
        let all = self.experiments.len() as f64;
        let plain = match &*self.experiments {
            [one] if one.clicks.agrees => "Agrees: the predicted lift in clicks is within chance of the measured one.".into(),
            [_] => "Disagrees: the predicted lift in clicks is further from the measured one than chance allows.".into(),
            _ => format!(
                "The predicted lift in clicks agrees with the measured one in {:.0} of {} ({:.0}%), and has its sign in {:.0} ({:.0}%).",
                self.share_agreeing * all,
                counted(all as u64, "experiment"),
                100.0 * self.share_agreeing,
                self.share_same_sign * all,
                100.0 * self.share_same_sign,
            ),
        };
        let outcomes = self.experiments.iter().flat_map(|own| &own.outcomes);
        let off: indexmap::IndexSet<_> =
            outcomes.filter(|(_, own)| !own.agrees).map(|(name, _)| &**name).collect();
        let off = (!off.is_empty())
            .then(|| format!("A prediction of {} disagrees.", Vec::from_iter(off).join(" and ")));
        let sentences = [distrust(&self.remarks(|own| &own.warnings), "result"), Some(plain), off];
        sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    pub fn legend(&self) -> String {
        format!(
            "Lifts are in percent of what the control arm earned, each with its {}. They agree where that of the \
             difference holds zero, which says little where it is wide.",
            level(self.confidence, self.anytime)
        )
    }

    /// Predicted against measured, for the clicks or one outcome.
    fn plot(&self, name: &str) -> Markup {
        let own = |experiment: &Experiment| {
            let comparison = experiment.comparisons().find(|own| own.0 == name)?.1;
            Some((comparison.shares()?, comparison.agrees))
        };
        let points: Vec<_> = self
            .experiments
            .iter()
            .zip(1..)
            .filter_map(|(one, number)| Some((own(one)?, number)))
            .collect();
        let axis =
            Axis::around(points.iter().flat_map(|((shares, _), _)| &shares[..2]), 0.0).in_percent();
        let (x, y) = (
            |value| format!("{:.1}", 70.0 + 310.0 * axis.share(value)),
            |value| format!("{:.1}", 320.0 - 310.0 * axis.share(value)),
        );
        html! {
            h3 { (name) }
            svg.plot viewBox="0 0 400 365" role="img" aria-label="The predicted lifts against the measured ones" {
                @for tick in axis.ticks() {
                    line.grid x1=(x(tick)) x2=(x(tick)) y1="10" y2="320" {}
                    line.grid x1="70" x2="380" y1=(y(tick)) y2=(y(tick)) {}
                    text x=(x(tick)) y="337" { (axis.label(tick)) }
                    text.tick x="62" y=(y(tick)) dy="4" { (axis.label(tick)) }
                }
                line.reference x1="70" y1="320" x2="380" y2="10" {}
                text x="225" y="358" { "measured" }
                text transform="translate(14 165) rotate(-90)" { "predicted" }
                @for (([predicted, measured, _], agrees), number) in &points {
                    g class={ "interval " (if *agrees { "target" } else { "worse" }) } {
                        line x1=(x(measured.low)) x2=(x(measured.high)) y1=(y(predicted.value)) y2=(y(predicted.value)) {}
                        line x1=(x(measured.value)) x2=(x(measured.value)) y1=(y(predicted.low)) y2=(y(predicted.high)) {}
                        circle cx=(x(measured.value)) cy=(y(predicted.value)) r="4.5" {}
                    }
                    text x=(x(measured.value)) y=(y(predicted.value)) dx="11" dy="-7" { (number) }
                }
            }
        }
    }

    pub fn page(&self) -> String {
        let all = || self.experiments.iter().flat_map(Experiment::comparisons);
        let names: indexmap::IndexSet<_> = all().map(|own| own.0).collect();
        let is_good =
            all().all(|own| own.1.agrees) && self.experiments.iter().all(|own| own.trusted);
        let content = html! {
            header class=(if is_good { "better" } else { "mixed" }) { h1 { (self.verdict()) } p { (self.legend()) } }
            section {
                h2 { "Predicted against measured" }
                p { "Each dot is an experiment. One on the dashed line was predicted exactly, and a red one disagrees." }
                @for name in names { (self.plot(name)) }
            }
            @for (experiment, number) in self.experiments.iter().zip(1..) {
                section {
                    h2 { "Experiment " (number) " " small { (experiment.control) " and " (experiment.treatment) } }
                    @for (name, comparison) in experiment.comparisons() {
                        h3 { (name) ": " (if comparison.agrees { "agrees" } else { "disagrees" }) }
                        dl { @for (heading, cell) in ["Predicted", "Measured", "Difference"].into_iter().zip(comparison.cells()) { dt { (heading) } dd { (cell) } } }
                    }
                    (remarks(&experiment.warnings, "warning"))
                    (remarks(&experiment.notes, "note"))
                }
            }
        };
        page(&self.verdict(), content)
    }
}
