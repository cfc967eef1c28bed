import bpy
import numpy as np
import pytest

from panostage.addon.blender.common import worlds
from panostage.addon.blender.common.passes import render_arrays
from panostage.addon.blender.stage import shell
from panostage.addon.blender.transport.fingerprint import fingerprint
from panostage.addon.blender.transport.rays import ray_viewer
from panostage.addon.blender.transport.record import record, record_surfaces, trace_batch
from panostage.addon.core.arrays import sum_by
from panostage.addon.core.errors import InputError
from panostage.addon.core.sphere.coords import directions_from_uv, pixel_directions
from panostage.addon.core.steps import run
from support import truth

SIZE = (24, 16)
SKY = np.exp(1.5 * pixel_directions(32, 64) @ np.array([[1, 0, 0.5], [-0.5, -1, 0], [0, 1, 1.0]], np.float32))


@pytest.fixture
def scene():
    scene = truth.empty_scene()
    scene.render.resolution_x, scene.render.resolution_y = SIZE
    truth.add_face(
        "Floor", [(-2, -2, 0), (2, -2, 0), (2, 2, 0), (-2, 2, 0)], truth.material("Diffuse", (0.7, 0.5, 0.3))
    )
    truth.add_ball((0, 0, 1), 1, truth.material("Glossy", (0.9, 0.9, 0.9), 0.3)).name = 'Ball "é"'
    truth.lens_camera((0, -6, 3), (0, 0, 0.7), 45, SIZE)
    return scene


def add_lamp(scene):
    lamp = bpy.data.objects.new("Lamp", bpy.data.lights.new("Lamp", "SUN"))
    lamp.data.energy = 4
    scene.collection.objects.link(lamp)
    return lamp


def under_sky(transport):
    return transport.apply(transport.cells.light_of(SKY)) + transport.constant


def error(picture, expected):
    blocks = [each.reshape(4, 4, 6, 4, 3).sum(axis=(1, 3)) for each in (picture, expected)]
    return np.abs(blocks[0] - blocks[1]).sum() / blocks[1].sum()


def test_transport_and_its_parts_predict_a_render_with_a_lamp(scene):
    add_lamp(scene)
    recording = run(record(scene, SIZE, paths=128))
    parts = [f"{kind}_{part}" for kind in ("diffuse", "glossy") for part in ("direct", "indirect", "color")]
    passes = render_arrays(scene, SIZE, 128, parts, world=SKY, seed=5)
    for kind, part in (("diffuse", recording.diffuse), ("glossy", recording.specular)):
        expected = (passes[f"{kind}_direct"] + passes[f"{kind}_indirect"]) * passes[f"{kind}_color"]
        assert error(under_sky(part), expected) < 0.05
    worlds.set_environment(scene, SKY, "Sky")
    expected = truth.render(SIZE, 128, denoise=False, sharp=True)
    for transport in (recording.full, *recording.full.halves()):
        assert error(under_sky(transport), expected) < 0.03
    assert error(recording.full.constant, expected) > 0.5


def test_surfaces_are_those_of_the_closed_form(scene):
    rays = truth.lens_camera((0, -6, 3), (0, 0, 0.7), 45, SIZE)
    scene.camera.data.dof.use_dof, scene.camera.data.dof.aperture_fstop = True, 0.1
    surfaces = record_surfaces(scene, SIZE)
    distance = truth.ball_distance((0, -6, 3), rays, (0, 0, 1), 1)
    ball = surfaces.mask('Ball "é"')
    assert (ball != np.isfinite(distance)).sum() <= 2 < ball.sum()
    assert np.allclose(surfaces.normal[ball], surfaces.position[ball] - (0, 0, 1), atol=0.02)
    assert np.allclose(surfaces.view, -rays, atol=2e-3)
    assert {surfaces.material_names[index] for index in surfaces.material_index[ball]} == {"Glossy"}
    assert surfaces.object_index[0, 0] == -1


@pytest.mark.parametrize("is_overridden", [False, True])
def test_rays_that_no_camera_sends_have_the_closed_form(scene, is_overridden):
    """A matte ball under a sky that is linear in direction."""
    bpy.data.objects["Floor"].hide_render, scene.camera = True, None
    matte = truth.material("Diffuse", (0.8, 0.4, 0.2))
    if is_overridden:
        scene.view_layers[0].material_override = matte
    else:
        bpy.data.objects['Ball "é"'].data.materials[0] = matte
    normals = pixel_directions(4, 6)
    slope = np.array([0.5, -0.3, 0.6])
    # A ray that meets a vertex or an edge exactly is shadowed by the next face.
    origins = 1.01 * normals + (0, 0, 1) + (5.7e-5, 3.1e-5, 7.6e-5)
    ray = np.arange(24).reshape(4, 6).repeat(16, 0).repeat(16, 1).ravel()
    with ray_viewer(scene, np.stack([origins, -normals]), 1, block=(16, 16)) as copy:
        batch, passes = trace_batch(copy, ray, 0, ["normal"])
    radiance = (1 + directions_from_uv(batch.uv) @ slope)[:, None]
    picture = sum_by(batch.pixel, batch.throughput.full * radiance / 256, 24)
    assert np.allclose(picture, np.outer(1 + 2 / 3 * normals @ slope, (0.8, 0.4, 0.2)), rtol=0.03)
    assert np.allclose(passes["normal"][::16, ::16], normals, atol=0.02)


def test_a_recording_is_kept_until_the_scene_changes(scene):
    first = run(record(scene, (4, 4), paths=2))
    worlds.set_environment(scene, SKY, "Sky")
    bpy.data.objects["Floor"].select_set(True)
    assert run(record(scene, (4, 4), paths=2)) is first
    scene.camera.data.lens = 30
    assert run(record(scene, (4, 4), paths=2)) is not first

    floor, seen = bpy.data.objects["Floor"], {fingerprint(scene)}
    for change in (
        lambda: setattr(floor, "location", (0, 0, -1)),
        lambda: setattr(floor.data.vertices[0], "co", (0, 0, -1)),
        lambda: setattr(floor.active_material.node_tree.nodes["Shader"].inputs[0], "default_value", (1, 0, 0, 1)),
        lambda: floor.modifiers.new("Smooth", "SUBSURF"),
        lambda: setattr(floor.modifiers[0], "render_levels", 3),
        lambda: add_lamp(scene),
        lambda: setattr(bpy.data.lights["Lamp"], "energy", 1),
        lambda: setattr(scene.cycles, "max_bounces", 1),
        lambda: setattr(floor, "hide_render", True),
    ):
        change()
        assert fingerprint(scene) not in seen
        seen.add(fingerprint(scene))


def test_a_cancelled_recording_leaves_the_file_as_it_was(scene):
    bpy.data.objects["Floor"].is_shadow_catcher = True
    scene.render.engine, scene.render.use_border = "BLENDER_WORKBENCH", True
    before, steps = fingerprint(scene), record(scene, (4, 4), paths=4)
    assert [next(steps).label for _ in range(3)][-1] == "Tracing the light"
    steps.close()
    assert (fingerprint(scene), scene.render.engine, scene.world) == (before, "BLENDER_WORKBENCH", None)
    assert (len(bpy.data.scenes), len(bpy.data.worlds)) == (1, 0)


def test_a_scene_needs_a_camera_and_a_mesh(scene):
    for each in scene.objects:
        each.hide_render = each.type == "MESH"
    with pytest.raises(InputError, match="no mesh"):
        run(record(scene))
    scene.camera = None
    with pytest.raises(InputError, match="no camera"):
        run(record(scene))


def test_the_users_world_survives_a_save_and_comes_back(scene, tmp_path):
    scene.world = bpy.data.worlds.new("Mine")
    assert "Mine" in worlds.set_environment(scene, SKY, "First")[0]
    for _ in range(2):
        assert worlds.set_environment(scene, SKY, "Second") == []
    assert len([image for image in bpy.data.images if image.packed_file]) == 2
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    scene = truth.open_scene(tmp_path / "saved.blend")
    worlds.restore_world(scene)
    assert scene.world.name == "Mine"


def test_a_shell_is_switched_off_only_where_it_encloses_an_object(stage):
    scene = bpy.context.scene
    ball = truth.add_ball((0, 0, 30), 0.3, truth.material("Diffuse", (1, 1, 1)))
    assert shell.hide_shell(scene) == []
    ball.location.z = 1
    before = fingerprint(scene)
    assert "shell" in shell.hide_shell(scene)[0]
    assert set(record_surfaces(scene, (8, 8)).object_names) <= {ball.name}
    assert shell.hide_shell(scene) == []
    shell.show_shell(scene)
    assert fingerprint(scene) == before
