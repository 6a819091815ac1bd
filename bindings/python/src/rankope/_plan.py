"""What experiment would settle a lift."""

from dataclasses import dataclass
from typing import Unpack

from ._batch import Data, Loggers
from ._evaluate import refuse_several
from ._model import Model
from ._policy import Policy
from ._report import Remark, read_remarks
from ._settings import Settings
from ._tables import Table, is_table

_INSTEAD = "name the ranker to plan for"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """One way to settle a lift."""

    design: str
    """`canary`, `even`, `swap` or `shuffle`."""
    share: float
    """The share of the traffic whose lists it changes."""
    impressions: float | None
    """Those at which the interval reaches as far as the lift. None where no amount would do."""
    cost: float | None
    """The clicks that are lost by exploring, or in an arm if the target is worse by the lift."""


@dataclass(frozen=True, kw_only=True)
class Plans:
    """The plans for one target, and what was found of the log."""

    plans: tuple[Plan, ...]
    trusted: bool
    warnings: tuple[Remark, ...]
    notes: tuple[Remark, ...]


def plan(
    log: Data,
    *,
    lift: float = 1.0,
    target: Policy | None = None,
    logging: Loggers = None,
    model: Model | None = None,
    **settings: Unpack[Settings],
) -> Plans:
    """From a table without arms: what would settle a `lift`, in percent of the control's clicks.

    The other arguments are as for `evaluate`.
    """
    if not is_table(log):
        raise TypeError("log: a plan needs a table or files, and not a Log")
    table = Table(log, logging, target, settings, model)
    refuse_several(table.foreseen_targets(), _INSTEAD)
    found = table.plan(lift)
    refuse_several([own["name"] for own in found["targets"]], _INSTEAD)
    return Plans(
        plans=tuple(Plan(**own) for own in found["plans"]),
        trusted=found["trusted"],
        warnings=read_remarks(found["warnings"]),
        notes=read_remarks(found["notes"]),
    )
