"""Turning Blender's default scene into a first shot. A scene that the user has worked on is never changed."""

import bpy
import numpy as np

from ...core.shot.open_floor import view_of_place
from ..common.cameras import new_camera
from ..common.data import assign, evaluate
from ..common.render import can_denoise
from ..stage.build_notes import BuildNotes, build_notes
from ..stage.model import Stage
from ..stage.scene import find_open_floor, set_sampling, use_camera
from .framing import expose_view, let_follow

# The type, the location and the Euler angles of each object of Blender's own startup file.
_DEFAULTS = {
    "MESH": ((0, 0, 0), (0, 0, 0)),
    "LIGHT": ((4.0762, 1.0055, 5.9039), (0.6503, 0.0552, 1.8664)),
    "CAMERA": ((7.3589, -6.9258, 4.9583), (1.1093, 0, 0.8149)),
}
_DEFAULT_SAMPLES = 4096
CUBE_SIDE = 0.4  # Metres.


def _is_default(obj: bpy.types.Object) -> bool:
    if obj.type not in _DEFAULTS or obj.parent or obj.modifiers or obj.constraints or obj.animation_data:
        return False
    if obj.type == "MESH" and (len(obj.data.vertices) != 8 or not np.allclose(np.abs(obj.bound_box), 1)):
        return False
    transform = np.array([obj.location, obj.rotation_euler, obj.scale])
    return np.allclose(transform, np.array([*_DEFAULTS[obj.type], (1, 1, 1)]), atol=1e-3)


def _others(stage: Stage, scene: bpy.types.Scene) -> list[bpy.types.Object]:
    own = {stage.root, *stage.objects()}
    return [obj for obj in scene.objects if obj not in own]


def is_new_file(stage: Stage, scene: bpy.types.Scene) -> bool:
    """Tell whether the file was never saved, and holds nothing but the stage and untouched default objects."""
    others = _others(stage, scene)
    is_single = len({obj.type for obj in others}) == len(others) and len(bpy.data.scenes) == 1
    return not bpy.data.filepath and not stage.part("camera") and is_single and all(map(_is_default, others))


def set_up_new_file(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    """Make the first render of a new file a picture from inside the stage. Returns a line for each change.

    The default camera goes to the capture point, the cube becomes a small one on open floor, and the light is switched
    off. The view's exposure and Cycles' samples are set if they are the defaults. Any other file is left as it is.
    """
    if not is_new_file(stage, scene):
        return []
    defaults, place = {obj.type: obj for obj in _others(stage, scene)}, find_open_floor(stage, scene)
    ahead = view_of_place(stage.fit.pose.capture_point, place)
    camera = use_camera(stage, scene, defaults.get("CAMERA") or new_camera(scene, "Camera"), ahead)
    assign(camera.data, clip_start=0.02 * stage.scale, clip_end=1e6)
    let_follow(camera)
    scene.cursor.location = stage.to_scene(place).tolist()
    changes = [f'Put "{camera.name}" at the capture point, and the 3D cursor on open floor.']
    if cube := defaults.get("MESH"):
        cube.location = stage.to_scene(place + np.array([0, 0, CUBE_SIDE / 2])).tolist()
        cube.scale = (stage.scale * CUBE_SIDE / 2,) * 3
        cube.rotation_euler.z = stage.root.rotation_euler.z + np.arctan2(place[1], place[0]) + np.radians(30)
        changes.append(f'Made "{cube.name}" {CUBE_SIDE:g} m wide, and stood it there.')
    if light := defaults.get("LIGHT"):
        assign(light, hide_render=True, hide_viewport=True)
        changes.append(f'Switched off "{light.name}".')
    if scene.cycles.samples == _DEFAULT_SAMPLES:
        set_sampling(scene)
        scene.cycles.sample_clamp_indirect = (build_notes(stage) or BuildNotes()).clamp
        denoising = "" if can_denoise() else ", with no denoiser"
        changes.append(f"Set Cycles to {scene.cycles.samples} samples{denoising}.")
    if not scene.view_settings.exposure:
        changes.append(f"Set the view's exposure to {expose_view(stage, scene):+.1f}.")
    evaluate(scene)
    return changes
