"""The keyword arguments that the calls share."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import vector
from ._errors import bad_argument
from ._native import Array, CData, assign, code_of, ffi, lend, lib, names
from ._portions import Names

Choice: TypeAlias = tuple[str | None, str]
"""A policy by its name, and the target or the value of the logger column that it is for."""


class TableSettings(TypedDict, total=False):
    """How to read a table. Each is the command's flag of that name."""

    columns: Mapping[str, str | None]
    """The column for a role, as in {"click": "bought"}. None leaves the role unused."""
    context: Sequence[str]
    features: Sequence[str]
    candidates: Literal["all", "listed"]
    first_position: Literal[0, 1]
    not_shown: int
    cap_clicks: bool
    propensity_scale: Literal["probability", "percent", "log"]
    encoding: str
    """Of a text file, such as "shift_jis"."""
    delimiter: str
    decimal: Literal["point", "comma"]
    memory: int
    """Bytes for the log, beyond which it is streamed. By default it is held whole."""
    by: Sequence[str]
    """Columns of the impression or of the candidate, whose values each get a lift."""


class Settings(TableSettings, total=False):
    """All keyword arguments. Each is the command's flag of that name, with the same default."""

    estimators: Sequence[str] | Literal["all"]
    metric: Literal["clicks", "dcg", "any-click", "mrr"] | ArrayLike
    examination: str
    curve: ArrayLike
    grid: int
    """How many positions fill a row of the page."""
    weights: str
    clip: float
    """The largest weight; `math.inf` for no clipping."""
    confidence: float
    anytime: bool
    """Whether the intervals must hold at every look as the log grows."""
    folds: int
    passes: int
    draws: int
    window: int
    preset: Literal["paper"]
    gaps: Literal["unrecorded", "foreign"]
    rules: Literal["found", "stated"]
    """Whether the rules after a table's ranker are also found from the shown order."""
    keep: Sequence[str] | Sequence[int]
    """Features to take as they are, whatever the checks say: a table's by name, a `Log`'s by number."""
    seed: int
    threads: int
    vector_unit: str
    """As RANKOPE_VECTOR_UNIT_* of the C interface."""
    progress: Callable[[float], object]
    """Is told the share that is done, on any thread. If it raises, so does the call."""


def check(settings: Settings) -> None:
    for name, value in settings.items():
        if name not in Settings.__optional_keys__:
            known = ", ".join(sorted(Settings.__optional_keys__))
            raise TypeError(f"there is no setting {name!r}; choose from {known}")
        if value is None:
            raise TypeError(f"{name}: leave it out for the default, rather than pass None")
    choices = {
        "preset": ["paper"],
        "rules": ["found", "stated"],
        "candidates": ["all", "listed"],
        "first_position": [0, 1],
        "propensity_scale": ["probability", "percent", "log"],
        "decimal": ["point", "comma"],
    }
    for name, allowed in choices.items():
        if name in settings and settings.get(name) not in allowed:  # type: ignore[operator]
            raise bad_argument(name, f"choose from {allowed}")
    for name in ("not_shown", "memory"):
        if not isinstance(settings.get(name, 0), int | np.integer):
            raise TypeError(f"{name}: an integer is required")
    if settings.get("memory", 10_000) < 10_000:
        raise bad_argument("memory", "it must be at least 10,000 bytes")
    code_of("gaps", settings.get("gaps", "unrecorded"))


def listed(values: Sequence[Any]) -> Sequence[Any]:
    """Takes one name as a list of one, and not as its letters."""
    return [values] if isinstance(values, str) else values


def of_table(
    settings: Settings, logging: Sequence[Choice], targets: Sequence[Choice], known: Names
) -> str:
    """The session's settings, as JSON. `known` has what earlier parts of the log have named."""
    given: Mapping[str, Any] = settings
    read = {name: given[name] for name in TableSettings.__optional_keys__ & given.keys()}
    roles = settings.get("columns", {}).items()
    read["columns"] = [(role, "" if name is None else str(name)) for role, name in roles]
    for name in ("context", "features", "by"):
        read[name] = [str(pattern) for pattern in listed(given.get(name, []))]
    for name in read.keys() & {"first_position", "not_shown", "memory"}:
        read[name] = int(read[name])
    if (delimiter := settings.get("delimiter")) is not None:
        if len(delimiter.encode()) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
            raise bad_argument("delimiter", "give one punctuation character, a tab or a space")
        read["delimiter"] = ord(delimiter)
    read |= {"segments": known.as_json()["segments"], "segments_closed": known.is_closed}
    keep = [str(name) for name in listed(settings.get("keep", []))]
    others = {"logging": logging, "targets": targets, "keep": keep, "gaps": settings.get("gaps")}
    return json.dumps({"read": read, "rules": settings.get("rules")} | others)


def set_label(options: CData, arrays: list[Array], label: bytes) -> None:
    arrays.append(np.frombuffer(label, np.uint8))
    lend(options, label=arrays[-1])


def describe(settings: Settings, model: bytes) -> tuple[CData, list[Array]]:
    """The `rankope_options`, and the arrays that it points to."""
    options = ffi.new("rankope_options *")
    start = lib.rankope_options_init_paper if "preset" in settings else lib.rankope_options_init
    start(options, ffi.sizeof(options[0]))
    for name, value in settings.items():
        if name in ("clip", "confidence", "folds", "passes", "draws", "window", "seed", "grid"):
            assign(options, **{name: value})
        elif name in ("examination", "weights", "vector_unit"):
            assign(options, **{name: code_of(name, str(value))})
    if settings.get("clip") == 0:
        raise bad_argument("clip", "it must be at least 1; for no clipping pass math.inf")
    if "estimators" in settings:
        wanted = listed(settings["estimators"])
        codes = names("estimator") if "all" in wanted else {code_of("estimator", e) for e in wanted}
        options.estimators = sum(1 << code for code in codes)
    arrays = {
        "curve": vector("curve", settings.get("curve"), np.float64),
        "model": np.frombuffer(model, np.uint8),
    }
    if isinstance(metric := settings.get("metric", "clicks"), str):
        options.metric = code_of("metric", metric)
    else:
        options.metric = lib.RANKOPE_METRIC_CUSTOM
        arrays["metric_weights"] = vector("metric", metric, np.float64)
    lend(options, **arrays)
    # The checks are run beforehand, where their findings can be given names.
    options.unchecked = True
    options.anytime = bool(settings.get("anytime"))
    options.parallel_for = lib.rankope_spawn_threads
    assign(options, threads=settings.get("threads") or lib.rankope_available_threads())
    return options, list(arrays.values())
