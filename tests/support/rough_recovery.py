"""Random still lifes, poor photos of them, and models that are a little off. None of it uses the product."""

from __future__ import annotations

import numpy as np
from PIL import Image

from . import recovery_scenes
from .recovery_scenes import KnownObject

_PLACES = ((-1.1, 0.5), (0.05, 0.7), (1.15, 0.3), (-0.6, -0.7), (0.6, -0.75))


def random_set(seed):
    """Return a floor with a matte thing, two plastics, a metal and one more of those, in random shapes and places."""
    random = np.random.default_rng(seed)

    def colour(low, high):
        return tuple(random.uniform(low, high, 3).round(2).tolist())

    objects = {"Floor": KnownObject("floor", (0, 0), colour(0.25, 0.55))}
    kinds = ["matte", "plastic", "plastic", "metal", str(random.choice(["matte", "plastic", "metal"]))]
    for number, (kind, place) in enumerate(zip(kinds, random.permutation(_PLACES).tolist(), strict=True), 1):
        # A flat face shows too few directions to tell a roughness by.
        shape = str(random.choice(["ball", "ring", "monkey", "box" if kind == "matte" else "ball"]))
        # A low ring would be hidden in the back row.
        shape = "ball" if shape == "ring" and place[1] > 0 else shape
        roughness = round(float(random.uniform(0.1, 0.5)), 2)
        looks = {
            "matte": (colour(0.08, 0.7),),
            "plastic": (colour(0.05, 0.55), float(random.choice([0.04, 0.04, 0.08])), roughness),
            "metal": (colour(0.5, 0.95), 0.0, roughness, True),
        }
        objects[f"{kind.title()} {number}"] = KnownObject(shape, tuple(place), *looks[kind])
    return objects


def spoil_models(scene, objects, off, seed):
    """Stretch each model but the floor by up to `off` along each axis, move it by as much, and turn it."""
    random = np.random.default_rng(seed)
    for name, known in objects.items():
        if known.shape != "floor":
            obj = scene.objects[name]
            obj.scale = 1 + random.uniform(-off, off, 3)
            shift = random.uniform(-off, off, 2) * max(obj.dimensions[:2])
            obj.location = (obj.location.x + shift[0], obj.location.y + shift[1], obj.location.z * obj.scale.z)
            obj.rotation_euler.z += random.uniform(-off, off)


def write_poor_photo(path, rgb, noise, seed):
    """Write an 8-bit photo, exposed as a camera would, with shot noise of that fraction at middle grey."""
    exposed = rgb * 0.6 / np.percentile(rgb.max(axis=-1), 95)
    grain = np.random.default_rng(seed).normal(0, noise, rgb.shape) * np.sqrt(0.18 * np.maximum(exposed, 0.005))
    Image.fromarray(recovery_scenes.as_bytes(exposed + grain)).save(path, quality=90)
    return path
