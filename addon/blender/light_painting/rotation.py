"""Dragging a highlight, a shadow or the shading of a surface, to turn the whole environment."""

from dataclasses import replace
from typing import Literal

import bpy
import numpy as np

from ...core.arrays import Array, Image, Vectors, luminance, unit
from ...core.errors import InputError
from ...core.light_painting import rotation
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.geodesic import Hit
from ...core.light_painting.highlights import mirrored
from ...core.light_painting.light import LEAST_WIDTH
from ...core.sphere.coords import sphere_mean
from ...core.sphere.filtering import filtered, phong_lobe
from ...core.sphere.resample import reduce_to_width
from ...core.transport.recording import Parts
from ..transport.rays import ray_viewer
from ..transport.record import render_parts
from .controller import change, shown_map
from .frames import tool_view
from .ray_caster import RayCaster
from .store import painting_of
from .tracing import BRIGHT, light_copy
from .world import photo_colour

GrabKind = Literal["highlight", "shadow", "shading"]

_RAYS = 96
# All chosen. A point is in shadow if this fraction of the light that it faces is blocked.
_SHADOWED = 0.4
# It shows a highlight if this fraction of its brightness is specular.
_SHINING = 0.25
# A highlight wins over a shadow if what it mirrors is this many times the environment's mean.
_STANDING_OUT = 1.5


def _render_point(scene: bpy.types.Scene, view: Frustum, point: Vectors, environment: Image | None = None) -> Parts:
    """Render the RGB parts at a point: as the scene is, or under nothing but a map in the world frame."""
    rays = np.stack(view.rays(point + 1e-3 * np.moveaxis(np.mgrid[-1.5:2, -1.5:2], 0, -1) * [1, view.aspect]))
    with ray_viewer(scene, rays, 256) as copy:
        if environment is not None:
            light_copy(copy, environment, np.eye(3))
        return Parts(*(part.mean(axis=(0, 1)) / (1 if environment is None else BRIGHT) for part in render_parts(copy)))


def pick_colour(scene: bpy.types.Scene, point: Vectors, view: Frustum | None) -> Array:
    """Return the photograph's colour at a point; or a render's, without one or where an object of `view` hides it."""
    is_covered = view and RayCaster(scene).under(view, point[None])[0]
    colour = None if is_covered else photo_colour(scene, point)
    return _render_point(scene, tool_view(scene, view), point).full if colour is None else colour


class TurnDrag:
    """What was grabbed at a point of a view: its `kind` is "highlight", "shadow" or "shading".

    The paper's gradient finds no way on the peak of a highlight or inside a shadow, so those two follow the geometry:
    the direction that is mirrored, and the point that casts the shadow.
    """

    kind: GrabKind

    def __init__(self, scene: bpy.types.Scene, grab: Vectors, view: Frustum) -> None:
        self._scene, self._view = scene, view
        surface = RayCaster(scene)
        if (hit := surface.under(view, grab[None])[0]) is None:
            raise InputError("there is no object at that point; grab a highlight or a shadow on one", field="grab")
        self._painting = painting_of(scene)
        environment = reduce_to_width(shown_map(scene, LEAST_WIDTH), 256)
        self._lift = 1e-3 * view.width_at(float(view.project(hit.position)[1]))
        origin = hit.position + self._lift * hit.normal
        directions = rotation.directions_of_light(environment, hit.normal, _RAYS)
        casters = list(filter(None, (surface.cast(origin, direction) for direction in directions)))
        _, diffuse, specular = map(luminance, _render_point(scene, view, grab, environment))
        mirror = mirrored(view.rays(grab)[1], hit.normal)
        radiance = rotation.light_from(environment, np.eye(3), mirror[None])
        is_bright = radiance > _STANDING_OUT * luminance(sphere_mean(environment)) and not surface.cast(origin, mirror)
        is_shining = specular > _SHINING * (diffuse + specular)
        if len(casters) > _SHADOWED * _RAYS and not (is_shining and is_bright):
            self.kind = "shadow"
            self._caster = self._middle(surface, hit, casters)
        elif is_shining:
            self.kind = "highlight"
        else:
            self.kind = "shading"
            self._soft = filtered(reduce_to_width(environment, 64), phong_lobe(30), 64)
            self._around = rotation.hemisphere(hit.normal, _RAYS)
            self._light = rotation.light_from(self._soft, np.eye(3), self._unblocked(surface, hit, self._around))
        self._held = self._direction(hit, grab)
        self._normal = hit.normal

    def cancel(self) -> None:
        """Turn the environment back to where it was grabbed."""
        change(self._scene, self._painting)

    def move(self, point: Vectors, upright: bool = False) -> bool:
        """Bring what was grabbed to that point, if `upright` about Z only. Return False where there is no surface."""
        surface = RayCaster(self._scene)
        if (hit := surface.under(self._view, point[None])[0]) is None:
            return False
        turn = rotation.rotation_between(self._held, self._direction(hit, point), upright)
        if self.kind == "shading":
            around = self._unblocked(surface, hit, self._around @ rotation.rotation_between(self._normal, hit.normal).T)
            turn = rotation.keeping_light(self._soft, turn, around, self._light, upright)
        change(self._scene, replace(self._painting, turn=as_rows((turn @ self._painting.turn).round(9))))
        return True

    def _middle(self, surface: RayCaster, shadowed: Hit, casters: list[Hit]) -> Vectors:
        """Return the middle of what blocks most light, so that the same part of the shadow stays under the cursor."""
        directions = unit(np.array([caster.position for caster in casters]) - shadowed.position)
        best = rotation.most_crowded(directions)
        front, direction = casters[best], directions[best]
        back = surface.cast(front.position + self._lift * direction, direction)
        return (front.position + back.position) / 2 if back and back.name == front.name else front.position

    def _direction(self, hit: Hit, point: Vectors) -> Vectors:
        if self.kind == "shadow":
            return unit(self._caster - hit.position)
        return mirrored(self._view.rays(point)[1], hit.normal) if self.kind == "highlight" else hit.normal

    def _unblocked(self, surface: RayCaster, hit: Hit, directions: Vectors) -> Vectors:
        origin = hit.position + self._lift * hit.normal
        return directions[[surface.cast(origin, direction) is None for direction in directions]]
