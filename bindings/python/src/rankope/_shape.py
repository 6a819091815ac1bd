"""What the shape of a table's lists leaves open: what a gap held, and which candidates it lacks."""

from enum import Flag, auto
from typing import Literal

import numpy as np

from ._errors import bad_log
from ._log import Log
from ._report import Remark

_ADD_ROWS = (
    'add a row with no position for each candidate that was not shown, or pass candidates="all" '
    "if any item of the table could have been"
)


class Shape(Flag):
    """What some impression has."""

    GAPS = auto()
    OVERFULL = auto()
    """Fewer candidates than its last position."""
    LISTS = auto()
    CHOICE = auto()
    UNSHOWN = auto()
    FEWER_ITEMS = auto()
    """It lacks an item that another has."""

    @classmethod
    def of(cls, log: Log, distinct_items: int) -> "Shape":
        slots, candidates = np.diff(log.slot_offsets), np.diff(log.candidate_offsets)
        last = np.append(0, log.positions)[log.slot_offsets[1:]] * (slots > 0)
        tests = {
            cls.GAPS: last > slots,
            cls.OVERFULL: last > candidates,
            cls.LISTS: slots > 1,
            cls.CHOICE: candidates > 1,
            cls.UNSHOWN: candidates > slots,
            cls.FEWER_ITEMS: (candidates != distinct_items) & (candidates > 0),
        }
        return cls(sum(flag.value for flag, holds in tests.items() if holds.any()))

    def likely_gaps(self) -> Literal["unrecorded", "foreign"]:
        return "foreign" if Shape.OVERFULL | Shape.LISTS in self else "unrecorded"

    def check_choice(self) -> None:
        if Shape.CHOICE not in self:
            cause = "each impression has one candidate, so a ranker has nothing to choose from"
            raise bad_log("", f"{cause}; {_ADD_ROWS}")

    def doubt_gaps(self) -> list[Remark]:
        if Shape.GAPS | Shape.LISTS not in self or Shape.OVERFULL in self:
            return []
        message = (
            "a skipped position is taken to hold a choice of the ranker's that was not recorded; "
            'if it held something else, such as an advert, pass gaps="foreign"'
        )
        return [Remark("unknown-gaps", message)]

    def doubt_candidates(self, misfit: bool) -> list[Remark]:
        """`misfit` is whether the logger's probabilities contradict the listed candidates."""
        if Shape.UNSHOWN in self or Shape.FEWER_ITEMS not in self:
            return []
        start = "the table lists only the items that were shown"
        remedy = f'if there were no others, pass candidates="listed"; otherwise {_ADD_ROWS}'
        if misfit:
            raise bad_log("", f"{start}, and the propensities do not fit those alone; {remedy}")
        return [Remark("shown-items-only", f"{start}, so each ranker only reorders them; {remedy}")]
