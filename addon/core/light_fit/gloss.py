"""A floor's gloss, from how well the room's blurred mirror image explains its picture."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image, Vectors, channel_sum, unit
from ..geometry.mesh import Shell, Surface
from ..image.colour import ior_from_reflectance
from ..image.filters import binomial_blur, dilate, erode, local_mean
from ..job.roles import SurfaceRole
from ..lighting.plan import UPWARD
from ..sphere.coords import fibonacci_spiral, pixel_directions, pixels_from_uv, uv_from_directions
from ..stage.depth_scan import DepthScan
from .shading import FLOOR, FLOOR_LEVEL, Shading
from .shadows import ShadowMap

# The values that are tried.
ROUGHNESSES = (0.05, 0.1, 0.15, 0.2, 0.26, 0.33, 0.42)
SPECULARS = (0.004, 0.008, 0.015, 0.025, 0.04, 0.06, 0.09)
# All chosen.
FACETS = 32
# A floor that is rougher or fainter than this mirrors nothing that could be recognised.
ROUGHEST, FAINTEST = 0.3, 0.012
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
    """The radiance that a floor `reflects` in each pixel of the shading, and its `finish` if that shows beyond doubt."""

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
        mirrored = views * np.float32([1, 1, -1])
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


def find_gloss(scan: DepthScan, shading: Shading, irradiance: Image, picture: Image, most: float) -> Gloss | None:
    """Return the floor's gloss, or None if it shows none.

    `picture` is the room as it looks from below, and the panorama is clipped at the radiance `most`.
    """
    floor = (shading.part == FLOOR) & (shading.view[..., 2] < -0.05)
    if floor.sum() < 4 * LEAST_PIXELS or floor.sum() == (shading.part >= 0).sum():
        return None
    room = MirroredRoom(scan, picture)
    # Every other column will do.
    known = (erode(floor) & (channel_sum(irradiance) > 0) & (channel_sum(shading.rgb) > 0))[:, ::2]
    rows = np.flatnonzero(known.any(axis=1))
    if known.sum() < 2 * LEAST_PIXELS:
        return None
    known = known[rows[0] : rows[-1] + 1]
    rgb, light, views = (each[rows[0] : rows[-1] + 1, ::2][known] for each in (shading.rgb, irradiance, shading.view))
    mirrored = {roughness: room.blurred(views, roughness) for roughness in ROUGHNESSES}
    albedo = np.percentile(rgb / light, 30, axis=0)
    # What no gloss could explain is a patch of sun, or a rug.
    brightest = light * albedo + np.max(list(mirrored.values()), axis=0) * fresnel(-views[:, 2:], SPECULARS[-1])
    is_floor = known.copy()
    is_floor[known] = channel_sum(rgb) < FOREIGN * channel_sum(brightest)
    is_floor &= ~dilate(known & ~is_floor)
    kept, known = is_floor[known], is_floor
    if known.sum() < 2 * LEAST_PIXELS:
        return None
    rgb, light, views = rgb[kept], light[kept], views[kept]
    floor_level = 1e-3 * np.median(rgb)
    rgb = np.minimum(rgb, most) + floor_level

    def losses(reflected: Array) -> Array:
        diffuse = light * np.maximum(np.median((rgb - reflected)[::4] / light[::4], axis=0), 0.3 * albedo)
        residual = np.zeros((*known.shape, 3), np.float32)
        residual[known] = np.log(rgb / (np.minimum(diffuse + reflected, most) + floor_level))
        residual -= local_mean(residual.clip(-0.5, 0.5), known, DETAIL)
        return channel_sum(np.log1p((residual[known] / CAUCHY_SCALE) ** 2))

    matte, trials = losses(np.zeros_like(rgb)), []
    for roughness in ROUGHNESSES:
        for specular in SPECULARS:
            reflected = mirrored[roughness][kept] * fresnel(-views[:, 2:], specular)
            trials.append((losses(reflected), reflected, SurfaceRole(specular=specular, roughness=roughness)))
    glossy, reflected, finish = min(trials, key=lambda trial: trial[0].sum())
    shows = channel_sum(reflected) > VISIBLE * channel_sum(light * albedo)
    find_gloss.debug = (
        finish.specular,
        finish.roughness,
        int(shows.sum()),
        round(float((matte - glossy).sum() / max(matte[shows].sum(), 1e-9)), 2),
        round(float(1 - glossy.sum() / matte.sum()), 3),
    )
    if glossy.sum() > (1 - LEAST_SHEEN) * matte.sum():
        return None
    is_sure = shows.sum() >= LEAST_PIXELS and (matte - glossy).sum() > LEAST_GAIN * matte[shows].sum()
    if is_sure := is_sure and finish.roughness <= ROUGHEST:
        # An image that is a little out of place fits best when it is too faint, so its sum decides.
        around = np.zeros_like(known)
        around[known] = channel_sum(reflected) > 2 * VISIBLE * channel_sum(light * albedo)
        around = dilate(around, 2)[known]
        diffuse = (
            light[around] * np.median(((rgb - reflected) / light)[~around], axis=0)
            if around.any() and not around.all()
            else None
        )
        if diffuse is not None and (rgb[around] < most).all():
            factor = np.clip((rgb[around] - diffuse).sum() / reflected[around].sum(), 1, 2)
            finish = replace(
                finish, specular=round(min(finish.specular * float(factor), max(finish.specular, USUAL_SPECULAR)), 3)
            )
            find_gloss.debug += (finish.specular,)
    if not is_sure:
        finish = replace(finish, specular=min(finish.specular, USUAL_SPECULAR))
    reflects, views = np.zeros_like(shading.rgb), shading.view[floor]
    reflects[floor] = room.blurred(views, finish.roughness) * fresnel(-views[:, 2:], finish.specular)
    return Gloss(finish if is_sure and finish.specular >= FAINTEST else None, reflects)
