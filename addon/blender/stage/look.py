"""Applying a stage's maps and the user's lamp edits to its node trees and lights. None of this needs a rebuild."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.lighting.edits import bounce_factor, match_edits
from ...core.stage.edits import with_source_edit
from ...core.stage.fields import Point
from ...core.stage.light_keys import SourceEdit
from ..data import assign
from ..images import packed_image, pixels_of
from .grade import drive_by_grade
from .hidden_sun import BEAM, Slide, build_projector
from .lamps import ANCHOR, BOUNCE_SHARE, COLOUR, ENERGY, POWER
from .materials import surface_materials
from .model import Stage
from .projection import Look
from .shaders import build_dome, build_surface, build_world

MAP_NAMES = (
    "diffuse_cap",
    "glossy_cap",
    "sky_fill",
    "opening",
    "horizon",
    "irradiance",
    "fill",
    "traits",
    "source_map",
    "gloss",
    "gloss_share",
    "beam",
    "ambient",
    "eevee_irradiance",
)
BUILT_MODE = "panostage_built_mode"


@dataclass(frozen=True, eq=False)
class Lamp:
    """What the user sees as one lamp: a source, with all the Blender lights that stand for it, and its edit."""

    name: str
    lights: list[bpy.types.Object]
    edit: SourceEdit

    @property
    def bounce_share(self) -> float:
        """Of the room's bounced light; negative if the lamp stands for bounced light itself."""
        return float(sum(light[BOUNCE_SHARE] for light in self.lights))


def _by_anchor(stage: Stage) -> dict[Point, list[bpy.types.Object]]:
    groups: dict[Point, list[bpy.types.Object]] = {}
    for _, light in sorted(stage.generated("lamp").items(), key=lambda item: int(item[0])):
        if ANCHOR in light:
            groups.setdefault((light[ANCHOR][0], light[ANCHOR][1]), []).append(light)
    return groups


def list_lamps(stage: Stage) -> list[Lamp]:
    """The stage's lamps and suns. A lamp's `edit.point` is where it is in the panorama."""
    edits = {edit.point: edit for edit in stage.job.lights.sources}
    return [
        Lamp(lights[0].name, lights, edits.get(point, SourceEdit(point))) for point, lights in _by_anchor(stage).items()
    ]


def accept_lamp_changes(stage: Stage) -> None:
    """Keep a power that was typed into a light, or its render switch, as the lamp's edit."""
    job = stage.job
    for lamp in list_lamps(stage):
        expected = sum(light[ENERGY] for light in lamp.lights)
        ratio = sum(light.data.energy for light in lamp.lights) / expected if expected else 1.0
        if abs(ratio - 1) > 1e-4:
            job = with_source_edit(job, lamp.edit.point, gain=min(lamp.edit.gain * max(ratio, 0), 1e6))
        if all(light.hide_render == lamp.edit.on for light in lamp.lights):
            job = with_source_edit(job, lamp.edit.point, on=not lamp.edit.on)
    stage.job = job


def _source_map(stage: Stage) -> Array | None:
    image = stage.part("source_map")
    return pixels_of(image)[::-1, :, 0].astype(np.intp) if image and image.size[0] else None


def apply_look(stage: Stage) -> None:
    """Set the lights and write the node trees. Each edit is moved onto the anchor of the lamp that it belongs to."""
    if stage.part("panorama") is None or stage.part("world") is None:
        return
    anchors, source_map = list(_by_anchor(stage)), _source_map(stage)
    job = stage.job
    for index, edit in match_edits(job.lights.sources, anchors, source_map).items():
        if edit.point != anchors[index]:
            job = with_source_edit(job, edit.point, gain=None, color=None, on=None)
            if edit.factor != (1, 1, 1) or edit.gain != 1:
                job = with_source_edit(job, anchors[index], gain=edit.gain, color=edit.color, on=edit.on)
    stage.job = job

    lamps = list_lamps(stage)
    factors = np.array([lamp.edit.factor for lamp in lamps]).reshape(-1, 3)
    bounce = bounce_of(lamps)
    for lamp in lamps:
        for light in lamp.lights:
            _set_light(stage, light, lamp.edit, bounce if lamp.bounce_share < 0 else np.ones(3))
    gain_image = None
    if source_map is not None and (factors != 1).any():
        # The row of ones is for pixels of no source.
        gains = np.vstack([factors, np.ones(3)])[np.minimum(source_map, len(factors))]
        gain_image = packed_image("Stage source gain", gains)

    look = look_of(stage, {"source_gain": gain_image}, tuple(bounce))
    maps = look.maps
    if look.slide and (sun := hidden_sun_of(stage)):
        build_projector(sun, maps["beam"], stage.root)
    build_world(stage.part("world"), look)
    if stage.part("plain_world"):
        build_world(stage.part("plain_world"), Look(look.root, look.pose, look.mode, {"panorama": maps["panorama"]}))
    for material, (finish, frozen) in surface_materials(stage).items():
        if {"irradiance", "traits"} <= maps.keys():
            build_surface(material, replace(look, finish=finish, frozen=frozen))
    if stage.part("dome_material"):
        build_dome(stage.part("dome_material"), look)
    stage.replace_part("source_gain", gain_image)


def hidden_sun_of(stage: Stage) -> bpy.types.Object | None:
    return next((light for light in stage.generated("lamp").values() if BEAM in light), None)


def look_of(stage: Stage, more: dict[str, bpy.types.Image | None], bounce: tuple[float, ...]) -> Look:
    """Of the stage's stored maps, and `more`."""
    images = {name: stage.part(name) for name in ("panorama", *MAP_NAMES)} | more
    maps, sun = {name: image for name, image in images.items() if image}, hidden_sun_of(stage)
    slide = Slide.of(sun) if sun and "beam" in maps else None
    return Look(stage.root, stage.fit.pose, stage.root.get(BUILT_MODE, "hybrid"), maps, bounce, stage.scale, slide)


def bounce_of(lamps: list[Lamp]) -> Array:
    """What the lamps' edits do to the light that has bounced around the room."""
    factors = np.array([lamp.edit.factor for lamp in lamps]).reshape(-1, 3)
    return bounce_factor(factors, np.array([max(lamp.bounce_share, 0) for lamp in lamps]))


def _set_light(stage: Stage, light: bpy.types.Object, edit: SourceEdit, tint: Array) -> None:
    """The stage's grade drives the colour, which leaves the power free for the user to type in."""
    # A lamp's watts spread over more square units when the stage is scaled up; a sun's strength does not.
    light.data.energy = light[POWER] * edit.gain * (1.0 if light.data.type == "SUN" else stage.scale**2)
    light[ENERGY] = light.data.energy
    if light.hide_render == edit.on:
        assign(light, hide_render=not edit.on, hide_viewport=not edit.on)
    drive_by_grade(light.data, "color", stage.root, np.array(light[COLOUR]) * edit.color * tint)


def shows_plain_hdri(stage: Stage, scene: bpy.types.Scene) -> bool:
    return bool(scene.world is not None and scene.world == stage.part("plain_world"))


def show_plain_hdri(stage: Stage, scene: bpy.types.Scene, plain: bool = True) -> None:
    """Switch a built stage to plain image-based lighting, to compare, or back: the panorama as the world, and no
    surfaces or lamps."""
    if stage.part("world") is None or plain == shows_plain_hdri(stage, scene):
        return
    if stage.part("plain_world") is None:
        stage.set_part("plain_world", bpy.data.worlds.new("PanoStage Plain HDRI"))
        accept_lamp_changes(stage)
        apply_look(stage)
    if scene.world not in (None, stage.part("world"), stage.part("plain_world")):
        scene.world.use_fake_user = True
    scene.world = stage.part("plain_world" if plain else "world")
    for name in ("surfaces", "generated"):
        assign(stage.collection(name), hide_render=plain, hide_viewport=plain)
