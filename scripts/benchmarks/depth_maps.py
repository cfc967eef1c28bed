"""A stage from a depth map of an artist's room, as a shell and things. Beside it is the map meshed as it is."""

import json

import numpy as np
import OpenEXR

from panostage import api
from support import artists, scanned, truth
from support.files import FOLDER, save_picture

from .common import Row

BESIDE = "Meshed as it is"


def errors(room, kind):
    """Return the errors of the view and of the balls, and the number of faces: with things, and without."""
    panorama = truth.write_rgb(FOLDER / f"{room.name}.exr", room.panorama())
    depth = FOLDER / f"{room.name}-{kind}.exr"
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"Z": scanned.SPOILT[kind](scanned.depth_of(room))}).write(str(depth))
    calibration = {"world_from_panorama": room.world_from_panorama.tolist(), "camera_height": room.camera_height}
    job = {"version": 2, "panorama": str(panorama), "depth": str(depth), "calibration": calibration}
    results, pictures = [], [room.views_aside()]
    for things in (True, False):
        folder = FOLDER / "depth_maps" / f"{room.name}-{kind}-{'things' if things else 'sheet'}"
        api.build(job | {"depth_things": things}, folder)
        frame = np.array(json.loads((folder / "report.json").read_text())["world_from_panorama"])
        pictures.append(room.stage_views(folder / "scene.blend", frame))
        faces = sum(len(obj.data.polygons) for obj in api.find_stage().generated("depth").values())
        balls = scanned.ball_error(room, scanned.stage_balls(room, folder / "scene.blend", frame))
        results.append((room.view_error(pictures[-1]), balls, faces))
    save_picture(f"depth_maps-{room.name}-{kind}", *pictures)
    return results


def run():
    for kind in scanned.SPOILT:
        own, other = np.mean([errors(room, kind) for room in artists.HELD_OUT], axis=0)
        yield Row(f"{kind.capitalize()} map: the view from 0.7 m aside", own[0], 0.12, beside=other[0])
        yield Row("The same: matte balls beside furniture", own[1], beside=other[1])
        yield Row("The same: thousands of faces", own[2] / 1000, None, "", other[2] / 1000)
