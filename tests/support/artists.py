"""Furnished rooms by artists, from Benedikt Bitterli's rendering resources, photographed from a tilted tripod.

`lounge`, `dining` and `staircase` are by Wig42, `kitchen` by Jay-Artist (all CC BY 3.0), `bathroom` by Mareck (CC0).
"""

from dataclasses import dataclass

import bpy
import numpy as np

from . import truth
from .files import cached, shared_file
from .generated import tilt

VIEW_SIZE = 256, 128
# The view is judged between these elevations, in degrees, and clipped at this multiple of the panorama's median.
_BAND, _CLIP = (-68, 11), 5.5
_ASIDE = 0.7


@dataclass(frozen=True)
class ArtistsRoom:
    """`low` and `high` are the corners of its floor."""

    name: str
    low: tuple
    high: tuple
    camera_height: float = 1.45

    @property
    def world_from_panorama(self):
        return tilt(4, 70, 200)

    @property
    def middle(self):
        """Where the tripod should stand."""
        return np.add(self.low, self.high) / 2

    def _open(self):
        scene = truth.open_scene(shared_file(f"rooms/{self.name}.blend"))
        scene.cycles.denoising_prefilter = "FAST"
        return scene

    def places(self):
        """Return the capture point and two places beside it, all over open floor and as near the middle as can be."""
        return cached((self, "places"), self._find_places)

    def _find_places(self):
        scene, depsgraph = self._open(), bpy.context.evaluated_depsgraph_get()
        around = np.column_stack([np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6), np.zeros(12)])

        def is_clear(place, rays, reach):
            return not any(scene.ray_cast(depsgraph, place, ray, distance=reach)[0] for ray in rays)

        spots = np.random.default_rng(0).uniform(self.low, self.high, (300, 2))
        for spot in spots[np.linalg.norm(spots - self.middle, axis=1).argsort()]:
            eye = np.append(spot, self.camera_height)
            is_open = all(
                is_clear(eye + 0.35 * side, [(0, 0, -1)], self.camera_height - 0.05) for side in (np.zeros(3), *around)
            )
            if is_open and is_clear(eye, around, 0.7):
                free = [side for side in around if is_clear(eye, [side], _ASIDE + 0.4)]
                return np.array([eye, eye + _ASIDE * free[0], eye + _ASIDE * free[len(free) // 2]])
        raise ValueError(f"{self.name} has no room for a tripod")

    def _render(self, place, world_from_grid, size, samples):
        def render():
            self._open()
            truth.equirect_camera(place, world_from_grid)
            return truth.render(size, samples)

        return cached((self, tuple(place), size, samples), render)

    def panorama(self):
        return self._render(self.places()[0], self.world_from_panorama, (1024, 512), 10)

    def views_aside(self, count=2, samples=48):
        """Return the true, level panoramas from beside the capture point."""
        return [self._render(place, np.eye(3), VIEW_SIZE, samples) for place in self.places()[1 : 1 + count]]

    def stage_views(self, blend, stage_from_panorama, count=2):
        """Return the same views of a stage that was built from the panorama."""
        stage_from_world = stage_from_panorama @ self.world_from_panorama.T
        eye, *places = self.places()
        truth.open_scene(blend)
        places = (places[:count] - eye) @ stage_from_world.T + (0, 0, self.camera_height)
        return [self.view_from(place, 16, stage_from_world) for place in places]

    def view_from(self, place, samples, scene_from_world=None):
        """Render the open scene as the views are."""
        truth.equirect_camera(place, np.eye(3) if scene_from_world is None else scene_from_world)
        return truth.render(VIEW_SIZE, samples)

    def view_error(self, views):
        return view_error(views, self.views_aside(len(views)), self.panorama())


def view_error(views, true_views, panorama):
    first, last = (round((90 - elevation) / 180 * VIEW_SIZE[1]) for elevation in _BAND[::-1])
    found, true = (np.minimum(each, _CLIP * np.median(panorama))[:, first:last] for each in (views, true_views))
    return float(np.abs(found - true).sum() / true.sum())


# These two were set aside before any training or tuning. No artist's room was trained on.
HELD_OUT = (ArtistsRoom("lounge", (0, 0), (5.12, 3.63)), ArtistsRoom("dining", (-2.08, -3.26), (1.69, 1.5)))
TUNED_ON = (ArtistsRoom("kitchen", (-2.24, -4.51), (3.09, 2.22)), ArtistsRoom("bathroom", (-2.5, 0.19), (2.5, 2.5)))
