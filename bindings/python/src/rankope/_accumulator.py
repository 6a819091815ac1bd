"""Evaluation in pieces, for servers and clusters."""

from collections.abc import Collection, Iterator
from contextlib import nullcontext
from dataclasses import replace
from threading import Lock
from typing import Any, Self, Unpack, cast

from numpy.typing import ArrayLike

from . import _logger, _settings, _shards
from ._batch import Data, Loggers, Remarks, Targets
from ._errors import InputError, bad_argument
from ._job import Job, conclude, doubt_model, only, read, screen, settle
from ._model import Model
from ._native import call, ffi
from ._portions import Names
from ._report import Evaluation, Report, read_info
from ._settings import Settings


class Accumulator:
    """Sums of a fixed size that observe impressions, merge, pickle, and give reports.

    ED-DR needs a `model`, which should not have seen the clicks. Positions past `positions` are
    reported with the last; the default is the model's depth, or 10. Threads may share one. A call
    that fails leaves it as it was.

    One batch cannot show what a whole table would. So gaps are "unrecorded" unless `gaps` says
    otherwise, and position 0 needs `first_position` or `not_shown`. Nor can it show the logger:
    pass `logging`, or start with `cross_fit`, which infers it. Otherwise scores mean "softmax:1",
    and a note says so.

    The first batch settles the outcomes, and whether there are sample weights. Values of the `by`
    columns become segments as they appear, so make those that are to be merged with `empty()` from
    one that has seen them all.
    """

    # The name of the logger, where a sample of the log has shown it.
    _inferred: str | None = None
    # That of the model, from before its fit has ended.
    _label: bytes | None = None

    def __init__(
        self,
        model: Model | None = None,
        *,
        positions: int | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        _settings.check(settings)
        if not isinstance(model, Model | None):
            raise TypeError(f"model: it must be a rankope.Model, not {type(model).__name__}")
        if settings.get("candidates") == "all":
            raise bad_argument("candidates", '"all" needs the whole log; give each candidate a row')
        self._model, self._settings = model, settings
        self._positions = positions or (len(model.curve) if model else 10)
        # What the first log showed, where that was a sample of the whole.
        self._settled: dict[str, Any] = {}
        # Replaced and never changed, and empty until the first batch shows the kinds of policy.
        self._sums = b""
        self._targets: list[str] = []
        self._remarks = Remarks()
        self._lock = Lock()

    @classmethod
    def cross_fit(
        cls,
        log: Data,
        *,
        target: Targets = None,
        logging: Loggers = None,
        logging_scores: ArrayLike | None = None,
        rest: Collection[Data] = (),
        **settings: Unpack[Settings],
    ) -> Self:
        """Starts with an evaluation of `log`. No impression is scored by a model that saw it.

        For a log that is too large for memory, pass a uniform sample of its clusters, and all other
        impressions as `rest`: tables or paths, each of whole impressions with ids. They are read
        twice, one at a time, and count in the fit and in the result.
        """
        if isinstance(rest, str) or not isinstance(rest, Collection):
            raise TypeError("rest: it is read twice, so pass a list of tables or paths")
        new = cls(**settings)
        job = new._prepare(log, target, logging, logging_scores)

        def encode(fit_pass: bytes) -> Iterator[bytes]:
            return (new._encode(fit_pass, part, target, logging) for part in rest)

        with _shards.spilled(encode) if rest else nullcontext() as shards:
            new._fit(job, shards)
        for part in rest:
            new.observe(part, target=target, logging=logging)
        return new

    def _prepare(
        self, log: Data, target: Targets, logging: Loggers, scores: ArrayLike | None = None
    ) -> Job:
        """Settles how later parts are read, and gives the job of the fit."""
        batch = read(log, logging, target, self._settings, None, scores=scores)
        job = Job(settle(screen(batch, self._settings)), self._settings, None, fitting=True)
        self._targets, self._remarks, self._label = list(batch.targets), batch.remarks, job.label
        self._settled, self._inferred = {"gaps": batch.gaps}, batch.inferred
        if batch.reading and batch.reading.first_position is not None:
            self._settled["first_position"] = batch.reading.first_position
        return job

    def _fit(self, job: Job, shards: _shards.Shards | None) -> None:
        # The published method keeps a number for each slot between its passes.
        shards = None if "preset" in self._settings else shards
        self._sums, self._model = job.evaluate(resumable=True, shards=shards)
        self._positions = read_info(self._sums).positions

    def _read(
        self, log: Data, target: Targets, logging: Loggers, scores: ArrayLike | None = None
    ) -> Job | None:
        """The job of a later part, unless that is empty."""
        settings, names = cast(Settings, self._settled | self._settings), self._remarks.names
        batch = read(
            log,
            logging,
            target,
            settings,
            self._model,
            scores=scores,
            part=names,
            label=self._label,
        )
        if not len(batch.log):
            return None
        if batch.is_open:
            _logger.adopt(batch, self._inferred)
        doubt_model(batch, self._model)
        return Job(batch, settings, self._model)

    def _encode(self, fit_pass: bytes, log: Data, target: Targets, logging: Loggers) -> bytes:
        job = self._read(log, target, logging)
        return job.encode(fit_pass) if job else b""

    @property
    def model(self) -> Model | None:
        return self._model

    @property
    def impressions(self) -> int:
        return int(read_info(self._sums).impressions) if self._sums else 0

    def empty(self) -> Self:
        """One with no impressions, which can be merged with this."""
        new = type(self)(self._model, positions=self._positions, **self._settings)
        new._settled, new._inferred, new._label = self._settled, self._inferred, self._label
        new._remarks = Remarks(names=self._remarks.names)
        return new

    def _closed(self) -> Self:
        """An empty one that pools every value that is no segment yet, as all its copies then do."""
        new = self.empty()
        new._remarks.names = replace(new._remarks.names, is_closed=True)
        return new

    def observe(
        self,
        log: Data,
        *,
        target: Targets = None,
        logging: Loggers = None,
        logging_scores: ArrayLike | None = None,
    ) -> None:
        """Adds whole impressions, given as for `evaluate_many`, by the same kinds of policy."""
        if not (job := self._read(log, target, logging, logging_scores)):
            return
        batch = job.batch
        with self._lock:
            self._check_targets(list(batch.targets))
            remarks = self._remarks | batch.remarks
            self._sums = job.observe(self._sums or job.start(self._positions))
            self._targets, self._remarks = list(batch.targets), remarks

    def _settle(self, sample: Data, target: Targets, logging: Loggers) -> None:
        """Settles the logger and the segments of the batches to come, and observes nothing."""
        batch = settle(read(sample, logging, target, self._settings, self._model, part=Names()))
        self._inferred = batch.inferred
        self._remarks |= Remarks(notes=batch.remarks.notes, names=batch.remarks.names)

    def merge(self, other: "Accumulator") -> None:
        """Adds the impressions of one that was made in the same way."""
        if not isinstance(other, Accumulator):
            raise TypeError(f"other: it must be an Accumulator, not {type(other).__name__}")
        with other._lock:
            sums, targets, remarks = other._sums, other._targets, other._remarks
        if not sums:
            return
        if _meaning(self) != _meaning(other):
            raise InputError("mismatch", "accumulator", "the two differ in model or gaps")
        with self._lock:
            self._check_targets(targets)
            remarks = self._remarks | remarks
            if self._sums:
                own = bytearray(self._sums)
                call("accumulator_merge", ffi.from_buffer(own), len(own), sums, len(sums))
                sums = bytes(own)
            elif _choices(self) != _choices(other):
                raise InputError("mismatch", "accumulator", "the two differ in their settings")
            self._sums, self._targets, self._remarks = sums, targets, remarks
            self._inferred = self._inferred or other._inferred

    def _check_targets(self, targets: list[str]) -> None:
        if self._sums and targets != self._targets:
            raise InputError("mismatch", "target", f"it holds {self._targets}, not {targets}")

    def reports(self) -> Evaluation:
        """The report on each target, as things stand."""
        with self._lock:
            if not self._sums:
                raise InputError("log", "accumulator", "it has observed no impressions")
            return conclude(self._sums, self._targets, self._remarks, self._settings)

    def report(self) -> Report:
        """The report on the only target."""
        return only(self.reports(), "call reports")

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = {name: value for name, value in vars(self).items() if name != "_lock"}
        state["_settings"] = {k: v for k, v in self._settings.items() if k != "progress"}
        if sums := bytearray(state["_sums"]):
            call("accumulator_seal", ffi.from_buffer(sums), len(sums), ffi.NULL)
        return state | {"_sums": bytes(sums)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if sums := state["_sums"]:
            call("accumulator_check", sums, len(sums))
        vars(self).update(state, _lock=Lock())

    def __repr__(self) -> str:
        return f"<Accumulator of {self.impressions} impressions>"


def _meaning(accumulator: Accumulator) -> tuple[bytes, object]:
    gaps = (accumulator._settled | accumulator._settings).get("gaps", "unrecorded")
    return bytes(accumulator._model or b""), gaps


def _choices(accumulator: Accumulator) -> tuple[object, ...]:
    """The settings that the library would compare, had this one observed anything."""
    options, arrays = _settings.describe(accumulator._settings, b"", b"")
    names = ("estimators", "metric", "weights", "clip", "confidence", "seed", "draws", "window")
    values = [getattr(options, name) for name in (*names, "anytime")]
    return values, [array.tobytes() for array in arrays]
