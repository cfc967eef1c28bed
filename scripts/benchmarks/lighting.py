"""A stage that is built from a panorama alone, against the full 3D room that the panorama shows."""

from __future__ import annotations

import json

import numpy as np
from plyfile import PlyData
from scipy.ndimage import binary_erosion
from scipy.spatial.transform import Rotation

from panostage import api
from support import truth
from support.files import FOLDER, cached, save_picture
from support.rooms import BOX, FLOOR, L_SHAPE, error, grid_solid_angles

from .common import Row, seconds_to_run

BESIDE = "World HDRI"
MATTE_BALLS = (((2.2, -0.7, 0.35), 0.35), ((3.1, 1.0, 0.4), 0.4), ((2.2, 2.15, 1.0), 0.3))
MIRROR_BALL = ((1.7, 0.6, 0.35), 0.35)
EYE, TARGET, LENS, SIZE = np.array([0.2, -0.9, 1.5]), (2.6, 0.6, 0.55), 22, (320, 180)
AWAY = np.array([1.1, 0.65, 1.2])
SAMPLES, TRUTH_SAMPLES = 48, 384


def panorama_file(room, width=1024):
    rgb = cached(("panorama", room, width), lambda: truth.render_panorama(room, width, 48))
    return truth.write_rgb(FOLDER / f"{room.name}-{width}.exr", rgb)


def add_balls():
    for centre, radius in MATTE_BALLS:
        truth.add_ball(centre, radius, truth.material("Diffuse", (0.7, 0.7, 0.7)))
    truth.add_ball(*MIRROR_BALL, truth.material("Glossy", (0.9, 0.9, 0.9)))


class Shot:
    """One view of the balls in a room: the truth, and masks of what is to be judged."""

    def __init__(self, room, size=SIZE, samples=TRUTH_SAMPLES, remember=cached):
        self.size = size

        def true_view(balls):
            truth.build_room(room)
            return self.render(balls, samples)

        key = (room, size, samples, MATTE_BALLS, MIRROR_BALL, EYE, TARGET, LENS)
        self.full, self.empty = (remember((*key, balls), lambda b=balls: true_view(b)) for balls in (True, False))
        rays = truth.lens_camera(EYE, TARGET, LENS, size)
        nearest = np.array([truth.ball_distance(EYE, rays, *ball) for ball in (*MATTE_BALLS, MIRROR_BALL)])
        on_ball, which, surface = np.isfinite(nearest).any(axis=0), nearest.argmin(axis=0), room.trace(EYE, rays)[1]
        shaded = self.full.sum(axis=-1) < 0.85 * self.empty.sum(axis=-1)
        self.matte = binary_erosion(on_ball & (which < len(MATTE_BALLS)))
        self.mirror = binary_erosion(on_ball & (which == len(MATTE_BALLS)))
        self.floor = binary_erosion(surface == FLOOR)
        self.floor_shadow = binary_erosion((surface == FLOOR) & ~on_ball) & shaded
        self.wall_shadow = binary_erosion((surface >= 0) & ~on_ball) & shaded

    def render(self, balls=True, samples=SAMPLES):
        if balls:
            add_balls()
        truth.lens_camera(EYE, TARGET, LENS, self.size)
        return truth.render(self.size, samples)

    def errors(self, picture):
        return {
            "Matte balls": error(picture, self.full, self.matte),
            "Mirror ball, clipped at 1": error(picture.clip(0, 1), self.full.clip(0, 1), self.mirror),
            "Floor in shadow": error(picture, self.full, self.floor_shadow),
            "Walls in shadow": error(picture, self.full, self.wall_shadow),
        }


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
    found, plain_found = (error(each, shot.empty, shot.floor) for each in (pictures[-1], shot.render(balls=False)))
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
