"""The plot of score against angle, drawn with no library: lines, dots, and letters made of lines."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ..arrays import Array

PAPER, GRID, INK, CURVE = (0.11, 0.11, 0.12), (0.24, 0.24, 0.26), (0.82, 0.82, 0.82), (0.4, 0.68, 1.0)
MARKS = {"worst": (0.96, 0.42, 0.36), "median": (0.96, 0.8, 0.36), "best": (0.45, 0.87, 0.5)}

# Each stroke is a run of points "xy" on a grid 4 wide and 6 high.
_ROUND = "100105163645413010"
_GLYPHS = {
    "0": _ROUND,
    "1": "152620 1030",
    "2": "05163645440040",
    "3": "05163645443323 334241301001",
    "4": "30360242",
    "5": "460604344341301001",
    "6": "3616050110304142331302",
    "7": "064610",
    "8": "13040516364544331302011030414233",
    "9": "1030414536160504133344",
    "A": "002640 1232",
    "B": "00063645443303 3342413000",
    "C": "4536160501103041",
    "D": "00062644422000",
    "E": "46060040 0333",
    "I": "2026 1030 1636",
    "M": "0006224640",
    "N": "00064046",
    "O": _ROUND,
    "R": "00063645443303 2340",
    "S": "453616050413334241301001",
    "T": "0646 2620",
    "U": "060110304146",
    "W": "0610243046",
    "-": "1333",
    "%": "0046 0506161505 3031414030",
    "°": "1416363414",
    " ": "",
}


def _line(picture: Array, start: Array, end: Array, width: float, colour: tuple[float, ...]) -> None:
    """An antialiased line with round ends, between (x, y) points in pixels from the top left."""
    low = np.maximum(np.floor(np.minimum(start, end) - width), 0).astype(int)
    high = np.maximum(np.ceil(np.maximum(start, end) + width).astype(int) + 1, low)
    part = picture[low[1] : high[1], low[0] : high[0]]
    offsets = np.moveaxis(np.indices(part.shape[:2])[::-1], 0, -1) + low + 0.5 - start
    along = end - start
    nearest = np.clip(offsets @ along / max(along @ along, 1e-12), 0, 1)[..., None] * along
    cover = np.clip(width / 2 + 0.5 - np.linalg.norm(offsets - nearest, axis=-1), 0, 1)
    part += cover[..., None] * (np.array(colour) - part)


def _path(picture: Array, points: Array, width: float, colour: tuple[float, ...]) -> None:
    for start, end in pairwise(points):
        _line(picture, start, end, width, colour)


def _write(picture: Array, text: str, x: float, y: float, size: float, colour: tuple[float, ...] = INK) -> None:
    """Capitals `size` pixels high, centred on (x, y)."""
    for place, letter in enumerate(text.upper()):
        for stroke in _GLYPHS[letter].split():
            points = np.array(list(stroke), float).reshape(-1, 2) + np.array([6 * place - 3 * len(text) + 1, -3])
            _path(picture, points * (size / 6, -size / 6) + (x, y), max(1.2, size / 9), colour)


def plot_scores(scores: Array, chosen: float, width: int, height: int) -> Array:
    """sRGB (height, width, 3) from 0 to 1: scores at even angles over a full turn, as shares of the largest.

    The worst and the median are marked, and the `chosen` angle, in degrees, as the best.
    """
    degrees, order = np.arange(len(scores)) * 360 / len(scores), np.argsort(scores, kind="stable")
    marks = {"worst": degrees[order[0]], "median": degrees[order[(len(order) - 1) // 2]], "best": chosen}
    picture = np.full((height, width, 3), PAPER, np.float32)
    size = max(8.0, min(width / 30, height / 20))
    shares = scores / max(float(np.abs(scores).max()), 1e-30)
    low, high = min(0.0, np.floor(shares.min() * 2) / 2), max(0.0, np.ceil(shares.max() * 2) / 2)
    high = max(high, low + 0.5)
    left, right, top, bottom = 6 * size, width - 2.5 * size, 3.4 * size, height - 2.8 * size

    def at(angles: Array | list[float], values: Array | list[float]) -> Array:
        return np.column_stack(
            [np.interp(angles, (0, 360), (left, right)), np.interp(values, (low, high), (bottom, top))]
        )

    for angle in range(0, 361, 90):
        _path(picture, ends := at([angle, angle], [low, high]), 1, GRID)
        _write(picture, f"{angle}°", ends[0, 0], bottom + 1.5 * size, size)
    for level in np.arange(low, high + 0.1, 0.5):
        _path(picture, ends := at([0, 360], [level, level]), 1, GRID)
        label = f"{round(100 * level)}%"
        _write(picture, label, left - (len(label) + 1.2) * size / 2, ends[0, 1], size)
    closed = np.append(degrees, 360)
    _path(picture, at(closed, np.interp(closed, degrees, shares, period=360)), size / 5, CURVE)
    _write(picture, "score", 3.2 * size, 1.4 * size, size, CURVE)
    for place, (name, colour) in enumerate(MARKS.items()):
        dot = at([marks[name] % 360], [float(np.interp(marks[name], degrees, shares, period=360))])[0]
        _line(picture, dot, dot, size, colour)
        _write(picture, name, right - (17 - 7.5 * place) * size, 1.4 * size, size, colour)
    return picture


def side_by_side(renders: Mapping[str, Array], plot: Array) -> Array:
    """sRGB renders of "worst", "median" and "best" in a row, each under its name, above a plot that is as wide."""
    width = plot.shape[1]
    size = max(8.0, width / 80)
    titles = np.full((round(2.6 * size), width, 3), PAPER, np.float32)
    for place, (name, colour) in enumerate(MARKS.items()):
        _write(titles, name, (place + 0.5) * width / 3, 1.3 * size, size, colour)
    return np.vstack([titles, np.hstack([renders[name] for name in MARKS]), plot])
