"""The longest that each long operator keeps the window waiting: its slowest step, against the whole of its work."""

import time
from itertools import pairwise

import bpy

from panostage import api
from panostage.addon.blender.common import runtime
from panostage.addon.core.steps import run as run_steps
from support import interiors, product_shots, recovery_scenes
from support.files import FOLDER, shared_file

from .common import Row
from .material_recovery import CASES, photo_of

BESIDE = "All its steps"
MOMENT = 2.0  # Seconds.


def row(what, steps):
    marks = [(time.perf_counter(), "its start")]
    run_steps(steps, lambda _, label: marks.append((time.perf_counter(), label)))
    marks.append((time.perf_counter(), ""))
    seconds, label = max((end - start, label) for (start, label), (end, _) in pairwise(marks))
    return Row(f"{what} ({label})", seconds, MOMENT, " s", marks[-1][0] - marks[0][0])


def run():
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    yield row("Automatic Stage", api.auto_stage_steps(interiors.path_of("lythwood_room"), scene, model=True))
    api.move_wall(api.find_stage(), "Room", 0, 0.05)
    yield row("Rebuild", api.light_stage_steps(api.find_stage()))
    yield row("Export to glTF", api.export_steps(scene, FOLDER / "waiting.glb"))
    yield row("Recover Room", api.recover_materials_steps(scene, None, in_window=True))

    case = CASES[0]
    photo, light = photo_of(case, recovery_scenes.SETS[case.objects]), shared_file(f"panoramas/{case.panorama}.hdr")
    scene = recovery_scenes.build(recovery_scenes.SETS[case.objects], with_materials=False)
    yield row("Recover Materials", api.recover_materials_steps(scene, photo, environment=light, in_window=True))
    runtime.clear()
    yield row("Optimize Light", api.optimize_light_steps(product_shots.shot("Glass"), ["Glass:dark-field"], apply=True))
