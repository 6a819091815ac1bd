"""Writes obp.json: a small log, and what Open Bandit Pipeline 0.5.7 estimates from it.

It needs NumPy, pandas, scikit-learn, and obp without its other dependencies:

    pip install --no-deps --ignore-requires-python obp==0.5.7
    python tests/vectors/make_obp.py
"""

import importlib
import importlib.util
import json
import sys
from itertools import permutations
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import MagicMock

import numpy as np
from numpy.typing import NDArray

IMPRESSIONS, ITEMS, SLOTS, EPSILON = 40, 4, 3, 0.3
RANKINGS = np.array(list(permutations(range(ITEMS), SLOTS)))
Array = NDArray[Any]


def slate_estimators() -> ModuleType:
    """Imports one module of obp, past the package initialisers that need PyTorch."""
    spec = importlib.util.find_spec("obp")
    if spec is None or spec.origin is None:
        sys.exit("obp is not installed")
    root = Path(spec.origin).parent
    for name, folder in [("obp", root), ("obp.ope", root / "ope")]:
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = [str(folder)]
    importlib.import_module("sklearn.utils")
    sys.modules["torch"] = MagicMock()
    module = importlib.import_module("obp.ope.estimators_slate")
    del sys.modules["torch"]
    return module


def plackett_luce(scores: Array) -> Array:
    """The probability of each of RANKINGS."""
    rates = np.exp(scores)[RANKINGS]
    left = np.exp(scores).sum() - (rates.cumsum(1) - rates)
    return (rates / left).prod(1)


def epsilon_greedy(scores: Array) -> Array:
    """The probability of each of RANKINGS."""
    best = (np.argsort(-scores)[:SLOTS] == RANKINGS).all(1)
    return (1 - EPSILON) * best + EPSILON / len(RANKINGS)


def propensities(chances: Array, shown: Array) -> dict[str, Array]:
    """What obp takes of a policy, with a row for each impression and slot."""
    same = shown[:, None] == RANKINGS
    prefix = same.cumprod(2)
    above = np.concatenate([np.ones_like(prefix[..., :1]), prefix[..., :-1]], 2)
    joint = np.einsum("ir,irk,rka->ika", chances, above, np.eye(ITEMS)[RANKINGS])
    cascade = np.einsum("ir,irk->ik", chances, prefix)
    return {
        "pscore": cascade[:, -1].repeat(SLOTS),
        "pscore_item_position": np.einsum("ir,irk->ik", chances, same).ravel(),
        "pscore_cascade": cascade.ravel(),
        "action_dist": (joint / joint.sum(2, keepdims=True)).ravel(),
    }


def main() -> None:
    obp, rng = slate_estimators(), np.random.default_rng(0)
    logging, target = rng.normal(size=(2, IMPRESSIONS, ITEMS)).round(3)
    logger = np.array([plackett_luce(scores) for scores in logging])
    shown = np.array([rng.choice(RANKINGS, p=chances) for chances in logger])
    clicks = (rng.random(shown.shape) < 0.4).astype(int)
    control = rng.random((IMPRESSIONS, ITEMS, SLOTS)).round(2)
    estimators = {
        "sips": obp.SlateStandardIPS(SLOTS),
        "iips": obp.SlateIndependentIPS(SLOTS),
        "rips": obp.SlateRewardInteractionIPS(SLOTS),
        "sn-sips": obp.SelfNormalizedSlateStandardIPS(SLOTS),
        "sn-iips": obp.SelfNormalizedSlateIndependentIPS(SLOTS),
        "sn-rips": obp.SelfNormalizedSlateRewardInteractionIPS(SLOTS),
        "cascade-dr": obp.SlateCascadeDoublyRobust(SLOTS, ITEMS),
    }
    out = {
        "items": ITEMS,
        "slots": SLOTS,
        "epsilon": EPSILON,
        "logging_scores": logging.ravel().tolist(),
        "target_scores": target.ravel().tolist(),
        "shown": shown.ravel().tolist(),
        "clicks": clicks.ravel().tolist(),
        "control": control.ravel().tolist(),
    }
    for policy in (plackett_luce, epsilon_greedy):
        wanted = propensities(np.array([policy(scores) for scores in target]), shown)
        arrays = {
            "slate_id": np.arange(IMPRESSIONS).repeat(SLOTS),
            "position": np.tile(np.arange(SLOTS), IMPRESSIONS),
            "action": shown.ravel(),
            "reward": clicks.ravel(),
            "q_hat": control.transpose(0, 2, 1).ravel(),
            **propensities(logger, shown),
            **{f"evaluation_policy_{name}": p for name, p in wanted.items()},
        }
        out[policy.__name__] = {
            name: estimator.estimate_policy_value(**arrays)
            for name, estimator in estimators.items()
        }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in out.items())
    Path(__file__).with_name("obp.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
