"""The library's findings on a log, told by the names of its columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ._batch import Batch
from ._errors import bad_argument
from ._report import Fault, Remark
from ._settings import Settings

_ROLES = {
    "clicks": "click",
    "positions": "position",
    "keys": "impression",
    "items": "item",
    "queries": "query",
    "clusters": "cluster",
    "logging": "logging_score",
}
_MEASURED = "It seems to have been measured after the list was shown"


class Finding(NamedTuple):
    warning: Remark
    subject: str
    number: int
    """Which target or feature, counting those of the context first."""
    is_grave: bool
    evidence: str


def note(batch: Batch, findings: Sequence[Finding], settings: Settings, fits: bool) -> None:
    """Adds the faults to the batch's remarks. If a model is to be fitted, leaked features leave."""
    columns, kept = _feature_columns(batch), _kept(batch, settings)
    leaked: list[str | int] = []
    told = {warning.code for warning in batch.remarks.warnings}
    for finding in findings:
        (code, remedy), is_grave, target = finding.warning, finding.is_grave, None
        if finding.subject == "feature":
            if (column := columns[finding.number]) in (*kept, *leaked):
                continue
            leaked.append(column)
            name, remedy, is_grave = _feature_name(batch, column), _remedy(column, fits), not fits
        else:
            is_target = finding.subject == "target"
            target = list(batch.targets)[finding.number] if is_target else None
            role = _role(batch, finding)
            # Scores that the reader made of ranks are as they should be.
            if code in told or role.startswith("target_rank") and code != "leaked-score":
                continue
            name = _name(batch, role, target or finding.subject)
        remark = Remark(code, f"{name}: {finding.evidence}. {remedy}")
        batch.remarks.faults += (Fault(remark, is_grave, target),)
    if leaked and fits:
        _leave_out(batch, np.array([column not in leaked for column in columns]), leaked)


def _remedy(column: str | int, fits: bool) -> str:
    if not fits:
        return f"{_MEASURED}, and the saved model uses it. Fit the model again without it."
    return (
        f"{_MEASURED}, so it is left out of the fit. Log it as it was when the list was ranked; "
        f"if it was known then, pass keep=[{column!r}]."
    )


def _feature_columns(batch: Batch) -> Sequence[str | int]:
    """Per feature: the normalised name of its column in a table, and else its number."""
    count = batch.log.context.shape[1] + batch.log.features.shape[1]
    return batch.reading.encoded if batch.reading else range(count)


def _kept(batch: Batch, settings: Settings) -> Sequence[Any]:
    if batch.reading:
        return batch.reading.kept
    kept = settings.get("keep", [])
    if any(number not in _feature_columns(batch) for number in kept):
        cause = "without a table, give the features' numbers, counting those of the context first"
        raise bad_argument("keep", cause)
    return kept


def _feature_name(batch: Batch, column: str | int) -> str:
    used = batch.reading.used if batch.reading else []
    return next((f"`{own.name}`" for own in used if own.normal == column), f"feature {column}")


def _role(batch: Batch, finding: Finding) -> str:
    if finding.subject != "target":
        return _ROLES[finding.subject]
    return batch.score_roles[finding.number] if batch.score_roles else ""


def _name(batch: Batch, role: str, otherwise: str) -> str:
    used = batch.reading.used if batch.reading else []
    return next((f"`{own.name}`" for own in used if own.role == role), otherwise)


def _leave_out(batch: Batch, stays: Any, leaked: Sequence[str | int]) -> None:
    arrays, width = {}, batch.log.context.shape[1]
    for name, own in [("context", stays[:width]), ("features", stays[width:])]:
        if batch.reading:
            encoded = batch.reading.encoding[name]
            encoded[:] = [feature for feature in encoded if feature["column"] not in leaked]
            arrays[name] = np.ascontiguousarray(getattr(batch.log, name)[:, own])
        else:
            # A model of arrays must take the same arrays again, so the features stay, as zeros.
            arrays[name] = getattr(batch.log, name) * own
    batch.log = batch.log._with(**arrays)
