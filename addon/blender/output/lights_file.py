"""`lights.json`: a stage's lamps for other renderers, with a map of the remaining light and the room's box."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.geometry.shapes import box_around
from ...core.lighting.emitters import LIGHTS_VERSION, Emitter
from ...core.sphere.resample import rotate
from ...core.stage.depth_scan import DepthScan, ambient_map, bounce_lamps
from ...io.choices import MapFormat, MapLayout
from ...io.environment import MapFile
from ...io.jsonfile import write_json
from ...io.outputs import Outputs
from ..common.colour import from_working
from ..common.data import evaluate
from ..common.keys import BUILT_MODE, KIND
from ..stage.geometry.surfaces import evaluate_members
from ..stage.lamps.edits import bounce_of, list_lamps
from ..stage.lamps.photographed import present_lamps
from ..stage.measure import measure_as_built
from ..stage.model import Stage
from ..stage.panorama_image import shown_panorama
from .scene_export.lights import as_rendered, emitter_of, emitters_of, moved, residual_of
from .scene_export.scene import check_lit

# Chosen. A shell with no room is one if it covers this share of the picture.
_ENCLOSED = 0.8


def write_lights(
    stage: Stage, scene: bpy.types.Scene, outputs: Outputs, path: Path, layout: MapLayout, map_format: MapFormat
) -> list[str]:
    """Write the lamps in the stage's frame, and beside them a map of the rest of the light. Returns warnings."""
    warnings = check_lit(stage, scene)
    depsgraph = evaluate(scene)
    lamps = list_lamps(stage)
    emitters = [emitter for lamp in lamps for emitter in emitters_of(stage, lamp, depsgraph)]
    emitters += [emitter_of(lamp, depsgraph) for lamp in present_lamps(stage) if not lamp.hide_render]
    scan = measure_as_built(stage, scene, shown_panorama(stage))
    ambient = ambient_map(scan, residual_of(stage, scan.rgb), stage.root.get(BUILT_MODE, "hybrid"))
    patches, ambient = bounce_lamps(scan, as_rendered(stage, ambient) * bounce_of(lamps))
    for lamp in patches:
        size = float(lamp.size[0]), float(lamp.size[1])
        emitters.append(
            moved(Emitter("Stage Bounce", "area", lamp.position, lamp.frame, lamp.intensity, size), stage.matrix)
        )
    name = f"{path.stem}_environment"
    file = outputs.beside(path, name) / "map" if layout == "faces" else outputs.beside(path, f"{name}.{map_format}")
    environment = MapFile(file.with_suffix(f".{map_format}"), layout)
    environment.write(outputs, from_working(rotate(ambient, scan.pose.world_from_panorama)).clip(0))
    names = [each.relative_to(path.parent).as_posix() for each in environment.paths]
    emitters = [replace(emitter, intensity=from_working(emitter.intensity).clip(0)) for emitter in emitters]
    data = {
        "version": LIGHTS_VERSION,
        "capture_point": scan.pose.capture_point.tolist(),
        "environment": names if layout == "faces" else names[0],
        "layout": layout,
        "box": _box(stage, scene, scan),
        "lights": [moved(emitter, np.linalg.inv(stage.matrix)).to_json() for emitter in emitters],
    }
    write_json(outputs.path(path), data)
    return warnings


def _box(stage: Stage, scene: bpy.types.Scene, scan: DepthScan) -> dict[str, Any] | None:
    """Describe the box around the first room, or around any other shell that encloses the capture point."""
    rooms = (member.surface.polygons for member in evaluate_members(stage, scene) if member.source.get(KIND) == "room")
    room = next(rooms, scan.shell.polygons if scan.depth.local.mean() > _ENCLOSED else None)
    if room is None:
        return None
    low, high, heading = box_around(room.vertices)
    return {"min": low.round(5).tolist(), "max": high.round(5).tolist(), "heading": heading}
