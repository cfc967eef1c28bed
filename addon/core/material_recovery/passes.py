"""What the fit needs of a scene. A part is one material slot of one object, and is known by its number."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from ..arrays import Array
from ..image.pixels import Window
from .material import Material, MaterialFit, TexturedMaterial
from .samples import GlossSamples


class GBuffer(NamedTuple):
    """What lies at the centre of each pixel.

    `labels` is the part, or -1. `background` is where the render should look like the photo whatever the materials
    are. `bounds` holds each part's lowest and highest UV, as (2, 2).
    """

    labels: Array
    background: Array
    uv: Array
    normals: Array
    bounds: Sequence[Array]


class LightPasses(NamedTuple):
    """What a white diffuse part would show by light straight from its sources, and by light from other surfaces; the
    same for a gloss; and the picture itself, which is right only in the background."""

    direct: Array
    bounced: Array
    gloss: GlossSamples
    picture: Array


class Probe(Protocol):
    def __call__(
        self,
        looks: Mapping[int, TexturedMaterial],
        glosses: dict[int, Material],
        samples: int,
        is_clamped: bool,
        window: Window | None = None,
    ) -> LightPasses:
        """Render with new noise. The camera sees each part's gloss, and everything else sees its look.

        A clamp keeps fireflies off the parts, but darkens the background. Only a `window` is rendered, if given.
        """


class Solved(NamedTuple):
    fit: MaterialFit
    look: TexturedMaterial
    pixels: int
