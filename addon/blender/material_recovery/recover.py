"""A whole recovery: fit first, and change the scene only once nothing can fail or be cancelled."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import bpy
import numpy as np

from ...core import validate as read
from ...core.arrays import Array
from ...core.errors import InputError, blame
from ...core.material_recovery.compare import comparison, relative_error, unevenness
from ...core.material_recovery.exposure import Exposure, gain_from_background
from ...core.material_recovery.material import DEFAULT_SPECULAR, Material, TexturedMaterial
from ...core.material_recovery.park2005 import solve_unshadowed
from ...core.material_recovery.passes import GBuffer, Solved
from ...core.material_recovery.photo import Photo
from ...core.material_recovery.report import Recovery, SlotFit
from ...core.material_recovery.solve import MaterialSolver
from ...core.material_recovery.textures import patch_tiles
from ...core.sphere.resample import reduce_to_width
from ...core.steps import Step, Steps, within
from ..common.checks import check_meshes, rendered_objects
from ..common.keys import MATERIAL_FIT, SWITCHED_OFF
from ..common.material_slots import assign_materials
from ..common.visibility import switch_off
from ..common.worlds import set_environment
from ..stage.model import Stage, object_mode
from ..stage.shell import hide_shell, is_shell_hidden, show_shell
from ..stage.status import is_built
from .materials import recovered_material
from .parts import Part, RecoveryParts, find_objects, find_room, stage_objects
from .photo_record import PHOTO_WORLD, PhotoRecord
from .probe_renderer import ProbeRenderer, by_object

METHODS = ("shadowed", "paper")
FITTED_PIXELS = 512 * 512
WIDEST_LIGHT = 1024
KEPT_PIXELS = 2560 * 1600
_EXPOSURE_WARNINGS = {
    "assumed": "The photo shows no background to tell its exposure by, so it is taken to be the light's.",
    "bounces": "The photo shows no background, so its exposure, {:+.1f} stops, is judged by the light between objects.",
    "albedo": "The photo cannot decide its exposure; {:+.1f} stops is a guess that makes the lightest object white.",
}


@dataclass(frozen=True)
class RecoveryOptions:
    """See `api.recover_materials`."""

    exposure: float | None = None
    lamps: bool | None = None
    objects: Sequence[str] | None = None
    method: str = "shadowed"
    samples: int | None = None

    def __post_init__(self) -> None:
        fields = read.Fields({"exposure": self.exposure, "method": self.method, "samples": self.samples})
        fields.get("exposure", read.number(-60, 60), None)
        fields.need("method", read.choice(METHODS))
        fields.get("samples", read.whole_number(1, 1 << 16), None)


class Outcome(NamedTuple):
    """`comparison` is 8-bit sRGB."""

    recovery: Recovery
    comparison: Array


def default_samples(size: tuple[int, int]) -> int:
    """A small photo has fewer pixels to average the noise over, so each gets more."""
    return min(160, round(52 * (FITTED_PIXELS / (size[0] * size[1])) ** 0.5))


def recover(
    scene: bpy.types.Scene, photo: Photo, environment: Array | None, room: Stage | None, options: RecoveryOptions
) -> Steps[Outcome]:
    """With a `room`, the photo is that stage's panorama."""
    yield Step(0.0, "Finding the objects")
    was_open = is_shell_hidden(scene)
    with object_mode():
        subjects = _subjects(scene, environment, room, options)
        try:
            changes = hide_shell(scene) if environment is not None else []
            size = photo.size_within(FITTED_PIXELS)
            light = None if environment is None else reduce_to_width(environment, WIDEST_LIGHT)
            studio = ProbeRenderer(
                scene, subjects.parts, size, light, room=room, is_box_filtered=bool(room) or size != photo.size
            )
            if room:
                studio.hidden = list(set(rendered_objects(scene)) - stage_objects(scene))
            outcome, solved = yield from within(0.02, 1.0, _fit(studio, subjects, photo, options))
        except BaseException:
            if not was_open:
                show_shell(scene)
            raise
        _dress(subjects.parts, solved)
    if environment is not None:
        changes += set_environment(scene, environment, PHOTO_WORLD)
        switch_off(studio.hidden, SWITCHED_OFF, "recover")
        changes += [f'Switched off the lamp "{each.name}", which did not light the photo.' for each in studio.hidden]
    outcome.recovery.changed_settings = changes
    kept = None if room else photo.at_size(photo.size_within(KEPT_PIXELS))
    PhotoRecord.write(scene, outcome.recovery, kept, outcome.comparison)
    return outcome


def _subjects(
    scene: bpy.types.Scene, environment: Array | None, room: Stage | None, options: RecoveryOptions
) -> RecoveryParts:
    if room and environment is not None:
        raise InputError("a room is lit by its own stage, so leave it out", field="environment")
    if options.method == "paper" and environment is None:
        raise InputError("the paper's method filters a panorama, so it needs one", field="environment")
    if room and not is_built(room):
        raise InputError("no light reaches its surfaces yet; build the stage first", field=f'stage "{room.root.name}"')
    check_meshes(scene)
    if options.objects is not None and not options.objects:
        raise InputError("none is selected or named", field="objects")
    for name in options.objects or ():
        if name not in bpy.data.objects:
            raise InputError(f"there is no object {read.shown(name)}", field="objects")
    subjects = find_room(scene, room) if room else find_objects(scene)
    if not subjects.parts:
        hint = "; for the room's own materials, give its panorama as the photo" * bool(Stage.all_in(scene) and not room)
        reasons = "".join(f'; "{each.name}" {reason}' for each, reason in list(subjects.kept.items())[:3])
        raise InputError(
            f"it has no object whose material can be recovered{reasons}{hint}", field=f'scene "{scene.name}"'
        )
    return subjects


def _fit(
    studio: ProbeRenderer, subjects: RecoveryParts, photo: Photo, options: RecoveryOptions
) -> Steps[tuple[Outcome, dict[int, Solved]]]:
    sight, seen = studio.sight()
    taken, samples = photo.at_size(studio.size), options.samples or default_samples(studio.size)
    exposure = None if options.exposure is None else Exposure(np.full(3, 2.0**options.exposure), "given")
    holes = np.zeros(sight.labels.shape, bool)
    if studio.room:
        yield Step(0.01, "Measuring the light")
        staged, labels = studio.as_staged(4)
        holes, gain = labels != sight.labels, gain_from_background(taken, staged, labels >= 0)[0]
        exposure = exposure or (None if gain is None else Exposure(gain, "background"))
    elif studio.environment is not None:
        yield from within(0.0, 0.02, _choose_lamps(studio, sight, taken, options.lamps))
    visible = sight._replace(labels=np.where(holes, -1, sight.labels))
    solver = MaterialSolver(photo, visible, studio.probe, samples, exposure, has_lamps=studio.room is not None)
    with blame(field=f'scene "{studio.scene.name}"'):
        if not solver.usable.any():
            raise InputError(
                "the photo shows its objects only in clipped pixels"
                if (sight.labels >= 0).any()
                else "its camera sees none of its objects"
            )
        if options.method == "paper" and studio.environment is not None:
            yield from within(0.02, 0.1, solver.sketch())
            at_exposure = taken / solver.exposure.gain.astype(np.float32)
            steps = solve_unshadowed(at_exposure, sight, solver.usable, studio.environment, *studio.rays())
            solved = yield from within(0.1, 0.9, steps)
        else:
            solved = yield from within(0.02, 0.9, solver.solve())
    for number, each in solved.items() if studio.room else ():
        place = sight.uv, sight.labels == number, sight.bounds[number]
        alpha = patch_tiles(np.zeros_like(taken), 1, holes, *place)
        glow = patch_tiles(taken / solver.exposure.gain.astype(np.float32), 0, solver.lamps & ~holes, *place)
        solved[number] = each._replace(look=each.look._replace(alpha=alpha, glow=glow))
    yield Step(0.9, "Rendering the result")
    rendered = studio.picture({number: each.look for number, each in solved.items()}, max(1, samples // 9))
    rendered = rendered * solver.exposure.gain.astype(np.float32)
    recovery = Recovery(options.method, solver.exposure, relative_error(taken, rendered, solver.usable))
    recovery.warnings += [*photo.warnings, *_exposure_warnings(solver)]

    def is_wanted(wearer: bpy.types.Object) -> bool:
        return options.objects is None or wearer.name in options.objects

    shown = set(np.unique(sight.labels).tolist())
    for number, part in enumerate(subjects.parts):
        if is_wanted(part.wearer):
            recovery.warnings += _part_warnings(part, solved.get(number), number in shown, part.wearer.name in seen)
    recovery.warnings += [
        f'"{each.name}" {reason}, so it keeps its material.'
        for each, reason in subjects.kept.items()
        if is_wanted(each)
    ]
    solved = {number: each for number, each in solved.items() if is_wanted(subjects.parts[number].wearer)}
    for number, each in solved.items():
        part = subjects.parts[number]
        recovery.slots.setdefault(part.wearer.name, []).append(SlotFit(part.slot, part.name, each.pixels, each.fit))
    yield Step(0.98, "Writing the materials")
    return Outcome(recovery, comparison(taken, rendered, photo.is_low_range)), solved


def _choose_lamps(studio: ProbeRenderer, sight: GBuffer, photo: Array, are_on: bool | None) -> Steps[None]:
    """Beside an environment the scene's lamps count only if asked for, or if they explain the photo better."""
    lamps = [each for each in rendered_objects(studio.scene) if each.type == "LIGHT"]
    if lamps and are_on is None:
        numbers = range(len(studio.parts))
        errors: list[float] = []
        gloss = Material(specular=(DEFAULT_SPECULAR,) * 3)
        for hidden in ([], lamps):
            yield Step(len(errors) / 2, "Trying the lamps")
            light = replace(studio, hidden=hidden).probe(
                dict.fromkeys(numbers, TexturedMaterial(Material())), dict.fromkeys(numbers, gloss), 2
            )
            errors.append(unevenness(photo, light.direct + light.bounced, sight.labels))
        are_on = errors[0] < 0.97 * errors[1]
    studio.hidden = [] if are_on else lamps


def _exposure_warnings(solver: MaterialSolver) -> list[str]:
    source = solver.exposure.source
    if solver.is_background_foreign:
        return [
            "The photo's background is not the scene's: check the camera and the light, and that the photo has no "
            f"film-like view transform. Its exposure is taken as {solver.exposure.stops:+.1f} stops."
        ]
    return [_EXPOSURE_WARNINGS[source].format(solver.exposure.stops)] if source in _EXPOSURE_WARNINGS else []


def _part_warnings(part: Part, solved: Solved | None, is_shown: bool, is_object_seen: bool) -> list[str]:
    if solved:
        return [f"The photo cannot decide {part.title}: {'; '.join(solved.fit.doubts)}."] * bool(solved.fit.doubts)
    if is_shown:
        return [f"The photo shows {part.title} too small, too dark or clipped, so it keeps its material."]
    if is_object_seen and not part.name:
        return [f"{part.title} gets its material from a modifier or from its instances, so it keeps that."]
    return [f"The photo does not show {part.title}, so it keeps its material."]


def _dress(parts: list[Part], solved: dict[int, Solved]) -> None:
    made, names = {}, {}
    for number, each in solved.items():
        part = parts[number]
        names[number] = " ".join(filter(None, (part.wearer.name, part.name, "Recovered")))
        made[number] = recovered_material(names[number], each.look, part.tailoring.uv_map)
        made[number][MATERIAL_FIT] = json.dumps({"version": 1, **each.fit.to_json()})
    textured = {parts[number].wearer for number, each in solved.items() if any(each.look[1:])}
    for part, materials in by_object(parts, made):
        assign_materials(part.wearer, part.tailoring, materials, part.wearer in textured)
    # An earlier recovery's materials held these names until now.
    for number, material in made.items():
        if names[number] not in bpy.data.materials:
            material.name = names[number]
