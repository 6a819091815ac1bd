//! The checks of a log, by themselves.

use crate::error::{Fault, Text, boundary, rankope_error, rankope_status};
use crate::log::{rankope_dimensions, rankope_log, read_dimensions, read_log};
use crate::pointers::{check, output, scratch};
use crate::policy::rankope_policy;
use crate::rankers::with_any_rankers;
use core::ffi::{c_char, c_void};
use core::fmt::Write;
use rankope::{Finding, check_in, check_workspace_size};

/// A fault of a log.
#[repr(C)]
pub struct rankope_finding {
    /// RANKOPE_WARNING_*: the kind of fault. Its message has the remedy.
    pub warning: u32,
    /// RANKOPE_SUBJECT_*: the column at fault.
    pub subject: u32,
    /// Which target or feature, from 0, counting the features of the context first.
    pub index: u32,
    /// Flag: an estimate from this log cannot be trusted.
    pub grave: u32,
    /// What was seen, in figures, as UTF-8 that ends in a NUL.
    pub evidence: [c_char; 240],
}

impl From<Finding> for rankope_finding {
    fn from(finding: Finding) -> Self {
        let (Finding { warning, subject, index, .. }, mut evidence) = (finding, [0; 240]);
        // Text that does not fit is cut short.
        _ = write!(Text::new(&mut evidence), "{finding}");
        Self {
            warning: warning as u32,
            subject: subject as u32,
            index: index as u32,
            grave: warning.is_grave().into(),
            evidence,
        }
    }
}

/// A log has at most this many findings, and one for each of its features.
pub const RANKOPE_MAX_OTHER_FINDINGS: usize = 32;

/// The workspace of rankope_check(). Only the dimensions of the log count.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_check_workspace_size(
    dimensions: *const rankope_dimensions,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (d, out) = (read_dimensions(dimensions)?, output(bytes, "bytes")?);
            out.write(check_workspace_size(&d)?);
            Ok(())
        })
    }
}

/// Looks for what a broken join or export leaves in a log. rankope_evaluate() does so too, but
/// gives only the warnings; this also says which column, and what was seen.
///
/// `logging` may be null, and there may be no targets. For a logger of which only the scores are
/// known, pass RANKOPE_POLICY_AS_SHOWN with them. `count` becomes the number of findings. If that
/// is above `capacity`, the call fails with RANKOPE_ERROR_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_check(
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    workspace: *mut c_void,
    workspace_bytes: usize,
    findings: *mut rankope_finding,
    capacity: usize,
    count: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let log = read_log(log)?;
            if capacity > 0 {
                check(findings, capacity, "findings")?;
            }
            with_any_rankers(logging, targets, target_count, &|rankers| {
                let (out, mut found) = (output(count, "count")?, 0);
                check_in(&log, rankers, scratch(workspace, workspace_bytes)?, &mut |finding| {
                    if found < capacity {
                        findings.add(found).write(finding.into());
                    }
                    found += 1;
                })?;
                out.write(found);
                let cause = "there are more than its capacity";
                Fault::Own { status: crate::error::RANKOPE_ERROR_BUFFER, column: "findings", cause }
                    .unless(found <= capacity)
            })
        })
    }
}
