"""Exports as their specifications define them, rendered by Mitsuba 3. Blender reads none of these files.

Light is additive, so the surfaces' emission, the lamps, and each sun with shadow linking get a render of their own.
"""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, field

import mitsuba as mi
import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from support import truth
from support.exports import ALBEDO, gltf_falloff, smoothstep
from support.scene_files import Gltf

mi.set_variant("scalar_rgb")
_STEPS = 10  # Of the staircase of hard cones that stands for a spot's curve.
_FROM_Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])


@dataclass
class Mesh:
    """(n, 3, 3) `triangles` and their `uv`, with v from the top, and linear textures."""

    name: str
    triangles: np.ndarray
    uv: np.ndarray
    albedo: np.ndarray
    emission: np.ndarray


@dataclass
class Described:
    """`linked` has a sun and the names of the meshes that do not shadow it."""

    meshes: list = field(default_factory=list)
    lamps: list = field(default_factory=list)
    sky: dict | None = None
    linked: list = field(default_factory=list)


def _rgb(values):
    return {"type": "rgb", "value": [float(value) for value in values]}


def _aimed(position, direction, up=(0.3, 0.5, 0.81)):
    return mi.ScalarTransform4f().look_at(
        *(np.array(each, float).tolist() for each in (position, np.add(position, direction), up))
    )


def _spot(position, direction, intensity, outer, falloff):
    angles = np.linspace(0, outer, _STEPS + 1)
    levels = np.append(falloff((angles[:-1] + angles[1:]) / 2), 0)
    for angle, step in zip(np.degrees(angles[1:]), -np.diff(levels), strict=True):
        if step > 1e-4:
            weight = float(np.mean(intensity) * step * (1 - np.cos(np.radians(angle))))
            cone = {"cutoff_angle": float(angle), "beam_width": float(angle) - 1e-3, "sampling_weight": weight}
            yield {"type": "spot", "to_world": _aimed(position, direction), "intensity": _rgb(intensity * step), **cone}


def _sun(direction, irradiance):
    direction = np.array(direction, float).tolist()
    return {
        "type": "directional",
        "direction": direction,
        "irradiance": _rgb(irradiance),
        "sampling_weight": float(np.mean(irradiance)),
    }


def _rectangle(position, direction, up, size, radiance):
    light = {
        "type": "area",
        "radiance": _rgb(radiance),
        "sampling_weight": float(np.mean(radiance) * np.prod(size) / 2),
    }
    placed = _aimed(position, direction, up).scale([size[0] / 2, size[1] / 2, 1])
    return {"type": "rectangle", "to_world": placed, "emitter": light, "bsdf": {"type": "diffuse", "reflectance": 0.0}}


def _sky(rgb, middle, top, scale=1.0):
    """Mitsuba's own map has its middle at +Z and its top at +Y."""
    picture = mi.Bitmap(np.ascontiguousarray(rgb, np.float32))
    return {"type": "envmap", "bitmap": picture, "scale": float(scale), "to_world": _aimed((0, 0, 0), middle, top)}


def _linear(file):
    encoded = np.asarray(Image.open(file).convert("RGB"), np.float32) / 255
    return np.where(encoded < 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


def of_lights_json(path):
    data, scene = json.loads(path.read_text()), Described()
    scene.sky = _sky(truth.read_rgb(path.parent / data["environment"]), (1, 0, 0), (0, 0, 1))
    for light in data["lights"]:
        if light["type"] == "area":
            keys = light["position"], light["direction"], light["axes"][1], light["size"], light["radiance"]
            scene.lamps.append(_rectangle(*keys))
        elif light["type"] == "sun":
            scene.lamps.append(_sun(light["direction"], light["irradiance"]))
        else:
            outer, blend = np.radians(light["angle"]) / 2, light["blend"]

            def falloff(angle, edge=np.cos(outer), blend=blend):  # noqa: B008
                return smoothstep((np.cos(angle) - edge) / ((1 - edge) * blend))

            scene.lamps += _spot(light["position"], light["direction"], np.array(light["intensity"]), outer, falloff)
    return scene


def of_gltf(path):
    file, scene = Gltf(path), Described()
    for node in file.json["nodes"]:
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix() * node.get(
            "scale", (1, 1, 1)
        )
        matrix[:3, 3] = node.get("translation", (0, 0, 0))
        matrix = _FROM_Y_UP @ matrix
        if index := node.get("extensions", {}).get("KHR_lights_punctual"):
            light = file.json["extensions"]["KHR_lights_punctual"]["lights"][index["light"]]
            intensity = np.array(light["color"]) * light["intensity"]
            if light["type"] == "directional":
                scene.lamps.append(_sun(-matrix[:3, 2], intensity))
            else:
                cone = light["spot"]
                scene.lamps += _spot(
                    matrix[:3, 3], -matrix[:3, 2], intensity, cone["outerConeAngle"], gltf_falloff(cone)
                )
        for part in file.json["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
            look, corners = file.json["materials"][part["material"]], file.indices(part["indices"]).reshape(-1, 3)
            albedo, emission = (
                _linear(io.BytesIO(file.image(each["index"])))
                for each in (look["pbrMetallicRoughness"]["baseColorTexture"], look["emissiveTexture"])
            )
            strength = look.get("extensions", {}).get("KHR_materials_emissive_strength", {}).get("emissiveStrength", 1)
            points, uv = (file.floats(part["attributes"][name]) for name in ("POSITION", "TEXCOORD_0"))
            points = points @ matrix[:3, :3].T + matrix[:3, 3]
            emission = emission * np.float32(look["emissiveFactor"]) * strength
            scene.meshes.append(Mesh(node["name"], points[corners], uv[corners], albedo, emission))
    return scene


def _usd_texture(shader, name):
    if not (sources := shader.GetInput(name) and shader.GetInput(name).GetConnectedSources()[0]):
        return np.zeros((2, 2, 3), np.float32)
    path, scale = sources[0].source.GetInput("file").Get().resolvedPath, sources[0].source.GetInput("scale")
    values = truth.read_rgb(path) if path.endswith(".exr") else _linear(path)
    return values * np.float32(scale.Get()[:3] if scale else 1)


def _usd_mesh(prim, matrix):
    from pxr import UsdGeom, UsdShade

    mesh = UsdGeom.Mesh(prim)
    counts, points = np.array(mesh.GetFaceVertexCountsAttr().Get()), np.array(mesh.GetPointsAttr().Get())
    # Fans, which do for the convex faces of these stages.
    starts = np.cumsum(counts) - counts
    corners = np.concatenate([starts[counts > last, None] + [0, last - 1, last] for last in range(2, counts.max())])
    triangles = (points @ matrix[:3, :3] + matrix[3, :3])[np.array(mesh.GetFaceVertexIndicesAttr().Get())[corners]]
    st = UsdGeom.PrimvarsAPI(prim).GetPrimvar("st") or UsdGeom.PrimvarsAPI(prim).GetPrimvar("UVMap")
    uv = np.array(st.ComputeFlattened())[corners] * (1, -1) + (0, 1) if st else triangles[..., :2]
    shader = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial()[0].ComputeSurfaceSource()[0]
    return Mesh(
        str(prim.GetPath()), triangles, uv, *(_usd_texture(shader, name) for name in ("diffuseColor", "emissiveColor"))
    )


def of_usd(path):
    from pxr import Usd, UsdGeom, UsdLux

    stage, scene = Usd.Stage.Open(str(path)), Described()
    placed = {
        prim: np.array(UsdGeom.Xformable(prim).ComputeLocalToWorldTransform(0))
        for prim in stage.Traverse()
        if prim.IsA(UsdGeom.Xformable)
    }
    scene.meshes = [_usd_mesh(prim, matrix) for prim, matrix in placed.items() if prim.IsA(UsdGeom.Mesh)]
    for prim, matrix in ((prim, matrix) for prim, matrix in placed.items() if prim.HasAPI(UsdLux.LightAPI)):
        own = {each.GetBaseName(): each.Get() for each in UsdLux.LightAPI(prim).GetInputs(onlyAuthored=False)}
        value = np.array(own["color"]) * own["intensity"] * 2 ** own["exposure"]
        if own["enableColorTemperature"]:
            value *= UsdLux.BlackbodyTemperatureAsRgb(own["colorTemperature"])
        _, up, back, position = matrix[:, :3]
        if prim.IsA(UsdLux.DomeLight):
            scene.sky = _sky(truth.read_rgb(own["texture:file"].resolvedPath) * value, back, up)
            continue
        assert own["normalize"]
        if prim.IsA(UsdLux.RectLight):
            size = own["width"], own["height"]
            scene.lamps.append(_rectangle(position, -back, up, size, value / np.prod(size)))
        elif prim.IsA(UsdLux.SphereLight):
            outer, softness = np.radians(own["shaping:cone:angle"]), own["shaping:cone:softness"]

            def falloff(angle, outer=outer, softness=softness):
                return smoothstep((outer - angle) / (outer * softness))

            # Its radiance is the value over 4πr², and it shows πr².
            scene.lamps += _spot(position, -back, value / 4, outer, falloff)
        else:
            shadowing = UsdLux.LightAPI(prim).GetShadowLinkCollectionAPI().ComputeMembershipQuery()
            if passed := {mesh.name for mesh in scene.meshes if not shadowing.IsPathIncluded(mesh.name)}:
                scene.linked.append((_sun(-back, value), passed))
            else:
                scene.lamps.append(_sun(-back, value))
    return scene


def _shape(mesh, glows, kept=slice(None)):
    def texture(values):
        return {"type": "bitmap", "bitmap": mi.Bitmap(np.ascontiguousarray(values, np.float32)), "raw": True}

    keys, triangles = mi.Properties(), mesh.triangles[kept]
    keys["bsdf"] = mi.load_dict({"type": "diffuse", "reflectance": texture(mesh.albedo)})
    if glows and mesh.emission.any():
        # Paths find such large emitters by themselves.
        keys["emitter"] = mi.load_dict({"type": "area", "radiance": texture(mesh.emission), "sampling_weight": 0.0})
    shape = mi.Mesh(mesh.name, 3 * len(triangles), len(triangles), keys, has_vertex_texcoords=True)
    buffers = mi.traverse(shape)
    buffers["vertex_positions"] = triangles.ravel().astype(np.float32)
    buffers["vertex_texcoords"] = mesh.uv[kept].ravel().astype(np.float32)
    buffers["faces"] = np.arange(3 * len(triangles), dtype=np.uint32)
    buffers.update()
    return shape


def _facing(mesh, direction):
    a, b, c = mesh.triangles.swapaxes(0, 1)
    return np.cross(b - a, c - a) @ direction < 0


def render(scene, eye, ball, lens, size, samples=512):
    """Render a matte ball, a (centre, radius), in a described scene."""
    sensor = {"type": "perspective", "fov": float(np.degrees(2 * np.arctan(18 / lens)))}
    sensor["to_world"] = _aimed(eye, np.subtract(ball[0], eye), (0, 0, 1))
    sensor["film"] = {"type": "hdrfilm", "width": size[0], "height": size[1], "rfilter": {"type": "box"}}
    matte = {
        "type": "sphere",
        "center": list(map(float, ball[0])),
        "radius": ball[1],
        "bsdf": {"type": "diffuse", "reflectance": ALBEDO},
    }
    dark = {"type": "point", "position": [0, 0, -1], "intensity": 0.0}
    passes = [[*(_shape(mesh, True) for mesh in scene.meshes), scene.sky or dark]]
    if scene.lamps:
        passes.append([*(_shape(mesh, False) for mesh in scene.meshes), *scene.lamps])
    for sun, passed in scene.linked:
        # Mitsuba has no shadow linking, so the faces that the sun would meet from behind are left out.
        parts = ((mesh, _facing(mesh, sun["direction"]) | (mesh.name not in passed)) for mesh in scene.meshes)
        passes.append([*(_shape(mesh, False, kept) for mesh, kept in parts if kept.any()), sun])
    common = {"type": "scene", "sensor": sensor, "integrator": {"type": "path", "max_depth": 6}, "ball": matte}
    scenes = (common | {f"part{index}": part for index, part in enumerate(parts)} for parts in passes)
    # Mitsuba picks among many narrow spots blindly.
    loaded = (mi.load_dict(each, optimize=False) for each in scenes)
    return sum(np.array(mi.render(each, spp=samples * (12 if len(each.emitters()) > 200 else 1))) for each in loaded)
