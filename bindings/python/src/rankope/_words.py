"""Says what the session says in Python's terms: with keywords where the command has flags."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ._errors import Error, InputError
from ._library import Refusal
from ._native import lib, names

_WORDS = (
    "all|listed|percent|log|comma|point|foreign|unrecorded|stated|"
    "greedy|uniform|given|empirical|deterministic|any-click|mrr"
)
_VALUE = rf"\w+=(?:[\w.]*\w)?|(?<=--keep )[\w.]*\w|-?\d+\b|[a-z]+:\w+(?:\.\d+)?|(?:{_WORDS})\b"
_FLAG = re.compile(rf"--([a-z-]+)(?: ({_VALUE}))?")


def _as_keyword(flag: re.Match[str]) -> str:
    name, value = flag[1].replace("-", "_"), flag[2]
    if name == "column":
        role, _, column = (value or "").partition("=")
        column = column if column == "NAME" else json.dumps(column) if column else "None"
        return f'columns={{"{role}": {column}}}' if value else "columns"
    if value is None:
        return f"{name}=True" if name == "cap_clicks" else name
    value = value if value.lstrip("-").isdigit() else f'"{value}"'
    return f"keep=[{value}]" if name == "keep" else f"{name}={value}"


def in_keywords(message: str) -> str:
    """What stands in backticks is the log's own text."""
    parts = message.split("`")
    parts[::2] = (_FLAG.sub(_as_keyword, part) for part in parts[::2])
    return "`".join(parts)


@contextmanager
def refusals(*, is_files: bool = False) -> Iterator[None]:
    """A file's place stays in the message, and a table's row becomes the error's index."""
    try:
        yield
    except Refusal as refusal:
        status, column, cause, line, message = refusal.args
        is_in_file = is_files and not message.startswith("--")
        place = (None, None) if line is None or is_files else ("row", line)
        kind = Error if status == lib.RANKOPE_ERROR_INTERNAL else InputError
        told = in_keywords(message if is_in_file else cause)
        raise kind(names("status")[status], column, told, *place) from None
