"""A small shot with the settings of a production: a compositor, an edit, stereo."""

import bpy


def glowing_shot():
    """Open Blender's default scene, quick to render, under a world of (0.1, 0.2, 0.4)."""
    bpy.ops.wm.read_homefile()
    scene = bpy.context.scene
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = (0.1, 0.2, 0.4, 1)
    make_quick(scene)
    return scene


def make_quick(scene):
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = 32, 16, 100


def compositor(scene, *, stops=None):
    """Give the scene a compositor, which grades by `stops` or has no picture. Returns it and the render's socket."""
    if bpy.app.version >= (5, 0):
        tree = bpy.data.node_groups.new("Grade", "CompositorNodeTree")
        if hasattr(scene, "compositor_effects"):
            scene.compositor_effects.new("Grade").node_group = tree
        else:
            scene.compositing_node_group = tree
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
    else:
        scene.use_nodes = True
        tree = scene.node_tree
        tree.nodes.clear()
    image = tree.nodes.new("CompositorNodeRLayers").outputs[0]
    if stops is not None:
        grade = tree.nodes.new("CompositorNodeExposure")
        grade.inputs[1].default_value = stops
        output = tree.nodes.new("NodeGroupOutput" if bpy.app.version >= (5, 0) else "CompositorNodeComposite")
        tree.links.new(image, grade.inputs[0])
        tree.links.new(grade.outputs[0], output.inputs[0])
    return tree, image


def add_file_output(tree, socket, folder):
    node = tree.nodes.new("CompositorNodeOutputFile")
    if bpy.app.version >= (5, 0):
        node.directory = f"{folder}/"
        node.file_output_items.new("RGBA", "Image")
    else:
        node.base_path = f"{folder}/"
    tree.links.new(socket, node.inputs[0])
    return node


def writing_group(folder):
    """Return a compositor group that writes its input to a folder."""
    group = bpy.data.node_groups.new("Deliver", "CompositorNodeTree")
    group.interface.new_socket("Image", in_out="INPUT", socket_type="NodeSocketColor")
    add_file_output(group, group.nodes.new("NodeGroupInput").outputs[0], folder)
    return group


def add_red_strip(scene):
    editor = scene.sequence_editor_create()
    strips = editor.strips if hasattr(editor, "strips") else editor.sequences
    end = {"length": 100} if bpy.app.version >= (5, 0) else {"frame_end": 100}
    strips.new_effect("Slate", "COLOR", 1, 1, **end).color = (1, 0, 0)


def settings_of(scene):
    render = scene.render
    owners = (render, render.image_settings, render.ffmpeg, scene.cycles)
    plain = (bool, int, float, str)
    values = [{key: getattr(owner, key) for key in owner.bl_rna.properties.keys()} for owner in owners]  # noqa: SIM118
    return [{key: value for key, value in own.items() if isinstance(value, plain)} for own in values]
