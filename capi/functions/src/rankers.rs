//! Lends the caller's logger and targets to the core.

use crate::error::{Fault, Result};
use crate::growable::{input, stated_size};
use crate::pointers::with_spans;
use crate::policy::{RANKOPE_POLICY_AS_SHOWN, rankope_policy, read_policy};
use rankope::{MAX_LOGGERS, MAX_TARGETS, Policy, Rankers};

const TARGET_COUNT: Fault =
    Fault::argument("target_count", "it must be from 1 to RANKOPE_MAX_TARGETS");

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
            let own = input(next, name)?;
            Fault::argument(name, "only the logging policy has arms and shares")
                .unless(own.arms.len == 0 && own.shares.len == 0)?;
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
    TARGET_COUNT.unless(count > 0)?;
    // SAFETY: the contract covers the policies.
    unsafe {
        stated_size(logging, "logging")?;
        with_any_rankers(logging, targets, count, call)
    }
}

/// The same, but there may be no targets, and a null logger is one that is as shown.
pub(crate) unsafe fn with_any_rankers(
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    count: usize,
    call: &dyn Fn(&Rankers<'_>) -> Result<()>,
) -> Result<()> {
    let mut room = [Policy::AsShown; MAX_TARGETS];
    let all = room.get_mut(..count).ok_or(TARGET_COUNT)?;
    // SAFETY: the contract covers the policies.
    unsafe {
        let logger =
            if logging.is_null() { Policy::AsShown } else { read_policy(logging, "logging")? };
        read_policies(targets, "target", all)?;
        let mut rankers = Rankers::new(logger, all);
        if !logging.is_null() {
            read_extras(logging, &mut rankers)?;
        }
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

/// Its scores, its arms, and its prefix probabilities if it is as shown. Not inlined, so that its
/// copy of the struct leaves the stack before the work begins.
#[inline(never)]
unsafe fn read_extras(logging: *const rankope_policy, rankers: &mut Rankers<'_>) -> Result<()> {
    // SAFETY: the contract covers the policy and its arrays.
    unsafe {
        let own = input(logging, "logging")?;
        with_spans(|spans| {
            rankers.logging_scores = spans.get(&own.scores, "scores");
            if own.kind == RANKOPE_POLICY_AS_SHOWN {
                rankers.logging_prefix = spans.get(&own.prefix, "prefix");
            }
            rankers.arms = spans.get(&own.arms, "arms");
            rankers.shares = spans.get(&own.shares, "shares");
        })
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
