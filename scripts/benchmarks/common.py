"""What every benchmark shares: a folder for its files, and the table of results."""

from __future__ import annotations

import hashlib
import inspect
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
REAL_PANORAMAS = ROOT.parent / "shared" / "panoramas"
FOLDER = ROOT / "bench"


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


def cached(name, make):
    """An array of the ground truth, kept until the code that defines the truth changes."""
    from . import rooms, truth

    used = (truth.empty_scene, truth.material, truth.build_room, truth.render, truth.render_panorama)
    code = repr([*map(inspect.getsource, used), rooms.WALL_COLOURS, rooms.FLOOR_COLOURS, rooms.CEILING_COLOUR]).encode()
    key = hashlib.sha256(code + repr(name).encode()).hexdigest()[:16]
    path = FOLDER / "cache" / f"{key}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, make())
    return np.load(path)


def save_picture(name, *rows):
    """Rows of linear pictures side by side, to look at."""
    sheet = np.vstack([np.hstack(row) for row in rows])
    sheet = sheet * 0.3 / np.median(sheet)
    FOLDER.mkdir(exist_ok=True)
    Image.fromarray((255 * np.clip(sheet / (1 + sheet), 0, 1) ** (1 / 2.2)).astype(np.uint8)).save(
        FOLDER / f"{name}.png"
    )


def seconds_to_run(*arguments):
    """Wall time of a new Python process."""
    start = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True, cwd=FOLDER)
    return time.perf_counter() - start
