//! Fitting a click model, and reading one.

use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::growable::{Output, growable};
use crate::log::{rankope_dimensions, rankope_log, read_dimensions, read_log};
use crate::options::{give_size, rankope_options, with_options};
use crate::pointers::{array, array_mut, optional_output, output, scratch};
use crate::policy::rankope_policy;
use crate::rankers::with_optional_rankers;
use crate::report::rankope_fit_summary;
use core::ffi::c_void;
use rankope::{Model, fit_in, fit_workspace_size, model_size};

/// What a model holds.
#[repr(C)]
pub struct rankope_model_info {
    /// sizeof(rankope_model_info), set by the caller.
    pub size: usize,
    /// The model's own length, which is what must be saved.
    pub bytes: usize,
    /// The length of its examination curve.
    pub positions: usize,
    /// Where in the model's bytes the options' `label` of the fit lies.
    pub label_offset: usize,
    /// The label's length.
    pub label_len: usize,
    /// How it was fitted.
    pub fit: rankope_fit_summary,
    /// The length of a row of the log's `context` that it takes.
    pub context_width: u64,
    /// The length of a row of the log's `features` that it takes.
    pub feature_width: u64,
}

growable!(rankope_model_info {
    required: [bytes, positions],
    optional: [label_offset, label_len, fit, context_width, feature_width]
});

pub(crate) unsafe fn open<'a>(model: *const u8, bytes: usize) -> Result<Model<&'a [u8]>> {
    // SAFETY: the contract covers the model.
    Ok(Model::reopen(unsafe { array(model, bytes, "model") }?)?)
}

/// The most bytes that a model fitted to a log of these sizes can take.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_model_size(
    dimensions: *const rankope_dimensions,
    options: *const rankope_options,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe { give_size(dimensions, options, bytes, error, &|d, o| Ok(model_size(d, o)?)) }
}

/// The workspace of rankope_fit().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_fit_workspace_size(
    dimensions: *const rankope_dimensions,
    options: *const rankope_options,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe { give_size(dimensions, options, bytes, error, &|d, o| Ok(fit_workspace_size(d, o)?)) }
}

/// Fits a click model to the whole log, into `model`, which rankope_model_size() sizes.
/// `model_len` gets the length to keep.
///
/// With policies, relevance also learns from their opinions of each candidate. That guards against
/// what they saw and the log omits, and the model then needs the same policies wherever it is used.
/// For a fit without them, pass NULL, NULL and 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_fit(
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    options: *const rankope_options,
    workspace: *mut c_void,
    workspace_bytes: usize,
    model: *mut u8,
    model_bytes: usize,
    model_len: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_optional_rankers(logging, targets, target_count, &|rankers| {
                let (out, len) =
                    (array_mut(model, model_bytes, "model")?, output(model_len, "model_len")?);
                let log = read_log(log)?;
                let workspace = scratch(workspace, workspace_bytes)?;
                with_options(options, |options| {
                    len.write(fit_in(&log, rankers, options, out, workspace)?.as_bytes().len());
                    Ok(())
                })
            })
        })
    }
}

/// Checks a model's bytes in full, refuses any that are damaged, and describes it in `info`, which
/// may be NULL. Call it once on bytes from a file or a network. There is no other loading: they are
/// used in place. Bytes after the model's own are ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_model_check(
    model: *const u8,
    model_bytes: usize,
    info: *mut rankope_model_info,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let loaded = Model::load(array(model, model_bytes, "model")?)?;
            if !info.is_null() {
                let (out, label) = (Output::new(info, "info")?, loaded.label());
                out.write(&|out| {
                    (out.bytes, out.positions) = (loaded.as_bytes().len(), loaded.curve().count());
                    if !label.is_empty() {
                        (out.label_offset, out.label_len) =
                            (label.as_ptr().addr() - model.addr(), label.len());
                    }
                    out.fit.set(&loaded.summary());
                    (out.context_width, out.feature_width) =
                        (loaded.context_width() as u64, loaded.feature_width() as u64);
                });
            }
            Ok(())
        })
    }
}

/// Writes the mean examination at each position of the fitted log, relative to the first.
/// `curve_len` is the `positions` of rankope_model_info.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_model_curve(
    model: *const u8,
    model_bytes: usize,
    curve: *mut f64,
    curve_len: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (model, out) = (open(model, model_bytes)?, array_mut(curve, curve_len, "curve")?);
            Fault::buffer("curve", "its length is not the model's number of positions")
                .unless(out.len() == model.curve().count())?;
            out.iter_mut().zip(model.curve()).for_each(|(out, value)| *out = value);
            Ok(())
        })
    }
}

/// The workspace of rankope_model_predict().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_model_predict_workspace_size(
    model: *const u8,
    model_bytes: usize,
    dimensions: *const rankope_dimensions,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (model, out) = (open(model, model_bytes)?, output(bytes, "bytes")?);
            out.write(model.workspace_size(&read_dimensions(dimensions)?)?);
            Ok(())
        })
    }
}

/// Writes the relevance of each candidate, the examination of each slot (averaged over the clicks
/// above), and the mean natural log, per slot, of the probability of what happened, given the
/// clicks above. Any of the three may be left out. The policies are as they were at the fit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_model_predict(
    model: *const u8,
    model_bytes: usize,
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    workspace: *mut c_void,
    workspace_bytes: usize,
    relevance: *mut f64,
    relevance_len: usize,
    examination: *mut f64,
    examination_len: usize,
    log_likelihood: *mut f64,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_optional_rankers(logging, targets, target_count, &|rankers| {
                let out = optional_output(log_likelihood, "log_likelihood")?;
                let mean = open(model, model_bytes)?.predict_in(
                    &read_log(log)?,
                    rankers,
                    array_mut(relevance, relevance_len, "relevance")?,
                    array_mut(examination, examination_len, "examination")?,
                    scratch(workspace, workspace_bytes)?,
                )?;
                out.map(|out| out.write(mean));
                Ok(())
            })
        })
    }
}
