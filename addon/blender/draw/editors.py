"""Arranging the editors. It happens just after an operator: Blender crashes if its own area changes under it."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, repeat
from typing import Literal

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Array, Vectors
from ...core.shot.open_floor import view_of_place
from ...core.validate import Point
from ..common import runtime
from ..common.checks import frame_aspect
from ..common.data import assign
from ..common.keys import SHOWN_PICTURE
from ..shot.framing import display_stops
from ..stage.further_images import index_of
from ..stage.model import Stage
from ..stage.scene import find_open_floor

StagePicture = Literal["panorama", "backplate"]

TAB = "PanoStage"
# The Image Editor's fraction of the area that it is split from.
_SPLIT = 0.68
# Seconds for Blender to draw: regions get their sizes and tabs only then.
_PAUSE = 0.1

_pending: dict[Iterator[float], bool] = runtime.new_cache()
# The addresses of the Image Editors that were split from a viewport.
_split: dict[int, bool] = runtime.new_cache()
# The window in which such an editor is about to be closed, unless it is asked for again first.
_closing: dict[int, bool] = runtime.new_cache()


def _largest(screen: bpy.types.Screen, kind: str) -> bpy.types.Area | None:
    areas = (area for area in screen.areas if area.type == kind)
    return max(areas, key=lambda area: area.width * area.height, default=None)


def _viewport_area(context: bpy.types.Context) -> bpy.types.Area | None:
    if context.area and context.area.type == "VIEW_3D":
        return context.area
    return _largest(context.screen, "VIEW_3D") if context.screen else None


def viewport_of(context: bpy.types.Context) -> bpy.types.SpaceView3D | None:
    """Return the context's own 3D viewport, or else the largest one of its screen."""
    area = _viewport_area(context)
    space = area.spaces.active if area else None
    return space if isinstance(space, bpy.types.SpaceView3D) else None


def region_of(area: bpy.types.Area, kind: str) -> bpy.types.Region:
    return next(region for region in area.regions if region.type == kind)


def show_image(context: bpy.types.Context, part: StagePicture, tool: str = "", at_once: bool = False) -> None:
    """Show one of the stage's pictures in an Image Editor, split from the 3D viewport if need be, and pick a tool.

    With `at_once`, the context's own Image Editor switches its picture before the operator ends.
    """
    was_closing = bool(_closing)
    _closing.clear()
    if at_once and not bpy.app.background:
        context.space_data.image = Stage.of(context.scene).part(part)
    _run_later(
        _show_stage_picture(context.window.as_pointer() if context.window else 0, part, tool, at_once or was_closing)
    )


def show_panorama(context: bpy.types.Context, tool: str = "") -> None:
    show_image(context, "panorama", tool)


def show_picture(context: bpy.types.Context, image: bpy.types.Image) -> None:
    """Show any image in an Image Editor, which is split from the 3D viewport if the window has none."""
    _run_later(_show_beside_viewport(context.window.as_pointer() if context.window else 0, image.name))


def show_render(path: str, name: str) -> None:
    """Pack a render's file as the image of that name, in place of the last one, and show it in a window of its own."""
    image = bpy.data.images.load(path)
    image.pack()
    for old in [other for other in bpy.data.images if other.get(SHOWN_PICTURE) == name]:
        old.user_remap(image)
        bpy.data.images.remove(old)
    image.name = image[SHOWN_PICTURE] = name
    image.use_view_as_render = image.is_float
    _run_later(_show_in_own_window(image.name))


def _run_later(steps: Iterator[float]) -> None:
    """Run the steps from a timer, unless `runtime` is cleared. Each yields the seconds to wait before the next."""

    def advance() -> float | None:
        if _pending.pop(steps, False) and (seconds := next(steps, None)) is not None:
            _pending[steps] = True
            return seconds
        return None

    if not bpy.app.background:
        _pending[steps] = True
        bpy.app.timers.register(advance)


def _show_in_own_window(name: str) -> Iterator[float]:
    """Show an image in the editor that shows one marked with `SHOWN_PICTURE`, or else in a new window."""
    windows = bpy.context.window_manager.windows
    editors = (area for window in windows for area in window.screen.areas if area.type == "IMAGE_EDITOR")
    area = next((area for area in editors if SHOWN_PICTURE in (area.spaces.active.image or {})), None)
    if area is None:
        with bpy.context.temp_override(window=windows[0]):
            bpy.ops.wm.window_new()
        area = windows[-1].screen.areas[0]
        area.ui_type = "IMAGE_EDITOR"
    area.spaces.active.image = bpy.data.images.get(name)
    yield 0.0


def _show_beside_viewport(pointer: int, name: str) -> Iterator[float]:
    if (window := _window(pointer)) and (area := _largest(window.screen, "IMAGE_EDITOR") or _split_viewport(window)):
        area.spaces.active.image = bpy.data.images.get(name)
        yield _PAUSE
    if (window := _window(pointer)) and (area := _largest(window.screen, "IMAGE_EDITOR")):
        with bpy.context.temp_override(window=window, area=area, region=region_of(area, "WINDOW")):
            bpy.ops.image.view_all(fit_view=True)
        if viewport := _largest(window.screen, "VIEW_3D"):
            _open_tab(viewport)  # A viewport that was split off starts at its first tab.


def _open_tab(area: bpy.types.Area) -> None:
    with suppress(AttributeError, TypeError):  # Read-only until the sidebar has been drawn.
        region_of(area, "UI").active_panel_category = TAB


def _window(pointer: int) -> bpy.types.Window | None:
    """Return the window with that pointer, or any other if it is gone or temporary, as a file browser is."""
    windows = [window for window in bpy.context.window_manager.windows if not window.screen.is_temporary]
    return min(windows, key=lambda window: window.as_pointer() != pointer, default=None)


def _show_stage_picture(pointer: int, part: StagePicture, tool: str, is_new: bool) -> Iterator[float]:
    if (window := _window(pointer)) and not _largest(window.screen, "IMAGE_EDITOR"):
        # Blender leaks the operator's redo panel if its area changes before that was drawn.
        yield _PAUSE
    window = _window(pointer)
    if not window or not (stage := Stage.find(window.scene)):
        return
    if not (area := _largest(window.screen, "IMAGE_EDITOR") or _split_viewport(window, keeps_sidebar=False)):
        return
    is_new |= area.ui_type != "IMAGE_EDITOR" or area.spaces.active.image != stage.part(part)
    area.ui_type = "IMAGE_EDITOR"
    area.spaces.active.ui_mode = "VIEW"
    area.spaces.active.image = stage.part(part)
    if tool:
        with bpy.context.temp_override(window=window, area=area):
            bpy.ops.wm.tool_set_by_id(name=f"panostage.{tool}", space_type="IMAGE_EDITOR")
    if not is_new:
        return
    for settle in (_open_regions, _fit_picture):
        yield _PAUSE
        if (window := _window(pointer)) and (area := _largest(window.screen, "IMAGE_EDITOR")):
            with bpy.context.temp_override(window=window, area=area, region=region_of(area, "WINDOW")):
                settle(area)
            area.tag_redraw()


def _split_viewport(window: bpy.types.Window, keeps_sidebar: bool = True) -> bpy.types.Area | None:
    viewport = _largest(window.screen, "VIEW_3D")
    if viewport is None:
        return None
    with bpy.context.temp_override(window=window, area=viewport):
        if "FINISHED" not in bpy.ops.screen.area_split(direction="VERTICAL", factor=_SPLIT):
            return None
    # The new area is the smaller one, and stays a 3D viewport.
    viewport.type, _split[viewport.as_pointer()] = "IMAGE_EDITOR", True
    if not keeps_sidebar and (narrow := _largest(window.screen, "VIEW_3D")):
        with bpy.context.temp_override(window=window, area=narrow):
            _hide_sidebar(narrow)
    return viewport


def _open_regions(area: bpy.types.Area) -> None:
    area.spaces.active.show_region_toolbar = area.spaces.active.show_region_ui = True


def clear_part(area: bpy.types.Area) -> tuple[Array, float]:
    """Return the middle and the width, in the main region's pixels, of what the toolbar and the sidebar leave of it."""
    main, tools, sidebar = (region_of(area, kind) for kind in ("WINDOW", "TOOLS", "UI"))
    left, right = (tools.width, sidebar.width) if main.width > area.width - 10 else (0, 0)
    return np.array([left + main.width - right, main.height]) / 2, float(main.width - left - right)


def _fit_picture(area: bpy.types.Area) -> None:
    _open_tab(area)
    zoom_to(area, None)


def zoom_to(area: bpy.types.Area, point: Point | None) -> None:
    """Show all of the context's picture, or a sixth of its width around a [u, v], between toolbar and sidebar."""
    main, (centre, clear) = region_of(area, "WINDOW"), clear_part(area)
    size = np.array(area.spaces.active.image.size if area.spaces.active.image else (0, 0))
    if not size.all() or clear <= 8:
        return
    zoom = (6 * clear if point else min(clear - 8, 0.9 * main.height * size[0] / size[1])) / size[0]
    offset = (np.array(point or (0.5, 0.5)) - 0.5) * size + (np.array([main.width, main.height]) / 2 - centre) / zoom
    with bpy.context.temp_override(area=area, region=main):
        bpy.ops.image.view_all()
        bpy.ops.image.view_zoom_ratio(ratio=zoom)
        bpy.ops.image.view_pan(offset=offset.tolist())


def split_editor(screen: bpy.types.Screen | None) -> bpy.types.Area | None:
    """Return the Image Editor that was split from the viewport for a picture, if it is still there."""
    areas = screen.areas if screen else ()
    return next((area for area in areas if area.type == "IMAGE_EDITOR" and area.as_pointer() in _split), None)


def close_panorama(context: bpy.types.Context) -> None:
    """Close that editor, and bring the add-on's tab back in the viewport."""
    pointer = context.window.as_pointer() if context.window else 0
    _closing[pointer] = True
    _run_later(chain([_PAUSE], _close_split_editor(pointer), _open_sidebar(pointer)))


def _open_sidebar(pointer: int) -> Iterator[float]:
    if (window := _window(pointer)) and (area := _largest(window.screen, "VIEW_3D")):
        with bpy.context.temp_override(window=window, area=area):
            area.spaces.active.show_region_ui = True
    yield _PAUSE
    if (window := _window(pointer)) and (area := _largest(window.screen, "VIEW_3D")):
        _open_tab(area)
        area.tag_redraw()


def _close_split_editor(pointer: int) -> Iterator[float]:
    # Blender crashes if an area is closed while a panel in it is still sliding into place.
    for act, pauses in ((_hide_sidebar, 5), (lambda _: bpy.ops.screen.area_close(), 1)):
        if _closing and (window := _window(pointer)) and (area := split_editor(window.screen)):
            with bpy.context.temp_override(window=window, area=area):
                act(area)
            yield from repeat(_PAUSE, pauses)
    _closing.clear()


def _hide_sidebar(area: bpy.types.Area) -> None:
    area.spaces.active.show_region_ui = False


def arrive(context: bpy.types.Context, is_new_file: bool) -> None:
    """Look from the capture point at open floor, in a large viewport with the add-on's tab open.

    In a new file the view is its camera's, and the Place tool is at hand.
    """
    pointer = context.window.as_pointer() if context.window else 0
    _closing[pointer] = True
    _run_later(_arrive(pointer, is_new_file))


def _arrive(pointer: int, is_new_file: bool) -> Iterator[float]:
    yield _PAUSE
    yield from _close_split_editor(pointer)
    window = _window(pointer)
    if not window or not (stage := Stage.find(window.scene)) or not (area := _largest(window.screen, "VIEW_3D")):
        return
    with bpy.context.temp_override(window=window, area=area):
        ahead = view_of_place(stage.fit.pose.capture_point, find_open_floor(stage, window.scene))
        look_from_capture_point(bpy.context, stage, ahead)
        window.scene.panostage.exposure = display_stops(stage, ahead)
        if is_new_file:
            # The stage's lights and parents would draw lines all over the picture.
            assign(area.spaces.active.overlay, show_relationship_lines=False, show_extras=False)
            use_viewport_tool(bpy.context, "place")
    yield from _open_sidebar(pointer)
    if is_new_file and (window := _window(pointer)):
        with bpy.context.temp_override(window=window):
            look_through_camera(bpy.context)


def use_viewport_tool(context: bpy.types.Context, tool: str) -> None:
    if area := _viewport_area(context):
        with context.temp_override(area=area):
            bpy.ops.wm.tool_set_by_id(name=f"panostage.{tool}", space_type="VIEW_3D")


def look_from_capture_point(
    context: bpy.types.Context, stage: Stage, ahead: Vectors | None = None, panorama: int = 1
) -> bool:
    """Put a 3D viewport's eye at the capture point, so that orbiting looks around. Return False if there is none.

    `ahead` is where it is to look, in the stage's frame. `panorama` is the number of one of a tour's.
    """
    if not (space := viewport_of(context)):
        return False
    view = space.region_3d
    view.view_perspective = "PERSP"
    view.view_distance = 1e-3 * stage.scale
    view.view_location = stage.to_scene(stage.poses[index_of(stage, panorama)].capture_point).tolist()
    if ahead is not None:
        view.view_rotation = Vector((stage.matrix[:3, :3] @ ahead).tolist()).to_track_quat("-Z", "Y")
    space.lens = min(space.lens, 30)
    return True


def viewport_shot(context: bpy.types.Context) -> tuple[Matrix, float]:
    """Return the world matrix and the lens of a camera whose frame is as wide as the clear part of the viewport."""
    area = _viewport_area(context)
    assert area, "the operator's poll has checked that"
    view, main = area.spaces.active.region_3d, region_of(area, "WINDOW")
    across = 1 / view.window_matrix[0][0] * (clear_part(area)[1] / main.width if main.width > 1 else 1)
    return view.view_matrix.inverted(), float(
        np.clip(round(18 * min(frame_aspect(context.scene), 1) / across), 1, 5000)
    )


def look_through_camera(context: bpy.types.Context) -> None:
    """Show the scene's camera in the 3D viewport, with its frame between the toolbar and the sidebar."""
    if (area := _viewport_area(context)) and not bpy.app.background:
        view, main, (centre, clear) = area.spaces.active.region_3d, region_of(area, "WINDOW"), clear_part(area)
        aspect = frame_aspect(context.scene)
        width = min(clear - 24, (main.height - 90) * aspect)
        # Blender's zoom is (√2 + zoom / 50)² / 4 of the region's longer side, for the frame's.
        factor = max(width, width / aspect, 1) / max(main.width, main.height)
        view.view_perspective, view.view_camera_zoom = "CAMERA", 50 * (2 * factor**0.5 - 2**0.5)
        view.view_camera_offset = ((main.width / 2 - centre[0]) / (2 * factor * main.width), 0)
