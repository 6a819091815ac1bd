"""What a log's outcomes and segments are called."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ._errors import InputError


class SegmentName(NamedTuple):
    number: int
    column: str
    value: str
    key: int | None = None
    """How the reader knows the value. None for the pool of rare ones."""


@dataclass(frozen=True)
class Names:
    outcomes: tuple[str, ...] = ()
    segments: tuple[SegmentName, ...] = ()
    is_closed: bool = False
    """Whether further values are pooled."""

    def __or__(self, other: "Names") -> "Names":
        """Those of two parts of one log."""
        if self.outcomes and other.outcomes and self.outcomes != other.outcomes:
            cause = f"it holds {list(self.outcomes)}, not {list(other.outcomes)}"
            raise InputError("mismatch", "outcomes", cause)
        segments = tuple(sorted({*self.segments, *other.segments}, key=lambda own: own.number))
        numbers, values = {own.number for own in segments}, {own[1:] for own in segments}
        if not len(segments) == len(numbers) == len(values):
            cause = (
                "the two have numbered their segments differently; let one observe a sample of "
                "the log first, and make the others with its empty()"
            )
            raise InputError("mismatch", "by", cause)
        return Names(self.outcomes or other.outcomes, segments, self.is_closed)

    def as_json(self) -> dict[str, Any]:
        return {"outcomes": self.outcomes, "segments": [own._asdict() for own in self.segments]}
