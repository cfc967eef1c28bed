"""Digests of what a scene's transport depends on. Unlike a change handler, they hold in a script and after an undo."""

import hashlib
import os
import zlib
from contextlib import suppress
from typing import Any

import bpy
import numpy as np

from ..common.checks import rendered_objects, view_layer_of
from ..common.images import file_of, flat_pixels

_OBJECT = (
    "name_full matrix_world color pass_index is_holdout is_shadow_catcher instance_type instance_collection data "
    "visible_camera visible_diffuse visible_glossy visible_transmission visible_volume_scatter visible_shadow "
    "light_linking modifiers particle_systems"
)
# What only the interface shows, what changes by itself, and what leads out of the data in hand.
_IGNORED_NAMES = (
    "rna_type original users use_fake_user use_extra_user tag session_uid preview library override_library "
    "library_weak_reference asset_data animation_data is_evaluated is_runtime_data is_editmode select location "
    "location_absolute width height dimensions hide parent internal_links links node interface execution_time "
    "show_expanded is_active show_options active texture_paint_images texture_paint_slots paint_active_slot "
    "grease_pencil annotation view_center particles child_particles point_cache bindcode"
)
_IGNORED = set(_IGNORED_NAMES.split()) | ({"use_nodes"} if bpy.app.version >= (5, 0) else set())
# For each type of mesh attribute: the name, width and type of its values.
_ATTRIBUTES = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, bool),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
    "INT16_2D": ("value", 2, np.int32),
}


class _Digest:
    """The plain `values` that can be reached from Blender's data, with each struct visited once."""

    def __init__(self) -> None:
        self.values: list[Any] = []
        self._seen: set[tuple[int, type]] = set()

    def add(self, value: Any) -> None:
        if value is None or isinstance(value, bool | int | float | str):
            self.values.append(value)
        elif isinstance(value, bpy.types.bpy_struct):
            self._add_struct(value)
        elif hasattr(value, "to_dict"):
            self.add(list(value.values()))
        else:
            items = sorted(value) if isinstance(value, set) else value
            for item in items:
                self.add(item)

    def _add_struct(self, struct: Any) -> None:
        if isinstance(struct, bpy.types.ID):
            self.values.append(struct.name_full)
        if (key := (struct.as_pointer(), type(struct))) in self._seen:
            return
        self._seen.add(key)
        if isinstance(struct, bpy.types.NodeSocket):
            self.add(getattr(struct, "default_value", None))
        elif isinstance(struct, bpy.types.Object):
            self.add([getattr(struct, name) for name in _OBJECT.split()])
            self.add([slot.material for slot in struct.material_slots])
            self._add_custom(struct)
        elif isinstance(struct, bpy.types.Collection):
            self.add([struct.instance_offset, [obj for obj in struct.all_objects if not obj.hide_render]])
        elif isinstance(struct, bpy.types.Image):
            self._add_image(struct)
        elif isinstance(struct, bpy.types.ID) and hasattr(struct, "attributes"):
            self._add_geometry(struct)
        elif not isinstance(struct, bpy.types.Scene | bpy.types.Camera):
            self._add_properties(struct)

    def _add_properties(self, struct: Any) -> None:
        for name in struct.bl_rna.properties.keys():  # noqa: SIM118
            if name not in _IGNORED and not name.startswith(("bl_", "select_")):
                self.add(getattr(struct, name, None))
        if isinstance(struct, bpy.types.NodeTree):
            for link in struct.links:
                ends = (link.from_node.name, link.from_socket.identifier, link.to_node.name, link.to_socket.identifier)
                self.values.append((*ends, link.is_muted))
        elif isinstance(struct, bpy.types.NodesModifier):
            self._add_custom(struct)

    def _add_custom(self, struct: Any) -> None:
        """Add the custom properties, which shaders and geometry nodes can read."""
        with suppress(TypeError):
            self.add([value for name, value in struct.items() if not name.startswith("panostage")])

    def _add_image(self, image: bpy.types.Image) -> None:
        self.add([image.filepath, image.source, image.alpha_mode, image.colorspace_settings.name])
        self.add([image.generated_type, image.generated_color])
        if image.is_dirty:
            self.values.append(zlib.crc32(flat_pixels(image).data))
        elif image.packed_file:
            self.values.append((image.packed_file.size, image.packed_file.as_pointer()))
        else:
            with suppress(OSError):
                self.values.append(os.stat(file_of(image)).st_mtime_ns)

    def _add_geometry(self, data: Any) -> None:
        self.add(data.materials)
        for attribute in data.attributes:
            is_internal = attribute.name.startswith(".") and attribute.name != ".corner_vert"
            if attribute.data_type in _ATTRIBUTES and not is_internal:
                name, width, kind = _ATTRIBUTES[attribute.data_type]
                values = np.empty(len(attribute.data) * width, kind)
                attribute.data.foreach_get(name, values)
                self.values.append((attribute.name, zlib.crc32(values.data)))


def fingerprint(scene: bpy.types.Scene) -> str:
    """Return a digest of the objects, materials, lamps and path settings, but not of the world or the camera."""
    layer = view_layer_of(scene)
    if bpy.context.object and bpy.context.object.mode == "EDIT":
        bpy.context.object.update_from_editmode()
    layer.update()
    objects = [obj for obj in rendered_objects(scene) if obj.type != "CAMERA"]
    digest = _Digest()
    digest.add([objects, layer.material_override, scene.frame_current])
    digest.add([scene.render.use_simplify, scene.render.simplify_subdivision_render])
    settings = (
        name for name in dir(scene.cycles) if name.endswith(("bounces", "glossy", "exposure")) or "caustics" in name
    )
    digest.add([getattr(scene.cycles, name) for name in settings])
    # Shape keys, armatures and drivers show only in what is evaluated.
    for obj in objects:
        digest.add([obj.holdout_get(view_layer=layer), obj.indirect_only_get(view_layer=layer)])
        if obj.type == "MESH" and (obj.modifiers or obj.data.shape_keys) and layer.depsgraph:
            digest.add(obj.evaluated_get(layer.depsgraph).data)
    return hashlib.blake2b(repr(digest.values).encode(errors="replace"), digest_size=16).hexdigest()


def camera_fingerprint(scene: bpy.types.Scene) -> str:
    digest = _Digest()
    camera = scene.camera
    digest.add([camera.matrix_world, camera.data.dof])
    for name in camera.data.bl_rna.properties.keys():  # noqa: SIM118
        if name not in _IGNORED and isinstance(value := getattr(camera.data, name), float | str):
            digest.add(value)
    return repr(digest.values)
