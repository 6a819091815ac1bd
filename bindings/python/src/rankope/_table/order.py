"""The command's order of impressions and candidates, which makes the order of rows irrelevant.

Folds, draws and ties between scores all follow it.
"""

from functools import reduce

import numpy as np

from .._native import Array
from .cells import mix


def is_repeat(*columns: Array) -> Array:
    """Whether each entry equals the one before it in all columns."""
    same = np.zeros(len(columns[0]), bool)
    same[1:] = np.logical_and.reduce([column[1:] == column[:-1] for column in columns])
    return same


def _scatter(group: Array, hashes: Array, ties: Array, seed: Array | int) -> Array:
    """New hashes, which differ even where the old ones of a group were equal."""
    order, index = np.lexsort((ties, hashes, group)), np.arange(len(hashes))
    copies = np.empty_like(hashes)
    starts = np.where(is_repeat(group[order], hashes[order]), 0, index)
    copies[order] = index - np.maximum.accumulate(starts)
    return mix(mix(hashes, seed), copies)


def number_rows(items: Array, slots: Array, values: list[Array], shared: list[Array]) -> Array:
    """Numbers rows that are impressions by themselves, in an order that their content decides."""
    content = reduce(mix, values + shared, mix(items, slots))
    nothing = np.zeros_like(content)
    return np.argsort(np.argsort(_scatter(nothing, content, nothing, 0), kind="stable"))


def stand_in_items(keys: Array, written: Array, values: list[Array]) -> Array:
    """What sorts candidates that have no ids, without giving away which were shown."""
    content = reduce(mix, values, np.zeros_like(keys))
    return _scatter(keys, content, np.nan_to_num(written, nan=-2), keys)
