"""Semantic strokes, with the model."""

import json

import bpy
import cv2
import numpy as np
import pytest

from panostage import api
from panostage.cli import main
from support import stroked, truth
from support.rooms import BOX, FLOOR
from support.selection import iou


def test_one_stroke_takes_a_chequered_floor_and_the_job_builds_without_the_model(parser, monkeypatch, tmp_path):
    case, job = stroked.Chequered(50), tmp_path / "job.json"
    room = case.room()
    job.write_text(json.dumps({"version": 1, "panorama": str(truth.write_rgb(tmp_path / "room.exr", case.panorama()))}))
    assert main(["segment", str(job), "-o", str(job)]) == 0

    monkeypatch.setenv("PANOSTAGE_MODEL", "none")
    stage = api.add_stage(job)
    api.add_layer(stage, "Floor", include=[stroked.strokes_in(room)[FLOOR]])
    api.light_stage(stage, output=tmp_path / "out")
    mask = cv2.imread(str(tmp_path / "out/masks/Floor.png"), cv2.IMREAD_GRAYSCALE) / 255
    assert iou(mask, room.trace(room.capture_point, room.rays(mask.shape[1]))[1] == FLOOR) > 0.99
    api.edit_layer(stage, "Floor", semantic=False)
    assert api.next_step(bpy.context.scene) != "render"


def test_earlier_layers_stay_as_they_are(parser, ops, panorama):
    stage = api.add_stage(BOX.job(panorama))
    ops.add_layer()
    assert ops.segment() == {"FINISHED"}
    ops.add_layer()
    assert [layer.semantic for layer in stage.job.layers] == [False, True]


def test_without_the_model_it_says_so():
    with pytest.raises(api.InputError, match="Semantic selection needs the model"):
        api.select_region(np.ones((32, 64, 3)), [{"points": [[0.5, 0.5]]}], model=None)
