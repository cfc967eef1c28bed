"""Rendering a scene with its own settings, on a chosen device, and leaving those as they were."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.steps import Progress, Step, Steps, run
from ...io.choices import DEVICES, Device
from ...io.console import STDOUT, complaints
from ...io.exr import write_exr
from ...io.files import PathLike
from ...io.journal import warn
from ...io.scratch import scratch_folder
from . import runtime
from .cancelling import cancelled_by_signal
from .data import overridden, reason
from .faults import further_complaints
from .isolation import compositor_trees, isolated
from .render_files import RenderedView, read_views, save_views

_BACKENDS = tuple(device for device in DEVICES if device not in ("cpu", "gpu"))


def check_picture_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".exr", ".png"):
        raise InputError("the picture's name must end in .exr or .png", file=path, field="output")


def can_denoise() -> bool:
    """Return whether Blender has a denoiser; some Linux distributions build it without."""
    import _cycles

    return bool(_cycles.with_openimagedenoise)


def skip_missing_denoiser(is_wanted: Callable[[bpy.types.Scene], object]) -> None:
    """Switch denoising off during each render of such scenes, in a Blender that would refuse to render with it."""
    switched: list[bpy.types.Scene] = []

    def before(scene: bpy.types.Scene, *_: object) -> None:
        if scene.cycles.use_denoising and is_wanted(scene):
            scene.cycles.use_denoising = False
            switched.append(scene)

    def after(*_: object) -> None:
        while switched:
            switched.pop().cycles.use_denoising = True

    for event, handler in (("render_init", before), ("render_complete", after), ("render_cancel", after)):
        runtime.add_handler(event, handler)


def _start_render(scene: bpy.types.Scene, context: str, *, write_still: bool = False) -> bool:
    """Call Blender's render operator. Returns False if it was cancelled."""
    try:
        return "CANCELLED" not in bpy.ops.render.render(context, scene=scene.name, write_still=write_still)
    except RuntimeError as error:
        raise InputError(f"the render failed: {reason(error)}") from None


def render_now(scene: bpy.types.Scene, *quiet: int, write_still: bool = False) -> None:
    """Render, and pass on only the warnings of what Blender prints to those file descriptors."""
    with cancelled_by_signal(), complaints(*quiet) as printed:
        is_finished = _start_render(scene, "EXEC_DEFAULT", write_still=write_still)
    if not is_finished:
        raise KeyboardInterrupt
    warn(further_complaints(printed))


@contextmanager
def _ready(scene: bpy.types.Scene) -> Iterator[None]:
    """Check that a user's scene can give a picture, and keep its render to that inside the block."""
    has_layer = scene.render.use_single_layer or any(layer.use for layer in scene.view_layers)
    if not has_layer and not compositor_trees(scene):
        raise InputError('none of its view layers has "Use for Rendering" on', field=f'scene "{scene.name}"')
    with isolated(scene), overridden(scene.cycles, use_denoising=scene.cycles.use_denoising and can_denoise()):
        yield


def render_to(scene: bpy.types.Scene, path: Path, progress: Progress | None = None) -> None:
    """Render the current frame's centre view as EXR or PNG, by the suffix. The name is used as it is, "#" included."""
    with centre_view(scene):
        run(Renderer(progress=progress).to_files(scene, path, lambda final: final))


def centre_view(scene: bpy.types.Scene) -> AbstractContextManager[None]:
    """Render one picture, from the camera itself, inside the block."""
    return overridden(scene.render, use_multiview=False)


def view_path(path: Path, suffix: str) -> Path:
    """Name one view's file as Blender does: with the view's suffix before the file's."""
    return path.with_stem(path.stem + suffix)


@dataclass(frozen=True)
class Renderer:
    """A way to render: blocking or, if `as_job`, by waiting in steps for Blender's render job in a window."""

    as_job: bool = False
    progress: Progress | None = None

    def part(self, index: int, count: int, label: str = "") -> "Renderer":
        """Return a renderer that reports progress for one of `count` equal parts of the work."""
        if (report := self.progress) is None:
            return self
        return replace(self, progress=lambda done, what: report((index + done) / count, what + label))

    def to_files(self, scene: bpy.types.Scene, path: Path, place: Callable[[Path], Path]) -> Steps[Path]:
        """Render each view to a PNG, or an EXR with its passes, and return the last name. `place` says where."""
        yield from self._render(scene)
        if path.suffix.lower() == ".exr":
            for suffix, view in read_views(scene, linear=False, passes=True).items():
                alpha = {"A": view.picture[..., 3]} if view.picture.shape[2] == 4 else {}
                write_exr(place(view_path(path, suffix)), view.picture[..., :3], alpha | view.passes, view.header)
            return view_path(path, suffix)
        with scratch_folder() as folder:
            for suffix, file in save_views(scene, folder, ".png").items():
                shutil.copyfile(file, place(view_path(path, suffix)))
        return view_path(path, suffix)

    def to_views(self, scene: bpy.types.Scene, *, passes: bool = False) -> Steps[dict[str, RenderedView]]:
        """Render each view, by its suffix, to linear (height, width, 3), or 4 with a transparent film."""
        yield from self._render(scene)
        return read_views(scene, linear=True, passes=passes)

    def to_array(self, scene: bpy.types.Scene) -> Steps[Array]:
        """Return the picture of `to_views` for the centre view."""
        with centre_view(scene):
            return (yield from self.to_views(scene))[""].picture

    def _render(self, scene: bpy.types.Scene) -> Steps[None]:
        with _ready(scene):
            if self.as_job:
                yield from _render_as_job(scene)
            else:
                with runtime.handling("render_stats", self._report):
                    render_now(scene, STDOUT)

    def _report(self, stats: str, *_: object) -> None:
        if self.progress and (sample := re.search(r"Sample (\d+)/(\d+)", stats)):
            self.progress(int(sample[1]) / max(1, int(sample[2])), "Rendering")


def _render_as_job(scene: bpy.types.Scene) -> Steps[None]:
    """Render through Blender's render job, which shows its progress and stops at Esc.

    It needs a window that shows this very scene: Blender frees the GPU context of any other in mid-render, and crashes.
    """
    cancelled: list[bool] = []
    no_new_window = overridden(bpy.context.preferences.view, render_display_type="NONE")
    with no_new_window, runtime.handling("render_cancel", lambda *_: cancelled.append(True)):
        is_started = _start_render(scene, "INVOKE_DEFAULT")
        while bpy.app.is_job_running("RENDER"):
            yield Step(0.5, "Rendering")
    if cancelled or not is_started:
        raise InputError("The render was cancelled, so nothing was written")


@contextmanager
def rendering_on(scene: bpy.types.Scene, device: Device) -> Iterator[None]:
    """Render on that device inside the block. "gpu" is the preferences' backend, or else the machine's first."""
    with ExitStack() as stack:
        stack.enter_context(overridden(scene.cycles, device="CPU" if device == "cpu" else "GPU"))
        if device != "cpu":
            preferences: Any = bpy.context.preferences.addons["cycles"].preferences
            wanted = (preferences.compute_device_type.lower(), *_BACKENDS) if device == "gpu" else (device,)
            kind = next((name.upper() for name in wanted if _devices(preferences, name.upper())), None)
            if kind is None:
                raise InputError(f'Cycles finds no "{device}" device on this machine', field="device")
            stack.enter_context(overridden(preferences, compute_device_type=kind))
            devices = _devices(preferences, kind)
            if not any(gpu.use for gpu in devices):
                for gpu in devices:
                    stack.enter_context(overridden(gpu, use=True))
        yield


def _devices(preferences: Any, kind: str) -> list[Any]:
    with suppress(ValueError):
        return [gpu for gpu in preferences.get_devices_for_type(kind) if gpu.type == kind]
    return []
