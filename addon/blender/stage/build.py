"""From a stage's job and meshes to everything that is generated."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.geometry.dome import dome_around
from ...core.geometry.shapes import measure_room, shape_warnings
from ...core.job.roles import SurfaceRole
from ...core.lighting.plan import LightPlan
from ...core.stage.depth_scan import DepthScan
from ...core.steps import Step, Steps, within
from ...io.panorama import Panorama
from ...io.results import Report
from ..common.data import assign, evaluate
from ..common.images import packed_image
from ..common.keys import BUILT_MODE, KIND
from ..common.meshes import mesh_object
from ..common.nodes import Graph
from ..common.visibility import RAY_KINDS
from .geometry.surfaces import Member, assign_stage_materials, join, member_objects
from .lamps.edits import accept_lamp_changes
from .lamps.hidden_sun import make_hidden_sun
from .lamps.light_groups import assign_light_groups
from .lamps.lights import make_lights
from .lamps.photographed import accept_present, shine_through
from .measure import measure
from .model import Stage, object_mode
from .panorama_image import panorama_warnings, read_panorama_image, set_patched
from .roles import set_collider, surface_role_of
from .scene import activate, needs_activating, shut_out_lamps, world_of
from .shading.bake import Baked, bake_stage, set_world_sampling
from .shading.update import MAP_NAMES, show_plain_hdri, update_shaders
from .status import mark_built
from .surface_materials import drop_unused_materials, material_for, surface_materials


@dataclass(frozen=True, eq=False)
class Built:
    """What the output files are made from."""

    panorama: Panorama
    survey: DepthScan
    plan: LightPlan
    report: Report


def build_stage(stage: Stage, scene: bpy.types.Scene, panorama: Panorama | None = None) -> Steps[Built]:
    """Replace what is generated. Stopped before its last step, it leaves the earlier lights as they were.

    `panorama` spares reading the stage's own again.
    """
    with object_mode():
        yield Step(0.0, "Reading the panorama")
        panorama = panorama or read_panorama_image(stage)
        accept_lamp_changes(stage)
        measured = yield from within(0.05, 0.2, measure(stage, scene, panorama.rgb))
        job, fit, found = stage.job, stage.fit, measured.survey
        yield Step(0.2, "Finding lamps")
        missing = accept_present(stage, scene)
        evaluate(scene)
        baked = yield from within(0.3, 0.9, bake_stage(stage, measured, found.plan(job.lights)))
        plan = baked.plan

        yield Step(0.9, "Making lamps and materials")
        show_plain_hdri(stage, scene, False)
        changes = activate(stage, scene) if needs_activating(stage, scene) else []
        evaluate(scene)
        set_patched(stage, measured.panorama if job.patches else None)
        _install(stage, measured.members, found, baked)
        for member in member_objects(stage):
            changes += set_collider(scene, member, surface_role_of(member).collider)
        changes += assign_light_groups(stage, scene)
        evaluate(scene)
        mark_built(stage)
    warnings = [*panorama_warnings(stage), *fit.warnings, *shape_warnings(job.shapes, fit.pose), *measured.warnings]
    warnings += missing + shut_out_lamps(stage, scene, found)
    if scene.world != world_of(stage) and not found.depth.local.all():
        warnings.append(f'The scene does not use the stage\'s world, "{world_of(stage).name}", so its sky is missing.')
    rooms = (measure_room(member.surface.polygons) for member in measured.members if member.source.get(KIND) == "room")
    names = [layer.name for layer in job.layers]
    report = Report(
        fit, plan.mode, len(plan.lamps), len(plan.suns) + bool(baked.beam), next(rooms, None), warnings, changes, names
    )
    return Built(replace(panorama, rgb=measured.panorama) if job.patches else panorama, found, plan, report)


def _install(stage: Stage, members: list[Member], found: DepthScan, baked: Baked) -> None:
    set_world_sampling(world_of(stage), found)
    join(stage, (member.source for member in members if KIND not in member.source and not member.source.library))
    material_for(stage, SurfaceRole())
    fixed = assign_stage_materials(stage, members, baked.uv)
    drop_unused_materials(stage)
    _replace_dome(stage, members)
    for light in stage.generated("lamp").values():
        stage.remove(light)
    lights = make_lights(baked.plan, found.pose)
    if baked.beam:
        lights.append(make_hidden_sun(baked.beam, found.pose))
    stage.replace_part("sun_linking", shine_through(lights[-1], fixed) if baked.beam else None)
    for index, light in enumerate(lights):
        stage.add(light, f"lamp:{index}", "generated")
    # The old node trees let go of their images first, so that those can be deleted.
    for owner in filter(None, (*surface_materials(stage), *map(stage.part, ("world", "dome_material")))):
        Graph(owner)
    for name in MAP_NAMES:
        stage.replace_part(name, None)
        if name in baked.maps:
            stage.set_part(name, packed_image(f"Stage {name.replace('_', ' ')}", baked.maps[name]))
    stage.root[BUILT_MODE] = baked.plan.mode
    update_shaders(stage)


def _replace_dome(stage: Stage, members: list[Member]) -> None:
    for dome in stage.generated("dome").values():
        stage.remove(dome)
    grounds = [member.surface.polygons.vertices for member in members if member.source.get(KIND) == "floor"]
    if not grounds:
        stage.replace_part("dome_material", None)
        return
    everything = np.concatenate([member.surface.polygons.vertices for member in members])
    dome = stage.add(mesh_object("Stage Dome", dome_around(np.concatenate(grounds), everything)), "dome:", "generated")
    stage.set_part("dome_material", stage.part("dome_material") or bpy.data.materials.new("Stage Dome"))
    dome.data.materials.append(stage.part("dome_material"))
    assign(dome, hide_select=True, display_type="BOUNDS", **{f"visible_{kind}": kind == "camera" for kind in RAY_KINDS})
