"""Rendering a shot: its frames, as plain pictures, as layers, or over a backplate."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal, get_args

import bpy

from ...core.errors import InputError
from ...core.image.colour import srgb_from_linear, to_bytes
from ...core.image.frames import frame_path, parse_frames
from ...core.image.render_layers import RenderLayers
from ...core.steps import Step, Steps, within
from ...io.exr import write_exr
from ...io.interrupts import uninterrupted
from ...io.journal import warn
from ...io.outputs import writing
from ...io.png import write_png
from ..common.checks import rendered_objects
from ..common.colour import from_working
from ..common.data import evaluate, overridden
from ..common.faults import missing_frames
from ..common.render import Renderer, centre_view, view_path
from ..common.render_files import RenderedView
from ..common.visibility import RAY_KINDS, each_overridden
from ..stage.choice import choice_warnings, stage_named
from ..stage.model import Stage
from ..stage.status import stage_warnings
from .backplate import plate_of
from .render_layers import CLEAR_GLASS, stage_objects, without_render_layers
from .render_options import RenderOptions, viewing

_Layer = Literal["picture", "objects", "backdrop"]


def render_shot(scene: bpy.types.Scene, output: Path, options: RenderOptions, renderer: Renderer) -> Steps[Path]:
    """Render the frames, or the current one, and return the last file. Each is complete before the next begins."""
    if options.layers and output.suffix.lower() != ".exr":
        raise InputError("layers need a name that ends in .exr", file=output, field="output")
    warn(_stage_warnings(scene, options.stage))
    if options.frames is None:
        if options.to is not None:
            raise InputError("a camera can travel only over a range of frames", field="to")
        warn(missing_frames(scene, [scene.frame_current]))
        return (yield from _frame(scene, output, options, renderer))
    numbers = parse_frames(options.frames, range(scene.frame_start, scene.frame_end + 1, scene.frame_step))
    warn(missing_frames(scene, numbers))
    first, last = min(numbers), max(numbers)
    # Changing the frame may also change the camera, by a marker.
    frame, subframe, camera = scene.frame_current, scene.frame_subframe, scene.camera
    try:
        for index, number in enumerate(numbers):
            with uninterrupted():
                scene.frame_set(number)
            travelled = options.along((number - first) / max(last - first, 1))
            part = renderer.part(index, len(numbers), f" frame {number}")
            steps = _frame(scene, frame_path(output, number), travelled, part)
            written = yield from within(index / len(numbers), (index + 1) / len(numbers), steps)
    finally:
        with uninterrupted():
            scene.frame_set(frame, subframe=subframe)
            scene.camera = camera
    return written


def _stage_warnings(scene: bpy.types.Scene, name: str | None) -> list[str]:
    """Return which of several stages is used, and what is wrong with that one and with any other that renders."""
    if name is None and Stage.find(scene) is None:
        return []
    evaluate(scene)
    used = stage_named(scene, name)
    roots = {used.root, *rendered_objects(scene)}
    faults = [line for stage in Stage.all_in(scene) if stage.root in roots for line in stage_warnings(stage)]
    return choice_warnings(used, scene, name) + faults


def _frame(scene: bpy.types.Scene, path: Path, options: RenderOptions, renderer: Renderer) -> Steps[Path]:
    """Render the current frame to a file for each view, and return the last."""
    with writing() as outputs, viewing(scene, options), without_render_layers(scene), ExitStack() as stack:
        outputs.check(path)
        plate = plate_of(scene)
        if plate is None and not options.layers:
            return (yield from renderer.to_files(scene, path, outputs.path))
        if plate is not None:
            stack.enter_context(centre_view(scene))
        for suffix, (whole, layers) in (yield from _layers(scene, renderer)).items():
            parts = layers if plate is None else layers.graded_for(plate)
            picture, partial = parts.over(parts.backdrop), outputs.path(view_path(path, suffix))
            if path.suffix.lower() == ".png":
                # A view transform would change the photograph.
                write_png(partial, to_bytes(srgb_from_linear(from_working(picture).clip(0, 1))))
            else:
                channels = whole.passes | (parts.channels() if options.layers else {})
                write_exr(partial, whole.picture if plate is None else picture, channels, whole.header)
        return view_path(path, suffix)


def _layers(scene: bpy.types.Scene, renderer: Renderer) -> Steps[dict[str, tuple[RenderedView, RenderLayers]]]:
    """Render the whole picture and the layers of each view, by its suffix."""
    Stage.of(scene)  # Refuses a scene without a stage.
    renders: list[dict[str, RenderedView]] = []
    for index, name in enumerate(get_args(_Layer)):
        with _showing(scene, name):
            steps = renderer.part(index, 3).to_views(scene, passes=name == "picture")
            renders.append((yield from within(index / 3, (index + 1) / 3, steps)))
        if renderer.as_job:
            yield Step((index + 1) / 3, "Rendering")
    return {
        suffix: (whole, RenderLayers.from_renders(*(views[suffix].picture for views in renders)))
        for suffix, whole in renders[0].items()
    }


@contextmanager
def _showing(scene: bpy.types.Scene, layer: _Layer) -> Iterator[None]:
    """Show the whole "picture", the added "objects" alone, or the "backdrop" without them."""
    real, plain = stage_objects(scene), {"use_compositing": False, "use_border": False, "use_stamp": False}
    with ExitStack() as stack:
        stack.enter_context(overridden(scene.render, engine="CYCLES", film_transparent=layer == "objects", **plain))
        if layer == "objects":
            stack.enter_context(overridden(scene.cycles, **CLEAR_GLASS))
            stack.enter_context(each_overridden((obj for obj in scene.objects if obj in real), is_holdout=True))
        elif layer == "backdrop":
            unseen = {f"visible_{kind}": False for kind in RAY_KINDS}
            stack.enter_context(each_overridden((obj for obj in scene.objects if obj not in real), **unseen))
        yield
