"""The demo: Blender's hotel room as a stage, with four balls on the bed."""

from pathlib import Path
from typing import Any

import bmesh
import bpy
import numpy as np

from ..core.image.colour import to_bytes
from ..core.steps import Progress, run, within
from ..io.jsonfile import write_json
from ..io.outputs import writing
from ..io.png import write_png
from ..io.results import write_report
from .common.cameras import aim
from .common.data import assign, save_scene, temporary_data
from .common.images import decode
from .common.keys import KIND
from .common.nodes import Graph
from .common.render import render_to
from .output.build_files import SCENE_FILE, write_outputs
from .output.render_options import RenderOptions, viewing
from .stage.create import load_job, stage_in_new_scene
from .stage.model import Stage
from .stage.scene import new_scene
from .stage.shading.update import show_plain_hdri

SAMPLES = 24
BED_HEIGHT = 0.56  # Metres.


def write_demo(folder: Path, options: RenderOptions, compare: bool, progress: Progress | None) -> Path:
    """Build, furnish and render the demo in a temporary scene. Returns the path of its picture."""
    job, panorama = load_job(demo_job())
    with writing() as outputs, temporary_data():
        picture = outputs.path(folder / "demo.png")
        write_json(outputs.path(folder / "job.json"), job.to_json())
        scene = new_scene()
        stage, built = run(within(0.0, 0.9, stage_in_new_scene(scene, job, panorama)), progress)
        run(within(0.9, 1.0, write_outputs(stage, built, outputs, folder, level=False)), progress)
        save_scene(scene, outputs, folder / SCENE_FILE)
        furnish(scene)
        save_scene(scene, outputs, folder / "demo.blend")
        write_report(outputs, folder, built.report)
        with viewing(scene, options):
            render_to(scene, outputs.path(folder / "demo.png"), progress)
            if compare:
                use_plain_hdri(stage, scene)
                comparison = outputs.path(folder / "compare.png")
                render_to(scene, comparison, progress)
                write_png(comparison, to_bytes(np.hstack([decode(comparison), decode(picture)])))
    return folder / "demo.png"


def demo_job() -> dict[str, Any]:
    """Return the job of Blender's hotel room, with its bed and desk."""
    corners = [[0.9164, 0.3627], [0.7440, 0.3655], [0.4685, 0.3201], [0.2052, 0.3131]]
    entrance = [[0.1569, 0.3712], [0.0979, 0.3587], [0.1112, 0.2651]]
    bed = [[0.0488, 0.1674], [0.6075, 0.2198], [0.7680, 0.3552]]
    desk = [[0.1952, 0.2382], [0.4140, 0.1915], [0.3830, 0.2631]]
    return {
        "version": 1,
        "panorama": "blender:interior",
        "calibration": {"floor_points": corners, "camera_height": 1.3},
        "shapes": [
            {"type": "room", "points": corners[:3] + entrance, "height": 2.72},
            {"type": "rectangle", "name": "Bed", "points": bed, "height": BED_HEIGHT},
            {"type": "rectangle", "name": "Desk", "points": desk, "height": 0.71},
        ],
    }


def _add_ball(
    scene: bpy.types.Scene, name: str, colour: tuple[float, ...], x: float, y: float, radius: float, **inputs: float
) -> None:
    """Put a ball on the bed. The `inputs` are those of its Principled BSDF."""
    material = bpy.data.materials.new(name)
    graph = Graph(material)
    shader = graph.node("BsdfPrincipled", {"Base Color": (*colour, 1), **inputs})
    graph.connect_output("OutputMaterial", shader.outputs[0])
    sphere = bmesh.new()
    bmesh.ops.create_uvsphere(sphere, u_segments=64, v_segments=32, radius=radius)
    mesh = bpy.data.meshes.new(material.name)
    sphere.to_mesh(mesh)
    sphere.free()
    mesh.shade_smooth()
    mesh.materials.append(material)
    ball = bpy.data.objects.new(material.name, mesh)
    ball.location = (x, y, BED_HEIGHT + radius)
    scene.collection.objects.link(ball)


def furnish(scene: bpy.types.Scene) -> None:
    """Add the balls, and aim the camera at them."""
    _add_ball(scene, "Chrome", (0.9, 0.9, 0.9), 0.33, -0.95, 0.17, Metallic=1, Roughness=0)
    _add_ball(scene, "Red", (0.5, 0.015, 0.01), -0.08, -0.8, 0.1, Roughness=0.25)
    _add_ball(scene, "Gold", (0.95, 0.65, 0.25), 0.1, -1.45, 0.12, Metallic=1, Roughness=0.25)
    _add_ball(scene, "Plaster", (0.7, 0.7, 0.7), 0.76, -0.66, 0.11, Roughness=0.9)
    scene.camera.data.lens = 19
    aim(scene.camera, (0, 0, 1.3), (0.42, -1.0, 0.76))
    assign(scene.render, resolution_x=960, resolution_y=540)
    scene.cycles.samples = SAMPLES


def use_plain_hdri(stage: Stage, scene: bpy.types.Scene) -> None:
    """Switch to plain image-based lighting: the panorama as the world, and shadow catchers under the objects."""
    show_plain_hdri(stage, scene)
    stage.collection("surfaces").hide_render = False
    for obj in stage.objects():
        obj.hide_render = obj.get(KIND) != "rectangle"
    floor = bpy.data.objects.new("Floor", bpy.data.meshes.new("Floor"))
    floor.data.from_pydata([(-9, -9, 0), (9, -9, 0), (9, 9, 0), (-9, 9, 0)], [], [(0, 1, 2, 3)])
    scene.collection.objects.link(floor)
    for catcher in (floor, *stage.generated("shape").values()):
        catcher.data.materials.clear()
        assign(catcher, is_shadow_catcher=True, visible_glossy=False, visible_diffuse=False)
