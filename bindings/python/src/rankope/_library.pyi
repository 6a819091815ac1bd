"""The reader, from rust/lib.rs. A refusal is a ValueError, which `_reading` explains."""

import os
from collections.abc import Sequence
from typing import Any

MISSING_MARKS: list[str]

class Sources:
    @staticmethod
    def of_paths(paths: Sequence[str | os.PathLike[str]]) -> Sources: ...
    @staticmethod
    def of_stream(capsule: object) -> Sources: ...
    def columns(self, args: str, label: bytes | None) -> str: ...
    def read(
        self, args: str, label: bytes | None, is_whole: bool, keep: Sequence[str]
    ) -> tuple[str, dict[str, Any]]: ...

def key(id: str) -> int: ...
