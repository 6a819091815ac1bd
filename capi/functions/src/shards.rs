//! The passes of a fit over a log that stays with the caller.

use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::log::{rankope_dimensions, rankope_log, read_dimensions, read_log};
use crate::pointers::{are_apart, array, array_mut, output, scratch};
use crate::policy::rankope_policy;
use crate::rankers::with_optional_rankers;
use core::ffi::c_void;
use rankope::FitPass;

unsafe fn load<'a>(pass: *const u8, bytes: usize) -> Result<FitPass<'a>> {
    // SAFETY: the contract covers the pass.
    Ok(FitPass::load(unsafe { array(pass, bytes, "pass") }?)?)
}

/// The most bytes of the shard of a log of these sizes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shard_size(
    pass: *const u8,
    pass_bytes: usize,
    dimensions: *const rankope_dimensions,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (pass, out) = (load(pass, pass_bytes)?, output(bytes, "bytes")?);
            out.write(pass.shard_size(&read_dimensions(dimensions)?)?);
            Ok(())
        })
    }
}

/// The workspace of rankope_shard_encode() for a log of these sizes, and of rankope_shard_add() for
/// the shards of such logs. For the second only `max_slots` counts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shard_workspace_size(
    pass: *const u8,
    pass_bytes: usize,
    dimensions: *const rankope_dimensions,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (pass, out) = (load(pass, pass_bytes)?, output(bytes, "bytes")?);
            out.write(pass.workspace_size(&read_dimensions(dimensions)?)?);
            Ok(())
        })
    }
}

/// Writes the shard of some impressions, which rankope_shard_size() sizes. `shard_len` gets the length
/// to keep. It serves every pass of this fit, and shards may be joined end to end.
///
/// The policies are of the kinds that started the fit, or NULL, NULL and 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shard_encode(
    pass: *const u8,
    pass_bytes: usize,
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    workspace: *mut c_void,
    workspace_bytes: usize,
    shard: *mut u8,
    shard_bytes: usize,
    shard_len: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_optional_rankers(logging, targets, target_count, &|rankers| {
                let (out, len) =
                    (array_mut(shard, shard_bytes, "shard")?, output(shard_len, "shard_len")?);
                let (log, workspace) = (read_log(log)?, scratch(workspace, workspace_bytes)?);
                len.write(load(pass, pass_bytes)?.encode_in(&log, rankers, out, workspace)?);
                Ok(())
            })
        })
    }
}

/// Adds a shard to sums of this pass. Sums start as zeros, and have the length of those that the
/// rankope_shards callback was given. A call that fails leaves them as they were.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shard_add(
    pass: *const u8,
    pass_bytes: usize,
    shard: *const u8,
    shard_len: usize,
    workspace: *mut c_void,
    workspace_bytes: usize,
    sums: *mut u8,
    sums_bytes: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Ok(load(pass, pass_bytes)?.add_in(
                array(shard, shard_len, "shard")?,
                array_mut(sums, sums_bytes, "sums")?,
                scratch(workspace, workspace_bytes)?,
            )?)
        })
    }
}

/// Adds `other` sums of this pass, from another thread or machine, to `sums`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shard_merge(
    pass: *const u8,
    pass_bytes: usize,
    sums: *mut u8,
    sums_bytes: usize,
    other: *const u8,
    other_bytes: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Fault::argument("other", "it overlaps the sums").unless(are_apart(
                sums,
                sums_bytes,
                other,
                other_bytes,
            ))?;
            let other = array(other, other_bytes, "other")?;
            Ok(load(pass, pass_bytes)?.merge(array_mut(sums, sums_bytes, "sums")?, other)?)
        })
    }
}
