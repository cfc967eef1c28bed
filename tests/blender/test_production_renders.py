"""A render writes what it was asked for and nothing else, whatever the shot is set up for."""

import bpy
import numpy as np
import OpenEXR
import pytest
from PIL import Image

from panostage import api
from panostage.addon.blender.common.passes import render_arrays
from panostage.addon.blender.common.worlds import environment_world
from panostage.cli import main
from support import shots, truth

SKY = np.array([0.1, 0.2, 0.4])


def names_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))


def add_deliveries(scene, folder, stops):
    """Have the compositor write to a folder by a node of its own, and by one in a linked group."""
    group = shots.writing_group(folder / "frames" / "linked")
    bpy.data.libraries.write(str(folder / "groups.blend"), {group})
    bpy.data.node_groups.remove(group)
    with bpy.data.libraries.load(str(folder / "groups.blend"), link=True) as (_, linked):
        linked.node_groups = ["Deliver"]
    tree, image = shots.compositor(scene, stops=stops)
    shots.add_file_output(tree, image, folder / "frames" / "plain")
    node = tree.nodes.new("CompositorNodeGroup")
    node.node_tree = linked.node_groups[0]
    tree.links.new(image, node.inputs[0])


@pytest.mark.parametrize("stops", [1, None])
def test_a_render_is_the_graded_scene_and_leaves_the_shots_frames_alone(tmp_path, monkeypatch, stops):
    scene = shots.glowing_shot()
    add_deliveries(scene, tmp_path, stops)
    shots.add_red_strip(scene)
    scene.render.use_render_cache = True
    monkeypatch.setattr(bpy.context.preferences.filepaths, "render_cache_directory", f"{tmp_path}/frames/")
    before = shots.settings_of(scene)
    api.render(scene, tmp_path / "preview.exr", samples=2)
    assert names_in(tmp_path) == ["groups.blend", "preview.exr"]
    assert truth.read_rgb(tmp_path / "preview.exr")[0, 0] == pytest.approx(SKY * 2 ** (stops or 0), rel=1e-4)
    assert shots.settings_of(scene) == before

    scene.render.use_sequencer = scene.render.use_render_cache = False
    bpy.ops.render.render()
    assert {path.name for path in (tmp_path / "frames").iterdir()} == {"plain", "linked"}


def test_stereo_gives_blenders_own_picture_for_each_eye(tmp_path, capsys):
    scene = shots.glowing_shot()
    scene.render.use_multiview, scene.camera.data.stereo.interocular_distance = True, 0.5
    scene.render.image_settings.file_format, scene.render.image_settings.color_depth = "OPEN_EXR", "32"
    scene.render.filepath = str(tmp_path / "own" / "shot.exr")
    bpy.ops.render.render(write_still=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert main(["render", str(tmp_path / "shot.blend"), "-o", str(tmp_path / "out" / "shot.exr")]) == 0
    assert names_in(tmp_path / "out") == names_in(tmp_path / "own") == ["shot_L.exr", "shot_R.exr"]
    assert "shot_L.exr" in capsys.readouterr().out
    left, right = (truth.read_rgb(tmp_path / "out" / name) for name in ("shot_L.exr", "shot_R.exr"))
    assert left == pytest.approx(truth.read_rgb(tmp_path / "own" / "shot_L.exr"))
    assert right == pytest.approx(truth.read_rgb(tmp_path / "own" / "shot_R.exr"))
    assert np.abs(left - right).max() > 0.1
    bpy.context.view_layer.use_pass_z = True
    eye = api.render(bpy.context.scene, tmp_path / "passes" / "shot.exr")
    assert "Depth.Z" in OpenEXR.File(str(eye), separate_channels=True).channels()

    scene = bpy.context.scene
    assert api.render(scene, tmp_path / "more" / "f.png", frames=[3], lens=30).name == "f0003_R.png"
    api.render(scene, tmp_path / "more" / "dome.png", camera="dome")
    scene.render.image_settings.views_format = "STEREO_3D"
    scene.render.image_settings.stereo_3d_format.display_mode = "SIDEBYSIDE"
    scene.render.image_settings.stereo_3d_format.use_squeezed_frame = False
    assert Image.open(api.render(scene, tmp_path / "more" / "pair.png")).size == (64, 16)
    assert names_in(tmp_path / "more") == ["dome.png", "f0003_L.png", "f0003_R.png", "pair.png"]


def test_layers_and_tools_work_in_a_stereo_shot_and_write_nothing_else(stage, tmp_path, panorama):
    scene = bpy.context.scene
    shots.make_quick(scene)
    bpy.ops.mesh.primitive_uv_sphere_add(radius=0.4, segments=8, ring_count=6)
    bpy.context.object.location = scene.camera.matrix_world @ type(scene.camera.location)((0, 0, -1.2))
    add_deliveries(scene, tmp_path, 0)
    shots.add_red_strip(scene)
    scene.render.use_multiview = scene.render.use_render_cache = True
    api.render(scene, tmp_path / "out" / "layers.exr", layers=True)
    files = {name: tmp_path / "out" / f"{name}.exr" for name in ("output", "composite")}
    api.optimize_light(scene, ["Sphere:shiny"], panorama=panorama, **files)
    assert names_in(tmp_path / "out") == ["composite.exr", "layers_L.exr", "layers_R.exr", "output.exr"]
    assert "objects.A" in OpenEXR.File(str(tmp_path / "out" / "layers_R.exr"), separate_channels=True).channels()
    assert not (tmp_path / "frames").exists()


@pytest.mark.parametrize(
    ("media", "file_format"), [("VIDEO", "FFMPEG"), ("MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER"), ("IMAGE", "JPEG")]
)
def test_any_output_format_with_a_border_and_several_view_layers(tmp_path, media, file_format):
    scene = shots.glowing_shot()
    render, settings = scene.render, scene.render.image_settings
    if hasattr(settings, "media_type"):
        settings.media_type = media
    settings.file_format, render.filepath = file_format, f"{tmp_path}/frames/"
    render.use_border = render.use_crop_to_border = True
    render.border_max_x, render.resolution_percentage, scene.cycles.time_limit = 0.25, 200, 5
    scene.view_layers.new("Second")
    scene.view_layers[0].use = False
    before = shots.settings_of(scene)
    picture = truth.read_rgb(api.render(scene, tmp_path / "a.exr"))
    assert picture.shape == (32, 16, 3)
    assert picture[0, 0] == pytest.approx(SKY, rel=1e-4)
    assert render_arrays(scene, (8, 4), 1)["combined"][0, 0] == pytest.approx(SKY, rel=1e-4)
    assert (names_in(tmp_path), shots.settings_of(scene)) == (["a.exr"], before)


def test_a_scene_with_no_view_layer_to_render_is_refused(tmp_path):
    scene = shots.glowing_shot()
    scene.view_layers[0].use = False
    with pytest.raises(api.InputError, match="Use for Rendering"):
        api.render(scene, tmp_path / "a.png")
    assert names_in(tmp_path) == []


def test_simplify_does_not_shrink_the_images_of_a_working_render():
    scene = shots.glowing_shot()
    stripes = np.zeros((256, 512, 3), np.float32)
    stripes[:, ::2] = 1
    scene.world = environment_world("Stripes", stripes)
    scene.world.cycles.sampling_method = "NONE"
    for node in scene.world.node_tree.nodes:
        if node.type == "TEX_ENVIRONMENT":
            node.interpolation = "Closest"
    whole = render_arrays(scene, (16, 8), 1)["combined"]
    scene.render.use_simplify, scene.cycles.texture_limit_render = True, "128"
    scene.cycles.texture_resolution_render = 0.25
    assert set(whole[0].ravel()) == {0, 1}
    assert np.array_equal(render_arrays(scene, (16, 8), 1)["combined"], whole)
