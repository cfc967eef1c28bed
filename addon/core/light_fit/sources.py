"""What the shading tells of each source: its gains, and whether it is only a reflection."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Image, Mask, channel_sum, unit
from ..image.filters import dilate
from ..lighting.patterns import lobe_weights
from ..lighting.regions import FittedRegion, FittedRegions, RegionKind
from ..sphere.resample import nearest_resize, resize
from ..steps import Step, Steps
from .clipping import CLIPPED, FIRST_GAIN, clipped_pixels, restored, whiteness
from .gloss import Gloss, find_gloss
from .lamps import LampFit, LampProblem
from .lit_room import LitRoom
from .mirrors import find_images
from .probes import choose_probes
from .shading import CEILING, FLOOR

# All chosen. What looks like an image is one if the shading asks for less than this fraction of its light.
MOST_OF_IMAGE, MOST_ON_TOPS = 0.7, 1.05
# A clipped image is taken to be this fraction of its original or, on a floor or a top, this many times white.
MIRROR_REFLECTANCE, HIGHLIGHT_GAIN = 0.8, 1.5
# A source on the floor is a reflection if the gloss explains this fraction of it. Such floor tells nothing of lamps.
REFLECTED = 0.4
# A source is clipped if this fraction of its light is white.
LEAST_WHITE = 0.3


@dataclass(frozen=True, eq=False)
class SourceFit:
    """`images` has the original of each source that is a reflection, or None for one in the floor's `gloss`.

    `low_range` is the clipped picture that the room's was restored from, if it was.
    """

    room: LitRoom
    low_range: Image | None = None
    lamps: LampFit | None = None
    images: dict[int, int | None] = field(default_factory=dict)
    gloss: Gloss | None = None

    @property
    def explained(self) -> tuple[float, float] | None:
        return self.lamps.explained if self.lamps else None

    @property
    def copies(self) -> list[int]:
        """The sources that are nothing but an image. One on the floor may lie in a patch of sun."""
        on_floor = self.room.shares_in(self.room.shading.part == FLOOR)
        return [index for index in self.images if on_floor[index] < 0.5]

    def irradiance(self) -> Image:
        return self.room.irradiance(self.lamps, self.images)

    def regions(self, sunlit: Mask | None = None) -> FittedRegions:
        """Make a region of each source. Those that lie in the `sunlit` pixels are patches of the hidden sun."""
        room, patterns = self.room, self.lamps.patterns if self.lamps else {}
        shares = {} if sunlit is None else room.shares_in(sunlit)
        kinds: dict[int, RegionKind] = {index: "sunlit" for index, share in shares.items() if share > 0.5}
        kinds |= dict.fromkeys(self.images, "reflection")
        labels, items = np.full(room.scan.rgb.shape[:2], -1, np.int8), []
        for index, (source, gain) in enumerate(zip(room.plan.sources, self._gains().tolist(), strict=True)):
            labels.flat[source.pixels] = index
            items.append(
                FittedRegion(kinds.get(index, "lamp"), tuple(gain), None if index in kinds else patterns.get(index))
            )
        return replace(room.regions, labels=labels, items=tuple(items))

    def _gains(self) -> Image:
        """Return what must multiply the white of each source to give it the light that the fit asks for."""
        gains = np.full((len(self.room.plan.sources), 3), FIRST_GAIN)
        if self.low_range is None:
            return np.ones_like(gains)
        white = channel_sum(self.low_range) * whiteness(self.low_range)
        for index, factor in self.lamps.factors.items() if self.lamps else ():
            whole = max(white.flat[self.room.plan.sources[index].pixels].sum(), 1e-9)
            gains[index] += (factor - 1) * self.room.excess(index).sum() / whole
        for index, original in self.images.items():
            is_highlight = original is None or self.room.is_level(index)
            gains[index] = HIGHLIGHT_GAIN if is_highlight else MIRROR_REFLECTANCE * gains[original]
        return np.maximum(gains, 1)

    def from_below(self, picture: Image) -> Image:
        """Return the shading's picture as the floor mirrors it: with the sources' patterns, and with no images."""
        room, picture, patterns = self.room, picture.copy(), self.lamps.patterns if self.lamps else {}
        for index in {*patterns, *self.images}:
            own = room.shading.touching(room.pixels_of([index]))
            rays = unit(room.scan.pose.capture_point * (1, 1, -1) - room.shading.position[own])
            gain = 0 if index in self.images else lobe_weights(rays) @ patterns[index]
            picture[own] += np.maximum(picture[own] - room.plan.sources[index].surround, 0) * (gain - 1)
        return picture


def fit_sources(room: LitRoom, overlit: Mask, low_range: Image | None) -> Steps[SourceFit]:
    """Fit the lamps once to tell mirrors and gloss from them, and again without those. `overlit` pixels are ignored."""
    shading, eye = room.shading, room.scan.pose.capture_point
    spoilt, clipped = overlit | room.pixels_of(range(len(room.plan.sources))), set[int]()
    if low_range is not None:
        spoilt |= clipped_pixels(low_range)
        clipped = {index for index, share in room.shares_in(whiteness(low_range)).items() if share > LEAST_WHITE}
    usable = ~dilate(shading.touching(spoilt))
    if (probes := choose_probes(shading, room.other, usable)) is None:
        return SourceFit(room, low_range)

    yield Step(0.0, "Looking for mirrors")
    suspects = find_images(room.sources, room.outline, shading, room.scan.pose)
    # A ceiling that a window lights is no image, however well it lies.
    is_sharp = room.shares_in(overlit & nearest_resize(shading.part != CEILING, *overlit.shape))
    suspects = {index: original for index, original in suspects.items() if is_sharp[index] > 0.3}
    guess = LampProblem(probes, room.cells, eye, clipped | set(suspects), suspects).guess()
    factors = {index: float(factor.mean()) for index, factor in guess.factors.items()}
    images: dict[int, int | None] = {
        index: original
        for index, original in suspects.items()
        if factors.get(index, 1) / factors.get(original, 1) < (MOST_ON_TOPS if room.is_level(index) else MOST_OF_IMAGE)
    }
    fit = SourceFit(room, low_range, guess, images)

    yield Step(0.3, "Measuring the floor's gloss")
    if low_range is not None:
        shading = replace(shading, rgb=resize(restored(low_range, fit.regions().gains(1.0)), *shading.size))
    most = np.inf if low_range is None else CLIPPED
    if gloss := find_gloss(room.scan, shading, fit.irradiance(), fit.from_below(shading.rgb), most):
        level, reflected = np.maximum(channel_sum(shading.rgb), 1e-12), channel_sum(gloss.reflects)
        shares = room.shares_in(np.minimum(dilate(reflected) / level, 1) * (shading.part == FLOOR))
        images = images | dict.fromkeys(index for index, share in shares.items() if share > REFLECTED)
        matte = replace(shading, rgb=np.maximum(shading.rgb - gloss.reflects, 0.3 * shading.rgb))
        probes = choose_probes(matte, room.other, usable & (reflected < REFLECTED * level)) or probes

    yield Step(0.6, "Fitting the lamps")
    cells = [cell for cell in room.cells if cell.lamp.source not in images]
    return SourceFit(room, low_range, LampProblem(probes, cells, eye, clipped).fit(), images, gloss)
