"""Lends a log of arrays and its policies to the C interface."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from xxhash import xxh3_64

from . import _library, _log, _obp, _policy, _settings, _shards
from ._arrays import convert, rows, vector
from ._batch import Batch, Data, Loggers, Targets
from ._errors import InputError, bad_argument
from ._log import Log
from ._logger import FoundLogger
from ._model import Model, check_arguments
from ._native import call, call_long, ffi, lend, lib, names, new, pointer, size, text, workspace
from ._report import Arm, Remark, remark
from ._settings import Settings, TableSettings
from ._words import in_keywords

# With fewer candidates than this, a call is over too soon to need threads or interrupting.
_SHORT = 1000
_NO_FEATURES = {"context": [], "features": [], "rules": "by-type"}


class Finding(NamedTuple):
    warning: Remark
    subject: str
    number: int
    """Which target or feature, counting those of the context first."""
    is_grave: bool
    evidence: str


def read(
    data: Data,
    logging: Loggers,
    targets: Targets,
    settings: Settings,
    model: Model | None,
    scores: ArrayLike | None,
    *,
    rankers: bool = True,
    may_lack: bool = False,
) -> Batch:
    """`scores` are the logger's. The logger of the result may be open still."""
    check_arguments(settings, model)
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
        if targets is None and may_lack:
            batch.logging, targets = batch.logging or "deterministic", {}
        if batch.logging is None or targets is None:
            name = "target" if targets is None else "logging"
            raise bad_argument(name, "pass a policy, such as rankope.PlackettLuce(scores)")
        if isinstance(targets, list | tuple):
            raise TypeError("targets: pass a dict, which gives each policy a name")
        named: Any = targets if isinstance(targets, Mapping) else {"target": targets}
        batch.targets = dict(named)
        if isinstance(batch.logging, _policy.Experiment):
            batch.remarks.arms = _arms(batch.logging, list(batch.targets), log)
    return batch


def _arms(experiment: _policy.Experiment, targets: Sequence[str], log: Log) -> tuple[Arm, ...]:
    """The control, and each target that had a share. The library refuses any other arm."""
    shares, width = convert("shares", experiment.shares, np.float64), len(targets)
    # A transposed array has the right size too.
    if not width or shares.size % width or shares.shape[1:] not in ((), (width,)):
        cause = f"the shape {shares.shape} does not give each of {width} targets a share"
        raise bad_argument("shares", cause)
    served = vector("arms", experiment.arms, np.uint8)
    if len(served) != len(log):
        raise bad_argument("arms", "it needs the arm of each impression")
    counts = np.bincount(served, minlength=width + 1).tolist()
    weighted = log.sample_weights.size
    weights = np.bincount(served, log.sample_weights, width + 1).tolist() if weighted else counts
    total = sum(weights) or 1
    return tuple(
        Arm(label=str(at), ranker=name, impressions=counts[at], share=weights[at] / total)
        for at, name in enumerate(["control", *targets])
        if at == 0 or shares.ravel()[at - 1 :: width].any()
    )


def digest(log: Log) -> int:
    """Tells one log from another by what was shown and clicked, as the command does."""
    hashed = xxh3_64()
    for array in (log.items, log.shown, log.clicks):
        hashed.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
    return hashed.intdigest()


class Job:
    """The C structs of one call, and the owner of all that they point to."""

    # Arrays state their arms, so a later batch needs nothing from this one.
    found_arms: str | None = None

    def __init__(self, batch: Batch, settings: Settings, model: Model | None) -> None:
        self.batch, self.progress, log = batch, settings.get("progress"), batch.log
        self.targets, self.remarks, self.inferred = (
            list(batch.targets),
            batch.remarks,
            batch.inferred,
        )
        self.settled = {"gaps": batch.gaps}
        self.options, self.arrays = _settings.describe(settings, bytes(model or b""))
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
            self.rankers = (self.policies, self.policies + 1, len(batch.targets))
        self.dimensions = new("dimensions")
        sized = self.rankers if batch.targets else (ffi.NULL, ffi.NULL, 0)
        self._call("dimensions_of", self.log, *sized, self.dimensions, long=False)

    def _call(self, function: str, *arguments: object, long: bool = True) -> None:
        def work(_owner: Job = self) -> None:
            call(function, *arguments)

        try:
            call_long(work, self.options, self.progress) if long else work()
        except InputError as error:
            causes = [error.cause]
            if error.column == "logging" and self.inferred:
                causes += [f"it was inferred to be {self.inferred}, so pass the policy that ran"]
            for code, why in (own.remark for own in self.remarks.faults if own.is_grave):
                causes += [f"perhaps because of {code}: {why}"]
            place = (error.place, error.index)
            raise InputError(error.code, error.column, "; ".join(causes), *place) from None

    def _is_long(self) -> bool:
        return self.dimensions.candidates >= _SHORT or self.progress is not None

    def _buffer(self, kind: str) -> Any:
        return ffi.new("uint8_t[]", size(kind, self.dimensions, self.options))

    def label(self) -> bytes:
        """That of a model which is fitted on the batch."""
        return json.dumps({"encoding": _NO_FEATURES, "log": digest(self.batch.log)}).encode()

    def _fit(self, function: str, *accumulator: object, keep: bool) -> Model | None:
        if keep:
            _settings.set_label(self.options, self.arrays, self.label())
        model, length = self._buffer("model") if keep else None, ffi.new("size_t *")
        self._call(
            function,
            *(self.log, *self.rankers, self.options),
            *workspace(function, self.dimensions, self.options),
            *accumulator,
            *((model, len(model), length) if model else (ffi.NULL, 0, ffi.NULL)),
        )
        return Model(ffi.buffer(model, length[0])) if length[0] else None

    def find_logger(self) -> tuple[FoundLogger, list[Remark]]:
        """With the note on it, if it needs one."""
        scores, policy, found = self.batch.logging_scores, new("policy"), new("found_logger")
        assert scores is not None
        self._call(
            "find_logger",
            *(self.log, pointer(scores), scores.size, *self.rankers[1:]),
            *workspace("find_logger", self.dimensions),
            *(policy, found),
        )
        exact = {
            "plackett-luce": f"softmax:{policy.temperature}",
            "epsilon-greedy": f"egreedy:{policy.epsilon}",
            "shuffle": f"shuffle:{policy.top}",
            "swap": f"swap:{policy.chance}",
            "as-shown": "deterministic",
        }[names("policy")[policy.kind]]
        misfit = text(found.misfit) or None
        name, note = _library.inferred(exact, found.sorted_share, misfit)
        own = name if name == "deterministic" else _policy.scored(name, scores)
        notes = [Remark(note[0], in_keywords(note[1]))] if note else []
        return FoundLogger(name, own, bool(found.explained), found.sorted_share, misfit), notes

    def check(self) -> list[Finding]:
        rankers, d = self.rankers, self.dimensions
        if self.batch.logging is None and self.batch.logging_scores is not None:
            bare = new("policy")
            bare.kind = lib.RANKOPE_POLICY_AS_SHOWN
            lend(bare, scores=self.batch.logging_scores)
            rankers = (bare, ffi.NULL, 0)
        room = lib.RANKOPE_MAX_OTHER_FINDINGS + d.context_width + d.feature_width
        out, count = ffi.new("rankope_finding[]", room), ffi.new("size_t *")
        arguments = (self.log, *rankers, *workspace("check", d), out, room, count)
        self._call("check", *arguments, long=self._is_long())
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

    def evaluate(self, *, keep: bool = False) -> tuple[bytes, Model | None]:
        self.options.resumable = keep
        sums = self._buffer("accumulator")
        model = self._fit("evaluate_many", sums, len(sums), keep=keep)
        return bytes(ffi.buffer(sums)), model

    def start(self, shards: _shards.Shards | None) -> tuple[bytes, Model | None]:
        """The sums of a sample, and a model of the whole log, by which they can go on."""
        with _shards.lent(shards, self.options, self.arrays):
            return self.evaluate(keep=True)

    def encode(self, fit_pass: bytes) -> bytes:
        """The batch as a shard of that pass's fit."""
        own, length = (fit_pass, len(fit_pass)), ffi.new("size_t *")
        shard = ffi.new("uint8_t[]", size("shard", *own, self.dimensions))
        space = workspace("shard", *own, self.dimensions)
        arguments = (*own, self.log, *self.rankers, *space, shard, len(shard), length)
        self._call("shard_encode", *arguments, long=False)
        return bytes(ffi.buffer(shard, length[0]))

    def _empty(self, positions: int) -> bytes:
        """An empty accumulator for batches like this one."""
        deepest, self.dimensions.max_position = self.dimensions.max_position, positions
        sums = self._buffer("accumulator")
        call("accumulator_init", sums, len(sums), self.dimensions, *self.rankers, self.options)
        self.dimensions.max_position = deepest
        return bytes(ffi.buffer(sums))

    def observe(self, accumulator: bytes, positions: int) -> bytes:
        """The sums with the batch added. Empty ones are started for so many positions."""
        sums = ffi.from_buffer("uint8_t[]", bytearray(accumulator or self._empty(positions)))
        long = self._is_long()
        if not long:
            self.options.threads = 1
        self._call(
            "accumulator_observe",
            *(sums, len(sums), self.log, *self.rankers, self.options),
            *workspace("accumulator_observe", sums, len(sums), self.dimensions, self.options),
            long=long,
        )
        return bytes(ffi.buffer(sums))
