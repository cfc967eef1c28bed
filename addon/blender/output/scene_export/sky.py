"""The light that a stage's lamps leave to its surfaces and its world, as arrays."""

import numpy as np

from ....core.arrays import Array, Image, unit
from ....core.sphere.resample import nearest_resize, rotate
from ...common.images import pixels_of
from ...stage.grade import read_grade
from ...stage.maps import MapName, is_sky_filled
from ...stage.model import Stage


def stored_map(stage: Stage, name: MapName, like: Image) -> Image | None:
    """Read one of the stage's lat-long maps, at the size of `like`, top row first."""
    image = stage.part(name)
    if image is None or not image.size[0]:
        return None
    return nearest_resize(pixels_of(image)[..., :3], like.shape[0], like.shape[1])


def residual_of(stage: Stage, rgb: Image) -> Image:
    """Return the panorama without its lamps."""
    cap = stored_map(stage, "diffuse_cap", rgb)
    return rgb if cap is None else np.minimum(rgb, cap)


def sky_of(stage: Stage, rgb: Image) -> Image:
    """Return what the world gives: no suns, and sky where something stood in front of it."""
    fill = stored_map(stage, "sky_fill", rgb)
    residual = residual_of(stage, rgb)
    return residual if fill is None else np.where(is_sky_filled(fill)[..., None], fill, residual)


def grade_of(stage: Stage) -> Array:
    """Return the stage's exposure and white balance as one RGB gain."""
    exposure, balance = read_grade(stage.root)
    return np.array(balance, np.float32) * np.float32(2**exposure)


def in_scene_frame(stage: Stage, rgb: Image) -> Image:
    """Turn a map on the panorama's grid upright in the scene, and apply the stage's exposure and white balance."""
    return rotate(rgb, unit(stage.matrix[:3, :3].T).T @ stage.fit.pose.world_from_panorama) * grade_of(stage)
