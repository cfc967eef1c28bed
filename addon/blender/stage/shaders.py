"""The node trees of a stage: its surfaces, its world and its dome. They need no add-on to render.

L is the panorama, R what is left of it once lamps have taken their share, and B the baked irradiance / π of the
empty stage. A surface is a diffuse reflector of albedo ρ = R / B that also emits L − ρ·B. It therefore shows
exactly L until an added object changes the light that reaches it.
"""

from dataclasses import dataclass, field

import bpy
from mathutils import Matrix

from ...core.stage.calibration import Pose
from ..data import assign_known
from ..images import working_from_rec709
from ..nodes import Graph, Socket, Value
from .grade import drive_by_grade
from .surfaces import UV_NAME

BACKDROP_NODE = "Panorama"
# Metres within which an object dims the part of a floor's light that no lamp explains.
CONTACT_DISTANCE = 1.0
CONTACT_SAMPLES = 4
SHORT_HOP = 0.6


@dataclass(frozen=True)
class Look:
    """What the node trees show. `root` is the empty whose frame is the stage's; None for the scene's own frame.

    Lat-long `maps`: "panorama", the only one that is always there; "diffuse_cap", "glossy_cap" and "sky_fill" of the
    light plan; the layers' "opening"; and "horizon", the distance beyond which the capture point sees nothing.
    Atlas `maps`: "irradiance" (B); "fill" (colour for hidden points, with alpha 1 where there may be any); and
    "traits" (trust in B, facing up, the empty stage's own contact shade, and whether layers can open the surface).
    """

    root: bpy.types.Object | None
    pose: Pose
    mode: str
    maps: dict[str, bpy.types.Image] = field(default_factory=dict)
    # What the user's lamp edits do to the residual; the map "source_gain" holds what they do to each source.
    bounce: tuple[float, ...] = (1.0, 1.0, 1.0)
    # Scene units per metre.
    scale: float = 1.0


@dataclass(frozen=True)
class _Views:
    """What each kind of ray is to see in one direction."""

    camera: Socket
    glossy: Socket
    diffuse: Socket

    def replaced(self, graph: Graph, share: Socket, colour: Socket) -> "_Views":
        return _Views(*(graph.mix(share, view, colour) for view in (self.camera, self.glossy, self.diffuse)))

    def by_ray(self, graph: Graph) -> Socket:
        is_camera, is_glossy = graph.read("LightPath", "Is Camera Ray", "Is Glossy Ray")
        return graph.mix(is_camera, graph.mix(is_glossy, self.diffuse, self.glossy), self.camera)


def _to_panorama(graph: Graph, look: Look, vector: Socket, *, from_capture_point: bool) -> Socket:
    inputs = {
        "Vector": vector,
        "Location": tuple(look.pose.capture_point) if from_capture_point else (0, 0, 0),
        "Rotation": Matrix(look.pose.world_from_panorama.tolist()).to_quaternion().to_euler(),
    }
    result: Socket = graph.node("Mapping", inputs, vector_type="TEXTURE", label="Calibration").outputs[0]
    return result


def _projection(graph: Graph, look: Look) -> Socket:
    """From the capture point to the shaded point, in the panorama's frame, in metres."""
    (position,) = (
        graph.read("TexCoord", "Object", object=look.root) if look.root else graph.read("NewGeometry", "Position")
    )
    return _to_panorama(graph, look, position, from_capture_point=True)


def _in_working_space(graph: Graph, colour: Socket) -> Socket:
    """The maps hold raw Rec. 709 values; a studio's Blender may render in another space, such as ACEScg."""
    matrix = working_from_rec709()
    if matrix is None:
        return colour
    return graph.node(
        "CombineXYZ",
        {axis: graph.vector("DOT_PRODUCT", colour, tuple(row)) for axis, row in enumerate(matrix.tolist())},
    ).outputs[0]


def _views(graph: Graph, look: Look, direction: Socket) -> _Views:
    photo = graph.environment(look.maps["panorama"], direction)
    photo.node.name = BACKDROP_NODE

    def capped(name: str) -> Socket:
        if name not in look.maps:
            return photo
        return graph.vector("MINIMUM", photo, graph.environment(look.maps[name], direction, "Closest"))

    return _Views(*(_in_working_space(graph, view) for view in (photo, capped("glossy_cap"), capped("diffuse_cap"))))


def _shown(graph: Graph, look: Look, views: _Views, direction: Socket, residual: Socket, bounce: Value) -> Socket:
    """What the current ray sees, once the user's lamp edits are applied."""
    if "source_gain" not in look.maps:
        return views.by_ray(graph)
    rest = graph.vector("MINIMUM", views.by_ray(graph), residual)
    gain = graph.environment(look.maps["source_gain"], direction, "Closest")
    source = graph.vector("MULTIPLY", graph.vector("SUBTRACT", views.by_ray(graph), rest), gain)
    return graph.vector("MULTIPLY_ADD", rest, bounce, source)


def _graded(graph: Graph, look: Look, colour: Socket) -> Socket:
    if look.root is None:
        return colour
    node = graph.node("VectorMath", {0: colour}, operation="MULTIPLY", label="Exposure and white balance")
    drive_by_grade(node.inputs[1], "default_value", look.root)
    return node.outputs[0]


def _sky(graph: Graph, look: Look, direction: Socket) -> Socket:
    views = _views(graph, look, direction)
    if "sky_fill" in look.maps:
        fill = graph.environment(look.maps["sky_fill"], direction, "Closest")
        views = views.replaced(
            graph, graph.math("GREATER_THAN", graph.split(fill)[0], -0.5), _in_working_space(graph, fill)
        )
    return _graded(graph, look, _shown(graph, look, views, direction, views.diffuse, (1, 1, 1)))


def _atlas(graph: Graph, image: bpy.types.Image) -> tuple[Socket, Socket]:
    (uv,) = graph.read("UVMap", "UV", uv_map=UV_NAME)
    colour, alpha = graph.node("TexImage", {0: uv}, image=image, extension="EXTEND", label=image.name).outputs
    return colour, alpha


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


def _openings(graph: Graph, look: Look) -> Socket | float:
    """1 where a layer has opened the surface."""
    if "opening" not in look.maps:
        return 0.0
    offset = _projection(graph, look)
    opened, reach, _ = graph.split(graph.environment(look.maps["opening"], offset))
    is_before_layer = graph.math("LESS_THAN", graph.vector("LENGTH", offset), reach)
    wanted = graph.math("MULTIPLY", opened, _atlas(graph, look.maps["traits"])[1])
    return graph.math("MULTIPLY", graph.math("GREATER_THAN", wanted, 0.5), is_before_layer)


def _see_through(graph: Graph, shader: Socket, openings: Socket | float = 0.0) -> Socket:
    """Through openings and, so that a camera outside sees in, through backs."""
    back = graph.math("MULTIPLY", *graph.read("NewGeometry", "Backfacing"), *graph.read("LightPath", "Is Camera Ray"))
    return graph.shader("MixShader", graph.math("MAXIMUM", back, openings), shader, graph.shader("BsdfTransparent"))


def _surface_views(graph: Graph, look: Look) -> tuple[_Views, Socket, Socket, Socket]:
    """What rays see of a surface; its residual R; whether it faces up; and the trust in its bake."""
    offset = _projection(graph, look)
    views = _views(graph, look, offset)
    trust, upward, _ = graph.split(_atlas(graph, look.maps["traits"])[0])
    (backfacing,) = graph.read("NewGeometry", "Backfacing")
    without_lamps = graph.math("MAXIMUM", upward, backfacing)
    if "fill" in look.maps:
        fill, may_be_hidden = _atlas(graph, look.maps["fill"])
        horizon = graph.split(graph.environment(look.maps["horizon"], offset, "Closest"))[0]
        hidden = graph.math(
            "MULTIPLY", may_be_hidden, graph.math("GREATER_THAN", graph.vector("LENGTH", offset), horizon)
        )
        views, without_lamps = (
            views.replaced(graph, hidden, _in_working_space(graph, fill)),
            graph.math("MAXIMUM", without_lamps, hidden),
        )
    residual = views.diffuse
    if look.mode != "hybrid":
        # Lamps carry all the light of the other surfaces.
        views = _Views(views.camera, views.glossy, graph.scale(residual, without_lamps))
    return views, residual, upward, graph.math("MULTIPLY", trust, graph.math("SUBTRACT", 1.0, backfacing))


def _set_up(material: bpy.types.Material, look: Look) -> Graph:
    # Lamps stand for the bright parts, so sampling the shell as a light would only add noise.
    material.cycles.emission_sampling = "NONE"
    assign_known(material, use_transparent_shadow="opening" in look.maps, use_backface_culling=True)
    return Graph(material)


def build_surface(material: bpy.types.Material, look: Look) -> None:
    graph = _set_up(material, look)
    views, residual, upward, trust = _surface_views(graph, look)
    irradiance = graph.vector("MAXIMUM", _atlas(graph, look.maps["irradiance"])[0], (1e-20,) * 3)
    albedo = graph.vector("DIVIDE", residual, irradiance)
    red, green, blue = graph.split(albedo)
    # Dividing by the largest channel keeps the hue, which clipping each channel would shift.
    excess = graph.math("MAXIMUM", graph.math("MAXIMUM", red, green), graph.math("MAXIMUM", blue, 1.0))
    # Paths end at walls and ceilings, which just emit, once they have bounced diffusely. A short hop goes on, since
    # an object near a wall is lit by its own shadow there. In the other modes, lamps have taken over that light.
    depth, hop = graph.read("LightPath", "Diffuse Depth", "Ray Length")
    goes_on = graph.math("MAXIMUM", upward, graph.math("LESS_THAN", depth, 0.5))
    if look.mode == "hybrid":
        goes_on = graph.math("MAXIMUM", goes_on, graph.math("LESS_THAN", hop, SHORT_HOP * look.scale))
    # Far more light than the bake explains is an unseen lamp's, not a white surface's: the albedo falls to a half.
    plausible = graph.math("MAXIMUM", graph.math("MULTIPLY_ADD", excess, -0.5, 1.5), 0.5)
    reflects = graph.math("MULTIPLY", graph.math("MULTIPLY", trust, goes_on), plausible)
    albedo = graph.scale(albedo, graph.math("DIVIDE", reflects, excess))
    shown = _shown(graph, look, views, _projection(graph, look), residual, look.bounce)
    if look.bounce != (1, 1, 1):
        irradiance = graph.vector("MULTIPLY", irradiance, look.bounce)
    glow = graph.vector("SUBTRACT", shown, graph.vector("MULTIPLY", albedo, irradiance))
    glow = graph.vector("MAXIMUM", glow, (0, 0, 0))

    # An object would seem to float on a floor that glows, such as a patch lit by an unseen sun.
    own_shade = graph.split(_atlas(graph, look.maps["traits"])[0])[2]
    graded = _graded(graph, look, glow)
    shaded = graph.shader("Emission", graded, graph.math("DIVIDE", contact_shade(graph, look.scale), own_shade))
    # Cycles skips the branch, and its rays, wherever the glow is too faint to matter.
    matters = graph.math(
        "GREATER_THAN", graph.vector("LENGTH", glow), graph.vector("LENGTH", graph.scale(residual, 0.02))
    )
    emission = graph.shader(
        "MixShader", graph.math("MULTIPLY", matters, upward), graph.shader("Emission", graded), shaded
    )
    surface = graph.shader("AddShader", graph.shader("BsdfDiffuse", albedo), emission)
    surface = graph.shader(
        "MixShader",
        graph.math("GREATER_THAN", goes_on, 0.5),
        graph.shader("Emission", _graded(graph, look, shown)),
        surface,
    )
    graph.finish("OutputMaterial", _see_through(graph, surface, _openings(graph, look)))


def build_bake_surface(material: bpy.types.Material, look: Look) -> None:
    """White where it is baked, and an emitter of the residual everywhere else."""
    graph = _set_up(material, look)
    emission = graph.shader("Emission", _surface_views(graph, look)[0].diffuse)
    if "opening" in look.maps:
        emission = graph.shader("MixShader", _openings(graph, look), emission, graph.shader("BsdfTransparent"))
    white = graph.shader("BsdfDiffuse", (1, 1, 1, 1))
    graph.finish(
        "OutputMaterial", graph.shader("MixShader", *graph.read("LightPath", "Is Camera Ray"), emission, white)
    )


def build_dome(material: bpy.types.Material, look: Look) -> None:
    graph = _set_up(material, look)
    backdrop = graph.shader("Emission", _sky(graph, look, _projection(graph, look)))
    graph.finish("OutputMaterial", _see_through(graph, backdrop))


def build_world(world: bpy.types.World, look: Look) -> None:
    graph = Graph(world)
    (direction,) = graph.read("TexCoord", "Generated")
    if look.root:
        turn = graph.node("Mapping", {0: direction}, vector_type="TEXTURE", label="The stage's empty")
        # A world has no object coordinates. Drivers of this type run without Python, and so without the add-on.
        for axis, curve in zip("XYZ", turn.inputs[2].driver_add("default_value"), strict=True):
            curve.driver.type = "SUM"
            variable = curve.driver.variables.new()
            variable.type = "TRANSFORMS"
            target = variable.targets[0]
            target.id, target.transform_type, target.rotation_mode = look.root, f"ROT_{axis}", "XYZ"
        direction = turn.outputs[0]
    sky = _sky(graph, look, _to_panorama(graph, look, direction, from_capture_point=False))
    graph.finish("OutputWorld", graph.shader("Background", sky))
