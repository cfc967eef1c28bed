"""A station: one panorama of a tour, with the geometry that is known of it before the others are looked at."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, dot, length, luminance
from ..geometry.calibration import Pose
from ..geometry.depth import scan_depth
from ..geometry.fringes import things_seen
from ..geometry.mesh import Shell
from ..image.filters import binomial_blur, dilate
from ..job.patches import TRIPOD_RADIUS
from ..sphere.coords import pixel_directions, pixels_from_uv, rotation_about_z, uv_from_directions
from ..sphere.resample import nearest_resize, resize, sample

WIDTH = 1024
GRID = 160, 320
# All chosen. In camera heights: where the sky and the scenery are taken to be.
_SKY = 30.0
# How far off a distance is likely to be, as a fraction: on the floor, on walls and ceilings, on things, and in the sky.
_FLOOR_DOUBT, _WALL_DOUBT, _THING_DOUBT, _SKY_DOUBT = 0.01, 0.08, 0.2, 1.5
# In units of the median brightness: what is added before a logarithm is taken, so that black has no noise.
_BLACK_LEVEL = 0.03
_SHELL_TRUST = 0.6


@dataclass(frozen=True, eq=False)
class Station:
    """A panorama `WIDTH` wide, and maps on the `GRID`. All is in its own frame, and lengths are its camera's heights.

    `frame` levels it, to within `level_doubt` radians. With `has_axes`, that also turns its X along a wall.
    `thing_chance` is 1 where it surely shows a thing, and `is_parsed` says that the scene parser gave that.
    """

    name: str
    rgb: Image
    frame: Array
    level_doubt: float
    has_axes: bool
    distance: Image
    normal: Vectors
    thing_chance: Image
    is_parsed: bool

    @classmethod
    def of(
        cls, name: str, rgb: Image, shell: Shell, pose: Pose, *, has_axes: bool, thing_chance: Image | None = None
    ) -> "Station":
        """Make the station of a panorama that has that pose in a shell."""
        depth, rays = scan_depth(shell, pose, *GRID), pixel_directions(*GRID)
        normals = np.vstack([shell.normals @ pose.world_from_panorama, np.zeros(3)])[depth.triangle]
        normals = np.where(depth.local[..., None], normals * -np.sign(dot(normals, rays))[..., None], -rays)
        distance = np.minimum(depth.distance / pose.camera_height, _SKY)
        chance = (things_seen(depth, shell) >= 0) if thing_chance is None else nearest_resize(thing_chance, *GRID)
        doubt = np.radians(0.3 if has_axes else 4.0)
        small, frame = resize(rgb, WIDTH // 2, WIDTH), pose.world_from_panorama
        maps = distance, normals.astype(np.float32), chance.astype(np.float32)
        return cls(name, small, frame, doubt, has_axes, *maps, thing_chance is not None)

    @classmethod
    def in_stage(cls, name: str, rgb: Image, shell: Shell, pose: Pose) -> "Station":
        """Make the station of one of a stage's panoramas. It has axes if most of the walls that it sees are square."""
        station = cls.of(name, rgb, shell, pose, has_axes=False)
        x, y, z = (station.normal[station.is_local & (station.thing_chance == 0)] @ station.frame.T).T
        quarters = np.exp(4j * np.arctan2(y, x))[np.abs(z) < 0.1]
        if len(quarters) < 0.02 * station.distance.size or abs(quarters.mean()) < 0.4:
            return station
        # The commonest heading, unlike the mean, is not pulled aside by a slanting wall.
        heading = np.angle(quarters[np.abs(np.angle(quarters / quarters.mean())) < 0.5].sum() or quarters.mean()) / 4
        return replace(station, frame=rotation_about_z(-float(heading)) @ station.frame, has_axes=True)

    @cached_property
    def _black(self) -> float:
        return _BLACK_LEVEL * float(np.median(luminance(self.rgb[::4, ::4]))) + 1e-12

    @cached_property
    def small(self) -> Image:
        """Its picture on the `GRID`, with no zero."""
        return np.maximum(resize(self.rgb, *GRID), np.float32(0.01 * self._black))

    @cached_property
    def colours(self) -> Image:
        """The logarithms of that, blurred."""
        return binomial_blur(np.log(self.small + np.float32(self._black)))

    @cached_property
    def greys(self) -> dict[int, Image]:
        """The logarithm of its luminance, as (height, width, 1) maps of three widths."""
        grey = np.log(luminance(self.rgb) + np.float32(self._black))[..., None]
        return {width: binomial_blur(resize(grey, width // 2, width)) for width in (WIDTH, WIDTH // 2, WIDTH // 4)}

    @cached_property
    def marks(self) -> dict[tuple[int, bool], Vectors]:
        """What `marked_rays` has found in it."""
        return {}

    @cached_property
    def trust(self) -> float:
        """How surely it shows no thing where `thing_chance` says so. A shell lacks the things that were too unsure."""
        return 1.0 if self.is_parsed else _SHELL_TRUST * bool(self.thing_chance.any())

    @cached_property
    def is_local(self) -> Mask:
        return self.distance < _SKY

    @cached_property
    def on_floor(self) -> Mask:
        return self.is_local & (np.abs(1 + self.distance * (pixel_directions(*GRID) @ self.frame[2])) < 0.01)

    @cached_property
    def doubt(self) -> Image:
        """The fraction by which each pixel's distance is likely to be off."""
        kinds = [~self.is_local, self.thing_chance > 0.3, self.on_floor]
        return np.select(kinds, [_SKY_DOUBT, _THING_DOUBT, _FLOOR_DOUBT], _WALL_DOUBT)

    def in_shell(self, shell: Shell, pose: Pose) -> "Station":
        """Return it with the geometry of a shell in which it has that pose."""
        chance = self.thing_chance if self.is_parsed else None
        return self.of(self.name, self.rgb, shell, pose, has_axes=self.has_axes, thing_chance=chance)

    @cached_property
    def is_usable(self) -> Mask:
        """All but what may be the tripod."""
        return pixel_directions(*GRID) @ self.frame[2] > -np.cos(np.radians(TRIPOD_RADIUS))

    @cached_property
    def is_measured(self) -> Mask:
        """The usable pixels that are neither black nor the picture's brightest, which may be clipped."""
        is_clipped = dilate(self.small.max(axis=2)) > 0.9 * self.small.max()
        return self.is_usable & ~is_clipped & (self.small.min(axis=2) > self._black)


@dataclass(frozen=True, eq=False)
class Sighting:
    """What a station shows toward some positions: the grid's `pixels`, and their `ranges` over its own distances."""

    uv: Vectors
    pixels: tuple[Array, Array]
    ranges: Array


@dataclass(frozen=True, eq=False)
class PlacedStation:
    """A station in the stage. `gain` multiplies its colours."""

    station: Station
    pose: Pose
    gain: tuple[float, ...] = (1.0, 1.0, 1.0)

    @cached_property
    def rays(self) -> Vectors:
        return pixel_directions(*GRID) @ self.pose.world_from_panorama.T.astype(np.float32)

    @cached_property
    def positions(self) -> Vectors:
        """Where its own geometry has each pixel."""
        reach = self.station.distance[..., None] * np.float32(self.pose.camera_height)
        return self.pose.capture_point.astype(np.float32) + self.rays * reach

    @cached_property
    def colours(self) -> Image:
        return self.station.colours + np.log(self.gain, dtype=np.float32)

    def sighting(self, positions: Vectors) -> Sighting:
        offsets = self.pose.to_panorama(positions).astype(np.float32)
        uv = uv_from_directions(offsets)
        pixels = pixels_from_uv(uv, *GRID)
        return Sighting(uv, pixels, length(offsets) / (self.station.distance[pixels] * self.pose.camera_height))

    def mismatch(self, sighting: Sighting, colours: Array) -> Array:
        """Return how unlike what it shows is to the logarithms of other colours: from 0 for the same, up to 1."""
        apart = sample(self.colours, sighting.uv) - colours
        level = apart.mean(axis=-1)
        # Gloss changes the brightness from one place to another more than the hue.
        squares = (level / 0.15) ** 2 + dot(*[(apart - level[..., None]) / 0.08] * 2)
        return squares / (1 + squares)
