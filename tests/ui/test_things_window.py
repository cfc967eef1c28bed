"""The model's download and the Thing tool in a real Blender, with the model on a server of this machine."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from panostage.addon.io.exr import write_exr
from support.files import FOLDER
from support.geometry import painted
from support.hub import serving
from support.rooms import BOX
from support.things import ON_THE_BED, hotel_room


@pytest.fixture(scope="module")
def hub(blender, model_file):
    with serving() as server, pytest.MonkeyPatch.context() as patch:
        server.body = model_file.read_bytes()
        settings = {"HF_ENDPOINT": server.url, "HF_HUB_OFFLINE": "0", "no_proxy": "127.0.0.1", "PANOSTAGE_MODEL": ""}
        patch.setattr(blender, "environment", blender.environment | settings)
        blender.environment["XDG_CACHE_HOME"] = str(blender.inside / "cache")
        yield server


@pytest.fixture(scope="module")
def played(blender, hub):
    write_exr(blender.folder / "small.exr", painted(BOX, 128))
    (blender.folder / "hotel.json").write_text(json.dumps(hotel_room()))
    (blender.folder / "bed.json").write_text(json.dumps(ON_THE_BED))
    before = len(hub.requests)
    record, said = blender.play(Path(__file__).with_name("things_scenario.py"))
    FOLDER.mkdir(exist_ok=True)
    for name in ("browser", "offline", "offer", "added", "dragged"):
        if (blender.folder / f"{name}.png").exists():
            shutil.copy(blender.folder / f"{name}.png", FOLDER / f"things-{name}.png")
    assert "failure" not in record, record.get("failure", said)
    assert "Traceback" not in said, said
    return record | {"downloads": len(hub.requests) - before}


def test_automatic_stage_asks_first_and_goes_on_without_the_model(played):
    assert played["waited"]
    assert any("online access is off" in warning for warning in played["declined"])


def test_the_model_is_downloaded_once_and_only_after_a_yes(played):
    assert played["refused"] == {"things": [], "model": "missing"}
    assert played["cancelled"] == {"things": [], "model": "present"}
    assert played["downloads"] == 1


def test_each_click_is_one_undo_step(played):
    assert [len(played[name]["things"]) for name in ("added", "removed")] == [1, 0]
    assert played["undone"] == played["added"]


def test_a_thing_is_outlined(played, blender):
    added, removed = (np.array(Image.open(blender.folder / f"{name}.png")).astype(int) for name in ("added", "removed"))
    assert ((added.min(axis=2) > 240) & (removed.min(axis=2) < 200)).sum() > 300


def test_a_thing_is_selected_by_a_click_and_its_corner_is_dragged(played):
    assert played["selected"] == "thing"
    before, after = (np.array(played[name]["things"][0]["points"]) for name in ("added", "dragged"))
    (moved,) = (after - before)[(after != before).any(axis=1)]
    assert moved == pytest.approx((0, -0.04), abs=0.015)


def test_the_preference_names_a_local_copy(played):
    assert "Local Copy" in played["preference"]
    assert "small.exr: is not model.safetensors" in played["preference"]


def test_the_command_respects_online_access(blender, hub):
    words, cache = ("--command", "panostage", "fetch-model"), str(blender.inside / "another cache")
    before = len(hub.requests)
    refused = blender.run(*words, XDG_CACHE_HOME=cache)
    assert (refused.returncode, len(hub.requests)) == (2, before)
    assert "--online-mode" in refused.stderr
    assert blender.run("--online-mode", *words, XDG_CACHE_HOME=cache).returncode == 0
    assert len(list((blender.folder / "another cache").rglob("model.safetensors"))) == 1
