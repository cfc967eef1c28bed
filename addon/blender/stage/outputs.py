"""The files of a built stage, other than its .blend."""

from pathlib import Path

from ...core.arrays import Array
from ...core.picture.preview import draw_preview
from ...core.picture.tone import key_scale
from ...core.stage.survey import Survey
from ...core.steps import Step, Steps
from ...io.files import Outputs
from ...io.jsonfile import write_json
from ...io.masks import write_masks
from ...io.ply import write_vpls
from ...io.png import write_png
from ...io.results import write_light_depth
from .model import Stage
from .rebuild import Built


def write_outputs(stage: Stage, built: Built, outputs: Outputs, folder: Path, level: bool) -> Steps[None]:
    yield Step(0.0, "Writing the light-depth map")
    write_light_depth(outputs.path(folder / "light_depth.exr"), built.panorama.rgb, built.survey, level)
    yield Step(0.6, "Writing the VPLs")
    write_vpl_file(stage, built.panorama.rgb, built.survey, outputs.path(folder / "vpls.ply"))
    yield Step(0.8, "Writing the preview")
    write_png(outputs.path(folder / "preview.png"), draw_preview(built.survey, built.plan, stage.job.layers))
    height, width = built.panorama.rgb.shape[:2]
    owner = built.survey.claims.owner if built.survey.claims else None
    write_masks(outputs, folder, built.report.layers, owner, (height, width))
    write_json(outputs.path(folder / "report.json"), built.report.to_json())


def write_vpl_file(stage: Stage, panorama: Array, survey: Survey, path: Path) -> None:
    write_vpls(path, survey.resampled(panorama, stage.job.lights.resolution).vpls(), key_scale(survey.rgb))
