"""Dragging a highlight, a shadow or the shading of a surface, to turn the whole environment."""

from dataclasses import replace

import bpy
import numpy as np

from ...core.arrays import Array, luminance, unit
from ...core.errors import InputError
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.geodesic import Hit
from ...core.light_painting.highlights import mirrored
from ...core.light_painting.rotation import (
    directions_of_light,
    hemisphere,
    keeping_light,
    light_from,
    most_crowded,
    rotation_between,
)
from ...core.sphere.coords import sphere_mean
from ...core.sphere.filtering import filtered, phong_lobe
from ...core.sphere.resample import reduce_to_width
from ...core.transport.recording import Parts
from ..transport.rays import ray_viewer
from ..transport.record import render_parts
from .controller import change, shown_map
from .ray_caster import RayCaster
from .store import painting_of
from .tracing import BRIGHT
from .world import light_copy

_RAYS = 96
# A point is in shadow if this share of the light that it faces is blocked.
_SHADOWED = 0.4
# It shows a highlight if this share of its brightness is specular.
_SHINING = 0.25


def look_at(scene: bpy.types.Scene, view: Frustum, point: Array, environment: Array | None = None) -> Parts:
    """The RGB parts of a render at a point: as the scene is, or under nothing but a map in the world frame."""
    origins, directions = view.rays(point + 1e-3 * np.moveaxis(np.mgrid[-1.5:2, -1.5:2], 0, -1) * [1, view.aspect])
    with ray_viewer(scene, origins, directions).staged(1, 1, 256, 0) as copy:
        if environment is not None:
            light_copy(copy, environment, np.eye(3), BRIGHT)
        return Parts(*(part.mean(axis=(0, 1)) / (1 if environment is None else BRIGHT) for part in render_parts(copy)))


class TurnDrag:
    """What was grabbed at a point of a view: its `kind` is "highlight", "shadow" or "shading".

    The paper's gradient finds no way on the peak of a highlight or inside a shadow, so those two follow the geometry:
    the direction that is mirrored, and the point that casts the shadow.
    """

    def __init__(self, scene: bpy.types.Scene, grab: Array, view: Frustum) -> None:
        self._scene, self._view, surface = scene, view, RayCaster(scene)
        if (hit := surface.under(view, grab[None])[0]) is None:
            raise InputError("there is no object at that point; grab a highlight or a shadow on one", field="grab")
        self._painting, environment = painting_of(scene), reduce_to_width(shown_map(scene, 1024), 256)
        self._lift = 1e-3 * view.width_at(float(view.project(hit.position)[1]))
        directions = directions_of_light(environment, np.eye(3), hit.normal, _RAYS)
        blockers = [surface.cast(hit.position + self._lift * hit.normal, each) for each in directions]
        casters = [each for each in blockers if each]
        _, diffuse, specular = map(luminance, look_at(scene, view, grab, environment))
        mirror = mirrored(view.rays(grab)[1], hit.normal)
        stands_out = light_from(environment, np.eye(3), mirror[None]) > 1.5 * luminance(sphere_mean(environment))
        is_bright = bool(stands_out) and surface.cast(hit.position + self._lift * hit.normal, mirror) is None
        is_shining = specular > _SHINING * (diffuse + specular)
        if len(casters) > _SHADOWED * _RAYS and not (is_shining and is_bright):
            self.kind, self._caster = "shadow", self._middle(surface, hit, casters)
        elif is_shining:
            self.kind = "highlight"
        else:
            self.kind, self._soft = "shading", filtered(reduce_to_width(environment, 64), phong_lobe(30), 64)
            self._around = hemisphere(hit.normal, _RAYS)
            self._light = light_from(self._soft, np.eye(3), self._open(surface, hit, self._around))
        self._held, self._normal = self._direction(hit, grab), hit.normal

    def cancel(self) -> None:
        change(self._scene, self._painting)

    def move(self, point: Array, upright: bool = False) -> bool:
        """Bring what was grabbed to that point. False, with no change, where there is no surface."""
        surface = RayCaster(self._scene)
        if (hit := surface.under(self._view, point[None])[0]) is None:
            return False
        turn = rotation_between(self._held, self._direction(hit, point), upright)
        if self.kind == "shading":
            around = self._open(surface, hit, self._around @ rotation_between(self._normal, hit.normal).T)
            turn = keeping_light(self._soft, turn, around, self._light, upright)
        change(self._scene, replace(self._painting, turn=as_rows((turn @ self._painting.turn).round(9))))
        return True

    def _middle(self, surface: RayCaster, shadowed: Hit, casters: list[Hit]) -> Array:
        """Half way through what blocks the most light, so that the same part of the shadow stays under the cursor."""
        directions = unit(np.array([each.position for each in casters]) - shadowed.position)
        front, direction = casters[best := most_crowded(directions)], directions[best]
        back = surface.cast(front.position + self._lift * direction, direction)
        return (front.position + back.position) / 2 if back and back.name == front.name else front.position

    def _direction(self, hit: Hit, point: Array) -> Array:
        if self.kind == "shadow":
            return unit(self._caster - hit.position)
        return mirrored(self._view.rays(point)[1], hit.normal) if self.kind == "highlight" else hit.normal

    def _open(self, surface: RayCaster, hit: Hit, directions: Array) -> Array:
        origin = hit.position + self._lift * hit.normal
        return np.asarray(directions[[surface.cast(origin, each) is None for each in directions]])
