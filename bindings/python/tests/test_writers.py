"""Files from the real writers keep every row and value."""

import datetime as dt
import json

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from test_tables import bits

import rankope


def test_a_delta_table_has_the_rows_that_its_own_reader_gives(frame, tmp_path):
    frame = frame.assign(x_day=(frame["impression"] % 3).map({0: "a b", 1: "c/d", 2: None}))
    write_deltalake(tmp_path, frame.reset_index(drop=True), partition_by=["x_day"])
    DeltaTable(tmp_path).delete("impression < 100")
    assert bits(tmp_path) == bits(frame[frame["impression"] >= 100])
    DeltaTable(tmp_path).create_checkpoint()
    (tmp_path / "_delta_log" / f"{0:020}.json").unlink()
    DeltaTable(tmp_path).delete("impression >= 300")
    live = frame[frame["impression"].between(100, 299)]
    assert len(DeltaTable(tmp_path).to_pyarrow_table()) == len(live)
    assert bits(tmp_path) == bits(f"{tmp_path}/*/*.parquet") == bits(live)
    assert "files-skipped" in dict(rankope.check(tmp_path).notes)


def test_a_page_whose_checksum_fails_is_refused(frame, tmp_path):
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    frame.to_parquet(path := tmp_path / "log.parquet", write_page_checksum=True, **plain)
    assert bits(path) == bits(frame)
    data = bytearray(path.read_bytes())
    data[data.index(frame["target_score"].to_numpy()[:4].tobytes())] ^= 1
    path.write_bytes(data)
    with pytest.raises(rankope.InputError, match="damaged.*checksum"):
        bits(path)


def test_int96_keeps_the_last_day_of_time_and_nanoseconds(frame, tmp_path):
    days = [
        dt.datetime(9999, 12, 31) if odd else dt.datetime(2025, 3, 1) for odd in frame["item"] % 2
    ]  # noqa: DTZ001
    table = pa.Table.from_pandas(frame).append_column("f_until", pa.array(days))
    table = table.append_column("cluster", pa.array(frame["impression"] // 2, pa.timestamp("ns")))
    pq.write_table(table, path := tmp_path / "log.parquet", use_deprecated_int96_timestamps=True)
    assert bits(path) == bits(table)


@pytest.mark.parametrize(("kind", "first"), [(pl.Int128, -(2**100)), (pl.UInt128, 2**127)])
def test_wide_ids_are_equal_in_parquet_and_csv(frame, tmp_path, kind, first):
    items = pl.Series([first + item if item else 5 for item in frame["item"].tolist()], dtype=kind)
    table = pl.from_pandas(frame).with_columns(item=items)
    table.filter(pl.col("impression") < 200).write_parquet(tmp_path / "early.parquet")
    table.filter(pl.col("impression") >= 200).write_csv(tmp_path / "late.csv")
    assert bits(tmp_path) == bits(table.with_columns(pl.col("item").cast(pl.String)))


def test_json_in_parquet_is_read_as_json_lines_are(frame, tmp_path):
    own = [
        {"size": item % 3, "tags": ["new", "red"][: item % 3]} for item in frame["item"].tolist()
    ]
    frame.assign(f_own=own).to_json(tmp_path / "log.jsonl", orient="records", lines=True)
    lines = duckdb.read_json(str(tmp_path / "log.jsonl")).to_arrow_table().drop_columns("f_own")
    texts = duckdb.from_arrow(lines.append_column("f_own", pa.array(map(json.dumps, own))))
    texts.project("* REPLACE (f_own::JSON AS f_own)").write_parquet(str(tmp_path / "log.parquet"))
    label, *found = bits(tmp_path / "log.parquet")
    assert (label, *found) == bits(tmp_path / "log.jsonl") and b"f_own.tags.red" in label


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_an_arrow_stream(frame, tmp_path, compression):
    pl.from_pandas(frame).write_ipc_stream(tmp_path / "log.arrows", compression=compression)
    assert bits(tmp_path / "log.arrows") == bits(frame)
