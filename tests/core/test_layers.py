from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.mesh import Shell
from panostage.addon.core.image.graph import outlines
from panostage.addon.core.job.layers import check_layers
from panostage.addon.core.job.schema import Job
from panostage.addon.core.layers.outlines import layer_outlines
from panostage.addon.core.layers.partition import Partitioner
from panostage.addon.io.files import file_stems
from support.geometry import painted, pose_of
from support.rooms import BOX, CEILING, FLOOR, L_SHAPE

STROKE = [{"points": [[0.5, 0.1]]}]
# A niche in the far wall, and a pier that hides part of a side wall.
NICHES = replace(
    BOX,
    outline=(
        (-2.2, -1.7),
        (1.2, -1.7),
        (1.2, -1.0),
        (1.8, -1.0),
        (1.8, -1.7),
        (3.6, -1.7),
        (3.6, 0.2),
        (4.4, 0.2),
        (4.4, 1.4),
        (3.6, 1.4),
        (3.6, 2.6),
        (-2.2, 2.6),
    ),
)


def layers(*primitives):
    given = [
        {"name": f"L{index}", "include": STROKE, "primitive": primitive} for index, primitive in enumerate(primitives)
    ]
    return Job.from_json({"version": 1, "panorama": "p", "layers": given}).layers


def nearest_hits(planar, rays):
    """By brute force, over outlines of any layers."""
    nearest = np.full(len(rays), np.inf)
    for outline in planar:
        depth = outline.plane.depth(rays)
        nearest = np.minimum(nearest, np.where(outline.contains(outline.plane.flatten(rays)), depth, np.inf))
    return nearest


def room_outlines(room, base="L0"):
    surface = room.trace(room.capture_point, room.rays(1024))[1]
    owner = np.select([surface == FLOOR, surface == CEILING], [0, 1], 2).astype(np.int8)
    stack = layers(
        {"type": "horizontal"}, {"type": "horizontal", "z": room.height}, {"type": "extrusion", "from": base}
    )
    return layer_outlines(stack, owner, pose_of(room), Shell(()))[0]


@pytest.mark.parametrize(("room", "base"), [(BOX, "L0"), (L_SHAPE, "L0"), (NICHES, "L0"), (NICHES, "L1")])
def test_extruded_walls_follow_the_contact_line(room, base):
    rays = room.rays(128).reshape(-1, 3)
    planar = [outline for own in room_outlines(room, base).values() for outline in own]
    errors = np.abs(nearest_hits(planar, rays) / room.trace(room.capture_point, rays)[0] - 1)
    assert np.isfinite(errors).all()
    assert np.percentile(errors, 95) < 0.015


def test_no_wall_spans_a_jump_in_depth():
    for outline in room_outlines(NICHES)[2]:
        corners = outline.plane.lift(np.concatenate(outline.loops))
        assert (outline.plane.distance / np.linalg.norm(corners[:, :2], axis=1)).max() > 0.04
        assert np.abs(outline.plane.toward[:2]).max() > 0.9


def test_the_floor_goes_on_under_a_table_and_its_front_hangs_from_it():
    rays = BOX.rays(1024)
    on_top, on_front = rays * (-0.7 / rays[..., 2:]), rays * (1 / rays[..., :1])
    top = (rays[..., 2] < 0) & (np.abs(on_top[..., 0] - 1.4) < 0.4) & (np.abs(on_top[..., 1]) < 0.5)
    front = (rays[..., 0] > 0) & (np.abs(on_front[..., 2] + 0.85) < 0.15) & (np.abs(on_front[..., 1]) < 0.5)
    owner = np.select([top, front, BOX.trace(BOX.capture_point, rays)[1] == FLOOR], [1, 2, 0], -1).astype(np.int8)
    stack = layers({"type": "horizontal"}, {"type": "horizontal", "z": 0.75}, {"type": "extrusion", "from": "L1"})
    planar, _ = layer_outlines(stack, owner, pose_of(BOX), Shell(()))
    assert np.isfinite(nearest_hits(planar[0], rays[top & (on_top[..., 0] < 1.6)])).all()
    assert np.median(nearest_hits(planar[2], rays[front]) * rays[front][:, 0]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "toward"), [({}, (0, 1, 0)), ({"azimuth": 60}, (0.5, 0.866, 0)), ({"azimuth": 240}, (0.5, 0.866, 0))]
)
def test_a_vertical_plane_faces_the_camera_unless_told(keys, toward):
    owner = np.where(BOX.rays(512) @ (0, 0.8, 0.6) > 0.95, 0, -1).astype(np.int8)
    ((outline,),) = layer_outlines(layers({"type": "vertical", "distance": 7, **keys}), owner, pose_of(BOX), Shell(()))[
        0
    ].values()
    assert (*outline.plane.toward, outline.plane.distance) == pytest.approx((*toward, 7), abs=0.01)


@pytest.mark.parametrize(
    ("primitive", "message"),
    [
        ({"type": "horizontal", "z": 0}, "never meet its horizontal plane"),
        ({"type": "horizontal", "z": 1.45}, "never meet"),
        ({"type": "extrusion", "from": "L0"}, 'does not touch the layer "L0"'),
        ({"type": "extrusion", "from": "nothing"}, 'no layer named "nothing"'),
        ({"type": "extrusion", "from": "L1"}, "not a visible horizontal layer"),
        ({"type": "vertical"}, "distance: this key is required"),
    ],
)
def test_a_layer_that_cannot_be_built_is_named(primitive, message):
    up = BOX.rays(256) @ (0.6, 0, 0.8)
    owner = np.select([up < -0.9, up > 0.9], [0, 1], -1).astype(np.int8)

    def build():
        stack = layers({"type": "horizontal"}, primitive)
        check_layers(stack)
        layer_outlines(stack, owner, pose_of(BOX), Shell(()))

    with pytest.raises(InputError, match=rf'layers\["L1"\].*{message}'):
        build()


def test_a_later_layer_takes_pixels_and_a_hidden_one_takes_none():
    first, second = layers({"type": "horizontal"}, {"type": "distant"})
    partitioner = Partitioner(painted(BOX, 256))
    assert partitioner.partition([first, second])[-1, 0] == 1
    assert partitioner.partition([first, replace(second, visible=False)])[-1, 0] == 0


@given(st.integers(0, 2**32 - 1))
def test_outlines_pass_every_border_side_once_in_order(seed):
    mask = np.random.default_rng(seed).random((8, 16)) < 0.5
    loops = outlines(mask)
    points = np.concatenate(loops)
    assert len(np.unique(points.round(6) % 1, axis=0)) == len(points)
    assert len(points) == (mask != np.roll(mask, 1, axis=1)).sum() + (mask[1:] != mask[:-1]).sum()
    for loop in loops:
        steps = np.abs((np.roll(loop, -1, axis=0) - loop + 0.5) % 1 - 0.5) * (16, 8)
        at_pole = np.abs(loop[:, 1] - 0.5) > 0.43
        assert (steps[~at_pole].sum(axis=1) <= 1 + 1e-9).all()


@given(
    st.lists(
        st.text(min_size=1) | st.sampled_from(["..", "../x", "/etc/x", "C:\\x", "a", "A", "nul", "a 2", "é" * 300])
    )
)
def test_a_name_is_only_ever_a_plain_file_name(names):
    stems = file_stems(names)
    assert len({stem.casefold() for stem in stems}) == len(names)
    for stem in stems:
        assert not set(stem) & set("/\\:\0")
        assert stem[0] != "."
        assert len(stem.encode()) < 250


def test_plain_names_stay():
    assert file_stems(["floor", "Table 2", "Stühle"]) == ["floor", "Table 2", "Stühle"]
