"""Exporting one part of a stage: its job, its data, its meshes, its lamps or its scene."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, blame
from ...core.job.lights import LEAST_VPLS, MOST_VPLS
from ...core.job.reading import LoadOptions
from ...core.job.schema import Shape, unique_name
from ...core.job.tour import FurtherPanorama
from ...core.sphere.resample import rotate
from ...core.steps import Step, Steps, run, within
from ...core.tour.light import plan_tour
from ...core.validate import Fields, choice, whole_number
from ...io.choices import EXPORT_KINDS, MAP_FORMATS, MAP_LAYOUTS, ExportKind, MapFormat, MapLayout
from ...io.environment import MapFile
from ...io.exr import write_exr
from ...io.files import PathLike, check_suffix, file_stems
from ...io.inputs import is_same_file
from ...io.jobfile import BUNDLED, write_job
from ...io.outputs import Outputs, writing
from ...io.ply import write_mesh
from ...io.results import write_light_depth
from ..common.checks import has_surface
from ..common.data import SceneSource, opened, temporary_data
from ..common.images import load_panorama
from ..common.keys import KIND
from ..common.names import names_taken_over, objects_named
from ..stage.choice import choice_warnings, stage_named
from ..stage.further_images import index_of, load_further, read_further
from ..stage.further_scans import scan_further, whole_picture
from ..stage.geometry.depth_mesh import deleted_things, load_depth, stored_depth
from ..stage.geometry.frozen import is_frozen
from ..stage.geometry.shapes import is_driven
from ..stage.geometry.surfaces import evaluate_objects, member_objects, shell_of
from ..stage.lamps.photographed import present_lamps
from ..stage.light_fit import holding_fit, restored
from ..stage.measure import measure_stage, update_meshes
from ..stage.model import Stage, is_generated, object_mode
from ..stage.panorama_image import read_panorama_image
from ..stage.sync import sync_from_scene
from .build_files import write_vpl_file
from .exporters import has_usd_library
from .lights_file import write_lights
from .scene_export.scene import BakeOptions, baked_scene
from .scene_files import write_scene_file

_KIND_BY_SUFFIX: dict[str, ExportKind] = {".json": "job", ".ply": "vpls", ".exr": "light-depth", ".hdr": "panorama"}
_KIND_BY_SUFFIX |= {".usd": "usd", ".usda": "usd", ".usdc": "usd", ".usdz": "usd"}
_KIND_BY_SUFFIX |= {".glb": "gltf", ".gltf": "gltf", ".blend": "baked"}


def export_kind(output: PathLike, what: ExportKind | None) -> ExportKind:
    """Check the kind that is asked for, or find it from the output's name."""
    if what is not None:
        with blame(field="what"):
            return choice(EXPORT_KINDS)(what)
    suffix = Path(output).suffix.lower()
    if suffix not in _KIND_BY_SUFFIX:
        cause = f"the name must end in one of {', '.join(_KIND_BY_SUFFIX)}, unless --what is given"
        raise InputError(cause, file=output, field="output")
    return "lights" if Path(output).name.lower() == "lights.json" else _KIND_BY_SUFFIX[suffix]


def export_stage(
    source: SceneSource,
    path: Path,
    kind: ExportKind,
    level: bool,
    objects: Iterable[str] | None,
    baking: BakeOptions,
    name: str | None,
    vpls: int | None = None,
    layout: MapLayout | None = None,
    map_format: MapFormat | None = None,
    panorama: int | None = None,
) -> Steps[list[str]]:
    """Write one part of a scene's stage to `path`, as `api.export` describes. Returns warnings."""
    yield Step(0.0, "Reading the stage")
    kept: list[str] = []
    if Fields({"vpls": vpls}).get("vpls", whole_number(LEAST_VPLS, MOST_VPLS), None) and kind != "vpls":
        raise InputError("is for a file of VPLs", field="vpls")
    if Fields({"layout": layout}).get("layout", choice(MAP_LAYOUTS), None) and kind not in ("panorama", "lights"):
        raise InputError("is for the panorama, and for the map beside the lights", field="layout")
    if Fields({"map_format": map_format}).get("map_format", choice(MAP_FORMATS), None) and kind != "lights":
        raise InputError("is for the map beside the lights; a panorama's name gives its format", field="map_format")
    if panorama is not None and kind not in ("light-depth", "panorama"):
        raise InputError("is for the light-depth map and for the panorama; other exports hold all", field="panorama")
    with opened(source, kept) as scene, writing(kept) as outputs, object_mode():
        if is_same_file(path, bpy.data.filepath):
            raise InputError("it would replace the stage's own file", file=path, field="output")
        stage, warnings = stage_named(scene, name), []
        if kind in ("usd", "gltf", "baked"):
            warnings = yield from _export_scene(stage, scene, outputs, path, kind, baking)
        elif kind == "lights":
            warnings = write_lights(stage, scene, outputs, path, layout or "latlong", map_format or "exr")
        elif kind == "job":
            _export_job(stage, scene, outputs, path)
        elif kind == "mesh":
            _export_mesh(stage, scene, outputs.path(path, editable=True), objects)
        else:
            index = 0 if panorama is None else index_of(stage, panorama)
            warnings = yield from _export_data(stage, scene, outputs, path, kind, level, vpls, layout, index)
        warnings += choice_warnings(stage, scene, name)
    return warnings + kept


def _export_data(
    stage: Stage,
    scene: bpy.types.Scene,
    outputs: Outputs,
    path: Path,
    kind: ExportKind,
    level: bool,
    vpls: int | None,
    layout: MapLayout | None,
    index: int,
) -> Steps[list[str]]:
    """Write the VPLs, the levelled panorama or the light-depth map of the stage as the user has edited it."""
    sync_from_scene(stage, scene)
    rgb = read_panorama_image(stage).rgb
    layer_map, warnings = yield from within(0.2, 0.44, update_meshes(stage, scene, rgb))
    geometry = yield from within(0.44, 0.6, measure_stage(stage, scene, rgb, layer_map))
    if fit := holding_fit(stage, geometry.scan):
        geometry = restored(geometry, fit)
    yield Step(0.6, "Writing the file")
    scan, rgb = whole_picture(stage, index, geometry.scan) if index else (geometry.scan, geometry.rgb)
    if kind == "vpls":
        further = scan_further(stage, scan)
        scan, fits = (
            replace(scan, further=tuple(each.scan for each in further)),
            [fit, *(each.matched_fit for each in further)],
        )
        plan = run(plan_tour(scan, stage.job.lights, fits)) if any(fits) else None
        write_vpl_file(stage, rgb, scan, plan, outputs.path(path), vpls)
    elif kind == "panorama":
        levelled = rotate(rgb, scan.pose.world_from_panorama)
        if layout or path.suffix.lower() == ".hdr":
            MapFile(path, layout or "latlong").write(outputs, levelled)
        else:
            write_exr(outputs.path(path), levelled)
    else:
        write_light_depth(outputs.path(path), rgb, scan, level)
    return warnings


def _export_job(stage: Stage, scene: bpy.types.Scene, outputs: Outputs, path: Path) -> None:
    """Write a job that builds the stage again.

    Meshes that no points or strokes describe go into a folder beside it, as does a panorama whose file is gone
    or has changed.
    """
    sync_from_scene(stage, scene)
    job = stage.job
    folder = outputs.beside(path, f"{path.stem}_files")
    panorama = read_panorama_image(stage)
    is_bundled = job.panorama.startswith(BUNDLED)
    if not is_bundled and not _gives(lambda: load_panorama(job.panorama, job.load_options).rgb, panorama.rgb):
        job = replace(job, panorama=str(folder / "panorama.exr"), reading=LoadOptions())
        write_exr(outputs.path(job.panorama), panorama.rgb, header=panorama.exr_attributes)
    further = (_with_file(stage, index, outputs, folder) for index in range(1, len(stage.poses)))
    job = replace(job, further_panoramas=tuple(further))

    sources = [obj for obj in member_objects(stage) if not is_driven(obj)]
    if any(is_generated(obj, "depth") for obj in sources) or deleted_things(stage):
        job = replace(job, depth="", depth_scale=None, depth_things=True, depth_inverse=None)
        sources += [obj for obj in stage.generated("depth").values() if is_driven(obj)]
    elif job.depth and not _gives(lambda: load_depth(job).distance, stored_depth(stage)):
        job = replace(job, depth=str(folder / "depth.exr"), depth_inverse=None)
        distance = stored_depth(stage)
        write_exr(outputs.path(job.depth), np.dstack([distance] * 3), {"Z": distance})
    present = (*job.lights.present, *(lamp.name for lamp in present_lamps(stage)))
    job = replace(job, lights=replace(job.lights, present=present))

    members = evaluate_objects(stage, sources, scene)
    layer_of = {mesh: name for name, mesh in stage.generated("layer").items()}
    shapes = list(job.shapes)
    layers = {layer.name: layer for layer in job.layers}
    for member, stem in zip(members, file_stems(member.source.name for member in members), strict=True):
        file = str(folder / f"{stem}.ply")
        write_mesh(outputs.path(file), member.surface.polygons)
        if (name := layer_of.get(member.source)) in layers:
            layers[name] = replace(layers[name], file=file)
        else:
            kind = member.source.get(KIND)
            name = unique_name(member.source.name, (shape.name for shape in shapes))
            shape = Shape("mesh", name, file=file, made_as=kind if kind in ("room", "floor", "thing") else "")
            shapes.append(replace(shape, finish=member.role, names_role=is_frozen(member.source)))
    write_job(outputs.path(path), replace(job, shapes=tuple(shapes), layers=tuple(layers.values())))


def _with_file(stage: Stage, index: int, outputs: Outputs, folder: Path) -> FurtherPanorama:
    """Return a further panorama's entry of the job. If its file is gone or has changed, a copy is written."""
    entry, packed = stage.job.further_panoramas[index - 1], read_further(stage, index)
    if entry.panorama.startswith(BUNDLED) or _gives(lambda: load_further(entry, index).rgb, packed.rgb):
        return entry
    entry = replace(entry, panorama=str(folder / f"panorama {index + 1}.exr"), reading=LoadOptions())
    write_exr(outputs.path(entry.panorama), packed.rgb, header=packed.exr_attributes)
    return entry


def _gives(read: Callable[[], Array], packed: Array) -> bool:
    """Tell whether a source file still reads as the values that the stage packed."""
    with suppress(InputError):
        return np.array_equal(read(), packed)
    return False


def _export_mesh(stage: Stage, scene: bpy.types.Scene, path: Path, names: Iterable[str] | None) -> None:
    """Write the named meshes as one, in the stage's frame. Each vertex has the position that its picture comes from.

    By default they are the frozen meshes or, with none, the whole shell.
    """
    members = member_objects(stage)
    sources = [obj for obj in members if is_frozen(obj)] or members
    if names is not None:
        sources = list(filter(has_surface, objects_named(scene, names)))
    evaluated = evaluate_objects(stage, sources, scene)
    if not evaluated:
        raise InputError("there is no mesh to write", field="objects")
    parts = [member.surface.polygons for member in evaluated]
    rest = np.concatenate([part.vertices if part.rest is None else part.rest for part in parts])
    write_mesh(path, replace(shell_of(evaluated).polygons, rest=rest))


def _export_scene(
    stage: Stage, scene: bpy.types.Scene, outputs: Outputs, path: Path, kind: ExportKind, options: BakeOptions
) -> Steps[list[str]]:
    """Write the baked scene as USD, glTF or a .blend. Returns warnings."""
    check_suffix(path, *(suffix for suffix in _KIND_BY_SUFFIX if _KIND_BY_SUFFIX[suffix] == kind))
    has_exporter = {"usd": bpy.app.build_options.usd, "gltf": "gltf" in dir(bpy.ops.export_scene), "baked": True}
    if not has_exporter[kind]:
        raise InputError(f"this Blender has no {kind} exporter, or it is switched off", field="what")
    outputs.path(path)
    options = replace(options, simple=kind == "gltf", name=bpy.path.clean_name(path.stem), portable=kind != "baked")
    options = replace(options, shadow_linking=kind != "usd" or has_usd_library())
    with temporary_data():
        baked, successors, warnings = yield from within(0.0, 0.8, baked_scene(stage, scene, options))
        yield Step(0.8, "Writing the file")
        if kind == "usd" and any(obj.light_linking.blocker_collection for obj in baked.objects):
            warnings.append("A sun shines through the walls by shadow linking, which not every USD renderer follows.")
        with names_taken_over(successors):
            return warnings + write_scene_file(baked, outputs, path, kind)
