"""Applying a stage's maps and the user's lamp edits to its node trees and lights. None of this needs a rebuild."""

from dataclasses import replace

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.job.lights import SourceEdit
from ....core.job.roles import SurfaceRole
from ...common.images import packed_image, repack
from ...common.keys import BEAM, BUILT_MODE, BUILT_PANORAMAS, COLOUR, ENERGY, FLOOR_FINISH, LAMP_GAINS, POWER
from ...common.meshes import polygons_of
from ...common.worlds import keep_world
from ..built_for import keep_built_space
from ..drivers import drive_by_grade, drive_by_scale
from ..further_images import shown_image
from ..lamps.edits import StageLamp, bounce_of, factors_of, list_lamps, stacked_source_map
from ..lamps.lights import Gobo, build_light, build_projector
from ..maps import MAP_NAMES
from ..model import ImagePart, Stage
from ..roles import surface_materials
from ..sync import accept_lamp_edits, anchor_lamp_edits
from .projection import ShaderInputs
from .shaders import build_dome, build_surface, build_world
from .viewpoint import TourView


def refresh_shaders(stage: Stage) -> None:
    """Run `update_shaders` outside a build. It overwrites the lights, so what the user typed there is kept first."""
    accept_lamp_edits(stage)
    anchor_lamp_edits(stage)
    update_shaders(stage)


def update_shaders(stage: Stage) -> None:
    """Set the lights and write the node trees, from the stage's maps and its job's lamp edits."""
    panorama, world = stage.part("panorama"), stage.part("world")
    if panorama is None or world is None:
        return
    keep_built_space(stage)
    lamps = list_lamps(stage)
    bounce = bounce_of(lamps)
    for lamp in lamps:
        for light in lamp.lights:
            _set_light(stage, light, lamp.edit, bounce if lamp.bounce_share < 0 else np.ones(3))

    gain_image = _source_gain(stage, lamps)
    inputs = shader_inputs_of(stage, gain_image)
    if inputs.gobo and (sun := _hidden_sun_of(stage)):
        build_projector(sun, inputs.maps["beam"], stage.root)
    for light in (light for lamp in lamps for light in lamp.lights):
        build_light(light, inputs.maps.get("patterns"), stage.root)
    build_world(world, inputs)
    if plain_world := stage.part("plain_world"):
        build_world(plain_world, ShaderInputs(inputs.root, inputs.pose, inputs.mode, {"panorama": panorama}))
    if "irradiance" in inputs.maps and "traits" in inputs.maps:
        for material, (role, frozen) in surface_materials(stage).items():
            build_surface(material, replace(inputs, role=role, frozen=frozen))
    if dome_material := stage.part("dome_material"):
        feet = (polygons_of(dome.data).vertices[:, 2].min() for dome in stage.generated("dome").values())
        build_dome(dome_material, replace(inputs, ground=float(next(feet, 0.0))))
    stage.replace_part("source_gain", gain_image)


def _source_gain(stage: Stage, lamps: list[StageLamp]) -> bpy.types.Image | None:
    """Make the map of what the lamps' edits multiply each source's pixels by, unless that is 1 everywhere."""
    factors = factors_of(lamps)
    is_live = LAMP_GAINS in stage.root
    source_map = stacked_source_map(stage) if is_live or (factors != 1).any() else None
    if source_map is None:
        return None
    # The row of ones is for pixels of no source.
    values = np.vstack([factors, np.ones(3)])[np.minimum(source_map, len(factors))]
    # Paint Light sets gains from a timer, where a new datablock would be unknown to undo.
    if is_live and (image := stage.part("source_gain")) and LAMP_GAINS in image:
        repack(image, values)
        return image
    image = packed_image("Stage source gain", values)
    if is_live:
        image[LAMP_GAINS] = 1
    return image


def _hidden_sun_of(stage: Stage) -> bpy.types.Object | None:
    return next((light for light in stage.generated("lamp").values() if BEAM in light), None)


def shader_inputs_of(stage: Stage, source_gain: bpy.types.Image | None) -> ShaderInputs:
    """Collect what the stage's node trees are made from: its stored maps, `source_gain` and its lamps' edits."""
    images: dict[ImagePart, bpy.types.Image | None] = {"panorama": stage.part("panorama"), "source_gain": source_gain}
    images |= {name: stage.part(name) for name in MAP_NAMES}
    maps = {name: image for name, image in images.items() if image}
    sun = _hidden_sun_of(stage)
    gobo = Gobo.of(sun) if sun and "beam" in maps else None
    mode = stage.root.get(BUILT_MODE, "hybrid")
    finish = stage.root.get(FLOOR_FINISH)
    floor = finish and SurfaceRole(specular=finish[0], roughness=finish[1])
    bounce = tuple(bounce_of(list_lamps(stage)))
    return ShaderInputs(
        stage.root, stage.fit.pose, mode, maps, bounce, gobo, floor=floor, further=_further_views(stage)
    )


def _further_views(stage: Stage) -> tuple[TourView, ...]:
    """Return the further panoramas that the maps were built for, or none if one of them has lost its image."""
    built, poses = stage.job.further_panoramas[: stage.root.get(BUILT_PANORAMAS, 1) - 1], stage.poses
    views = [(poses[index], shown_image(stage, index), each.gain) for index, each in enumerate(built, 1)]
    found = tuple(TourView(pose, image, gain) for pose, image, gain in views if image)
    return found if len(found) == len(views) else ()


def _set_light(stage: Stage, light: bpy.types.Object, edit: SourceEdit, tint: Array) -> None:
    """Apply an edit to a light. The stage's grade and scale drive its colour, so that the user can type a power."""
    # A lamp's watts spread over more square units when the stage is scaled up; a sun's strength does not.
    scale = None if light.data.type == "SUN" else stage.scale
    light.data.energy = light[POWER] * edit.gain * (scale or 1.0) ** 2
    light[ENERGY] = light.data.energy
    if LAMP_GAINS in stage.root:
        light.data[ENERGY] = light.data.energy
    if light.hide_render == edit.on:
        light.hide_render = light.hide_viewport = not edit.on
    drive_by_grade(light.data, "color", stage.root, np.array(light[COLOUR]) * edit.color * tint, scale)
    # Unlike an area, a radius does not follow its object's scale.
    if BEAM in light and not light.data.animation_data.drivers.find("shadow_soft_size"):
        drive_by_scale(light.data, "shadow_soft_size", stage.root, light.data.shadow_soft_size)


def shows_plain_hdri(stage: Stage, scene: bpy.types.Scene) -> bool:
    return scene.world is not None and scene.world == stage.part("plain_world")


def show_plain_hdri(stage: Stage, scene: bpy.types.Scene, plain: bool = True) -> None:
    """Switch a built stage to plain image-based lighting, to compare, or back.

    The panorama is then the world, and the stage's surfaces and lamps are hidden.
    """
    if stage.part("world") is None or plain == shows_plain_hdri(stage, scene):
        return
    if stage.part("plain_world") is None:
        stage.set_part("plain_world", bpy.data.worlds.new("PanoStage Plain HDRI"))
        refresh_shaders(stage)
    if scene.world not in (None, stage.part("world"), stage.part("plain_world")):
        keep_world(scene)
    scene.world = stage.part("plain_world" if plain else "world")
    for collection in (stage.collection("surfaces"), stage.collection("generated")):
        collection.hide_render = collection.hide_viewport = plain
