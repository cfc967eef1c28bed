"""From a depth map to a calibration, a room or a ground, and things."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, length
from ..geometry.calibration import Pose
from ..geometry.columns import FARTHEST
from ..geometry.roofs import heights_on
from ..geometry.sections import is_buildable, picture_points
from ..job.schema import DEFAULT_FLOOR_RADIUS, RoofPoint
from ..sphere.coords import frame_about, rotation_about_z, sphere_mean
from ..stage.finding import Finding, Setting
from ..steps import Step, Steps
from .grid import Survey, cleaned_nearness, find_floor, survey_of
from .names import names_of
from .pieces import Cutter, SurveyedPiece
from .roof import eaves_and_peaks, find_roof
from .walls import OUTWARD, find_walls

MOST_PIECES = 60
# All chosen. A thing stands at least this far in front of a wall, or below the ceiling.
_CLEAR = 0.055
# Outdoors, the ground may rise by this fraction of the reach.
_UNEVEN = 0.03
# A pixel is missed if it is this factor from its surface, and this fraction of missed pixels gets a warning.
_MISSED, MOST_MISSED = 1.2, 0.08


def detect_from_depth(distance: Image, setting: Setting | None = None, start: Array | None = None) -> Steps[Finding]:
    """Find the level, the shell and the things of a lat-long depth map. The finding is in the map's own units.

    `start` is a rotation that levels the map roughly, if it is far from level.
    """
    yield Step(0.0, "Finding the floor")
    nearness = cleaned_nearness(distance)
    up, unit, tolerance = find_floor(nearness, np.eye(3) if start is None else start)
    frame = frame_about(up)
    survey = survey_of(nearness, frame, unit, tolerance)
    yield Step(0.3, "Finding the walls")
    planes = None if setting == "outdoors" else find_roof(survey, setting == "indoors")
    if planes is None:
        walls, outline, is_thing, is_missed = _under_the_sky(survey)
    else:
        walls, outline, is_thing, is_missed = _under_a_roof(survey, planes)
    cutter, pieces = Cutter(survey, is_thing, walls), list[SurveyedPiece]()
    for piece in cutter.pieces():
        yield Step(0.5 + 0.5 * len(pieces) / (len(pieces) + MOST_PIECES), "Finding things")
        pieces.append(piece)
    pieces.sort(key=lambda piece: -piece.pixels)
    dropped = sum(piece.pixels for piece in pieces[MOST_PIECES:]) / is_missed.size
    del pieces[MOST_PIECES:]
    is_missed |= cutter.is_left & (survey.reach * _MISSED < walls) & (survey.height > 1 - 1 / _MISSED)
    missed = float((sphere_mean(is_missed) + dropped) / sphere_mean(survey.is_local))

    names = names_of(pieces, unit, planes is not None)
    shapes = (piece.sections.as_shape(name, frame) for piece, name in zip(pieces, names, strict=True))
    things = tuple(shape for shape in shapes if is_buildable(shape, frame))
    found = Finding(Pose(frame, unit), "depth", "outdoors", 1 - missed, None, _warnings(missed), things=things)
    if planes is None:
        extent = max((float(piece.sections.far.max()) for piece in pieces), default=0.0)
        return replace(found, ground_radius=max(DEFAULT_FLOOR_RADIUS, round(1.1 * extent * unit)))
    eaves, peaks = eaves_and_peaks(outline, planes)
    turn = _along_the_longest_wall(outline)
    room = outline @ turn[:2, :2].T * unit, eaves * unit
    return replace(found, pose=Pose(turn @ frame, unit), setting="indoors", room=room, roof=_roof(peaks, eaves, frame))


def _under_the_sky(survey: Survey) -> tuple[Array, Vectors, Mask, Mask]:
    """Return each column's limit, no outline, the pixels of things, and those that the ground misses."""
    is_near = survey.reach < FARTHEST
    is_thing = is_near & ~survey.is_floor & (survey.height > _UNEVEN * survey.reach * np.where(survey.is_level, 1, 0.3))
    return np.full(len(OUTWARD), 2 * FARTHEST), np.empty((0, 2)), is_thing, is_near & (survey.height < 1 - _MISSED)


def _under_a_roof(survey: Survey, planes: Array) -> tuple[Array, Vectors, Mask, Mask]:
    """Return each column's wall, the room's outline, the pixels of things, and those that the room cuts off."""
    places = OUTWARD * np.where(survey.is_local, survey.reach, 0)[..., None]
    ceiling = heights_on(planes, places.reshape(-1, 2)).min(axis=1).reshape(survey.reach.shape)
    clearance = (ceiling - survey.height) / (_CLEAR + survey.tolerance * np.abs(ceiling - 1))
    walls = find_walls(survey, np.abs(clearance) < 0.5)
    is_thing = (clearance > 1) & (survey.height > 0) & ~survey.is_floor
    is_thing &= survey.reach < walls.reach * (1 - _CLEAR * length(walls.lines) - survey.tolerance)
    is_beyond = (survey.reach > _MISSED * walls.reach) | (survey.height - 1 > _MISSED * np.abs(ceiling - 1))
    return walls.reach, walls.outline, is_thing, survey.is_local & (is_beyond | (survey.height < 1 - _MISSED))


def _along_the_longest_wall(outline: Vectors) -> Array:
    """Return the least turn that makes X or Y run along the longest wall."""
    sides = np.roll(outline, -1, axis=0) - outline
    x, y = sides[length(sides).argmax()]
    return rotation_about_z(np.pi / 4 - (np.arctan2(y, x) + np.pi / 4) % (np.pi / 2))


def _roof(peaks: Vectors, eaves: float, frame: Array) -> tuple[RoofPoint, ...]:
    points = picture_points(Pose(frame, 1.0), peaks)
    return tuple((u, v, round(float(z) / eaves, 5)) for (u, v), z in zip(points, peaks[:, 2], strict=True))


def _warnings(missed: float) -> list[str]:
    if missed < MOST_MISSED:
        return []
    return [
        f"The shell and the things miss {missed:.0%} of the depth map by over {_MISSED - 1:.0%}, as they do on stairs "
        'and uneven ground. Check preview.png. To mesh the map as it is, give it as the "depth" of a job with no room.'
    ]
