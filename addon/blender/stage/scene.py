"""What a stage asks of the scene that it is in."""

import bpy
import numpy as np

from ...core.arrays import Vectors, length
from ...core.geometry.depth import is_behind_shell
from ...core.lighting.plan import LightPlan
from ...core.shot.open_floor import open_floor
from ...core.sphere.coords import pixels_from_uv, sphere_mean
from ...core.stage.depth_scan import DepthScan
from ..common.cameras import aim, new_camera
from ..common.data import assign
from ..common.keys import ACTIVE_STAGE, GENERATED_ID, SET_UP_FOR
from ..common.render import can_denoise
from ..common.worlds import keep_world
from .geometry.surfaces import evaluate_members, shell_of
from .model import Stage
from .panorama_image import thumbnail

_NEEDED = {"render.engine": "CYCLES", "cycles.use_light_tree": True}
LENS = 20  # Millimetres.
_FAR = 1e6  # Metres to where a sun is taken to be.


def world_of(stage: Stage) -> bpy.types.World:
    """Return the stage's world, which is made if it is missing."""
    world = stage.part("world") or bpy.data.worlds.new("PanoStage World")
    stage.set_part("world", world)
    return world


def activate(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    """Give the scene the stage's world and the render settings that it needs. Returns a line for each change."""
    changes = []
    for path, value in _NEEDED.items():
        group, name = path.split(".")
        if (old := getattr(getattr(scene, group), name)) != value:
            setattr(getattr(scene, group), name, value)
            changes.append(f"Changed {path} from {old} to {value}.")
    world = world_of(stage)
    if scene.world not in (None, world):
        keep_world(scene)
        changes.append(f'Changed the world from "{scene.world.name}", which is kept in the file, to "{world.name}".')
    scene.world = world
    scene[ACTIVE_STAGE] = scene[SET_UP_FOR] = stage.root
    return changes


def new_scene() -> bpy.types.Scene:
    scene = bpy.data.scenes.new("Stage")
    assign(scene.render, resolution_x=1280, resolution_y=720, resolution_percentage=100)
    set_sampling(scene)
    # Unlike the startup file's, a new scene has EEVEE's shadows off.
    scene.eevee.use_shadows = True
    return scene


def set_sampling(scene: bpy.types.Scene) -> None:
    """Give a scene that has no settings of a user's those for a quick, clean picture."""
    # Reflective caustics look for the windows in every shiny object, and need many samples.
    assign(scene.cycles, samples=128, use_denoising=can_denoise(), caustics_reflective=False)


def suitable_clamp(scan: DepthScan, plan: LightPlan) -> float:
    """Return Cycles' clamp, by chosen margins: its default darkens a panorama in large units, and caustics."""
    local = scan.depth.local
    windows = scan.rgb if plan.glossy_cap is None else np.minimum(scan.rgb, plan.glossy_cap[: len(local)])
    windows = windows[local].mean(axis=-1)
    # A few hot pixels in a window would only let fireflies through.
    brightest = float(np.percentile(windows, 99.95)) if local.any() else 0.0
    brightest = float(plan.residual(scan.rgb)[local].mean(axis=-1).max(initial=brightest))
    return max(10.0, 20 * float(sphere_mean(scan.rgb).max()), 2 * brightest)


def add_camera(stage: Stage, scene: bpy.types.Scene) -> bpy.types.Object:
    """Give the scene a new camera at the capture point, looking a little down toward the most open side."""
    vertices = shell_of(evaluate_members(stage, scene)).polygons.vertices
    middle = (vertices.min(axis=0) + vertices.max(axis=0))[:2] / 2 if len(vertices) else np.zeros(2)
    ahead = middle / length(middle) if length(middle) > 0.1 else np.array([1.0, 0.0])
    return use_camera(stage, scene, new_camera(scene, "Camera"), np.append(ahead, -0.25))


def find_open_floor(
    stage: Stage, scene: bpy.types.Scene, toward: Vectors | None = None, taken: Vectors | None = None
) -> Vectors:
    """Return the best place for an object, as `open_floor` does."""
    return open_floor(shell_of(evaluate_members(stage, scene)), stage.fit.pose, thumbnail(stage), toward, taken)


def use_camera(stage: Stage, scene: bpy.types.Scene, camera: bpy.types.Object, ahead: Vectors) -> bpy.types.Object:
    """Make a camera the stage's and the scene's, looking `ahead` from the capture point, in the stage's frame."""
    eye = stage.fit.pose.capture_point
    camera.parent, camera.data.lens, scene.camera = stage.root, LENS, camera
    aim(camera, tuple(eye), tuple(eye + ahead))
    stage.set_part("camera", camera)
    return camera


def lamp_warnings(stage: Stage, scene: bpy.types.Scene, scan: DepthScan) -> list[str]:
    """Return a warning for each lamp that the scene lacks, and for each of the user's that is shut out."""
    missing = stage.job.lights.present
    warnings = [f'The scene has no lamp "{name}", which the job declares present.' for name in missing]
    for obj in scene.objects:
        if obj.type == "LIGHT" and GENERATED_ID not in obj and _is_shut_out(stage, obj, scan):
            warnings.append(f'The lamp "{obj.name}" is outside the stage\'s shell, which shuts its light out.')
    return warnings


def world_warnings(stage: Stage, scene: bpy.types.Scene, scan: DepthScan) -> list[str]:
    if scene.world == world_of(stage) or scan.depth.local.all():
        return []
    return [f'The scene does not use the stage\'s world, "{world_of(stage).name}", so its sky is missing.']


def _is_shut_out(stage: Stage, lamp: bpy.types.Object, scan: DepthScan) -> bool:
    if lamp.hide_render or lamp.light_linking.blocker_collection or not lamp.data.use_shadow:
        return False
    matrix = np.linalg.inv(stage.matrix) @ np.array(lamp.matrix_world)
    position = matrix[:3, 2] * _FAR if lamp.data.type == "SUN" else matrix[:3, 3]
    is_covered = scan.depth.local[pixels_from_uv(scan.pose.uv(position), *scan.rgb.shape[:2])]
    return bool(is_covered and is_behind_shell(scan.shell, scan.pose, position))
