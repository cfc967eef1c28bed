"""The plot of score against angle, and the sheet that compares rotations. Pictures are sRGB from 0 to 1."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from ..arrays import Array, Image
from ..image.plot import GREEN, PAPER, RED, YELLOW, Font, LinePlot, PlotColour, draw_labels

Rank = Literal["worst", "median", "best"]
RANK_COLOURS: dict[Rank, PlotColour] = {"worst": RED, "median": YELLOW, "best": GREEN}


def score_plot(scores: Array, heading: float) -> LinePlot:
    """Plot scores at even angles over a full turn, as fractions of the largest. `heading` is marked as the best."""
    degrees = np.arange(len(scores)) * 360 / len(scores)
    fractions = scores / max(float(np.abs(scores).max()), 1e-30)
    ranked = degrees[np.argsort(scores, kind="stable")].tolist()
    marked = (ranked[0], ranked[(len(ranked) - 1) // 2], heading % 360)
    dots = [
        (rank.title(), angle, float(np.interp(angle, degrees, fractions, period=360)), colour)
        for (rank, colour), angle in zip(RANK_COLOURS.items(), marked, strict=True)
    ]
    points = [*zip(degrees.tolist(), fractions.tolist(), strict=True), (360, float(fractions[0]))]
    # The score's ticks are at whole halves.
    low = min(0, int(np.floor(2 * fractions.min())))
    high = max(0, low + 1, int(np.ceil(2 * fractions.max())))
    levels = {half / 2: f"{50 * half}%" for half in range(low, high + 1)}
    return LinePlot("Score", points, {angle: f"{angle}°" for angle in range(0, 361, 90)}, levels, dots)


def side_by_side(renders: Mapping[Rank, Image], plot: Image, font: Font) -> Image:
    """Return the three renders in a row, each under its rank, above a plot that is as wide."""
    width = plot.shape[1]
    size = max(8.0, width / 80)
    titles = np.full((round(2.6 * size), width, 3), PAPER, np.float32)
    labels = [
        (rank.title(), (index + 0.5) * width / 3, 1.3 * size, RANK_COLOURS[rank]) for index, rank in enumerate(renders)
    ]
    draw_labels(titles, labels, size, font)
    return np.vstack([titles, np.hstack(list(renders.values())), plot])
