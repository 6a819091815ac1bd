"""The cells of a column, as keys or as values.

A value is 64 bits: a float, or for text a hash inside a NaN. Saved models hold keys and values, so
both are fixed.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_64_intdigest

from .._errors import bad_log
from .._native import Array

MISSING = np.uint64(2**64 - 1)
TOP_BIT = np.uint64(2**63)
MISSING_MARKS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n")
_NO_NUMBER = (*MISSING_MARKS, "-", "–", "—", ".", "?")
_TRUTHS = {"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0}
_LETTERS = {"f": 0.0, "n": 0.0, "t": 1.0, "y": 1.0}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_DECIMAL = re.compile(r"0|[1-9][0-9]{0,18}")
_SPACE = re.compile(r"^[\s\ufeff\u200b]+|[\s\ufeff\u200b]+$")


def refuse(column: object, faulty: Array, cause: str, rows: Array | None = None) -> None:
    """Raises for the first of the `faulty` entries, which stand in `rows`."""
    if faulty.any():
        row = faulty.argmax() if rows is None else rows[faulty].min()
        raise bad_log(str(column), cause, int(row))


def mix(first: Array | int, second: Array | int) -> Array:
    """The command's hash of two words."""
    words = np.broadcast_arrays(np.asarray(second, "<u8"), np.asarray(first, "<u8"))
    pairs = np.stack(words, axis=-1).view("V16").ravel().tolist()
    return np.fromiter(map(xxh3_64_intdigest, pairs), np.uint64, len(pairs))


def is_text(values: Array) -> Array:
    return np.isnan(values.view(np.float64)) & (values != MISSING)  # type: ignore[no-any-return]


def key(text: str) -> int:
    if _DECIMAL.fullmatch(text) and int(text) < 2**63:
        return int(text)
    is_missing = text.lower() in MISSING_MARKS
    return int(MISSING) if is_missing else xxh3_64_intdigest(text.encode()) | 2**63


def _value(text: str, words: Mapping[str, float] = _TRUTHS) -> int:
    lower = text.lower()
    if lower in _NO_NUMBER:
        return int(MISSING)
    number = float(lower) if _NUMBER.fullmatch(lower) else words.get(lower, math.inf)
    if math.isinf(number):
        return 0x7FF8 << 48 | xxh3_64_intdigest(text.encode()) >> 13
    return int(np.float64(number + 0.0).view(np.uint64))


class Cells:
    """A table of any kind. Only the columns that are used need to make sense to Arrow."""

    def __init__(self, data: Any) -> None:
        # pandas has the Arrow interface too, but that converts every column.
        if not isinstance(data, Mapping | pa.Table) and not hasattr(data, "iloc"):
            if not hasattr(data, "__arrow_c_stream__"):
                raise TypeError(
                    "a log is a rankope.Log, a pandas or Arrow table, a dict of columns or obp's "
                    f"bandit_feedback, not {type(data).__name__}"
                )
            data = pa.table(data)
        self._data = data
        self.header = list(data.column_names if isinstance(data, pa.Table) else data.keys())

    def count_rows(self, names: list[Any]) -> int:
        count = len(self._data[names[0]])
        for name in names:
            if (own := len(self._data[name])) != count:
                raise bad_log(str(name), f"it has {own} rows, and {names[0]} has {count}")
        return count

    def _column(self, name: Any) -> Any:
        column = self._data[name]
        if isinstance(column, np.ndarray) and not column.dtype.isnative:
            column = column.astype(column.dtype.newbyteorder())
        if not isinstance(column, pa.Array | pa.ChunkedArray):
            try:
                column = pa.array(column, from_pandas=True)
            except (pa.ArrowException, OverflowError) as error:
                raise TypeError(f"{name}: it is not a column of one type: {error}") from None
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if pa.types.is_nested(column.type):
            raise TypeError(f"{name}: it holds {column.type}; give each candidate its own row")
        return column

    def _by_text(self, name: Any, column: Any, meaning: Callable[[str], int]) -> Array:
        try:
            texts = column.cast(pa.large_string()).fill_null("")
        except pa.ArrowException as error:
            raise TypeError(f"{name}: it holds neither numbers nor text: {error}") from None
        distinct = pc.unique(texts)
        meanings = [meaning(_SPACE.sub("", text)) for text in distinct.to_pylist()]
        return np.array(meanings, np.uint64)[np.asarray(pc.index_in(texts, distinct))]  # type: ignore[no-any-return]

    def keys(self, name: Any) -> Array:
        """The key of each id, or MISSING."""
        column = self._column(name)
        if pa.types.is_floating(column.type):
            # pandas makes floats of integers that have gaps.
            numbers = np.asarray(column)
            gaps, exact = np.isnan(numbers), 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
            is_whole = (np.abs(numbers) < exact) & (numbers == np.floor(numbers))
            refuse(name, ~(is_whole | gaps), "a float may be a rounded id; use integers or text")
            column = pa.array(np.where(gaps, 0, numbers).astype(np.int64), mask=gaps)
        if pa.types.is_integer(column.type) and not column.null_count:
            keys = np.asarray(column).astype(np.uint64)
            if (keys < TOP_BIT).all():
                return keys
        return self._by_text(name, column, key)

    def values(self, name: Any, words: Mapping[str, float] = _TRUTHS) -> Array:
        column = self._column(name)
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
        if not any(is_kind(column.type) for is_kind in kinds):
            return self._by_text(name, column, lambda text: _value(text, words))
        if pa.types.is_float32(column.type):
            # The command takes a single-precision 0.1 as the 0.1 that its writer meant.
            column = column.cast(pa.large_string())
        # Adding zero turns -0 into 0.
        numbers = np.asarray(column.cast(pa.float64(), safe=False)) + 0.0
        refuse(name, np.isinf(numbers), "it is not a finite number")
        return np.where(np.isnan(numbers), MISSING, numbers.view(np.uint64))

    def numbers(self, name: Any, words: Mapping[str, float] = _TRUTHS) -> Array:
        """Floats, with NaN for what is missing."""
        values = self.values(name, words)
        refuse(name, is_text(values), "it is not a number")
        return values.view(np.float64)

    def clicks(self, name: Any) -> Array:
        clicks = self.numbers(name, _TRUTHS | _LETTERS)
        refuse(name, ~(np.isin(clicks, (-1, 0, 1)) | np.isnan(clicks)), "a click is 0 or 1")
        return np.where(clicks == -1, np.nan, clicks)
