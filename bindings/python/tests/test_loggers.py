"""The loggers that shops run, finding the logger, and the report to decide on."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import rankope

COOL = partial(rankope.PlackettLuce, temperature=0.15)
SWAP = partial(rankope.Swap, chance=0.3)


def arrays(frame):
    """The table as a `Log`, the logger's scores, and the target."""
    shown = frame.dropna().sort_values(["impression", "position"])
    lists = (shown[name].to_numpy(int).reshape(400, 3) for name in ("item", "click"))
    log = rankope.Log.from_lists(*lists, candidates=6)
    return log, frame["logging_score"].to_numpy(), rankope.EpsilonGreedy(frame["target_score"])


def test_shuffles_and_swaps_have_exact_probabilities():
    shuffled = rankope.reach(rankope.Shuffle([3, 2, 1], top=2), 2)
    np.testing.assert_allclose(shuffled, [[0.5, 0.5], [0.5, 0.5], [0, 0]])
    swapped = rankope.reach(policy := rankope.Swap([3, 2, 1], chance=0.25), 2)
    np.testing.assert_allclose(swapped, [[0.875, 0.125], [0.125, 0.75], [0, 0.125]])
    for key in range(20):
        ranking, chances = rankope.draw(policy, 2, key=key)
        np.testing.assert_allclose(chances, swapped[ranking, [0, 1]])


def test_several_loggers_as_arrays_and_as_a_table(serve):
    frame, named = serve(COOL, SWAP), {"arm0": "softmax:0.15", "arm1": "swap:0.3"}
    log, scores, target = arrays(frame)
    several = rankope.Several([COOL(scores), SWAP(scores)], np.arange(400) % 2)
    report = rankope.evaluate(log, logging=several, target=target, estimators="iips")
    assert report.value == rankope.evaluate(frame, logging=named, estimators="iips").value
    varying = frame.assign(logger=frame["logger"].where(frame.index != 7, "arm0"))
    for table, logging, cause in [
        (frame, "arm0=softmax:0.15", "logger, row 6: it is none of `arm0`"),
        (varying, named, "logger, row 7: the value differs"),
        (frame.drop(columns="logger"), named, "needs a logger column"),
        (frame, ["arm0=greedy", "uniform"], "for each value of its logger column"),
        (frame, "shuffle:1.5", "shuffle:K"),
        (frame, "greedy", "no chance.*leave out logging"),
    ]:
        with pytest.raises(rankope.InputError, match=cause):
            rankope.evaluate(table, logging=logging)
    assert rankope.evaluate(varying, logging="uniform", estimators="iips").impressions == 400


def test_the_logger_of_arrays_is_inferred_from_its_scores(serve):
    log, scores, target = arrays(frame := serve(COOL))
    found = rankope.find_logger(log, logging_scores=scores, target=target)
    assert found.explained and found.policy.temperature == pytest.approx(0.15, rel=0.2)
    assert found.misfit is None and rankope.find_logger(log, logging_scores=scores).explained
    assert rankope.find_logger(frame).policy == found.name
    report = rankope.evaluate(log, logging_scores=scores, target=target)
    assert found.name in dict(report.notes)["logging-inferred"]
    assert report.lift == rankope.evaluate(log, logging=found.policy, target=target).lift
    with pytest.raises(rankope.InputError, match="logging_scores"):
        rankope.find_logger(log, target=target)
    with pytest.raises(rankope.InputError, match="one score for each candidate|logging_scores"):
        rankope.evaluate(log, logging="deterministic", logging_scores=scores[1:], target=target)


def test_an_accumulator_keeps_the_logger_that_it_inferred(serve):
    frame = serve(rankope.EpsilonGreedy)
    early = frame["impression"] < 300
    first = rankope.Accumulator.cross_fit(frame[early])
    rest = pickle.loads(pickle.dumps(first.empty()))
    # The last list is not sorted.
    frame.loc[frame["impression"] == 399, "logging_score"] *= -1
    rest.observe(frame[~early])
    first.merge(rest)
    notes = dict(first.report().notes)
    assert first.impressions == 400 and "greedy" in notes["logging-inferred"]
    assert "logging-assumed" not in notes

    unsettled = rankope.Accumulator(estimators="iips")
    unsettled.observe(frame[frame["impression"] == 0])
    assert "softmax:1" in dict(unsettled.report().notes)["logging-assumed"]


def test_an_accumulator_infers_the_logger_and_checks_each_batch(serve):
    frame = serve(COOL)
    log, scores, target = arrays(frame)
    expected = rankope.evaluate(frame, estimators="iips")
    for data, rankers in [(frame, {}), (log, {"logging_scores": scores, "target": target})]:
        sums = rankope.Accumulator(estimators="iips")
        sums.observe(data, **rankers)
        assert sums.report().value.value == pytest.approx(expected.value.value, rel=1e-12)
        assert "logging-inferred" in dict(sums.report().notes)

    sums, other = rankope.Accumulator(estimators="iips"), rankope.Accumulator(estimators="iips")
    sums.observe(frame)
    for _ in range(2):
        sums.observe(frame.assign(target_score=0.0))
    report = sums.report()
    assert not report.trusted and [own.code for own in report.warnings].count("tied-scores") == 1
    other.observe(serve(rankope.EpsilonGreedy))
    with pytest.raises(rankope.InputError, match="the two inferred softmax:.* and greedy"):
        sums.merge(other)


def test_a_logger_that_reads_no_scores_does_without_broken_ones(frame):
    frame["logging_score"] = frame["logging_score"].where(frame["position"] > 0)
    report = rankope.evaluate(frame, logging="uniform")
    assert "finite score" in dict(report.notes)["logging-score-unused"]
    without = frame.drop(columns="logging_score")
    assert report.lift == rankope.evaluate(without, logging="uniform").lift
    with pytest.raises(rankope.InputError, match="finite score"):
        rankope.evaluate(frame)


def test_the_printed_report_starts_with_what_to_decide_on(frame):
    report = replace(
        rankope.evaluate(frame, estimators="iips"),
        verdict="cannot-tell",
        logged=rankope.Estimate(0.5, 0, 0.5, 0.5, None),
        relative_lift=rankope.Estimate(0.012, 0.01, -0.008, 0.032, None),
        uncertainty=rankope.Uncertainty(0.004, 0.002, 0.001),
        ab_equivalent=2840.0,
        impressions_needed=1204.0,
        notes=(rankope.Remark("code", "text"),),
        over_control=None,
    )
    lines = [" ".join(line.split()) for line in str(report).splitlines()]
    assert lines[:4] == [
        "cannot-tell: lift +1.2% (95% interval: -0.8% to +3.2%) by iips",
        "uncertainty sampling 0.8, the fit 0.4, the model's form 0.2 (standard errors, in points)",
        "A/B traffic as sharp as an even A/B test on about 2,800 impressions, 7.1 times this log",
        "to settle it about 1,200 impressions, 3 times this log, would tell a lift of this size",
    ]
    assert "note code: text" in lines
    assert "only exploration would" in str(replace(report, impressions_needed=None))
    unclicked = rankope.evaluate(frame.assign(click=frame["click"] * 0))
    leading = unclicked.over_control
    assert unclicked.relative_lift is None and leading.relative_lift is None
    assert str(unclicked).startswith(f"cannot-tell: lift {leading.lift} over the control, by")


def test_pins_of_a_table_and_of_arrays_are_kept_and_are_found_from_the_order(serve):
    frame = serve(rankope.EpsilonGreedy)
    # A rule puts the worst candidate in the middle slot, in place of the one that stood there.
    worst = frame.groupby("impression")["logging_score"].transform("min") == frame["logging_score"]
    frame["position"] = frame["position"].map({1: 1, 2: 3}).mask(worst, 2)
    frame["click"] = frame["click"].fillna(0).where(frame["position"].notna())
    log, scores, target = arrays(frame)
    given = {name: array for name, array in vars(log).items() if array.size}
    pinned = rankope.Log(**given, pinned=log.positions == 2)
    of_arrays = rankope.evaluate(pinned, logging=rankope.EpsilonGreedy(scores), target=target)
    stated, found = rankope.evaluate(frame.assign(pinned=worst)), rankope.evaluate(frame)
    assert found.lift == stated.lift
    assert of_arrays.lift.value == pytest.approx(stated.lift.value, abs=stated.lift.std_error / 2)
    assert "rule-after-ranker" in dict(found.warnings)
    assert "rule-after-ranker" not in dict(rankope.evaluate(frame, rules="stated").warnings)
