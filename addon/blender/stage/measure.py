"""Making the meshes of a stage's layers and depth map, and measuring the depth that all its meshes give.

`rgb` is the full-size panorama, and `layer_map` holds the index of each pixel's layer, or -1; it is None
if the stage has no layers.
"""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.arrays import Array, Image, Indices, Mask, digest_of
from ...core.errors import InputError
from ...core.geometry.depth import faces_to_turn
from ...core.geometry.mesh import Shell
from ...core.job.layers import check_layers
from ...core.layers.partition import Partitioner
from ...core.sphere.resample import reduce_to_width
from ...core.stage.depth_scan import ANALYSIS_WIDTH, DepthScan, scan_stage
from ...core.stage.patches import apply_patches
from ...core.steps import Step, Steps, within
from ..common.runtime import remembered
from .geometry.depth_mesh import depth_warnings, update_depth_meshes
from .geometry.layers import claims_of, update_layer_meshes
from .geometry.surfaces import Member, evaluate_members, shell_of
from .model import ObjectKind, Stage, is_generated


@dataclass(frozen=True, eq=False)
class StageGeometry:
    """The shell's members, turned to face the capture point, and the depth that they give the panorama `rgb`."""

    rgb: Image
    members: list[Member]
    scan: DepthScan
    # The scan's pixels that the job's patches changed.
    patched: Mask | None = None


def update_meshes(stage: Stage, scene: bpy.types.Scene, rgb: Image) -> Steps[tuple[Indices | None, list[str]]]:
    """Remake the meshes of the job's layers and depth map, unless edited. Returns the layer map and warnings."""
    if stage.root.library:
        raise InputError("it is linked from another file; work on it there", field=f'stage "{stage.root.name}"')
    job = stage.job
    layer_map = None
    warnings = []
    if job.layers:
        shapes = _shell_without(stage, scene, "layer", "depth")
        check_layers(job.layers)
        partitioner = yield from remembered("layers", _digest_of_panorama(rgb), lambda: _partitioner(rgb))
        yield Step(0.2, "Selecting the layers")
        layer_map = partitioner.partition(job.layers, job.segmentation)
        warnings += update_layer_meshes(stage, layer_map, shapes)
    if job.depth:
        yield Step(2 / 3, "Meshing the depth map")
        yield from within(2 / 3, 1.0, update_depth_meshes(stage, _shell_without(stage, scene, "depth"), layer_map))
        warnings += depth_warnings(stage)
    return layer_map, warnings


def _digest_of_panorama(rgb: Image) -> str:
    step = 1 + rgb.shape[1] // (2 * ANALYSIS_WIDTH)
    return digest_of(rgb.shape, rgb[::step, ::step])


def _partitioner(rgb: Image) -> Steps[Partitioner]:
    yield Step(0.0, "Selecting the layers")
    return Partitioner(rgb)


def _shell_without(stage: Stage, scene: bpy.types.Scene, *kinds: ObjectKind) -> Shell:
    members = evaluate_members(stage, scene)
    return shell_of(member for member in members if not any(is_generated(member.source, kind) for kind in kinds))


def measure_stage(stage: Stage, scene: bpy.types.Scene, rgb: Image, layer_map: Indices | None) -> Steps[StageGeometry]:
    """Scan the meshes' depth, and apply the job's patches to a copy of the panorama. Changes nothing."""
    yield Step(0.0, "Measuring depth")
    geometry = measure_as_is(stage, scene, rgb, layer_map)
    if not stage.job.patches:
        return geometry
    job, scan = stage.job, geometry.scan

    def patch() -> Steps[tuple[tuple[Indices, ...], Array]]:
        yield Step(0.25, "Patching the panorama")
        result = apply_patches(rgb, job.patches, scan, job.segmentation)
        changed = np.nonzero((result != rgb).any(axis=-1))
        return changed, result[changed]

    inputs = (
        job.patches,
        job.segmentation and job.segmentation.packed,
        scan.depth.distance,
        scan.pose.world_from_panorama,
    )
    pixels, colours = yield from remembered("patches", digest_of(_digest_of_panorama(rgb), *inputs), patch)
    patched = rgb.copy()
    patched[pixels] = colours
    small = reduce_to_width(patched, ANALYSIS_WIDTH)
    return replace(geometry, rgb=patched, scan=replace(scan, rgb=small), patched=(small != scan.rgb).any(axis=-1))


def measure_as_built(stage: Stage, scene: bpy.types.Scene, rgb: Image) -> DepthScan:
    """Scan the meshes' depth, with the layers selected anew from `rgb`. Changes nothing."""
    layer_map = Partitioner(rgb).partition(stage.job.layers, stage.job.segmentation) if stage.job.layers else None
    return measure_as_is(stage, scene, rgb, layer_map).scan


def measure_as_is(
    stage: Stage, scene: bpy.types.Scene, rgb: Image, layer_map: Indices | None, width: int = ANALYSIS_WIDTH
) -> StageGeometry:
    """Scan the meshes' depth on a grid at most `width` wide. Changes nothing."""
    members = evaluate_members(stage, scene)
    claims = None if layer_map is None else claims_of(stage, layer_map, [member.source for member in members])
    scan = scan_stage(rgb, shell_of(members), stage.fit.pose, claims, width)
    turns = faces_to_turn(scan.shell, scan.pose, scan.depth, stage.poses[1:]) if members else []
    if not any(turn.any() for turn in turns):
        return StageGeometry(rgb, members, scan)
    members = [
        replace(member, surface=member.surface.flipped(turn), turned=True) if turn.any() else member
        for member, turn in zip(members, turns, strict=True)
    ]
    return StageGeometry(rgb, members, replace(scan, shell=shell_of(members)))
