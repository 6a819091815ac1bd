"""Reads what the caller gave, and lends it to the library."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from xxhash import xxh3_64

from . import _checks, _log, _logger, _obp, _policy, _settings, _shards, _tables
from ._arrays import rows
from ._batch import Batch, Data, Loggers, Remarks, Targets
from ._checks import Finding
from ._errors import InputError, bad_argument
from ._lineup import OFFERED
from ._log import Log
from ._logger import FoundLogger
from ._model import Model, provenance
from ._native import call, call_long, ffi, lend, lib, names, new, pointer, size, text, workspace
from ._portions import Names
from ._report import About, Evaluation, Remark, Report, read_report, remark
from ._settings import Settings, TableSettings

# With fewer candidates than this, observing is over too soon to need threads or interrupting.
_SHORT = 1000
_NO_FEATURES = {"context": [], "features": [], "rules": "by-value"}


def read(
    data: Data,
    logging: Loggers,
    targets: Targets,
    settings: Settings,
    model: Model | None,
    *,
    scores: ArrayLike | None = None,
    part: Names | None = None,
    rankers: bool = True,
    label: bytes | None = None,
) -> Batch:
    """`label` is that of a model whose fit is under way. `scores` are the logger's. `part` is None
    if the data may decide what is left open, and else has what earlier parts of the log have named.

    The logger of the result may be open still.
    """
    _settings.check(settings)
    if not isinstance(model, Model | None):
        raise TypeError(f"model: it must be a rankope.Model, not {type(model).__name__}")
    if not isinstance(data, Log) and not _obp.is_feedback(data):
        if scores is not None:
            raise bad_argument("logging_scores", "a table has them in its logging_score column")
        label = model._label if model else label
        batch = _tables.read(data, (logging, targets) if rankers else None, settings, label, part)
        batch.remarks.names = batch.log._portions.names
        return batch
    for name in sorted(TableSettings.__optional_keys__ & settings.keys()):
        raise bad_argument(name, "it says how to read a table, and this log is not one")
    log, own = (data, None) if isinstance(data, Log) else _obp.read(data)
    batch = Batch(log, None, {}, settings.get("gaps", "unrecorded"))
    batch.remarks.names = log._portions.names
    # Only sparse ids make the count worth its sort.
    if log.items.size and np.ptp(log.items) > log.shown.size:
        batch.distinct_items = len(np.unique(log.items))
    if rankers:
        if isinstance(logging, Mapping | Sequence) and not isinstance(logging, str):
            raise TypeError("logging: without a table, several loggers are a rankope.Several")
        batch.logging = own if logging is None else logging
        if scores is not None:
            batch.logging_scores = rows("logging_scores", scores, np.float64, log.candidate_offsets)
            if batch.logging is None:
                batch.logging, batch.is_open = "deterministic", True
        if targets is OFFERED:
            batch.logging, targets = batch.logging or "deterministic", {}
        if batch.logging is None or targets is None:
            name = "target" if targets is None else "logging"
            raise bad_argument(name, "pass a policy, such as rankope.PlackettLuce(scores)")
        if isinstance(targets, list | tuple):
            raise TypeError("targets: pass a dict, which gives each policy a name")
        named: Any = targets if isinstance(targets, Mapping) else {"target": targets}
        batch.targets = dict(named)
    return batch


def screen(batch: Batch, settings: Settings, *, fits: bool = True) -> Batch:
    """Runs the checks of the log. If a model is to be fitted, leaked features leave the batch."""
    findings = Job(batch, {}, None).check()
    is_from_zero = batch.reading is not None and batch.reading.first_position == 0
    if "gaps" in settings and not is_from_zero:
        findings = [one for one in findings if one.warning.code != "mixed-positions"]
    elif "gaps" not in settings and is_from_zero and batch.gaps == "foreign":
        # Lists that are one too low may be all that made the gaps look foreign.
        again = Job(Batch(batch.log, None, {}, "unrecorded"), {}, None).check()
        findings += [one for one in again if one.warning.code == "mixed-positions"]
    _checks.note(batch, findings, settings, fits)
    return batch


def settle(batch: Batch) -> Batch:
    """Infers the logger from the batch, if that is open. A target that saw the log has no say."""
    if batch.is_open:
        leaked = [own.target for own in batch.remarks.faults if own.remark.code == "leaked-score"]
        honest = {name: own for name, own in batch.targets.items() if name not in leaked}
        found = Job(replace(batch, targets=honest), {}, None).find_logger()
        batch.remarks.notes += _logger.tell(found)
        _logger.adopt(batch, found.name)
    return batch


def digest(log: Log) -> int:
    """Tells one log from another by what was shown and clicked, as the command does."""
    hashed = xxh3_64()
    for array in (log.items, log.shown, log.clicks):
        hashed.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
    return hashed.intdigest()


class Job:
    """The C structs of one call, and the owner of all that they point to."""

    def __init__(
        self, batch: Batch, settings: Settings, model: Model | None, *, fitting: bool = False
    ) -> None:
        self.batch, self.progress, log = batch, settings.get("progress"), batch.log
        label = b""
        if fitting:
            encoding = batch.reading.encoding if batch.reading else _NO_FEATURES
            label = json.dumps({"encoding": encoding, "log": digest(log)}).encode()
        self.label = label
        self.options, self.arrays = _settings.describe(settings, bytes(model or b""), label)
        self.log, arrays = _log.describe(log, batch.gaps, batch.distinct_items)
        self.arrays += arrays
        self.rankers: tuple[object, ...] = (ffi.NULL, ffi.NULL, 0)
        if batch.logging is not None:
            policies = [batch.logging, *batch.targets.values()]
            held = _policy.describe_all(policies, log.candidate_offsets, log.slot_offsets)
            self.arrays += held
            self.policies = held[0]
            if batch.logging_scores is not None and not self.policies[0].scores.len:
                lend(self.policies[0], scores=batch.logging_scores)
            if batch.logging_prefix is not None:
                lend(self.policies[0], prefix=batch.logging_prefix)
            self.rankers = (self.policies, self.policies + 1, len(batch.targets))
        self.dimensions = new("dimensions")
        sized = self.rankers if batch.targets else (ffi.NULL, ffi.NULL, 0)
        self._call("dimensions_of", self.log, *sized, self.dimensions, long=False)

    def _call(self, function: str, *arguments: object, long: bool = True) -> None:
        try:
            if long:
                call_long(function, arguments, self, self.options, self.progress)
            else:
                call(function, *arguments)
        except InputError as error:
            if error.column == "logging" and "no chance" in error.cause:
                cause = error.cause + _logger.remedy(self.batch)
                error = InputError(error.code, error.column, cause, error.place, error.index)
            raise self._in_rows(error) from None

    def _in_rows(self, error: InputError) -> InputError:
        """Points at the table's row, since the caller never saw the sorted arrays."""
        row = None if error.index is None else self.batch.row_of(error.place, error.index)
        grave = [fault.remark for fault in self.batch.remarks.faults if fault.is_grave]
        cause = error.cause + "".join(f"; perhaps because of {code}: {why}" for code, why in grave)
        place = (error.place, error.index) if row is None else ("row", row)
        return InputError(error.code, error.column, cause, *place)

    def _buffer(self, kind: str) -> Any:
        return ffi.new("uint8_t[]", size(kind, self.dimensions, self.options))

    def _fit(self, function: str, *accumulator: object, keep: bool) -> Model | None:
        model, length = self._buffer("model") if keep else None, ffi.new("size_t *")
        self._call(
            function,
            *(self.log, *self.rankers, self.options),
            *workspace(function, self.dimensions, self.options),
            *accumulator,
            *((model, len(model), length) if model else (ffi.NULL, 0, ffi.NULL)),
        )
        return Model(ffi.buffer(model, length[0])) if length[0] else None

    def find_logger(self) -> FoundLogger:
        scores, policy, found = self.batch.logging_scores, new("policy"), new("found_logger")
        assert scores is not None
        self._call(
            "find_logger",
            *(self.log, pointer(scores), scores.size, *self.rankers[1:]),
            *workspace("find_logger", self.dimensions),
            *(policy, found),
        )
        return _logger.read_found(policy, found, scores if self.batch.origins is None else None)

    def check(self) -> list[Finding]:
        rankers, d = self.rankers, self.dimensions
        if self.batch.logging is None and self.batch.logging_scores is not None:
            bare = new("policy")
            bare.kind = lib.RANKOPE_POLICY_AS_SHOWN
            lend(bare, scores=self.batch.logging_scores)
            rankers = (bare, ffi.NULL, 0)
        room = lib.RANKOPE_MAX_OTHER_FINDINGS + d.context_width + d.feature_width
        out, count = ffi.new("rankope_finding[]", room), ffi.new("size_t *")
        self._call("check", self.log, *rankers, *workspace("check", d), out, room, count)
        return [
            Finding(
                remark("warning", own.warning),
                names("subject")[own.subject],
                own.index,
                bool(own.grave),
                text(own.evidence),
            )
            for own in out[0 : count[0]]
        ]

    def fit(self) -> Model:
        model = self._fit("fit", keep=True)
        assert model is not None
        return model

    def evaluate(
        self, *, resumable: bool = False, shards: _shards.Shards | None = None
    ) -> tuple[bytes, Model | None]:
        self.options.resumable = resumable
        with _shards.lent(shards, self.options, self.arrays):
            sums = self._buffer("accumulator")
            model = self._fit("evaluate_many", sums, len(sums), keep=resumable)
        return bytes(ffi.buffer(sums)), model

    def encode(self, fit_pass: bytes) -> bytes:
        """The batch as a shard of that pass's fit."""
        own, length = (fit_pass, len(fit_pass)), ffi.new("size_t *")
        shard = ffi.new("uint8_t[]", size("shard", *own, self.dimensions))
        space = workspace("shard", *own, self.dimensions)
        arguments = (*own, self.log, *self.rankers, *space, shard, len(shard), length)
        self._call("shard_encode", *arguments, long=False)
        return bytes(ffi.buffer(shard, length[0]))

    def start(self, positions: int) -> bytes:
        """An empty accumulator for batches like this one."""
        deepest, self.dimensions.max_position = self.dimensions.max_position, positions
        sums = self._buffer("accumulator")
        call("accumulator_init", sums, len(sums), self.dimensions, *self.rankers, self.options)
        self.dimensions.max_position = deepest
        return bytes(ffi.buffer(sums))

    def observe(self, accumulator: bytes) -> bytes:
        sums = ffi.from_buffer("uint8_t[]", bytearray(accumulator))
        long = self.dimensions.candidates >= _SHORT or self.progress is not None
        if not long:
            self.options.threads = 1
        self._call(
            "accumulator_observe",
            *(sums, len(sums), self.log, *self.rankers, self.options),
            *workspace("accumulator_observe", sums, len(sums), self.dimensions, self.options),
            long=long,
        )
        return bytes(ffi.buffer(sums))


def doubt_model(batch: Batch, model: Model | None) -> None:
    if model and provenance(model).get("log") == digest(batch.log):
        message = (
            "the model was fitted on this very log, so it has seen the clicks that it is judged "
            "by, and the interval may be too narrow; evaluate without it, which allows for the fit"
        )
        batch.remarks.warnings.append(Remark("model-saw-log", message))


def conclude(sums: bytes, targets: list[str], remarks: Remarks, settings: Settings) -> Evaluation:
    warnings = list(remarks.warnings)
    if remarks.shape is not None:
        remarks.shape.check_choice()
        if "gaps" not in settings:
            warnings += remarks.shape.doubt_gaps()
        if "candidates" not in settings:
            misfit = remarks.logged and any(_misfits(sums, at) for at in range(len(targets)))
            warnings += remarks.shape.doubt_candidates(misfit)
    metric = settings.get("metric", "clicks")
    about = About(remarks.names, metric if isinstance(metric, str) else "custom")
    return Evaluation(sums, targets, warnings, remarks.notes, faults=remarks.faults, about=about)


def misfit_of_logger(batch: Batch) -> list[Remark]:
    """Whether stated probabilities are right on average shows in the cheapest estimator's sums."""
    if batch.logging == "deterministic" or isinstance(batch.logging, _policy.Logged):
        return []
    job = Job(replace(batch, targets={"uniform": "uniform"}), {"estimators": ["iips"]}, None)
    warnings = read_report(job.evaluate()[0], 0).warnings
    return [warning for warning in warnings if warning.code == "propensity-misfit"]


def _misfits(sums: bytes, target: int) -> bool:
    try:
        return "propensity-misfit" in dict(read_report(sums, target).warnings)
    except InputError:
        return False


def only(evaluation: Evaluation, instead: str) -> Report:
    check_one(list(evaluation), instead)
    return next(iter(evaluation.values()))


def check_one(targets: list[str], instead: str) -> None:
    if len(targets) > 1:
        cause = f'there are several: {", ".join(targets)}; pick one as "NAME=POLICY", or {instead}'
        raise bad_argument("target", cause)
