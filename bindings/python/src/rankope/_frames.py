"""Hands a table of any library to the reader, as an Arrow stream."""

import glob
import os
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ._errors import InputError, bad_log
from ._library import Sources

_PRINTED = ("interval", "period")


class Handed(NamedTuple):
    sources: Sources
    faults: Mapping[str, Exception] = {}
    """The columns that Arrow cannot hold. Each goes as nulls, and matters only if it is used."""
    is_files: bool = False
    paths: Sequence[str | os.PathLike[str]] = ()

    def is_repeatable(self) -> bool:
        """Whether it can surely be read twice, as a pipe cannot."""
        found = [[own] if os.path.exists(own) else glob.glob(os.fspath(own)) for own in self.paths]
        return all(found) and all(
            os.path.isfile(path) or os.path.isdir(path) for paths in found for path in paths
        )


def hand_over(data: Any) -> Handed:
    if isinstance(data, Handed):
        return data
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if isinstance(paths, list | tuple) and all(isinstance(p, str | os.PathLike) for p in paths):
        return Handed(Sources.of_paths(paths), is_files=True, paths=paths)
    # pandas has the Arrow interface too, but one odd column makes all of it fail.
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        return _of_columns(_pandas_columns(data), len(data))
    if isinstance(data, Mapping):
        return _of_mapping(data)
    if type(data).__module__.partition(".")[0] == "polars" and hasattr(data, "lazy"):
        return _of_polars(data)
    if hasattr(data, "scanner"):
        data = data.scanner().to_reader()
    elif not hasattr(data, "__arrow_c_stream__") and hasattr(data, "fetch_arrow_table"):
        # DuckDB has had the Arrow interface only since 1.1.
        data = data.fetch_arrow_table()
    if not hasattr(data, "__arrow_c_stream__"):
        raise TypeError(
            "a log is a rankope.Log, a path, a pandas, polars, DuckDB or Arrow table, a dict of "
            f"columns or obp's bandit_feedback, not {type(data).__name__}"
        )
    return Handed(Sources.of_stream(data.__arrow_c_stream__()))


def _of_polars(frame: Any) -> Handed:
    """It is collected, without the types that polars exports in a form of its own."""
    import polars as pl

    def plain(kind: Any) -> Any:
        if isinstance(kind, pl.List | pl.Array):
            inner = plain(kind.inner)
            return kind if inner == kind.inner else pl.List(inner)
        if isinstance(kind, pl.Struct):
            return pl.Struct({field.name: plain(field.dtype) for field in kind.fields})
        return pl.String if str(kind) in ("Int128", "UInt128", "Null") else kind

    kinds = frame.lazy().collect_schema().items()
    casts = {name: plain(kind) for name, kind in kinds if plain(kind) != kind}
    frame = frame.lazy().cast(casts).collect()
    if hasattr(frame, "__arrow_c_stream__") and pl.Object not in frame.dtypes:
        return Handed(Sources.of_stream(frame.__arrow_c_stream__()))
    # Python's own objects would be exported as their addresses.
    columns = [
        (own.name, own.to_list() if own.dtype == pl.Object else own.to_arrow())
        for own in frame.get_columns()
    ]
    return _of_columns(columns, len(frame))


def _pandas_columns(frame: Any) -> list[tuple[str, Any]]:
    """A level of the index is a column too, if it has a name of its own."""
    columns = [(str(name), frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    return columns + _index_columns(frame.index, [name for name, _ in columns])


def _index_columns(index: Any, taken: Sequence[str]) -> list[tuple[str, Any]]:
    levels = [(at, str(name)) for at, name in enumerate(index.names) if name is not None]
    return [(name, index.get_level_values(at)) for at, name in levels if name not in taken]


def _of_mapping(data: Mapping[Any, Any]) -> Handed:
    columns = [(str(name), column) for name, column in data.items()]
    lengths = Counter(len(column) for _, column in columns if _is_column(column))
    rows = max(lengths, key=lengths.__getitem__, default=0)
    whole = [column for _, column in columns if _is_column(column) and len(column) == rows]
    if index := [column.index for column in whole if hasattr(column, "iloc")]:
        # Arrays have no index, so it is unknown which of two orders they follow.
        may_align = len(index) == len(whole)
        columns = [(name, _aligned(name, column, index[0], may_align)) for name, column in columns]
        columns += _index_columns(index[0], [name for name, _ in columns])
    return _of_columns(columns, rows)


def _is_column(column: Any) -> bool:
    return hasattr(column, "__len__") and not isinstance(column, str | bytes)


def _aligned(name: str, column: Any, index: Any, may_align: bool) -> Any:
    """A pandas Series in the order of `index`, or the error that says why it cannot be."""
    if not hasattr(column, "iloc") or column.index.equals(index):
        return column
    own = column.index
    if may_align and own.is_unique and index.is_unique and len(own) == len(index):
        if own.isin(index).all():
            return column.reindex(index)
    cause = "its index differs from that of the first Series; put the columns in one DataFrame"
    return bad_log(name, cause)


def _of_columns(columns: Sequence[tuple[str, Any]], rows: int) -> Handed:
    arrays, faults = [], dict[str, Exception]()
    for name, column in columns:
        try:
            if isinstance(column, InputError):
                raise column
            if _is_column(column) and len(column) != rows:
                raise bad_log(name, f"it has {len(column)} rows, and the others have {rows}")
            arrays.append(_array(name, column))
        except (InputError, TypeError) as error:
            faults[name] = error
            arrays.append(pa.nulls(rows))
    table = pa.Table.from_arrays(arrays, names=[name for name, _ in columns])
    return Handed(Sources.of_stream(table.__arrow_c_stream__()), faults)


def _array(name: str, column: Any) -> Any:
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    kind = getattr(column, "dtype", None)
    if isinstance(column, np.ndarray):
        if not column.dtype.isnative:
            column = column.astype(column.dtype.newbyteorder())
        if column.ndim == 2 and column.size:
            return pa.FixedSizeListArray.from_arrays(_array(name, column.ravel()), column.shape[1])
    elif str(getattr(getattr(kind, "categories", None), "dtype", kind)).startswith(_PRINTED):
        # What `pd.cut` gives is the text that it prints as.
        column = column.astype(str).where(column.notna())
    try:
        if not _is_column(column):
            raise TypeError("it is one value")
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError) as error:
        cause = str(error)
    cells = list(column) if _is_column(column) else []
    # Arrow has no integer of more than 64 bits. A float here is the NaN of a gap.
    kinds = {type(cell) for cell in cells if not (isinstance(cell, float) and np.isnan(cell))}
    if kinds - {type(None)} in ({int}, {uuid.UUID}):
        return pa.array(
            [str(cell) if isinstance(cell, int | uuid.UUID) else None for cell in cells]
        )
    raise TypeError(f"{name}: it is not a column of one type: {cause}")
