//! Finding the logger from the order in which it showed its candidates.

use crate::error::{
    Fault, RANKOPE_ERROR_INTERNAL, Result, Text, boundary, rankope_error, rankope_status,
};
use crate::growable::{Output, growable};
use crate::log::{rankope_dimensions, rankope_log, read_dimensions, read_log};
use crate::pointers::{array, output, rankope_span, scratch};
use crate::policy::{
    RANKOPE_POLICY_AS_SHOWN, RANKOPE_POLICY_EPSILON_GREEDY, RANKOPE_POLICY_PLACKETT_LUCE,
    RANKOPE_POLICY_SHUFFLE, RANKOPE_POLICY_SWAP, rankope_policy,
};
use crate::rankers::read_policies;
use core::ffi::{c_char, c_void};
use core::fmt::Write;
use rankope::{MAX_TARGETS, Policy, find_logger_in, find_logger_workspace_size};

/// What the shown order says of the logger.
#[repr(C)]
pub struct rankope_found_logger {
    /// sizeof(rankope_found_logger), set by the caller.
    pub size: usize,
    /// Flag: the policy that was found explains the order. If none does, it is
    /// RANKOPE_POLICY_AS_SHOWN with the scores: log those that the lists were really sorted by.
    pub explained: u32,
    /// The share of the shown lists that are sorted by score.
    pub sorted_share: f64,
    /// What speaks against chance, as UTF-8 that ends in a NUL. It is empty where `explained` is set.
    pub misfit: [c_char; 128],
}

growable!(rankope_found_logger { required: [explained], optional: [sorted_share, misfit] });

/// The fields of a `rankope_policy` that tell one found logger from another.
#[derive(Default)]
struct Parameters {
    kind: u32,
    temperature: f64,
    epsilon: f64,
    chance: f64,
    top: u64,
}

fn parameters(policy: Policy<'_>) -> Result<Parameters> {
    let of = |kind| Parameters { kind, ..Parameters::default() };
    Ok(match policy {
        Policy::PlackettLuce { temperature, .. } => {
            Parameters { temperature, ..of(RANKOPE_POLICY_PLACKETT_LUCE) }
        }
        Policy::EpsilonGreedy { epsilon, .. } => {
            Parameters { epsilon, ..of(RANKOPE_POLICY_EPSILON_GREEDY) }
        }
        Policy::Shuffle { top, .. } => Parameters { top: top as u64, ..of(RANKOPE_POLICY_SHUFFLE) },
        Policy::Swap { chance, .. } => Parameters { chance, ..of(RANKOPE_POLICY_SWAP) },
        Policy::AsShown => of(RANKOPE_POLICY_AS_SHOWN),
        _ => {
            let cause = "the logger that was found has no RANKOPE_POLICY_*";
            return Err(Fault::Own { status: RANKOPE_ERROR_INTERNAL, column: "logging", cause });
        }
    })
}

/// The workspace of rankope_find_logger(). Only the dimensions of the log count, and not those of
/// any policies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_find_logger_workspace_size(
    dimensions: *const rankope_dimensions,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (d, out) = (read_dimensions(dimensions)?, output(bytes, "bytes")?);
            out.write(find_logger_workspace_size(&d)?);
            Ok(())
        })
    }
}

/// Infers the logger from its `scores`, one for each candidate, and the shown order. The targets
/// are those to be evaluated: disorder that they can predict is not chance. There may be none.
///
/// `logging`, whose `size` the caller sets, becomes the policy to evaluate with, and borrows
/// `scores`. To go on with impressions that were not in `log`, change a found sort (epsilon-greedy
/// with epsilon 0) to RANKOPE_POLICY_AS_SHOWN: the numbers are the same, and a rare unsorted list
/// is then no error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_find_logger(
    log: *const rankope_log,
    scores: *const f64,
    scores_len: usize,
    targets: *const rankope_policy,
    target_count: usize,
    workspace: *mut c_void,
    workspace_bytes: usize,
    logging: *mut rankope_policy,
    found: *mut rankope_found_logger,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (policy_out, found_out) =
                (Output::new(logging, "logging")?, Output::new(found, "found")?);
            Fault::argument("logging", "its size is wrong; set it to the sizeof of the struct")
                .unless(policy_out.size() >= core::mem::offset_of!(rankope_policy, policies))?;
            let mut room = [Policy::AsShown; MAX_TARGETS];
            let too_many = Fault::argument("target_count", "it is above RANKOPE_MAX_TARGETS");
            let all = room.get_mut(..target_count).ok_or(too_many)?;
            read_policies(targets, "target", all)?;
            let (log, own) = (read_log(log)?, array(scores, scores_len, "scores")?);
            let found = find_logger_in(&log, own, all, scratch(workspace, workspace_bytes)?)?;
            let Parameters { kind, temperature, epsilon, chance, top } = parameters(found.policy)?;
            policy_out.write(&|out| {
                (out.kind, out.scores) = (kind, rankope_span { data: scores, len: scores_len });
                (out.temperature, out.epsilon) = (temperature, epsilon);
                (out.chance, out.top) = (chance, top);
            });
            found_out.write(&|out| {
                (out.explained, out.sorted_share) = (found.explained.into(), found.sorted_share);
                if let Some(misfit) = found.misfit {
                    // Text that does not fit is cut short.
                    _ = write!(Text::new(&mut out.misfit), "{misfit}");
                }
            });
            Ok(())
        })
    }
}
