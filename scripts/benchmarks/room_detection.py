"""The stage from a panorama alone, with no model. Beside it is the best level box that has the camera in its middle,
chosen knowing the true room."""

from __future__ import annotations

import json
import time

import cv2
import numpy as np

from panostage import api
from support import interiors, truth
from support.files import FOLDER
from support.generated import Recipe, in_frame, level_error, overlap, tilt, turned
from support.rooms import BOX, L_SHAPE

from .common import Row, seconds_to_run
from .lighting import panorama_file
from .real import LEBOMBO_CORNERS

BESIDE = "Centred box"
TILT = tilt(15, 130, 250)


def judge(rgb, room, model=False):
    """Return the degrees off level, the 3D IoU or 0 if there is no room, and whether it warns."""
    found = api.analyse_panorama(rgb, camera_height=room.camera_height, model=model)
    frame, true = found.pose.world_from_panorama, room.world_from_panorama
    iou = found.room and overlap(in_frame(found.room[0], frame, true), room.outline, found.room[1], room.height)
    return level_error(frame, true), iou or 0.0, bool(found.warnings)


def centred_box(room):
    corners = np.array(room.outline)
    heading = np.arctan2(*(corners[1] - corners[0])[::-1])
    corners = corners @ np.array([[np.cos(heading), -np.sin(heading)], [np.sin(heading), np.cos(heading)]])
    xs, ys = (np.unique(np.abs(each).round(2)) for each in corners.T)
    return max(overlap([(-x, -y), (x, -y), (x, y), (-x, y)], corners) for x in xs for y in ys)


def _iou_row(what, value, target=None, beside=None):
    return Row(what, value, target, "", beside, at_least=True)


def generated_rooms():
    errors = []
    for room in (BOX, L_SHAPE):
        error, iou, _ = judge(truth.read_rgb(panorama_file(room)), room)
        errors.append(error)
        yield _iou_row(f"3D IoU, the empty {room.name} room", iou, 0.985, centred_box(room))
    recipes = [Recipe(seed) for seed in range(12)]
    more, ious, warned = zip(*(judge(each.panorama(), each.room()) for each in recipes))
    box = np.mean([centred_box(each.room()) for each in recipes])
    yield _iou_row("3D IoU, mean of 12 generated rooms", np.mean(ious), 0.9, box)
    yield _iou_row("The same, of the 6 that are furnished", np.mean(ious[6:]))
    yield _iou_row("The same, the worst", min(ious))
    yield Row("Of those 12, below 0.8 with no warning", np.sum(np.less(ious, 0.8) & ~np.array(warned)), 0, "")
    yield Row("Above 0.9 with a warning", np.sum(np.greater(ious, 0.9) & np.array(warned)), unit="")
    yield Row("Level of those 14 rooms, tilted up to 15°, the worst", max(*errors, *more), 0.08, "°")


def real_rooms(names):
    errors, ious = [], []
    for name in names:
        rgb = interiors.read(name)
        upright, tilted = (
            api.analyse_panorama(each, camera_height=1, model=False) for each in (rgb, turned(rgb, TILT))
        )
        errors.append(level_error(tilted.pose.world_from_panorama, upright.pose.world_from_panorama @ TILT))
        for found, turn, how in ((upright, np.eye(3), ""), (tilted, TILT, ", tilted 15°")):
            room = interiors.room(name, turn)
            outline = found.room and in_frame(found.room[0], found.pose.world_from_panorama, room.world_from_panorama)
            ious.append(overlap(outline, room.outline, found.room[1], room.height) if found.room else 0)
            if name == "lebombo":
                corners = interiors.on_floor(LEBOMBO_CORNERS, interiors.room(name).world_from_panorama)
                yield _iou_row(f"`lebombo`{how}: floor IoU", overlap(outline, corners) if found.room else 0, 0.75)
    yield Row(f"Level of {len(names)} real interiors: tilted 15° against as they are, the worst", max(errors), 0.5, "°")
    box = np.mean([centred_box(interiors.room(name)) for name in names])
    yield _iou_row("3D IoU of those, which the weights were fitted on, mean", np.mean(ious), beside=box)


def real_settings(paths):
    library = api.build_library(paths, FOLDER / "library", model=False, force=True)
    right = [each.setting == ("outdoors" if each.name in interiors.OUTDOORS else "indoors") for each in library.entries]
    warned = [any("Unsure whether" in line for line in each.warnings) for each in library.entries]
    yield Row(f"Of {len(paths)} real panoramas, indoors or outdoors is right", sum(right), unit="")
    yield Row("It is wrong, with no warning", np.sum(~np.logical_or(right, warned)), 0, "")
    report = json.loads((FOLDER / "library/rooitou_park/report.json").read_text())
    yield Row("`rooitou_park`: tilt", level_error(np.array(report["world_from_panorama"]), np.eye(3)), 2, "°")
    yield Row("`rooitou_park`: rooms", int("room" in report), 0, "")
    found = api.analyse_panorama(turned(interiors.read("rooitou_park"), TILT), model=False)
    yield Row("`rooitou_park`, tilted 15°: off level", level_error(found.pose.world_from_panorama, TILT), unit="°")


def speed():
    rgb = cv2.resize(interiors.read("interior"), (2048, 1024), interpolation=cv2.INTER_LINEAR)
    start = time.process_time()
    api.analyse_panorama(rgb, model=False)
    yield Row("Finding the level and the room at 2K, on one core", time.process_time() - start, unit=" s")
    whole, by_job = (
        seconds_to_run("-m", "panostage", "build", source, "-o", "automatic", "--no-model")
        for source in (truth.write_rgb(FOLDER / "automatic.exr", rgb), "automatic/job.json")
    )
    yield Row("The whole command at 2K", whole, 10, " s")
    yield Row("The same, against building its `job.json`", whole / by_job, unit="×")


def run():
    paths = [interiors.path_of(name) for name in (*interiors.ROOMS, *interiors.OUTDOORS)]
    yield from generated_rooms()
    yield from real_rooms(interiors.ROOMS)
    yield from real_settings(paths)
    yield from speed()
