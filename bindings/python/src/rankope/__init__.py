"""From a click log, how many clicks would another ranker have earned? Start with `evaluate`."""

from ._accumulator import Accumulator
from ._backtest import Backtest, Comparison, backtest
from ._errors import Error, InputError
from ._evaluate import check, evaluate, evaluate_many, find_logger, fit
from ._evaluation import Evaluation, Standing
from ._kernels import Draw, SlotSums, draw, reach, sum_slots
from ._log import Log
from ._logger import FoundLogger
from ._model import Model
from ._native import VERSION as __version__
from ._plan import Plan, Plans, plan
from ._policy import (
    EpsilonGreedy,
    Experiment,
    Logged,
    Marginals,
    PlackettLuce,
    Policy,
    Rankings,
    Several,
    Shuffle,
    Swap,
)
from ._reasons import Extremes, Gate, Mover, Part, Reasons
from ._report import (
    Arm,
    Checks,
    Diagnostics,
    Estimate,
    Fit,
    Outcome,
    OverControl,
    Position,
    Remark,
    Report,
    Segment,
    Uncertainty,
)
from ._settings import Settings
from ._shop import ShopSimulation, simulate_shop
from ._simulate import Simulation, simulate

__all__ = [
    "Accumulator",
    "Arm",
    "Backtest",
    "Checks",
    "Comparison",
    "Diagnostics",
    "Draw",
    "EpsilonGreedy",
    "Error",
    "Estimate",
    "Evaluation",
    "Experiment",
    "Extremes",
    "Fit",
    "Gate",
    "Mover",
    "Part",
    "Reasons",
    "Standing",
    "FoundLogger",
    "InputError",
    "Log",
    "Logged",
    "Marginals",
    "Model",
    "Outcome",
    "OverControl",
    "PlackettLuce",
    "Plan",
    "Plans",
    "Policy",
    "Position",
    "Rankings",
    "Remark",
    "Report",
    "Segment",
    "Settings",
    "Several",
    "ShopSimulation",
    "Shuffle",
    "Simulation",
    "SlotSums",
    "Swap",
    "Uncertainty",
    "__version__",
    "backtest",
    "check",
    "draw",
    "evaluate",
    "evaluate_many",
    "find_logger",
    "fit",
    "plan",
    "reach",
    "simulate",
    "simulate_shop",
    "sum_slots",
]
