"""The directions that an environment is divided into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Indices, Vectors
from ..sphere.coords import pixel_directions, pixels_from_uv, row_solid_angles
from ..sphere.resample import resize


@dataclass(frozen=True)
class DirectionCells:
    """The pixels of a lat-long map in the world frame, numbered row by row from the top.

    A *light* is one radiance for each cell: (count, 3), or (count,) if it is grey.
    """

    height: int = 32
    width: int = 64

    @property
    def count(self) -> int:
        return self.height * self.width

    @cached_property
    def directions(self) -> Vectors:
        """The (count, 3) unit vectors toward the cells' centres."""
        return pixel_directions(self.height, self.width).reshape(-1, 3)

    @cached_property
    def solid_angles(self) -> Array:
        """Each cell's steradians."""
        return np.repeat(row_solid_angles(self.height, self.width), self.width)

    def index_of(self, uv: Vectors) -> Indices:
        rows, columns = pixels_from_uv(uv, self.height, self.width)
        return rows * self.width + columns

    def light_of(self, environment: Image) -> Array:
        """Return the light with the energy of a lat-long map of any size."""
        return resize(environment, self.height, self.width).reshape(self.count, *environment.shape[2:])

    def as_map(self, light: Array) -> Image:
        """Return a light as a float32 (height, width, 3) map."""
        grid = light.reshape(self.height, self.width, -1)
        return np.array(np.broadcast_to(grid, (self.height, self.width, 3)), np.float32)
