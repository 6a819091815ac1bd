"""Synthetic logs like a shop's, with a known truth."""

from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

import numpy as np
import pyarrow as pa

from ._errors import bad_argument
from ._log import Log
from ._native import Array, CData, assign, call, code_of, ffi, lend, lib, names, new, workspace
from ._policy import EpsilonGreedy

# Impressions a call, so that Ctrl-C is noticed in between.
_STEP = 10_000
_CONTEXT = ("mobile",)
_FEATURES = ("text", "price", "reviews", "sale")


class Shop(TypedDict, total=False):
    """Each is the flag of `rankope simulate --world shop` of that name."""

    users: str
    logger: str
    target: str
    gain: float
    churn: float
    items: int
    candidates: int
    positions: int
    clusters: int
    recurring: int
    probabilities: bool
    stored_scores: str
    pattern: float
    treatment: bool
    thrift: float


@dataclass(frozen=True, eq=False)
class ShopSimulation:
    log: Log
    logging: str
    """The logger, as `evaluate` takes it with `table()`. Several loggers come as their mixture."""
    logging_scores: Array | None
    """Per candidate, as the log keeps them."""
    served: Array | None
    """With several loggers, per impression: 0 for the sort and 1 for the uniform one."""
    target: EpsilonGreedy
    logged_value: float
    """The expected clicks per impression of the lists that were shown. It is exact."""
    true_lift: float
    """Those of the target's lists on the same requests, less `logged_value`."""
    logged_revenue: float
    true_revenue_lift: float
    """The same two of revenue."""

    @property
    def true_value(self) -> float:
        return self.logged_value + self.true_lift

    @property
    def true_relative_lift(self) -> float:
        return self.true_lift / self.logged_value

    def table(self) -> Any:
        """The log as an Arrow table, with the columns that `rankope simulate` writes."""
        log = self.log
        impression = np.repeat(np.arange(len(log)), np.diff(log.candidate_offsets))
        shown = np.repeat(log.candidate_offsets[:-1], np.diff(log.slot_offsets)) + log.shown
        position, click = np.zeros((2, len(impression)), np.int32)
        position[shown], click[shown] = log.positions, log.clicks
        loggers = pa.array(["main", "random"])
        columns = {
            "impression": log.keys[impression].astype(np.int64),
            "cluster": log.clusters[impression].astype(np.int64),
            "query": log.queries[impression].astype(np.int64),
            "logger": None if self.served is None else loggers.take(self.served[impression]),
            **{f"x_{name}": x[impression] for name, x in zip(_CONTEXT, log.context.T, strict=True)},
            "item": log.items.astype(np.int64),
            "position": pa.array(position, mask=position == 0),
            "click": pa.array(click, mask=position == 0),
            "logging_score": self.logging_scores,
            "target_score": self.target.scores,
            **{f"f_{name}": f for name, f in zip(_FEATURES, log.features.T, strict=True)},
        }
        if log._portions.outcomes.size:
            revenue = np.zeros(len(impression))
            revenue[shown] = log._portions.outcomes[:, 0]
            columns["y_revenue"] = pa.array(revenue, mask=position == 0)
        return pa.table({name: column for name, column in columns.items() if column is not None})


def _describe(shop: Shop) -> CData:
    """The `rankope_shop`."""
    if unknown := shop.keys() - Shop.__optional_keys__:
        raise TypeError(f"simulate_shop() got an unexpected keyword argument {min(unknown)!r}")
    struct, numbers = ffi.new("rankope_shop *"), dict(shop)
    lib.rankope_shop_init(struct, ffi.sizeof(struct[0]))
    if "target" in numbers:
        call("shop_set_target", struct, code_of("shop_target", str(numbers.pop("target"))))
    if "logger" in numbers:
        kind, colon, parameter = str(numbers.pop("logger")).partition(":")
        call("shop_set_logger", struct, code_of("shop_logger", kind))
        try:
            numbers |= {"logger_parameter": float(parameter)} if colon else {}
        except ValueError:
            raise bad_argument("logger", "a number must follow the colon") from None
    for name, enumeration in [("users", "shopper"), ("stored_scores", "stored_scores")]:
        if name in numbers:
            numbers[name] = code_of(enumeration, str(numbers[name]))
    assign(struct, **numbers)
    return struct


def _logging(struct: CData) -> str:
    kind, stored = names("shop_logger")[struct.logger], names("stored_scores")[struct.stored_scores]
    if stored == "missing":
        return "deterministic"
    if kind in ("deterministic", "ties"):
        return "greedy" if stored == "exact" else "deterministic"
    parameter = repr(struct.logger_parameter).removesuffix(".0")
    return f"{'egreedy' if kind == 'several' else kind}:{parameter}"


def simulate_shop(
    impressions: int = 50_000,
    *,
    seed: int = 0,
    first: int = 0,
    revenue: bool = False,
    **shop: Unpack[Shop],
) -> ShopSimulation:
    """Makes a log with a long tail of items, returning users, and two similar rankers.

    Its impressions are numbered from `first`. With `revenue`, it has that outcome.
    """
    struct = _describe(shop)
    scratch = workspace("shop", struct)
    candidates, positions = struct.candidates, struct.positions
    if not 0 < impressions * candidates < 2**32:
        raise bad_argument("impressions", "a log holds from 1 to 2**32 - 1 candidates")
    has_scores = struct.stored_scores != lib.RANKOPE_STORED_SCORES_MISSING
    arrays = {
        name: np.empty((impressions, width), dtype)
        for name, width, dtype in [
            ("shown", positions, "u4"),
            ("positions", positions, "u4"),
            ("clicks", positions, "u1"),
            ("items", candidates, "u8"),
            ("context", len(_CONTEXT), "f4"),
            ("features", candidates * len(_FEATURES), "f4"),
            ("queries", 1, "u8"),
            ("clusters", 1, "u8"),
            ("logging_scores", candidates * has_scores, "f8"),
            ("target_scores", candidates, "f8"),
            ("served", 1, "u1"),
            ("revenue", positions, "f8"),
        ]
    }
    sample, truth, means = new("shop_sample"), new("shop_truth"), np.zeros(4)
    for start in range(0, impressions, _STEP):
        count = min(_STEP, impressions - start)
        lend(sample, **{name: array[start : start + count] for name, array in arrays.items()})
        call("shop_simulate", struct, seed, first + start, count, *scratch, sample, truth)
        own = [truth.logged, truth.lift, truth.logged_revenue, truth.revenue_lift]
        means += np.multiply(own, count) / impressions
    logged, lift, logged_revenue, revenue_lift = means.tolist()
    flat: dict[str, Any] = {name: array.ravel() for name, array in arrays.items()}
    log = Log(
        candidate_offsets=np.arange(impressions + 1) * candidates,
        slot_offsets=np.arange(impressions + 1) * positions,
        context=arrays["context"],
        features=arrays["features"].reshape(-1, len(_FEATURES)),
        keys=first + np.arange(impressions),
        outcomes={"revenue": flat["revenue"]} if revenue else None,
        **{n: flat[n] for n in ("shown", "positions", "clicks", "items", "queries", "clusters")},
    )
    return ShopSimulation(
        log=log,
        logging=_logging(struct),
        logging_scores=flat["logging_scores"] if has_scores else None,
        served=flat["served"] if struct.logger == lib.RANKOPE_SHOP_LOGGER_SEVERAL else None,
        target=EpsilonGreedy(flat["target_scores"]),
        logged_value=logged,
        true_lift=lift,
        logged_revenue=logged_revenue,
        true_revenue_lift=revenue_lift,
    )
