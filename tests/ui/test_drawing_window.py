"""What reaches the screen in a real Blender window."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from support.rooms import BOX
from support.truth import write_rgb


def encoded(linear):
    return 255 * (1.055 * linear ** (1 / 2.4) - 0.055)


@pytest.fixture(scope="module")
def played(blender):
    write_rgb(blender.folder / "grey.exr", np.full((128, 256, 3), 0.5))
    (blender.folder / "grey.json").write_text(json.dumps(BOX.job("grey.exr")))
    record, said = blender.play(Path(__file__).with_name("drawing_scenario.py"))
    assert "failure" not in record, f"{record['failure']}\n{said}"
    names = ("painting", "bare", "vpls", "broken")
    screens = {name: np.asarray(Image.open(blender.folder / f"{name}.png"), float)[::-1] for name in names}
    return record | screens | {"said": said}


def test_the_ball_is_encoded_once(played):
    x, y = played["ball"]
    # A white world at the ball's exposure of 2, through Reinhard's operator.
    assert played["painting"][y, x] == pytest.approx([encoded(2 / 3)] * 3, abs=2)


def test_the_brush_leaves_a_trail_of_its_own_colour(played):
    x, y = played["trail"]
    # It covers 80% of a viewport that is darker than it.
    assert encoded(0.8 * 0.2) - 2 < played["painting"][y, x].mean() < encoded(0.2) + 2


def test_vpls_are_drawn(played):
    assert (played["vpls"] - played["bare"] > 50).all(axis=-1).sum() > 5000


def test_a_shader_that_does_not_compile_is_reported_once_and_the_rest_is_drawn(played):
    assert played["said"].count("PanoStage cannot draw") == 1
    assert "Traceback" not in played["said"]
    assert (played["broken"] != played["vpls"]).any(axis=-1).mean() < 0.001
