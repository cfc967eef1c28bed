"""The objects, shadows and backdrop in Blender's own render, so that a render farm needs no add-on for them.

Two more scenes show the objects alone and the empty stage. The shot's compositor renders them with each frame, and
writes the layers by the formula of `RenderLayers`.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from ...core.errors import InputError
from ...core.image.render_layers import FAINT
from ..common.checks import check_camera, view_layer_of
from ..common.data import assign, assign_known, overridden
from ..common.keys import GENERATED_ID, RENDER_LAYERS
from ..stage.geometry.surfaces import member_objects
from ..stage.lamps.photographed import present_lamps
from ..stage.model import Stage

# With these, what is behind glass counts as backdrop.
CLEAR_GLASS = {"film_transparent_glass": True, "film_transparent_roughness": 1.0}
# Keeps the shadows at 1 where the backdrop is black.
_FLOOR = 1e-5


def stage_objects(scene: bpy.types.Scene) -> set[bpy.types.Object]:
    """Return the objects that belong to the photographed place, as opposed to the added ones."""
    stages = Stage.all_in(scene)
    real = {obj for stage in stages for obj in (*member_objects(stage), *present_lamps(stage))}
    return real | {obj for stage in stages for obj in stage.objects() if GENERATED_ID in obj}


def _trees(scene: Any) -> list[Any]:
    if hasattr(scene, "compositor_effects"):
        return [effect.node_group for effect in scene.compositor_effects if effect.node_group]
    return list(filter(None, [scene.compositing_node_group if bpy.app.version >= (5, 0) else scene.node_tree]))


def _own_nodes(scene: bpy.types.Scene) -> list[tuple[Any, Any]]:
    return [(tree, node) for tree in _trees(scene) for node in tree.nodes if RENDER_LAYERS in node]


def has_render_layers(scene: bpy.types.Scene) -> bool:
    """Tell whether `add_render_layers` has set the scene up."""
    return bool(_own_nodes(scene))


@contextmanager
def without_render_layers(scene: bpy.types.Scene) -> Iterator[None]:
    """Spare a render inside the block the two other scenes."""
    with ExitStack() as stack:
        for _, node in _own_nodes(scene):
            if getattr(node, "scene", scene) != scene:
                stack.enter_context(overridden(node, mute=True))
        yield


def remove_render_layers(scene: bpy.types.Scene) -> None:
    """Remove the scenes and the nodes that `add_render_layers` made."""
    for tree, node in _own_nodes(scene):
        other = getattr(node, "scene", None)
        tree.nodes.remove(node)
        if other and other != scene and RENDER_LAYERS in other:
            made = [each for each in other.collection.children if RENDER_LAYERS in each]
            bpy.data.scenes.remove(other)
            bpy.data.batch_remove(made)


def add_render_layers(scene: bpy.types.Scene) -> list[str]:
    """Set a scene up, in place of an earlier set-up. Returns a line for each change."""
    Stage.of(scene)  # Refuses a scene without a stage.
    check_camera(scene)
    if scene.render.engine != "CYCLES" or scene.render.film_transparent:
        raise InputError("layers need Cycles, and a film that is not transparent", field=f'scene "{scene.name}"')
    remove_render_layers(scene)
    objects, backdrop = _layer_scene(scene, "Objects"), _layer_scene(scene, "Backdrop")
    objects.render.film_transparent = True
    assign(objects.cycles, **CLEAR_GLASS)
    real = _stage_collection(scene)
    objects.collection.children.link(real)
    _hold_out(objects.view_layers[0].layer_collection.children[real.name])
    for obj in list(backdrop.collection.objects):
        backdrop.collection.objects.unlink(obj)
    for child in list(backdrop.collection.children):
        backdrop.collection.children.unlink(child)
    backdrop.collection.children.link(real)
    for camera in {scene.camera, *(marker.camera for marker in scene.timeline_markers)} - {None}:
        backdrop.collection.objects.link(camera)
    path = os.path.join(os.path.dirname(scene.render.filepath), f"{bpy.path.clean_name(scene.name)}_layers_####")
    changes = _add_nodes(scene, objects, backdrop, path)
    return [f'Added the scenes "{objects.name}" and "{backdrop.name}", and nodes that write {path}.exr.', *changes]


def _hold_out(collection: bpy.types.LayerCollection) -> None:
    collection.holdout = True
    for child in collection.children:
        _hold_out(child)


def _layer_scene(scene: bpy.types.Scene, name: str) -> bpy.types.Scene:
    """Return a linked copy of a scene, with one view layer, no passes and no compositor."""
    copy: Any = scene.copy()
    copy.name, copy[RENDER_LAYERS] = f"{scene.name} {name}", 1
    for layer in [layer for layer in copy.view_layers if layer.name != view_layer_of(scene).name]:
        copy.view_layers.remove(layer)
    layer = copy.view_layers[0]
    passes = [name for name in layer.bl_rna.properties.keys() if name.startswith("use_pass_")]  # noqa: SIM118
    assign(layer, use=True, **{name: name == "use_pass_combined" for name in passes})
    assign(copy.render, use_compositing=False, use_sequencer=False)
    return copy


def _stage_collection(scene: bpy.types.Scene) -> bpy.types.Collection:
    """Collect the stages' objects. Their own collections are linked whole, so that a rebuild shows in it."""
    collection = bpy.data.collections.new(f"{scene.name} Stage")
    collection[RENDER_LAYERS] = 1
    for stage in Stage.all_in(scene):
        collection.objects.link(stage.root)
        for part in filter(None, (stage.part("surfaces"), stage.part("generated"))):
            collection.children.link(part)
    for obj in stage_objects(scene) - set(collection.all_objects):
        collection.objects.link(obj)
    return collection


def _compositor_of(scene: Any) -> tuple[Any, list[str]]:
    """Return the scene's compositor, switched on, and a line if it was off. A new one passes the picture through."""
    is_on = bool(_trees(scene)) and scene.render.use_compositing and (bpy.app.version >= (5, 0) or scene.use_nodes)
    scene.render.use_compositing = True
    if bpy.app.version < (5, 0):
        scene.use_nodes = True
    elif not _trees(scene):
        tree: Any = bpy.data.node_groups.new(f"{scene.name} Compositor", "CompositorNodeTree")
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        source, output = tree.nodes.new("CompositorNodeRLayers"), tree.nodes.new("NodeGroupOutput")
        source.scene, output.location = scene, (400, 0)
        tree.links.new(source.outputs[0], output.inputs[0])
        if hasattr(scene, "compositor_effects"):
            tree.allow_usage_in_scene_compositor_effect = True
            scene.compositor_effects.new(tree.name).node_group = tree
        else:
            scene.compositing_node_group = tree
    return _trees(scene)[0], [] if is_on else ["Switched the compositor on."]


class _Nodes:
    """Adds marked nodes to a compositor, in a row under the user's."""

    def __init__(self, tree: Any) -> None:
        self.tree, self._x = tree, 0
        self._y = min((node.location.y for node in tree.nodes), default=0) - 600

    def new(self, kind: str, *inputs: Any, at: tuple[int, ...] = (), **properties: Any) -> Any:
        """Add a node whose first inputs, or those `at` these indices, get sockets or constants."""
        node = self.tree.nodes.new(kind)
        assign(node, location=(self._x, self._y), **properties)
        node[RENDER_LAYERS], self._x = 1, self._x + 260
        for index, value in zip(at or range(len(inputs)), inputs, strict=True):
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, node.inputs[index])
            else:
                node.inputs[index].default_value = value
        return node

    def render_of(self, scene: bpy.types.Scene) -> Any:
        return self.new("CompositorNodeRLayers", scene=scene, layer=view_layer_of(scene).name).outputs

    def math(self, operation: str, *colours: Any) -> Any:
        """Apply one of the Mix node's operations to two colours. A number is a grey."""
        values = [(each, each, each, 1) if isinstance(each, int | float) else each for each in colours]
        if bpy.app.version < (5, 0):
            return self.new("CompositorNodeMixRGB", 1.0, *values, blend_type=operation).outputs[0]
        return self.new("ShaderNodeMix", 1.0, *values, at=(0, 6, 7), data_type="RGBA", blend_type=operation).outputs[2]


def _add_nodes(scene: bpy.types.Scene, objects: bpy.types.Scene, backdrop: bpy.types.Scene, path: str) -> list[str]:
    tree, changes = _compositor_of(scene)
    nodes = _Nodes(tree)
    math = nodes.math
    (picture, *_), (alone, alpha, *_), (empty, *_) = map(nodes.render_of, (scene, objects, backdrop))
    clear, faint = math("SUBTRACT", 1, alpha), math("MULTIPLY", alpha, FAINT)
    doubt, rest = math("MULTIPLY", faint, faint), math("LIGHTEN", math("SUBTRACT", picture, alone), 0)
    passed = math("DIVIDE", math("ADD", rest, math("MULTIPLY", clear, _FLOOR)), math("ADD", empty, _FLOOR))
    weight = math("ADD", math("MULTIPLY", clear, clear), doubt)
    shadows = math("DIVIDE", math("ADD", math("MULTIPLY", clear, passed), doubt), weight)
    own = math("LIGHTEN", math("SUBTRACT", picture, math("MULTIPLY", math("MULTIPLY", clear, shadows), empty)), 0)
    with_alpha = nodes.new("CompositorNodeSetAlpha", own, alpha)
    assign_known(with_alpha, mode="REPLACE_ALPHA")
    if "Type" in with_alpha.inputs:
        with_alpha.inputs["Type"].default_value = "Replace Alpha"
    layers = {"Combined": picture, "objects": with_alpha.outputs[0], "shadows": shadows, "backdrop": empty}

    output = nodes.new("CompositorNodeOutputFile", label="PanoStage Layers")
    assign_known(output.format, media_type="MULTI_LAYER_IMAGE")
    assign(output.format, file_format="OPEN_EXR_MULTILAYER", color_depth="32", exr_codec="ZIP")
    assign_known(output, base_path=path, directory=os.path.dirname(path), file_name=os.path.basename(path))
    if bpy.app.version < (5, 0):
        output.layer_slots.clear()
    for index, (name, socket) in enumerate(layers.items()):
        if bpy.app.version < (5, 0):
            output.layer_slots.new(name)
        else:
            output.file_output_items.new("RGBA", name)
        tree.links.new(socket, output.inputs[index])
    return changes
