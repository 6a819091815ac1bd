"""Calls the reader that the command uses, and says what it says in Python's terms."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._errors import InputError, bad_argument
from ._frames import Handed
from ._log import Log, Portions
from ._native import Array
from ._portions import Names, SegmentName
from ._report import Remark
from ._settings import Settings, TableSettings, listed

_FLAG = re.compile(
    r"--([a-z-]+)(?: (\w+=[\w.]*|-?\d+\b|(?:all|listed|percent|log|comma|point)\b))?"
)


class Used(NamedTuple):
    role: str
    """As `columns` takes it, or "context" or "feature"."""
    name: str
    normal: str
    """The name by which an encoding knows it."""
    root: str
    """The top-level column that holds it."""


@dataclass
class Reading:
    used: list[Used]
    warnings: list[Remark]
    notes: list[Remark]
    first_position: int | None
    encoding: dict[str, Any]
    encoded: list[str]
    """Per feature, those of the context first: the normalised name of its column."""
    kept: list[str]
    distinct_items: int
    log: Log
    arrays: Mapping[str, Array]


def _as_keyword(flag: re.Match[str]) -> str:
    name, value = flag[1].replace("-", "_"), flag[2]
    if name == "column":
        role, _, column = (value or "").partition("=")
        column = column if column == "NAME" else json.dumps(column) if column else "None"
        return f'columns={{"{role}": {column}}}' if value else "columns"
    if value is None:
        return f"{name}=True" if name == "cap_clicks" else name
    return f"{name}={value}" if value.lstrip("-").isdigit() else f'{name}="{value}"'


def _in_keywords(message: str) -> str:
    """What stands in backticks is the log's own text."""
    parts = message.split("`")
    parts[::2] = (_FLAG.sub(_as_keyword, part) for part in parts[::2])
    return "`".join(parts)


@contextmanager
def _refusals(handed: Handed) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        code, column, cause, line, message = error.args
        place = "row" if line is not None and not handed.is_files else None
        told = _in_keywords(message if handed.is_files else cause)
        raise InputError(code, column, told, place, line if place else None) from None


def _arguments(settings: Settings, several_loggers: bool, known: Names) -> str:
    given: Mapping[str, Any] = settings
    args = {name: given[name] for name in TableSettings.__optional_keys__ & given.keys()}
    roles = settings.get("columns", {}).items()
    args["columns"] = [(role, "" if name is None else str(name)) for role, name in roles]
    for name in ("context", "features", "by"):
        args[name] = [str(pattern) for pattern in listed(given.get(name, []))]
    for name in args.keys() & {"first_position", "not_shown"}:
        args[name] = int(args[name])
    if (delimiter := settings.get("delimiter")) is not None:
        if len(delimiter.encode()) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
            raise bad_argument("delimiter", "give one punctuation character, a tab or a space")
        args["delimiter"] = ord(delimiter)
    args |= {"segments": known.as_json()["segments"], "segments_closed": known.is_closed}
    return json.dumps(args | {"several_loggers": several_loggers})


def columns(
    handed: Handed, settings: Settings, label: bytes | None, several_loggers: bool
) -> list[Used]:
    """Those that would be used. `label` is that of the model, if there is one."""
    args = _arguments(settings, several_loggers, Names())
    with _refusals(handed):
        facts = handed.sources.columns(args, label)
    return [Used(*column) for column in json.loads(facts)["used"]]


def read(
    handed: Handed,
    settings: Settings,
    label: bytes | None,
    several_loggers: bool,
    part: Names | None,
) -> Reading:
    """`part` is None for all of a log, and else has what its earlier parts have named."""
    for column in columns(handed, settings, label, several_loggers) if handed.faults else []:
        if column.root in handed.faults:
            raise handed.faults[column.root]
    args, whole = _arguments(settings, several_loggers, part or Names()), part is None
    keep = [str(name) for name in listed(settings.get("keep", []))]
    with _refusals(handed):
        text, buffers = handed.sources.read(args, label, whole, keep if whole else [])
    return _unpack(text, buffers, whole)


def read_treatment(
    handed: Handed, control: Handed, settings: Settings, outcomes: Sequence[str]
) -> Reading:
    """What an experiment's treatment arm earned."""
    args = _arguments(settings, False, Names())
    with _refusals(handed):
        return _unpack(*handed.sources.read_treatment(args, outcomes, control.sources), True)


def _unpack(text: str, buffers: Mapping[str, Any], whole: bool) -> Reading:
    facts, arrays = json.loads(text), {name: np.asarray(own) for name, own in buffers.items()}
    used = [Used(*column) for column in facts["used"]]

    def remarks(warning: bool) -> list[Remark]:
        chosen = (note for note in facts["notes"] if note["warning"] == warning)
        return [Remark(note["code"], _in_keywords(note["message"])) for note in chosen]

    # Without keys, an accumulator goes on counting where the last batch ended.
    has_keys = whole or any(column.role == "impression" for column in used)
    return Reading(
        used,
        remarks(True),
        remarks(False),
        facts["first_position"],
        facts["encoding"],
        facts["encoded"],
        facts["kept"],
        facts["distinct_items"],
        _log(arrays, facts, has_keys),
        arrays,
    )


def _log(arrays: Mapping[str, Array], facts: Mapping[str, Any], has_keys: bool) -> Log:
    needed = ("candidate_offsets", "slot_offsets", "shown", "positions", "clicks")
    optional = ("items", "queries", "clusters", "sample_weights", "keys")[: 4 + has_keys]
    given = {name: arrays[name] for name in needed}
    given |= {name: arrays[name] for name in optional if arrays[name].size}
    for name, width in zip(("context", "features"), facts["widths"], strict=True):
        if arrays[name].size:
            given[name] = arrays[name].reshape(-1, width)
    named = Names(tuple(facts["outcomes"]), tuple(SegmentName(**own) for own in facts["segments"]))
    log, splits = Log(**given), sum(role == "by" for role, *_ in facts["used"])  # type: ignore[arg-type]
    outcomes = arrays["outcomes"].reshape(len(log.shown), len(named.outcomes))
    segments = arrays["segments"].reshape(len(log), splits)
    log._held = Portions(named, outcomes, segments, facts["segment_count"])
    return log
