"""Real panoramas: at the capture point, a stage must light a small ball as the panorama itself does."""

from __future__ import annotations

import numpy as np

from panostage import api
from support import truth
from support.files import FOLDER, REAL_PANORAMAS, save_picture
from support.rooms import error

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


def white_ball(centre, side=32, samples=128):
    """A 5 cm ball from two opposite sides, as one picture of the ball's pixels, and that mask."""
    truth.add_ball(centre, 0.025, truth.material("Diffuse", (0.8, 0.8, 0.8)))
    pictures, masks = [], []
    for offset in ((0.12, 0.1, 0.08), (-0.12, -0.1, -0.08)):
        eye = np.add(centre, offset)
        rays = truth.lens_camera(eye, centre, 110, (side, side))
        pictures.append(truth.render((side, side), samples))
        masks.append(np.isfinite(truth.ball_distance(eye, rays, centre, 0.022)))
    return np.hstack(pictures), np.hstack(masks)


def ball_errors(panorama, job, folder, modes=("hybrid", "vpl", "point")):
    pictures = []
    for mode in modes:
        report = api.build({"version": 1, "panorama": str(panorama), **job, "lights": {"mode": mode}}, folder)
        truth.open_scene(folder / "scene.blend")
        pictures.append(white_ball(report.fit.pose.capture_point)[0])
    truth.plain_hdri(panorama, report.fit.pose.world_from_panorama)
    plain, mask = white_ball(report.fit.pose.capture_point, samples=512)
    return {mode: error(picture, plain, mask) for mode, picture in zip(modes, pictures)}, [plain, *pictures]


def run():
    for name, job in JOBS.items():
        panorama = REAL_PANORAMAS / f"{name}.hdr"
        if not panorama.exists():
            print(f"Skipped: {panorama} is absent; it is a 1K panorama from Poly Haven.")
            continue
        errors, pictures = ball_errors(panorama, job, FOLDER / name)
        save_picture(f"{name}-hdri-hybrid-vpl-point", pictures)
        for mode, value in errors.items():
            yield Row(f"`{name}`: a white ball against the plain HDRI, `{mode}`", value, 0.04)
