"""Which rows were shown, and where."""

from typing import Any

import numpy as np

from .._native import Array, lib
from .._report import Remark
from .._settings import TableSettings
from .cells import refuse


def interpret(
    name: Any,
    written: Array,
    clicks: Array,
    impression: Array,
    settings: TableSettings,
    notes: list[Remark] | None,
) -> tuple[Array, int | None]:
    """Each row's position from 1 or else 0, and how the top is written if anything says so.

    Without `notes` to tell it in, the meaning of position 0 is not guessed.
    """
    written = np.where(written == settings.get("not_shown", np.nan), np.nan, written)
    most = lib.RANKOPE_MAX_POSITION
    fits = np.isnan(written) | (written == np.floor(written)) & (written >= -1) & (written <= most)
    cause = f'it is not a position from 1 to {most}; if it means "not shown", pass it as not_shown'
    refuse(name, ~fits, cause)
    first: int | None = settings.get("first_position")
    if first is None and (zeros := written == 0).any():
        if notes is not None:
            first = _guess(zeros, ~(written >= 0), clicks, impression)
        if notes is None or first is None:
            ask = 'pass first_position=0 if it is the top, or not_shown=0 if it means "not shown"'
            refuse(name, zeros, f"the meaning of position 0 is unclear; {ask}")
        elif first == 0:
            notes.append(
                Remark("positions-from-zero", "positions start at 0; results count from 1")
            )
        else:
            notes.append(Remark("not-shown-mark", 'position 0 is read as "not shown"'))
    positions = np.fmax(written + (first == 0), 0).astype(np.uint32)
    refuse(name, (positions == 0) & (clicks == 1), "the item was clicked, but not shown")
    return positions, first


def _guess(zeros: Array, other_marks: Array, clicks: Array, impression: Array) -> int | None:
    if (clicks[zeros] == 1).any():
        return 0
    repeats = np.bincount(impression[zeros]).max() > 1
    if repeats and not other_marks.any() or np.isnan(clicks[zeros]).all():
        return 1
    has_lists = impression.max() + 1 < len(impression)
    return 0 if not repeats and (other_marks.any() or not has_lists) else None
