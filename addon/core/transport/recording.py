"""What is recorded of a scene: the transport, its parts, and the surface that each pixel shows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, channel_sum
from .matrix import DirectionCells, Transport

# The cells that paths are recorded in. A float32 ratio tells about this many numbers apart.
FINE = DirectionCells(512, 1024)
# A path that carries less is taken for one that never left the scene.
LEAST_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Surfaces:
    """What the centre of each pixel shows, in the world frame: for the environment, indices of -1 and zero vectors."""

    object_names: tuple[str, ...]
    object_index: Indices
    material_names: tuple[str, ...]
    material_index: Indices
    position: Vectors
    # The shading normal, with bump, on the side that is seen.
    normal: Vectors
    # Unit vectors toward the viewer, for the environment too.
    view: Vectors
    # The luminance of the diffuse, the glossy and the transmitted colour.
    albedos: Array

    def mask(self, object_name: str) -> Mask:
        """Return the pixels that show that object; none if it is not seen."""
        if object_name not in self.object_names:
            return np.zeros(self.object_index.shape, bool)
        return self.object_index == self.object_names.index(object_name)


@dataclass(frozen=True, eq=False)
class Recording:
    """A scene's transport. `full` is `diffuse` + `specular` + the environment and emitters that are seen directly.

    The first surface of a path decides its part, as in Cycles' passes: subsurface scattering and sheen are diffuse,
    and refraction is specular.
    """

    full: Transport
    diffuse: Transport
    specular: Transport
    surfaces: Surfaces

    def on(self, cells: DirectionCells) -> "Recording":
        if cells == self.full.cells:
            return self
        return replace(self, full=self.full.on(cells), diffuse=self.diffuse.on(cells), specular=self.specular.on(cells))

    def toward(self, cells: Mask) -> "Recording":
        """Keep only the paths that leave through those cells."""
        return replace(self, **{name: getattr(self, name).toward(cells) for name in Parts._fields})


class Parts(NamedTuple):
    """A render, and its diffuse and specular parts."""

    full: Array
    diffuse: Array
    specular: Array


class Batch(NamedTuple):
    """Paths that reached the environment: each one's pixel, its [u, v] there, and its throughput."""

    pixel: Indices
    uv: Vectors
    throughput: Parts


def decode_paths(white: Parts, numbered: Array, pixel: Indices, seed: int) -> Batch:
    """Find where paths escaped, from two renders of them: under white, and under each FINE cell's number plus one."""
    strength = channel_sum(white.full.astype(np.float64))
    escaped = np.flatnonzero(strength > LEAST_WEIGHT)
    ratio = channel_sum(numbered[escaped].astype(np.float64)) / strength[escaped]
    row, column = np.divmod(np.clip(np.rint(ratio) - 1, 0, FINE.count - 1).astype(np.intp), FINE.width)
    # Spread over the fine cell, so that coarse cells of any size get their fair part.
    across, down = np.random.default_rng(seed).uniform(0.001, 0.999, (2, len(escaped)))
    uv = np.stack([(column + across) / FINE.width, 1 - (row + down) / FINE.height], axis=-1).astype(np.float32)
    return Batch(pixel[escaped], uv, Parts(*(part[escaped] for part in white)))


def assemble(batches: list[Batch], paths: int, constant: Parts, surfaces: Surfaces) -> Recording:
    """Join an even number of independent batches, which together sent `paths` paths through each pixel."""
    pixel = np.concatenate([batch.pixel for batch in batches])
    uv = np.concatenate([batch.uv for batch in batches])
    side = np.repeat(np.arange(len(batches)) % 2, [len(batch.pixel) for batch in batches]).astype(np.uint8)

    def transport(part: int) -> Transport:
        throughput = np.concatenate([batch.throughput[part] for batch in batches])
        kept = channel_sum(throughput) > LEAST_WEIGHT
        weight = throughput[kept] / np.float32(paths)
        return Transport(DirectionCells(), pixel[kept], uv[kept], weight, side[kept], constant[part])

    return Recording(transport(0), transport(1), transport(2), surfaces)
