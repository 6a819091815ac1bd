//! Lends the caller's logger and targets to the core.

use crate::error::{Fault, Result};
use crate::growable::{input, stated_size};
use crate::pointers::with_spans;
use crate::policy::{rankope_policy, read_policy};
use rankope::{MAX_LOGGERS, MAX_TARGETS, Policy, Rankers};

/// Fills `out` from an array of as many structs.
pub(crate) unsafe fn read_policies(
    first: *const rankope_policy,
    name: &'static str,
    out: &mut [Policy<'_>],
) -> Result<()> {
    let mut next = first;
    for policy in out {
        // SAFETY: by the contract the array holds that many structs, as far apart as the first is
        // large. No more than that is read of each.
        unsafe {
            let stride = stated_size(first, name)?;
            Fault::argument(name, "the policies of one array must have the same size")
                .unless(stated_size(next, name)? == stride)?;
            *policy = read_policy(next, name)?;
            next = next.wrapping_byte_add(stride);
        }
    }
    Ok(())
}

/// Lends `call` the rankers, which borrow their arrays of policies from this frame.
pub(crate) unsafe fn with_rankers(
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    count: usize,
    call: &dyn Fn(&Rankers<'_>) -> Result<()>,
) -> Result<()> {
    let mut room = [Policy::AsShown; MAX_TARGETS];
    let all = room
        .get_mut(..count)
        .filter(|all| !all.is_empty())
        .ok_or(Fault::argument("target_count", "it must be from 1 to RANKOPE_MAX_TARGETS"))?;
    // SAFETY: the contract covers the policies.
    unsafe {
        let logger = read_policy(logging, "logging")?;
        read_policies(targets, "target", all)?;
        let mut rankers = Rankers::new(logger, all);
        rankers.logging_scores = scores_of(logging)?;
        match logger {
            Policy::Several { served, .. } => with_several(logging, served, &rankers, call),
            _ => call(&rankers),
        }
    }
}

/// The same, but `call` gets `None` where the caller gives no logger and no targets.
pub(crate) unsafe fn with_optional_rankers(
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    count: usize,
    call: &dyn Fn(Option<&Rankers<'_>>) -> Result<()>,
) -> Result<()> {
    if logging.is_null() && count == 0 {
        return call(None);
    }
    // SAFETY: the contract covers the policies where they are given.
    unsafe { with_rankers(logging, targets, count, &|rankers| call(Some(rankers))) }
}

/// Not inlined, so that its copy of the struct leaves the stack before the work begins.
#[inline(never)]
unsafe fn scores_of<'a>(logging: *const rankope_policy) -> Result<&'a [f64]> {
    // SAFETY: the contract covers the policy and its arrays.
    unsafe {
        let scores = input(logging, "logging")?.scores;
        with_spans(|spans| spans.get(&scores, "scores"))
    }
}

/// Not inlined, so that only several loggers cost the stack that holds them.
#[cold]
#[inline(never)]
unsafe fn with_several(
    logging: *const rankope_policy,
    served: &[u8],
    rankers: &Rankers<'_>,
    call: &dyn Fn(&Rankers<'_>) -> Result<()>,
) -> Result<()> {
    let mut room = [Policy::AsShown; MAX_LOGGERS];
    // SAFETY: the contract covers the policy.
    let several = unsafe { input(logging, "logging") }?;
    let policies = (room.get_mut(..several.policy_count).filter(|all| !all.is_empty()))
        .ok_or(Fault::argument("policy_count", "it must be from 1 to RANKOPE_MAX_LOGGERS"))?;
    // SAFETY: it covers the policy's array too.
    unsafe { read_policies(several.policies.cast(), "policies", policies) }?;
    let mut rankers = *rankers;
    rankers.logging = Policy::Several { policies, served };
    call(&rankers)
}
