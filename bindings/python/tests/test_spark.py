"""Real Spark gives the single-process result, however the rows are partitioned."""

import os
import runpy
import sys
from dataclasses import astuple

import pytest
from conftest import CHECKOUT
from pyspark import TaskContext
from pyspark.sql import SparkSession

import rankope
from rankope.spark import accumulate


@pytest.fixture(scope="module")
def spark():
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.ui.enabled": False,
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.sql.adaptive.enabled": False,
        "spark.sql.shuffle.partitions": 2,
        # No multiple of an impression's six rows, so batches cut through impressions.
        "spark.sql.execution.arrow.maxRecordsPerBatch": 250,
    }
    with SparkSession.builder.master("local[2,2]").config(map=settings).getOrCreate() as session:
        yield session


@pytest.fixture
def path(messy, tmp_path):
    messy.to_parquet(tmp_path / "log.parquet", index=False)
    return str(tmp_path / "log.parquet")


def numbers(report):
    rows = [*report.estimates.values(), report.logged, report.lift]
    return [report.impressions, *(number for row in rows for number in astuple(row)[:4])]


def test_an_arm_column(spark, canary, tmp_path):
    canary.to_parquet(tmp_path / "log.parquet", index=False)
    report = accumulate(tmp_path / "log.parquet", sample_rows=1200).report()
    clicks = canary.groupby(["arm", "impression"])["click"].sum().groupby("arm").mean()
    assert report.measured.value == pytest.approx(clicks["new"] - clicks["old"])
    assert {arm.label: arm.impressions for arm in report.arms} == {"old": 300, "new": 100}


def test_a_given_model(spark, messy, path):
    model = rankope.fit(messy[messy["impression"] < "visit 2"], examination="neighbours")
    # An accumulator hashes clusters into a fixed number of groups, where the one call keeps each.
    single, apart = rankope.Accumulator(model), {"columns": {"cluster": None}}
    single.observe(messy)
    for partitions, log, settings, expected in [
        (5, spark.read.parquet(path).repartition(3, "item"), {}, single.report()),
        (1, path, {}, single.report()),
        (2, path, apart, rankope.evaluate(messy, model=model, **apart)),
    ]:
        spark.conf.set("spark.sql.shuffle.partitions", partitions)
        report = accumulate(log, model=model, **settings).report()
        assert numbers(report) == pytest.approx(numbers(expected), rel=1e-10)


def test_the_whole_log_is_fitted_as_in_one_process(spark, messy, path, tmp_path, monkeypatch):
    samples, prepare, summing = [], rankope.Accumulator._prepare, rankope.spark._summing

    def spy(self, sample, *rankers):
        samples.append(set(sample["impression"].to_pylist()))
        return prepare(self, sample, *rankers)

    def flaky(*arguments):
        run = summing(*arguments)

        def once_in_vain(batches):
            yield from run(batches)
            if TaskContext.get().partitionId() == 0 and len(list(tmp_path.glob("lost*"))) < 2:
                if TaskContext.get().attemptNumber() == 0:
                    (tmp_path / f"lost{TaskContext.get().taskAttemptId()}").touch()
                    raise OSError("the executor was lost")

        return once_in_vain

    settings = {"examination": "attention", "folds": 2}
    with monkeypatch.context() as patch:
        patch.setattr(rankope.Accumulator, "_prepare", spy)
        spark.conf.set("spark.sql.shuffle.partitions", 1)
        reports = [accumulate(path, sample_rows=1000, **settings).report()]
        patch.setattr(rankope.spark, "_summing", flaky)
        patch.setattr(rankope.spark, "_MOST_SUMS", 2)
        spark.conf.set("spark.sql.shuffle.partitions", 3)
        log = spark.read.parquet(path).repartition(3)
        reports.append(accumulate(log, sample_rows=1000, **settings).report())
    assert len(list(tmp_path.glob("lost*"))) == 2
    inside = messy["impression"].isin(samples[0])
    assert samples[0] == samples[1] and 600 < inside.sum() < 1400
    assert not set(messy[inside]["cluster"].dropna()) & set(messy[~inside]["cluster"].dropna())
    expected = rankope.Accumulator.cross_fit(messy[inside], rest=[messy[~inside]], **settings)
    assert expected.impressions == expected.model.fit.impressions == 400
    for report in reports:
        assert numbers(report) == pytest.approx(numbers(expected.report()), rel=1e-6)


def test_the_logger_is_inferred_on_the_sample_or_named(spark, serve):
    frame = serve(rankope.EpsilonGreedy)
    model, log = rankope.fit(frame[frame["impression"] < 200]), spark.createDataFrame(frame)
    expected = rankope.evaluate(frame, model=model, logging="greedy")
    report = accumulate(log, model=model, sample_rows=1200).report()
    assert numbers(report) == pytest.approx(numbers(expected), rel=1e-10)
    for found in (report, accumulate(log, sample_rows=1200, passes=2).report()):
        assert "greedy" in dict(found.notes)["logging-inferred"] and found.impressions == 400
        assert "logging-assumed" not in dict(found.notes)

    frame = serve(rankope.EpsilonGreedy, rankope.PlackettLuce)
    settings = {"model": model, "logging": {"arm0": "greedy", "arm1": "softmax:1"}}
    report = accumulate(spark.createDataFrame(frame), **settings).report()
    assert numbers(report) == pytest.approx(numbers(rankope.evaluate(frame, **settings)), rel=1e-10)


def test_a_worker_raises_the_real_error(spark, frame):
    model = rankope.fit(frame, examination="position")
    frame.loc[(frame["impression"] == 17) & (frame["position"] == 1), "click"] = 5
    # Without a stated logger, the driver meets the fault first, in its sample.
    for logging in ("softmax:1", None):
        with pytest.raises(
            rankope.InputError, match=r"click: a click is 0 or 1, not .* \(impression 17\)"
        ):
            accumulate(spark.createDataFrame(frame), model=model, logging=logging)
    with pytest.raises(rankope.InputError, match=r"a click is 0 or 1, not .* \(impression 17\)"):
        accumulate(spark.createDataFrame(frame), sample_rows=300, logging="softmax:1")


def test_the_example(spark, frame, tmp_path, monkeypatch, capsys):
    frame.to_parquet(tmp_path / "log.parquet")
    monkeypatch.setattr(sys, "argv", ["evaluate.py", str(tmp_path / "log.parquet")])
    runpy.run_path(str(CHECKOUT / "ffi-examples/spark/evaluate.py"))
    assert capsys.readouterr().out == f"{rankope.evaluate(frame, target='egreedy:0.2')}\n"


def test_outcomes_weights_and_segments(spark, messy, tmp_path):
    visit = messy["impression"].str[6:].astype(int)
    log = messy.assign(y_twice=2 * messy["click"], sample_weight=1 + visit % 3, day=visit % 30)
    log.to_parquet(path := tmp_path / "sales.parquet", index=False)
    spark.conf.set("spark.sql.shuffle.partitions", 3)
    settings = {"examination": "position", "folds": 2, "passes": 2, "by": ["day"]}
    report = accumulate(path, sample_rows=1000, **settings).report()
    weights = log.groupby("impression")["sample_weight"].first().sum()
    earned = (log["y_twice"] * log["sample_weight"]).sum() / weights
    assert report.outcomes["twice"].logged.value == pytest.approx(earned)
    assert report.outcomes["twice"].lift.value == pytest.approx(2 * report.lift.value)
    assert [own.value for own in report.segments][24:] == ["(other)"]
    mean = sum(own.share * own.lift.value for own in report.segments)
    assert mean == pytest.approx(report.lift.value)
