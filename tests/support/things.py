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
    """Return the demo's job with the room alone."""
    from panostage.addon.blender.demo import demo_job

    job = demo_job()
    return job | {"shapes": job["shapes"][:1]}
