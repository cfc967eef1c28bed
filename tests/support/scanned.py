"""Depth maps of the artists' rooms, exact and spoilt, and balls that stand beside their furniture."""

import tempfile
from pathlib import Path

import bpy
import cv2
import numpy as np
import OpenEXR

from . import truth
from .files import cached
from .rooms import error, grid_directions

RADIUS = 0.18


def depth_of(room, place=0, width=1024):
    """Return Cycles' distances on the panorama's grid, or on a level grid from one of the places aside."""

    def render():
        eye = room.places()[place]
        scene = room._open()
        truth.equirect_camera(eye, np.eye(3) if place else room.world_from_panorama)
        scene.view_layers[0].use_pass_z = True
        scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = 1, 0, False
        scene.cycles.filter_width = 0.01
        scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = (
            width,
            width // 2,
            100,
        )
        scene.render.image_settings.file_format, scene.render.image_settings.color_depth = "OPEN_EXR_MULTILAYER", "32"
        with tempfile.TemporaryDirectory() as folder:
            scene.render.filepath = str(Path(folder, "render.exr"))
            bpy.ops.render.render(write_still=True)
            channels = OpenEXR.File(scene.render.filepath, separate_channels=True).channels()
            return next(each.pixels.copy() for name, each in channels.items() if name.endswith("Depth.Z"))

    return cached((room, "depth", place, width), render)


def as_scanned(distance):
    """Spoil a map as a scanner does: with noise of 1%, and with pixels that mix the two sides of an edge."""
    mixed = cv2.blur(1 / distance, (2, 2), anchor=(0, 0), borderType=cv2.BORDER_REPLICATE)
    is_edge = np.abs(mixed * distance - 1) > 0.03
    noise = np.random.default_rng(0).normal(1, 0.01, distance.shape)
    return np.minimum(np.where(is_edge, 1 / mixed, distance) * noise, 1e10).astype(np.float32)


def as_estimated(distance):
    """Spoil a map as a depth model does: at half the size, blurred, and bent by 2% (root mean square)."""
    height, width = (side // 2 for side in distance.shape)
    nearness = cv2.GaussianBlur(cv2.resize(1 / distance, (width, height), interpolation=cv2.INTER_AREA), (0, 0), 0.7)
    random = np.random.default_rng(0)
    bend = np.sin(grid_directions(width) @ random.normal(0, 2.5, (3, 12)) + random.uniform(0, 7, 12)).sum(axis=2)
    return np.minimum((1 + 0.02 * bend / bend.std()) / nearness, 1e10).astype(np.float32)


SPOILT = {"exact": lambda distance: distance, "scanned": as_scanned, "estimated": as_estimated}


def balls_beside_furniture(room):
    """Return three rows of (a ball's centre, the place aside that sees it), each within a hand of furniture."""

    def find():
        eye, *aside = room.places()
        scene, depsgraph = room._open(), bpy.context.evaluated_depsgraph_get()
        around = grid_directions(12)[:4].reshape(-1, 3)

        def hits(place, rays, reach):
            casts = (scene.ray_cast(depsgraph, place, ray, distance=reach) for ray in rays)
            return np.array([cast[1] for cast in casts if cast[0]]).reshape(-1, 3)

        def sees(place, centre):
            rim = centre + 0.9 * RADIUS * np.vstack([np.eye(3), -np.eye(3)]) - place
            return not any(len(hits(place, [ray], np.linalg.norm(ray))) for ray in rim)

        found = []
        for spot in np.random.default_rng(0).uniform(np.add(room.low, 0.3), np.subtract(room.high, 0.3), (1500, 2)):
            centre = np.append(spot, RADIUS + 0.01)
            if np.linalg.norm(spot - eye[:2]) > 3.3 or any(np.linalg.norm(centre - each[0]) < 0.8 for each in found):
                continue
            near = hits(centre, around, RADIUS + 0.2)
            is_furniture = ((near[:, :2] > np.add(room.low, 0.1)) & (near[:, :2] < np.subtract(room.high, 0.1))).all(1)
            if (is_furniture & (near[:, 2] > 0.1)).any() and not len(hits(centre, around, RADIUS + 0.02)):
                found += [(centre, place) for place in aside if sees(place, centre)][:1]
        return np.array(found[:3])

    return cached((room, "balls", RADIUS), find)


def shoot_balls(balls, samples):
    """Add the balls to the open scene, and return the mean colours of each one's middle, in 4×4 blocks."""
    for centre, _ in balls:
        truth.add_ball(centre, RADIUS, truth.material("Diffuse", (0.7, 0.7, 0.7)))
    bpy.context.scene.render.use_persistent_data = True
    tiles = []
    for centre, place in balls:
        truth.lens_camera(place, centre, 36 * np.linalg.norm(centre - place) / (1.3 * RADIUS), (32, 32))
        tiles.append(truth.render((32, 32), samples, denoise=False).reshape(4, 8, 4, 8, 3).mean(axis=(1, 3)))
    return np.array(tiles)


def true_balls(room):
    def render():
        balls = balls_beside_furniture(room)
        room._open()
        return shoot_balls(balls, 128)

    return cached((room, "balls lit", RADIUS), render)


def stage_balls(room, blend, stage_from_panorama):
    """Return the same tiles in a stage that was built from the room's panorama."""
    turn = stage_from_panorama @ room.world_from_panorama.T
    balls = (balls_beside_furniture(room) - room.places()[0]) @ turn.T + (0, 0, room.camera_height)
    truth.open_scene(blend)
    return shoot_balls(balls, 48)


def ball_error(room, tiles):
    """Return the mean of the balls' errors, each of which is capped at 100%."""
    return float(np.mean([min(error(*pair), 1) for pair in zip(tiles, true_balls(room), strict=True)]))
