"""A parsed panorama as segments: the floor, the ceiling, the sky, each wall, each thing and each opening."""

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, dot, length, ranks_of, unit
from ..geometry.columns import HEIGHT
from ..geometry.things import reaches_to
from ..image.filters import dilate
from ..image.graph import label_mask
from ..job.segmentation import FIRST_INLAY, Segmentation
from ..scene_parser.classes import SceneClass
from ..scene_parser.parse import SceneParse, SceneParser
from ..sphere.coords import pixel_directions, pixels_from_uv, uv_from_directions
from ..sphere.resample import sample
from ..stage.finding import Finding
from ..steps import Step, Steps, within
from .detect import DetectionOptions, edges_and_axes, parse_and_find
from .instances import label_instances

WIDTH = 1024
# The labels below the first wall are the scene's classes.
_FIRST_WALL, _FIRST_THING = 8, 64
# Chosen. Two sides of a room are one wall unless they turn by more than this.
_CORNER = np.radians(25)
# Chosen. A room that was fitted to straight edges overrules the parse, unless its class is nowhere this likely within
# this many pixels.
_UNLIKELY, _NEAR = 0.2, 8
# A thing or an opening has a segment from this many of the parse's pixels, and from this mean chance.
_LEAST_PIXELS, _SURE = 20, 0.7


def segment(rgb: Image, parser: SceneParser, start: Array | None = None) -> Steps[Segmentation]:
    picture, edges, axes = yield from edges_and_axes(rgb, start)
    finding, parse = yield from within(
        0.0, 0.9, parse_and_find(parser, rgb, picture, edges, axes, DetectionOptions(start=start))
    )
    yield Step(0.9, "Outlining the segments")
    rays = pixel_directions(WIDTH // 2, WIDTH)
    uv = uv_from_directions(rays @ parse.frame.T)
    chances = sample(parse.classes, uv)
    labels = _surfaces(chances, rays @ finding.pose.world_from_panorama.T, finding)
    pixels = pixels_from_uv(uv, HEIGHT, 2 * HEIGHT)
    for first, stop, classes in (
        (FIRST_INLAY, 256, [SceneClass.OPENING]),
        (_FIRST_THING, FIRST_INLAY, [SceneClass.THING, SceneClass.TOP]),
    ):
        ranks = dilate(_ranked(parse, classes, stop - first))[pixels]
        labels = np.where((ranks >= 0) & (chances[..., classes].sum(axis=2) > 0.5), first + ranks, labels)
    return Segmentation.of(labels)


def _ranked(parse: SceneParse, classes: list[SceneClass], most: int) -> Indices:
    """Number the clear instances of some classes by their size, and everything else with -1."""
    chance = parse.chance_of(*classes)
    mask = chance > 0.5
    labels = label_instances(parse, mask) if SceneClass.THING in classes else label_mask(mask)
    sizes = np.bincount(labels[mask])
    is_clear = (sizes >= _LEAST_PIXELS) & (np.bincount(labels[mask], chance[mask]) > _SURE * sizes)
    ranks = ranks_of(-sizes * is_clear)
    return np.where(mask, np.append(np.where(is_clear & (ranks < most), ranks, -1), -1)[labels], -1)


def _surfaces(chances: Image, rays: Vectors, finding: Finding) -> Indices:
    """Return the labels of what is behind things and openings. `rays` are in the finding's frame."""
    labels = chances[..., : SceneClass.OPENING].argmax(axis=2)
    if finding.room is None:
        return labels
    outline, height = finding.room
    reach, wall = _walls_along(outline, np.arctan2(rays[..., 1], rays[..., 0]))
    z = finding.pose.camera_height + reach * rays[..., 2] / np.maximum(length(rays[..., :2]), 1e-9)
    fitted = np.select([z < 0, z > height], [SceneClass.FLOOR, SceneClass.CEILING], SceneClass.WALL)
    is_fitted = chances[..., : SceneClass.OPENING].sum(axis=2) < 0.5
    if finding.level_from == "edges" and not finding.roof:
        is_likely = dilate(chances[..., : SceneClass.SKY] > _UNLIKELY, _NEAR)
        is_fitted |= np.take_along_axis(is_likely, fitted[..., None], axis=2)[..., 0]
    labels = np.where(is_fitted, fitted, labels)
    return np.where(labels == SceneClass.WALL, _FIRST_WALL + wall % (_FIRST_THING - _FIRST_WALL), labels)


def _walls_along(outline: Vectors, azimuths: Array) -> tuple[Array, Indices]:
    """Return the reach and the number of the nearest wall at each azimuth."""
    count = 4 * WIDTH
    table = (np.arange(count) + 0.5) * 2 * np.pi / count
    reaches = np.nan_to_num(reaches_to(table, outline), nan=1e6)
    sides = unit(np.roll(outline, -1, axis=0) - outline)
    is_corner = dot(sides, np.roll(sides, 1, axis=0)) < np.cos(_CORNER)
    walls = np.cumsum(is_corner) % max(int(is_corner.sum()), 1)
    index = np.floor(azimuths * count / (2 * np.pi)).astype(np.intp) % count
    return reaches.min(axis=1)[index], walls[reaches.argmin(axis=1)][index]
