//! An accumulator's findings in the text format of Prometheus, version 0.0.4.

use super::accumulator::Accumulator;
use super::report::Estimate;
use crate::error::{Error, Place, Result, argument, buffer};
use crate::estimator::portions::Measure;
use core::fmt::{self, Display, Write};

/// Those that the samples have themselves.
const OWN_LABELS: [&str; 8] =
    ["target", "measure", "over", "bound", "code", "input", "kind", "statistic"];
const FULL: Error = buffer("text", "it could not be written");

struct Escaped<'a>(&'a mut dyn Write);

impl Write for Escaped<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|own| match own {
            '\\' | '"' => write!(self.0, "\\{own}"),
            '\n' => self.0.write_str("\\n"),
            _ => self.0.write_char(own),
        })
    }
}

/// A name, or a number where there is none.
struct Named<'a>(&'a str, usize);

impl Display for Named<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() { self.1.fmt(f) } else { f.write_str(self.0) }
    }
}

struct Exposition<'a> {
    out: &'a mut dyn Write,
    labels: &'a [(&'a str, &'a str)],
    family: &'static str,
}

impl Exposition<'_> {
    fn begin(&mut self, family: &'static str, kind: &str, help: &str) -> Result<()> {
        self.family = family;
        write!(self.out, "# HELP rankope_{family} {help}\n# TYPE rankope_{family} {kind}\n")
            .map_err(|_| FULL)
    }

    fn sample(&mut self, own: &[(&str, &dyn Display)], value: f64) -> Result<()> {
        let labels = self
            .labels
            .iter()
            .map(|(name, value)| (*name, value as &dyn Display))
            .chain(own.iter().copied());
        let write = || {
            write!(self.out, "rankope_{}", self.family)?;
            let mut before = '{';
            for (name, value) in labels {
                write!(self.out, "{}{name}=\"", core::mem::replace(&mut before, ','))?;
                write!(Escaped(self.out), "{value}")?;
                self.out.write_char('"')?;
            }
            writeln!(self.out, "{} {value:?}", if before == ',' { "}" } else { "" })
        };
        write().map_err(|_| FULL)
    }
}

fn check_labels(labels: &[(&str, &str)]) -> Result<()> {
    for (index, (name, _)) in labels.iter().enumerate() {
        let refusal = |cause| argument("labels", cause).at(Place::Element(index));
        let is_word = name.bytes().all(|own| own.is_ascii_alphanumeric() || own == b'_');
        refusal("a name has ASCII letters, digits and underscores, and starts with no digit and no two underscores")
            .unless(is_word && name.starts_with(|own: char| !own.is_ascii_digit()) && !name.starts_with("__"))?;
        refusal("its name is there twice, or is one of target, measure, over, bound, code, input, kind and statistic")
            .unless(!OWN_LABELS.contains(name) && labels[..index].iter().all(|earlier| earlier.0 != *name))?;
    }
    Ok(())
}

impl<B: AsRef<[u8]>> Accumulator<B> {
    /// Over the control where that is judged, and over the logger.
    fn relative_lifts(
        &self,
        target: usize,
        outcome: Option<usize>,
    ) -> Result<[(&'static str, Option<Estimate>); 2]> {
        let over_control =
            self.over_control(target, outcome.map_or(Measure::Clicks, Measure::Outcome))?;
        let over_logger = match outcome {
            Some(outcome) => self.outcome(target, outcome)?.relative_lift,
            None => self.report(target)?.relative_lift,
        };
        Ok([("control", over_control.and_then(|own| own.relative_lift)), ("logger", over_logger)])
    }

    /// Writes the counts, each lift, the warnings and the inputs' drift, as Prometheus scrapes them. Every sample gets the
    /// `labels`, whose values may be any text. Before the first list, there are only the counts.
    pub fn write_prometheus(&self, labels: &[(&str, &str)], out: &mut dyn Write) -> Result<()> {
        check_labels(labels)?;
        let (mut text, counted) = (Exposition { out, labels, family: "" }, self.counted()?);
        text.begin("impressions_total", "counter", "The impressions that the sums hold.")?;
        text.sample(&[], counted.impressions)?;
        text.begin("clicks_total", "counter", "Their clicks.")?;
        text.sample(&[], counted.clicks)?;
        let targets = (0..self.targets())
            .filter(|_| counted.slots > 0.0)
            .map(|own| (own, Named(self.target_name(own), own)));
        text.begin(
            "lift_ratio",
            "gauge",
            "A target's lift as a share of what a baseline earned, and the ends of its interval.",
        )?;
        for (target, name) in targets.clone() {
            for outcome in [None].into_iter().chain((0..self.outcomes()).map(Some)) {
                let measure =
                    outcome.map_or(Named("clicks", 0), |own| Named(self.outcome_name(own), own));
                let lifts = self
                    .relative_lifts(target, outcome)?
                    .into_iter()
                    .filter_map(|(over, lift)| Some((over, lift?)));
                for (over, (bound, value)) in lifts.flat_map(|(over, own)| {
                    [("value", own.value), ("low", own.low), ("high", own.high)]
                        .map(|end| (over, end))
                }) {
                    text.sample(
                        &[
                            ("target", &name),
                            ("measure", &measure),
                            ("over", &over),
                            ("bound", &bound),
                        ],
                        value,
                    )?;
                }
            }
        }
        text.begin(
            "trusted",
            "gauge",
            "Whether no warning means that a target's numbers cannot be trusted.",
        )?;
        for (target, name) in targets.clone() {
            text.sample(&[("target", &name)], f64::from(!self.report(target)?.untrusted))?;
        }
        text.begin("warning", "gauge", "1 for each warning that a target's report has.")?;
        for (target, name) in targets {
            self.report(target)?.warnings().try_for_each(|own| {
                text.sample(&[("target", &name), ("code", &own.name())], 1.0)
            })?;
        }
        text.begin(
            "input",
            "gauge",
            "How one of the model's inputs compares with the log that it was fitted on.",
        )?;
        for own in self.inputs() {
            let statistics = [
                ("found", Some(own.found)),
                ("expected", own.expected),
                ("spread", own.spread),
                ("drifted", Some(own.drifted.into())),
            ];
            for (statistic, value) in
                statistics.into_iter().filter_map(|(statistic, value)| Some((statistic, value?)))
            {
                text.sample(
                    &[("input", &own.name), ("kind", &own.kind.name()), ("statistic", &statistic)],
                    value,
                )?;
            }
        }
        Ok(())
    }
}
