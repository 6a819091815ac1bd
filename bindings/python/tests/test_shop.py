"""The shop world, against the command's."""

import numpy as np
import pyarrow.csv
import pytest

import rankope


@pytest.mark.parametrize(
    "shop",
    [
        {},
        {"users": "brands", "logger": "softmax", "target": "worse", "churn": 0.5, "pattern": 0.3},
        {"logger": "several:0.3", "items": 50, "candidates": 8, "positions": 3, "clusters": 9},
        {"logger": "shuffle:4", "recurring": 5, "probabilities": True, "gain": 0.5},
        {"logger": "ties", "stored_scores": "recomputed"},
        {"stored_scores": "missing", "treatment": True},
    ],
)
def test_the_log_is_the_commands(command, tmp_path, shop):
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in shop.items()
    ]
    path = tmp_path / "log.csv"
    printed = command("simulate", path, "--world=shop", "-n60", "--seed=4", *flags)
    made = rankope.simulate_shop(60, seed=4, **shop)
    for key in ("true_value", "logged_value", "true_lift", "true_relative_lift"):
        assert getattr(made, key) == pytest.approx(printed[key], rel=1e-12)
    if made.served is None:
        assert printed["command"].endswith(f"--logging {made.logging}")
    table, written = made.table(), pyarrow.csv.read_csv(path)
    assert table.equals(written.cast(table.schema))


def test_a_long_log_is_joined_from_its_steps():
    sizes = {"items": 20, "candidates": 3, "positions": 2, "logger": "egreedy:0.5"}
    long, short = (rankope.simulate_shop(n, **sizes) for n in (25_000, 100))
    assert long.table().slice(0, 300).equals(short.table())
    assert not np.array_equal(long.log.items[30_000:30_300], short.log.items)
    report = rankope.evaluate(long.table(), logging=long.logging)
    assert abs(report.logged.value - long.logged_value) < 4 * report.logged.std_error
    assert abs(report.lift.value - long.true_lift) < 4 * report.lift.std_error


@pytest.mark.parametrize(
    ("shop", "cause"),
    [
        ({"users": "robot"}, "choose from position, trust"),
        ({"logger": "swap:2"}, "from 0 to 1"),
        ({"logger": "swap:"}, "a number must follow"),
        ({"candidates": 5}, "no more than candidates"),
        ({"impressions": 0}, "from 1 to"),
    ],
)
def test_bad_settings_are_named(shop, cause):
    with pytest.raises(rankope.InputError, match=cause):
        rankope.simulate_shop(**shop)


def test_a_setting_of_the_other_world_is_refused():
    with pytest.raises(TypeError, match="'decay'"):
        rankope.simulate_shop(decay=2)
