"""Synthetic logs with a known truth."""

from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

import numpy as np
import pyarrow as pa

from ._errors import bad_argument
from ._log import Log
from ._native import assign, call, code_of, ffi, lend, lib, new, workspace
from ._policy import EpsilonGreedy, PlackettLuce

# Impressions a call, so that Ctrl-C is noticed in between.
_STEP = 10_000


class World(TypedDict, total=False):
    """Each is the flag of `rankope simulate` of that name. The defaults are the paper's world."""

    behaviour: str
    items: int
    positions: int
    features: int
    decay: float
    attention: float
    leaving: float
    temperature: float
    epsilon: float
    click_rate: float
    omitted: float
    curvature: float
    reversed: bool
    coefficients: int


@dataclass(frozen=True, eq=False)
class Simulation:
    log: Log
    logging: PlackettLuce
    target: EpsilonGreedy
    true_value: float
    """The target's expected clicks per impression."""
    std_error: float
    """The Monte Carlo error of that."""
    logged_value: float
    logged_std_error: float

    def table(self) -> Any:
        """The log as an Arrow table, with the columns that `rankope simulate` writes."""
        log = self.log
        impression = np.repeat(log.keys, np.diff(log.candidate_offsets))
        shown = np.repeat(log.candidate_offsets[:-1], np.diff(log.slot_offsets)) + log.shown
        position, click = np.zeros((2, len(impression)), np.int32)
        position[shown], click[shown] = log.positions, log.clicks
        return pa.table(
            {
                "impression": impression.astype(np.int64),
                "item": log.items.astype(np.int64),
                "position": pa.array(position, mask=position == 0),
                "click": pa.array(click, mask=position == 0),
                "logging_score": self.logging.scores,
                "target_score": self.target.scores,
                **{f"x_{at}": x[impression] for at, x in enumerate(log.context.T)},
            }
        )


def simulate(
    impressions: int = 4000, *, seed: int = 0, contexts: int = 100_000, **world: Unpack[World]
) -> Simulation:
    """Makes a log, and works out the true values over this many fresh `contexts`."""
    struct = ffi.new("rankope_world *")
    lib.rankope_world_init(struct, ffi.sizeof(struct[0]))
    for name, value in world.items():
        if name not in World.__optional_keys__:
            raise TypeError(f"simulate() got an unexpected keyword argument {name!r}")
        assign(struct, **{name: code_of(name, str(value)) if name == "behaviour" else value})
    struct.has_coefficients = "coefficients" in world
    scratch = workspace("world", struct)
    if not 0 <= impressions * struct.items < 2**32:
        raise bad_argument("impressions", "a log holds from 0 to 2**32 - 1 candidates")
    arrays = {
        name: np.empty((impressions, width), dtype)
        for name, width, dtype in [
            ("shown", struct.positions, "u4"),
            ("clicks", struct.positions, "u1"),
            ("context", struct.features, "f4"),
            ("logging_scores", struct.items, "f8"),
            ("target_scores", struct.items, "f8"),
        ]
    }
    sample, truth = new("sample"), new("truth")
    for first in range(0, impressions, _STEP):
        count = min(_STEP, impressions - first)
        lend(sample, **{name: array[first : first + count] for name, array in arrays.items()})
        call("world_simulate", struct, seed, first, count, *scratch, sample)
    call("world_truth", struct, seed, contexts, *scratch, truth)
    log = Log.from_lists(
        arrays["shown"], arrays["clicks"], candidates=struct.items, context=arrays["context"]
    )
    log.keys = np.arange(impressions, dtype=np.uint64)
    return Simulation(
        log,
        PlackettLuce(arrays["logging_scores"].ravel()),
        EpsilonGreedy(arrays["target_scores"].ravel(), struct.epsilon),
        *(truth.value, truth.std_error, truth.logged, truth.logged_std_error),
    )
