"""The calls that take a whole log."""

from typing import Unpack

from numpy.typing import ArrayLike

from ._batch import Batch, Data, Loggers, Targets
from ._errors import bad_argument
from ._job import Job, check_one, conclude, doubt_model, misfit_of_logger, read, screen, settle
from ._lineup import OFFERED
from ._logger import FoundLogger
from ._model import Model
from ._policy import Policy
from ._report import Checks, Evaluation, Report
from ._settings import Settings


def evaluate(
    log: Data,
    *,
    target: Policy | None = None,
    logging: Loggers = None,
    logging_scores: ArrayLike | None = None,
    model: Model | None = None,
    **settings: Unpack[Settings],
) -> Report:
    """Estimates what `target` would have earned on a log that `logging` made.

    The log is one of these:

    - A path of a file, a folder or a glob, or a list of those; a pandas, polars, DuckDB or Arrow
      table; or a dict of columns. The command's reader reads it, and policies are named as there: `target="egreedy:0.2"`. Several
      loggers go by the values of its logger column: `logging={"old": "greedy", "test": "swap:0.3"}`.
    - A `Log` of arrays. Policies bring their own: `target=EpsilonGreedy(scores, 0.2)`. Pass
      `logging_scores`, per candidate, where the logger's policy holds none.
    - obp's slate `bandit_feedback`. Policies are as for a `Log`, and `logging` defaults to the
      propensities that it holds.

    Without `logging` or propensities, the logger is inferred from its scores and the shown order,
    and a note says so. Without a `model`, one is fitted. Other threads run meanwhile, and
    Ctrl-C stops it. Bad input raises `InputError`, or `TypeError`.
    """
    batch = read(log, logging, target, settings, model, scores=logging_scores)
    check_one(list(batch.targets), "call evaluate_many")
    (report,) = _run(batch, settings, model).values()
    return report


def evaluate_many(
    log: Data,
    *,
    target: Targets = None,
    logging: Loggers = None,
    logging_scores: ArrayLike | None = None,
    model: Model | None = None,
    **settings: Unpack[Settings],
) -> Evaluation:
    """Like `evaluate` for up to eight targets, which share one fit.

    `target` is a dict of policies by name, or for a table a list such as `["new=greedy",
    "uniform"]`. A table's default is every target that it has a column for.
    """
    return _run(read(log, logging, target, settings, model, scores=logging_scores), settings, model)


def _run(batch: Batch, settings: Settings, model: Model | None) -> Evaluation:
    doubt_model(batch, model)
    sums, _ = Job(settle(screen(batch, settings, fits=model is None)), settings, model).evaluate()
    return conclude(sums, list(batch.targets), batch.remarks, settings)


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
    batch = read(
        log, logging, target, settings, None, scores=logging_scores, rankers=target is not None
    )
    model = Job(settle(screen(batch, settings)), settings, None, fitting=True).fit()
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
    targets = OFFERED if target is None else target
    batch = screen(read(log, logging, targets, settings, None, scores=logging_scores), settings)
    faults = batch.remarks.faults
    warnings = {fault.remark: fault.is_grave for fault in faults}
    if not batch.is_open and "propensity-misfit" not in dict(warnings.keys()):
        warnings |= dict.fromkeys(misfit_of_logger(batch), True)
    return Checks(
        trusted=not any(warnings.values()),
        warnings=(*warnings, *batch.remarks.warnings),
        notes=tuple(batch.remarks.notes),
    )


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
    if target is None and logging_scores is not None:
        target = "uniform"
    batch = read(log, "deterministic", target, settings, None, scores=logging_scores)
    if batch.logging_scores is None:
        cause = "pass them, or give a table a logging_score column with a number in every row"
        raise bad_argument("logging_scores", cause)
    return Job(batch, settings, None).find_logger()
