"""The layers of a shot with glass, put together again by the manual's formula, against one render of the whole."""

from __future__ import annotations

import bpy
import numpy as np

from panostage import api
from support import compositing, truth
from support.files import FOLDER, save_picture
from support.rooms import error

from .common import Row
from .scene_export import jobs

BESIDE = ""
SIZE, SAMPLES = (192, 128), 64


def run():
    for name in ("box", "lebombo", "rooitou_park"):
        folder = FOLDER / f"compositing-{name}"
        api.build(jobs()[name], folder)
        scene = truth.open_scene(folder / "scene.blend")
        on_glass = compositing.add_glass(SIZE)
        whole = truth.render(SIZE, SAMPLES)
        ours = compositing.read_layers(api.render(scene, folder / "layers.exr", layers=True))
        scene.render.filepath = str(folder / "frame")
        api.add_render_layers(scene)
        bpy.ops.render.render(write_still=True)
        own = compositing.read_layers(folder / f"{scene.name}_layers_0001.exr")
        for way, layers in (("`render --layers`", ours), ("Blender's own render", own)):
            yield Row(f"`{name}`, {way}: recombined", error(compositing.over(layers), whole), 0.01)
            yield Row(f"`{name}`, {way}: the same on the glass", error(compositing.over(layers), whole, on_glass), 0.01)
        green = compositing.over(ours, ours["backdrop"] * (0.2, 1, 0.2))
        save_picture(
            f"compositing-{name}",
            [whole, ours["objects"][..., :3], np.minimum(ours["shadows"], 4) * np.median(whole), green],
        )
