"""A lighting as a recipe: a map, its rotation, a fill light and an exposure."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..sphere.filtering import filtered, phong_lobe
from ..sphere.resample import reduce_to_width, rotate
from .exposure import soft_box


def _whole_columns(rotation: Array, width: int) -> int | None:
    """By how many columns of a map the rotation turns it about Z, if that is all that it does."""
    columns = np.arctan2(rotation[1, 0], rotation[0, 0]) * width / (2 * np.pi)
    return round(columns) if rotation[2, 2] > 1 - 1e-12 and abs(columns - round(columns)) < 1e-6 else None


def turned(source: Array, rotation: Array) -> Array:
    """A new map in the world frame. Whole columns are moved without resampling."""
    columns = _whole_columns(rotation, source.shape[1])
    return rotate(source, rotation) if columns is None else np.roll(source, -columns, axis=1)


def blurred(environment: Array, degrees: float) -> Array | None:
    """As if out of focus: a Gaussian with that standard deviation, on a grid just fine enough for it. None for 0."""
    if not degrees:
        return None
    width = int(np.clip(2 ** np.ceil(np.log2(900 / degrees)), 128, 1024))
    return filtered(reduce_to_width(environment, width), phong_lobe(np.radians(degrees) ** -2), width)


@dataclass(frozen=True, eq=False)
class LightRecipe:
    """`rotation` is world from `source`. `fill` is the radiance of the `soft_box` before `gain` scales everything."""

    source: Array
    toward_camera: Array
    rotation: Array = field(default_factory=lambda: np.eye(3))
    fill: float = 0.0
    gain: float = 1.0

    def environment(self, most_width: int | None = None) -> Array:
        """The float32 lat-long map in the world frame."""
        result = turned(reduce_to_width(self.source, most_width or self.source.shape[1]), self.rotation)
        if self.fill:
            result += np.float32(self.fill) * soft_box(self.toward_camera, *result.shape[:2])[..., None]
        result *= np.float32(self.gain)
        return result
