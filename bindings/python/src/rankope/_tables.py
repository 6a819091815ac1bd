"""Hands a table or files to the session, which does for them all that it does for the command."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
from numpy.typing import ArrayLike

from . import _library, _obp, _settings, _shards
from ._batch import Data, Loggers, Remarks, Targets
from ._errors import bad_argument
from ._evaluation import OfTable, Told
from ._frames import Handed, hand_over
from ._log import Log
from ._logger import FoundLogger
from ._model import Model, check_arguments
from ._native import call_long, ffi
from ._portions import Names, SegmentName
from ._report import Arm, Checks, Fault, read_remarks
from ._settings import Choice, Settings
from ._shape import Shape
from ._words import refusals

_T = TypeVar("_T")
_OF_A_TARGET = re.compile(r"target_(score|rank|propensity)(?:_(.+))?")


class Used(NamedTuple):
    role: str
    """As `columns` takes it, or "context" or "feature"."""
    name: str
    root: str
    """The top-level column that holds it."""


def is_table(data: Data) -> bool:
    return not isinstance(data, Log) and not _obp.is_feedback(data)


def _choices(argument: str, given: Loggers | Targets) -> list[Choice]:
    pairs: list[tuple[str | None, Any]] = []
    if isinstance(given, Mapping):
        pairs = [(str(name).strip(), policy) for name, policy in given.items()]
    elif given is not None:
        for own in given if isinstance(given, list | tuple) else [given]:
            name, sign, policy = own.rpartition("=") if isinstance(own, str) else ("", "", own)
            pairs.append((name.strip() if sign else None, policy))
    if given is not None and not pairs:
        raise bad_argument(argument, "give at least one policy, or leave it out")
    for _, policy in pairs:
        if not isinstance(policy, str):
            # Its arrays would be in the table's order, and the rows get sorted.
            remedy = 'add the scores as a column and name a policy, as "greedy"'
            raise TypeError(f"{argument}: for a table, {remedy}")
        if _library.policy_name(policy) is None:
            scored = "greedy, egreedy:EPS, softmax:TAU, shuffle:K, swap:P"
            choices = f"{scored}, given, uniform, empirical, deterministic"
            raise bad_argument(argument, f"there is no {policy!r}; choose from {choices}")
    return pairs


def sorted_notes(notes: Iterable[Mapping[str, Any]]) -> Remarks:
    """Those that are warnings go among the warnings."""
    remarks = Remarks()
    for note in notes:
        (remarks.warnings if note["warning"] else remarks.notes).extend(read_remarks([note]))
    return remarks


class Table:
    """A log with its rankers and settings. `known` has what earlier parts of it have named."""

    def __init__(
        self,
        data: Data,
        logging: Loggers,
        targets: Targets,
        settings: Settings,
        model: Model | None,
        *,
        scores: ArrayLike | None = None,
        known: Names | None = None,
        label: bytes | None = None,
    ) -> None:
        """`label` is that of a model whose fit is under way."""
        check_arguments(settings, model)
        if scores is not None:
            raise bad_argument("logging_scores", "a table has them in its logging_score column")
        self.handed, self._progress = hand_over(data), settings.get("progress")
        self._label, self._targets = model._label if model else label, _choices("target", targets)
        loggers = _choices("logging", logging)
        self._settings = _settings.of_table(settings, loggers, self._targets, known or Names())
        self.options, self.arrays = _settings.describe(settings, bytes(model or b""))
        for column in self.columns() if self.handed.faults else []:
            if column.root in self.handed.faults:
                raise self.handed.faults[column.root]

    def lend(self, work: Callable[[int], _T]) -> _T:
        """Gives `work` the address of the options, which the closure keeps alive."""
        with refusals(is_files=self.handed.is_files):
            return call_long(
                lambda: work(int(ffi.cast("uintptr_t", self.options))), self.options, self._progress
            )

    def _ask(self, job: Callable[..., _T], *more: object) -> _T:
        return self.lend(lambda options: job(self._settings, options, *more))

    def read_account(self, account: Mapping[str, Any]) -> tuple[list[str], Remarks]:
        """The names of the targets, with each policy spelled as the caller spelled it."""
        spelled = {_library.policy_name(policy): policy for _, policy in self._targets}
        targets = []
        for label in account["targets"]:
            name, sign, policy = label["name"].rpartition("=")
            targets.append(name + sign + spelled.get(policy, policy) if sign else policy)
        remarks = sorted_notes(account["notes"])
        remarks.faults = tuple(
            Fault(read_remarks([remark])[0], is_grave, None if at is None else targets[at])
            for remark, is_grave, at in account["faults"]
        )
        segments = tuple(SegmentName(**own) for own in account["segments"])
        remarks.names = Names(tuple(account["outcomes"]), segments)
        remarks.arms = tuple(Arm(**own) for own in account["arms"])
        return targets, remarks

    def columns(self) -> list[Used]:
        """Those that would be used."""
        return [Used(*own) for own in self._ask(self.handed.sources.columns, self._label)]

    def foreseen_targets(self) -> list[str]:
        """The targets that the columns show it to have, before any row is read. There may be more."""
        if len(self._targets) > 1 or not self.handed.is_repeatable():
            return []
        kinds = {"score", "rank", "propensity"}
        for name, policy in self._targets:
            spelled = _library.policy_name(policy)
            if name is not None or spelled in ("uniform", "deterministic", "empirical"):
                return [name or policy]
            kinds = {"propensity"} if spelled == "given" else {"score", "rank"}
        roles = (_OF_A_TARGET.fullmatch(column.role) for column in self.columns())
        return list(dict.fromkeys(own[2] or "target" for own in roles if own and own[1] in kinds))

    def evaluate(self, asked: Mapping[str, object]) -> tuple[list[str], Remarks, OfTable]:
        """`asked` has the session's settings for the rows and the gate, where any are wanted."""
        self._settings = json.dumps(json.loads(self._settings) | dict(asked))
        found: _library.Evaluated = self._ask(self.handed.sources.evaluate)
        targets, remarks = self.read_account(json.loads(found.account()))
        each = [found.on_target(number) for number in range(len(targets))]
        whole, rows = None, None
        with refusals():
            if all(each) or asked:
                told, stream = found.on_all()
                whole, rows = Told(*told), stream and pa.ipc.open_stream(stream).read_all()
        sums = [found.sums(number) for number in range(len(targets))]
        # Targets that share their sums share one copy.
        shared = {own: own for own, _ in sums}
        sums = [(shared[own], index) for own, index in sums]
        return targets, remarks, OfTable(sums, [own and Told(*own) for own in each], whole, rows)

    def fit(self) -> Model:
        data, text = self._ask(self.handed.sources.fit)
        model, found = Model(data), json.loads(text)
        model.curve[:] = found["curve"]
        model.warnings, model.notes = read_remarks(found["warnings"]), read_remarks(found["notes"])
        return model

    def check(self) -> Checks:
        found = json.loads(self._ask(self.handed.sources.check))
        warnings, notes = read_remarks(found["warnings"]), read_remarks(found["notes"])
        return Checks(trusted=found["trusted"], warnings=warnings, notes=notes)

    def find_logger(self) -> FoundLogger:
        name, sorted_share, misfit = self._ask(self.handed.sources.find_logger)
        return FoundLogger(name, name, misfit is None, sorted_share, misfit)

    def backtest(self, treatment: Handed) -> Any:
        """The command's JSON of one experiment."""
        # An error of either arm must then name its file.
        self.handed = self.handed._replace(is_files=self.handed.is_files or treatment.is_files)
        return json.loads(self._ask(self.handed.sources.backtest, treatment.sources))

    def plan(self, points: float) -> Any:
        """The command's JSON."""
        return json.loads(self._ask(self.handed.sources.plan, points))

    def sample(self) -> "Part":
        """As the start of a log, which a model is to be fitted on."""
        return Part(self, self._ask(self.handed.sources.sample))

    def part(self, inferred: str | None, found_arms: str | None) -> "Part | None":
        """As any part of a log, unless it is empty. The arguments are what an earlier part showed."""
        part = self._ask(self.handed.sources.part, self._label, inferred, found_arms)
        return Part(self, part) if part else None


class Part:
    """A table that has been read and checked. It has the steps of `_job.Job`."""

    def __init__(self, table: Table, part: _library.Part) -> None:
        self._table, self._part, account = table, part, json.loads(part.account())
        self.targets, self.remarks = table.read_account(account)
        self.remarks.shape = None if account["shape"] is None else Shape(account["shape"])
        self.remarks.logged = account["is_given"]
        self.inferred: str | None = account["inferred"]
        self.found_arms: str | None = account["found_arms"]
        names = ("gaps", "first_position")
        self.settled = {name: account[name] for name in names if account[name] is not None}

    def label(self) -> bytes:
        return self._part.label()

    def start(self, shards: _shards.Shards | None) -> tuple[bytes, Model | None]:
        table = self._table
        _settings.set_label(table.options, table.arrays, self.label())
        table.options.resumable = True
        with _shards.lent(shards, table.options, table.arrays):
            sums, model = table.lend(self._part.evaluate)
        return sums, Model(model) if model else None

    def encode(self, fit_pass: bytes) -> bytes:
        with refusals(is_files=self._table.handed.is_files):
            return self._part.encode(fit_pass)

    def observe(self, sums: bytes, positions: int) -> bytes:
        return self._table.lend(lambda options: self._part.observe(options, sums, positions))


def assumptions(sums: bytes, remarks: Remarks, settings: Settings, gaps: str) -> Remarks:
    """What the shapes of a log's parts leave open, once they are all known."""
    if remarks.shape is None:
        return Remarks()
    given = _settings.of_table(settings, [], [], Names())
    with refusals():
        notes = _library.assumptions(sums, given, remarks.shape.value, gaps, remarks.logged)
    return sorted_notes(json.loads(notes))
