"""Which policies the arguments and the columns of a table describe."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._batch import Targets
from .._errors import bad_argument
from .._native import Array
from .._policy import EpsilonGreedy, Logged, PlackettLuce, Policy
from .._report import Remark
from .columns import LOGGER, Columns

_PLAIN = ("uniform", "empirical", "deterministic")


class Ranker(NamedTuple):
    kind: str
    """As the command's flags write it."""
    roles: tuple[str, ...] = ()

    def needs(self) -> str | None:
        """The role that it cannot do without."""
        return None if self.kind in _PLAIN else self.roles[self.kind == "given"]

    def fits(self, columns: Columns) -> bool:
        return self.needs() in (None, *columns.roles)

    def policy(self, read: Callable[[str], Array], columns: Columns) -> Policy:
        if self.kind in _PLAIN:
            return self.kind
        score, propensity, prefix = self.roles
        if self.kind == "given":
            return Logged(read(propensity), read(prefix) if prefix in columns.roles else None)
        name, _, number = self.kind.partition(":")
        kind = PlackettLuce if name == "softmax" else EpsilonGreedy
        return kind(read(score), float(number or 0))


def _check(argument: str, kind: object) -> str:
    if not isinstance(kind, str):
        # Its arrays would be in the table's order, and the rows get sorted.
        raise TypeError(
            f'{argument}: for a table, add the scores as a column and name a policy, as "greedy"'
        )
    name, _, number = kind.partition(":")
    try:
        if name in ("egreedy", "softmax"):
            float(number)
        elif kind not in ("greedy", "given", *_PLAIN):
            raise ValueError
    except ValueError:
        choices = f"greedy, egreedy:EPS, softmax:TAU, given, {', '.join(_PLAIN)}"
        raise bad_argument(argument, f"there is no {kind!r}; choose from {choices}") from None
    return kind


def _lacks(argument: str, ranker: Ranker) -> Exception:
    remedy = f'add one, or name it with columns={{"{ranker.needs()}": NAME}}'
    return bad_argument(argument, f"{ranker.kind} needs a {ranker.needs()} column; {remedy}")


def choose_logger(kind: Policy | None, columns: Columns, notes: list[Remark]) -> Ranker:
    if kind is not None:
        if not (ranker := Ranker(_check("logging", kind), LOGGER)).fits(columns):
            raise _lacks("logging", ranker)
        return ranker
    offered = [r for k in ("given", "softmax:1") if (r := Ranker(k, LOGGER)).fits(columns)]
    if not offered:
        raise bad_argument(
            "logging",
            "the table does not say how its lists were chosen; add a logging_score or propensity "
            f"column, or choose from {', '.join(_PLAIN)}",
        )
    if len(offered) > 1:
        notes.append(
            Remark("logging-assumed", "the logger's propensities are used, not its scores")
        )
    return offered[0]


def choose_targets(given: Targets, columns: Columns) -> dict[str, Ranker]:
    """The targets by the names that the command gives them."""
    chosen: list[tuple[str, Ranker]] = []
    if given is None:
        for name, roles in columns.targets.items():
            offered = [r for k in ("greedy", "given") if (r := Ranker(k, roles)).fits(columns)]
            chosen += [(name, ranker) for ranker in offered[:1]]
    elif isinstance(given, Mapping):
        for name, kind in given.items():
            chosen += _matching(f"{name}={_check('target', kind)}", columns)
    else:
        for text in given if isinstance(given, list | tuple) else [given]:
            chosen += _matching(text, columns)
    if not chosen:
        cause = 'the table describes none; add a target_score column, or pass "uniform"'
        raise bad_argument("target", cause)
    names = [name for name, _ in dict.fromkeys(chosen)]
    return {
        name if names.count(name) == 1 else f"{name}={ranker.kind}": ranker
        for name, ranker in chosen
    }


def _matching(text: object, columns: Columns) -> list[tuple[str, Ranker]]:
    """The targets that one "[NAME=]POLICY" stands for: the named one, or each with the columns."""
    wanted, _, kind = text.rpartition("=") if isinstance(text, str) else ("", "", text)
    if (kind := _check("target", kind)) in _PLAIN:
        return [(kind, Ranker(kind))]
    if wanted and wanted.lower() not in columns.targets:
        raise bad_argument("target", f"the table has {list(columns.targets)}, not {wanted!r}")
    named = [(name, Ranker(kind, roles)) for name, roles in columns.targets.items()]
    found = [(name, r) for name, r in named if wanted.lower() in ("", name) and r.fits(columns)]
    if not found:
        raise _lacks("target", Ranker(kind, ("target_score", "target_propensity")))
    return found
