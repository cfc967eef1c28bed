"""Labels on a picture, placed so that none covers another. Places are (x, y) in pixels from the top left."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array, length
from .plot import Font, PlotColour, draw_line

# A line's height in pixels, and how much of the picture shows through a label's plate.
LINE, _PLATE = 14, 0.3
# The offsets at which a label is tried, the nearest first.
_OFFSETS = np.mgrid[-120:121:6, -160:161:4].reshape(2, -1).T
_OFFSETS = _OFFSETS[length(_OFFSETS * (1.5, 1)).argsort(kind="stable")]


class Labeller:
    """Writes on an sRGB `picture`. The font is asked once for each letter of `texts`, since it is slow."""

    def __init__(self, picture: Array, texts: Iterable[str], font: Font) -> None:
        self._picture = picture
        letters = sorted(set("".join(texts)) - {" ", "\n"})
        self._glyphs = dict(zip(letters, map(_trimmed, font(letters, LINE, 2 * LINE)), strict=True))
        if "1" in self._glyphs:
            # It is a bare stroke in Blender's font, and close up it reads as a letter.
            self._glyphs["1"] = np.pad(self._glyphs["1"], ((0, 0), (1, 1)))
        self._glyphs[" "] = np.zeros((LINE, LINE // 4))
        # Rows of (left, top, right, bottom).
        self._taken = np.empty((0, 4))
        self._labels: list[tuple[Array, Array, PlotColour]] = []

    def keep_clear(self, low: Array, high: Array) -> None:
        """Keep later labels off the box between two places."""
        self._taken = np.vstack([self._taken, [*low, *high]])

    def add(self, text: str, place: Array, colour: PlotColour) -> None:
        """Put a label on a place, or else on the nearest free one, with a line to it. With none free it is left out."""
        lines = [np.hstack([self._glyphs[letter] for letter in line or " "]) for line in text.split("\n")]
        width = max(line.shape[1] for line in lines) + 4
        cover = np.vstack([_centred(line, width) for line in lines])
        size, limit = np.array(cover.shape[::-1]), np.array(self._picture.shape[1::-1])
        lows = np.clip(np.round(place - size / 2).astype(int) + _OFFSETS, 0, limit - size)
        left, top, right, bottom = self._taken.T
        x, y = lows[:, :1], lows[:, 1:]
        is_free = ~((x <= right) & (x + size[0] >= left) & (y <= bottom) & (y + size[1] >= top)).any(axis=1)
        if not is_free.any():
            return
        low = lows[is_free.argmax()]
        self.keep_clear(low, low + size)
        self._labels.append((cover, low, colour))
        if length((nearest := np.clip(place, low, low + size)) - place) > 2:
            for ink, thickness in (((0.0, 0.0, 0.0), 2.5), (colour, 1)):
                draw_line(self._picture, nearest, place, thickness, ink)
                draw_line(self._picture, place, place, thickness + 3, ink)

    def write(self) -> None:
        """Draw the labels, over all the lines that lead to them."""
        for cover, (x, y), colour in self._labels:
            part = self._picture[y : y + cover.shape[0], x : x + cover.shape[1]]
            part *= _PLATE
            part += cover[..., None] * (np.array(colour) - part)


def _centred(cover: Array, width: int) -> Array:
    spare = width - cover.shape[1]
    return np.pad(cover, ((0, 0), (spare // 2, spare - spare // 2)))


def _trimmed(cover: Array) -> Array:
    """Cut a letter's coverage to its ink and one column of space. Thin strokes are strengthened."""
    inked = np.flatnonzero(cover.max(axis=0) > 0.15)
    return np.pad(cover[:, inked[0] : inked[-1] + 1] ** 0.75, ((0, 0), (0, 1))) if len(inked) else cover[:, : LINE // 4]
