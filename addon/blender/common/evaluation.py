"""The geometry of objects as a render shows it: with their instances, at their modifiers' render settings."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.geometry.mesh import Polygons, Surface
from .data import evaluate, temporary_data
from .keys import GENERATED_ID
from .meshes import mesh_object, polygons_of, surface_of
from .visibility import each_overridden

_SCRATCH_NAME = "PanoStage scratch"
# What a render shows besides meshes, by object type.
_NO_FACES = {"CURVES": "hair", "POINTCLOUD": "points", "VOLUME": "volumes", "LIGHT": "lamps"}
_RENDER_SETTINGS = ("fps", "fps_base", "use_simplify", "simplify_subdivision_render", "simplify_child_particles_render")


@dataclass(eq=False)
class Evaluated:
    """An object at the scene's frame: its world `matrix`, each mesh that it shows, and the names of all else it shows.

    Each of the `meshes` is in its own frame, and has a world matrix for every place where it is shown.
    """

    matrix: Array
    meshes: dict[Surface, list[Array]] = field(default_factory=lambda: defaultdict(list))
    others: set[str] = field(default_factory=set)


def instances_children(obj: bpy.types.Object) -> bool:
    """Return whether an object shows its children on its vertices or faces, which hides the children themselves."""
    return obj.instance_type in ("VERTS", "FACES")


def is_plain_mesh(obj: bpy.types.Object) -> bool:
    """Return whether an object shows just its own mesh."""
    return obj.type == "MESH" and not obj.modifiers and obj.instance_type == "NONE"


def evaluate_as_rendered(scene: bpy.types.Scene, objects: list[bpy.types.Object]) -> dict[bpy.types.Object, Evaluated]:
    """Evaluate objects in a scene of their own, so that hidden ones and those of excluded collections count too."""
    found: dict[bpy.types.Object, Evaluated] = {}

    def read(depsgraph: bpy.types.Depsgraph) -> None:
        found.update(_read(depsgraph, objects))

    with temporary_data(), each_overridden(objects, hide_viewport=False, hide_render=False):
        scratch = _scratch_scene(scene, objects)
        if all(map(_is_same_in_viewport, objects)):
            read(evaluate(scratch))
        else:
            _with_render_depsgraph(scratch, read)
    return found


def read_as_rendered(
    scene: bpy.types.Scene, objects: list[bpy.types.Object], read: Callable[[bpy.types.Depsgraph], None]
) -> None:
    """Call `read` with the objects evaluated for a render. The data that it makes is the caller's to remove."""
    scratch = _scratch_scene(scene, objects)
    try:
        _with_render_depsgraph(scratch, read)
    finally:
        bpy.data.scenes.remove(scratch)


def viewport_vertices(scene: bpy.types.Scene, frame: bpy.types.Object, meshes: list[bpy.types.Object]) -> list[Array]:
    """Return each mesh object's own vertices as the viewport shows them, in the frame of another object."""
    with temporary_data(), each_overridden((frame, *meshes), hide_viewport=False):
        depsgraph = evaluate(_scratch_scene(scene, [frame, *meshes]))
        inverse = frame.evaluated_get(depsgraph).matrix_world.inverted_safe()
        evaluated = (obj.evaluated_get(depsgraph) for obj in meshes)
        return [polygons_of(obj.data).transformed(np.array(inverse @ obj.matrix_world)).vertices for obj in evaluated]


def _is_same_in_viewport(obj: bpy.types.Object) -> bool:
    is_simple = is_plain_mesh(obj) or (obj.type == "EMPTY" and obj.instance_type == "NONE")
    return is_simple and not obj.animation_data and not (obj.parent and instances_children(obj.parent))


def _scratch_scene(scene: bpy.types.Scene, objects: list[bpy.types.Object]) -> bpy.types.Scene:
    """Make a scene of the objects, with all that modifiers and geometry nodes read of theirs."""
    scratch = bpy.data.scenes.new(_SCRATCH_NAME)
    for name in ("frame_current", "frame_subframe", "camera"):
        setattr(scratch, name, getattr(scene, name))
    for name in _RENDER_SETTINGS:
        setattr(scratch.render, name, getattr(scene.render, name))
    children = (child for obj in filter(instances_children, objects) for child in obj.children_recursive)
    # An earlier stand-in may be among them.
    instanced = [child for child in children if child.users_scene and GENERATED_ID not in child]
    for obj in dict.fromkeys((*objects, *instanced)):
        scratch.collection.objects.link(obj)
    return scratch


class _Reader(bpy.types.RenderEngine):
    """A render engine whose bake only passes its dependency graph on."""

    bl_idname = "PANOSTAGE_READER"
    bl_label = "PanoStage"
    receivers: ClassVar[list[Callable[[bpy.types.Depsgraph], None]]] = []

    def bake(self, depsgraph: Any, _object: Any, _pass: Any, _filter: Any, _width: Any, _height: Any) -> None:
        self.receivers.pop()(depsgraph)


def _with_render_depsgraph(scratch: bpy.types.Scene, read: Callable[[bpy.types.Depsgraph], None]) -> None:
    """Call `read` with a temporary scene evaluated for rendering, which Blender does only for a render engine.

    A bake, unlike a render, runs none of the user's render handlers and leaves the Render Result alone.
    """
    errors: list[BaseException] = []

    def receive(depsgraph: bpy.types.Depsgraph) -> None:
        # Blender would print the exception and carry on.
        try:
            read(depsgraph)
        except BaseException as error:
            errors.append(error)

    target = mesh_object(_SCRATCH_NAME, Polygons.from_faces(np.eye(3), [[0, 1, 2]]))
    target.data.color_attributes.active_color = target.data.color_attributes.new("Baked", "FLOAT_COLOR", "CORNER")
    scratch.collection.objects.link(target)
    selection: dict[str, Any] = {"selected_objects": [target], "active_object": target, "object": target}
    _Reader.receivers[:] = [receive]
    bpy.utils.register_class(_Reader)
    try:
        scratch.render.engine = _Reader.bl_idname
        with bpy.context.temp_override(scene=scratch, view_layer=scratch.view_layers[0], **selection):
            bpy.ops.object.bake(type="EMIT", target="VERTEX_COLORS")
    finally:
        bpy.utils.unregister_class(_Reader)
    if errors:
        raise errors[0]


def _read(depsgraph: bpy.types.Depsgraph, objects: Iterable[bpy.types.Object]) -> dict[bpy.types.Object, Evaluated]:
    found = {obj: Evaluated(np.array(obj.evaluated_get(depsgraph).matrix_world, np.float64)) for obj in objects}
    surfaces: dict[int, Surface] = {}
    for instance in depsgraph.object_instances:
        shown = instance.object
        owner = found.get((instance.parent if instance.is_instance else shown).original)
        if owner is None:
            continue
        if instance.show_particles and any(map(is_hair, shown.particle_systems)):
            owner.others.add("hair")
        if instance.show_self and shown.type in _NO_FACES:
            owner.others.add(_NO_FACES[shown.type])
        # The faces of a curve, a text or a metaball come as an instance of a mesh.
        elif instance.show_self and shown.type == "MESH":
            key = shown.data.as_pointer()
            if key not in surfaces:
                surfaces[key] = surface_of(shown.to_mesh(), np.eye(4))
                shown.to_mesh_clear()
            if len(surfaces[key].triangles):
                owner.meshes[surfaces[key]].append(np.array(instance.matrix_world, np.float64))
    return found


def is_hair(system: bpy.types.ParticleSystem) -> bool:
    return system.settings.type == "HAIR" and system.settings.render_type == "PATH"
