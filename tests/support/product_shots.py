"""Product shots of glass, wax, chrome, car paint and velvet. None of it uses the product."""

from __future__ import annotations

import bpy
import numpy as np

from . import truth

GOALS = {"Glass": "bright-field", "Wax": "subsurface", "Chrome": "shiny", "Paint": "fresnel", "Velvet": "asperity"}
MATERIALS = {
    "Glass": {"Base Color": (1, 1, 1, 1), "Transmission Weight": 1, "Roughness": 0.0},
    "Wax": {
        "Base Color": (0.9, 0.62, 0.36, 1),
        "Subsurface Weight": 1,
        "Subsurface Radius": (1, 0.55, 0.25),
        "Subsurface Scale": 0.35,
        "Roughness": 0.45,
        "Specular IOR Level": 0.2,
    },
    "Chrome": {"Base Color": (0.85, 0.85, 0.87, 1), "Metallic": 1, "Roughness": 0.08},
    "Paint": {"Base Color": (0.35, 0.015, 0.02, 1), "Roughness": 0.35, "Coat Weight": 1, "Coat Roughness": 0.06},
    "Clay": {"Base Color": (0.45, 0.2, 0.12, 1), "Roughness": 0.9},
    "Lens": {"Base Color": (0.85, 0.85, 0.87, 1), "Metallic": 1, "Roughness": 0.03},
    "Velvet": {
        "Base Color": (0.07, 0.004, 0.035, 1),
        "Roughness": 1.0,
        "Specular IOR Level": 0.0,
        "Sheen Weight": 1,
        "Sheen Roughness": 0.35,
        "Sheen Tint": (1, 0.45, 0.7, 1),
    },
}


def principled(name, inputs):
    material = bpy.data.materials.new(name)
    for key, value in inputs.items():
        truth._nodes(material).nodes["Principled BSDF"].inputs[key].default_value = value
    return material


def _sheet(name, points, closed=False, smoothing=0):
    """Make a smooth mesh through a (rows, columns, 3) grid whose columns go round."""
    rows, columns = points.shape[:2]
    index = np.arange(rows * columns).reshape(rows, columns)
    index = np.vstack([index, index[:1]]) if closed else index
    beside = np.roll(index, -1, axis=1)
    faces = np.stack([index[:-1], beside[:-1], beside[1:], index[1:]], axis=-1).reshape(-1, 4)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points.reshape(-1, 3).tolist(), [], faces.tolist())
    mesh.shade_smooth()
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    obj.modifiers.new("Weld", "WELD").merge_threshold = 1e-4
    if smoothing:
        modifier = obj.modifiers.new("Smooth", "SUBSURF")
        modifier.levels = modifier.render_levels = smoothing
    return obj


def _lathe(profile, columns):
    radius, height = np.array(profile, float).T[..., None]
    angle = np.linspace(0, 2 * np.pi, columns, endpoint=False)
    return np.stack(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), height), axis=-1)


def _goblet():
    foot = [(0, -1), (0.5, -1), (0.55, -0.97), (0.45, -0.92), (0.1, -0.86), (0.07, -0.55), (0.09, -0.25)]
    outside = [(0.45, -0.1), (0.68, 0.25), (0.62, 0.7), (0.53, 0.98), (0.5, 1)]
    inside = [(0.48, 0.97), (0.56, 0.7), (0.61, 0.27), (0.4, 0), (0, -0.08)]
    return _sheet("Glass", _lathe(foot + outside + inside, 24), smoothing=2)


def _ball():
    polar = np.linspace(np.pi, 0, 33)
    return _sheet("Ball", _lathe(np.column_stack([np.sin(polar), np.cos(polar)]) * 0.9, 64))


def _candle():
    """Make a twisted, fluted pillar that has burnt down into a thin rim."""
    wall = [(0.6, z) for z in np.linspace(-0.97, 0.85, 24)]
    well = [(0.57, 0.9), (0.53, 0.85), (0.5, 0.65), (0.4, 0.42), (0.2, 0.35), (0, 0.35)]
    points = _lathe([(0, -1), (0.55, -1), *wall, *well], 56)
    angle, height = np.arctan2(points[..., 1], points[..., 0]), points[..., 2].copy()
    points[..., :2] *= (1 + 0.17 * np.cos(7 * (angle + 0.45 * height)))[..., None]
    points[..., 2] += 0.1 * np.clip(height, 0, 1) ** 2 * np.sin(angle + 0.5) * np.hypot(*points.T[:2]).T / 0.6
    return _sheet("Wax", points, smoothing=1)


def _knot():
    t = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    path = 0.27 * np.stack(
        [np.sin(t) + 2 * np.sin(2 * t), -np.sin(3 * t), np.cos(t) - 2 * np.cos(2 * t) + 0.4], axis=-1
    )
    along = np.roll(path, -1, axis=0) - np.roll(path, 1, axis=0)
    side = np.cross(along, (0, 1, 0))
    up = np.cross(along, side)
    side, up = (axis / np.linalg.norm(axis, axis=-1, keepdims=True) for axis in (side, up))
    angle = np.linspace(0, 2 * np.pi, 32, endpoint=False)[:, None]
    return _sheet("Chrome", path[:, None] + 0.21 * (side[:, None] * np.cos(angle) + up[:, None] * np.sin(angle)), True)


def _speed_form():
    """Make the shape on which car paint is shown: a low body with a cabin and four wings."""
    polar = np.linspace(np.pi, 0, 65)
    ball = _lathe(np.column_stack([np.sin(polar), np.cos(polar)]), 96)
    x, y, z = np.moveaxis(np.sign(ball) * np.abs(ball) ** 0.8, -1, 0)
    cabin = 0.36 * np.exp(-(((x + 0.12) / 0.42) ** 2) - (y / 0.6) ** 4)
    wings = 0.17 * np.exp(-(((np.abs(x) - 0.6) / 0.25) ** 2) - ((np.abs(y) - 0.62) / 0.3) ** 2)
    height = 0.3 * z + (cabin + wings) * np.clip(2 * z, 0, 1) ** 2 * (3 - 2 * np.clip(2 * z, 0, 1))
    obj = _sheet("Paint", np.stack([1.2 * x, 0.62 * y, height - 0.12], axis=-1))
    obj.rotation_euler = (0.15, 0, -0.6)
    return obj


def _drape():
    """Make a cloth over a ball."""
    polar = np.linspace(1.4, 0, 20)
    skirt = [(0.5 + 0.32 * fall, 0.55 - 1.5 * fall) for fall in np.linspace(1, 0.03, 30)]
    points = _lathe([*skirt, *np.column_stack([0.5 * np.sin(polar), 0.48 + 0.5 * np.cos(polar)])], 160)
    angle, fall = np.arctan2(points[..., 1], points[..., 0]), np.clip((0.75 - points[..., 2]) / 1.7, 0, 1)
    folds = np.sin(9 * angle + 1.6 * np.sin(2 * angle) + 1.2 * fall) + 0.35 * np.sin(16 * angle + 1)
    points[..., :2] *= (1 + 0.2 * fall**0.8 * folds)[..., None]
    return _sheet("Velvet", points)


def _lens():
    """Make a disc with a shallow dome, which mirrors a small part of the world, much enlarged."""
    obj = _ball()
    obj.data.transform(np.diag([1, 0.15, 1, 1]).tolist())
    return obj


_SHAPES = {
    "Clay": _candle,
    "Lens": _lens,
    "Glass": _goblet,
    "Wax": _candle,
    "Chrome": _knot,
    "Paint": _speed_form,
    "Velvet": _drape,
}


def shot(*names, lens=50, ball=False, table=False):
    """Make a scene with those products in a row, each about 2 m high, and no light.

    With `ball` each is a solid ball of its material. A `table` is a grey disc under them.
    """
    scene = truth.empty_scene()
    scene.cycles.caustics_reflective, scene.cycles.diffuse_bounces = True, 4
    for index, name in enumerate(names):
        obj = _ball() if ball else _SHAPES[name]()
        obj.name = name
        obj.data.materials.append(principled(name, MATERIALS[name]))
        obj.location.x = 2 * (index - (len(names) - 1) / 2)
    if table:
        rim = _lathe([(1 + len(names), -0.9 if ball else -1)], 64)[0]
        truth.add_face("Table", rim, truth.material("Diffuse", (0.3, 0.3, 0.3)))
    size = (100 + 70 * (len(names) - 1), 100)
    distance = 3.9 * size[0] / size[1] * lens / 50
    truth.lens_camera((0, -distance, 0.25 * distance), (0, 0, 0), lens, size)
    scene.render.resolution_x, scene.render.resolution_y = size
    return scene
