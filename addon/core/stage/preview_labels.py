"""What a preview says in words: its [u, v] scale, the names and sizes of what stands in it, and what is doubtful."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Vectors, length, unit_circle
from ..geometry.calibration import Pose
from ..image.labels import LINE, Labeller
from ..image.plot import Font, PlotColour
from .depth_scan import DepthScan
from .finding import Doubt, doubt_mark
from .scale import RoomSize

TEXT, THING, DOUBT = (1.0, 1.0, 1.0), (0.55, 1.0, 0.45), (1.0, 0.35, 0.9)
# The most things that are named, the most letters of a name, and the most walls whose lengths are shown.
_MOST_NAMED, _LONGEST_NAME, _MOST_WALLS = 60, 20, 12
# Labels keep off a thing that has fewer pixels, since one would hide it.
_SMALL = 3500
# The longest tick, in pixels.
_TICK = 9


@dataclass(frozen=True, eq=False)
class Legend:
    """What a preview needs besides the depth. `names` has one for each surface; it is empty for a room or a ground."""

    names: Sequence[str]
    room: RoomSize | None
    scale: str
    doubts: Sequence[Doubt]
    font: Font


def draw_labels_on(picture: Array, scan: DepthScan, thing_map: Indices, legend: Legend) -> None:
    """Label a preview. `thing_map` holds the index of the named surface that each pixel shows, or -1."""
    size = np.array(picture.shape[1::-1])

    def pixel(uv: Array | Sequence[float]) -> Array:
        return np.array([uv[0], 1 - uv[1]]) * size

    _draw_ticks(picture)
    inset = np.array([0, _TICK + LINE / 2])
    tenths = (np.arange(1, 10) / 10).tolist()
    fixed = [(f"{'u ' * (u == 0.1)}{u:.1f}", pixel((u, 0)) - inset, TEXT) for u in tenths]
    fixed += [(f"{'v ' * (v == 0.9)}{v:.1f}", pixel((0.025 if v == 0.9 else 0.02, v)), TEXT) for v in tenths]
    units = ". Things: length × width × height, in m" * any(legend.names)
    fixed.append((f"Scale: {legend.scale}{units}", pixel((0.5, 1)) + inset, TEXT))
    things = list(_things(scan, thing_map, legend.names))
    free: list[tuple[str, Array, PlotColour]] = [
        (doubt_mark(index), pixel(doubt.middle), DOUBT) for index, doubt in enumerate(legend.doubts)
    ]
    free += [(text, _middle_of(places, size[0]), THING) for text, places in things]
    free += [(text, pixel(uv), TEXT) for text, uv in _room_measures(legend.room, scan.pose)]

    labeller = Labeller(picture, (label[0] for label in (*fixed, *free)), legend.font)
    for label in fixed:
        labeller.add(*label)
    for doubt in legend.doubts:
        labeller.keep_clear(pixel(doubt.middle) - LINE, pixel(doubt.middle) + LINE)
    for _, places in things:
        if len(places) < _SMALL and np.ptp(places[:, 0]) < size[0] / 2:
            labeller.keep_clear(places.min(axis=0), places.max(axis=0))
    for label in free:
        labeller.add(*label)
    labeller.write()


def _draw_ticks(picture: Array) -> None:
    """Mark each hundredth of u and v on the borders, and each crossing of tenths."""
    marks = np.zeros(picture.shape[:2], bool)
    hundredths = np.arange(1, 100)
    depths = np.where(hundredths % 10 == 0, _TICK, np.where(hundredths % 5 == 0, 6, 3))
    for view in (marks, marks[::-1], marks.T, marks.T[::-1]):
        view[:_TICK, hundredths * view.shape[1] // 100] |= np.arange(_TICK)[:, None] < depths
    rows, columns = (np.arange(1, 10) * count // 10 for count in marks.shape)
    for step in range(-2, 3):
        marks[np.ix_(rows + step, columns)] = marks[np.ix_(rows, columns + step)] = True
    picture[np.roll(marks, (1, 1), axis=(0, 1))] *= 0.3
    picture[marks] = TEXT


def _things(scan: DepthScan, thing_map: Indices, names: Sequence[str]) -> Iterator[tuple[str, Array]]:
    """Yield the label and the (n, 2) pixels of the things that are largest in the picture."""
    rows, columns = np.nonzero(thing_map >= 0)
    places, owners = np.column_stack([columns, rows]), thing_map[rows, columns]
    counts = np.bincount(owners)
    for index in np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_NAMED)]:
        name = " ".join(names[index].split())
        name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        sizes = box_size(scan.shell.surfaces[index].polygons.vertices)
        yield f"{name}\n{'×'.join(f'{metres:.1f}' for metres in sizes)}", places[owners == index]


def box_size(vertices: Vectors) -> tuple[float, float, float]:
    """Return the length, width and height of the upright box around vertices that has the least floor, within 1°."""
    some = vertices[:: len(vertices) // 5000 + 1]
    spans = np.ptp(some[:, :2] @ unit_circle(np.radians(np.arange(180))).T, axis=0).reshape(2, 90)
    width, long = np.sort(spans[:, spans.prod(axis=0).argmin()])
    return float(long), float(width), float(np.ptp(vertices[:, 2]))


def _middle_of(places: Array, width: int) -> Array:
    """Return the one of some pixels that is nearest their middle; across the seam, the middle of the larger side."""
    if np.ptp(places[:, 0]) > width / 2:
        is_left = places[:, 0] < width / 2
        places = places[is_left == (is_left.mean() > 0.5)]
    return places[length(places - places.mean(axis=0)).argmin()] + 0.5


def _room_measures(room: RoomSize | None, pose: Pose) -> Iterator[tuple[str, Array]]:
    """Yield the length of each of the longest walls, at the middle of its foot."""
    if room is None:
        return
    starts, ends = room[0], np.roll(room[0], -1, axis=0)
    sides = length(ends - starts)
    for index in np.argsort(-sides)[:_MOST_WALLS]:
        if sides[index] > 0.04 * sides.sum():
            yield f"{sides[index]:.1f} m", pose.uv(np.append((starts[index] + ends[index]) / 2, 0))
