"""Solving a painting inside a stage: Cycles renders a light group for each lamp, and NNLS mixes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np

from ...core.arrays import Array, Vectors
from ...core.image.colour import MIDDLE_GREY
from ...core.light_painting.diagnosis import unmet_in_room
from ...core.light_painting.footprint import PIECES
from ...core.light_painting.room_lamps import MOST_TRIED, AddedLamp, RoomResponse, Site, lamps_for
from ...core.light_painting.strokes import LightStroke, Painting
from ...core.steps import Step, Steps
from ..common.checks import check_camera, check_meshes
from ..common.data import assign
from ..common.keys import PAINTED_IN_STAGE
from ..common.passes import clamps_of, render_copy
from ..common.runtime import quality
from ..stage.lamp_gains import LEAST_GAIN, gains_of, has_gains, set_gains
from ..stage.lamps.edits import bounce_of, list_lamps
from ..stage.model import Stage, read_grade
from ..stage.panorama_image import display_scale
from ..transport.rays import ray_viewer
from .added_lamps import TOOL, new_lamp, set_lamp
from .frames import RayCaster, StrokeRays, view_of
from .sketch import Finish, find_site

# All chosen. The rays across each piece of a stroke, and the paths of all strokes in one render.
_ACROSS, _MOST_PATHS = 8, 1 << 19
# Renders follow each other until a gain moves by less than this, but no more than so many.
_SETTLED, _MOST_ROUNDS = 0.04, 4
# A sketch gives a stroke at least this fraction of its colour.
_LEAST_SKETCHED = 0.15


@dataclass(frozen=True, eq=False)
class StageSolution:
    """The added lamps, each stroke's warning by its index, and its RGB (None if it was left out)."""

    lamps: list[AddedLamp]
    warnings: dict[int, str]
    achieved: tuple[tuple[float, ...] | None, ...]


class _Found(NamedTuple):
    stroke: LightStroke
    site: Site
    finish: Finish

    @property
    def is_highlight(self) -> bool:
        return self.stroke.brush == "specular"

    def lamps(self, surface: RayCaster, colour: Array) -> list[AddedLamp]:
        """Return the lamps that could light it, each about as bright as would give it that colour."""
        lamps = lamps_for(self.site, self.is_highlight, surface.free)
        albedo = np.maximum(self.finish.diffuse + self.finish.specular, 0.05)
        if self.is_highlight:
            blur = (2 * self.finish.roughness**2 * np.linalg.norm(lamps[0].position - self.site.positions[0])) ** 2
            seen = np.maximum(self.finish.specular, 0.02) * lamps[0].size ** 2 / (lamps[0].size ** 2 + np.pi * blur)
            return [lamps[0]._replace(radiance=colour / seen)]
        return [lamp._replace(radiance=colour / albedo / max(lamp.form_factor(self.site), 0.01)) for lamp in lamps]


def _found(scene: bpy.types.Scene, surface: RayCaster, strokes: dict[int, LightStroke]) -> dict[int, _Found]:
    if any(stroke.surface is None for stroke in strokes.values()):
        check_camera(scene)
    sites = {index: find_site(scene, surface, stroke) for index, stroke in strokes.items()}
    return {index: _Found(strokes[index], *site) for index, site in sites.items() if site}


def sketch_lamps(scene: bpy.types.Scene, strokes: Sequence[LightStroke]) -> list[AddedLamp]:
    """Guess a lamp for each stroke, with the room taken for an even light as bright as its panorama."""
    stage, surface = Stage.of(scene), RayCaster(scene)
    panorama = stage.part("panorama")
    level = MIDDLE_GREY / (display_scale(panorama) if panorama else 1.0) * 2 ** read_grade(stage.root)[0]
    lamps = []
    for found in _found(scene, surface, dict(enumerate(strokes))).values():
        colour = np.array(found.stroke.color)
        lacking = np.maximum(colour - level * (found.finish.diffuse + found.finish.specular), _LEAST_SKETCHED * colour)
        lamps.append(found.lamps(surface, lacking)[0])
    return lamps


def solve_in_stage(
    scene: bpy.types.Scene, painting: Painting, most: int, show: Callable[[list[AddedLamp]], None], *, fine: bool
) -> Steps[StageSolution]:
    """Find at `most` so many lamps, and set the stage's gains. `show` gets the lamps whenever the gains change."""
    stage, surface = Stage.of(scene), RayCaster(scene)
    active = {index: stroke for index, stroke in enumerate(painting.strokes) if stroke.on}
    if active:
        check_meshes(scene)
    found = _found(scene, surface, active)
    warnings = {index: "misses every object, and was left out" for index in active if index not in found}
    if not found:
        _set_gains(stage, np.ones(len(list_lamps(stage))))
        show([])
        return StageSolution([], warnings, (None,) * len(painting.strokes))

    strokes = [each.stroke for each in found.values()]
    colours = np.array([stroke.color for stroke in strokes])
    # Cycles samples lamps by their power, so each is tried at a part of what its stroke would take.
    choices = [each.lamps(surface, np.full(3, max(each.stroke.color) / 4 + 1e-3)) for each in found.values()]
    lamps = [own[rank] for rank in range(max(map(len, choices))) for own in choices if rank < len(own)][:MOST_TRIED]
    meter = _StrokeMeter(scene, strokes, quality().fine_paths if fine else quality().quick_paths)
    for number in range(_MOST_ROUNDS):
        yield Step(number / _MOST_ROUNDS, "Checking the result" if number else "Measuring the lamps")
        stage = Stage.of(scene)
        response, group_of = meter.measure(stage, lamps, number)
        fit = response.fit(colours, LEAST_GAIN, None if number else most)
        chosen = (lamps[index]._replace(radiance=factor) for index, factor in zip(fit.used, fit.factors, strict=True))
        lamps = [lamp for lamp in chosen if lamp.radiance.any()]
        gains = np.append(fit.gains, 1.0)[group_of]
        moved = np.abs(gains - gains_of(stage, TOOL)).max(initial=0)
        _set_gains(stage, gains)
        show(lamps)
        if number and moved < _SETTLED:
            break
    indices = list(found)
    warnings |= {indices[row]: cause for row, cause in unmet_in_room(fit, colours).items()}
    achieved = dict(zip(indices, map(tuple, fit.achieved.tolist()), strict=True))
    return StageSolution(lamps, dict(sorted(warnings.items())), tuple(map(achieved.get, range(len(painting.strokes)))))


def _set_gains(stage: Stage, gains: Array) -> None:
    if not has_gains(stage, TOOL) or not np.array_equal(gains, gains_of(stage, TOOL)):
        set_gains(stage, TOOL, gains)


def _exclude(branch: bpy.types.LayerCollection, collection: bpy.types.Collection | None) -> None:
    for child in branch.children:
        if child.collection == collection:
            child.exclude = True
        _exclude(child, collection)


class _StrokeMeter:
    """The rays through some strokes, which measure what each lamp gives them."""

    def __init__(self, scene: bpy.types.Scene, strokes: Sequence[LightStroke], paths: int) -> None:
        self._scene, self._strokes = scene, strokes
        frames = StrokeRays(scene)
        self._rays: Vectors = np.concatenate([frames.rays(stroke, _ACROSS) for stroke in strokes], axis=1)
        self._samples = max(min(paths, _MOST_PATHS // len(strokes)) // (PIECES * _ACROSS**2), 4)
        self._weights = np.array([self._counted(index) for index in range(len(strokes))], float)
        self._weights /= self._weights.sum(axis=1, keepdims=True)

    def _counted(self, index: int) -> Array:
        """Return which of a stroke's rays count: in the viewport, only those on the surface that it was painted on."""
        stroke, surface = self._strokes[index], RayCaster(self._scene)
        origins, directions = self._rays[:, index * _ACROSS : (index + 1) * _ACROSS].reshape(2, -1, 3)
        counted = np.ones(len(origins), bool)
        if stroke.surface and (view := view_of(self._scene, stroke)):
            hits = [surface.cast(*ray) for ray in zip(origins, directions, strict=True)]
            if any(hits):
                counted = np.array([hit is not None for hit in hits])
                counted[counted] = surface.belongs(stroke, view, np.array([hit.position for hit in hits if hit]))
        return counted

    def measure(self, stage: Stage, added: Sequence[AddedLamp], seed: int) -> tuple[RoomResponse, list[int]]:
        """Render the strokes under the stage as it is and some lamps.

        Also return which gain each of the stage's lamps follows, or -1: lamps in one light group share theirs.
        """
        lamps, gains = list_lamps(stage), gains_of(stage, TOOL)
        own = [lamp.lights[0].lightgroup if lamp.bounce_share >= 0 and lamp.edit.on else "" for lamp in lamps]
        groups = sorted(set(own) - {""})
        world = stage.part("world")
        room = world.lightgroup if world else ""
        peaks = np.array([max(lamp.radiance.max(), 1e-9) for lamp in added])
        whole, by_group, of_added = self._render([*groups, room], added, peaks, seed)
        constant = whole - of_added.sum(axis=2)
        # Every lamp gives its share of the light that has bounced around the room.
        bounced = by_group[room] / np.maximum(bounce_of(lamps), 1e-3)
        of_gains = np.zeros((*whole.shape, len(groups)))
        for column, group in enumerate(groups):
            members = [index for index, name in enumerate(own) if name == group]
            shares = sum(lamps[index].bounce_share * np.array(lamps[index].edit.factor) for index in members)
            given = by_group[group] + bounced * shares
            of_gains[..., column] = given / gains[members].mean()
            constant -= given
        response = RoomResponse(constant, of_gains, of_added / peaks, np.array([lamp.cost for lamp in added]))
        return response, [groups.index(name) if name else -1 for name in own]

    def _render(
        self, groups: list[str], added: Sequence[AddedLamp], peaks: Array, seed: int
    ) -> tuple[Array, dict[str, Array], Array]:
        """Return the strokes' colours: in all, by light group, and (strokes, 3, lamps) by whitened lamp."""
        scene = self._scene
        with ray_viewer(scene, self._rays, self._samples, seed) as copy:
            # The lamps that are tried first are not as bright as they will be, so a clamp would mislead.
            if seed:
                assign(copy.cycles, **clamps_of(scene))
            layer = copy.view_layers[0]
            _exclude(layer.layer_collection, scene.get(PAINTED_IN_STAGE))
            names: list[str] = []
            for lamp, peak in zip(added, peaks, strict=True):
                light = new_lamp("PanoStage trial")
                set_lamp(light, lamp._replace(radiance=np.full(3, peak)))
                copy.collection.objects.link(light)
                light.lightgroup = layer.lightgroups.add(name=f"trial_lamp_{len(names)}").name
                names.append(light.lightgroup)
            known = [name for name in groups if name in layer.lightgroups]
            passes = render_copy(copy, light_groups=[*known, *names]).passes

        def means(name: str) -> Array:
            pixels = passes.get(name, 0 * passes["combined"]).reshape(len(self._strokes), -1, 3)
            return np.einsum("sr,src->sc", self._weights, pixels)

        by_lamp = np.moveaxis(
            np.reshape([means(f"Combined_{name}") for name in names], (-1, len(self._strokes), 3)), 0, -1
        )
        return means("combined"), {name: means(f"Combined_{name}") for name in groups}, by_lamp
