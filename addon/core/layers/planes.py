"""Planes as the capture point sees them, on a level lat-long grid in the stage's frame."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Vectors, length, tangents, unit, unit_circle
from ..errors import InputError
from ..job.layers import Primitive

# A plane ends where rays meet it at less than this cosine: fifty times as far away as its nearest point.
GRAZING = 0.02


@dataclass(frozen=True, eq=False)
class Plane:
    """A plane whose nearest point is `distance` metres from the capture point, along the unit vector `toward`."""

    toward: Vectors
    distance: float

    def depth(self, rays: Vectors) -> Array:
        """Return the metres along unit rays to the plane; infinite where they miss."""
        cosine = rays @ self.toward.astype(rays.dtype)
        return np.where(cosine > GRAZING, self.distance / np.maximum(cosine, GRAZING), np.inf).astype(rays.dtype)

    @property
    def frame(self) -> Array:
        """Rows: two axes in the plane, and its normal, which faces the capture point."""
        return tangents(-self.toward)

    def flatten(self, rays: Vectors) -> Vectors:
        """Return the (n, 2) coordinates within the plane, in metres, at which rays meet it."""
        return rays @ self.frame[:2].T * (self.distance / np.maximum(rays @ self.toward, GRAZING / 2))[:, None]

    def lift(self, flat: Array) -> Array:
        """Convert coordinates within the plane to vectors from the capture point."""
        return flat @ self.frame[:2] + self.toward * self.distance


@dataclass(frozen=True, eq=False)
class PlanePiece:
    """A flat part of a layer, within some columns of the grid. `foot` is the level of an extrusion's base."""

    plane: Plane
    columns: Indices
    foot: float | None = None


def horizontal_plane(z: float, camera_height: float) -> Plane:
    if abs(z - camera_height) < 1e-3:
        raise InputError(f"its rays never meet a plane at the camera's own height, {z:g} m", field="primitive.z")
    return Plane(np.array([0.0, 0.0, np.sign(z - camera_height)]), abs(z - camera_height))


def vertical_plane(primitive: Primitive, rays: Vectors) -> Plane:
    """Place a plane for a region's `rays`: on their side of the camera, whichever way round `azimuth` is given."""
    middle = np.append(np.hypot(rays[:, 0], rays[:, 1]).astype(np.float64) @ rays[:, :2], 0) / len(rays)
    if primitive.azimuth is None:
        if length(middle) < 1e-3:
            raise InputError(
                'its region surrounds the camera, so no plane faces it; give an "azimuth"', field="primitive"
            )
        return Plane(unit(middle), primitive.distance)
    toward = np.append(unit_circle(np.radians(primitive.azimuth)), 0.0)
    return Plane(toward if toward @ middle >= 0 else -toward, primitive.distance)
