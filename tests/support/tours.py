"""Places that are photographed from several tripods: the artists' rooms, generated homes, and flats of two rooms."""

from dataclasses import dataclass, field

import bpy
import numpy as np

from . import artists, balls, restaged, truth
from .artists import ArtistsRoom
from .files import cached
from .flats import Flat
from .generated import tilt
from .rooms import error, grid_directions

FARTHEST, ASIDE = 3.0, 0.7
BALL_RADIUS = 0.15


@dataclass(frozen=True)
class Tour:
    """Each tripod has its own height, tilt, exposure and white balance. The first one's picture is as rendered."""

    room: ArtistsRoom
    count: int
    seed: int = 0
    nearest: float = field(default=1.5, repr=False)

    @property
    def name(self):
        return f"{self.room.name}-tour-{self.seed}"

    def rotation(self, index):
        return tilt(*np.random.default_rng([self.seed, index, 1]).uniform((1, 0, 0), (6, 360, 360)))

    def exposure(self, index):
        """Return what multiplies a tripod's picture."""
        random = np.random.default_rng([self.seed, index, 2])
        return 2 ** (random.uniform(-1.5, 1.5) + random.uniform(-0.2, 0.2, 3)) if index else np.ones(3)

    def eyes(self):
        """Return the capture points. Each is over open floor, and 1.5 to 3 m from an earlier one that it sees."""
        return cached((self, "eyes"), self._find_eyes)

    def _find_eyes(self):
        scene, depsgraph = self.room._open(), bpy.context.evaluated_depsgraph_get()
        around = grid_directions(12)[2].reshape(-1, 3) * (1, 1, 0)

        def is_clear(place, rays, reach):
            return not any(scene.ray_cast(depsgraph, place, ray, distance=reach)[0] for ray in rays)

        def stands(eye):
            feet = (eye + 0.25 * side for side in (np.zeros(3), *around))
            is_open = all(is_clear(foot, [(0, 0, -1)], eye[2] - 0.05) for foot in feet)
            return is_open and not is_clear(eye, [(0, 0, -1)], eye[2] + 0.05) and is_clear(eye, around, 0.5)

        def follows(eye, eyes):
            apart = np.linalg.norm((eye - eyes)[:, :2], axis=1)
            sees = [
                far < FARTHEST and is_clear(eye, [other - eye], far) for other, far in zip(eyes, apart, strict=True)
            ]
            return apart.min() > self.nearest and any(sees)

        spots = np.random.default_rng(self.seed).uniform((*self.room.low, 1.2), (*self.room.high, 1.75), (900, 3))
        spots = list(filter(stands, spots))
        for first in filter(lambda spot: self._may_be(0, spot), spots):
            eyes = [first]
            for spot in spots:
                if len(eyes) < self.count and self._may_be(len(eyes), spot) and follows(spot, eyes):
                    eyes.append(spot)
            if len(eyes) == self.count:
                return np.array(eyes)
        raise ValueError(f"{self.room.name} has no room for {self.count} tripods")

    def _may_be(self, index, spot):
        """In a flat, only the first tripod stands in the first room."""
        return not isinstance(self.room, Flat) or (spot[0] > 0) == (index == 0)

    def panorama(self, index, width=1024):
        picture = self.room._render(self.eyes()[index], self.rotation(index), (width, width // 2), 10)
        return (picture * self.exposure(index)).astype(np.float32)

    def write(self, folder, width=1024):
        """Write the panoramas, and return their paths."""
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{self.name}-{index + 1}.exr" for index in range(self.count)]
        return [truth.write_rgb(path, self.panorama(index, width)) for index, path in enumerate(paths)]

    def to_stage(self, stage_from_panorama, index=0):
        """Return the rotation and the shift from the room's frame to that of a stage whose first panorama this is."""
        turn, eye = stage_from_panorama @ self.rotation(index).T, self.eyes()[index]
        return turn, (0, 0, eye[2]) - turn @ eye

    @property
    def aside(self):
        """The place 0.7 m from the first tripod toward the second."""
        first, second = self.eyes()[:2]
        return first + ASIDE * (second - first) / np.linalg.norm(second - first)

    def true_view(self):
        return self.room._render(self.aside, np.eye(3), artists.VIEW_SIZE, 48)

    def view_error(self, view):
        return artists.view_error([view], [self.true_view()], self.panorama(0))

    def hidden_balls(self):
        """Return rows of (x, y, z, tripod) for up to three balls, which that tripod sees and the first not."""
        return cached((self, "hidden balls"), self._place_balls)

    def _place_balls(self):
        eyes = self.eyes()
        scene, depsgraph = self.room._open(), bpy.context.evaluated_depsgraph_get()
        around, rim = grid_directions(12).reshape(-1, 3), 0.9 * BALL_RADIUS * np.vstack([np.eye(3), -np.eye(3)[:2]])

        def is_clear(place, ray, reach=None):
            return not scene.ray_cast(depsgraph, place, ray, distance=reach or np.linalg.norm(ray))[0]

        found = []
        for spot in np.random.default_rng(0).uniform(self.room.low, self.room.high, (2500, 2)):
            is_hit, foot, *_ = scene.ray_cast(depsgraph, (*spot, 1.2), (0, 0, -1))
            centre = np.add(foot, (0, 0, BALL_RADIUS))
            if not is_hit or foot[2] > 0.04 or is_clear(eyes[0], centre - eyes[0]):
                continue
            if all(is_clear(centre, ray, (1.5 if ray[2] > -0.3 else 0.98) * BALL_RADIUS) for ray in around):
                seeing = [at for at, eye in enumerate(eyes) if all(is_clear(eye, ray) for ray in centre + rim - eye)]
                found += [(*centre, at) for at in seeing if 1 < np.linalg.norm(spot - eyes[at, :2]) < 3.3][:1]
        chosen = []
        for ball in found:
            if len(chosen) < 3 and all(np.linalg.norm(np.subtract(ball, other)[:2]) > 0.8 for other in chosen):
                chosen.append(ball)
        return np.reshape(chosen, (-1, 4))

    def shoot_balls(self, samples, turn=None, shift=0):
        """Add the hidden balls to the open scene, and return a tile of each."""
        scene, turn, tiles = bpy.context.scene, np.eye(3) if turn is None else turn, []
        scene.cycles.caustics_reflective = scene.render.use_persistent_data = True
        scene.cycles.denoising_prefilter = "FAST"
        for ball in self.hidden_balls():
            truth.add_ball(turn @ ball[:3] + shift, BALL_RADIUS, truth.material("Diffuse", (0.7, 0.7, 0.7)))
        for *centre, tripod in self.hidden_balls():
            balls.aim(turn @ self.eyes()[int(tripod)] + shift, np.append(turn @ centre + shift, BALL_RADIUS))
            tiles.append(truth.render(balls.SIZE, samples))
        return np.reshape(tiles, (-1, *balls.SIZE, 3))

    def true_balls(self):
        self.eyes(), self.hidden_balls()
        return cached((self, "ball tiles"), lambda: (self.room._open(), self.shoot_balls(balls.TRUE_SAMPLES))[1])

    def ball_errors(self, tiles):
        """Return each ball's error, capped at 100%."""
        offsets = (np.indices(balls.SIZE) + 0.5) / balls.SIZE[0] - 0.5
        on_ball = np.hypot(*offsets) < 0.93 / balls.TILE
        return [min(error(tile, true, on_ball), 1) for tile, true in zip(tiles, self.true_balls(), strict=True)]


_LOUNGE, _DINING = artists.HELD_OUT
_KITCHEN, _BATHROOM = artists.TUNED_ON
# These were set aside before any tuning.
HELD_OUT = (Tour(_LOUNGE, 4, 1), Tour(_DINING, 3, 2), Tour(Flat.of(100), 3, 3))
TUNED_ON = (Tour(_KITCHEN, 4, 4), Tour(_BATHROOM, 2, 5), Tour(restaged.STAIRCASE, 2, 6), Tour(Flat.of(0), 3, 7))
# No room here has space for eight tripods 1.5 m apart.
CROWDED = Tour(_KITCHEN, 8, 14, nearest=1.0)
