"""The findings on several targets."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from ._errors import bad_argument
from ._library import findings, page
from ._native import call, ffi
from ._reasons import Gate, read_gate
from ._report import (
    About,
    Estimate,
    Fault,
    Remark,
    Report,
    estimate_of,
    in_frame,
    read_estimate,
    read_report,
)
from ._words import refusals


@dataclass(frozen=True, kw_only=True)
class Standing:
    """A target's place among all of them."""

    name: str
    trusted: bool
    verdict: str
    relative_lift: Estimate | None
    """Over the control, less what its place owes to luck. All the intervals hold together."""
    could_be_best: bool


class Told(NamedTuple):
    """Findings as the session gave them."""

    text: str
    """The command's JSON."""
    page: str


class OfTable(NamedTuple):
    """What the session found of a table. It lacks what a target that matches nothing spoils."""

    sums: Sequence[tuple[bytes, int]]
    """For each target: the sums that hold it, and its index there."""
    targets: Sequence[Told | None]
    whole: Told | None
    rows: pa.Table | None


class Evaluation(Mapping[str, Report]):
    """The report on each target, by name."""

    _faults: Sequence[Fault] = ()
    _about = About()
    _table: OfTable | None = None

    def __init__(
        self,
        accumulator: bytes,
        targets: Sequence[str],
        warnings: Sequence[Remark],
        notes: Sequence[Remark],
        *,
        faults: Sequence[Fault] = (),
        about: About = _about,
        table: OfTable | None = None,
    ) -> None:
        self._faults, self._about, self._table = faults, about, table
        self._accumulator, self._warnings, self._notes = accumulator, warnings, notes
        self._index = {name: index for index, name in enumerate(targets)}

    def _facts(self, **wanted: object) -> str:
        """What the sums do not know, as JSON."""
        named, metric, arms = self._about
        warnings = [(*own.remark, own.is_grave) for own in self._faults if own.target is None]
        faults = [
            ((*own.remark, own.is_grave), self._index[own.target])
            for own in self._faults
            if own.target is not None
        ]
        facts = named.as_json() | {"metric": metric, "arms": [astuple(arm) for arm in arms]}
        facts |= {"warnings": warnings + [(*own, False) for own in self._warnings]}
        return json.dumps(facts | {"faults": faults, "notes": self._notes} | wanted)

    def __getitem__(self, target: str) -> Report:
        """Raises `InputError` if the target has nothing in common with the log."""
        number, table = self._index[target], self._table
        sums, index = table.sums[number] if table else (self._accumulator, number)
        told, asked = (
            table and table.targets[number],
            (sums, self._facts(target=index, name=target)),
        )
        with refusals():
            found = json.loads(told.text if told else findings(*asked))
        report = read_report(found, self._about.names.outcomes, self._about.arms)
        # No field, so that the report's repr and its comparisons stay those of its findings.
        vars(report)["_page"] = told.page if told else asked
        if len(self) == 1:
            vars(report).update(gate=self.gate, rows=self.rows)
        return report

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        return f"<Evaluation of {', '.join(self)}>"

    def _whole(self) -> Told:
        if self._table and self._table.whole:
            return self._table.whole
        # Whichever target spoils them raises here.
        list(self.values())
        asked = (self._accumulator, self._facts(names=list(self)))
        with refusals():
            return Told(findings(*asked), page(*asked))

    def _found(self) -> tuple[Any, dict[str, str]]:
        """The command's JSON, and the name that each of its targets has here."""
        found = json.loads(self._whole().text)
        return found, {own["name"]: name for own, name in zip(found["targets"], self, strict=True)}

    def _repr_html_(self) -> str:
        """The page of `rankope evaluate --report`."""
        return in_frame(self._whole().page)

    @property
    def leaderboard(self) -> tuple[Standing, ...]:
        """The best first. Choose by these, since each report judges its target as if alone."""
        found, names = self._found()
        return tuple(
            Standing(
                **own
                | {"name": names[own["name"]]}
                | {"relative_lift": own["relative_lift"] and estimate_of(own["relative_lift"])}
            )
            for own in found["leaderboard"]
        )

    @property
    def gate(self) -> Gate | None:
        """What the `gate` of the call found, if it had one."""
        whole = self._table and self._table.whole
        found = json.loads(whole.text).get("gate") if whole else None
        return read_gate(found) if found else None

    @property
    def rows(self) -> pa.Table | None:
        """A row for each shown slot, if the call asked for those."""
        return self._table.rows if self._table else None

    def difference(
        self, target: str, other: str, *, outcome: str | None = None, relative: bool = False
    ) -> Estimate:
        """The recommended value of `target` less that of `other`, with a paired interval.

        It is in an `outcome` if one is named, which needs a table. If it is `relative`, it is a
        share of what the control earned.
        """
        pair = (self._index[target], self._index[other])
        (sums, one), (others, two) = (
            self._table.sums[own] if self._table else (self._accumulator, own) for own in pair
        )
        if sums == others and (one == two or outcome is None and not relative):
            out = ffi.new("rankope_estimate *")
            call("accumulator_difference", sums, len(sums), one, two, out)
            return read_estimate(out)
        later, earlier = max(pair), min(pair)
        found = json.loads(self._whole().text)["differences"][later * (later - 1) // 2 + earlier]
        if outcome is not None:
            each = dict(
                zip(self._about.names.outcomes, found.get("outcomes", {}).values(), strict=False)
            )
            if outcome not in each:
                raise bad_argument("outcome", f"it has differences only in {list(each)}")
            found = each[outcome]
        if relative and not (found := found["relative_difference"]):
            raise bad_argument("relative", "the control earned nothing")
        own = estimate_of(found)
        if pair[0] == later:
            return own
        return Estimate(-own.value, own.std_error, -own.high, -own.low, own.caveat)
