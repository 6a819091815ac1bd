"""Writes one small log in each format into a folder, for the `readers` fuzzer to start from."""

import gzip
import json
import sys
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

FLAT = {
    "impression": ["a", "a", "a", "b", "b"],
    "item": [7, 8, 9, 7, 9],
    "position": [1, 2, None, 2, 1],
    "click": [True, False, None, False, True],
    "propensity": [0.5, 0.25, None, 0.125, 1.0],
    "target_score": [3.0, -1e3, 0.5, 2.0, 1.0],
    "x_kind": ["new", "new", "new", "old", "old"],
    "f_price": [1.5, None, 1e12, 4.0, 0.0],
}
ROWS = [dict(zip(FLAT, row, strict=True)) for row in zip(*FLAT.values(), strict=True)]
LISTS = [{"x_hour": 14, "item": ["socks", "boots"], "click": [0, 1]}] * 2
STRUCTS = [{"query": "q", "results": [{"item": 1, "click": 0}, {"item": 2, "click": 1}]}] * 2


def seeds() -> list[bytes]:
    lines = [FLAT, *(row.values() for row in ROWS)]
    csv = "".join(",".join("" if c is None else str(c) for c in line) + "\n" for line in lines)
    european = "Title\r\n" + csv.replace(",", ";").replace(".", ",")
    files = [csv.encode(), csv.encode("utf-16"), european.encode(), gzip.compress(csv.encode())]
    files.append(csv.encode() + b"@@ --candidates=all --memory=10kB --cap-clicks")
    for rows in (ROWS, LISTS, STRUCTS):
        files.append("".join(json.dumps(row) + "\n" for row in rows).encode())
        for codec, version in (
            ("none", "1.0"),
            ("none", "2.0"),
            ("snappy", "1.0"),
            ("zstd", "2.0"),
        ):
            out = pa.BufferOutputStream()
            parquet.write_table(
                pa.Table.from_pylist(rows),
                out,
                compression=codec,
                data_page_version=version,
                use_dictionary=version == "1.0",
                store_schema=False,
                write_statistics=False,
            )
            files.append(out.getvalue().to_pybytes())
    return files


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(seeds()):
        (folder / f"seed-{index}").write_bytes(seed)
