"""Recovery, against Cycles renders of known materials."""

import json
import shutil
from types import SimpleNamespace

import bpy
import numpy as np
import pytest
from PIL import Image

from panostage import api, cli
from support import recovery_scenes, truth
from support.recovery_scenes import Thing
from support.rooms import BOX, FLOOR_COLOURS, WALL_COLOURS

SIZE = (96, 72)
THINGS = {
    "Floor": Thing("floor", (0, 0), (0.55, 0.5, 0.42)),
    "Vase": Thing("ball", (-0.5, -0.9), (0.5, 0.1, 0.1), 0.2, 0.3),
    "Gold": Thing("ball", (0.5, -1.5), (0.9, 0.7, 0.3), roughness=0.2, metal=True),
    "Crate": Thing("box", (0.75, 0.6), (0.7, 0.6, 0.2), pattern="clouds", second=(0.2, 0.08, 0.06)),
}


def error(found, true):
    return np.abs(np.subtract(found, true)).sum() / np.sum(true)


def shoot(things, panorama, samples=48):
    recovery_scenes.build(things, panorama, SIZE)
    return truth.render(SIZE, samples, denoise=False)


def census():
    kinds = ("scenes", "objects", "materials", "images", "worlds", "cameras")
    meshes = [(len(each.materials), len(each.uv_layers)) for each in bpy.data.meshes]
    slots = [(slot.link, slot.material) for each in bpy.data.objects for slot in each.material_slots]
    return [sorted(getattr(bpy.data, kind).keys()) for kind in kinds], meshes, slots, bpy.context.scene.world


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    """A photo, and the command's result for models that have no UVs, a stray lamp and an object out of view."""
    folder = tmp_path_factory.mktemp("recovery")
    sky, other = (truth.write_rgb(folder / f"{column}.exr", recovery_scenes.sky(column)) for column in (40, 58))
    photo = truth.write_rgb(folder / "photo.exr", 0.5 * shoot(THINGS, sky))
    scene = recovery_scenes.build(THINGS, other, SIZE, dressed=False)
    crate = scene.objects["Crate"].data
    crate.uv_layers.remove(crate.uv_layers[0])
    recovery_scenes.add_shape("ball", (0, -9)).name = "Behind"
    for name in ("Vase", "Behind"):
        scene.objects[name].data.materials.append(bpy.data.materials.new(f"My {name}"))
    bpy.ops.object.light_add(location=(-2, -2, 2))
    bpy.context.object.data.energy = 300
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "models.blend"))
    words = [
        "recover-materials",
        folder / "models.blend",
        photo,
        "--environment",
        sky,
        "--samples",
        96,
        "-o",
        folder / "out",
    ]
    assert cli.main(list(map(str, words))) == 0
    report = json.loads((folder / "out" / "materials.json").read_text())
    return SimpleNamespace(folder=folder, sky=sky, other=other, photo=photo, report=report)


@pytest.fixture
def recovered(shot, tmp_path):
    return truth.open_scene(shutil.copy(shot.folder / "out" / "scene.blend", tmp_path / "moved.blend"))


def test_each_class_colour_and_roughness_is_found(shot):
    found = shot.report["objects"]
    assert {name: each["class"] for name, each in found.items()} == {name: each.kind for name, each in THINGS.items()}
    for name in ("Floor", "Vase", "Gold"):
        assert error(found[name]["diffuse"], THINGS[name].colour) < 0.06
    for name in ("Vase", "Gold"):
        assert found[name]["roughness"] == pytest.approx(THINGS[name].roughness, abs=0.06)
        assert min(found[name]["error_curve"], key=lambda each: each[1])[0] == pytest.approx(
            THINGS[name].roughness, abs=0.11
        )
    assert found["Vase"]["specular"] == pytest.approx([0.2] * 3, abs=0.04)
    assert found["Floor"]["specular"] == [0, 0, 0]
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


def test_relighting_matches_the_true_scene(shot, recovered, tmp_path):
    api.rephotograph(recovered, tmp_path / "relit.exr", environment=shot.other, samples=16)
    relit, true = truth.read_rgb(tmp_path / "relit.exr"), 0.5 * shoot(THINGS, shot.other, 64)
    for name, mask in recovery_scenes.masks(THINGS, SIZE)[0].items():
        assert error(relit[mask], true[mask]) < (0.15 if name == "Crate" else 0.1), name


def test_a_removed_object_takes_its_shadow_along(shot, recovered, tmp_path):
    api.rephotograph(recovered, tmp_path / "gone.exr", remove=["Crate"], samples=16)
    gone, photo = truth.read_rgb(tmp_path / "gone.exr"), truth.read_rgb(shot.photo)
    true = 0.5 * shoot({name: each for name, each in THINGS.items() if name != "Crate"}, shot.sky)
    shadow = recovery_scenes.masks(THINGS, SIZE)[0]["Floor"] & (true.sum(axis=-1) > 1.5 * photo.sum(axis=-1))
    assert shadow.sum() > 20
    assert gone[shadow].mean() == pytest.approx(true[shadow].mean(), rel=0.08)
    assert error(gone, true) < 0.08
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
    for each in recovered.objects:
        each.select_set(each.name == "Gold")
    ops.remove_from_photo()
    assert recovered.objects["Gold"].hide_render
    ops.back_to_photo()
    assert (recovered.camera, recovered.world, recovered.objects["Gold"].hide_render) == (camera, world, False)


def test_slots_and_shared_meshes_from_a_clipped_8_bit_photo(ops, shot, tmp_path):
    colours = (0.8, 0.2, 0.1), (0.1, 0.3, 0.7), (0.2, 0.6, 0.2)
    scene = recovery_scenes.build({"Ball": Thing("ball", (-0.6, -1), colours[0])}, shot.sky, SIZE)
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
    found = [api.material_fit(slot.material).material.diffuse for each in (ball, twin) for slot in each.material_slots]
    assert max(map(error, found, (*colours, colours[1]))) < 0.06
    assert [
        slot["slot"] for slot in json.loads((tmp_path / "materials.json").read_text())["objects"]["Twin"]["slots"]
    ] == [0, 1]


def test_the_papers_method_is_right_where_nothing_casts_a_shadow(shot):
    lone = {"Ball": Thing("ball", (0, -1), (0.6, 0.3, 0.1))}
    photo = truth.write_rgb(shot.folder / "lone.exr", shoot(lone, shot.sky))
    fit = api.recover_materials(bpy.context.scene, photo, environment=shot.sky, method="paper", samples=8).objects[
        "Ball"
    ]
    assert fit.kind == "diffuse"
    assert error(fit.material.diffuse, (0.6, 0.3, 0.1)) < 0.04


def test_a_stage_lights_an_object(stage, tmp_path):
    scene = bpy.context.scene
    truth.lens_camera((0, 0, 1.4), (1.2, 0.5, 0.3), 30, SIZE)
    ball = truth.add_ball((1.2, 0.5, 0.4), 0.4, truth.material("Diffuse", (0.2, 0.5, 0.7)))
    photo = truth.write_rgb(tmp_path / "photo.exr", truth.render((64, 48), 24, denoise=False))
    ball.data.materials.clear()
    recovery = api.recover_materials(scene, photo, samples=24)
    found = recovery.objects
    assert recovery.exposure.stops == pytest.approx(0, abs=0.06)
    assert list(found) == [ball.name]
    assert error(found[ball.name].material.diffuse, (0.2, 0.5, 0.7)) < 0.06


def test_a_panorama_gives_its_rooms_materials(tmp_path):
    panorama = truth.write_rgb(tmp_path / "room.exr", truth.render_panorama(BOX, 128, 32))
    (tmp_path / "job.json").write_text(json.dumps(BOX.job(panorama)))
    api.build(tmp_path / "job.json", tmp_path)
    slots = api.recover_materials(tmp_path / "scene.blend", panorama, samples=24).slots["Room"]
    found = {slot.name: slot.fit for slot in slots}
    assert sorted(found) == ["Ceiling", "Floor", "Wall 1", "Wall 2", "Wall 3", "Wall 4"]
    assert found["Floor"].kind == "textured"
    assert np.all(np.less(FLOOR_COLOURS[1], found["Floor"].material.diffuse))
    assert np.all(np.less(found["Floor"].material.diffuse, FLOOR_COLOURS[0]))
    for paint in WALL_COLOURS[:4]:
        assert min(error(found[f"Wall {number}"].material.diffuse, paint) for number in range(1, 5)) < 0.1
    api.restore_materials()
    assert [slot.material for slot in bpy.data.objects["Room"].material_slots] == [api.find_stage().part("material")]


def test_cancelling_changes_nothing(shot):
    scene = truth.open_scene(shot.folder / "models.blend")
    before, steps = census(), api.recover_materials_steps(scene, shot.photo, environment=shot.sky, samples=1)
    while next(steps).done < 0.2:
        pass
    steps.close()
    assert census() == before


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
    spoil(recovery_scenes.build(THINGS, shot.sky, SIZE, dressed=False))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "bad.blend"))
    capsys.readouterr()
    assert (
        cli.main(["recover-materials", str(tmp_path / "bad.blend"), str(shot.photo), "-o", str(tmp_path / "out")]) == 2
    )
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()
