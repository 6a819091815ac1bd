//! What an accumulator says of outcomes and segments, and of a past experiment.

use crate::accumulator::open;
use crate::error::{boundary, rankope_error, rankope_status};
use crate::growable::{Output, growable};
use crate::report::rankope_estimate;

/// In place of an outcome's number: the clicks.
pub const RANKOPE_OUTCOME_CLICKS: usize = 65535;

/// What a target would have earned of one outcome. The warnings of its rankope_report apply too.
#[repr(C)]
pub struct rankope_outcome_report {
    /// sizeof(rankope_outcome_report), set by the caller.
    pub size: usize,
    /// The target's amount per impression, by the recommended estimator.
    pub value: rankope_estimate,
    /// The logger's.
    pub logged: rankope_estimate,
    /// `value` less `logged`, with a paired interval.
    pub lift: rankope_estimate,
    /// Reasons to doubt this outcome alone, as in a rankope_report.
    pub warnings: u64,
    /// RANKOPE_VERDICT_*: what the lift says.
    pub verdict: u32,
    /// Flag: `relative_lift` is known. It is not unless `logged` is above 0.
    pub has_relative_lift: u32,
    /// The lift as a share of `logged`.
    pub relative_lift: rankope_estimate,
    /// As in a rankope_report.
    pub ab_equivalent: f64,
    /// The slots that have an amount.
    pub events: u64,
}

growable!(rankope_outcome_report {
    required: [value, logged, lift, warnings, verdict, has_relative_lift, relative_lift],
    optional: [ab_equivalent, events]
});

/// The clicks of one segment, per impression of that segment. All zeros for an empty one.
#[repr(C)]
pub struct rankope_segment_report {
    /// sizeof(rankope_segment_report), set by the caller.
    pub size: usize,
    /// Its impressions. Look at this first.
    pub impressions: u64,
    /// What the logger earned.
    pub logged: rankope_estimate,
    /// What the target would have earned beyond that.
    pub lift: rankope_estimate,
    /// RANKOPE_VERDICT_*: what the lift says, were this the only segment.
    pub verdict: u32,
    /// Flag: its relative lift differs from that of the other impressions by more than chance
    /// allows among all the segments.
    pub differs: u32,
    /// Its share of all impressions, by weight.
    pub share: f64,
    /// The lift as a share of `logged`.
    pub relative_lift: rankope_estimate,
    /// Flag: `relative_lift` is known. It is not where the logger earned nothing.
    pub has_relative_lift: u32,
}

growable!(rankope_segment_report {
    required: [impressions, logged, lift, verdict, differs],
    optional: [share, relative_lift, has_relative_lift]
});

/// A lift, as the control arm of an experiment predicts it and as both arms measure it.
#[repr(C)]
pub struct rankope_backtest {
    /// sizeof(rankope_backtest), set by the caller.
    pub size: usize,
    /// From the control arm alone.
    pub predicted: rankope_estimate,
    /// What the treatment arm earned per impression, less what the control arm did.
    pub measured: rankope_estimate,
    /// `predicted` less `measured`.
    pub difference: rankope_estimate,
    /// Flag: the difference's interval holds zero.
    pub agrees: u32,
    /// What the control arm earned per impression.
    pub logged: rankope_estimate,
}

growable!(rankope_backtest {
    required: [predicted, measured, difference, agrees],
    optional: [logged]
});

/// What a target would have earned of one outcome. Both are counted from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_outcome(
    accumulator: *const u8,
    accumulator_bytes: usize,
    target: usize,
    outcome: usize,
    report: *mut rankope_outcome_report,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let out = Output::new(report, "report")?;
            let found = open(accumulator, accumulator_bytes)?.outcome(target, outcome)?;
            out.write(&|out| {
                (out.value, out.logged, out.lift) =
                    (found.value.into(), found.logged.into(), found.lift.into());
                (out.verdict, out.events) = (found.verdict as u32, found.events);
                out.warnings = found.warnings().fold(0, |bits, warning| bits | 1 << warning as u32);
                out.ab_equivalent = found.ab_equivalent.unwrap_or(0.0);
                if let Some(share) = found.relative_lift {
                    (out.relative_lift, out.has_relative_lift) = (share.into(), 1);
                }
            });
            Ok(())
        })
    }
}

/// A target's lift in one segment. Both are counted from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_segment(
    accumulator: *const u8,
    accumulator_bytes: usize,
    target: usize,
    segment: usize,
    report: *mut rankope_segment_report,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let out = Output::new(report, "report")?;
            let found = open(accumulator, accumulator_bytes)?.segment(target, segment)?;
            out.write(&|out| {
                let Some(found) = found else { return };
                (out.logged, out.lift) = (found.logged.into(), found.lift.into());
                (out.impressions, out.share) = (found.impressions, found.share);
                (out.verdict, out.differs) = (found.verdict as u32, found.differs.into());
                if let Some(share) = found.relative_lift {
                    (out.relative_lift, out.has_relative_lift) = (share.into(), 1);
                }
            });
            Ok(())
        })
    }
}

/// Sets a target's lift in the `control` arm of an experiment against the measured one, for an
/// outcome or for RANKOPE_OUTCOME_CLICKS.
///
/// Of the `treatment` arm only what it earned counts, so its logger and its target may both be
/// RANKOPE_POLICY_AS_SHOWN. The two need the same metric, and no impression in common.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_backtest(
    control: *const u8,
    control_bytes: usize,
    target: usize,
    outcome: usize,
    treatment: *const u8,
    treatment_bytes: usize,
    backtest: *mut rankope_backtest,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let out = Output::new(backtest, "backtest")?;
            let (control, treatment) =
                (open(control, control_bytes)?, open(treatment, treatment_bytes)?);
            let found = control.backtest(
                target,
                Some(outcome).filter(|&own| own != RANKOPE_OUTCOME_CLICKS),
                &treatment,
            )?;
            out.write(&|out| {
                (out.predicted, out.measured) = (found.predicted.into(), found.measured.into());
                (out.difference, out.logged) = (found.difference.into(), found.logged.into());
                out.agrees = found.agrees.into();
            });
            Ok(())
        })
    }
}
