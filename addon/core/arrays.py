"""The array types and the few vector helpers that every part uses. Vectors lie along the last axis."""

import hashlib
from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
Mask = npt.NDArray[np.bool_]
# Indices, labels or counts.
Indices = npt.NDArray[np.signedinteger[Any]]
# (height, width) or (height, width, channels) floats, top row first.
Image = npt.NDArray[np.floating[Any]]
# Points or directions, with their coordinates along the last axis.
Vectors = npt.NDArray[np.floating[Any]]

REC709_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Vectors:
    """Scale vectors to length 1; a zero vector stays zero."""
    return vectors / np.maximum(length(vectors), 1e-30)[..., None]


def unit_circle(angles: Array) -> Vectors:
    """Return the points (cos, sin) at angles in radians."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def luminance(rgb: Array) -> Array:
    return rgb @ REC709_LUMINANCE


def channel_sum(rgb: Array) -> Array:
    """Return R + G + B: a weight that, unlike luminance, does not overlook a blue lamp."""
    return rgb[..., 0] + rgb[..., 1] + rgb[..., 2]


def smoothstep(low: float, high: float, values: Array) -> Array:
    t = np.clip((values - low) / (high - low), 0.0, 1.0)
    return t * t * (3.0 - 2.0 * t)


def sum_by(labels: Array, values: Array, count: int) -> Array:
    """Sum the rows of (n, k) values that have the same label, into a (count, k) array."""
    return np.stack([np.bincount(labels, column, count) for column in values.T], axis=-1)


def digest_of(*values: object) -> str:
    """Return a digest of arrays and of other values' text, by which work that was done before is known."""
    digest = hashlib.sha256()
    for value in values:
        digest.update(
            np.ascontiguousarray(value).data if isinstance(value, np.ndarray) and value.size else repr(value).encode()
        )
    return digest.hexdigest()[:16]


def ranks_of(values: Array) -> Indices:
    """Return each value's place in ascending order, from 0. Equal values keep their order."""
    return np.argsort(np.argsort(values, kind="stable"))


def expand_ranges(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """List every member of the integer ranges [start, start + count), as (index of the range, value)."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def batches(costs: Array, budget: int) -> list[slice]:
    """Split items into consecutive slices that cost about `budget` each, to bound temporary arrays."""
    cuts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // budget)) + 1
    edges = [0, *cuts.tolist(), len(costs)]
    return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]


def bands(image: Array, pixels: int = 1 << 19) -> list[slice]:
    """Split an image's rows into slices of about that many pixels, to bound temporary arrays."""
    rows = max(1, pixels // image.shape[1])
    return [slice(top, min(top + rows, len(image))) for top in range(0, len(image), rows)]


def tangents(normal: Array) -> Array:
    """Return a right-handed frame as rows (x, y, normal). Its x is level; on a level surface it is the world's X."""
    level = normal[..., [1, 0, 2]] * np.array([-1.0, 1.0, 0.0])
    x = unit(np.where(length(level)[..., None] < 0.1, np.array([1.0, 0.0, 0.0]) - normal[..., :1] * normal, level))
    return np.stack([x, np.cross(normal, x), normal], axis=-2)
