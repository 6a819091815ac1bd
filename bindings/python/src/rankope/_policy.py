"""Rankers, as distributions over rankings.

An array with values per candidate or per slot is flat, or has a row per impression.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import convert, rows, vector
from ._errors import bad_argument
from ._native import Array, CData, assign, ffi, lend, lib


@dataclass(frozen=True, eq=False)
class PlackettLuce:
    """Draws each next item with probability proportional to exp(score / temperature)."""

    scores: ArrayLike
    temperature: float = 1.0


@dataclass(frozen=True, eq=False)
class EpsilonGreedy:
    """Sorts by score, but with chance `epsilon` shuffles. Ties go to the earlier candidate."""

    scores: ArrayLike | None
    epsilon: float = 0.0


@dataclass(frozen=True, eq=False)
class Rankings:
    """Any ranker, by samples: rows of indices among the impression's candidates, top first.

    `rankings` has the shape (impressions, samples, depth). With `offsets` it is (rankings, depth),
    and impression i owns those from `offsets[i]` up to `offsets[i + 1]`. Pad a short one with
    2**32 - 1. Without `weights`, all are equally likely.
    """

    rankings: ArrayLike
    weights: ArrayLike | None = None
    offsets: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Marginals:
    """For each candidate, a row with its probability at each position."""

    probabilities: ArrayLike


@dataclass(frozen=True, eq=False)
class Logged:
    """Per slot: the probability of its item there, and optionally of the list down to there."""

    propensities: ArrayLike
    prefix: ArrayLike | None = None


Policy: TypeAlias = PlackettLuce | EpsilonGreedy | Rankings | Marginals | Logged | str
"""Text names a policy as the command does, such as "uniform" or, for a table, "egreedy:0.2"."""


def describe(
    struct: CData, policy: Policy, candidate_offsets: Array, slot_offsets: Array
) -> list[Array]:
    """Fills a `rankope_policy`, and returns the arrays that it points to."""
    arrays: dict[str, Array] = {}
    match policy:
        case PlackettLuce():
            assign(struct, kind=lib.RANKOPE_POLICY_PLACKETT_LUCE, temperature=policy.temperature)
            arrays["scores"] = rows("scores", policy.scores, np.float64, candidate_offsets)
        case EpsilonGreedy():
            assign(struct, kind=lib.RANKOPE_POLICY_EPSILON_GREEDY, epsilon=policy.epsilon)
            arrays["scores"] = rows("scores", policy.scores, np.float64, candidate_offsets)
        case Rankings():
            arrays = _rankings(policy)
            assign(struct, kind=lib.RANKOPE_POLICY_RANKINGS, depth=arrays["rankings"].shape[1])
        case Marginals():
            matrix = rows("probabilities", policy.probabilities, np.float64, candidate_offsets, 2)
            assign(struct, kind=lib.RANKOPE_POLICY_MARGINALS, depth=matrix.shape[1])
            arrays["probabilities"] = matrix
        case Logged():
            struct.kind = lib.RANKOPE_POLICY_LOGGED
            for name, values in vars(policy).items():
                arrays[name] = rows(name, values, np.float64, slot_offsets)
        case str("uniform"):
            assign(struct, kind=lib.RANKOPE_POLICY_EPSILON_GREEDY, epsilon=1)
        case str("empirical"):
            struct.kind = lib.RANKOPE_POLICY_EMPIRICAL
        case str("deterministic"):
            struct.kind = lib.RANKOPE_POLICY_AS_SHOWN
        case str():
            raise bad_argument(
                "policy",
                f"without a table, {policy!r} names none; choose from uniform, empirical and "
                "deterministic, or pass one such as rankope.EpsilonGreedy(scores, 0.2)",
            )
        case _:
            kind = type(policy).__name__
            raise TypeError(f"a policy is one such as rankope.PlackettLuce(scores), not {kind}")
    struct.size = ffi.sizeof("rankope_policy")
    lend(struct, **arrays)
    return list(arrays.values())


def _rankings(policy: Rankings) -> dict[str, Array]:
    lists, given = convert("rankings", policy.rankings, np.uint32), policy.offsets
    if given is None and lists.ndim == 3:
        given = np.arange(len(lists) + 1) * lists.shape[1]
    offsets = vector("offsets", given, np.uint32)
    if not offsets.size:
        raise bad_argument(
            "rankings", "it needs the shape (impressions, samples, depth), or offsets"
        )
    lists = rows("rankings", lists, np.uint32, offsets, ndim=2)
    weights = np.ones(len(lists)) if policy.weights is None else policy.weights
    return {
        "offsets": offsets,
        "rankings": lists,
        "weights": rows("weights", weights, np.float64, offsets),
    }
