"""Materials from a photo: Cycles renders of six known objects that shadow each other, under real panoramas."""

import json
import time
from typing import NamedTuple

import bpy
import numpy as np
from PIL import Image

from panostage import api
from support import recovery_scenes, truth
from support.files import FOLDER, cached, save_picture, shared_file
from support.recovery_scenes import relative_error, true_render
from support.rooms import BOX, CEILING_COLOUR, FLOOR_COLOURS, WALL_COLOURS

from .common import Row

BESIDE = "The paper's method"
RELIT = (256, 192)


class Case(NamedTuple):
    """A photo with `stops` is a JPEG that is that much brighter than its panorama."""

    objects: str
    panorama: str
    other_panorama: str
    width: int
    stops: float | None = None


CASES = (
    Case("toys", "lebombo", "venice_sunset", 512),
    Case("shelf", "rooitou_park", "st_fagans_interior", 384, stops=-0.7),
    Case("polish", "empty_warehouse_01", "potsdamer_platz", 384),
)


def _panorama(name):
    return shared_file(f"panoramas/{name}.hdr")


def photo_of(case, objects):
    rgb = true_render(objects, _panorama(case.panorama), (case.width, case.width * 3 // 4), 96)
    if case.stops is None:
        return truth.write_rgb(FOLDER / "photo.exr", rgb)
    Image.fromarray(recovery_scenes.as_bytes(rgb * 2**case.stops)).save(FOLDER / "photo.jpg", quality=92)
    return FOLDER / "photo.jpg"


def _measure(case, method):
    """Return the fraction of right classes, the worst object's errors and the times; and the relit pictures."""
    objects = recovery_scenes.SETS[case.objects]
    photo = photo_of(case, objects)
    relit = true_render(objects, _panorama(case.other_panorama), RELIT, 32, denoise=True)
    masks, colours = recovery_scenes.masks(objects, RELIT)
    scene = recovery_scenes.build(objects, with_materials=False)
    environment = _panorama(case.panorama)
    start = np.array([time.perf_counter(), time.process_time()])
    fits = api.recover_materials(scene, photo, environment=environment, method=method).objects
    seconds, busy = [time.perf_counter(), time.process_time()] - start
    recovery_scenes.light_by(_panorama(case.other_panorama))
    picture = truth.render(RELIT, 32)
    errors = {name: relative_error(picture[mask], relit[mask]) for name, mask in masks.items()}
    glossy = [name for name, known in objects.items() if known.kind == "glossy"]
    return {
        "Classes right": np.mean([fits[name].kind == known.kind for name, known in objects.items()]),
        "Diffuse colour, worst object": max(
            relative_error(fits[name].material.diffuse, colours[mask].mean(axis=0)) for name, mask in masks.items()
        ),
        "Roughness, worst glossy object": max(
            abs(fits[name].material.roughness - objects[name].roughness) for name in glossy
        ),
        "Relit, worst plain object": max(error for name, error in errors.items() if not objects[name].pattern),
        "Relit, worst textured object": max(error for name, error in errors.items() if objects[name].pattern),
        "Time": seconds,
        "Processor time": busy,
    }, (picture, relit)


def _still_life(case):
    (ours, (picture, relit)), (paper, (by_paper, _)) = (_measure(case, method) for method in ("shadowed", "paper"))
    save_picture(f"recovery-{case.objects}", [relit, picture, by_paper])
    title = f"{case.objects}, {case.width} px{'' if case.stops is None else f', JPEG at {case.stops:+} stops'}"
    limits = ((1.0, "%"), (0.06, "%"), (0.06, ""), (0.08, "%"), (0.15, "%"), (60, " s"), (None, " s"))
    for (what, value), (target, unit) in zip(ours.items(), limits, strict=True):
        yield Row(f"{title}: {what.lower()}", value, target, unit, paper[what], at_least=what == "Classes right")


def _room():
    """Recover a room from its stage's own panorama, and compare with the colours that were rendered."""
    panorama = truth.write_rgb(
        FOLDER / "room.exr", cached(("recovery room", BOX), lambda: truth.render_panorama(BOX, 512, 96))
    )
    (FOLDER / "room.json").write_text(json.dumps(BOX.job(panorama)))
    api.build(FOLDER / "room.json", FOLDER / "room")
    (slots,) = api.recover_materials(
        FOLDER / "room" / "scene.blend", panorama, FOLDER / "room-materials", samples=48
    ).slots.values()
    colours = {slot.name: slot.fit.material.diffuse for slot in slots}
    walls = [colour for name, colour in colours.items() if name.startswith("Wall")]
    floor = relative_error(colours["Floor"], np.mean(FLOOR_COLOURS, axis=0))
    yield Row("Room from its panorama: floor's colour", floor, 0.12)
    yield Row("Room from its panorama: ceiling's colour", relative_error(colours["Ceiling"], CEILING_COLOUR))
    worst = max(min(relative_error(colour, true) for colour in walls) for true in WALL_COLOURS[: len(walls)])
    yield Row("Room from its panorama: worst wall's colour", worst)
    bpy.ops.wm.read_homefile(use_empty=True)


def run():
    for case in CASES:
        yield from _still_life(case)
    yield from _room()
