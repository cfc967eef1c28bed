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
from ...io.exr import read_rgba
from ...io.files import PathLike
from ...io.journal import warn
from ...io.scratch import scratch_folder
from . import runtime
from .cancelling import cancelled_by_signal
from .data import assign_known, blender_writing, overridden, overridden_known, reason
from .faults import further_complaints
from .images import decode
from .isolation import compositor_trees, isolated

# The file format and the bits per channel, by suffix.
_FORMATS = {".exr": ("OPEN_EXR", "32"), ".png": ("PNG", "8")}
_STEM = "render"
# How two eyes become one picture.
_JOINING = (
    "display_mode",
    "anaglyph_type",
    "interlace_type",
    "use_interlace_swap",
    "use_sidebyside_crosseyed",
    "use_squeezed_frame",
)
_BACKENDS = tuple(device for device in DEVICES if device not in ("cpu", "gpu"))


def check_picture_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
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


def _save_views(scene: bpy.types.Scene, folder: Path, suffix: str, *, linear: bool = False) -> dict[str, Path]:
    """Save the render into an empty folder, and return its files by their views' suffixes; "" for a single picture.

    Stereo is one picture if the scene's output says so. `linear` keeps the views apart, and their colours as they are.
    """
    settings = scene.render.image_settings
    is_joined = settings.views_format == "STEREO_3D" and not linear
    with ExitStack() as stack:
        # A new format may reset the others, so all of them are put back afterwards, the format first.
        names = ("media_type", "file_format", "color_depth", "color_mode", "color_management", "views_format")
        stack.enter_context(overridden_known(settings, **{name: getattr(settings, name, None) for name in names}))
        assign_known(settings, media_type="IMAGE")
        settings.file_format, settings.color_depth = _FORMATS[suffix]
        settings.color_mode = "RGBA" if scene.render.film_transparent else "RGB"
        settings.views_format = "STEREO_3D" if is_joined else "INDIVIDUAL"
        if linear:
            settings.color_management = "FOLLOW_SCENE"
        if settings.file_format == "OPEN_EXR":
            stack.enter_context(overridden(settings, exr_codec="ZIP"))
        result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
        # Without a window, Blender takes the views' format from the image, not from the scene.
        stack.enter_context(overridden(result, views_format=settings.views_format))
        joining = {name: getattr(settings.stereo_3d_format, name) for name in _JOINING}
        stack.enter_context(overridden(result.stereo_3d_format, **joining))
        try:
            with blender_writing():
                result.save_render(str(folder / f"{_STEM}{suffix}"), scene=scene)
        except OSError:
            # Blender reports a failure whenever it has saved the views apart, so only reading them tells.
            if not (scene.render.use_multiview and any(folder.iterdir())):
                raise
            for file in folder.iterdir():
                (read_rgba if suffix == ".exr" else decode)(file)
    return {file.stem.removeprefix(_STEM): file for file in sorted(folder.iterdir())}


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
        """Render to an EXR or a PNG for each view, and return the last one's name. `place` says where to write it."""
        yield from self._render(scene)
        with scratch_folder() as folder:
            for suffix, file in _save_views(scene, folder, path.suffix.lower()).items():
                shutil.copyfile(file, place(view_path(path, suffix)))
        return view_path(path, suffix)

    def to_arrays(self, scene: bpy.types.Scene) -> Steps[dict[str, Array]]:
        """Render each view, by its suffix, to linear (height, width, 3), or 4 with a transparent film."""
        yield from self._render(scene)
        with scratch_folder() as folder:
            return {suffix: read_rgba(file) for suffix, file in _save_views(scene, folder, ".exr", linear=True).items()}

    def to_array(self, scene: bpy.types.Scene) -> Steps[Array]:
        """Do `to_arrays` for the centre view."""
        with centre_view(scene):
            return (yield from self.to_arrays(scene))[""]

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
