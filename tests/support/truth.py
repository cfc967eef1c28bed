"""The rooms as full 3D scenes in Cycles, and the few tools that measuring them needs. None of it uses the product."""

from __future__ import annotations

import tempfile
from pathlib import Path

import bpy
import numpy as np
import OpenEXR
from mathutils import Matrix, Vector
from PIL import Image

from .rooms import CEILING_COLOUR, FLOOR_COLOURS, WALL_COLOURS

ALONG_X = np.array([[0.0, 0, -1], [-1, 0, 0], [0, 1, 0]])


def read_rgb(path):
    channels = OpenEXR.File(str(path), separate_channels=True).channels()
    return np.stack([channels[name].pixels for name in "RGB"], axis=-1).astype(np.float32)


def read_depth(path):
    return OpenEXR.File(str(path), separate_channels=True).channels()["Z"].pixels.copy()


def write_rgb(path, rgb):
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(header, {"RGB": np.ascontiguousarray(rgb, np.float32)}).write(str(path))
    return path


def empty_scene():
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    scene.cycles.caustics_reflective = False
    scene.cycles.max_bounces = scene.cycles.diffuse_bounces = 16
    return scene


def open_scene(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.context.scene


def _nodes(owner):
    if bpy.app.version < (5, 0):
        owner.use_nodes = True
    return owner.node_tree


def material(kind, colour, roughness=0.0):
    """A plain "Diffuse", "Glossy" or "Emission" material."""
    made = bpy.data.materials.new(kind)
    tree = _nodes(made)
    names = {
        "Diffuse": "ShaderNodeBsdfDiffuse",
        "Glossy": "ShaderNodeBsdfAnisotropic",
        "Emission": "ShaderNodeEmission",
    }
    shader = tree.nodes.new(names[kind])
    shader.name = "Shader"
    shader.inputs[0].default_value = (*colour, 1)
    if kind == "Glossy":
        shader.inputs["Roughness"].default_value = roughness
    tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    return made


def add_face(name, corners, look):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata([tuple(corner) for corner in corners], [], [range(len(corners))])
    mesh.materials.append(look)
    face = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(face)
    return face


def add_mesh(name, vertices, faces):
    """Add a mesh whose faces, the rows of an array, all have as many corners."""
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), [], faces.tolist())
    added = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(added)
    return added


def add_ball(centre, radius, look):
    bpy.ops.mesh.primitive_uv_sphere_add(segments=64, ring_count=32, radius=radius, location=centre)
    ball = bpy.context.object
    ball.data.shade_smooth()
    ball.data.materials.append(look)
    return ball


def build_room(room):
    scene = empty_scene()
    floor = material("Diffuse", FLOOR_COLOURS[0])
    tree = floor.node_tree
    checker, place = tree.nodes.new("ShaderNodeTexChecker"), tree.nodes.new("ShaderNodeVectorMath")
    place.inputs[1].default_value = (0.13, 0.21, 0.3)
    tree.links.new(tree.nodes.new("ShaderNodeNewGeometry").outputs["Position"], place.inputs[0])
    tree.links.new(place.outputs[0], checker.inputs[0])
    checker.inputs[1].default_value, checker.inputs[2].default_value = ((*each, 1) for each in FLOOR_COLOURS)
    checker.inputs[3].default_value = 1.25
    tree.links.new(checker.outputs[0], tree.nodes["Shader"].inputs[0])
    add_face("Floor", [(*corner, 0) for corner in room.outline], floor)
    add_face("Ceiling", [(*corner, room.height) for corner in room.outline[::-1]], material("Diffuse", CEILING_COLOUR))
    for index, (a, b) in enumerate(room.walls()):
        corners = [(*a, 0), (*a, room.height), (*b, room.height), (*b, 0)]
        add_face("Wall", corners, material("Diffuse", WALL_COLOURS[index % len(WALL_COLOURS)]))
    for panel in room.panels:
        centre, u, v = (np.array(each, float) for each in (panel.centre, panel.half_u, panel.half_v))
        glow = material("Emission", panel.radiance)
        glow.cycles.emission_sampling = "FRONT"
        add_face("Panel", [centre - u - v, centre + u - v, centre + u + v, centre - u + v], glow)
    return scene


def plain_hdri(panorama, world_from_panorama):
    """A scene that is lit by nothing but the panorama as its world."""
    scene = empty_scene()
    scene.world = bpy.data.worlds.new("HDRI")
    tree = _nodes(scene.world)
    place, turn, picture = (tree.nodes.new(f"ShaderNode{kind}") for kind in ("TexCoord", "Mapping", "TexEnvironment"))
    turn.inputs["Rotation"].default_value = Matrix(np.transpose(world_from_panorama).tolist()).to_euler()
    picture.image = bpy.data.images.load(str(panorama))
    tree.links.new(place.outputs["Generated"], turn.inputs[0])
    tree.links.new(turn.outputs[0], picture.inputs[0])
    tree.links.new(picture.outputs[0], tree.nodes["Background"].inputs[0])
    return scene


def _camera(position):
    scene = bpy.context.scene
    scene.camera = bpy.data.objects.new("Measuring", bpy.data.cameras.new("Measuring"))
    scene.collection.objects.link(scene.camera)
    scene.camera.location, scene.camera.data.clip_start = position, 0.005
    return scene.camera


def equirect_camera(position, world_from_grid):
    camera = _camera(position)
    camera.data.type, camera.data.panorama_type = "PANO", "EQUIRECTANGULAR"
    camera.rotation_euler = Matrix((world_from_grid @ ALONG_X).tolist()).to_euler()


def lens_camera(position, target, lens, size):
    """Returns the direction through each pixel."""
    camera = _camera(position)
    camera.data.lens = lens
    turn = (Vector(target) - Vector(position)).to_track_quat("-Z", "Y")
    camera.rotation_euler = turn.to_euler()
    x, y = np.meshgrid(*((np.arange(side) + 0.5 - side / 2) * 36 / max(size) for side in size))
    rays = np.stack([x, -y, np.full_like(x, -lens)], axis=-1) @ np.array(turn.to_matrix()).T
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def render(size, samples, denoise=True, sharp=False):
    """The open scene as (height, width, 3). `sharp` is a one-pixel box filter."""
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = (*size, 100)
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.use_adaptive_sampling = samples, denoise, False
    if sharp:
        scene.cycles.pixel_filter_type = "BOX"
    scene.render.image_settings.file_format, scene.render.image_settings.color_depth = "OPEN_EXR", "32"
    with tempfile.TemporaryDirectory() as folder:
        scene.render.filepath = str(Path(folder, "render.exr"))
        bpy.ops.render.render(write_still=True)
        return read_rgb(scene.render.filepath)


def render_panorama(room, width, samples, position=None):
    build_room(room)
    equirect_camera(room.capture_point if position is None else position, room.world_from_panorama)
    return render((width, width // 2), samples, sharp=True)


def ball_distance(origin, rays, centre, radius):
    """Along each ray to a ball; infinite where it misses."""
    offset = np.subtract(centre, origin)
    nearest = rays @ offset
    inside = radius**2 - (offset @ offset - nearest**2)
    return np.where((inside > 0) & (nearest > 0), nearest - np.sqrt(np.abs(inside)), np.inf)


def write_jpeg(path, rgb):
    """Save a panorama as a camera would, with its median at 0.18 and clipped at 1. Returns the exposure's factor."""
    factor = 0.18 / np.median(rgb)
    linear = np.clip(rgb * factor, 0, 1)
    encoded = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    Image.fromarray(np.rint(255 * encoded).astype(np.uint8)).save(path, quality=92)
    return factor
