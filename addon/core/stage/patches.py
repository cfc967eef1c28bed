"""Taking regions out of a panorama, by filling or by cloning within their planes, in true perspective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, dot, tangents, unit
from ..errors import InputError, blame
from ..geometry.calibration import Pose
from ..geometry.mesh import inside_loops
from ..image.fill import detail_of, find_shifts
from ..image.filters import dilate, fill_unknown, local_mean
from ..job.patches import Patch
from ..job.segmentation import Segmentation
from ..job.strokes import Stroke, cover
from ..selection.select import Selector
from ..sphere import coords
from ..sphere.resample import bilinear, nearest_resize, reduce_to_width, sample
from .depth_scan import DepthScan

REGION_WIDTH = 2048
# A region may cross this many planes; what is left of it gets the smooth colour of its surroundings.
MOST_PLANES = 5
# Copied texture is at most this many times brighter than its light, so that no lamp is copied into the region.
MOST_GAIN = 4
# Planes whose vectors differ by less than this fraction are one.
SAME_PLANE = 0.06
# With no shape there, what is this far below the horizon (a sine) lies on the floor.
STEEP = 0.1
# In pixels of a chart.
LARGEST_SIDE = 384
# Degrees added around a selected object, for its blurred edge.
FRINGE = 0.6


@dataclass(frozen=True, eq=False)
class _Chart:
    """A grid of square pixels on a plane. The rows of `frame` are two axes in it, and the normal that points away."""

    frame: Array
    distance: float
    corner: Array
    step: float
    shape: tuple[int, int]

    @classmethod
    def around(cls, plane: Array, rays: Vectors, up: Array, pixel_angle: float) -> "_Chart":
        """Make the chart for `rays` and their surroundings, aligned with `up`, whose rows are the world's axes."""
        distance = 1 / float(np.sqrt(plane @ plane))
        frame = tangents(up @ unit(plane)) @ up
        flat = cls(frame, distance, np.zeros(2), 1.0, (0, 0)).project(rays)
        low, high = flat.min(axis=0), flat.max(axis=0)
        nearest = float(np.sqrt(distance**2 + dot(flat, flat).min()))
        margin = 1.2 * float(np.sqrt(np.prod(high - low))) + 24 * nearest * pixel_angle
        extent = high - low + 2 * margin
        step = max(nearest * pixel_angle, float(extent.max()) / LARGEST_SIDE)
        columns, rows = np.ceil(extent / step).astype(int).tolist()
        return cls(frame, distance, low - margin, step, (rows, columns))

    def project(self, rays: Vectors) -> Vectors:
        """Return where directions meet the plane, as (column, row); pixel centres are whole numbers."""
        local = rays @ self.frame.T
        return (local[..., :2] * self.distance / np.maximum(local[..., 2:], 0.02) - self.corner) / self.step

    def uv(self, points: Array) -> Vectors:
        """Convert (column, row) to panorama coordinates."""
        return coords.uv_from_directions(
            (points * self.step + self.corner) @ self.frame[:2] + self.distance * self.frame[2]
        )

    @property
    def grid(self) -> Indices:
        return np.stack(np.meshgrid(np.arange(self.shape[1]), np.arange(self.shape[0])), axis=-1)


def apply_patches(
    panorama: Image, patches: Sequence[Patch], scan: DepthScan, segmentation: Segmentation | None = None
) -> Image:
    """Return a copy of the full-size `panorama` with the patches applied in order."""
    result, small = panorama.copy(), reduce_to_width(panorama, REGION_WIDTH)
    planes = nearest_resize(_pixel_planes(scan), *small.shape[:2])
    regions = []
    for index, patch in enumerate(patches):
        with blame(field=f"patches[{index}]"):
            regions.append(_region_of(patch, small, scan.pose, segmentation))
            if regions[-1].mean() > 0.45:
                raise InputError("it covers most of the panorama, so nothing is left to fill it from")
    for index, (patch, region) in enumerate(zip(patches, regions, strict=True)):
        with blame(field=f"patches[{index}]"):
            _remove(result, patch, region, np.any(regions[index:], axis=0), planes, scan.pose.world_from_panorama)
    return result


def _remove(panorama: Image, patch: Patch, region: Mask, unwanted: Mask, planes: Array, axes: Array) -> None:
    """Replace one patch's `region`, plane by plane, with no pixel from the `unwanted` ones."""
    rays, left = coords.pixel_directions(*region.shape), region.copy()
    weights = coords.pixel_solid_angles(*region.shape)
    if patch.source is not None:
        source_plane = planes[coords.pixels_from_uv(np.array(patch.source), *region.shape)]
        if not (_lies_on(planes, source_plane) & region).any():
            raise InputError("it is not on the surface that the region lies on", field="from")
    for count in range(MOST_PLANES):
        if not left.any():
            return
        # Only the source's own plane, which comes first, is cloned.
        source = patch.source if count == 0 else None
        plane = source_plane.astype(np.float64) if source else _commonest(planes[left])
        on_plane = _lies_on(planes, plane)
        part = left & on_plane
        # What is distant lies on no plane, so one that faces the camera stands in.
        plane = plane if plane.any() else unit(weights[part] @ rays[part])
        chart = _Chart.around(plane, rays[part], axes, np.pi / len(panorama))
        shift = None
        if source:
            areas = weights[part] / np.maximum(np.abs(rays[part] @ unit(plane)), 0.02) ** 3
            middle = np.average(chart.project(rays[part]), axis=0, weights=areas)
            shift = chart.project(coords.directions_from_uv(source)) - middle
        if _patch_plane(panorama, chart, part, on_plane & ~dilate(unwanted), shift):
            left &= ~part
    if left.any():
        smooth = fill_unknown(reduce_to_width(panorama, region.shape[1]), ~dilate(unwanted))
        pixels, rays = _full_size(left, panorama)
        panorama[pixels] = sample(smooth, coords.uv_from_directions(rays))


def _full_size(mask: Mask, panorama: Image) -> tuple[tuple[Indices, ...], Array]:
    """Return the panorama's pixels under a smaller mask, and their directions."""
    height, width = panorama.shape[:2]
    pixels = np.nonzero(nearest_resize(mask, height, width))
    return pixels, coords.directions_at(
        coords.row_elevations(height)[pixels[0]], coords.column_azimuths(width)[pixels[1]]
    )


def _patch_plane(panorama: Image, chart: _Chart, part: Mask, usable: Mask, shift: Array | None) -> bool:
    """Replace `part`, cloning from `shift` (columns, rows) away if given. Return False if the plane shows nothing."""
    uv = chart.uv(chart.grid)
    view, known = sample(panorama, uv), usable[coords.pixels_from_uv(uv, *usable.shape)]
    if not known.any():
        return False
    pixels, rays = _full_size(part, panorama)
    points = chart.project(rays)
    cells = tuple(np.clip(np.rint(points[:, 1 - axis]), 0, chart.shape[axis] - 1).astype(int) for axis in (0, 1))
    hole = np.zeros(chart.shape, bool)
    hole[cells] = True
    hole |= part[coords.pixels_from_uv(uv, *part.shape)]
    known &= ~hole
    if shift is None:
        radius = max(4, int(np.sqrt(hole.sum()) / 2))
        shifts = find_shifts(detail_of(view, known, radius), known, hole)[..., ::-1]
        copied = sample(panorama, chart.uv(points + shifts[cells]))
        light = fill_unknown(local_mean(view, known, radius), known, wrap=False)
        texture = copied / np.maximum(bilinear(light, *(points + shifts[cells]).T), 1e-20)
        texture = np.where(shifts[cells].any(axis=1)[:, None], np.minimum(texture, MOST_GAIN), 1)
        copied = texture * bilinear(light, *points.T)
        moved = bilinear(view / np.maximum(light, 1e-20), *np.moveaxis(chart.grid + shifts, -1, 0))
        inside = np.where(shifts.any(axis=-1)[..., None], np.minimum(moved, MOST_GAIN), 1) * light
        gain = _seam_gain(view, known, inside, hole, hole)
    else:
        copied = sample(panorama, chart.uv(points + shift))
        gain = _seam_gain(view, known, sample(panorama, chart.uv(chart.grid + shift)), known, hole)
    panorama[pixels] = copied * bilinear(gain, *points.T)
    return True


def _seam_gain(outside: Image, known: Mask, inside: Image, valid: Mask, hole: Mask) -> Image:
    """Return a smooth factor that makes what fills the hole as bright as its surroundings, all along the seam."""
    reach = max(3, int(np.sqrt(hole.sum()) / 6))
    near = dilate(hole, reach, wrap=False)
    around, within = local_mean(outside, known & near, reach), local_mean(inside, valid & near, reach)
    seam = dilate(hole, wrap=False) & dilate(known, 3, wrap=False) & (np.minimum(around, within).min(axis=-1) > 0)
    ratio = np.log(np.maximum(around, 1e-20) / np.maximum(within, 1e-20))
    return np.exp(fill_unknown(np.where(seam[..., None], ratio, np.float32(0)), seam, wrap=False))


def _pixel_planes(scan: DepthScan) -> Image:
    """Return per pixel the p with p · direction = 1 / distance, in the panorama's frame; zeros where distant."""
    shell, pose, depth = scan.shell, scan.pose, scan.depth
    up = pose.world_from_panorama[2]
    planes = np.zeros((*depth.distance.shape, 3), np.float32)
    planes[coords.pixel_directions(*depth.distance.shape) @ up < -STEEP] = -up / pose.camera_height
    offsets = dot(shell.normals, shell.positions[:, 0] - pose.capture_point)
    triangles = shell.normals @ pose.world_from_panorama / np.where(offsets == 0, 1, offsets)[:, None]
    planes[depth.local] = triangles[depth.triangle[depth.local]]
    return planes


def _lies_on(planes: Array, plane: Array) -> Mask:
    apart = planes - plane
    return dot(apart, apart) <= SAME_PLANE**2 * (plane @ plane)


def _commonest(planes: Array) -> Array:
    """Return the one of (n, 3) planes that most others lie on."""
    some = planes[:: max(1, len(planes) // 200)]
    return np.asarray(max(some, key=lambda plane: int(_lies_on(some, plane).sum())), np.float64)


def tripod_stroke(patch: Patch, pose: Pose) -> Stroke:
    u, v = coords.uv_from_directions(-pose.world_from_panorama[2]).tolist()
    return Stroke(((u, v),), patch.radius)


def _region_of(patch: Patch, rgb: Image, pose: Pose, segmentation: Segmentation | None) -> Mask:
    """Return the mask of a patch on the grid of `rgb`."""
    height, width = rgb.shape[:2]
    if patch.type == "selection":
        selected = Selector(rgb).select(patch.include, patch.exclude, segmentation if patch.semantic else None) > 0.5
        return dilate(selected, max(1, round(FRINGE * height / 180)))
    if patch.type == "outline":
        border = Stroke((*patch.points, patch.points[0]), 0.0)
        return _inside(coords.directions_from_uv(patch.points), height, width) | cover([border], height, width)
    stroke = tripod_stroke(patch, pose) if patch.type == "tripod" else Stroke(patch.points, patch.radius)
    return cover([stroke], height, width)


def _inside(corners: Vectors, height: int, width: int) -> Mask:
    """Return the mask of a spherical polygon, by gnomonic projection about its centre."""
    frame = tangents(unit(corners.sum(axis=0)))
    local = corners @ frame.T
    if local[:, 2].min() < 0.1:
        raise InputError("the outline spans half of the panorama; cut it into smaller ones", field="points")
    rays = coords.pixel_directions(height, width)
    near = rays @ frame[2] >= local[:, 2].min() - 1e-6
    seen = rays[near] @ frame.T
    near[near] = inside_loops([local[:, :2] / local[:, 2:]], seen[:, :2] / seen[:, 2:])
    return near
