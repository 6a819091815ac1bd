"""The shared test vectors, to the bit. tests/vectors/abi.md describes them."""

import json
from dataclasses import astuple

import numpy as np
import pytest
from conftest import CHECKOUT

import rankope
from rankope import EpsilonGreedy, PlackettLuce

VECTORS = json.loads((CHECKOUT / "tests/vectors/abi.json").read_text())
INPUTS = {name: np.array(values) for name, values in VECTORS["inputs"].items()}
MODEL = bytes(VECTORS["inputs"]["model"])
units = pytest.mark.parametrize(("unit", "row"), [("auto", "vector"), ("scalar", "scalar")])


def job(name, first=0, end=None):
    """The log and the policies of some impressions."""
    own = {key.removeprefix(f"{name}_"): values for key, values in INPUTS.items()}
    starts, tops = (own[f"{k}_offsets"][first : end and end + 1] for k in ("candidate", "slot"))
    rows, slots = slice(starts[0], starts[-1]), slice(tops[0], tops[-1])
    return {
        "log": rankope.Log(
            candidate_offsets=starts - starts[0],
            slot_offsets=tops - tops[0],
            **{column: own[column][slots] for column in ("shown", "positions", "clicks")},
            items=own["items"][rows],
            features=own["features"][rows, None],
            context=own["context"].reshape(-1, 2)[first:end],
        ),
        "logging": PlackettLuce(own["logging_scores"][rows], 0.75),
        "target": EpsilonGreedy(own["target_scores"][rows], 0.25),
    }


def numbers(report):
    rows = [report.estimates[name] for name in ("ed-dr", "le-iips", "iips", "dr-iips", "dm")]
    return [number for row in [*rows, report.logged, report.lift] for number in astuple(row)[:4]]


def test_policies():
    soft, greedy = PlackettLuce(INPUTS["scores"], 0.75), EpsilonGreedy(INPUTS["scores"], 0.25)
    expected, factors = VECTORS["vector"], INPUTS["factors"]
    assert list(rankope.reach(soft, 4).flat) == expected["probabilities"]
    assert list(rankope.reach(soft, 4, factors=factors).flat) == expected["reach_plackett_luce"]
    assert list(rankope.reach(greedy, 4, factors=factors).flat) == expected["reach_epsilon_greedy"]
    ranking, propensities = rankope.draw(soft, 4, seed=1, key=2)
    assert list(ranking) == expected["draw"]
    assert propensities == pytest.approx(rankope.reach(soft, 4)[ranking, range(4)], rel=1e-12)


def test_slots():
    slots = {key[6:]: values for key, values in INPUTS.items() if key.startswith("slots_")}
    weights, *sums = astuple(rankope.sum_slots(**slots, clip=8))
    assert list(weights) == VECTORS["vector"]["slot_weights"]
    assert sums == VECTORS["vector"]["slot_sums"]


@units
def test_one_call(unit, row):
    assert numbers(rankope.evaluate(**job("log"), vector_unit=unit)) == VECTORS[row]["default"]
    paper = rankope.evaluate(**job("log"), vector_unit=unit, preset="paper")
    assert numbers(paper) == VECTORS[row]["paper"]


@units
def test_fit_and_stream(unit, row):
    model = rankope.fit(**job("log"), examination="attention", vector_unit=unit)
    assert list(model.curve) == VECTORS[row]["curve"]
    sums = rankope.Accumulator(rankope.Model(MODEL), positions=4, vector_unit=unit)
    for first in range(len(job("stream")["log"])):
        sums.observe(**job("stream", first, first + 1))
    assert numbers(sums.report()) == VECTORS[row]["streamed"]
