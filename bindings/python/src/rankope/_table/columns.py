"""Which columns of a table are used, and for what."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from .._errors import bad_argument, bad_log
from .._settings import TableSettings, listed

# Where a table has several names of a role, the earliest wins.
_ALIASES = {
    "impression": ["slate_id", "impression_id"],
    "item": ["item_id", "doc_id", "action", "items"],
    "position": ["positions"],
    "click": ["reward", "clicked", "clicks"],
    "query": ["query_id"],
    "cluster": ["cluster_id"],
    "logger": [],
    "logging_score": ["logging_scores"],
    "propensity": [
        "propensity_score",
        "pscore_item_position",
        "logging_propensity",
        "propensities",
    ],
    "prefix_propensity": ["pscore_cascade"],
    "target_score": ["target_scores"],
    "target_propensity": ["target_propensities"],
    "target_prefix_propensity": [],
}
# A ranker's roles are those of its scores, its propensities and its prefix propensities.
LOGGER = ("logging_score", "propensity", "prefix_propensity")
_TARGET = ("target_score", "target_propensity", "target_prefix_propensity")


def normalise(name: object) -> str:
    return "_".join(re.findall(r"[^\s\ufeff\u200b-]+", str(name))).lower()


def _role(name: str) -> tuple[str, int] | None:
    """The role of a normalised name, and the rank of that name among the role's names."""
    for role, aliases in _ALIASES.items():
        if name == role or name in aliases:
            return role, [role, *aliases].index(name)
    return (name, 0) if name.startswith(tuple(f"{role}_" for role in _TARGET)) else None


class Columns:
    """The names of the used columns, as the table spells them."""

    def __init__(
        self,
        header: Sequence[Any],
        settings: TableSettings,
        encoding: Mapping[str, Any] | None,
        several_loggers: bool = False,
    ) -> None:
        """With an `encoding`, the features are those that it names.

        The logger column counts only beside `several_loggers`.
        """
        self._header = header
        self._spellings: dict[str, list[Any]] = {}
        for name in header:
            self._spellings.setdefault(normalise(name), []).append(name)
        unused = {} if several_loggers else {"logger": None}
        self.roles = self._find_roles({**settings.get("columns", {}), **unused})
        for role in ["click", "position"] if "impression" in self.roles else ["click"]:
            if role not in self.roles:
                remedy = f'name it with columns={{"{role}": NAME}}'
                raise bad_log(role, f"there is no such column among {list(header)}; {remedy}")
        if encoding is None:
            self.context, self.features = self._choose_features(settings)
        else:
            why = "the model was fitted with this feature, which the table lacks"
            self.context, self.features = (
                [self._spelled(feature["column"], why) for feature in encoding[kind]]
                for kind in ("context", "features")
            )
        for name in self.context + self.features:
            if name in (self.roles["click"], self.roles.get("position")):
                raise bad_argument(name, "it cannot be a feature: it is not known before ranking")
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

    @property
    def used(self) -> list[Any]:
        return list(dict.fromkeys([*self.roles.values(), *self.context, *self.features]))

    def _spelled(self, name: str, why: str = "there is no such column") -> Any:
        match self._spellings.get(name, []):
            case [spelled]:
                return spelled
            case []:
                raise bad_log(name, f"{why}; the columns are {list(self._header)}")
        raise bad_log(name, "two columns have this name; rename or remove one")

    def _find_roles(self, given: Mapping[str, str | None]) -> dict[str, Any]:
        mapped: dict[str, str] = {}
        for key, name in given.items():
            if not (known := _role(normalise(key))):
                raise bad_argument("columns", f"{key!r} is not one of {', '.join(_ALIASES)}")
            mapped[known[0]] = "" if name is None else normalise(name)
        found = [(*known, name) for name in self._spellings if (known := _role(name))]
        for role, _, name in sorted(found, key=lambda entry: entry[1]):
            # A logger's column keeps its own role too, so that a logger can be its own target.
            if name not in mapped.values() or role in LOGGER:
                mapped.setdefault(role, name)
        return {role: self._spelled(name) for role, name in mapped.items() if name}

    def _choose_features(self, settings: TableSettings) -> tuple[list[Any], list[Any]]:
        free = self._spellings.keys() - map(normalise, self.roles.values())

        def matching(setting: str, patterns: Sequence[str]) -> set[str]:
            names = set()
            for pattern in map(normalise, listed(patterns)):
                found = {name for name in free if fnmatchcase(name, pattern.replace("[", "[[]"))}
                if not (found := found | {pattern} & self._spellings.keys()):
                    raise bad_argument(setting, f"{pattern!r} matches none of {list(self._header)}")
                names |= found
            return names

        context = matching("context", settings.get("context", []))
        features = matching("features", settings.get("features", []))
        for name in sorted(context & features):
            raise bad_argument(name, "it is in both context and features")
        free -= context | features

        def arrange(names: set[str], prefix: str) -> list[Any]:
            names |= {name for name in free if name.startswith(prefix)}
            # x_2 comes before x_10.
            order = sorted(names, key=lambda n: (n.rstrip("0123456789"), len(n.encode()), n))
            return [self._spelled(name) for name in order]

        return arrange(context, "x_"), arrange(features, "f_")
