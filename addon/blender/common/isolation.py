"""Keeping a render of the user's scene to its picture: it shows the scene, and writes no file by itself."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from .data import overridden, overridden_known


@contextmanager
def isolated(scene: bpy.types.Scene) -> Iterator[None]:
    """Switch off the sequencer, File Output nodes, caches and Freestyle's SVG files inside the block."""
    with ExitStack() as stack:
        stack.enter_context(overridden(scene.render, use_sequencer=False))
        # The compositor may render other scenes too.
        for other in bpy.data.scenes:
            caches = {"use_render_cache": False, "use_auto_generate_texture_cache": False}
            stack.enter_context(overridden_known(other.render, **caches))
            if hasattr(other, "svg_export"):
                stack.enter_context(overridden(other.svg_export, use_svg_export=False))
        trees = compositor_trees(scene)
        for tree in {*trees, *(group for group in bpy.data.node_groups if group.type == "COMPOSITING")}:
            for node in (node for node in tree.nodes if node.type == "OUTPUT_FILE"):
                stack.enter_context(overridden(node, mute=True))
        # A compositor that only writes files would now give no picture at all.
        if trees and not any(map(_gives_picture, trees)):
            stack.enter_context(overridden(scene.render, use_compositing=False))
        yield


def compositor_trees(scene: Any) -> list[bpy.types.NodeTree]:
    """Return the node trees that a render of the scene passes through."""
    if hasattr(scene, "compositor_effects"):
        trees = [effect.node_group for effect in scene.compositor_effects if effect.enable_for_render]
    elif bpy.app.version >= (5, 0):
        trees = [scene.compositing_node_group]
    else:
        trees = [scene.node_tree] if scene.use_nodes else []
    return [tree for tree in trees if tree and scene.render.use_compositing]


def _gives_picture(tree: Any) -> bool:
    nodes = [node for node in tree.nodes if not node.mute]
    if bpy.app.version >= (5, 0):
        return any(node.type == "GROUP_OUTPUT" for node in nodes)
    groups = (node.node_tree for node in nodes if node.type == "GROUP" and node.node_tree)
    return any(node.type == "COMPOSITE" for node in nodes) or any(map(_gives_picture, groups))
