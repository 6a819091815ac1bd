"""Where a lift comes from, and what a gate found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Part:
    """A part of the lift that decides, per impression of the whole log."""

    lift: float
    relative_lift: float | None
    """As a share of what the control earned, unless that is nothing."""


@dataclass(frozen=True, kw_only=True)
class Mover(Part):
    """A query or an item. Its part is shrunk, so that noise does not lead."""

    id: str | None
    impressions: int


@dataclass(frozen=True, kw_only=True)
class Extremes:
    """The greatest first."""

    winners: tuple[Mover, ...]
    losers: tuple[Mover, ...]


@dataclass(frozen=True, kw_only=True)
class Reasons:
    """Where a target's lift comes from."""

    moves: Mapping[str, Part]
    """By "moved-up", "moved-down", "came-in", "dropped-out", "stayed" and, with arms,
    "unexplained". They sum to the lift."""
    queries: Extremes
    items: Extremes


@dataclass(frozen=True, kw_only=True)
class Gate:
    """Whether the leader passed. It is true only if it did."""

    passed: bool
    leader: str
    points: float
    guards: tuple[str, ...]
    failures: tuple[str, ...]
    """Each reason why it did not, as a sentence."""

    def __bool__(self) -> bool:
        return self.passed


def read_reasons(found: Mapping[str, Any]) -> Reasons:
    """`found` is the command's JSON of them."""
    queries, items = (
        Extremes(**{side: tuple(Mover(**own) for own in all) for side, all in found[key].items()})
        for key in ("queries", "items")
    )
    moves = {
        own["kind"]: Part(lift=own["lift"], relative_lift=own["relative_lift"])
        for own in found["moves"]
    }
    return Reasons(moves=moves, queries=queries, items=items)


def read_gate(found: Mapping[str, Any]) -> Gate:
    return Gate(**{**found, "guards": tuple(found["guards"]), "failures": tuple(found["failures"])})
