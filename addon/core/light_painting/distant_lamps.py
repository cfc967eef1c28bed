"""An environment as distant lamps, by the stage's own search for suns and its clustering of VPLs."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Vectors, channel_sum, length, unit
from ..geometry.calibration import Pose
from ..geometry.vpls import Vpls
from ..lighting.lamps import split_groups, spread, strength
from ..lighting.sources import Brightness, find_suns
from ..steps import run
from ..transport.matrix import DirectionCells

MOST_LAMPS = 256
_DOME = DirectionCells(64, 128)


class DistantLamp(NamedTuple):
    """A sun lamp: the `direction` toward it, its `irradiance` on a surface that faces it, its diameter in radians."""

    direction: Vectors
    irradiance: Array
    angle: float


def distant_lamps(environment: Image, count: int) -> list[DistantLamp]:
    """Return at most `count` lamps, which together hold all of the map's light."""
    rest = environment.copy()
    pixels = rest.reshape(-1, 3)
    suns = (
        find_suns(Brightness(environment), np.ones(environment.shape[:2], bool), Pose())[: count - 1]
        if rest.any()
        else []
    )
    for sun in suns:
        pixels[sun.source.pixels] = np.minimum(pixels[sun.source.pixels], sun.source.surround)
    radiance = _DOME.light_of(rest)
    dome = Vpls(_DOME.directions, -_DOME.directions, _DOME.solid_angles, radiance)[channel_sum(radiance) > 0]
    groups = run(split_groups([(dome, 0)], count - len(suns), spread)) if len(dome) else []
    return [DistantLamp(sun.direction, sun.irradiance, sun.angle) for sun in suns] + [_cap(vpls) for vpls, _ in groups]


def _cap(group: Vpls) -> DistantLamp:
    """Return the even cap of sky with the group's light and its mean cosine, which is (1 + cos(radius)) / 2."""
    weight = strength(group) / strength(group).sum()
    mean = weight @ group.position
    cosine = np.clip(length(mean) - weight @ group.area / (4 * np.pi), 0.5, 1)
    direction = unit(mean) if length(mean) > 1e-6 else np.array([0.0, 0, 1])
    return DistantLamp(direction, group.area @ group.radiance * cosine, float(2 * np.arccos(2 * cosine - 1)))
