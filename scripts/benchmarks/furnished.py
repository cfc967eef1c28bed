"""Light in the artists' rooms that were set aside, each from two tripods, and one with a sun added."""

import json
import shutil

import numpy as np
import OpenEXR

from panostage import api
from support import balls, restaged, scanned, truth
from support.files import FOLDER, save_picture

from .common import Row

BESIDE = "Plain HDRI"
TARGETS = {
    "No clicks": (0.18, 0.17, 0.35, 0.6, 0.12),
    "From a JPEG": (0.25, 0.25, 0.5, 0.7, 0.15),
    "With the true depth": (0.14, 0.14, 0.3, 0.4, 0.09),
}
HDR, JPEG, DEPTH = TARGETS


def source_of(room, kind):
    """Write a room's files. Return what to build, with its options, and the factor by which it is exposed."""
    stem = FOLDER / "furnished" / restaged.label_of(room)
    stem.parent.mkdir(exist_ok=True)
    options = {"camera_height": room.camera_height}
    if kind == JPEG:
        return stem.with_suffix(".jpg"), options, truth.write_jpeg(stem.with_suffix(".jpg"), room.panorama())
    panorama = truth.write_rgb(stem.with_suffix(".exr"), room.panorama())
    if kind == HDR:
        return panorama, options, 1.0
    depth = f"{stem}-depth.exr"
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"Z": scanned.depth_of(room)}).write(depth)
    calibration = {"world_from_panorama": room.world_from_panorama.tolist(), **options}
    return {"version": 1, "panorama": str(panorama), "depth": depth, "calibration": calibration}, {}, 1.0


def pictures_of(room, folder, factor):
    """Take the pictures of a built stage, in the room's units."""
    frame = np.array(json.loads((folder / "report.json").read_text())["world_from_panorama"])
    pictures = balls.stage_pictures(room, folder / "scene.blend", frame)
    return balls.Pictures(pictures.tiles / factor, pictures.view / factor)


def sheet_row(pictures):
    """Return the tiles and the view side by side."""
    tiles = [*pictures.tiles[1], *np.zeros((4 - pictures.tiles.shape[1], *balls.SIZE, 3))]
    return [*tiles, pictures.view[16 : 16 + balls.SIZE[1]]]


def measure(room, kind):
    """Return the errors of the room's stage, and those of its hidden sun: in degrees and in strength, or NaN."""
    source, options, factor = source_of(room, kind)
    folder = FOLDER / "furnished" / f"{restaged.label_of(room)}-{list(TARGETS).index(kind)}"
    shutil.rmtree(folder, ignore_errors=True)
    report = api.build(source, folder, **options)
    pictures, fit, sun = pictures_of(room, folder, factor), report.light_fit, (np.nan, np.nan)
    save_picture(f"furnished-{folder.name}", sheet_row(balls.room_pictures(room)), sheet_row(pictures))
    if fit.sun_direction and len(true := restaged.true_sun(room)):
        direction = report.fit.pose.world_from_panorama @ room.world_from_panorama.T @ true[0, 0]
        strength = sum(fit.sun_irradiance) / factor / true[0, 1].sum()
        sun = np.degrees(np.arccos(min(direction @ fit.sun_direction, 1))), abs(strength - 1)
    return balls.errors_of(room, pictures), sun, bool(fit.sun_direction)


def plain_errors(room, kind):
    source, _, factor = source_of(room, JPEG if kind == JPEG else HDR)
    pictures = balls.hdri_pictures(room, source)
    return balls.errors_of(room, balls.Pictures(pictures.tiles / factor, pictures.view / factor))


def rows_of(rooms, kinds=TARGETS):
    floors = np.nanmean([balls.errors_of(room, balls.room_pictures(room, balls.SAMPLES)) for room in rooms], axis=0)
    is_sunny = np.array([len(restaged.true_sun(room)) > 0 for room in rooms])
    for kind in kinds:
        errors, suns, has_sun = map(np.array, zip(*(measure(room, kind) for room in rooms)))
        plain = np.nanmean([plain_errors(room, kind) for room in rooms], axis=0)
        for what, *figures, floor in zip(balls.MEASURES, np.nanmean(errors, axis=0), TARGETS[kind], plain, floors):
            yield Row(f"{kind}: {what.lower()} (noise floor {floor:.0%})", figures[0], figures[1], beside=figures[2])
        for room, own in zip(rooms, errors):
            yield Row(f"{kind}: matte, `{restaged.label_of(room)}`", own[0])
        yield Row(f"{kind}: suns missed, of {is_sunny.sum()}", (is_sunny & ~has_sun).sum(), 0, "")
        yield Row(f"{kind}: false suns, of {(~is_sunny).sum()}", (~is_sunny & has_sun).sum(), 0, "")
        if (is_sunny & has_sun).any():
            direction, strength = np.nanmean(suns, axis=0)
            yield Row(f"{kind}: a found sun's direction", direction, 3, "°")
            yield Row(f"{kind}: its strength", strength, 0.2)


def run():
    yield from rows_of(restaged.HELD_OUT)
