"""The panorama as nodes: what each kind of ray sees of it, on a surface or in the sky. Each function adds nodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
from mathutils import Matrix

from ....core.geometry.calibration import Pose
from ....core.job.lights import LightMode
from ....core.job.roles import SurfaceRole
from ...common.colour import working_from_rec709
from ...common.keys import REST
from ...common.nodes import Graph, Socket, Value
from ..drivers import drive_by_grade, drive_by_scale
from ..geometry.surfaces import UV_NAME
from ..lamps.lights import Gobo
from ..maps import SKY_FILL_THRESHOLD, Traits
from ..model import ImagePart

# Chosen: a ray this far off the capture point's line of sight sees a surface from aside.
ASIDE = math.radians(1.0)


@dataclass(frozen=True)
class ShaderInputs:
    """What a node tree is made from."""

    root: bpy.types.Object | None  # The empty whose frame is the stage's; None for the scene's own frame.
    pose: Pose
    mode: LightMode
    maps: Mapping[ImagePart, bpy.types.Image]  # The "panorama", the "source_gain", and those of `StageMaps`.
    bounce: tuple[float, ...] = (1.0, 1.0, 1.0)  # What the user's lamp edits multiply the residual by.
    gobo: Gobo | None = None
    role: SurfaceRole = field(default_factory=SurfaceRole)
    frozen: bool = False


class RaySockets(NamedTuple):
    """What each kind of ray is to see in one direction."""

    camera: Socket
    glossy: Socket
    diffuse: Socket

    def replaced(self, graph: Graph, factor: Socket, colour: Socket) -> "RaySockets":
        return RaySockets(*(graph.mix(factor, view, colour) for view in self))

    def by_ray(self, graph: Graph) -> Socket:
        is_camera, is_glossy = graph.read("LightPath", "Is Camera Ray", "Is Glossy Ray")
        return graph.mix(is_camera, graph.mix(is_glossy, self.diffuse, self.glossy), self.camera)


@dataclass(frozen=True)
class ShadingPoint:
    """A point of a surface. It is `hidden` if the capture point does not see it, and then shows the map "fill"."""

    views: RaySockets
    residual: Socket
    upward: Socket
    hidden: Socket | float
    trust: Socket  # In its baked irradiance.


def to_panorama(graph: Graph, inputs: ShaderInputs, vector: Socket, origin: tuple[float, ...] = (0, 0, 0)) -> Socket:
    """Turn the offset of a vector from `origin` from the stage's frame into the panorama's."""
    rotation = Matrix(inputs.pose.world_from_panorama.tolist()).to_quaternion().to_euler()
    return graph.shader("Mapping", vector, origin, rotation, vector_type="TEXTURE", label="Calibration")


def position_of(graph: Graph, inputs: ShaderInputs) -> Socket:
    """Return the position in the stage's frame whose picture the shaded point shows."""
    if inputs.frozen:
        return graph.read("Attribute", "Vector", attribute_name=REST)[0]
    if inputs.root:
        return graph.read("TexCoord", "Object", object=inputs.root)[0]
    return graph.read("NewGeometry", "Position")[0]


def projection(graph: Graph, inputs: ShaderInputs) -> Socket:
    """Return the offset from the capture point to the shaded point's position, in the panorama's frame, in metres."""
    return to_panorama(graph, inputs, position_of(graph, inputs), tuple(inputs.pose.capture_point))


def to_capture_point(graph: Graph, inputs: ShaderInputs) -> Socket:
    """Return the direction from the shaded point's position to the capture point, in the stage's frame."""
    offset = graph.vector("SUBTRACT", tuple(inputs.pose.capture_point), position_of(graph, inputs))
    return graph.vector("NORMALIZE", offset)


def in_stage_frame(graph: Graph, inputs: ShaderInputs, direction: Socket) -> Socket:
    return graph.into_frame_of(inputs.root, direction, ("ROT",)) if inputs.root else direction


def in_scene_units(graph: Graph, inputs: ShaderInputs, metres: float) -> Socket | float:
    """Return a length of the stage's frame, at whatever scale the stage has when it is rendered."""
    if inputs.root is None:
        return metres
    (length,) = graph.read("Value", "Value", label=f"{metres:g} m")
    drive_by_scale(length, "default_value", inputs.root, metres)
    return length


def backfacing(graph: Graph, inputs: ShaderInputs) -> Socket | float:
    """Return 1 on a surface's back. A frozen mesh is not turned to face the capture point, so it has two fronts."""
    return 0.0 if inputs.frozen else graph.read("NewGeometry", "Backfacing")[0]


def in_working_space(graph: Graph, colour: Socket) -> Socket:
    """Convert a map's raw Rec. 709 values to the colour space that Blender renders in."""
    matrix = working_from_rec709()
    if matrix is None:
        return colour
    return graph.shader("CombineXYZ", *(graph.vector("DOT_PRODUCT", colour, tuple(row)) for row in matrix.tolist()))


def _ray_sockets(graph: Graph, inputs: ShaderInputs, direction: Socket) -> RaySockets:
    """Look up the panorama: whole for the camera, and without the lamps' light for other rays."""
    photo = graph.environment(inputs.maps["panorama"], direction)

    def capped(name: ImagePart) -> Socket:
        if name not in inputs.maps:
            return photo
        return graph.vector("MINIMUM", photo, graph.environment(inputs.maps[name], direction, "Closest"))

    return RaySockets(*(in_working_space(graph, view) for view in (photo, capped("glossy_cap"), capped("diffuse_cap"))))


def shown_by(
    graph: Graph, inputs: ShaderInputs, seen: Socket, direction: Socket, residual: Socket, bounce: Value
) -> Socket:
    """Apply the user's lamp edits to what is `seen`: `bounce` to the residual, and each source's gain to the rest."""
    if "source_gain" not in inputs.maps:
        return seen
    rest = graph.vector("MINIMUM", seen, residual)
    gain = graph.environment(inputs.maps["source_gain"], direction, "Closest")
    source = graph.vector("MULTIPLY", graph.vector("SUBTRACT", seen, rest), gain)
    return graph.vector("MULTIPLY_ADD", rest, bounce, source)


def graded(graph: Graph, inputs: ShaderInputs, colour: Socket) -> Socket:
    """Apply the stage's exposure and white balance. A bake, which has no `root`, is done without them."""
    if inputs.root is None:
        return colour
    product = graph.shader("VectorMath", colour, operation="MULTIPLY", label="Exposure and white balance")
    drive_by_grade(product.node.inputs[1], "default_value", inputs.root)
    return product


def sky_of(graph: Graph, inputs: ShaderInputs, direction: Socket) -> Socket:
    """Return the distant radiance in a direction of the panorama's frame."""
    views = _ray_sockets(graph, inputs, direction)
    if "sky_fill" in inputs.maps:
        fill = graph.environment(inputs.maps["sky_fill"], direction, "Closest")
        is_filled = graph.math("GREATER_THAN", graph.split(fill)[0], SKY_FILL_THRESHOLD)
        views = views.replaced(graph, is_filled, in_working_space(graph, fill))
    return graded(graph, inputs, shown_by(graph, inputs, views.by_ray(graph), direction, views.diffuse, (1, 1, 1)))


def atlas(graph: Graph, image: bpy.types.Image) -> tuple[Socket, Socket]:
    """Look up the colour and the alpha of an atlas map."""
    (uv,) = graph.read("UVMap", "UV", uv_map=UV_NAME)
    colour, alpha = graph.node("TexImage", {0: uv}, image=image, extension="EXTEND", label=image.name).outputs
    return colour, alpha


def traits_of(graph: Graph, inputs: ShaderInputs) -> Traits[Socket]:
    colour, alpha = atlas(graph, inputs.maps["traits"])
    red, green, blue = graph.split(colour)
    return Traits(red, green, blue, alpha)


def openings_of(graph: Graph, inputs: ShaderInputs) -> Socket | float:
    """Return 1 where a layer has opened the surface."""
    if "opening" not in inputs.maps:
        return 0.0
    offset = projection(graph, inputs)
    opened, reach, _ = graph.split(graph.environment(inputs.maps["opening"], offset))
    is_before_layer = graph.math("LESS_THAN", graph.vector("LENGTH", offset), reach)
    wanted = graph.math("MULTIPLY", opened, traits_of(graph, inputs).can_open)
    return graph.math("MULTIPLY", graph.math("GREATER_THAN", wanted, 0.5), is_before_layer)


def _horizon(graph: Graph, inputs: ShaderInputs, offset: Socket) -> Socket:
    """Return the distance beyond which a point is hidden.

    Seen from aside, the pixels around a thing would outline it on what is behind it, so there they count as hidden.
    """
    exact, nearer, _ = graph.split(graph.environment(inputs.maps["horizon"], offset, "Closest"))
    if inputs.root is None or inputs.frozen:
        return exact if inputs.root else nearer
    incoming = in_stage_frame(graph, inputs, graph.read("NewGeometry", "Incoming")[0])
    cosine = graph.vector("DOT_PRODUCT", incoming, to_capture_point(graph, inputs))
    is_aside = graph.math("LESS_THAN", cosine, math.cos(ASIDE))
    return graph.math("MULTIPLY_ADD", graph.math("SUBTRACT", nearer, exact), is_aside, exact)


def shading_point_of(graph: Graph, inputs: ShaderInputs) -> ShadingPoint:
    offset = projection(graph, inputs)
    views = _ray_sockets(graph, inputs, offset)
    traits = traits_of(graph, inputs)
    without_lamps = graph.math("MAXIMUM", traits.upward, backfacing(graph, inputs))
    hidden: Socket | float = 0.0
    if "fill" in inputs.maps:
        fill, may_be_hidden = atlas(graph, inputs.maps["fill"])
        beyond = graph.math("GREATER_THAN", graph.vector("LENGTH", offset), _horizon(graph, inputs, offset))
        hidden = graph.math("MULTIPLY", may_be_hidden, beyond)
        views = views.replaced(graph, hidden, in_working_space(graph, fill))
        without_lamps = graph.math("MAXIMUM", without_lamps, hidden)
    residual = views.diffuse
    if inputs.mode != "hybrid":
        # Lamps carry all the light of the other surfaces.
        views = views._replace(diffuse=graph.scale(residual, without_lamps))
    trust = graph.math("MULTIPLY", traits.trust, graph.math("SUBTRACT", 1.0, backfacing(graph, inputs)))
    return ShadingPoint(views, residual, traits.upward, hidden, trust)
