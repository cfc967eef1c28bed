"""Rooms that are made from strokes alone: a floor, a ceiling, and walls extruded from the floor."""

from __future__ import annotations

import numpy as np

from panostage import api
from support import truth
from support.files import FOLDER
from support.rooms import BOX, L_SHAPE, stroked_job
from support.stage_light import Shot, depth_errors

from .common import Row
from .lighting import panorama_file

BESIDE = ""


def run():
    for room in (BOX, L_SHAPE):
        folder, shot = FOLDER / f"{room.name}-strokes", Shot(room)
        api.build(stroked_job(room, panorama_file(room)), folder)
        errors = depth_errors(room, folder)
        yield Row(f"{room.name}: depth, median", np.median(errors), 0.02)
        yield Row(f"{room.name}: depth, 90th percentile", np.percentile(errors, 90), 0.06)
        scene = truth.open_scene(folder / "scene.blend")
        yield Row(
            f"{room.name}: faces",
            sum(len(obj.data.polygons) for obj in scene.objects if obj.type == "MESH"),
            None,
            "",
        )
        for what, value in shot.errors(shot.render()).items():
            yield Row(f"{room.name}: {what}", value)
