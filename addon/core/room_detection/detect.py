"""From a panorama alone to a calibration and a room or a ground."""

from dataclasses import dataclass, replace

import numpy as np

from .. import validate as read
from ..arrays import Array, Image, length
from ..errors import InputError, blame
from ..geometry.calibration import Pose
from ..job.schema import DEFAULT_CAMERA_HEIGHT, DEFAULT_FLOOR_RADIUS, Calibration
from ..scene_parser.classes import SceneClass
from ..scene_parser.parse import SceneParse, SceneParser
from ..sphere.coords import frame_about, rotation_about_z
from ..sphere.resample import resize, rotate
from ..stage.finding import LEAST_CONFIDENCE, SETTINGS, SURE, DetectedSetting, Finding, LevelSource, Setting, marked
from ..stage.scale import at_camera_height, finding_at_scale
from ..steps import Step, Steps, run, within
from ..survey.find import detect_from_depth
from .edges import Edges, find_edges, working_copy
from .indoors import indoor_chance
from .level import Axes, find_axes, find_horizon
from .parsed import find_exterior, find_interior
from .walls import Room, find_room

# A skyline is used up to this doubt and this tilt, and if the tilt is this many times the doubt.
_ROUGHEST_HORIZON, _STEEPEST_HORIZON, _TILT_OVER_DOUBT = np.radians(8), np.radians(30), 1.2
# The support that a bare room's axes need.
_BARE_SUPPORT = 2.5
# The parser's setting gets no warning from this chance.
_SURE_SETTING = 0.75
# Chosen: a smaller tilt is within the error of the edges.
_LEVEL_DEGREES = 0.3
_CHANCE_ROWS = 160


@dataclass(frozen=True)
class DetectionOptions:
    """What the user knows: the camera's height in metres, and perhaps one of the `SETTINGS`.

    With no `parser` the geometric method runs. `warnings`, such as why there is none, go into the finding.
    `scale` says where the scale comes from; a ceiling height or a length in it overrules `camera_height`.
    With a `depth` map, in metres, the picture is not looked at. `start` is the rotation by which the camera's tags
    level the panorama; the level is looked for near it.
    """

    camera_height: float = DEFAULT_CAMERA_HEIGHT
    setting: Setting | None = None
    parser: SceneParser | None = None
    warnings: tuple[str, ...] = ()
    scale: Calibration | None = None
    depth: Image | None = None
    start: Array | None = None
    has_depth_unit: bool = True

    @property
    def unlevelled(self) -> tuple[Array, LevelSource]:
        """The frame of a picture that shows no level, and where that comes from."""
        return (np.eye(3), "none") if self.start is None else (self.start, "tags")

    def tilt_of(self, frame: Array) -> float:
        """Return the degrees by which a frame leans from that one."""
        return Pose(frame @ self.unlevelled[0].T).tilt_degrees

    @classmethod
    def checked(cls, camera_height: float | None, setting: str | None, **measures: object) -> "DetectionOptions":
        """Check what a user gave. `measures` are a calibration's `ceiling_height` and `length`."""
        with blame(field="camera_height"):
            metres = DEFAULT_CAMERA_HEIGHT if camera_height is None else read.number(0.01, 1000)(camera_height)
        with blame(field="setting"):
            known = None if setting is None else read.choice(SETTINGS)(setting)
        scale = Calibration.from_json({"camera_height": camera_height, **measures})
        if scale.ceiling_height and known == "outdoors":
            raise InputError('is for a room, but the setting is "outdoors"', field="ceiling_height")
        scale = Calibration.assuming() if scale.scale_from == "assumed" else scale
        return cls(metres, "indoors" if scale.ceiling_height else known, scale=scale)


def detect_room(rgb: Image, options: DetectionOptions) -> Steps[Finding]:
    """Find a panorama's level and setting, its room if it is indoors, and with a parser its things."""
    finding = yield from _in_picture(rgb, options) if options.depth is None else _in_depth(options.depth, options)
    return replace(finding, warnings=[*options.warnings, *finding.warnings])


def _in_depth(distance: Image, options: DetectionOptions) -> Steps[Finding]:
    """Take the map's own scale, unless the user gave one or the map has none."""
    with blame(field="depth"):
        finding = yield from detect_from_depth(distance, options.setting, options.start)
    if options.scale is None or (options.has_depth_unit and options.scale.scale_from == "assumed"):
        return finding
    return finding_at_scale(at_camera_height(finding, options.camera_height), options.scale)


def _in_picture(rgb: Image, options: DetectionOptions) -> Steps[Finding]:
    picture, edges, axes = yield from edges_and_axes(rgb, options.start)
    # The parser would see a room even in a blank picture or a gradient.
    if options.parser and len(edges.points):
        finding, _ = yield from parse_and_find(options.parser, rgb, picture, edges, axes, options)
    else:
        finding = yield from _by_geometry(picture, edges, axes, options)
    return finding_at_scale(finding, options.scale) if options.scale else finding


def edges_and_axes(rgb: Image, start: Array | None = None) -> Steps[tuple[Image, Edges, Axes | None]]:
    """Return a small copy of the picture, its edges, and its axes if they are certain. See `DetectionOptions`."""
    yield Step(0.0, "Finding edges")
    picture = working_copy(rgb)
    edges, lines = find_edges(picture)
    yield Step(0.12, "Finding the level")
    near = find_axes(lines if start is None else lines.turned(start), edges.pixel)
    if near is None:
        return picture, edges, None
    axes = near if start is None else replace(near, frame=near.frame @ start)
    return picture, edges, axes if near.is_certain or _is_bare_room(picture, edges, axes) else None


def level_of(rgb: Image, start: Array | None = None) -> tuple[float, ...] | None:
    """Return the vertical in a panorama's frame, if its edges show it for certain, or else by the tags' `start`."""
    if (axes := run(edges_and_axes(rgb, start))[2]) is None:
        return None if start is None else tuple(start[2].round(6).tolist())
    return tuple(axes.frame[2].round(6).tolist()) if Pose(axes.frame).tilt_degrees > _LEVEL_DEGREES else (0.0, 0.0, 1.0)


def parse_and_find(
    parser: SceneParser, rgb: Image, picture: Image, edges: Edges, axes: Axes | None, options: DetectionOptions
) -> Steps[tuple[Finding, SceneParse]]:
    level_from: LevelSource
    frame, level_from, warnings = (axes.frame, "edges", []) if axes else _level_by_horizon(picture, options)
    parse = yield from within(0.2, 0.7, parser.parse(rgb, frame))
    chance = parse.indoor_chance
    setting: Setting = options.setting or ("indoors" if chance > 0.5 else "outdoors")
    # A room has no skyline, and a few far buildings prove no tilt.
    if level_from == "horizon" if setting == "indoors" else axes and not _proves_a_tilt(axes, setting, options):
        is_slight, (frame, level_from), warnings = options.tilt_of(frame) < 3, options.unlevelled, []
        parse = parse.in_frame(frame) if is_slight else (yield from within(0.7, 0.7, parser.parse(rgb, frame)))
    if not options.setting and 1 - _SURE_SETTING < chance < _SURE_SETTING:
        other = "outdoors" if setting == "indoors" else "indoors"
        warnings.append(f'Unsure whether this is indoors or outdoors. If it is {other}, give the setting "{other}".')

    if setting == "indoors":
        straight = edges.turned(parse.frame) if axes else None
        is_given = options.scale is None or options.scale.scale_from == "camera_height"
        given = options.camera_height if is_given else None
        place = yield from within(0.7, 1.0, find_interior(parse, picture, straight, given))
    else:
        place = find_exterior(parse)
    metres = options.camera_height
    frame, room, confidence = frame_about(parse.frame[2]), None, 1.0 if options.setting else max(chance, 1 - chance)
    if place.room:
        frame, outline = _along_a_wall(parse.frame, place.room) if axes else (parse.frame, place.room.outline)
        room, confidence = (outline * metres, place.room.height * metres), confidence * place.room.confidence
    doubts = marked(place.doubts)
    warnings += [doubt.warning for doubt in doubts]
    radius = max(DEFAULT_FLOOR_RADIUS, round(1.1 * place.extent * metres))
    found = place.roof, place.things, doubts, radius
    finding = Finding(Pose(frame, metres), level_from, setting, confidence, room, warnings, *found)
    things = resize(parse.chance_of(SceneClass.THING, SceneClass.TOP)[..., None], _CHANCE_ROWS, 2 * _CHANCE_ROWS)
    return replace(finding, thing_chance=rotate(things, parse.frame.T)[..., 0]), parse


def _by_geometry(picture: Image, edges: Edges, axes: Axes | None, options: DetectionOptions) -> Steps[Finding]:
    level_from: LevelSource
    frame, level_from, warnings = (axes.frame, "edges", []) if axes else _level_by_horizon(picture, options)
    edges = edges.turned(frame)
    chance = indoor_chance(picture, frame, edges if axes else None)
    setting = options.setting or ("indoors" if chance >= SURE else "outdoors" if chance <= 1 - SURE else "unsure")
    if options.setting:
        # Walls under a sky still get their warning.
        chance = max(chance, LEAST_CONFIDENCE) if setting == "indoors" else 0.0

    room = None
    if axes and setting != "outdoors":
        room = yield from within(0.25, 1.0, find_room(picture, edges, frame))
    confidence = 1 - chance if setting == "outdoors" else chance * (room.confidence if room else 0)
    if room and (confidence >= LEAST_CONFIDENCE or options.setting):
        if confidence < SURE:
            warnings.append(f"Unsure of this room (confidence {confidence:.2f}). Check its corners and its height.")
        frame, outline = _along_a_wall(frame, room)
        in_metres = outline * options.camera_height, room.height * options.camera_height
        return Finding(Pose(frame, options.camera_height), level_from, setting, confidence, in_metres, warnings)
    if setting != "outdoors":
        warnings.append(_why_no_room(setting, room, confidence))
    if axes and not _proves_a_tilt(axes, setting, options):
        frame, level_from = options.unlevelled
    return Finding(Pose(frame_about(frame[2]), options.camera_height), level_from, setting, confidence, None, warnings)


def _is_bare_room(picture: Image, edges: Edges, axes: Axes) -> bool:
    """Test for a bare room, which has few lines, but no branches or paths that could be mistaken for them."""
    return axes.support > _BARE_SUPPORT and indoor_chance(picture, axes.frame, edges.turned(axes.frame)) > SURE


def _proves_a_tilt(axes: Axes, setting: DetectedSetting, options: DetectionOptions) -> bool:
    """Test whether axes with no room show a real tilt. A few distant buildings or a studio's softbox do not."""
    is_slight = options.tilt_of(axes.frame) < min(np.degrees(12 * axes.uncertainty), 2)
    return not is_slight and (setting == "outdoors" or axes.extent > 3)


def _level_by_horizon(picture: Image, options: DetectionOptions) -> tuple[Array, LevelSource, list[str]]:
    """Return the frame, its origin and warnings. Most panoramas are level, so an uneven skyline tilts none."""
    up, doubt = find_horizon(picture if options.start is None else rotate(picture, options.start))
    tilt = np.arccos(min(up[2], 1))
    if doubt > _ROUGHEST_HORIZON or not _TILT_OVER_DOUBT * doubt < tilt < _STEEPEST_HORIZON:
        return *options.unlevelled, []
    warning = (
        f"The skyline shows a tilt of {np.degrees(tilt):.0f}°, which was levelled to within about "
        f"{np.degrees(doubt):.0f}°. If the ground really slopes, remove the calibration's floor points."
    )
    return frame_about(up @ options.unlevelled[0]), "horizon", [warning] if doubt > np.radians(1) else []


def _why_no_room(setting: DetectedSetting, room: Room | None, confidence: float) -> str:
    doubt = "Unsure whether this is indoors or outdoors" if setting == "unsure" else "Unsure of the room"
    if room is None:
        return f"{doubt}: no walls were found, so the stage is the ground alone. Draw the room if there is one."
    return (
        f"{doubt} (confidence {confidence:.2f}), so the stage is the ground alone. Draw the room, or get the best "
        'guess at it with the setting "indoors".'
    )


def _along_a_wall(frame: Array, room: Room) -> tuple[Array, Array]:
    """Turn the frame so that X runs along a wall, near the panorama's own X. Return it and the outline in it."""
    sides = np.roll(room.outline, -1, axis=0) - room.outline
    headings = np.arctan2(sides[:, 1], sides[:, 0])
    square = np.abs(np.sin(2 * (headings[:, None] - headings))) < 1e-3
    # The wall to which most of the outline is square; of equals, the longest.
    main = int((square @ length(sides) + 0.01 * length(sides)).argmax())
    turns = (rotation_about_z(-heading - half) for heading in headings[square[main]] for half in (0, np.pi))
    turn = max(turns, key=lambda turn: float((turn @ frame)[0, 0]))
    outline = room.outline @ turn[:2, :2].T
    return turn @ frame, np.roll(outline, -outline.sum(axis=1).argmin(), axis=0)
