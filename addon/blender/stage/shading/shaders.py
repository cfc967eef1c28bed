"""The node trees of a stage: its surfaces, its world and its dome. They need no add-on to render.

L is the panorama, R what is left of it once lamps have taken their share, and B the baked irradiance / π of the
empty stage. A surface is a diffuse reflector of albedo ρ = R / B that also emits L − ρ·B. It therefore shows
exactly L until an added object changes the light that reaches it.
"""

import math

import bpy

from ...common.data import assign_known
from ...common.nodes import Graph, Socket
from .projection import (
    ShaderInputs,
    ShadingPoint,
    atlas,
    backfacing,
    graded,
    in_working_space,
    openings_of,
    position_of,
    projection,
    shading_point_of,
    shown_by,
    sky_of,
    to_capture_point,
    to_panorama,
)

# Metres within which an object dims the part of a floor's light that no lamp explains.
CONTACT_DISTANCE = 1.0
CONTACT_SAMPLES = 4
SHORT_HOP = 0.6


def contact_shade(graph: Graph, scale: float = 1.0) -> Socket:
    """1, less the share of the view that other objects block nearby, squared."""
    everything, own = (
        graph.node(
            "AmbientOcclusion", {"Distance": CONTACT_DISTANCE * scale}, samples=CONTACT_SAMPLES, only_local=local
        ).outputs[1]
        for local in (False, True)
    )
    clear = graph.math("ADD", graph.math("SUBTRACT", everything, own), 1.0, clamp=True)
    return graph.math("MULTIPLY", clear, clear)


def _see_through(graph: Graph, look: ShaderInputs, shader: Socket, openings: Socket | float = 0.0) -> Socket:
    """Through openings and, so that a camera outside sees in, through backs."""
    back = graph.math("MULTIPLY", backfacing(graph, look), *graph.read("LightPath", "Is Camera Ray"))
    through = graph.math("MAXIMUM", back, openings) if openings else back
    return graph.shader("MixShader", through, shader, graph.shader("BsdfTransparent"))


def _set_up(material: bpy.types.Material, look: ShaderInputs) -> Graph:
    # Lamps stand for the bright parts, so sampling the shell as a light would only add noise.
    material.cycles.emission_sampling = "NONE"
    assign_known(material, use_transparent_shadow="opening" in look.maps, use_backface_culling=not look.frozen)
    return Graph(material)


def irradiance_of(graph: Graph, look: ShaderInputs, patch: ShadingPoint) -> Socket:
    """B, with a hidden sun's share."""
    irradiance = atlas(graph, look.maps["irradiance"])[0]
    if look.slide is None:
        return irradiance
    (normal,) = graph.read("NewGeometry", "True Normal")
    if look.root:
        normal = graph.into_frame_of(look.root, normal, ("ROT",))
    cosine = graph.math("MAXIMUM", graph.vector("DOT_PRODUCT", normal, tuple(look.slide.direction)), 0.0)
    share = graph.math("MULTIPLY", look.slide.share(graph, look.maps["beam"], position_of(graph, look)), cosine)
    # The fill of a hidden point holds no sunlight.
    share = graph.math("MULTIPLY", share, graph.math("SUBTRACT", 1.0, patch.hidden))
    sun = in_working_space(graph, graph.scale(tuple(look.slide.irradiance / math.pi), share))
    return graph.vector("ADD", irradiance, sun)


def albedo_of(graph: Graph, residual: Socket, irradiance: Socket, share: Socket | float) -> Socket:
    """That share of R / B, kept below 1. Blender's division by 0 gives 0."""
    albedo = graph.vector("DIVIDE", residual, irradiance)
    red, green, blue = graph.split(albedo)
    # Dividing by the largest channel keeps the hue, which clipping each channel would shift.
    excess = graph.math("MAXIMUM", graph.math("MAXIMUM", red, green), graph.math("MAXIMUM", blue, 1.0))
    # Far more light than the bake explains is an unseen lamp's, not a white surface's: the albedo falls to a half.
    plausible = graph.math("MAXIMUM", graph.math("MULTIPLY_ADD", excess, -0.5, 1.5), 0.5)
    return graph.scale(albedo, graph.math("DIVIDE", graph.math("MULTIPLY", share, plausible), excess))


def leftover(graph: Graph, shown: Socket, albedo: Socket, irradiance: Socket) -> Socket:
    """What a surface emits so as to show just that."""
    return graph.vector(
        "MAXIMUM", graph.vector("SUBTRACT", shown, graph.vector("MULTIPLY", albedo, irradiance)), (0, 0, 0)
    )


def _coat(graph: Graph, look: ShaderInputs) -> Socket:
    """The reflection of a black dielectric with the finish's reflectance."""
    root = math.sqrt(min(look.finish.specular, 0.98))
    inputs = {"Base Color": (0, 0, 0, 1), "Roughness": look.finish.roughness, "IOR": (1 + root) / (1 - root)}
    result: Socket = graph.node("BsdfPrincipled", inputs).outputs[0]
    return result


def _under_coat(graph: Graph, look: ShaderInputs) -> Socket:
    """How much of the diffuse light the gloss lets out toward this ray, against toward the capture point."""
    normal, incoming = graph.read("NewGeometry", "Normal", "Incoming")
    own_normal = graph.into_frame_of(look.root, normal, ("ROT",)) if look.root else normal

    def let_out(facing: Socket) -> Socket:
        # Schlick's term, which roughness flattens.
        grazing = graph.math("POWER", graph.math("SUBTRACT", 1.0, graph.math("ABSOLUTE", facing), clamp=True), 5.0)
        return graph.math("MULTIPLY_ADD", grazing, -0.9 * (1 - look.finish.roughness) ** 2, 1.0)

    there = let_out(graph.vector("DOT_PRODUCT", own_normal, to_capture_point(graph, look)))
    return graph.math(
        "MINIMUM", graph.math("DIVIDE", let_out(graph.vector("DOT_PRODUCT", normal, incoming)), there), 1.5
    )


def edited(graph: Graph, look: ShaderInputs, light: Socket) -> Socket:
    return light if look.bounce == (1, 1, 1) else graph.vector("MULTIPLY", light, look.bounce)


def _support(graph: Graph, look: ShaderInputs, patch: ShadingPoint, shown: Socket) -> Socket:
    depth, hop = graph.read("LightPath", "Diffuse Depth", "Ray Length")
    is_first = graph.math("LESS_THAN", depth, 0.5)
    residual, rest, coat, let_out = patch.residual, shown, None, None
    if look.finish.is_glossy and "gloss" in look.maps:
        offset = projection(graph, look)
        # The map holds only the reflection that is seen directly.
        is_direct = graph.math(
            "MULTIPLY", is_first, graph.math("LESS_THAN", *graph.read("LightPath", "Glossy Depth"), 0.5)
        )
        is_seen = graph.math("MULTIPLY", is_direct, graph.math("SUBTRACT", 1.0, patch.hidden))
        in_picture = graph.scale(graph.environment(look.maps["gloss"], offset), is_seen)
        residual = graph.vector("MAXIMUM", graph.vector("SUBTRACT", residual, in_picture), (0, 0, 0))
        rest = graph.vector("SUBTRACT", shown, edited(graph, look, in_picture))
        share = graph.math("MAXIMUM", graph.environment(look.maps["gloss_share"], offset), patch.hidden)
        share = graph.math("MULTIPLY", share, is_direct)
        coat = graph.node("MixShader", {0: share, 2: _coat(graph, look)}).outputs[0]
        let_out = graph.math("MULTIPLY_ADD", graph.math("SUBTRACT", _under_coat(graph, look), 1.0), share, 1.0)
    irradiance = irradiance_of(graph, look, patch)
    albedo = albedo_of(graph, residual, irradiance, patch.trust)
    glow = leftover(graph, rest, albedo, edited(graph, look, irradiance))

    # An object would seem to float on a floor that glows, such as a patch lit by an unseen sun.
    own_shade = graph.split(atlas(graph, look.maps["traits"])[0])[2]
    emitted = graded(graph, look, glow)
    shaded = graph.shader("Emission", emitted, graph.math("DIVIDE", contact_shade(graph, look.scale), own_shade))
    # Cycles skips the branch, and its rays, wherever the glow is too faint to matter.
    matters = graph.math(
        "GREATER_THAN", graph.vector("LENGTH", glow), graph.vector("LENGTH", graph.scale(residual, 0.02))
    )
    emission = graph.shader(
        "MixShader", graph.math("MULTIPLY", matters, patch.upward), graph.shader("Emission", emitted), shaded
    )
    diffuse = graph.shader("BsdfDiffuse", graph.scale(albedo, let_out) if let_out else albedo)
    surface = graph.shader("AddShader", diffuse, emission)
    if coat:
        surface = graph.shader("AddShader", surface, coat)
    # Paths end at walls and ceilings, which just emit, once they have bounced diffusely. A short hop goes on, since
    # an object near a wall is lit by its own shadow there. In the other modes, lamps have taken over that light.
    goes_on = graph.math("MAXIMUM", patch.upward, is_first)
    if look.mode == "hybrid":
        goes_on = graph.math("MAXIMUM", goes_on, graph.math("LESS_THAN", hop, SHORT_HOP * look.scale))
    # Only diffuse rays end, and Cycles looks up no map that a branch does not need.
    ending = shown_by(graph, look, patch.views.diffuse, projection(graph, look), patch.residual, look.bounce)
    ends = graph.shader("Emission", graded(graph, look, ending))
    return graph.shader("MixShader", graph.math("GREATER_THAN", goes_on, 0.5), ends, surface)


def _for_eevee(graph: Graph, look: ShaderInputs, patch: ShadingPoint, shown: Socket) -> Socket:
    """EEVEE brings only the lamps' and the world's light to a surface, so the bounced light is emitted too."""
    surface = graph.shader("Emission", graded(graph, look, shown))
    if look.finish.role == "support" and "eevee_irradiance" in look.maps:
        arriving = atlas(graph, look.maps["eevee_irradiance"])[0]
        most = graph.vector("MAXIMUM", arriving, irradiance_of(graph, look, patch))
        albedo = albedo_of(graph, patch.residual, most, patch.trust)
        glow = graded(graph, look, leftover(graph, shown, albedo, edited(graph, look, arriving)))
        surface = graph.shader("AddShader", graph.shader("BsdfDiffuse", albedo), graph.shader("Emission", glow))
    if "opening" not in look.maps:
        return surface
    return graph.shader("MixShader", openings_of(graph, look), surface, graph.shader("BsdfTransparent"))


def build_surface(material: bpy.types.Material, look: ShaderInputs) -> None:
    graph = _set_up(material, look)
    patch = shading_point_of(graph, look)
    shown = shown_by(graph, look, patch.views.by_ray(graph), projection(graph, look), patch.residual, look.bounce)
    if look.finish.role == "environment":
        surface = graph.shader("Emission", graded(graph, look, shown))
    else:
        surface = _support(graph, look, patch, shown)
    surface = _see_through(graph, look, surface, openings_of(graph, look))
    graph.connect_output("OutputMaterial", surface, _for_eevee(graph, look, patch, shown))


def _finish_probe(graph: Graph, look: ShaderInputs, emitted: Socket, for_camera: Socket | None) -> None:
    others = graph.shader("Emission", emitted)
    if "opening" in look.maps:
        others = graph.shader("MixShader", openings_of(graph, look), others, graph.shader("BsdfTransparent"))
    inputs = {0: graph.read("LightPath", "Is Camera Ray")[0], 1: others} | ({2: for_camera} if for_camera else {})
    graph.connect_output("OutputMaterial", graph.node("MixShader", inputs).outputs[0])


def build_bake_surface(material: bpy.types.Material, look: ShaderInputs, glows: bool = True) -> None:
    """White where it is baked and, if it `glows`, an emitter of the residual everywhere else."""
    graph = _set_up(material, look)
    emitted = shading_point_of(graph, look).views.diffuse if glows else (0, 0, 0, 1)
    _finish_probe(graph, look, emitted, graph.shader("BsdfDiffuse", (1, 1, 1, 1)))


def build_gloss_probe(material: bpy.types.Material, look: ShaderInputs) -> None:
    """Only its gloss for the camera, and the picture for reflections."""
    graph = _set_up(material, look)
    _finish_probe(
        graph, look, shading_point_of(graph, look).views.glossy, _coat(graph, look) if look.finish.is_glossy else None
    )


def build_dome(material: bpy.types.Material, look: ShaderInputs) -> None:
    graph = _set_up(material, look)
    backdrop = graph.shader("Emission", sky_of(graph, look, projection(graph, look)))
    graph.connect_output("OutputMaterial", _see_through(graph, look, backdrop))


def build_world(world: bpy.types.World, look: ShaderInputs) -> None:
    graph = Graph(world)
    (direction,) = graph.read("TexCoord", "Generated")
    if look.root:
        direction = graph.into_frame_of(look.root, direction, ("ROT",))
    direction = to_panorama(graph, look, direction, from_capture_point=False)
    sky, for_eevee = sky_of(graph, look, direction), None
    if "ambient" in look.maps:
        # EEVEE's world shines through the shell, so it stands for the surfaces' light. It must make no sun of that.
        assign_known(world, sun_threshold=0)
        ambient = edited(graph, look, in_working_space(graph, graph.environment(look.maps["ambient"], direction)))
        seen = graph.mix(graph.read("LightPath", "Is Camera Ray")[0], graded(graph, look, ambient), sky)
        for_eevee = graph.shader("Background", seen)
    graph.connect_output("OutputWorld", graph.shader("Background", sky), for_eevee)
