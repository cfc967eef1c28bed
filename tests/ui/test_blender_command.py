"""`blender --command panostage`, in Blender's own program."""

import signal
import subprocess

import pytest

SHOT = """
import bpy
scene = bpy.context.scene
scene.render.engine, scene.cycles.use_denoising, scene.cycles.use_adaptive_sampling = "CYCLES", False, False
scene.render.resolution_x = scene.render.resolution_y = 32
for frame, samples in ((1, 1), (2, 1 << 24)):
    scene.cycles.samples = samples
    scene.keyframe_insert("cycles.samples", frame=frame)
bpy.ops.wm.save_as_mainfile(filepath={path!r})
"""


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_it_stops_in_an_endless_frame(blender, stop, status):
    shot, frames = blender.inside / "endless.blend", blender.inside / stop.name
    blender.run("--background", "--python-expr", SHOT.format(path=str(shot)))
    words = ["--command", "panostage", "render", shot, "-o", frames / "f#.png", "--frames=1-3", "--progress"]
    with subprocess.Popen(
        [*blender.command, *map(str, words)], env=blender.environment, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            next(line for line in process.stderr if "frame 2" in line)
            process.send_signal(stop)
            said = process.communicate(timeout=300)[1]
        finally:
            process.kill()
    assert process.returncode == status, said
    assert said.splitlines()[-1].endswith("f1.png")
    assert "Traceback" not in said
    assert [path.name for path in (blender.folder / stop.name).iterdir()] == ["f1.png"]
