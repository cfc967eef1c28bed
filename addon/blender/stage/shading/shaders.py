"""The node trees of a stage: its surfaces, its world and its dome. They need no add-on to render.

L is the panorama, R the residual that is left of it once lamps have taken their part, and B the baked irradiance / π of
the empty stage. A surface is a diffuse reflector of albedo ρ = R / B that also emits L − ρ·B. It therefore shows L
until an added object changes the light that reaches it.
"""

import math

import bpy

from ....core.image.colour import ior_from_reflectance
from ....core.job.roles import SurfaceRole
from ....core.light_fit.shading import FLOOR_LEVEL
from ....core.lighting.plan import UPWARD
from ...common.data import assign_known
from ...common.nodes import Graph, Socket
from ..drivers import scaled_length
from . import projection as lookup
from .projection import ShaderInputs, ShadingPoint, atlas, graded, in_stage_frame, openings_of, projection, shown_by

# All chosen.
CONTACT_DISTANCE = 1.0  # Metres within which an object dims the part of a floor's light that no lamp explains.
CONTACT_SAMPLES = 4
FAINT_GLOW = 0.02  # Emission below this fraction of R gets no contact shade, which spares its rays.
# Metres. A diffuse ray this short goes on from a wall, or from a floor, since an object there is lit by its own shadow.
SHORT_HOP, FLOOR_HOP = 0.6, 1.2
RECESS = 0.001  # Metres by which a surface gives way, so that what lies exactly on it shows.
OVERLIT_ALBEDO = 0.5  # Where R / B reaches 2, the light is an unseen lamp's, and the surface is not taken for white.
MOST_SPECULAR = 0.98  # A reflectance of 1 would need an infinite index of refraction.
GRAZING_LOSS = 0.9  # The fraction of the diffuse light that a smooth coat holds back at a grazing angle.
MOST_COAT_GAIN = 1.5  # The limit on how much brighter a coated surface is than the capture point saw it.


def _contact_shade(graph: Graph, distance: Socket | float) -> Socket:
    """Return the square of the fraction of the view that no other object blocks nearby."""
    reach = {"Distance": distance}
    everything = graph.node("AmbientOcclusion", reach, samples=CONTACT_SAMPLES, only_local=False).outputs[1]
    own = graph.node("AmbientOcclusion", reach, samples=CONTACT_SAMPLES, only_local=True).outputs[1]
    clear = graph.math("ADD", graph.math("SUBTRACT", everything, own), 1.0, clamp=True)
    return graph.math("MULTIPLY", clear, clear)


def _transparent_where(graph: Graph, factor: Socket | float, shader: Socket) -> Socket:
    return graph.shader("MixShader", factor, shader, graph.shader("BsdfTransparent")) if factor else shader


def _see_through(graph: Graph, inputs: ShaderInputs, shader: Socket, openings: Socket | float = 0.0) -> Socket:
    """Make a shader transparent in openings and, so that a camera outside sees in, for camera rays from behind."""
    back = graph.math("MULTIPLY", lookup.backfacing(graph, inputs), *graph.read("LightPath", "Is Camera Ray"))
    return _transparent_where(graph, graph.math("MAXIMUM", back, openings) if openings else back, shader)


def _new_graph(material: bpy.types.Material, inputs: ShaderInputs) -> Graph:
    # Lamps stand for the bright parts, so sampling the shell as a light would only add noise.
    material.cycles.emission_sampling = "NONE"
    assign_known(material, use_transparent_shadow="opening" in inputs.maps, use_backface_culling=not inputs.frozen)
    return Graph(material)


def irradiance_of(graph: Graph, inputs: ShaderInputs, point: ShadingPoint) -> Socket:
    """Return B, with the light of a hidden sun."""
    irradiance = atlas(graph, inputs.maps["irradiance"])[0]
    gobo = inputs.gobo
    if gobo is None:
        return irradiance
    normal = in_stage_frame(graph, inputs, *graph.read("NewGeometry", "True Normal"))
    cosine = graph.math("MAXIMUM", graph.vector("DOT_PRODUCT", normal, tuple(gobo.direction)), 0.0)
    reaching = gobo.transmission(graph, inputs.maps["beam"], lookup.position_of(graph, inputs))
    # The fill of a hidden point holds no sunlight.
    lit = graph.math("MULTIPLY", graph.math("MULTIPLY", reaching, cosine), graph.math("SUBTRACT", 1.0, point.hidden))
    sun = lookup.in_working_space(graph, graph.scale(tuple(gobo.irradiance / math.pi), lit))
    return graph.vector("ADD", irradiance, sun)


def albedo_of(graph: Graph, residual: Socket, irradiance: Socket, factor: Socket | float) -> Socket:
    """Return R / B, kept below 1, times a factor. Blender's division by 0 gives 0."""
    albedo = graph.vector("DIVIDE", residual, irradiance)
    red, green, blue = graph.split(albedo)
    # Dividing by the largest channel keeps the hue, which clipping each channel would shift.
    excess = graph.math("MAXIMUM", graph.math("MAXIMUM", red, green), graph.math("MAXIMUM", blue, 1.0))
    ramp = graph.math("MULTIPLY_ADD", excess, OVERLIT_ALBEDO - 1, 2 - OVERLIT_ALBEDO)
    plausible = graph.math("MAXIMUM", ramp, OVERLIT_ALBEDO)
    return graph.scale(albedo, graph.math("DIVIDE", graph.math("MULTIPLY", factor, plausible), excess))


def leftover(graph: Graph, shown: Socket, albedo: Socket, irradiance: Socket) -> Socket:
    """Return L − ρ·B: what a surface must emit, besides what it reflects, to look as `shown`."""
    reflected = graph.vector("MULTIPLY", albedo, irradiance)
    return graph.vector("MAXIMUM", graph.vector("SUBTRACT", shown, reflected), (0, 0, 0))


def edited(graph: Graph, inputs: ShaderInputs, light: Socket) -> Socket:
    """Apply the user's lamp edits to light that has bounced around the room."""
    return light if inputs.bounce == (1, 1, 1) else graph.vector("MULTIPLY", light, inputs.bounce)


def _coat(graph: Graph, role: SurfaceRole) -> Socket:
    """Return the reflection of a black dielectric with the role's reflectance and roughness."""
    ior = ior_from_reflectance(role.specular, MOST_SPECULAR)
    coat = graph.node("BsdfPrincipled", {"Base Color": (0, 0, 0, 1), "Roughness": role.roughness, "IOR": ior})
    return coat.outputs[0]


def _under_coat(graph: Graph, inputs: ShaderInputs, role: SurfaceRole) -> Socket:
    """Return how much diffuse light the coat lets out along this ray, relative to that toward the capture point."""
    normal, incoming = graph.read("NewGeometry", "Normal", "Incoming")

    def let_out(first: Socket, second: Socket) -> Socket:
        # Schlick's approximation, which roughness flattens.
        cosine = graph.math("ABSOLUTE", graph.vector("DOT_PRODUCT", first, second))
        grazing = graph.math("POWER", graph.math("SUBTRACT", 1.0, cosine, clamp=True), 5.0)
        return graph.math("MULTIPLY_ADD", grazing, -GRAZING_LOSS * (1 - role.roughness) ** 2, 1.0)

    photographed = let_out(in_stage_frame(graph, inputs, normal), lookup.to_capture_point(graph, inputs))
    return graph.math("MINIMUM", graph.math("DIVIDE", let_out(normal, incoming), photographed), MOST_COAT_GAIN)


def _shaded_emission(graph: Graph, inputs: ShaderInputs, point: ShadingPoint, glow: Socket, residual: Socket) -> Socket:
    """Emit the `glow`, dimmed on floors near added objects, which would seem to float on a patch of unseen sun."""
    emitted = graded(graph, inputs, glow)
    clear = _contact_shade(graph, scaled_length(graph, inputs.root, CONTACT_DISTANCE))
    shade = graph.math("DIVIDE", clear, lookup.traits_of(graph, inputs).own_shade)
    faint = graph.vector("LENGTH", graph.scale(residual, FAINT_GLOW))
    is_shaded = graph.math("MULTIPLY", graph.math("GREATER_THAN", graph.vector("LENGTH", glow), faint), point.upward)
    plain = graph.shader("Emission", emitted)
    return graph.shader("MixShader", is_shaded, plain, graph.shader("Emission", emitted, shade))


def _finish(graph: Graph, inputs: ShaderInputs) -> tuple[SurfaceRole | None, Socket | float]:
    """Return a support's gloss, which is its own or else the floor's, and 1 where it has that."""
    if inputs.role.is_glossy or inputs.floor is None or inputs.role.role != "support":
        return inputs.role if inputs.role.is_glossy else None, 1.0
    is_low = graph.math("COMPARE", graph.split(lookup.position_of(graph, inputs))[2], 0.0, FLOOR_LEVEL)
    rise = graph.split(in_stage_frame(graph, inputs, *graph.read("NewGeometry", "True Normal")))[2]
    return inputs.floor, graph.math("MULTIPLY", is_low, graph.math("GREATER_THAN", rise, UPWARD))


def _unlit_share(graph: Graph, point: ShadingPoint) -> Socket:
    """Return 1, but (R / L)² in a window. That shows no shadows, so what it reflected would only be noise."""
    share = graph.math("DIVIDE", *(graph.vector("LENGTH", each) for each in (point.residual, point.views.camera)))
    return graph.math("MAXIMUM", graph.math("MULTIPLY", share, share), point.upward)


def _support(graph: Graph, inputs: ShaderInputs, point: ShadingPoint, shown: Socket) -> Socket:
    """Return the shader of a surface that takes shadows and, if it is glossy, reflections."""
    is_first = graph.math("LESS_THAN", *graph.read("LightPath", "Diffuse Depth"), 0.5)
    offset = projection(graph, inputs)
    residual = point.residual
    coat = let_out = None
    finish, is_coated = _finish(graph, inputs)
    if finish and "gloss" in inputs.maps:
        # The map holds only the reflection that is seen directly.
        is_unmirrored = graph.math("LESS_THAN", *graph.read("LightPath", "Glossy Depth"), 0.5)
        is_direct = graph.math("MULTIPLY", graph.math("MULTIPLY", is_first, is_unmirrored), is_coated)
        is_seen = graph.math("MULTIPLY", is_direct, graph.math("SUBTRACT", 1.0, point.hidden))
        in_picture = graph.scale(lookup.lat_long(graph, inputs.maps["gloss"], offset, "Linear"), is_seen)
        residual = graph.vector("MAXIMUM", graph.vector("SUBTRACT", residual, in_picture), (0, 0, 0))
        shown = graph.vector("SUBTRACT", shown, edited(graph, inputs, in_picture))
        share = lookup.lat_long(graph, inputs.maps["gloss_share"], offset, "Linear")
        gloss = graph.math("MAXIMUM", share, point.hidden)
        gloss = graph.math("MULTIPLY", gloss, is_direct)
        coat = graph.node("MixShader", {0: gloss, 2: _coat(graph, finish)}).outputs[0]
        let_out = graph.math(
            "MULTIPLY_ADD", graph.math("SUBTRACT", _under_coat(graph, inputs, finish), 1.0), gloss, 1.0
        )
    irradiance = irradiance_of(graph, inputs, point)
    albedo = albedo_of(graph, residual, irradiance, graph.math("MULTIPLY", point.trust, _unlit_share(graph, point)))
    glow = leftover(graph, shown, albedo, edited(graph, inputs, irradiance))
    emission = _shaded_emission(graph, inputs, point, glow, residual)
    diffuse = graph.shader("BsdfDiffuse", graph.scale(albedo, let_out) if let_out else albedo)
    surface = graph.shader("AddShader", diffuse, emission)
    if coat:
        surface = graph.shader("AddShader", surface, coat)

    # A path that has come through glass or off metal can hit no lamp, so it ends on the sources' pictures.
    caustic = shown_by(graph, inputs, point.views.glossy, offset, point.residual, inputs.bounce)
    return graph.shader(
        "MixShader", _is_far(graph, inputs), surface, graph.shader("Emission", graded(graph, inputs, caustic))
    )


def _is_far(graph: Graph, inputs: ShaderInputs) -> Socket:
    """Return 1 for a path that has bounced diffusely and comes from afar. It ends at the surface, which just emits."""
    depth, hop = graph.read("LightPath", "Diffuse Depth", "Ray Length")
    upward = (
        atlas(graph, inputs.maps["far_light"])[1]
        if "far_light" in inputs.maps
        else lookup.traits_of(graph, inputs).upward
    )
    # In the other modes lamps have taken over the light of the walls, and floors always bounce it.
    from_wall, from_floor = (
        scaled_length(graph, inputs.root, metres) if inputs.mode == "hybrid" else otherwise
        for metres, otherwise in ((SHORT_HOP, 0.0), (FLOOR_HOP, 1e30))
    )
    reach = graph.math(
        "MAXIMUM", from_wall, graph.math("MULTIPLY", from_floor, graph.math("GREATER_THAN", upward, 0.5))
    )
    return graph.math("MULTIPLY", graph.math("GREATER_THAN", depth, 0.5), graph.math("GREATER_THAN", hop, reach))


def _ending_afar(graph: Graph, inputs: ShaderInputs, point: ShadingPoint, near: Socket) -> Socket:
    """Give long diffuse rays a plain emitter. Cycles then skips all the nodes of the shader that is `near`."""
    light = atlas(graph, inputs.maps["far_light"])[0] if "far_light" in inputs.maps else None
    light = lookup.in_working_space(graph, light) if light else point.views.diffuse
    ends = graph.math("MULTIPLY", _is_far(graph, inputs), *graph.read("LightPath", "Is Diffuse Ray"))
    return graph.shader(
        "MixShader", ends, near, graph.shader("Emission", graded(graph, inputs, edited(graph, inputs, light)))
    )


def _for_eevee(graph: Graph, inputs: ShaderInputs, point: ShadingPoint, shown: Socket) -> Socket:
    """Return a surface's shader for EEVEE, which brings it no bounced light, so that is emitted too."""
    surface = graph.shader("Emission", graded(graph, inputs, shown))
    if inputs.role.role == "support" and "eevee_irradiance" in inputs.maps:
        arriving = atlas(graph, inputs.maps["eevee_irradiance"])[0]
        most = graph.vector("MAXIMUM", arriving, irradiance_of(graph, inputs, point))
        albedo = albedo_of(graph, point.residual, most, point.trust)
        glow = graded(graph, inputs, leftover(graph, shown, albedo, edited(graph, inputs, arriving)))
        surface = graph.shader("AddShader", graph.shader("BsdfDiffuse", albedo), graph.shader("Emission", glow))
    return _transparent_where(graph, openings_of(graph, inputs), surface)


def build_surface(material: bpy.types.Material, inputs: ShaderInputs) -> None:
    graph = _new_graph(material, inputs)
    point = lookup.shading_point_of(graph, inputs)
    shown = shown_by(graph, inputs, point.views.by_ray(graph), projection(graph, inputs), point.residual, inputs.bounce)
    if inputs.role.role == "environment":
        surface = graph.shader("Emission", graded(graph, inputs, shown))
    else:
        surface = _support(graph, inputs, point, shown)
    if "patterns" in inputs.maps:
        added = graph.shader("Emission", graded(graph, inputs, lookup.patterned(graph, inputs, point)))
        added = graph.node("MixShader", {0: graph.read("LightPath", "Is Glossy Ray")[0], 2: added}).outputs[0]
        surface = graph.shader("AddShader", surface, added)
    surface = _see_through(graph, inputs, _ending_afar(graph, inputs, point, surface), openings_of(graph, inputs))
    _connect_surface(material, graph, inputs, surface, _for_eevee(graph, inputs, point, shown))


def _connect_surface(
    material: bpy.types.Material, graph: Graph, inputs: ShaderInputs, shader: Socket, for_eevee: Socket | None = None
) -> None:
    """Connect a shader, and let the surface give way a little: two faces in one plane would shadow each other."""
    depth = scaled_length(graph, inputs.root, RECESS)
    recess = graph.node("Displacement", {"Height": -1.0, "Midlevel": 0.0, "Scale": depth}, space="WORLD").outputs[0]
    material.displacement_method = "DISPLACEMENT"
    # A frozen mesh has no front.
    graph.connect_output("OutputMaterial", shader, for_eevee, None if inputs.frozen else recess)


def _connect_probe(
    material: bpy.types.Material, graph: Graph, inputs: ShaderInputs, emitter: Socket, for_camera: Socket | None
) -> None:
    """Show camera rays, and so a bake, one shader or black, and all other rays an emitter."""
    others = _transparent_where(graph, openings_of(graph, inputs), emitter)
    shaders = (others, for_camera) if for_camera else (others,)
    (is_camera_ray,) = graph.read("LightPath", "Is Camera Ray")
    _connect_surface(material, graph, inputs, graph.shader("MixShader", is_camera_ray, *shaders))


def build_bake_surface(material: bpy.types.Material, inputs: ShaderInputs) -> None:
    """Make a material that is white where it is baked, and elsewhere emits R if the `inputs` have the panorama."""
    graph = _new_graph(material, inputs)
    emitter = graph.shader("Emission", (0, 0, 0, 1))
    if "panorama" in inputs.maps:
        point = lookup.shading_point_of(graph, inputs)
        emitter = _ending_afar(graph, inputs, point, graph.shader("Emission", point.views.diffuse))
    _connect_probe(material, graph, inputs, emitter, graph.shader("BsdfDiffuse", (1, 1, 1, 1)))


def build_gloss_probe(material: bpy.types.Material, inputs: ShaderInputs) -> None:
    """Make a material that shows the camera only its coat, and reflections the panorama."""
    graph = _new_graph(material, inputs)
    point = lookup.shading_point_of(graph, inputs)
    emitted = point.views.glossy
    if "patterns" in inputs.maps:
        emitted = graph.vector("ADD", emitted, lookup.patterned(graph, inputs, point))
    finish, is_coated = _finish(graph, inputs)
    coat = graph.node("MixShader", {0: is_coated, 2: _coat(graph, finish)}).outputs[0] if finish else None
    _connect_probe(material, graph, inputs, graph.shader("Emission", emitted), coat)


def build_contact_probe(material: bpy.types.Material) -> None:
    """Make a material that emits the fraction of the view that nothing blocks nearby (red), and its square (green)."""
    graph = Graph(material)
    clear = graph.node("AmbientOcclusion", {"Distance": CONTACT_DISTANCE}, samples=CONTACT_SAMPLES).outputs[1]
    moments = graph.shader("CombineXYZ", clear, graph.math("MULTIPLY", clear, clear))
    graph.connect_output("OutputMaterial", graph.shader("Emission", moments))
    material.cycles.emission_sampling = "NONE"


def build_dome(material: bpy.types.Material, inputs: ShaderInputs) -> None:
    graph = _new_graph(material, inputs)
    backdrop = graph.shader("Emission", lookup.sky_of(graph, inputs, lookup.beyond_dome(graph, inputs), on_dome=True))
    graph.connect_output("OutputMaterial", _see_through(graph, inputs, backdrop))


def build_world(world: bpy.types.World, inputs: ShaderInputs) -> None:
    graph = Graph(world)
    direction = lookup.to_panorama(graph, inputs, in_stage_frame(graph, inputs, *graph.read("TexCoord", "Generated")))
    sky = lookup.sky_of(graph, inputs, direction)
    for_eevee = None
    if "ambient" in inputs.maps:
        # EEVEE's world shines through the shell, so it stands for the surfaces' light. It must make no sun of that.
        assign_known(world, sun_threshold=0)
        ambient = lookup.in_working_space(graph, graph.environment(inputs.maps["ambient"], direction))
        ambient = graded(graph, inputs, edited(graph, inputs, ambient))
        for_eevee = graph.shader("Background", graph.mix(graph.read("LightPath", "Is Camera Ray")[0], ambient, sky))
    graph.connect_output("OutputWorld", graph.shader("Background", sky), for_eevee)
