"""The numbers in exported files, as their formats' specifications define them."""

import json
import re

import bpy
import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from panostage import api
from panostage.addon.blender.output.exporters import has_usd_library
from panostage.cli import main
from support import exports, truth
from support.cubes import gl_faces, sheet
from support.daylit import Daylit
from support.rooms import BOX, error, grid_directions
from support.scene_files import Gltf

SUNNY = Daylit(sun=(-90, 30, 60), sky=(8, 9, 12), ground=0.6)


def lights_of(folder):
    api.export(bpy.context.scene, folder / "lights.json")
    return json.loads((folder / "lights.json").read_text())


def usd_inputs(path, kind):
    block = re.search(rf"def {kind} .*?}}", path.read_text(), re.DOTALL)[0]
    return {name: float(value) for name, value in re.findall(r"inputs:(\w+) = ([-\d.e]+)\n", block)}, block


def test_a_sun_has_its_irradiance_and_diameter_in_every_file(tmp_path):
    sky = np.full((64, 128, 3), 0.3)
    sky[16, 32] = 5000
    job = {"version": 1, "panorama": str(truth.write_rgb(tmp_path / "sky.exr", sky)), "shapes": [{"type": "floor"}]}
    api.light_stage(api.add_stage(job))
    lights = lights_of(tmp_path)
    (sun,), energy = lights["lights"], bpy.data.lights["Stage Sun"].energy
    for name in ("a.usda", "a.glb"):
        api.export(bpy.context.scene, tmp_path / name, texture_size=16)
    distant, dome = (usd_inputs(tmp_path / "a.usda", kind)[0] for kind in ("DistantLight", "DomeLight"))
    # What is left out has the schema's default.
    assert (distant["normalize"], distant.get("enableColorTemperature", 0), dome.get("intensity", 1)) == (1, 0, 1)
    assert (distant["intensity"], distant["angle"]) == pytest.approx((max(sun["irradiance"]), sun["angle"]), rel=1e-3)
    punctual = Gltf(tmp_path / "a.glb").json["extensions"]["KHR_lights_punctual"]["lights"]
    assert max(light["intensity"] for light in punctual) == pytest.approx(max(sun["irradiance"]), rel=1e-3)
    assert (bpy.data.lights["Stage Sun"].energy, lights["box"]) == (energy, None)


def test_gltf_spots_light_a_point_as_the_area_lamps_of_lights_json_do(stage, tmp_path):
    place, expected, found = np.array([1.2, 0.5, 0.8]), 0, 0
    for lamp in lights_of(tmp_path)["lights"]:
        ray = place - lamp["position"]
        expected += np.prod(lamp["size"]) * lamp["radiance"][1] * (ray @ lamp["direction"]) / np.linalg.norm(ray) ** 3
    api.export(bpy.context.scene, tmp_path / "a.glb", texture_size=16)
    data = Gltf(tmp_path / "a.glb").json
    for node in (node for node in data["nodes"] if "extensions" in node):
        spot = data["extensions"]["KHR_lights_punctual"]["lights"][node["extensions"]["KHR_lights_punctual"]["light"]]
        ray = place[[0, 2, 1]] * (1, 1, -1) - node["translation"]
        angle = np.arccos(ray @ Rotation.from_quat(node["rotation"]).apply((0, 0, -1)) / np.linalg.norm(ray))
        found += spot["intensity"] * spot["color"][1] * exports.gltf_falloff(spot["spot"])(angle) / (ray @ ray)
    assert found == pytest.approx(expected, rel=0.15)


def test_an_animated_lamp_keeps_its_units_in_gltf(stage, tmp_path):
    scene = bpy.context.scene
    bpy.ops.object.light_add(type="POINT")
    scene.frame_end, lamp = 2, bpy.context.object.data
    for frame in (1, 2):
        lamp.energy = 4 * np.pi * 10 * frame
        lamp.keyframe_insert("energy", frame=frame)
    api.export(scene, tmp_path / "a.glb", texture_size=16)
    (values,) = (values for target, _, values in Gltf(tmp_path / "a.glb").channels if "intensity" in str(target))
    assert values.ravel() == pytest.approx((10, 20))


@pytest.fixture(scope="module")
def sunny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sunny")
    api.build(BOX.job(truth.write_rgb(folder / "room.exr", SUNNY.panorama(512, 10))), folder)
    return folder / "scene.blend"


def floor_from_above():
    truth.lens_camera((-0.3, -0.1, 2.4), (-0.3, -0.09, 0), 36, (48, 48))
    return truth.render((48, 48), 16)


@pytest.mark.parametrize("name", ["baked.blend", "stage.glb"])
def test_a_hidden_suns_patch_keeps_its_edge(sunny, tmp_path, name):
    truth.open_scene(sunny)
    api.export(bpy.context.scene, tmp_path / name, texture_size=512)
    staged = floor_from_above()
    exports.import_again(tmp_path / name)
    exported, is_lit = floor_from_above(), staged.mean(axis=2) > staged.mean(axis=2).max() / 2
    assert 0.1 < is_lit.mean() < 0.6
    assert ((exported.mean(axis=2) > staged.mean(axis=2).max() / 2) != is_lit).mean() < 0.03
    assert error(exported, staged) < (0.1 if name == "baked.blend" else 0.35)


def test_usd_has_a_hidden_sun_as_a_distant_light_behind_a_card(sunny, tmp_path):
    warnings = api.export(sunny, tmp_path / "a.usda", texture_size=32)
    if not has_usd_library():
        assert "def SphereLight" in (tmp_path / "a.usda").read_text()
        return
    inputs, block = usd_inputs(tmp_path / "a.usda", "DistantLight")
    assert (inputs["intensity"], inputs["angle"]) == pytest.approx((np.linalg.norm(SUNNY.sun), 0.526), rel=0.2)
    assert re.search(r"collection:shadowLink:excludes = .*?/Room_Baked>", block, re.DOTALL)
    assert ('def Xform "Stage_Sun_Card"' in (tmp_path / "a.usda").read_text(), "shadow linking" in warnings[-1]) == (
        True,
        True,
    )


def read_hdr(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., ::-1]


def test_environments_for_engines(tmp_path, ops):
    source = str(truth.write_rgb(tmp_path / "p.exr", 1 + grid_directions(128)))
    assert main(["convert", source, str(tmp_path / "sky.hdr")]) == 0
    assert error(read_hdr(tmp_path / "sky.hdr"), 1 + grid_directions(128)) < 0.004
    assert main(["convert", source, str(tmp_path / "sky.hdr"), "--layout", "faces"]) == 0
    faces = [read_hdr(tmp_path / f"sky_{name}.hdr") for name in ("px", "nx", "py", "ny", "pz", "nz")]
    assert error(np.array(faces), gl_faces()) < 0.005
    ops.convert(filepath=source, map_layout="cross")
    assert error(truth.read_rgb(f"{source}.cross.exr"), sheet(".U..", "LFRB", ".D..")) < 0.005
    # The cosine lobe keeps two thirds of a linear function.
    api.filter(source, tmp_path / "matte.hdr", diffuse=True, width=128, layout="strip")
    assert error(read_hdr(tmp_path / "matte.hdr"), 1 + (sheet("RLUDFB") - 1) * 2 / 3) < 0.005


def test_lights_json_has_the_rooms_box_and_a_map_in_any_form(stage, tmp_path):
    box = lights_of(tmp_path)["box"]
    low, high = np.min(BOX.outline, axis=0), np.max(BOX.outline, axis=0)
    assert (*box["min"], *box["max"], box["heading"]) == pytest.approx((*low, 0, *high, BOX.height, 0), abs=0.01)
    bpy.data.objects["Room"].rotation_euler.z = np.radians(20)
    box = lights_of(tmp_path)["box"]
    assert (*box["min"], *box["max"], box["heading"]) == pytest.approx((*low, 0, *high, BOX.height, 20), abs=0.01)
    api.export(bpy.context.scene, tmp_path / "lights.json", layout="faces", map_format="hdr")
    names = json.loads((tmp_path / "lights.json").read_text())["environment"]
    api.export(bpy.context.scene, tmp_path / "level.hdr")
    assert read_hdr(tmp_path / names[2]).mean() < 0.5 * read_hdr(tmp_path / "level.hdr")[:40].mean()
    with pytest.raises(api.InputError, match="layout"):
        api.export(bpy.context.scene, tmp_path / "a.glb", layout="cross")
