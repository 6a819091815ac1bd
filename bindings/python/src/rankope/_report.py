"""What an evaluation finds."""

import importlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields
from typing import Any, NamedTuple

import pyarrow as pa

from ._library import page
from ._native import CData, call, code_of, message, names, new
from ._portions import Names
from ._reasons import Gate, Reasons, read_reasons
from ._words import in_keywords


class Remark(NamedTuple):
    """A stable code, and what it means."""

    code: str
    message: str


class Fault(NamedTuple):
    """A finding of the checks of the log."""

    remark: Remark
    is_grave: bool
    target: str | None
    """The one that it concerns, if it spares the others."""


@dataclass(frozen=True, kw_only=True)
class Checks:
    """What the checks of a log found."""

    trusted: bool
    """False if some warning means that no estimate from the log can be trusted."""
    warnings: tuple[Remark, ...]
    notes: tuple[Remark, ...]


@dataclass(frozen=True)
class Estimate:
    """A value per impression, with its interval. `caveat` says what that leaves out."""

    value: float
    std_error: float
    low: float
    high: float
    caveat: Remark | None

    def __str__(self) -> str:
        return f"{self.value:.4g} [{self.low:.4g}, {self.high:.4g}]"


@dataclass(frozen=True)
class Uncertainty:
    """The parts of the lift's uncertainty, each as a standard error."""

    sampling: float
    fit: float
    """From fitting the click model. More traffic shrinks it, as it does `sampling`."""
    model: float
    """From the click model's form. Only exploration shrinks it."""


@dataclass(frozen=True)
class Diagnostics:
    """How far the recommended estimator's weights can be trusted."""

    effective_sample_size: float
    effective_clicks: float
    largest_weight: float
    mean_weight: float
    clipped_share: float
    unsupported_share: float


@dataclass(frozen=True)
class Fit:
    """How a click model was fitted."""

    examination: str
    published: bool
    converged: bool
    identified: bool
    passes: int
    impressions: int
    item_prior: float
    held_out_log_likelihood: Mapping[str, float]


@dataclass(frozen=True)
class Position:
    """One position's part of the value."""

    position: int
    target: Estimate
    logged: Estimate
    slots: int
    examination: float | None


@dataclass(frozen=True, kw_only=True)
class OverControl:
    """A target against the control, which sorts by the logger's scores.

    Both are judged alike, so this lift leaves out what the logger lost by exploring.
    """

    verdict: str
    lift: Estimate
    """With arms it draws on the measured lift as far as that is the surer of the two."""
    relative_lift: Estimate | None
    """None unless `control` is above 0."""
    control: Estimate
    """What the control would have earned on the whole log."""
    uncertainty: Uncertainty
    ab_equivalent: float | None
    impressions_needed: float | None
    disagrees: bool
    """Whether the measured lift differs from what the lists explain by more than chance. `lift`
    then follows it."""


@dataclass(frozen=True, kw_only=True)
class Arm:
    """One arm of an experiment."""

    label: str
    """Its value in a table's arm column, or its number in an `Experiment`."""
    ranker: str
    """The name of the target that it ran, or "control"."""
    impressions: int
    share: float
    """Of all impressions, by weight."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a target would have earned of an amount. The report's `warnings` apply too."""

    verdict: str
    value: Estimate
    logged: Estimate
    lift: Estimate
    relative_lift: Estimate | None
    """None unless `logged` is above 0."""
    ab_equivalent: float | None
    events: int
    """The slots that have an amount."""
    warnings: tuple[Remark, ...]
    over_control: OverControl | None = None
    measured: Estimate | None = None
    segments: tuple["Segment", ...] = ()
    """Only the evaluation of a whole table has them."""


@dataclass(frozen=True, kw_only=True)
class Segment:
    """What the impressions with one value in a column earn, per impression of those."""

    column: str
    value: str
    impressions: int
    share: float
    """Of all impressions, by weight."""
    verdict: str
    """What the lift says, were this the only segment."""
    logged: Estimate
    lift: Estimate
    relative_lift: Estimate | None
    differs: bool
    """Whether it differs from the rest by more than chance allows among all the segments."""
    over_control: OverControl | None = None
    measured: Estimate | None = None
    of_candidates: bool = False
    """Whether it is a group of candidates. Its amounts are then per impression of the whole log."""


class About(NamedTuple):
    """What an accumulator does not know of itself."""

    names: Names = Names()
    metric: str = "clicks"
    arms: tuple[Arm, ...] = ()


def in_frame(html: str) -> str:
    text = html.replace("&", "&amp;").replace('"', "&quot;")
    style = "width: 100%; height: 48rem; border: 0"
    return f'<iframe sandbox title="rankope report" style="{style}" srcdoc="{text}"></iframe>'


def _in_percent(lift: Estimate, share: Estimate | None) -> str:
    return f"{share.value:+.1%} [{share.low:+.1%}, {share.high:+.1%}]" if share else str(lift)


def _told(own: Outcome | Segment) -> str:
    """Its lift, over the control if that is known, and any measured one."""
    leading = own.over_control or own
    measured = f", measured {own.measured}" if own.measured else ""
    return _in_percent(leading.lift, leading.relative_lift) + measured


@dataclass(frozen=True)
class Report:
    """The findings on one target. Read the `warnings` before the numbers."""

    verdict: str
    """One of "better", "worse" and "cannot-tell", by the interval of the lift."""
    recommended: str
    value: Estimate
    """The recommended estimate."""
    logged: Estimate
    lift: Estimate
    """`value` less `logged`, with a paired interval."""
    warnings: tuple[Remark, ...]
    notes: tuple[Remark, ...]
    """What was assumed, in reading a table and by the estimate."""
    estimates: Mapping[str, Estimate]
    unavailable: Mapping[str, str]
    """The reason and the remedy for each estimator that was asked for and has no result."""
    positions: tuple[Position, ...]
    diagnostics: Diagnostics
    fit: Fit | None
    weights: str
    clip: float
    confidence: float
    impressions: int
    slots: int
    clicks: int
    relative_lift: Estimate | None = field(default=None, kw_only=True)
    """The lift as a share of `logged`. None where the logger earned nothing."""
    uncertainty: Uncertainty | None = field(default=None, kw_only=True)
    """None only in a report that 0.1.0 pickled."""
    ab_equivalent: float | None = field(default=None, kw_only=True)
    """The impressions of an even A/B test that would be as sharp."""
    impressions_needed: float | None = field(default=None, kw_only=True)
    """To tell a lift of this size. None where more traffic would not."""
    trusted: bool = field(default=True, kw_only=True)
    """False if some warning means that the numbers and the verdict cannot be trusted."""
    outcomes: Mapping[str, Outcome] = field(default_factory=dict, kw_only=True)
    """By the NAME of each `y_NAME` column."""
    segments: tuple[Segment, ...] = field(default=(), kw_only=True)
    anytime: bool = field(default=False, kw_only=True)
    """Whether the intervals hold at every look."""
    over_control: OverControl | None = field(default=None, kw_only=True)
    """The lift to decide by, where the control is known. `lift` is the one over the logger."""
    measured: Estimate | None = field(default=None, kw_only=True)
    """In an experiment, the plain difference: what the target's arm earned per impression, less
    what the control's did. None unless both served."""
    arms: tuple[Arm, ...] = field(default=(), kw_only=True)
    reasons: Reasons | None = field(default=None, kw_only=True)
    """Where the lift comes from. Only the evaluation of a whole table has them."""
    gate: Gate | None = field(default=None, kw_only=True)
    """Where `evaluate` was given one."""
    rows: pa.Table | None = field(default=None, kw_only=True, repr=False, compare=False)
    """A row for each shown slot, where `evaluate` was asked for those."""

    def __setstate__(self, state: Mapping[str, object]) -> None:
        vars(self).update({"outcomes": {}, **state})

    def _repr_html_(self) -> str | None:
        """The page of `rankope evaluate --report`, in a frame that keeps its style to itself."""
        own = vars(self).get("_page")
        return own and in_frame(own if isinstance(own, str) else page(*own))

    def __str__(self) -> str:
        leading = self.over_control or self
        lift, facts = str(leading.lift), {}
        if (share := leading.relative_lift) and leading.uncertainty:
            decimals = 2 if share.high - share.low < 0.02 else 1
            value, low, high = (f"{x:+.{decimals}%}" for x in (share.value, share.low, share.high))
            kind = "anytime interval" if self.anytime else "interval"
            lift = f"{value} ({100 * self.confidence:g}% {kind}: {low} to {high})"
            facts = self._evidence(leading.uncertainty, decimals)
        rows = {**facts, **self._lifts(), "logged": self.logged, **self.estimates}
        lines = [] if self.trusted else ["This result cannot be trusted: read the warnings below."]
        verdicts = {name: (own.over_control or own).verdict for name, own in self.outcomes.items()}
        if any(verdict != leading.verdict for verdict in verdicts.values()):
            others = ", ".join(f"{name} {verdict}" for name, verdict in verdicts.items())
            lines += [f"The verdicts differ: clicks {leading.verdict}, {others}."]
        against = " over the control," if self.over_control else ""
        lines += [f"{leading.verdict}: lift {lift}{against} by {self.recommended}"]
        for name, own in self.outcomes.items():
            lines += [f"{verdicts[name]} in {name}: lift {_told(own)}"]
            lines += [f"  warning {code}: {text}" for code, text in own.warnings]
        lines += [f"  {name:<15}{row}" for name, row in {**rows, **self.unavailable}.items()]
        for arm in self.arms:
            served = f"{arm.impressions:,} impressions, {arm.share:.1%}"
            lines += [f"  arm {arm.label}: {arm.ranker}, {served}"]
        for one in self.segments:
            lines += [f"  {one.column} = {one.value}: {_told(one)}" + " differs" * one.differs]
        lines += [f"note {code}: {text}" for code, text in self.notes]
        return "\n".join(lines + [f"warning {code}: {text}" for code, text in self.warnings])

    def _lifts(self) -> dict[str, Estimate]:
        """The lifts per impression, by heading. A logger that is the control has one."""
        over = self.over_control
        if over is None or over.lift == self.lift:
            return {"lift": self.lift}
        measured = {"measured": self.measured} if self.measured else {}
        return {
            "over control": over.lift,
            **measured,
            "control": over.control,
            "over logger": self.lift,
        }

    def _evidence(self, parts: Uncertainty, decimals: int) -> dict[str, str]:
        """What stands behind the leading lift, by heading."""
        leading = self.over_control or self
        base = self.over_control.control if self.over_control else self.logged
        sampling, fit, model = (
            f"{100 * part / base.value:.{decimals}f}" for part in astuple(parts)
        )
        facts = {
            "uncertainty": f"sampling {sampling}, the fit {fit}, the model's form {model} "
            "(standard errors, in points)"
        }
        if leading.ab_equivalent:
            worth = self._traffic(leading.ab_equivalent)
            facts["A/B traffic"] = f"as sharp as an even A/B test on {worth}"
        if leading.verdict == "cannot-tell":
            facts["to settle it"] = self._outlook(parts, leading.impressions_needed)
        return facts

    def _outlook(self, parts: Uncertainty, needed: float | None) -> str:
        if needed:
            return f"{self._traffic(needed)}, would tell a lift of this size"
        if parts.model > 0:
            return "only exploration would: more traffic leaves the doubt about the model's form"
        return "no amount of traffic would, since the log shows no difference to tell"

    def _traffic(self, impressions: float) -> str:
        """To two significant digits, since a forecast of traffic is no more exact."""
        count, times = (float(f"{x:.2g}") for x in (impressions, impressions / self.impressions))
        return f"about {count:,.14g} impressions, {times:,.14g} times this log"


def remark(enumeration: str, code: int) -> Remark:
    return Remark(names(enumeration)[code], message(enumeration, code))


def read_estimate(struct: CData) -> Estimate:
    caveat = remark("caveat", struct.caveat) if struct.caveat else None
    return Estimate(struct.value, struct.std_error, struct.low, struct.high, caveat)


def read_remarks(found: Iterable[Mapping[str, Any]]) -> tuple[Remark, ...]:
    """Those of the session's JSON."""
    return tuple(Remark(own["code"], in_keywords(own["message"])) for own in found)


def read_fit(struct: CData) -> Fit:
    measured = {
        name: struct.held_out_log_likelihood[at] for at, name in names("examination").items()
    }
    return Fit(
        examination=names("examination")[struct.examination],
        published=bool(struct.published),
        converged=bool(struct.converged),
        identified=bool(struct.identified),
        passes=struct.passes,
        impressions=struct.impressions,
        item_prior=struct.item_prior,
        held_out_log_likelihood={name: value for name, value in measured.items() if value},
    )


def read_info(accumulator: bytes) -> CData:
    info = new("accumulator_info")
    call("accumulator_describe", accumulator, len(accumulator), info)
    return info


def estimate_of(found: Mapping[str, Any]) -> Estimate:
    """One of the session's JSON."""
    caveat = remark("caveat", code_of("caveat", found["caveat"])) if "caveat" in found else None
    return Estimate(found["value"], found["std_error"], found["low"], found["high"], caveat)


def _filled(kind: Any, found: Mapping[str, Any], **given: object) -> Any:
    """A dataclass whose fields have the values under their names, but for those that are `given`."""

    def value(name: str) -> object:
        if name in ("warnings", "notes"):
            return read_remarks(found[name])
        is_interval = isinstance(found[name], dict) and "std_error" in found[name]
        return estimate_of(found[name]) if is_interval else found[name]

    return kind(
        **{own.name: value(own.name) for own in fields(kind) if own.name not in given}, **given
    )


def _control(found: Mapping[str, Any]) -> dict[str, object]:
    """The two fields whose keys the JSON may lack."""
    over, measured = found.get("over_control"), found.get("measured")
    return {
        "over_control": over
        and _filled(OverControl, over, uncertainty=_filled(Uncertainty, over["uncertainty"])),
        "measured": measured and estimate_of(measured),
    }


def _segments(found: Mapping[str, Any]) -> tuple[Segment, ...]:
    each = ({"of_candidates": False, **own} for own in found.get("segments", ()))
    return tuple(_filled(Segment, own, **_control(own)) for own in each)


def read_report(found: Mapping[str, Any], outcomes: Sequence[str], arms: tuple[Arm, ...]) -> Report:
    """`found` is the command's JSON. It has the names of the `outcomes` escaped."""
    estimates = {name: estimate_of(own) for name, own in found["estimates"].items()}
    amounts = zip(outcomes, found["outcomes"].values(), strict=True)
    report: Report = _filled(
        Report,
        found,
        value=estimates[found["recommended"]],
        estimates=estimates,
        positions=tuple(_filled(Position, own) for own in found["positions"]),
        diagnostics=_filled(Diagnostics, found["diagnostics"]),
        uncertainty=_filled(Uncertainty, found["uncertainty"]),
        fit=found["model"] and _filled(Fit, found["model"], examination=found["examination"]),
        clip=found["clip"] or math.inf,
        outcomes={
            name: _filled(Outcome, own, segments=_segments(own), **_control(own))
            for name, own in amounts
        },
        segments=_segments(found),
        reasons=read_reasons(found["reasons"]) if "reasons" in found else None,
        gate=None,
        rows=None,
        arms=arms,
        **_control(found),
    )
    return report


def __getattr__(name: str) -> object:
    """An earlier release's pickles name this module for the class."""
    if name == "Evaluation":
        return importlib.import_module("._evaluation", __package__).Evaluation
    raise AttributeError(name)
