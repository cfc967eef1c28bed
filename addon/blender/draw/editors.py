"""Arranging the editors. It happens just after an operator: Blender crashes if its own area changes under it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Literal

import bpy
from mathutils import Vector

from ..common import runtime
from ..common.keys import SHOWN_PICTURE
from ..stage.model import Stage

StagePicture = Literal["panorama", "backplate"]

TAB = "PanoStage"
# The Image Editor's fraction of the area that it is split from.
_SPLIT = 0.64
# Seconds for Blender to draw: regions get their sizes and tabs only then.
_PAUSE = 0.1

_pending: dict[Iterator[float], bool] = runtime.new_cache()


def _largest(screen: bpy.types.Screen, kind: str) -> bpy.types.Area | None:
    areas = (area for area in screen.areas if area.type == kind)
    return max(areas, key=lambda area: area.width * area.height, default=None)


def viewport_of(context: bpy.types.Context) -> bpy.types.SpaceView3D | None:
    """Return the context's own 3D viewport, or else the largest one of its screen."""
    area: bpy.types.Area | None = context.area
    if not area or area.type != "VIEW_3D":
        area = _largest(context.screen, "VIEW_3D") if context.screen else None
    space = area.spaces.active if area else None
    return space if isinstance(space, bpy.types.SpaceView3D) else None


def _region(area: bpy.types.Area, kind: str) -> bpy.types.Region:
    return next(region for region in area.regions if region.type == kind)


def show_image(context: bpy.types.Context, part: StagePicture, tool: str = "", at_once: bool = False) -> None:
    """Show one of the stage's pictures in an Image Editor, split from the 3D viewport if need be, and pick a tool.

    With `at_once`, the context's own Image Editor switches its picture before the operator ends.
    """
    if at_once and not bpy.app.background:
        context.space_data.image = Stage.of(context.scene).part(part)
    _run_later(_show_stage_picture(context.window.as_pointer() if context.window else 0, part, tool, at_once))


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
        with bpy.context.temp_override(window=window, area=area, region=_region(area, "WINDOW")):
            bpy.ops.image.view_all(fit_view=True)
        if viewport := _largest(window.screen, "VIEW_3D"):
            _open_tab(viewport)  # A viewport that was split off starts at its first tab.


def _open_tab(area: bpy.types.Area) -> None:
    with suppress(AttributeError, TypeError):  # Read-only until the sidebar has been drawn.
        _region(area, "UI").active_panel_category = TAB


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
    if not (area := _largest(window.screen, "IMAGE_EDITOR") or _split_viewport(window)):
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
            with bpy.context.temp_override(window=window, area=area, region=_region(area, "WINDOW")):
                settle(area)
            area.tag_redraw()


def _split_viewport(window: bpy.types.Window) -> bpy.types.Area | None:
    viewport = _largest(window.screen, "VIEW_3D")
    if viewport is None:
        return None
    with bpy.context.temp_override(window=window, area=viewport):
        if "FINISHED" not in bpy.ops.screen.area_split(direction="VERTICAL", factor=_SPLIT):
            return None
    # The new area is the smaller one, and stays a 3D viewport.
    viewport.type = "IMAGE_EDITOR"
    return viewport


def _open_regions(area: bpy.types.Area) -> None:
    area.spaces.active.show_region_toolbar = area.spaces.active.show_region_ui = True


def _fit_picture(area: bpy.types.Area) -> None:
    """Fit the picture between the toolbar and the sidebar, which lie over it."""
    main, tools, sidebar = (_region(area, kind) for kind in ("WINDOW", "TOOLS", "UI"))
    _open_tab(area)
    width, height = area.spaces.active.image.size if area.spaces.active.image else (0, 0)
    left, right = (tools.width, sidebar.width) if main.width > area.width - 10 else (0, 0)
    if width and (zoom := min(main.width - left - right - 8, 0.9 * main.height * width / height) / width) > 0:
        bpy.ops.image.view_all()
        bpy.ops.image.view_zoom_ratio(ratio=zoom)
        bpy.ops.image.view_pan(offset=((right - left) / 2 / zoom, 0))


def look_from_capture_point(context: bpy.types.Context, stage: Stage) -> bool:
    """Put a 3D viewport's eye at the capture point, so that orbiting looks around. Return False if there is none."""
    if not (space := viewport_of(context)):
        return False
    view = space.region_3d
    view.view_perspective = "PERSP"
    view.view_distance = 1e-3 * stage.scale
    view.view_location = stage.root.matrix_world @ Vector(stage.fit.pose.capture_point)
    space.lens = min(space.lens, 30)
    return True
