"""Preparing a baked scene for Blender's USD and glTF exporters, and naming what their files will lack.

Neither exporter writes the instances of geometry nodes right, and glTF's shows the viewport's geometry. An object that
they would get wrong is replaced by an empty that follows it, with a plain child for each piece that a render shows.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from mathutils import Matrix

from ...common.animation import curves_of, key_transforms, may_move, visibility_curves
from ...common.checks import has_surface
from ...common.data import assign, overridden
from ...common.evaluation import instances_children, is_plain_mesh
from ...common.names import names_taken_over
from ...common.visibility import each_overridden
from .pieces import Piece, Shown, read_pieces

_WORDS = {"CURVES": "hair", "POINTCLOUD": "points", "VOLUME": "volumes", "LIGHT": "area lamps"}
_SIMULATIONS = ("CLOTH", "SOFT_BODY", "FLUID", "DYNAMIC_PAINT")
# Chosen: where in the shot to look for change. A cycle is unlikely to be at the same phase in all of them.
_PROBES = (0.0, 0.23, 0.62, 1.0)


@dataclass(eq=False)
class Portable:
    """How a prepared scene is to be written to `path`, and the names of the objects that lose something, by loss."""

    path: Path
    is_animated: bool = False
    keeps_rigs: bool = True
    losses: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    @property
    def is_gltf(self) -> bool:
        return self.path.suffix in (".gltf", ".glb")

    @property
    def warnings(self) -> list[str]:
        label = "glTF" if self.is_gltf else "USDZ" if self.path.suffix == ".usdz" else "USD"
        quoted = {loss: ", ".join(f'"{name}"' for name in sorted(names)) for loss, names in self.losses.items()}
        return [f"The {label} file lacks the {loss} of {names}." for loss, names in quoted.items()]

    def holds(self, obj: bpy.types.Object, kind: str) -> bool:
        """Return whether the exporter writes a piece of that type, which comes from `obj`."""
        if self.is_gltf:
            return kind == "MESH" or (kind == "LIGHT" and obj.data.type != "AREA")
        known = {"POINTCLOUD": bpy.app.version >= (4, 3), "VOLUME": self.path.suffix != ".usdz"}
        return known.get(kind, kind in ("MESH", "CURVES", "LIGHT"))


@contextmanager
def portable(scene: bpy.types.Scene, path: Path) -> Iterator[Portable]:
    """Prepare a temporary scene to be written to `path`. The user's objects in it are as they were after the block."""
    result = Portable(path)
    objects = _with_instanced(list(scene.objects))
    with ExitStack() as stack:
        _show_as_rendered(objects, result, stack)
        shown = {obj: Shown() for obj in scene.objects if _has_pieces(obj) and not obj.hide_render}
        first, last = scene.frame_start, scene.frame_end
        probes = {round(first + fraction * (last - first)) for fraction in _PROBES}
        read_pieces(scene, shown, dict.fromkeys((scene.frame_current, *sorted(probes))))
        result.is_animated = any(map(_is_animated, objects)) or any(map(_changes, shown.values()))

        replaced = [obj for obj, own in shown.items() if _needs_pieces(obj, own, result)]
        for obj, own in shown.items():
            _note_losses(obj, own, obj in replaced, result)
        _note_lost_animation(scene, objects, result)
        moving = {obj for obj in replaced if shown[obj].moves or _is_simulated(obj, shown[obj])}
        pieces = {obj: Shown() for obj in replaced}
        keep = partial(_kept_data, result)
        read_pieces(scene, {obj: pieces[obj] for obj in replaced if obj not in moving}, [scene.frame_current], keep)
        frames = dict.fromkeys((scene.frame_current, *range(first, last + 1)))
        read_pieces(scene, {obj: pieces[obj] for obj in moving}, frames, keep)

        stack.enter_context(each_overridden(replaced, hide_render=True))
        carriers = {obj: _carrier(scene, obj) for obj in replaced}
        stack.enter_context(names_taken_over(carriers))
        for obj, carrier in carriers.items():
            _add_pieces(scene, carrier, pieces[obj], obj)
        yield result


def _with_instanced(objects: list[bpy.types.Object]) -> set[bpy.types.Object]:
    """Return the objects, and all those of the collections that they instance."""
    found: set[bpy.types.Object] = set()
    while more := set(objects) - found:
        found |= more
        collections = {obj.instance_collection for obj in more if obj.instance_type == "COLLECTION"}
        objects = [obj for collection in filter(None, collections) for obj in collection.all_objects]
    return found


def _show_as_rendered(objects: set[bpy.types.Object], result: Portable, stack: ExitStack) -> None:
    """Give objects their render settings in the viewport, and show those that come and go, until `stack` closes."""

    def override(owner: Any, **values: object) -> None:
        stack.enter_context(each_overridden([owner], **values))

    for obj in objects:
        for curve in visibility_curves(obj):
            stack.enter_context(overridden(curve, mute=True))
            override(obj, hide_render=False)
            if obj.data or obj.instance_type != "NONE":
                result.losses["animated visibility"].add(obj.name)
        if obj.type == "ARMATURE":
            override(obj, hide_render=False)
        if not result.is_gltf:
            continue
        override(obj, hide_viewport=False)
        for modifier in obj.modifiers:
            override(modifier, show_viewport=modifier.show_render)
            if modifier.type in ("SUBSURF", "MULTIRES"):
                override(modifier, levels=modifier.render_levels)
        for system in obj.particle_systems:
            override(system.settings, display_percentage=100)


def _has_pieces(obj: bpy.types.Object) -> bool:
    """Return whether an object shows anything but a plain mesh, a light or a camera of its own."""
    is_geometry = has_surface(obj) or obj.type in ("GPENCIL", "GREASEPENCIL")
    return _is_vertex_or_face_instancing(obj) or obj.instance_type != "NONE" or (is_geometry and not is_plain_mesh(obj))


def _is_vertex_or_face_instancing(obj: bpy.types.Object | None) -> bool:
    """Return whether an object shows its children on its vertices or faces, or is such a child."""
    return obj is not None and (instances_children(obj) or _is_vertex_or_face_instancing(obj.parent))


def _is_animated(obj: bpy.types.Object) -> bool:
    trees = (slot.material.node_tree for slot in obj.material_slots if slot.material)
    has_curves = any(map(curves_of, (obj.data, getattr(obj.data, "shape_keys", None), *trees)))
    return has_curves or may_move(obj) or _has_simulation(obj)


def _changes(shown: Shown) -> bool:
    return shown.moves or any(piece.deforms for piece in shown.pieces)


def _has_simulation(obj: bpy.types.Object) -> bool:
    """Return whether an object has a simulation, which shows only when all frames are evaluated in order."""
    return _deforms_by_simulation(obj) or any(system.settings.type == "EMITTER" for system in obj.particle_systems)


def _deforms_by_simulation(obj: bpy.types.Object) -> bool:
    return any(modifier.type in _SIMULATIONS or getattr(modifier, "bakes", None) for modifier in _modifiers(obj))


def _is_simulated(obj: bpy.types.Object, shown: Shown) -> bool:
    return any(map(_has_simulation, {obj, *(piece.source for piece in shown.pieces)}))


def _modifiers(obj: bpy.types.Object) -> list[Any]:
    return [modifier for modifier in obj.modifiers if modifier.show_render]


def _has_shape_keys(obj: bpy.types.Object) -> bool:
    return obj.type == "MESH" and obj.data.shape_keys is not None


def _is_rigged(obj: bpy.types.Object) -> bool:
    return _has_shape_keys(obj) or any(modifier.type == "ARMATURE" for modifier in _modifiers(obj))


def _needs_pieces(obj: bpy.types.Object, shown: Shown, result: Portable) -> bool:
    """Return whether the exporter would get an object wrong. One that it gets right keeps its rig and deformation."""
    if _is_vertex_or_face_instancing(obj):
        return True
    if not shown.pieces and not shown.has_particle_hair:
        return result.is_gltf or obj.type == "META"
    if any(piece.is_generated or piece.type == "VOLUME" for piece in shown.pieces):
        return True
    if result.is_gltf:
        return not any(_is_rigged(piece.source) for piece in shown.pieces)
    # Hair that only places instances would be written as curves too.
    return not shown.has_particle_hair and any(system.settings.type == "HAIR" for system in obj.particle_systems)


def _note_losses(obj: bpy.types.Object, shown: Shown, is_replaced: bool, result: Portable) -> None:
    losses = set()
    if shown.has_particle_hair and (is_replaced or result.is_gltf):
        losses.add("hair")
    for piece in shown.pieces:
        source = piece.source
        if not result.holds(source, piece.type):
            losses.add(_WORDS.get(piece.type, "Grease Pencil strokes"))
        elif is_replaced and (piece.deforms or _is_rigged(source)):
            losses.add("deformation over time" if piece.deforms else "armature and shape keys")
        elif (is_replaced or result.is_gltf) and _deforms_by_simulation(source):
            losses.add("simulation")
        elif result.is_gltf and _has_shape_keys(source) and piece.vertices != len(source.data.vertices):
            losses.add("shape keys")
        elif not result.is_gltf and _rig_hides_modifiers(source):
            result.keeps_rigs = False
    for loss in losses:
        result.losses[loss].add(obj.name)


def _rig_hides_modifiers(obj: bpy.types.Object) -> bool:
    """Return whether USD's exporter would write a mesh's skin or blend shapes, and drop a modifier for that."""
    others = [modifier for modifier in _modifiers(obj) if modifier.type != "ARMATURE"]
    if others and others[-1].type == "SUBSURF" and others[-1].subdivision_type == "CATMULL_CLARK":
        others.pop()
    is_subdivided = [modifier.type for modifier in others] == ["SUBSURF"]
    return bool(others) and (_has_shape_keys(obj) or (is_subdivided and _is_rigged(obj)))


def _note_lost_animation(scene: bpy.types.Scene, objects: set[bpy.types.Object], result: Portable) -> None:
    for obj in objects:
        materials = filter(None, (slot.material for slot in obj.material_slots))
        if not result.is_gltf and any(curves_of(material.node_tree) for material in materials):
            result.losses["material animation"].add(obj.name)
        if not result.keeps_rigs and _is_rigged(obj):
            result.losses["armature and shape keys, though not the motion,"].add(obj.name)
    cameras = {marker.camera.name for marker in scene.timeline_markers if marker.camera}
    if len(cameras) > 1:
        result.losses["cuts between the views"] = cameras


def _kept_data(result: Portable, evaluated: bpy.types.Object) -> Any:
    """Return data for a plain object that shows an evaluated one, or None if the file cannot hold it."""
    if not result.holds(evaluated.original, evaluated.type):
        return None
    if evaluated.type == "LIGHT":
        return evaluated.original.data
    if evaluated.type == "VOLUME":
        data: Any = _saved_volume(evaluated, result.path.parent / "volumes")
    else:
        data = bpy.data.meshes.new_from_object(evaluated) if evaluated.type == "MESH" else evaluated.data.copy()
    materials = [slot.material and slot.material.original for slot in evaluated.material_slots]
    for index, material in enumerate(materials):
        if index < len(data.materials):
            data.materials[index] = material
        else:
            data.materials.append(material)
    return data


def _saved_volume(evaluated: bpy.types.Object, folder: Path) -> bpy.types.Volume:
    """Save an evaluated volume into the USD exporter's own folder, since that refers only to volumes with a file."""
    volume = bpy.data.volumes.new(evaluated.name)
    folder.mkdir(exist_ok=True)
    volume.filepath = str(folder / f"{bpy.path.clean_name(volume.name)}.vdb")
    evaluated.data.grids.save(volume.filepath)
    return volume


def _carrier(scene: bpy.types.Scene, obj: bpy.types.Object) -> bpy.types.Object:
    """Add an empty that is wherever an object is."""
    carrier = bpy.data.objects.new(obj.name, None)
    carrier.parent = obj.parent
    carrier.constraints.new("COPY_TRANSFORMS").target = obj
    scene.collection.objects.link(carrier)
    return carrier


def _add_pieces(scene: bpy.types.Scene, carrier: bpy.types.Object, shown: Shown, owner: bpy.types.Object) -> None:
    frames = sorted(shown.frames)
    for number, piece in enumerate(piece for piece in shown.pieces if piece.data is not None):
        name = carrier.name if piece.source == owner else f"{carrier.name} {piece.source.name}"
        child = bpy.data.objects.new(f"{name} {number + 1}", piece.data)
        child.parent = carrier
        scene.collection.objects.link(child)
        if piece.moves_in(frames):
            key_transforms(child, frames, _matrices(piece, frames))
        else:
            assign(child, matrix_parent_inverse=next(iter(piece.matrices.values())))


def _matrices(piece: Piece, frames: list[int]) -> list[Matrix]:
    """Return a piece's matrix at each frame. Where it is not shown, it stays where it was, and has no size."""
    matrices, last = [], piece.matrices[min(piece.matrices)]
    for frame in frames:
        last = piece.matrices.get(frame, last)
        matrices.append(last if frame in piece.matrices else last @ Matrix.Scale(1e-6, 4))
    return matrices
