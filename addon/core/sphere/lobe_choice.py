"""A user's choice of filter, checked."""

import math
from typing import NamedTuple

from ..arrays import Image
from ..errors import InputError
from ..validate import Fields, even_width, number
from .filtering import Lobe, diffuse_lobe, ggx_lobe, phong_lobe

MAX_EXPONENT = 1e6
MAX_WIDTH = 8192


class LobeChoice(NamedTuple):
    lobe: Lobe
    width: int | None

    def width_for(self, environment: Image) -> int:
        """Return the chosen width, or one with two pixels across half of the lobe, as far as the map has them."""
        width = 256
        while width < min(2 * math.tau / self.lobe.half_width, environment.shape[1], 1024):
            width *= 2
        return self.width or width


def choose_lobe(diffuse: bool, phong: float | None, ggx: float | None, width: int | None) -> LobeChoice:
    given = Fields({"phong": phong, "ggx": ggx, "width": width})
    lobes = [diffuse_lobe()] if diffuse else []
    if "phong" in given:
        lobes.append(phong_lobe(given.need("phong", number(0, MAX_EXPONENT))))
    if "ggx" in given:
        lobes.append(ggx_lobe(given.need("ggx", number(0, 1))))
    if len(lobes) != 1:
        raise InputError("give exactly one of diffuse, phong and ggx")
    return LobeChoice(lobes[0], given.get("width", even_width(2, MAX_WIDTH), None))
