"""Evaluation in pieces, for servers and clusters."""

from collections.abc import Collection, Iterator
from contextlib import nullcontext
from dataclasses import replace
from threading import RLock
from typing import Any, Self, Unpack, cast

from numpy.typing import ArrayLike

from . import _settings, _shards
from ._batch import Data, Loggers, Remarks, Targets
from ._errors import InputError, bad_argument
from ._evaluate import conclude, only
from ._evaluation import Evaluation
from ._job import Job, read
from ._model import Model, check_arguments
from ._native import call, ffi, lib
from ._report import Remark, Report, read_info
from ._screening import doubt_model, screen, settle
from ._settings import Settings
from ._tables import Part, Table, assumptions, is_table

_PLAIN = "softmax:1"
_ASSUMED = Remark(
    "logging-assumed",
    f"the first batch fits {_PLAIN}, as one that is too small to tell always does, so the logger is "
    "taken to be that; pass logging, which rankope.find_logger infers from a sample",
)


class Accumulator:
    """Sums of a fixed size that observe impressions, merge, pickle, and give reports.

    ED-DR needs a `model`, which should not have seen the clicks. Positions past `positions` are
    reported with the last; the default is the model's depth, or 10. Threads may share one. A call
    that fails leaves it as it was.

    Each batch is checked as a log is. One batch cannot show all that a whole table would, so gaps
    are "unrecorded" unless `gaps` says otherwise, and position 0 needs `first_position` or
    `not_shown`. Without `logging` or propensities, the first batch is asked what the logger was, and
    the answer holds for the rest. One that is too small to tell gives "softmax:1", so a server that
    observes requests one by one must pass `logging`, or start with `cross_fit`.

    The first table also settles which ranker each arm ran, and the shares of any later table that is
    too small to tell its own. A server whose canary ramps up passes arrays and an `Experiment`.

    The first batch settles the outcomes, and whether there are sample weights. Values of the `by`
    columns become segments as they appear, so make those that are to be merged with `empty()` from
    one that has seen them all.
    """

    # The name of the logger, where a sample of the log has shown it.
    _inferred: str | None = None
    # The arms of an experiment, in the session's own text, once a table has shown them.
    _found_arms: str | None = None
    # That of the model, from before its fit has ended.
    _label: bytes | None = None

    def __init__(
        self,
        model: Model | None = None,
        *,
        positions: int | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        check_arguments(settings, model)
        if "memory" in settings:
            raise bad_argument("memory", "an accumulator holds one batch at a time; pass less")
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
        self._lock = RLock()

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

        threads = settings.get("threads") or lib.rankope_available_threads()
        new._fit(job, _shards.spilled(encode, threads) if rest else None)
        for part in rest:
            new.observe(part, target=target, logging=logging)
        return new

    def _prepare(
        self, log: Data, target: Targets, logging: Loggers, scores: ArrayLike | None = None
    ) -> Job | Part:
        """Settles how later parts are read, and gives the job of the fit."""
        job: Job | Part
        if is_table(log):
            job = Table(log, logging, target, self._settings, None, scores=scores).sample()
        else:
            batch = read(log, logging, target, self._settings, None, scores)
            job = Job(settle(screen(batch, self._settings, "fitted")), self._settings, None)
        self._targets, self._remarks, self._label = job.targets, job.remarks, job.label()
        self._settled, self._inferred = job.settled, job.inferred
        self._found_arms = job.found_arms
        return job

    def _fit(self, job: Job | Part, shards: _shards.Shards | None) -> None:
        # The published method keeps a number for each slot between its passes.
        self._sums, self._model = job.start(None if "preset" in self._settings else shards)
        self._positions = read_info(self._sums).positions

    def _read(
        self, log: Data, target: Targets, logging: Loggers, scores: ArrayLike | None = None
    ) -> Job | Part | None:
        """The job of a later part, unless that is empty."""
        settings, model = cast(Settings, self._settled | self._settings), self._model
        # Sums that name no logger are those of a stated one, or of scores as they stand.
        inferred = self._inferred or (_PLAIN if self._sums else None)
        if is_table(log):
            known, label = self._remarks.names, self._label
            table = Table(
                log, logging, target, settings, model, scores=scores, known=known, label=label
            )
            return table.part(inferred, self._found_arms)
        batch = read(log, logging, target, settings, model, scores)
        if not len(batch.log):
            return None
        batch = doubt_model(settle(batch, inferred) if inferred else batch, model)
        return Job(settle(screen(batch, settings, "part")), settings, model)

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
        new._remarks, new._found_arms = Remarks(names=self._remarks.names), self._found_arms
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
        # Until there are sums, the batch settles what later ones must follow.
        with self._lock if not self._sums else nullcontext():
            if job := self._read(log, target, logging, logging_scores):
                with self._lock:
                    self._check_targets(job.targets)
                    if job.inferred == _PLAIN and not self._inferred:
                        job.remarks.notes.append(_ASSUMED)
                    remarks = self._remarks | job.remarks
                    self._sums = job.observe(self._sums, self._positions)
                    self._targets, self._remarks = job.targets, remarks
                    self._inferred = self._inferred or job.inferred
                    self._found_arms = self._found_arms or job.found_arms

    def _settle(self, sample: Data, target: Targets, logging: Loggers) -> None:
        """Settles the logger, arms and segments of the batches to come, and observes nothing."""
        if job := self._read(sample, target, logging):
            self._inferred, self._found_arms = job.inferred, job.found_arms
            self._remarks |= Remarks(notes=job.remarks.notes, names=job.remarks.names)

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
        if self._inferred and other._inferred and self._inferred != other._inferred:
            loggers = f"{self._inferred} and {other._inferred}"
            remedy = "pass logging, or make both with empty() from one that has seen a sample"
            raise InputError("mismatch", "logging", f"the two inferred {loggers}; {remedy}")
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
            self._found_arms = self._found_arms or other._found_arms

    def _check_targets(self, targets: list[str]) -> None:
        if self._sums and targets != self._targets:
            raise InputError("mismatch", "target", f"it holds {self._targets}, not {targets}")

    def reports(self) -> Evaluation:
        """The report on each target, as things stand."""
        with self._lock:
            if not self._sums:
                raise InputError("log", "accumulator", "it has observed no impressions")
            assumed = assumptions(self._sums, self._remarks, self._settings, _meaning(self)[1])
            return conclude(self._sums, self._targets, self._remarks | assumed, self._settings)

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
        vars(self).update(state, _lock=RLock())

    def __repr__(self) -> str:
        return f"<Accumulator of {self.impressions} impressions>"


def _meaning(accumulator: Accumulator) -> tuple[bytes, str]:
    gaps = (accumulator._settled | accumulator._settings).get("gaps", "unrecorded")
    return bytes(accumulator._model or b""), str(gaps)


def _choices(accumulator: Accumulator) -> tuple[object, ...]:
    """The settings that the library would compare, had this one observed anything."""
    options, arrays = _settings.describe(accumulator._settings, b"")
    names = ("estimators", "metric", "weights", "clip", "confidence", "seed", "draws", "window")
    values = [getattr(options, name) for name in (*names, "anytime")]
    return values, [array.tobytes() for array in arrays]
