"""Pictures that show a part of the sphere: crops of a lat-long map, and cylinders."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Image
from ..errors import InputError
from .resample import average_cells, resize, resize_flat


@dataclass(frozen=True)
class Crop:
    """Where a picture lies in a full map, in the pixels that it had when it was tagged.

    The map's width is a full turn, and its middle row the horizon. On a cylinder, pixels are square at the horizon.
    """

    left: float
    top: float
    width: float
    height: float
    full_width: float
    full_height: float
    is_cylinder: bool = False

    @property
    def overruns(self) -> bool:
        """Whether it reaches more than a pixel beyond a pole or a full turn."""
        is_too_high = self.top < 0 or self.top + self.height > self.full_height + 1
        return self.width > self.full_width + 1 or (is_too_high and not self.is_cylinder)

    def describes(self, width: int, height: int) -> bool:
        """Tell whether a picture has its proportions, within 1% and a pixel."""
        return abs(width * self.height - height * self.width) <= 0.01 * width * self.height + self.width

    def between_poles(self) -> "Crop":
        """Return it moved by the least that brings it into the sphere, or centred if it is higher than that."""
        if self.is_cylinder:
            return self
        # A full height that cannot hold the crop is wrong, if it is not that of a sphere either.
        full_height = max(self.full_height, self.full_width / 2) if self.height > self.full_height else self.full_height
        spare = full_height - self.height
        return replace(self, top=min(max(self.top, 0), spare) if spare >= 0 else spare / 2, full_height=full_height)

    def as_strip(self, degrees: float, is_cylinder: bool) -> "Crop":
        """Return it in the whole sphere, if its full map is only that many degrees wide, around the horizon."""
        turn = self.full_width * 360 / degrees
        if not is_cylinder and self.full_height > turn / 2 + 1:
            most = math.floor(180 * self.full_width / self.full_height)
            raise InputError(f"at {degrees:g}° it would reach past the poles; it spans {most}° at most", field="fov")
        left, top = self.left + (turn - self.full_width) / 2, self.top + (turn / 2 - self.full_height) / 2
        return Crop(left, top, self.width, self.height, turn, turn / 2, is_cylinder)

    def rows_for(self, width: int) -> int:
        """Return the height of the lat-long map that keeps the detail of a picture of that width."""
        return max(1, round(self.full_width * width / self.width / 2))


def place_in_sphere(image: Image, crop: Crop) -> Image:
    """Return a lat-long map that is 0 outside the picture. The crop may be of a larger copy: only proportions count."""
    rows = crop.rows_for(image.shape[1])
    # Beyond a full turn, a sweep shows its start again.
    image = image[:, : 2 * rows]
    top, part = _from_cylinder(image, crop, rows) if crop.is_cylinder else _from_crop(image, crop, rows)
    columns = (round(crop.left * 2 * rows / crop.full_width) + np.arange(image.shape[1])) % (2 * rows)
    full = np.zeros((rows, 2 * rows, image.shape[2]), np.float32)
    full[top : top + len(part), columns] = part
    return full


def _from_crop(image: Image, crop: Crop, rows: int) -> tuple[int, Image]:
    """Return the first row of the map that the picture covers, and its rows there."""
    down = rows / crop.full_height
    top, height = min(round(crop.top * down), rows - 1), max(round(crop.height * down), 1)
    if top < 0:
        return 0, resize_flat(image, max(height, rows - top), image.shape[1])[-top : rows - top]
    return top, resize(image, min(height, rows - top), image.shape[1])


def _from_cylinder(image: Image, crop: Crop, rows: int) -> tuple[int, Image]:
    """Do `_from_crop` for a cylinder. Rows are averaged by the sine of their depression, which keeps the energy."""
    below = np.linspace(0, crop.height, len(image) + 1) + crop.top - crop.full_height / 2
    old, new = np.sin(np.arctan(below * 2 * np.pi / crop.full_width)), -np.cos(np.linspace(0, np.pi, rows + 1))
    inside = np.flatnonzero((new >= old[0]) & (new <= old[-1]))
    if len(inside) < 2:
        raise InputError("by its tags or its field of view, it covers no row of the sphere")
    return int(inside[0]), average_cells(image, old, new[inside])
