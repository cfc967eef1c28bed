"""Rendering a scene with its own settings, on a chosen device, and leaving those as they were."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.steps import Progress, Step, Steps
from ...io.choices import DEVICES, Device
from ...io.console import STDOUT, silenced
from ...io.exr import read_rgba
from ...io.files import PathLike
from ...io.scratch import scratch_folder
from . import runtime
from .data import assign_known, blender_writing, overridden, reason

# The file format and the bits per channel, by suffix.
_FORMATS = {".exr": ("OPEN_EXR", "32"), ".png": ("PNG", "8")}
_BACKENDS = tuple(device for device in DEVICES if device not in ("cpu", "gpu"))


def check_picture_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError("the picture's name must end in .exr or .png", file=path, field="output")


def can_denoise() -> bool:
    """Return whether Blender has a denoiser; some Linux distributions build it without."""
    import _cycles

    return bool(_cycles.with_openimagedenoise)


def start_render(scene: bpy.types.Scene, context: str = "EXEC_DEFAULT", *, write_still: bool = False) -> bool:
    """Call Blender's render operator. Returns False if it was cancelled."""
    try:
        return "CANCELLED" not in bpy.ops.render.render(context, scene=scene.name, write_still=write_still)
    except RuntimeError as error:
        raise InputError(f"the render failed: {reason(error)}") from None


def _denoising_if_possible(scene: bpy.types.Scene) -> AbstractContextManager[None]:
    return overridden(scene.cycles, use_denoising=scene.cycles.use_denoising and can_denoise())


def render_to(scene: bpy.types.Scene, path: Path, progress: Progress | None = None) -> None:
    """Render the current frame as EXR or PNG, by the suffix. The name is used as it is, "#" included."""

    def on_stats(stats: str, *_: object) -> None:
        if progress and (sample := re.search(r"Sample (\d+)/(\d+)", stats)):
            progress(int(sample[1]) / max(1, int(sample[2])), "Rendering")

    with _denoising_if_possible(scene), runtime.handling("render_stats", on_stats), silenced(STDOUT):
        if not start_render(scene):
            raise KeyboardInterrupt
    _save_render(scene, path)


def _render_as_job(scene: bpy.types.Scene, path: Path) -> Steps[None]:
    """Render to a file through Blender's render job, which shows its progress and stops at Esc. It needs a window."""
    cancelled: list[bool] = []
    no_new_window = overridden(bpy.context.preferences.view, render_display_type="NONE")
    on_cancel = runtime.handling("render_cancel", lambda *_: cancelled.append(True))
    with _denoising_if_possible(scene), no_new_window, on_cancel:
        is_started = start_render(scene, "INVOKE_DEFAULT")
        while bpy.app.is_job_running("RENDER"):
            yield Step(0.5, "Rendering")
    if cancelled or not is_started:
        raise InputError("The render was cancelled, so nothing was written")
    _save_render(scene, path)


def _save_render(scene: bpy.types.Scene, path: Path) -> None:
    settings = scene.render.image_settings
    with ExitStack() as stack:
        # A new format may reset the depth and channels, so all of them are put back afterwards, the format first.
        names = [name for name in ("media_type", "file_format", "color_depth", "color_mode") if hasattr(settings, name)]
        stack.enter_context(overridden(settings, **{name: getattr(settings, name) for name in names}))
        assign_known(settings, media_type="IMAGE")
        settings.file_format, settings.color_depth = _FORMATS[path.suffix.lower()]
        settings.color_mode = "RGBA" if scene.render.film_transparent else "RGB"
        if settings.file_format == "OPEN_EXR":
            stack.enter_context(overridden(settings, exr_codec="ZIP"))
        result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
        with blender_writing():
            result.save_render(str(path), scene=scene)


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

    def to_file(self, scene: bpy.types.Scene, path: Path) -> Steps[None]:
        if self.as_job:
            yield from _render_as_job(scene, path)
        else:
            render_to(scene, path, self.progress)

    def to_array(self, scene: bpy.types.Scene) -> Steps[Array]:
        """Render with the scene's own settings to linear (height, width, 3), or 4 with a transparent film."""
        with scratch_folder() as folder:
            path = Path(folder, "render.exr")
            yield from self.to_file(scene, path)
            return read_rgba(path)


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
