"""Ctrl-C and SIGTERM stop the work, leave nothing half written, and tell the truth."""

import json
import os
import signal
import subprocess
import sys

import bpy
import pytest

from panostage import api
from panostage.addon.blender.common import runtime
from panostage.cli import main
from support import shots
from support.rooms import BOX

ENDLESS = 1 << 24


def everything_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send one process Ctrl-C")
@pytest.mark.parametrize(("stop", "status", "word"), [("SIGINT", 130, "interrupted"), ("SIGTERM", 143, "terminated")])
def test_the_command_stops_in_an_endless_frame_and_names_those_that_it_wrote(tmp_path, stop, status, word):
    scene = shots.glowing_shot()
    scene.cycles.use_adaptive_sampling = False
    for frame, samples in ((2, 1), (3, ENDLESS)):
        scene.cycles.samples = samples
        scene.keyframe_insert("cycles.samples", frame=frame)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    (tmp_path / "temporary").mkdir()
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "panostage", "render", "shot.blend", "-o", "f#.png", "--frames=1-4", "--progress"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            next(line for line in process.stderr if "frame 3" in line)
            process.send_signal(getattr(signal, stop))
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert (process.returncode, said) == (status, f"panostage: error: {word}; wrote only f1.png, f2.png\n")
    assert everything_in(tmp_path) == ["f1.png", "f2.png", "shot.blend", "temporary"]


@pytest.fixture
def press_ctrl_c():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize("event", ["frame_change_post", "render_pre", "render_post"])
def test_a_script_gets_keyboard_interrupt_and_its_scene_back(tmp_path, press_ctrl_c, capfd, event):
    """Blender prints and drops an exception in a handler. Only a render that is cancelled ends at all."""
    scene = shots.glowing_shot()
    before, objects = shots.settings_of(scene), bpy.data.objects.keys()
    samples = 1 if event == "render_post" else ENDLESS
    with runtime.handling(event, press_ctrl_c), pytest.raises(KeyboardInterrupt):
        api.render(scene, tmp_path / "new" / "f.png", frames="5-6", camera="fisheye", samples=samples)
    assert (shots.settings_of(scene), bpy.data.objects.keys(), scene.frame_current) == (before, objects, 1)
    assert everything_in(tmp_path) == []
    assert "Traceback" not in capfd.readouterr().err


def test_ctrl_c_in_a_bake_stops_a_build(tmp_path, panorama, press_ctrl_c, monkeypatch, capfd):
    import cycles.engine

    bake = cycles.engine.bake
    monkeypatch.setattr(cycles.engine, "bake", lambda *arguments: (press_ctrl_c(), bake(*arguments)))
    (tmp_path / "job.json").write_text(json.dumps(BOX.job(panorama)))
    assert main(["build", str(tmp_path / "job.json"), "-o", str(tmp_path / "out")]) == 130
    assert capfd.readouterr().err == "panostage: error: interrupted; earlier outputs are as they were\n"
    assert (everything_in(tmp_path), len(bpy.data.scenes), len(bpy.data.objects)) == (["job.json"], 1, 0)
