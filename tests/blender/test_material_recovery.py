"""Recovery, against Cycles renders of known materials."""

import json
import shutil
from types import SimpleNamespace

import bpy
import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from panostage import api, cli
from panostage.addon.blender.common import passes
from panostage.addon.blender.material_recovery.parts import find_objects
from panostage.addon.blender.material_recovery.poses import corrected
from panostage.addon.blender.material_recovery.probe_renderer import ProbeRenderer
from panostage.addon.core.job.reading import LoadOptions
from panostage.addon.core.material_recovery.material import Material, TexturedMaterial, Tile
from panostage.addon.core.steps import run
from support import recovery_scenes, rough_recovery, truth
from support.recovery_scenes import KnownObject, cached_render, relative_error, true_render
from support.rooms import BOX, FLOOR_COLOURS, WALL_COLOURS

SIZE = (96, 72)
OBJECTS = {
    "Floor": KnownObject("floor", (0, 0), (0.55, 0.5, 0.42)),
    "Vase": KnownObject("ball", (-0.5, -0.9), (0.5, 0.1, 0.1), 0.2, 0.3),
    "Gold": KnownObject("ball", (0.5, -1.5), (0.9, 0.7, 0.3), roughness=0.2, metal=True),
    "Crate": KnownObject("box", (0.75, 0.6), (0.7, 0.6, 0.2), pattern="clouds", second=(0.2, 0.08, 0.06)),
}


def census():
    kinds = ("scenes", "objects", "materials", "images", "worlds", "cameras")
    meshes = [(len(mesh.materials), len(mesh.uv_layers)) for mesh in bpy.data.meshes]
    slots = [(slot.link, slot.material) for obj in bpy.data.objects for slot in obj.material_slots]
    return [sorted(getattr(bpy.data, kind).keys()) for kind in kinds], meshes, slots, bpy.context.scene.world


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    """A photo, and the command's result for models that have no UVs, a stray lamp and an object out of view."""
    folder = tmp_path_factory.mktemp("recovery")
    sky, other = (truth.write_rgb(folder / f"{column}.exr", recovery_scenes.sky(column)) for column in (40, 58))
    photo = truth.write_rgb(folder / "photo.exr", 0.5 * true_render(OBJECTS, sky, SIZE, 48))
    scene = recovery_scenes.build(OBJECTS, other, SIZE, with_materials=False)
    crate = scene.objects["Crate"].data
    crate.uv_layers.remove(crate.uv_layers[0])
    recovery_scenes.add_shape("ball", (0, -9)).name = "Behind"
    for name in ("Vase", "Behind"):
        scene.objects[name].data.materials.append(bpy.data.materials.new(f"My {name}"))
    bpy.ops.object.light_add(location=(-2, -2, 2))
    bpy.context.object.data.energy = 300
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "models.blend"))
    arguments = [folder / "models.blend", photo, "--environment", sky, "--samples", 96, "-o", folder / "out"]
    assert cli.main(["recover-materials", *map(str, arguments)]) == 0
    report = json.loads((folder / "out" / "materials.json").read_text())
    return SimpleNamespace(folder=folder, sky=sky, other=other, photo=photo, report=report)


@pytest.fixture(scope="module")
def masks():
    return recovery_scenes.masks(OBJECTS, SIZE)[0]


@pytest.fixture
def recovered(shot, tmp_path):
    return truth.open_scene(shutil.copy(shot.folder / "out" / "scene.blend", tmp_path / "moved.blend"))


def test_each_class_colour_and_roughness_is_found(shot):
    fits = shot.report["objects"]
    assert {name: fit["class"] for name, fit in fits.items()} == {name: known.kind for name, known in OBJECTS.items()}
    for name in ("Floor", "Vase", "Gold"):
        assert relative_error(fits[name]["diffuse"], OBJECTS[name].colour) < 0.06
    for name in ("Vase", "Gold"):
        assert fits[name]["roughness"] == pytest.approx(OBJECTS[name].roughness, abs=0.06)
        assert min(fits[name]["error_curve"], key=lambda point: point[1])[0] == pytest.approx(
            OBJECTS[name].roughness, abs=0.11
        )
    assert fits["Vase"]["specular"] == pytest.approx([0.2] * 3, abs=0.04)
    assert fits["Floor"]["specular"] == [0, 0, 0]
    assert shot.report["exposure"]["stops"] == pytest.approx(-1, abs=0.03)
    assert Image.open(shot.folder / "out" / "comparison.png").size == (3 * SIZE[0], SIZE[1])


def test_the_users_materials_world_and_lamp_come_back(shot, recovered):
    assert any('"Behind"' in line and "keeps its material" in line for line in shot.report["warnings"])
    assert recovered.objects["Behind"].active_material.name == "My Behind"
    assert recovered.objects["Point"].hide_render
    api.restore_materials(recovered)
    restored = census()
    assert not recovered.objects["Point"].hide_render
    assert recovered.world.name == "Panorama"
    assert recovered.objects["Vase"].active_material.name == "My Vase"
    truth.open_scene(shot.folder / "models.blend")
    assert (restored[0][2], restored[1]) == (census()[0][2], census()[1])


def test_relighting_matches_the_true_scene(shot, masks, recovered, tmp_path):
    api.rephotograph(recovered, tmp_path / "relit.exr", environment=shot.other, samples=16)
    relit, true = truth.read_rgb(tmp_path / "relit.exr"), 0.5 * true_render(OBJECTS, shot.other, SIZE, 64)
    for name, mask in masks.items():
        assert relative_error(relit[mask], true[mask]) < (0.15 if name == "Crate" else 0.1), name


def test_a_removed_object_takes_its_shadow_along(shot, masks, recovered, tmp_path):
    api.rephotograph(recovered, tmp_path / "gone.exr", remove=["Crate"], samples=16)
    gone, photo = truth.read_rgb(tmp_path / "gone.exr"), truth.read_rgb(shot.photo)
    true = 0.5 * true_render({name: OBJECTS[name] for name in OBJECTS if name != "Crate"}, shot.sky, SIZE, 48)
    shadow = masks["Floor"] & (true.sum(axis=-1) > 1.5 * photo.sum(axis=-1))
    assert shadow.sum() > 20
    assert gone[shadow].mean() == pytest.approx(true[shadow].mean(), rel=0.08)
    assert relative_error(gone, true) < 0.08
    assert gone[:5] == pytest.approx(photo[:5], rel=0.03)


def test_the_unseen_sides_of_a_texture_are_filled(recovered, tmp_path):
    api.new_viewpoint(recovered, at=(0.75, 1.5, 0.45), look_at=(0.75, 0.6, 0.45))
    api.remove_objects(recovered, ["Floor", "Vase", "Gold"])
    api.relight(recovered, truth.write_rgb(tmp_path / "white.exr", np.ones((8, 16, 3))))
    back = truth.render((32, 24), 8, denoise=False)[6:18, 8:24]
    assert 0.2 < back[..., 0].mean() < 0.7
    assert back[..., 0].mean() > 2 * back[..., 2].mean()


def test_the_four_uses_by_operators(ops, shot, recovered, tmp_path):
    camera, world = recovered.camera, recovered.world
    ops.add_to_photo(shape="cube", point=(0.15, 0.1))
    cube = recovered.objects["Cube"]
    assert cube.location.z == pytest.approx(cube.dimensions.z / 2, abs=1e-3)
    ops.rephotograph(filepath=str(tmp_path / "added.exr"), samples=4)
    red, _, blue = truth.read_rgb(tmp_path / "added.exr")[58:63, 12:16].mean(axis=(0, 1))
    assert red > 3 * blue
    ops.new_viewpoint(orbit=np.pi)
    assert recovered.camera.location.y > 2
    assert recovered.camera.location.z == pytest.approx(camera.location.z, abs=1e-3)
    ops.relight(filepath=str(shot.other))
    for obj in recovered.objects:
        obj.select_set(obj.name == "Gold")
    ops.remove_from_photo()
    assert recovered.objects["Gold"].hide_render
    ops.back_to_photo()
    assert (recovered.camera, recovered.world, recovered.objects["Gold"].hide_render) == (camera, world, False)


def test_relighting_keeps_warnings_and_changes_apart(ops, recovered, tmp_path, capfd):
    Image.fromarray(recovery_scenes.as_bytes(recovery_scenes.sky(58))).save(low := tmp_path / "low.png")
    recovered.objects["Point"].hide_render = False
    warning, change = api.relight(recovered, low)
    assert warning.startswith("low.png: it is a low-range picture")
    assert change == "Switched off 1 lamp."
    assert api.rephotograph(recovered, tmp_path / "relit.png", environment=low, samples=1) == [warning]
    capfd.readouterr()
    ops.relight(filepath=str(low))
    assert capfd.readouterr().out.splitlines() == [f"Info: {change}", f"Warning: {warning}"]


def test_slots_and_shared_meshes_from_a_clipped_8_bit_photo(ops, shot, tmp_path):
    colours = (0.8, 0.2, 0.1), (0.1, 0.3, 0.7), (0.2, 0.6, 0.2)
    scene = recovery_scenes.build({"Ball": KnownObject("ball", (-0.6, -1), colours[0])}, shot.sky, SIZE)
    ball = scene.objects["Ball"]
    ball.data.materials.append(truth.material("Diffuse", colours[1]))
    ball.data.polygons.foreach_set("material_index", [face.center.x > 0 for face in ball.data.polygons])
    twin = ball.copy()
    twin.name, twin.location.x = "Twin", 0.6
    scene.collection.objects.link(twin)
    twin.material_slots[0].link = "OBJECT"
    twin.material_slots[0].material = truth.material("Diffuse", colours[2])
    pixels = recovery_scenes.as_bytes(2 * truth.render(SIZE, 32, denoise=False))
    assert (pixels == 255).any(axis=-1).sum() > 30
    Image.fromarray(pixels).save(tmp_path / "photo.png")
    twin.material_slots[0].link = "DATA"
    ops.recover_materials(photo=str(tmp_path / "photo.png"), samples=48, directory=str(tmp_path))
    fits = [api.material_fit(slot.material).material.diffuse for obj in (ball, twin) for slot in obj.material_slots]
    assert max(map(relative_error, fits, (*colours, colours[1]))) < 0.06
    assert [
        slot["slot"] for slot in json.loads((tmp_path / "materials.json").read_text())["objects"]["Twin"]["slots"]
    ] == [0, 1]


def test_the_papers_method_is_right_where_nothing_casts_a_shadow(shot, tmp_path):
    lone = {"Ball": KnownObject("ball", (0, -1), (0.6, 0.3, 0.1))}
    photo = truth.write_rgb(tmp_path / "lone.exr", true_render(lone, shot.sky, SIZE, 48))
    scene = recovery_scenes.build(lone, shot.sky, SIZE)
    fit = api.recover_materials(scene, photo, environment=shot.sky, method="paper", samples=8).objects["Ball"]
    assert fit.kind == "diffuse"
    assert relative_error(fit.material.diffuse, (0.6, 0.3, 0.1)) < 0.04


def test_a_stage_lights_an_object(stage, tmp_path):
    scene = bpy.context.scene
    truth.lens_camera((0, 0, 1.4), (1.2, 0.5, 0.3), 30, SIZE)
    ball = truth.add_ball((1.2, 0.5, 0.4), 0.4, truth.material("Diffuse", (0.2, 0.5, 0.7)))
    photo = truth.write_rgb(tmp_path / "photo.exr", truth.render((64, 48), 24, denoise=False))
    ball.data.materials.clear()
    recovery = api.recover_materials(scene, photo, samples=24)
    fits = recovery.objects
    assert recovery.exposure.stops == pytest.approx(0, abs=0.06)
    assert list(fits) == [ball.name]
    assert relative_error(fits[ball.name].material.diffuse, (0.2, 0.5, 0.7)) < 0.06


def test_a_panorama_gives_its_rooms_materials(tmp_path):
    rgb = cached_render(BOX, lambda: truth.render_panorama(BOX, 128, 32))
    panorama = truth.write_rgb(tmp_path / "room.exr", rgb)
    (tmp_path / "job.json").write_text(json.dumps(BOX.job(panorama)))
    api.build(tmp_path / "job.json", tmp_path)
    slots = api.recover_materials(tmp_path / "scene.blend", panorama, samples=24).slots["Room"]
    fits = {slot.name: slot.fit for slot in slots}
    assert sorted(fits) == ["Ceiling", "Floor", "Wall 1", "Wall 2", "Wall 3", "Wall 4"]
    assert fits["Floor"].kind == "textured"
    assert relative_error(fits["Floor"].material.diffuse, np.mean(FLOOR_COLOURS, axis=0)) < 0.12
    assert np.all(np.less(FLOOR_COLOURS[1], fits["Floor"].material.diffuse))
    assert np.all(np.less(fits["Floor"].material.diffuse, FLOOR_COLOURS[0]))
    for paint in WALL_COLOURS[:4]:
        assert min(relative_error(fits[f"Wall {number}"].material.diffuse, paint) for number in range(1, 5)) < 0.1
    api.restore_materials()
    assert [slot.material for slot in bpy.data.objects["Room"].material_slots] == [api.find_stage().part("material")]


@pytest.mark.parametrize("socket", ["Surface", "Volume"])
def test_an_object_that_gives_light_is_not_recovered(shot, socket):
    scene = recovery_scenes.build({"Vase": OBJECTS["Vase"]}, shot.sky, SIZE)
    tree = scene.objects["Vase"].active_material.node_tree
    tree.links.new(tree.nodes.new("ShaderNodeEmission").outputs[0], tree.nodes["Material Output"].inputs[socket])
    with pytest.raises(api.InputError, match='"Vase" gives light'):
        api.recover_materials(scene, shot.photo)


def test_a_misspelt_keyword_is_refused(shot):
    with pytest.raises(TypeError, match="sample"):
        api.recover_materials(bpy.context.scene, shot.photo, sample=1)


@pytest.mark.parametrize(("keep_lamps", "ending"), [(True, "objects; its lamps stay."), (False, "objects.")])
def test_relighting_a_stage_says_whether_its_lamps_stay(stage, shot, keep_lamps, ending):
    bpy.ops.mesh.primitive_cube_add(size=0.5, location=(1, 0.5, 0.4))
    (line,) = (line for line in api.relight(bpy.context.scene, shot.sky, keep_lamps=keep_lamps) if "shell" in line)
    assert line.endswith(ending)


def test_the_result_in_strips_has_no_seam_and_leaves_nothing(monkeypatch):
    scene = recovery_scenes.build(OBJECTS, size=SIZE, with_materials=False)
    parts, before = find_objects(scene).parts, census()
    texture = Tile(np.full((4, 4, 3), 0.5, np.float32), np.zeros(2), np.ones(2))
    solved = {index: SimpleNamespace(textured=TexturedMaterial(Material(), [texture])) for index in range(len(parts))}
    monkeypatch.setattr(passes, "_PATHS_IN_A_STEP", 50_000)
    light = np.ones((8, 16, 3), np.float32)
    whole, strips = (
        run(ProbeRenderer(scene, parts, SIZE, light, in_window=in_window).picture(solved, 16))
        for in_window in (False, True)
    )
    assert strips.mean(axis=(1, 2)) == pytest.approx(whole.mean(axis=(1, 2)), rel=0.05)
    cancelled = ProbeRenderer(scene, parts, SIZE, light, in_window=True).picture(solved, 16)
    next(cancelled)
    cancelled.close()
    assert census() == before


def test_cancelling_changes_nothing(shot):
    scene = truth.open_scene(shot.folder / "models.blend")
    before, steps = census(), api.recover_materials_steps(scene, shot.photo, environment=shot.sky, samples=1)
    while next(steps).done < 0.2:
        pass
    steps.close()
    assert census() == before


@pytest.mark.parametrize("keywords", [{"projection": "cube"}, {"reading": LoadOptions(projection="cube")}])
def test_the_steps_take_the_load_options_in_either_form(shot, keywords):
    with pytest.raises(api.InputError, match=r"40\.exr: .*cube"):
        list(api.recover_materials_steps(bpy.context.scene, shot.photo, environment=shot.sky, **keywords))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda scene: setattr(scene.render, "resolution_y", 96), "photo.exr: photo: its proportions, 96×72, differ"),
        (lambda scene: setattr(scene, "camera", None), 'bad.blend: scene "Scene": it has no camera'),
        (lambda scene: setattr(scene, "world", None), 'bad.blend: scene "Scene": no light reaches'),
        (lambda scene: setattr(scene.camera, "location", (0, 50, 0)), "its camera sees none of its objects"),
    ],
)
def test_bad_input_gets_one_message(shot, tmp_path, capsys, spoil, message):
    spoil(recovery_scenes.build(OBJECTS, shot.sky, SIZE, with_materials=False))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "bad.blend"))
    capsys.readouterr()
    assert (
        cli.main(["recover-materials", str(tmp_path / "bad.blend"), str(shot.photo), "-o", str(tmp_path / "out")]) == 2
    )
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_models_that_are_off_are_aligned_with_a_noisy_jpeg_and_left_where_they_were(tmp_path):
    objects = {
        "Floor": OBJECTS["Floor"],
        "Bust": KnownObject("monkey", (-0.5, -1.5), (0.8, 0.6, 0.3), roughness=0.25, metal=True),
        "Vase": KnownObject("ball", (0.7, -1.5), (0.1, 0.2, 0.5), 0.08, 0.3),
    }
    sky = truth.write_rgb(tmp_path / "sky.exr", recovery_scenes.sky(40))
    photo = rough_recovery.write_poor_photo(tmp_path / "a.jpg", true_render(objects, sky, (120, 90), 48), 0.03, 0)
    scene = recovery_scenes.build(objects, size=(120, 90), with_materials=False)
    rough_recovery.spoil_models(scene, objects, 0.05, 1)
    bpy.context.view_layer.update()
    before = [np.array(obj.matrix_world) for obj in scene.objects]
    found = api.recover_materials(scene, photo, environment=sky, samples=96)
    assert np.array_equal(before, [np.array(obj.matrix_world) for obj in scene.objects])
    assert any('"Bust"' in line and "off the model" in line for line in found.warnings)
    for name in ("Bust", "Vase"):
        fit = found.objects[name]
        assert (fit.kind, fit.material.roughness) == ("glossy", pytest.approx(objects[name].roughness, abs=0.08))
        assert relative_error(fit.material.diffuse, objects[name].colour) < 0.08


@pytest.mark.parametrize("mode", ["XYZ", "ZXY", "QUATERNION"])
def test_a_correction_moves_a_child_object_in_the_world_frame_and_leaves_no_trace(mode):
    parent, child = (recovery_scenes.add_shape("box", place) for place in ((1, 2), (0.5, -1)))
    parent.scale, child.parent, child.rotation_mode, child.delta_location = (2, 2, 2), parent, mode, (0, 0, 0.3)
    layer, correction = bpy.context.view_layer, np.eye(4)
    correction[:3] = np.column_stack([1.03 * Rotation.from_rotvec((0.02, -0.04, 0.05)).as_matrix(), (0.1, 0, -0.05)])
    layer.update()
    before = np.array(child.matrix_world)
    with corrected({child: correction}):
        layer.update()
        assert np.array(child.matrix_world) == pytest.approx(correction @ before, abs=1e-4)
    layer.update()
    assert np.array_equal(child.matrix_world, before)
