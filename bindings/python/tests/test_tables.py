"""One table means the same in every format and library."""

import datetime as dt
import decimal
import json
import uuid

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rankope
from rankope import InputError
from rankope._tables import Table

QUICK = {"examination": "position", "passes": 5, "folds": 2}
SURE = {"estimators": ["dm", "iips"], "gaps": "unrecorded"}


def bits(table, **settings):
    """The encoding, a digest of the lists, a fit to all the features, and the sums of both rankers."""
    part = Table(table, "uniform", "softmax:1e6", settings | QUICK | SURE, None).sample()
    sums, model = part.start(None)
    return part.label(), sums, bytes(model or b"")


def nullable(values):
    return st.one_of(st.none(), values)


WORDS = st.sampled_from(["red", "grün", "a,b", 'say "hi"', "two\nlines", "7", "tab\t"])
NUMBERS = st.floats(-1e9, 1e9)
TIMES = st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2200, 1, 1))  # noqa: DTZ001
SHARED = {
    "cluster": (nullable(st.integers(0, 2**53 - 1)), pa.int64()),
    "query": (nullable(WORDS), pa.string()),
    "x_day": (nullable(TIMES.map(dt.datetime.date)), pa.date32()),
    "x_time": (nullable(TIMES), pa.timestamp("us")),
    "x_new": (nullable(st.booleans()), pa.bool_()),
}
OWN = {
    "logging_score": (NUMBERS, pa.float64()),
    "target_score": (st.floats(-1e6, 1e6, width=32), pa.float32()),
    "f_price": (nullable(NUMBERS), pa.float64()),
    "f_stock": (nullable(st.integers(-5, 5)), pa.int16()),
    "f_colour": (nullable(WORDS), pa.dictionary(pa.int8(), pa.string())),
}


@st.composite
def tables(draw):
    rows = []
    for impression in range(draw(st.integers(1, 5))):
        shared = {name: draw(values) for name, (values, _) in SHARED.items()}
        for item in range(draw(st.integers(2, 4))):
            slot = {"position": item + 1, "click": impression % 2} if item < 2 else {}
            own = {name: draw(values) for name, (values, _) in OWN.items()}
            rows.append({"impression": impression, "item": f"é{item}", **slot, **shared, **own})
    ids = [("impression", pa.int64()), ("item", pa.string())]
    slots = [("position", pa.int8()), ("click", pa.int8())]
    others = [(name, kind) for name, (_, kind) in (SHARED | OWN).items()]
    return pa.Table.from_pylist(draw(st.permutations(rows)), pa.schema(ids + slots + others))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(table=tables())
def test_one_table_gives_the_same_bits_in_every_form(table, tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("forms"), pl.from_arrow(table)
    pyarrow.csv.write_csv(table, folder / "arrow.csv")
    pq.write_table(table, folder / "log.parquet", compression="brotli")
    frame.write_csv(folder / "polars.csv")
    frame.write_ndjson(folder / "log.jsonl")
    by_impression = frame.group_by("impression", *SHARED).agg(pl.all())
    by_impression.write_ndjson(folder / "lists.jsonl")
    by_impression.write_parquet(folder / "lists.parquet")
    pandas = table.to_pandas(date_as_object=False)
    forms = [pandas, dict(pandas), frame, frame.lazy(), by_impression, duckdb.from_arrow(table)]
    expected = bits(table)
    for form in [*forms, *folder.iterdir()]:
        assert bits(form) == expected, form


def test_a_dict_of_series_is_aligned_by_index_or_refused(frame):
    reordered = dict(frame) | {"target_score": frame["target_score"].sort_index()}
    assert bits(reordered) == bits(frame)
    for wrong in [
        reordered | {"item": frame["item"].to_numpy()},
        dict(frame) | {"target_score": frame["target_score"].set_axis(frame.index + 1)},
    ]:
        with pytest.raises(InputError, match="^target_score: its index differs"):
            bits(wrong)


def test_a_named_index_is_a_column(frame):
    frame = frame.assign(cluster=frame["impression"] // 3)
    for indexed in [frame.set_index("cluster"), frame.set_index(["cluster", "item"], drop=False)]:
        assert bits(indexed) == bits(frame) != bits(frame.drop(columns="cluster"))


def test_odd_types_are_read_or_ignored(frame):
    bands = pd.cut(frame["x_0"], [-1, 0, 1])
    unused = {"a": [object()] * len(frame), "b": 2**70, "c": pd.Period("2024-01")}
    assert bits(frame.assign(x_band=bands, **unused)) == bits(
        frame.assign(x_band=[None if pd.isna(band) else str(band) for band in bands])
    )
    plain = pl.from_pandas(frame).with_columns(f_kind=pl.col("item").cast(pl.String) + "k")
    for kind in (pl.Categorical, pl.Enum([f"{item}k" for item in range(6)])):
        wide = pl.col("item").cast(pl.Int128)
        odd = plain.with_columns(pl.col("f_kind").cast(kind), wide, a=pl.concat_list(wide), b=None)
        assert bits(odd) == bits(plain)


def test_ids_of_any_type_are_those_of_the_command(frame, command, tmp_path):
    ids = {item: uuid.UUID(int=2**127 + item) for item in range(6)}
    as_text = frame.assign(item=frame["item"].map(ids).astype(str))
    raw = pa.array([ids[item].bytes for item in frame["item"]], pa.binary(16))
    table = pa.Table.from_pandas(frame).drop_columns("item")
    assert bits(frame.assign(item=frame["item"].map(ids))) == bits(as_text)
    assert bits(table.append_column("item", raw.cast(pa.uuid()))) == bits(as_text)
    decimals = pa.array(map(decimal.Decimal, frame["item"].tolist()), pa.decimal128(38, 9))
    assert bits(table.append_column("item", decimals)) == bits(frame)
    for column in (raw, raw.cast(pa.uuid())):
        pq.write_table(table.append_column("item", column), tmp_path / "log.parquet")
        found = command("evaluate", tmp_path / "log.parquet", "--estimator", "iips")
        report = rankope.evaluate(table.append_column("item", column), estimators="iips")
        assert report.value.value == found["estimates"]["iips"]["value"]


def test_polars_objects_are_read_or_refused(frame):
    users = [uuid.UUID(int=number // 3) for number in frame["impression"]]
    plain = pl.from_pandas(frame).with_columns(unused=pl.Series([object()] * 2400, dtype=pl.Object))
    expected = bits(frame.assign(cluster=[str(user) for user in users]))
    assert bits(plain.with_columns(cluster=pl.Series(users, dtype=pl.Object))) == expected
    with pytest.raises(TypeError, match="^cluster: "):
        bits(plain.rename({"unused": "cluster"}))


def test_tables_from_before_the_arrow_interface(frame, monkeypatch):
    class Relation:
        def fetch_arrow_table(self):
            return pa.Table.from_pandas(frame)

    old = pl.from_pandas(frame)
    monkeypatch.delattr(pl.DataFrame, "__arrow_c_stream__")
    assert bits(old) == bits(Relation()) == bits(frame)


def test_folders_datasets_and_vectors(frame, tmp_path):
    frame = frame.assign(x_day=frame["impression"] % 3)
    frame.to_parquet(tmp_path, partition_cols=["x_day"], index=False)
    dataset = pyarrow.dataset.dataset(tmp_path, partitioning="hive")
    for form in [tmp_path, f"{tmp_path}/*/*.parquet", sorted(tmp_path.iterdir()), dataset]:
        assert bits(form) == bits(frame)
    vectors = np.stack([frame["item"] ** 2, frame["item"] / 8], axis=1)
    expected = bits(frame.assign(f_v_0=vectors[:, 0], f_v_1=vectors[:, 1]))
    assert bits(frame.assign(f_v=list(vectors))) == expected
    assert (
        bits({name: own.to_numpy() for name, own in frame.items()} | {"f_v": vectors}) == expected
    )


def test_a_refusal_names_the_line_and_speaks_python(tmp_path):
    (tmp_path / "log.csv").write_text("impression;item;position;click\n1;a;1;2\n1;b;2;0\n")
    with pytest.raises(InputError, match=r"log.csv, line 2, .* pass cap_clicks=True$"):
        rankope.check(tmp_path / "log.csv")
    assert rankope.check(tmp_path / "log.csv", cap_clicks=True, delimiter=";").trusted
    with pytest.raises(InputError, match="encoding"):
        rankope.check(tmp_path / "log.csv", encoding="klingon")


def test_a_broken_column_that_no_ranker_reads_cannot_matter(frame):
    broken = frame.assign(target_score_b="oops", propensity=7.0)
    asked = {"logging": "softmax:1", "target": "target=greedy", **QUICK}
    assert rankope.evaluate(broken, **asked) == rankope.evaluate(frame, **asked)
    with pytest.raises(InputError, match="^target_score_b, row 0"):
        rankope.evaluate_many(broken, logging="softmax:1")


def test_ranks_and_conditional_propensities(frame):
    ranks = frame.groupby("impression")["target_score"].rank(ascending=False)
    ranked = frame.drop(columns="target_score").assign(target_rank=ranks.where(ranks <= 3))
    rate, above = np.exp(frame["logging_score"]), frame["position"].fillna(9)
    left = rate.groupby(frame["impression"]).transform(
        lambda own: [own[above[own.index] >= place].sum() for place in above[own.index]]
    )
    conditional = ranked.drop(columns="logging_score").assign(conditional_propensity=rate / left)
    values = [
        rankope.evaluate(table, estimators="rips").estimates["rips"].value
        for table in (frame, ranked, conditional)
    ]
    assert values == pytest.approx([values[0]] * 3, rel=1e-12)


def test_findings_are_those_of_the_command(frame, command, tmp_path):
    clicks = frame["click"].fillna(0)
    leaky = frame.assign(f_dwell=clicks * frame["x_0"].abs(), user_id=frame["impression"] // 2)
    seen = leaky.assign(target_score=frame["logging_score"] + 9 * clicks)
    for table, trusted in [(leaky, True), (seen, False)]:
        table.to_parquet(tmp_path / "log.parquet")
        flags = [f"--{name}={value}" for name, value in QUICK.items()]
        found, report = (
            command("evaluate", tmp_path / "log.parquet", *flags),
            rankope.evaluate(table, **QUICK),
        )
        assert (report.trusted, report.lift.value) == (trusted, found["lift"]["value"])
        assert [own.code for own in report.warnings] == [own["code"] for own in found["warnings"]]
        assert "`f_dwell`" in dict(report.warnings)["leaked-feature"]
        assert 'columns={"cluster": "user_id"}' in dict(report.notes)["users-unused"]
        assert rankope.check(table).trusted == trusted == (not str(report).startswith("This"))
    assert rankope.evaluate(leaky, **QUICK).lift == rankope.evaluate(frame, **QUICK).lift
    assert "leaked-feature" not in dict(rankope.check(leaky, keep="f_dwell").warnings)
    model = rankope.fit(leaky, **QUICK)
    assert "leaked-feature" in dict(model.warnings)
    assert "f_dwell" not in json.dumps(json.loads(model._label))


def test_a_leak_among_arrays_is_named_by_its_number(world):
    log, features = world.log, np.zeros((2400, 1))
    features[log.shown + np.arange(400).repeat(3) * 6, 0] = log.clicks
    leaky = rankope.Log(**{name: a for name, a in vars(log).items() if a.size}, features=features)
    report = rankope.evaluate(leaky, logging=world.logging, target=world.target, **QUICK)
    assert dict(report.warnings)["leaked-feature"].startswith("feature 2: ")
    assert not rankope.check(leaky, keep=[2]).warnings
