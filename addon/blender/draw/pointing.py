"""Where the mouse points in an editor."""

import bpy
import numpy as np
from bpy_extras import view3d_utils
from mathutils import Vector

from ...core.arrays import Vectors, length
from ...core.stage.grips import PickRay
from ..stage.model import Stage
from ..stage.on_model import model_hit
from .editors import region_of
from .image_editor import REACH


def is_over_picture(area: bpy.types.Area, event: bpy.types.Event) -> bool:
    """Tell whether the mouse is in an editor's main region, and not on the sidebar or the toolbar that lie over it."""
    under = (
        region.type
        for region in area.regions
        if region.width > 1 < region.height
        and 0 <= event.mouse_x - region.x < region.width
        and 0 <= event.mouse_y - region.y < region.height
    )
    return set(under) == {"WINDOW"}


class ViewportMouse:
    """Rays through the pixels of a 3D viewport. Pixels are the window's."""

    def __init__(self, area: bpy.types.Area) -> None:
        self._region = region_of(area, "WINDOW")
        self._view, self._corner = self._region.data, np.array([self._region.x, self._region.y])

    def ray(self, pixel: Vectors) -> tuple[Vectors, Vectors]:
        """Return the origin and the direction in the scene's frame."""
        where = self._region, self._view, (pixel - self._corner).tolist()
        origin, direction = view3d_utils.region_2d_to_origin_3d(*where), view3d_utils.region_2d_to_vector_3d(*where)
        return np.array(origin), np.array(direction)

    def ray_in(self, stage: Stage, pixel: Vectors) -> tuple[Vectors, Vectors]:
        """Return them in a stage's frame."""
        origin, direction = self.ray(pixel)
        return stage.from_scene(origin), stage.direction_from_scene(direction)

    def on_model(self, scene: bpy.types.Scene, pixel: Vectors) -> Vectors | None:
        """Return where a pixel shows one of the user's objects, in the scene's frame."""
        return model_hit(scene, *self.ray(pixel))

    def pick_ray(self, stage: Stage, pixel: Vectors) -> PickRay:
        aside = pixel + np.array([REACH * bpy.context.preferences.system.ui_scale, 0])
        (origin, direction), (other_origin, other_direction) = self.ray_in(stage, pixel), self.ray_in(stage, aside)
        return PickRay(
            origin, direction, float(length(other_origin - origin)), float(length(other_direction - direction))
        )

    def offset_to(self, stage: Stage, position: Vectors, pixel: Vectors) -> Vectors | None:
        """Return the pixels from one to where a position of a stage shows, unless that is behind the eye."""
        shown = view3d_utils.location_3d_to_region_2d(
            self._region, self._view, Vector(stage.to_scene(position).tolist())
        )
        return None if shown is None else np.array(shown) + self._corner - pixel


def pixel_of(event: bpy.types.Event) -> Vectors:
    return np.array([event.mouse_x, event.mouse_y], float)
