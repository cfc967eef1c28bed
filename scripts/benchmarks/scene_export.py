"""A matte ball under each export of a stage, against the same ball in the stage.

USD, glTF and `lights.json` are lit by their own numbers, as their specifications define them, in Mitsuba 3.
"""

from __future__ import annotations

import bpy
import mitsuba as mi
import numpy as np
from plyfile import PlyData

from panostage import api
from support import truth
from support.daylit import Daylit
from support.exports import ALBEDO, BALL, EYE, IN_AIR, SIZE, ball_view
from support.files import FOLDER, save_picture, shared_file
from support.rooms import BOX, FLOOR, error

from . import lighting, real, specified, viewer
from .common import Row

BESIDE = ""
SUNNY = Daylit(sun=(-90, 30, 60), sky=(8, 9, 12), ground=0.6)
BLINDS = Daylit(slats=-25, ground=1)
IN_BEAM = (-0.4, -0.1, 0.25), 0.25
TILE = 32, 32


def export_rows(name, job):
    folder = FOLDER / f"export-{name}"
    api.build(job, folder)
    for file in ("baked.blend", "stage.usdc", "stage.glb", "lights.json"):
        api.export(folder / "scene.blend", folder / file)
    on_floor = IN_BEAM if name == "sunny" else BALL
    for ball, files in ((on_floor, ("baked.blend", "stage.usdc", "stage.glb", "three.js")), (IN_AIR, ("lights.json",))):
        lens = 13 * np.linalg.norm(ball[0] - EYE) / ball[1]
        truth.open_scene(folder / "scene.blend")
        staged, mask = ball_view(ball, lens, TILE, 256)
        pictures = [staged, *(_picture(folder, file, ball, lens) for file in files)]
        save_picture(f"export-{name}-{len(files)}", pictures)
        for file, picture in zip(files, pictures[1:], strict=True):
            yield Row(f"`{name}`: a ball under {READERS[file]}", error(picture, staged, mask), 0.15)


READERS = {
    "baked.blend": "the baked `.blend`",
    "stage.usdc": "USD",
    "stage.glb": "glTF",
    "lights.json": "`lights.json`",
}
READERS["three.js"] = "glTF in three.js"


def _picture(folder, file, ball, lens):
    if file == "baked.blend":
        truth.open_scene(folder / file)
        return ball_view(ball, lens, TILE, 256)[0]
    if file == "three.js":
        return viewer.render(folder / "stage.glb", EYE, ball, lens, TILE)
    read = {"stage.usdc": specified.of_usd, "stage.glb": specified.of_gltf, "lights.json": specified.of_lights_json}[
        file
    ]
    return specified.render(read(folder / file), EYE, ball, lens, TILE)


def _mitsuba_emitters(ply):
    """Yield each VPL as a tiny triangle whose area carries its power; one emitter for each hue."""
    vpl = PlyData.read(str(ply))["vertex"]
    position, normal, radiance = (
        np.stack([vpl[name] for name in names], axis=1).astype(float)
        for names in ("xyz", ("nx", "ny", "nz"), ("radiance_r", "radiance_g", "radiance_b"))
    )
    intensity = np.maximum(radiance, 1e-9) * vpl["area"][:, None]
    power, level = intensity.sum(axis=1), intensity.sum() / 0.05
    hues = np.unique(np.rint(intensity / power[:, None] * 25), axis=0, return_inverse=True)[1].ravel()
    side = np.cross(normal, (0.3, 0.5, 0.81))
    side *= (np.sqrt(2 * power / level) / np.linalg.norm(side, axis=1))[:, None]
    corners = np.stack([position, position + side, position + np.cross(normal, side)], axis=1)
    for hue in range(hues.max() + 1):
        own = hues == hue
        colour = {"type": "rgb", "value": (intensity[own].sum(axis=0) / power[own].sum() * level).tolist()}
        keys = mi.Properties()
        keys["emitter"] = mi.load_dict({"type": "area", "radiance": colour, "sampling_weight": float(power[own].sum())})
        mesh = mi.Mesh(f"hue{hue}", 3 * int(own.sum()), int(own.sum()), keys)
        buffers = mi.traverse(mesh)
        buffers["vertex_positions"] = corners[own].ravel().astype(np.float32)
        buffers["faces"] = np.arange(3 * own.sum(), dtype=np.uint32)
        buffers.update()
        yield f"hue{hue}", mesh


def mitsuba_rows():
    folder, lens, size = FOLDER / "export-box", 200, (48, 48)
    truth.open_scene(folder / "scene.blend")
    staged, mask = ball_view(IN_AIR, lens, size, 128)
    sensor = {"type": "perspective", "fov": float(np.degrees(2 * np.arctan(18 / lens)))}
    sensor["to_world"] = mi.ScalarTransform4f().look_at(EYE.tolist(), list(IN_AIR[0]), [0, 0, 1])
    sensor["film"] = {"type": "hdrfilm", "width": size[0], "height": size[1], "rfilter": {"type": "box"}}
    matte = {"type": "diffuse", "reflectance": ALBEDO}
    scene = {
        "type": "scene",
        "sensor": sensor,
        "integrator": {"type": "direct", "emitter_samples": 1, "bsdf_samples": 0},
    }
    scene["ball"] = {"type": "sphere", "center": list(IN_AIR[0]), "radius": IN_AIR[1], "bsdf": matte}
    mitsuba = np.array(mi.render(mi.load_dict(scene | dict(_mitsuba_emitters(folder / "vpls.ply"))), spp=4096))
    save_picture("cycles-mitsuba", [staged, mitsuba])
    yield Row("A ball under `vpls.ply` in Mitsuba 3, against the stage in Cycles", error(mitsuba, staged, mask), 0.05)


def eevee_rows(name):
    pictures = []
    for engine in ("CYCLES", "BLENDER_EEVEE" if bpy.app.version >= (5, 0) else "BLENDER_EEVEE_NEXT"):
        scene = truth.open_scene(FOLDER / f"export-{name}" / "scene.blend")
        scene.render.engine, scene.eevee.taa_render_samples = engine, 16
        rays = truth.lens_camera(EYE, BALL[0], 30, SIZE)
        empty = truth.render(SIZE, 16)
        picture, ball = ball_view()
        pictures += [empty, picture]
    save_picture(f"{name}-cycles-eevee", pictures)
    shadow = (pictures[1].sum(axis=-1) < 0.8 * pictures[0].sum(axis=-1)) & (BOX.trace(EYE, rays)[1] == FLOOR)
    shadow &= ~np.isfinite(truth.ball_distance(EYE, rays, BALL[0], BALL[1] * 1.05))
    yield Row(f"`{name}`: EEVEE against Cycles, the empty stage", error(pictures[2], pictures[0]))
    yield Row(f"`{name}`: EEVEE against Cycles, a ball", error(pictures[3], pictures[1], ball))
    yield Row(f"`{name}`: EEVEE against Cycles, its shadow", error(pictures[3], pictures[1], shadow))


def jobs():
    jobs = {"box": BOX.job(lighting.panorama_file(BOX))}
    for name, job in real.JOBS.items():
        jobs[name] = {"version": 1, "panorama": str(shared_file(f"panoramas/{name}.hdr")), **job}
    for name, room in (("sunny", SUNNY), ("blinds", BLINDS)):
        jobs[name] = BOX.job(truth.write_rgb(FOLDER / f"{name}.exr", room.panorama(512, 10)))
    return jobs


def run():
    for name, job in jobs().items():
        yield from export_rows(name, job)
    for name in ("box", *real.JOBS):
        yield from eevee_rows(name)
    yield from mitsuba_rows()
