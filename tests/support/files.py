"""Where data lies, and ground truth that is kept between runs."""

from __future__ import annotations

import hashlib
import inspect
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
REAL_PANORAMAS = ROOT.parent / "shared" / "panoramas"
FOLDER = ROOT / "bench"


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
