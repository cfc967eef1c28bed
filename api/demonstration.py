"""The demo."""

from pathlib import Path

import numpy as np

from ..addon.blender.data import local_path, save_scene, temporary_data
from ..addon.blender.demo import demo_job, furnish, use_plain_hdri
from ..addon.blender.images import decode
from ..addon.blender.rendering import render_to
from ..addon.blender.stage.create import load_job, stage_in_new_scene
from ..addon.blender.stage.outputs import write_outputs
from ..addon.blender.stage.scene import new_scene
from ..addon.blender.stage.views import View, viewing
from ..addon.core.picture.tone import to_bytes
from ..addon.core.steps import Progress, run, within
from ..addon.io.files import PathLike, writing
from ..addon.io.jsonfile import write_json
from ..addon.io.png import write_png


def demo(
    output: PathLike = "demo", *, samples: int | None = None, compare: bool = False, progress: Progress | None = None
) -> Path:
    """Build a stage from Blender's hotel room, add objects, and render `demo.png`, whose path is returned.

    The folder also gets the job, the outputs of `build`, and `demo.blend` with the objects. With `compare` it gets
    `compare.png`: plain image-based lighting on the left, the stage on the right. The open file is left as it is.
    """
    folder, view = local_path(output), View(samples=samples)
    job, panorama = load_job(demo_job())
    with writing() as outputs, temporary_data():
        picture = outputs.path(folder / "demo.png")
        write_json(outputs.path(folder / "job.json"), job.to_json())
        scene = new_scene()
        stage, built = run(within(0.0, 0.9, stage_in_new_scene(scene, job, panorama)), progress)
        run(within(0.9, 1.0, write_outputs(stage, built, outputs, folder, level=False)), progress)
        save_scene(scene, outputs.path(folder / "scene.blend"))
        furnish(scene)
        save_scene(scene, outputs.path(folder / "demo.blend"))
        with viewing(scene, view):
            render_to(scene, picture, progress)
            if compare:
                use_plain_hdri(stage, scene)
                both = outputs.path(folder / "compare.png")
                render_to(scene, both, progress)
                write_png(both, to_bytes(np.hstack([decode(both), decode(picture)])))
    return folder / "demo.png"
