"""The checks and the logger of a log of arrays. Its features have numbers, and no names."""

from dataclasses import replace
from typing import Literal

import numpy as np

from . import _library
from ._batch import Batch
from ._errors import bad_argument
from ._evaluation import Evaluation
from ._job import Job, digest
from ._model import Model, provenance
from ._policy import Experiment, Logged, scored
from ._report import Checks, Fault, Remark
from ._settings import Settings
from ._words import in_keywords


def screen(batch: Batch, settings: Settings, use: Literal["fitted", "scored", "part"]) -> Batch:
    """Adds the faults to the batch's remarks. If it is to be fitted, leaked features leave it."""
    width, kept = batch.log.context.shape[1], settings.get("keep", [])
    stays = np.ones(width + batch.log.features.shape[1], bool)
    if any(number not in range(len(stays)) for number in kept):
        cause = "without a table, give the features' numbers, counting those of the context first"
        raise bad_argument("keep", cause)
    # A part of a log may well be one user's.
    spared = {"mixed-positions": "gaps" in settings, "dominant-cluster": use == "part"}
    for (code, remedy), name, number, is_grave, evidence in Job(batch, {}, None).check():
        target = list(batch.targets)[number] if name == "target" else None
        if code == "unlike-arms":
            # The column only shows the fault, which spoils the result of every target.
            name, target = target or (f"feature {number}" if name == "feature" else name), None
        elif spared.get(code) or name == "feature" and (number in kept or not stays[number]):
            continue
        elif code == "lost-clicks":
            name = f"feature {number}"
        elif name == "feature":
            stays[number], name, is_grave = False, f"feature {number}", use != "fitted"
            remedy = in_keywords(_library.leak_remedy(str(number), not is_grave))
        remark = Remark(code, f"{target or name}: {evidence}. {remedy}")
        batch.remarks.faults += (Fault(remark, is_grave, target),)
    if use == "fitted" and not stays.all():
        # A model of arrays must take the same arrays again, so the features stay, as zeros.
        context, features = batch.log.context * stays[:width], batch.log.features * stays[width:]
        batch.log = batch.log._with(context=context, features=features)
    return batch


def settle(batch: Batch, inferred: str | None = None) -> Batch:
    """Takes an open logger as an earlier part `inferred` it, or else as the batch shows it."""
    if not batch.is_open:
        return batch
    if inferred is None:
        leaked = [own.target for own in batch.remarks.faults if own.remark.code == "leaked-score"]
        honest = {name: own for name, own in batch.targets.items() if name not in leaked}
        found, notes = Job(replace(batch, targets=honest), {}, None).find_logger()
        batch.remarks.notes += notes
        inferred = found.name
    # A sort gives the same numbers as the lists that it showed, and those allow for a rare unsorted
    # one in a later batch.
    if inferred not in ("greedy", "deterministic"):
        assert batch.logging_scores is not None
        batch.logging = scored(inferred, batch.logging_scores)
    batch.is_open, batch.inferred = False, inferred
    return batch


def doubt_model(batch: Batch, model: Model | None) -> Batch:
    if model and provenance(model).get("log") == digest(batch.log):
        message = (
            "the model was fitted on this very log, so it has seen the clicks that it is judged "
            "by, and the interval may be too narrow; evaluate without it, which allows for the fit"
        )
        batch.remarks.warnings.append(Remark("model-saw-log", message))
    return batch


def check(batch: Batch, settings: Settings) -> Checks:
    faults = screen(batch, settings, "fitted").remarks.faults
    warnings = {fault.remark: fault.is_grave for fault in faults}
    is_testable = batch.logging != "deterministic" and not isinstance(
        batch.logging, Logged | Experiment
    )
    if is_testable and "propensity-misfit" not in dict(warnings.keys()):
        # Whether stated probabilities are right on average shows in the cheapest estimator's sums.
        job = Job(replace(batch, targets={"uniform": "uniform"}), {"estimators": ["iips"]}, None)
        found = Evaluation(job.evaluate()[0], job.targets, [], [])["uniform"].warnings
        warnings |= {own: True for own in found if own.code == "propensity-misfit"}
    return Checks(trusted=not any(warnings.values()), warnings=tuple(warnings), notes=())
