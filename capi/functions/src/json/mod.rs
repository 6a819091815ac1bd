//! The findings of an accumulator, with the keys of the command's JSON. A test of the Python package
//! holds the two to each other.

mod writer;

use crate::error::{Result, boundary, rankope_error, rankope_status};
use crate::text::{Counter, give_text};
use core::cell::Cell;
use core::ffi::c_char;
use rankope::{Accumulator, Estimate, Examination, FitSummary, Measure, Note, Report};
use rankope::{InputDrift, Uncertainty, Warning};
use writer::{Name, Text, Value, Writer, array, object};

fn interval_members(out: &mut Writer<'_>, estimate: Estimate) {
    out.member("value", estimate.value);
    out.member("std_error", estimate.std_error);
    out.member("low", estimate.low);
    out.member("high", estimate.high);
    if let Some(caveat) = estimate.caveat {
        out.member("caveat", caveat.name());
    }
}

impl Value for Estimate {
    fn write(self, out: &mut Writer<'_>) {
        object(|out| interval_members(out, self)).write(out);
    }
}

impl Value for Uncertainty {
    fn write(self, out: &mut Writer<'_>) {
        let parts = object(|out| {
            out.member("sampling", self.sampling);
            out.member("fit", self.fit);
            out.member("model", self.model);
        });
        parts.write(out);
    }
}

fn remark(code: &str, message: impl Value) -> impl Value {
    object(move |out| {
        out.member("code", code);
        out.member("message", message);
    })
}

impl Value for Warning {
    fn write(self, out: &mut Writer<'_>) {
        remark(self.name(), self.message()).write(out);
    }
}

impl Value for InputDrift<'_> {
    fn write(self, out: &mut Writer<'_>) {
        let members = object(|out| {
            out.member("name", self.name);
            out.member("kind", self.kind.name());
            out.member("found", self.found);
            out.member("expected", self.expected);
            out.member("spread", self.spread);
            out.member("drifted", self.drifted);
        });
        members.write(out);
    }
}

fn model(fit: FitSummary) -> impl Value {
    object(move |out| {
        out.member("published", fit.published);
        out.member("converged", fit.converged);
        out.member("identified", fit.identified);
        out.member("passes", u64::from(fit.passes));
        out.member("impressions", fit.impressions);
        out.member("item_prior", fit.item_prior);
        let held_out = object(|out| {
            for &tried in Examination::ALL {
                if let Some(likelihood) = fit.held_out_log_likelihood(tried) {
                    out.member(tried.name(), likelihood);
                }
            }
        });
        out.member("held_out_log_likelihood", held_out);
    })
}

/// An accumulator that is being written.
struct Findings<'a> {
    sums: &'a Accumulator<&'a [u8]>,
    /// A part that the core refused, which voids the text.
    failure: Cell<Option<rankope::Error>>,
}

impl Findings<'_> {
    fn take<T>(&self, part: rankope::Result<T>) -> Option<T> {
        part.inspect_err(|&error| self.failure.set(Some(error))).ok()
    }

    fn name(&self, target: usize) -> Name<'_> {
        Name(self.sums.target_name(target), target)
    }

    /// Each of its two keys is left out where the core has nothing for it.
    fn control_members(&self, target: usize, measure: Measure, out: &mut Writer<'_>) {
        let Some(own) = self.take(self.sums.over_control(target, measure)).flatten() else {
            return;
        };
        let over_control = object(|out| {
            out.member("verdict", own.verdict.name());
            out.member("lift", own.lift);
            out.member("relative_lift", own.relative_lift);
            out.member("control", own.control);
            out.member("uncertainty", own.uncertainty);
            out.member("ab_equivalent", own.ab_equivalent);
            out.member("impressions_needed", own.impressions_needed);
            out.member("disagrees", own.disagrees);
        });
        out.member("over_control", over_control);
        if let Some(measured) = own.measured {
            out.member("measured", measured);
        }
    }

    fn outcomes(&self, target: usize, out: &mut Writer<'_>) {
        for number in 0..self.sums.outcomes() {
            let Some(own) = self.take(self.sums.outcome(target, number)) else { return };
            let outcome = object(|out| {
                out.member("verdict", own.verdict.name());
                out.member("lift", own.lift);
                out.member("logged", own.logged);
                out.member("value", own.value);
                out.member("relative_lift", own.relative_lift);
                out.member("ab_equivalent", own.ab_equivalent);
                out.member("events", own.events);
                out.member("warnings", array(own.warnings()));
                self.control_members(target, Measure::Outcome(number), out);
            });
            out.member(Name("", number), outcome);
        }
    }

    fn segment(&self, target: usize, number: usize) -> Option<impl Value> {
        let own = self.take(self.sums.segment(target, number))??;
        Some(object(move |out| {
            out.member("value", Name("", number));
            out.member("impressions", own.impressions);
            out.member("share", own.share);
            out.member("verdict", own.verdict.name());
            out.member("lift", own.lift);
            out.member("logged", own.logged);
            out.member("relative_lift", own.relative_lift);
            out.member("differs", own.differs);
            self.control_members(target, Measure::Segment(number), out);
        }))
    }

    fn position(&self, target: usize, position: usize) -> Option<impl Value> {
        let own = self.take(self.sums.position(target, position)).filter(|own| own.slots > 0)?;
        Some(object(move |out| {
            out.member("position", position as u64);
            out.member("target", own.value);
            out.member("logged", own.logged);
            out.member("examination", own.examination);
            out.member("slots", own.slots);
        }))
    }

    fn target_members(&self, target: usize, report: &Report, out: &mut Writer<'_>) {
        let weights = report.diagnostics;
        let numbers = |pairs: &[(&str, f64)], out: &mut Writer<'_>| {
            pairs.iter().for_each(|&(key, number)| out.member(key, number));
        };
        out.member("name", self.name(target));
        out.member("trusted", !report.untrusted);
        out.member("verdict", report.verdict.name());
        out.member("recommended", report.recommended.name());
        out.member("lift", report.lift);
        out.member("relative_lift", report.relative_lift);
        out.member("uncertainty", report.uncertainty);
        out.member("ab_equivalent", report.ab_equivalent);
        out.member("impressions_needed", report.impressions_needed);
        self.control_members(target, Measure::Clicks, out);
        out.member("outcomes", object(|out| self.outcomes(target, out)));
        let segments = (0..self.sums.segments()).filter_map(|own| self.segment(target, own));
        out.member("segments", array(segments));
        let estimates = report.estimates().filter_map(|(own, result)| Some((own, result.ok()?)));
        let missing = report.estimates().filter_map(|(own, result)| Some((own, result.err()?)));
        out.member(
            "estimates",
            object(|out| estimates.for_each(|(e, own)| out.member(e.name(), own))),
        );
        let missing =
            object(|out| missing.for_each(|(e, why)| out.member(e.name(), why.message())));
        out.member("unavailable", missing);
        out.member(
            "warnings",
            array(report.warnings().map(|own| remark(own.name(), Text(self.sums.explain(own))))),
        );
        let diagnostics = [
            ("effective_sample_size", weights.effective_sample_size),
            ("effective_clicks", weights.effective_clicks),
            ("largest_weight", weights.largest_weight),
            ("mean_weight", weights.mean_weight),
            ("clipped_share", weights.clipped_share),
            ("unsupported_share", weights.unsupported_share),
        ];
        out.member("diagnostics", object(|out| numbers(&diagnostics, out)));
        let positions = (1..=self.sums.positions()).filter_map(|own| self.position(target, own));
        out.member("positions", array(positions));
    }

    fn difference(&self, target: usize, other: usize) -> Option<impl Value> {
        let difference = self.take(self.sums.difference(target, other))?;
        let baseline = match self.take(self.sums.over_control(other, Measure::Clicks))? {
            Some(own) => own.control.value,
            None => self.take(self.sums.report(other))?.logged.value,
        };
        Some(object(move |out| {
            out.member("target", self.name(target));
            out.member("other", self.name(other));
            interval_members(out, difference);
            out.member("relative_difference", (baseline > 0.0).then(|| difference.over(baseline)));
        }))
    }

    fn write(&self, out: &mut Writer<'_>) -> Result<()> {
        let (first, targets, notes) =
            (self.sums.report(0)?, 0..self.sums.targets(), Cell::new(0u64));
        let each = targets.clone().filter_map(|target| {
            let report = self.take(self.sums.report(target))?;
            notes.set(report.notes().fold(notes.get(), |bits, note| bits | 1 << note as u32));
            Some(object(move |out| self.target_members(target, &report, out)))
        });
        let pairs = targets.flat_map(|target| (0..target).map(move |other| (target, other)));
        out.element(object(|out| {
            self.target_members(0, &first, out);
            out.member("logged", first.logged);
            out.member("examination", first.fit.map(|fit| fit.examination.name()));
            out.member("model", first.fit.map(model));
            out.member("weights", first.weights.name());
            out.member("clip", first.clip);
            out.member("confidence", first.confidence);
            out.member("anytime", first.anytime);
            out.member("slots", first.slots);
            out.member("clicks", first.clicks);
            out.member("impressions", first.impressions);
            if self.sums.inputs().next().is_some() {
                out.member("inputs", array(self.sums.inputs()));
            }
            out.member("targets", array(each));
            let noted = Note::ALL.iter().filter(|&&note| notes.get() >> note as u32 & 1 == 1);
            out.member("notes", array(noted.map(|note| remark(note.name(), note.message()))));
            out.member("differences", array(pairs.filter_map(|(a, b)| self.difference(a, b))));
        }));
        self.failure.get().map_or(Ok(()), |error| Err(error.into()))
    }
}

/// Writes all the findings as JSON with a NUL at its end, under the keys of `rankope evaluate --json`.
/// Outcomes, segments and unnamed targets have their numbers for names, and what only a table can tell is left
/// out. Later versions may add keys.
///
/// `len` gets the length of the text without the NUL. To learn it, pass no buffer: NULL and 0. With a
/// buffer that is too short the call fails, but still sets `len`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_json(
    accumulator: *const u8,
    accumulator_bytes: usize,
    json: *mut c_char,
    json_bytes: usize,
    len: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    let write = |sums: &Accumulator<&[u8]>, out: &mut Counter<'_>| {
        Findings { sums, failure: None.into() }.write(&mut Writer::new(out))
    };
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            give_text((accumulator, accumulator_bytes), (json, json_bytes, "json"), len, write)
        })
    }
}
