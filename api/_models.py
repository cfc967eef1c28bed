"""What the functions that take `model` share. It loads no Blender, but follows the settings of one that is loaded."""

import sys
from dataclasses import replace

from ..addon.core.room_detection.detect import DetectionOptions
from ..addon.core.steps import Steps, within
from ..addon.io.model_source import HostSettings, ModelChoice, ModelSource, load_parser

# The fraction of the progress that is given to the model's loading.
LOADED = 0.05


def model_source(model: ModelChoice) -> ModelSource:
    if "bpy" not in sys.modules:
        return ModelSource.chosen(model, HostSettings())
    from ..addon.blender.common.model_settings import source_in_blender

    return source_in_blender(model)


def detection_options(
    camera_height: float | None, setting: str | None, model: ModelChoice, **measures: object
) -> Steps[DetectionOptions]:
    """Check the options of room detection, and load its model. `measures` are `ceiling_height` and `length`."""
    options = DetectionOptions.checked(camera_height, setting, **measures)
    warnings: list[str] = []
    parser = yield from within(0.0, LOADED, load_parser(model_source(model), warnings))
    return replace(options, parser=parser, warnings=tuple(warnings))
