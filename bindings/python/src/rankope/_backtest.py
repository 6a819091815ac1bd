"""Whether a past experiment came out as its control arm predicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack, cast

from numpy.typing import ArrayLike

from . import _obp, _reading
from ._batch import Batch, Data, Loggers, Remarks
from ._errors import bad_argument, bad_log
from ._frames import hand_over
from ._job import Job, check_one, conclude, doubt_model, read, screen, settle
from ._log import Log
from ._model import Model
from ._native import call, lib, new
from ._policy import Policy
from ._report import Estimate, Remark, read_estimate
from ._settings import Settings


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
    estimates = ("predicted", "measured", "difference", "logged")
    return {name: read_estimate(getattr(out, name)) for name in estimates} | {
        "agrees": bool(out.agrees)
    }


def _treatment(
    data: Data, control: Data, outcomes: tuple[str, ...], settings: Settings
) -> tuple[Log, Remarks]:
    if isinstance(data, Log):
        if data._portions.names.outcomes not in ((), outcomes):
            raise bad_log(
                "outcomes", f"the treatment needs those of the control, {list(outcomes)}, or none"
            )
        return data, Remarks()
    if isinstance(control, Log) or _obp.is_feedback(control):
        raise TypeError("treatment: where the control is a Log, it must be one too")
    reading = _reading.read_treatment(hand_over(data), control, settings, outcomes)
    metric = settings.get("metric", "clicks")
    if all(own.role != "position" for own in reading.used) and str(metric) != "clicks":
        raise bad_log("position", "with this metric, the treatment's log needs it")
    return reading.log, Remarks(reading.warnings, reading.notes)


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
    if not isinstance(control, Log) and not _obp.is_feedback(control):
        control = hand_over(control)
    batch = read(control, logging, target, settings, model, scores=logging_scores)
    check_one(list(batch.targets), "name the treatment's ranker")
    log, remarks = _treatment(treatment, control, batch.remarks.names.outcomes, settings)
    doubt_model(batch, model)
    sums, _ = Job(settle(screen(batch, settings, fits=model is None)), settings, model).evaluate()
    (report,) = conclude(sums, list(batch.targets), batch.remarks, settings).values()

    alike = {
        name: own
        for name, own in settings.items()
        if name in ("metric", "confidence", "anytime", "threads")
    }
    arm = Batch(log, "deterministic", {"target": "deterministic"}, "foreign")
    measured, _ = Job(arm, cast(Settings, alike | {"estimators": ["iips"]}), None).evaluate()
    return Backtest(
        **_compare(sums, measured, lib.RANKOPE_OUTCOME_CLICKS),
        outcomes={
            name: Comparison(**_compare(sums, measured, at))
            for at, name in enumerate(log._portions.names.outcomes)
        },
        trusted=report.trusted,
        warnings=(*report.warnings, *remarks.warnings),
        notes=(*report.notes, *remarks.notes),
    )
