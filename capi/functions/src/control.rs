//! A target against the control, and the plain difference of an experiment's arms.

use crate::accumulator::open;
use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::growable::{Output, growable};
use crate::report::{rankope_estimate, rankope_uncertainty};
use rankope::{Measure, OverControl};

/// The clicks of the whole log. Its index is 0.
pub const RANKOPE_MEASURE_CLICKS: u32 = 0;
/// The outcome with that index, counted from 0.
pub const RANKOPE_MEASURE_OUTCOME: u32 = 1;
/// The clicks of the segment with that index, counted from 0.
pub const RANKOPE_MEASURE_SEGMENT: u32 = 2;

/// A target against the control, which sorts by the logger's scores. Both are judged alike, so this
/// lift leaves out what the logger lost by exploring.
#[repr(C)]
pub struct rankope_over_control {
    /// sizeof(rankope_over_control), set by the caller.
    pub size: usize,
    /// Flag: the accumulator judges the control. Look at this first: without it the rest is zeros.
    pub available: u32,
    /// RANKOPE_VERDICT_*: what the lift says.
    pub verdict: u32,
    /// What the control would have earned on the whole log.
    pub control: rankope_estimate,
    /// What the target would have earned beyond that. With arms it draws on `measured` as far as
    /// that is the surer of the two.
    pub lift: rankope_estimate,
    /// The lift as a share of `control`.
    pub relative_lift: rankope_estimate,
    /// The plain difference: what the target's arm earned per impression, less what the control's
    /// did. Where the shares changed, like periods are compared.
    pub measured: rankope_estimate,
    /// Flag: `relative_lift` is known. It is not unless `control` is above 0.
    pub has_relative_lift: u32,
    /// Flag: `measured` is known. It is not unless both arms served.
    pub has_measured: u32,
    /// What the lift's interval is made of.
    pub uncertainty: rankope_uncertainty,
    /// As in a rankope_report.
    pub ab_equivalent: f64,
    /// As in a rankope_report.
    pub impressions_needed: f64,
    /// Flag: `measured` disagrees with what the lists explain by more than chance. The lift then
    /// follows it.
    pub disagrees: u64,
}

growable!(rankope_over_control {
    required: [
        available,
        verdict,
        control,
        lift,
        relative_lift,
        measured,
        has_relative_lift,
        has_measured
    ],
    optional: [uncertainty, ab_equivalent, impressions_needed, disagrees]
});

impl rankope_over_control {
    /// Fills in a cleared struct.
    fn set(&mut self, found: &OverControl) {
        (self.available, self.verdict) = (1, found.verdict as u32);
        (self.control, self.lift) = (found.control.into(), found.lift.into());
        if let Some(share) = found.relative_lift {
            (self.relative_lift, self.has_relative_lift) = (share.into(), 1);
        }
        if let Some(measured) = found.measured {
            (self.measured, self.has_measured) = (measured.into(), 1);
        }
        (self.uncertainty, self.disagrees) = (found.uncertainty.into(), found.disagrees.into());
        self.ab_equivalent = found.ab_equivalent.unwrap_or(0.0);
        self.impressions_needed = found.impressions_needed.unwrap_or(0.0);
    }
}

fn read_measure(measure: u32, index: usize) -> Result<Measure> {
    match (measure, index) {
        (RANKOPE_MEASURE_CLICKS, 0) => Ok(Measure::Clicks),
        (RANKOPE_MEASURE_CLICKS, _) => Err(Fault::argument("index", "for the clicks it must be 0")),
        (RANKOPE_MEASURE_OUTCOME, _) => Ok(Measure::Outcome(index)),
        (RANKOPE_MEASURE_SEGMENT, _) => Ok(Measure::Segment(index)),
        _ => Err(Fault::argument("measure", "it is none of RANKOPE_MEASURE_*")),
    }
}

/// A target's lift over the control, in what a RANKOPE_MEASURE_* and its `index` name. With arms it
/// also gives their plain difference.
///
/// It is not `available` for an empty segment, for a logger that explores and has no scores, or in
/// a stream from such a logger whose model was fitted without them or by an earlier release.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_over_control(
    accumulator: *const u8,
    accumulator_bytes: usize,
    target: usize,
    measure: u32,
    index: usize,
    report: *mut rankope_over_control,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (out, measure) = (Output::new(report, "report")?, read_measure(measure, index)?);
            let found = open(accumulator, accumulator_bytes)?.over_control(target, measure)?;
            out.write(&|out| found.iter().for_each(|found| out.set(found)));
            Ok(())
        })
    }
}
