"""Which policies the arguments and the columns of a table describe."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ._batch import Loggers, Targets
from ._errors import bad_argument, bad_log
from ._native import Array
from ._policy import Logged, Policy, scored
from ._reading import Used
from ._report import Remark
from ._settings import listed

_PLAIN = ("uniform", "empirical", "deterministic")
# A ranker's roles are those of its scores, its propensities and its prefix propensities.
LOGGER = ("logging_score", "propensity", "prefix_propensity")
_TARGET = ("target_score", "target_propensity", "target_prefix_propensity")
OFFERED: Sequence[str] = ["offered"]
"""As targets: those that a table has columns for, which may be none."""
_QUANTITIES = ("scores", "propensities", "prefix")


class Columns:
    """The used columns by role. The reader makes scores of ranks, and a prefix of conditionals."""

    def __init__(self, used: Sequence[Used], arrays: Mapping[str, Array] | None = None) -> None:
        def made(role: str) -> str:
            role = role.replace("conditional_propensity", "prefix_propensity")
            return role.replace("rank", "score", 1) if role.startswith("target_rank") else role

        self.roles, self._arrays = {made(column.role): column for column in used}, arrays or {}
        suffixes = {
            role.removeprefix(start)
            for role in self.roles
            for start in _TARGET
            if role.startswith(start)
        }
        self.targets = {
            suffix[1:] or "target": tuple(role + suffix for role in _TARGET)
            for suffix in sorted(suffixes)
        }
        """The roles of each target, by its name."""
        if len(self.targets) < len(suffixes):
            raise bad_log("target_score_target", 'two targets are named "target"; rename one')
        self._places = {
            role: f"{name}/{quantity}"
            for name, roles in {"": LOGGER, **self.targets}.items()
            for role, quantity in zip(roles, _QUANTITIES, strict=True)
        }

    def array(self, role: str) -> Array:
        """Scores per candidate, or probabilities per slot."""
        return self._arrays[self._places[role]]

    def of_rankers(self, name: str) -> set[str]:
        """The rankers' roles that the column of this name has."""
        return {r for r, own in self.roles.items() if own.name == name and r in self._places}

    def read_as(self, ranker: "Ranker") -> str:
        """The role of the column that a ranker cannot do without, as the reader names it."""
        return self.roles[role].role if (role := ranker.needs()) else ""


class Ranker(NamedTuple):
    kind: str
    """As the command's flags write it, or "conditional"."""
    roles: tuple[str, ...] = ()

    def needs(self) -> str | None:
        """The role that it cannot do without."""
        place = {"given": 1, "conditional": 2}.get(self.kind, 0)
        return None if self.kind in _PLAIN else self.roles[place]

    def fits(self, columns: Columns) -> bool:
        return self.needs() in (None, *columns.roles)

    def policy(self, columns: Columns) -> Policy:
        if self.kind in (*_PLAIN, "conditional"):
            return self.kind.replace("conditional", "deterministic")
        score, propensity, prefix = self.roles
        if self.kind == "given":
            has_prefix = prefix in columns.roles
            return Logged(columns.array(propensity), columns.array(prefix) if has_prefix else None)
        return scored(self.kind, columns.array(score))


def needed_roles(rankers: tuple[Loggers, Targets] | None, columns: Columns) -> set[str]:
    """The rankers' roles that these arguments read."""
    if rankers is None:
        return set()
    needed = {"logging_score"} if is_open(rankers[0], columns) else set()
    chosen = choose_loggers(rankers[0], columns, [], rankers[1] is OFFERED)
    for ranker in (*chosen, *choose_targets(rankers[1], columns).values()):
        needed |= {*ranker.roles[1:]} if ranker.kind == "given" else {ranker.needs() or ""}
    return needed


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


def choose_loggers(
    given: Loggers, columns: Columns, notes: list[Remark], may_lack: bool
) -> list[Ranker]:
    """One, or each of the `named_loggers`. An open one is "deterministic" for now."""
    if is_open(given, columns):
        return [Ranker("deterministic")]
    if given in (None, "given") and columns.roles.keys() & LOGGER == {"prefix_propensity"}:
        message = (
            "only the probability of each slot given those above is known. rips and sips use it; "
            "the other estimators need that of an item at its position, so they rest on the click "
            "model, as for a deterministic logger. Log the logger's scores to sharpen them"
        )
        notes.append(Remark("conditional-propensities", message))
        return [Ranker("conditional", LOGGER)]
    if given is None and "propensity" not in columns.roles:
        if may_lack:
            return [Ranker("deterministic")]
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
    if given is None or given is OFFERED:
        for name, roles in columns.targets.items():
            offered = [r for k in ("greedy", "given") if (r := Ranker(k, roles)).fits(columns)]
            chosen += [(name, ranker) for ranker in offered[:1]]
    elif isinstance(given, Mapping):
        for name, kind in given.items():
            chosen += _matching(f"{name}={_check('target', kind)}", columns)
    else:
        for text in given if isinstance(given, list | tuple) else [given]:
            chosen += _matching(text, columns)
    if not chosen and given is not OFFERED:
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
