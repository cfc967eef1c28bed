"""One object of each kind that production scenes hold, for exports to carry. Those that move rise 1 m over the shot."""

import bpy
import numpy as np

FIRST, LAST, FPS = 3, 7, 30


def linked(name, data=None, location=(0, 0, 0), collection=None):
    obj = bpy.data.objects.new(name, data)
    obj.location = location
    (collection or bpy.context.scene.collection).objects.link(obj)
    return obj


def square(name, location=(0, 0, 0), collection=None):
    """A square of 1 m: two triangles."""
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [], [range(4)])
    return linked(name, mesh, location, collection)


def keyed(owner, path, start, end, index=-1):
    for frame, value in ((LAST, end), (FIRST, start)):
        if index < 0:
            setattr(owner, path, value)
        else:
            getattr(owner, path)[index] = value
        owner.keyframe_insert(path, index=index, frame=frame)
    return owner


def rising(obj):
    return keyed(obj, "location", obj.location.z, obj.location.z + 1, index=2)


def with_nodes(obj, build):
    """Add a geometry nodes modifier. `build` gets a function that adds a node, and the input; it returns the output."""
    tree = bpy.data.node_groups.new(obj.name, "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")

    def node(kind, inputs=(), **properties):
        made = tree.nodes.new(kind if "Node" in kind else f"GeometryNode{kind}")
        for name, value in properties.items():
            setattr(made, name, value)
        for key, value in dict(inputs).items():
            if isinstance(value, bpy.types.NodeSocket):
                tree.links.new(value, made.inputs[key])
            else:
                made.inputs[key].default_value = value
        return made.outputs[0]

    tree.links.new(build(node, node("NodeGroupInput")), tree.nodes.new("NodeGroupOutput").inputs[0])
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    return obj


def _cubes_on(node, points):
    return node("InstanceOnPoints", {"Points": points, "Instance": node("MeshCube", {"Size": (0.2, 0.2, 0.2)})})


def _lifted(node, geometry):
    height = node("ShaderNodeMapRange", {0: node("InputSceneTime"), 1: FIRST / FPS, 2: LAST / FPS})
    return node("SetPosition", {"Geometry": geometry, "Offset": node("ShaderNodeCombineXYZ", {"Z": height})})


def particles(obj, **settings):
    own = obj.modifiers.new("Particles", "PARTICLE_SYSTEM").particle_system.settings
    for name, value in settings.items():
        setattr(own, name, value)
    return obj


def _hidden_collection(name, *, in_scene):
    collection = bpy.data.collections.new(name)
    if in_scene:
        bpy.context.scene.collection.children.link(collection)
        bpy.context.view_layer.layer_collection.children[name].exclude = True
    return collection


def _subdivided(obj):
    modifier = obj.modifiers.new("Subdivision", "SUBSURF")
    modifier.subdivision_type, modifier.levels, modifier.render_levels = "SIMPLE", 0, 2
    return obj


def add_instances():
    rising(with_nodes(square("Scatter"), _cubes_on))
    square("Rider").parent = rising(_subdivided(square("Horse")))
    with_nodes(square("Swarm"), lambda node, geometry: _cubes_on(node, _lifted(node, geometry)))
    tiles = square("Tiles")
    tiles.instance_type, tiles.show_instancer_for_render = "VERTS", False
    square("Tile").parent = tiles
    kit = _hidden_collection("Kit", in_scene=False)
    square("Part", collection=kit)
    _subdivided(square("FinePart", collection=kit))
    group = linked("Group", location=(0, 0, 2))
    group.instance_type, group.instance_collection = "COLLECTION", kit
    leaf = square("Leaf", collection=_hidden_collection("Sources", in_scene=True))
    bush = particles(square("Bush"), type="HAIR", count=5, render_type="OBJECT", instance_object=leaf)
    bush.particle_systems[0].settings.display_percentage = 40
    bush.show_instancer_for_render = False


def add_render_only():
    _subdivided(square("Fine"))
    square("Arrayed").modifiers.new("Array", "ARRAY").show_viewport = False
    square("Unseen").hide_viewport = True

    def cubes_in_renders(node, geometry):
        inputs = {"Switch": node("IsViewport"), "False": _cubes_on(node, geometry), "True": geometry}
        return node("Switch", inputs, input_type="GEOMETRY")

    with_nodes(square("Proxy"), cubes_in_renders)


def add_hair_points_and_volumes():
    particles(square("Scalp"), type="HAIR", count=6, hair_length=0.2)
    hair = bpy.data.hair_curves.new("Groom")
    hair.add_curves([4] * 3)
    hair.attributes["position"].data.foreach_set("vector", np.linspace(0, 1, 36))
    linked("Groom", hair)
    with_nodes(square("Dust"), lambda node, geometry: node("MeshToPoints", {"Mesh": geometry}))
    with_nodes(square("Smoke"), lambda node, _: node("VolumeCube", {f"Resolution {axis}": 4 for axis in "XYZ"}))
    bpy.ops.object.text_add()
    bpy.context.object.name = "Title"
    bpy.ops.object.metaball_add()
    bpy.context.object.name = "Blob"


def add_motion():
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end, scene.frame_current, scene.render.fps = FIRST, LAST, FIRST, FPS
    keyed_square = rising(square("Keyed"))
    rig = rising(square("Handle", collection=_hidden_collection("Controls", in_scene=True)))
    square("Child").parent = rig
    square("Constrained").constraints.new("COPY_LOCATION").target = rig
    variable = (driver := square("Driven").driver_add("location", 2).driver).variables.new()
    variable.targets[0].id, variable.targets[0].data_path = keyed_square, "location.z"
    driver.expression = variable.name
    scene.camera = rising(linked("Shot", bpy.data.cameras.new("Shot")))
    keyed(scene.camera.data, "lens", 20, 40)
    keyed(rising(linked("Torch", bpy.data.lights.new("Torch", "POINT"))).data, "energy", 10, 20)
    rising(linked("Softbox", bpy.data.lights.new("Softbox", "AREA")))
    keyed(square("Late"), "hide_render", True, False)


def add_deformation(parent=None):
    morph = square("Morph")
    morph.shape_key_add()
    key = morph.shape_key_add(name="Up")
    for point in key.data:
        point.co.z = 1
    keyed(key, "value", 0, 1)

    rig = linked("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Bone").tail = (0, 0, 1)
    bpy.ops.object.mode_set(mode="OBJECT")
    keyed(rig.pose.bones[0], "location", 0, 1, index=1)
    skin = square("Skin")
    skin.vertex_groups.new(name="Bone").add(range(4), 1, "REPLACE")
    skin.parent = skin.modifiers.new("Armature", "ARMATURE").object = rig
    _subdivided(skin)
    rig.parent = parent

    with_nodes(square("Wave"), _lifted)


def add_all(parent=None):
    add_motion()
    add_instances()
    add_render_only()
    add_hair_points_and_volumes()
    add_deformation(parent)
