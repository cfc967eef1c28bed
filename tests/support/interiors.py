"""The real panoramas that judge the automatic stage, and model-labelled rooms for those that show one.

The weights of the room search were fitted on all of `ROOMS`.
"""

from __future__ import annotations

from pathlib import Path

import bpy
import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from . import truth
from .files import CHECKSUMS, shared_file
from .rooms import Room

OUTDOORS = ("city", "courtyard", "forest", "night", "sunrise", "sunset")
OUTDOORS += ("potsdamer_platz", "rooitou_park", "venice_sunset")
# The [u, v] of the floor's corners, the room's height in camera heights, and the x and y of the vertical. The walls
# were labelled by one point each and made square. The two halls open into others, so their far walls are a choice.
ROOMS = {
    "lebombo": (
        [
            *([0.7175, 0.3722], [0.4301, 0.364], [0.1852, 0.3798], [0.1461, 0.3598]),
            *([0.1672, 0.3314], [0.1534, 0.3235], [0.1322, 0.3592], [0.9465, 0.3874]),
        ],
        2.27,
        (-0.001, -0.0007),
    ),
    "interior": ([[0.7413, 0.3597], [0.4657, 0.3206], [0.211, 0.3119], [0.9183, 0.3556]], 2.03, (-0.0007, -0.0001)),
    "studio": ([[0.6683, 0.3312], [0.3608, 0.3149], [0.1512, 0.319], [0.8566, 0.3344]], 1.55, (-0.0016, 0.0073)),
    "studio_small_03": (
        [[0.6729, 0.3543], [0.3752, 0.2911], [0.1183, 0.2931], [0.8266, 0.3543]],
        1.55,
        (-0.0045, -0.0006),
    ),
    "empty_warehouse_01": (
        [[0.8263, 0.4864], [0.5667, 0.4757], [0.4035, 0.4557], [0.3993, 0.4456], [0.321, 0.4538], [0.9664, 0.4812]],
        3.56,
        (0.0027, 0.0132),
    ),
    "st_fagans_interior": (
        [[0.7069, 0.4563], [0.5293, 0.4523], [0.4891, 0.4278], [0.4205, 0.4604], [0.2913, 0.4568], [0.9352, 0.435]],
        2.26,
        (-0.0119, 0.0002),
    ),
}


def path_of(name):
    """Return the path of one of Blender's own panoramas, or else of a sample file."""
    bundled = Path(bpy.utils.system_resource("DATAFILES", path="studiolights/world"), f"{name}.exr")
    return (
        bundled if bundled.exists() else shared_file(next(file for file in CHECKSUMS if f"panoramas/{name}." in file))
    )


def read(name):
    path = path_of(name)
    rgb = truth.read_rgb(path) if path.suffix == ".exr" else cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., ::-1]
    return np.maximum(rgb, 0)


def on_floor(corners, world_from_panorama):
    """Return where [u, v] points are on a floor that is 1 below the camera."""
    azimuth, elevation = ((np.array(corners) - 0.5) * (-2 * np.pi, np.pi)).T
    rays = np.stack([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)], axis=1) @ world_from_panorama.T
    return rays[:, :2] / -rays[:, 2:]


def room(name, old_from_new=None):
    """Return the labelled room with a camera height of 1, for the panorama as it is, or `turned`."""
    corners, height, (x, y) = ROOMS[name]
    frame = Rotation.from_rotvec([y, -x, 0]).as_matrix()
    turn = Rotation.from_matrix(frame if old_from_new is None else frame @ old_from_new)
    return Room(name, tuple(on_floor(corners, frame)), (), (), height, 1.0, tuple(turn.as_euler("xyz", degrees=True)))
