"""From a photo to each part's material.

The light is rendered, so it holds the shadows and the light between objects. That light rests on the materials that
are sought, so each round is rendered with the materials that the last one found.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image, Indices, Mask, channel_sum
from ..errors import InputError
from ..image.filters import Window, dilate, interior, window_of
from ..steps import Step, Steps, as_one_step, run, within
from .classes import Highlights, classify, mean_albedo
from .exposure import DiffuseSamples, bounce_excess, exposure_from_parts, gain_from_background
from .material import DEFAULT_GLOSS, Exposure, Material, MaterialFit, SolvedPart, TexturedMaterial, Tile, as_colour
from .passes import GBuffer, GlossSamples, LightPasses, Probe, ShadingTerms, denoised
from .photo import Photo, PixelCells, usable_pixels
from .textures import RIM, Albedo, albedo_of, make_tiles

ROUGHNESS_SAMPLES = (0.0, 0.13, 0.25, 0.39, 0.58, 0.85)
# Samples per pixel of one render in each phase, as fractions of the `samples` of the whole fit.
_SAMPLE_FRACTIONS = {"initial": 1 / 48, "sweep": 1 / 24, "refine": 1 / 12, "window": 1 / 15, "texture": 1 / 16}
FEWEST_PIXELS = 4
# What seems this many times as bright as white is a lamp, if the photo can show lamps that are not modelled.
LAMP_BRIGHTNESS = 2.0
SMALLEST_ROUGHNESS_STEP = 0.06
# Parts below this confidence are rendered again, in a window of at most this fraction of the picture.
SURE_CONFIDENCE, LARGEST_WINDOW = 0.85, 0.25
# A window is rendered at this many roughnesses, over a span that keeps them far enough apart for each to count.
WINDOW_RENDERS, NARROWEST_SPAN = 4, 0.153


@dataclass(eq=False)
class MaterialSolver:
    """The alternation of rendering and fitting, for all parts of one photo.

    `samples` is about how many each pixel gets in all. An `exposure` that is "assumed" is replaced if the photo tells
    it. With `has_lamps`, lamps lie flat on the parts, as in a panorama.
    """

    photo: Photo
    gbuffer: GBuffer
    probe: Probe
    samples: int
    exposure: Exposure
    has_lamps: bool

    def __post_init__(self) -> None:
        photo, gbuffer = self.photo, self.gbuffer
        self.is_background_foreign = False
        height, width = gbuffer.labels.shape
        self._fitted_photo = photo.at_size((width, height))
        clipped = photo.clipped(gbuffer.labels >= 0)
        self.usable = usable_pixels(gbuffer.labels, len(gbuffer.bounds), clipped) & (gbuffer.labels >= 0)
        self._highlights = Highlights(clipped & interior(gbuffer.labels, 1), photo.clipped(gbuffer.labels >= 0, 0))
        self._background = gbuffer.background & interior(gbuffer.background, 2) & ~clipped
        self.lamps = np.zeros_like(clipped)
        counts = np.bincount(gbuffer.labels[self.usable], minlength=len(gbuffer.bounds))
        parts: list[int] = np.flatnonzero(counts >= FEWEST_PIXELS).tolist()
        self._windows = {part: window_of(gbuffer.labels == part, RIM) for part in parts}
        self._surroundings = dict.fromkeys(self._windows, TexturedMaterial(Material()))
        # Each part's latest fit, and the gloss to render for it next.
        self._fits: dict[int, MaterialFit] = {}
        self._glosses: dict[int, Material] = {}

    def solve(self) -> Steps[dict[int, SolvedPart]]:
        """Fit every part. One that has too few usable pixels, or no light, is left out."""
        yield from within(0.0, 0.1, self.initialise())
        sweep = [dict.fromkeys(self._windows, replace(DEFAULT_GLOSS, roughness=value)) for value in ROUGHNESS_SAMPLES]
        lights = yield from within(0.1, 0.42, self._render(sweep, _SAMPLE_FRACTIONS["sweep"], "Trying roughnesses"))
        glosses = [light.gloss for light in lights]
        yield from within(0.42, 0.45, self._classify(lights, glosses))
        if self.exposure.source == "assumed":
            materials = [fit.material for fit in self._fits.values()]
            self.exposure = exposure_from_parts(self._diffuse_parts(lights), materials)
            if self.exposure.source != "assumed":
                yield from within(0.45, 0.45, self._classify(lights, glosses))
        white = self._white(lights)
        # What a mirror shows of other glossy things is right only once these have their gloss, hence two rounds.
        for steps, start, end in (((0,), 0.45, 0.53), ((-1, 1, 0), 0.53, 0.75)):
            self._surroundings = {part: self._draft(part, fit, white) for part, fit in self._fits.items()}
            nearby = [{part: _gloss_to_render(gloss, step) for part, gloss in self._glosses.items()} for step in steps]
            lights = yield from within(start, end, self._render(nearby, _SAMPLE_FRACTIONS["refine"], "Refining"))
            glosses += [light.gloss for light in lights]
            if self.exposure.source == "bounces" and len(steps) == 1:
                # Light that bounces twice made the first estimate overshoot.
                factor, _ = bounce_excess(self._diffuse_parts(lights))
                self.exposure = Exposure(self.exposure.gain * np.clip(factor, 0.5, 2) ** 0.8, "bounces")
            yield from within(end, end, self._classify(lights, glosses))
        yield from within(0.75, 0.87, self._refit_unsure(glosses))
        return (yield from within(0.87, 1.0, self._make_textures(lights)))

    def _refit_unsure(self, glosses: Sequence[GlossSamples]) -> Steps[None]:
        """Fit the unsure parts again, to renders of only their window with many more samples."""
        parts, window = _unsure_parts(self._fits, self.gbuffer.labels)
        if window is None:
            return
        roughnesses = {part: _roughness_samples(self._fits[part]) for part in parts}
        area = max(self.usable[window].size / self.usable.size, 0.04)
        samples = max(1, round(_SAMPLE_FRACTIONS["window"] * self.samples / area))
        lights = []
        for index in range(WINDOW_RENDERS):
            materials = {part: _gloss_to_render(gloss) for part, gloss in self._glosses.items()}
            materials |= {part: replace(materials[part], roughness=float(roughnesses[part][index])) for part in parts}
            probing = self.probe(self._surroundings, materials, samples, True, window)
            lights.append((yield from as_one_step(index / WINDOW_RENDERS, "Looking closer", probing)))
        # The earlier, noisier renders count only outside the span of the new ones.
        outer = []
        for gloss in glosses:
            kept = [part for part, new in roughnesses.items() if not new[0] < gloss.materials[part].roughness < new[-1]]
            outer.append(gloss._replace(materials={part: gloss.materials[part] for part in kept}))
        yield from within(1, 1, self._classify(lights, outer + [light.gloss for light in lights], parts))

    def initialise(self) -> Steps[None]:
        """Paint each part with the photo over its light, so that it sends the other parts about the right light."""
        grey = dict.fromkeys(self._windows, DEFAULT_GLOSS)
        fraction = max(_SAMPLE_FRACTIONS["initial"], 2 / self.samples)
        lights = yield from self._render([grey, grey], fraction, "Measuring the light", is_clamped=False)
        if self.exposure.source == "assumed":
            rendered = np.mean([light.picture for light in lights], 0)
            gain, self.is_background_foreign = gain_from_background(self._fitted_photo, rendered, self._background)
            if gain is not None:
                self.exposure = Exposure(gain, "background")
        white = self._white(lights)
        level = float(white[self.usable].mean())
        is_far_darker = level < 1e-6 * self._fitted_photo[self.usable].mean()
        if level < 1e-9 or (self.exposure.source == "assumed" and is_far_darker):
            raise InputError("no light reaches the objects; add a world or a lamp, or give an environment")
        if self.has_lamps:
            self.lamps = dilate(channel_sum(self._rgb()) > LAMP_BRIGHTNESS * channel_sum(white), wrap=False)
            self.usable &= ~self.lamps
        for part, window in list(self._windows.items()):
            mask = self._mask(part)
            if mask.sum() < FEWEST_PIXELS or white[window][mask].mean() < 1e-4 * level:
                del self._windows[part], self._surroundings[part]
            else:
                colour = as_colour(mean_albedo(self._rgb(window)[mask], white[window][mask]))
                self._surroundings[part] = self._draft(part, MaterialFit("textured", Material(colour)), white)

    def _rgb(self, window: Window = (slice(None), slice(None))) -> Image:
        """Return the photo at the light's exposure."""
        return self._fitted_photo[window] / self.exposure.gain.astype(np.float32)

    def _mask(self, part: int) -> Mask:
        window = self._windows[part]
        return self.usable[window] & (self.gbuffer.labels[window] == part)

    def _render(
        self, glosses: Sequence[dict[int, Material]], fraction: float, label: str, is_clamped: bool = True
    ) -> Steps[list[LightPasses]]:
        lights = []
        for index, materials in enumerate(glosses):
            probing = self.probe(self._surroundings, materials, max(1, round(fraction * self.samples)), is_clamped)
            lights.append((yield from as_one_step(index / len(glosses), label, probing)))
        return lights

    def _white(self, lights: Sequence[LightPasses]) -> Image:
        """Return the denoised light on a white diffuse surface."""
        first, second = (np.mean([light.direct + light.bounced for light in lights[start::2]], 0) for start in (0, 1))
        return denoised(first, second, self.gbuffer.labels, self.gbuffer.normals)

    def _classify(
        self, lights: Sequence[LightPasses], glosses: Sequence[GlossSamples], parts: Sequence[int] = ()
    ) -> Steps[None]:
        white = np.mean([light.direct + light.bounced for light in lights], 0)
        for index, part in enumerate(parts or self._windows):
            yield Step(index / len(self._windows), "Fitting")
            window = self._windows[part]
            cropped = [gloss.within(window) for gloss in glosses]
            pixels = self._mask(part), self._rgb(window), white[window]
            near = self._highlights.near[window] & (self.gbuffer.labels[window] == part) & ~self.lamps[window]
            highlights = Highlights(near, self._highlights.clipped[window])
            self._fits[part], self._glosses[part] = classify(part, *pixels, cropped, highlights)

    def _diffuse_parts(self, lights: Sequence[LightPasses]) -> list[DiffuseSamples]:
        direct = np.mean([light.direct for light in lights], 0)
        bounced = np.mean([light.bounced for light in lights], 0)
        diffuse_parts = []
        for part, window in self._windows.items():
            cells = PixelCells.about(self._mask(part), 600)
            if self._fits[part].kind == "diffuse" and len(cells) > 30:
                means = (cells.means(image) for image in (self._rgb(window), direct[window], bounced[window]))
                diffuse_parts.append(DiffuseSamples(cells, *means))
        return diffuse_parts

    def _draft(self, part: int, fit: MaterialFit, white: Image) -> TexturedMaterial:
        if fit.kind != "textured":
            return TexturedMaterial(fit.material)
        window, mask = self._windows[part], self._mask(part)
        gloss = white[window] * np.array(fit.material.specular, np.float32)
        albedo = albedo_of(self._rgb(window), white[window], gloss, mask)
        return TexturedMaterial(fit.material, run(self._tiles(part, albedo, is_draft=True)))

    def _tiles(self, part: int, albedo: Albedo, *, is_draft: bool) -> Steps[tuple[Tile, ...]]:
        window = self._windows[part]
        detail = None if is_draft else self.photo.detail(self._fitted_photo, window)
        shown = self.gbuffer.labels[window] == part
        return make_tiles(albedo, self.gbuffer.uv[window], shown, self.gbuffer.bounds[part], detail, is_draft)

    def _make_textures(self, lights: list[LightPasses]) -> Steps[dict[int, SolvedPart]]:
        """Take the light and the gloss out of each textured part's photo, and return every part's result."""
        textured = [fit.material for fit in self._fits.values() if fit.kind == "textured"]
        final = []
        if any(material.shines for material in textured):
            materials = {part: _gloss_to_render(fit.material) for part, fit in self._fits.items()}
            steps = self._render([materials, materials], _SAMPLE_FRACTIONS["texture"], "Taking the gloss off")
            final = yield from within(0.0, 0.6, steps)
        white = self._white(lights + final) if textured else np.empty(0)
        solved = {}
        for index, (part, fit) in enumerate(self._fits.items()):
            tiles: tuple[Tile, ...] = ()
            if fit.kind == "textured":
                yield (step := Step(0.6 + 0.4 * index / len(self._fits), "Making textures"))
                albedo = self._albedo(part, fit.material, white, final)
                mean = np.minimum(albedo.rgb[albedo.known], 1).mean(axis=0, dtype=np.float64)
                fit = replace(fit, material=replace(fit.material, diffuse=as_colour(mean)))
                tiles = yield from as_one_step(*step, self._tiles(part, albedo, is_draft=False))
            fit = _clamped(fit)
            solved[part] = SolvedPart(fit, TexturedMaterial(fit.material, tiles), int(self._mask(part).sum()))
        return solved

    def _albedo(self, part: int, material: Material, white: Image, lights: Sequence[LightPasses]) -> Albedo:
        window = self._windows[part]
        matte, gloss = white[window], np.zeros_like(white[window])
        if material.shines:
            first, second = (light.gloss.within(window) for light in lights)
            light = denoised(first.light, second.light, self.gbuffer.labels[window], self.gbuffer.normals[window])
            colour = (first.colour + second.colour) / 2
            terms = ShadingTerms.of(matte, light, first.mirrored, colour, first.materials[part])
            matte, gloss = terms.split(matte, material)
        return albedo_of(self._rgb(window), matte, gloss, self._mask(part))


def _clamped(fit: MaterialFit) -> MaterialFit:
    """Bring the colour into the range from 0 to 1, with a doubt if it was far outside."""
    colour = np.array(fit.material.diffuse)
    if colour.max() > 1.1:
        doubt = "it is brighter than white under this light, so the exposure or the light is off"
        fit = replace(fit, doubts=(*fit.doubts, doubt), confidence=fit.confidence / 3)
    colour = np.maximum(colour, 0) / max(colour.max(), 1.0)
    return replace(fit, material=replace(fit.material, diffuse=as_colour(colour)))


def _gloss_to_render(gloss: Material, step: int | None = None) -> Material:
    """Return a gloss that is bright enough to measure, at this one's roughness or that many steps from it."""
    specular = np.clip(gloss.specular if gloss.shines else DEFAULT_GLOSS.specular, 0.005, 0.9)
    apart = max(SMALLEST_ROUGHNESS_STEP, 0.18 * gloss.roughness)
    middle = min(max(gloss.roughness, apart), 1 - apart)
    roughness = gloss.roughness if step is None else middle + step * apart
    return replace(gloss, specular=as_colour(specular), roughness=roughness)


def _unsure_parts(fits: Mapping[int, MaterialFit], labels: Indices) -> tuple[list[int], Window | None]:
    """Return the least sure uniform parts that fit into one small window, and that window."""
    chosen: list[int] = []
    window = None
    for part in sorted(fits, key=lambda part: fits[part].confidence):
        fit = fits[part]
        # A rough gloss trades its strength against its roughness and the colour beneath it.
        is_rough = fit.material.shines and not fit.material.metallic and fit.material.roughness > 0.45
        if fit.kind != "textured" and fit.error_curve and (fit.confidence < SURE_CONFIDENCE or is_rough):
            wider = window_of(np.isin(labels, [*chosen, part]), 1)
            if labels[wider].size / labels.size <= LARGEST_WINDOW:
                chosen, window = [*chosen, part], wider
    return chosen, window


def _roughness_samples(fit: MaterialFit) -> Array:
    """Return roughnesses that span those that might be right. Noise makes a gloss seem smoother than it is."""
    low, high = fit.roughness_range if fit.material.shines else (0.2, 0.55)
    span = min(max(high - low + 0.08, 0.45 * low, NARROWEST_SPAN), 1.0)
    start = min(max((low + high - span) / 2 + 0.01, 0.0), 1 - span)
    return np.linspace(start, start + span, WINDOW_RENDERS)
