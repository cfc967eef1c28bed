"""Cycles' paths through each stroke, kept until the stroke moves or the scene changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Array, Image, Indices, Mask, Vectors, channel_sum, sum_by, unit
from ...core.light_painting.footprint import PIECES, stroke_length
from ...core.light_painting.frustum import Rows
from ...core.light_painting.highlights import GlossyLobe, Highlight, find_highlight, mirrored
from ...core.light_painting.light import BaseMap
from ...core.light_painting.responses import PARTS, Response
from ...core.light_painting.strokes import LightStroke
from ...core.sphere.coords import directions_from_uv
from ...core.sphere.resample import reduce_to_width, rotate
from ...core.steps import Step, Steps
from ..common import runtime
from ..common.data import overridden
from ..common.images import float_image
from ..common.passes import kept_in_memory, render_copy
from ..common.worlds import SMALL_IMPORTANCE_MAP, set_importance_map, show_map
from ..transport.fingerprint import camera_fingerprint, fingerprint
from ..transport.rays import ray_viewer
from ..transport.record import block_shape, darken, trace_batch
from .frames import RayCaster, StrokeRays, view_of

# A mirror sends all paths of a ray the same way, so a stroke needs many rays: up to this many squared for a piece.
_MOST_ACROSS = 64
_PATHS_IN_A_RENDER = 1 << 19
# Strokes that are no longer used stay for an undo, while all hold fewer paths than this.
_KEPT_PATHS = 1 << 22
# Beside a map this much brighter, the scene's lamps vanish.
BRIGHT = 2.0**24
_GLOSS = ("normal", "glossy_direct", "glossy_color")


@dataclass(frozen=True, eq=False)
class TracedStroke:
    """A stroke's response, and the rays that it was traced along, with each one's weight in the stroke's mean."""

    response: Response
    rays: Vectors
    ray_weights: Array
    turn: Rows


# The most recently used one is last.
_traced: dict[tuple[object, ...], TracedStroke | None] = runtime.new_cache()


def _keys(
    scene: bpy.types.Scene, strokes: Sequence[LightStroke], start: BaseMap | None, paths: int
) -> list[tuple[object, ...]]:
    frames = StrokeRays(scene)
    common = (fingerprint(scene), start, paths, scene.render.film_transparent)

    def key_of(stroke: LightStroke) -> tuple[object, ...]:
        view = stroke.surface or (camera_fingerprint(scene), frames.film(stroke))
        return common, stroke.brush, stroke.points, stroke.radius, stroke.turn, frames.aspect(stroke), view

    return list(map(key_of, strokes))


def already_traced(
    scene: bpy.types.Scene, strokes: Sequence[LightStroke], start: BaseMap | None, paths: int
) -> list[TracedStroke | None]:
    return [_traced.get(key) for key in _keys(scene, strokes, start, paths)]


def trace(
    scene: bpy.types.Scene, strokes: Sequence[LightStroke], start: BaseMap | None, paths: int
) -> Steps[list[TracedStroke | None]]:
    """Trace `paths` paths, a power of two, through each stroke. One that misses every object gives None."""
    frames, keys = StrokeRays(scene), _keys(scene, strokes, start, paths)
    by_key = dict(zip(keys, strokes, strict=True))
    traced = {key: _traced.pop(key) for key in by_key if key in _traced}
    while _traced and (len(_traced) + len(by_key)) * paths > _KEPT_PATHS:
        del _traced[next(iter(_traced))]
    _traced.update(traced)

    waiting = [key for key in by_key if key not in traced]
    side = min(_MOST_ACROSS, block_shape(paths // PIECES)[1])
    for done, group in _groups([by_key[key].turn for key in waiting], _PATHS_IN_A_RENDER // paths):
        yield Step(done, "Tracing the strokes")
        chosen = {waiting[index]: by_key[waiting[index]] for index in group}
        seen = {
            key: (stroke, rays) for key, stroke in chosen.items() if (rays := frames.rays(stroke, side)) is not None
        }
        if seen:
            traced.update(zip(seen, _trace_together(scene, frames, list(seen.values()), start, paths), strict=True))
            _traced.update(traced)
    return [traced.get(key) for key in keys]


def _groups(turns: Sequence[Rows], most: int) -> Iterator[tuple[float, list[int]]]:
    """Yield the fraction that is done, and the indices of at most so many strokes that can share a render."""
    done = 0
    for turn in dict.fromkeys(turns):
        same = [index for index, other in enumerate(turns) if other == turn]
        for first in range(0, len(same), max(most, 1)):
            group = same[first : first + max(most, 1)]
            yield done / len(turns), group
            done += len(group)


def light_copy(copy: bpy.types.Scene, environment: Image, turn: Array) -> None:
    """Light a working copy with a map, BRIGHT times as strong. Cycles samples by its pixels, so a sun is not noisy."""
    turned = environment if np.allclose(turn, np.eye(3)) else rotate(environment, turn)
    small = reduce_to_width(turned, SMALL_IMPORTANCE_MAP)
    copy.world = bpy.data.worlds.new("PanoStage strokes")
    set_importance_map(copy.world, width=small.shape[1])
    show_map(copy.world, float_image("PanoStage strokes", small), interpolation="Closest", strength=BRIGHT)


def _trace_together(
    scene: bpy.types.Scene,
    frames: StrokeRays,
    strokes: list[tuple[LightStroke, Vectors]],
    start: BaseMap | None,
    count: int,
) -> Iterator[TracedStroke | None]:
    """Trace `count` paths through each stroke's rays in one picture, in which the strokes lie one below the other."""
    all_rays = np.concatenate([rays for _, rays in strokes], axis=1)
    side = all_rays.shape[2] // PIECES
    turn = np.array(strokes[0][0].turn, np.float32)
    ray_count = PIECES * side**2
    across, down = block_shape(count // ray_count)
    wanted = list(_GLOSS) if any(stroke.brush == "specular" for stroke, _ in strokes) else []
    if any(stroke.surface for stroke, _ in strokes):
        wanted.append("position")
    with ray_viewer(scene, all_rays, 1, block=(across, down)) as copy, kept_in_memory(copy):
        batch, passes = trace_batch(copy, np.arange(len(strokes) * count), 0, wanted)
        darken(copy)
        passes["lamps"] = passes["peaks"] = np.zeros_like(passes["environment"])
        # A few paths tell whether anything shines at all.
        with overridden(copy.render, resolution_percentage=25):
            shines = render_copy(copy).passes["combined"].any()
        if shines:
            passes["lamps"] = render_copy(copy).passes["combined"]
        if start and start.peaks is not None:
            light_copy(copy, start.peaks, turn)
            passes["peaks"] = render_copy(copy).passes["combined"] / BRIGHT

    ray = np.arange(ray_count).reshape(side, -1).repeat(down, 0).repeat(across, 1).ravel()
    piece = (ray // side % PIECES).astype(np.uint8)
    for index, (stroke, rays) in enumerate(strokes):
        own = {name: values.reshape(len(strokes), count, 3)[index] for name, values in passes.items()}
        hit = ~own["environment"].any(axis=1)
        if not hit.any():
            yield None
            continue
        if stroke.surface and (view := view_of(scene, stroke)):
            hit[hit] = RayCaster(scene).belongs(stroke, view, own["position"][hit])
        # The viewport's brush paints surfaces only, and a transparent film shows no background.
        counted = hit if stroke.surface or scene.render.film_transparent else np.ones(count, bool)
        weight = (counted / counted.sum()).astype(np.float32)
        part = np.where(hit, piece, np.uint8(PIECES))
        mine = slice(*batch.pixel.searchsorted([index * count, (index + 1) * count]))
        path = batch.pixel[mine] - index * count
        direction = (directions_from_uv(batch.uv[mine]) @ turn).astype(np.float32)
        highlight = Highlight()
        if stroke.brush == "specular":
            mirror = mirrored(rays[1].reshape(-1, 3)[ray], unit(own["normal"])) @ turn
            highlight = find_highlight(_gloss(own, hit, mirror, path, direction))
        order = np.argsort(direction[:, 2])
        order = order[counted[path[order]]]
        response = Response(
            direction[order],
            batch.throughput.full[mine][order] * weight.max(),
            part[path[order]],
            np.bincount(part, weight, PARTS),
            sum_by(part, own["lamps"] * weight[:, None], PARTS),
            sum_by(part, own["peaks"] * weight[:, None], PARTS),
            start,
            stroke_length(stroke, frames.aspect(stroke)) / stroke.radius,
            highlight,
        )
        ray_weights = np.bincount(ray, weight, ray_count)
        yield TracedStroke(response.prepared(), rays.astype(np.float32), ray_weights, stroke.turn)


def _gloss(passes: dict[str, Array], hit: Mask, mirror: Vectors, path: Indices, direction: Vectors) -> GlossyLobe:
    directions = np.zeros_like(mirror)
    directions[path] = direction
    escaped = np.zeros(len(hit))
    escaped[path] = channel_sum(passes["glossy_direct"][path]) / 3
    return GlossyLobe(mirror[hit], channel_sum(passes["glossy_color"][hit]) / 3, escaped[hit], directions[hit])


def measure(scene: bpy.types.Scene, strokes: Sequence[TracedStroke], environment: Image, paths: int) -> Steps[Array]:
    """Render each stroke's RGB under a map in the painting's frame, with light sampling and without the lamps."""
    colours = np.empty((len(strokes), 3))
    ray_count = len(strokes[0].ray_weights)
    samples = max(1, paths // ray_count)
    for done, group in _groups([stroke.turn for stroke in strokes], 2 * _PATHS_IN_A_RENDER // (samples * ray_count)):
        yield Step(done, "Checking the result")
        with ray_viewer(scene, np.concatenate([strokes[index].rays for index in group], axis=1), samples, 1) as copy:
            light_copy(copy, environment, np.array(strokes[group[0]].turn))
            pixels = render_copy(copy).passes["combined"].reshape(len(group), -1, 3) / BRIGHT
        colours[group] = np.einsum("sr,src->sc", np.array([strokes[index].ray_weights for index in group]), pixels)
    return colours
