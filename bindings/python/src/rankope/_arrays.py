"""Turns the caller's arrays into C's. One that is already right is not copied."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._errors import InputError, bad_argument
from ._native import Array


def convert(name: str, values: ArrayLike | None, dtype: DTypeLike) -> Array:
    """An aligned array in C order. No value changes, but for the rounding of a float."""
    if values is None:
        return np.empty(0, dtype)
    if np.ma.is_masked(values):
        raise bad_argument(name, "some values are masked; fill them in or leave them out")
    try:
        given = np.asarray(values)
        # NumPy makes floats of a list that has integers on both sides of 2^63.
        if given.dtype.kind == "f" and dtype == np.uint64 and isinstance(values, list | tuple):
            if all(isinstance(value, int) and value >= 0 for value in values):
                given = np.array(values, np.uint64)
    except ValueError:
        raise bad_argument(name, "its rows differ in length") from None
    if given.dtype.kind not in "biuf":
        raise TypeError(f"{name}: it must hold numbers, not {given.dtype}")
    if given.ndim == 0:
        raise TypeError(f"{name}: it must be an array, not one number")
    if np.dtype(dtype).kind == "u" and not np.can_cast(given.dtype, dtype):
        _check_whole(name, given, 256 ** np.dtype(dtype).itemsize - 1)
    # The library refuses the infinity that too large a float becomes.
    with np.errstate(over="ignore"):
        return np.require(given, dtype, ["C", "A"])


def _check_whole(name: str, given: Array, most: int) -> None:
    if given.dtype.kind == "f":
        # Beyond this a float may be another integer, rounded.
        most = min(most, 2 ** (np.finfo(given.dtype).nmant + 1) - 1)
        fits = (given >= 0) & (given <= most) & (given == np.floor(given))
    else:
        fits = (given >= 0) & (given <= min(most, np.iinfo(given.dtype).max))
    if not fits.all():
        index = int(fits.argmin())
        cause = f"{given.flat[index]} is not a whole number from 0 to {most}"
        raise InputError("argument", name, cause, "element", index)


def vector(name: str, values: ArrayLike | None, dtype: DTypeLike) -> Array:
    array = convert(name, values, dtype)
    if array.ndim != 1:
        raise bad_argument(name, f"it must have one dimension, not the shape {array.shape}")
    return array


def rows(
    name: str, values: ArrayLike | None, dtype: DTypeLike, offsets: Array, ndim: int = 1
) -> Array:
    """An array of `ndim` dimensions, whose rows `offsets` deals to the impressions.

    It may come with one more dimension in front, for the impressions. Their lengths are checked,
    since a transposed array has the right size too.
    """
    array = convert(name, values, dtype)
    if values is None:
        return array.reshape((0,) * ndim)
    count, total = len(offsets) - 1, int(offsets[-1])
    if array.ndim == ndim + 1 and len(array) == count:
        if (np.diff(offsets) == array.shape[1]).all():
            return array.reshape(total, *array.shape[2:])
    if array.ndim != ndim or len(array) != total:
        what = "values" if ndim == 1 else "rows"
        cause = f"the shape {array.shape} does not give {count} impressions their {total} {what}"
        raise bad_argument(name, cause)
    return array


def offsets_of(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
