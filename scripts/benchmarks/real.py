"""Real panoramas: at the capture point, a stage must light a small ball as the panorama itself does."""

from __future__ import annotations

from support.files import FOLDER, save_picture, shared_file
from support.stage_light import ball_errors

from .common import Row

BESIDE = ""
# Model-labelled: the corners of the main room's floor, one of them continued past a doorway.
LEBOMBO_CORNERS = [[0.947, 0.386], [0.7185, 0.375], [0.4305, 0.352], [0.150, 0.385]]
JOBS = {
    "lebombo": {
        "calibration": {"camera_height": 1.3},
        "shapes": [{"type": "room", "points": LEBOMBO_CORNERS, "top": [0.947, 0.645]}],
    },
    "rooitou_park": {"shapes": [{"type": "floor"}]},
}


def run():
    for name, job in JOBS.items():
        errors, pictures = ball_errors(shared_file(f"panoramas/{name}.hdr"), job, FOLDER / name)
        save_picture(f"{name}-hdri-hybrid-vpl-point", pictures)
        for mode, value in errors.items():
            yield Row(f"`{name}`: a white ball against the plain HDRI, `{mode}`", value, 0.04)
