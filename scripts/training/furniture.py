"""Furniture from the Sweet Home 3D libraries in Debian's `sweethome3d-furniture` (CC0 and CC BY 3.0)."""

import re
import zipfile
from collections import defaultdict
from functools import cache

import bpy
import numpy as np
from mathutils import Matrix

# Words in a model's name, by the kind of thing that it then is, or its part in a scene. The first match wins.
_ROLES = {
    "skip": "window|shower|upper|wall |hood|pool$|swimming|stair|escalator|railing|fence|curtain|chimney|barnum|goal"
    "|towel|intercom|urinal|clock|dart|fan$|light$|strip|track|radiator|mirror|door$|contemporary|mezzanine|mat$|rug",
    "pendant": "pendant|chandelier",
    "lamp": "lamp",
    "table": "table|desk|workbench|island|vanity",
    "seat": "chair|sofa|couch|stool|bench|bank$|puff|ottoman|seat$",
    "bed": "bed$|crib",
    "cabinet": "cabinet|wardrobe|bookcase|shelves|cupboard|fridge|refrigerator|dresser|chest|piano|locker|stove|machine"
    "|tv stand|freezer|safe",
    "car": "ford|seat leon|peugeot|renault|suv|chevrolet|van$|smart car|sedan|beetle|truck",
    "plant": "plant|ficus|yucca|spathi|christmas tree|bush|bonsai|bamboo",
    "other": "barrel|crate|box$|bike|bicycle|scooter|fork lift|ladder|trash|bin$|suitcase|treadmill|rack|mannequin|male"
    "|bath|toilet|washbasin|speaker|cone|mower|stroller|wheel|rock|horse|fountain|cooler|basket|flipper|hydrant|tower"
    "|board|screen|lantern|furnace|fireplace|yamaha",
}
_LARGEST_FILE = 2_500_000


class Catalogue:
    """The models by role. "clutter" is whatever is small enough to stand on a table."""

    def __init__(self, libraries, folder):
        self.models = defaultdict(list)
        for library in sorted(libraries.glob("*.sh3f")):
            with zipfile.ZipFile(library) as archive:
                if not (folder / library.stem).exists():
                    archive.extractall(folder / library.stem)
                text = archive.read("PluginFurnitureCatalog.properties").decode("latin1")
            entries = defaultdict(dict)
            for key, number, value in re.findall(r"^(\w+)#(\d+)=(.*?)\r?$", text, re.MULTILINE):
                entries[number][key] = value
            for entry in entries.values():
                path = folder / library.stem / entry["model"].lstrip("/")
                size = tuple(float(entry[key]) / 100 for key in ("width", "depth", "height"))
                if path.suffix == ".obj" and path.stat().st_size < _LARGEST_FILE:
                    self.models[_role_of(entry, size)].append((path, size, entry.get("modelRotation")))

    def pick(self, role, random):
        """Return a mesh that stands on the origin and faces -Y, and its size in metres."""
        path, size, rotation = self.models[role][random.integers(len(self.models[role]))]
        return _mesh_of(path, size, rotation), np.array(size)


def _role_of(entry, size):
    name = entry["name"].lower()
    if "hanging light" in name:
        return "pendant"
    if entry.get("doorOrWindow") == "true":
        return "door" if size[2] > 1.9 else "skip"
    role = next((role for role, words in _ROLES.items() if re.search(words, name)), "skip")
    if role != "pendant" and size[2] < 0.6 and max(size[:2]) < 0.45:
        return "clutter" if size[2] > 0.08 else "skip"
    return role if max(size) < 6 else "skip"


@cache
def _mesh_of(path, size, rotation):
    bpy.ops.wm.obj_import(filepath=str(path), use_split_objects=False)
    (imported,) = bpy.context.selected_objects
    mesh = imported.data
    bpy.data.objects.remove(imported)
    turn = np.array(rotation.split(), float).reshape(3, 3) if rotation else np.eye(3)
    corners = np.empty(3 * len(mesh.vertices))
    mesh.vertices.foreach_get("co", corners)
    z_up = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]) @ turn
    corners = corners.reshape(-1, 3) @ z_up.T
    low, high = corners.min(axis=0), corners.max(axis=0)
    matrix = np.eye(4)
    scale = size / np.maximum(high - low, 1e-9)
    matrix[:3, :3], matrix[:3, 3] = z_up * scale[:, None], -scale * np.append((low + high)[:2] / 2, low[2])
    mesh.transform(Matrix(matrix.tolist()))
    for material in filter(None, mesh.materials):
        _vary_by_object(material)
    mesh.use_fake_user = True
    return mesh


def _vary_by_object(material):
    """Let each object's colour shift the material's hue, saturation and value."""
    tree = material.node_tree
    surface = tree.nodes.get("Principled BSDF")
    if surface is None or "Shift" in tree.nodes:
        return
    shift, info, parts = (
        tree.nodes.new(f"ShaderNode{kind}") for kind in ("HueSaturation", "ObjectInfo", "SeparateXYZ")
    )
    shift.name = "Shift"
    colour = surface.inputs["Base Color"]
    shift.inputs["Color"].default_value = colour.default_value
    if colour.links:
        tree.links.new(colour.links[0].from_socket, shift.inputs["Color"])
    tree.links.new(info.outputs["Color"], parts.inputs[0])
    for index in range(3):
        tree.links.new(parts.outputs[index], shift.inputs[index])
    tree.links.new(shift.outputs[0], colour)
    for name, value in (("Emission Strength", 0), ("Metallic", 0), ("Transmission Weight", 0)):
        surface.inputs[name].default_value = value
    surface.inputs["Roughness"].default_value = max(surface.inputs["Roughness"].default_value, 0.3)
