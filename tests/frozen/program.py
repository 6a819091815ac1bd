"""A user's program, written against 0.1.0. It must go on running with today's package, so it is
never edited to follow a change.
"""

import dataclasses
import inspect
import math
import pickle
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import Any

import rankope

# The parameters of each. Those after the star are passed by keyword only.
SIGNATURES = {
    "Accumulator": "model * positions",
    "Accumulator.cross_fit": "log * target logging",
    "Accumulator.empty": "self",
    "Accumulator.merge": "self other",
    "Accumulator.observe": "self log * target logging",
    "Accumulator.report": "self",
    "Accumulator.reports": "self",
    "Diagnostics": "effective_sample_size effective_clicks largest_weight mean_weight "
    "clipped_share unsupported_share",
    "Draw": "ranking propensities",
    "EpsilonGreedy": "scores epsilon",
    "Error": "code column cause place index",
    "Estimate": "value std_error low high caveat",
    "Evaluation.difference": "self target other",
    "Fit": "examination published converged identified passes impressions item_prior "
    "held_out_log_likelihood",
    "InputError": "code column cause place index",
    "Log": "* candidate_offsets slot_offsets shown positions clicks items context features "
    "queries clusters keys",
    "Log.from_lists": "shown clicks * candidates context features clusters",
    "Logged": "propensities prefix",
    "Marginals": "probabilities",
    "Model": "data",
    "PlackettLuce": "scores temperature",
    "Position": "position target logged slots examination",
    "Rankings": "rankings weights offsets",
    "Remark": "code message",
    "Report": "verdict recommended value logged lift warnings notes estimates unavailable "
    "positions diagnostics fit weights clip confidence impressions slots clicks",
    "Simulation": "log logging target true_value std_error logged_value logged_std_error",
    "Simulation.table": "self",
    "SlotSums": "slot_weights weighted_clicks residuals weights squared_weights largest_weight",
    "draw": "policy positions * key seed",
    "evaluate": "log * target logging model",
    "evaluate_many": "log * target logging model",
    "fit": "log * target logging",
    "reach": "policy positions * factors",
    "simulate": "impressions * seed contexts",
    "sum_slots": "* logging target examination target_examination relevance clicks worth clip",
}
SETTINGS = (
    "candidates clip columns confidence context curve draws estimators examination features "
    "first_position folds gaps metric not_shown passes preset progress seed threads vector_unit "
    "weights window"
)


def check_signature(name: str, function: Callable[..., object], then: str) -> None:
    """Each parameter keeps its name and its place, and a new one is an optional keyword."""
    positional, _, keywords = (part.split() for part in then.partition("*"))
    now = inspect.signature(function).parameters
    assert [n for n, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD] == positional, name
    assert now.keys() >= set(keywords), name
    for added in now.keys() - {*positional, *keywords}:
        new = now[added]
        assert new.default is not new.empty or new.kind is new.VAR_KEYWORD, f"{name}: {added}"


def surface() -> None:
    for name, then in SIGNATURES.items():
        check_signature(name, attrgetter(name)(rankope), then)
    assert rankope.Settings.__optional_keys__ >= set(SETTINGS.split())
    assert not rankope.Settings.__required_keys__


def arrays() -> None:
    log = rankope.Log.from_lists([[0, 2], [1, 0]], [[1, 0], [0, 1]], candidates=3)
    greedy = rankope.EpsilonGreedy([[2, 1, 0], [0, 2, 1]])
    assert isinstance(greedy, rankope.Policy)
    report = rankope.evaluate(log, logging="uniform", target=greedy)
    match report.estimates["iips"]:
        case rankope.Estimate(value, _, low, high, _):
            assert math.isclose(value, 1.5) and low < high
        case other:
            raise AssertionError(other)
    assert "too-small-to-fit" in {code for code, _ in report.warnings}
    # These could be hashed.
    assert len({report.value, report.diagnostics, report.positions[0]}) == 3
    ranking, propensities = rankope.draw(rankope.PlackettLuce([1.0, 0.0, 2.0]), 2, key=1)
    assert len(ranking) == len(propensities) == 2


def pickles() -> None:
    """0.1.0 wrote the file. Its model was fitted on one table, and judged another."""
    saved: dict[str, Any] = pickle.loads(Path(__file__).with_suffix(".pickle").read_bytes())
    report, sums = saved["report"], saved["accumulator"]
    # This reads every field, also those that were added after the pickle was written.
    assert dataclasses.asdict(report)["impressions"] == 300
    assert math.isclose(sums.report().value.value, report.value.value, rel_tol=1e-9)
    assert saved["model"].fit.impressions == 300 and saved["error"].code == "log"

    more = sums.empty()
    more.observe(saved["table"], logging="softmax:1", target="egreedy:0.2")
    sums.merge(more)
    assert sums.impressions == 300 + more.impressions > 300

    world = saved["simulation"]
    found = rankope.evaluate(world.log, logging=world.logging, target=world.target)
    assert math.isclose(found.estimates["iips"].value, saved["iips"], rel_tol=1e-9)


if __name__ == "__main__":
    surface()
    arrays()
    pickles()
    print(f"A Python program of 0.1.0 runs with {rankope.__version__}.")
