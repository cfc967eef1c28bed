"""The maps that a build makes for a stage's shaders. Each is stored as a packed image, as the part of that name."""

from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar, get_args

import numpy as np

from ...core.arrays import Array, Image, Mask
from ...core.lighting.patterns import pattern_map
from ...core.lighting.plan import LightPlan

LatLongMap = Literal[
    "diffuse_cap", "glossy_cap", "sky_fill", "source_map", "opening", "horizon", "gloss", "gloss_share", "backdrop"
]
AtlasMap = Literal["irradiance", "fill", "far_light", "traits", "eevee_irradiance", "choice"]
MapName = Literal[LatLongMap, AtlasMap, "ambient", "beam", "patterns"]
MAP_NAMES: tuple[MapName, ...] = get_args(MapName)
# "sky_fill" is -1 where the panorama shows the sky itself, and a radiance elsewhere. This lies between the two.
SKY_FILL_THRESHOLD = -0.5

Channel = TypeVar("Channel")


class Traits(NamedTuple, Generic[Channel]):
    """The red, green, blue and alpha of the map "traits", as arrays or as a shader's sockets."""

    trust: Channel  # In the baked irradiance: 0 at shadow edges that are sharper than its texels.
    upward: Channel  # 1 on floors and table tops.
    own_shade: Channel  # The contact shade of the empty stage.
    can_open: Channel  # 1 where a layer may open the surface.


@dataclass(eq=False)
class StageMaps:
    """The arrays of a build. A map that the stage does not need is None."""

    # On the panorama's grid. `LightPlan` describes the first four. In a tour, all but `sky_fill`, `opening`, `backdrop`
    # and `ambient` have a tile for each panorama, from the top down.
    diffuse_cap: Image | None = None
    glossy_cap: Image | None = None
    sky_fill: Image | None = None
    source_map: Image | None = None
    opening: Image | None = None  # Where layers open the shell (red), and up to what distance (green).
    # The distance beyond which the capture point sees nothing (red) or nothing purely (green); the backdrop's weight.
    horizon: Image | None = None
    backdrop: Image | None = None  # The sky and the far ground, without the things in front of them.
    gloss: Image | None = None  # What glossy supports reflect of the empty stage.
    gloss_share: Image | None = None  # The fraction of their gloss that they keep.
    ambient: Image | None = None  # The light that EEVEE's world gives.
    # On the shell's atlas. As in `Texels`, their rows follow v, so the bottom row is first.
    irradiance: Array | None = None  # The empty stage's irradiance / π.
    fill: Array | None = None  # The colour of hidden points, with alpha 1 where there may be any.
    far_light: Array | None = None  # What a long diffuse ray sees, with alpha 1 on floors and table tops.
    traits: Traits[Array] | None = None
    eevee_irradiance: Array | None = None  # What EEVEE's lamps and world bring.
    choice: Array | None = None  # See `choice_map`.
    # Across a hidden sun's beam; see `Gobo`.
    beam: Image | None = None
    patterns: Image | None = None  # See `pattern_map`.

    def set_plan(self, plan: LightPlan) -> None:
        """Replace the maps that come from a light plan."""
        self.diffuse_cap = plan.diffuse_cap
        self.patterns = pattern_map([lamps[0].pattern for _, lamps in plan.lamps_by_source()])
        self.glossy_cap = plan.glossy_cap
        self.sky_fill = plan.sky_fill
        sources = plan.source_map()
        self.source_map = None if sources is None else np.dstack([sources] * 3)

    def images(self, names: tuple[MapName, ...] = MAP_NAMES) -> dict[MapName, Image]:
        """Return those of the named maps that there are, each as one array with its top row first."""
        images = {}
        for name in names:
            values = getattr(self, name)
            if values is not None:
                pixels = np.dstack(values) if isinstance(values, Traits) else values
                images[name] = pixels[::-1] if name in get_args(AtlasMap) else pixels
        return images


def is_sky_filled(sky_fill: Image) -> Mask:
    """Return where the map "sky_fill" holds the sky behind something that stands in front of it."""
    return sky_fill[..., 0] > SKY_FILL_THRESHOLD
