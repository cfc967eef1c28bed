"""Paint Light: the environment that gives a painted look, from a strokes file or in the open file.

Points are frame coordinates, 0 to 1 from the bottom left: of the scene's camera, or of a `view`, which is written as
in a stroke's "surface" in a strokes file. Changing strokes does not solve; `update_painted_light` does. A function
that returns lines returns one for each change to the scene, and then one for each warning.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, Unpack

import numpy as np
from bpy.types import Object, Scene

from ..addon.blender.common.checks import check_meshes
from ..addon.blender.common.data import SceneSource, local_path
from ..addon.blender.light_painting import controller
from ..addon.blender.light_painting.controller import import_light_strokes as import_light_strokes
from ..addon.blender.light_painting.controller import set_painting_photo as set_painting_photo
from ..addon.blender.light_painting.controller import start_painting as start_painting
from ..addon.blender.light_painting.controller import stop_painting as stop_painting
from ..addon.blender.light_painting.files import PaintedLight, solve_file
from ..addon.blender.light_painting.frames import tool_view
from ..addon.blender.light_painting.store import StartSource, StrokesSource, painting_of
from ..addon.blender.light_painting.tools import GrabKind, StrokeDrag, TurnDrag, add_stroke, pick_colour, stroke_at
from ..addon.core.arrays import Vectors
from ..addon.core.errors import InputError
from ..addon.core.light_painting.distant_lamps import MOST_LAMPS
from ..addon.core.light_painting.frustum import Frustum
from ..addon.core.light_painting.light import map_width
from ..addon.core.light_painting.strokes import UNTURNED, Brush, LightStroke, any_point, read_rotation
from ..addon.core.sphere.projections import Projection
from ..addon.core.steps import Progress, Steps, run
from ..addon.core.validate import Fields, whole_number
from ..addon.io.environment import MAP_SUFFIXES
from ..addon.io.files import PathLike, check_suffix
from ..addon.io.inputs import is_same_file, tracks_inputs
from ..addon.io.panorama import LoadKeywords

ViewSource: TypeAlias = Frustum | Mapping[str, Any] | None


def _view(view: ViewSource) -> Frustum | None:
    return view if isinstance(view, Frustum) else Fields({"view": view}).get("view", Frustum.from_json, None)


def _point(name: str, point: Sequence[float]) -> Vectors:
    return np.array(Fields({name: point}).need(name, any_point))


@tracks_inputs
def paint_light(
    scene: SceneSource,
    strokes: StrokesSource,
    output: PathLike | None = None,
    *,
    start: StartSource | None = None,
    width: int | None = None,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    save: PathLike | None = None,
    progress: Progress | None = None,
) -> PaintedLight:
    """Find the environment under which a scene, or a .blend (which replaces the open file), has the painted colours.

    `strokes` is a strokes file or its content. The map goes to `output`, an .exr or .hdr, and a copy of the .blend
    with the result applied to `save`. The scene is left as it was.
    `start` is "black", "white" or a panorama, read as by `convert`; by default it is the file's, or black.
    The map is `width` pixels wide; by default 1024, or as wide as a larger start.

    The start "stage" keeps a stage's room. The result is then no map, but added lamps and gains on the stage's own.
    """
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    return run(paint_light_steps(scene, strokes, output, start=start, width=width, save=save, **load), progress)


@tracks_inputs
def paint_light_steps(
    scene: SceneSource,
    strokes: StrokesSource,
    output: PathLike | None = None,
    *,
    start: StartSource | None = None,
    width: int | None = None,
    save: PathLike | None = None,
    **load: Unpack[LoadKeywords],
) -> Steps[PaintedLight]:
    """Do `paint_light` as a generator that pauses between steps. Closing it cancels the work."""
    output = None if output is None else check_suffix(local_path(output), *MAP_SUFFIXES)
    save = None if save is None else check_suffix(local_path(save), ".blend", field="save")
    if save and not isinstance(scene, Scene) and is_same_file(save, local_path(scene)):
        raise InputError("is also the scene, which would be lost; choose another name", file=save, field="save")
    return (yield from solve_file(scene, strokes, output, save, start, map_width(width), load))


def list_light_strokes(scene: Scene) -> tuple[LightStroke, ...]:
    """Return the painting's strokes, in the order that their indices count."""
    return painting_of(scene).strokes


def add_light_stroke(
    scene: Scene,
    points: Sequence[Sequence[float]],
    color: Sequence[float],
    radius: float = 0.02,
    *,
    brush: Brush = "diffuse",
    name: str = "",
    view: ViewSource = None,
) -> int:
    """Ask for a linear `color` along a line of points, and return the new stroke's index.

    `radius` is a fraction of the frame's width, and the "specular" brush asks for a highlight. With a `view` the stroke
    sticks to the object under it; without, to the camera's picture.
    """
    turn = painting_of(scene).turn
    frustum = _view(view)
    check_meshes(scene)
    keys = {"brush": brush, "color": color, "radius": radius, "points": points, "name": name, "turn": turn}
    return add_stroke(scene, LightStroke.from_json(keys | {"surface": frustum and {"view": frustum.to_json()}}))


def edit_light_stroke(
    scene: Scene,
    stroke: int | str,
    *,
    color: Sequence[float] | None = None,
    radius: float | None = None,
    brush: Brush | None = None,
    name: str | None = None,
    on: bool | None = None,
) -> None:
    """Change what is given of the stroke with that index or name. One that is not `on` is left out of the solve."""
    controller.edit_stroke(scene, stroke, color=color, radius=radius, brush=brush, name=name, on=on)


def remove_light_stroke(scene: Scene, stroke: int | str | None = None) -> None:
    """Remove the stroke with that index or name, or else all strokes."""
    painting = painting_of(scene)
    if stroke is None:
        controller.change(scene, replace(painting, strokes=()))
    else:
        controller.put_stroke(scene, painting.index_of(stroke), None)


def find_light_stroke(scene: Scene, point: Sequence[float], view: ViewSource = None) -> int | None:
    """Return the index of the stroke that lies on the surface at a point, or None."""
    return stroke_at(scene, _point("point", point), tool_view(scene, _view(view)))


def grab_light_stroke(scene: Scene, stroke: int | str, grab: Sequence[float], view: ViewSource = None) -> StrokeDrag:
    """Begin a drag for a mouse tool: `.move(point)` does `move_light_stroke`, and `.cancel()` takes it back."""
    return StrokeDrag(scene, painting_of(scene).index_of(stroke), _point("grab", grab), tool_view(scene, _view(view)))


def move_light_stroke(
    scene: Scene, stroke: int | str, grab: Sequence[float], to: Sequence[float], view: ViewSource = None
) -> None:
    """Drag a stroke over the surface, from the point `grab` to the point `to`, with its size and shape kept."""
    if not grab_light_stroke(scene, stroke, grab, view).move(_point("to", to)):
        raise InputError("there is no object at that point", field="to")


def grab_painted_light(scene: Scene, grab: Sequence[float], view: ViewSource = None) -> TurnDrag:
    """Begin a drag for a mouse tool: `.move(point)` does `turn_painted_light`, and `.cancel()` takes it back."""
    return TurnDrag(scene, _point("grab", grab), tool_view(scene, _view(view)))


def turn_painted_light(
    scene: Scene, grab: Sequence[float], to: Sequence[float], view: ViewSource = None, *, upright: bool = False
) -> GrabKind:
    """Turn the whole environment, if `upright` about Z only, so that what is at the point `grab` comes to `to`.

    Return what that was: "highlight", "shadow" or "shading".
    """
    drag = grab_painted_light(scene, grab, view)
    if not drag.move(_point("to", to), upright):
        raise InputError("there is no object at that point", field="to")
    return drag.kind


def set_painted_light_turn(scene: Scene, turn: Sequence[Sequence[float]] = UNTURNED) -> None:
    """Set the 3×3 rotation from the painting's directions to the world's. By default it is turned back."""
    controller.change(scene, replace(painting_of(scene), turn=Fields({"turn": turn}).need("turn", read_rotation)))


def update_painted_light(scene: Scene, *, fine: bool = False, progress: Progress | None = None) -> list[str]:
    """Solve the strokes, and light the scene with the result. `fine` traces as many paths as `paint_light` does."""
    return run(update_painted_light_steps(scene, fine=fine), progress)


def update_painted_light_steps(scene: Scene, *, fine: bool = False) -> Steps[list[str]]:
    """Do `update_painted_light` as a generator that pauses between steps. Closing it cancels the work."""
    return (yield from controller.begin_and_update(scene, fine=fine)).lines


@tracks_inputs
def export_painted_light(scene: Scene, output: PathLike, *, width: int | None = None) -> list[str]:
    """Write the light, solved if need be, as a lat-long .exr or .hdr in the world frame; or the strokes as .json."""
    return run(export_painted_light_steps(scene, output, width=width))


@tracks_inputs
def export_painted_light_steps(scene: Scene, output: PathLike, *, width: int | None = None) -> Steps[list[str]]:
    """Do `export_painted_light` as a generator that pauses between steps. Closing it cancels the work."""
    output = local_path(output)
    width = map_width(width)
    controller.check_painted(scene)
    if output.suffix.lower() not in (*MAP_SUFFIXES, ".json"):
        raise InputError(
            "the name must end in .exr or .hdr for the map, or .json for the strokes", file=output, field="output"
        )
    return (yield from controller.export(scene, output, width)).lines


def painted_light_to_lamps(scene: Scene, count: int = 16) -> list[Object]:
    """Light the scene with at most `count` sun lamps in place of the painted world, which only the camera then sees."""
    return run(painted_light_to_lamps_steps(scene, count))


def painted_light_to_lamps_steps(scene: Scene, count: int = 16) -> Steps[list[Object]]:
    """Do `painted_light_to_lamps` as a generator that pauses between steps. Closing it cancels the work."""
    count = Fields({"count": count}).need("count", whole_number(2, MOST_LAMPS))
    controller.check_painted(scene)
    return (yield from controller.light_with_lamps(scene, count))


def pick_light_color(scene: Scene, point: Sequence[float], view: ViewSource = None) -> tuple[float, ...]:
    """Return the linear colour of the photograph at a point or, without one, of a render.

    With a `view`, which need not be the camera's, the render's colour is taken wherever an object hides the photograph.
    """
    return tuple(pick_colour(scene, _point("point", point), _view(view)).tolist())
