"""Files that earlier releases stored. Each is kept as it was written, by Blender 4.2; never write one again.

`write_stored.py` wrote those of release 3f791a2, and shows what is in them.
"""

import json
from pathlib import Path

import bpy
import numpy as np
import OpenEXR
import pytest

from panostage import api
from panostage.cli import main

STORED = Path(__file__).with_name("stored")
PARTS = {
    bpy.types.Collection: ("collection", "surfaces", "generated", "sun_linking"),
    bpy.types.World: ("world",),
    bpy.types.Material: ("material", "dome_material"),
    bpy.types.Object: ("backplate_camera",),
    bpy.types.Image: (
        *("panorama", "original", "depth", "backplate", "diffuse_cap", "sky_fill", "opening", "horizon", "irradiance"),
        *("fill", "traits", "source_map", "source_gain", "gloss", "gloss_share", "beam", "ambient", "eevee_irradiance"),
    ),
}


def open_scene(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.context.scene


def read_json(path):
    return json.loads(path.read_text())


def read_exr(path, channel="RGB"):
    return OpenEXR.File(str(path)).channels()[channel].pixels


def run(*arguments):
    assert main([str(argument) for argument in arguments]) == 0


def assert_holds(found, written):
    """Everything that is `written` as JSON is in `found`, which may have more keys."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(found[key], value)
    elif isinstance(written, list):
        for pair in zip(found, written, strict=True):
            assert_holds(*pair)
    else:
        assert found == pytest.approx(written)


def materials_of(*names):
    return [[slot.material.name for slot in bpy.data.objects[name].material_slots] for name in names]


def test_a_stage_of_format_1_opens_whole_and_rebuilds(tmp_path):
    open_scene(STORED / "format-1.blend")
    stage = api.find_stage()
    job = stage.job
    assert [shape.name for shape in job.shapes] == ["Room"]
    assert [(layer.name, layer.primitive.type) for layer in job.layers] == [("window", "distant")]
    assert (job.lights.exposure, job.calibration.camera_height) == (-1, 1.45)
    report = api.light_stage(stage, output=tmp_path)
    assert (report.room[1], report.lamps, api.list_lamps(stage)[0].edit.gain) == pytest.approx((2.8, 2, 2))
    assert bpy.data.objects["Square"].location.x == pytest.approx(2)
    assert (read_exr(tmp_path / "light_depth.exr", "Z") == 1e10).any()


def assert_is_the_stored_stage(stage, stored):
    objects, job, written = bpy.data.objects, stage.job.to_json(), read_json(stored / "job.json")
    assert api.next_step(bpy.context.scene) == "render"
    assert stage.root == objects["PanoStage"]
    for kind, names in PARTS.items():
        assert [name for name in names if not isinstance(stage.part(name), kind)] == []

    assert_holds(job, {key: written[key] for key in ("projection", "boost", "layer", "calibration", "patches")})
    # The shelf and the panel are the user's meshes, and so no longer follow the job.
    assert_holds(job["shapes"], [shape for shape in written["shapes"] if shape["name"] not in ("Shelf", "Panel")])
    assert_holds(job["layers"][:3], written["layers"][:3])
    assert_holds(job["lights"], {key: written["lights"][key] for key in ("exposure", "white_balance", "hidden_sun")})
    assert {"Shelf", "Panel", "rug", "side"} <= {member.name for member in stage.objects()}
    assert objects["Shelf"].location.z == pytest.approx(1.25)

    table, box = (api.role_of(stage, objects[name]) for name in ("Table", "Box"))
    assert (table.role, table.specular, table.roughness, table.collider) == ("support", 0.5, 0.25, True)
    assert (box.role, box.specular, box.roughness, box.collider) == ("support", 0.25, 0.3, True)
    roles = [api.role_of(stage, objects[name]).role for name in ("Room", "Ground", "Panel", "Vase", "Added")]
    assert roles == ["support", "environment", "environment", "environment", "synthetic"]
    assert [member.name for member in stage.objects() if api.is_frozen(member)] == ["Vase"]
    rest = [item.vector for item in objects["Vase"].data.attributes["panostage_rest"].data]
    assert np.mean(rest, axis=0) == pytest.approx((0, 2, 0.2), abs=1e-5)
    assert objects["Vase"].location.x == 0.5

    lamp, sun = api.list_lamps(stage)
    assert (lamp.edit.gain, lamp.edit.color, sun.lights[0].name) == (3, (0.5, 1, 0.25), "Stage Hidden Sun")
    assert [edit.mark for edit in stage.job.lights.sources if edit.mark] == [6]
    assert [edit.point for edit in stage.job.lights.sources if edit.reject] == [(0.5, 0.25)]
    assert api.present_lamps(stage) == [objects["Desk Lamp"]]
    assert_holds(api.backplate_points(stage), read_json(stored / "points.json")["points"])
    assert bpy.context.scene.camera["panostage_backplate"] == stage.part("backplate")


def test_a_stage_opens_whole_and_a_rebuild_keeps_its_edits(stored):
    open_scene(stored / "stage.blend")
    stage = api.find_stage()
    assert_is_the_stored_stage(stage, stored)
    names = set(bpy.data.objects.keys())
    api.light_stage(stage)
    assert_is_the_stored_stage(stage, stored)
    assert set(bpy.data.objects.keys()) == names


def test_the_edits_of_a_stage_can_be_taken_back(stored):
    scene = open_scene(stored / "stage.blend")
    stage, objects = api.find_stage(), bpy.data.objects
    light = api.list_lamps(stage)[0].lights[0]
    power = light.data.energy
    api.edit_lamp(stage, light.name, gain=1.0)
    assert light.data.energy == pytest.approx(power / 3, rel=1e-4)
    assert api.next_step(scene) == "render"
    api.thaw(stage, [objects["Vase"]])
    assert (api.is_frozen(objects["Vase"]), api.role_of(stage, objects["Vase"]).role) == (False, "support")
    api.set_role(stage, [objects["Table"]], "synthetic")
    assert materials_of("Table") == [["Own Wood"]]
    assert "Table Stand-in" not in objects
    api.remove_patch(stage)
    assert [patch.type for patch in stage.job.patches] == ["tripod", "stroke", "outline"]
    assert api.next_step(scene) == "rebuild"


@pytest.mark.parametrize("fingerprint", ["80168bc79d527f89", "2e855690adb10e7d"], ids=["Blender 4", "Blender 5"])
def test_a_shape_that_another_blender_made_does_not_count_as_edited(stored, fingerprint):
    open_scene(stored / "stage.blend")
    stage = api.find_stage()
    bpy.data.objects["Room"]["panostage_fingerprint"] = fingerprint
    api.remove_shape(stage, "Tile")
    assert [shape.name for shape in stage.job.shapes] == ["Room", "Ground", "Box", "Mat"]


def test_a_depth_map_is_kept_in_the_file(stored):
    scene = open_scene(stored / "depth.blend")
    stage = api.find_stage()
    assert (api.next_step(scene), stage.job.depth_scale, stage.job.lights.mode) == ("render", "floor", "vpl")
    assert len(api.list_lamps(stage)) == 4
    api.export(scene, stored / "out.exr", what="light-depth")
    assert np.median(read_exr(stored / "out.exr", "Z") / read_exr(stored / "depth.exr", "Z")) == pytest.approx(2, 0.02)


def test_an_automatic_stage_keeps_its_notes(stored):
    scene = open_scene(stored / "automatic.blend")
    assert api.next_step(scene) == "render"
    assert api.finding_notes(api.find_stage()) == ("indoors, a room, confidence 0.99", [])


def test_a_painting_opens_whole_and_is_not_solved_again(stored):
    scene = open_scene(stored / "painting.blend")
    strokes = api.list_light_strokes(scene)
    assert [(stroke.name, stroke.brush, stroke.on) for stroke in strokes] == [
        ("Key", "diffuse", True),
        ("Glint", "specular", False),
        ("Stuck", "diffuse", True),
    ]
    assert (strokes[0].color, strokes[0].radius, strokes[2].surface.anchor) == ((0.5, 0.1, 0.1), 0.03, "Cube")
    assert tuple(scene["panostage_painting_photo"].size) == (32, 24)
    # A new solve would see no ball, and so give another light.
    bpy.data.objects["Ball"].location.z += 100
    api.export_painted_light(scene, stored / "out.exr", width=256)
    assert np.allclose(read_exr(stored / "out.exr")[::8, ::8], read_exr(stored / "painted.exr"), rtol=1e-3, atol=1e-4)
    api.export_painted_light(scene, stored / "out.json")
    written = read_json(stored / "strokes.json")
    assert_holds(read_json(stored / "out.json"), {key: written[key] for key in ("strokes", "turn")})
    api.stop_painting(scene)
    assert scene.world.name == "Own World"


def test_a_stored_painting_can_be_turned(stored):
    drag = api.grab_painted_light(open_scene(stored / "painting.blend"), (0.72, 0.5))
    assert drag.kind in ("highlight", "shadow", "shading")


def test_an_optimized_light_opens_whole_and_can_be_removed(stored, registered):
    scene = open_scene(stored / "optimized.blend")
    settings, surfaces = scene.panostage_depiction, api.find_stage().part("surfaces")
    goals = [(row.object.name, row.kind, row.weight) for row in settings.goals]
    assert goals == [("Ball", "fresnel", 2), ("Cube", "shiny", 0.5)]
    assert (settings.method, settings.fill) == ("upright", 0.25)
    assert json.loads(settings.scores)["scores"]
    room = bpy.data.objects["Room"]
    assert api.has_optimized_light(scene)
    assert surfaces.hide_render or room.hide_render
    api.remove_optimized_light(scene)
    assert (api.has_optimized_light(scene), scene.world.name) == (False, "Own World")
    assert (surfaces.hide_render, room.hide_render) == (False, False)


def test_recovered_materials_open_whole_and_can_be_restored(stored):
    scene = open_scene(stored / "recovered.blend")
    objects, record = bpy.data.objects, api.photo_record(scene)
    assert api.has_recovered_materials(scene)
    assert api.material_fit(objects["Ball"].active_material).material.diffuse == pytest.approx((0.7, 0.1, 0.1), abs=0.1)
    assert (record.scene, record.photo.shape, record.is_as_photographed) == (scene, (48, 64, 3), False)
    assert record.gain == pytest.approx(1)
    assert (objects["Cube"].hide_render, objects["Desk Lamp"].hide_render) == (True, True)
    api.back_to_photo(scene)
    assert (objects["Cube"].hide_render, objects["Desk Lamp"].hide_render) == (False, False)
    assert (scene.camera.name, api.photo_record(scene).is_as_photographed) == ("Camera", True)
    api.restore_materials(scene)
    assert materials_of("Ball", "Cube") == [["Own Red"], ["Own Blue"]]
    assert (api.has_recovered_materials(scene), scene.world.name) == (False, "Own World")
    assert "Cube.001" in scene.objects


def test_a_job_file_with_every_key_is_read(stored):
    job, written = api.add_stage(stored / "job.json").job, read_json(stored / "job.json")
    assert (Path(job.panorama), Path(job.depth)) == (stored / written.pop("panorama"), stored / written.pop("depth"))
    # The meshes of files become the user's own, with no file in the job.
    assert written["shapes"].pop()["name"] in bpy.data.objects
    del written["layers"][-1]["file"]
    assert_holds(job.to_json(), written)


def test_a_strokes_file_is_read(stored):
    run("paint-light", stored / "painting.blend", stored / "strokes.json", "-o", stored / "out.exr", "--width", 256)
    found, written = read_exr(stored / "out.exr")[::8, ::8], read_exr(stored / "painted.exr")
    assert found.mean(axis=(0, 1)) == pytest.approx(written.mean(axis=(0, 1)), rel=0.1)


def test_a_points_file_is_read(stored):
    run(
        "backplate",
        stored / "automatic.blend",
        stored / "plate.png",
        stored / "points.json",
        "-o",
        stored / "out.blend",
    )
    open_scene(stored / "out.blend")
    assert_holds(api.backplate_points(api.find_stage()), read_json(stored / "points.json")["points"])


def test_a_library_is_not_built_again(stored, capsys):
    library = stored / "library"
    (library / "room").mkdir()
    for name in ("scene.blend", "job.json", "report.json", "preview.png", "light_depth.exr", "vpls.ply"):
        (library / "room" / name).touch()
    options = ("--camera-height", 1.5, "--setting", "indoors", "--boost", 1)
    run("build", stored / "room.exr", stored / "room.exr", "-o", library, *options)
    assert "0 built, 1 skipped, 0 failed" in capsys.readouterr().out
