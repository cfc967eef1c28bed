"""For scenarios that run inside a Blender window: simulated input, screenshots, and a record of what happened.

A scenario is a generator; each `yield` lets Blender handle the events so far and redraw.
"""

import faulthandler
import importlib
import json
import os
import shutil
import traceback
from itertools import count
from pathlib import Path

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d

HERE = Path(__file__).parent
MODULE = "bl_ext.user_default.panostage"
record = {}
_openings = count()


def product(name="api"):
    return importlib.import_module(f"{MODULE}.{name}")


def window():
    return bpy.context.window_manager.windows[0]


def area(kind="IMAGE_EDITOR"):
    return next(each for each in window().screen.areas if each.type == kind)


def region(kind="IMAGE_EDITOR", part="WINDOW"):
    return next(each for each in area(kind).regions if each.type == part)


def inside(kind="IMAGE_EDITOR"):
    return bpy.context.temp_override(window=window(), area=area(kind), region=region(kind))


def at(uv):
    """The window's pixel over a point of the panorama."""
    x, y = region().view2d.view_to_region(*uv, clip=False)
    return region().x + x, region().y + y


_cursor = [800, 450]


def send(kind, value, **keys):
    window().event_simulate(kind, value, x=_cursor[0], y=_cursor[1], **keys)
    yield


def move(place):
    _cursor[:] = map(int, place)
    yield from send("MOUSEMOVE", "NOTHING")


def key(kind, **keys):
    yield from send(kind, "PRESS", **keys)
    yield from send(kind, "RELEASE", **keys)


def click(place, **keys):
    yield from move((place[0] + 1, place[1]))
    yield from move(place)
    yield from key("LEFTMOUSE", **keys)


def drag(*places, release=True):
    yield from move(places[0])
    yield from send("LEFTMOUSE", "PRESS")
    for place in places[1:]:
        yield from move(place)
    if release:
        yield from send("LEFTMOUSE", "RELEASE")


def wait(steps=4):
    for _ in range(steps):
        yield


def until_idle():
    yield
    while window().modal_operators:
        yield


def use(tool):
    is_open = any(each.type == "IMAGE_EDITOR" for each in window().screen.areas)
    with inside("IMAGE_EDITOR" if is_open else "VIEW_3D"):
        bpy.ops.panostage.show_panorama(tool=tool)
    yield from wait(2 if is_open else 20)


def screenshot(name):
    yield from wait()
    shutil.copy(HERE / "Xvfb_screen0", HERE / f"{name}.xwd")


def play(scenario):
    faulthandler.enable()
    bpy.context.preferences.view.show_tooltips = False
    bpy.context.preferences.view.smooth_view = 0

    def whole():
        yield from wait()
        yield from key("ESC")  # The splash.
        yield from scenario()

    steps = whole()

    def step():
        # A step that hangs ends the run, with the place where it hung.
        faulthandler.dump_traceback_later(int(os.environ.get("PANOSTAGE_STEP_SECONDS", 120)), exit=True)
        try:
            next(steps)
        except StopIteration:
            pass
        except Exception:
            record["failure"] = traceback.format_exc()
        else:
            return 0.03
        (HERE / "record.json").write_text(json.dumps(record))
        bpy.context.preferences.view.use_save_prompt = False
        bpy.context.preferences.use_preferences_save = False
        bpy.ops.wm.quit_blender()
        return None

    bpy.app.timers.register(step, persistent=True)


def open_panels(*names):
    """Register the add-on's panels again, with only those open whose class names hold one of the words."""
    panels = [cls for cls in product("registration")._all_classes() if issubclass(cls, bpy.types.Panel)]
    for panel in reversed(panels):
        bpy.utils.unregister_class(panel)
    # Blender remembers by its id whether a panel is open.
    suffix = f"_{next(_openings)}"
    for panel in panels:
        panel.bl_idname = panel.__name__ + suffix
        if parent := getattr(panel, "bl_parent_id", ""):
            panel.bl_parent_id = parent.rstrip("_0123456789") + suffix
        panel.bl_options = set() if any(name in panel.__name__ for name in names) else {"DEFAULT_CLOSED"}
        bpy.utils.register_class(panel)


def in_viewport(position):
    """The window's pixel over a position of the scene."""
    view = region("VIEW_3D")
    x, y = location_3d_to_region_2d(view, view.data, position)
    return view.x + x, view.y + y
