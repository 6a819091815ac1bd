"""Which policies the arguments and the columns of a table describe."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .._batch import Loggers, Targets
from .._errors import bad_argument
from .._native import Array
from .._policy import Logged, Policy, scored
from .._report import Remark
from .._settings import listed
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
        return scored(self.kind, read(score))


def _check(argument: str, kind: object) -> str:
    if not isinstance(kind, str):
        # Its arrays would be in the table's order, and the rows get sorted.
        raise TypeError(
            f'{argument}: for a table, add the scores as a column and name a policy, as "greedy"'
        )
    try:
        if kind not in ("given", *_PLAIN):
            scored(kind, ())
    except ValueError:
        choices = f"greedy, egreedy:EPS, softmax:TAU, shuffle:K, swap:P, given, {', '.join(_PLAIN)}"
        raise bad_argument(argument, f"there is no {kind!r}; choose from {choices}") from None
    return kind


def _lacks(argument: str, ranker: Ranker) -> Exception:
    remedy = f'add one, or name it with columns={{"{ranker.needs()}": NAME}}'
    return bad_argument(argument, f"{ranker.kind} needs a {ranker.needs()} column; {remedy}")


def named_loggers(given: Loggers) -> dict[str, str]:
    """The policy for each value of the logger column. Empty where one logger made the log."""
    if isinstance(given, Mapping):
        pairs = [(str(name), kind) for name, kind in given.items()]
    elif isinstance(given, Sequence) and (not isinstance(given, str) or "=" in given):
        pairs = [str(text).rpartition("=")[::2] for text in listed(given)]
    else:
        return {}
    named = {name.strip(): _check("logging", kind) for name, kind in pairs}
    if not named or "" in named or len(named) < len(pairs):
        cause = 'give one policy, or "NAME=POLICY" once for each value of the logger column'
        raise bad_argument("logging", cause)
    return named


def is_open(given: Loggers, columns: Columns) -> bool:
    """Whether only the logger's scores are known, so that it has to be inferred."""
    return given is None and "logging_score" in columns.roles and "propensity" not in columns.roles


def choose_loggers(given: Loggers, columns: Columns, notes: list[Remark]) -> list[Ranker]:
    """One, or each of the `named_loggers`. An open one is "deterministic" for now."""
    if is_open(given, columns):
        return [Ranker("deterministic")]
    if given is None and "propensity" not in columns.roles:
        raise bad_argument(
            "logging",
            "the table does not say how its lists were chosen; add a logging_score or propensity "
            f"column, or choose from {', '.join(_PLAIN)}",
        )
    if given is None and "logging_score" in columns.roles:
        message = (
            "the logger's probabilities are taken from its propensities, and its scores serve only "
            "to predict relevance"
        )
        notes.append(Remark("logging-assumed", message))
    if (named := named_loggers(given)) and "logger" not in columns.roles:
        remedy = 'add one, or name it with columns={"logger": NAME}'
        raise bad_argument("logging", f"several loggers need a logger column; {remedy}")
    kinds = list(named.values()) or [_check("logging", "given" if given is None else given)]
    loggers = [Ranker(kind, LOGGER) for kind in kinds]
    for logger in loggers:
        if not logger.fits(columns):
            raise _lacks("logging", logger)
    return loggers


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
