"""The control, and the arms of a canary."""

import os
import pickle
import threading

import numpy as np
import pytest

import rankope


def arrays(frame, shares):
    """The arguments that say of arrays what the frame says."""
    shown = frame.dropna().sort_values(["impression", "position"])
    first = frame.groupby("impression").first()
    log = rankope.Log(
        candidate_offsets=np.arange(len(first) + 1) * 6,
        slot_offsets=np.arange(len(first) + 1) * 3,
        shown=shown.index % 6,
        positions=shown["position"],
        clicks=shown["click"],
        outcomes={"revenue": shown["y_revenue"]},
        segments={"x_mobile": first["x_mobile"]},
    )
    logging = rankope.Experiment(frame["logging_score"], first["arm"] == "new", shares)
    return {"log": log, "logging": logging, "target": rankope.EpsilonGreedy(frame["target_score"])}


def plain_difference(frame):
    clicks = frame.groupby(["arm", "impression"])["click"].sum().groupby("arm").mean()
    return clicks["new"] - clicks["old"]


def assert_measured(report, frame):
    assert report.measured.value == pytest.approx(plain_difference(frame))
    assert report.outcomes["revenue"].measured.value == pytest.approx(3 * plain_difference(frame))
    for segment in report.segments:
        own = frame[frame["x_mobile"] == int(segment.value)]
        assert segment.measured.value == pytest.approx(plain_difference(own))
        assert isinstance(segment.over_control, rankope.OverControl)


def test_arrays_give_the_plain_difference(canary):
    report = rankope.evaluate(**arrays(canary, [0.25]))
    assert_measured(report, canary)
    assert report.arms == (
        rankope.Arm(label="0", ranker="control", impressions=300, share=0.75),
        rankope.Arm(label="1", ranker="target", impressions=100, share=0.25),
    )
    over, lines = report.over_control, str(report).splitlines()
    assert over.relative_lift.value == pytest.approx(over.lift.value / over.control.value)
    told = f"{over.verdict}: lift {over.relative_lift.value:+.1%}"
    assert any(line.startswith(told) and "over the control" in line for line in lines[:2])
    assert f"  measured       {report.measured}" in lines
    assert pickle.loads(pickle.dumps(report)) == report
    assert rankope.check(**arrays(canary, [0.25])).trusted


def test_a_table_gives_it_by_its_arm_column(canary):
    report = rankope.evaluate(canary, by="x_mobile")
    assert_measured(report, canary)
    assert {arm.label: (arm.ranker, arm.impressions) for arm in report.arms} == {
        "old": ("control", 300),
        "new": ("target", 100),
    }


def test_an_accumulator_takes_a_table_in_parts(canary):
    parts = [part for _, part in canary.groupby("x_mobile")]
    report = rankope.Accumulator.cross_fit(parts[0], rest=parts[1:]).report()
    assert_measured(report, canary)
    assert {arm.label: arm.impressions for arm in report.arms} == {"old": 300, "new": 100}


def test_a_ramped_canary_streams_as_it_is_evaluated(canary):
    # The target has a quarter of the early impressions, and half of the late ones.
    frame = canary[(canary["impression"] < 200) | (canary["impression"] % 4 < 2)]
    shares = np.repeat([[0.25], [0.5]], [200, 100], axis=0)
    model = rankope.fit(**arrays(frame.assign(x_mobile=0), shares))
    whole = rankope.evaluate(**arrays(frame.assign(x_mobile=0), shares), model=model, anytime=True)
    halves = [rankope.Accumulator(model, anytime=True) for _ in range(2)]
    for (_, one), row in zip(frame.groupby("impression"), shares, strict=True):
        halves[one["x_mobile"].iloc[0]].observe(**arrays(one.assign(x_mobile=0), row))
    halves[0].merge(pickle.loads(pickle.dumps(halves[1])))
    streamed = halves[0].report()
    assert streamed.over_control.lift.value == pytest.approx(whole.over_control.lift.value)
    assert streamed.over_control.lift.high == pytest.approx(whole.over_control.lift.high)
    # Each period counts by its impressions, times the product of its two shares.
    periods = [plain_difference(part) for _, part in frame.groupby("x_mobile")]
    expected = np.average(periods, weights=[200 * 0.25 * 0.75, 100 * 0.5 * 0.5])
    assert streamed.measured.value == pytest.approx(expected)
    assert [arm.impressions for arm in streamed.arms] == [200, 100]
    assert [arm.share for arm in streamed.arms] == pytest.approx([2 / 3, 1 / 3])


def test_only_a_target_that_served_is_measured(canary):
    given = arrays(canary, [0.25, 0])
    targets = {"new": given["target"], "shuffled": "uniform"}
    found = rankope.evaluate_many(**given | {"target": targets})
    assert found["new"].measured and found["shuffled"].over_control
    assert found["shuffled"].measured is None
    assert [arm.ranker for arm in found["shuffled"].arms] == ["control", "new"]


def test_the_control_of_a_logger_that_explores(world):
    given = {"logging": world.logging, "estimators": "iips"}
    report = rankope.evaluate(world.log, target=world.target, **given)
    control = rankope.evaluate(
        world.log, target=rankope.EpsilonGreedy(world.logging.scores), **given
    )
    assert report.over_control.control.value == pytest.approx(control.value.value)
    assert report.over_control.lift.value == pytest.approx(report.value.value - control.value.value)
    assert (report.measured, report.arms) == (None, ())


@pytest.mark.parametrize(
    ("shares", "cause"),
    [
        ([], "each target's share"),
        ([1.5], "outside 0 to 1"),
        ([0.0], "has no share"),
        ([0.25, 0.25], "one row, or one for each impression"),
        (np.full((1, 400), 0.25), r"the shape \(1, 400\)"),
    ],
)
def test_wrong_shares_are_refused(canary, shares, cause):
    with pytest.raises(rankope.InputError, match=cause):
        rankope.evaluate(**arrays(canary, shares))


def test_wrong_arms_are_refused(canary):
    given, scores = arrays(canary, [0.25]), canary["logging_score"]
    for change, cause in [
        ({"logging": rankope.Experiment(scores, [0, 1], [0.25])}, "the arm of each impression"),
        ({"logging": rankope.Experiment(scores, [2] * 400, [0.25])}, "does not exist"),
        ({"logging": rankope.Experiment(scores, [-1] * 400, [0.25])}, "not a whole number"),
        ({"target": rankope.PlackettLuce(scores)}, "must be greedy"),
        ({"target": given["logging"]}, "only the logging policy"),
    ]:
        with pytest.raises(rankope.InputError, match=cause):
            rankope.evaluate(**given | change)


def test_several_targets_are_refused_before_the_fit(world, frame, tmp_path):
    def started(_done):
        raise AssertionError("the fit has started")

    frame = frame.assign(target_score_b=-frame["target_score"])
    frame.to_csv(tmp_path / "log.csv", index=False)
    both = {"logging": world.logging, "target": {"target": world.target, "b": "uniform"}}
    for log, given in [
        (frame, {}),
        (frame, {"target": "egreedy:0.1"}),
        (tmp_path / "log.csv", {}),
        (world.log, both),
    ]:
        with pytest.raises(rankope.InputError, match="several: target, b; .*evaluate_many"):
            rankope.evaluate(log, progress=started, **given)
        with pytest.raises(rankope.InputError, match="several: target, b; .*treatment's ranker"):
            rankope.backtest(log, log, progress=started, **given)
    for target in ("b=greedy", "uniform"):
        assert rankope.evaluate(frame, target=target, estimators="iips").impressions == 400


def test_a_pipe_is_not_read_ahead_for_its_targets(frame, tmp_path):
    os.mkfifo(pipe := tmp_path / "log.csv")
    threading.Thread(target=pipe.write_text, args=[frame.to_csv(index=False)], daemon=True).start()
    assert rankope.evaluate(pipe, estimators="iips").impressions == 400


def test_an_accumulator_may_start_before_the_canary(canary):
    before, sums = canary[canary["arm"] == "old"], rankope.Accumulator(estimators="iips")
    sums.observe(**arrays(before, [0.0]))
    assert sums.report().measured is None
    sums.observe(**arrays(canary, [0.25]))
    assert sums.report().measured.value == pytest.approx(plain_difference(canary))


def test_a_later_table_may_have_one_arm(canary):
    sums, is_late = rankope.Accumulator(estimators="iips"), canary["x_mobile"] == 1
    sums.observe(canary[~is_late])
    for _, part in canary[is_late].groupby("arm"):
        (other := sums.empty()).observe(part)
        sums.merge(pickle.loads(pickle.dumps(other)))
    assert_measured(sums.report(), canary)
    assert {arm.label: arm.share for arm in sums.report().arms} == pytest.approx(
        {"old": 0.75, "new": 0.25}
    )


def test_unlike_arms_are_no_leak(canary):
    given = arrays(canary, [0.25])
    noise = np.random.default_rng(0).random((400, 1))
    log = given["log"]._with(context=(np.c_[given["logging"].arms] + noise).astype(np.float32))
    report = rankope.evaluate(**given | {"log": log})
    assert not report.trusted
    assert dict(report.warnings)["unlike-arms"].startswith("feature 0: ")
    assert "Assign arms by a hash" in dict(report.warnings)["unlike-arms"]
