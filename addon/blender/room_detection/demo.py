"""The demo: Blender's hotel room as an automatic stage, with a few objects by the armchair."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import bmesh
import bpy
import numpy as np

from ...core.arrays import Array
from ...core.image.colour import to_bytes
from ...core.job.schema import Job
from ...core.room_detection.detect import DetectionOptions, detect_room
from ...core.stage.depth_scan import DepthScan
from ...core.steps import Progress, run, within
from ...io.jsonfile import write_json
from ...io.outputs import writing
from ...io.png import write_png
from ...io.results import write_report
from ..common.cameras import aim
from ..common.data import assign, save_scene, temporary_data
from ..common.images import decode, load_panorama
from ..common.nodes import plain_material
from ..common.render import render_to
from ..output.build_files import SCENE_FILE, write_outputs
from ..output.render_options import RenderOptions, viewing
from ..stage.create import stage_in_new_scene
from ..stage.model import Stage
from ..stage.scene import new_scene
from ..stage.shading.update import show_plain_hdri

PANORAMA, CAMERA_HEIGHT = "blender:interior", 1.3
SAMPLES, LENS = 24, 19
# The view's exposure and gamma. The default view is too flat for soft shadows to show.
EXPOSURE, GAMMA = 1.1, 0.7
# The [u, v] that the camera looks at from the capture point.
TARGET = 0.5, 0.3
# Outlines to turn about the vertical, as (radius, height). Each is 1 high.
_BALL = [(np.sin(angle) / 2, (1 - np.cos(angle)) / 2) for angle in np.linspace(0, np.pi, 33)]
_VASE = [(0, 0), *((0.17 + 0.1 * np.sin(5.6 * height + 0.05), height) for height in np.linspace(0, 1, 33)), (0.06, 0.8)]
_TABLE = [
    (0, 0),
    (0.3, 0),
    (0.3, 0.02),
    *((0.035 + 0.25 * np.exp(-14 * rise), 0.03 + rise) for rise in np.linspace(0, 0.9, 31)),
]
_TABLE += [(0.33, 0.95), (0.34, 0.96), (0.34, 0.99), (0.33, 1), (0.32, 1), (0, 1)]
# Each one's name, outline, height in metres, colour and Principled BSDF inputs, and its [u, v] or what it stands on.
OBJECTS = (
    ("Table", _TABLE, 0.45, (0.75, 0.72, 0.66), {"Roughness": 0.4}, (0.55, 0.235)),
    ("Vase", _VASE, 0.3, (0.5, 0.015, 0.01), {"Roughness": 0.2}, "Table"),
    ("Chrome Ball", _BALL, 0.22, (0.9, 0.9, 0.9), {"Metallic": 1, "Roughness": 0}, (0.47, 0.17)),
    ("Clay Ball", _BALL, 0.17, (0.04, 0.1, 0.22), {"Roughness": 0.9}, (0.468, 0.3)),
)


def write_demo(
    folder: Path, detection: DetectionOptions, options: RenderOptions, compare: bool, progress: Progress | None
) -> Path:
    """Build, furnish and render the demo in a temporary scene. Returns the path of its picture."""
    panorama = load_panorama(PANORAMA)
    finding = run(within(0.0, 0.3, detect_room(panorama.rgb, detection)), progress)
    job = finding.applied_to(Job(PANORAMA))
    with writing() as outputs, temporary_data():
        picture = outputs.path(folder / "demo.png")
        write_json(outputs.path(folder / "job.json"), job.to_json())
        scene = new_scene()
        stage, built = run(within(0.3, 0.9, stage_in_new_scene(scene, job, panorama)), progress)
        run(within(0.9, 1.0, write_outputs(stage, built, outputs, folder, level=False)), progress)
        save_scene(scene, outputs, folder / SCENE_FILE)
        furnish(scene, built.scan)
        save_scene(scene, outputs, folder / "demo.blend")
        write_report(outputs, folder, built.report.with_finding(finding))
        with viewing(scene, options):
            render_to(scene, outputs.path(folder / "demo.png"), progress)
            if compare:
                use_plain_hdri(stage, scene)
                comparison = outputs.path(folder / "compare.png")
                render_to(scene, comparison, progress)
                write_png(comparison, to_bytes(np.hstack([decode(comparison), decode(picture)])[..., :3]))
    return folder / "demo.png"


def _turned(name: str, outline: Sequence[tuple[float, float]]) -> bpy.types.Object:
    """Make an object as on a lathe."""
    mesh, solid = bpy.data.meshes.new(name), bmesh.new()
    points = [solid.verts.new((radius, 0, height)) for radius, height in outline]
    edges = [solid.edges.new(pair) for pair in pairwise(points)]
    bmesh.ops.spin(solid, geom=edges, axis=(0, 0, 1), angle=2 * np.pi, steps=64, use_merge=True)
    bmesh.ops.remove_doubles(solid, verts=solid.verts[:], dist=1e-5)
    solid.to_mesh(mesh)
    solid.free()
    mesh.shade_smooth()
    return bpy.data.objects.new(name, mesh)


def furnish(scene: bpy.types.Scene, scan: DepthScan) -> None:
    """Stand the objects on what the stage has at their points, and aim the camera at them."""
    tops: dict[str, Array] = {}
    for name, outline, height, colour, inputs, place in OBJECTS:
        obj, foot = _turned(name, outline), tops[place] if isinstance(place, str) else scan.locate(place)
        obj.data.materials.append(plain_material(name, colour, inputs))
        assign(obj, location=tuple(foot), scale=(height,) * 3)
        scene.collection.objects.link(obj)
        tops[name] = foot + np.array([0, 0, height])
    scene.camera.data.lens = LENS
    aim(scene.camera, tuple(scan.pose.capture_point), tuple(scan.locate(TARGET)))
    assign(scene.render, resolution_x=960, resolution_y=540)
    assign(scene.view_settings, exposure=EXPOSURE, gamma=GAMMA)
    scene.cycles.samples = SAMPLES


def use_plain_hdri(stage: Stage, scene: bpy.types.Scene) -> None:
    """Switch to plain image-based lighting: the panorama as the world, and a shadow catcher for a floor."""
    show_plain_hdri(stage, scene)
    catcher = bpy.data.objects.new("Catcher", bpy.data.meshes.new("Catcher"))
    catcher.data.from_pydata([(-9, -9, 0), (9, -9, 0), (9, 9, 0), (-9, 9, 0)], [], [(0, 1, 2, 3)])
    assign(catcher, is_shadow_catcher=True, visible_glossy=False, visible_diffuse=False)
    scene.collection.objects.link(catcher)
