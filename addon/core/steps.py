"""Long work as a generator of steps, so that a terminal or a modal operator can show progress and cancel it."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Step(NamedTuple):
    """What is about to be done, and the fraction of the work (0 to 1) that is finished."""

    done: float
    label: str


Steps = Generator[Step, None, T]
Progress = Callable[[float, str], None]


def run(steps: Steps[T], progress: Progress | None = None) -> T:
    """Do all the steps and return their result. An exception from `progress` cancels the work."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as stop:
                return stop.value
            if progress:
                progress(*step)


def within(start: float, end: float, steps: Steps[T], prefix: str = "") -> Steps[T]:
    """Yield the steps with their progress mapped to the part from `start` to `end` of a larger piece of work."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as stop:
                return stop.value
            yield Step(start + (end - start) * step.done, prefix + step.label)
