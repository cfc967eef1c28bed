"""Rooms whose geometry is known, in closed form. Nothing here uses the product, or Blender.

A room's frame is the one that its stage should come out in: the capture point is above the origin, and the first
wall runs along X.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

FLOOR, CEILING = -1, -2


@dataclass(frozen=True)
class Panel:
    """A glowing rectangle: its centre, its two half-sides (whose cross product is its normal) and its radiance."""

    centre: tuple
    half_u: tuple
    half_v: tuple
    radiance: tuple


@dataclass(frozen=True)
class Room:
    name: str
    outline: tuple
    rectangle: tuple
    panels: tuple
    height: float = 2.8
    camera_height: float = 1.45
    turn_degrees: tuple = (7.0, -5.0, 33.0)

    @property
    def world_from_panorama(self):
        return Rotation.from_euler("xyz", self.turn_degrees, degrees=True).as_matrix()

    @property
    def capture_point(self):
        return np.array([0.0, 0.0, self.camera_height])

    def uv(self, points, z=0.0):
        """Where points, given as (x, y) at height z or as (x, y, z), appear in the panorama."""
        points = np.array([(*point, z)[:3] for point in points], float)
        x, y, up = ((points - self.capture_point) @ self.world_from_panorama).T
        return np.stack(
            [0.5 - np.arctan2(y, x) / (2 * np.pi), 0.5 + np.arctan2(up, np.hypot(x, y)) / np.pi], 1
        ).tolist()

    def rays(self, width):
        """World directions through the pixels of the panorama."""
        return grid_directions(width) @ self.world_from_panorama.T

    def job(self, panorama, **keys):
        return {
            "version": 1,
            "panorama": str(panorama),
            "calibration": {"floor_points": self.uv(self.rectangle), "camera_height": self.camera_height},
            "shapes": [{"type": "room", "points": self.uv(self.outline), "height": self.height}],
            **keys,
        }

    def trace(self, origin, rays):
        """The distance along each ray from a point inside, and what it meets: FLOOR, CEILING or a wall's index."""
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.abs(np.where(rays[..., 2] < 0, origin[2], self.height - origin[2]) / rays[..., 2])
            surface = np.where(rays[..., 2] < 0, FLOOR, CEILING)
            for index, (a, b) in enumerate(self.walls()):
                side, start = b - a, a - origin[:2]
                turn = rays[..., 0] * side[1] - rays[..., 1] * side[0]
                along = (start[0] * side[1] - start[1] * side[0]) / turn
                share = (start[0] * rays[..., 1] - start[1] * rays[..., 0]) / turn
                hit = (along > 0) & (along < distance) & (share >= 0) & (share <= 1)
                distance, surface = np.where(hit, along, distance), np.where(hit, index, surface)
        return distance, surface

    def walls(self):
        corners = np.array(self.outline, float)
        return list(zip(corners, np.roll(corners, -1, axis=0), strict=True))

    def painted(self, origin, rays):
        """The radiance along rays if every surface simply glowed: a picture with no noise and no need of Blender."""
        distance, surface = self.trace(origin, rays)
        points = origin + rays * distance[..., None]
        colours = np.array([WALL_COLOURS[index % len(WALL_COLOURS)] for index in range(len(self.outline))])
        rgb = np.vstack([colours, [CEILING_COLOUR, FLOOR_COLOURS[0]]])[surface]
        rgb *= 0.4 + 0.1 * np.sin(points.sum(axis=-1))[..., None]
        for panel in self.panels:
            axes = np.array([panel.half_u, panel.half_v, np.cross(panel.half_u, panel.half_v)])
            axes[2] *= 0.02 / np.linalg.norm(axes[2])
            rgb[(np.abs((points - panel.centre) @ np.linalg.inv(axes)) <= 1).all(axis=-1)] = panel.radiance
        return rgb.astype(np.float32)


def surface_strokes(room):
    """One stroke on each surface that the panorama shows, by what `Room.trace` calls it."""
    strokes = {FLOOR: room.uv([(-1, -0.8), (1.5, 1)]), CEILING: room.uv([(-1, 1), (2, 0.6)], room.height)}
    for index, (a, b) in enumerate(room.walls()):
        line = np.array([(*(a + (b - a) * share), 0.7) for share in np.linspace(0.25, 0.75, 5)])
        seen = room.trace(room.capture_point, line - room.capture_point)[1] == index
        if seen.sum() > 1:
            strokes[index] = room.uv(line[seen])
    return {key: {"points": points, "radius": 1.0} for key, points in strokes.items()}


def stroked_job(room, panorama):
    strokes = surface_strokes(room)

    def layer(name, surfaces, **primitive):
        inside, outside = (
            [each for key, each in strokes.items() if (key in surfaces) == side] for side in (True, False)
        )
        return {"name": name, "include": inside, "exclude": outside, "primitive": primitive}

    layers = [
        layer("floor", [FLOOR], type="horizontal", z=0),
        layer("ceiling", [CEILING], type="horizontal", z=room.height),
        layer("walls", range(len(room.outline)), type="extrusion", **{"from": "floor"}),
    ]
    return room.job(panorama, shapes=[], layers=layers)


def grid_directions(width):
    u, v = np.meshgrid((np.arange(width) + 0.5) / width, 1 - (np.arange(width // 2) + 0.5) / (width // 2))
    azimuth, elevation = (0.5 - u) * 2 * np.pi, (v - 0.5) * np.pi
    return np.stack([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], -1)


def grid_solid_angles(width):
    height = width // 2
    return np.repeat(-np.diff(np.cos(np.linspace(0, np.pi, height + 1)))[:, None] * 2 * np.pi / width, width, axis=1)


def error(found, truth, mask=None):
    """The sum of absolute differences over the sum of the truth."""
    if mask is not None:
        found, truth = found[mask], truth[mask]
    return float(np.abs(found - truth).sum() / truth.sum())


WALL_COLOURS = ((0.7, 0.68, 0.62), (0.6, 0.3, 0.22), (0.66, 0.7, 0.72), (0.3, 0.5, 0.38))
CEILING_COLOUR = (0.78, 0.78, 0.76)
FLOOR_COLOURS = ((0.5, 0.38, 0.25), (0.36, 0.25, 0.16))

_WINDOW = Panel((-2.198, 0.5, 1.55), (0, 0.6, 0), (0, 0, 0.5), (16, 19, 24))
_CEILING_LAMP = Panel((1.2, -0.6, 2.798), (0, 0.25, 0), (0.25, 0, 0), (70, 56, 38))
_BULB = Panel((0.3, -1.698, 2.1), (0, 0, 0.05), (0.05, 0, 0), (700, 480, 240))
_PANELS = (_WINDOW, _CEILING_LAMP, _BULB)

_BOX = ((-2.2, -1.7), (3.6, -1.7), (3.6, 2.6), (-2.2, 2.6))
BOX = Room("box", _BOX, _BOX, _PANELS)
# Part of the second wing is out of the panorama's sight.
L_SHAPE = Room(
    "L",
    ((-2.2, -1.7), (3.6, -1.7), (3.6, 2.6), (-0.3, 2.6), (-0.3, 4.6), (-2.2, 4.6)),
    _BOX,
    _PANELS,
    turn_degrees=(-6.0, 9.0, -152.0),
)
