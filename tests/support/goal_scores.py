"""Optimize Light's metrics on new Cycles renders of a product shot. None of it uses the product."""

from __future__ import annotations

import bpy
import numpy as np
from mathutils import Matrix, Vector
from mathutils.bvhtree import BVHTree
from scipy import ndimage

from . import truth

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])


def directions(height):
    """Return the direction of each pixel of a lat-long map."""
    elevation = (0.5 - (np.arange(height)[:, None] + 0.5) / height) * np.pi
    azimuth = (0.5 - (np.arange(2 * height) + 0.5) / (2 * height)) * 2 * np.pi
    parts = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def rms(environment):
    """Return the root mean square of a map's luminance over the sphere."""
    areas = np.sin((np.arange(len(environment)) + 0.5) * np.pi / len(environment))
    return float(np.sqrt(np.average(((environment @ LUMINANCE) ** 2).mean(axis=1), weights=areas)))


def disc(toward, degrees, height=256):
    """Return a map that is 1 within that many degrees of a direction."""
    inside = directions(height) @ toward > np.cos(np.radians(degrees))
    return np.repeat(inside[..., None], 3, axis=-1).astype(np.float32)


class GoalScorer:
    """Scores one object of the open scene, seen through a camera made by `truth.lens_camera`."""

    def __init__(self, name, samples=24):
        self.scene = bpy.context.scene
        self.samples = samples
        self.object = self.scene.objects[name]
        self.size = (self.scene.render.resolution_x, self.scene.render.resolution_y)
        self.behind = np.array((self.object.location - self.scene.camera.location).normalized())
        facing, self.thickness = self._trace()
        self.mask = ~np.isnan(facing)
        self.contour = np.nan_to_num((1 - facing) ** 3)
        self._image, self.seed = None, 7

    def _trace(self):
        """Return |n·v|, and the length inside the object, through each pixel's centre."""
        bpy.context.view_layer.update()
        tree = BVHTree.FromObject(self.object, bpy.context.evaluated_depsgraph_get())
        camera = self.scene.camera
        local = self.object.matrix_world.inverted() @ camera.matrix_world
        facing, thickness = np.full((2, *self.size[::-1]), np.nan)
        for row, column in np.ndindex(facing.shape):
            x, y = (np.array([column, row]) + 0.5 - np.array(self.size) / 2) * 36 / max(self.size)
            ray = local.to_3x3() @ Vector((x, -y, -camera.data.lens)).normalized()
            first, normal, *_ = tree.ray_cast(local.translation, ray)
            if first is not None:
                facing[row, column], thickness[row, column] = abs(normal.dot(ray)), 0
                while (hit := tree.ray_cast(first + 1e-4 * ray, ray))[0] is not None:
                    first = hit[0]
                    if hit[1].dot(ray) > 0:
                        thickness[row, column] += hit[3]
        return facing, thickness

    def light(self, environment):
        """Make a map the world, in a plain Environment Texture."""
        if self._image:
            bpy.data.images.remove(self._image)
        height, width = environment.shape[:2]
        self._image = bpy.data.images.new("Scored", width, height, float_buffer=True)
        self._image.pixels.foreach_set(np.dstack([environment, np.ones((height, width))])[::-1].astype("f").ravel())
        self.scene.world = bpy.data.worlds.new("Scored")
        self.scene.world.cycles.sampling_method, self.scene.world.cycles.sample_map_resolution = "MANUAL", 512
        tree = truth._nodes(self.scene.world)
        coordinates, self._turn, picture = (
            tree.nodes.new(f"ShaderNode{kind}") for kind in ("TexCoord", "Mapping", "TexEnvironment")
        )
        picture.image = self._image
        tree.links.new(coordinates.outputs["Generated"], self._turn.inputs[0])
        tree.links.new(self._turn.outputs[0], picture.inputs[0])
        tree.links.new(picture.outputs[0], tree.nodes["Background"].inputs[0])
        return self

    def turn(self, world_from_map):
        self._turn.inputs["Rotation"].default_value = Matrix(np.transpose(world_from_map).tolist()).to_euler()
        return self

    def picture(self):
        self.scene.cycles.seed = self.seed
        return truth.render(self.size, self.samples, denoise=False, sharp=True) @ LUMINANCE

    def _specular_lead(self):
        """Return the specular picture less the diffuse one. The first is the object's with a black colour."""
        colour = self.object.active_material.node_tree.nodes["Principled BSDF"].inputs["Base Color"]
        own = tuple(colour.default_value)
        self.scene.render.film_transparent = True
        whole = self.picture()
        colour.default_value = (0, 0, 0, 1)
        specular = self.picture()
        colour.default_value = own
        self.scene.render.film_transparent = False
        return 2 * specular - whole

    def _twice(self, picture):
        """Return the product of a picture in two independent renders."""
        first = picture()
        self.seed += 1
        second = picture()
        self.seed -= 1
        return first * second

    def glint_score(self, goal):
        """Return `score` with no part for fireflies, whose squares outweigh all else under a sun."""
        if goal == "fresnel":
            squares = self._twice(lambda: np.maximum(self._specular_lead(), 0))
            return float(np.sqrt(np.average(squares, weights=self.contour)))
        if goal == "shiny":
            squares = self._twice(lambda: ndimage.laplace(self.picture()))
            return float(np.sqrt(max(squares[ndimage.binary_erosion(self.mask, iterations=2)].mean(), 0)))
        return self.score(goal)

    def score(self, goal):
        """Return equation 12 for glass and wax; the root of equation 20 or, where specular leads, of equation 22."""
        if goal == "matte":
            return float(-self._specular_lead()[self.mask].mean())
        if goal in ("fresnel", "asperity"):
            return float(np.sqrt(np.average(np.maximum(self._specular_lead(), 0) ** 2, weights=self.contour)))
        picture = self.picture()
        if goal == "shiny":
            inner = ndimage.binary_erosion(self.mask, iterations=2)
            return float(np.sqrt(np.mean(ndimage.laplace(picture)[inner] ** 2)))
        if goal == "subsurface":
            weights, region = np.nan_to_num(np.exp(-self.thickness / 0.3)), self.mask
        else:
            weights, region = self.contour, ndimage.binary_dilation(self.mask, iterations=4)
        contrast = np.average(picture, weights=weights) - np.average(picture, weights=(1 - weights) * region)
        return float(-contrast if goal == "bright-field" else contrast)
