"""The one error that users see."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike


class InputError(ValueError):
    """Bad input. Its message is "file: field: cause", without the parts that are unknown."""

    def __init__(self, cause: str, *, field: str = "", file: str | PathLike[str] = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.field = field
        self.file = str(file)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.cause) if part)


@contextmanager
def blame(*, file: str | PathLike[str] = "", field: str = "") -> Iterator[None]:
    """Add a file and a field to any InputError that is raised inside the block.

    An error that already names a file is about a file that `field` refers to, and becomes the cause.
    """
    try:
        yield
    except InputError as error:
        if error.file and field:
            raise InputError(str(error), field=field, file=file) from None
        if error.file:
            raise
        inner = ".".join(part for part in (field, error.field) if part)
        raise InputError(error.cause, field=inner, file=file) from None
