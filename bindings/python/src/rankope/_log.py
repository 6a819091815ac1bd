"""A click log as arrays."""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import convert, rows, vector
from ._errors import bad_argument
from ._native import Array, CData, code_of, lend, lib, new
from ._portions import Names, SegmentName


class Portions(NamedTuple):
    """A log's outcomes and segments, as `rankope_log` has them."""

    names: Names = Names()
    outcomes: Array = np.empty((0, 0))
    segments: Array = np.empty((0, 0), np.uint8)
    segment_count: int = 0


class Log:
    """A click log as the flat columns of the C interface's `rankope_log`, in the order given.

    Impression i owns the candidates from `candidate_offsets[i]` up to `candidate_offsets[i + 1]`,
    and its slots likewise. Per slot, `shown` is an index among those candidates, and `positions`
    count from 1. `items` and `features` have a row per candidate; `context`, `queries`, `clusters`
    and `keys` have one per impression. Arrays may be borrowed: do not change them during a call.

    `outcomes` gives, by name, what each slot earned. `sample_weights` has one per impression, and
    so has each array of `segments`, whose values are the segments of that name. `pinned` is
    1 for each slot that a rule after the ranker filled, which every sort then keeps.
    """

    # In a slot, so that `vars(log)` has only arrays that the constructor takes.
    __slots__ = ("__dict__", "__weakref__", "_held")
    # For a log that an earlier release pickled.
    sample_weights = np.empty(0)
    pinned = np.empty(0, np.uint8)

    def __init__(
        self,
        *,
        candidate_offsets: ArrayLike,
        slot_offsets: ArrayLike,
        shown: ArrayLike,
        positions: ArrayLike,
        clicks: ArrayLike,
        items: ArrayLike | None = None,
        context: ArrayLike | None = None,
        features: ArrayLike | None = None,
        queries: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        keys: ArrayLike | None = None,
        outcomes: Mapping[str, ArrayLike] | None = None,
        sample_weights: ArrayLike | None = None,
        segments: Mapping[str, ArrayLike] | None = None,
        pinned: ArrayLike | None = None,
    ) -> None:
        self.candidate_offsets = vector("candidate_offsets", candidate_offsets, np.uint32)
        self.slot_offsets = vector("slot_offsets", slot_offsets, np.uint32)
        if not 0 < len(self.candidate_offsets) == len(self.slot_offsets):
            cause = "it and candidate_offsets each need one value more than there are impressions"
            raise bad_argument("slot_offsets", cause)
        self.shown = rows("shown", shown, np.uint32, self.slot_offsets)
        self.positions = rows("positions", positions, np.uint32, self.slot_offsets)
        self.clicks = rows("clicks", clicks, np.uint8, self.slot_offsets)
        self.pinned = rows("pinned", pinned, np.uint8, self.slot_offsets)
        self.items = rows("items", items, np.uint64, self.candidate_offsets)
        self.features = rows("features", features, np.float32, self.candidate_offsets, ndim=2)
        each = np.arange(len(self) + 1)
        self.context = rows("context", context, np.float32, each, ndim=2)
        self.queries = rows("queries", queries, np.uint64, each)
        self.clusters = rows("clusters", clusters, np.uint64, each)
        self.keys = rows("keys", keys, np.uint64, each)
        self.sample_weights = rows("sample_weights", sample_weights, np.float64, each)
        named: list[SegmentName] = []
        held = Portions()
        if outcomes:
            amounts = [
                rows(name, own, np.float64, self.slot_offsets) for name, own in outcomes.items()
            ]
            held = held._replace(outcomes=np.stack(amounts, axis=1))
        if segments:
            numbers = [self._number(column, values, named) for column, values in segments.items()]
            held = held._replace(segments=np.stack(numbers, axis=1), segment_count=len(named))
        self._held = held._replace(names=Names(tuple(outcomes or ()), tuple(named)))

    @property
    def _portions(self) -> Portions:
        return getattr(self, "_held", Portions())

    def _number(self, column: str, values: ArrayLike, named: list[SegmentName]) -> Array:
        """Adds the distinct values to `named`, and gives each impression's number there."""
        if np.shape(values) != (len(self),):
            raise bad_argument(column, "a segment needs one value for each impression")
        distinct, numbers = np.unique(np.asarray(values), return_inverse=True)
        if (first := len(named)) + len(distinct) > lib.RANKOPE_MAX_SEGMENTS:
            cause = f"there are over {lib.RANKOPE_MAX_SEGMENTS} segments; pool the rarest values"
            raise bad_argument(column, cause)
        named += [SegmentName(first + at, column, str(own)) for at, own in enumerate(distinct)]
        return np.asarray(first + numbers, np.uint8)

    def _with(self, **changes: Any) -> Self:
        """A copy with other arrays, which are taken as they are."""
        copied = copy(self)
        vars(copied).update(changes)
        return copied

    @classmethod
    def from_lists(
        cls,
        shown: ArrayLike,
        clicks: ArrayLike,
        *,
        candidates: int,
        context: ArrayLike | None = None,
        features: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> Self:
        """A log in which every impression ranks the same items, numbered from 0 to `candidates`.

        `shown` and `clicks` have a row per impression, top first.
        """
        lists = convert("shown", shown, np.uint32)
        if lists.ndim != 2:
            raise bad_argument("shown", f"it needs a row per impression, not {lists.shape}")
        count, length = lists.shape
        return cls(
            candidate_offsets=np.arange(count + 1) * candidates,
            slot_offsets=np.arange(count + 1) * length,
            shown=lists,
            positions=np.tile(np.arange(1, length + 1), count),
            clicks=clicks,
            items=np.tile(np.arange(candidates), count),
            context=context,
            features=features,
            clusters=clusters,
        )

    def __len__(self) -> int:
        return len(self.slot_offsets) - 1

    def __repr__(self) -> str:
        return f"<Log of {len(self)} impressions and {len(self.shown)} slots>"


def describe(log: Log, gaps: str, distinct_items: int) -> tuple[CData, list[Array]]:
    """The `rankope_log`, and the arrays that it points to."""
    struct, (_, outcomes, segments, segment_count) = new("log"), log._portions
    arrays = vars(log) | {"outcomes": outcomes, "segments": segments}
    lend(struct, **arrays)
    struct.context_width, struct.feature_width = log.context.shape[1], log.features.shape[1]
    struct.outcome_width, struct.segment_width = outcomes.shape[1], segments.shape[1]
    struct.segment_count = segment_count
    struct.gaps, struct.distinct_items = code_of("gaps", gaps), distinct_items
    return struct, list(arrays.values())
