"""Stages of many shapes, lamps or faces."""

import bpy
import numpy as np
import pytest

from panostage import api
from panostage.addon.blender.common.images import pixels_of
from panostage.addon.blender.common.meshes import uv_of
from support import crowded, stage_light, truth
from support.rooms import BOX, error


def balls_in_view():
    truth.lens_camera(stage_light.EYE, stage_light.TARGET, stage_light.LENS, (64, 32))
    return truth.render((64, 32), 24, denoise=False).clip(0, 2).reshape(8, 4, 16, 4, 3).mean(axis=(1, 3))


def test_a_floors_contact_shade_counts_other_surfaces_and_not_its_own_walls(stage):
    # A sheet at height h blocks, within 1 m, the fraction 1 - h² of the cosine-weighted view.
    api.add_shape(stage, "polygon", BOX.uv([(0.6, -1), (3.4, -1), (3.4, 2), (0.6, 2)], 0.8), z=0.8)
    api.light_stage(stage)
    shade = pixels_of(stage.part("traits"))[::-1, :, 2]
    mesh = bpy.data.objects["Room"].data
    floor = next(face for face in mesh.polygons if face.normal.z > 0.9)
    places = [(*mesh.vertices[index].co.xy, 1) for index in floor.vertices]
    to_uv = np.linalg.lstsq(places, uv_of(mesh, "PanoStage")[list(floor.loop_indices)], rcond=None)[0]

    def shade_at(*place):
        column, row = (np.append(place, 1) @ to_uv * shade.shape[::-1]).astype(int)
        return shade[row - 1 : row + 2, column - 1 : column + 2].mean()

    assert shade_at(2, 0.5) == pytest.approx(0.8**4, abs=0.05)
    assert shade_at(-2, -1.5) == pytest.approx(1, abs=0.02)


def test_a_noisy_scan_lights_balls_as_the_modelled_room_does(stage):
    stage_light.add_balls()
    modelled = balls_in_view()
    api.remove_shape(stage, "Room")
    api.join_stage(stage, [truth.add_mesh("Scan", *crowded.scanned_box(crowded.ROOM, 50_000, 0.15))])
    api.light_stage(stage)
    assert error(balls_in_view(), modelled) < 0.05


def test_many_lamps_are_built_in_steps_and_edited_together(stage):
    stage_light.add_balls()
    few = balls_in_view()
    api.set_lights(stage, mode="vpl", count=260)
    labels = [step.label for step in api.light_stage_steps(stage)]
    assert (labels.count("Finding lamps"), labels.count("Baking the light")) == (2, 4)
    assert error(balls_in_view(), few) < 0.05
    first, *others = api.list_lamps(stage)
    for light in (light for lamp in others for light in lamp.lights):
        light.data.energy *= 2
    api.edit_lamp(stage, first.name, gain=3)
    assert [lamp.edit.gain for lamp in api.list_lamps(stage)] == pytest.approx([3] + [2] * len(others))


def test_many_shapes_take_a_role_together(stage):
    boxes = [api.add_shape(stage, "square", shape["points"], height=0.3) for shape in crowded.box_shapes(4)]
    api.set_role(stage, boxes, specular=0.1, collider=True)
    assert [shape.finish.specular for shape in stage.job.shapes] == [0] + [0.1] * 4
    assert [(box.rigid_body.type, box.rigid_body.collision_shape) for box in boxes] == [("PASSIVE", "MESH")] * 4
    assert set(bpy.context.scene.rigidbody_world.collection.objects) == set(boxes)
