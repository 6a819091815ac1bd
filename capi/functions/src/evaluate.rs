//! The one call.

use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::growable::Output;
use crate::log::{rankope_dimensions, rankope_log, read_log};
use crate::options::{error_of, give_size, rankope_options, verify_model, with_options};
use crate::pointers::{array_mut, optional_output, output, scratch};
use crate::policy::rankope_policy;
use crate::rankers::with_rankers;
use crate::report::rankope_report;
use core::ffi::c_void;
use rankope::{Evaluation, Rankers, Workspace, evaluate_in, evaluate_workspace_size};

unsafe fn run<'w>(
    log: *const rankope_log,
    rankers: &Rankers<'_>,
    (options, may_resume): (*const rankope_options, bool),
    workspace: Workspace<'w>,
) -> Result<Evaluation<&'w mut [u8]>> {
    // SAFETY: the contract covers the log and the options.
    unsafe {
        with_options(options, |options| {
            Fault::argument("shards", "only rankope_evaluate_many() can go on to observe them")
                .unless(may_resume || options.shards.is_none())?;
            verify_model(options)?;
            Ok(evaluate_in(&read_log(log)?, rankers, options, workspace)?)
        })
    }
}

/// The workspace of rankope_evaluate(). A failure is explained in the options' `error`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_evaluate_workspace_size(
    log: *const rankope_log,
    logging: *const rankope_policy,
    target: *const rankope_policy,
    options: *const rankope_options,
    bytes: *mut usize,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error_of(options), || {
            with_rankers(logging, target, 1, &|rankers| {
                let out = output(bytes, "bytes")?;
                let d = rankers.dimensions(&read_log(log)?);
                out.write(with_options(options, |options| {
                    Ok(evaluate_workspace_size(&d, options)?)
                })?);
                Ok(())
            })
        })
    }
}

/// Estimates what `target` would have earned on a log that `logging` made. A failure is explained
/// in the options' `error`.
///
/// Unless the options bring a model or predictions, it fits a click model to the log, and the
/// intervals allow for that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_evaluate(
    log: *const rankope_log,
    logging: *const rankope_policy,
    target: *const rankope_policy,
    options: *const rankope_options,
    workspace: *mut c_void,
    workspace_bytes: usize,
    report: *mut rankope_report,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error_of(options), || {
            with_rankers(logging, target, 1, &|rankers| {
                let out = Output::new(report, "report")?;
                let workspace = scratch(workspace, workspace_bytes)?;
                let found = run(log, rankers, (options, false), workspace)?.report()?;
                out.write(&|out| out.set(&found));
                Ok(())
            })
        })
    }
}

/// The workspace of rankope_evaluate_many(). With one target it serves rankope_evaluate() too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_evaluate_many_workspace_size(
    dimensions: *const rankope_dimensions,
    options: *const rankope_options,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        give_size(dimensions, options, bytes, error, &|d, o| Ok(evaluate_workspace_size(d, o)?))
    }
}

/// Like rankope_evaluate() for an array of targets, which share one fit.
///
/// It writes a sealed accumulator, which rankope_accumulator_size() sizes. That gives each target's
/// report, the values by position, and the differences between targets.
///
/// With the options' `resumable` it also writes the model, fitted on the whole log, with which the
/// accumulator can observe further impressions; rankope_model_size() sizes that. `model_len` gets
/// its length, or 0 if none was fitted. Without `resumable`, pass NULL, 0 and NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_evaluate_many(
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    options: *const rankope_options,
    workspace: *mut c_void,
    workspace_bytes: usize,
    accumulator: *mut u8,
    accumulator_bytes: usize,
    model: *mut u8,
    model_bytes: usize,
    model_len: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_rankers(logging, targets, target_count, &|rankers| {
                let sums_out = array_mut(accumulator, accumulator_bytes, "accumulator")?;
                let model_out = array_mut(model, model_bytes, "model")?;
                let model_len = optional_output(model_len, "model_len")?;
                let mut found =
                    run(log, rankers, (options, true), scratch(workspace, workspace_bytes)?)?;
                let sums = found.accumulator.seal();
                let fitted = found.model.as_ref().map_or(&[][..], |model| model.as_bytes());
                let short = |name| Fault::buffer(name, "it is shorter than its size function asks");
                let (sums_out, unused) =
                    sums_out.split_at_mut_checked(sums.len()).ok_or(short("accumulator"))?;
                model_out.get_mut(..fitted.len()).ok_or(short("model"))?.copy_from_slice(fitted);
                sums_out.copy_from_slice(sums);
                // The size function allows for any model, and a caller may send the whole buffer.
                unused.fill(0);
                model_len.map(|out| out.write(fitted.len()));
                Ok(())
            })
        })
    }
}
