"""How far a camera can move from the capture point before the picture stretches.

From another place, a pixel of the panorama covers more of the view or less, and surfaces that it never saw come into
sight. A part of the view is stretched if no pixel shows it, or only one that has grown to over twice its width.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Vectors, dot, length, unit_circle
from ..geometry.calibration import Pose
from ..geometry.depth import scan_depth
from ..geometry.mesh import Shell
from ..sphere.coords import pixel_directions, pixel_solid_angles

# All chosen. The growth of a pixel's solid angle that counts as stretched, and the fraction of all views that may be.
MOST_GROWTH, MOST_STRETCHED = 4.0, 0.1
AZIMUTHS = np.radians(np.arange(0, 360, 22.5))
_GRID = 96, 192
# The view is summed in cells of equal solid angle: bands of height, and columns.
_CELLS = 6, 12
# In camera heights.
_STEPS = np.geomspace(0.1, 12, 19)


@dataclass(frozen=True, eq=False)
class CameraRange:
    """The metres that a camera can move level from the capture point, toward each of the `AZIMUTHS`."""

    reaches: Array

    def toward(self, offset: Vectors) -> float:
        """Return the metres in the direction of an offset in the stage's frame."""
        return float(np.interp(np.arctan2(offset[1], offset[0]), AZIMUTHS, self.reaches, period=2 * np.pi))

    @property
    def summary(self) -> str:
        """The shortest and the longest, in a sentence."""
        low, high = self.reaches.min(), self.reaches.max()
        span = f"{low:.1f}" if high - low < 0.1 else f"{low:.1f} to {high:.1f}"
        return f"The camera can move {span} m from the capture point before the picture stretches."

    @property
    def outline(self) -> Vectors:
        """The (n, 2) limits, around the capture point."""
        return unit_circle(AZIMUTHS) * self.reaches[:, None]


class SeenSurfaces:
    """What the panorama shows of a shell, as small patches."""

    def __init__(self, shell: Shell, pose: Pose) -> None:
        depth = scan_depth(shell, pose, *_GRID)
        rays = (pixel_directions(*_GRID) @ pose.world_from_panorama.T).reshape(-1, 3)
        is_local = depth.local.ravel()
        distance = np.where(is_local, depth.distance.ravel(), 1e6)
        self._offsets, self._normals = rays * distance[:, None], -rays
        self._normals[is_local] = shell.normals[depth.triangle[depth.local]]
        self._solid_angles = pixel_solid_angles(*_GRID).ravel()
        facing = dot(self._normals, rays)
        self._sizes = distance**2 / np.where(np.abs(facing) < 0.02, np.copysign(0.02, facing), facing)

    def stretched(self, offset: Vectors) -> float:
        """Return the fraction of all directions that are stretched, at an offset from the capture point."""
        offsets = self._offsets - offset
        distance = length(offsets)
        growth = self._sizes * dot(self._normals, offsets) / distance**3
        shown = self._solid_angles * growth * ((growth > 0) & (growth < MOST_GROWTH))
        bands, columns = _CELLS
        band = np.minimum((offsets[:, 2] / distance + 1) / 2 * bands, bands - 1).astype(np.intp)
        column = (np.arctan2(offsets[:, 1], offsets[:, 0]) / (2 * np.pi) % 1 * columns).astype(np.intp) % columns
        # What lies behind something nearer fills no cell twice.
        cells = np.bincount(band * columns + column, shown, bands * columns) * bands * columns / (4 * np.pi)
        return float(1 - np.minimum(cells, 1).mean())


def camera_range(shell: Shell, pose: Pose) -> CameraRange:
    seen, steps = SeenSurfaces(shell, pose), _STEPS * pose.camera_height
    reaches = []
    for way in unit_circle(AZIMUTHS):
        near, below, reach = 0.0, 0.0, steps[-1]
        for far in steps:
            if (above := seen.stretched(np.append(way * far, 0))) > MOST_STRETCHED:
                reach = np.interp(MOST_STRETCHED, (below, above), (near, far))
                break
            near, below = far, above
        reaches.append(reach)
    return CameraRange(np.array(reaches))
