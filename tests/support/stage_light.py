"""Measuring a stage against the truth: its depth, and the light that it gives to balls."""

from __future__ import annotations

import hashlib
import inspect

import numpy as np
from scipy.ndimage import binary_erosion

from panostage import api

from . import truth
from .files import cached
from .rooms import FLOOR, error

MATTE_BALLS = (((2.2, -0.7, 0.35), 0.35), ((3.1, 1.0, 0.4), 0.4), ((2.2, 2.15, 1.0), 0.3))
MIRROR_BALL = ((1.7, 0.6, 0.35), 0.35)
EYE, TARGET, LENS, SIZE = np.array([0.2, -0.9, 1.5]), (2.6, 0.6, 0.55), 22, (320, 180)
SAMPLES, TRUTH_SAMPLES = 48, 384


def depth_errors(room, folder):
    """Return the relative error of each pixel of a build's depth."""
    depth = truth.read_depth(folder / "light_depth.exr")
    return np.abs(depth / room.trace(room.capture_point, room.rays(depth.shape[1]))[0] - 1)


def add_balls():
    for centre, radius in MATTE_BALLS:
        truth.add_ball(centre, radius, truth.material("Diffuse", (0.7, 0.7, 0.7)))
    truth.add_ball(*MIRROR_BALL, truth.material("Glossy", (0.9, 0.9, 0.9)))


class Shot:
    """One view of the balls in a room: the truth, and masks of what is to be judged."""

    def __init__(self, room, size=SIZE, samples=TRUTH_SAMPLES):
        self.size = size

        def true_view(balls):
            truth.build_room(room)
            return self.render(balls, samples)

        key = (room, size, samples, MATTE_BALLS, MIRROR_BALL, EYE, TARGET, LENS)
        self.full, self.empty = (cached((*key, balls), lambda b=balls: true_view(b)) for balls in (True, False))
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


def white_ball(centre, side=32, samples=128):
    """Render a 5 cm ball from two opposite sides into one picture. Returns that and the ball's mask."""
    truth.add_ball(centre, 0.025, truth.material("Diffuse", (0.8, 0.8, 0.8)))
    pictures, masks = [], []
    for offset in ((0.12, 0.1, 0.08), (-0.12, -0.1, -0.08)):
        eye = np.add(centre, offset)
        rays = truth.lens_camera(eye, centre, 110, (side, side))
        pictures.append(truth.render((side, side), samples))
        masks.append(np.isfinite(truth.ball_distance(eye, rays, centre, 0.022)))
    return np.hstack(pictures), np.hstack(masks)


def ball_errors(panorama, job, folder, modes=("hybrid", "vpl", "point")):
    """Return each mode's error of a ball at the capture point against the plain HDRI, and the pictures."""
    pictures = []
    for mode in modes:
        report = api.build({"version": 1, "panorama": str(panorama), **job, "lights": {"mode": mode}}, folder)
        truth.open_scene(folder / "scene.blend")
        pictures.append(white_ball(report.fit.pose.capture_point)[0])
    pose = report.fit.pose

    def plain_ball():
        truth.plain_hdri(panorama, pose.world_from_panorama)
        return np.dstack(white_ball(pose.capture_point, samples=512))

    content = hashlib.sha256(panorama.read_bytes()).hexdigest()
    reference = cached((content, pose.world_from_panorama.round(9), inspect.getsource(white_ball)), plain_ball)
    plain, mask = reference[..., :3], reference[..., 3] > 0
    errors = {mode: error(picture, plain, mask) for mode, picture in zip(modes, pictures, strict=True)}
    return errors, [plain, *pictures]
