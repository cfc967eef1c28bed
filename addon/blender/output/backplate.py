"""An ordinary photograph of the stage's place, and the camera that took it (EnvyDepth, section 5)."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix

from ...core import validate as read
from ...core.arrays import Image, Vectors
from ...core.backplate import FORMAT_VERSION, Pair, match_camera, read_pairs
from ...core.errors import InputError, blame
from ...core.image.colour import linear_from_srgb, srgb_from_linear, to_bytes
from ...core.sphere.resample import resize_flat
from ...io.jsonfile import parse_json
from ..common.cameras import new_camera
from ..common.colour import from_working, to_working
from ..common.data import assign
from ..common.images import load_photo, packed_colours, packed_png, pixels_of
from ..common.keys import BACKPLATE, BACKPLATE_POINTS
from ..common.names import is_in_scene
from ..stage.measure import measure_as_built
from ..stage.model import Stage
from ..stage.panorama_image import shown_panorama
from ..stage.sync import sync_from_scene

# The width of 35 mm film, in millimetres.
SENSOR = 36.0
# Missed by more than this fraction of the photo's width, a point is likely to be wrong. Chosen, not fitted.
SUSPECT_MISS = 0.01


@dataclass(frozen=True, eq=False)
class Backplate:
    """A camera that is matched to a photo. `misses` says by how many of the photo's pixels it misses each point."""

    camera: bpy.types.Object
    misses: list[float]
    warnings: list[str]
    changed_settings: list[str]


def open_photo(stage: Stage, path: Path) -> bpy.types.Image:
    """Pack a photo as the stage's part "backplate", as a PNG if 8 bits hold it, and forget any earlier points."""
    rgb = load_photo(path).rgb
    rec709 = from_working(rgb)
    encoded = to_bytes(srgb_from_linear(rec709))
    is_exact = np.allclose(linear_from_srgb(encoded / np.float32(255)), rec709, atol=2e-4)
    image = packed_png(path.stem, encoded) if is_exact else packed_colours(path.stem, rgb)
    stage.replace_part("backplate", image)
    stage.set_part("backplate_camera", None)
    store_pairs(stage, ())
    return image


def pairs_of(stage: Stage) -> tuple[Pair, ...]:
    with blame(field=f'stage "{stage.root.name}".{BACKPLATE_POINTS}'):
        return read_pairs(parse_json(stage.root[BACKPLATE_POINTS])) if BACKPLATE_POINTS in stage.root else ()


def store_pairs(stage: Stage, pairs: tuple[Pair, ...]) -> None:
    stage.root[BACKPLATE_POINTS] = json.dumps({"version": FORMAT_VERSION, "points": [asdict(pair) for pair in pairs]})


def match(stage: Stage, scene: bpy.types.Scene, lens: float | None) -> Backplate:
    """Make the scene's camera one that sees the stored pairs as the photo does, and its render size the photo's."""
    image = stage.part("backplate")
    pairs = pairs_of(stage)
    if image is None or not image.size[0]:
        raise InputError("the stage has no backplate; open a photo first", field="photo")
    lens = read.Fields({"lens": lens}).get("lens", read.number(1, 5000), None)
    width, height = image.size
    focal = lens and lens / SENSOR * max(width, height) / width
    positions = _positions(stage, scene, pairs)
    with blame(field="points"):
        marks = np.array([pair.photo for pair in pairs])
        fit = match_camera(marks, positions, height / width, stage.fit.pose.capture_point, focal)

    camera = stage.part("backplate_camera")
    if camera is None or not is_in_scene(camera, scene):
        camera = new_camera(scene, "Backplate Camera")
        stage.set_part("backplate_camera", camera)
    assign(camera, parent=stage.root, location=tuple(fit.position))
    camera.rotation_euler = Matrix(fit.rotation.tolist()).to_euler()
    assign(camera.data, sensor_fit="AUTO", sensor_width=SENSOR, lens=fit.focal * SENSOR * width / max(width, height))
    camera[BACKPLATE] = image
    camera.data.show_background_images = True
    camera.data.background_images.clear()
    assign(camera.data.background_images.new(), image=image, display_depth="FRONT")

    size = {"resolution_x": width, "resolution_y": height, "pixel_aspect_x": 1, "pixel_aspect_y": 1}
    changes, warnings = [], []
    if any(getattr(scene.render, name) != value for name, value in size.items()):
        changes.append(f"Changed the render size to the photo's, {width}×{height}.")
    if scene.camera != camera:
        changes.append(f'Made "{camera.name}" the scene\'s camera.')
    assign(scene.render, **size)
    scene.camera = camera
    worst = int(fit.misses.argmax())
    if fit.misses[worst] > SUSPECT_MISS:
        warnings.append(
            f"The camera misses point {worst + 1} by {fit.misses[worst] * width:.0f} pixels. Check that each pair "
            "marks the same thing, and that the stage's surface is right there."
        )
    return Backplate(camera, (fit.misses * width).tolist(), warnings, changes)


def _positions(stage: Stage, scene: bpy.types.Scene, pairs: tuple[Pair, ...]) -> Vectors:
    """Return each pair's position in the stage's frame. A [u, v] lies where its ray meets the stage."""
    if all(len(pair.stage) == 3 for pair in pairs):
        return np.array([pair.stage for pair in pairs])
    sync_from_scene(stage, scene)
    scan = measure_as_built(stage, scene, shown_panorama(stage))
    positions = []
    for index, pair in enumerate(pairs):
        with blame(field=f"points[{index}].stage"):
            positions.append(pair.stage if len(pair.stage) == 3 else scan.locate(pair.stage))
    return np.array(positions)


def plate_of(scene: bpy.types.Scene) -> Image | None:
    """Return the photo of the scene's camera, if it has one, in the working space and at the render's size."""
    image = scene.camera and scene.camera.get(BACKPLATE)
    if not isinstance(image, bpy.types.Image) or not image.size[0]:
        return None
    render = scene.render
    width, height = (side * render.resolution_percentage // 100 for side in (render.resolution_x, render.resolution_y))
    if abs(height * image.size[0] - width * image.size[1]) > 1.5 * max(image.size):
        cause = f"{width}×{height} has not the proportions of the backplate, which is {image.size[0]}×{image.size[1]}"
        raise InputError(cause, field="size")
    rgb = pixels_of(image)[..., :3]
    return resize_flat(rgb if image.is_float else to_working(linear_from_srgb(rgb)), height, width)
