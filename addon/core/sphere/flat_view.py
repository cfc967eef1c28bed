"""An undistorted view of a panorama: the gnomonic projection, in which straight lines of the room are straight."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..arrays import Array, Vectors, length, unit
from .coords import directions_from_uv, uv_from_directions

# What is nearer to the picture's plane than this cosine is not shown.
_LEAST_COSINE = 0.05


@dataclass(frozen=True, eq=False)
class FlatView:
    """`axes` has the rows right, up and ahead in the panorama's frame. `centre` and `focal` are in pixels."""

    axes: Array
    centre: Array
    focal: float

    @classmethod
    def toward(cls, uv: npt.ArrayLike, up: Vectors, centre: Array, focal: float) -> "FlatView":
        """Look at a point of the panorama, with the direction `up` upright."""
        ahead = directions_from_uv(uv)
        right = np.cross(ahead, up)
        right = unit(right if length(right) > 1e-6 else np.cross(ahead, (1, 0, 0)))
        return cls(np.array([right, np.cross(right, ahead), ahead]), centre, focal)

    @property
    def rays_from_pixels(self) -> Array:
        """The 3×3 matrix from a pixel's [x, y, 1] to its ray."""
        (x, y), focal = self.centre, self.focal
        return self.axes.T @ np.array([[1, 0, -x], [0, 1, -y], [0, 0, focal]]) / focal

    def shows(self, uv: npt.ArrayLike) -> Array:
        return directions_from_uv(uv) @ self.axes[2] > _LEAST_COSINE

    def pixels(self, uv: npt.ArrayLike) -> Array:
        """Return the pixels of points. One that is behind the view is far outside it."""
        local = directions_from_uv(uv) @ self.axes.T
        flat = local[..., :2] / np.maximum(local[..., 2:], _LEAST_COSINE)
        return self.centre + self.focal * np.where(local[..., 2:] > _LEAST_COSINE, flat, 1 / _LEAST_COSINE)

    def uv(self, x: float, y: float) -> Vectors:
        return uv_from_directions(self.rays_from_pixels @ (x, y, 1))
