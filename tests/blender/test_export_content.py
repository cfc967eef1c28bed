"""Instances, hair, render settings and animation in exports: each is carried, or named in a warning."""

import json
import subprocess
import sys

import bpy
import numpy as np
import pytest

from panostage import api
from support import cast, scene_files, truth
from support.cast import FIRST, FPS, LAST

# Of a square, a cube, and a square that is subdivided twice.
SQUARE, CUBE, FINE = 2, 12, 32
TRIANGLES = {
    "Scatter": 4 * CUBE,
    "Swarm": 4 * CUBE,
    "Group": SQUARE + FINE,
    "Bush": 5 * SQUARE,
    "Fine": FINE,
    "Arrayed": 2 * SQUARE,
    "Unseen": SQUARE,
    "Proxy": 4 * CUBE,
    "Tiles": 4 * SQUARE,
    "Scalp": SQUARE,
    "Handle": SQUARE,
    "Late": SQUARE,
    "Skin": FINE,
}
RISING = ("Keyed", "Child", "Constrained", "Driven", "Shot", "Torch", "Softbox", "Scatter", "Swarm", "Rider")


def state():
    """What an export must leave as it was."""
    counts = {kind: len(getattr(bpy.data, kind)) for kind in ("scenes", "meshes", "actions", "volumes", "pointclouds")}
    objects = {
        obj.name: (obj.hide_render, obj.hide_viewport, obj.location[:], [each.show_viewport for each in obj.modifiers])
        for obj in bpy.data.objects
    }
    return counts, objects, bpy.data.objects["Fine"].modifiers[0].levels, bpy.context.scene.frame_current


@pytest.fixture
def exported(stage, tmp_path):
    def export(name):
        before = state()
        warnings = api.export(bpy.context.scene, tmp_path / "out" / name, texture_size=16)
        assert state() == before
        return (tmp_path / "out").rename(tmp_path / "moved") / name, warnings

    cast.add_all(parent=stage.root)
    bpy.context.scene.frame_set(FIRST)
    return export


def under(summary, name):
    """Return the entries of an object and of all below it."""
    return [entry for path, entry in summary.items() if name in path.split("/")]


def total(summary, name, key="triangles"):
    return sum(entry[key] for entry in under(summary, name))


def rises(summary, name):
    """Return by how much an object's meshes rise over the shot, or else its last entry."""
    entries = under(summary, name)
    return [np.diff(entry["heights"])[0] for entry in [each for each in entries if each["triangles"]] or entries[-1:]]


def assert_is_the_cast(summary, rising, **triangles):
    assert {name: total(summary, name) for name in TRIANGLES} == TRIANGLES | triangles
    assert all(total(summary, name) > 100 for name in ("Title", "Blob"))
    assert {name: np.round(rises(summary, name), 3).tolist() for name in rising} == {
        name: [1] * {"Scatter": 4, "Swarm": 4}.get(name, 1) for name in rising
    }


def test_gltf_carries_instances_and_animation_and_names_the_rest(exported):
    path, warnings = exported("shot.glb")
    gltf = scene_files.Gltf(path)
    summary = gltf.summary((FIRST / FPS, LAST / FPS))
    assert_is_the_cast(summary, (*RISING, "Bone"))
    assert max(times.max() for _, times, _ in gltf.channels) == pytest.approx(LAST / FPS)
    (morph,), (skin,) = (under(summary, name) for name in ("Morph", "Skin"))
    assert [gltf.value(morph["node"], "weights", frame / FPS)[0] for frame in (FIRST, LAST)] == [0, 1]
    (joint,) = gltf.json["skins"][gltf.json["nodes"][skin["node"]]["skin"]]["joints"]
    assert gltf.json["nodes"][joint]["name"] == "Bone"
    pointers = json.dumps([target for target, _, _ in gltf.channels])
    assert ("/yfov" in pointers, "/intensity" in pointers) == (True, True)
    assert sorted(warnings) == [
        'The glTF file lacks the animated visibility of "Late".',
        'The glTF file lacks the deformation over time of "Wave".',
        'The glTF file lacks the hair of "Groom", "Scalp".',
        'The glTF file lacks the points of "Dust".',
        'The glTF file lacks the volumes of "Smoke".',
    ]


@pytest.mark.skipif(bpy.app.version < (4, 4), reason="the wheel has no USD library")
@pytest.mark.parametrize("name", ["shot.usdc", "shot.usdz"])
def test_usd_carries_instances_hair_and_animation_and_names_the_rest(exported, tmp_path, name):
    # USD has Catmull-Clark surfaces, so that skin keeps its skeleton. The other is written as moving vertices.
    is_package = name == "shot.usdz"
    bpy.data.objects["Skin"].modifiers[1].subdivision_type = "CATMULL_CLARK" if is_package else "SIMPLE"
    path, warnings = exported(name)
    subprocess.run(
        [sys.executable, "-P", scene_files.__file__, path, tmp_path / "summary.json"], check=True, timeout=100
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary.pop("frames") == [FIRST, LAST, FPS]
    assert_is_the_cast(summary, (*RISING, "Morph", "Skin", "Wave"), Skin=SQUARE if is_package else FINE)
    assert any(entry["type"] == "Skeleton" for entry in under(summary, "Rig")) == is_package
    assert [total(summary, name, "curves") for name in ("Scalp", "Groom", "Bush")] == [6, 3, 0]
    assert total(summary, "Dust", "points") == 4
    assert [under(summary, name)[-1]["ratios"] for name in ("Shot", "Torch")] == [[pytest.approx(2)]] * 2
    assert any(entry["file"].endswith(".vdb") for entry in under(summary, "Smoke")) != is_package
    lost = [warning.partition(" lacks the ")[2] for warning in warnings]
    assert sorted(lost) == [
        'animated visibility of "Late".',
        'volumes of "Smoke".' if is_package else 'armature and shape keys, though not the motion, of "Morph", "Skin".',
    ]


def places(scene, frame):
    """Return where the vertices of all meshes are on average, the stage's too, in the viewport's evaluation."""
    scene.frame_set(frame)
    scene.view_layers[0].update()
    shown = (each for each in scene.view_layers[0].depsgraph.object_instances if each.object.type == "MESH")
    centres = (
        (each.matrix_world, np.mean(each.object.bound_box, axis=0)) for each in shown if each.object.data.polygons
    )
    return np.array(sorted((np.array(matrix) @ np.append(centre, 1)).round(3).tolist() for matrix, centre in centres))


def test_a_baked_file_moves_as_the_scene_does(stage, exported):
    cast.rising(stage.root)
    scene = bpy.context.scene
    scene.timeline_markers.new("Cut", frame=LAST).camera = scene.camera
    staged = {frame: places(scene, frame) for frame in (LAST, FIRST)}
    path, warnings = exported("baked.blend")
    scene = truth.open_scene(path)
    assert (warnings, scene.frame_start, scene.frame_end, scene.render.fps) == ([], FIRST, LAST, FPS)
    assert not [obj for obj in bpy.data.objects if "panostage_job" in obj]
    assert scene.timeline_markers["Cut"].camera == scene.objects["Shot"]
    for frame, centres in staged.items():
        assert places(scene, frame) == pytest.approx(centres, abs=2e-3)
    assert (scene.objects["Late"].hide_render, scene.objects["Skin"].modifiers[0].object.name) == (True, "Rig")


def test_rigid_bodies_fall_and_particles_are_born_in_an_export(stage, tmp_path):
    scene = bpy.context.scene
    scene.frame_end = 12
    cast.particles(cast.square("Spout"), count=3, frame_start=2, frame_end=8, render_type="OBJECT")
    scene.objects["Spout"].particle_systems[0].settings.instance_object = cast.square("Drop")
    api.set_role(stage, [scene.objects["Room"]], collider=True)
    truth.add_ball((1, 0, 0.6), 0.2, None).name = "Ball"
    bpy.ops.rigidbody.object_add()
    api.export(scene, tmp_path / "a.glb", texture_size=16)
    summary = scene_files.Gltf(tmp_path / "a.glb").summary((1 / 24, 12 / 24))
    assert under(summary, "Ball")[0]["heights"] == pytest.approx((0.6, 0.2), abs=0.06)
    assert total(summary, "Spout") == 4 * SQUARE


def test_baking_warns_of_a_grade_that_it_cannot_animate(stage):
    stage.root.keyframe_insert('["exposure"]')
    with pytest.warns(api.SceneWarning, match='exposure and white balance of "PanoStage"'):
        api.bake_textures(stage, texture_size=16)
