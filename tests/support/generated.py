"""Rooms made from a seed and rendered in Cycles, for judging the automatic stage. None of it uses the product."""

from __future__ import annotations

import inspect
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from .files import cached
from .rooms import Room, grid_directions

PLANS = ("box", "L", "slanted")


@dataclass(frozen=True)
class Recipe:
    """Any twelve seeds in a row give each plan plain and patterned, empty and furnished."""

    seed: int

    @property
    def plan(self):
        return PLANS[self.seed % 3]

    @property
    def patterned(self):
        return bool(self.seed // 3 % 2)

    @property
    def furnished(self):
        return bool(self.seed // 6 % 2)

    def room(self):
        random = np.random.default_rng([self.seed, 0])
        x, y = random.uniform(3.8, 8.5), random.uniform(3.2, 6.5)
        a, b = random.uniform(0.45, 0.7, 2) * (x, y)
        outline = {
            "box": [(0, 0), (x, 0), (x, y), (0, y)],
            "L": [(0, 0), (x, 0), (x, b), (a, b), (a, y), (0, y)],
            "slanted": [(0, 0), (x, 0), (x, b), (a, y), (0, y)] if self.seed % 2 else [(0, 0), (x, 0), (x, b), (0, y)],
        }[self.plan]
        camera = _camera_position(np.array(outline), random, 0.8)
        turn = tilt(random.uniform(0, 15), *random.uniform(0, 360, 2))
        return Room(
            self.plan,
            tuple(map(tuple, (outline - camera).tolist())),
            (),
            (),
            random.uniform(2.4, 3.6),
            random.uniform(1.1, 1.75),
            tuple(Rotation.from_matrix(turn).as_euler("xyz", degrees=True)),
        )

    def panorama(self, width=1024):
        from . import furnishing

        def render():
            return furnishing.render(self.room(), self.seed, self.patterned, self.furnished, width)

        return cached((self, self.room(), width, inspect.getsource(furnishing)), render)


def _camera_position(outline, random, clearance):
    """Pick a position from which at most one wall is out of sight: with two, the picture hides the room's size."""
    rays = grid_directions(256)[64] * (1, 1, 0)
    while True:
        position = random.uniform(outline.min(axis=0), outline.max(axis=0))
        if cv2.pointPolygonTest(outline.astype(np.float32), position.tolist(), True) > clearance:
            walls = Room("", outline, (), ()).trace(np.array([*position, 1.0]), rays)[1]
            if (np.bincount(walls, minlength=len(outline)) < 5).sum() <= 1:
                return position


def tilt(degrees, toward, heading):
    """Return a rotation that leans the vertical by `degrees`."""
    return Rotation.from_euler("ZXZ", [toward, degrees, heading], degrees=True).as_matrix()


def turned(rgb, old_from_new):
    """Return a panorama as a camera that was turned would have taken it."""
    height, width = rgb.shape[:2]
    x, y, z = np.moveaxis(grid_directions(width) @ old_from_new.T, -1, 0)
    column = (0.5 - np.arctan2(y, x) / (2 * np.pi)) * width - 0.5
    row = np.clip((0.5 - np.arctan2(z, np.hypot(x, y)) / np.pi) * height - 0.5, 0, height - 1)
    return cv2.remap(rgb, column.astype("f4"), row.astype("f4"), cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


def level_error(found, true):
    """Return the degrees between the verticals of two `world_from_panorama`."""
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(found[2], true[2])), found[2] @ true[2])))


def overlap(found, true, found_height=1.0, true_height=1.0):
    """Return the IoU of two outlines, or of the rooms on them, counted on a grid of 3,000 cells a side."""
    both = np.vstack([found, true])
    low, scale = both.min(axis=0), 2990 / np.ptp(both, axis=0)
    a, b = (
        cv2.fillPoly(np.zeros((3000, 3000), np.uint8), [((each - low) * scale * 16).astype(np.int32)], 1, shift=4)
        for each in (np.array(found), np.array(true))
    )
    common = np.count_nonzero(a & b) * min(found_height, true_height)
    return common / (np.count_nonzero(a) * found_height + np.count_nonzero(b) * true_height - common)


def in_frame(outline, own, other):
    """Turn an outline about Z, from the world of one `world_from_panorama` into that of another."""
    turn = other @ own.T
    angle = np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
    return np.array(outline) @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def photographed(room, width):
    """Return the panorama of a room whose surfaces simply glow, with its edges smoothed as a camera's are."""
    fine = room.painted(room.capture_point, room.rays(2 * width))
    return cv2.resize(fine, (width, width // 2), interpolation=cv2.INTER_AREA)
