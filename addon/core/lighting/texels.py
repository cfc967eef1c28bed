"""The shell's texels: which of them the panorama saw, and smooth values from their noisy bake."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, batches, channel_sum, dot, smoothstep, sum_by
from ..geometry.atlas import Atlas
from ..geometry.mesh import Shell
from ..image.filters import neighbours, shifted
from ..sphere.resample import bilinear
from .plan import UPWARD
from .sight import Sight

# The seen texels are averaged into about this many groups, from which the unseen ones are filled.
FILL_SAMPLES = 500
# A fill is at most this much darker or brighter than what it comes from. Things give a less certain light.
DARKEST, BRIGHTEST, BRIGHTEST_WITH_THINGS = 0.3, 2.0, 1.2
# Below these cosines to the line of sight, the picture on a thing's side, and on its top, can turn into streaks.
GLANCING_SIDE, GLANCING_TOP = 0.25, 0.1
# Chosen: a texel with less than this fraction of the usual light may lie inside another thing.
BURIED = 0.3


class Texels:
    """An atlas seen from the capture points. Its maps, and those that its methods return, have the atlas's shape.

    A texel is `seen` if any panorama shows it, and `hidden` if all show something in front of it. `pixel` is where the
    best one shows it, in their maps stacked one under the other, as the horizons are.
    """

    def __init__(self, atlas: Atlas, shell: Shell, sights: Sequence[Sight]) -> None:
        self.atlas, self._shell = atlas, shell
        self.normal = shell.normals[atlas.triangle]
        self.surface = np.where(atlas.covered, shell.surface_of_triangle[atlas.triangle], -1)
        self.sights = sights
        best = np.argmax([sight.merit for sight in self.sights], axis=0)

        def of_best(maps: list[Array]) -> Array:
            return np.take_along_axis(np.stack(maps), best[None], axis=0)[0]

        rows, columns = (of_best([sight.pixel[axis] for sight in self.sights]) for axis in (0, 1))
        self.pixel = rows + best * len(sights[0].horizon), columns
        self.horizon = np.vstack([sight.horizon for sight in self.sights])
        self.near_horizon = np.vstack([sight.near_horizon for sight in self.sights])
        self._is_front = np.any([sight.cosine > 0 for sight in self.sights], axis=0)
        self.seen = np.any([sight.seen for sight in self.sights], axis=0)
        self.unseen = atlas.covered & ~self.seen
        self.hidden = self.unseen & np.all([sight.is_behind for sight in self.sights], axis=0)
        self.upward = atlas.covered & (self.normal[..., 2] > UPWARD)
        self.on_thing = np.append(shell.is_thing, False)[self.surface]
        least_cosine = np.where(self.upward, GLANCING_TOP, GLANCING_SIDE)
        self.glancing = self.on_thing & (np.min([sight.cosine for sight in self.sights], axis=0) < least_cosine)

    def blurred(self, values: Image) -> Image:
        """Return the mean of each texel and its neighbours on the same surface, which reaches into the padding."""
        return self._blur(values, self.atlas.covered, 1)[0]

    def lookup(self, values: Image, triangle: Indices, position: Vectors) -> Image:
        """Sample an atlas map at positions that lie on those triangles of the shell."""
        used, inverse = np.unique(triangle, return_inverse=True)
        triangle = inverse.reshape(triangle.shape)
        corners, uv = self._shell.positions[used], self.atlas.uv[self._shell.triangles[used]]
        slopes = np.linalg.pinv(corners[:, 1:] - corners[:, :1]) @ (uv[:, 1:] - uv[:, :1])
        at = uv[triangle, 0] + np.einsum("...i,...ij->...j", position - corners[triangle, 0], slopes[triangle])
        return bilinear(values, at[..., 0] * values.shape[1] - 0.5, at[..., 1] * len(values) - 0.5)

    @cached_property
    def _joined(self) -> list[Image]:
        """Along each axis, 1 between two texels of the same chart."""
        return [(np.diff(self.atlas.chart, axis=axis) == 0)[..., None].astype(np.float32) for axis in (0, 1)]

    def _blur(self, values: Image, known: Mask, passes: int) -> tuple[Image, Mask]:
        """Return a binomial mean of the known texels of the same chart, and where there were any."""
        weighted = np.dstack([np.where(known[..., None], values, 0), known]).astype(np.float32)
        for _ in range(passes):
            for axis, joined in enumerate(self._joined):
                lower, upper = (np.s_[:-1], np.s_[1:]) if axis == 0 else (np.s_[:, :-1], np.s_[:, 1:])
                total = 2 * weighted
                total[lower] += weighted[upper] * joined
                total[upper] += weighted[lower] * joined
                weighted = total / 4
        return weighted[..., :-1] / np.maximum(weighted[..., -1:], 1e-12), weighted[..., -1] > 0

    def spread(self, values: Array, passes: int = 1) -> Array:
        """Dilate values of 0 or more by `passes` texels within each chart."""
        chart = self.atlas.chart
        same_chart = {step: shifted(chart, *step) == chart for step in [(0, 0), *neighbours()]}
        for _ in range(passes):
            values = np.max([shifted(values, *step) * same for step, same in same_chart.items()], axis=0)
        return values

    def smooth(self, baked: Image, passes: int = 4) -> Image:
        """Denoise an RGBA bake, and continue it into the padding.

        Unseen texels may be buried under other surfaces, so their darkness is kept from the seen ones.
        """
        written = baked[..., 3] > 0.5
        seen, _ = self._blur(baked[..., :3], written & self.seen, passes)
        unseen, has_unseen = self._blur(baked[..., :3], written & self.unseen, passes)
        return np.where((self.spread(self.seen & written) | ~has_unseen)[..., None], seen, unseen)

    def trust(self, baked: Image) -> Image:
        """Return 1 where the smoothed bake is right, falling to 0 at shadow edges sharper than its texels.

        A surface that relied on the bake there would show a halo.
        """
        baked = self._without_pits(baked)
        coarse, fine = (channel_sum(self.smooth(baked, passes)) for passes in (4, 1))
        doubt = smoothstep(0.12, 0.25, np.abs(coarse - fine) / np.maximum(np.minimum(coarse, fine), 1e-12))
        doubt = self.spread(doubt * self.atlas.covered, 2)
        return np.asarray((1 - doubt) * (coarse > 0) * ~self._may_be_buried(coarse), np.float32)

    def _may_be_buried(self, light: Image) -> Mask:
        """Return the dark fronts of things. Their texels may lie inside another thing while a sliver sticks out."""
        if not (self.on_thing.any() and self.seen.any()):
            return np.zeros_like(self.seen)
        sides = self._is_front & self.on_thing & ~self.upward
        return self.spread(sides) & (light < BURIED * np.median(light[self.seen]))

    def _without_pits(self, baked: Image) -> Image:
        """Give each texel on a rough face the median of its neighbours, since its own point may lie in a pit."""
        shell, chart, written = self._shell, self.atlas.chart, baked[..., 3] > 0.5
        rough = written & self.atlas.covered & shell.smoothed[1][shell.face_of_triangle[self.atlas.triangle]]
        if not rough.any():
            return baked
        around = [
            np.where((shifted(np.where(written, chart, -1), *step) == chart)[..., None], shifted(baked, *step), baked)
            for step in [(0, 0), *neighbours()]
        ]
        return np.where(rough[..., None], np.median(around, axis=0), baked)

    def continue_unseen(self, values: Image) -> Image:
        """Fill the unseen texels from the seen ones nearby, on the same surface where it has any.

        All the texels of a thing get the mean of what is seen of it.
        """
        result = np.where(self.seen[..., None], values, 0).astype(np.float32)
        if self._sources.any():
            group = self._fill_groups
            means = (sum_by(group, values[self._sources], 0) / np.bincount(group)[:, None]).astype(np.float32)
            filled = [weights @ means for weights in self._fill_weights()]
            result[self.unseen & ~self.on_thing] = np.concatenate([means[:0], *filled])
        if self.on_thing.any():
            surface = self.surface[self.on_thing]
            weights = np.where(self.seen, 1, 1e-6)[self.on_thing][:, None]
            sums = sum_by(surface, np.hstack([values[self.on_thing] * weights, weights]), 0)[surface]
            result[self.on_thing] = sums[:, :-1] / sums[:, -1:]
        padding, _ = self._blur(result, self.atlas.covered, 2)
        return np.where(self.atlas.covered[..., None], result, padding)

    @cached_property
    def _sources(self) -> Mask:
        """The texels that floors and walls are filled from."""
        return self.seen & ~self.on_thing

    @cached_property
    def _fill_groups(self) -> Indices:
        """A group for each of those."""
        rows, columns = np.nonzero(self._sources)
        side = max(2, int(np.sqrt(len(rows) / FILL_SAMPLES)))
        charts = self.atlas.chart[self._sources].astype(np.int64)
        # With very many charts, blocks of texels alone keep the number of groups bounded.
        keys = (rows // side) << 16 | columns // side
        if len(np.unique(charts)) < FILL_SAMPLES:
            keys = charts << 32 | keys
        return np.unique(keys, return_inverse=True)[1]

    def _fill_weights(self) -> Iterator[Array]:
        """Yield the unseen texels' weights for the groups, a few rows at a time."""
        _, first, counts = np.unique(self._fill_groups, return_index=True, return_counts=True)
        sources, wanted = self._sources, self.unseen & ~self.on_thing
        centres = sum_by(self._fill_groups, self.atlas.position[sources], 0) / counts[:, None]
        normal, surface = self.normal[sources][first].astype(np.float32), self.surface[sources][first]
        # A surface that was not seen at all resembles those of its size, and not the room.
        sizes = np.log(np.bincount(self.surface[self.atlas.covered]) + 1, dtype=np.float32)
        unseen = self.atlas.position[wanted], self.normal[wanted].astype(np.float32), self.surface[wanted]
        for batch in batches(np.full(len(unseen[0]), len(first)), 1 << 17):
            here, own_normal, own_surface = (values[batch] for values in unseen)
            squared = (dot(here, here)[:, None] + dot(centres, centres) - 2 * here @ centres.T).astype(np.float32)
            # Walls resemble walls, whichever way they face, and not floors or ceilings.
            unlike = 6 * np.abs(own_normal[:, 2:] - normal[:, 2]) + np.abs(sizes[own_surface, None] - sizes[surface])
            alike = (0.1 + np.maximum(own_normal @ normal.T, 0) ** 2) * np.exp(-unlike)
            alike *= np.where(own_surface[:, None] == surface, np.float32(1), np.float32(1e-3))
            weights = alike * counts.astype(np.float32) / (np.maximum(squared, 0) + np.float32(0.05)) ** 2
            yield weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)

    def relighting(self, irradiance: Image) -> Image:
        """Return how much more light reaches each texel than reaches those that it is filled from."""
        ratio = channel_sum(irradiance) / np.maximum(channel_sum(self.continue_unseen(irradiance)), 1e-12)
        if not self.on_thing.any():
            return np.clip(ratio, DARKEST, BRIGHTEST)[..., None]
        # Small faces have few samples, so a thing follows them only by half.
        ratio = np.clip(np.where(self.on_thing, np.sqrt(ratio), ratio), DARKEST, BRIGHTEST_WITH_THINGS)
        blurred, is_baked = self._blur(ratio[..., None], self.atlas.covered, 3)
        return np.where(is_baked[..., None], blurred, np.float32(1))
