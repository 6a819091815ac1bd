"""What is found of a logger that is known only by its scores and the order that it showed."""

from dataclasses import dataclass

from ._policy import Policy


@dataclass(frozen=True, eq=False)
class FoundLogger:
    """What the shown order says of the logger."""

    name: str
    """As the command writes it, such as "egreedy:0.05"; "deterministic" if it is unexplained."""
    policy: Policy
    """What to pass as `logging` with the same log. For a table it is the name."""
    explained: bool
    """If not, the order does not follow the scores: log those that the lists were sorted by."""
    sorted_share: float
    """The share of the shown lists that are sorted by score."""
    misfit: str | None
    """What speaks against chance, unless it is `explained`."""
