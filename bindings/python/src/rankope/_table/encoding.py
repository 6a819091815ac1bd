"""How feature columns become floats. An encoding is the JSON that the command saves in a model."""

from typing import Any

import numpy as np

from .._native import Array
from .._report import Remark
from .cells import MISSING, is_text, refuse
from .columns import normalise

NO_FEATURES: dict[str, Any] = {"context": [], "features": []}
_CATEGORIES = 32
# Sums of the squares of values within this are finite in single precision.
_LARGEST = 1e12
_NOT_A_NUMBER = "this feature holds numbers, but here it is not a finite number"


def learn(name: Any, values: Array, rows: Array, notes: list[Remark]) -> dict[str, Any]:
    """How to encode one column, whatever the order of its `values`, which stand in `rows`."""
    code: Any
    if (values == values[:1]).all():
        notes.append(Remark("constant-feature", f"{name} has one value, and is left out"))
        code = "constant"
    elif (texts := is_text(values)).any():
        distinct, counts = np.unique(values, return_counts=True)
        numbers = np.count_nonzero(~np.isnan(distinct.view(np.float64)))
        if numbers > max(_CATEGORIES, 10 * int(is_text(distinct).sum())):
            refuse(name, texts, _NOT_A_NUMBER, rows)
        notes.append(Remark("text-feature", f"{name} is read as categories"))
        if len(distinct) > _CATEGORIES:
            message = f"only the {_CATEGORIES} most frequent values of {name} are told apart"
            notes.append(Remark("rare-categories", message))
        code = {"categories": distinct[np.argsort(-counts, kind="stable")[:_CATEGORIES]].tolist()}
    else:
        present = values[values != MISSING].view(np.float64)
        if indicator := len(present) < len(values):
            message = f"what {name} lacks is filled with the median, and marked"
            notes.append(Remark("missing-feature", message))
        code = {"number": _scaling(present) | {"indicator": indicator}}
    return {"column": normalise(name), "code": code}


def _scaling(numbers: Array) -> dict[str, float]:
    def reach(start: float) -> float:
        with np.errstate(over="ignore"):
            return float(min(np.abs(numbers - start).max(), np.finfo(float).max))

    middle = len(numbers) // 2
    fill = float(np.partition(numbers, middle)[middle])
    # Far from zero, single precision would spend its digits on what all values have in common.
    offset = fill if abs(fill) / 16 > reach(fill) else 0.0
    extent = reach(offset)
    scale = 1.0 if extent == 0 or 1e-6 <= extent < 1e6 else extent
    return {"offset": offset, "scale": scale, "fill": fill}


def encode(features: list[dict[str, Any]], columns: list[Array], rows: Array) -> Array:
    """A matrix with a line for each of `rows`."""
    encoded: list[Array] = []
    for feature, values in zip(features, columns, strict=True):
        match feature["code"]:
            case {"categories": categories}:
                encoded += [values == np.uint64(category) for category in categories]
            case {"number": code}:
                refuse(feature["column"], is_text(values), _NOT_A_NUMBER, rows)
                numbers = np.where(values == MISSING, code["fill"], values.view(np.float64))
                with np.errstate(over="ignore"):
                    numbers = numbers / code["scale"] - code["offset"] / code["scale"]
                encoded.append(numbers.clip(-_LARGEST, _LARGEST))
                encoded += [values == MISSING] * code["indicator"]
    matrix = np.empty((len(rows), len(encoded)), np.float32)
    for index, column in enumerate(encoded):
        matrix[:, index] = column
    return matrix
