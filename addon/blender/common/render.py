"""Rendering any scene to a file, leaving its settings as they were."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import bpy

from ...core.errors import InputError
from ...core.steps import Progress, Step, Steps
from ...io.console import STDOUT, silenced
from ...io.files import PathLike
from .data import overridden, reason

_FORMATS = {
    ".exr": {"file_format": "OPEN_EXR", "color_depth": "32", "exr_codec": "ZIP"},
    ".png": {"file_format": "PNG", "color_depth": "8"},
}


def check_picture_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError("the picture's name must end in .exr or .png", file=path, field="output")


def can_denoise() -> bool:
    """Some Linux distributions build Blender without a denoiser."""
    import _cycles

    return bool(_cycles.with_openimagedenoise)


@contextmanager
def _reporting(progress: Progress | None) -> Iterator[None]:
    def on_stats(stats: str, *_: object) -> None:
        if progress and (found := re.search(r"Sample (\d+)/(\d+)", stats)):
            progress(int(found[1]) / max(1, int(found[2])), "Rendering")

    bpy.app.handlers.render_stats.append(on_stats)
    try:
        yield
    finally:
        bpy.app.handlers.render_stats.remove(on_stats)


def _render(scene: bpy.types.Scene, context: str) -> bool:
    try:
        return "CANCELLED" not in bpy.ops.render.render(context, scene=scene.name)
    except RuntimeError as error:
        raise InputError(f"the render failed: {reason(error)}") from None


def _denoising_if_possible(scene: bpy.types.Scene) -> AbstractContextManager[None]:
    return overridden(scene.cycles, use_denoising=scene.cycles.use_denoising and can_denoise())


def render_to(scene: bpy.types.Scene, path: Path, progress: Progress | None = None) -> None:
    """Render the current frame as EXR or PNG, by the suffix. The name is used as it is, "#" included."""
    with _denoising_if_possible(scene), _reporting(progress), silenced(STDOUT):
        if not _render(scene, "EXEC_DEFAULT"):
            raise KeyboardInterrupt
    _save_render(scene, path)


def render_as_job(scene: bpy.types.Scene, path: Path) -> Steps[None]:
    """The same through Blender's own render job, which shows its progress and stops at Esc. It needs a window."""
    cancelled: list[bool] = []

    def on_cancel(*_: object) -> None:
        cancelled.append(True)

    with ExitStack() as stack:
        stack.enter_context(_denoising_if_possible(scene))
        stack.enter_context(overridden(bpy.context.preferences.view, render_display_type="NONE"))
        bpy.app.handlers.render_cancel.append(on_cancel)
        stack.callback(bpy.app.handlers.render_cancel.remove, on_cancel)
        is_started = _render(scene, "INVOKE_DEFAULT")
        while bpy.app.is_job_running("RENDER"):
            yield Step(0.5, "Rendering")
    if cancelled or not is_started:
        raise InputError("The render was cancelled, so nothing was written")
    _save_render(scene, path)


def _save_render(scene: bpy.types.Scene, path: Path) -> None:
    settings = scene.render.image_settings
    with ExitStack() as stack:
        stack.enter_context(silenced(STDOUT))
        # A new format may reset the depth and channels, so all of them are put back afterwards, the format first.
        names = [name for name in ("media_type", "file_format", "color_depth", "color_mode") if hasattr(settings, name)]
        stack.enter_context(overridden(settings, **{name: getattr(settings, name) for name in names}))
        if "media_type" in names:
            settings.media_type = "IMAGE"
        wanted = _FORMATS[path.suffix.lower()]
        settings.file_format, settings.color_depth = wanted["file_format"], wanted["color_depth"]
        settings.color_mode = "RGBA" if scene.render.film_transparent else "RGB"
        if "exr_codec" in wanted:
            stack.enter_context(overridden(settings, exr_codec=wanted["exr_codec"]))
        try:
            next(image for image in bpy.data.images if image.type == "RENDER_RESULT").save_render(
                str(path), scene=scene
            )
        except RuntimeError as error:
            raise OSError(reason(error)) from None
