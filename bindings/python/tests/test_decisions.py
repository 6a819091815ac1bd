"""Outcomes, sample weights, segments, backtests, and the page."""

import html
import json
import os
import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest

import rankope

SHOP = {"items": 2000, "clusters": 300, "revenue": True}
QUICK = {"examination": "position", "logging": "greedy"}


@pytest.fixture(scope="module")
def sales():
    frame = rankope.simulate_shop(1500, **SHOP).table().to_pandas()
    kinds = np.array(["<b>app</b>", "web", "kiosk"])
    return frame.assign(sample_weight=1 + frame["impression"] % 2, kind=kinds[frame["cluster"] % 3])


def test_the_command_gives_the_same_numbers(sales, tmp_path):
    sales.to_parquet(tmp_path / "log.parquet")
    flags = ["--by", "kind", "--by", "x_mobile", "--examination", "position", "--logging", "greedy"]
    line = [os.environ["RANKOPE_COMMAND"], "evaluate", tmp_path / "log.parquet", "--json", *flags]
    wanted = json.loads(subprocess.run(line, capture_output=True, check=True).stdout)
    report = rankope.evaluate(sales, by=["kind", "x_mobile"], **QUICK)
    assert report.outcomes["revenue"].lift.low == wanted["outcomes"]["revenue"]["lift"]["low"]
    got = [(own.column, own.value, own.lift.high) for own in report.segments]
    assert got == [(own["column"], own["value"], own["lift"]["high"]) for own in wanted["segments"]]
    weights = sales.groupby("impression")["sample_weight"].first().sum()
    earned = (sales["y_revenue"] * sales["sample_weight"]).sum() / weights
    assert report.outcomes["revenue"].logged.value == pytest.approx(earned, rel=1e-12)
    assert "in revenue: lift" in str(report) and "kind = web" in str(report)


def test_a_report_shows_itself_as_the_page_even_after_pickling(sales):
    report = rankope.evaluate(sales, by="kind", **QUICK)
    copy = pickle.loads(pickle.dumps(report))
    page = html.unescape(copy._repr_html_().split('srcdoc="')[1].removesuffix('"></iframe>'))
    assert copy == report and page.startswith("<!DOCTYPE html>") and "<b>app" not in page
    for part in ("The lift in revenue is", "&lt;b&gt;app", "many-segments", "What would sharpen"):
        assert part in page


def test_arrays_carry_them_too():
    world = rankope.simulate_shop(600, **SHOP)
    arrays = {
        name: getattr(world.log, name)
        for name in ("candidate_offsets", "slot_offsets", "shown", "positions", "clicks")
    }
    more = {"outcomes": {"twice": 2.0 * world.log.clicks}, "segments": {"day": np.arange(600) % 3}}
    log = rankope.Log(**arrays, **more, sample_weights=np.arange(600) % 3 + 1)
    report = rankope.evaluate(
        log, logging=rankope.EpsilonGreedy(world.logging_scores), target=world.target
    )
    assert report.outcomes["twice"].lift.value == pytest.approx(2 * report.lift.value)
    assert [own.value for own in report.segments] == ["0", "1", "2"]
    assert [own.share for own in report.segments] == pytest.approx([1 / 6, 2 / 6, 3 / 6])
    with pytest.raises(rankope.InputError, match="pool the rarest"):
        rankope.Log(**arrays, segments={"id": np.arange(600)})


def test_accumulators_merge_or_say_why_not(sales):
    model = rankope.fit(sales[sales["impression"] < 500], examination="position")

    def observed(*parts):
        sums = rankope.Accumulator(model, by=["kind"])
        for part in parts:
            sums.observe(part, logging="greedy")
        return pickle.loads(pickle.dumps(sums))

    first, second = sales[sales["impression"].between(500, 999)], sales[sales["impression"] >= 1000]
    merged, whole = observed(first), observed(pd.concat([first, second])).report()
    merged.merge(observed(second))
    revenue = merged.report().outcomes["revenue"]
    assert revenue.lift.low == pytest.approx(whole.outcomes["revenue"].lift.low)
    assert merged.report().segments[1].lift.low == pytest.approx(whole.segments[1].lift.low)
    late = observed(first[first["kind"] == "web"], first[first["kind"] != "web"])
    assert [own.value for own in late.report().segments] == ["web", "<b>app</b>", "kiosk"]
    with pytest.raises(rankope.InputError, match="empty"):
        merged.merge(late)
    assert merged.impressions == 1000


def test_a_backtest_of_tables_and_of_arrays():
    control = rankope.simulate_shop(1500, **SHOP)
    other = rankope.simulate_shop(1500, first=1500, treatment=True, **SHOP)
    treatment = other.table().to_pandas().dropna()[["impression", "cluster", "click", "y_revenue"]]
    found = rankope.backtest(control.table(), treatment, **QUICK)
    assert found.agrees and found.outcomes["revenue"].agrees
    gained = other.log.clicks.mean() - control.log.clicks.mean()
    assert found.measured.value == pytest.approx(10 * gained)
    assert not rankope.backtest(control.table(), treatment.assign(click=0), **QUICK).agrees
    rankers = {"logging": rankope.EpsilonGreedy(control.logging_scores), "target": control.target}
    arrays = rankope.backtest(control.log, other.log, examination="position", **rankers)
    assert arrays.measured.high == pytest.approx(found.measured.high)
    with pytest.raises(rankope.InputError, match="one arm"):
        rankope.backtest(control.table(), control.table(), **QUICK)


def test_a_plan_is_the_commands(sales, command, tmp_path):
    sales.to_parquet(tmp_path / "log.parquet")
    found = rankope.plan(sales, lift=3, **QUICK)
    flags = ["--lift", "3", "--examination", "position", "--logging", "greedy"]
    printed = command("plan", tmp_path / "log.parquet", *flags)
    assert [vars(own) for own in found.plans] == printed["plans"]
    assert found.trusted and found.plans[3].design == "even" and found.plans[3].impressions > 1000
    with pytest.raises(rankope.Error, match="above 0"):
        rankope.plan(sales, lift=0)
