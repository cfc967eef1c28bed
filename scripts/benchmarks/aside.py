"""Automatic stages from 1 m aside, with a table and a chair added. Look at `aside-NAME.png`.

Each row of a picture is one direction: the empty stage from the capture point, and the furnished one from aside.
"""

from __future__ import annotations

import bpy
import numpy as np

from panostage import api
from support import truth
from support.files import FOLDER, save_picture, shared_file
from support.rooms import error

from .common import Row

BESIDE = ""
PLACES = {
    "lythwood_room": "more-panoramas/lythwood_room.exr",
    "st_fagans_interior": "panoramas/st_fagans_interior.hdr",
    "empty_warehouse_01": "panoramas/empty_warehouse_01.hdr",
    "studio_small_03": "panoramas/studio_small_03.hdr",
    "interior": "blender:interior",
    "city": "blender:city",
    "potsdamer_platz": "panoramas/potsdamer_platz.hdr",
}
ASIDE, LENS, SIZE, SAMPLES = 1.0, 18, (560, 360), 8
# Each piece, the radius of open floor that it needs, and how far to the left of a view's middle it should stand.
FURNITURE = (("table.5", 0.6, -0.5), ("chair.2", 0.3, 0.5))
HEADINGS = np.linspace(0, 2 * np.pi, 72, endpoint=False)


def run():
    for name, source in PLACES.items():
        panorama = source if source.startswith("blender:") else shared_file(source)
        folder = FOLDER / f"aside-{name}"
        api.build(panorama, folder)
        save_views(folder / "scene.blend", f"aside-{name}")
        yield Row(f"`{name}`: the empty stage from the capture point, against the panorama", empty_error(folder), 0.05)


def empty_error(folder):
    """Compare in 256×128 pixels, clipped at 5.5 times the median."""
    scene = truth.open_scene(folder / "scene.blend")
    shown = truth.read_rgb(api.render(scene, folder / "empty.exr", camera="equirect", size=(512, 256), samples=8))
    pictures = (shown, truth.read_rgb(folder / "light_depth.exr"))
    shown, true = (each.reshape(128, len(each) // 128, 256, -1, 3).mean(axis=(1, 3)) for each in pictures)
    return error(*(np.minimum(each, 5.5 * np.median(true)) for each in (shown, true)))


def save_views(blend, name, headings=None):
    """Save the views of a built stage, toward `headings` in radians, or else the two that show most of its things."""
    truth.open_scene(blend)
    eye = api.find_stage().fit.pose.capture_point
    rows = []
    for heading in _fullest_headings(eye) if headings is None else headings:
        scene = truth.open_scene(blend)
        scene.cycles.denoising_prefilter = "FAST"
        ahead, left = _level(heading), _level(heading + np.pi / 2)
        target = eye + 3.5 * ahead - (0, 0, 0.7)
        truth.lens_camera(eye, target, LENS, SIZE)
        from_capture_point = truth.render(SIZE, SAMPLES // 2)
        side = max((left, -left), key=lambda side: min(_cast(eye, side)[1], 2 * ASIDE))
        place = eye + side * min(ASIDE, _cast(eye, side)[1] - 0.2)
        _furnish(eye, ahead, left)
        truth.lens_camera(place, target, LENS, SIZE)
        rows.append([from_capture_point, truth.render(SIZE, SAMPLES)])
    save_picture(name, *rows)


def _level(heading):
    return np.array([np.cos(heading), np.sin(heading), 0])


def _cast(origin, ray):
    """Return the object that a ray meets, and its distance."""
    is_hit, position, _, _, obj, _ = bpy.context.scene.ray_cast(bpy.context.evaluated_depsgraph_get(), origin, ray)
    return obj, np.linalg.norm(np.subtract(position, origin)) if is_hit else np.inf


def _fullest_headings(eye):
    things = {shape.name for shape in api.find_stage().job.shapes if shape.type == "thing"}
    slopes = np.linspace(-0.6, 0.3, 10)
    met = [[_cast(eye, _level(heading) + np.array([0, 0, slope]))[0] for slope in slopes] for heading in HEADINGS]
    counts = np.array([sum(obj is not None and obj.name in things for obj in column) for column in met])
    closeness = np.cos(HEADINGS[:, None] - HEADINGS)
    fullness = np.maximum(closeness - 0.75, 0) @ counts
    first = fullness.argmax()
    return HEADINGS[[first, np.where(closeness[first] < 0, fullness, -1).argmax()]]


def _furnish(eye, ahead, left):
    """Stand each piece on open floor in view, as near as can be to 2.3 m ahead. One that finds none is left out."""
    with bpy.data.libraries.load(str(shared_file("rooms/furniture.blend"))) as (_, loaded):
        loaded.objects = [name for name, _, _ in FURNITURE]
    offsets = np.mgrid[1:4.5:0.2, -2:2.1:0.2].reshape(2, -1).T
    for piece, (_, radius, leftward) in zip(loaded.objects, FURNITURE, strict=True):
        spots = offsets[np.linalg.norm(offsets - (2.3, leftward), axis=1).argsort()] @ [ahead, left]
        spot = next((spot for spot in spots if _is_open(eye, spot, radius)), None)
        if spot is not None:
            piece.location, piece.rotation_euler.z = spot, np.arctan2(ahead[1], ahead[0]) - 1.2
            bpy.context.scene.collection.objects.link(piece)


def _is_open(eye, spot, radius):
    """Tell whether there is floor all around a spot that is in sight, with nothing on it."""
    above = spot + np.array([0, 0, 1.2])
    points = [above + reach * radius * _level(heading) for heading in HEADINGS[::6] for reach in (0.5, 1)]
    is_in_sight = _cast(eye, above - eye)[1] > np.linalg.norm(above - eye)
    return is_in_sight and all(abs(_cast(point, (0, 0, -1))[1] - 1.2) < 0.003 for point in points)
