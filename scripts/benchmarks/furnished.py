"""Light in the artists' rooms that were set aside, each from two tripods, and one with a sun added."""

import json

import numpy as np
import OpenEXR

from support import balls, restaged, scanned, truth
from support.files import FOLDER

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
    view = pictures.view[16 : 16 + balls.SIZE[1]]
    return [*pictures.tiles[1], view]
