"""Fetching and finding the model's file, against a server on this machine."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from panostage import api
from panostage.addon.core.scene_parser.backbone import patch_features
from panostage.addon.core.steps import run
from panostage.addon.io import model_source
from panostage.addon.io.download import HubFile, cache_folder
from panostage.addon.io.model_file import parse_safetensors
from panostage.addon.io.model_source import HostSettings, ModelSource, load_parser
from panostage.cli import main
from support.hub import PINNED, TENSOR, TINY, serving

FILE = HubFile(**PINNED)


@pytest.fixture
def hub(tmp_path, monkeypatch):
    (tmp_path / "head").write_bytes(TINY)
    monkeypatch.setattr(model_source, "HEAD", tmp_path / "head")
    monkeypatch.setattr(model_source, "BACKBONE", FILE)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("PANOSTAGE_MODEL", "HF_HUB_OFFLINE", "HF_HUB_DOWNLOAD_TIMEOUT"):
        monkeypatch.delenv(name, raising=False)
    with serving() as server:
        monkeypatch.setenv("HF_ENDPOINT", server.url + "/")
        yield server


def load(model=None, **host):
    warnings = []
    return run(load_parser(ModelSource.chosen(model, HostSettings(**host)), warnings)), warnings


def in_cache():
    return [path for path in cache_folder().rglob("*") if path.is_file()]


def test_the_pinned_revision_is_fetched_once(hub, tmp_path, capsys):
    assert api.model_status() == "missing"
    parser, warnings = load()
    assert np.array_equal(parser.backbone["t"], TENSOR)
    assert warnings == []
    assert main(["fetch-model"]) == 0
    assert in_cache() == [Path(capsys.readouterr().out.strip())]
    assert in_cache()[0].is_relative_to(tmp_path / "cache" / "panostage")
    assert hub.requests == ["/someone/tiny/resolve/0123456789/model.safetensors"]
    assert api.model_status() == "present"


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"body": TINY[:5000], "promised": len(TINY)}, "only 5,000 of"),
        ({"body": b"<html>Log in to this network</html>"}, "only 35 of"),
        ({"body": TINY[:-1] + b"!"}, "SHA-256"),
        ({"body": TINY * 30}, "SHA-256"),
        ({"pause": 1.5}, "only 1,000 of"),
    ],
)
def test_a_bad_download_is_an_error_and_is_not_kept(hub, monkeypatch, answer, cause):
    vars(hub).update(answer)
    if "pause" in answer:
        monkeypatch.setenv("HF_HUB_DOWNLOAD_TIMEOUT", "0.5")
    with pytest.raises(api.InputError, match=f"model.safetensors: the download was cut off .*{cause}"):
        load()
    assert in_cache() == []


def test_a_download_shows_progress_and_can_be_cancelled(hub):
    hub.pause = 0.4
    steps = api.fetch_model_steps()
    assert "Downloading" in next(step for step in steps if step.done > 0).label
    steps.close()
    assert in_cache() == []


@pytest.mark.parametrize("why", ["HF_HUB_OFFLINE", "403", "refused", "timed out", "online access"])
def test_with_no_download_there_is_one_warning_that_says_what_to_do(hub, monkeypatch, why):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if why in ("refused", "timed out"):
            monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{silent.getsockname()[1]}")
        if why == "timed out":
            silent.listen()
            monkeypatch.setenv("HF_HUB_DOWNLOAD_TIMEOUT", "0.1")
        monkeypatch.setenv("HF_HUB_OFFLINE", "1" if why == "HF_HUB_OFFLINE" else "0")
        hub.status = 403
        parser, (warning,) = load(refusal=why if why == "online access" else "")
    assert parser is None
    assert all(words in warning for words in (why, "geometric method", "panostage fetch-model"))
    assert len(hub.requests) == (why == "403")
    with pytest.raises(api.InputError, match="was not downloaded"):
        api.fetch_model()


@pytest.mark.parametrize(("name", "value"), [("HF_ENDPOINT", "mirror"), ("HF_HUB_DOWNLOAD_TIMEOUT", "soon")])
def test_a_bad_variable_is_named(hub, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(api.InputError, match=f"^{name}: .*{value}"):
        load()


def test_a_damaged_cached_file_is_removed_and_fetched_again(hub):
    api.fetch_model().write_bytes(TINY[:99])
    parser, warnings = load(refusal="offline")
    assert (parser, in_cache()) == (None, [])
    assert "was damaged" in warnings[0]
    api.fetch_model().write_bytes(b"")
    assert load()[0]
    assert FILE.cached.read_bytes() == TINY


def test_a_cache_that_cannot_be_written_stops_nothing(hub, tmp_path):
    (tmp_path / "cache").write_text("Permissions would not stop root, but a file in the folder's place does.")
    parser, (warning,) = load()
    assert parser
    assert "not kept" in warning
    with pytest.raises(api.InputError, match="cannot be written"):
        api.fetch_model()


def test_reading_the_cache_writes_nothing_there(hub):
    folder = api.fetch_model().parent
    os.utime(folder, (1, 1))
    assert load()[0]
    assert folder.stat().st_mtime == 1


def test_the_argument_comes_before_the_variable_and_that_before_the_preferences(hub, tmp_path, monkeypatch):
    def file(model=None, **host):
        source = ModelSource.chosen(model, HostSettings(local_copy=str(tmp_path / "preferred"), **host))
        return source.file.name if source.is_wanted else None

    assert (file(), file(uses_model=False), file(True, uses_model=False)) == ("preferred", None, "preferred")
    monkeypatch.setenv("PANOSTAGE_MODEL", "variable")
    assert (file(), file(uses_model=False), file("given"), file(False)) == ("variable", "variable", "given", None)
    monkeypatch.setenv("PANOSTAGE_MODEL", "None")
    assert (file(), file("given"), file(True)) == (None, "given", "preferred")
    assert load() == (None, [])
    assert hub.requests == []


def test_a_local_copy_is_checked_and_never_deleted(hub, tmp_path, monkeypatch):
    copy = tmp_path / "model.safetensors"
    with pytest.raises(api.InputError, match=r"^model: .*model\.safetensors: the file does not exist"):
        load(tmp_path)
    copy.write_bytes(TINY)
    assert load(copy)[0]
    assert load(str(tmp_path))[0]
    copy.write_bytes(TINY + b"!")
    monkeypatch.setenv("PANOSTAGE_MODEL", str(copy))
    with pytest.raises(api.InputError, match=r"^PANOSTAGE_MODEL: .* is not model\.safetensors of someone/tiny"):
        load()
    for wrong in ("", 3):
        with pytest.raises(api.InputError, match=r"^model: expected a path"):
            load(wrong)
    assert copy.read_bytes() == TINY + b"!"
    assert (hub.requests, in_cache()) == ([], [])


def test_processes_that_fetch_at_once_leave_one_sound_file_and_load_no_blender(hub):
    code = f"""
import sys
from panostage import api
from panostage.addon.io import model_source
model_source.BACKBONE = model_source.HubFile(**{PINNED})
api.fetch_model()
sys.exit("bpy" in sys.modules)
"""
    hub.pause = 0.5
    processes = [subprocess.Popen([sys.executable, "-P", "-c", code]) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert [path.read_bytes() for path in in_cache()] == [TINY]


@pytest.mark.parametrize(
    ("system", "place"), [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "AppData/Local")]
)
def test_the_cache_is_in_the_systems_usual_place(tmp_path, monkeypatch, system, place):
    with monkeypatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", "not/absolute")
        patch.setenv("HOME", str(tmp_path))
        patch.setenv("LOCALAPPDATA", str(tmp_path / "AppData/Local"))
        patch.setattr(sys, "platform", system)
        assert cache_folder() == tmp_path / place / "panostage"


def test_the_forward_pass_gives_the_features_of_transformers(model_file):
    # From Dinov2Model of transformers 5.27.1: its final layer norm of the hidden states 6, 9 and 12.
    expected = [
        [-11.107, -1.097, -1.632, -5.128, -2.676, -4.295, -2.062, 3.321, -0.992],
        [-15.385, 0.153, -3.381, -7.474, -0.853, -6.026, -1.675, 4.017, -1.496],
        [-15.545, 0.639, -1.49, -4.627, -1.183, -6.917, -1.842, 4.268, -1.891],
    ]
    y, x = np.mgrid[:42, :70]
    picture = 0.5 + 0.5 * np.sin(np.stack([x / 5 + y / 9, x * y / 200, y / 3 - x / 11], axis=2))
    features = run(patch_features(picture, parse_safetensors(model_file.read_bytes())))
    assert features[[0, 1, 2], [0, 3, 4], 7::128] == pytest.approx(np.array(expected), abs=0.02)
