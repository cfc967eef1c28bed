"""The outlines of what may be windows, and what gets through them."""

import numpy as np

from ..arrays import Array, Mask, Vectors, tangents
from ..geometry.calibration import Pose
from ..image.filters import dilate, local_mean
from ..image.graph import label_mask
from ..lighting.lamps import AreaLamp
from ..sphere.coords import pixels_from_uv
from ..stage.hidden_sun import LEAST_COSINE
from .shading import Shading

# All chosen. A window's outline is mapped with cells of this many metres, up to so many along a side.
CELL, MOST_CELLS = 0.025, 200
# It is mapped this far beyond its lamp, and blurred by these metres for the first search.
MARGIN, BLUR = 0.6, 0.08
# The metres behind its wall at which a window's glass lies.
USUAL_RECESS = 0.2
# A patch is at least this many metres from its window.
LEAST_THROW = 0.15
# So many of the brightest pieces are tried, each as far as it lies within these metres of one plane.
MOST_APERTURES, IN_PLANE = 7, 0.4


class Aperture:
    """The outlines of the windows in one plane, for each depth at which their glass may lie."""

    def __init__(self, plane: AreaLamp, is_open: Mask, pose: Pose) -> None:
        openness = is_open.astype(np.float32)
        self.plane, self._size = plane, plane.size + 2 * MARGIN
        self._counts = np.minimum(np.ceil(self._size / CELL), MOST_CELLS).astype(int)
        steps = [
            ((np.arange(count) + 0.5) / count - 0.5) * side
            for count, side in zip(self._counts, self._size, strict=True)
        ]
        points = plane.position + np.stack(np.meshgrid(*steps), axis=-1) @ plane.frame[:2]
        self._maps = {
            recess: np.pad(
                openness[pixels_from_uv(pose.uv(points - recess * plane.frame[2]), *openness.shape)][1:-1, 1:-1], 1
            )
            for recess in (0.0, USUAL_RECESS)
        }
        everywhere = np.ones(self._counts[::-1], bool)
        self._soft = {
            recess: np.pad(local_mean(each[..., None], everywhere, radius)[1:-1, 1:-1, 0], 1)
            for recess, each, radius in (
                (None, self._maps[0.0], round(BLUR / CELL)),
                *((key, each, 1) for key, each in self._maps.items()),
            )
        }

    def throws(self, positions: Vectors, to_sun: Vectors) -> Array:
        """Return the metres from positions toward the sun to the plane."""
        return (self.plane.position - positions) @ self.plane.frame[2] / (to_sun @ self.plane.frame[2])

    def transmission(self, positions: Vectors, to_sun: Vectors, recess: float | None) -> Array:
        """Return the fraction of each of (n, 3) suns that gets through to each position; with no `recess`, roughly."""
        local = ((positions - self.plane.position) @ self.plane.frame.T).astype(np.float32)
        rays = (to_sun @ self.plane.frame.T).astype(np.float32)
        result = np.zeros((len(to_sun), len(positions)), np.float32)
        leaves = rays[:, 2] < -LEAST_COSINE
        slopes = rays[leaves, :2] / -rays[leaves, 2:]

        def through(depth: float | None) -> Array:
            heights = local[:, 2] + np.float32(depth or 0)
            column, row = (
                ((local[:, axis] + slopes[:, axis, None] * heights) * np.float32(count / side) + np.float32(count / 2))
                .clip(0, count - 1)
                .astype(np.int32)
                for axis, (count, side) in enumerate(zip(self._counts, self._size, strict=True))
            )
            return self._soft[depth][row, column]

        passed = through(recess)
        # The light must pass both ends of a recess.
        result[leaves] = (np.minimum(passed, through(0.0)) if recess else passed) * (local[:, 2] > LEAST_THROW)
        return result


def transmission(apertures: list[Aperture], positions: Vectors, to_sun: Vectors, recess: float | None) -> Array:
    nothing = np.zeros((len(to_sun), len(positions)), np.float32)
    return np.max([nothing, *(aperture.transmission(positions, to_sun, recess) for aperture in apertures)], axis=0)


def find_apertures(shading: Shading, glows: Mask, portals: list[AreaLamp], pose: Pose) -> list[Aperture]:
    """Make an aperture of each portal, and of each plane in the pieces of the picture that glow."""
    labels, planes = label_mask(dilate(glows, 2)), list(portals[:3])
    left, power = glows & (shading.part >= 0), shading.area * np.sqrt(shading.rgb.sum(axis=-1))
    while left.any() and len(planes) < MOST_APERTURES:
        piece = left & (labels == np.bincount(labels[left], power[left]).argmax())
        # A piece may run around a corner, or from a window onto a curtain.
        triangle = np.bincount(shading.triangle[piece], power[piece]).argmax()
        first = piece & (shading.triangle == triangle)
        frame, place = tangents(shading.normal[first][0].astype(np.float64)), shading.position[first][0]
        piece &= first | (
            (np.abs((shading.position - place) @ frame[2]) < IN_PLANE) & (shading.normal @ frame[2] > 0.5)
        )
        left &= ~piece
        flat = shading.position[piece] @ frame[:2].T
        centre = np.append((flat.min(axis=0) + flat.max(axis=0)) / 2, place @ frame[2]) @ frame
        planes.append(AreaLamp(centre, frame, np.ptp(flat, axis=0), np.ones(3)))
    near = (np.abs((shading.position - plane.position) @ plane.frame[2]) < IN_PLANE for plane in planes)
    return [Aperture(plane, (shading.part < 0) | (glows & own), pose) for plane, own in zip(planes, near, strict=True)]
