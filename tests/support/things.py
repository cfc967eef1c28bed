"""Things whose shapes are known exactly."""

import numpy as np


def block(pose, name, near, far, left, right, height):
    """Return the JSON of a box that stands ahead on the X axis, is lower than the camera, and has a level top."""

    def seen(*positions):
        return pose.uv(np.array(positions, float)).tolist()

    front = [(near, left, height), (near, left, 0), (near, right, 0), (near, right, height)]
    return {
        "type": "thing",
        "name": name,
        "points": seen((near, left, 0), (near, right, 0), (far, right, 0), (far, left, 0)),
        "height": height,
        "silhouette": seen(*front, (far, right, height), (far, left, height)),
    }


# In Blender's hotel room.
ON_THE_BED, ON_THE_CEILING = (0.72, 0.27), (0.5, 0.85)


def hotel_room():
    """Return a job of Blender's hotel room, with no furniture."""
    corners = [[0.9164, 0.3627], [0.7440, 0.3655], [0.4685, 0.3201], [0.2052, 0.3131]]
    entrance = [[0.1569, 0.3712], [0.0979, 0.3587], [0.1112, 0.2651]]
    return {
        "version": 1,
        "panorama": "blender:interior",
        "calibration": {"floor_points": corners, "camera_height": 1.3},
        "shapes": [{"type": "room", "points": corners[:3] + entrance, "height": 2.72}],
    }
