"""The exceptions."""


class Error(Exception):
    """A failed call.

    `code` names the C interface's status, such as "log" for RANKOPE_ERROR_LOG. `column` is the
    column or argument at fault. `index` counts, from 0, what `place` names: a "row" of a table,
    or an "impression", "candidate", "slot" or "element" of arrays.
    """

    def __init__(
        self, code: str, column: str, cause: str, place: str | None = None, index: int | None = None
    ) -> None:
        super().__init__(code, column, cause, place, index)
        self.code, self.column, self.cause = code, column, cause
        self.place, self.index = place, index

    def __str__(self) -> str:
        where = [self.column, self.place and f"{self.place} {self.index}"]
        return ": ".join(filter(None, [", ".join(filter(None, where)), self.cause]))


class InputError(Error, ValueError):
    """Bad data, or a bad argument. Any other `Error` is a bug in rankope."""


def bad_argument(name: str, cause: str) -> InputError:
    return InputError("argument", name, cause)


def bad_log(column: str, cause: str, row: int | None = None) -> InputError:
    return InputError("log", column, cause, None if row is None else "row", row)
