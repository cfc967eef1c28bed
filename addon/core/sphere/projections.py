"""Cube maps, mirror balls and angular maps, as lat-long maps. Each is described by where a direction is in it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, get_args

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, bands, channel_sum, length
from ..errors import InputError
from .coords import column_azimuths, directions_at, row_elevations
from .resample import bilinear

Projection = Literal["latlong", "cube", "ball", "angular"]
PROJECTIONS: tuple[Projection, ...] = get_args(Projection)

# Ahead is the middle of the lat-long map.
_AHEAD, _LEFT, _UP = np.eye(3)
# As seen from inside: where a face looks, and which way its picture's right and up point.
_FACES = {
    "front": (_AHEAD, -_LEFT, _UP),
    "right": (-_LEFT, -_AHEAD, _UP),
    "back": (-_AHEAD, _LEFT, _UP),
    "left": (_LEFT, _AHEAD, _UP),
    "up": (_UP, -_LEFT, -_AHEAD),
    "down": (-_UP, -_LEFT, _AHEAD),
}
_FACES |= {f"{name}*": (looks, -right, -up) for name, (looks, right, up) in _FACES.items()}
_OPENEXR = "left right up* down* front back"
_STRIPS = ("right left up down front back", _OPENEXR, "front right back left up down", "left front right back up down")
# By (rows, columns): the faces in reading order, "." where there is none, and "*" if upside down. The usual is first.
_LAYOUTS: dict[tuple[int, int], tuple[str, ...]] = {
    (3, 4): (". up . . left front right back . down . .", ". . up . back left front right . . down ."),
    (4, 3): (". up . left front right . down . . back* .", ". up . left front right . down . . back ."),
    (1, 6): _STRIPS,
    (6, 1): _STRIPS,
}

Lookup = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class _Cube:
    """A cube map. With `shares_edges`, as in OpenEXR, a face's outer pixels are centred on the cube's edges."""

    image: Image
    layout: str
    columns: int
    shares_edges: bool = False

    def faces(self) -> tuple[Array, Indices]:
        """Return the faces' (6, 3, 3) axes, and the index of each face's cell in the layout."""
        cells = [(index, name) for index, name in enumerate(self.layout.split()) if name != "."]
        return np.array([_FACES[name] for _, name in cells], np.float32), np.array([index for index, _ in cells])

    def look_up(self, directions: Vectors) -> Image:
        axes, cells = self.faces()
        face = (directions @ axes[:, 0].T).argmax(axis=-1)
        local = np.einsum("...ij,...j->...i", axes[face], directions)
        side = self.image.shape[1] // self.columns
        span = side - 1 if self.shares_edges else side
        x = np.clip((side - 1) / 2 + local[..., 1] / local[..., 0] * span / 2, 0, side - 1)
        y = np.clip((side - 1) / 2 - local[..., 2] / local[..., 0] * span / 2, 0, side - 1)
        return bilinear(self.image, x + cells[face] % self.columns * side, y + cells[face] // self.columns * side)

    def mismatch(self) -> float:
        """Measure how much the picture differs between the two sides of the cube's edges."""
        pairs = np.array([pair for pair in combinations(self.faces()[0][:, 0], 2) if pair[0] @ pair[1] == 0])
        along = np.cross(pairs[:, 0], pairs[:, 1])[:, None] * np.linspace(-0.95, 0.95, 128)[:, None]
        a, b = (
            channel_sum(self.look_up((pairs * tilt).sum(axis=1)[:, None] + along))
            for tilt in ([[1.001], [1]], [[1], [1.001]])
        )
        return float((np.abs(a - b) / np.maximum(a + b, 1e-20)).mean())


def _cube(image: Image, is_openexr: bool) -> tuple[Lookup, int]:
    """Return the lookup for a cube map in the layout that fits it, and the lat-long width that keeps its detail."""
    height, width = image.shape[:2]
    for (rows, columns), layouts in _LAYOUTS.items():
        if height * columns == width * rows and width % columns == 0:
            if is_openexr and rows == 6:
                return _Cube(image, _OPENEXR, 1, shares_edges=True).look_up, 4 * width
            cubes = [_Cube(image, layout, columns) for layout in layouts]
            # Nothing in a file says which layout it has, but only in the right one do the faces join up.
            costs = [cube.mismatch() for cube in cubes]
            likeliest = next(cube for cube, cost in zip(cubes, costs, strict=True) if cost <= 1.2 * min(costs))
            return likeliest.look_up, 4 * width // columns
    raise InputError(f"at {width}×{height} pixels it is no cube map: a cross is 4:3 or 3:4, and a strip 6:1 or 1:6")


def _disc(image: Image, projection: str) -> tuple[Lookup, int]:
    height, width = image.shape[:2]
    if abs(width - height) > 0.03 * width:
        raise InputError(
            f"is {width}×{height} pixels; crop a mirror ball or an angular map to the square around its disc"
        )

    def look_up(directions: Vectors) -> Image:
        if projection == "ball":
            # As in Blender: seen from -Y, so its middle mirrors the camera.
            flat, radius = directions[..., [0, 2]], np.sqrt(np.maximum(1 + directions[..., 1], 0) / 2)
        else:
            flat, radius = directions[..., [1, 2]] * [-1, 1], np.arccos(np.clip(directions[..., 0], -1, 1)) / np.pi
        # The last pixel of the rim is mixed with whatever surrounds the disc.
        flat = flat * (np.minimum(radius, 1 - 3 / width) / np.maximum(length(flat), 1e-12))[..., None]
        return bilinear(image, (flat[..., 0] + 1) * width / 2 - 0.5, (1 - flat[..., 1]) * height / 2 - 0.5)

    return look_up, 2 * round(np.pi * width / 4)


def to_latlong(image: Image, projection: str, is_openexr_cube: bool = False) -> Image:
    """Convert a picture at its own angular resolution. Several samples a pixel keep the energy of a small sun."""
    look_up, width = _cube(image, is_openexr_cube) if projection == "cube" else _disc(image, projection)
    result = np.zeros((width // 2, width, 3), np.float32)
    samples = 3 if width <= 2048 else 2
    elevations = row_elevations(samples * len(result)).astype(np.float32).reshape(-1, samples, 1)
    azimuths = column_azimuths(samples * width).astype(np.float32).reshape(-1, samples)
    for band in bands(result, 1 << 16):
        for row, column in np.ndindex(samples, samples):
            directions = directions_at(elevations[band, row], azimuths[:, column])
            result[band] += look_up(directions) / np.float32(samples**2)
    return result
