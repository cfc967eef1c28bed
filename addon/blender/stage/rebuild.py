"""From a stage's job and meshes to everything that is generated."""

from dataclasses import dataclass

import bpy
import numpy as np

from ...core.lighting.plan import LightPlan
from ...core.stage.dome import dome_around
from ...core.stage.shapes import measure_room, shape_warnings
from ...core.stage.survey import Survey
from ...core.steps import Step, Steps, within
from ...io.panorama import Panorama
from ...io.results import Report
from ..data import assign, evaluate
from ..images import packed_image
from ..meshes import mesh_object
from ..nodes import Graph
from .backdrop import panorama_warnings, read_backdrop
from .bake import Baked, bake_stage, set_world_sampling
from .lamps import make_lights
from .light_groups import assign_light_groups
from .look import BUILT_MODE, MAP_NAMES, accept_lamp_changes, apply_look, show_plain_hdri
from .measure import measure
from .model import Stage, object_mode
from .scene import activate, needs_activating, shut_out_lamps, world_of
from .shapes import KIND
from .status import mark_built
from .surfaces import RAY_KINDS, Member, dress, join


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
    with object_mode():
        yield Step(0.0, "Reading the panorama")
        panorama = panorama or read_backdrop(stage)
        accept_lamp_changes(stage)
        measured = yield from within(0.05, 0.2, measure(stage, scene, panorama.rgb))
        job, fit, found = stage.job, stage.fit, measured.survey
        yield Step(0.2, "Finding lamps")
        plan = found.plan(job.lights)
        baked = yield from within(0.3, 0.9, bake_stage(found, plan))

        yield Step(0.9, "Making lamps and materials")
        show_plain_hdri(stage, scene, False)
        changes = activate(stage, scene) if needs_activating(stage, scene) else []
        evaluate(scene)
        _install(stage, measured.members, found, plan, baked)
        changes += assign_light_groups(stage, scene)
        evaluate(scene)
        mark_built(stage)
    warnings = [*panorama_warnings(stage), *fit.warnings, *shape_warnings(job.shapes, fit.pose), *measured.warnings]
    warnings += shut_out_lamps(stage, scene, found)
    if scene.world != world_of(stage) and not found.depth.local.all():
        warnings.append(f'The scene does not use the stage\'s world, "{world_of(stage).name}", so its sky is missing.')
    rooms = (measure_room(member.surface.polygons) for member in measured.members if member.source.get(KIND) == "room")
    names = [layer.name for layer in job.layers]
    report = Report(fit, plan.mode, len(plan.lamps), len(plan.suns), next(rooms, None), warnings, changes, names)
    return Built(panorama, found, plan, report)


def _install(stage: Stage, members: list[Member], found: Survey, plan: LightPlan, baked: Baked) -> None:
    set_world_sampling(world_of(stage), found)
    join(stage, (member.source for member in members if KIND not in member.source and not member.source.library))
    dress(stage, members, baked.uv, _material(stage, "material", "Stage Surface"))
    _replace_dome(stage, members)
    for light in stage.generated("lamp").values():
        stage.remove(light)
    for index, light in enumerate(make_lights(plan, found.pose)):
        stage.add(light, f"lamp:{index}", "generated")
    # The old node trees let go of their images first, so that those can be deleted.
    for owner in filter(None, map(stage.part, ("world", "material", "dome_material"))):
        Graph(owner)
    for name in MAP_NAMES:
        stage.replace_part(name, None)
        if name in baked.maps:
            stage.set_part(name, packed_image(f"Stage {name.replace('_', ' ')}", baked.maps[name]))
    stage.root[BUILT_MODE] = plan.mode
    apply_look(stage)


def _material(stage: Stage, part: str, name: str) -> bpy.types.Material:
    if stage.part(part) is None:
        stage.set_part(part, bpy.data.materials.new(name))
    material: bpy.types.Material = stage.part(part)
    return material


def _replace_dome(stage: Stage, members: list[Member]) -> None:
    for dome in stage.generated("dome").values():
        stage.remove(dome)
    grounds = [member.surface.polygons.vertices for member in members if member.source.get(KIND) == "floor"]
    if not grounds:
        stage.replace_part("dome_material", None)
        return
    everything = np.concatenate([member.surface.polygons.vertices for member in members])
    dome = stage.add(mesh_object("Stage Dome", dome_around(np.concatenate(grounds), everything)), "dome:", "generated")
    dome.data.materials.append(_material(stage, "dome_material", "Stage Dome"))
    assign(dome, hide_select=True, display_type="BOUNDS", **{f"visible_{kind}": kind == "camera" for kind in RAY_KINDS})
