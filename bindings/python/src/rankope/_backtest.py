"""Whether a past experiment came out as its control arm predicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack, cast

from numpy.typing import ArrayLike

from ._batch import Batch, Data, Loggers
from ._errors import bad_argument, bad_log
from ._evaluate import only, refuse_several, run
from ._frames import Handed, hand_over
from ._job import Job
from ._log import Log
from ._model import Model
from ._native import call, lib, new
from ._policy import Policy
from ._report import Estimate, Remark, estimate_of, read_estimate, read_remarks
from ._settings import Settings
from ._tables import Table, is_table

_ESTIMATES = ("predicted", "measured", "difference", "logged")
_INSTEAD = "name the treatment's ranker"


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A lift, as the control arm predicts it and as both arms measure it."""

    predicted: Estimate
    measured: Estimate
    difference: Estimate
    """`predicted` less `measured`."""
    logged: Estimate
    """What the control arm earned."""
    agrees: bool
    """Whether the difference's interval holds zero."""


@dataclass(frozen=True, kw_only=True)
class Backtest(Comparison):
    """That of the clicks, and of each outcome."""

    outcomes: Mapping[str, Comparison]
    trusted: bool
    warnings: tuple[Remark, ...]
    notes: tuple[Remark, ...]


def _compare(control: bytes, treatment: bytes, outcome: int) -> dict[str, Any]:
    out = new("backtest")
    call("accumulator_backtest", control, len(control), 0, outcome, treatment, len(treatment), out)
    estimates = {name: read_estimate(getattr(out, name)) for name in _ESTIMATES}
    return estimates | {"agrees": bool(out.agrees)}


def _comparison(found: Mapping[str, Any]) -> dict[str, Any]:
    return {name: estimate_of(found[name]) for name in _ESTIMATES} | {"agrees": found["agrees"]}


def _of_tables(control: Table, treatment: Handed) -> Backtest:
    found = control.backtest(treatment)
    return Backtest(
        **_comparison(found),
        outcomes={name: Comparison(**_comparison(own)) for name, own in found["outcomes"].items()},
        trusted=found["trusted"],
        warnings=read_remarks(found["warnings"]),
        notes=read_remarks(found["notes"]),
    )


def backtest(
    control: Data,
    treatment: Data,
    *,
    target: Policy | None = None,
    logging: Loggers = None,
    logging_scores: ArrayLike | None = None,
    model: Model | None = None,
    **settings: Unpack[Settings],
) -> Backtest:
    """Predicts a past experiment from its control arm, and compares that with what it measured.

    `control` and the other arguments are as for `evaluate`, with the treatment's ranker as the
    target. `treatment` needs only its clicks and outcomes. Tables that share impressions are
    refused; two `Log`s must not, and that is not checked.
    """
    if "by" in settings:
        raise bad_argument("by", "a backtest has no segments")
    if not isinstance(treatment, Log):
        if not is_table(control):
            raise TypeError("treatment: where the control is a Log, it must be one too")
        table = Table(control, logging, target, settings, model, scores=logging_scores)
        refuse_several(table.foreseen_targets(), _INSTEAD)
        return _of_tables(table, hand_over(treatment))
    found = run(control, target, logging, logging_scores, model, settings, {}, _INSTEAD)
    report, sums = only(found, _INSTEAD), found._accumulator
    outcomes = treatment._portions.names.outcomes
    if outcomes not in ((), found._about.names.outcomes):
        cause = f"the treatment needs those of the control, {list(report.outcomes)}, or none"
        raise bad_log("outcomes", cause)
    alike = {
        name: own
        for name, own in settings.items()
        if name in ("metric", "confidence", "anytime", "threads")
    }
    arm = Batch(treatment, "deterministic", {"target": "deterministic"}, "foreign")
    measured, _ = Job(arm, cast(Settings, alike | {"estimators": ["iips"]}), None).evaluate()
    return Backtest(
        **_compare(sums, measured, lib.RANKOPE_OUTCOME_CLICKS),
        outcomes={
            name: Comparison(**_compare(sums, measured, at)) for at, name in enumerate(outcomes)
        },
        trusted=report.trusted,
        warnings=report.warnings,
        notes=report.notes,
    )
