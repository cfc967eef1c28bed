"""Stages in a file whose working colour space is ACEScg. The truth is a sky, a ground and a sun of known colours."""

import json
import shutil
from pathlib import Path

import bpy
import numpy as np
import OpenEXR
import pytest

from panostage import api
from panostage.addon.blender.output.backplate import plate_of
from panostage.addon.io.png import write_png
from support import truth

pytestmark = pytest.mark.skipif(bpy.app.version < (5, 0), reason="a file has a working space from Blender 5 on")

SKY, GROUND, SUN = np.array([(0.1, 0.2, 0.6), (0.05, 0.3, 0.08), (1, 0.5, 0.1)])
# The published matrix from linear Rec. 709 to ACEScg, and that space's chromaticities.
ACESCG = np.array([[0.6131, 0.3395, 0.0474], [0.0702, 0.9164, 0.0134], [0.0206, 0.1096, 0.8698]])
AP1 = (0.713, 0.293, 0.165, 0.83, 0.128, 0.044, 0.32168, 0.33767)
RELEASED = Path(__file__).parents[1] / "release" / "stored" / "3f791a2" / "depth.blend"


@pytest.fixture(autouse=True)
def _back_to_rec709():
    """Fixtures of the whole session are made before a test's file is emptied."""
    yield
    bpy.ops.wm.read_homefile(use_empty=True)


def switch(space="ACEScg"):
    bpy.ops.wm.set_working_color_space(working_space=space)


def sky_and_ground():
    """Return the two colours that the open scene renders, in Rec. 709."""
    colours = []
    for target in ((1, 0, 3), (1, 0, 0)):
        truth.lens_camera((0, 0, 1.6), target, 200, (4, 4))
        colours.append(np.linalg.solve(ACESCG, truth.render((4, 4), 64, denoise=False).mean(axis=(0, 1))))
    return np.array(colours)


@pytest.fixture
def outdoors(tmp_path):
    """A stage that was built in Rec. 709, in a file that has been switched."""
    rgb = np.repeat([SKY, GROUND], 32, axis=0)[:, None].repeat(128, axis=1)
    rgb[10, 20] = 1000 * SUN
    job = {"version": 1, "panorama": str(truth.write_rgb(tmp_path / "sky.exr", rgb)), "shapes": [{"type": "floor"}]}
    stage = api.add_stage(job)
    api.light_stage(stage)
    switch()
    return stage


@pytest.fixture
def rebuilt(outdoors):
    api.light_stage(outdoors)
    return outdoors


def test_a_switch_asks_for_a_rebuild_which_gives_the_true_colours(outdoors, tmp_path):
    scene = bpy.context.scene
    api.edit_lamp(outdoors, "Stage Sun", gain=1.0)
    assert api.next_step(scene) == "rebuild"
    with pytest.warns(api.SceneWarning, match="colour space"):
        api.render(scene, tmp_path / "a.exr", camera="equirect", size=(8, 4), samples=1)
    api.light_stage(outdoors)
    assert api.next_step(scene) == "render"
    assert sky_and_ground() == pytest.approx(np.array([SKY, GROUND]), abs=0.015)


def test_a_released_stage_asks_for_a_rebuild_only_in_another_space(tmp_path):
    with bpy.data.libraries.load(shutil.copy(RELEASED, str(tmp_path))) as (_, appended):
        appended.collections = ["PanoStage"]
    bpy.context.scene.collection.children.link(appended.collections[0])
    assert api.next_step(bpy.context.scene) == "render"
    switch()
    api.reset_lamps(api.find_stage())
    assert api.next_step(bpy.context.scene) == "rebuild"


def test_the_nodes_tell_the_space_of_a_stage_that_stored_none(rebuilt):
    del rebuilt.root["panostage_built_space"]
    assert api.next_step(bpy.context.scene) == "render"
    switch("Linear Rec.709")
    assert api.next_step(bpy.context.scene) == "rebuild"


def test_a_baked_scene_has_the_true_colours(rebuilt, tmp_path):
    api.export(bpy.context.scene, tmp_path / "baked.blend", texture_size=32)
    truth.open_scene(tmp_path / "baked.blend")
    assert sky_and_ground() == pytest.approx(np.array([SKY, GROUND]), abs=0.015)


def test_lights_json_and_gltf_are_in_rec709(rebuilt, tmp_path):
    red = bpy.data.materials.new("Red")
    colour = red.node_tree.nodes["Principled BSDF"].inputs["Base Color"]
    colour.default_value = before = (*ACESCG[:, 0], 1)
    truth.add_face("Card", np.eye(3), red)
    for name in ("lights.json", "a.gltf"):
        api.export(bpy.context.scene, tmp_path / name, texture_size=32)
    (sun,) = json.loads((tmp_path / "lights.json").read_text())["lights"]
    assert np.divide(sun["irradiance"], sun["irradiance"][0]) == pytest.approx(SUN, abs=0.01)
    assert truth.read_rgb(tmp_path / "lights_environment.exr")[0, 0] == pytest.approx(SKY, abs=0.002)
    gltf = json.loads((tmp_path / "a.gltf").read_text())
    lights = {light["name"]: np.array(light["color"]) for light in gltf["extensions"]["KHR_lights_punctual"]["lights"]}
    (sun,) = (colour for name, colour in lights.items() if name.startswith("Stage Sun"))
    assert sun / sun[0] == pytest.approx(SUN, abs=0.01)
    assert lights["Stage Sky"] / lights["Stage Sky"][2] == pytest.approx(SKY / SKY[2], abs=0.01)
    (card,) = (material for material in gltf["materials"] if material["name"] == "Red")
    assert card["pbrMetallicRoughness"]["baseColorFactor"] == pytest.approx((1, 0, 0, 1), abs=0.002)
    assert colour.default_value[:] == pytest.approx(before)


def test_layers_and_usd_textures_are_tagged(rebuilt, tmp_path):
    bpy.context.scene.cycles.use_denoising = False
    api.render(bpy.context.scene, tmp_path / "layers.exr", camera="equirect", size=(16, 8), samples=1, layers=True)
    api.export(bpy.context.scene, tmp_path / "a.usda", texture_size=32)
    for path in (tmp_path / "layers.exr", next(tmp_path.rglob("a_sky.exr"))):
        assert OpenEXR.File(str(path)).header()["chromaticities"] == pytest.approx(AP1)
        assert truth.read_rgb(path)[1, -5] == pytest.approx(ACESCG @ SKY, abs=0.002)


@pytest.mark.parametrize("name", ["plate.png", "plate.exr"])
def test_a_backplate_keeps_its_colours(panorama, tmp_path, name):
    write_png(tmp_path / "plate.png", np.full((18, 32, 3), (255, 0, 0), np.uint8))
    truth.write_rgb(tmp_path / "plate.exr", np.full((18, 32, 3), (2, 0, 0)))
    stage = api.open_panorama(panorama)
    api.add_camera(stage, bpy.context.scene)["panostage_backplate"] = api.open_backplate(stage, tmp_path / name)
    switch()
    assert plate_of(bpy.context.scene)[0, 0] == pytest.approx(ACESCG[:, 0] * (1 if "png" in name else 2), abs=0.002)
