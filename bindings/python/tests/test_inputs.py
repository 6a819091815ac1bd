"""Arrays and tables are converted or refused, and never misread."""

import json
import pickle
import runpy

import numpy as np
import pytest
from conftest import CHECKOUT

import rankope
from rankope import EpsilonGreedy, InputError, Log, PlackettLuce


def run(world, log=None, **changes):
    arguments = {"logging": world.logging, "target": world.target, "examination": "position"}
    return rankope.evaluate(log or world.log, **arguments | changes)


def changed(world, **arrays):
    return Log(**{name: a for name, a in vars(world.log).items() if a.size} | arrays)


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "disguise",
    [
        lambda array: np.repeat(array, 2, axis=0)[::2],
        lambda array: array[::-1].copy()[::-1],
        lambda array: array.astype(array.dtype.newbyteorder()),
        lambda array: array.astype(float),
        np.asfortranarray,
        np.ndarray.tolist,
        unaligned,
    ],
)
def test_any_layout_gives_the_same_bits(world, disguise):
    log = Log(**{name: disguise(array) for name, array in vars(world.log).items() if array.size})
    target = EpsilonGreedy(disguise(world.target.scores.reshape(400, 6)), world.target.epsilon)
    assert run(world, log, target=target) == run(world)


def test_right_arrays_are_not_copied(world):
    assert np.shares_memory(changed(world).context, world.log.context)


@pytest.mark.parametrize(
    ("name", "change", "kind", "message"),
    [
        ("clicks", lambda a: a + 0.5, InputError, "not a whole number"),
        ("clicks", lambda a: a.astype(int) + 256, InputError, "not a whole number"),
        ("clicks", lambda a: a + 2, InputError, "clicks, slot 0: a click must be 0 or 1"),
        ("clicks", lambda a: a[1:], InputError, "1200 values"),
        ("clicks", lambda a: a.reshape(400, 3).T, InputError, r"shape \(3, 400\)"),
        ("clicks", lambda a: a.astype(str), TypeError, "must hold numbers"),
        ("clicks", lambda a: np.ma.masked_equal(a, 1), InputError, "masked"),
        ("shown", lambda a: a.astype(np.int8) - 1, InputError, "not a whole number"),
        ("shown", lambda a: a + 6, InputError, "shown, slot 0"),
        ("items", lambda a: a + 2.0**60, InputError, "not a whole number"),
        ("context", lambda a: a.T, InputError, "400 rows"),
        ("context", lambda a: a * 1j, TypeError, "complex"),
        ("context", lambda a: a.astype(float) * 1e300, InputError, "context"),
        ("context", lambda a: [[1], [1, 2]], InputError, "differ in length"),
        ("slot_offsets", lambda a: a[1:], InputError, "one value more"),
    ],
)
def test_bad_arrays(world, name, change, kind, message):
    with pytest.raises(kind, match=message):
        run(world, changed(world, **{name: change(getattr(world.log, name))}))


@pytest.mark.parametrize(
    ("settings", "kind", "message"),
    [
        ({"target": np.zeros(2400)}, TypeError, "a policy is"),
        ({"target": PlackettLuce(np.zeros((6, 400)))}, InputError, "shape"),
        ({"target": PlackettLuce(np.zeros(2400), 0)}, InputError, "temperature"),
        ({"target": "greedy"}, InputError, "without a table"),
        ({"logging": None}, InputError, "pass a policy"),
        ({"examination": "magic"}, InputError, "choose from auto, position"),
        ({"fold": 2}, TypeError, "no setting 'fold'"),
        ({"folds": 2.5}, TypeError, "folds"),
        ({"seed": -1}, InputError, "seed"),
        ({"clip": 0}, InputError, "clip"),
        ({"preset": "best"}, InputError, "paper"),
        ({"model": b""}, TypeError, "rankope.Model"),
        ({"candidates": "all"}, InputError, "this log is not one"),
    ],
)
def test_bad_arguments(world, settings, kind, message):
    with pytest.raises(kind, match=message):
        run(world, **settings)


def test_an_error_keeps_its_parts(world):
    clicks = world.log.clicks.copy()
    clicks[7] = 3
    with pytest.raises(ValueError) as caught:
        run(world, changed(world, clicks=clicks))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.code, error.column, error.place, error.index) == ("log", "clicks", "slot", 7)
    assert str(error) == "clicks, slot 7: a click must be 0 or 1"


TABLE = {
    "impression": [2, 2, 2, 1, 1, 1],
    "item": ["c", "b", "a", "c", "b", "a"],
    "position": [1, 2, None, None, 2, 1],
    "click": [1, 0, None, None, 1, 0],
    "logging_score": [0.0, 1, 2, 0, 1, 2],
    "target_score": [2.0, 1, 0, 2, 1, 0],
    "x_hour": [5, 5, 5, 6, 6, None],
}


@pytest.mark.parametrize(
    ("name", "row", "cell", "message"),
    [
        ("impression", 3, None, "needs an id"),
        ("item", 4, "c", "this item already"),
        ("item", 4, "", "needs an id"),
        ("position", 0, 1.5, "not a whole number"),
        ("position", 0, -2, "not a position"),
        ("position", 1, 1, "this position already"),
        ("position", 0, None, "clicked, but .* not shown"),
        ("click", 1, None, "needs a click"),
        ("click", 1, 2, "0 or 1"),
        ("logging_score", 2, np.nan, "finite score"),
        ("logging_score", 2, np.inf, "finite"),
        ("x_hour", 1, 9, "differs between"),
    ],
)
def test_bad_cells(name, row, cell, message):
    column = [cell if at == row else old for at, old in enumerate(TABLE[name])]
    with pytest.raises(InputError, match=f"^{name}, row {row}: .*{message}"):
        rankope.evaluate(TABLE | {name: column})


def test_whole_floats_are_the_integers_that_pandas_made_them_of(messy):
    floats = messy.astype({"cluster": float})
    settings = {"examination": "position", "passes": 5}
    assert rankope.evaluate(floats, **settings) == rankope.evaluate(messy, **settings)


def test_bad_tables():
    for table, kind, message in [
        (TABLE | {"item": ["a"]}, InputError, "rows"),
        (TABLE | {"Click": TABLE["click"]}, InputError, "two columns"),
        (TABLE | {"item": [["a"]] * 6}, InputError, "this item already"),
        (TABLE | {"item": ["a", 1] * 3}, TypeError, "one type"),
        (TABLE | {"target_score_b": range(6)}, InputError, "evaluate_many"),
        (TABLE | {"propensity": [2] * 6}, InputError, "at most 1"),
        (
            TABLE | {"propensity": [0.5] * 6, "pscore_cascade": [0.2, 0.4] * 3},
            InputError,
            "position above",
        ),
        ({name: [] for name in TABLE}, InputError, "no rows"),
        ({"item": [1]}, InputError, "click: there is no click column"),
        ("no-such-log.csv", InputError, "no-such-log.csv"),
        (7, TypeError, "not int"),
    ]:
        with pytest.raises(kind, match=message):
            rankope.evaluate(table)
    with pytest.raises(TypeError, match="add the scores as a column"):
        rankope.evaluate(TABLE, target=EpsilonGreedy(TABLE["target_score"]))
    # The library finds this one, at a slot of the sorted log.
    with pytest.raises(InputError, match="row 5"):
        rankope.evaluate(TABLE | {"logging_score": [2, 1, 0, 2, 1, 0]}, logging="greedy")


def test_other_forms_of_a_policy(world):
    scores = world.target.scores.reshape(400, 6)
    best = np.argsort(-scores)[:, :3]
    marginals = np.arange(6)[:, None] == best[:, None, :]
    targets = {
        "scores": EpsilonGreedy(scores),
        "rankings": rankope.Rankings(best[:, None, :]),
        "ragged": rankope.Rankings(best, np.full(400, 3), np.arange(401)),
        "marginals": rankope.Marginals(marginals),
        "logged": rankope.Logged(best == world.log.shown.reshape(400, 3)),
    }
    found = rankope.evaluate_many(
        world.log, logging=world.logging, target=targets, estimators="iips"
    )
    values = [report.estimates["iips"].value for report in found.values()]
    assert values == pytest.approx([values[0]] * 5, rel=1e-12) and values[0] > 0


def test_obp_feedback_gives_what_obp_gives():
    obp = json.loads((CHECKOUT / "tests/vectors/obp.json").read_text())
    logging, target = (np.reshape(obp[f"{who}_scores"], (40, 4)) for who in ("logging", "target"))
    shown = np.reshape(obp["shown"], (40, 3))

    def propensities(scores):
        chances = np.array([rankope.reach(PlackettLuce(row), 3) for row in scores])
        rates = np.take_along_axis(np.exp(scores), shown, 1)
        left = np.exp(scores).sum(1, keepdims=True) - rates.cumsum(1) + rates
        each = np.take_along_axis(chances, shown[:, None], 1)
        return each.ravel(), (rates / left).cumprod(1).ravel()

    feedback = {
        "n_rounds": 40,
        "n_unique_action": 4,
        "slate_id": np.arange(40).repeat(3),
        "position": np.tile(np.arange(3), 40),
        "action": shown.ravel(),
        "reward": np.array(obp["clicks"], float),
        "context": logging,
        "action_context": np.eye(4),
        **dict(zip(["pscore_item_position", "pscore_cascade"], propensities(logging), strict=True)),
    }
    expected = {name: value for name, value in obp["plackett_luce"].items() if name != "cascade-dr"}
    for policy in (PlackettLuce(target), rankope.Logged(*propensities(target))):
        report = rankope.evaluate(feedback, target=policy, estimators=list(expected))
        assert {name: report.estimates[name].value for name in expected} == pytest.approx(expected)
    judge = runpy.run_path(str(CHECKOUT / "ffi-examples/python/from_obp.py"))["judge"]
    values = judge(feedback, target)
    assert {name: values[name] for name in expected} == pytest.approx(expected)
    assert "ed-dr" in values
    for key, value in [("slate_id", feedback["slate_id"][::-1]), ("reward", np.full(120, 0.5))]:
        with pytest.raises(InputError, match=key):
            rankope.evaluate(feedback | {key: value}, target="uniform")
