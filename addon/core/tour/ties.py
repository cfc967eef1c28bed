"""Tie points: small patches of one panorama that are found again in another, near where a rough pose has them."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array, Image, Vectors, dot, length, tangents, unit
from ..image.filters import binomial_blur, dilate
from ..sphere.coords import pixel_directions, pixels_from_uv, row_elevations, uv_from_directions
from ..sphere.resample import nearest_resize, sample
from .station import GRID, PlacedStation, Station

# All chosen. A patch reaches this many pixels to each side, and is found if it correlates this well.
HALF, LEAST_CORRELATION = 5, 0.8
# A surface that is seen at a lower cosine than this is too stretched to compare.
_LEAST_COSINE = 0.15
# The least slope of the logarithm of luminance, per pixel, that marks a patch. An edge counts this much of a corner.
_FAINTEST, _EDGE = 0.004, 0.12
# In pixels: how exactly a perfect match is placed.
_FINEST = 0.25


@dataclass(frozen=True, eq=False)
class Ties:
    """Points that one panorama shows along `rays`, and another along `found`, each in its own frame.

    They are about `distance` camera heights from the first, give or take the fraction `doubt`. `spread` is the
    covariance of each found direction, along its `tangents`.
    """

    rays: Vectors
    distance: Array
    doubt: Array
    found: Vectors
    spread: Array

    def __len__(self) -> int:
        return len(self.rays)

    def __getitem__(self, chosen: Array) -> "Ties":
        return Ties(*(getattr(self, each.name)[chosen] for each in fields(self)))


def _structure(across: Array, down: Array) -> Array:
    return np.stack([across * across, across * down, down * down], axis=-1)


def _eigenvalues(structure: Array) -> tuple[Array, Array]:
    xx, xy, yy = np.moveaxis(structure, -1, 0)
    gap = np.hypot((xx - yy) / 2, xy)
    return np.maximum((xx + yy) / 2 - gap, 0), (xx + yy) / 2 + gap


def marked_rays(station: Station, width: int, most: int, *, edges: bool = True) -> Vectors:
    """Return the directions of the clearest corners and edges (after Shi and Tomasi), in the panorama's frame."""
    if (key := (width, edges)) not in station.marks:
        station.marks[key] = _by_clarity(station, width, edges)
    return station.marks[key][:most]


def _by_clarity(station: Station, width: int, edges: bool) -> Vectors:
    grey: Image = station.greys[width][..., 0]
    stretch = np.maximum(np.cos(row_elevations(len(grey))), 0.2).astype(np.float32)[:, None]
    across = (np.roll(grey, -1, axis=1) - np.roll(grey, 1, axis=1)) / (2 * stretch)
    least, largest = _eigenvalues(binomial_blur(binomial_blur(_structure(across, np.gradient(grey, axis=0)))))
    clarity = np.sqrt(least) + edges * _EDGE * np.sqrt(largest)
    is_peak = (clarity == dilate(clarity, 3)) & (clarity > _EDGE * _FAINTEST)
    is_peak &= nearest_resize(station.is_usable, *grey.shape)
    # The floor's points give the scale, so they come first even if they are faint.
    on_floor = nearest_resize(station.on_floor, *grey.shape)
    order = np.argsort(-(clarity * stretch * np.where(on_floor & edges, 3, 1))[is_peak])
    return pixel_directions(*grey.shape)[is_peak][order]


def find_ties(source: PlacedStation, target: PlacedStation, rays: Vectors, width: int, reach: tuple[int, int]) -> Ties:
    """Look for the source's patches in the target, by normalised cross-correlation in maps of that width.

    Each patch is warped by the plane that it lies in, and looked for up to `reach` pixels along and across its
    epipolar line.
    """
    station, pose = source.station, source.pose
    pixels = pixels_from_uv(uv_from_directions(rays), *GRID)
    normal, cell_rays = station.normal[pixels], pixel_directions(*GRID)[pixels]
    plane = normal / np.minimum(dot(normal, cell_rays) * station.distance[pixels], -1e-6)[:, None]
    eye = (pose.to_panorama(target.pose.capture_point) / pose.camera_height).astype(np.float32)
    distance = 1 / np.maximum(dot(plane, rays), 1e-6)
    to_eye = eye - rays * distance[:, None]
    is_seen = np.minimum(-dot(normal, rays), dot(normal, unit(to_eye))) > _LEAST_COSINE
    is_seen &= np.abs(np.log(length(to_eye) / distance)) < np.log(4)
    rays, plane, distance, to_eye = rays[is_seen], plane[is_seen], distance[is_seen], to_eye[is_seen]
    step = 2 * np.pi / width * np.maximum(length(to_eye) / distance, 1)
    across = unit(np.cross(rays, eye + 1e-6))
    axes = np.stack([np.cross(across, rays), across], axis=1) * step[:, None, None]
    turn = (pose.world_from_panorama.T @ target.pose.world_from_panorama).astype(np.float32)

    def in_source(offsets: Array) -> Vectors:
        return (rays[:, None] + offsets @ axes).astype(np.float32)

    def in_target(offsets: Array) -> Vectors:
        own = in_source(offsets)
        return (own - eye * np.maximum(dot(own, plane[:, None]), 1e-6)[..., None]) @ turn

    patches = _sampled(station.greys[width], in_source(_grid(HALF, HALF)), 2 * HALF + 1)
    fields_of_view = in_target(_grid(HALF + reach[0], HALF + reach[1]))
    shifts, correlation = _best_shifts(
        patches, _sampled(target.station.greys[width], fields_of_view, 2 * (HALF + reach[1]) + 1)
    )
    around = unit(in_target(shifts[:, None] + np.array([[0, 0], [1, 0], [0, 1]])))
    found = around[:, 0]
    slopes = tangents(found)[:, :2] @ (around[:, 1:] - found[:, None]).swapaxes(1, 2)
    spread = slopes @ _spread_in_pixels(patches, correlation) @ slopes.swapaxes(1, 2)
    is_found = correlation > LEAST_CORRELATION
    is_found &= target.station.is_usable[pixels_from_uv(uv_from_directions(found), *GRID)]
    return Ties(rays, distance, station.doubt[pixels][is_seen], found, spread)[is_found]


def _grid(along: int, across: int) -> Array:
    return np.stack(np.meshgrid(np.arange(-along, along + 1), np.arange(-across, across + 1)), axis=-1).reshape(-1, 2)


def _sampled(grey: Image, directions: Vectors, rows: int) -> Array:
    values = sample(grey, uv_from_directions(directions)).reshape(len(directions), rows, directions.shape[1] // rows)
    return values - values.mean(axis=(1, 2), keepdims=True)


def _windows(pictures: Array, side: int) -> Array:
    return sliding_window_view(pictures, (1, side, side))[:, :, :, 0]


def _best_shifts(patches: Array, fields_of_view: Array) -> tuple[Array, Array]:
    """Return the (column, row) from the middle of each field at which its patch correlates best, and how well."""
    side, count = patches.shape[1], len(patches)

    def sums(values: Array) -> Array:
        totals = np.pad(values.cumsum(axis=1, dtype=np.float64).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))
        return totals[:, side:, side:] - totals[:, :-side, side:] - totals[:, side:, :-side] + totals[:, :-side, :-side]

    products = np.einsum("nijkl,nkl->nij", _windows(fields_of_view, side), patches)
    own, energy = (
        (patches**2).sum(axis=(1, 2))[:, None, None],
        sums(fields_of_view**2) - sums(fields_of_view) ** 2 / side**2,
    )
    # In logarithms a patch has the same contrast in every exposure.
    scores = products / (np.maximum(np.sqrt(own * energy.clip(0)), 0.4 * (own + energy)) + 1e-4)
    rows, columns = scores.shape[1:]
    offsets = _grid(columns // 2, rows // 2)
    # Along an edge, or in a pattern, the nearest place is the likeliest.
    best = (scores.reshape(count, rows * columns) - 0.05 * length(offsets / offsets[-1]) ** 2).argmax(axis=1)
    row, column, each = best // columns, best % columns, np.arange(count)
    is_inside = (row > 0) & (row < rows - 1) & (column > 0) & (column < columns - 1)
    near = _windows(scores, 3)[each, row.clip(1, rows - 2) - 1, column.clip(1, columns - 2) - 1]
    slope = np.stack([near[:, 1, 2] - near[:, 1, 0], near[:, 2, 1] - near[:, 0, 1]], axis=1) / 2
    xx, yy = (np.maximum(2 * near[:, 1, 1] - ends.sum(axis=1), 0) + 1e-3 for ends in (near[:, 1, ::2], near[:, ::2, 1]))
    xy = (near[:, 0, 2] + near[:, 2, 0] - near[:, 0, 0] - near[:, 2, 2]) / 4
    xy = xy.clip(-0.98 * np.sqrt(xx * yy), 0.98 * np.sqrt(xx * yy))
    fine = np.linalg.solve(np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2), slope[..., None])[..., 0]
    return offsets[best] + fine / np.maximum(length(fine), 1)[:, None], near[:, 1, 1] * is_inside


def _spread_in_pixels(patches: Array, correlation: Array) -> Array:
    """Return the covariance of each match. A patch with one edge is placed across that edge alone."""
    down, across = np.gradient(patches, axis=(1, 2))
    structure = _structure(across, down).sum(axis=(1, 2))
    least, largest = _eigenvalues(structure)
    # Noise and resampling give even a straight edge some slope along itself.
    floor = np.minimum(least, 0.03 * largest) - 1e-4 * largest - 1e-12
    information = structure[:, [0, 1, 1, 2]].reshape(-1, 2, 2) - floor[:, None, None] * np.eye(2)
    variance = _FINEST**2 + 4 * (1 - correlation.clip(0, 1))
    return np.linalg.inv(information) * (variance * largest + 1e-12)[:, None, None]
