"""Optimize Light inside a stage: the room stays, softboxes stand in it, and lamps that work against them are dimmed."""

from dataclasses import replace

import bpy
import numpy as np

from ...core.arrays import Array, Image, Mask, Vectors, luminance, tangents, unit
from ...core.light_optimization.metrics import CELLS, COARSE
from ...core.light_optimization.optimum import rms
from ...core.light_optimization.rig import Panel, Rig
from ...core.sphere.coords import uv_from_directions
from ...core.sphere.resample import nearest_resize
from ..stage.geometry.rays import FreeSpace
from ..stage.lamps.edits import list_lamps
from ..stage.model import Stage
from .problem import Problem
from .rig import RADII_AWAY, PlacedRig

# All chosen. A softbox needs this many radii of the objects, and stands at this fraction of the way to a surface.
_LEAST_RADII, _OF_THE_WAY = 2.5, 0.75
# The gain on a lamp that shines from where the optimal light is dark.
_DIMMED = 0.3
# The softboxes give at least this fraction of the light that they would give alone.
_LEAST_RIG = 0.7


class RigSpace:
    """A stage's room, as the place for a rig."""

    def __init__(self, stage: Stage, scene: bpy.types.Scene) -> None:
        self.stage = stage
        self._space = FreeSpace(stage, scene)

    def free_around(self, centre: Vectors, radius: float) -> Mask:
        """Return the cells of CELLS in whose direction there is space for a softbox; in a tight spot, the widest."""
        distances = self._space.distances(centre, COARSE.directions).reshape(COARSE.height, COARSE.width)
        least = min(_LEAST_RADII * radius, float(np.quantile(distances, 0.6, method="lower")))
        return nearest_resize(distances >= least, CELLS.height, CELLS.width).ravel()

    def gains(self, environment: Image, centre: Vectors) -> Array:
        """Return a gain for each of the stage's lamps, by how bright the optimal light is in its direction."""
        light = luminance(CELLS.light_of(environment))
        toward = []
        for lamp in list_lamps(self.stage):
            matrix = np.array(lamp.lights[0].matrix_world)
            toward.append(matrix[:3, 2] if lamp.lights[0].data.type == "SUN" else matrix[:3, 3] - centre)
        wanted = light[CELLS.index_of(uv_from_directions(unit(np.reshape(toward, (-1, 3)))))] / rms(light)
        return _DIMMED + (1 - _DIMMED) * np.minimum(wanted, 1)

    def placed(self, rig: Rig, problem: Problem, before: float, dimmed: float) -> PlacedRig:
        """Put a rig into the room, so bright that the objects average what they did `before` the room was `dimmed`."""
        meter = problem.meter
        strength = max((max(before, meter.level) - dimmed) / meter.headroom, _LEAST_RIG)
        softboxes = [panel._replace(radiance=panel.radiance * strength) for panel in rig.softboxes]
        distances = [self._reach(panel, problem) for panel in softboxes]
        return PlacedRig(replace(rig, softboxes=softboxes), problem.centre, distances)

    def _reach(self, panel: Panel, problem: Problem) -> float:
        """Return a distance at which most of a softbox is inside the room."""
        across = np.mgrid[-0.4:0.41:0.2, -0.4:0.41:0.2].reshape(2, -1).T * panel.size
        rays = unit(np.column_stack([across, np.ones(len(across))]) @ tangents(panel.direction))
        depths = self._space.distances(problem.centre, rays) * (rays @ panel.direction)
        free = max(float(np.quantile(depths, 0.3, method="lower")), 1.5 * problem.radius)
        return min(RADII_AWAY * problem.radius, _OF_THE_WAY * free)
