"""Recording a scene's transport: Cycles traces the same paths under two worlds, whose ratio says where each escaped."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import bpy
import numpy as np

from ...core.arrays import Image, Indices, luminance, unit
from ...core.steps import Step, Steps
from ...core.transport.matrix import DirectionCells
from ...core.transport.recording import FINE, Batch, Parts, Recording, Surfaces, assemble, decode_paths
from ..common import runtime
from ..common.checks import check_scene, frame_aspect, picture_size, rendered_objects
from ..common.data import assign
from ..common.nodes import Graph, Value
from ..common.passes import kept_in_memory, render_copy, working_copy
from ..common.visibility import each_overridden
from ..common.worlds import set_background, set_importance_map
from .fingerprint import camera_fingerprint, fingerprint

# Beside a world this bright, lamps and emitters vanish in rounding, so none has to be switched off.
_BRIGHT = 2.0**50
_PATHS_IN_A_RENDER = 1 << 20
_KEPT_RECORDINGS = 3
_PARTS = ("combined", "diffuse_direct", "diffuse_indirect", "diffuse_color", "environment", "emit")
_ALBEDOS = ("diffuse_color", "glossy_color", "transmission_color")
_SURFACE_PASSES = ("position", "normal", "environment", "cryptomatte_object", "cryptomatte_material", *_ALBEDOS)

# The most recently used one is last.
_recordings: dict[tuple[object, ...], Recording] = runtime.new_cache()


def record(
    scene: bpy.types.Scene, size: tuple[int, int] | None = None, *, cells: DirectionCells | None = None, paths: int = 64
) -> Steps[Recording]:
    """Record the transport to the camera's picture of (width, height), with at least `paths` paths in each pixel.

    The default size has 10,000 pixels. The result is cached until the scene changes, so do not write to its arrays.
    """
    check_scene(scene)
    size = size or picture_size(scene, 10_000)
    key = (fingerprint(scene), camera_fingerprint(scene), frame_aspect(scene), size, paths)
    recording = _recordings.pop(key, None) or (yield from _record(scene, size, paths))
    _recordings[key] = recording.on(cells or DirectionCells())
    while len(_recordings) > _KEPT_RECORDINGS:
        del _recordings[next(iter(_recordings))]
    return _recordings[key]


def plain_surfaces(scene: bpy.types.Scene) -> AbstractContextManager[None]:
    """Render shadow catchers as surfaces inside the block: their pixels are a ratio, not linear in the light."""
    return each_overridden(rendered_objects(scene), is_shadow_catcher=False)


def block_shape(paths: int) -> tuple[int, int]:
    """Return the (width, height) of a block of `paths` pixels, a power of two. Cycles' sampler stratifies those."""
    height = 2 ** (int(math.log2(paths)) // 2)
    return paths // height, height


def _record(scene: bpy.types.Scene, size: tuple[int, int], paths: int) -> Steps[Recording]:
    """Trace an even number of batches, in each of which a block of one-path pixels stands for each pixel."""
    width, height = size
    block = 2 ** int(math.log2(max(1, min(paths / 2, _PATHS_IN_A_RENDER / (height * width)))))
    across, down = block_shape(block)
    traced_size = (width * across, height * down)
    count = 2 * math.ceil(paths / (2 * block))
    pixel = np.arange(height * width).reshape(height, width).repeat(down, 0).repeat(across, 1).ravel()

    yield Step(0.0, "Finding the surfaces")
    surfaces = record_surfaces(scene, size)
    batches: list[Batch] = []
    for seed in range(count):
        yield Step(0.05 + 0.8 * seed / count, "Tracing the light")
        with plain_surfaces(scene), working_copy(scene, traced_size, 1, seed) as copy, kept_in_memory(copy):
            batches.append(trace_batch(copy, pixel, seed)[0])
    yield Step(0.85, "Measuring the lamps")
    return assemble(batches, count * block, _constant(scene, size, paths), surfaces)


def trace_batch(
    copy: bpy.types.Scene, pixel: Indices, seed: int, extra: Sequence[str] = ()
) -> tuple[Batch, dict[str, Image]]:
    """Trace one path through each pixel of a working copy that is set to one sample, labelled by the flat `pixel`.

    Also return the `extra` passes of those paths, and "environment", which is zero where they met a surface.
    """
    # Both renders must take the same paths, which a pixel that changes from one device to another does not.
    copy.cycles.device = "CPU"
    _set_world(copy, lambda _: (1.0, 1.0, 1.0, 1.0), _BRIGHT)
    passes = render_copy(copy, (*_PARTS, *extra)).passes
    white = Parts(*(part.reshape(-1, 3) / np.float32(_BRIGHT) for part in _parts_of(passes)))
    _set_world(copy, _cell_number, _BRIGHT)
    numbered = render_copy(copy).passes["combined"].reshape(-1, 3) / np.float32(_BRIGHT)
    wanted = {
        name: passes[name] / np.float32(_BRIGHT if name.endswith(("direct", "environment")) else 1)
        for name in (*extra, "environment")
    }
    return decode_paths(white, numbered, pixel, seed), wanted


def record_surfaces(scene: bpy.types.Scene, size: tuple[int, int]) -> Surfaces:
    """Find what each pixel of the camera's picture shows, which takes one quick render."""
    check_scene(scene)
    with plain_surfaces(scene), working_copy(scene, size, 1) as copy:
        _set_world(copy, lambda graph: graph.vector("ADD", _direction(graph), (1.0, 1.0, 1.0)), 1.0)
        assign(copy.cycles, max_bounces=0, film_exposure=1, pixel_filter_type="GAUSSIAN", filter_width=0.01)
        copy.view_layers[0].pass_alpha_threshold = 0.5
        if copy.camera.data.dof.use_dof:
            copy.camera = copy.camera.copy()
            copy.camera.data = copy.camera.data.copy()
            copy.camera.data.animation_data_clear()
            copy.camera.data.dof.use_dof = False
            copy.collection.objects.link(copy.camera)
        passes, names = render_copy(copy, _SURFACE_PASSES)
    # A nearly transparent surface is named, but has no normal.
    hit = (passes["cryptomatte_object"] >= 0) & passes["normal"].any(axis=-1)
    shown = hit[..., None]
    matrix = np.array(scene.camera.matrix_world, np.float32)
    to_camera = unit(matrix[:3, 2] if scene.camera.data.type == "ORTHO" else matrix[:3, 3] - passes["position"])
    return Surfaces(
        names["cryptomatte_object"],
        np.where(hit, passes["cryptomatte_object"], -1),
        names["cryptomatte_material"],
        np.where(hit, passes["cryptomatte_material"], -1),
        passes["position"] * shown,
        unit(passes["normal"]) * shown,
        np.where(shown, to_camera, unit(1 - passes["environment"])).astype(np.float32),
        np.dstack([luminance(passes[name]) for name in _ALBEDOS]),
    )


def _constant(scene: bpy.types.Scene, size: tuple[int, int], samples: int) -> Parts:
    """Render the picture under a black world. A few samples tell whether anything shines at all."""
    for count in sorted({min(2, samples), samples}):
        with plain_surfaces(scene), working_copy(scene, size, count) as copy:
            darken(copy)
            parts = render_parts(copy)
        if not parts.full.any():
            break
    return parts


def darken(copy: bpy.types.Scene) -> None:
    _set_world(copy, lambda _: (0.0, 0.0, 0.0, 1.0), 0.0)


def render_parts(copy: bpy.types.Scene) -> Parts:
    return _parts_of(render_copy(copy, _PARTS).passes)


def _parts_of(passes: dict[str, Image]) -> Parts:
    diffuse = (passes["diffuse_direct"] + passes["diffuse_indirect"]) * passes["diffuse_color"]
    specular = passes["combined"] - diffuse - passes["environment"] - passes["emit"]
    return Parts(passes["combined"], diffuse, np.maximum(specular, 0))


def _set_world(copy: bpy.types.Scene, colour: Callable[[Graph], Value], strength: float) -> None:
    """Give the copy a world that is never sampled, so that it cannot change where paths go."""
    copy.world = bpy.data.worlds.new("PanoStage transport")
    set_importance_map(copy.world, "NONE")
    set_background(copy.world, colour, strength)


def _direction(graph: Graph) -> Value:
    return graph.vector("NORMALIZE", graph.read("TexCoord", "Generated")[0])


def _cell_number(graph: Graph) -> Value:
    """Build the nodes that give the number of a direction's FINE cell, plus one."""
    x, y, z = graph.split(_direction(graph))
    across = graph.math("MULTIPLY_ADD", graph.math("ARCTAN2", y, x), -FINE.width / math.tau, FINE.width / 2)
    down = graph.math("MULTIPLY", graph.math("ARCCOSINE", z), FINE.height / math.pi)
    column, row = (
        graph.math("FLOOR", graph.math("MINIMUM", graph.math("MAXIMUM", value, 0), count - 1))
        for value, count in ((across, FINE.width), (down, FINE.height))
    )
    return graph.math("ADD", graph.math("MULTIPLY_ADD", row, FINE.width, column), 1)
