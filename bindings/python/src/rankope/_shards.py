"""The passes of a fit over the part of a log that is not in memory."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from ._library import Shelf
from ._native import CData, call, ffi, lib, new, workspace
from ._words import refusals

Shards: TypeAlias = Callable[[bytes, bytearray], None]
"""Given a pass, adds each impression that is not in the sample to its sums, once."""

# Shards are joined up to this size, since each call also reads all of the pass.
_JOINED = 8 << 20


def joined(shards: Iterable[bytes]) -> Iterator[bytes | bytearray]:
    held = bytearray()
    for shard in shards:
        if len(shard) >= _JOINED:
            yield shard
            continue
        held += shard
        if len(held) >= _JOINED:
            yield held
            held = bytearray()
    yield held


def add(fit_pass: bytes, shards: Iterable[bytes], sums: bytearray) -> None:
    longest = new("dimensions")
    longest.max_slots = lib.RANKOPE_MAX_POSITION
    own, out = (fit_pass, len(fit_pass)), (ffi.from_buffer(sums), len(sums))
    space = workspace("shard", *own, longest)
    for shard in joined(shards):
        call("shard_add", *own, ffi.from_buffer(shard), len(shard), *space, *out)


def merge(fit_pass: bytes, others: Iterable[bytes], sums: bytearray) -> None:
    own = (fit_pass, len(fit_pass), ffi.from_buffer(sums), len(sums))
    for other in others:
        call("shard_merge", *own, bytes(other), len(other))


def spilled(encode: Callable[[bytes], Iterable[bytes]], threads: int) -> Shards:
    """Keeps what `encode` makes of the first pass in a temporary file, for all the passes."""
    shelf: Shelf | None = None

    def make_pass(fit_pass: bytes, sums: bytearray) -> None:
        nonlocal shelf
        with refusals():
            shelf = shelf or Shelf(fit_pass, encode(fit_pass))
            sums[:] = shelf.sums(fit_pass, threads)

    return make_pass


@contextmanager
def lent(shards: Shards | None, options: CData, keep: list[CData]) -> Iterator[None]:
    """Sets the options' callback, which `keep` owns, and afterwards raises what that raised."""
    raised: list[BaseException] = []

    def make_pass(_user: CData, fit_pass: CData, length: int, sums: CData, size: int) -> bool:
        try:
            assert shards is not None
            shards(bytes(ffi.buffer(fit_pass, length)), own := bytearray(size))
            ffi.memmove(sums, own, size)
        except BaseException as error:
            raised.append(error)
        return bool(raised)

    if shards is not None:
        keep.append(ffi.callback("rankope_shards", make_pass, error=1))
        options.shards = keep[-1]
    try:
        yield
    except Exception:
        if raised:
            raise raised[0] from None
        raise
