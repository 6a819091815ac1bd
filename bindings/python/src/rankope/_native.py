"""The shared library, and how to call it. cffi releases the GIL during every call."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

from . import _library
from ._errors import Error, InputError, bad_argument

Array: TypeAlias = NDArray[Any]
CData: TypeAlias = Any
_T = TypeVar("_T")


def _declarations() -> str:
    """The header without what cffi cannot read: all of the preprocessor but plain numbers."""
    header = Path(__file__).with_name("rankope.h").read_text(encoding="utf-8")
    header = re.sub(r"(?ms)^#ifdef __cplusplus.*?^#endif.*?$", "", header)
    return re.sub(r"(?m)^#(?!define \w+ \d+$).*$", "", header)


ffi: Any = FFI()
ffi.cdef(_declarations())
lib: Any = ffi.dlopen(_library.__file__)


def text(pointer: CData) -> str:
    return bytes(ffi.string(pointer)).decode(errors="replace") if pointer else ""


VERSION = text(lib.rankope_version())


def _enumeration(name: str) -> int:
    return int(getattr(lib, f"RANKOPE_ENUM_{name.upper()}"))


@cache
def names(enumeration: str) -> dict[int, str]:
    """The name of each code of a RANKOPE_ENUM_*."""
    number, codes = _enumeration(enumeration), range(lib.RANKOPE_CODE_LIMIT)
    return {code: name for code in codes if (name := text(lib.rankope_name(number, code)))}


def message(enumeration: str, code: int) -> str:
    return text(lib.rankope_message(_enumeration(enumeration), code))


def code_of(enumeration: str, name: str) -> int:
    for code, known in names(enumeration).items():
        if known == name:
            return code
    choices = ", ".join(names(enumeration).values())
    raise bad_argument(enumeration, f"there is no {name!r}; choose from {choices}")


def new(struct: str) -> CData:
    """A zeroed struct with its `size` set."""
    return ffi.new(f"rankope_{struct} *", {"size": ffi.sizeof(f"rankope_{struct}")})


def assign(struct: CData, **fields: object) -> None:
    """Sets fields that are numbers, and names the one that does not fit."""
    for name, value in fields.items():
        try:
            setattr(struct, name, bool(value) if isinstance(value, np.bool_) else value)
        except OverflowError:
            raise bad_argument(name, f"{value} is out of range") from None
        except TypeError as error:
            raise TypeError(f"{name}: {error}") from None


def pointer(array: Array) -> CData:
    """The caller must keep the array alive for as long as the pointer is used."""
    element = {"float32": "float", "float64": "double"}.get(array.dtype.name, f"{array.dtype}_t")
    return ffi.from_buffer(f"{element}[]", array) if array.size else ffi.NULL


def lend(struct: CData, **arrays: Array) -> None:
    """Points spans at arrays, which the caller must keep alive."""
    for name, array in arrays.items():
        setattr(struct, name, (pointer(array), array.size))


def call(function: str, *arguments: object) -> None:
    """Calls a function whose last argument is the error, and raises that."""
    error = ffi.new("rankope_error *")
    if status := getattr(lib, f"rankope_{function}")(*arguments, error):
        kind = Error if status == lib.RANKOPE_ERROR_INTERNAL else InputError
        place = (names("place")[error.place], error.index) if error.place else (None, None)
        cause = text(error.message + error.cause_offset)
        raise kind(names("status")[status], text(error.column), cause, *place)


def size(function: str, *arguments: object) -> int:
    count = ffi.new("size_t *")
    call(f"{function}_size", *arguments, count)
    return int(count[0])


def workspace(function: str, *arguments: object) -> tuple[CData, int]:
    """The two workspace arguments of a function. The first owns the memory."""
    count = size(f"{function}_workspace", *arguments)
    return ffi.from_buffer(np.empty(count // 8 + 1, np.uint64)), count


def call_long(
    work: Callable[[], _T], options: CData, progress: Callable[[float], object] | None
) -> _T:
    """Does `work`, which uses the options and owns all that C reads. Ctrl-C or an exception in
    `progress` cancels it, and is raised.

    Python handles signals only on the main thread and between bytecodes, and an exception cannot
    cross C. So another thread makes the call, while this one waits where it can be interrupted.
    """
    raised: list[BaseException] = []

    def tell(_user: CData, done: float) -> bool:
        try:
            if progress and not raised:
                progress(done)
        except BaseException as error:
            raised.append(error)
        return bool(raised)

    callback = options.progress = ffi.callback("rankope_progress", tell, error=1)
    with ThreadPoolExecutor(1, "rankope") as pool:
        try:
            # The task owns the callback too, in case a second Ctrl-C ends the wait for it.
            future = pool.submit(lambda _: work(), callback)
            # A signal that another thread received does not end a wait.
            while wait([future], timeout=0.1).not_done:
                pass
        except BaseException as error:
            raised.append(error)
    if raised:
        raise raised[0]
    return future.result()
