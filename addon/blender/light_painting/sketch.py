"""A first guess at a stroke, from a few cast rays and its material's plain values. It needs no render."""

from typing import NamedTuple

import bpy
import numpy as np

from ...core.arrays import Array, Vectors, channel_sum, dot, length, sum_by, unit
from ...core.light_painting.dragging import hemisphere
from ...core.light_painting.footprint import PIECES, stroke_length
from ...core.light_painting.highlights import GlossyLobe, Highlight, find_highlight, mirrored
from ...core.light_painting.light import GRID, BaseMap
from ...core.light_painting.responses import PARTS, Response
from ...core.light_painting.room_lamps import Site
from ...core.light_painting.strokes import LightStroke
from ...core.sphere.coords import uv_from_directions
from ..common.shader_reading import shaders_of, uses_nodes
from .frames import RayCaster, StrokeRays

# All chosen. The rays across each piece of a stroke, and the paths from each point that they find.
_ACROSS, _DIFFUSE_PATHS, _GLOSSY_PATHS = 2, 48, 16
_DIELECTRIC = 0.04


class Finish(NamedTuple):
    """A material as a diffuse and a specular RGB, and a roughness."""

    diffuse: Array
    specular: Array
    roughness: float


def _finish_of(obj: bpy.types.Object | None) -> Finish:
    material = obj.active_material if obj else None
    if material and not uses_nodes(material):
        return _mixed(np.array(material.diffuse_color[:3]), material.metallic, material.roughness)
    shader = max(shaders_of(material), key=lambda shader: shader.fraction, default=None)
    name = next((name for name in ("Base Color", "Color") if shader and shader.has_input(name)), None)
    if shader is None or name is None:
        return _mixed(np.full(3, 0.8), 0.0, 0.5)
    socket = shader.socket(name)
    colour = np.full(3, shader.value(name)) if socket.is_linked else np.array(socket.default_value[:3])
    metallic = shader.value("Metallic") if shader.has_input("Metallic") else shader.node.type != "BSDF_DIFFUSE"
    return _mixed(colour, float(metallic), shader.value("Roughness") if shader.has_input("Roughness") else 0.5)


def _mixed(colour: Array, metallic: float, roughness: float) -> Finish:
    return Finish(colour * (1 - metallic), _DIELECTRIC * (1 - metallic) + colour * metallic, roughness)


def find_site(scene: bpy.types.Scene, surface: RayCaster, stroke: LightStroke) -> tuple[Site, Finish] | None:
    """Return the surface under a stroke, in order along it, and its finish; None if it misses every object."""
    if (rays := StrokeRays(scene).rays(stroke, _ACROSS)) is None:
        return None
    origins, directions = rays.swapaxes(1, 2).reshape(2, -1, 3)
    hits = {
        index: hit for index, ray in enumerate(zip(origins, directions, strict=True)) if (hit := surface.cast(*ray))
    }
    if not hits:
        return None
    # A brush that spills over an outline is meant for the object that most of it is on.
    names = [hit.name for hit in hits.values()]
    name = max(names, key=names.count)
    kept = [index for index, hit in hits.items() if hit.name == name]
    positions, normals = (np.array([hits[index][field] for index in kept]) for field in (0, 1))
    depth = float(np.median(length(positions - origins[kept])))
    return Site(positions, normals, directions[kept], depth), _finish_of(scene.objects.get(name))


def sketch_response(scene: bpy.types.Scene, stroke: LightStroke, start: BaseMap | None) -> Response | None:
    """Guess a stroke's response to distant light: with shadows, but with no bounces and none of the scene's lamps."""
    surface = RayCaster(scene)
    if (found := find_site(scene, surface, stroke)) is None:
        return None
    site, finish = found
    count, turn = len(site.positions), np.array(stroke.turn)
    mirror = mirrored(site.rays, site.normals)[:, None].repeat(_GLOSSY_PATHS, axis=1)
    glossy = unit(mirror + np.random.default_rng(0).normal(0, 1.5 * finish.roughness**2 + 1e-3, mirror.shape))
    directions = np.hstack([[hemisphere(normal, _DIFFUSE_PATHS) for normal in site.normals], glossy])
    shares = [finish.diffuse / _DIFFUSE_PATHS] * _DIFFUSE_PATHS + [finish.specular / _GLOSSY_PATHS] * _GLOSSY_PATHS
    is_open = _open(surface, site, directions)
    weights = (is_open[..., None] * shares / count).reshape(-1, 3).astype(np.float32)
    pieces = np.arange(count) * PIECES // count
    part, direction = pieces.repeat(len(shares)), (directions.reshape(-1, 3) @ turn).astype(np.float32)

    highlight = Highlight()
    if stroke.brush == "specular":
        escaped = is_open[:, _DIFFUSE_PATHS:].ravel().astype(float)
        reflectance = np.full(len(escaped), channel_sum(finish.specular) / 3)
        highlight = find_highlight(
            GlossyLobe(mirror.reshape(-1, 3) @ turn, reflectance, escaped, glossy.reshape(-1, 3) @ turn)
        )
    peaks = np.zeros((PARTS, 3))
    if start and start.peak_cells is not None:
        peaks = sum_by(part, weights * start.blurred_peaks[GRID.index_of(uv_from_directions(direction))], PARTS)
    order = np.argsort(direction[:, 2])
    cover, radii = (
        np.bincount(pieces, minlength=PARTS) / count,
        stroke_length(stroke, StrokeRays(scene).aspect(stroke)) / stroke.radius,
    )
    return Response(
        direction[order], weights[order], part[order], cover, np.zeros((PARTS, 3)), peaks, start, radii, highlight
    )


def _open(surface: RayCaster, site: Site, directions: Vectors) -> Array:
    """Return which of (points, paths, 3) directions leave the scene."""
    origins = site.positions + 1e-3 * site.depth * site.normals
    free = [[surface.free(origin, ray) for ray in rays] for origin, rays in zip(origins, directions, strict=True)]
    return np.isinf(free) & (dot(directions, site.normals[:, None]) > 0)
