import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import rankope

CHECKOUT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def world():
    return rankope.simulate(400, seed=3, contexts=1000, items=6, positions=3, features=2)


@pytest.fixture
def frame(world):
    """The world's log, with its rows in no order."""
    return world.table().to_pandas().sample(frac=1, random_state=0)


@pytest.fixture
def messy(frame):
    """The same with text ids, clusters, and every kind of feature."""
    rng, number = np.random.default_rng(0), frame["impression"]
    return frame.assign(
        impression="visit " + number.astype(str),
        item=frame["item"].map({0: "boots", 1: "007", 2: "7", 3: " socks", 4: "é", 5: "-3"}),
        # Some rows of an impression leave out what the others say.
        cluster=(number // 4).where((number % 7 > 0) & (frame["item"] > 0)).astype("Int64"),
        target_score=frame["target_score"].round(),
        x_10=1e12 + number % 5,
        x_city=(number % 41).map(lambda city: f"city {city}" if city else None),
        x_same=1,
        f_price=np.where(rng.random(len(frame)) < 0.1, np.nan, rng.random(len(frame)) * 1e8),
        f_new=rng.random(len(frame)) < 0.5,
        f_size=rng.choice(["1", "1.0", "2", "XL", "yes", ""], len(frame)),
    )


@pytest.fixture
def serve(world):
    """Draws the world's lists anew, by each logger in turn. The column `logger` says which."""

    def serve(*loggers):
        frame = world.table().to_pandas()
        scores = frame["logging_score"].to_numpy().reshape(400, 6)
        positions = np.full((400, 6), np.nan)
        for key, row in enumerate(scores):
            ranking = rankope.draw(loggers[key % len(loggers)](row), 3, key=key).ranking
            positions[key, ranking] = [1, 2, 3]
        at = positions.ravel()
        clicks = np.where(np.isnan(at), np.nan, np.random.default_rng(0).random(2400) * at < 0.5)
        arms = "arm" + (frame["impression"] % len(loggers)).astype(str)
        return frame.assign(position=at, click=clicks, logger=arms)

    return serve


@pytest.fixture
def canary(world):
    """The world's requests, of which the target served one in four. Each click earns 3."""
    frame = world.table().to_pandas()
    is_new = frame["impression"] % 4 == 0
    scores = frame["target_score"].where(is_new, frame["logging_score"])
    ranks = scores.groupby(frame["impression"]).rank(ascending=False)
    clicks = (np.random.default_rng(0).random(2400) * ranks < 0.5).astype(float).where(ranks <= 3)
    return frame.assign(
        position=ranks.where(ranks <= 3),
        click=clicks,
        y_revenue=3 * clicks,
        x_mobile=frame["impression"] // 200,
        arm=np.where(is_new, "new", "old"),
    )


@pytest.fixture(scope="session")
def command():
    """Runs the built command, and gives its JSON."""
    program = os.environ.get("RANKOPE_COMMAND", CHECKOUT / "target/debug/rankope")

    def run(*arguments, code=0):
        done = subprocess.run([program, *arguments, "--json"], capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return json.loads(done.stdout)

    return run
