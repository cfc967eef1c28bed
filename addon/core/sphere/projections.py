"""The ways in which a picture can hold the sphere, and how each becomes a lat-long map."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np

from ..arrays import Image, Vectors, bands, length
from ..errors import InputError
from .coords import column_azimuths, directions_at, row_elevations
from .cube import Cube
from .partial import Crop, place_in_sphere
from .resample import bilinear, resize

Stereo = Literal["over-under", "side-by-side"]
Disc = Literal["ball", "angular"]
Projection = Literal["latlong", "cube", Disc, "strip", "cylinder", Stereo]
PROJECTIONS: tuple[Projection, ...] = get_args(Projection)


@dataclass(frozen=True)
class SphereLayout:
    """How a picture holds the sphere. With no `shape` it is a whole lat-long map. Of `stereo`, the first eye counts."""

    shape: Crop | Cube | Disc | None = None
    stereo: Stereo | None = None

    def rows_for(self, image: Image) -> int:
        """Return the height of the lat-long map that keeps a picture's detail."""
        height, width = first_eye(image, self.stereo).shape[:2]
        if isinstance(self.shape, Crop):
            return self.shape.rows_for(width)
        if isinstance(self.shape, Cube):
            return 2 * width // self.shape.columns
        return round(np.pi * width / 4) if self.shape else max(height, width // 2)

    def to_latlong(self, image: Image) -> Image:
        """Convert a picture with any number of channels. One that is such a map already is returned as it is."""
        rows, image = self.rows_for(image), first_eye(image, self.stereo)
        if self.shape is None:
            return np.ascontiguousarray(resize(image, rows, 2 * rows))
        if isinstance(self.shape, Crop):
            return place_in_sphere(image, self.shape)
        look_up = self.shape.look_up if isinstance(self.shape, Cube) else partial(_in_disc, self.shape)
        return _resampled(image, look_up, rows)


def first_eye(image: Image, stereo: Stereo | None) -> Image:
    """Return the upper or the left picture of a stereo pair, which is usually the left eye's."""
    if stereo == "over-under":
        return image[: max(len(image) // 2, 1)]
    return image[:, : max(image.shape[1] // 2, 1)] if stereo else image


def _in_disc(disc: Disc, image: Image, directions: Vectors) -> Image:
    height, width = image.shape[:2]
    if abs(width - height) > 0.03 * width:
        raise InputError(
            f"is {width}×{height} pixels; crop a mirror ball or an angular map to the square around its disc"
        )
    if disc == "ball":
        # As in Blender: seen from -Y, so its middle mirrors the camera.
        flat, radius = directions[..., [0, 2]], np.sqrt(np.maximum(1 + directions[..., 1], 0) / 2)
    else:
        flat, radius = directions[..., [1, 2]] * [-1, 1], np.arccos(np.clip(directions[..., 0], -1, 1)) / np.pi
    # The last pixel of the rim is mixed with whatever surrounds the disc.
    flat = flat * (np.minimum(radius, 1 - 3 / width) / np.maximum(length(flat), 1e-12))[..., None]
    return bilinear(image, (flat[..., 0] + 1) * width / 2 - 0.5, (1 - flat[..., 1]) * height / 2 - 0.5)


def _resampled(image: Image, look_up: Callable[[Image, Vectors], Image], rows: int) -> Image:
    """Look up a lat-long map in a picture. Several samples a pixel keep the energy of a small sun."""
    result = np.zeros((rows, 2 * rows, image.shape[2]), np.float32)
    samples = 3 if rows <= 1024 else 2
    elevations = row_elevations(samples * rows).astype(np.float32).reshape(-1, samples, 1)
    azimuths = column_azimuths(samples * 2 * rows).astype(np.float32).reshape(-1, samples)
    for band in bands(result, 1 << 16):
        for row, column in np.ndindex(samples, samples):
            directions = directions_at(elevations[band, row], azimuths[:, column])
            result[band] += look_up(image, directions) / np.float32(samples**2)
    return result
