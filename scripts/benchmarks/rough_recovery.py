"""Recover Materials on random still lifes that it was not tuned on, from poor photos and with models that are off."""

from typing import NamedTuple

import numpy as np

from panostage import api
from support import recovery_scenes, rough_recovery
from support.files import FOLDER, shared_file
from support.recovery_scenes import relative_error, true_render

from .common import Row

BESIDE = "The median object"


class Case(NamedTuple):
    """The seed of a set; its photo's width, format and noise; and the fraction by which the models are off."""

    seed: int
    panorama: str
    width: int
    suffix: str
    noise: float
    off: float

    def __str__(self):
        photo = f"{self.width} px {self.suffix.upper()}, noise {self.noise:.0%}"
        return f"`{self.panorama}`, {photo}, models {self.off:.0%} off"


# The method was tuned on the seeds 1 to 10.
SET_ASIDE = (
    Case(101, "st_fagans_interior", 144, "png", 0.0, 0.0),
    Case(102, "lebombo", 144, "jpg", 0.04, 0.0),
    Case(103, "potsdamer_platz", 288, "png", 0.08, 0.0),
    Case(104, "studio_small_03", 288, "png", 0.0, 0.03),
    Case(105, "rooitou_park", 216, "jpg", 0.04, 0.03),
    Case(106, "empty_warehouse_01", 384, "jpg", 0.03, 0.02),
)


def recovered(case):
    """Return a case's true objects, and their fits."""
    objects, size = rough_recovery.random_set(case.seed), (case.width, case.width * 2 // 3)
    panorama = shared_file(f"panoramas/{case.panorama}.hdr")
    rgb = true_render(objects, panorama, size, 128)
    photo = rough_recovery.write_poor_photo(FOLDER / f"poor-{case.seed}.{case.suffix}", rgb, case.noise, case.seed)
    scene = recovery_scenes.build(objects, size=size, with_materials=False)
    rough_recovery.spoil_models(scene, objects, case.off, case.seed)
    return objects, api.recover_materials(scene, photo, environment=panorama).objects


def errors_of(objects, fits):
    """Return each object's error in colour, and each glossy one's in roughness. No gloss counts as a roughness of 1."""
    colours = {name: relative_error(fits[name].material.diffuse, known.colour) for name, known in objects.items()}
    found = {name: fit.material.roughness if fit.material.shines else 1.0 for name, fit in fits.items()}
    return colours, {
        name: abs(found[name] - known.roughness) for name, known in objects.items() if known.kind == "glossy"
    }


def run():
    every = {"colour": [], "roughness": []}
    for case in SET_ASIDE:
        for (what, values), errors in zip(every.items(), errors_of(*recovered(case)), strict=True):
            own = list(errors.values())
            values += own
            yield Row(f"{case}: {what}, the worst object", max(own), 0.06, "%" * (what == "colour"), np.median(own))
    for what, values in every.items():
        yield Row(
            f"All {len(values)} objects: mean {what}",
            np.mean(values),
            0.06,
            "%" * (what == "colour"),
            np.median(values),
        )
        yield Row(f"Objects whose {what} is within the target", np.mean(np.less_equal(values, 0.06)))
