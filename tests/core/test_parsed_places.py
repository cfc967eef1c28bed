"""Shells, roofs and things from parses that are exact, since they come from closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.geometry.calibration import Pose
from panostage.addon.core.geometry.shapes import place_shapes
from panostage.addon.core.job.schema import Shape
from panostage.addon.core.room_detection.parsed import find_exterior, find_interior
from panostage.addon.core.scene_parser.classes import THING_KINDS, SceneClass
from panostage.addon.core.scene_parser.parse import HEIGHT, SceneParse
from panostage.addon.core.steps import run
from support.blocks import Block, top_under
from support.geometry import is_closed
from support.rooms import BOX, CEILING, FLOOR, Room, grid_directions

RAYS, EYE = grid_directions(2 * HEIGHT), BOX.capture_point


def exact_parse(room, blocks=(), kind="cabinet", pitch=0.0, above=SceneClass.CEILING):
    """With a `pitch`, the room's height is that of a ridge along X, above the camera."""
    distance, surface = room.trace(EYE, RAYS)
    normals = np.zeros_like(RAYS) - (0, 0, 1)
    if pitch:
        to_roof = (room.height - EYE[2]) / np.maximum(RAYS[..., 2] + pitch * np.abs(RAYS[..., 1]), 1e-9)
        distance, surface = np.minimum(distance, to_roof), np.where(to_roof < distance, CEILING, surface)
        outward = RAYS[..., :2] / np.linalg.norm(RAYS[..., :2], axis=-1, keepdims=True)
        normals[..., :2] = -pitch * np.sign(RAYS[..., 1:2]) * outward[..., ::-1]
    layout = np.select([surface == FLOOR, surface == CEILING], [0, 2], 1)
    classes, identity = np.array([SceneClass.FLOOR, SceneClass.WALL, above])[layout], np.zeros((*layout.shape, 6))
    for index, block in enumerate(blocks):
        own = block.distance(EYE, RAYS)
        hit = own < distance
        is_top = EYE[2] + own[hit] * RAYS[hit][:, 2] > block.high[2] - 1e-6
        distance[hit], classes[hit], identity[hit, index] = own[hit], SceneClass.THING + is_top, 2
    kinds = np.eye(len(THING_KINDS))[np.full(layout.shape, THING_KINDS.index(kind))]
    maps = np.eye(8)[classes], np.eye(3)[layout], kinds, identity, np.log(distance / EYE[2])[..., None], normals
    return SceneParse(np.eye(3), 1.0, *(each.astype(np.float32) for each in maps))


def meshes(place):
    shapes = [Shape.from_json(shape.to_json()) for shape in place.things]
    return {name: placed.in_stage for name, placed in place_shapes(shapes, Pose(camera_height=EYE[2])).items()}


def interior(*arguments, **keys):
    return run(find_interior(exact_parse(*arguments, **keys), RAYS, None))


def room_of(outline, height=2.8):
    return Room("", tuple(map(tuple, outline)), (), (), height)


@settings(max_examples=10)
@given(st.floats(0.8, 2), st.floats(-1.4, 1), st.floats(0.6, 1.2), st.floats(0.4, 0.9))
def test_a_block_becomes_one_closed_thing_on_the_floor_with_its_top(x, y, size, top):
    place = interior(BOX, [Block((x, y, 0), (x + size, y + size, top))])
    ((name, mesh),) = meshes(place).items()
    assert (name, is_closed(mesh), place.doubts) == ("Cabinet", True, [])
    assert top_under(mesh, x + size / 2, y + size / 2) == pytest.approx(top, abs=0.05)
    assert mesh.vertices.min(axis=0) == pytest.approx((x, y, 0), abs=0.15)
    assert mesh.vertices.max(axis=0) == pytest.approx((x + size, y + size, top), abs=0.25)
    assert mesh.vertices[:, 2].max() < top + 0.2


def test_a_table_whose_legs_were_missed_and_distance_misjudged_gets_its_usual_height():
    parse = exact_parse(BOX, [Block((1, -0.5, 0.7), (2, 0.5, 0.75))], "table")
    # The top then seems to be 0.65 m high.
    parse.log_distance[parse.is_thing] += np.log(1.15)
    (mesh,) = meshes(run(find_interior(parse, RAYS, None, EYE[2]))).values()
    assert top_under(mesh, 1.5, 0) == pytest.approx(0.75, abs=0.03)
    assert mesh.vertices[:, 0].min() == pytest.approx(1, abs=0.08)


def test_a_round_room_is_round():
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    place = interior(room_of(4 * np.column_stack([np.cos(angles), np.sin(angles)]) + (1, 0)))
    assert np.linalg.norm(place.room.outline * EYE[2] - (1, 0), axis=1) == pytest.approx(4, rel=0.03)
    assert (place.room.height * EYE[2], place.roof, place.things) == (pytest.approx(2.8, rel=0.03), (), ())


def test_a_pitched_roof_gets_its_ridge():
    place = interior(room_of([(-4, -3), (5, -3), (5, 3), (-4, 3)], 4.2), pitch=0.7)
    eaves = place.room.height * EYE[2]
    assert (eaves, eaves * max(point[2] for point in place.roof)) == pytest.approx((2.1, 4.2), rel=0.1)


def test_a_corridor_that_runs_on_is_closed_far_away():
    outline = interior(room_of([(-3, -1), (300, -1), (300, 1), (-3, 1)])).room.outline * EYE[2]
    assert 15 < outline[:, 0].max() < 40
    assert np.abs(outline[:, 1]).max() < 1.5


def test_a_pillar_stands_at_its_own_distance_up_to_the_ceiling():
    (mesh,) = meshes(interior(BOX, [Block((2, 0.5, 0), (2.4, 0.9, 2.8))], "pillar")).values()
    assert mesh.vertices.min(axis=0) == pytest.approx((2, 0.5, 0), abs=0.1)
    assert mesh.vertices[:, 2].max() == pytest.approx(2.8, abs=0.15)


def test_near_fronts_stand_up_and_far_ones_stay_in_the_sky():
    street = room_of([(-90, -6), (90, -6), (90, 80), (-90, 80)], 9)
    fronts = meshes(find_exterior(exact_parse(street, above=SceneClass.SKY)))
    vertices = np.vstack([mesh.vertices for mesh in fronts.values()])
    assert all(name.startswith("Building") for name in fronts)
    assert (vertices[:, 1].max(), vertices[:, 2].max()) == pytest.approx((-6, 9), rel=0.15)
