"""Models, accumulators, threads and interruption."""

import os
import pickle
import runpy
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import pytest
from conftest import CHECKOUT

import rankope
from rankope import Accumulator, InputError


@pytest.fixture(scope="module")
def model():
    other = rankope.simulate(300, seed=4, contexts=100, items=6, positions=3, features=2)
    return rankope.fit(other.table(), examination="neighbours")


def parts(frame, count):
    return [part for _, part in frame.groupby(frame["impression"] % count)]


def assert_close(report, expected):
    assert report.impressions == expected.impressions
    assert astuple(report.lift)[:4] == pytest.approx(astuple(expected.lift)[:4], rel=1e-10)


def test_pickled_pieces_merge_to_the_whole(frame, model):
    model, total = pickle.loads(pickle.dumps(model)), Accumulator(model)
    for part in [frame[:0], *parts(frame, 3)]:
        own = Accumulator(model)
        own.observe(part)
        total.merge(pickle.loads(pickle.dumps(own)))
    assert_close(total.report(), rankope.evaluate(frame, model=model))


def test_a_saved_model_brings_its_doubt_and_can_be_watched(frame, model):
    total = Accumulator(model, anytime=True)
    total.observe(frame)
    plain, watched = (
        rankope.evaluate(frame, model=model),
        pickle.loads(pickle.dumps(total)).report(),
    )
    assert plain.lift.caveat is None
    assert min(astuple(plain.uncertainty)) > 0
    assert (plain.anytime, watched.anytime) == (False, True)
    assert watched.lift.value == pytest.approx(plain.lift.value)
    assert watched.lift.low < plain.lift.low < plain.lift.high < watched.lift.high
    assert "95% anytime interval" in str(watched)


def test_threads_share_an_accumulator(frame, model):
    total = Accumulator(model)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(total.observe, parts(frame, 40)))
    assert_close(total.report(), rankope.evaluate(frame, model=model))


def test_a_cross_fit_goes_on(frame):
    first, second = parts(frame, 2)
    total = Accumulator.cross_fit(first)
    start, rest = total.report(), total.empty()
    assert_close(start, rankope.evaluate(first))
    rest.observe(second)
    assert_close(rest.report(), rankope.evaluate(second, model=total.model))
    total.merge(rest)
    mean = (start.value.value + rest.report().value.value) / 2
    assert (total.impressions, total.report().value.value) == (400, pytest.approx(mean))


def test_the_serving_example():
    report = runpy.run_path(str(CHECKOUT / "ffi-examples/python/serve.py"))["total"].report()
    assert (report.impressions, report.recommended) == (200, "ed-dr")
    # Each user clicks one of the ten items if it is shown, so any list of five earns a half.
    assert abs(report.value.value - 0.5) < 4 * report.value.std_error


def test_what_does_not_belong_is_refused(frame, model):
    total = Accumulator(model)
    with pytest.raises(InputError, match="no impressions"):
        total.report()
    total.observe(frame)
    before = total.report()
    for wrong in [
        lambda: total.observe(frame, target="egreedy:0.5"),
        lambda: total.observe(frame.rename(columns={"target_score": "target_score_b"})),
        lambda: Accumulator().merge(total),
        lambda: Accumulator(model, metric="dcg").merge(total),
    ]:
        with pytest.raises(InputError) as caught:
            wrong()
        assert caught.value.code == "mismatch"
    with pytest.raises(InputError, match="position 0 is unclear"):
        total.observe(frame.assign(position=frame["position"] - 1))
    assert total.report() == before


def test_damage_is_found(frame, model):
    total = Accumulator()
    total.observe(frame)
    for data, magic in [(pickle.dumps(model), b"RANKOPEM"), (pickle.dumps(total), b"RANKOPEA")]:
        damaged = bytearray(data)
        damaged[data.index(magic) + 400] ^= 1
        with pytest.raises(InputError) as caught:
            pickle.loads(damaged)
        assert caught.value.code == "format"


def test_an_exception_in_progress_cancels(frame):
    told = []

    def progress(done):
        told.append(done)
        raise LookupError

    with pytest.raises(LookupError):
        rankope.evaluate(frame, progress=progress, threads=2)
    assert len(told) == 1


def test_ctrl_c_stops_the_work():
    told = []

    def progress(done):
        told.append(done)
        if len(told) == 1:
            os.kill(os.getpid(), signal.SIGINT)

    # A shell starts a job in the background with SIGINT ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    large = rankope.simulate(20_000, contexts=100)
    with pytest.raises(KeyboardInterrupt):
        rankope.evaluate(large.log, logging=large.logging, target=large.target, progress=progress)
    signal.signal(signal.SIGINT, before)
    assert told[-1] < 1
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("rankope")]


def test_the_gil_is_released():
    """With switching off, this thread runs only while the other is in a call that lets it."""
    policy, results = rankope.PlackettLuce(range(3000), 1000), []
    thread = threading.Thread(target=lambda: results.append(rankope.reach(policy, 40)))
    interval, calls = sys.getswitchinterval(), set()
    sys.setswitchinterval(1000)
    try:
        thread.start()
        while frame := sys._current_frames().get(thread.ident):
            calls.add((frame.f_code.co_name, frame.f_locals.get("function")))
            thread.join(0.0001)
    finally:
        sys.setswitchinterval(interval)
    assert results and ("call", "policy_reach") in calls


def test_the_rest_of_a_log_counts_in_the_fit_however_it_is_cut(frame, tmp_path):
    number = frame["impression"]
    sample, rest = frame[number < 100], frame[number >= 100]
    rest.to_parquet(path := tmp_path / "rest.parquet", index=False)
    parts = [part for _, part in rest.groupby(number[rest.index] % 7)]
    one, many = (
        rankope.Accumulator.cross_fit(sample, rest=own).report() for own in ([path], parts)
    )
    held = rankope.evaluate(frame)
    assert one.impressions == one.fit.impressions == 400
    assert one.lift.value == pytest.approx(many.lift.value, rel=1e-7)
    assert one.lift.value == pytest.approx(held.lift.value, abs=held.lift.std_error)
    with pytest.raises(rankope.InputError, match="a click is 0 or 1"):
        rankope.Accumulator.cross_fit(sample, rest=[rest.assign(click=5)])
    with pytest.raises(TypeError, match="read twice"):
        rankope.Accumulator.cross_fit(sample, rest=iter(parts))
