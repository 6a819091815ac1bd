"""The kinds of log and ranker, what is remarked of a log, and a log of arrays with its rankers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

from ._log import Log
from ._native import Array
from ._policy import Policy
from ._portions import Names
from ._report import Arm, Fault, Remark
from ._shape import Shape

Data: TypeAlias = Any
"""A `Log`; paths; a table of any library, or a dict of its columns; or obp's `bandit_feedback`."""

Loggers: TypeAlias = Policy | Mapping[str, str] | Sequence[str] | None
"""For a table, several are given by the values of its logger column."""

Targets: TypeAlias = Policy | Mapping[str, Policy] | Sequence[str] | None


_T = TypeVar("_T")


def _code(remark: Remark) -> object:
    return remark.code


def _subject(fault: Fault) -> object:
    """Its message starts with the name of its column."""
    return fault.remark.code, fault.remark.message.partition(": ")[0], fault.target


def _joined(first: Sequence[_T], later: Sequence[_T], key: Callable[[_T], object]) -> list[_T]:
    """Without what the later part says again, since the figures in it differ from part to part."""
    known = set(map(key, first))
    return [*first, *(own for own in later if key(own) not in known)]


def _pooled(first: tuple[Arm, ...], later: tuple[Arm, ...]) -> tuple[Arm, ...]:
    """The arms of two parts of one log. Each part's shares count by its impressions."""
    if not first or not later:
        return first or later
    sizes = [sum(arm.impressions for arm in part) for part in (first, later)]
    pooled: dict[tuple[str, str], Arm] = {}
    for part, size in zip((first, later), sizes, strict=True):
        for arm in part:
            key = (arm.label, arm.ranker)
            known = pooled.get(key, replace(arm, impressions=0, share=0.0))
            share = known.share + arm.share * size / sum(sizes)
            pooled[key] = replace(arm, impressions=known.impressions + arm.impressions, share=share)
    return tuple(pooled.values())


@dataclass
class Remarks:
    """What reading and checking a log has found, beside the numbers."""

    warnings: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)
    shape: Shape | None = None
    """None unless it matters, as it does where some ranker chooses among the candidates."""
    logged: bool = False
    """Whether the logger is known by its propensities."""
    faults: tuple[Fault, ...] = ()
    names: Names = Names()
    arms: tuple[Arm, ...] = ()

    def __or__(self, other: "Remarks") -> "Remarks":
        shapes = [shape for shape in (self.shape, other.shape) if shape is not None]
        return Remarks(
            _joined(self.warnings, other.warnings, _code),
            _joined(self.notes, other.notes, _code),
            shapes[0] | shapes[-1] if shapes else None,
            self.logged or other.logged,
            tuple(_joined(self.faults, other.faults, _subject)),
            self.names | other.names,
            _pooled(self.arms, other.arms),
        )


@dataclass
class Batch:
    log: Log
    logging: Policy | None
    targets: dict[str, Policy]
    gaps: str
    distinct_items: int = 0
    remarks: Remarks = field(default_factory=Remarks)
    logging_scores: Array | None = None
    """Per candidate. They serve where `logging` holds none."""
    is_open: bool = False
    """Whether only the logger's scores are known. `logging` is "deterministic" meanwhile."""
    inferred: str | None = None
    """The name of a logger that was inferred."""
