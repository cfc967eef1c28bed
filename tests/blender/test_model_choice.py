"""How builds and libraries go with the model, and without it."""

import json
import shutil

import pytest

from panostage import api
from panostage.cli import main
from support.files import ROOT


@pytest.fixture
def offline(monkeypatch, tmp_path):
    monkeypatch.delenv("PANOSTAGE_MODEL")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")


def test_a_missing_model_gives_a_warning_and_a_wrong_one_an_error(offline, panorama, tmp_path, capsys):
    words = ["build", str(panorama), "-o", str(tmp_path / "out"), "--setting", "outdoors"]
    assert main([*words, "--model", str(panorama)]) == 2
    assert "is not model.safetensors" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert main(words) == 0
    assert capsys.readouterr().err.count("panostage fetch-model") == 1
    assert "geometric method" in (tmp_path / "out/report.json").read_text()


def test_a_library_follows_the_method_but_keeps_corrections(offline, model_file, panorama, tmp_path):
    sources = [shutil.copy(panorama, tmp_path / name) for name in ("plain.exr", "corrected.exr")]

    def build(model):
        library = api.build_library(sources, tmp_path / "out", setting="outdoors", model=model)
        return [entry.state for entry in library.entries], [line for line in library.warnings if "model" in line]

    states, (warning,) = build(None)
    assert states == ["built", "built"]
    assert "fetch-model" in warning
    assert build(False) == (["skipped", "skipped"], [])
    job = tmp_path / "out/corrected/job.json"
    job.write_text(corrected := json.dumps(json.loads(job.read_text()) | {"shapes": []}))
    states, (warning,) = build(model_file)
    assert states == ["built", "skipped"]
    assert "corrections: corrected." in warning
    assert job.read_text() == corrected
    assert build(None)[0] == ["skipped", "skipped"], "a model that has gone missing undoes nothing"


def test_a_library_of_the_first_release_is_not_built_again_with_the_model(parser, tmp_path):
    stored = shutil.copytree(ROOT / "tests/release/stored/3f791a2", tmp_path / "stored")
    (stored / "library/room").mkdir()
    for name in ("scene.blend", "job.json", "report.json", "preview.png", "light_depth.exr", "vpls.ply"):
        (stored / "library/room" / name).touch()
    library = api.build_library(stored / "room.exr", stored / "library", camera_height=1.5, setting="indoors", boost=1)
    assert library.summary == "0 built, 1 skipped, 0 failed"
    assert "--force" in library.warnings[0]
