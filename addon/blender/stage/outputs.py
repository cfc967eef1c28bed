"""The files of a built stage, other than its .blend."""

from pathlib import Path

from ...core.picture.tone import key_scale
from ...core.steps import Step, Steps
from ...io.files import Outputs
from ...io.jsonfile import write_json
from ...io.ply import write_vpls
from ...io.results import write_light_depth
from .model import Stage
from .rebuild import Built


def write_outputs(stage: Stage, built: Built, outputs: Outputs, folder: Path, level: bool) -> Steps[None]:
    yield Step(0.0, "Writing the light-depth map")
    write_light_depth(outputs.path(folder / "light_depth.exr"), built.panorama.rgb, built.survey, level)
    yield Step(0.6, "Writing the VPLs")
    vpls = built.survey.resampled(built.panorama.rgb, stage.job.lights.resolution).vpls()
    write_vpls(outputs.path(folder / "vpls.ply"), vpls, key_scale(built.survey.rgb))
    write_json(outputs.path(folder / "report.json"), built.report.to_json())
