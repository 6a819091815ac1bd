"""Evaluation on a Spark cluster. It needs the extra `rankope[spark]`, on the workers too."""

import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, Unpack

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as sql

from . import _shards
from ._accumulator import Accumulator
from ._batch import Loggers, Targets
from ._errors import Error, bad_argument, bad_log
from ._model import Model
from ._settings import Settings
from ._tables import Table, Used

__all__ = ["accumulate"]

_ID, _DRAW = "_rankope_id", "_rankope_draw"
_DRAWS = 2**40
# The rows that show which lists hold the candidates.
_HEAD = 100
# The sums of more partitions are first merged into this many, so that the driver gets no more.
_MOST_SUMS = 32


def accumulate(
    log: DataFrame | str | os.PathLike[str],
    *,
    target: Targets = None,
    logging: Loggers = None,
    model: Model | None = None,
    sample_rows: int = 2_000_000,
    **settings: Unpack[Settings],
) -> Accumulator:
    """Evaluates a DataFrame, or Parquet at a path. Call `report()` or `reports()` on the result.

    The columns, policies and settings are those of a table in `rankope.evaluate`, and the rows may
    be partitioned in any way. Without a `model`, one is fitted on the whole log: the driver
    starts on a seeded sample of whole clusters with about `sample_rows` rows, and then takes a step
    for each pass that the executors make over a cached copy of the rest.
    A logger that is left to be inferred is inferred from such a sample, with a `model` too.
    That sample also settles which values of the `by` columns are segments, and the arms and shares
    of an experiment.
    """
    if logging == "empirical":
        raise bad_argument("logging", "empirical counts over the whole log, in one process")
    if not isinstance(log, DataFrame):
        log = SparkSession.builder.getOrCreate().read.parquet(os.fspath(log))
    total = Accumulator(model, **settings)
    used = Table(log.limit(_HEAD).toArrow(), logging, target, settings, model).columns()
    columns = {column.role: column for column in used}
    roots = dict.fromkeys(column.root for column in used if column.root)
    if "impression" not in columns:
        raise bad_log("impression", 'Spark needs it; name it with columns={"impression": NAME}')
    rows = log.select(*map(_column, roots), _text(columns["impression"]).alias(_ID))
    if model is None:
        sample, rest = _sample(rows, columns, sample_rows, settings.get("seed", 0))
        with _lending(sample) as table:
            job = total._prepare(table, target, logging)
            if rest is None:
                total._fit(job, None)
                return total
            with closing(_Shards(rest, total._closed(), target, logging)) as shards:
                total._fit(job, shards)
        rows = rest
    elif "logging_score" in columns and (logging is None or "arm" in columns) or settings.get("by"):
        sample, _ = _sample(rows, columns, sample_rows, settings.get("seed", 0))
        if len(sample):
            with _lending(sample) as table:
                total._settle(table, target, logging)
    for part in _observe(rows, total._closed(), target, logging):
        total.merge(part)
    return total


def _sample(
    rows: DataFrame, columns: Mapping[str, Used], size: int, seed: int
) -> tuple[Any, DataFrame | None]:
    """Whole clusters with about `size` rows, on the driver; and any other rows."""
    if size < 1:
        raise bad_argument("sample_rows", "it must be at least 1")
    share = size / max(rows.count(), 1)
    rows = rows.withColumn(_DRAW, _draw(columns, seed))
    is_sampled = sql.col(_DRAW) < min(share, 1) * _DRAWS
    sample = rows.where(is_sampled).drop(_DRAW).toArrow()
    if share < 1 and not len(sample):
        raise bad_argument("sample_rows", "the sample is empty; raise it")
    return sample, rows.where(~is_sampled).drop(_DRAW) if share < 1 else None


@contextmanager
def _lending(rows: Any) -> Iterator[Any]:
    """Lends the user's columns. An error names the impression, since its row is Spark's choice."""
    try:
        yield rows.drop_columns(_ID)
    except Error as error:
        place = f" (impression {rows[_ID][error.index]})" if error.place == "row" else ""
        raise type(error)(error.code, error.column, error.cause + place) from None


def _column(name: str) -> Column:
    """Quoted, since a dot would name a field."""
    return sql.col("`" + name.replace("`", "``") + "`")


def _text(used: Used) -> Column:
    """An id, trimmed as the reader trims it, so that the two agree on what one impression is."""
    space = r"[\s\ufeff\u200b\x1c-\x1f]+"
    column = _column(used.root)
    for field in used.name.removeprefix(used.root).split(".")[1:]:
        column = column.getField(field)
    return sql.regexp_replace(column.cast("string"), f"(?U)^{space}|{space}$", "")


def _draw(columns: Mapping[str, Used], seed: int) -> Column:
    """A seeded number below `_DRAWS`, which the rows of a cluster or else an impression share."""
    unit = sql.col(_ID)
    if "cluster" in columns:
        cluster = _text(columns["cluster"])
        known = sql.when(cluster != "", cluster)
        # Only some rows of an impression may name its cluster.
        unit = sql.coalesce(sql.max(known).over(Window.partitionBy(_ID)), unit)
    return sql.pmod(sql.xxhash64(sql.lit(str(seed)), unit), sql.lit(_DRAWS))


def _whole_impressions(batches: Iterable[Any]) -> Iterator[Any]:
    """Cuts sorted batches anew, so that no impression lies in two."""
    held: list[Any] = []
    for batch in filter(len, batches):
        table = pa.concat_tables([*held, pa.Table.from_batches([batch])])
        ids = table[_ID].fill_null("")
        last = pc.index(ids, ids[-1]).as_py()
        held = [table.slice(last)]
        yield table.slice(0, last)
    yield from held


def _map_impressions(
    rows: DataFrame, work: Callable[[Iterable[Any]], Iterable[bytes]]
) -> DataFrame:
    """What `work` makes of each partition's tables of whole impressions, or its pickled error."""

    def run(batches: Iterable[Any]) -> Iterator[Any]:
        schema = pa.schema({"made": pa.binary(), "error": pa.binary()})
        try:
            for made in work(_whole_impressions(batches)):
                yield pa.record_batch([[made], [None]], schema=schema)
        except Error as error:
            # Spark would retry the task, and then bury the error in one of its own.
            yield pa.record_batch([[None], [pickle.dumps(error)]], schema=schema)

    grouped = rows.repartition(_ID).sortWithinPartitions(_ID)
    return grouped.mapInArrow(run, "made binary, error binary")


def _summing(
    combine: Callable[[bytes, Iterable[bytes], bytearray], None], fit_pass: bytes, size: int
) -> Callable[[Iterable[Any]], Iterator[Any]]:
    """Makes one row of a partition's shards or sums. It starts from zeros, so it may be retried."""

    def run(batches: Iterable[Any]) -> Iterator[Any]:
        sums = bytearray(size)
        combine(fit_pass, (made.as_py() for batch in batches for made in batch["made"]), sums)
        yield pa.record_batch({"made": [bytes(sums)]})

    return run


class _Shards:
    """The passes of a fit over `rows`, which the first of them encodes and caches."""

    def __init__(
        self, rows: DataFrame, empty: Accumulator, target: Targets, logging: Loggers
    ) -> None:
        self._rows, self._job = rows, (empty, target, logging)
        self._cached: DataFrame | None = None
        self._partitions = 0

    def _cache(self, fit_pass: bytes) -> DataFrame:
        empty, target, logging = self._job

        def encode(tables: Iterable[Any]) -> Iterator[bytes]:
            for whole in tables:
                with _lending(whole) as table:
                    shard = empty._encode(fit_pass, table, target, logging)
                yield shard

        cached = self._cached = _map_impressions(self._rows, encode).persist()
        numbered = cached.select("error", sql.spark_partition_id().alias("partition"))
        error, last = numbered.agg(sql.min("error"), sql.max("partition")).collect()[0]
        if error is not None:
            raise pickle.loads(error)
        self._partitions = (last or 0) + 1
        return cached

    def __call__(self, fit_pass: bytes, sums: bytearray) -> None:
        shards = self._cache(fit_pass) if self._cached is None else self._cached
        parts = shards.mapInArrow(_summing(_shards.add, fit_pass, len(sums)), "made binary")
        if self._partitions > _MOST_SUMS:
            merging = _summing(_shards.merge, fit_pass, len(sums))
            parts = parts.repartition(_MOST_SUMS).mapInArrow(merging, "made binary")
        _shards.merge(fit_pass, (row.made for row in parts.collect()), sums)

    def close(self) -> None:
        if self._cached is not None:
            self._cached.unpersist()


def _observe(
    rows: DataFrame, empty: Accumulator, target: Targets, logging: Loggers
) -> Iterator[Accumulator]:
    """The accumulator of each partition."""

    def observe(tables: Iterable[Any]) -> Iterator[bytes]:
        own = empty.empty()
        # Spark has a task running on every core already.
        own._settings.setdefault("threads", 1)
        for whole in tables:
            with _lending(whole) as table:
                own.observe(table, target=target, logging=logging)
        # The driver has the model, which may be large.
        own._model = None
        yield pickle.dumps(own)

    for made, error in _map_impressions(rows, observe).collect():
        if error is not None:
            raise pickle.loads(error)
        part = pickle.loads(made)
        part._model = empty.model
        yield part
