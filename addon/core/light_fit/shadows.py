"""The light that lamps bring to points of a stage, with the shell's shadows."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask, Vectors, channel_sum, dot, length
from ..geometry.calibration import Pose
from ..geometry.depth import scan_depth
from ..geometry.mesh import Shell
from ..lighting.lamps import AreaLamp
from ..lighting.patterns import LOBES, lobe_weights
from ..sphere.coords import pixel_directions, pixels_from_uv, uv_from_directions

# All chosen. A lamp is cut into cells of about this many metres, up to `MOST_CELLS` along a side.
CELL, MOST_CELLS = 0.45, 3
# So many cells get a shadow map, or fewer if all the maps together would scan more triangles than this.
MOST_MAPS, MOST_SCANNED = 24, 400_000
MAP_SIZE = 64, 128
# What is nearer than this many metres to a point, or to a lamp, does not shade it.
CLEARANCE = 0.05


class ShadowMap:
    """What a place sees of a shell."""

    def __init__(self, shell: Shell, place: Vectors) -> None:
        self._place, self._shell = place, shell
        self._triangle = scan_depth(shell, Pose(), *MAP_SIZE, origin=place).triangle

    def distances(self, rays: Vectors) -> Array:
        """Return the distance along unit rays to the shell: to the plane of the triangle that the map has there."""
        triangle = self._triangle[pixels_from_uv(uv_from_directions(rays), *MAP_SIZE)]
        normals = self._shell.normals[triangle]
        offsets, closing = dot(normals, self._shell.positions[triangle, 0] - self._place), dot(normals, rays)
        meets = (triangle >= 0) & (offsets * closing > 0)
        return np.where(meets, offsets / np.where(meets, closing, 1), np.inf)

    def sees(self, rays: Vectors, distances: Array) -> Mask:
        first = self.distances(rays)
        return (first > distances - CLEARANCE) | (first < CLEARANCE)


@dataclass(frozen=True, eq=False)
class Cell:
    """A part of a `lamp`, which is `fraction` of it."""

    lamp: AreaLamp
    position: Vectors
    fraction: float
    shadows: ShadowMap | None

    def reach(self, positions: Vectors, normals: Vectors) -> tuple[Vectors, Array]:
        """Return the directions to points, and their irradiance / π for each unit of the lamp's intensity."""
        offsets = positions - self.position.astype(np.float32)
        distances = np.maximum(length(offsets), 1e-6)
        rays = offsets / distances[:, None]
        cosines = np.maximum(rays @ self.lamp.frame[2], 0) * np.maximum(-dot(rays, normals), 0)
        # As from a disc, so that it stays finite beside the lamp.
        light = self.fraction * cosines / (np.pi * distances**2 + self.fraction * self.lamp.size.prod())
        if self.shadows:
            lit = np.flatnonzero(light > 0)
            light[lit] *= self.shadows.sees(rays[lit], distances[lit])
        return rays, light.astype(np.float32)


def cells_of(lamps: list[AreaLamp], shell: Shell) -> list[Cell]:
    """Cut lamps into cells. A stronger lamp gets more, and the strongest cells cast shadows."""
    if not lamps:
        return []
    powers = np.array([lamp.intensity.sum() for lamp in lamps])
    parts = []
    for lamp, share in zip(lamps, powers / powers.sum(), strict=True):
        counts = np.clip(np.rint(lamp.size / CELL), 1, np.clip(np.sqrt(1.5 * share * MOST_MAPS), 1, MOST_CELLS))
        steps = [
            ((np.arange(count) + 0.5) / count - 0.5) * side
            for count, side in zip(counts.astype(int), lamp.size, strict=True)
        ]
        offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) @ lamp.frame[:2]
        parts += [(lamp, lamp.position + offset, 1 / len(offsets)) for offset in offsets]
    parts.sort(key=lambda part: -part[0].intensity.sum() * part[2])
    maps = min(MOST_MAPS, MOST_SCANNED // len(shell.triangles))
    return [Cell(*part, ShadowMap(shell, part[1]) if rank < maps else None) for rank, part in enumerate(parts)]


def direct_light(cells: list[Cell], positions: Vectors, normals: Vectors, patterns: dict[int, Array]) -> Array:
    """Return the RGB irradiance / π at points. `patterns` has those of the sources that have one."""
    total = np.zeros((len(positions), 3), np.float32)
    weights = lobe_weights(pixel_directions(*MAP_SIZE)) if patterns else np.empty(0)
    gains = {source: weights @ pattern for source, pattern in patterns.items()}
    for cell in cells:
        rays, light = cell.reach(positions, normals)
        colour = cell.lamp.intensity.astype(np.float32)
        if cell.lamp.source in gains:
            colour = colour * gains[cell.lamp.source][pixels_from_uv(uv_from_directions(rays), *MAP_SIZE)]
        total += light[:, None] * colour
    return total


def light_by_lobe(cells: list[Cell], positions: Vectors, normals: Vectors) -> Array:
    """Return the (points, lobes) irradiance / π, summed over the channels, that the cells send through each lobe."""
    total = np.zeros((len(positions), len(LOBES)), np.float32)
    for cell in cells:
        rays, light = cell.reach(positions, normals)
        lit = np.flatnonzero(light)
        total[lit] += lobe_weights(rays[lit]) * (light[lit] * channel_sum(cell.lamp.intensity))[:, None]
    return total
