"""A logger that is known only by its scores and the order that it showed."""

from dataclasses import dataclass

import numpy as np

from ._batch import Batch
from ._native import Array, CData, names, text
from ._policy import Policy, scored
from ._report import Remark

# Scores as they stand, which needs no note.
_PLAIN = "softmax:1"


@dataclass(frozen=True, eq=False)
class FoundLogger:
    """What the shown order says of the logger."""

    name: str
    """As the command writes it, such as "egreedy:0.05"; "deterministic" if it is unexplained."""
    policy: Policy
    """What to pass as `logging` with the same log. For a table it is the name."""
    explained: bool
    """If not, the order does not follow the scores: log those that the lists were sorted by."""
    sorted_share: float
    """The share of the shown lists that are sorted by score."""
    misfit: str | None
    """What speaks against chance, unless it is `explained`."""


def _rounded(parameter: float) -> float:
    """To three significant digits, as the command has it, unless that makes it 1."""
    rounded = float(f"{parameter:.3g}")
    return parameter if rounded == 1 else rounded


def read_found(policy: CData, found: CData, scores: Array | None) -> FoundLogger:
    """Without `scores`, as for a table, the policy is its name."""
    kind, parameter = {
        "plackett-luce": ("softmax", _rounded(policy.temperature)),
        "epsilon-greedy": ("egreedy", _rounded(policy.epsilon)),
        "shuffle": ("shuffle", policy.top),
        "swap": ("swap", _rounded(policy.chance)),
        "as-shown": ("deterministic", None),
    }[names("policy")[policy.kind]]
    name = (
        kind if parameter is None else f"{kind}:{np.format_float_positional(parameter, trim='-')}"
    )
    name = "greedy" if name == "egreedy:0" else name
    own = name if scores is None or parameter is None else scored(name, scores)
    return FoundLogger(
        name, own, bool(found.explained), found.sorted_share, text(found.misfit) or None
    )


def tell(found: FoundLogger) -> list[Remark]:
    """The note on what was found, if it needs one."""
    share = f"{found.sorted_share:.1%} of the lists are sorted by it"
    if found.explained:
        message = (
            f"the logger is taken to be {found.name}, from how the shown order follows its score "
            f"({share}); if it was something else, pass logging"
        )
    else:
        message = (
            f"the shown order does not follow the logger's score ({share}), and the rest is not "
            f"chance: {found.misfit}. So the logger is taken to be {found.name}, and its score "
            "serves only to predict relevance. Log the scores that the lists were sorted by, as "
            "they were when served and after any business rule, or each shown item's propensity"
        )
    return [] if found.name == _PLAIN else [Remark("logging-inferred", message)]


def adopt(batch: Batch, inferred: str | None) -> None:
    """Settles an open logger as the one that was inferred, on this log or on an earlier part."""
    if inferred is None:
        message = (
            f"one batch cannot show the logger, so it is taken to be {_PLAIN}; pass logging, which "
            "rankope.find_logger infers from a sample"
        )
        batch.remarks.notes.append(Remark("logging-assumed", message))
    name = inferred or _PLAIN
    # A sort gives the same numbers as the lists that it showed, and those allow for a rare unsorted
    # one in a later batch.
    if name not in ("greedy", "deterministic"):
        assert batch.logging_scores is not None
        batch.logging = scored(name, batch.logging_scores)
    batch.is_open, batch.inferred = False, inferred


def remedy(batch: Batch) -> str:
    """What to add where the log shows what its logger could not have."""
    if batch.inferred:
        return (
            f"; it was inferred to be {batch.inferred} from a part of the log, so pass the policy "
            'that ran as logging, or "deterministic"'
        )
    if batch.logging_scores is not None:
        return "; leave out logging to infer it from the shown order"
    return ""
