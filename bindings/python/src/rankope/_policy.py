"""Rankers, as distributions over rankings.

An array with values per candidate or per slot is flat, or has a row per impression. Where a
target or a draw sorts by score, ties go to the earlier candidate. A logger's may fall in any order.
"""

from collections.abc import Sequence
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
    """Sorts by score, but with chance `epsilon` shuffles."""

    scores: ArrayLike | None
    epsilon: float = 0.0


@dataclass(frozen=True, eq=False)
class Shuffle:
    """Sorts by score, and then shuffles the `top` few."""

    scores: ArrayLike
    top: int


@dataclass(frozen=True, eq=False)
class Swap:
    """Sorts by score, and swaps each pair of neighbours with this `chance`.

    The pairs start at position 1 or 2 with even odds.
    """

    scores: ArrayLike
    chance: float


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


@dataclass(frozen=True, eq=False)
class Several:
    """Up to 16 loggers in one log. The arrays of each run over the whole log.

    `served` has, per impression, the index of the one that served it.
    """

    policies: Sequence["Policy"]
    served: ArrayLike


@dataclass(frozen=True, eq=False)
class Experiment:
    """The logger of a canary or an A/B test, whose control sorts by `scores`.

    `arms` has, per impression, 0 where the control served it, and otherwise one more than the index
    of the target that did. `shares` has each target's share of the traffic, or one such row for each
    impression where the shares changed. The control had the rest. A target that has a share must be
    `EpsilonGreedy` with an epsilon of 0.
    """

    scores: ArrayLike
    arms: ArrayLike
    shares: ArrayLike


Scored: TypeAlias = PlackettLuce | EpsilonGreedy | Shuffle | Swap

Policy: TypeAlias = Scored | Rankings | Marginals | Logged | Several | Experiment | str
"""Text names a policy as the command does, such as "uniform" or, for a table, "egreedy:0.2"."""


def scored(name: str, scores: ArrayLike) -> Scored:
    """The policy that the command writes as "greedy" or "KIND:NUMBER"; else a `ValueError`."""
    match name.split(":"):
        case ["greedy"]:
            return EpsilonGreedy(scores)
        case ["egreedy", epsilon]:
            return EpsilonGreedy(scores, float(epsilon))
        case ["softmax", temperature]:
            return PlackettLuce(scores, float(temperature))
        case ["shuffle", top]:
            return Shuffle(scores, int(top))
        case ["swap", chance]:
            return Swap(scores, float(chance))
    raise ValueError(name)


def describe(
    struct: CData, policy: Policy, candidate_offsets: Array, slot_offsets: Array
) -> list[CData]:
    """Fills a `rankope_policy`, and returns all that it points to."""
    arrays: dict[str, Array] = {}
    members: list[CData] = []
    match policy:
        case PlackettLuce():
            assign(struct, kind=lib.RANKOPE_POLICY_PLACKETT_LUCE, temperature=policy.temperature)
            arrays["scores"] = rows("scores", policy.scores, np.float64, candidate_offsets)
        case EpsilonGreedy():
            assign(struct, kind=lib.RANKOPE_POLICY_EPSILON_GREEDY, epsilon=policy.epsilon)
            arrays["scores"] = rows("scores", policy.scores, np.float64, candidate_offsets)
        case Shuffle():
            assign(struct, kind=lib.RANKOPE_POLICY_SHUFFLE, top=policy.top)
            arrays["scores"] = rows("scores", policy.scores, np.float64, candidate_offsets)
        case Swap():
            assign(struct, kind=lib.RANKOPE_POLICY_SWAP, chance=policy.chance)
            arrays["scores"] = rows("scores", policy.scores, np.float64, candidate_offsets)
        case Several():
            members = describe_all(policy.policies, candidate_offsets, slot_offsets)
            assign(struct, kind=lib.RANKOPE_POLICY_SEVERAL, policy_count=len(policy.policies))
            struct.policies = members[0]
            arrays["served"] = vector("served", policy.served, np.uint8)
        case Experiment():
            struct.kind = lib.RANKOPE_POLICY_EPSILON_GREEDY
            arrays["scores"] = rows("scores", policy.scores, np.float64, candidate_offsets)
            arrays["arms"] = vector("arms", policy.arms, np.uint8)
            arrays["shares"] = convert("shares", policy.shares, np.float64)
            if not arrays["shares"].size:
                raise bad_argument("shares", "an experiment needs each target's share")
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
    return [*arrays.values(), *members]


def describe_all(
    policies: Sequence[Policy], candidate_offsets: Array, slot_offsets: Array
) -> list[CData]:
    """An array of `rankope_policy`, and after it all that it points to."""
    held = [ffi.new("rankope_policy[]", len(policies))]
    for struct, policy in zip(held[0], policies, strict=True):
        held += describe(struct, policy, candidate_offsets, slot_offsets)
    return held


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
