"""The calls that take a whole log."""

from typing import Unpack

from ._batch import Batch, Data, Targets
from ._job import Job, check_one, conclude, doubt_model, read
from ._model import Model
from ._policy import Policy
from ._report import Evaluation, Report
from ._settings import Settings


def evaluate(
    log: Data,
    *,
    target: Policy | None = None,
    logging: Policy | None = None,
    model: Model | None = None,
    **settings: Unpack[Settings],
) -> Report:
    """Estimates what `target` would have earned on a log that `logging` made.

    The log is one of these:

    - A pandas or Arrow table, or a dict of its columns, with a row per candidate. It is read as
      the command reads a file, and policies are named as there: `target="egreedy:0.2"`.
    - A `Log` of arrays. Policies bring their own: `target=EpsilonGreedy(scores, 0.2)`.
    - obp's slate `bandit_feedback`. Policies are as for a `Log`, and `logging` defaults to the
      propensities that it holds.

    Without a `model`, one is chosen and cross-fitted. Other threads run meanwhile, and Ctrl-C
    stops it. Bad input raises `InputError`, or `TypeError`.
    """
    batch = read(log, logging, target, settings, model)
    check_one(list(batch.targets), "call evaluate_many")
    (report,) = _run(batch, settings, model).values()
    return report


def evaluate_many(
    log: Data,
    *,
    target: Targets = None,
    logging: Policy | None = None,
    model: Model | None = None,
    **settings: Unpack[Settings],
) -> Evaluation:
    """Like `evaluate` for up to eight targets, which share one fit.

    `target` is a dict of policies by name, or for a table a list such as `["new=greedy",
    "uniform"]`. A table's default is every target that it has a column for.
    """
    return _run(read(log, logging, target, settings, model), settings, model)


def _run(batch: Batch, settings: Settings, model: Model | None) -> Evaluation:
    doubt_model(batch, model)
    sums, _ = Job(batch, settings, model).evaluate()
    return conclude(sums, list(batch.targets), batch.remarks, settings)


def fit(
    log: Data,
    *,
    target: Targets = None,
    logging: Policy | None = None,
    **settings: Unpack[Settings],
) -> Model:
    """Fits a click model to the whole log. Evaluate with it on other impressions than these.

    Without a `target`, the model serves any rankers. With one, it also learns from the rankers'
    scores, and needs the same rankers wherever it is used.
    """
    batch = read(log, logging, target, settings, None, rankers=target is not None)
    return Job(batch, settings, None, fitting=True).fit()
