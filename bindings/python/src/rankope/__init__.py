"""From a click log, how many clicks would another ranker have earned? Start with `evaluate`."""

from ._accumulator import Accumulator
from ._errors import Error, InputError
from ._evaluate import evaluate, evaluate_many, fit
from ._kernels import Draw, SlotSums, draw, reach, sum_slots
from ._log import Log
from ._model import Model
from ._native import VERSION as __version__
from ._policy import EpsilonGreedy, Logged, Marginals, PlackettLuce, Policy, Rankings
from ._report import Diagnostics, Estimate, Evaluation, Fit, Position, Remark, Report
from ._settings import Settings
from ._simulate import Simulation, simulate

__all__ = [
    "Accumulator",
    "Diagnostics",
    "Draw",
    "EpsilonGreedy",
    "Error",
    "Estimate",
    "Evaluation",
    "Fit",
    "InputError",
    "Log",
    "Logged",
    "Marginals",
    "Model",
    "PlackettLuce",
    "Policy",
    "Position",
    "Rankings",
    "Remark",
    "Report",
    "Settings",
    "Simulation",
    "SlotSums",
    "__version__",
    "draw",
    "evaluate",
    "evaluate_many",
    "fit",
    "reach",
    "simulate",
    "sum_slots",
]
