"""A line plot as pixels: sRGB from 0 to 1, top row first. The caller supplies the font."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array

PlotColour = tuple[float, float, float]
# Gives each line of text as a (height, width) coverage, aligned to the left.
Font = Callable[[Sequence[str], int, int], list[Array]]

PAPER, GRID, INK, CURVE = (0.11, 0.11, 0.12), (0.24, 0.24, 0.26), (0.82, 0.82, 0.82), (0.4, 0.68, 1.0)
RED, YELLOW, GREEN = (0.96, 0.42, 0.36), (0.96, 0.8, 0.36), (0.45, 0.87, 0.5)


class LinePlot(NamedTuple):
    """A curve through (x, y) points. Each axis spans its ticks, which map values to labels.

    `dots` are (name, x, y, colour); their names make the legend.
    """

    title: str
    points: list[tuple[float, float]]
    x_ticks: dict[float, str]
    y_ticks: dict[float, str]
    dots: Sequence[tuple[str, float, float, PlotColour]] = ()


def draw_line(picture: Array, start: Array, end: Array, width: float, colour: PlotColour) -> None:
    """Draw an antialiased line with round ends, between (x, y) points in pixels from the top left."""
    low = np.maximum(np.floor(np.minimum(start, end) - width), 0).astype(int)
    high = np.maximum(np.ceil(np.maximum(start, end) + width).astype(int) + 1, low)
    part = picture[low[1] : high[1], low[0] : high[0]]
    offsets = np.moveaxis(np.indices(part.shape[:2])[::-1], 0, -1) + low + 0.5 - start
    along = end - start
    nearest = np.clip(offsets @ along / max(along @ along, 1e-12), 0, 1)[..., None] * along
    cover = np.clip(width / 2 + 0.5 - np.linalg.norm(offsets - nearest, axis=-1), 0, 1)
    part += cover[..., None] * (np.array(colour) - part)


def draw_labels(
    picture: Array, labels: Sequence[tuple[str, float, float, PlotColour]], size: float, font: Font
) -> None:
    """Write each (text, x, y, colour) centred on its point, in capitals about `size` pixels high."""
    height = round(1.75 * size)
    covers = font([label[0] for label in labels], height, height * max(len(label[0]) for label in labels))
    for (_, x, y, colour), cover in zip(labels, covers, strict=True):
        width = np.flatnonzero(cover.any(axis=0)).max(initial=0) + 1
        part = picture[max(round(y - 0.45 * height), 0) :, max(round(x - width / 2), 0) :][:height, :width]
        part += cover[: part.shape[0], : part.shape[1], None] * (np.array(colour) - part)


def draw_plot(plot: LinePlot, width: int, height: int, font: Font) -> Array:
    """Return the plot as (height, width, 3)."""
    picture = np.full((height, width, 3), PAPER, np.float32)
    size = max(8.0, min(width / 30, height / 20))
    left, right, top, bottom = 6 * size, width - 2.5 * size, 3.4 * size, height - 2.8 * size

    def pixel(x: float, y: float) -> Array:
        column = np.interp(x, (min(plot.x_ticks), max(plot.x_ticks)), (left, right))
        return np.array([column, np.interp(y, (min(plot.y_ticks), max(plot.y_ticks)), (bottom, top))])

    labels = [(plot.title, 3.2 * size, 1.4 * size, CURVE)]
    for x, text in plot.x_ticks.items():
        draw_line(picture, pixel(x, -np.inf), pixel(x, np.inf), 1, GRID)
        labels.append((text, pixel(x, 0)[0], bottom + 1.5 * size, INK))
    for y, text in plot.y_ticks.items():
        draw_line(picture, pixel(-np.inf, y), pixel(np.inf, y), 1, GRID)
        labels.append((text, left / 2, pixel(0, y)[1], INK))
    for start, end in pairwise(plot.points):
        draw_line(picture, pixel(*start), pixel(*end), size / 5, CURVE)
    for index, (name, x, y, colour) in enumerate(plot.dots):
        draw_line(picture, pixel(x, y), pixel(x, y), size, colour)
        labels.append((name, right - 7.5 * size * (len(plot.dots) - index - 0.75), 1.4 * size, colour))
    draw_labels(picture, labels, size, font)
    return picture
