"""The other side of each comparison: reference.py, obp, and a NumPy EM."""

import importlib.util
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from unittest.mock import MagicMock

import numpy as np
from numpy.typing import NDArray

Pages = NDArray[np.int64]
"""[page, position, (item, click)]"""


def least(runs: int, job: Callable[[], object]) -> float:
    """The least time of several runs, in seconds."""

    def once() -> float:
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return min(once() for _ in range(runs))


def load_reference(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location("reference", path)
    if spec is None or spec.loader is None:
        raise SystemExit(f"{path} is not a Python file")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def obp_plackett_luce(lists: int = 10) -> float:
    """Seconds a list for 10 candidates and 5 positions, by the faster of obp's two paths."""
    os.environ["TQDM_DISABLE"] = "1"
    # obp's package imports every model that it has; its slate simulator needs none of them.
    for unused in [
        "torch",
        "seaborn",
        "matplotlib",
        "matplotlib.pyplot",
        "obp.ope",
        "obp.policy",
        "obp.simulator",
    ]:
        sys.modules[unused] = MagicMock()
    dataset = importlib.import_module("obp.dataset").SyntheticSlateBanditDataset(
        n_unique_action=10, len_list=5
    )
    scores = np.random.default_rng(0).random((lists, 10))
    shown = np.tile(np.arange(5), lists)
    probabilities = dataset.obtain_pscore_given_evaluation_policy_logit
    return least(2, lambda: probabilities(shown, scores, clip_logit_value=700.0)) / lists


def position_em(fit: Pages, test: Pages, wanted: float) -> tuple[float, float]:
    """Runs the position model's EM, vectorised over slots, until it tests as well as `wanted`.

    Returns the seconds, without those of testing, and the test log-likelihood. If it never gets
    there, it stops where it comes within 1e-4 of its own best.
    """
    items = int(max(fit[..., 0].max(), test[..., 0].max())) + 1
    start = time.perf_counter()
    item, clicked = np.ascontiguousarray(fit[..., 0]), fit[..., 1] == 1
    shown = np.bincount(item.ravel(), minlength=items)
    theta, relevance = np.full(fit.shape[1], 0.5), np.full(items, 0.5)
    spent, history = 0.0, []
    for _ in range(200):
        r = relevance[item]
        missed = 1 - theta * r
        liked = np.where(clicked, 1, (1 - theta) * r / missed)
        theta = np.where(clicked, 1, theta * (1 - r) / missed).mean(0)
        # Two pseudo-impressions at the mean keep rare and unseen items sensible.
        relevance = (np.bincount(item.ravel(), liked.ravel(), items) + 2 * relevance.mean()) / (
            shown + 2
        )
        spent += time.perf_counter() - start
        q = theta * relevance[test[..., 0]]
        history.append((spent, float(np.log(np.where(test[..., 1] == 1, q, 1 - q)).mean())))
        start = time.perf_counter()
    bar = min(wanted, max(reached for _, reached in history) - 1e-4)
    return next(step for step in history if step[1] >= bar)
