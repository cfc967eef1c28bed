"""A labelled panorama, and what the head is given and taught of it."""

from dataclasses import dataclass

import numpy as np

from panostage.addon.core.arrays import dot, unit
from panostage.addon.core.image.colour import key_scale, tone_map
from panostage.addon.core.scene_parser.backbone import PATCH
from panostage.addon.core.scene_parser.head import CELLS
from panostage.addon.core.scene_parser.view import MARGIN, view_directions, with_margins
from panostage.addon.core.sphere.coords import pixels_from_uv, rotation_about_z, uv_from_directions
from panostage.addon.core.sphere.resample import sample

UNKNOWN = -1


@dataclass
class Example:
    """Level lat-long maps, with distances in camera heights. What is not known is `UNKNOWN` or NaN."""

    rgb: np.ndarray
    is_indoors: bool
    classes: np.ndarray
    layout: np.ndarray
    kinds: np.ndarray
    instances: np.ndarray
    distance: np.ndarray
    normals: np.ndarray


def training_pair(example, backbone, random, stretch=0.0):
    """Return the features and the targets of a randomly turned, mirrored and graded copy, as arrays by name.

    `stretch` is the deviation of the log of the factors by which space is stretched along X and Y (Pano Stretch, of
    Sun et al., 2019).
    """
    mirror = np.diag([1, random.choice([-1, 1]), 1])
    old_from_new = np.diag([*np.exp(random.normal(0, stretch, 2)), 1]) @ rotation_about_z(random.uniform(0, 7)) @ mirror
    rgb = np.maximum(example.rgb * np.exp(random.normal(0, 0.08, 3)), 0).astype(np.float32)
    if random.random() < 0.25:
        rgb = np.minimum(rgb, np.median(rgb) * random.uniform(3, 8))
    shown = tone_map(rgb, key_scale(rgb) * np.exp(random.normal(0, 0.3))).clip(0, 1)
    view = sample(shown, uv_from_directions(view_directions(PATCH) @ old_from_new.T))
    view += random.normal(0, random.uniform(0, 0.012), view.shape).astype(np.float32)
    features = backbone(with_margins(view))[:, MARGIN:-MARGIN]

    rays = view_directions(CELLS)
    old_rays = rays @ old_from_new.T

    def resampled(values):
        return values[pixels_from_uv(uv_from_directions(old_rays), *values.shape[:2])]

    normals = unit(resampled(example.normals) @ old_from_new)
    outward = unit(rays * (1, 1, 0))
    # In the column's own frame, so that a turn of the panorama changes nothing.
    turned = np.dstack([dot(normals, outward), dot(normals, np.cross((0, 0, 1), outward)), normals[..., 2]])
    return {
        "features": features.astype(np.float16),
        "is_indoors": np.float32(example.is_indoors),
        **{
            name: resampled(getattr(example, name)).astype(np.int16)
            for name in ("classes", "layout", "kinds", "instances")
        },
        "log_distance": np.log(resampled(example.distance) / np.linalg.norm(old_rays, axis=2)).astype(np.float16),
        "normals": turned.astype(np.float16),
    }
