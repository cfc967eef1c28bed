"""Supports, a hidden sun, frozen meshes, depth maps and exports, against full 3D rooms and other renderers."""

from __future__ import annotations

import time

import bpy
import numpy as np
from mathutils import Matrix
from scipy.ndimage import binary_erosion

from panostage import api
from support import furnished, stage_light, truth
from support.files import FOLDER, save_picture
from support.furnished import IN_BEAM, ON_TABLE, SUNNY, UNDER_TABLE, ball_mask, shot, sunny_job, true_shot
from support.rooms import BOX, error

from . import lighting
from .common import Row

BESIDE = "Without the feature"
MOVE = Matrix.Translation((0.2, 1.2, 0.2)) @ Matrix.Rotation(0.8, 4, "Z") @ Matrix.Translation((-1.95, -0.35, 0))


def panorama_file(name, build, room):
    return truth.write_rgb(FOLDER / f"{name}.exr", furnished.true_panorama(name, build, room))


def open_built(job, name):
    api.build(job, FOLDER / name)
    return truth.open_scene(FOLDER / name / "scene.blend")


def empty_error(name, panorama):
    shown = api.render(FOLDER / name / "scene.blend", FOLDER / name / "empty.exr", camera="equirect", samples=16)
    return error(truth.read_rgb(shown), truth.read_rgb(panorama))


def table_rows(roughness=None):
    name, balls = "table" if roughness is None else "varnished", (ON_TABLE, UNDER_TABLE)

    def build():
        return furnished.room_with_table(roughness)

    panorama, varnish = panorama_file(name, build, BOX), {"specular": 0.04, "roughness": roughness}
    full, empty = (true_shot(name, build, added) for added in (balls, ()))
    job = BOX.job(panorama)
    open_built(job | {"shapes": job["shapes"] + (furnished.table_shapes(BOX) if roughness else [])}, name)
    without = shot(balls)
    job["shapes"] += furnished.table_shapes(BOX, **(varnish if roughness else {}))
    open_built(job, name)
    found = shot(balls)
    save_picture(f"{name}-truth-stage-without", [full, found, without])
    on, under = (binary_erosion(ball_mask(ball)) for ball in balls)
    changed = np.abs(full.sum(axis=-1) / empty.sum(axis=-1) - 1) > 0.12
    changed &= ~ball_mask(ON_TABLE, grown=1.1) & ~ball_mask(UNDER_TABLE, grown=1.1)
    title = "Table" if roughness is None else "Varnished table"
    yield Row(f"{title}: the empty stage", empty_error(name, panorama), 0.03)
    for what, mask, target in (("a ball on it", on, 0.08), ("a ball beneath it", under, 0.08)):
        yield Row(f"{title}: {what}", error(found, full, mask), target, beside=error(without, full, mask))
    yield Row(
        f"{title}: their shadows and reflections", error(found, full, changed), beside=error(without, full, changed)
    )


def sun_rows():
    panorama = panorama_file("sunny", furnished.sunny_room, SUNNY)
    full, empty = (true_shot("sunny", furnished.sunny_room, added) for added in ((IN_BEAM,), ()))
    open_built(SUNNY.job(panorama, lights={"find_sun": False}), "sunny")
    without = shot((IN_BEAM,))
    open_built(sunny_job(panorama), "sunny")
    found = shot((IN_BEAM,))
    save_picture("sunny-truth-stage-without", [full, found, without])
    ball = binary_erosion(ball_mask(IN_BEAM))
    shadow = binary_erosion((full.sum(axis=-1) < 0.5 * empty.sum(axis=-1)) & ~ball_mask(IN_BEAM), iterations=2)
    for what, mask in (("a ball in the beam", ball), ("its shadow", shadow)):
        yield Row(f"Hidden sun: {what}", error(found, full, mask), 0.1, beside=error(without, full, mask))
    yield Row("Hidden sun: the empty stage", empty_error("sunny", panorama), 0.03)


def frozen_rows():
    """The table top is seen from the same place relative to it, before and after it is moved and turned."""
    job = BOX.job(panorama_file("table", furnished.room_with_table, BOX))
    job["shapes"] += furnished.table_shapes(BOX)
    errors = []
    for freezes in (True, False):
        scene, top = open_built(job, "table"), bpy.data.objects["Table 0"]
        rays = truth.lens_camera((1.9, 0.3, 2.2), (1.95, 0.35, 0.75), 60, (96, 96))
        before = truth.render(rays.shape[:2], 16)
        if freezes:
            api.freeze(api.find_stage(), [top])
        scene.camera.parent, scene.camera.matrix_parent_inverse = top, top.matrix_world.inverted()
        top.matrix_world = MOVE @ top.matrix_world
        errors.append(error(truth.render(rays.shape[:2], 16), before))
    yield Row("A frozen mesh that was moved, against its picture before", errors[0], 0.02, beside=errors[1])


def depth_rows():
    panorama, balls = panorama_file("table", furnished.room_with_table, BOX), (ON_TABLE,)
    job = BOX.job(panorama)
    job["shapes"] += furnished.table_shapes(BOX)
    open_built(job, "table")
    first, light_depth = shot(balls), FOLDER / "table" / "light_depth.exr"
    open_built({"version": 1, "panorama": str(light_depth), "depth": str(light_depth)}, "scanned")
    second = shot(balls)
    save_picture("modelled-scanned", [first, second])
    depth, again = (truth.read_depth(FOLDER / name / "light_depth.exr") for name in ("table", "scanned"))
    yield Row("From its own `light_depth.exr`: the depth, median", np.median(np.abs(again / depth - 1)), 0.01)
    yield Row("From its own `light_depth.exr`: a ball", error(second, first, binary_erosion(ball_mask(ON_TABLE))), 0.05)


def _render_seconds(set_up):
    set_up()
    stage_light.add_balls()
    truth.lens_camera(stage_light.EYE, stage_light.TARGET, stage_light.LENS, stage_light.SIZE)
    start = time.process_time()
    truth.render(stage_light.SIZE, 64, denoise=False)
    return time.process_time() - start


def speed_rows():
    """CPU time, loading included: the best of three turns each."""

    def cut_short():
        truth.build_room(BOX).cycles.diffuse_bounces = 4

    api.build(BOX.job(lighting.panorama_file(BOX)), FOLDER / "box")
    set_ups = (lambda: truth.open_scene(FOLDER / "box" / "scene.blend"), lambda: truth.build_room(BOX), cut_short)
    staged, whole, short = np.min([[_render_seconds(set_up) for set_up in set_ups] for _ in range(3)], axis=0)
    yield Row("Render time at equal samples, against the full 3D room", staged / whole, 1, "×")
    yield Row("The same, with the room cut off at Blender's default four bounces", staged / short, None, "×")


def run():
    yield from table_rows()
    yield from table_rows(roughness=0.08)
    yield from sun_rows()
    yield from frozen_rows()
    yield from depth_rows()
    yield from speed_rows()
