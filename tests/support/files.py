"""Where data lies, and ground truth that is kept between runs."""

from __future__ import annotations

import hashlib
import inspect
import os
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
FOLDER = ROOT / "bench"
SOURCES = {
    "faults": "the scenes that showed a fault; perfume.blend is a bottle with a label, a gold cap and a jar",
    "panoramas": "Poly Haven's 1K panoramas (CC0), as kept in the repository pmndrs/drei-assets at 456060a2",
    "more-panoramas": "Poly Haven's 1K panoramas (CC0); the EXRs are lossy copies of its Radiance files",
    "rooms": "Benedikt Bitterli's rendering resources, converted to .blend files",
    "exr-samples": "the repository AcademySoftwareFoundation/openexr-images at e38ffb07",
}
CHECKSUMS = {
    name: checksum
    for checksum, name in map(str.split, Path(__file__).with_name("shared_files.sha256").read_text().splitlines())
}


class MissingData(Exception):  # noqa: N818
    """A sample file that is not part of the project is absent, or is not the one that was measured with."""


def shared_file(name):
    """Return the path of a sample file, such as "panoramas/lebombo.hdr", in the folder beside the checkout."""
    path, source = SHARED / name, SOURCES[name.partition("/")[0]]
    if not path.exists():
        raise MissingData(f"../shared/{name} is missing. It comes from {source}.")
    if hashlib.sha256(path.read_bytes()).hexdigest() != CHECKSUMS[name]:
        raise MissingData(f"../shared/{name} is not the expected file, which comes from {source}.")
    return path


def real_panoramas():
    """Return the paths of all the sample panoramas."""
    return [shared_file(name) for name in CHECKSUMS if name.startswith("panoramas/")]


def cached(name, make):
    """Return an array of the ground truth, which is kept until the code that defines the truth changes."""
    from . import rooms, truth

    used = (truth.empty_scene, truth.material, truth.build_room, truth.render, truth.render_panorama)
    code = repr([*map(inspect.getsource, used), rooms.WALL_COLOURS, rooms.FLOOR_COLOURS, rooms.CEILING_COLOUR]).encode()
    key = hashlib.sha256(code + repr(name).encode()).hexdigest()[:16]
    path = FOLDER / "cache" / f"{key}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        # Another process may be reading or making the same array.
        np.save(unfinished := path.with_suffix(f".{os.getpid()}.npy"), make())
        unfinished.replace(path)
    return np.load(path)


def save_picture(name, *rows):
    """Rows of linear pictures side by side, to look at."""
    sheet = np.vstack([np.hstack(row) for row in rows])
    sheet = sheet * 0.3 / np.median(sheet)
    FOLDER.mkdir(exist_ok=True)
    Image.fromarray((255 * np.clip(sheet / (1 + sheet), 0, 1) ** (1 / 2.2)).astype(np.uint8)).save(
        FOLDER / f"{name}.png"
    )
