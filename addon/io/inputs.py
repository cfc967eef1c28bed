"""Which files the current call has read, so that none of its outputs destroys one.

`read_bytes` notes every file that it reads. A public function that writes is decorated with `tracks_inputs`.
"""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from ..core.steps import Steps

P = ParamSpec("P")
T = TypeVar("T")

# The inputs of each call that is running, the innermost last.
_calls: list[set[str]] = []


def note_input(path: str | os.PathLike[str]) -> None:
    """Count a file among the current call's inputs."""
    if _calls:
        _calls[-1].add(os.path.abspath(path))


def is_input(path: str | os.PathLike[str]) -> bool:
    """Tell whether a file is, under any name, an input of the current call or of one that it is part of."""
    return os.path.exists(path) and any(is_same_file(path, other) for inputs in _calls for other in inputs)


def is_same_file(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    """Tell whether two paths lead to one existing file, also by links or in another letter case."""
    with suppress(OSError, ValueError):
        return os.path.samefile(first, second)
    return False


@contextmanager
def _noting_in(inputs: set[str]) -> Iterator[None]:
    _calls.append(inputs)
    try:
        yield
    finally:
        _calls.pop()


@contextmanager
def untracked() -> Iterator[None]:
    """Count no file that is read inside the block as an input. For our own records of earlier runs."""
    with _noting_in(set()):
        yield


def tracks_inputs(function: Callable[P, T]) -> Callable[P, T]:
    """Give each call of a function its own set of inputs, which lasts through the steps that it may return."""

    @wraps(function)
    def tracking(*args: P.args, **keywords: P.kwargs) -> T:
        inputs: set[str] = set()
        with _noting_in(inputs):
            result = function(*args, **keywords)
        return cast(T, _tracked(result, inputs)) if isinstance(result, Generator) else result

    return tracking


def _tracked(steps: Steps[Any], inputs: set[str]) -> Steps[Any]:
    """Note inputs only while the steps run: other calls may be made between them."""
    with closing(steps):
        while True:
            try:
                with _noting_in(inputs):
                    step = next(steps)
            except StopIteration as stop:
                return stop.value
            yield step
