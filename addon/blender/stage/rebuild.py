"""From a stage's job and meshes to everything that is generated."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.lighting.plan import LightPlan
from ...core.stage.dome import dome_around
from ...core.stage.facing import faces_to_turn
from ...core.stage.mesh import Shell
from ...core.stage.shapes import measure_room, shape_warnings
from ...core.stage.survey import Survey, survey
from ...core.steps import Step, Steps, within
from ...io.panorama import Panorama
from ...io.results import Report
from ..data import assign, evaluate
from ..images import packed_image
from ..meshes import mesh_object
from .backdrop import read_backdrop
from .bake import Baked, bake_stage, set_world_sampling
from .lamps import make_lights
from .layers import LayerMeshes, claims_of, is_layer, mesh_layers, place_layers
from .model import Stage, object_mode
from .scene import activate, needs_activating, shut_out_lamps, world_of
from .shaders import Look, build_dome, build_surface, build_world
from .shapes import KIND, change_job
from .surfaces import RAY_KINDS, Member, dress, evaluate_members, join

MAP_NAMES = ("diffuse_cap", "glossy_cap", "sky_fill", "opening", "horizon", "irradiance", "fill", "traits")


@dataclass(frozen=True, eq=False)
class Built:
    """What the output files are made from."""

    panorama: Panorama
    survey: Survey
    plan: LightPlan
    report: Report


def rebuild(stage: Stage, scene: bpy.types.Scene, panorama: Panorama | None = None) -> Steps[Built]:
    """Replace what is generated. Stopped before its last step, it leaves the earlier lights as they were.

    `panorama` spares reading the stage's own again.
    """
    if stage.root.library:
        raise InputError("it is linked from another file; rebuild it there", field=f'stage "{stage.root.name}"')
    with object_mode():
        yield Step(0.0, "Reading the panorama")
        panorama = panorama or read_backdrop(stage)
        change_job(stage, lambda job: job)
        job, fit = stage.job, stage.fit

        layered = None
        if job.layers:
            yield Step(0.05, "Selecting the layers")
            others = (each for each in evaluate_members(stage, scene.frame_current) if not is_layer(each.source))
            layered = mesh_layers(job.layers, panorama.rgb, fit.pose, Shell(tuple(each.surface for each in others)))
            place_layers(stage, layered.meshes)

        yield Step(0.1, "Measuring depth")
        members, found = _survey_members(stage, scene, panorama, layered)
        yield Step(0.2, "Finding lamps")
        plan = found.plan(job.lights)
        baked = yield from within(0.3, 0.9, bake_stage(found, plan))

        yield Step(0.9, "Making lamps and materials")
        changes = activate(stage, scene) if needs_activating(stage, scene) else []
        _install(stage, members, found, plan, baked)
        evaluate(scene)
    warnings = [*panorama.warnings, *fit.warnings, *shape_warnings(job.shapes, fit.pose)]
    warnings += layered.warnings if layered else []
    warnings += shut_out_lamps(stage, scene, found)
    if scene.world != world_of(stage) and not found.depth.local.all():
        warnings.append(f'The scene does not use the stage\'s world, "{world_of(stage).name}", so its sky is missing.')
    rooms = (measure_room(member.surface.polygons) for member in members if member.source.get(KIND) == "room")
    names = [layer.name for layer in job.layers]
    report = Report(fit, plan.mode, len(plan.lamps), len(plan.suns), next(rooms, None), warnings, changes, names)
    return Built(panorama, found, plan, report)


def _survey_members(
    stage: Stage, scene: bpy.types.Scene, panorama: Panorama, layered: LayerMeshes | None
) -> tuple[list[Member], Survey]:
    members = evaluate_members(stage, scene.frame_current)
    claims = claims_of(stage, layered.owner, [member.source for member in members]) if layered else None
    found = survey(panorama.rgb, Shell(tuple(member.surface for member in members)), stage.fit.pose, claims)
    turns = faces_to_turn(found.shell, found.pose, found.depth) if members else []
    members = [
        replace(member, surface=member.surface.flipped(turn), turned=True) if turn.any() else member
        for member, turn in zip(members, turns, strict=True)
    ]
    return members, replace(found, shell=Shell(tuple(member.surface for member in members)))


def _install(stage: Stage, members: list[Member], found: Survey, plan: LightPlan, baked: Baked) -> None:
    images = {name: packed_image(f"Stage {name.replace('_', ' ')}", values) for name, values in baked.maps.items()}
    look = Look(stage.root, found.pose, plan.mode, {"panorama": stage.part("panorama"), **images})
    build_world(world_of(stage), look)
    set_world_sampling(world_of(stage), found)

    material = _material(stage, "material", "Stage Surface")
    if members:
        build_surface(material, look)
    join(stage, (member.source for member in members if KIND not in member.source and not member.source.library))
    dress(stage, members, baked.uv, material)
    _replace_dome(stage, members, look)

    for light in stage.generated("lamp").values():
        stage.remove(light)
    for index, light in enumerate(make_lights(plan, found.pose)):
        stage.add(light, f"lamp:{index}", "generated")
    for name in MAP_NAMES:
        stage.replace_part(name, images.get(name))


def _material(stage: Stage, part: str, name: str) -> bpy.types.Material:
    if stage.part(part) is None:
        stage.set_part(part, bpy.data.materials.new(name))
    material: bpy.types.Material = stage.part(part)
    return material


def _replace_dome(stage: Stage, members: list[Member], look: Look) -> None:
    for dome in stage.generated("dome").values():
        stage.remove(dome)
    grounds = [member.surface.polygons.vertices for member in members if member.source.get(KIND) == "floor"]
    if not grounds:
        stage.replace_part("dome_material", None)
        return
    everything = np.concatenate([member.surface.polygons.vertices for member in members])
    dome = stage.add(mesh_object("Stage Dome", dome_around(np.concatenate(grounds), everything)), "dome:", "generated")
    dome.data.materials.append(_material(stage, "dome_material", "Stage Dome"))
    build_dome(dome.data.materials[0], look)
    assign(dome, hide_select=True, display_type="BOUNDS", **{f"visible_{kind}": kind == "camera" for kind in RAY_KINDS})
