"""The calls that take a whole log."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from . import _screening
from ._batch import Data, Loggers, Remarks, Targets
from ._errors import bad_argument
from ._evaluation import Evaluation, OfTable
from ._job import Job, read
from ._logger import FoundLogger
from ._model import Model
from ._policy import Policy
from ._report import About, Checks, Report
from ._screening import doubt_model, screen, settle
from ._settings import Settings, listed
from ._tables import Table, is_table


def evaluate(
    log: Data,
    *,
    target: Policy | None = None,
    logging: Loggers = None,
    logging_scores: ArrayLike | None = None,
    model: Model | None = None,
    rows: bool = False,
    gate: float | None = None,
    guard: Sequence[str] | None = None,
    **settings: Unpack[Settings],
) -> Report:
    """Estimates what `target` would have earned on a log that `logging` made.

    The log is one of these:

    - A path of a file, a folder or a glob, or a list of those; a pandas, polars, DuckDB or Arrow
      table; or a dict of columns. It gets the command's findings, and policies are named as
      there: `target="egreedy:0.2"`. Several loggers go by the values of its logger column:
      `logging={"old": "greedy", "test": "swap:0.3"}`.
    - A `Log` of arrays. Policies bring their own: `target=EpsilonGreedy(scores, 0.2)`. Pass
      `logging_scores`, per candidate, where the logger's policy holds none. The logger of a canary
      or an A/B test is an `Experiment`; a table says the same in its `arm` column.
    - obp's slate `bandit_feedback`. Policies are as for a `Log`, and `logging` defaults to the
      propensities that it holds.

    Without `logging` or propensities, the logger is inferred from its scores and the shown order,
    and a note says so. Without a `model`, one is fitted. Other threads run meanwhile, and
    Ctrl-C stops it. Bad input raises `InputError`, or `TypeError`.

    For a table, `rows` asks for a row for each shown slot. `gate` asks whether the lift over the
    control is surely above so many percent, with no outcome surely worse; `guard` names the
    outcomes that count, if not all do. The report has both under those names.
    """
    instead, asked = "call evaluate_many", _asked(rows, gate, guard)
    return only(run(log, target, logging, logging_scores, model, settings, asked, instead), instead)


def evaluate_many(
    log: Data,
    *,
    target: Targets = None,
    logging: Loggers = None,
    logging_scores: ArrayLike | None = None,
    model: Model | None = None,
    rows: bool = False,
    gate: float | None = None,
    guard: Sequence[str] | None = None,
    **settings: Unpack[Settings],
) -> Evaluation:
    """Like `evaluate` for up to 64 targets of a table, or eight of a `Log`, with a leaderboard.

    `target` is a dict of policies by name, or for a table a list such as `["new=greedy",
    "uniform"]`. A table's default is every target that it has a column for.
    """
    return run(log, target, logging, logging_scores, model, settings, _asked(rows, gate, guard))


def _asked(rows: bool, gate: float | None, guard: Sequence[str] | None) -> dict[str, object]:
    if gate is None and guard is not None:
        raise bad_argument("guard", "it needs a gate")
    if gate is not None and not math.isfinite(gate):
        raise bad_argument("gate", "it is in percent, and must be a finite number")
    guards = None if guard is None else [str(name) for name in listed(guard)]
    asked = {"rows": bool(rows) or None, "gate": gate and float(gate), "guard": guards}
    return {name: value for name, value in asked.items() if value is not None}


def run(
    log: Data,
    target: Targets,
    logging: Loggers,
    scores: ArrayLike | None,
    model: Model | None,
    settings: Settings,
    asked: Mapping[str, object],
    instead: str | None = None,
) -> Evaluation:
    """With `instead`, which is the remedy, several targets are refused before the fit."""
    if is_table(log):
        table = Table(log, logging, target, settings, model, scores=scores)
        if instead:
            refuse_several(table.foreseen_targets(), instead)
        targets, remarks, found = table.evaluate(asked)
        return conclude(found.sums[0][0], targets, remarks, settings, found)
    for name in asked:
        raise bad_argument(name, "it needs a table, and not a Log of arrays")
    batch = doubt_model(read(log, logging, target, settings, model, scores), model)
    if instead:
        refuse_several(batch.targets, instead)
    job = Job(settle(screen(batch, settings, "scored" if model else "fitted")), settings, model)
    return conclude(job.evaluate()[0], job.targets, job.remarks, settings)


def conclude(
    sums: bytes,
    targets: list[str],
    remarks: Remarks,
    settings: Settings,
    table: OfTable | None = None,
) -> Evaluation:
    metric = settings.get("metric", "clicks")
    about = About(remarks.names, metric if isinstance(metric, str) else "custom", remarks.arms)
    return Evaluation(
        sums,
        targets,
        remarks.warnings,
        remarks.notes,
        faults=remarks.faults,
        about=about,
        table=table,
    )


def refuse_several(targets: Collection[str], instead: str) -> None:
    if len(targets) > 1:
        names = ", ".join(targets)
        raise bad_argument(
            "target", f'there are several: {names}; pick one as "NAME=POLICY", or {instead}'
        )


def only(evaluation: Evaluation, instead: str) -> Report:
    refuse_several(evaluation, instead)
    return next(iter(evaluation.values()))


def fit(
    log: Data,
    *,
    target: Targets = None,
    logging: Loggers = None,
    logging_scores: ArrayLike | None = None,
    **settings: Unpack[Settings],
) -> Model:
    """Fits a click model to the whole log. Evaluate with it on other impressions than these.

    Without a `target`, the model serves any rankers. With one, it also learns from the rankers'
    scores, and needs the same rankers wherever it is used.
    """
    if is_table(log):
        return Table(log, logging, target, settings, None, scores=logging_scores).fit()
    batch = read(log, logging, target, settings, None, logging_scores, rankers=target is not None)
    model = Job(settle(screen(batch, settings, "fitted")), settings, None).fit()
    model.warnings = (*(fault.remark for fault in batch.remarks.faults), *batch.remarks.warnings)
    model.notes = tuple(batch.remarks.notes)
    return model


def check(
    log: Data,
    *,
    target: Targets = None,
    logging: Loggers = None,
    logging_scores: ArrayLike | None = None,
    **settings: Unpack[Settings],
) -> Checks:
    """Looks for what a broken join or export leaves in a log, as `evaluate` does first.

    The arguments are those of `evaluate_many`, but the log need describe no logger and no target.
    """
    if is_table(log):
        return Table(log, logging, target, settings, None, scores=logging_scores).check()
    batch = read(log, logging, target, settings, None, logging_scores, may_lack=True)
    return _screening.check(batch, settings)


def find_logger(
    log: Data,
    *,
    target: Targets = None,
    logging_scores: ArrayLike | None = None,
    **settings: Unpack[Settings],
) -> FoundLogger:
    """Infers the logger from its scores and the shown order, as `evaluate` does by default.

    The arguments are those of `evaluate_many`. The targets count because disorder that they can
    predict is not chance. A `Log` needs none.
    """
    if is_table(log):
        table = Table(log, "deterministic", target, settings, None, scores=logging_scores)
        return table.find_logger()
    batch = read(log, "deterministic", target, settings, None, logging_scores, may_lack=True)
    if batch.logging_scores is None:
        raise bad_argument("logging_scores", "a Log needs them")
    return Job(batch, settings, None).find_logger()[0]
