"""What every benchmark shares: a folder for its files, and the table of results."""

from __future__ import annotations

import subprocess
import sys
import time
from dataclasses import dataclass

from support.files import FOLDER


@dataclass(frozen=True)
class Row:
    """A figure. `target` is an upper limit, or a lower one if `at_least`; `beside` is a peer's figure."""

    what: str
    value: float
    target: float | None = None
    unit: str = "%"
    beside: float | None = None
    at_least: bool = False

    def _show(self, value):
        return "" if value is None else f"{value * (100 if self.unit == '%' else 1):.3g}{self.unit}"

    @property
    def met(self):
        return self.target is None or (self.value >= self.target if self.at_least else self.value <= self.target)

    def __str__(self):
        cells = (self.what, self._show(self.value), self._show(self.target), self._show(self.beside))
        return f"| {' | '.join(cells)} |" + ("" if self.met else " MISSED")


def seconds_to_run(*arguments):
    """Wall time of a new Python process."""
    start = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True, cwd=FOLDER)
    return time.perf_counter() - start
