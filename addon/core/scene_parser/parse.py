"""From a panorama to maps of what it shows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Mask
from ..geometry.columns import HEIGHT
from ..image.colour import key_scale, tone_map
from ..image.filters import neighbours
from ..sphere.coords import row_elevations, sphere_mean
from ..sphere.resample import resize, rotate
from ..steps import Step, Steps, within
from .backbone import Weights, patch_features
from .classes import SceneClass
from .head import apply_head
from .view import MARGIN, network_input, to_lat_long

# Sharpening: the distances in pixels to the neighbours that vote, the rounds, and the difference in sRGB at which a
# neighbour's vote has fallen to 1/e, at least and as a multiple of the usual difference there.
_REACHES, _ROUNDS, _LEAST_SPREAD, _SPREAD = (1, 3), 3, 0.01, 0.35
# The fraction of the sphere from which a sky is more than a gap in a roof.
_LEAST_SKY = 0.015


@dataclass(frozen=True, eq=False)
class SceneParse:
    """Lat-long maps in a level frame, which `frame` turns the panorama into. Lengths are camera heights.

    `classes`, `layout` and `kinds` hold the chance of each `SceneClass`, `LayoutClass` and `ThingKind`. `identity` is
    alike within one thing, and differs between two that touch. `normals` are outward, leftward and upward.
    """

    frame: Array
    indoor_chance: float
    classes: Image
    layout: Image
    kinds: Image
    identity: Image
    log_distance: Image
    normals: Image

    def chance_of(self, *classes: SceneClass) -> Image:
        return self.classes[..., list(classes)].sum(axis=2)

    @cached_property
    def is_thing(self) -> Mask:
        return self.chance_of(SceneClass.THING, SceneClass.TOP) > 0.5

    @cached_property
    def reach(self) -> Image:
        """The level distance from the capture point, as the head guesses it."""
        return np.exp(self.log_distance[..., 0]) * np.cos(row_elevations(HEIGHT))[:, None]

    def in_frame(self, frame: Array) -> "SceneParse":
        """Return the maps in another frame, which has nearly the same vertical."""
        maps = (self.classes, self.layout, self.kinds, self.identity, self.log_distance, self.normals)
        return SceneParse(frame, self.indoor_chance, *(rotate(each, frame @ self.frame.T) for each in maps))


@dataclass(frozen=True, eq=False)
class SceneParser:
    """The weights of DINOv2-small, and of the head that was trained on its features."""

    backbone: Weights
    head: Weights

    def features(self, rgb: Image, frame: Array) -> Steps[Array]:
        """Return DINOv2's features for the patches of the view; see `view`."""
        return (yield from patch_features(network_input(rgb, frame), self.backbone))[:, MARGIN:-MARGIN]

    def parse(self, rgb: Image, frame: Array) -> Steps[SceneParse]:
        """Parse a linear panorama, which `frame` turns level."""
        features = yield from within(0.0, 0.85, self.features(rgb, frame))
        yield Step(0.85, "Outlining what is there")
        return parse_features(features, self.head, rgb, frame)


def parse_features(features: Array, head: Weights, rgb: Image, frame: Array) -> SceneParse:
    raw = {name: to_lat_long(cells, HEIGHT) for name, cells in apply_head(features, head).items()}
    small = rotate(np.nan_to_num(resize(rgb, HEIGHT, 2 * HEIGHT), posinf=0).clip(0), frame)
    classes = _sharpened(_softmax(raw["classes"]), tone_map(small, key_scale(small)).clip(0, 1))
    indoors = float(0.5 + 0.5 * np.tanh(sphere_mean(raw["indoors"][..., 0]) / 2))
    # A roofed arcade looks like a street, but has a ceiling all over and no sky.
    if sphere_mean(classes[..., SceneClass.SKY]) < _LEAST_SKY:
        is_overhead = np.broadcast_to((row_elevations(HEIGHT) > np.pi / 4)[:, None], classes.shape[:2])
        roofed = sphere_mean(classes[..., SceneClass.CEILING] * is_overhead) / sphere_mean(is_overhead)
        indoors = max(indoors, float(roofed) - 0.15)
    layout, kinds = _softmax(raw["layout"]), _softmax(raw["kinds"])
    return SceneParse(frame, indoors, classes, layout, kinds, raw["identity"], raw["log_distance"], raw["normals"])


def _softmax(logits: Array) -> Array:
    odds = np.exp(logits.clip(-30, 30))
    return odds / (odds @ np.ones(odds.shape[-1], np.float32))[..., None]


def _sharpened(chances: Image, picture: Image) -> Image:
    """Move the borders between classes onto the picture's edges, by an iterated joint bilateral filter."""
    steps = [step for reach in _REACHES for step in neighbours(reach)]
    margin = max(_REACHES)

    def around(planes: Array) -> list[Array]:
        padded = np.pad(
            np.pad(planes, ((0, 0), (0, 0), (margin, margin)), "wrap"), ((0, 0), (margin,) * 2, (0, 0)), "edge"
        )
        return [padded[:, margin + row :, margin + column :][:, :HEIGHT, : 2 * HEIGHT] for row, column in steps]

    colours, planes = (np.ascontiguousarray(np.moveaxis(each, 2, 0)) for each in (picture, chances))
    differences = np.stack([np.abs(other - colours).mean(axis=0) for other in around(colours)])
    votes = np.exp(-differences / (_LEAST_SPREAD + _SPREAD * differences.mean(axis=0)))
    votes /= votes.sum(axis=0)
    for _ in range(_ROUNDS):
        others, planes = around(planes), np.zeros_like(planes)
        for vote, other in zip(votes, others, strict=True):
            planes += vote * other
    return np.ascontiguousarray(np.moveaxis(planes, 0, 2))
