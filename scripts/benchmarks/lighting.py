"""A stage that is built from a panorama alone, against the full 3D room that the panorama shows."""

from __future__ import annotations

import json

import numpy as np
from plyfile import PlyData
from scipy.spatial.transform import Rotation

from panostage import api
from support import truth
from support.files import FOLDER, cached, save_picture
from support.rooms import BOX, L_SHAPE, error, grid_solid_angles
from support.stage_light import SAMPLES, Shot

from .common import Row, seconds_to_run

BESIDE = "World HDRI"
AWAY = np.array([1.1, 0.65, 1.2])


def panorama_file(room, width=1024):
    rgb = cached(("panorama", room, width), lambda: truth.render_panorama(room, width, 48))
    return truth.write_rgb(FOLDER / f"{room.name}-{width}.exr", rgb)


def irradiance_error(room, ply, points, true_view):
    """The worst error of the VPLs' irradiance over six directions at each point."""
    vpl = PlyData.read(str(ply))["vertex"]
    position, normal, radiance = (
        np.stack([vpl[name] for name in names], axis=1).astype(float)
        for names in ("xyz", ("nx", "ny", "nz"), ("radiance_r", "radiance_g", "radiance_b"))
    )
    axes, worst = np.vstack([np.eye(3), -np.eye(3)]), 0.0
    for point in points:
        offset = position - point
        distance = np.linalg.norm(offset, axis=1)
        ray = offset / distance[:, None]
        solid_angle = vpl["area"] * np.maximum(-(ray * normal).sum(axis=1), 0) / distance**2
        found = (np.maximum(ray @ axes.T, 0).T * solid_angle) @ radiance
        view = true_view(point)
        width = view.shape[1]
        weights = np.maximum(room.rays(width) @ axes.T, 0) * grid_solid_angles(width)[..., None]
        expected = np.einsum("hwk,hwc->kc", weights, view)
        worst = max(worst, *(error(a, b) for a, b in zip(found, expected)))
    return worst


def _true_panorama(room, point):
    return cached(("view", room, tuple(point)), lambda: truth.render_panorama(room, 512, 96, point))


def _room_rows(room):
    panorama, shot, folder = panorama_file(room), Shot(room), FOLDER / room.name
    matrix = room.world_from_panorama

    def plain_hdri():
        truth.plain_hdri(panorama, matrix)
        floor = truth.add_face(
            "Catcher", [(*corner, 0) for corner in room.outline], truth.material("Diffuse", (0.4,) * 3)
        )
        floor.is_shadow_catcher = True

    plain_hdri()
    plain = shot.render()
    plain_errors, pictures = shot.errors(plain), [shot.full, plain]
    for mode in ("point", "vpl", "hybrid"):
        api.build(room.job(panorama, lights={"mode": mode}), folder)
        truth.open_scene(folder / "scene.blend")
        pictures.append(shot.render())
        targets = (0.025, 0.08, 0.05, 0.04) if mode == "hybrid" else (0.04, None, None, None)
        for (what, value), target in zip(shot.errors(pictures[-1]).items(), targets):
            yield Row(f"{what}, `{mode}`", value, target, beside=plain_errors[what])

    truth.open_scene(folder / "scene.blend")
    pictures.append(shot.render(balls=False))
    save_picture(f"{room.name}-truth-hdri-point-vpl-hybrid-empty", pictures[:3], pictures[3:])
    truth.plain_hdri(panorama, matrix)
    found, plain_found = (
        error(picture, shot.empty, shot.floor) for picture in (pictures[-1], shot.render(balls=False))
    )
    yield Row("The empty floor", found, 0.02, beside=plain_found)

    reported = np.array(json.loads((folder / "report.json").read_text())["world_from_panorama"])
    yield Row("Rotation", np.degrees(Rotation.from_matrix(reported @ matrix.T).magnitude()), 0.05, "°")
    depth = truth.read_depth(folder / "light_depth.exr")
    true_depth = room.trace(room.capture_point, room.rays(depth.shape[1]))[0]
    yield Row("Depth, 99th percentile", np.percentile(np.abs(depth / true_depth - 1), 99), 0.005)
    if room is BOX:
        points = (AWAY, np.array([2.8, -0.9, 0.6]), np.array([-1.3, 1.8, 2.0]))
        yield Row(
            "Irradiance from `vpls.ply`, worst",
            irradiance_error(room, folder / "vpls.ply", points, lambda point: _true_panorama(room, point)),
            0.02,
        )

    shown = api.render(folder / "scene.blend", folder / "empty.exr", camera="equirect", samples=16)
    yield Row("The empty stage from the capture point", error(truth.read_rgb(shown), truth.read_rgb(panorama)), 0.03)
    views = []
    for set_up in (lambda: truth.open_scene(folder / "scene.blend"), lambda: truth.plain_hdri(panorama, matrix)):
        set_up()
        truth.equirect_camera(AWAY, matrix)
        views.append(truth.render((512, 256), SAMPLES, sharp=True))
    true_view = _true_panorama(room, AWAY)
    save_picture(f"{room.name}-away-truth-stage", [true_view], views[:1])
    yield Row("The empty stage from 1.3 m away", error(views[0], true_view), 0.04, beside=error(views[1], true_view))


def _build_time():
    large = truth.read_rgb(panorama_file(L_SHAPE)).repeat(2, axis=0).repeat(2, axis=1)
    large *= np.random.default_rng(0).uniform(0.98, 1.02, large.shape).astype(np.float32)
    panorama = truth.write_rgb(FOLDER / "2k.exr", large)
    (FOLDER / "2k.json").write_text(json.dumps(L_SHAPE.job(panorama)))
    start = min(seconds_to_run("-c", "import bpy") for _ in range(2))
    build = min(seconds_to_run("-m", "panostage", "build", "2k.json", "-o", "2k") for _ in range(2))
    yield Row("`build` at 2K, Blender's start included", build, 8, " s")
    yield Row("The same, against starting Blender alone", build / start, None, "×")


def run():
    for room in (BOX, L_SHAPE):
        for row in _room_rows(room):
            yield Row(**{**vars(row), "what": f"{room.name}: {row.what}"})
    yield from _build_time()
