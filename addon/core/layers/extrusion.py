"""Walls that rise from the line where a region touches a horizontal layer."""

from itertools import pairwise

import numpy as np

from ..arrays import Array, Indices, Mask, dot, length, unit, unit_circle
from ..image.graph import label_mask
from ..sphere.coords import column_azimuths, simplify
from .planes import GRAZING, Plane, PlanePiece

# A skirting board that neither layer selected may lie between them: up to this fraction of the grid's height.
GAP = 0.012
LEAST_CONTACT = 3
# The contact line is straightened to within this many pixels.
TOLERANCE = 1.3
# A stretch of the line that points this nearly at the camera is a jump in depth, and not a wall.
EDGE_ON = 0.1
# A slanted stretch this few columns wide is no wall either: selections round off corners.
NARROW = 5
# Walls whose feet are at most this many pixels apart share a corner.
WELD = 4


def extrude(region: Mask, base: Mask, ground: Plane) -> list[tuple[Mask, list[PlanePiece]]]:
    """Return the mask and the walls of each part of a region; nothing if the region does not touch the base.

    The masks are on a level grid. Parts that touch nothing, such as the wall above a door, go with the others.
    """
    labels = label_mask(region)
    # Under a ceiling, everything is upside down.
    upright = (labels[::-1], base[::-1]) if ground.toward[2] > 0 else (labels, base)
    standing = _contacts(*upright, 1)
    # What has its base only beyond it hangs from that base's near edge, like the front of a table.
    hanging = _contacts(*upright, -1)
    parts = []
    for label in np.unique(np.concatenate([standing[0], hanging[0]])).tolist():
        stands = (standing[0] == label).sum() >= max(LEAST_CONTACT, 0.1 * (hanging[0] == label).sum())
        contact_labels, columns, edges = standing if stands else hanging
        nearest = np.zeros(region.shape[1])
        np.maximum.at(nearest, columns[contact_labels == label], edges[contact_labels == label])
        # Radians below the horizon (or above, for a ceiling).
        dips = (nearest / len(region) - 0.5) * np.pi
        if (dips > GRAZING).sum() >= LEAST_CONTACT:
            parts.append((labels == label, dips, stands))
    if not parts:
        return []
    loose = region & ~np.any([mask for mask, _, _ in parts], axis=0)
    foot = ground.distance * ground.toward[2]
    walls = [
        (mask, _walls(mask.any(axis=0), dips, ground.distance, foot if stands else None))
        for mask, dips, stands in parts
    ]
    if loose.any():
        steepest = np.max([dips for _, dips, _ in parts], axis=0)
        walls.append((loose, _walls(loose.any(axis=0), steepest, ground.distance, None)))
    return walls


def _contacts(labels: Indices, base: Mask, step: int) -> tuple[Indices, Indices, Indices]:
    """Find where the base comes `step` rows after a labelled pixel, as (label, column, the base's edge in rows)."""
    inside = labels >= 0
    rows, columns = np.nonzero(inside & ~np.roll(inside, -step, axis=0))
    ahead = rows[:, None] + step * np.arange(1, 2 + int(GAP * len(labels)))
    meets = base[np.clip(ahead, 0, len(labels) - 1), columns[:, None]] & (ahead >= 0) & (ahead < len(labels))
    touching = meets.any(axis=1)
    edges = ahead[np.arange(len(rows)), meets.argmax(axis=1)] + (1 if step < 0 else 0)
    return labels[rows, columns][touching], columns[touching], edges[touching]


def _walls(spanned: Mask, dips: Array, drop: float, foot: float | None) -> list[PlanePiece]:
    """Fit straight walls over the `spanned` columns to the contact line, which lies `drop` metres off eye level."""
    width = len(dips)
    touching = np.flatnonzero(dips > GRAZING)
    # The line is opened at its widest gap; a closed one anywhere.
    gaps = np.diff(touching, prepend=touching[-1] - width)
    free = np.cumsum(~np.tile(spanned, 2))
    start = int((gaps + width * (free[touching + width] > free[touching + width - gaps])).argmax())
    columns = np.concatenate([touching[start:], touching[:start] + width])
    dip = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(dips[columns % width], 2, mode="edge"), 5), axis=1)
    level = unit_circle(column_azimuths(width)[columns % width])
    corners = simplify(np.column_stack([level * np.cos(dip)[:, None], np.sin(dip)]), TOLERANCE * 2 * np.pi / width)

    # Along a straight wall, 1 / distance is linear in the level direction.
    nearness, pixel = np.tan(dip) / drop, 2 * np.pi / width

    def fit(points: Indices) -> tuple[Array, float]:
        """Fit a wall to some of the contacts. Return it, and how many pixels all but two of them are off it."""
        fitted = np.linalg.lstsq(level[points], nearness[points], rcond=None)[0]
        return fitted, float(np.sort(np.abs(np.arctan(level[points] @ fitted * drop) - dip[points]))[-3:][0]) / pixel

    # Simplifying breaks a wall wherever one contact is off, so stretches that fit one line are joined again.
    stretches = [np.arange(first, last + 1) for first, last in pairwise(corners.tolist())]
    for index in range(len(stretches) - 1, 0, -1):
        both = np.concatenate(stretches[index - 1 : index + 1])
        if fit(both)[1] < TOLERANCE:
            stretches[index - 1 : index + 1] = [both]
    is_ring = len(stretches) > 2 and columns[0] + width - columns[-1] <= NARROW
    if is_ring and fit(both := np.concatenate([stretches[-1], stretches[0]]))[1] < TOLERANCE:
        stretches = [*stretches[1:-1], both]

    walls: list[tuple[int, int, Array]] = []
    for points in stretches:
        first, span = int(columns[points[0]]), int(columns[points[-1]] - columns[points[0]]) % width
        fitted = fit(points)[0]
        facing = level[points] @ unit(fitted)
        is_jump = facing.max() < EDGE_ON or (span <= NARROW and np.ptp(dip[points]) > pixel)
        if facing.min() > GRAZING and not is_jump:
            walls.append((first, first + span, fitted))
    if not walls:
        walls = [(int(columns[at]), int(columns[at]), level[at] * nearness[at]) for at in range(0, len(columns), 8)]
    runs = _welded(_assign_columns(walls, spanned), width, drop)
    return [PlanePiece(Plane(np.append(unit(fitted), 0), float(1 / length(fitted))), own, foot) for fitted, own in runs]


def _welded(walls: list[tuple[Array, Indices]], width: int, drop: float) -> list[tuple[Array, Indices]]:
    """Cut each wall into runs of consecutive columns, whose ends meet their neighbours' unless the depth jumps."""
    wall_of = np.full(width, -1)
    for index, (_, own) in enumerate(walls):
        wall_of[own] = index
    starts = np.flatnonzero(wall_of != np.roll(wall_of, 1))
    level = unit_circle((0.5 - starts / width) * 2 * np.pi)
    fits = np.array([*(fitted for fitted, _ in walls), (np.nan, np.nan)])
    after, before = (dot(level, fits[wall_of[side]]) for side in (starts, starts - 1))
    meets = np.abs(np.arctan(after * drop) - np.arctan(before * drop)) < WELD * 2 * np.pi / width
    after, before = (np.where(meets, (after + before) / 2, side) for side in (after, before))
    runs = []
    for here, start in enumerate(starts.tolist()):
        there = (here + 1) % len(starts)
        if wall_of[start] >= 0:
            ends = level[[here, there]]
            joined = np.linalg.lstsq(ends, [after[here], before[there]], rcond=None)[0]
            usable = (ends @ unit(joined)).min() > EDGE_ON
            own = (start + np.arange((starts[there] - start) % width)) % width
            runs.append((joined if usable else fits[wall_of[start]], own))
    return runs


def _assign_columns(walls: list[tuple[int, int, Array]], spanned: Mask) -> list[tuple[Array, Indices]]:
    """Give each wall the columns that are nearest to it. Far beyond its ends, it bends round at a fixed distance."""
    width = len(spanned)
    firsts, lasts = np.array([wall[:2] for wall in walls]).T
    columns = np.arange(width)[:, None]
    inside = (columns - firsts) % width <= lasts - firsts
    after, before = (columns - lasts) % width, (firsts - columns) % width
    distance = np.where(inside, 0, np.minimum(after, before))
    nearest = distance.argmin(axis=1)
    level = unit_circle(column_azimuths(width))
    wanted = spanned | np.roll(spanned, 2) | np.roll(spanned, -2)
    assigned = []
    for index, (first, last, fitted) in enumerate(walls):
        own = (nearest == index) & wanted
        end = np.where(after[:, index] < before[:, index], last, first) % width
        end_nearness = level[end] @ fitted
        straight = inside[:, index] | (np.abs(np.log(np.maximum(level @ fitted, 1e-9) / end_nearness)) < 0.4)
        assigned.append((fitted, np.flatnonzero(own & straight)))
        bent, sector = own & ~straight, np.arange(width) * 24 // width
        for number in np.unique(sector[bent]).tolist():
            part = np.flatnonzero(bent & (sector == number))
            assigned.append((unit(level[part].mean(axis=0)) * end_nearness[part].mean(), part))
    return [(fitted, own) for fitted, own in assigned if len(own)]
