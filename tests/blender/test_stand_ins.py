"""A joined object's stand-in holds what Cycles renders of the original."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from panostage import api
from panostage.addon.blender.stage.geometry import surfaces
from support import truth


def cube(size=0.3, location=(0, 0, 0)):
    bpy.ops.mesh.primitive_cube_add(size=size, location=location)
    return bpy.context.object


def grid():
    bpy.ops.mesh.primitive_grid_add(size=0.4, x_subdivisions=2, y_subdivisions=2)
    return bpy.context.object


def with_nodes(obj, make):
    """Give an object geometry nodes. `make` gets a function that adds a node, and the object's own geometry."""
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")

    def node(kind, *inputs):
        made = tree.nodes.new(kind if kind.startswith("Node") else f"GeometryNode{kind}")
        if kind == "Switch":
            made.input_type = "GEOMETRY"
        for key, value in inputs:
            if isinstance(value, bpy.types.NodeSocket):
                tree.links.new(value, made.inputs[key])
            else:
                made.inputs[key].default_value = value
        return made.outputs[0] if made.outputs else None

    node("NodeGroupOutput", (0, make(node, node("NodeGroupInput"))))
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    return obj


def nested_instances():
    def make(node, own):
        corners = node("MeshCube", ("Size", (0.08,) * 3))
        cluster = node("InstanceOnPoints", (0, corners), ("Instance", node("MeshCube", ("Size", (0.05,) * 3))))
        scattered = node("InstanceOnPoints", (0, own), ("Instance", cluster), ("Scale", (1, -1, 1)))
        return node("Switch", (0, node("IsViewport")), ("False", scattered), ("True", own))

    return with_nodes(grid(), make)


def subdivided(levels=1):
    obj = cube(0.5)
    modifier = obj.modifiers.new("Subdivision", "SUBSURF")
    modifier.levels, modifier.render_levels = 0, levels
    return obj


def simplified():
    render = bpy.context.scene.render
    render.use_simplify, render.simplify_subdivision, render.simplify_subdivision_render = True, 0, 2
    return subdivided(4)


def multires():
    obj = cube(0.5)
    modifier = obj.modifiers.new("Multires", "MULTIRES")
    bpy.ops.object.multires_subdivide(modifier=modifier.name)
    modifier.levels = 0
    return obj


def switched_modifiers():
    obj = cube(0.15)
    obj.modifiers.new("Render", "ARRAY").show_viewport = False
    obj.modifiers.new("Viewport", "TRIANGULATE").show_render = False
    obj.modifiers["Render"].relative_offset_displace = (0, 1.5, 0)
    obj.scale.z = -1
    return obj


def collection_instance():
    collection = bpy.data.collections.new("Asset")
    for y, is_rendered in ((-0.2, True), (0, False), (0.2, True)):
        part = cube(0.15, (0, y, 0))
        part.users_collection[0].objects.unlink(part)
        collection.objects.link(part)
        part.hide_render, part.hide_viewport = not is_rendered, is_rendered
    bpy.ops.object.empty_add()
    obj = bpy.context.object
    obj.instance_type, obj.instance_collection = "COLLECTION", collection
    return obj


def instancer(kind):
    obj = grid()
    obj.instance_type, obj.show_instancer_for_render = kind, kind == "FACES"
    cube(0.1).parent = obj
    return obj


def particles():
    part, obj = cube(1, (0, 0, -9)), grid()
    settings = obj.modifiers.new("Particles", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.render_type, settings.instance_object = "HAIR", "OBJECT", part
    settings.count, settings.display_percentage, settings.particle_size = 10, 20, 0.03
    return obj


def ring():
    bpy.ops.curve.primitive_bezier_circle_add(radius=0.2, rotation=(0, 1.5, 0))
    curve = bpy.context.object.data
    curve.resolution_u, curve.render_resolution_u, curve.bevel_depth, curve.bevel_resolution = 1, 3, 0.05, 0
    return bpy.context.object


def text():
    bpy.ops.object.text_add(rotation=(1.5, 0, 1.5))
    bpy.context.object.data.body, bpy.context.object.data.size = "I", 0.6
    return bpy.context.object


# How each is made, and the faces that a render has of it.
KINDS = (
    (nested_instances, 9 * 8 * 6),
    (subdivided, 24),
    (simplified, 96),
    (multires, 24),
    (switched_modifiers, 12),
    (collection_instance, 12),
    (lambda: instancer("VERTS"), 9 * 6),
    (lambda: instancer("FACES"), 4 + 4 * 6),
    (particles, 4 + 10 * 6),
    (ring, 4 * 3 * 4),
    (text, 2),
)


def stand_ins(stage):
    return {obj.name.removesuffix(" Stand-in"): obj for obj in stage.generated("stand-in").values()}


def positions_in_render():
    """Render the position of the first surface in each pixel, whatever its material."""
    material = truth.material("Emission", (0, 0, 0))
    tree = material.node_tree
    tree.links.new(tree.nodes.new("ShaderNodeNewGeometry").outputs["Position"], tree.nodes["Shader"].inputs[0])
    material.cycles.emission_sampling = "NONE"
    bpy.context.view_layer.material_override = material
    return truth.render((160, 120), 1, denoise=False)


def differing_pixels(positions):
    return (np.abs(positions_in_render() - positions).max(axis=-1) > 1e-3).sum()


def test_stand_ins_render_as_their_originals_did(stage):
    truth.lens_camera((0.3, 0, 2), (2.8, 0, 1.1), 26, (160, 120))
    empty = positions_in_render()
    scene, objects = bpy.context.scene, [make() for make, _ in KINDS]
    for index, obj in enumerate(objects):
        obj.location = (2.8, 0.7 * (index % 4) - 1, 0.4 + 0.7 * (index // 4))
    original = positions_in_render()
    api.join_stage(stage, objects)
    for _ in range(2):
        assert api.light_stage(stage).warnings == []
    made = stand_ins(stage)
    assert [len(made[obj.name].data.polygons) for obj in objects] == [faces for _, faces in KINDS]
    assert differing_pixels(original) <= 2
    assert (api.next_step(scene), objects[1].modifiers[0].levels) == ("render", 0)

    # Stand-ins follow their originals, and nothing else of those renders.
    for obj in objects:
        obj.location.z += 10
    assert differing_pixels(empty) == 0
    for obj in objects:
        obj.location.z -= 10
    for obj in made.values():
        obj.hide_render = True
    assert differing_pixels(empty) == 0

    api.leave_stage(stage, objects)
    assert not stand_ins(stage)
    assert differing_pixels(original) <= 2


def test_mirrored_instances_keep_their_fronts(stage):
    obj = nested_instances()
    obj.scale.x = -1
    (member,) = surfaces.evaluate_objects(stage, [obj], bpy.context.scene)
    polygons = member.surface.polygons
    volume = (polygons.area_vectors * polygons.vertices[polygons.corners[polygons.starts]]).sum() / 3
    assert volume == pytest.approx(9 * 8 * 0.05**3, rel=1e-4)


def test_what_a_stand_in_cannot_hold_is_named(stage, monkeypatch):
    monkeypatch.setattr(surfaces, "MOST_COPIED_FACES", 100)
    furry, forest = cube(location=(2, 0, 1)), nested_instances()
    furry.modifiers.new("Fur", "PARTICLE_SYSTEM").particle_system.settings.type = "HAIR"
    misty = with_nodes(cube(), lambda node, own: node("JoinGeometry", (0, own), (0, node("VolumeCube"))))
    cloud = with_nodes(cube(), lambda node, own: node("MeshToPoints", (0, own)))
    furry.name, misty.name, cloud.name, forest.name = "Furry", "Misty", "Cloud", "Forest"
    api.join_stage(stage, [furry, misty, cloud, forest])
    warnings = {warning.split('"')[1]: warning for warning in api.light_stage(stage).warnings}
    lacks = {"Furry": "hair", "Misty": "volumes", "Cloud": "points", "Forest": "instances"}
    assert {name: lacks[name] in warning for name, warning in warnings.items()} == dict.fromkeys(lacks, True)
    assert (sorted(stand_ins(stage)), cloud.hide_render, forest.hide_render) == (["Furry", "Misty"], False, False)


def test_a_linked_object_stays_hidden_in_the_saved_file_or_is_named(stage, tmp_path):
    assets = [subdivided(), subdivided()]
    for obj, name in zip(assets, ("Alone", "Shared"), strict=True):
        obj.name, obj.matrix_world = name, Matrix.Translation((2, 0, 1))
    bpy.data.libraries.write(str(tmp_path / "assets.blend"), set(assets))
    bpy.data.batch_remove(assets)
    with bpy.data.libraries.load(str(tmp_path / "assets.blend"), link=True) as (_, linked):
        linked.objects = ["Alone", "Shared"]
    bpy.context.scene.collection.objects.link(linked.objects[1])
    api.join_stage(stage, linked.objects)
    (warning,) = api.light_stage(stage).warnings
    assert warning.startswith('"Shared" is linked')
    bpy.ops.wm.save_mainfile()
    truth.open_scene(bpy.data.filepath)
    made = stand_ins(api.find_stage())
    assert [len(made[name].data.polygons) for name in ("Alone", "Shared")] == [24, 24]
    assert [collection.hide_render for collection in bpy.data.objects["Alone"].users_collection] == [True]
    assert api.next_step(bpy.context.scene) == "render"
