"""A stage in an open file: what a rebuild replaces, and what it leaves to the user."""

import json

import bpy
import numpy as np
import pytest

from panostage import api
from support import truth
from support.rooms import BOX, error


def depth_toward(folder, *target):
    depth = truth.read_depth(folder / "light_depth.exr")
    u, v = BOX.uv([target])[0]
    return depth[int((1 - v) * len(depth)), int(u * depth.shape[1])]


def census():
    kinds = ("scenes", "collections", "objects", "meshes", "lights", "materials", "worlds", "images", "cameras")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}


def add_cube(location, size=0.6):
    bpy.ops.mesh.primitive_cube_add(size=size, location=location)
    return bpy.context.object


def test_rebuilding_leaves_no_litter(stage):
    api.light_stage(stage)
    before = census()
    api.light_stage(stage)
    assert census() == before


def test_an_edited_mesh_wins_and_depth_and_lamps_follow(stage, tmp_path):
    for vertex in bpy.data.objects["Room"].data.vertices:
        vertex.co.z *= 3.5 / 2.8
    bpy.ops.wm.save_mainfile()
    report = api.rebuild(bpy.data.filepath, tmp_path / "again")
    assert report.room[1] == pytest.approx(3.5)
    assert depth_toward(tmp_path / "again", 0, 0, 9) == pytest.approx(3.5 - 1.45, rel=0.002)
    truth.open_scene(tmp_path / "again" / "scene.blend")
    assert max(obj.location.z for obj in bpy.data.objects if obj.type == "LIGHT") == pytest.approx(3.495, abs=0.002)
    api.calibrate(api.find_stage(), BOX.uv(BOX.rectangle), camera_height=1.0)
    assert bpy.data.objects["Room"].dimensions[:] == pytest.approx((5.8, 4.3, 3.5))


def test_points_drive_a_mesh_that_was_not_edited(stage):
    api.calibrate(stage, BOX.uv(BOX.rectangle), side=8.7)
    bpy.context.view_layer.update()
    assert bpy.data.objects["Room"].dimensions[:] == pytest.approx((8.7, 6.45, 2.8))


def test_a_bad_change_changes_nothing(stage):
    before = stage.job, census()
    with pytest.raises(api.InputError, match="ceiling"):
        api.calibrate(stage, BOX.uv(BOX.rectangle), camera_height=3.0)
    assert (stage.job, census()) == before


def test_moved_copied_and_deleted_shapes(stage, tmp_path):
    moved, deleted = (api.add_shape(stage, "square", BOX.uv([(x, 1), (x + 0.5, 1.5)]), height=0.5) for x in (1, -1))
    assert moved.scale[:] == pytest.approx((0.5, 0.5, 0.5))
    copy = moved.copy()
    copy.data = moved.data.copy()
    moved.users_collection[0].objects.link(copy)
    moved.location.xy, copy.location.xy = (0, 0), (1, -1)
    bpy.data.objects.remove(deleted)
    api.light_stage(stage, output=tmp_path)
    assert [shape.name for shape in stage.job.shapes] == ["Room"]
    assert depth_toward(tmp_path, 0, 0, 0) == pytest.approx(0.95, rel=0.01)
    assert depth_toward(tmp_path, 1, -1, 0.5) == pytest.approx(np.linalg.norm([1, 1, 0.95]), rel=0.02)
    assert depth_toward(tmp_path, -0.75, 1.25, 0) == pytest.approx(np.linalg.norm([0.75, 1.25, 1.45]), rel=0.02)


def test_a_users_mesh_joins_with_its_modifiers_and_leaves_untouched(stage, tmp_path, panorama):
    cube = add_cube((1.5, 0, 1.45))
    cube.scale.y = -1
    cube.data.materials.append(truth.material("Emission", (9, 0, 0)))
    cube.modifiers.new("Array", "ARRAY").relative_offset_displace = (-1, 0, 0)
    cube.data.flip_normals()
    api.join_stage(stage, [cube])
    api.light_stage(stage, output=tmp_path)
    assert depth_toward(tmp_path, 5, 0, 1.45) == pytest.approx(0.6, rel=0.002)
    shown = truth.read_rgb(api.render(bpy.context.scene, tmp_path / "shown.exr", camera="equirect", samples=4))
    assert error(shown.clip(0, 5), truth.read_rgb(panorama).clip(0, 5)) < 0.06
    api.leave_stage(stage, [cube])
    api.light_stage(stage, output=tmp_path)
    assert depth_toward(tmp_path, 5, 0, 1.45) == pytest.approx(3.6, rel=0.002)
    assert (cube.hide_render, cube.visible_camera, cube.display_type) == (False, True, "TEXTURED")
    assert (cube.data.materials.keys(), cube.data.uv_layers.keys()) == (["Emission"], ["UVMap"])


def test_a_rebuild_keeps_the_users_objects_lamps_and_settings(stage):
    scene, lamp = bpy.context.scene, stage.generated("lamp")["0"]
    child, copy = add_cube((0, 0, 0.3)), lamp.copy()
    child.parent = lamp
    lamp.users_collection[0].objects.link(copy)
    scene.camera.location.x, scene.cycles.caustics_reflective = 0.5, True
    bpy.context.view_layer.update()
    matrix = np.array(child.matrix_world)
    for _ in range(2):
        api.light_stage(stage)
    assert np.array(child.matrix_world) == pytest.approx(matrix, abs=1e-5)
    assert copy.name in scene.objects
    assert (len(stage.generated("lamp")), scene.camera.location.x, scene.cycles.caustics_reflective) == (3, 0.5, True)


def test_a_moved_stage_in_an_excluded_collection_gives_the_same_outputs(stage, built, tmp_path):
    stage.root.location, stage.root.rotation_euler.z = (5, 6, 7), 1.0
    bpy.context.view_layer.layer_collection.children["PanoStage"].exclude = True
    api.light_stage(stage, output=tmp_path)
    assert truth.read_depth(tmp_path / "light_depth.exr") == pytest.approx(
        truth.read_depth(built / "light_depth.exr"), rel=1e-4
    )
    assert len(stage.job.shapes) == 1


def test_edits_still_open_in_edit_mode_count(stage):
    import bmesh

    bpy.context.view_layer.objects.active = room = bpy.data.objects["Room"]
    bpy.ops.object.mode_set(mode="EDIT")
    for vertex in bmesh.from_edit_mesh(room.data).verts:
        vertex.co.z *= 1.25
    assert api.light_stage(stage).room[1] == pytest.approx(3.5)
    assert room.mode == "EDIT"


def test_a_build_beside_an_open_stage_writes_plain_names_and_renames_nothing(stage, panorama, tmp_path):
    before = sorted(bpy.data.objects.keys())
    api.build(BOX.job(panorama), tmp_path / "second")
    assert sorted(bpy.data.objects.keys()) == before
    with bpy.data.libraries.load(str(tmp_path / "second" / "scene.blend")) as (written, _):
        assert sorted(written.objects) == before
        assert "PanoStage" in written.collections


def test_a_build_takes_in_the_users_edits_first_and_then_only_reads_the_job(stage):
    bpy.data.objects["Room"].scale.z *= 1.1
    api.list_lamps(stage)[0].lights[0].data.energy *= 2
    steps = api.light_stage_steps(stage)
    next(steps)
    (job,) = {stage.job for _ in steps}
    assert (job.shapes, [edit.gain for edit in job.lights.sources]) == ((), [pytest.approx(2)])


def test_cancelling_keeps_the_earlier_lights(stage):
    api.set_lights(stage, mode="point")
    before = census()
    steps = api.light_stage_steps(stage)
    while next(steps).done < 0.85:
        pass
    steps.close()
    assert census() == before


def test_an_appended_stage_renders_and_rebuilds(built, tmp_path, panorama):
    with bpy.data.libraries.load(str(built / "scene.blend")) as (_, wanted):
        wanted.collections = ["PanoStage"]
    scene = bpy.context.scene
    scene.collection.children.link(wanted.collections[0])
    shown = truth.read_rgb(api.render(scene, tmp_path / "shown.exr", camera="equirect", samples=8))
    assert error(shown.clip(0, 5), truth.read_rgb(panorama).clip(0, 5)) < 0.03
    report = api.light_stage(api.find_stage())
    assert (report.lamps, scene.world.name, scene.render.engine) == (3, "PanoStage World", "CYCLES")
    assert len(bpy.data.lights) == 3


def test_lamps_that_the_shell_shuts_out_are_named(stage):
    for name, kind, location in (
        ("Inside", "POINT", (1, 1, 2)),
        ("Outside", "SPOT", (4.1, 1, 5.9)),
        ("Sun", "SUN", (0, 0, 1)),
    ):
        lamp = bpy.data.objects.new(name, bpy.data.lights.new(name, kind))
        lamp.location = location
        bpy.context.scene.collection.objects.link(lamp)
    assert [warning.split('"')[1] for warning in api.light_stage(stage).warnings] == ["Outside", "Sun"]


def test_building_to_a_folder_leaves_the_open_file_alone(stage, panorama, tmp_path):
    before = census(), bpy.data.filepath, bpy.context.scene.name
    api.build(BOX.job(panorama), tmp_path / "other")
    assert (census(), bpy.data.filepath, bpy.context.scene.name) == before


def test_a_stage_from_a_newer_release_is_refused(stage):
    stage.root["panostage_job"] = json.dumps({"version": 99})
    with pytest.raises(api.InputError, match="format 99 is newer"):
        api.light_stage(stage)
