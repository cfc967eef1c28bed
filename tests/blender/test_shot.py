"""Placing objects and framing a shot, by functions, operators and the command."""

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from plyfile import PlyData

from panostage import api
from panostage.cli import main
from support import truth
from support.rooms import BOX

TABLE = {"corners": [(1.4, 0.4), (2.2, 0.4), (2.2, 1.2), (1.4, 1.2)], "height": 0.7}
WALL = max(x for x, _ in BOX.outline)


def bounds(stage, *objects):
    """Return the lowest and the highest corner of what the viewport shows of objects, in the stage's frame."""
    shown = bpy.context.evaluated_depsgraph_get().object_instances
    own = (each for each in shown if (each.parent or each.object).original in objects and each.object.type == "MESH")
    points = [stage.from_scene(each.matrix_world @ vertex.co) for each in own for vertex in each.object.data.vertices]
    return np.min(points, axis=0), np.max(points, axis=0)


def foot(stage, *objects):
    low, high = bounds(stage, *objects)
    return [*(low + high)[:2] / 2, low[2]]


def monkey(**keys):
    bpy.ops.mesh.primitive_monkey_add(size=0.3, **{"location": (9, 9, 9), "rotation": (0.4, 0.3, 0), **keys})
    return bpy.context.object


def family():
    parent = bpy.data.objects.new("Parent", None)
    bpy.context.scene.collection.objects.link(parent)
    child = monkey(location=(1, 2, 3))
    child.parent, parent.rotation_mode, parent.scale = parent, "QUATERNION", (-1, 1, 1)
    return parent, child


def instance():
    collection, source = bpy.data.collections.new("Asset"), monkey()
    source.users_collection[0].objects.unlink(source)
    collection.objects.link(source)
    bpy.ops.object.collection_instance_add(collection="Asset")
    return (bpy.context.object,)


@pytest.mark.parametrize("make", [lambda: (monkey(),), family, instance])
@pytest.mark.parametrize(("place", "turn"), [((1.5, -0.8, 0), 0), ((1.8, 0.8, 0.7), 40)])
def test_objects_stand_on_the_clicked_point_of_a_moved_and_scaled_stage(stage, make, place, turn):
    api.add_shape(stage, "polygon", **TABLE)
    api.move_stage(stage, (3, -2, 1), 50)
    stage.root.scale = (2, 2, 2)
    objects = make()
    api.place_objects(stage, objects, BOX.uv([place])[0], turn=turn)
    assert foot(stage, *objects) == pytest.approx(place, abs=0.03 if turn else 1e-3)
    assert bounds(stage, *objects)[0][2] == pytest.approx(place[2], abs=1e-3)
    eye = stage.fit.pose.capture_point
    assert api.object_under(stage, eye, np.mean(bounds(stage, *objects), axis=0) - eye)[0] == objects[0]


def test_at_a_wall_an_object_stands_before_it(stage):
    api.place_objects(stage, [obj := monkey()], BOX.uv([(WALL, -1, 1.2)])[0], turn=70)
    low, high = bounds(stage, obj)
    assert (low[2], high[0]) == pytest.approx((0, WALL), abs=0.01)


def test_each_object_drops_by_itself_and_the_stage_stays(stage):
    table = api.add_shape(stage, "polygon", **TABLE)
    places = {(1.8, 0.8, 2): 0.7, (1, -1, 1): 0, (-1, 0, -2): 0, (1.8, 0.8, 0.6): 0.7}
    objects, lost = [monkey(location=place) for place in places], monkey()
    (warning,) = api.drop_to_surface(stage, [*objects, lost, table])
    assert [bounds(stage, obj)[0][2] for obj in objects] == pytest.approx(list(places.values()), abs=1e-3)
    assert (lost.name in warning, lost.location[:], table.location.z) == (True, (9, 9, 9), 0)
    with pytest.raises(api.InputError, match="objects: none is an object of your own"):
        api.place_objects(stage, [table, bpy.context.scene.camera])


def test_the_snap_surface_is_solid_hides_no_wall_and_is_in_no_render_or_ray(stage):
    scene = bpy.context.scene
    assert "Snap Surface" not in scene.objects
    api.add_snap_surface(stage)
    table = api.add_shape(stage, "polygon", **TABLE)
    api.light_stage(stage)
    solid = scene.objects["Snap Surface"]
    assert (solid.display_type, solid.hide_select, solid.hide_render) == ("SOLID", True, True)
    assert bounds(stage, solid)[1] == pytest.approx([*np.max(BOX.outline, axis=0), 0.7], abs=1e-3)
    for place, expected in (((1.8, 0.8, 2), table), ((1, -1, 2), scene.objects["Room"])):
        assert scene.ray_cast(bpy.context.evaluated_depsgraph_get(), place, (0, 0, -1))[4] == expected


@pytest.mark.exact
def test_the_grey_ball_reflects_18_percent_and_the_chrome_one_the_room(stage):
    grey, chrome = api.add_reference_balls(stage)
    assert [bounds(stage, ball)[0][2] for ball in (grey, chrome)] == pytest.approx([0, 0], abs=1e-3)
    assert (api.add_reference_balls(stage)[0].location - grey.location).length > 0.3
    for obj in bpy.context.scene.objects:
        obj.hide_render = obj not in (grey, chrome)
    bpy.context.scene.world = bpy.data.worlds.new("White")
    bpy.context.scene.world.color = (1, 1, 1)
    bpy.context.scene.world.use_nodes = True
    bpy.context.scene.world.node_tree.nodes["Background"].inputs[0].default_value = (1, 1, 1, 1)
    for ball, reflectance in ((grey, 0.18), (chrome, 0.66)):
        truth.lens_camera(np.array(ball.location) + np.array([0, 0.01, 2]), np.array(ball.location), 900, (8, 8))
        assert truth.render((8, 8), 16, denoise=False).mean() == pytest.approx(reflectance, rel=0.05)


def test_the_camera_frames_the_objects_and_one_of_the_users_does_not_move(stage):
    scene, obj = bpy.context.scene, monkey(location=(-1.5, 1, 0.3))
    scene.camera.keyframe_insert("location")
    own, before = scene.camera, scene.camera.matrix_basis.copy()
    camera = api.aim_camera(stage, [obj])
    assert (scene.camera, own.matrix_basis) == (camera, before)
    assert api.aim_camera(stage, [obj]) == camera != own
    x, y, _ = np.array([world_to_camera_view(scene, camera, obj.matrix_world @ at.co) for at in obj.data.vertices]).T
    assert ((x.min() + x.max()) / 2, (y.min() + y.max()) / 2) == pytest.approx((0.5, 0.5), abs=0.05)
    assert 0.2 < np.ptp(y) < 0.6
    assert api.focus_camera(obj.location) == pytest.approx(world_to_camera_view(scene, camera, obj.location).z)
    with pytest.raises(api.InputError, match="behind the camera"):
        api.focus_camera((1.5, -1, 2))


def test_the_exposure_is_the_views_alone(stage):
    before = truth.render((16, 9), 4, denoise=False)
    stops = api.expose_view(stage)
    assert 0.15 < np.median(before) * 2**stops < 0.5
    assert truth.render((16, 9), 4, denoise=False) == pytest.approx(before, rel=1e-3)


@pytest.mark.parametrize("touch", ["", "cube", "object", "saved"])
def test_only_a_new_file_is_set_up(built, tmp_path, touch):
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    scene, cube = bpy.context.scene, bpy.data.objects["Cube"]
    cube.location.x += touch == "cube"
    if touch == "object":
        monkey()
    if touch == "saved":
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "mine.blend"))
    api.light_stage(stage := api.add_stage(built.parent / "job.json", location=(1, 2, 0), heading=30))
    assert bool(api.set_up_new_file(stage, scene)) == (not touch)
    if touch:
        assert (cube.scale.x, scene.camera.parent, scene.view_settings.exposure) == (1, None, 0)
        return
    assert scene.camera.matrix_world.translation[:] == pytest.approx((1, 2, BOX.camera_height), abs=1e-4)
    assert world_to_camera_view(scene, scene.camera, cube.location)[:2] == pytest.approx((0.5, 0.35), abs=0.1)
    assert (api.set_up_new_file(stage, scene), api.list_warnings(stage)) == ([], [])
    behind = stage.to_scene(stage.from_scene(cube.location) * (-1, -1, 0))
    assert api.follow_with_camera(stage, behind)
    assert not api.follow_with_camera(stage, behind)
    scene.camera.rotation_euler.z += 2
    assert not api.follow_with_camera(stage, behind)


def test_the_command_places_aims_and_focuses_in_a_copy(stage, tmp_path, capsys):
    monkey()
    bpy.ops.wm.save_mainfile()
    source, point = bpy.data.filepath, BOX.uv([(1.5, -0.8, 0)])[0]
    words = ["shot", source, "-o", tmp_path / "shot.blend", "--objects", "Suzanne", "--point", *point]
    assert main(list(map(str, [*words, "--balls", "--lens", 28, "--focus", *point, "--expose", "--heading", 90]))) == 0
    assert "before the picture stretches" in capsys.readouterr().err
    scene = truth.open_scene(tmp_path / "shot.blend")
    assert foot(api.find_stage(), scene.objects["Suzanne"]) == pytest.approx((1.5, -0.8, 0), abs=1e-3)
    assert scene.objects["Suzanne"].location[:2] == pytest.approx((0.8, 1.5), abs=0.1)
    assert (scene.camera.data.lens, scene.camera.data.dof.use_dof, "Gray Ball" in scene.objects) == (28, True, True)
    assert truth.open_scene(source).objects["Suzanne"].location[:] == (9, 9, 9)
    assert main(list(map(str, [*words[:5], "Nobody"]))) == 2
    assert 'objects: the scene has no object named "Nobody"' in capsys.readouterr().err


def test_operators_place_and_correct_without_a_window(stage, ops):
    obj = monkey()
    ops.place(point=BOX.uv([(1.5, -0.8, 0)])[0])
    obj.location.z += 1
    ops.drop_to_surface()
    assert foot(stage, obj) == pytest.approx((1.5, -0.8, 0), abs=1e-3)
    ops.drag_shape(wall=1, distance=0.5)
    ops.insert_corner(corner=1, at=(WALL + 1, 0))
    assert bounds(stage, bpy.data.objects["Room"])[1][0] == pytest.approx(WALL + 1, abs=1e-3)
    ops.delete_corner()
    assert bounds(stage, bpy.data.objects["Room"])[1][0] == pytest.approx(WALL + 0.5, abs=1e-3)


@pytest.mark.parametrize("count", [200, 5000])
def test_about_as_many_vpls_are_written_as_are_asked_for(stage, tmp_path, count):
    api.export(bpy.context.scene, tmp_path / "vpls.ply", vpls=count)
    assert PlyData.read(tmp_path / "vpls.ply")["vertex"].count == pytest.approx(count, rel=0.1)
