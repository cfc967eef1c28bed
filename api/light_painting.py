"""Paint Light: the environment that gives a painted look, from a strokes file or in the open file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import bpy
import numpy as np

from ..addon.blender.common.checks import check_camera, check_meshes
from ..addon.blender.common.colour import from_working
from ..addon.blender.common.data import local_path, open_blend
from ..addon.blender.common.images import file_of
from ..addon.blender.common.worlds import restore_world
from ..addon.blender.light_painting import controller, store, world
from ..addon.blender.light_painting.distant_lamps import hide_lamps, make_lamps
from ..addon.blender.light_painting.dragging import StrokeDrag, placement, stroke_at, tool_view
from ..addon.blender.light_painting.photo import pack_photo, photo_colour
from ..addon.blender.light_painting.ray_caster import RayCaster
from ..addon.blender.light_painting.rotation import TurnDrag, look_at
from ..addon.blender.light_painting.solve import FINE, QUICK, solve
from ..addon.blender.light_painting.store import StartSource, read_start
from ..addon.blender.stage.shell import hide_shell, is_shell_hidden, show_shell
from ..addon.core.arrays import Array
from ..addon.core.errors import InputError, blame
from ..addon.core.light_painting.distant_lamps import MOST_LAMPS
from ..addon.core.light_painting.footprint import respaced
from ..addon.core.light_painting.frustum import Frustum
from ..addon.core.light_painting.light import BaseMap, map_width
from ..addon.core.light_painting.strokes import PLAIN_STARTS, UNTURNED, LightStroke, Painting, any_point, read_rotation
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.core.validate import Fields, whole_number
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, check_suffix, writing
from ..addon.io.jobfile import BUNDLED
from ..addon.io.jsonfile import read_json, relative, resolve, write_json

StrokesSource: TypeAlias = PathLike | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class PaintedLight:
    """`environment` is a lat-long map in the world frame.

    `achieved` is the RGB that each stroke has under it, or None for one that is off or misses every object.
    """

    environment: Array
    achieved: tuple[tuple[float, ...] | None, ...]
    warnings: tuple[str, ...]
    changed_settings: tuple[str, ...]


def paint_light(
    scene: PathLike | bpy.types.Scene,
    strokes: StrokesSource,
    output: PathLike | None = None,
    *,
    start: StartSource | None = None,
    width: int | None = None,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> PaintedLight:
    """Find the environment under which a scene, or a .blend (which replaces the open file), has the painted colours.

    `strokes` is a strokes file or its content. The map goes to `output`, an EXR, and the scene is left as it was.
    `start` is "black", "white" or a panorama, read as by `convert`; by default it is the file's, or black.
    """
    reading = {"projection": projection, "boost": boost, "layer": layer}
    return run(paint_light_steps(scene, strokes, output, start=start, width=width, **reading), progress)


def paint_light_steps(
    scene: PathLike | bpy.types.Scene,
    strokes: StrokesSource,
    output: PathLike | None = None,
    *,
    start: StartSource | None = None,
    width: int | None = None,
    **reading: Any,
) -> Steps[PaintedLight]:
    """`paint_light` as a generator that pauses between steps. Closing it cancels the work."""
    output = None if output is None else check_suffix(local_path(output), ".exr")
    width = map_width(width)
    with writing() as outputs:
        path = outputs.path(output) if output else None
        yield Step(0.0, "Reading the strokes")
        painting, first, warnings = read_painting(strokes, start, **reading)
        file = "" if isinstance(scene, bpy.types.Scene) else local_path(scene)
        opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
        was_open = is_shell_hidden(opened)
        with blame(file=file):
            if not painting.strokes or not all(each.surface for each in painting.strokes):
                check_camera(opened)
            check_meshes(opened)
            changes = hide_shell(opened)
            try:
                solution = yield from within(0.05, 0.95, solve(opened, painting, first, FINE))
            finally:
                if not was_open:
                    show_shell(opened)
        environment = from_working(solution.light.as_map(width or solution.light.own_width, np.array(painting.turn)))
        if path:
            write_exr(path, environment)
    if not any(each.on for each in painting.strokes):
        warnings.append("there are no strokes, so the map is the start as it is.")
    warnings += [f"{painting.label(index)} {cause}." for index, cause in solution.troubles.items()]
    changes = [f"{line} The scene itself is as it was: switch that off too to use the map." for line in changes]
    return PaintedLight(environment, solution.achieved, tuple(warnings), tuple(changes))


def read_painting(
    strokes: StrokesSource, start: StartSource | None = None, **reading: Any
) -> tuple[Painting, BaseMap | None, list[str]]:
    """The painting, what it starts from, and the panorama loader's warnings."""
    file = local_path(strokes) if isinstance(strokes, str | os.PathLike) else ""
    with blame(file=file):
        painting = Painting.from_json(read_json(file) if file else strokes)
    if start is not None:
        return painting, *read_start(start, **reading)
    is_path = painting.start not in PLAIN_STARTS and not painting.start.startswith(BUNDLED)
    with blame(file=file, field="start"):
        source = resolve(painting.start, Path(file).parent) if is_path else painting.start
        return replace(painting, start=str(source)), *read_start(source, **reading)


Scene: TypeAlias = bpy.types.Scene
# As the "view" of a stroke's "surface" in a strokes file.
ViewSource: TypeAlias = Frustum | Mapping[str, Any] | None


def start_painting(scene: Scene, start: store.StartSource | None = None, **reading: Any) -> list[str]:
    """Make the painting the scene's world; the user's is kept. Strokes stay.

    `start` is "black", "white" or a panorama, read as by `convert`. By default it stays as it is, at first white.
    """
    warnings: list[str] = []
    if start is not None:
        first, warnings = store.read_start(start, **reading)
        name = file_of(start) if isinstance(start, bpy.types.Image) else str(start)
        _put(scene, replace(store.painting_of(scene), start=name), first, local_path(name))
    return controller.begin(scene) + warnings


def _put(scene: Scene, painting: Painting, start: BaseMap | None, path: Path) -> None:
    controller.change(scene, replace(painting, start=store.save_start(scene, start) or str(path)))


def stop_painting(scene: Scene) -> None:
    """Put the user's world back, and a stage's shell. The painting stays in the file."""
    restore_world(scene)
    show_shell(scene)
    hide_lamps(scene)
    world.wire(scene)


def list_light_strokes(scene: Scene) -> tuple[LightStroke, ...]:
    """The painting's strokes, in the order that their indices count."""
    return store.painting_of(scene).strokes


def _view(view: ViewSource) -> Frustum | None:
    with blame(field="view"):
        return view if view is None or isinstance(view, Frustum) else Frustum.from_json(view)


def _point(name: str, point: Sequence[float]) -> Array:
    return np.array(Fields({name: point}).need(name, any_point))


def add_light_stroke(
    scene: Scene,
    points: Sequence[Sequence[float]],
    color: Sequence[float],
    radius: float = 0.02,
    *,
    brush: str = "diffuse",
    name: str = "",
    view: ViewSource = None,
) -> int:
    """Returns its place. With a `view` it sticks to the object under it; without, to the camera's picture."""
    painting, seen = store.painting_of(scene), _view(view)
    check_meshes(scene)
    given = {"brush": brush, "color": color, "radius": radius, "points": points, "name": name, "turn": painting.turn}
    stroke = LightStroke.from_json(given | {"surface": seen and {"view": seen.to_json()}})
    if seen:
        probes = respaced(np.array(stroke.points), seen.aspect, stroke.radius, 32)
        stroke = replace(stroke, surface=placement(scene, seen, RayCaster(scene).under(seen, probes)))
    else:
        check_camera(scene)
    controller.put_stroke(scene, len(painting.strokes), stroke)
    return len(painting.strokes)


def edit_light_stroke(
    scene: Scene,
    stroke: int | str,
    *,
    color: Sequence[float] | None = None,
    radius: float | None = None,
    brush: str | None = None,
    name: str | None = None,
    on: bool | None = None,
) -> None:
    """Change what is given of a stroke, which is named by its place or its name."""
    controller.edit_stroke(scene, stroke, color=color, radius=radius, brush=brush, name=name, on=on)


def remove_light_stroke(scene: Scene, stroke: int | str | None = None) -> None:
    """One stroke, or all."""
    painting = store.painting_of(scene)
    if stroke is None:
        controller.change(scene, replace(painting, strokes=()))
    else:
        controller.put_stroke(scene, painting.index_of(stroke), None)


def find_light_stroke(scene: Scene, point: Sequence[float], view: ViewSource = None) -> int | None:
    """The place of the stroke that lies on the surface there."""
    return stroke_at(scene, list_light_strokes(scene), _point("point", point), tool_view(scene, _view(view)))


def grab_light_stroke(scene: Scene, stroke: int | str, grab: Sequence[float], view: ViewSource = None) -> StrokeDrag:
    """For a tool that follows the mouse: `.move(point)` is `move_light_stroke`, and `.cancel()` takes it back."""
    index = store.painting_of(scene).index_of(stroke)
    return StrokeDrag(scene, index, _point("grab", grab), tool_view(scene, _view(view)))


def move_light_stroke(
    scene: Scene, stroke: int | str, grab: Sequence[float], to: Sequence[float], view: ViewSource = None
) -> None:
    """Drag a stroke over the surface, from one point to another, with its size and shape kept."""
    if not grab_light_stroke(scene, stroke, grab, view).move(_point("to", to)):
        raise InputError("there is no object at that point", field="to")


def grab_painted_light(scene: Scene, grab: Sequence[float], view: ViewSource = None) -> TurnDrag:
    """For a tool that follows the mouse: `.move(point)` is `turn_painted_light`, and `.cancel()` takes it back."""
    return TurnDrag(scene, _point("grab", grab), tool_view(scene, _view(view)))


def turn_painted_light(
    scene: Scene, grab: Sequence[float], to: Sequence[float], view: ViewSource = None, *, upright: bool = False
) -> str:
    """Turn the whole environment, if `upright` about Z only, so that what is at `grab` comes to `to`.

    Returns what that was: "highlight", "shadow" or "shading".
    """
    drag = grab_painted_light(scene, grab, view)
    if not drag.move(_point("to", to), upright):
        raise InputError("there is no object at that point", field="to")
    return drag.kind


def set_painted_light_turn(scene: Scene, turn: Sequence[Sequence[float]] = UNTURNED) -> None:
    """World direction = `turn` × the painting's direction. By default it is turned back."""
    controller.change(scene, replace(store.painting_of(scene), turn=Fields({"turn": turn}).need("turn", read_rotation)))


def update_painted_light(scene: Scene, *, fine: bool = False, progress: Progress | None = None) -> list[str]:
    """Solve, and light the scene with the result. `fine` traces as many paths as `paint_light` does."""
    return run(update_painted_light_steps(scene, fine=fine), progress)


def update_painted_light_steps(scene: Scene, *, fine: bool = False) -> Steps[list[str]]:
    """`update_painted_light` as a generator that pauses between steps. Closing it cancels the work."""
    check_meshes(scene)
    return controller.begin(scene, recheck=True) + (yield from controller.update(scene, FINE if fine else QUICK))


def import_light_strokes(scene: Scene, strokes: StrokesSource) -> list[str]:
    """Replace the scene's painting by a strokes file, or its content."""
    painting, start, warnings = read_painting(strokes)
    _put(scene, painting, start, Path(painting.start))
    return controller.begin(scene) + warnings


def export_painted_light(scene: Scene, output: PathLike, *, width: int | None = None) -> list[str]:
    """Write the light as a lat-long EXR in the world frame, or the painting as a strokes file (.json)."""
    return run(export_painted_light_steps(scene, output, width=width))


def export_painted_light_steps(scene: Scene, output: PathLike, *, width: int | None = None) -> Steps[list[str]]:
    """`export_painted_light` in steps."""
    output, width, painting = local_path(output), map_width(width), _begun(scene)
    if output.suffix.lower() not in (".exr", ".json"):
        raise InputError("the name must end in .exr for the map, or .json for the strokes", file=output, field="output")
    with writing() as outputs:
        path = outputs.path(output)
        if output.suffix.lower() == ".json":
            start = relative(painting.start, output.parent) if Path(painting.start).is_absolute() else painting.start
            write_json(path, replace(painting, start=start).to_json())
            return []
        lines = (yield from update_painted_light_steps(scene)) if controller.needs_update(scene) else []
        write_exr(path, from_working(controller.shown_map(scene, width)))
    return lines


def _begun(scene: Scene) -> Painting:
    if not store.has_painting(scene):
        raise InputError("nothing is painted yet", field=f'scene "{scene.name}"')
    return store.painting_of(scene)


def painted_light_to_lamps(scene: Scene, count: int = 16) -> list[bpy.types.Object]:
    """Light the scene with at most `count` sun lamps in place of the painted world, which only the camera then sees."""
    return run(painted_light_to_lamps_steps(scene, count))


def painted_light_to_lamps_steps(scene: Scene, count: int = 16) -> Steps[list[bpy.types.Object]]:
    """`painted_light_to_lamps` in steps."""
    count = Fields({"count": count}).need("count", whole_number(2, MOST_LAMPS))
    _begun(scene)
    if controller.needs_update(scene):
        yield from update_painted_light_steps(scene)
    controller.begin(scene)
    lamps = make_lamps(scene, from_working(controller.shown_map(scene, 1024)), count)
    world.wire(scene)
    return lamps


def set_painting_photo(scene: Scene, photo: PathLike | None) -> list[str]:
    """Show the camera a photograph in place of the painted world, or (None) no longer. It gives no light."""
    image = None if photo is None else pack_photo(local_path(photo))
    world.show_photo(scene, image)
    return controller.begin(scene) if image else []


def pick_light_color(scene: Scene, point: Sequence[float], view: ViewSource = None) -> tuple[float, ...]:
    """The linear colour of the photograph at a point or, without one, of a render.

    With a `view`, which need not be the camera's, the render's colour is taken wherever an object hides the photograph.
    """
    place, seen = _point("point", point), _view(view)
    colour = None
    if seen is None or RayCaster(scene).under(seen, place[None])[0] is None:
        colour = photo_colour(scene, place)
    if colour is None:
        colour = look_at(scene, tool_view(scene, seen), place).full
    return tuple(colour.tolist())
