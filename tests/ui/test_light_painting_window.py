"""The light brushes in a real Blender window."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="module")
def played(blender, tmp_path_factory):
    record, said = blender.play(Path(__file__).with_name("light_painting_scenario.py"))
    kept = tmp_path_factory.mktemp("screenshots")
    for picture in blender.folder.glob("*.png"):
        shutil.copy(picture, kept)
    assert "failure" not in record, f"{record['failure']}\n{said}\nScreenshots: {kept}"
    screens = {picture.stem: np.asarray(Image.open(picture)) for picture in kept.glob("*.png")}
    return record | {"said": said, "screen": screens["painted"], "screens": screens}


def test_nothing_raises(played):
    assert "Traceback" not in played["said"], played["said"]
    assert "Error" not in played["said"], played["said"]


def test_strokes_stick_to_their_objects_and_the_light_follows(played):
    assert played["begun"]["sky"] == pytest.approx([1, 1, 1], abs=1e-3)
    assert [each["surface"]["anchor"] for each in played["painted"]["strokes"]] == ["Sphere", "Plane"]
    assert not played["painted"]["stale"]
    assert played["picked"] == pytest.approx([0.8, 0.45, 0.2], rel=0.15)


def test_the_viewport_shows_the_light_and_its_ball(played):
    x, y = played["ball"]
    assert played["shading"] == "RENDERED"
    # The ball's lower part mirrors the ground, which stays white; the viewport around it is grey.
    assert played["screen"][-y + 50, x].min() > 200 > played["screen"][-y + 60, x - 60].max()


def test_cycles_viewport_shows_each_stroke_and_an_undo_on_the_screen(played):
    x, y = played["watched"]
    black, red, blue, undone = (
        played["screens"][name][-y - 8 : -y + 8, x - 8 : x + 8, :3].mean(axis=(0, 1))
        for name in ("black", "red", "blue", "red again")
    )
    assert black.max() < 10
    assert red[0] > red[2] + 50
    assert blue[2] > blue[0] + 50
    assert undone == pytest.approx(red, abs=15)


def test_undo_takes_back_one_stroke_and_its_light(played):
    assert played["undone"]["strokes"] == played["painted"]["strokes"][:1]
    assert not played["undone"]["stale"]
    assert played["undone"]["sky"] != pytest.approx(played["painted"]["sky"], abs=0.02)
    assert played["redone"]["sky"] == pytest.approx(played["painted"]["sky"], abs=0.02)


def test_selecting_a_highlight_returns_to_its_view(played):
    first, _, highlight = played["highlight"]["strokes"]
    assert (highlight["brush"], highlight["color"]) == ("specular", [4, 4, 4])
    assert highlight["radius"] == pytest.approx(0.8 * first["radius"])
    assert played["returned"]["selected"] == 2
    assert played["returned"]["eye"] == pytest.approx(played["highlight"]["eye"], abs=1e-3)


def test_a_dragged_stroke_waits_for_the_update_in_deferred_mode(played):
    assert (played["dropped"], played["dragged"]["selected"], played["dragged"]["stale"]) == (1, 1, True)
    assert played["dragged"]["sky"] == played["highlight"]["sky"]
    assert not played["updated"]["stale"]


def test_dragging_a_highlight_turns_the_light_by_twice_the_normal(played):
    normals = np.array([(-0.3, -0.8, 0.8), (0.3, -0.8, 0.8)]) / np.linalg.norm((0.3, 0.8, 0.8))
    views = played["turned"]["eye"] - (normals + np.array([0, 0, 1]))
    views /= np.linalg.norm(views, axis=1, keepdims=True)
    start, end = 2 * (normals * views).sum(axis=1, keepdims=True) * normals - views
    assert played["turned"]["turn"] @ start == pytest.approx(end, abs=0.05)


def test_the_delete_key_takes_the_stroke_and_no_object(played):
    assert [each["name"] for each in played["deleted"]["strokes"]] == ["Diffuse 1", "Specular 1"]
    assert played["objects"] == ["Camera", "Plane", "Sphere"]
