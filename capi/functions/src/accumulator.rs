//! Streaming: sums of fixed size in the caller's bytes.

use crate::error::{Fault, Result, boundary, in_place, rankope_error, rankope_status};
use crate::growable::{Output, growable};
use crate::log::{rankope_dimensions, rankope_log, read_dimensions, read_log};
use crate::options::{give_size, rankope_options, verify_model, with_options};
use crate::pointers::{are_apart, array, array_mut, optional_output, output, scratch};
use crate::policy::rankope_policy;
use crate::rankers::with_rankers;
use crate::report::{rankope_estimate, rankope_report};
use core::ffi::c_void;
use rankope::{Accumulator, Dimensions, Options, accumulator_size};

/// What an accumulator holds.
#[repr(C)]
pub struct rankope_accumulator_info {
    /// sizeof(rankope_accumulator_info), set by the caller.
    pub size: usize,
    /// How many targets it judges.
    pub targets: usize,
    /// How many positions it reports on.
    pub positions: usize,
    /// How many impressions it holds.
    pub impressions: u64,
    /// How many outcomes it carries.
    pub outcomes: usize,
    /// How many segments it carries.
    pub segments: usize,
}

growable!(rankope_accumulator_info {
    required: [targets, positions],
    optional: [impressions, outcomes, segments]
});

/// One position's part of the value.
#[repr(C)]
pub struct rankope_position_report {
    /// sizeof(rankope_position_report), set by the caller.
    pub size: usize,
    /// The target's, by the recommended estimator.
    pub value: rankope_estimate,
    /// The logger's.
    pub logged: rankope_estimate,
    /// The slots that the log has there.
    pub slots: u64,
    /// The click model's mean examination, relative to the top position that the log has.
    pub examination: f64,
    /// Flag: `examination` is known. It is not without a model, or without slots.
    pub has_examination: u32,
}

growable!(rankope_position_report {
    required: [value, logged, slots],
    optional: [examination, has_examination]
});

pub(crate) unsafe fn open<'a>(data: *const u8, bytes: usize) -> Result<Accumulator<&'a [u8]>> {
    // SAFETY: the contract covers the accumulator.
    Ok(Accumulator::reopen(unsafe { array(data, bytes, "accumulator") }?)?)
}

pub(crate) unsafe fn open_mut<'a>(
    data: *mut u8,
    bytes: usize,
) -> Result<Accumulator<&'a mut [u8]>> {
    // SAFETY: the contract covers the accumulator.
    Ok(Accumulator::reopen(unsafe { array_mut(data, bytes, "accumulator") }?)?)
}

/// The bytes of an accumulator; they do not grow with the impressions. Of the dimensions, only
/// `targets`, `clustered`, `max_position`, `outcomes`, `segments`, `weighted` and `treatments` count.
/// Positions past `max_position`, or past 128, are reported with the last one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_size(
    dimensions: *const rankope_dimensions,
    options: *const rankope_options,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe { give_size(dimensions, options, bytes, error, &|d, o| Ok(accumulator_size(d, o)?)) }
}

/// Makes an empty accumulator. Of the policies, only the kinds and parameters count here, so their
/// arrays may be empty. An experiment needs one row of `shares`, which may change from call to call.
/// ED-DR needs a model or predictions in the options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_init(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    dimensions: *const rankope_dimensions,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    options: *const rankope_options,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_rankers(logging, targets, target_count, &|rankers| {
                let out = array_mut(accumulator, accumulator_bytes, "accumulator")?;
                let d = read_dimensions(dimensions)?;
                with_options(options, |options| {
                    verify_model(options)?;
                    Accumulator::new_in(out, &d, rankers, options)?;
                    Ok(())
                })
            })
        })
    }
}

/// The workspace of rankope_accumulator_observe(), for the largest log of one call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_observe_workspace_size(
    accumulator: *const u8,
    accumulator_bytes: usize,
    dimensions: *const rankope_dimensions,
    options: *const rankope_options,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        let size = |d: &Dimensions, options: &Options<'_>| {
            Ok(open(accumulator, accumulator_bytes)?.workspace_size(d, options)?)
        };
        give_size(dimensions, options, bytes, error, &size)
    }
}

/// Adds one impression or a batch, with no allocation, lock or system call. The options and the
/// kinds of policy must be those that the accumulator was made with. A failure leaves it as it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_observe(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    options: *const rankope_options,
    workspace: *mut c_void,
    workspace_bytes: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_rankers(logging, targets, target_count, &|rankers| {
                let mut sums = open_mut(accumulator, accumulator_bytes)?;
                let log = read_log(log);
                let log = in_place(&log)?;
                let workspace = scratch(workspace, workspace_bytes)?;
                with_options(options, |options| {
                    Ok(sums.observe_in(log, rankers, options, workspace)?)
                })
            })
        })
    }
}

/// Adds the impressions and the late clicks of `other`, which must be of the same experiment. A refusal says
/// what differs. Under the default model, or where the rankers have names, the two may have been scored by
/// different models, and may differ in `confidence` and `anytime`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_merge(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    other: *const u8,
    other_bytes: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // A loop over all the threads' accumulators easily includes the total itself.
    let apart = are_apart(accumulator, accumulator_bytes, other, other_bytes);
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Fault::argument("other", "it overlaps the accumulator")
                .unless(apart || accumulator.is_null() || other.is_null())?;
            let other = Accumulator::reopen(array(other, other_bytes, "other")?)?;
            Ok(open_mut(accumulator, accumulator_bytes)?.merge(&other)?)
        })
    }
}

/// Makes an accumulator of the message of a small device, which rankope_edge.h wrote. Merge those of a
/// fleet, and report. It refuses a message that is damaged, cut short or made with another model.
///
/// Of the options, only `confidence`, `anytime` and `model` count: the one that was exported. Size the
/// accumulator for one target and the model's positions. With the flag `by_device` the message is one
/// cluster, as it should be where a device has one user.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_from_message(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    message: *const u8,
    message_bytes: usize,
    options: *const rankope_options,
    by_device: u32,
    error: *mut rankope_error,
) -> rankope_status {
    let apart = are_apart(accumulator, accumulator_bytes, message, message_bytes);
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Fault::argument("message", "it overlaps the accumulator")
                .unless(apart || accumulator.is_null() || message.is_null())?;
            let message = array(message, message_bytes, "message")?;
            let out = array_mut(accumulator, accumulator_bytes, "accumulator")?;
            with_options(options, |options| {
                Accumulator::from_message_in(out, message, options, by_device != 0)?;
                Ok(())
            })
        })
    }
}

/// Sets the level of its intervals, and the flag `anytime`. The sums do not depend on either, and it goes on
/// observing with the options that it was made with.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_set_intervals(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    confidence: f64,
    anytime: u32,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Ok(open_mut(accumulator, accumulator_bytes)?.set_intervals(confidence, anytime != 0)?)
        })
    }
}

/// Writes the checksum, so that the bytes can be saved or sent. `len`, which may be NULL, gets how
/// many. The accumulator can go on afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_seal(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    len: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let out = optional_output(len, "len")?;
            let sealed = open_mut(accumulator, accumulator_bytes)?.seal().len();
            out.map(|out| out.write(sealed));
            Ok(())
        })
    }
}

/// Checks a sealed accumulator in full, and refuses any that is damaged. Call it once on bytes from
/// a file or a network; the other functions skip the checksum. Bytes after its own are ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_check(
    accumulator: *const u8,
    accumulator_bytes: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Accumulator::load(array(accumulator, accumulator_bytes, "accumulator")?)?;
            Ok(())
        })
    }
}

/// Describes an accumulator, sealed or not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_describe(
    accumulator: *const u8,
    accumulator_bytes: usize,
    info: *mut rankope_accumulator_info,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (sums, out) = (open(accumulator, accumulator_bytes)?, Output::new(info, "info")?);
            out.write(&|out| {
                (out.targets, out.positions) = (sums.targets(), sums.positions());
                out.impressions = sums.impressions();
                (out.outcomes, out.segments) = (sums.outcomes(), sums.segments());
            });
            Ok(())
        })
    }
}

/// The report on one target, counted from 0. It fails if there are no impressions, or if the target
/// has nothing in common with them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_report(
    accumulator: *const u8,
    accumulator_bytes: usize,
    target: usize,
    report: *mut rankope_report,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let out = Output::new(report, "report")?;
            let found = open(accumulator, accumulator_bytes)?.report(target);
            let found = in_place(&found)?;
            out.write(&|out| out.set(found));
            Ok(())
        })
    }
}

/// A target's recommended value at one position, counted from 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_position(
    accumulator: *const u8,
    accumulator_bytes: usize,
    target: usize,
    position: usize,
    report: *mut rankope_position_report,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let out = Output::new(report, "report")?;
            let found = open(accumulator, accumulator_bytes)?.position(target, position)?;
            out.write(&|out| {
                (out.value, out.logged, out.slots) =
                    (found.value.into(), found.logged.into(), found.slots);
                (out.examination, out.has_examination) =
                    found.examination.map_or((0.0, 0), |e| (e, 1));
            });
            Ok(())
        })
    }
}

/// The recommended value of `target` less that of `other`, with a paired interval.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_difference(
    accumulator: *const u8,
    accumulator_bytes: usize,
    target: usize,
    other: usize,
    difference: *mut rankope_estimate,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let out = output(difference, "difference")?;
            out.write(open(accumulator, accumulator_bytes)?.difference(target, other)?.into());
            Ok(())
        })
    }
}
