"""What the mouse tools do: placing, finding and dragging a stroke, turning the light, and picking a colour."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

import bpy
import numpy as np

from ...core.arrays import Array, Image, Vectors, length, luminance, tangents, unit
from ...core.errors import InputError
from ...core.light_painting import dragging
from ...core.light_painting.dragging import Hit, along_surface, carried
from ...core.light_painting.footprint import reach_to, respaced, subdivided
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.highlights import mirrored
from ...core.light_painting.light import LEAST_WIDTH
from ...core.light_painting.strokes import LightStroke, Placement
from ...core.sphere.coords import sphere_mean
from ...core.sphere.filtering import filtered, phong_lobe
from ...core.sphere.resample import reduce_to_width
from ...core.transport.recording import Parts
from ..common.checks import check_camera
from ..transport.rays import ray_viewer
from ..transport.record import render_parts
from .controller import change, check_has_map, put_stroke, shown_map
from .frames import RayCaster, tool_view, view_of
from .store import painting_of
from .tracing import BRIGHT, light_copy
from .world import photo_colour

GrabKind = Literal["highlight", "shadow", "shading"]

# Neighbours that are this many times farther apart in the scene than on the screen lie on different surfaces.
_JUMP = 6.0
_MOST_POINTS = 200
# A click this many radii from a stroke's middle line still selects it.
_SELECTING_REACH = 1.2
# The rays that sample the light at a grabbed point.
_RAYS = 96
# All chosen. A point is in shadow if this fraction of the light that it faces is blocked.
_SHADOWED = 0.4
# It shows a highlight if this fraction of its brightness is specular.
_SHINING = 0.25
# A highlight wins over a shadow if what it mirrors is this many times the environment's mean.
_STANDING_OUT = 1.5


def add_stroke(scene: bpy.types.Scene, stroke: LightStroke) -> int:
    """Add a stroke to the painting, tied to the object under it if it has a view of its own. Return its index."""
    if stroke.surface:
        view = stroke.surface.view
        probes = respaced(np.array(stroke.points), view.aspect, stroke.radius, 32)
        stroke = replace(stroke, surface=_placement(scene, view, RayCaster(scene).under(view, probes)))
    else:
        check_camera(scene)
    index = len(painting_of(scene).strokes)
    put_stroke(scene, index, stroke)
    return index


def _placement(scene: bpy.types.Scene, view: Frustum, hits: Iterable[Hit | None]) -> Placement:
    """Tie a view to the object that most of the hits are on."""
    for name, _ in Counter(hit.name for hit in hits if hit).most_common(1):
        if (anchor := scene.objects.get(name)) and anchor.matrix_world.determinant():
            return Placement(view, name, as_rows(anchor.matrix_world))
    return Placement(view)


def stroke_at(scene: bpy.types.Scene, point: Vectors, view: Frustum) -> int | None:
    """Return the index of the nearest stroke that lies on the surface at a point of a view."""
    surface = RayCaster(scene)
    hit = surface.under(view, point[None])[0]
    reaches = {}
    for index, stroke in enumerate(painting_of(scene).strokes):
        if hit and (stroke.surface or scene.camera) and (own := view_of(scene, stroke)):
            in_frame, depth = own.project(hit.position)
            reach = reach_to(stroke, own.aspect, in_frame)
            if reach < _SELECTING_REACH and surface.sees(own, hit.position, stroke.radius * own.width_at(float(depth))):
                reaches[index] = reach
    return min(reaches, key=reaches.__getitem__, default=None)


class StrokeDrag:
    """A stroke that was grabbed at a point of a view."""

    def __init__(self, scene: bpy.types.Scene, index: int, grab: Vectors, view: Frustum) -> None:
        self._scene, self._index, self._grab, self._view = scene, index, grab, view
        self._stroke = stroke = painting_of(scene).strokes[index]
        own = tool_view(scene, view_of(scene, stroke))
        self._runs = _runs(RayCaster(scene), stroke, own)
        if not self._runs:
            raise InputError("it lies on no object, so it cannot be dragged", field="stroke")
        # Each run is held by its point that is nearest to the cursor, and the nearest run sets the stroke's size.
        apart = [length((view.project(_positions(run))[0] - grab) / [1, view.aspect]) for run in self._runs]
        self._held = [int(distances.argmin()) for distances in apart]
        self._main = int(np.argmin([distances.min() for distances in apart]))
        held = self._runs[self._main][self._held[self._main]]
        self._radius = stroke.radius * own.width_at(float(own.project(held.position)[1]))

    def cancel(self) -> None:
        """Put the stroke back where it was grabbed."""
        put_stroke(self._scene, self._index, self._stroke)

    def move(self, point: Vectors) -> bool:
        """Bring what was grabbed to that point. Return False, with no change, where there is no surface."""
        surface = RayCaster(self._scene)
        view = self._view
        runs = []
        for number, (run, held) in enumerate(zip(self._runs, self._held, strict=True)):
            moved = self._moved(surface, run, held, point - self._grab)
            if moved is None and number == self._main:
                return False
            runs.append(moved or run)
        depth = view.project(runs[self._main][self._held[self._main]].position)[1]
        # A hidden copy of its last point ends each run.
        hits = [hit for run in runs for hit in (*run, run[-1])][:-1]
        points, depths = view.project(_positions(hits))
        ends = np.cumsum([len(run) + 1 for run in runs]) - 1
        hidden = tuple(
            (index, float(depths[index]))
            for index, hit in enumerate(hits)
            if index in ends or not surface.sees(view, hit.position, self._radius)
        )
        stroke = replace(
            self._stroke,
            turn=painting_of(self._scene).turn,
            radius=float(np.clip(self._radius / view.width_at(float(depth)), 1e-4, 1)),
            points=tuple(map(tuple, points.clip(-1e6, 1e6).round(6).tolist())),
            surface=replace(_placement(self._scene, view, hits), hidden=hidden),
        )
        put_stroke(self._scene, self._index, stroke)
        return True

    def _moved(self, surface: RayCaster, run: list[Hit], held: int, shift: Vectors) -> list[Hit] | None:
        """Shift a run's held edge on the screen, with its direction kept, and walk the rest over the surface."""
        here = run[held]
        edge = run[min(held + 1, len(run) - 1)].position - run[max(held - 1, 0)].position
        heading = along_surface(edge, here.normal)
        heading = heading if length(heading) > 0.5 else tangents(here.normal)[0]
        points = self._view.project(here.position + np.outer([0, 0.01 * self._radius], heading))[0] + shift
        if (target := surface.under(self._view, points[:1])[0]) is None:
            return None
        origins, directions = self._view.rays(points)
        slant = np.minimum(directions @ target.normal, -1e-3)
        on_plane = origins + directions * ((target.position - origins) @ target.normal / slant)[:, None]
        new_heading = along_surface(on_plane[1] - on_plane[0], target.normal)
        return carried(surface.cast, run, held, target, heading, new_heading)


def _positions(hits: Sequence[Hit]) -> Vectors:
    return np.array([hit.position for hit in hits])


def _runs(surface: RayCaster, stroke: LightStroke, view: Frustum) -> list[list[Hit]]:
    """Return the stroke's middle line in the scene, in unbroken parts."""
    hidden = dict(stroke.surface.hidden if stroke.surface else ())
    points = np.array(stroke.points) if hidden else subdivided(stroke, view.aspect, _MOST_POINTS)
    hits = [None if index in hidden else hit for index, hit in enumerate(surface.under(view, points))]
    # A hidden point's normal is found by a ray along that of its neighbour, outward from what is seen.
    for indices, side in ((sorted(hidden), -1), (sorted(hidden, reverse=True), 1)):
        for index in indices:
            if hits[index] is None and 0 <= index + side < len(hits) and (beside := hits[index + side]):
                position = view.positions(points[index], hidden[index])
                reach = stroke.radius * view.width_at(hidden[index])
                below = surface.cast(position + reach * beside.normal, -beside.normal, 2 * reach)
                hits[index] = Hit(position, (below or beside).normal)
    runs: list[list[Hit]] = []
    for index, hit in enumerate(hits):
        if hit is None:
            continue
        before = hits[index - 1] if index else None
        step = max(float(length((points[index] - points[index - 1]) / [1, view.aspect])), stroke.radius / 2)
        allowed = _JUMP * step * view.width_at(float(view.project(hit.position)[1]))
        is_ended = index > 1 and (points[index - 1] == points[index - 2]).all()
        if before is None or is_ended or length(hit.position - before.position) > allowed:
            runs.append([hit])
        elif (points[index] != points[index - 1]).any():
            runs[-1].append(hit)
    return runs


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
        check_has_map(scene)
        surface = RayCaster(scene)
        if (hit := surface.under(view, grab[None])[0]) is None:
            raise InputError("there is no object at that point; grab a highlight or a shadow on one", field="grab")
        self._painting = painting_of(scene)
        environment = reduce_to_width(shown_map(scene, LEAST_WIDTH), 256)
        self._lift = 1e-3 * view.width_at(float(view.project(hit.position)[1]))
        origin = hit.position + self._lift * hit.normal
        directions = dragging.directions_of_light(environment, hit.normal, _RAYS)
        casters = list(filter(None, (surface.cast(origin, direction) for direction in directions)))
        _, diffuse, specular = map(luminance, _render_point(scene, view, grab, environment))
        mirror = mirrored(view.rays(grab)[1], hit.normal)
        radiance = dragging.light_from(environment, np.eye(3), mirror[None])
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
            self._around = dragging.hemisphere(hit.normal, _RAYS)
            self._light = dragging.light_from(self._soft, np.eye(3), self._unblocked(surface, hit, self._around))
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
        turn = dragging.rotation_between(self._held, self._direction(hit, point), upright)
        if self.kind == "shading":
            around = self._unblocked(surface, hit, self._around @ dragging.rotation_between(self._normal, hit.normal).T)
            turn = dragging.keeping_light(self._soft, turn, around, self._light, upright)
        change(self._scene, replace(self._painting, turn=as_rows((turn @ self._painting.turn).round(9))))
        return True

    def _middle(self, surface: RayCaster, shadowed: Hit, casters: list[Hit]) -> Vectors:
        """Return the middle of what blocks most light, so that the same part of the shadow stays under the cursor."""
        directions = unit(np.array([caster.position for caster in casters]) - shadowed.position)
        best = dragging.most_crowded(directions)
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
