"""What a compositor gets: passes, the camera, and layers with glass, from `render` and from Blender's own render."""

import json
import subprocess
import sys

import bpy
import numpy as np
import OpenEXR
import pytest

from panostage import api
from panostage.cli import main
from support import compositing, truth
from support.compositing import EYE, MATTE, channels_of, over, read_layers
from support.exr_libraries import LIBRARIES, using
from support.rooms import error

SIZE = 48, 32


@pytest.fixture
def shot(stage):
    """The scene, and the mask of its glass."""
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = SIZE
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.use_adaptive_sampling = 8, False, False
    return scene, compositing.add_glass(SIZE)


@pytest.mark.parametrize(("library", "layers"), [(LIBRARIES[0], False), (LIBRARIES[-1], True)])
def test_an_exr_keeps_the_passes_the_camera_and_the_colour_space(shot, tmp_path, library, layers):
    scene, layer = shot[0], shot[0].view_layers[0]
    layer.use_pass_z = layer.use_pass_normal = layer.use_pass_vector = layer.use_pass_cryptomatte_object = True
    scene.camera.data.shift_x = 0.1
    with using(library):
        path = api.render(scene, tmp_path / "a.exr", layers=layers)
    channels, header = channels_of(path), OpenEXR.File(str(path)).header()
    assert {"Normal.X", "Vector.W", "Combined_stage_room.R"} <= set(channels)
    groups = (f"Combined_{group.name}.G" for group in layer.lightgroups)
    assert error(sum(channels[name] for name in groups), channels["G"]) < 0.01

    middle = np.append(MATTE[0], 1)
    x, y, _, w = middle @ header["worldToNDC"]
    pixel, (right, _, ahead, _) = (int(y / w * SIZE[1]), int(x / w * SIZE[0])), middle @ header["worldToCamera"]
    assert (right > 0, np.append(EYE, 1) @ header["worldToCamera"]) == (True, pytest.approx((0, 0, 0, 1), abs=1e-5))
    assert channels["Depth.Z"][pixel] == pytest.approx(ahead - MATTE[1], abs=0.02)
    assert (header["nominalFocalLength"], *header["sensorOverallDimensions"]) == pytest.approx((30, 36, 24))
    assert (header["colorInteropID"], header["chromaticities"][0]) == ("lin_rec709_scene", pytest.approx(0.64))

    (key,) = (name.removesuffix("name") for name, value in header.items() if str(value) == "CryptoObject")
    (ids,) = (values for name, values in channels.items() if name.lower() == "cryptoobject00.r")
    assert f"{ids.view(np.uint32)[pixel]:08x}" == json.loads(header[f"{key}manifest"])["Matte"]


def test_glass_composites_over_a_changed_backdrop(shot, tmp_path):
    """The truth is the stage with the same light, but black for the rays that nothing has reflected."""
    scene, on_glass = shot
    whole = truth.render(SIZE, 32, denoise=False)
    layers = read_layers(api.render(scene, tmp_path / "a.exr", layers=True))
    assert max(error(over(layers), whole), error(over(layers), whole, on_glass)) < 0.01
    for material in bpy.data.objects["Room"].data.materials:
        nodes, links = material.node_tree.nodes, material.node_tree.links
        output = next(node for node in nodes if node.type == "OUTPUT_MATERIAL" and node.target != "EEVEE")
        path, mix, seen = (nodes.new(f"ShaderNode{kind}") for kind in ("LightPath", "MixShader", "Math"))
        links.new(path.outputs["Diffuse Depth"], seen.inputs[0])
        links.new(path.outputs["Glossy Depth"], seen.inputs[1])
        links.new(seen.outputs[0], mix.inputs[0])
        links.new(output.inputs[0].links[0].from_socket, mix.inputs[2])
        links.new(mix.outputs[0], output.inputs[0])
    over_black = truth.render(SIZE, 32, denoise=False)
    assert np.abs(over(layers, 0) - over_black)[on_glass].mean() < 0.03 * whole[on_glass].mean()
    assert over_black[on_glass].mean() < 0.6 * whole[on_glass].mean()


FARM = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
bpy.ops.render.render(animation=True)
assert "panostage" not in sys.modules
"""


def test_blenders_own_render_writes_the_layers_without_the_add_on(shot, tmp_path):
    scene, on_glass = shot
    scene.frame_end, scene.render.filepath = 1, "//frames/f_#"
    ours = read_layers(api.render(scene, tmp_path / "a.exr", layers=True))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert main(["add-render-layers", str(tmp_path / "shot.blend"), "-o", str(tmp_path / "farm.blend")]) == 0
    subprocess.run([sys.executable, "-I", "-c", FARM, tmp_path / "farm.blend"], check=True, capture_output=True)
    own = read_layers(tmp_path / "frames" / "Stage_layers_0001.exr")
    assert (tmp_path / "frames" / "f_1.png").exists()
    assert error(over(own), over(ours)) < 0.01
    assert max(error(own[name], ours[name]) for name in ("objects", "backdrop")) < 0.02
    assert own["objects"][on_glass, 3].mean() < 0.3


def test_the_layers_are_replaced_and_removed_without_a_trace(shot, ops, tmp_path):
    scene = shot[0]
    before = truth.read_rgb(api.render(scene, tmp_path / "a.exr"))
    counts = len(bpy.data.scenes), len(bpy.data.collections)
    for _ in range(2):
        ops.add_render_layers()
    assert len(bpy.data.scenes) == counts[0] + 2
    assert np.array_equal(truth.read_rgb(api.render(scene, tmp_path / "a.exr")), before)
    api.light_stage(api.find_stage())
    lamps = {obj for obj in scene.objects if obj.type == "LIGHT"}
    assert lamps == {obj for obj in bpy.data.scenes["Stage Backdrop"].objects if obj.type == "LIGHT"}
    ops.remove_render_layers()
    assert ((len(bpy.data.scenes), len(bpy.data.collections)), api.has_render_layers(scene)) == (counts, False)
