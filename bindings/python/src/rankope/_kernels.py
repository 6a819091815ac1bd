"""What works without a log: a ranker on one request, and the sums over slots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import vector
from ._errors import bad_argument
from ._native import Array, CData, assign, call, lend, lib, new, pointer, workspace
from ._policy import Scored, describe


class Draw(NamedTuple):
    ranking: Array
    """Indices of the candidates, top first."""
    propensities: Array
    """The probability of each of those items at its position: what a usable log must record."""


def _request(policy: Scored) -> tuple[CData, Array]:
    if not isinstance(policy, Scored):
        kinds = "PlackettLuce, EpsilonGreedy, Shuffle or Swap"
        raise TypeError(f"policy: pass {kinds}, not {type(policy).__name__}")
    struct, offsets = new("policy"), np.array([0, vector("scores", policy.scores, np.float64).size])
    (scores,) = describe(struct, policy, offsets, offsets)
    return struct, scores


def _check_range(name: str, value: int, most: int) -> None:
    if not 0 <= value <= most:
        raise bad_argument(name, f"{value} is not from 0 to {most}")


def draw(policy: Scored, positions: int, *, key: int, seed: int = 0) -> Draw:
    """Draws a ranking to show for one request.

    The same `seed` and `key` give the same ranking, so give each request its own key.
    """
    _check_range("positions", positions, lib.RANKOPE_MAX_POSITION)
    _check_range("key", key, 2**64 - 1)
    _check_range("seed", seed, 2**64 - 1)
    struct, scores = _request(policy)
    sizes = (struct, scores.size, positions)
    out = Draw(np.empty(positions, np.uint32), np.empty(positions))
    call("policy_draw", *sizes, seed, key, *workspace("policy", *sizes), *map(pointer, out))
    return out


def reach(policy: Scored, positions: int, *, factors: ArrayLike | None = None) -> Array:
    """The exact probability of each candidate (a row) at each position, for one request.

    With a factor per candidate, each ranking counts by the product of those above the position.
    """
    _check_range("positions", positions, lib.RANKOPE_MAX_POSITION)
    (struct, scores), each = _request(policy), vector("factors", factors, np.float64)
    scratch = workspace("policy", struct, scores.size, positions)
    out = np.empty((scores.size, positions))
    inputs = (struct, scores.size, pointer(each), each.size, lib.RANKOPE_VECTOR_UNIT_AUTO)
    call("policy_reach", *inputs, *scratch, pointer(out), out.size)
    return out


@dataclass(frozen=True, eq=False)
class SlotSums:
    """As the C interface's `rankope_slot_sums`."""

    slot_weights: Array
    weighted_clicks: float
    """Over the number of impressions, it is LE-IIPS."""
    residuals: float
    """Over the number of impressions, it is what ED-DR adds to the direct method."""
    weights: float
    squared_weights: float
    largest_weight: float


def sum_slots(
    *,
    logging: ArrayLike,
    target: ArrayLike,
    examination: ArrayLike,
    target_examination: ArrayLike,
    relevance: ArrayLike,
    clicks: ArrayLike,
    worth: ArrayLike | None = None,
    clip: float = np.inf,
) -> SlotSums:
    """Weighs slots by the caller's own numbers for each, as the C interface's `rankope_slots`."""
    numbers = {
        "logging": logging,
        "target": target,
        "examination": examination,
        "target_examination": target_examination,
        "relevance": relevance,
        "worth": worth,
    }
    arrays = {name: vector(name, values, np.float64) for name, values in numbers.items()}
    arrays["clicks"] = vector("clicks", clicks, np.uint8)
    slots, out, weights = new("slots"), new("slot_sums"), np.empty(arrays["clicks"].size)
    lend(slots, **arrays)
    assign(slots, clip=clip)
    call("slots_sum", slots, pointer(weights), weights.size, out)
    sums = {name: getattr(out, name) for name in SlotSums.__annotations__ if hasattr(out, name)}
    return SlotSums(weights, **sums)
