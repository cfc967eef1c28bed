"""Applying a stage's maps and the user's lamp edits to its node trees and lights. None of this needs a rebuild."""

from dataclasses import replace

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.job.changes import with_source_edit
from ....core.job.lights import SourceEdit
from ....core.lighting.lamp_edits import match_edits
from ...common.data import assign
from ...common.images import packed_image, pixels_of
from ...common.keys import BUILT_MODE, COLOUR, ENERGY, POWER
from ...common.worlds import keep_world
from ..grade import drive_by_grade
from ..lamps.edits import _by_anchor, accept_lamp_changes, bounce_of, hidden_sun_of, list_lamps
from ..lamps.hidden_sun import Gobo, build_projector
from ..model import Stage
from ..surface_materials import surface_materials
from .projection import ShaderInputs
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


def _source_map(stage: Stage) -> Array | None:
    image = stage.part("source_map")
    return pixels_of(image)[..., 0].astype(np.intp) if image and image.size[0] else None


def update_shaders(stage: Stage) -> None:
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

    look = shader_inputs_of(stage, {"source_gain": gain_image}, tuple(bounce))
    maps = look.maps
    if look.slide and (sun := hidden_sun_of(stage)):
        build_projector(sun, maps["beam"], stage.root)
    build_world(stage.part("world"), look)
    if stage.part("plain_world"):
        build_world(
            stage.part("plain_world"), ShaderInputs(look.root, look.pose, look.mode, {"panorama": maps["panorama"]})
        )
    for material, (finish, frozen) in surface_materials(stage).items():
        if {"irradiance", "traits"} <= maps.keys():
            build_surface(material, replace(look, finish=finish, frozen=frozen))
    if stage.part("dome_material"):
        build_dome(stage.part("dome_material"), look)
    stage.replace_part("source_gain", gain_image)


def shader_inputs_of(stage: Stage, more: dict[str, bpy.types.Image | None], bounce: tuple[float, ...]) -> ShaderInputs:
    """Of the stage's stored maps, and `more`."""
    images = {name: stage.part(name) for name in ("panorama", *MAP_NAMES)} | more
    maps, sun = {name: image for name, image in images.items() if image}, hidden_sun_of(stage)
    slide = Gobo.of(sun) if sun and "beam" in maps else None
    return ShaderInputs(
        stage.root, stage.fit.pose, stage.root.get(BUILT_MODE, "hybrid"), maps, bounce, stage.scale, slide
    )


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
        update_shaders(stage)
    if scene.world not in (None, stage.part("world"), stage.part("plain_world")):
        keep_world(scene)
    scene.world = stage.part("plain_world" if plain else "world")
    for name in ("surfaces", "generated"):
        assign(stage.collection(name), hide_render=plain, hide_viewport=plain)
