"""Evaluation in pieces, for servers and clusters."""

from dataclasses import replace
from threading import Lock
from typing import Any, Self, Unpack, cast

from numpy.typing import ArrayLike

from . import _logger, _settings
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
        **settings: Unpack[Settings],
    ) -> Self:
        """Starts with an evaluation of `log`. A model of all of it then scores what is observed.

        So no impression is scored by a model that saw it.
        """
        new = cls(**settings)
        batch = read(log, logging, target, settings, None, scores=logging_scores)
        settle(screen(batch, settings))
        new._sums, new._model = Job(batch, settings, None, fitting=True).evaluate(resumable=True)
        new._positions = read_info(new._sums).positions
        new._targets, new._remarks = list(batch.targets), batch.remarks
        new._settled, new._inferred = {"gaps": batch.gaps}, batch.inferred
        if batch.reading and batch.reading.first_position is not None:
            new._settled["first_position"] = batch.reading.first_position
        return new

    @property
    def model(self) -> Model | None:
        return self._model

    @property
    def impressions(self) -> int:
        return int(read_info(self._sums).impressions) if self._sums else 0

    def empty(self) -> Self:
        """One with no impressions, which can be merged with this."""
        new = type(self)(self._model, positions=self._positions, **self._settings)
        new._settled, new._inferred = self._settled, self._inferred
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
        settings = cast(Settings, self._settled | self._settings)
        batch = read(
            log,
            logging,
            target,
            settings,
            self._model,
            scores=logging_scores,
            part=self._remarks.names,
        )
        if not len(batch.log):
            return
        if batch.is_open:
            _logger.adopt(batch, self._inferred)
        doubt_model(batch, self._model)
        job = Job(batch, settings, self._model)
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
    return [getattr(options, name) for name in names], [array.tobytes() for array in arrays]
