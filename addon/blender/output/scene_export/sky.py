"""The light that a stage's lamps leave to its surfaces and its world, as arrays."""

import numpy as np

from ....core.arrays import Array, unit
from ....core.sphere.resample import nearest_resize, rotate
from ...common.images import pixels_of
from ...stage.grade import read_grade
from ...stage.model import Stage


def stored_map(stage: Stage, name: str, like: Array) -> Array | None:
    """One of the stage's lat-long maps, at the size of `like`, top row first."""
    image = stage.part(name)
    if image is None or not image.size[0]:
        return None
    return nearest_resize(pixels_of(image)[..., :3], like.shape[0], like.shape[1])


def residual_of(stage: Stage, rgb: Array) -> Array:
    """The panorama without its lamps."""
    cap = stored_map(stage, "diffuse_cap", rgb)
    return rgb if cap is None else np.minimum(rgb, cap)


def sky_of(stage: Stage, rgb: Array) -> Array:
    """What the world gives: no suns, and sky where something stood in front of it."""
    fill, residual = stored_map(stage, "sky_fill", rgb), residual_of(stage, rgb)
    return residual if fill is None else np.where(fill[..., :1] > -0.5, fill, residual)


def grade_of(stage: Stage) -> Array:
    exposure, balance = read_grade(stage.root)
    return np.asarray(np.array(balance, np.float32) * np.float32(2**exposure))


def in_scene_frame(stage: Stage, rgb: Array) -> Array:
    """A map on the panorama's grid, upright in the scene, with the stage's exposure and white balance."""
    return np.asarray(
        rotate(rgb, unit(stage.matrix[:3, :3].T).T @ stage.fit.pose.world_from_panorama) * grade_of(stage)
    )
