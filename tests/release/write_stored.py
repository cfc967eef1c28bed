"""Write the stored files that pin a release. Run it with that release installed as `panostage`, on Blender 4.2:

    python tests/release/write_stored.py FOLDER

A .blend keeps the absolute paths of its sources, so FOLDER must be new and have a neutral name, such as /tmp/stored.
Copy its files beside the earlier ones, in a folder of `stored/` that is named after the release, and delete FOLDER.
Files that a release has written are never written again.
"""

import json
import pkgutil
import shutil
import sys
from pathlib import Path
from unittest import mock

import bpy
import numpy as np
import OpenEXR
from PIL import Image

import panostage
from panostage import api

# Internals, where release 3f791a2 has them: the stage's digest, and sizes that would make the files megabytes.
SIGNATURE = "panostage.addon.blender.stage.status:signature"
SMALL_SIZES = {
    "panostage.addon.core.stage.atlas.TEXEL_BUDGET": 100,
    "panostage.addon.core.stage.depth_mesh.MOST_TRIANGLES": 100,
    "panostage.addon.core.lighting.beam.SIDE": 64,
    "panostage.addon.core.painting.light.LEAST_WIDTH": 128,
}

EYE = np.array([0.0, 0.0, 1.5])
LOW, HIGH = np.array([-2.0, -1.5, 0.0]), np.array([3.0, 2.5, 2.8])
PANEL = """ply
format ascii 1.0
element vertex 4
property float x
property float y
property float z
element face 1
property list uchar int vertex_indices
end_header
-1.9 0 0.5
-1.9 1 0.5
-1.9 1 1.5
-1.9 0 1.5
4 0 1 2 3
"""


def uv(*position):
    """The [u, v] at which the panorama shows a position."""
    x, y, z = np.array(position) - EYE
    u, v = 0.5 - np.arctan2(y, x) / (2 * np.pi), 0.5 + np.arctan2(z, np.hypot(x, y)) / np.pi
    return [round(float(u), 5), round(float(v), 5)]


def stroke(*positions, radius=2.0):
    return {"points": [uv(*position) for position in positions], "radius": radius}


def room(width):
    """The colours and distances of a box room with a window, a patch of sun, two lamps and a rug."""
    u, v = np.meshgrid((np.arange(width) + 0.5) / width, 1 - (np.arange(width // 2) + 0.5) / (width // 2))
    azimuth, elevation = (0.5 - u) * 2 * np.pi, (v - 0.5) * np.pi
    rays = np.dstack([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    to_planes = (np.where(rays > 0, HIGH, LOW) - EYE) / rays
    distance = to_planes.min(axis=2)
    hits = EYE + rays * distance[..., None]
    rgb = np.array([(0.5, 0.4, 0.3), (0.25, 0.3, 0.35), (0.15, 0.12, 0.1)])[to_planes.argmin(axis=2)]
    for low, high, colour in (
        ((2.99, -0.5, 1.0), (3.01, 0.5, 2.0), (8, 9, 10)),
        ((1.0, -0.5, -0.01), (2.0, 0.5, 0.01), (1.5, 1.3, 1.0)),
        ((0.5, 0.8, 2.79), (1.0, 1.3, 2.81), (60, 50, 40)),
        ((-1.2, -0.8, 2.79), (-0.7, -0.3, 2.81), (40, 50, 60)),
        ((-1.5, 0.8, -0.01), (-0.5, 1.8, 0.01), (0.5, 0.05, 0.05)),
    ):
        rgb[((hits > low) & (hits < high)).all(axis=2)] = colour
    return rgb, distance


def write_exr(path, channels):
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(header, {name: np.ascontiguousarray(data, "f") for name, data in channels.items()}).write(str(path))


def write_json(path, data):
    """With a line for each key."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def save(path):
    # The default windows have a file browser, which would store the home folder.
    for area in (area for screen in bpy.data.screens for area in screen.areas if area.type == "FILE_BROWSER"):
        area.spaces[0].params.directory = bytes(path.parent)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=True, copy=True)


def write_sources(folder):
    rgb, distance = room(128)
    write_exr(folder / "room.exr", {"RGB": rgb})
    write_exr(folder / "layered.exr", {f"room.{name}": rgb[..., index] for index, name in enumerate("RGB")})
    write_exr(folder / "depth.exr", {"Z": distance / 2})
    (folder / "panel.ply").write_text(PANEL)
    Image.new("RGB", (32, 24), (120, 110, 100)).save(folder / "plate.png")


def full_job():
    """A job with every key, except those that exclude one of these; `digests.json` has those."""
    corners = [uv(3, 2.5, 0), uv(3, -1.5, 0), uv(-2, -1.5, 0), uv(-2, 2.5, 0)]
    finish = {"specular": 0.25, "roughness": 0.3, "collider": True}
    shapes = [
        {"type": "room", "name": "Room", "points": corners, "top": uv(3, 2.5, 2.8), "ceiling": True},
        {"type": "floor", "name": "Ground", "radius": 8.0, "z": -0.1, "role": "environment"},
        {"type": "square", "name": "Box", "points": [uv(1, 1.5, 0), uv(1.5, 1.5, 0)], "height": 0.5, **finish},
        {"type": "rectangle", "name": "Shelf", "points": [uv(2, 2, 1), uv(2.5, 2, 1), uv(2.5, 1.5, 1)], "z": 1.0},
        {"type": "circle", "name": "Mat", "points": [uv(0, -1, 0), uv(0.2, -1.2, 0), uv(-0.2, -1.2, 0)]},
        {"type": "polygon", "name": "Tile", "points": [uv(2, -1, 0), uv(2.5, -1, 0), uv(2.5, -1.4, 0)]},
        {"type": "mesh", "name": "Panel", "file": "panel.ply", "role": "environment"},
    ]
    window = {"include": [stroke((3, -0.2, 1.5), (3, 0.2, 1.5))], "exclude": [stroke((3, 1.2, 1.5))]}
    rug = {"include": [stroke((-1, 1.3, 0))], "color": [1.0, 0.5, 0.0], "roughness": 0.5}
    wall = {"type": "vertical", "distance": 2.4, "azimuth": 90.0}
    layers = [
        {"name": "window", "primitive": {"type": "distant"}, **window},
        {"name": "rug", "primitive": {"type": "horizontal", "z": 0.02}, **rug},
        {"name": "wall", "primitive": wall, "visible": False, "role": "environment"},
        {"name": "side", "primitive": {"type": "extrusion", "from": "rug"}, "visible": False, "file": "panel.ply"},
    ]
    patches = [
        {"type": "tripod", "radius": 10.0},
        {"type": "stroke", **stroke((0.5, 2, 0), (0.7, 2, 0)), "from": uv(0, 2, 0)},
        {"type": "outline", "points": [uv(-1, -0.6, 0), uv(-1.4, -0.6, 0), uv(-1.4, -1, 0)]},
        {"type": "selection", "include": [stroke((-1, -0.55, 2.8))], "exclude": [stroke((-1, 0.5, 2.8))]},
    ]
    sources = [
        {"point": uv(0.75, 1.05, 2.8), "gain": 1.5, "color": [1.0, 0.5, 0.25], "mark": 6.0},
        {"point": uv(1.5, 0, 0), "on": False, "reject": True},
    ]
    lights = {"mode": "hybrid", "count": 8, "resolution": 64, "exposure": -0.5, "white_balance": [1.0, 0.75, 0.5]}
    sun = {"window": uv(3, 0.5, 2), "patch": uv(1, 0.5, 0), "angle": 1.0}
    return {
        "version": 1,
        "panorama": "layered.exr",
        "projection": "latlong",
        "boost": 1.0,
        "layer": "room",
        "calibration": {"floor_points": corners, "camera_height": 1.5},
        "shapes": shapes,
        "layers": layers,
        "patches": patches,
        "depth": "depth.exr",
        "depth_scale": 2.0,
        "lights": {**lights, "sources": sources, "hidden_sun": sun, "present": ["Desk Lamp"]},
    }


def add_mesh(name, add, location, **size):
    add(location=location, **size)
    bpy.context.object.name = name
    return bpy.context.object


def own_material(name, colour):
    material = bpy.data.materials.new(name)
    material.use_nodes = True
    material.node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = (*colour, 1)
    return material


def new_scene():
    """An empty file with a world and a lamp of the user's."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.world = bpy.data.worlds.new("Own World")
    scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (0.6, 0.6, 0.6, 1)
    lamp = bpy.data.objects.new("Desk Lamp", bpy.data.lights.new("Desk Lamp", "POINT"))
    lamp.location = (0.5, -1, 2)
    scene.collection.objects.link(lamp)
    return scene


def still_life():
    """A ball and a cube before a camera."""
    scene = new_scene()
    ball = add_mesh("Ball", bpy.ops.mesh.primitive_uv_sphere_add, (-0.6, 0, 0.5), radius=0.5, segments=16, ring_count=8)
    cube = add_mesh("Cube", bpy.ops.mesh.primitive_cube_add, (0.6, 0, 0.5), size=0.7)
    ball.data.materials.append(own_material("Own Red", (0.7, 0.1, 0.1)))
    cube.data.materials.append(own_material("Own Blue", (0.1, 0.1, 0.7)))
    bpy.ops.object.camera_add(location=(0, -4, 0.5), rotation=(np.pi / 2, 0, 0))
    scene.camera = bpy.context.object
    scene.render.engine, scene.render.resolution_x, scene.render.resolution_y = "CYCLES", 64, 48
    return scene


def write_stage(folder):
    """The full job, with roles, frozen meshes, a hand-edited shape, a lamp's edit and a backplate."""
    write_json(folder / "job.json", full_job())
    new_scene()
    stage = api.add_stage(folder / "job.json")
    table = add_mesh("Table", bpy.ops.mesh.primitive_cube_add, (-1, -1, 0.2), size=0.4)
    table.data.materials.append(own_material("Own Wood", (0.4, 0.2, 0.1)))
    api.set_role(stage, [table], "support", specular=0.5, roughness=0.25, collider=True)
    vase = add_mesh("Vase", bpy.ops.mesh.primitive_cube_add, (0, 2, 0.2), size=0.4)
    api.freeze(stage, [vase])
    vase.location.x = 0.5
    add_mesh("Added", bpy.ops.mesh.primitive_cube_add, (2, 1, 0.1), size=0.2)
    bpy.data.objects["Shelf"].location.z = 1.25
    api.light_stage(stage)
    api.edit_lamp(stage, api.list_lamps(stage)[0].name, gain=3.0, color=(0.5, 1.0, 0.25))
    places = [(3, 1, 0.8), (3, -1, 2.2), (2, 0.5, 1.0), (2.5, -0.8, 1.2), (2, 0.4, 2.0)]
    points = [{"photo": [0.5 - y / x, 0.5 + (z - 1.5) / x * 4 / 3], "stage": [x, y, z]} for x, y, z in places]
    points[0]["stage"] = uv(*places[0])
    write_json(folder / "points.json", {"version": 1, "points": points})
    api.open_backplate(stage, folder / "plate.png")
    api.set_backplate_points(stage, folder / "points.json")
    api.match_backplate(stage)
    assert api.next_step(bpy.context.scene) == "render"
    save(folder / "stage.blend")


def write_depth_stage(folder):
    new_scene()
    stage = api.open_panorama(folder / "room.exr")
    api.calibrate(stage, camera_height=1.5)
    api.set_depth(stage, folder / "depth.exr", scale="floor")
    api.set_lights(stage, mode="vpl", count=4)
    api.light_stage(stage)
    save(folder / "depth.blend")


def write_automatic(folder):
    new_scene()
    api.auto_stage(folder / "room.exr", camera_height=1.5, setting="indoors")
    save(folder / "automatic.blend")
    api.build_library(folder / "room.exr", folder / "library", camera_height=1.5, setting="indoors", boost=1.0)
    shutil.rmtree(folder / "library" / "room")
    (folder / "library" / "contact_sheet.png").unlink()


def write_painting(folder):
    scene = still_life()
    api.start_painting(scene, folder / "room.exr")
    api.add_light_stroke(scene, [[0.27, 0.5], [0.3, 0.55]], (0.5, 0.1, 0.1), 0.03, name="Key")
    api.add_light_stroke(scene, [[0.72, 0.5]], (1, 1, 1), brush="specular", name="Glint")
    api.edit_light_stroke(scene, "Glint", on=False)
    view = {"matrix": np.array(scene.camera.matrix_world).tolist(), "window": [-0.36, 0.36, -0.27, 0.27]}
    api.add_light_stroke(scene, [[0.72, 0.5]], (0.05, 0.05, 0.3), name="Stuck", view=view)
    api.set_painted_light_turn(scene, [[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    api.set_painting_photo(scene, folder / "plate.png")
    api.update_painted_light(scene, fine=True)
    api.export_painted_light(scene, folder / "strokes.json")
    api.export_painted_light(scene, folder / "painted.exr", width=256)
    painted = OpenEXR.File(str(folder / "painted.exr")).channels()["RGB"].pixels
    write_exr(folder / "painted.exr", {"RGB": painted[::8, ::8]})
    save(folder / "painting.blend")


def write_optimized(folder):
    """In a stage, whose shell is switched off while the optimised light is on."""
    scene = still_life()
    stage = api.open_panorama(folder / "room.exr")
    api.add_shape(stage, "room", full_job()["calibration"]["floor_points"], height=2.8)
    scene.camera.location.y, scene.camera.data.lens = -1.4, 18
    for name, goal, weight in (("Ball", "fresnel", 2.0), ("Cube", "shiny", 0.5)):
        row = scene.panostage_depiction.goals.add()
        row.object, row.kind, row.weight = bpy.data.objects[name], goal, weight
    scene.panostage_depiction.method, scene.panostage_depiction.fill = "upright", 0.25
    bpy.ops.panostage.optimize_light(panorama=str(folder / "room.exr"))
    save(folder / "optimized.blend")


def write_recovered(folder):
    """With an object removed, one added, another viewpoint and another light."""
    scene = still_life()
    api.render(scene, folder / "photo.exr", samples=32)
    api.recover_materials(scene, folder / "photo.exr", exposure=0.0)
    (folder / "photo.exr").unlink()
    api.remove_objects(scene, ["Cube"])
    api.add_object(scene, "cube", location=(0, 1, 0))
    api.new_viewpoint(scene, orbit=30)
    api.relight(scene, folder / "room.exr")
    save(folder / "recovered.blend")


def write_digests(folder):
    """What the release stores in `panostage_built_from`, for jobs that hold everything which enters it."""
    full, four = full_job(), [[0.1, 0.3], [0.3, 0.3], [0.6, 0.3], [0.9, 0.3]]
    lines = {"x": [four[:2], four[2:]], "y": [four[1:3]], "z": [four[::3]]}
    jobs = {
        "empty": {},
        "full": full,
        "side": {"calibration": {"floor_points": four, "side": 2}},
        "wall": {"calibration": {"wall_points": four, "side": 0.9}},
        "ceiling": {"calibration": {"ceiling_points": four, "camera_height": 1.2}},
        "lines": {"calibration": {"lines": lines}},
        "one axis": {"calibration": {"lines": {"z": [four[:2]]}, "camera_height": 1}},
        "rotation": {"calibration": {"world_from_panorama": [[0, -1, 0], [1, 0, 0], [0, 0, 1]]}},
        "one shape": {"shapes": [{"type": "room", "points": four, "height": 3, "ceiling": False}]},
        "edited mesh": {"shapes": [{"type": "mesh", "name": 'Zoë\'s "den"', "file": "a\\b.ply", "made_as": "room"}]},
        "one layer": {"layers": full["layers"][:1]},
        "one patch": {"patches": [{"type": "tripod"}]},
        "floor scale": {"depth": "depth.exr", "depth_scale": "floor"},
        "default sun": {"lights": {"mode": "point", "hidden_sun": {"window": four[0], "patch": four[1]}}},
        "two present": {"lights": {"mode": "vpl", "present": ["A", "B"]}},
    }
    pinned = {}
    for name, keys in jobs.items():
        job = {"version": 1, "panorama": "room.exr", **keys}
        root = bpy.data.objects.new("PanoStage", None)
        surfaces = bpy.data.collections.new("Surfaces")
        surfaces.objects.link(bpy.data.objects.new("Surface", None))
        root["panostage_job"], root["panostage_parts"] = json.dumps(job), {"surfaces": surfaces}
        pinned[name] = {"digest": pkgutil.resolve_name(SIGNATURE)(api.Stage(root)), "job": job}
    write_json(folder / "digests.json", pinned)


def main(folder):
    folder.mkdir()
    for name, value in SMALL_SIZES.items():
        mock.patch(name, value).start()
    panostage.register()
    try:
        write_sources(folder)
        write_digests(folder)
        write_stage(folder)
        write_depth_stage(folder)
        write_automatic(folder)
        write_painting(folder)
        write_optimized(folder)
        write_recovered(folder)
    finally:
        panostage.unregister()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
