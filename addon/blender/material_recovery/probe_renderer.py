"""Rendering what the fit asks for. Each render leaves the scene as it found it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import bpy
import numpy as np

from ...core.arrays import Array, Image, Indices, Mask, Vectors, unit
from ...core.image.filters import Window
from ...core.material_recovery import alignment
from ...core.material_recovery.material import DEFAULT_GLOSS, DEFAULT_SPECULAR, Material, SolvedPart, TexturedMaterial
from ...core.material_recovery.passes import GBuffer, GlossSamples, LightPasses
from ...core.material_recovery.photo import Photo, unevenness
from ...core.steps import Step, Steps, as_one_step
from ..common.cameras import make_equirect, new_camera
from ..common.checks import rendered_objects, view_layer_of
from ..common.data import assign, assign_known
from ..common.material_slots import override_materials, own_material
from ..common.passes import Rendered, in_parts, part_count, render_copy, set_size, working_copy
from ..common.visibility import as_surfaces, each_overridden
from ..common.worlds import limit_importance_map
from ..stage.model import Stage
from .materials import Lobes, marker_material, mirror_material, probe_material, probe_strength, recovered_material
from .parts import Part, stage_objects
from .poses import corrected, projection_of

# Parts are numbered from here in the material index pass, above any index that a user would give.
_FIRST_INDEX = 16_000
_LIGHT_PASSES = ("combined", "diffuse_direct", "diffuse_indirect", "glossy_direct", "glossy_indirect", "glossy_color")
# A path through another object that carries this many times the mean light is a firefly.
_FIREFLY = 30.0
# A path through recovered materials takes about this many times as long as a probe's.
_TEXTURED_COST = 3
# The lamps count as on if they bring the unevenness of the albedo below this fraction (chosen).
_LAMPS_BETTER = 0.97
# Models are aligned in a picture of at most so many pixels, in rounds, until none moves by this many (all chosen).
_ALIGNED_PIXELS, _ALIGNING_SAMPLES, _ALIGNING_ROUNDS, _ALIGNED = 320 * 240, 6, 3, 0.45


@dataclass(eq=False)
class ProbeRenderer:
    """The renders of one recovery.

    `environment` replaces the world, and `hidden` objects are left out. With a `room`, the camera is that stage's
    panorama's, and its surfaces light each other as the panorama shows them. `in_window` keeps each render short.
    """

    scene: bpy.types.Scene
    parts: list[Part]
    size: tuple[int, int]
    environment: Image | None = None
    hidden: list[bpy.types.Object] = field(default_factory=list)
    room: Stage | None = None
    is_box_filtered: bool = False
    in_window: bool = False
    # For each model that is off, the matrix that puts it where the photo shows it.
    corrections: dict[bpy.types.Object, Array] = field(default_factory=dict)
    _seeds: Iterator[int] = field(default_factory=lambda: count(1))
    _mean_light: float = 0.0

    def gbuffer(self) -> tuple[GBuffer, set[str]]:
        """Render the G-buffer. Also return the names of the objects that the camera sees."""
        wanted = ("material_index", "emit", "normal", "cryptomatte_object")
        rendered = self._render_labelled(lambda part: marker_material(part.layout.uv_map), wanted)
        passes, names = rendered.passes, rendered.names["cryptomatte_object"]
        labels = self._labels(rendered)
        of_stages = {obj.name for obj in stage_objects(self.scene)}
        # The last entry is for the index -1, which is the world.
        is_background = np.array([*(name in of_stages or name not in bpy.data.objects for name in names), True])
        background = is_background[passes["cryptomatte_object"]] & (labels < 0)
        bounds = [part.bounds for part in self.parts]
        return GBuffer(labels, background, passes["emit"][..., :2], unit(passes["normal"]), bounds), set(names)

    def as_staged(self, samples: int) -> tuple[Image, Indices]:
        """Render the room in the stage's own materials. Return it, and the labels that those let the camera see."""
        wanted = ("combined", "material_index")
        rendered = self._render_labelled(lambda part: self._stage_material(part).copy(), wanted, samples)
        return rendered.passes["combined"], self._labels(rendered)

    def probe(
        self,
        surroundings: Mapping[int, TexturedMaterial],
        glosses: dict[int, Material],
        samples: int,
        is_clamped: bool = False,
        window: Window | None = None,
    ) -> Steps[LightPasses]:
        """Render the light passes, as `passes.Probe` describes."""
        strongest = max(map(probe_strength, glosses.values()), default=DEFAULT_SPECULAR)
        clamp = _FIREFLY * self._mean_light * min(1.0, 2 * strongest) if is_clamped else 0.0

        def render(lobes: Lobes, count: int, _seed: int) -> dict[str, Image]:
            with self._working_copy(count) as copy:
                copy.cycles.sample_clamp_indirect = clamp
                made = {}
                for index, gloss in glosses.items():
                    part = self.parts[index]
                    elsewhere = self._stage_material(part) if self.room else surroundings[index]
                    made[index] = probe_material(gloss, elsewhere, part.layout.uv_map, lobes)
                if window:
                    _set_border(copy, window)
                return self._render(copy, made, _LIGHT_PASSES).passes

        rows, columns = (part.stop - part.start for part in window) if window else self.size
        pixels = rows * columns if self.in_window else 0
        if Stage.all_in(self.scene):
            # A stage shows its windows to glossy rays and its lamps to diffuse ones, so a shared ray would get both.
            per_lobe = (2 * samples + 2) // 3
            passes = yield from in_parts(partial(render, "matte"), per_lobe, pixels)
            yield Step(0.5, "Rendering")
            glossy = yield from in_parts(partial(render, "gloss"), per_lobe, pixels)
            passes |= {name: values for name, values in glossy.items() if name.startswith("glossy")}
        else:
            passes = yield from in_parts(partial(render, "both"), samples, pixels)
        direct, bounced, mirrored = passes["diffuse_direct"], passes["diffuse_indirect"], passes["glossy_indirect"]
        if not self._mean_light and (direct + bounced).any():
            self._mean_light = float((direct + bounced).sum() / np.count_nonzero(direct + bounced))
        gloss_light = GlossSamples(passes["glossy_direct"] + mirrored, mirrored, passes["glossy_color"], glosses)
        return LightPasses(direct, bounced, gloss_light, passes["combined"])

    def picture(self, solved: Mapping[int, SolvedPart], samples: int) -> Steps[Image]:
        """Render the scene in its recovered materials.

        In a window it is rendered in strips, because the denoiser does best with all of a pixel's samples.
        """
        width, height = self.size
        strips = min(part_count(_TEXTURED_COST * samples * width * height * self.in_window), height)
        picture = np.zeros((height, width, 3), np.float32)
        made: dict[int, bpy.types.Material] = {}
        try:
            for index, result in solved.items():
                made[index] = recovered_material("PanoStage", result.textured, self.parts[index].layout.uv_map)
                yield Step(0.0, "Making materials")
            for strip in range(strips):
                yield Step(strip / strips, "Rendering")
                with self._working_copy(samples, denoise=True) as copy:
                    if strips > 1:
                        rows = slice(height * strip // strips, height * (strip + 1) // strips)
                        _set_border(copy, (rows, slice(0, width)))
                    assign_known(copy.cycles, denoising_prefilter="FAST", denoising_quality="FAST")
                    picture += self._render(copy, made, ("combined",)).passes["combined"]
        finally:
            nodes = [node for material in made.values() for node in material.node_tree.nodes]
            bpy.data.batch_remove([*made.values(), *(node.image for node in nodes if node.type == "TEX_IMAGE")])
        return picture

    def rays(self) -> tuple[Vectors, Mask]:
        """Return the direction through each pixel, and whether a mirror there would show the world."""
        passes = self._render_labelled(lambda _: mirror_material(), ("emit", "glossy_direct")).passes
        return 2 * passes["emit"] - 1, passes["glossy_direct"].any(axis=-1)

    def choose_lamps(self, labels: Indices, photo: Image, are_on: bool | None) -> Steps[None]:
        """Hide the scene's lamps, unless they were on or, if that is not known, explain the photo better."""
        lamps = [obj for obj in rendered_objects(self.scene) if obj.type == "LIGHT"]
        if lamps and are_on is None:
            grey = dict.fromkeys(range(len(self.parts)), TexturedMaterial(Material()))
            errors: list[float] = []
            for hidden in ([], lamps):
                probing = replace(self, hidden=hidden).probe(grey, dict.fromkeys(grey, DEFAULT_GLOSS), 2)
                light = yield from as_one_step(len(errors) / 2, "Trying the lamps", probing)
                errors.append(unevenness(photo, light.direct + light.bounced, labels))
            are_on = errors[0] < _LAMPS_BETTER * errors[1]
        self.hidden = [] if are_on else lamps

    def align(self, photo: Photo) -> Steps[dict[bpy.types.Object, float]]:
        """Find the models' `corrections`. Return how many of the photo's pixels each one moves its model by."""
        if self.room or self.scene.camera.data.type not in ("PERSP", "ORTHO"):
            return {}
        size = photo.size_within(_ALIGNED_PIXELS)
        small = replace(self, size=size, is_box_filtered=self.is_box_filtered or size != self.size)
        objects = list(dict.fromkeys(part.obj for part in self.parts))
        grey = dict.fromkeys(range(len(self.parts)), TexturedMaterial(Material()))
        samples = round(_ALIGNING_SAMPLES * min((_ALIGNED_PIXELS / (size[0] * size[1])) ** 0.75, 3))
        moved: dict[bpy.types.Object, float] = {}
        for number in range(_ALIGNING_ROUNDS):
            rendered = small._render_labelled(
                lambda part: marker_material(part.layout.uv_map), ("material_index", "position")
            )
            labels, lights = small._labels(rendered), []
            for roughness in alignment.ROUGHNESSES:
                probing = small.probe(grey, dict.fromkeys(grey, replace(DEFAULT_GLOSS, roughness=roughness)), samples)
                lights.append((yield from as_one_step(number / _ALIGNING_ROUNDS, "Aligning the models", probing)))
            models = {key: self._model(obj) for key, obj in enumerate(objects) if obj.matrix_world.determinant()}
            pictures = photo.at_size(size), photo.clipped(labels >= 0), labels, rendered.passes["position"]
            finding = alignment.find_corrections(*pictures, lights, models, projection_of(self.scene, size))
            found = yield from as_one_step(number / _ALIGNING_ROUNDS, "Aligning the models", finding)
            for key, (matrix, pixels) in found.items():
                self.corrections[objects[key]] = matrix @ self.corrections.get(objects[key], np.eye(4))
                moved.setdefault(objects[key], pixels * photo.size[0] / size[0])
            if all(correction.pixels < _ALIGNED for correction in found.values()):
                break
        return moved

    def _model(self, obj: bpy.types.Object) -> alignment.Model:
        axes = (self.corrections.get(obj, np.eye(4)) @ np.array(obj.matrix_world))[:3, :3].T
        return alignment.Model(
            [index for index, part in enumerate(self.parts) if part.obj == obj], unit(axes), obj in self.corrections
        )

    @contextmanager
    def _corrected(self) -> Iterator[None]:
        try:
            with corrected(self.corrections):
                yield
        finally:
            if self.corrections:
                view_layer_of(self.scene).update()

    def _stage_material(self, part: Part) -> bpy.types.Material:
        material = own_material(part.obj, part.slot)
        assert material, "`find_room` leaves out surfaces with no material"
        return material

    def _render_labelled(
        self, make: Callable[[Part], bpy.types.Material], passes: tuple[str, ...], samples: int = 1
    ) -> Rendered:
        """Render with a material for each part that holds its index. One sample goes through each pixel's centre."""
        with self._working_copy(samples) as copy:
            made = dict(enumerate(map(make, self.parts)))
            for index, material in made.items():
                material.pass_index = _FIRST_INDEX + index
            return self._render(copy, made, passes)

    def _labels(self, rendered: Rendered) -> Indices:
        labels = np.rint(rendered.passes["material_index"]).astype(np.int32) - _FIRST_INDEX
        return np.where((labels >= 0) & (labels < len(self.parts)), labels, -1)

    @contextmanager
    def _working_copy(self, samples: int, denoise: bool = False) -> Iterator[bpy.types.Scene]:
        # Persistent data would be quicker, but Blender 4.5 crashed with it while materials came and went.
        fresh = working_copy(self.scene, self.size, samples, next(self._seeds), world=self.environment, denoise=denoise)
        with fresh as copy, each_overridden(self.hidden, hide_render=True), self._corrected():
            # Blue noise would tie each pixel's noise to its neighbours', which the fit takes to be independent.
            assign(copy.cycles, sampling_pattern="TABULATED_SOBOL", film_exposure=1.0)
            # A probe is dark, and Russian roulette would end most of its paths at once.
            assign(copy.cycles, min_light_bounces=2, light_sampling_threshold=0.0)
            if not self.is_box_filtered:
                assign(copy.cycles, pixel_filter_type="BLACKMAN_HARRIS", filter_width=1.5)
            copy.view_layers[0].material_override = None
            if self.room:
                copy.camera = _panorama_camera(copy, self.room)
                set_size(copy, self.size, 2.0)
            limit_importance_map(copy)
            yield copy

    def _render(
        self, copy: bpy.types.Scene, made: Mapping[int, bpy.types.Material], passes: tuple[str, ...]
    ) -> Rendered:
        with ExitStack() as stack:
            for part, materials in by_object(self.parts, made):
                stack.enter_context(override_materials(part.obj, part.layout, materials))
            stack.enter_context(as_surfaces(copy))
            return render_copy(copy, passes)


def by_object(
    parts: list[Part], materials: Mapping[int, bpy.types.Material]
) -> list[tuple[Part, dict[int, bpy.types.Material]]]:
    """Group materials by object, as one of its parts and its materials by slot."""
    grouped: dict[bpy.types.Object, tuple[Part, dict[int, bpy.types.Material]]] = {}
    for index, material in materials.items():
        part = parts[index]
        _, by_slot = grouped.setdefault(part.obj, (part, {}))
        by_slot[part.slot] = material
    return list(grouped.values())


def _set_border(copy: bpy.types.Scene, window: Window) -> None:
    render = copy.render
    rows, columns = window
    assign(render, use_border=True, use_crop_to_border=False)
    assign(render, border_min_x=columns.start / render.resolution_x, border_max_x=columns.stop / render.resolution_x)
    assign(render, border_min_y=1 - rows.stop / render.resolution_y, border_max_y=1 - rows.start / render.resolution_y)


def _panorama_camera(copy: bpy.types.Scene, stage: Stage) -> bpy.types.Object:
    camera = new_camera(copy, "PanoStage panorama")
    matrix, pose = stage.matrix, stage.fit.pose
    make_equirect(
        camera, tuple(stage.to_scene(pose.capture_point)), matrix[:3, :3] / stage.scale @ pose.world_from_panorama
    )
    return camera
