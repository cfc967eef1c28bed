"""A user's data that has the name of the add-on's, and the add-on's that the user has renamed or reassigned."""

import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest

from panostage import api
from panostage.addon.blender.common.material_slots import assign_materials, restore_slots
from panostage.addon.blender.material_recovery.parts import find_objects
from support import truth
from support.rooms import BOX

RELEASED = Path(__file__).parents[1] / "release" / "stored" / "format-1.blend"


def groups():
    return sorted(bpy.context.view_layer.lightgroups.keys())


def lamp_groups(stage):
    return [lamp.lights[0].lightgroup for lamp in api.list_lamps(stage)]


def cube_with_uv_map(name):
    """Return a cube whose only map has that name, and all its corners at (0.25, 0.25)."""
    bpy.ops.mesh.primitive_cube_add(size=0.5, location=(1.5, 0.3, 0.25))
    layer = bpy.context.object.data.uv_layers[0]
    layer.name = name
    layer.data.foreach_set("uv", [0.25] * 48)
    return bpy.context.object


def uv_maps(obj):
    return {layer.name: np.unique([corner.uv for corner in layer.data]).tolist() for layer in obj.data.uv_layers}


def test_a_users_light_groups_stay_whatever_their_names(panorama):
    own = ["stage_left", "stage_lamp_3", "stage_room"]
    for name in own:
        bpy.context.view_layer.lightgroups.add(name=name)
    stage = api.add_stage(BOX.job(panorama))
    api.light_stage(stage)
    assert lamp_groups(stage) == ["stage_lamp_1", "stage_lamp_2", "stage_lamp_3_001"]
    assert stage.part("world").lightgroup == bpy.data.objects["Room"].lightgroup == "stage_room_001"
    api.set_lights(stage, count=1)
    api.light_stage(stage)
    assert groups() == sorted([*own, "stage_lamp_1", "stage_room_001"])


def test_a_users_assignments_survive_a_rebuild(stage):
    layer = bpy.context.view_layer
    layer.lightgroups["stage_lamp_1"].name = "key"
    api.list_lamps(stage)[2].lights[0].lightgroup = "stage_lamp_2"
    stage.part("world").lightgroup = layer.lightgroups.add(name="sky").name
    table = cube_with_uv_map("UVMap")
    table.lightgroup = "sky"
    api.join_stage(stage, [table])
    for _ in range(2):
        api.light_stage(stage)
        assert lamp_groups(stage) == ["key", "stage_lamp_2", "stage_lamp_2"]
        assert stage.part("world").lightgroup == table.children[0].lightgroup == "sky"
        assert groups() == ["key", "sky", "stage_lamp_2", "stage_room"]


def test_the_groups_of_a_released_stage_are_recognised(tmp_path):
    truth.open_scene(shutil.copy(RELEASED, tmp_path))
    stage = api.find_stage()
    bpy.context.view_layer.lightgroups.add(name="stage_lamp_7")
    api.set_lights(stage, count=1)
    api.light_stage(stage)
    assert groups() == ["stage_lamp_1", "stage_lamp_7", "stage_room"]


def test_a_copy_of_a_light_is_the_users_whatever_its_name(stage):
    light = api.list_lamps(stage)[0].lights[0]
    copy = light.copy()
    copy.name, copy.location.z = "A Key", 0.5
    light.users_collection[0].objects.link(copy)
    api.light_stage(stage)
    lights = sorted(obj.name for obj in bpy.context.scene.objects if obj.type == "LIGHT")
    assert lights == ["A Key", "Stage Lamp 1", "Stage Lamp 2", "Stage Lamp 3"]
    assert bpy.data.objects["A Key"].location.z == 0.5


def test_freezing_keeps_a_uv_map_with_the_name_of_the_stages(stage):
    cube = cube_with_uv_map("PanoStage")
    api.freeze(stage, [cube])
    api.light_stage(stage)
    assert len(uv_maps(cube)["PanoStage"]) > 1
    api.thaw(stage, [cube])
    assert uv_maps(cube) == {"PanoStage": [0.25]}


def test_recovered_textures_keep_a_uv_map_with_the_name_of_theirs():
    cube = cube_with_uv_map("PanoStage Albedo")
    for _ in range(2):
        (part,) = find_objects(bpy.context.scene).parts
        assign_materials(cube, part.layout, {}, needs_uv=True)
        assert len(uv_maps(cube)) == 2
    restore_slots(cube)
    assert uv_maps(cube) == {"PanoStage Albedo": [0.25]}


def test_linked_objects_with_equal_names_are_not_taken_for_the_local_ones(stage, built, panorama):
    scene = bpy.context.scene
    with bpy.data.libraries.load(str(built / "scene.blend"), link=True) as (_, linked):
        linked.objects = ["PanoStage", "Room"]
    for obj in linked.objects:
        scene.collection.objects.link(obj)
    assert api.find_stage().root == stage.root
    bpy.data.objects["Room", None].location.z = 5
    api.export(scene, Path(bpy.data.filepath).with_name("room.ply"), what="mesh", objects=["Room"])
    room = api.import_mesh(stage, Path(bpy.data.filepath).with_name("room.ply"))
    assert min(vertex.co.z for vertex in room.data.vertices) == pytest.approx(5, abs=0.01)
