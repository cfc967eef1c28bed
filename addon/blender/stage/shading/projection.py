"""The panorama as nodes: what each kind of ray sees of it, on a surface or in the sky."""

import math
from dataclasses import dataclass, field

import bpy
from mathutils import Matrix

from ....core.geometry.calibration import Pose
from ....core.job.roles import SurfaceRole
from ...common.colour import working_from_rec709
from ...common.keys import REST
from ...common.nodes import Graph, Socket, Value
from ..geometry.surfaces import UV_NAME
from ..grade import drive_by_grade
from ..lamps.hidden_sun import Gobo

BACKDROP_NODE = "Panorama"
ASIDE = math.radians(1.0)


@dataclass(frozen=True)
class ShaderInputs:
    """What the node trees show. `root` is the empty whose frame is the stage's; None for the scene's own frame.

    Lat-long `maps`: "panorama", the only one that is always there; "diffuse_cap", "glossy_cap" and "sky_fill" of the
    light plan; the layers' "opening"; and "horizon", the distance beyond which the capture point sees nothing
    (red), or nothing purely (green);
    "gloss", what glossy supports reflect of the empty stage, and "gloss_share", how much of their gloss they keep; and
    "ambient", the light that EEVEE's world gives. The map "beam" belongs to the `slide` of a hidden sun.
    Atlas `maps`: "irradiance" (B); "eevee_irradiance"; "fill" (colour for hidden points, with alpha 1 where there may
    be any); and "traits" (trust in B, facing up, the empty stage's own contact shade, and whether layers can open it).
    """

    root: bpy.types.Object | None
    pose: Pose
    mode: str
    maps: dict[str, bpy.types.Image] = field(default_factory=dict)
    # What the user's lamp edits do to the residual; the map "source_gain" holds what they do to each source.
    bounce: tuple[float, ...] = (1.0, 1.0, 1.0)
    # Scene units per metre.
    scale: float = 1.0
    slide: Gobo | None = None
    finish: SurfaceRole = field(default_factory=SurfaceRole)
    frozen: bool = False


@dataclass(frozen=True)
class RaySockets:
    """What each kind of ray is to see in one direction."""

    camera: Socket
    glossy: Socket
    diffuse: Socket

    def replaced(self, graph: Graph, share: Socket, colour: Socket) -> "RaySockets":
        return RaySockets(*(graph.mix(share, view, colour) for view in (self.camera, self.glossy, self.diffuse)))

    def by_ray(self, graph: Graph) -> Socket:
        is_camera, is_glossy = graph.read("LightPath", "Is Camera Ray", "Is Glossy Ray")
        return graph.mix(is_camera, graph.mix(is_glossy, self.diffuse, self.glossy), self.camera)


def to_panorama(graph: Graph, look: ShaderInputs, vector: Socket, *, from_capture_point: bool) -> Socket:
    inputs = {
        "Vector": vector,
        "Location": tuple(look.pose.capture_point) if from_capture_point else (0, 0, 0),
        "Rotation": Matrix(look.pose.world_from_panorama.tolist()).to_quaternion().to_euler(),
    }
    result: Socket = graph.node("Mapping", inputs, vector_type="TEXTURE", label="Calibration").outputs[0]
    return result


def position_of(graph: Graph, look: ShaderInputs) -> Socket:
    """The place in the stage's frame whose picture the shaded point shows."""
    if look.frozen:
        return graph.read("Attribute", "Vector", attribute_name=REST)[0]
    return (graph.read("TexCoord", "Object", object=look.root) if look.root else graph.read("NewGeometry", "Position"))[
        0
    ]


def projection(graph: Graph, look: ShaderInputs) -> Socket:
    """From the capture point to that place, in the panorama's frame, in metres."""
    return to_panorama(graph, look, position_of(graph, look), from_capture_point=True)


def to_capture_point(graph: Graph, look: ShaderInputs) -> Socket:
    """The direction from that place, in the stage's frame."""
    return graph.vector("NORMALIZE", graph.vector("SUBTRACT", tuple(look.pose.capture_point), position_of(graph, look)))


def backfacing(graph: Graph, look: ShaderInputs) -> Socket | float:
    """A frozen mesh is not turned to face the capture point, so both its sides count as fronts."""
    return 0.0 if look.frozen else graph.read("NewGeometry", "Backfacing")[0]


def in_working_space(graph: Graph, colour: Socket) -> Socket:
    """The maps hold raw Rec. 709 values; a studio's Blender may render in another space, such as ACEScg."""
    matrix = working_from_rec709()
    if matrix is None:
        return colour
    return graph.node(
        "CombineXYZ",
        {axis: graph.vector("DOT_PRODUCT", colour, tuple(row)) for axis, row in enumerate(matrix.tolist())},
    ).outputs[0]


def ray_sockets_of(graph: Graph, look: ShaderInputs, direction: Socket) -> RaySockets:
    photo = graph.environment(look.maps["panorama"], direction)
    photo.node.name = BACKDROP_NODE

    def capped(name: str) -> Socket:
        if name not in look.maps:
            return photo
        return graph.vector("MINIMUM", photo, graph.environment(look.maps[name], direction, "Closest"))

    return RaySockets(*(in_working_space(graph, view) for view in (photo, capped("glossy_cap"), capped("diffuse_cap"))))


def shown_by(
    graph: Graph, look: ShaderInputs, seen: Socket, direction: Socket, residual: Socket, bounce: Value
) -> Socket:
    """What is `seen`, once the user's lamp edits are applied."""
    if "source_gain" not in look.maps:
        return seen
    rest = graph.vector("MINIMUM", seen, residual)
    gain = graph.environment(look.maps["source_gain"], direction, "Closest")
    source = graph.vector("MULTIPLY", graph.vector("SUBTRACT", seen, rest), gain)
    return graph.vector("MULTIPLY_ADD", rest, bounce, source)


def graded(graph: Graph, look: ShaderInputs, colour: Socket) -> Socket:
    if look.root is None:
        return colour
    node = graph.node("VectorMath", {0: colour}, operation="MULTIPLY", label="Exposure and white balance")
    drive_by_grade(node.inputs[1], "default_value", look.root)
    return node.outputs[0]


def sky_of(graph: Graph, look: ShaderInputs, direction: Socket) -> Socket:
    views = ray_sockets_of(graph, look, direction)
    if "sky_fill" in look.maps:
        fill = graph.environment(look.maps["sky_fill"], direction, "Closest")
        views = views.replaced(
            graph, graph.math("GREATER_THAN", graph.split(fill)[0], -0.5), in_working_space(graph, fill)
        )
    return graded(graph, look, shown_by(graph, look, views.by_ray(graph), direction, views.diffuse, (1, 1, 1)))


def atlas(graph: Graph, image: bpy.types.Image) -> tuple[Socket, Socket]:
    (uv,) = graph.read("UVMap", "UV", uv_map=UV_NAME)
    colour, alpha = graph.node("TexImage", {0: uv}, image=image, extension="EXTEND", label=image.name).outputs
    return colour, alpha


def openings_of(graph: Graph, look: ShaderInputs) -> Socket | float:
    """1 where a layer has opened the surface."""
    if "opening" not in look.maps:
        return 0.0
    offset = projection(graph, look)
    opened, reach, _ = graph.split(graph.environment(look.maps["opening"], offset))
    is_before_layer = graph.math("LESS_THAN", graph.vector("LENGTH", offset), reach)
    wanted = graph.math("MULTIPLY", opened, atlas(graph, look.maps["traits"])[1])
    return graph.math("MULTIPLY", graph.math("GREATER_THAN", wanted, 0.5), is_before_layer)


@dataclass(frozen=True)
class ShadingPoint:
    """A point of a surface: what rays see of it, its residual R, whether it faces up and whether it is hidden from the
    capture point, and the trust in its bake."""

    views: RaySockets
    residual: Socket
    upward: Socket
    hidden: Socket | float
    trust: Socket


def _horizon(graph: Graph, look: ShaderInputs, offset: Socket) -> Socket:
    """Seen from aside, the pixels around a thing would outline it on what is behind it, so the fill covers them."""
    exact, nearer, _ = graph.split(graph.environment(look.maps["horizon"], offset, "Closest"))
    if look.root is None or look.frozen:
        return exact if look.root else nearer
    incoming = graph.into_frame_of(look.root, graph.read("NewGeometry", "Incoming")[0], ("ROT",))
    is_aside = graph.math(
        "LESS_THAN", graph.vector("DOT_PRODUCT", incoming, to_capture_point(graph, look)), math.cos(ASIDE)
    )
    return graph.math("MULTIPLY_ADD", graph.math("SUBTRACT", nearer, exact), is_aside, exact)


def shading_point_of(graph: Graph, look: ShaderInputs) -> ShadingPoint:
    offset = projection(graph, look)
    views = ray_sockets_of(graph, look, offset)
    trust, upward, _ = graph.split(atlas(graph, look.maps["traits"])[0])
    without_lamps = graph.math("MAXIMUM", upward, backfacing(graph, look))
    hidden: Socket | float = 0.0
    if "fill" in look.maps:
        fill, may_be_hidden = atlas(graph, look.maps["fill"])
        beyond = graph.math("GREATER_THAN", graph.vector("LENGTH", offset), _horizon(graph, look, offset))
        hidden = graph.math("MULTIPLY", may_be_hidden, beyond)
        views = views.replaced(graph, hidden, in_working_space(graph, fill))
        without_lamps = graph.math("MAXIMUM", without_lamps, hidden)
    residual = views.diffuse
    if look.mode != "hybrid":
        # Lamps carry all the light of the other surfaces.
        views = RaySockets(views.camera, views.glossy, graph.scale(residual, without_lamps))
    trust = graph.math("MULTIPLY", trust, graph.math("SUBTRACT", 1.0, backfacing(graph, look)))
    return ShadingPoint(views, residual, upward, hidden, trust)
