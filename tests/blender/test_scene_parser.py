"""Automatic Stage with the model."""

import json

import numpy as np
import pytest

from panostage import api
from panostage.addon.io.model_file import HEAD
from panostage.cli import main
from support import interiors, labelled_points, truth
from support.geometry import painted
from support.rooms import L_SHAPE


def test_the_hotel_room_gets_its_bed_and_its_job_builds_alike_without_the_model(parser, monkeypatch, tmp_path):
    assert main(["build", "blender:interior", "-o", str(tmp_path / "found")]) == 0
    shapes = json.loads((tmp_path / "found/job.json").read_text())["shapes"]
    assert {"Room", "Bed", "Table"} <= {shape["name"] for shape in shapes}
    distance = truth.read_depth(tmp_path / "found/light_depth.exr")
    placed = labelled_points.in_place(labelled_points.points_of("interior"), distance, 1.6)
    assert (placed["floor"].all(), placed["walls"].mean() > 0.9) == (True, True)

    monkeypatch.setenv("PANOSTAGE_MODEL", "none")
    api.build(tmp_path / "found/job.json", tmp_path / "again")
    assert np.array_equal(truth.read_depth(tmp_path / "again/light_depth.exr"), distance)


def test_an_empty_room_keeps_its_exact_fit_and_has_no_thing_and_no_warning(parser):
    found = api.analyse_panorama(painted(L_SHAPE, 1024), camera_height=L_SHAPE.camera_height)
    assert (len(found.room[0]), found.things, found.roof, found.warnings) == (6, (), (), [])
    assert found.room[1] == pytest.approx(L_SHAPE.height, rel=0.01)


def test_a_field_is_open_ground(parser):
    found = api.analyse_panorama(interiors.read("sunrise"))
    assert (found.setting, found.room, found.things) == ("outdoors", None, ())


def test_a_gradient_is_no_room(parser):
    assert api.analyse_panorama(np.linspace(2, 0.5, 128)[:, None, None] * np.ones((128, 256, 3))).room is None


def test_the_head_is_small():
    assert HEAD.stat().st_size < 5e6
