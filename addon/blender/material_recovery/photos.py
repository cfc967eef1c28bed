"""Reading the photo and its environment, in the colour space that Blender renders in."""

import bpy

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.job.schema import LoadOptions
from ...core.material_recovery.compare import is_same_picture
from ...core.material_recovery.photo import Photo
from ...io.files import PathLike
from ..common.checks import frame_aspect
from ..common.colour import to_working
from ..common.images import load_panorama, load_photo
from ..stage.model import Stage


def photo_to_fit(path: PathLike) -> Photo:
    picture = load_photo(path)
    return Photo(picture.rgb, picture.is_low_range, tuple(picture.warnings))


def load_environment(source: PathLike | bpy.types.Image, reading: LoadOptions | None = None) -> tuple[Array, list[str]]:
    """A lat-long map, and the loader's warnings."""
    panorama = load_panorama(source, reading)
    if not panorama.rgb.any():
        name = source.name if isinstance(source, bpy.types.Image) else source
        raise InputError("is black all over, so no light reaches the objects", file=name, field="environment")
    return to_working(panorama.rgb, in_place=True), list(panorama.warnings)


def panorama_photo(stage: Stage) -> Photo:
    image = stage.part("panorama")
    if image is None or not image.size[0]:
        raise InputError("its panorama is missing", field=f'stage "{stage.root.name}"')
    return Photo(to_working(load_panorama(image).rgb, in_place=True))


def stage_shown_by(photo: Photo, scene: bpy.types.Scene) -> Stage | None:
    """The stage whose panorama the photo is."""
    width, height = photo.size
    for stage in Stage.all_in(scene) if abs(width - 2 * height) <= 2 else ():
        if stage.part("panorama") and is_same_picture(photo.rgb, panorama_photo(stage).rgb):
            return stage
    return None


def check_proportions(photo: Photo, scene: bpy.types.Scene | None, path: PathLike) -> None:
    """Against a scene's camera, or (None) a panorama's."""
    width, height = photo.size
    wide, high = (scene.render.resolution_x, scene.render.resolution_y) if scene else (2, 1)
    # A picture of pixels that are not square may have been stretched or not.
    aspects = (frame_aspect(scene) if scene else 2.0, wide / high)
    if all(abs(width - height * aspect) > max(1.0, aspect, 0.003 * width) for aspect in aspects):
        wanted = f"the camera's, {wide}×{high}; set the render size to the photo's" if scene else "a panorama's, 2:1"
        raise InputError(f"its proportions, {width}×{height}, differ from {wanted}", file=path, field="photo")
