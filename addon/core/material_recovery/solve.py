"""From a photo to each part's material.

The light is rendered, so it holds the shadows and the light between objects. That light rests on the materials that
are sought, so each round is rendered with the materials that the last one found.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, channel_sum
from ..errors import InputError
from ..image.filters import dilate
from ..image.pixels import Window, interior, window_of
from ..steps import Step, Steps, within
from .classes import classify, mean_albedo
from .exposure import Exposure, Matte, bounce_excess, exposure_from_parts, gain_from_background
from .material import DEFAULT_SPECULAR, Material, MaterialFit, TexturedMaterial, as_colour
from .passes import GBuffer, LightPasses, Probe, Solved
from .photo import Photo
from .pixels import PixelCells, usable_pixels
from .refinement import RUNGS, roughness_samples_for, share_of, unsure_parts
from .samples import GlossSamples, Terms
from .smoothing import denoised
from .textures import RIM, Albedo, albedo_of, make_tiles

LADDER = (0.0, 0.13, 0.25, 0.39, 0.58, 0.85)
# The closer look renders three roughnesses at least this far apart.
CLOSER = 0.06
# Samples per pixel of each render, as shares of the `samples` of the whole fit.
_ROUGH, _RUNG, _CLOSE, _FOCUS, _COAT = 1 / 48, 1 / 24, 1 / 12, 1 / 15, 1 / 16
FEWEST_PIXELS = 4
# What seems this many times as bright as white is a lamp, if the photo can show lamps that are not modelled.
LAMP = 2.0
_GREY = Material(specular=(DEFAULT_SPECULAR,) * 3)
# Each part's fit, and the gloss that deserves a closer look.
Found = dict[int, tuple[MaterialFit, Material]]


class MaterialSolver:
    """`samples` is about how many each pixel gets in all. `has_lamps` says that lamps lie flat on the parts, as they do
    in a panorama."""

    def __init__(
        self,
        photo: Photo,
        sight: GBuffer,
        probe: Probe,
        samples: int,
        exposure: Exposure | None,
        has_lamps: bool = False,
    ) -> None:
        self._photo, self._sight, self._probe, self._samples, self._has_lamps = photo, sight, probe, samples, has_lamps
        self.exposure = exposure or Exposure(np.ones(3), "assumed")
        self._finds_exposure = exposure is None
        self.is_background_foreign = False
        height, width = sight.labels.shape
        self._taken = photo.at_size((width, height))
        clipped = photo.clipped(sight.labels >= 0)
        self.usable = usable_pixels(sight.labels, len(sight.bounds), clipped) & (sight.labels >= 0)
        self._background = sight.background & interior(sight.background, 2) & ~clipped
        self.lamps = np.zeros_like(clipped)
        counts = np.bincount(sight.labels[self.usable], minlength=len(sight.bounds))
        self._windows: dict[int, Window] = {
            part: window_of(sight.labels == part, RIM) for part in np.flatnonzero(counts >= FEWEST_PIXELS).tolist()
        }
        self._looks = dict.fromkeys(self._windows, TexturedMaterial(Material()))

    def solve(self) -> Steps[dict[int, Solved]]:
        """A part that has too few usable pixels, or no light, is left out."""
        yield from within(0.0, 0.1, self.sketch())
        rungs = [dict.fromkeys(self._windows, replace(_GREY, roughness=roughness)) for roughness in LADDER]
        lights = yield from within(0.1, 0.42, self._render(rungs, _RUNG, "Trying roughnesses"))
        glosses = [light.gloss for light in lights]
        found = yield from within(0.42, 0.45, self._classify(lights, glosses))
        if self.exposure.source == "assumed":
            fits = {part: fit for part, (fit, _) in found.items()}
            self.exposure = exposure_from_parts(self._mattes(fits, lights), [fit.material for fit in fits.values()])
            if self.exposure.source != "assumed":
                found = yield from within(0.45, 0.45, self._classify(lights, glosses))
        white = self._white(lights)
        for steps, start, end in (((0,), 0.45, 0.53), ((-1, 1, 0), 0.53, 0.75)):
            # What a mirror shows of other glossy things is right only once these have their gloss, hence two rounds.
            self._looks = {part: self._draft(part, fit, white) for part, (fit, _) in found.items()}
            closer = [{part: _near(gloss, step) for part, (_, gloss) in found.items()} for step in steps]
            lights = yield from within(start, end, self._render(closer, _CLOSE, "Refining"))
            glosses += [light.gloss for light in lights]
            if self.exposure.source == "bounces" and len(steps) == 1:
                # Light that bounces twice made the first estimate overshoot.
                factor, _ = bounce_excess(self._mattes({part: fit for part, (fit, _) in found.items()}, lights))
                self.exposure = Exposure(self.exposure.gain * np.clip(factor, 0.5, 2) ** 0.8, "bounces")
            found = yield from within(end, end, self._classify(lights, glosses))
        found |= yield from within(0.75, 0.87, self._focus(found, glosses))
        return (yield from within(0.87, 1.0, self._finish({part: fit for part, (fit, _) in found.items()}, lights)))

    def _focus(self, found: Found, glosses: Sequence[GlossSamples]) -> Steps[Found]:
        """Fit the unsure parts again, to renders of only their window with many more samples."""
        parts, window = unsure_parts({part: fit for part, (fit, _) in found.items()}, self._sight.labels)
        if window is None:
            return {}
        rungs, lights = {part: roughness_samples_for(found[part][0]) for part in parts}, []
        samples = max(1, round(_FOCUS * self._samples / max(share_of(window, self._sight.labels), 0.04)))
        for rung in range(RUNGS):
            yield Step(rung / RUNGS, "Looking closer")
            worn = {part: _near(gloss, None) for part, (_, gloss) in found.items()}
            worn |= {part: replace(worn[part], roughness=float(rungs[part][rung])) for part in parts}
            lights.append(self._probe(self._looks, worn, samples, True, window))
        outer = []
        for gloss in glosses:
            kept = [part for part in parts if not rungs[part][0] < gloss.worn[part].roughness < rungs[part][-1]]
            outer.append(gloss._replace(worn={part: gloss.worn[part] for part in kept}))
        return (yield from within(1, 1, self._classify(lights, outer + [light.gloss for light in lights], parts)))

    def sketch(self) -> Steps[None]:
        """Paint each part with the photo over its light, so that it sends the other parts about the right light."""
        grey = dict.fromkeys(self._windows, _GREY)
        share = max(_ROUGH, 2 / self._samples)
        lights = yield from self._render([grey, grey], share, "Measuring the light", is_clamped=False)
        self._match_background(lights)
        white = self._white(lights)
        level = float(white[self.usable].mean())
        if level < 1e-9 or (self.exposure.source == "assumed" and level < 1e-6 * self._taken[self.usable].mean()):
            raise InputError("no light reaches the objects; add a world or a lamp, or give an environment")
        if self._has_lamps:
            self.lamps = dilate(channel_sum(self._rgb()) > LAMP * channel_sum(white), wrap=False)
            self.usable &= ~self.lamps
        for part, window in list(self._windows.items()):
            mask = self._mask(part)
            if mask.sum() < FEWEST_PIXELS or white[window][mask].mean() < 1e-4 * level:
                del self._windows[part], self._looks[part]
            else:
                colour = as_colour(mean_albedo(self._rgb(window)[mask], white[window][mask]))
                self._looks[part] = self._draft(part, MaterialFit("textured", Material(colour)), white)

    def _rgb(self, window: Window = (slice(None), slice(None))) -> Array:
        """The photo at the light's exposure."""
        return np.asarray(self._taken[window] / self.exposure.gain.astype(np.float32))

    def _mask(self, part: int) -> Array:
        window = self._windows[part]
        return np.asarray(self.usable[window] & (self._sight.labels[window] == part))

    def _render(
        self, glosses: Sequence[dict[int, Material]], share: float, label: str, is_clamped: bool = True
    ) -> Steps[list[LightPasses]]:
        lights = []
        for number, worn in enumerate(glosses):
            yield Step(number / len(glosses), label)
            lights.append(self._probe(self._looks, worn, max(1, round(share * self._samples)), is_clamped))
        return lights

    def _white(self, lights: Sequence[LightPasses]) -> Array:
        first, second = (_mean([light.direct + light.bounced for light in lights[start::2]]) for start in (0, 1))
        return denoised(first, second, self._sight.labels, self._sight.normals)

    def _match_background(self, lights: Sequence[LightPasses]) -> None:
        if self._finds_exposure:
            rendered = _mean([light.picture for light in lights])
            gain, self.is_background_foreign = gain_from_background(self._taken, rendered, self._background)
            self.exposure = self.exposure if gain is None else Exposure(gain, "background")

    def _classify(
        self, lights: Sequence[LightPasses], glosses: Sequence[GlossSamples], parts: Sequence[int] = ()
    ) -> Steps[Found]:
        white, found = _mean([light.direct + light.bounced for light in lights]), {}
        for number, part in enumerate(parts or self._windows):
            yield Step(number / len(self._windows), "Fitting")
            window = self._windows[part]
            cropped = [gloss.within(window) for gloss in glosses]
            found[part] = classify(part, self._mask(part), self._rgb(window), white[window], cropped)
        return found

    def _mattes(self, fits: Mapping[int, MaterialFit], lights: Sequence[LightPasses]) -> list[Matte]:
        direct, bounced = _mean([light.direct for light in lights]), _mean([light.bounced for light in lights])
        mattes = []
        for part, window in self._windows.items():
            cells = PixelCells.about(self._mask(part), 600)
            if fits[part].kind == "diffuse" and len(cells) > 30:
                means = (cells.means(each) for each in (self._rgb(window), direct[window], bounced[window]))
                mattes.append(Matte(cells, *means))
        return mattes

    def _draft(self, part: int, fit: MaterialFit, white: Array) -> TexturedMaterial:
        if fit.kind != "textured":
            return TexturedMaterial(fit.material)
        window, mask = self._windows[part], self._mask(part)
        gloss = white[window] * np.array(fit.material.specular, np.float32)
        albedo = albedo_of(self._rgb(window), white[window], gloss, mask)
        return self._textured(part, fit.material, albedo, is_draft=True)

    def _textured(self, part: int, material: Material, albedo: Albedo, *, is_draft: bool) -> TexturedMaterial:
        window, sight = self._windows[part], self._sight
        detail = None if is_draft else self._photo.detail(self._taken, window)
        shown = sight.labels[window] == part
        return TexturedMaterial(
            material, make_tiles(albedo, sight.uv[window], shown, sight.bounds[part], detail, is_draft)
        )

    def _finish(self, fits: Mapping[int, MaterialFit], lights: list[LightPasses]) -> Steps[dict[int, Solved]]:
        """Take the light and the gloss out of each texture."""
        textured = {part: fit.material for part, fit in fits.items() if fit.kind == "textured"}
        coats = []
        if any(material.shines for material in textured.values()):
            worn = {part: _near(fit.material, None) for part, fit in fits.items()}
            coats = yield from within(0.0, 0.6, self._render([worn, worn], _COAT, "Taking the gloss off"))
        white = self._white(lights + coats) if textured else np.empty(0)
        solved = {}
        for number, (part, fit) in enumerate(fits.items()):
            look = TexturedMaterial(fit.material)
            if part in textured:
                yield Step(0.6 + 0.4 * number / len(fits), "Making textures")
                albedo = self._albedo(part, fit.material, white, [coat.gloss for coat in coats])
                mean = np.minimum(albedo.rgb[albedo.known], 1).mean(axis=0, dtype=np.float64)
                fit = replace(fit, material=replace(fit.material, diffuse=as_colour(mean)))
                look = self._textured(part, fit.material, albedo, is_draft=False)
            fit = _possible(fit)
            solved[part] = Solved(fit, look._replace(material=fit.material), int(self._mask(part).sum()))
        return solved

    def _albedo(self, part: int, material: Material, white: Array, coats: Sequence[GlossSamples]) -> Albedo:
        window, sight = self._windows[part], self._sight
        matte, gloss = white[window], np.zeros_like(white[window])
        if material.shines:
            first, second = (coat.within(window) for coat in coats)
            light = denoised(first.light, second.light, sight.labels[window], sight.normals[window])
            terms = Terms.of(matte, light, first.mirrored, (first.colour + second.colour) / 2, first.worn[part])
            matte, gloss = terms.split(matte, material)
        return albedo_of(self._rgb(window), matte, gloss, self._mask(part))


def _mean(images: Sequence[Array]) -> Array:
    return np.asarray(sum(images[1:], images[0]) / len(images))


def _near(gloss: Material, step: int | None) -> Material:
    """A gloss to render: that many steps from this one's roughness, or (None) at it."""
    specular = np.clip(gloss.specular if gloss.shines else _GREY.specular, 0.005, 0.9)
    apart = max(CLOSER, 0.18 * gloss.roughness)
    middle = min(max(gloss.roughness, apart), 1 - apart)
    roughness = gloss.roughness if step is None else middle + step * apart
    return replace(gloss, specular=as_colour(specular), roughness=roughness)


def _possible(fit: MaterialFit) -> MaterialFit:
    colour = np.array(fit.material.diffuse)
    doubts = ("it is brighter than white under this light, so the exposure or the light is off",) * bool(
        colour.max() > 1.1
    )
    material = replace(fit.material, diffuse=as_colour(np.maximum(colour, 0) / max(colour.max(), 1.0)))
    return replace(
        fit, material=material, doubts=fit.doubts + doubts, confidence=fit.confidence / (1 + 2 * len(doubts))
    )
