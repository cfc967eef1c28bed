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


def as_one_step(done: float, label: str, steps: Steps[T]) -> Steps[T]:
    """Yield one step before some work, and the same again at each of its pauses."""
    yield Step(done, label)
    return (yield from each_step(steps, lambda _: Step(done, label)))


def within(start: float, end: float, steps: Steps[T], prefix: str = "") -> Steps[T]:
    """Yield the steps with their progress mapped to the part from `start` to `end` of a larger piece of work."""
    return each_step(steps, lambda step: Step(start + (end - start) * step.done, prefix + step.label))


def each_step(steps: Steps[T], change: Callable[[Step], Step]) -> Steps[T]:
    """Yield what `change` makes of each of the steps, and return their result."""
    with closing(steps):
        while True:
            try:
                step = next(steps)
            except StopIteration as stop:
                return stop.value
            yield change(step)
