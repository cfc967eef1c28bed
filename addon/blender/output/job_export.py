"""A stage as a job file that builds it again."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...core.errors import InputError
from ...core.job.schema import LoadOptions, Shape, unique_name
from ...core.validate import shown
from ...io.exr import write_exr
from ...io.files import Outputs, file_stems
from ...io.jobfile import BUNDLED, write_job
from ...io.ply import write_mesh
from ..common.keys import KIND
from ..stage.geometry.depth_mesh import is_scanned, stored_depth
from ..stage.geometry.frozen import is_frozen
from ..stage.geometry.layers import is_driven
from ..stage.geometry.surfaces import GEOMETRY_TYPES, evaluate_objects, member_objects, shell_of
from ..stage.lamps.edits import accept_lamp_changes
from ..stage.lamps.photographed import present_lamps
from ..stage.model import Stage
from ..stage.panorama_image import read_panorama_image
from ..stage.sync import accept_edits


def export_job(stage: Stage, scene: bpy.types.Scene, outputs: Outputs, path: Path) -> None:
    """Meshes that no points or strokes describe go into a folder beside it, as does a panorama whose file is gone."""
    accept_edits(stage)
    accept_lamp_changes(stage)
    job, folder = stage.job, path.with_name(f"{path.stem}_files")
    if not job.panorama.startswith(BUNDLED) and not os.path.isfile(job.panorama):
        job = replace(job, panorama=str(folder / "panorama.exr"), reading=LoadOptions())
        write_exr(outputs.path(job.panorama), read_panorama_image(stage).rgb)

    sources = [each for each in member_objects(stage) if not is_driven(each)]
    if any(map(is_scanned, sources)):
        job = replace(job, depth="", depth_scale=None)
    elif job.depth and not os.path.isfile(job.depth):
        job, distance = replace(job, depth=str(folder / "depth.exr")), stored_depth(stage)
        write_exr(outputs.path(job.depth), np.dstack([distance] * 3), {"Z": distance})
    present = (*job.lights.present, *(lamp.name for lamp in present_lamps(stage)))
    job = replace(job, lights=replace(job.lights, present=present))

    members = evaluate_objects(stage, sources, scene.frame_current)
    layer_of = {mesh: name for name, mesh in stage.generated("layer").items()}
    shapes, layers = list(job.shapes), {layer.name: layer for layer in job.layers}
    for member, stem in zip(members, file_stems(member.source.name for member in members), strict=True):
        file = str(folder / f"{stem}.ply")
        write_mesh(outputs.path(file), member.surface.polygons)
        if (name := layer_of.get(member.source)) in layers:
            layers[name] = replace(layers[name], file=file)
        else:
            kind = member.source.get(KIND)
            name = unique_name(member.source.name, (shape.name for shape in shapes))
            shape = Shape("mesh", name, file=file, made_as=kind if kind in ("room", "floor") else "")
            shapes.append(replace(shape, finish=member.finish, names_role=is_frozen(member.source)))
    write_job(outputs.path(path), replace(job, shapes=tuple(shapes), layers=tuple(layers.values())))


def export_mesh(stage: Stage, scene: bpy.types.Scene, path: Path, names: Iterable[str] | None) -> None:
    """The named meshes as one, in the stage's frame; by default the frozen ones or, with none, the whole shell.

    Each vertex has the place that its picture comes from.
    """
    members = member_objects(stage)
    sources = [each for each in members if is_frozen(each)] or members
    if names is not None:
        names = [names] if isinstance(names, str) else list(names)
        if unknown := [name for name in names if name not in scene.objects]:
            raise InputError(f"the scene has no object named {shown(unknown[0])}", field="objects")
        sources = [scene.objects[name] for name in names if scene.objects[name].type in GEOMETRY_TYPES]
    found = evaluate_objects(stage, sources, scene.frame_current)
    if not found:
        raise InputError("there is no mesh to write", field="objects")
    parts = [member.surface.polygons for member in found]
    rest = np.concatenate([part.vertices if part.rest is None else part.rest for part in parts])
    write_mesh(path, replace(shell_of(found).polygons, rest=rest))
