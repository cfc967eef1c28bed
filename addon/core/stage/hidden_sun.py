"""A sun that the panorama does not show, from the patch of light that it lays in the room.

Seen from the sun, the patch is the shape of the opening that the light came through. That view is the beam's mask.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum, dot, length, sum_by, tangents, unit
from ..errors import InputError, blame
from ..image.filters import dilate, fill_unknown, local_mean
from ..image.graph import label_mask
from ..image.raster import rasterise
from ..job.lights import HiddenSun, SourceEdit
from ..lighting.plan import LightPlan
from ..lighting.texels import Texels
from ..sphere.coords import pixel_directions, pixels_from_uv, sphere_mean, uv_from_directions
from ..sphere.resample import sample
from .depth_scan import DepthScan

SIDE = 512
# Metres: how far from the marked corner other patches are looked for; how near the marked one must be; and how wide
# a ring around a patch shows the unlit surface.
REACH, NEAR, RING = 4.0, 0.3, 0.4
# A patch is at least this many times as bright as the same surface out of the sun.
LEAST_CONTRAST = 1.5
LEAST_COSINE = 0.08


@dataclass(frozen=True, eq=False)
class Beam:
    """The light of a hidden sun, as maps seen from the sun.

    The rows of `frame` are two axes across the beam and the direction to the sun, in the stage's frame. The maps cover
    the rectangle of `size` metres from `corner` along those two axes, with their first row at the corner. `mask` is the
    fraction of the sun that gets through. Along the third axis, `end` is where the beam meets the stage and `start`
    where it comes in. `irradiance` is RGB, and `angle` the sun's diameter in radians.
    """

    frame: Array
    corner: Array
    size: Array
    mask: Image
    end: Image
    start: Image
    irradiance: Array
    angle: float

    def at(self, positions: Vectors) -> Array:
        """Return the fraction of the sun that reaches positions."""
        local = positions @ self.frame.T
        cells = np.floor((local[..., :2] - self.corner) / self.size * self.mask.shape[::-1]).astype(np.intp)
        column, row = np.moveaxis(np.clip(cells, 0, np.array(self.mask.shape[::-1]) - 1), -1, 0)
        return self.mask[row, column] * (local[..., 2] > self.end[row, column])

    def shafts(self, most: int = 48) -> Array:
        """Split the beam into rows of: where a part comes in (x, y, z), the metres to its end, its square metres."""
        rows, columns = np.nonzero(self.mask > 0.05)
        side = max(2, int(np.sqrt(2 * len(rows) / most)))
        _, part = np.unique(rows // side * SIDE + columns // side, return_inverse=True)
        step, weight = self.size / self.mask.shape[::-1], self.mask[rows, columns]
        start, end = self.start[rows, columns], self.end[rows, columns]
        values = np.column_stack([np.column_stack([columns, rows]) * step + self.corner, start, start - end])
        total = np.bincount(part, weight)
        means = sum_by(part, values * weight[:, None], len(total)) / total[:, None]
        return np.column_stack([means[:, :3] @ self.frame, means[:, 3], total * step.prod()])


def check_marks(sun: HiddenSun, scan: DepthScan) -> tuple[Vectors, Vectors]:
    """Return the positions of the window's corner and of the patch's, in the stage's frame."""
    with blame(field="window"):
        window = scan.locate(sun.window)
    with blame(field="patch"):
        corner = scan.locate(sun.patch)
    if length(window - corner) < 0.05:
        raise InputError("the window's corner and the patch's are in the same place")
    return window, corner


def sunlit_sources(beam: Beam, plan: LightPlan, scan: DepthScan) -> list[SourceEdit]:
    """Return a rejection for each of the plan's sources that is only a patch of this sun."""
    height, width = scan.rgb.shape[:2]
    rays, edits = pixel_directions(height, width).reshape(-1, 3), []
    for source in plan.sources:
        own = rays[source.pixels]
        weight = np.maximum(channel_sum(scan.rgb.reshape(-1, 3)[source.pixels] - source.surround), 0)
        offsets = own @ scan.pose.world_from_panorama.T * scan.depth.distance.reshape(-1, 1)[source.pixels]
        facing = scan.shell.normals[scan.depth.triangle.ravel()[source.pixels]] @ beam.frame[2] > 0
        if weight @ (beam.at(scan.pose.capture_point + offsets) * facing) > 0.5 * weight.sum():
            u, v = uv_from_directions(own[weight.argmax()].astype(np.float64)).tolist()
            edits.append(SourceEdit((u, v), reject=True))
    return edits


def find_beam(sun: HiddenSun, scan: DepthScan, panorama: Image, texels: Texels, irradiance: Image) -> Beam:
    """Measure the beam from its patch of light.

    `irradiance` is the atlas map of the stage without this sun, and `panorama` may be larger than the scan's.
    """
    window, corner = check_marks(sun, scan)
    frame = tangents(unit(window - corner))
    low, size = (corner @ frame.T)[:2] - REACH, np.full(2, 2 * REACH)
    rough = _SunView(scan, panorama, texels, irradiance, frame, low, size, float(window @ frame[2]))
    rows, columns = np.nonzero(_sunlit(rough, corner))
    first, last = np.array([columns.min(), rows.min()]), np.array([columns.max(), rows.max()])
    low, size = low + first * rough.step - RING, (last + 1 - first) * rough.step + 2 * RING
    view = _SunView(scan, panorama, texels, irradiance, frame, low, size, float(window @ frame[2]))
    lit = _sunlit(view, corner)

    blur = view.pixels(1.5 * float(length(corner - scan.pose.capture_point)) * np.pi / len(panorama))
    rim = dilate(lit, blur, wrap=False)
    inner = lit & ~dilate(view.seen & ~lit, blur, wrap=False)
    inner = inner if inner.sum() > 0.2 * lit.sum() else lit
    ring = view.seen & ~rim & dilate(lit, view.pixels(RING), wrap=False)
    # The patch's main surface decides, since another one has another albedo.
    alike = view.normal @ np.median(view.normal[inner], axis=0) > 0.9
    if not (ring & alike).any() or not (inner & alike).any():
        raise InputError("no unlit part of the surface shows beside the patch", field="patch")
    albedo = np.maximum(view.albedo[ring & alike].mean(axis=0), 1e-6)
    excess = (view.radiance / albedo - view.irradiance) * np.pi / np.maximum(view.cosine, LEAST_COSINE)[..., None]
    strength = np.maximum(excess[inner & alike].mean(axis=0), 0)

    level = channel_sum(view.albedo)[..., None]
    full, none = (fill_unknown(local_mean(level, part, 2 * blur), part, wrap=False)[..., 0] for part in (inner, ring))
    fraction = np.clip((level[..., 0] - none) / np.maximum(full - none, 1e-9), 0, 1)
    mask = np.where(inner, 1.0, fraction * rim * view.seen)
    # Behind furniture the patch cannot be seen, but goes on.
    unseen = view.is_hit & ~view.seen
    continued = fill_unknown(mask[..., None], view.seen, wrap=False)[..., 0] > 0.5
    mask = np.where(unseen, continued & view.through_window, mask)
    mask[[0, -1]] = mask[:, [0, -1]] = 0
    end = np.where(view.is_hit, view.position @ frame[2], np.inf)
    # A slanting surface falls away within one pixel of the map.
    end = np.minimum.reduce([np.roll(end, shift, (0, 1)) for shift in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))])
    end = np.where(np.isfinite(end), end - 0.02, view.start)
    return Beam(frame, low, size, mask.astype(np.float32), end, view.start, strength, float(np.radians(sun.angle)))


class _SunView:
    """The stage as the sun sees it, from just inside the window."""

    def __init__(
        self,
        scan: DepthScan,
        panorama: Image,
        texels: Texels,
        irradiance: Image,
        frame: Array,
        low: Array,
        size: Array,
        window: float,
    ) -> None:
        shell, pose = scan.shell, scan.pose
        self.step = size / SIDE
        flat, facing = (shell.positions @ frame[:2].T - low) / self.step, shell.normals @ frame[2]

        def first_of(chosen: Mask) -> tuple[Indices, Vectors]:
            triangle, position = rasterise(flat[chosen], shell.positions[chosen], SIDE, SIDE, frame[2])
            return np.append(np.flatnonzero(chosen), -1)[triangle], position

        triangle, self.position = first_of(facing > LEAST_COSINE)
        entry, entrance = first_of(facing < 0)
        self.is_hit, self.normal = triangle >= 0, shell.normals[triangle]
        self.cosine = self.normal @ frame[2]
        comes_in = (entry >= 0) & ((entrance - self.position) @ frame[2] > 0)
        self.start = np.where(comes_in, entrance @ frame[2], window)
        uv, grid = pose.uv(self.position), scan.depth.distance.shape
        offset = self.position - pose.capture_point
        self.seen = self.is_hit & (length(offset) < texels.horizon[pixels_from_uv(uv, *grid)])
        self.seen &= (dot(offset, self.normal) < 0) & scan.depth.local[pixels_from_uv(uv, *grid)]
        self.radiance = sample(panorama, uv)
        self.irradiance = texels.lookup(irradiance, triangle, self.position)
        self.albedo = self.radiance / np.maximum(self.irradiance, 1e-12)
        self.seen &= channel_sum(self.irradiance) > 0
        at_entrance = pixels_from_uv(pose.uv(entrance), *grid)
        is_bright = channel_sum(scan.rgb[at_entrance]) > 1.5 * float(sphere_mean(scan.rgb).sum())
        self.through_window = ~comes_in | is_bright | ~scan.depth.local[at_entrance]

    def pixels(self, metres: float) -> int:
        return max(1, round(metres / float(self.step.mean())))


def _sunlit(view: _SunView, corner: Array) -> Mask:
    """Return the marked patch, and others as bright whose light also came through a window."""
    level = np.log(np.maximum(channel_sum(view.albedo), 1e-12))
    apart = length(view.position - corner)
    near = view.seen & (apart < NEAR)
    if near.sum() < 12:
        raise InputError("the sun cannot reach that point from the window, or it is out of sight", field="patch")
    dark, bright = np.percentile(level[near], [25, 93])
    if bright - dark < np.log(LEAST_CONTRAST):
        raise InputError("there is no corner of a bright patch at that point", field="patch")
    lit = view.seen & (level > np.logaddexp(dark, (dark + bright) / 2) - np.log(2) + (bright - dark) / 8)
    labels = label_mask(np.pad(lit, ((0, 0), (0, 1))))[:, :-1]
    sizes = np.bincount(labels[lit])

    def mean(values: Array) -> Array:
        return np.bincount(labels[lit], values[lit]) / np.maximum(sizes, 1)

    marked = mean(near) > 0
    as_bright = mean(level) > dark + 0.6 * (bright - dark)
    chosen = np.append(marked | (as_bright & (mean(view.through_window) > 0.5) & (sizes > 8)), False)[labels]
    # The panes of one window lie close together, whatever shows behind them.
    for _ in range(4):
        beside = mean(dilate(chosen & lit, view.pixels(NEAR / 2), wrap=False)) > 0
        chosen |= np.append(beside & as_bright, False)[labels]
    return chosen & lit
