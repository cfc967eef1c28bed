"""A floor's gloss, from how well the room's blurred mirror image explains its picture."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, channel_sum, unit
from ..geometry.mesh import Shell, Surface
from ..image.colour import ior_from_reflectance
from ..image.filters import binomial_blur, dilate, erode, local_mean, window_of
from ..job.roles import SurfaceRole
from ..lighting.plan import UPWARD
from ..sphere.coords import fibonacci_spiral, pixel_directions, pixels_from_uv, uv_from_directions
from ..stage.depth_scan import DepthScan
from .shading import CEILING, FLOOR, FLOOR_LEVEL, WALL, Shading
from .shadows import ShadowMap

# The values that are tried.
ROUGHNESSES = (0.05, 0.1, 0.15, 0.2, 0.26, 0.33, 0.42)
SPECULARS = (0.004, 0.008, 0.015, 0.025, 0.04, 0.06, 0.09)
# All chosen.
FACETS = 32
# A floor that is rougher or fainter than this mirrors nothing that could be recognised.
ROUGHEST, FAINTEST = 0.35, 0.012
# That of varnish, plastic and polished stone.
USUAL_SPECULAR = 0.04
# A pixel this many times as bright as the most gloss would make it is no plain floor.
FOREIGN = 2.0
# A sheen is taken out of the shading if it removes this fraction of all the loss.
LEAST_SHEEN = 0.005
# What changes over more pixels than this may be the albedo or the light.
DETAIL = 7
CAUCHY_SCALE = 0.12
# A gloss must remove this fraction of the loss, on at least so many pixels that it brightens by this fraction.
LEAST_GAIN, LEAST_PIXELS, VISIBLE = 0.2, 50, 0.25


@dataclass(frozen=True, eq=False)
class Gloss:
    """The radiance that a floor `reflects` in each pixel of the shading, and its `finish` if that is beyond doubt."""

    finish: SurfaceRole | None
    reflects: Image


def fresnel(cosine: Array, specular: float) -> Array:
    """Return the reflectance of a dielectric that reflects `specular` at normal incidence."""
    ior = ior_from_reflectance(specular, 0.98)
    g = np.sqrt(ior**2 - 1 + cosine**2)
    across = (cosine * (g + cosine) - 1) / (cosine * (g - cosine) + 1)
    return ((g - cosine) / (g + cosine)) ** 2 * (1 + across**2) / 2


class MirroredRoom:
    """The room as the capture point's image under the floor sees it."""

    def __init__(self, scan: DepthScan, picture: Image) -> None:
        shell, self._eye = scan.shell, scan.pose.capture_point * (1, 1, -1)
        is_floor = (np.abs(shell.normals[:, 2]) > UPWARD) & (shell.positions[..., 2].max(axis=1) < FLOOR_LEVEL)
        self._depth = ShadowMap(Shell((Surface(shell.polygons, shell.triangles[~is_floor]),)), self._eye)
        rays = pixel_directions(*picture.shape[:2])
        seen = self._eye + rays * np.minimum(self._depth.distances(rays), 1e4)[..., None]
        self._picture = picture[pixels_from_uv(scan.pose.uv(seen), *picture.shape[:2])]

    def blurred(self, views: Vectors, roughness: float) -> Array:
        """Return what a GGX floor with no Fresnel term reflects along `views`, the directions in which it is seen."""
        fraction, azimuth = fibonacci_spiral(FACETS)
        slopes = roughness**2 * np.sqrt(fraction / (1 - fraction))
        facets = unit(np.column_stack([slopes * np.cos(azimuth), slopes * np.sin(azimuth), np.ones(FACETS)]))
        mirrored = views * np.array([1, 1, -1], np.float32)
        near = -self._eye[2] / mirrored[:, 2]
        far = np.clip(self._depth.distances(mirrored) - near, 0, 1e3)
        cosines = (-views @ facets.T).astype(np.float32)
        rays = views[:, None] + 2 * cosines[..., None] * facets.astype(np.float32)
        ends = (mirrored * near[:, None]).astype(np.float32)[:, None] + rays * far.astype(np.float32)[:, None, None]
        picture = self._picture
        # The facets are few, so each stands for a patch of the picture.
        for _ in range(round((18 * roughness**2) ** 2 + 4 * roughness)):
            picture = binomial_blur(picture)
        shown = np.maximum(cosines, 0) / facets[:, 2].astype(np.float32)
        weights = shown * (rays[..., 2] > 0) / np.maximum(shown.sum(axis=1, keepdims=True), 1e-9)
        return np.einsum("nk,nkc->nc", weights, picture[pixels_from_uv(uv_from_directions(ends), *picture.shape[:2])])


@dataclass(frozen=True, eq=False)
class _Floor:
    """The `known` pixels of a map: what they show, their irradiance / π and their usual `albedo`, and their `views`."""

    known: Mask
    is_foreign: Mask
    rgb: Array
    light: Array
    albedo: Array
    views: Vectors
    # The radiance at which the panorama is clipped.
    most: float

    def losses(self, reflected: Array) -> Array:
        """Return how badly each pixel's detail is explained by one albedo and this reflection."""
        albedo = np.maximum(np.median((self.rgb - reflected)[::4] / self.light[::4], axis=0), 0.3 * self.albedo)
        black = 1e-3 * np.median(self.rgb[::4])
        shown, foretold = (np.minimum(each, self.most) + black for each in (self.rgb, self.light * albedo + reflected))
        residual = np.zeros((*self.known.shape, 3), np.float32)
        residual[self.known] = np.log(shown / foretold)
        residual -= local_mean(residual.clip(-0.5, 0.5), self.known, DETAIL)
        return channel_sum(np.log1p((residual[self.known] / CAUCHY_SCALE) ** 2))

    def brightened(self, reflected: Array, fraction: float) -> Mask:
        return channel_sum(reflected) > fraction * channel_sum(self.light * self.albedo)

    def lies_on_rug(self, reflected: Array) -> bool:
        """Tell whether the brightest reflection lies amid what is no plain floor, and so may be more of that."""
        shows = np.zeros_like(self.known)
        shows[self.known] = channel_sum(reflected) > 0.3 * channel_sum(reflected).max()
        around = dilate(shows, 4) & ~dilate(shows)
        return bool((around & self.is_foreign).sum() > 0.7 * (around & self.known).sum())

    def shortfall(self, reflected: Array) -> float:
        """Return the factor, from 1 to 2, by which the brightest part of a reflection is too faint in its sum."""
        around = np.zeros_like(self.known)
        around[self.known] = self.brightened(reflected, 2 * VISIBLE)
        around = dilate(around, 2)[self.known]
        if around.all() or not around.any() or (self.rgb[around] >= self.most).any():
            return 1.0
        albedo = np.median(((self.rgb - reflected) / self.light)[~around], axis=0)
        return float(np.clip((self.rgb - self.light * albedo)[around].sum() / reflected[around].sum(), 1, 2))


def find_gloss(scan: DepthScan, shading: Shading, irradiance: Image, picture: Image, most: float) -> Gloss | None:
    """Return the floor's gloss, or None if it shows none.

    `picture` is the room as it looks from below, and the panorama is clipped at the radiance `most`.
    """
    is_floor = (shading.part == FLOOR) & (shading.view[..., 2] < -0.05)
    usable = erode(is_floor) & (irradiance.min(axis=-1) > 0) & (channel_sum(shading.rgb) > 0)
    if usable.sum() < 4 * LEAST_PIXELS or not np.isin(shading.part, (WALL, CEILING)).any():
        return None
    # Every other column will do.
    box, room = (window_of(usable, 0)[0], slice(None, None, 2)), MirroredRoom(scan, picture)
    known = usable[box].copy()
    rgb, light, views = (each[box][known] for each in (shading.rgb, irradiance, shading.view))
    mirrored, albedo = [room.blurred(views, each) for each in ROUGHNESSES], np.percentile(rgb / light, 30, axis=0)
    # What no gloss could explain is a patch of sun, or a rug.
    brightest = light * albedo + np.max(mirrored, axis=0) * fresnel(-views[:, 2:], SPECULARS[-1])
    is_foreign = np.zeros_like(known)
    is_foreign[known] = channel_sum(rgb) > FOREIGN * channel_sum(brightest)
    plain = known & ~dilate(is_foreign)
    if plain.sum() < 2 * LEAST_PIXELS:
        return None
    kept = plain[known]
    floor = _Floor(plain, known & ~plain, rgb[kept], light[kept], albedo, views[kept], most)
    if (best := _best_finish(floor, [each[kept] for each in mirrored])) is None:
        return None
    (finish, is_sure), reflects, views = best, np.zeros_like(shading.rgb), shading.view[is_floor]
    reflects[is_floor] = room.blurred(views, finish.roughness) * fresnel(-views[:, 2:], finish.specular)
    return Gloss(finish if is_sure else None, reflects)


def _best_finish(floor: _Floor, mirrored: list[Array]) -> tuple[SurfaceRole, bool] | None:
    """Return the finish that explains the floor best, if any helps, and whether it shows beyond doubt."""
    trials = [
        (SurfaceRole(specular=specular, roughness=roughness), image * fresnel(-floor.views[:, 2:], specular))
        for roughness, image in zip(ROUGHNESSES, mirrored, strict=True)
        for specular in SPECULARS
    ]
    finish, reflected = min(trials, key=lambda trial: floor.losses(trial[1]).sum())
    matte, shows = floor.losses(np.zeros_like(reflected)), floor.brightened(reflected, VISIBLE)
    gain = matte.sum() - floor.losses(reflected).sum()
    if gain <= LEAST_SHEEN * matte.sum():
        return None
    is_plain = shows.sum() >= LEAST_PIXELS and gain >= LEAST_GAIN * matte[shows].sum() and finish.roughness <= ROUGHEST
    if not is_plain or floor.lies_on_rug(reflected):
        return replace(finish, specular=min(finish.specular, USUAL_SPECULAR)), False
    # An image that is a little out of place fits best when it is too faint.
    specular = round(min(finish.specular * floor.shortfall(reflected), max(finish.specular, USUAL_SPECULAR)), 3)
    return replace(finish, specular=specular), specular >= FAINTEST
