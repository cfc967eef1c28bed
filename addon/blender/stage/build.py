"""The build: from a stage's job and meshes to its lights, maps and materials."""

import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import bpy
import numpy as np

from ...core.arrays import Image, digest_of
from ...core.geometry.shapes import dome_around, measure_room, shape_warnings
from ...core.job.roles import SurfaceRole
from ...core.light_fit.packing import pack_fit
from ...core.light_fit.result import LightFit
from ...core.lighting.plan import LightPlan
from ...core.notes import Notes
from ...core.stage.depth_scan import DepthScan
from ...core.stage.scale import scale_warnings
from ...core.steps import Step, Steps, within
from ...core.tour.light import fit_summary, joint_fit, plan_tour
from ...io.panorama import Panorama
from ...io.results import PanoramaReport, Report
from ..common.colour import working_matrix
from ..common.data import assign, evaluate
from ..common.images import packed_image
from ..common.keys import BUILT_MODE, BUILT_PANORAMAS, FLOOR_FINISH, GENERATED_ID, KIND, SET_UP_FOR
from ..common.meshes import mesh_object
from ..common.nodes import Graph
from ..common.runtime import new_cache, quality, remembered
from ..common.visibility import RAY_KINDS
from .build_notes import BuildNotes, patch_digests, store_build_notes
from .catchers import catcher_warnings
from .further_images import drop_spare_images, further_warnings
from .further_scans import fit_further, show_restored
from .geometry.depth_mesh import depth_warnings
from .geometry.snap_surface import add_snap_surface, snap_surface
from .geometry.surfaces import Member, assign_stage_materials, join, member_objects, member_warnings
from .lamps.light_groups import assign_light_groups, user_assignments
from .lamps.lights import make_hidden_sun, make_lights
from .lamps.photographed import present_lamps, shine_through
from .light_fit import fit_stage, restored, store_fits
from .maps import MAP_NAMES, StageMaps
from .measure import StageGeometry, measure_stage, update_meshes
from .model import Stage, object_mode
from .panorama_image import panorama_warnings, read_panorama_image, set_patched
from .roles import drop_unused_materials, material_for, set_collider, surface_materials, surface_role_of
from .scene import activate, lamp_warnings, suitable_clamp, world_of, world_warnings
from .shading.bake import Baked, bake_stage
from .shading.bake_scene import set_world_sampling
from .shading.update import show_plain_hdri, update_shaders
from .status import is_built, mark_built
from .sync import anchor_lamp_edits, change_job, sync_from_scene

_seconds: dict[int, float] = new_cache()


@dataclass(frozen=True, eq=False)
class Built:
    """What the output files are made from. `rgb` is the full-size panorama, with the job's patches and restored light.

    `thing_names` has the name of each surface of the scan that stands in the room, and is empty for the others.
    """

    rgb: Image
    scan: DepthScan
    plan: LightPlan
    report: Report
    thing_names: list[str]


def build_stage(
    stage: Stage, scene: bpy.types.Scene, panorama: Panorama | None = None, *, refit: bool = False
) -> Steps[Built]:
    """Replace all that is generated. Stopped before its last step, it leaves the earlier lights as they were.

    Only `sync_from_scene` and `anchor_lamp_edits` write the job. A `panorama` spares reading the stage's own again.
    With `refit`, the light is fitted anew even if the stored fit still holds.
    """
    with object_mode():
        yield Step(0.0, "Reading the panorama")
        start = time.perf_counter()
        sync_from_scene(stage, scene)
        rgb = (panorama or read_panorama_image(stage)).rgb
        layer_map, of_meshes = yield from within(0.03, 0.1, update_meshes(stage, scene, rgb))
        geometry = yield from within(0.1, 0.15, measure_stage(stage, scene, rgb, layer_map))
        evaluate(scene)
        seconds = time.perf_counter() - start
        first_fitted = 0.15 + 0.35 / len(stage.poses)
        fit = yield from within(0.15, first_fitted, fit_stage(stage, geometry, refit))
        further = yield from within(first_fitted, 0.5, fit_further(stage, geometry.scan, refit))
        start = time.perf_counter()
        if fit:
            geometry = restored(geometry, fit)
        geometry = replace(geometry, scan=replace(geometry.scan, further=tuple(each.scan for each in further)))
        fits = [fit, *(each.matched_fit for each in further)]
        lighting = partial(_light, stage, geometry, fits)
        # The user's lamps can change in too many ways to tell.
        steps = lighting() if present_lamps(stage) else remembered("light", _digest(stage, geometry, fits), lighting)
        baked = yield from within(0.5, 0.9, steps)

        yield Step(0.9, "Making lamps and materials")
        show_plain_hdri(stage, scene, False)
        # After the stage's first build in a scene, the settings are the user's again.
        changes = activate(stage, scene) if scene.get(SET_UP_FOR) != stage.root or scene.world is None else []
        evaluate(scene)
        light_groups = user_assignments(stage, scene)
        set_patched(stage, None if geometry.rgb is rgb else geometry.rgb)
        store_fits(stage, [fit, *(each.fit for each in further)])
        _install(stage, geometry, baked)
        show_restored(stage, further)
        anchor_lamp_edits(stage)
        update_shaders(stage)
        for member in member_objects(stage):
            changes += set_collider(scene, member, surface_role_of(member).collider)
        changes += assign_light_groups(stage, scene, light_groups)
        evaluate(scene)
        mark_built(stage)
        _seconds[stage.root.session_uid] = seconds + time.perf_counter() - start
    of_depth = depth_warnings(stage) if stage.job.depth else []
    by_cause = {
        "layer": [warning for warning in of_meshes if warning not in of_depth],
        "depth": of_depth,
        "hidden_sun": fit.warnings if fit else [],
        "object": member_warnings(stage, scene, geometry.members) + lamp_warnings(stage, scene, geometry.scan),
        "world": world_warnings(stage, scene, geometry.scan),
    }
    clamp = suitable_clamp(geometry.scan, baked.plan)
    store_build_notes(stage, BuildNotes(by_cause, patch_digests(stage.job.patches), clamp))
    warnings = [*chain(*by_cause.values()), *catcher_warnings(stage, scene)]
    summary = fit_summary(fits, stage.job.lights, baked.plan)
    report = replace(_report(stage, geometry.members, baked, warnings, changes), light_fit=summary)
    sources = (member.source for member in geometry.members)
    names = ["" if source.get(KIND) in ("room", "floor", "layer", "depth") else _label_of(source) for source in sources]
    return Built(geometry.rgb, geometry.scan, baked.plan, report, names)


def rebuilt_after(stage: Stage, scene: bpy.types.Scene, edit: Steps[Notes]) -> Steps[Notes]:
    """Edit a stage's panoramas, and build it again if it was built. A failure puts it back as it was."""
    sync_from_scene(stage, scene)
    earlier, matrix = stage.job, stage.root.matrix_basis.copy()
    inverses = {child: child.matrix_parent_inverse.copy() for child in stage.root.children if GENERATED_ID not in child}
    try:
        notes = yield from within(0.0, 0.55 if is_built(stage) else 1.0, edit)
        if is_built(stage) and stage.job != earlier:
            report = (yield from within(0.55, 1.0, build_stage(stage, scene))).report
            return Notes(notes.warnings + report.warnings, notes.changes + report.changed_settings)
    except BaseException:
        change_job(stage, lambda _: earlier)
        drop_spare_images(stage)
        stage.root.matrix_basis = matrix
        for child, inverse in inverses.items():
            child.matrix_parent_inverse = inverse
        raise
    return notes


def list_panoramas(stage: Stage) -> list[PanoramaReport]:
    """Return each of a stage's panoramas with its pose in the stage's frame, the first one first."""
    job, (first, *poses) = stage.job, stage.poses
    further = (
        PanoramaReport(each.panorama, pose, each.gain) for each, pose in zip(job.further_panoramas, poses, strict=True)
    )
    return [PanoramaReport(job.panorama, first), *further]


def seconds_to_rebuild(stage: Stage) -> float:
    """Return how long the last build took without its light fit; 0 if there was none since the file was opened."""
    return _seconds.get(stage.root.session_uid, 0.0)


def _light(stage: Stage, geometry: StageGeometry, fits: list[LightFit | None]) -> Steps[Baked]:
    yield Step(0.0, "Finding lamps")
    plan = yield from within(0.0, 0.12, plan_tour(geometry.scan, stage.job.lights, fits))
    return (yield from within(0.12, 1.0, bake_stage(stage, geometry, plan, joint_fit(fits, stage.job.lights))))


def _digest(stage: Stage, geometry: StageGeometry, fits: list[LightFit | None]) -> str:
    """Return a digest of all that the lamps and the baked maps are made from."""
    scan, lights = geometry.scan, stage.job.lights
    mesh, claims = scan.shell.polygons, scan.claims and (scan.claims.owner, scan.claims.surfaces)
    shell = (
        mesh.vertices,
        mesh.corners,
        mesh.sizes,
        scan.shell.surface_of_triangle,
        scan.shell.is_thing,
        *(claims or ()),
    )
    settings = (
        lights.mode,
        lights.count,
        lights.marks,
        lights.hidden_sun,
        [member.role.look for member in geometry.members],
    )
    pictures = [
        digest_of(view.rgb, view.pose.world_from_panorama, view.pose.capture_point, fit and pack_fit(fit))
        for view, fit in zip(scan.views, fits, strict=True)
    ]
    return digest_of(*shell, *settings, pictures, quality(), working_matrix())


def _label_of(source: bpy.types.Object) -> str:
    """Return a shape's name in the job. Its object's has a number if the open file had that name already."""
    return str(source.get(GENERATED_ID, "")).partition(":")[2] or source.name


def _report(stage: Stage, members: list[Member], baked: Baked, warnings: list[str], changes: list[str]) -> Report:
    job, fit, plan = stage.job, stage.fit, baked.plan
    rooms = (measure_room(member.surface.polygons) for member in members if member.source.get(KIND) == "room")
    room = next(rooms, None)
    of_geometry = [*fit.warnings, *scale_warnings(fit, room), *shape_warnings(job.shapes, fit.pose)]
    warnings = [*panorama_warnings(stage), *further_warnings(stage), *of_geometry, *warnings]
    suns = len(plan.suns) + (1 if baked.beam else 0)
    layers = [layer.name for layer in job.layers]
    return Report(
        fit, plan.mode, len(plan.lamps), suns, room, warnings, changes, layers, panoramas=list_panoramas(stage)
    )


def _install(stage: Stage, geometry: StageGeometry, baked: Baked) -> None:
    """Replace the stage's stand-ins, dome, snap surface, lights and maps. Its materials and world lose their nodes."""
    members = geometry.members
    set_world_sampling(world_of(stage), geometry.scan)
    join(stage, (member.source for member in members if KIND not in member.source and not member.source.library))
    material_for(stage, SurfaceRole())
    unfrozen = assign_stage_materials(stage, members, baked.uv, geometry.scan.shell.smoothed[1])
    drop_unused_materials(stage)
    _replace_dome(stage, members)
    if not bpy.app.background or snap_surface(stage):
        add_snap_surface(stage)
    _replace_lights(stage, baked, unfrozen)
    _replace_maps(stage, baked.maps)
    stage.root[BUILT_MODE] = baked.plan.mode
    stage.root.pop(BUILT_PANORAMAS, None)
    if geometry.scan.further:
        stage.root[BUILT_PANORAMAS] = len(geometry.scan.views)
    stage.root.pop(FLOOR_FINISH, None)
    if baked.floor:
        stage.root[FLOOR_FINISH] = [baked.floor.specular, baked.floor.roughness]


def _replace_dome(stage: Stage, members: list[Member]) -> None:
    """Put a dome, which only the camera sees, over a "floor", so that the ground meets the sky without a seam."""
    stage.remove_all(stage.generated("dome").values())
    grounds = [member.surface.polygons.vertices for member in members if member.source.get(KIND) == "floor"]
    if not grounds:
        stage.replace_part("dome_material", None)
        return
    everything = np.concatenate([member.surface.polygons.vertices for member in members])
    dome = stage.add(mesh_object("Stage Dome", dome_around(np.concatenate(grounds), everything)), "dome:", "generated")
    stage.set_part("dome_material", stage.part("dome_material") or bpy.data.materials.new("Stage Dome"))
    dome.data.materials.append(stage.part("dome_material"))
    assign(dome, hide_select=True, display_type="BOUNDS", **{f"visible_{kind}": kind == "camera" for kind in RAY_KINDS})


def _replace_lights(stage: Stage, baked: Baked, shell: list[bpy.types.Object]) -> None:
    stage.remove_all(stage.generated("lamp").values())
    lights = make_lights(baked.plan, stage.fit.pose)
    if baked.beam:
        lights.append(make_hidden_sun(baked.beam, stage.fit.pose))
    stage.replace_part("sun_linking", shine_through(lights[-1], shell) if baked.beam else None)
    for index, light in enumerate(lights):
        stage.add(light, f"lamp:{index}", "generated")


def _replace_maps(stage: Stage, maps: StageMaps) -> None:
    # The old node trees let go of their images first, so that those can be deleted.
    for owner in filter(None, (*surface_materials(stage), stage.part("world"), stage.part("dome_material"))):
        Graph(owner)
    for name in MAP_NAMES:
        stage.replace_part(name, None)
    for name, values in maps.images().items():
        stage.set_part(name, packed_image(f"Stage {name.replace('_', ' ')}", values))
