"""The cost of a stage of `lebombo`, against a render of two balls under its plain HDRI with a shadow catcher."""

import shutil
import time

import bpy
import numpy as np

from panostage import api
from support import truth
from support.files import FOLDER, save_picture, shared_file

from .common import Row

BESIDE = ""
SIZE, SAMPLES, RADIUS = (256, 144), 64, 0.25
EYE = np.array([0, 0, 1.6])


def cpu_seconds(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def add_balls(ahead):
    """Add a matte and a mirror ball 2.2 m ahead, and look at them."""
    side = np.cross(ahead, (0, 0, 1))
    looks = truth.material("Diffuse", (0.7, 0.7, 0.7)), truth.material("Glossy", (0.9, 0.9, 0.9))
    for offset, look in zip((-0.4, 0.4), looks, strict=True):
        truth.add_ball(2.2 * ahead + offset * side + (0, 0, RADIUS), RADIUS, look)
    truth.lens_camera(EYE, 2.2 * ahead + (0, 0, 0.6), 24, SIZE)


def cost_of_picture():
    """Return the CPU time of one undenoised render of the open scene, its noise, and the picture."""
    times, pictures = [], []
    for bpy.context.scene.cycles.seed in (1, 2):
        seconds, picture = cpu_seconds(lambda: truth.render(SIZE, SAMPLES, denoise=False))
        times.append(seconds)
        pictures.append(picture)
    first, second = np.minimum(pictures, 4 * np.median(pictures))
    return min(times), np.sqrt(np.mean((first - second) ** 2)) / first.mean(), first


def plain_cost(panorama, frame, ahead):
    truth.plain_hdri(panorama, frame)
    corners = [(-50, -50, 0), (50, -50, 0), (50, 50, 0), (-50, 50, 0)]
    truth.add_face("Floor", corners, truth.material("Diffuse", (0.5, 0.5, 0.5))).is_shadow_catcher = True
    add_balls(ahead)
    return cost_of_picture()


def noise_cost(panorama, folder, frame, ahead):
    """Return the stage's time × noise² over the plain render's, the CPU times of both, and both pictures."""
    plain_seconds, plain_noise, plain = plain_cost(panorama, frame, ahead)
    truth.open_scene(folder / "scene.blend")
    add_balls(ahead)
    seconds, noise, picture = cost_of_picture()
    return seconds * noise**2 / (plain_seconds * plain_noise**2), (plain_seconds, seconds), [plain, picture]


def rebuild_seconds(blend, ahead):
    """Add a box behind the capture point, and time the rebuild."""
    truth.open_scene(blend)
    stage = api.find_stage()
    api.add_shape(
        stage, "polygon", corners=np.array([(0, 0), (0.6, 0), (0.6, 0.6), (0, 0.6)]) - 1.8 * ahead[:2], height=0.6
    )
    return cpu_seconds(lambda: api.light_stage(stage))[0]


def run():
    panorama, folder = shared_file("panoramas/lebombo.hdr"), FOLDER / "speed"
    shutil.rmtree(folder, ignore_errors=True)
    report = api.build(panorama, folder)
    frame = report.fit.pose.world_from_panorama
    # Toward the window and its patch of sun.
    ahead = frame @ (0, -1, 0)
    cost, (plain_seconds, seconds), pictures = noise_cost(panorama, folder, frame, ahead)
    save_picture("speed-hdri-stage", pictures)
    rebuild = min(rebuild_seconds(folder / "scene.blend", ahead) for _ in range(2))
    yield Row("CPU time of a rebuild after adding a box", rebuild / plain_seconds, 0.4, "×")
    yield Row("CPU time to equal noise", cost, 2, "×")
    yield Row("Of that, the time for as many samples", seconds / plain_seconds, None, "×")
    yield Row(
        "Time to equal noise, facing away from the window", noise_cost(panorama, folder, frame, -ahead)[0], None, "×"
    )
