"""Rendering what the fit asks for. Each render leaves the scene as it found it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import count

import bpy
import numpy as np

from ...core.arrays import Array, unit
from ...core.material_recovery.material import DEFAULT_SPECULAR, Material, TexturedMaterial
from ...core.material_recovery.passes import GBuffer, LightPasses
from ...core.material_recovery.pixels import Window
from ...core.material_recovery.samples import GlossSamples
from ..common.cameras import make_equirect, new_camera
from ..common.data import assign, assign_known
from ..common.material_slots import override_materials, own_material
from ..common.nodes import Graph
from ..common.passes import Rendered, render_copy, set_size, working_copy
from ..common.render import can_denoise
from ..common.visibility import as_surfaces, each_overridden
from ..common.worlds import environment_world, maps_of, set_importance_map
from ..stage.model import Stage
from .materials import marker_material, probe_material, probe_strength, recovered_material
from .parts import Part, stage_objects

# Parts are numbered from here in the material index pass, above any index that a user would give.
_FIRST_INDEX = 16_000
_LIGHT_PASSES = ("combined", "diffuse_direct", "diffuse_indirect", "glossy_direct", "glossy_indirect", "glossy_color")
# A path through another object that carries this many times the mean light is a firefly.
_FIREFLY = 30.0
_WIDEST_IMPORTANCE_MAP = 2048


@dataclass(eq=False)
class ProbeRenderer:
    """`environment` replaces the world, and `hidden` objects are left out. With a `room`, the camera is that stage's
    panorama's, and its surfaces light each other as the panorama shows them."""

    scene: bpy.types.Scene
    parts: list[Part]
    size: tuple[int, int]
    environment: Array | None = None
    hidden: list[bpy.types.Object] = field(default_factory=list)
    room: Stage | None = None
    is_box_filtered: bool = False
    _seeds: Iterator[int] = field(default_factory=lambda: count(1))
    _level: float = 0.0

    def sight(self) -> tuple[GBuffer, set[str]]:
        """Also the names of the objects that the camera sees."""
        passes = ("material_index", "emit", "normal", "cryptomatte_object")
        rendered = self._marked(lambda part: marker_material(part.tailoring.uv_map), passes)
        labels, objects = self._labels(rendered), rendered.passes["cryptomatte_object"]
        names, of_stages = rendered.names["cryptomatte_object"], {each.name for each in stage_objects(self.scene)}
        is_background = np.array([*(name in of_stages or name not in bpy.data.objects for name in names), True])
        uv, normals = rendered.passes["emit"][..., :2], unit(rendered.passes["normal"])
        return GBuffer(
            labels, is_background[objects] & (labels < 0), uv, normals, [part.bounds for part in self.parts]
        ), set(names)

    def as_staged(self, samples: int) -> tuple[Array, Array]:
        """The room in the stage's own materials, and the labels that those let the camera see."""
        rendered = self._marked(lambda part: self._staged(part).copy(), ("combined", "material_index"), samples)
        return rendered.passes["combined"], self._labels(rendered)

    def probe(
        self,
        looks: Mapping[int, TexturedMaterial],
        glosses: dict[int, Material],
        samples: int,
        is_clamped: bool = False,
        window: Window | None = None,
    ) -> LightPasses:
        def render(lobes: str, count: int) -> dict[str, Array]:
            with self._copy(count) as copy:
                made = {}
                for number, gloss in glosses.items():
                    part = self.parts[number]
                    otherwise = self._staged(part) if self.room else looks[number]
                    made[number] = probe_material(gloss, otherwise, part.tailoring.uv_map, lobes)
                if window:
                    _set_border(copy, window)
                strongest = max(map(probe_strength, glosses.values()), default=DEFAULT_SPECULAR)
                copy.cycles.sample_clamp_indirect = _FIREFLY * self._level * min(1.0, 2 * strongest) * is_clamped
                return self._render(copy, made, _LIGHT_PASSES).passes

        if Stage.all_in(self.scene):
            # A stage shows its windows to glossy rays and its lamps to diffuse ones, so a shared ray would get both.
            matte, shiny = (render(lobes, (2 * samples + 2) // 3) for lobes in ("matte", "gloss"))
            passes = matte | {name: values for name, values in shiny.items() if name.startswith("glossy")}
        else:
            passes = render("both", samples)
        direct, bounced, mirrored = passes["diffuse_direct"], passes["diffuse_indirect"], passes["glossy_indirect"]
        if not self._level and (direct + bounced).any():
            self._level = float((direct + bounced).sum() / np.count_nonzero(direct + bounced))
        gloss_light = GlossSamples(passes["glossy_direct"] + mirrored, mirrored, passes["glossy_color"], glosses)
        return LightPasses(direct, bounced, gloss_light, passes["combined"])

    def picture(self, looks: Mapping[int, TexturedMaterial], samples: int) -> Array:
        with self._copy(samples) as copy:
            made = {
                number: recovered_material("PanoStage", look, self.parts[number].tailoring.uv_map)
                for number, look in looks.items()
            }
            assign(copy.cycles, use_denoising=can_denoise(), denoising_prefilter="FAST")
            assign_known(copy.cycles, denoising_quality="FAST")
            return self._render(copy, made, ("combined",)).passes["combined"]

    def rays(self) -> tuple[Array, Array]:
        """The direction through each pixel, and whether a mirror there would show the world."""

        def mirror(_: Part) -> bpy.types.Material:
            made = bpy.data.materials.new("PanoStage mirror")
            made.cycles.emission_sampling = "NONE"
            graph = Graph(made)
            back = graph.vector("MULTIPLY_ADD", *graph.read("NewGeometry", "Incoming"), (-0.5,) * 3, (0.5,) * 3)
            glow = graph.shader("Emission", back, *graph.read("LightPath", "Is Camera Ray"))
            graph.connect_output(
                "OutputMaterial", graph.shader("AddShader", glow, graph.shader("BsdfAnisotropic", (1, 1, 1, 1), 0.0))
            )
            return made

        passes = self._marked(mirror, ("emit", "glossy_direct")).passes
        return 2 * passes["emit"] - 1, passes["glossy_direct"].any(axis=-1)

    def _staged(self, part: Part) -> bpy.types.Material:
        return own_material(part.wearer, part.slot)

    def _marked(
        self, make: Callable[[Part], bpy.types.Material], passes: tuple[str, ...], samples: int = 1
    ) -> Rendered:
        """Cycles sends a pixel's first sample through its centre."""
        with self._copy(samples) as copy:
            made = dict(enumerate(map(make, self.parts)))
            for number, material in made.items():
                material.pass_index = _FIRST_INDEX + number
            return self._render(copy, made, passes)

    def _labels(self, rendered: Rendered) -> Array:
        labels = np.rint(rendered.passes["material_index"]).astype(np.int32) - _FIRST_INDEX
        return np.where((labels >= 0) & (labels < len(self.parts)), labels, -1)

    @contextmanager
    def _copy(self, samples: int) -> Iterator[bpy.types.Scene]:
        # Persistent data would be quicker, but Blender 4.5 crashed with it while materials came and went.
        with (
            working_copy(self.scene, self.size, samples, next(self._seeds)) as copy,
            each_overridden(self.hidden, hide_render=True),
        ):
            # Blue noise would tie each pixel's noise to its neighbours', which the fit takes to be independent.
            assign(copy.cycles, sampling_pattern="TABULATED_SOBOL", film_exposure=1.0)
            # A probe is dark, and Russian roulette would end most of its paths at once.
            assign(copy.cycles, min_light_bounces=2, light_sampling_threshold=0.0)
            if not self.is_box_filtered:
                assign(copy.cycles, pixel_filter_type="BLACKMAN_HARRIS", filter_width=1.5)
            copy.view_layers[0].material_override = None
            if self.environment is not None:
                copy.world = environment_world("PanoStage photo", self.environment)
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
                stack.enter_context(override_materials(part.wearer, part.tailoring, materials))
            stack.enter_context(as_surfaces(copy))
            return render_copy(copy, passes)


def by_object(
    parts: list[Part], materials: Mapping[int, bpy.types.Material]
) -> list[tuple[Part, dict[int, bpy.types.Material]]]:
    """For each object, one of its parts and its materials by slot."""
    grouped: dict[bpy.types.Object, tuple[Part, dict[int, bpy.types.Material]]] = {}
    for number, material in materials.items():
        grouped.setdefault(parts[number].wearer, (parts[number], {}))[1][parts[number].slot] = material
    return list(grouped.values())


def limit_importance_map(copy: bpy.types.Scene) -> None:
    """Cycles' own choice takes seconds to prepare, for every render. Twice the picture's width is no noisier."""
    widths = [image.size[0] for image in maps_of(copy.world)]
    if widths and copy.world.cycles.sampling_method == "AUTOMATIC":
        copy.world = copy.world.copy()
        width = min(max(2 * max(widths), 256), _WIDEST_IMPORTANCE_MAP)
        set_importance_map(copy.world, width=width)


def _set_border(copy: bpy.types.Scene, window: Window) -> None:
    render, (rows, columns) = copy.render, window
    assign(render, use_border=True, use_crop_to_border=False)
    assign(render, border_min_x=columns.start / render.resolution_x, border_max_x=columns.stop / render.resolution_x)
    assign(render, border_min_y=1 - rows.stop / render.resolution_y, border_max_y=1 - rows.start / render.resolution_y)


def _panorama_camera(copy: bpy.types.Scene, stage: Stage) -> bpy.types.Object:
    camera, matrix, pose = new_camera(copy, "PanoStage panorama"), stage.matrix, stage.fit.pose
    place = matrix[:3] @ np.append(pose.capture_point, 1)
    make_equirect(camera, tuple(place), matrix[:3, :3] / stage.scale @ pose.world_from_panorama)
    return camera
