"""Sweeps, list metrics, reasons and the gate give what the command gives."""

import pickle

import numpy as np
import pytest

import rankope


@pytest.fixture
def sweep(frame):
    rng = np.random.default_rng(0)
    noisy = {
        f"target_score_r{own}": frame["target_score"] + own * rng.normal(size=len(frame))
        for own in range(10)
    }
    revenue = frame["click"] * (1 + frame["item"])
    return frame.drop(columns="target_score").assign(**noisy, y_revenue=revenue)


def test_a_sweep_has_the_commands_leaderboard_differences_and_gate(sweep, command, tmp_path):
    sweep.to_parquet(tmp_path / "log.parquet", index=False)
    wanted = command("evaluate", tmp_path / "log.parquet", "--gate", "90", code=3)
    found = pickle.loads(pickle.dumps(rankope.evaluate_many(sweep, gate=90)))
    assert len(found) == 10
    for own, other in zip(found.leaderboard, wanted["leaderboard"], strict=True):
        assert (own.name, own.could_be_best) == (other["name"], other["could_be_best"])
        assert own.relative_lift.value == other["relative_lift"]["value"]
    assert not found.gate and list(found.gate.failures) == wanted["gate"]["failures"]
    pair = next(own for own in wanted["differences"] if own["target"] + own["other"] == "r9r2")
    assert found.difference("r9", "r2").low == pair["low"]
    assert found.difference("r2", "r9").high == -pair["low"]
    revenue = found.difference("r9", "r2", outcome="revenue", relative=True)
    assert revenue.value == pair["outcomes"]["revenue"]["relative_difference"]["value"]


def test_the_reasons_and_a_candidates_segments_sum_to_the_lift(frame):
    table = frame.assign(kind=frame["item"] % 2, y_revenue=frame["click"] * (1 + frame["item"]))
    report = rankope.evaluate(table, by=["kind"])
    moves = sum(part.lift for part in report.reasons.moves.values())
    assert moves == pytest.approx(report.over_control.lift.value)
    for whole in (report, report.outcomes["revenue"]):
        assert sum(own.lift.value for own in whole.segments) == pytest.approx(whole.lift.value)


def test_a_list_metric_counts_the_first_click(frame):
    first = frame[frame["click"] == 1].groupby("impression")["position"].min()
    for metric, earned in (("any-click", len(first)), ("mrr", (1 / first).sum())):
        assert rankope.evaluate(frame, metric=metric).logged.value == pytest.approx(earned / 400)


def test_a_guard_needs_a_gate_and_an_outcome(frame):
    for asked in ({"guard": ["revenue"]}, {"gate": 0, "guard": ["revenue"]}, {"gate": np.nan}):
        with pytest.raises(rankope.InputError):
            rankope.evaluate(frame, **asked)
