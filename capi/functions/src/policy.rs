//! Policies, their probabilities, and rankings to show.

use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::growable::{growable, input};
use crate::pointers::{array, array_mut, output, rankope_span, scratch, with_spans};
use crate::runtime::read_unit;
use core::ffi::c_void;
use rankope::Policy;

/// Pads a ranking that is shorter than the others.
pub const RANKOPE_NO_CANDIDATE: u32 = 4294967295;
/// The most targets of one call.
pub const RANKOPE_MAX_TARGETS: usize = 8;
/// The most loggers of one log.
pub const RANKOPE_MAX_LOGGERS: usize = 16;

const _: () = assert!(
    RANKOPE_NO_CANDIDATE == rankope::NO_CANDIDATE
        && RANKOPE_MAX_TARGETS == rankope::MAX_TARGETS
        && RANKOPE_MAX_LOGGERS == rankope::MAX_LOGGERS
);

/// Draws each next item with probability proportional to exp(score / temperature). It reads
/// `scores` and `temperature`.
pub const RANKOPE_POLICY_PLACKETT_LUCE: u32 = 1;
/// The list sorted by score with probability 1 - epsilon, and otherwise a uniform one. It reads
/// `scores` and `epsilon`.
pub const RANKOPE_POLICY_EPSILON_GREEDY: u32 = 2;
/// Weighted rankings for each impression: any ranker, by samples. It reads `offsets`, `weights`,
/// `rankings` and `depth`.
pub const RANKOPE_POLICY_RANKINGS: u32 = 3;
/// The probability of each candidate at each position. It reads `probabilities` and `depth`.
pub const RANKOPE_POLICY_MARGINALS: u32 = 4;
/// The probabilities of what was shown, and of nothing else. It reads `propensities` and `prefix`.
pub const RANKOPE_POLICY_LOGGED: u32 = 5;
/// A logger whose probabilities are estimated by counting within each query. It cannot stream.
pub const RANKOPE_POLICY_EMPIRICAL: u32 = 6;
/// A deterministic ranker that shows what the log shows.
pub const RANKOPE_POLICY_AS_SHOWN: u32 = 7;
/// The list sorted by score, and then its top shuffled. It reads `scores` and `top`.
pub const RANKOPE_POLICY_SHUFFLE: u32 = 8;
/// The list sorted by score, with neighbours swapped. Pairs start at position 1 or 2 with even odds.
/// It reads `scores` and `chance`.
pub const RANKOPE_POLICY_SWAP: u32 = 9;
/// Several loggers in one log; never a target. It reads `policies`, `policy_count` and `served`.
pub const RANKOPE_POLICY_SEVERAL: u32 = 10;

/// A ranker: the logging policy or a target. Start from zeros, and set the fields that its kind
/// reads. Its arrays run over the whole log.
///
/// Where a target or a draw sorts by score, ties go to the earlier candidate. A logger's ties may
/// fall in any order.
#[repr(C)]
pub struct rankope_policy {
    /// sizeof(rankope_policy). In an array of targets it is also the stride.
    pub size: usize,
    /// RANKOPE_POLICY_*
    pub kind: u32,
    /// Per candidate. They may be left empty where epsilon is 1. A logging policy of any other kind
    /// may have them too, and they then serve to predict relevance: give them if you have them. Of
    /// several loggers, those whose kind reads none take the scores of the policy that holds them.
    pub scores: rankope_span<f64>,
    /// Above 0.
    pub temperature: f64,
    /// From 0, a deterministic ranker, to 1, a uniform one.
    pub epsilon: f64,
    /// Impression i owns the rankings from offsets[i] up to offsets[i + 1].
    pub offsets: rankope_span<u32>,
    /// Per ranking, in any scale.
    pub weights: rankope_span<f64>,
    /// Per ranking: a row of `depth` indices among the impression's candidates, padded with
    /// RANKOPE_NO_CANDIDATE.
    pub rankings: rankope_span<u32>,
    /// Per candidate: a row of `depth` probabilities, one for each position.
    pub probabilities: rankope_span<f64>,
    /// The length of those rows.
    pub depth: usize,
    /// Per slot: the probability of its item at its position.
    pub propensities: rankope_span<f64>,
    /// Per slot, optional: the probability of its item together with those recorded above it.
    /// A logger of which nothing else is known gives it with RANKOPE_POLICY_AS_SHOWN.
    pub prefix: rankope_span<f64>,
    /// The chance that a pair is swapped, from 0 to 1.
    pub chance: f64,
    /// How many are shuffled, from 1. It may exceed the candidates or the positions.
    pub top: u64,
    /// An array of rankope_policy, none of them SEVERAL or EMPIRICAL. The arrays of each run over
    /// the whole log.
    pub policies: *const c_void,
    /// Its length, from 1 to RANKOPE_MAX_LOGGERS.
    pub policy_count: usize,
    /// Per impression: the index in `policies` of the logger that served it.
    pub served: rankope_span<u8>,
    /// Per impression, optional, and only on the logging policy of a canary or an A/B test: 0 where
    /// the control served it, and otherwise one more than the index of the target that did. The
    /// control sorts by `scores`, so the kind is epsilon-greedy with epsilon 0, or AS_SHOWN.
    pub arms: rankope_span<u8>,
    /// With `arms`: a row that has each target's share of the traffic, or one such row for each
    /// impression where the shares changed. The control had the rest. A target that has a share
    /// must be epsilon-greedy with epsilon 0.
    pub shares: rankope_span<f64>,
}

growable!(rankope_policy {
    required: [kind, scores, temperature, epsilon],
    optional: [
        offsets,
        weights,
        rankings,
        probabilities,
        depth,
        propensities,
        prefix,
        chance,
        top,
        policies,
        policy_count,
        served,
        arms,
        shares
    ]
});

/// Several loggers come without their members, which need room of their own: see `rankers`.
pub(crate) unsafe fn read_policy<'a>(
    policy: *const rankope_policy,
    name: &'static str,
) -> Result<Policy<'a>> {
    // SAFETY: the contract covers the policy and its arrays.
    unsafe {
        let p = input(policy, name)?;
        let known = with_spans(|spans| {
            Some(match p.kind {
                RANKOPE_POLICY_PLACKETT_LUCE => Policy::PlackettLuce {
                    scores: spans.get(&p.scores, "scores"),
                    temperature: p.temperature,
                },
                RANKOPE_POLICY_EPSILON_GREEDY => Policy::EpsilonGreedy {
                    scores: spans.get(&p.scores, "scores"),
                    epsilon: p.epsilon,
                },
                RANKOPE_POLICY_RANKINGS => Policy::Rankings {
                    offsets: spans.get(&p.offsets, "offsets"),
                    weights: spans.get(&p.weights, "weights"),
                    rankings: spans.get(&p.rankings, "rankings"),
                    depth: p.depth,
                },
                RANKOPE_POLICY_MARGINALS => Policy::Marginals {
                    probabilities: spans.get(&p.probabilities, "probabilities"),
                    depth: p.depth,
                },
                RANKOPE_POLICY_LOGGED => Policy::Logged {
                    propensities: spans.get(&p.propensities, "propensities"),
                    prefix: spans.get(&p.prefix, "prefix"),
                },
                RANKOPE_POLICY_EMPIRICAL => Policy::Empirical,
                RANKOPE_POLICY_AS_SHOWN => Policy::AsShown,
                RANKOPE_POLICY_SHUFFLE => Policy::Shuffle {
                    scores: spans.get(&p.scores, "scores"),
                    top: p.top.try_into().unwrap_or(usize::MAX),
                },
                RANKOPE_POLICY_SWAP => {
                    Policy::Swap { scores: spans.get(&p.scores, "scores"), chance: p.chance }
                }
                RANKOPE_POLICY_SEVERAL => {
                    Policy::Several { policies: &[], served: spans.get(&p.served, "served") }
                }
                _ => return None,
            })
        })?;
        known.ok_or(Fault::argument(name, "its kind is none of RANKOPE_POLICY_*"))
    }
}

/// The workspace of rankope_policy_reach() and rankope_policy_draw(). Of the policy, only the kind
/// counts here.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_policy_workspace_size(
    policy: *const rankope_policy,
    candidates: usize,
    positions: usize,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (policy, out) = (read_policy(policy, "policy")?, output(bytes, "bytes")?);
            out.write(policy.workspace_size(candidates, positions)?);
            Ok(())
        })
    }
}

/// Writes, exactly, reach(k, a) = E[1{a is at position k} * the product of `factors` over the items
/// above k]. With no factors, that is the probability of candidate a at position k.
///
/// The policy is Plackett-Luce, epsilon-greedy, a shuffle, swaps or rankings, and its arrays
/// describe one impression. There is one factor for each candidate, or none. `out_len` is
/// candidates * positions, and each candidate gets a row.
/// `vector_unit` is RANKOPE_VECTOR_UNIT_*.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_policy_reach(
    policy: *const rankope_policy,
    candidates: usize,
    factors: *const f64,
    factors_len: usize,
    vector_unit: u32,
    workspace: *mut c_void,
    workspace_bytes: usize,
    out: *mut f64,
    out_len: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Ok(read_policy(policy, "policy")?.reach_in(
                candidates,
                array(factors, factors_len, "factors")?,
                array_mut(out, out_len, "out")?,
                read_unit(vector_unit)?,
                scratch(workspace, workspace_bytes)?,
            )?)
        })
    }
}

/// Draws a ranking to show, and gives each shown item's probability at its position: what a usable
/// log must record.
///
/// The policy is as for rankope_policy_reach(). `ranking` and `propensities` each get `positions`
/// elements; `propensities` may be NULL, which saves working them out. The same `seed` and `key`
/// give the same ranking, so give each request its own key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_policy_draw(
    policy: *const rankope_policy,
    candidates: usize,
    positions: usize,
    seed: u64,
    key: u64,
    workspace: *mut c_void,
    workspace_bytes: usize,
    ranking: *mut u32,
    propensities: *mut f64,
    error: *mut rankope_error,
) -> rankope_status {
    let wanted = if propensities.is_null() { 0 } else { positions };
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Ok(read_policy(policy, "policy")?.draw_in(
                candidates,
                (seed, key),
                array_mut(ranking, positions, "ranking")?,
                array_mut(propensities, wanted, "propensities")?,
                scratch(workspace, workspace_bytes)?,
            )?)
        })
    }
}
