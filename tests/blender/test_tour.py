"""Several panoramas as one stage, against closed-form pictures of the place."""

import json
import shutil

import bpy
import numpy as np
import pytest
from plyfile import PlyData

from panostage import api
from panostage.cli import main
from support import truth
from support.papered import DOOR, DOOR_HEIGHT, ELSEWHERE, FIRST, FLAT, NEXT_ROOM, SECOND, Papered, Tripod
from support.rooms import BOX, error, grid_directions

BEHIND_DOOR = Tripod((5.0, 0.5, 1.3), (0, 3, 75), (0.5, 0.5, 0.6))
MARKS = [(3.6, -1.7, 0), (3.6, 2.6, 2.8), (-2.2, 2.6, 0), (-2.2, -1.7, 2.8)]


def written(folder, name, place, tripod, width=512, **keys):
    return truth.write_rgb(folder / f"{name}.exr", place.panorama(tripod, width, **keys))


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    """The folder of a flat's stage, built from a job. Its panoramas show their tripods."""
    folder = tmp_path_factory.mktemp("flat")
    first, second = (
        written(folder, at, FLAT, each, 256, shows_tripod=True) for at, each in enumerate((FIRST, BEHIND_DOOR))
    )
    job = BOX.job(first, further_panoramas=[BEHIND_DOOR.entry(second)], lights={"fit": False})
    corners = [(3.6, DOOR[0]), (3.75, DOOR[0]), (3.75, DOOR[1]), (3.6, DOOR[1])]
    job["shapes"] += [
        {"type": "room", "corners": NEXT_ROOM, "height": BOX.height},
        {"type": "doorway", "corners": corners, "height": DOOR_HEIGHT},
    ]
    api.build(job, folder / "out")
    return folder / "out"


def view_error(place, eye):
    """Return the error of the open scene's panorama from an eye, and the share of it that shows a tripod."""
    truth.equirect_camera(eye, np.eye(3))
    found = truth.render((96, 48), 12, denoise=False, sharp=True)
    wanted = place.panorama(Tripod(eye), 192).reshape(48, 2, 96, 2, 3).mean(axis=(1, 3))
    blurred = (each.clip(0, 1).reshape(24, 2, 48, 2, 3).mean(axis=(1, 3)) for each in (found, wanted))
    return error(*blurred), np.mean(found[..., 1] < 0.3 * found[..., 2])


@pytest.mark.parametrize("eye", [(0.3, 0.2, 1.2), (3.0, 0.7, 1.5), (5.3, 1.2, 1.6)])
def test_each_room_shows_its_own_panorama_with_no_tripod(flat, eye):
    truth.open_scene(flat / "scene.blend")
    wrong, tripod = view_error(FLAT, eye)
    assert wrong < 0.07
    assert tripod == 0


def test_the_report_lists_the_panoramas(flat, built):
    first, second = json.loads((flat / "report.json").read_text())["panoramas"]
    assert [first["panorama"][-5:], second["panorama"][-5:]] == ["0.exr", "1.exr"]
    assert np.allclose([first["position"], second["position"]], [FIRST.eye, BEHIND_DOOR.eye])
    assert np.allclose(second["world_from_panorama"], BEHIND_DOOR.rotation)
    assert len(json.loads((built / "report.json").read_text())["panoramas"]) == 1


def test_each_capture_point_has_its_depth_map_and_its_render(flat, tmp_path):
    blend, wanted = str(flat / "scene.blend"), FLAT.panorama(BEHIND_DOOR, 256) / BEHIND_DOOR.exposure
    assert main(["export", blend, "-o", str(tmp_path / "depth.exr"), "--panorama", "2"]) == 0
    distance = FLAT.trace(BEHIND_DOOR.eye, grid_directions(256) @ BEHIND_DOOR.rotation.T)[0]
    assert np.mean(np.abs(truth.read_depth(tmp_path / "depth.exr") / distance - 1) > 0.01) < 0.002
    assert error(truth.read_rgb(tmp_path / "depth.exr")[:100], wanted[:100]) < 1e-3
    bpy.context.scene.cycles.use_denoising = False
    api.render(bpy.context.scene, tmp_path / "view.exr", camera="equirect", panorama=2, samples=8)
    assert error(truth.read_rgb(tmp_path / "view.exr")[:100].clip(0, 1), wanted[:100].clip(0, 1)) < 0.06
    with pytest.raises(api.InputError, match="panorama: must be from 1 to 2"):
        api.export(blend, tmp_path / "depth.exr", panorama=3)


def test_exports_hold_both_rooms_without_the_panoramas_files(flat, tmp_path):
    truth.open_scene(flat / "scene.blend")
    stage, scene = api.find_stage(), bpy.context.scene
    stage.root["panostage_job"] = stage.job_text.replace(str(flat.parent), str(tmp_path / "gone"))
    api.export(scene, tmp_path / "job.json")
    api.export(scene, tmp_path / "vpls.ply", vpls=4000)
    vpls = PlyData.read(tmp_path / "vpls.ply")["vertex"]
    assert vpls.count == pytest.approx(4000, rel=0.15)
    assert vpls["area"][vpls["x"] > 3.7].sum() == pytest.approx(2 * 3.25 * 3.6 + 2.8 * 13.7 - 2.1, rel=0.08)
    assert len(api.list_panoramas(api.add_stage(tmp_path / "job.json"))) == 2
    api.export(flat / "scene.blend", tmp_path / "baked.blend", texture_size=256)
    truth.open_scene(tmp_path / "baked.blend")
    assert view_error(FLAT, (5.3, 1.2, 1.6))[0] < 0.1


def test_a_lamp_that_is_switched_off_is_off_in_every_panorama(tmp_path):
    job = BOX.job(written(tmp_path, "a", Papered(), FIRST, 256), lights={"fit": False})
    stage = api.add_stage(job | {"further_panoramas": [SECOND.entry(written(tmp_path, "b", Papered(), SECOND, 256))]})
    api.light_stage(stage)

    def window_from(tripod):
        truth.lens_camera(tripod.eye, BOX.panels[0].centre, 300, (8, 8))
        return truth.render((8, 8), 4, denoise=False).mean()

    assert window_from(SECOND) == pytest.approx(np.mean(BOX.panels[0].radiance), rel=0.05)
    (window,) = (lamp for lamp in api.list_lamps(stage) if lamp.lights[0].location.x < -2)
    api.edit_lamp(stage, window.name, on=False)
    assert max(window_from(FIRST), window_from(SECOND)) < 1


def test_twelve_panoramas_render_in_a_moved_stage_and_thirteen_are_refused(tmp_path):
    tripods = [
        Tripod((-1.5 + 1.4 * (at % 4), -1 + 1.4 * (at // 4), 1.3), (0, 0, 30 * at), (1.0 + at,) * 3) for at in range(11)
    ]
    entries = [each.entry(written(tmp_path, at, Papered(), each, 128)) for at, each in enumerate(tripods)]
    job = BOX.job(written(tmp_path, "first", Papered(), FIRST, 128), further_panoramas=entries, lights={"fit": False})
    stage = api.add_stage(job)
    api.light_stage(stage)
    assert view_error(Papered(), (1.2, 1.6, 1.4))[0] < 0.07
    before = truth.render((48, 24), 32, denoise=False)
    bpy.context.scene.camera.parent = stage.root
    stage.root.location, stage.root.rotation_euler.z, stage.root.scale = (5, -3, 1), 1.0, (2, 2, 2)
    assert error(truth.render((48, 24), 32, denoise=False).clip(0, 1), before.clip(0, 1)) < 0.03
    with pytest.raises(api.InputError, match="at most 12 panoramas, and this would make 13"):
        api.add_panorama(stage, tmp_path / "missing.exr")
    with pytest.raises(api.InputError, match="at most 12 panoramas, and this would make 13"):
        api.build_tour([tmp_path / f"{at}.hdr" for at in range(13)], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_together_registers_the_panoramas_and_writes_their_job(tmp_path):
    places = (("a", Papered(), FIRST), ("b", Papered(), SECOND))
    paths = [str(written(tmp_path, *each)) for each in places]
    assert main(["build", *paths, "--together", "--camera-height", "1.45", "-o", str(tmp_path / "out")]) == 0
    report = json.loads((tmp_path / "out/report.json").read_text())
    turn = report["world_from_panorama"] @ FIRST.rotation.T
    assert [each["panorama"] for each in report["panoramas"]] == paths
    assert report["panoramas"][1]["position"] == pytest.approx(turn @ SECOND.eye, abs=0.03)
    assert report["panoramas"][1]["gain"] == pytest.approx(np.reciprocal(SECOND.exposure), rel=0.02)
    again = api.list_panoramas(api.add_stage(tmp_path / "out/job.json"))
    assert again[1].pose.capture_point == pytest.approx(report["panoramas"][1]["position"])


@pytest.fixture
def box(tmp_path):
    return api.add_stage(BOX.job(written(tmp_path, "a", Papered(), FIRST), lights={"fit": False}))


def test_a_panorama_is_added_placed_again_and_removed(ops, box, tmp_path):
    ops.rebuild()
    images = set(bpy.data.images.keys())
    ops.add_panorama(filepath=str(written(tmp_path, "b", Papered(), SECOND)))
    assert api.list_panoramas(box)[1].pose.capture_point == pytest.approx(SECOND.eye, abs=0.03)
    pairs = [{"point": SECOND.uv(mark), "position": np.add(mark, (0.2, 0, 0)).tolist()} for mark in MARKS]
    ops.place_panorama(panorama=2, points=json.dumps(pairs), keep_geometry=True)
    assert api.list_panoramas(box)[1].pose.capture_point == pytest.approx(np.add(SECOND.eye, (0.2, 0, 0)), abs=0.01)
    assert api.next_step(bpy.context.scene) == "render"
    ops.remove_panorama(panorama=2)
    assert api.next_step(bpy.context.scene) == "rebuild"
    assert view_error(Papered(), (0.3, 0.2, 1.2))[0] < 0.15
    ops.rebuild()
    assert set(bpy.data.images.keys()) - {"Render Result"} == images


def test_a_panorama_of_another_place_is_left_out_by_name(box, tmp_path):
    job = box.job
    (warning,) = api.add_panorama(box, written(tmp_path, "other", ELSEWHERE, SECOND)).warnings
    assert (warning.split(":")[0], box.job) == ("other.exr was left out", job)


def test_cancelling_leaves_the_stage_as_it_was(box, tmp_path):
    api.light_stage(box)
    job, images = box.job, set(bpy.data.images.keys())
    pairs = [{"point": SECOND.uv(mark), "same": FIRST.uv(mark)} for mark in MARKS]
    steps = api.add_panorama_steps(box, written(tmp_path, "b", Papered(), SECOND), points=pairs)
    while next(steps).label != "Finding lamps":
        pass
    assert api.list_panoramas(box)[1].pose.capture_point == pytest.approx(SECOND.eye, abs=0.02)
    steps.close()
    assert (box.job, set(bpy.data.images.keys()), api.next_step(bpy.context.scene)) == (job, images, "render")


def test_clicks_stand_the_first_panorama_in_a_model_which_stays_where_it_is(tmp_path):
    stage = api.open_panorama(written(tmp_path, "a", Papered(), FIRST, 128))
    bpy.ops.mesh.primitive_cube_add(size=1, location=(0.7, 0.45, 1.4), scale=(5.8, 4.3, 2.8))
    model = bpy.context.object
    bpy.ops.object.transform_apply()
    model.location, model.rotation_euler.z = (10, -4, 3), 0.8
    api.join_stage(stage, [model])
    bpy.context.view_layer.update()
    matrix = np.array(model.matrix_world)
    marks = [*MARKS, (3.6, 2.6, 0), (-2.2, 2.6, 2.8)]
    api.place_panorama(stage, 1, [{"point": FIRST.uv(mark), "position": matrix[:3] @ (*mark, 1)} for mark in marks])
    assert np.array(model.matrix_world) == pytest.approx(matrix, abs=1e-4)
    assert stage.to_scene(stage.fit.pose.capture_point) == pytest.approx(matrix[:3] @ (*FIRST.eye, 1), abs=0.01)
    assert stage.fit.pose.camera_height == pytest.approx(1.45, abs=0.01)
    assert stage.matrix[:3, :3] @ stage.fit.pose.world_from_panorama == pytest.approx(
        matrix[:3, :3] @ FIRST.rotation, abs=0.005
    )


def test_the_tour_command_edits_a_saved_stage(flat, tmp_path):
    blend = shutil.copy(flat / "scene.blend", tmp_path / "mine.blend")
    assert main(["edit-tour", str(blend), "--remove", "1", "-o", str(tmp_path / "out")]) == 2
    assert main(["edit-tour", str(blend), "--remove", "2", "-o", str(tmp_path / "out")]) == 0
    assert len(json.loads((tmp_path / "out/report.json").read_text())["panoramas"]) == 1
    assert [shape.type for shape in api.find_stage().job.shapes] == ["room"]


def test_a_doorway_that_is_drawn_opens_the_wall(ops, box):
    def reach():
        return api.shell_caster(box).cast(np.array([0, np.mean(DOOR), 1]), np.array([1.0, 0, 0])).position[0]

    api.add_shape(box, "room", corners=NEXT_ROOM, height=BOX.height)
    assert reach() == pytest.approx(3.6, abs=0.01)
    threshold = [(3.6, DOOR[0], 0), (3.75, DOOR[0], 0), (3.75, DOOR[1], 0), (3.6, DOOR[1], 0)]
    ops.add_shape(type="doorway", points=json.dumps([FIRST.uv(each) for each in threshold]), height=DOOR_HEIGHT)
    assert reach() == pytest.approx(np.max(NEXT_ROOM, axis=0)[0], abs=0.01)
