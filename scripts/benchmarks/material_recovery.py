"""Materials from a photo: Cycles renders of six known objects that shadow each other, under real panoramas."""

import json
import time
from typing import NamedTuple

import bpy
import numpy as np
from PIL import Image

from panostage import api
from support import recovery_scenes, truth
from support.files import FOLDER, REAL_PANORAMAS, cached, save_picture
from support.rooms import BOX, CEILING_COLOUR, WALL_COLOURS

from .common import Row

BESIDE = "The paper's method"
RELIT = (256, 192)


class Case(NamedTuple):
    """A photo with `stops` is a JPEG that is that much brighter than its panorama."""

    things: str
    panorama: str
    other_panorama: str
    width: int
    stops: float | None = None


CASES = (
    Case("toys", "lebombo", "venice_sunset", 512),
    Case("shelf", "rooitou_park", "st_fagans_interior", 384, stops=-0.7),
    Case("polish", "empty_warehouse_01", "potsdamer_platz", 384),
)


def _true_render(things, panorama, size, samples, denoise):
    def make():
        recovery_scenes.build(things, REAL_PANORAMAS / f"{panorama}.hdr", size)
        return truth.render(size, samples, denoise)

    return cached(("still life", things, panorama, size, samples, denoise), make)


def _photo(case, things):
    rgb = _true_render(things, case.panorama, (case.width, case.width * 3 // 4), 96, denoise=False)
    if case.stops is None:
        return truth.write_rgb(FOLDER / "photo.exr", rgb)
    Image.fromarray(recovery_scenes.as_bytes(rgb * 2**case.stops)).save(FOLDER / "photo.jpg", quality=92)
    return FOLDER / "photo.jpg"


def _error(found, true):
    return float(np.abs(np.subtract(found, true)).sum() / np.sum(true))


def _measure(case, method):
    """The share of right classes, the worst object's errors, the seconds, and the relit picture."""
    things = recovery_scenes.SETS[case.things]
    photo, relit = _photo(case, things), _true_render(things, case.other_panorama, RELIT, 32, denoise=True)
    masks, colours = recovery_scenes.masks(things, RELIT)
    scene = recovery_scenes.build(things, dressed=False)
    start = np.array([time.perf_counter(), time.process_time()])
    environment = REAL_PANORAMAS / f"{case.panorama}.hdr"
    fits = api.recover_materials(scene, photo, environment=environment, method=method).objects
    seconds, busy = [time.perf_counter(), time.process_time()] - start
    recovery_scenes.light_by(REAL_PANORAMAS / f"{case.other_panorama}.hdr")
    picture = truth.render(RELIT, 32)
    errors = {name: _error(picture[mask], relit[mask]) for name, mask in masks.items()}
    glossy = [name for name, thing in things.items() if thing.kind == "glossy"]
    return {
        "Classes right": np.mean([fits[name].kind == thing.kind for name, thing in things.items()]),
        "Diffuse colour, worst object": max(
            _error(fits[name].material.diffuse, colours[mask].mean(axis=0)) for name, mask in masks.items()
        ),
        "Roughness, worst glossy object": max(
            abs(fits[name].material.roughness - things[name].roughness) for name in glossy
        ),
        "Relit, worst plain object": max(error for name, error in errors.items() if not things[name].pattern),
        "Relit, worst textured object": max(error for name, error in errors.items() if things[name].pattern),
        "Time": seconds,
        "Processor time": busy,
    }, (picture, relit)


def _still_life(case):
    (ours, (picture, relit)), (paper, (theirs, _)) = (_measure(case, method) for method in ("shadowed", "paper"))
    save_picture(f"recovery-{case.things}", [relit, picture, theirs])
    title = f"{case.things}, {case.width} px{'' if case.stops is None else f', JPEG at {case.stops:+} stops'}"
    limits = ((1.0, "%"), (0.06, "%"), (0.06, ""), (0.08, "%"), (0.15, "%"), (60, " s"), (None, " s"))
    for (what, value), (target, unit) in zip(ours.items(), limits, strict=True):
        yield Row(f"{title}: {what.lower()}", value, target, unit, paper[what], at_least=what == "Classes right")


def _room():
    """A stage's own panorama as the photo, against the paints of the room that was rendered."""
    panorama = truth.write_rgb(
        FOLDER / "room.exr", cached(("recovery room", BOX), lambda: truth.render_panorama(BOX, 512, 96))
    )
    (FOLDER / "room.json").write_text(json.dumps(BOX.job(panorama)))
    api.build(FOLDER / "room.json", FOLDER / "room")
    (slots,) = api.recover_materials(
        FOLDER / "room" / "scene.blend", panorama, FOLDER / "room-materials", samples=48
    ).slots.values()
    found = {slot.name: slot.fit.material.diffuse for slot in slots}
    walls = [colour for name, colour in found.items() if name.startswith("Wall")]
    yield Row("Room from its panorama: ceiling's colour", _error(found["Ceiling"], CEILING_COLOUR))
    worst = max(min(_error(colour, true) for colour in walls) for true in WALL_COLOURS[: len(walls)])
    yield Row("Room from its panorama: worst wall's colour", worst)
    bpy.ops.wm.read_homefile(use_empty=True)


def run():
    for case in CASES if REAL_PANORAMAS.exists() else ():
        yield from _still_life(case)
    yield from _room()
