"""Gathers a table's rows into impressions, and refuses any that contradicts itself."""

from functools import cache
from typing import Any

import numpy as np

from .._arrays import offsets_of
from .._batch import Batch, Data, Loggers, Remarks, Targets
from .._errors import InputError, bad_argument, bad_log
from .._log import Log
from .._native import Array
from .._policy import Several
from .._report import Remark
from .._settings import Settings
from .._shape import Shape
from .cells import MISSING, TOP_BIT, Cells, key, mix, refuse
from .columns import LOGGER, Columns
from .encoding import encode, learn
from .order import is_repeat, number_rows, stand_in_items
from .positions import interpret
from .rankers import choose_loggers, choose_targets, is_open, named_loggers

# Probabilities that were rounded on their way to the table may be this much too large.
_ROUNDING = 1e-6
# The hash of empty text, which is the key of an unknown query.
_NO_QUERY = np.uint64(0x2D06800538D394C2) | TOP_BIT


def read(
    data: Data,
    rankers: tuple[Loggers, Targets] | None,
    settings: Settings,
    encoding: dict[str, Any] | None,
    whole: bool,
) -> Batch:
    """Learns the encoding unless one is given. `whole` is whether this is all of the log."""
    named = named_loggers(rankers[0]) if rankers else {}
    cells = Cells(data)
    table = _Table(
        cells, Columns(cells.header, settings, encoding, bool(named)), settings, encoding, whole
    )
    log, remarks = table.log(), table.remarks
    distinct = len(np.unique(log.items))
    shape = Shape.of(log, distinct)
    gaps = settings.get("gaps", shape.likely_gaps() if whole else "unrecorded")
    if "gaps" not in settings and Shape.GAPS in shape:
        remarks.notes.append(Remark("gaps-assumed", f'skipped positions are taken as "{gaps}"'))
    batch = Batch(log, None, {}, gaps, distinct, remarks, table.encoding, table.first, table.rows)
    if rankers:
        columns, column = table.columns, cache(table.ranker_column)
        loggers = choose_loggers(rankers[0], columns, remarks.notes)
        targets = choose_targets(rankers[1], columns)
        policies = [logger.policy(column, columns) for logger in loggers]
        batch.logging = Several(policies, table.served(list(named))) if named else policies[0]
        batch.targets = {n: t.policy(table.ranker_column, columns) for n, t in targets.items()}
        batch.is_open = is_open(rankers[0], columns)
        try:
            batch.logging_scores = (
                column("logging_score") if "logging_score" in columns.roles else None
            )
        except (InputError, TypeError) as error:
            if batch.is_open:
                raise
            # A stated logger that reads no scores can do without them.
            message = f"relevance is predicted without the logger's scores: {error}"
            remarks.notes.append(Remark("logging-score-unused", message))
        if any(ranker.kind != "given" for ranker in (*loggers, *targets.values())):
            remarks.shape, remarks.logged = shape, not named and loggers[0].kind == "given"
            if whole:
                shape.check_choice()
    return batch


class _Table:
    """Arrays are per row of the table, but for `keys`, `rows`, `owner` and `slots`."""

    def __init__(
        self,
        cells: Cells,
        columns: Columns,
        settings: Settings,
        encoding: dict[str, Any] | None,
        whole: bool,
    ) -> None:
        self.cells, self.encoding, self.whole, self.remarks = cells, encoding, whole, Remarks()
        self.columns = columns
        self.roles = roles = self.columns.roles
        self.count = count = cells.count_rows(self.columns.used)
        if whole and not count:
            raise bad_log("", "the table has no rows")
        ids = self._ids("impression") if "impression" in roles else np.arange(count, dtype="u8")
        self.keys, self.impression = np.unique(ids, return_inverse=True)
        self.items = self._ids("item") if "item" in roles else np.zeros(count, np.uint64)
        self.clicks = cells.clicks(roles["click"])
        written = cells.numbers(roles["position"]) if "position" in roles else np.ones(count)
        notes = self.remarks.notes if whole else None
        self.positions, self.first = interpret(
            roles.get("position"), written, self.clicks, self.impression, settings, notes
        )
        cause = "a shown item needs a click of 0 or 1"
        refuse(roles["click"], (self.positions > 0) & np.isnan(self.clicks), cause)
        self.features = [cells.values(name) for name in self.columns.features]
        if "impression" not in roles:
            self._number_rows()
        # Per candidate: its row and its impression. Per slot: its candidate.
        self.rows = self._sort(written)
        self.owner = self.impression[self.rows]
        self.is_added = np.zeros(count, bool)
        if settings.get("candidates") == "all":
            self._add_candidates()
        shown = np.flatnonzero((self.positions[self.rows] > 0) & ~self.is_added)
        self.slots = shown[np.lexsort((self.positions[self.rows[shown]], self.owner[shown]))]

    def _ids(self, role: str) -> Array:
        keys = self.cells.keys(self.roles[role])
        refuse(self.roles[role], keys == MISSING, "every row needs an id")
        return keys

    def _ranker_values(self, *, scores_only: bool) -> list[Array]:
        each = [LOGGER, *self.columns.targets.values()]
        roles = [role for own in each for role in (own[:1] if scores_only else own)]
        return [self.cells.values(self.roles[role]) for role in roles if role in self.roles]

    def _number_rows(self) -> None:
        cause = 'the row is in no list and not shown; group rows with columns={"impression": NAME}'
        refuse(self.roles.get("position"), self.positions == 0, cause)
        self.remarks.notes.append(Remark("row-per-impression", "each row is an impression"))
        if self.whole:
            shared = [
                self.cells.keys(self.roles[role])
                if role in self.roles
                else np.full(self.count, MISSING)
                for role in ("query", "cluster")
            ]
            context = [self.cells.values(name) for name in self.columns.context]
            logger = [self.cells.keys(self.roles["logger"])] if "logger" in self.roles else []
            self.impression = number_rows(
                self.items,
                self.positions.astype(np.uint64) << np.uint64(8) | self.clicks.astype(np.uint64),
                self._ranker_values(scores_only=False) + self.features,
                shared + context + logger,
            )

    def _sort(self, written: Array) -> Array:
        if "item" not in self.roles:
            values = self._ranker_values(scores_only=True) + self.features
            stand_ins = stand_in_items(self.keys[self.impression], written, values)
            return np.lexsort((stand_ins, self.impression))
        rows = np.lexsort((self.items, self.impression))
        repeats = is_repeat(self.impression[rows], self.items[rows])
        refuse(self.roles["item"], repeats, "the impression has this item already", rows)
        return rows

    def _add_candidates(self) -> None:
        """Gives every impression every item. An added candidate borrows the item's first row."""
        if "item" not in self.roles:
            raise bad_argument("candidates", '"all" needs an item column')
        items, first, item = np.unique(self.items, return_index=True, return_inverse=True)
        if len(items) * len(self.keys) >= 2**32:
            raise bad_argument("candidates", '"all" makes over 2**32 candidates')
        rows = np.tile(first, (len(self.keys), 1))
        is_added = np.ones(rows.shape, bool)
        rows[self.impression, item], is_added[self.impression, item] = np.arange(self.count), False
        if is_added.any():
            cause = '"all" adds items, but a score or a feature differs between the rows of one'
            for values in self._ranker_values(scores_only=True) + self.features:
                refuse("candidates", values != values[first][item], cause)
        self.rows, self.is_added = rows.ravel(), is_added.ravel()
        self.owner = np.repeat(np.arange(len(self.keys)), len(items))

    def _shared(self, name: Any, values: Array) -> Array:
        """Per impression: the one value that its rows have, if they have any."""
        shared, known = np.full(len(self.keys), MISSING), values != MISSING
        shared[self.impression[known]] = values[known]
        cause = "the value differs between the rows of one impression"
        refuse(name, known & (values != shared[self.impression]), cause)
        return shared

    def _group(self, role: str) -> Array | None:
        if role not in self.roles:
            return None
        keys = self._shared(self.roles[role], self.cells.keys(self.roles[role]))
        unknown = keys == MISSING
        # Visitors who are not known are not one visitor.
        keys[unknown] = _NO_QUERY if role == "query" else mix(self.keys[unknown], 0) | TOP_BIT
        return keys

    def _encode(self) -> tuple[Array, Array]:
        columns, notes, every = self.columns, self.remarks.notes, np.arange(self.count)
        a_row = np.empty(len(self.keys), np.int64)
        a_row[self.impression] = every
        context = [self._shared(name, self.cells.values(name)) for name in columns.context]
        if self.encoding is None:
            self.encoding = {
                kind: [learn(*pair, rows, notes) for pair in zip(names, values, strict=True)]
                for kind, names, values, rows in [
                    ("context", columns.context, context, a_row),
                    ("features", columns.features, self.features, every),
                ]
            }
        features = [values[self.rows] for values in self.features]
        return (
            encode(self.encoding["context"], context, a_row),
            encode(self.encoding["features"], features, self.rows),
        )

    def log(self) -> Log:
        rows, owner = self.rows[self.slots], self.owner[self.slots]
        cause, later = (
            "the impression has this position already",
            np.maximum(rows, np.roll(rows, 1)),
        )
        refuse(self.roles.get("position"), is_repeat(owner, self.positions[rows]), cause, later)
        candidate_offsets = offsets_of(np.bincount(self.owner, minlength=len(self.keys)))
        context, features = self._encode()
        return Log(
            candidate_offsets=candidate_offsets,
            slot_offsets=offsets_of(np.bincount(owner, minlength=len(self.keys))),
            shown=self.slots - candidate_offsets[owner],
            positions=self.positions[rows],
            clicks=self.clicks[rows],
            items=self.items[self.rows] if "item" in self.roles else None,
            context=context,
            features=features,
            queries=self._group("query"),
            clusters=self._group("cluster"),
            # Without keys, an accumulator goes on counting where the last batch ended.
            keys=self.keys if self.whole or "impression" in self.roles else None,
        )

    def served(self, names: list[str]) -> Array:
        """Per impression: which of the named loggers served it."""
        column = self.roles["logger"]
        keys = self._shared(column, self.cells.keys(column))
        matches = keys[:, None] == np.array([key(name) for name in names], np.uint64)
        cause = f"it is none of {names}; give logging a policy for each value of the column"
        refuse(column, ~(matches.any(axis=1) & (keys != MISSING))[self.impression], cause)
        return np.asarray(matches.argmax(axis=1))

    def ranker_column(self, role: str) -> Array:
        """Scores per candidate, or probabilities per slot."""
        name, is_logger = self.roles[role], role in LOGGER
        if role.startswith(("logging_score", "target_score")):
            scores = self.cells.numbers(name)[self.rows]
            refuse(name, np.isnan(scores), "every candidate needs a finite score", self.rows)
            is_tied = is_repeat(self.owner) == is_repeat(self.owner, scores)
            if self.whole and not is_logger and is_tied.all():
                message = f"{name} is the same for all candidates of an impression; check its join"
                self.remarks.warnings.append(Remark("tied-scores", message))
            return scores
        rows = self.rows[self.slots]
        chances = self.cells.numbers(name)[rows]
        fits = (chances > 0 if is_logger else chances >= 0) & (chances <= 1 + _ROUNDING)
        least = "above 0" if is_logger else "of at least 0"
        refuse(name, ~fits, f"a shown item needs a probability {least} and at most 1", rows)
        if role.startswith(("prefix", "target_prefix")):
            grows = is_repeat(self.owner[self.slots]) & (
                chances > np.roll(chances, 1) * (1 + _ROUNDING)
            )
            refuse(name, grows, "the probability of a list cannot grow down the list", rows)
        return np.minimum(chances, 1)
