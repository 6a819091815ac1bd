"""Reads the slate `bandit_feedback` of Open Bandit Pipeline."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import convert, offsets_of, vector
from ._errors import bad_log
from ._log import Log
from ._policy import Logged


def is_feedback(data: object) -> bool:
    return isinstance(data, Mapping) and ("n_rounds" in data or "n_unique_action" in data)


def read(feedback: Mapping[str, Any]) -> tuple[Log, Logged | None]:
    """Every action is a candidate of every slate. The rows keep their order."""
    for key in ("n_unique_action", "slate_id", "position", "action", "reward"):
        if feedback.get(key) is None:
            raise bad_log(key, "a slate bandit_feedback needs this key")
    slates = vector("slate_id", feedback["slate_id"], np.uint64)
    if (slates[1:] < slates[:-1]).any():
        raise bad_log("slate_id", "it must ascend, since the other arrays go by its order")
    keys, lengths = np.unique(slates, return_counts=True)
    actions = feedback["n_unique_action"]
    features = convert("action_context", feedback.get("action_context"), np.float32)
    # obp's default gives each action an indicator, which says no more than its id.
    is_useful = features.size and not (
        features.shape == (actions, actions) and np.array_equal(features, np.eye(actions))
    )
    log = Log(
        candidate_offsets=np.arange(len(keys) + 1) * actions,
        slot_offsets=offsets_of(lengths),
        shown=vector("action", feedback["action"], np.uint32),
        positions=vector("position", feedback["position"], np.uint32) + np.int64(1),
        clicks=vector("reward", feedback["reward"], np.uint8),
        items=np.tile(np.arange(actions), len(keys)),
        context=feedback.get("context"),
        features=np.tile(features, (len(keys), 1)) if is_useful else None,
        keys=keys,
    )
    propensities = feedback.get("pscore_item_position")
    if propensities is None:
        return log, None
    return log, Logged(propensities, feedback.get("pscore_cascade"))
