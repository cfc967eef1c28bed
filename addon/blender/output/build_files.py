"""The files of a built stage, other than its .blend."""

from pathlib import Path

from ...core.arrays import Array
from ...core.image.tone import key_scale
from ...core.stage.depth_scan import DepthScan
from ...core.stage.preview import draw_preview
from ...core.steps import Step, Steps
from ...io.files import Outputs
from ...io.jsonfile import write_json
from ...io.masks import write_masks
from ...io.ply import write_vpls
from ...io.png import write_png
from ...io.results import write_light_depth
from ..stage.build import Built
from ..stage.model import Stage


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


def write_vpl_file(stage: Stage, panorama: Array, survey: DepthScan, path: Path) -> None:
    write_vpls(path, survey.resampled(panorama, stage.job.lights.resolution).vpls(), key_scale(survey.rgb))
