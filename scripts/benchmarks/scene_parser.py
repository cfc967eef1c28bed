"""The stage from a panorama alone, with the model, on data that was set aside before any training or tuning. Beside it
is the same command with no model."""

import json
import shutil

import cv2
import numpy as np

from panostage import api
from support import artists, interiors, labelled_points, stroked, truth
from support.files import FOLDER, save_picture
from support.generated import Recipe
from support.rooms import BOX, L_SHAPE
from support.selection import iou, surface_cases

from .common import Row
from .files import cost
from .lighting import panorama_file
from .room_detection import judge

BESIDE = "Geometric method"
METHODS = (True, False)
_POINTS = {
    "floor": ("Floor points within 10 cm of the floor", 0.92),
    "walls": ("Points on walls within 20% of the distance of their foot", 0.8),
    "things": ("Points on things, likewise", 0.7),
}


def build(panorama, model, **options):
    """Return the folder of a new automatic stage, and its report."""
    folder = FOLDER / "scene_parser" / f"{panorama.stem}-{'model' if model else 'geometric'}"
    shutil.rmtree(folder, ignore_errors=True)
    report = api.build(panorama, folder, model=model, **options)
    return folder, report


def is_doubted(u, finding):
    ends = [(each.points[0][0], each.points[-1][0]) for each in finding.doubts if "the wall from" in each.warning]
    return any((u - first) % 1 <= (last - first) % 1 for first, last in ends)


def real_panoramas(names):
    placed = [{kind: [] for kind in _POINTS} for _ in METHODS]
    wrong, grounded, warned = np.zeros((3, len(METHODS)), int)
    # Whether each wall point is in place, outside and inside the stretches that have a warning.
    by_warning = [], []
    for name in names:
        labels = labelled_points.points_of(name)
        for method, model in enumerate(METHODS):
            folder, report = build(interiors.path_of(name), model, camera_height=1.6)
            in_place = labelled_points.in_place(labels, truth.read_depth(folder / "light_depth.exr"), 1.6)
            for kind, results in in_place.items():
                placed[method][kind] += results.tolist()
            wrong[method] += report.finding.setting != labels["setting"]
            grounded[method] += labels["setting"] == "indoors" and report.finding.room is None
            if model:
                for point, is_in_place in zip(labels["walls"], in_place["walls"]):
                    by_warning[is_doubted(point[0] / 1024, report.finding)].append(is_in_place)
            warned[method] += any("Unsure" in warning for warning in report.warnings)
    for kind, (what, target) in _POINTS.items():
        own, other = (np.mean(each[kind]) for each in placed)
        yield Row(f"{what}, of {len(placed[0][kind])}", own, target, beside=other, at_least=True)
    yield Row(f"Indoors or outdoors is not right, of {len(names)}", wrong[0], len(names) // 16, "", wrong[1])
    yield Row("Interiors that got a ground and no room", grounded[0], 0, "", grounded[1])
    yield Row('Panoramas with a warning that starts with "Unsure"', warned[0], None, "", warned[1])
    for what, results in zip(("outside", "inside"), by_warning):
        yield Row(f"Points on walls in place, of {len(results)} {what} the doubted stretches", np.mean(results))


def view_errors(room, methods=METHODS):
    panorama = truth.write_rgb(FOLDER / f"{room.name}.exr", room.panorama())
    views = []
    for model in methods:
        folder, _ = build(panorama, model, camera_height=room.camera_height)
        frame = np.array(json.loads((folder / "report.json").read_text())["world_from_panorama"])
        views.append(room.stage_views(folder / "scene.blend", frame))
    save_picture(f"scene_parser-{room.name}", room.views_aside(), *views)
    return [room.view_error(each) for each in views]


def artists_rooms():
    errors = {room: view_errors(room) for room in (*artists.HELD_OUT, *artists.TUNED_ON)}
    own, other = np.mean([errors[room] for room in artists.HELD_OUT], axis=0)
    yield Row("Artists' rooms: the view from 0.7 m aside, mean", own, 0.12, beside=other)
    for room, (own, other) in errors.items():
        yield Row(f"The same, `{room.name}`{', which was tuned on' * (room in artists.TUNED_ON)}", own, beside=other)


def generated_rooms():
    levels = []
    for room in (BOX, L_SHAPE):
        own, other = (judge(truth.read_rgb(panorama_file(room)), room, model) for model in METHODS)
        levels.append((own[0], other[0]))
        yield Row(f"3D IoU, the empty {room.name} room", own[1], 0.985, "", other[1], at_least=True)
    own, other = np.max(levels, axis=0)
    yield Row("Their level, the worse", own, 0.08, "°", other)
    recipes = [Recipe(seed) for seed in range(12)]
    own, other = ([judge(each.panorama(), each.room(), model)[1] for each in recipes] for model in METHODS)
    yield Row("3D IoU, mean of 12 generated rooms", np.mean(own), 0.9, "", np.mean(other), at_least=True)
    yield Row("The same, the worst", min(own), None, "", min(other))


def stroke_ious(case):
    """Return the IoUs of the floor, the ceiling and a wall: with the model, and by colours."""
    rgb = cv2.resize(case.panorama(), (1600, 800))
    return [
        [iou(api.select_region(rgb, include, exclude, model=model), expected) for model in METHODS]
        for expected, include, exclude in surface_cases(case.room(), 1600, stroked.strokes_in(case.room()))
    ]


def strokes():
    for what, cases in (
        ("generated rooms", stroked.HELD_OUT),
        ("rooms with chequered floors", stroked.HELD_OUT_CHEQUERED),
    ):
        own, other = np.mean([stroke_ious(case) for case in cases], axis=(0, 1))
        yield Row(f"Stroke selection: mean IoU in {len(cases)} {what}", own, 0.99, "", other, at_least=True)


def speed(name):
    rgb = cv2.resize(interiors.read(name), (2048, 1024), interpolation=cv2.INTER_LINEAR)
    command = "-m", "panostage", "build", truth.write_rgb(FOLDER / "automatic.exr", rgb), "-o", "automatic"
    runs = [[cost(*command, *flags) for flags in ((), ("--no-model",))] for _ in range(3)]
    (seconds, memory), (plain_seconds, plain_memory) = np.min(runs, axis=0)
    yield Row(f"The whole command at 2K, `{name}`", seconds, None, " s", plain_seconds)
    yield Row("The same, against the command with no model", seconds / plain_seconds, 2, "×")
    yield Row("Its peak memory", memory / 1e9, 2, " GB", plain_memory / 1e9)


def run():
    api.fetch_model()
    # First, because a child's peak memory starts at its parent's. With no model, only the last two get a room.
    for name in ("wooden_lounge", "lebombo", "lythwood_room"):
        yield from speed(name)
    yield from real_panoramas(labelled_points.HELD_OUT)
    yield from artists_rooms()
    yield from generated_rooms()
    yield from strokes()
