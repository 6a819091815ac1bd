"""A table or files, with the rankers that its columns and the arguments describe."""

import numpy as np

from . import _reading
from ._batch import Batch, Data, Loggers, Remarks, Targets
from ._errors import InputError, bad_log
from ._frames import Handed, hand_over
from ._library import key
from ._lineup import (
    OFFERED,
    Columns,
    choose_loggers,
    choose_targets,
    is_open,
    named_loggers,
    needed_roles,
)
from ._native import Array
from ._policy import Several
from ._portions import Names
from ._reading import Reading
from ._report import Remark
from ._settings import Settings
from ._shape import Shape


def read(
    data: Data,
    rankers: tuple[Loggers, Targets] | None,
    settings: Settings,
    label: bytes | None,
    part: Names | None,
) -> Batch:
    """`label` is that of the model, if there is one. `part` is as for `_reading.read`."""
    handed, whole = hand_over(data), part is None
    reading = _read_needed(handed, rankers, settings, label, part)
    shape, remarks = (
        Shape.of(reading.log, reading.distinct_items),
        Remarks(reading.warnings, reading.notes),
    )
    gaps = settings.get("gaps", shape.likely_gaps() if whole else "unrecorded")
    if "gaps" not in settings and Shape.GAPS in shape:
        remarks.notes.append(Remark("gaps-assumed", f'skipped positions are taken as "{gaps}"'))
    batch = Batch(reading.log, None, {}, gaps, reading.distinct_items, remarks, reading)
    batch.origins = None if handed.is_files else reading.arrays["lines"]
    columns = Columns(reading.used, reading.arrays)
    batch.logging_scores = (
        columns.array("logging_score") if "logging_score" in columns.roles else None
    )
    if rankers:
        named = named_loggers(rankers[0])
        loggers = choose_loggers(rankers[0], columns, remarks.notes, rankers[1] is OFFERED)
        targets = choose_targets(rankers[1], columns)
        policies = [logger.policy(columns) for logger in loggers]
        batch.logging = (
            Several(policies, _served(batch, reading, list(named))) if named else policies[0]
        )
        batch.targets = {name: target.policy(columns) for name, target in targets.items()}
        batch.score_roles = [columns.read_as(target) for target in targets.values()]
        batch.is_open = is_open(rankers[0], columns)
        if loggers[0].kind == "conditional":
            batch.logging_prefix = reading.arrays["/prefix"]
        if any(ranker.kind != "given" for ranker in (*loggers, *targets.values())):
            remarks.shape, remarks.logged = shape, not named and loggers[0].kind == "given"
            if whole and rankers[1] is not OFFERED:
                shape.check_choice()
    return batch


def _read_needed(
    handed: Handed,
    rankers: tuple[Loggers, Targets] | None,
    settings: Settings,
    label: bytes | None,
    part: Names | None,
) -> Reading:
    """Reads again without a ranker's column that is at fault, if no ranker needs it."""
    several, notes = bool(rankers and named_loggers(rankers[0])), []
    while True:
        try:
            reading = _reading.read(handed, settings, label, several, part)
        except InputError as error:
            columns = Columns(_reading.columns(handed, settings, label, several))
            spare = columns.of_rankers(error.column) - needed_roles(rankers, columns)
            if not spare:
                raise
            unused = {columns.roles[role].role: None for role in spare}
            settings = settings | {"columns": {**settings.get("columns", {}), **unused}}
            if "logging_score" in spare and rankers:
                message = f"relevance is predicted without the logger's scores: {error}"
                notes.append(Remark("logging-score-unused", message))
        else:
            reading.notes += notes
            return reading


def _served(batch: Batch, reading: Reading, names: list[str]) -> Array:
    """Per impression: which of the named loggers served it."""
    matches = reading.arrays["loggers"][:, None] == np.array(
        [key(name) for name in names], np.uint64
    )
    if (strays := np.flatnonzero(~matches.any(axis=1))).size:
        cause = f"it is none of {names}; give logging a policy for each value of the column"
        column = next(column.name for column in reading.used if column.role == "logger")
        raise bad_log(column, cause, batch.row_of("impression", int(strays[0])))
    return np.asarray(matches.argmax(axis=1))
