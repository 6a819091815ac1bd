"""A log of any kind with its rankers, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ._log import Log
from ._native import Array
from ._policy import Policy
from ._portions import Names
from ._reading import Reading
from ._report import Fault, Remark
from ._shape import Shape

Data: TypeAlias = Any
"""A `Log`; paths; a table of any library, or a dict of its columns; or obp's `bandit_feedback`."""

Loggers: TypeAlias = Policy | Mapping[str, str] | Sequence[str] | None
"""For a table, several are given by the values of its logger column."""

Targets: TypeAlias = Policy | Mapping[str, Policy] | Sequence[str] | None


@dataclass
class Remarks:
    """What reading a table has found, beside the numbers."""

    warnings: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)
    shape: Shape | None = None
    """None unless it matters, as it does where some ranker chooses among the candidates."""
    logged: bool = False
    """Whether the logger is known by its propensities."""
    faults: tuple[Fault, ...] = ()
    names: Names = Names()

    def __or__(self, other: "Remarks") -> "Remarks":
        shapes = [shape for shape in (self.shape, other.shape) if shape is not None]
        return Remarks(
            list(dict.fromkeys(self.warnings + other.warnings)),
            list(dict.fromkeys(self.notes + other.notes)),
            shapes[0] | shapes[-1] if shapes else None,
            self.logged or other.logged,
            tuple(dict.fromkeys(self.faults + other.faults)),
            self.names | other.names,
        )


@dataclass
class Batch:
    log: Log
    logging: Policy | None
    targets: dict[str, Policy]
    gaps: str
    distinct_items: int = 0
    remarks: Remarks = field(default_factory=Remarks)
    # These three are known only of a table.
    reading: Reading | None = None
    score_roles: list[str] = field(default_factory=list)
    """Per target: the role of the column that it is read from."""
    origins: Array | None = None
    """Per candidate: its row."""
    # These are known of any log with rankers.
    logging_scores: Array | None = None
    """Per candidate. They serve where `logging` holds none."""
    logging_prefix: Array | None = None
    """Per slot, where nothing else is known of the logger."""
    is_open: bool = False
    """Whether only the logger's scores are known. `logging` is "deterministic" meanwhile."""
    inferred: str | None = None
    """The name of a logger that was inferred."""

    def row_of(self, place: str | None, index: int) -> int | None:
        """The table's row of an impression, a candidate or a slot, if it has one."""
        log = self.log
        if self.origins is None or place not in ("impression", "candidate", "slot"):
            return None
        if place == "slot":
            impression = np.searchsorted(log.slot_offsets, index, side="right") - 1
            index = log.candidate_offsets[impression] + log.shown[index]
        elif place == "impression":
            rows = self.origins[log.candidate_offsets[index] : log.candidate_offsets[index + 1]]
            return int(rows.min()) if rows.size else None
        return int(self.origins[index])
