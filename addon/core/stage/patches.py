"""Taking regions out of a panorama, by filling or by cloning within their planes, in true perspective."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, unit
from ..errors import InputError, blame
from ..image.fill import detail_of, find_shifts
from ..image.filters import dilate, fill_unknown, local_mean
from ..job.patches import Patch
from ..sphere.coords import (
    column_azimuths,
    directions_at,
    directions_from_uv,
    pixel_directions,
    pixels_from_uv,
    row_elevations,
    row_solid_angles,
    uv_from_directions,
)
from ..sphere.resample import bilinear, nearest_resize, reduce_to_width, sample
from .depth_scan import DepthScan
from .patch_planes import Chart, commonest, lies_on, pixel_planes
from .patch_regions import region_of

REGION_WIDTH = 2048
# A region may cross this many planes; what is left of it gets the smooth colour of its surroundings.
MOST_PLANES = 5


def apply_patches(panorama: Array, patches: Sequence[Patch], survey: DepthScan) -> Array:
    """A copy of the full-size `panorama` with the patches applied in order."""
    result, small = panorama.copy(), reduce_to_width(panorama, REGION_WIDTH)
    planes = nearest_resize(pixel_planes(survey), *small.shape[:2])
    regions = []
    for index, patch in enumerate(patches):
        with blame(field=f"patches[{index}]"):
            regions.append(region_of(patch, small, survey.pose))
            if regions[-1].mean() > 0.45:
                raise InputError("it covers most of the panorama, so nothing is left to fill it from")
    for index, (patch, region) in enumerate(zip(patches, regions, strict=True)):
        with blame(field=f"patches[{index}]"):
            _remove(result, patch, region, np.any(regions[index:], axis=0), planes, survey.pose.world_from_panorama)
    return result


def _remove(panorama: Array, patch: Patch, region: Array, unwanted: Array, planes: Array, axes: Array) -> None:
    rays, left = pixel_directions(*region.shape), region.copy()
    weights = np.broadcast_to(row_solid_angles(*region.shape)[:, None], region.shape)
    source = None
    if patch.source is not None:
        source = directions_from_uv(patch.source)
        source_plane = planes[pixels_from_uv(np.array(patch.source), *region.shape)]
        if not (lies_on(planes, source_plane) & region).any():
            raise InputError("it is not on the surface that the region lies on", field="from")
    for count in range(MOST_PLANES):
        if not left.any():
            return
        clones = source is not None and count == 0
        plane = source_plane.astype(np.float64) if clones else commonest(planes[left])
        on_plane = lies_on(planes, plane)
        part = left & on_plane
        # What is distant lies on no plane, so one that faces the camera stands in.
        plane = plane if plane.any() else unit(weights[part] @ rays[part])
        chart = Chart.around(plane, rays[part], axes, np.pi / len(panorama))
        shift = None
        if clones and source is not None:
            areas = weights[part] / np.maximum(np.abs(rays[part] @ unit(plane)), 0.02) ** 3
            shift = chart.place(source) - np.average(chart.place(rays[part]), axis=0, weights=areas)
        if _patch_plane(panorama, chart, part, on_plane & ~dilate(unwanted), shift):
            left &= ~part
    if left.any():
        smooth = fill_unknown(reduce_to_width(panorama, region.shape[1]), ~dilate(unwanted))
        pixels, rays = _full_size(left, panorama)
        panorama[pixels] = sample(smooth, uv_from_directions(rays))


def _full_size(mask: Array, panorama: Array) -> tuple[tuple[Array, ...], Array]:
    """The panorama's pixels under a smaller mask, and their directions."""
    height, width = panorama.shape[:2]
    pixels = np.nonzero(nearest_resize(mask, height, width))
    return pixels, directions_at(row_elevations(height)[pixels[0]], column_azimuths(width)[pixels[1]])


def _patch_plane(panorama: Array, chart: Chart, part: Array, usable: Array, shift: Array | None) -> bool:
    """Replace `part`. `shift` is (columns, rows) of the chart to a clone's source. False if the plane shows nothing."""
    uv = chart.uv(chart.places)
    view, known = sample(panorama, uv), usable[pixels_from_uv(uv, *usable.shape)]
    if not known.any():
        return False
    pixels, rays = _full_size(part, panorama)
    places = chart.place(rays)
    cells = tuple(np.clip(np.rint(places[:, 1 - axis]), 0, chart.shape[axis] - 1).astype(int) for axis in (0, 1))
    hole = np.zeros(chart.shape, bool)
    hole[cells] = True
    hole |= part[pixels_from_uv(uv, *part.shape)]
    known &= ~hole
    if shift is None:
        radius = max(4, int(np.sqrt(hole.sum()) / 2))
        shifts = find_shifts(detail_of(view, known, radius), known, hole)[..., ::-1]
    else:
        shifts = np.broadcast_to(shift, (*chart.shape, 2))
    copied = sample(panorama, chart.uv(places + shifts[cells]))
    if shift is None:
        light = fill_unknown(local_mean(view, known, radius), known, wrap=False)
        texture = copied / np.maximum(bilinear(light, *(places + shifts[cells]).T), 1e-20)
        # A lamp beside the region must not be copied into it.
        copied = np.where(shifts[cells].any(axis=1)[:, None], np.minimum(texture, 4), 1) * bilinear(light, *places.T)
        moved = bilinear(view / np.maximum(light, 1e-20), *np.moveaxis(chart.places + shifts, -1, 0))
        inside = np.where(shifts.any(axis=-1)[..., None], np.minimum(moved, 4), 1) * light
        gain = _seam_gain(view, known, inside, hole, hole)
    else:
        gain = _seam_gain(view, known, sample(panorama, chart.uv(chart.places + shift)), known, hole)
    panorama[pixels] = copied * bilinear(gain, *places.T)
    return True


def _seam_gain(outside: Array, known: Array, inside: Array, valid: Array, hole: Array) -> Array:
    """A smooth factor that makes what fills the hole as bright as its surroundings, all along the seam."""
    reach = max(3, int(np.sqrt(hole.sum()) / 6))
    near = dilate(hole, reach, wrap=False)
    around, within = local_mean(outside, known & near, reach), local_mean(inside, valid & near, reach)
    seam = (
        dilate(hole, wrap=False) & dilate(known, 3, wrap=False) & (around.min(axis=-1) > 0) & (within.min(axis=-1) > 0)
    )
    ratio = np.log(np.maximum(around, 1e-20) / np.maximum(within, 1e-20))
    return np.exp(fill_unknown(np.where(seam[..., None], ratio, np.float32(0)), seam, wrap=False))
