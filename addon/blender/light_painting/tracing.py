"""Cycles' paths through each stroke, kept until the stroke moves or the scene changes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Array, channel_sum, sum_by, unit
from ...core.light_painting.footprint import PIECES, stroke_length
from ...core.light_painting.frustum import Rows
from ...core.light_painting.highlights import GlossyLobe, Highlight, find_highlight, mirrored
from ...core.light_painting.light import BaseMap
from ...core.light_painting.responses import PARTS, Response
from ...core.light_painting.strokes import LightStroke
from ...core.sphere.coords import directions_from_uv
from ...core.steps import Step, Steps
from ..common.data import overridden
from ..common.passes import kept_in_memory, render_copy
from ..transport.fingerprint import camera_fingerprint, fingerprint
from ..transport.rays import ray_viewer
from ..transport.record import darken, trace_batch
from .frames import Frames, view_of
from .ray_caster import RayCaster
from .world import light_copy

# A mirror sends all paths of a ray the same way, so a stroke needs many rays: up to this many squared for a piece.
_MOST_ACROSS = 64
_PATHS_IN_A_RENDER = 1 << 19
# Strokes that are no longer used stay for an undo, while all hold fewer paths than this.
_KEPT_PATHS = 1 << 22
# Beside a map this much brighter, the scene's lamps vanish.
BRIGHT = 2.0**24
_GLOSS = ("normal", "glossy_direct", "glossy_color")


@dataclass(frozen=True, eq=False)
class Traced:
    """`shares` is each ray's part in the stroke's mean."""

    response: Response
    rays: Array
    shares: Array
    turn: Rows


_traced: dict[tuple[object, ...], Traced | None] = {}


def forget_strokes() -> None:
    _traced.clear()


def trace(
    scene: bpy.types.Scene, strokes: Sequence[LightStroke], start: BaseMap | None, paths: int
) -> Steps[list[Traced | None]]:
    """With `paths`, a power of two, through each stroke. None for a stroke that misses every object."""
    frames, common = Frames(scene), (fingerprint(scene), start, paths, scene.render.film_transparent)
    keys = [
        (*common, each.brush, each.points, each.radius, each.turn, frames.aspect(each))
        + ((each.surface,) if each.surface else (camera_fingerprint(scene), frames.film(each)))
        for each in strokes
    ]
    found = {key: _traced.pop(key) for key in dict.fromkeys(keys) if key in _traced}
    new = {key: stroke for key, stroke in zip(keys, strokes, strict=True) if key not in found}
    try:
        waiting, done, side = list(new), 0, min(_MOST_ACROSS, 2 ** (int(math.log2(paths / PIECES)) // 2))
        for group in _groups([new[key].turn for key in waiting], _PATHS_IN_A_RENDER // paths):
            yield Step(done / len(waiting), "Tracing the strokes")
            chosen, done = [waiting[index] for index in group], done + len(group)
            rays = {key: (new[key], each) for key in chosen if (each := frames.rays(new[key], side)) is not None}
            if rays:
                found.update(zip(rays, _trace_together(scene, frames, list(rays.values()), start, paths), strict=True))
    finally:
        while _traced and (len(_traced) + len(found)) * paths > _KEPT_PATHS:
            del _traced[next(iter(_traced))]
        _traced.update(found)
    return [found.get(key) for key in keys]


def _groups(turns: Sequence[Rows], most: int) -> Iterator[list[int]]:
    """Of strokes that can share a render."""
    for turn in dict.fromkeys(turns):
        same = [index for index, each in enumerate(turns) if each == turn]
        yield from (same[first : first + max(most, 1)] for first in range(0, len(same), max(most, 1)))


def _trace_together(
    scene: bpy.types.Scene, frames: Frames, strokes: list[tuple[LightStroke, Array]], start: BaseMap | None, count: int
) -> Iterator[Traced | None]:
    origins, directions = np.concatenate([rays for _, rays in strokes], axis=1)
    side, turn = directions.shape[1] // PIECES, np.array(strokes[0][0].turn, np.float32)
    ray_count = PIECES * side**2
    down = 2 ** (int(math.log2(count / ray_count)) // 2)
    across = count // ray_count // down
    wanted: tuple[str, ...] = _GLOSS if any(stroke.brush == "specular" for stroke, _ in strokes) else ()
    wanted += ("position",) * any(stroke.surface for stroke, _ in strokes)
    with ray_viewer(scene, origins, directions).staged(across, down, 1, 0) as copy, kept_in_memory(copy):
        batch, passes = trace_batch(copy, np.arange(len(strokes) * count), 0, wanted)
        darken(copy)
        passes["lamps"] = passes["peaks"] = np.zeros_like(passes["environment"])
        # A few paths tell whether anything shines at all.
        with overridden(copy.render, resolution_percentage=25):
            shines = render_copy(copy).passes["combined"].any()
        if shines:
            passes["lamps"] = render_copy(copy).passes["combined"]
        if start and start.peaks is not None:
            light_copy(copy, start.peaks, turn, BRIGHT)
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
        share, part = (counted / counted.sum()).astype(np.float32), np.where(hit, piece, np.uint8(PIECES))
        mine = slice(*batch.pixel.searchsorted([index * count, (index + 1) * count]))
        path, direction = batch.pixel[mine] - index * count, (directions_from_uv(batch.uv[mine]) @ turn).astype("f4")
        highlight = Highlight()
        if stroke.brush == "specular":
            mirror = mirrored(rays[1].reshape(-1, 3)[ray], unit(own["normal"])) @ turn
            highlight = find_highlight(_gloss(own, hit, mirror, path, direction))
        order = np.argsort(direction[:, 2])
        order = order[counted[path[order]]]
        response = Response(
            direction[order],
            batch.throughput.full[mine][order] * share.max(),
            part[path[order]],
            np.bincount(part, share, PARTS),
            sum_by(part, own["lamps"] * share[:, None], PARTS),
            sum_by(part, own["peaks"] * share[:, None], PARTS),
            start,
            stroke_length(stroke, frames.aspect(stroke)) / stroke.radius,
            highlight,
        )
        yield Traced(response.prepared(), rays.astype(np.float32), np.bincount(ray, share, ray_count), stroke.turn)


def _gloss(passes: dict[str, Array], hit: Array, mirror: Array, path: Array, direction: Array) -> GlossyLobe:
    directions, escaped = np.zeros_like(mirror), np.zeros(len(hit))
    directions[path], escaped[path] = direction, channel_sum(passes["glossy_direct"][path]) / 3
    return GlossyLobe(mirror[hit], channel_sum(passes["glossy_color"][hit]) / 3, escaped[hit], directions[hit])


def measure(scene: bpy.types.Scene, traced: Sequence[Traced], environment: Array, paths: int) -> Steps[Array]:
    """Each stroke's RGB under a map in the painting's frame, without the lamps, by a render that seeks the light."""
    colours, done = np.empty((len(traced), 3)), 0
    samples = max(1, paths // len(traced[0].shares))
    for group in _groups([each.turn for each in traced], 2 * _PATHS_IN_A_RENDER // (samples * len(traced[0].shares))):
        yield Step(done / len(traced), "Checking the result")
        origins, directions = np.concatenate([traced[index].rays for index in group], axis=1)
        with ray_viewer(scene, origins, directions).staged(1, 1, samples, 1) as copy:
            light_copy(copy, environment, np.array(traced[group[0]].turn), BRIGHT)
            pixels = render_copy(copy).passes["combined"].reshape(len(group), -1, 3) / BRIGHT
        colours[group] = np.einsum("sr,src->sc", np.array([traced[index].shares for index in group]), pixels)
        done += len(group)
    return colours
