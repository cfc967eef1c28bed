"""The panorama as nodes: what each kind of ray sees of it, on a surface or in the sky. Each function adds nodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import bpy

from ....core.geometry.calibration import Pose
from ....core.job.lights import LightMode
from ....core.job.roles import SurfaceRole
from ....core.sphere.resample import stacked_count
from ...common.colour import working_from_rec709
from ...common.keys import REST
from ...common.nodes import Graph, Socket, Value
from ..drivers import drive_by_grade, scaled_length
from ..geometry.surfaces import UV_NAME
from ..lamps.lights import Gobo
from ..lamps.patterns import pattern_gain
from ..maps import SKY_FILL_THRESHOLD, Traits
from ..model import ImagePart
from .viewpoint import ASIDE, TourView, Viewpoint, choose_viewpoint, chosen_picture, ramp

# Both chosen. Between these factors by which a view stretches the picture on a face, the fill takes its place.
STRETCH = (2.5, 4.0)
# An export's texture is made for a view at this cosine.
EXPORT_COSINE = 0.5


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
    floor: SurfaceRole | None = None  # The gloss that was found for the floor.
    ground: float = 0.0  # The height of the dome's foot.
    further: tuple[TourView, ...] = ()

    @property
    def tour(self) -> tuple[TourView, ...]:
        """The panoramas that a surface chooses from; none if it has only the first."""
        has_choice = self.further and "choice" in self.maps and "panorama" in self.maps
        return (TourView(self.pose, self.maps["panorama"]), *self.further) if has_choice else ()


class Projection(NamedTuple):
    """A vector in the frame of the panorama with that number."""

    offset: Socket
    number: Value = 0.0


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


def to_panorama(graph: Graph, inputs: ShaderInputs, direction: Socket) -> Socket:
    """Turn a direction from the stage's frame into the first panorama's."""
    return _seen_from(graph, Viewpoint.of(inputs.pose)._replace(capture_point=(0, 0, 0)), direction).offset


def _seen_from(graph: Graph, viewpoint: Viewpoint, position: Socket) -> Projection:
    placement = viewpoint.capture_point, viewpoint.rotation
    offset = graph.shader("Mapping", position, *placement, vector_type="TEXTURE", label="Calibration")
    return Projection(offset, viewpoint.number)


def lat_long(graph: Graph, image: bpy.types.Image, seen: Projection, interpolation: str = "Closest") -> Socket:
    """Look up a map that has a tile for each panorama, from the top down."""
    count = stacked_count(image.size[1], image.size[0])
    if count == 1:
        return graph.environment(image, seen.offset, interpolation)
    x, y, z = graph.split(graph.vector("NORMALIZE", seen.offset))
    u = graph.math("MULTIPLY_ADD", graph.math("ARCTAN2", y, x), -0.5 / math.pi, 0.5)
    # Short of the poles, so that no tile blends into the next.
    highest = math.cos(0.5 * math.pi * count / image.size[1])
    rise = graph.math("ARCSINE", graph.math("MAXIMUM", graph.math("MINIMUM", z, highest), -highest))
    middle = graph.math("MULTIPLY_ADD", seen.number, -1 / count, 1 - 0.5 / count)
    uv = graph.shader("CombineXYZ", u, graph.math("MULTIPLY_ADD", rise, 1 / (math.pi * count), middle))
    return graph.shader("TexImage", uv, image=image, interpolation=interpolation, label=image.name)


def position_of(graph: Graph, inputs: ShaderInputs) -> Socket:
    """Return the position in the stage's frame whose picture the shaded point shows."""
    if inputs.frozen:
        return graph.read("Attribute", "Vector", attribute_name=REST)[0]
    if inputs.root:
        return graph.read("TexCoord", "Object", object=inputs.root)[0]
    return graph.read("NewGeometry", "Position")[0]


def viewpoint_of(graph: Graph, inputs: ShaderInputs) -> Viewpoint:
    """Return the panorama that the shaded point shows. A frozen mesh shows the same one to every ray."""
    if not (views := inputs.tour):
        return Viewpoint.of(inputs.pose)
    position, origin = position_of(graph, inputs), None
    if not inputs.frozen:
        metres = graph.math("DIVIDE", *graph.read("LightPath", "Ray Length"), scaled_length(graph, inputs.root, 1.0))
        origin = graph.vector("ADD", position, graph.scale(_incoming(graph, inputs), metres))
    choice = inputs.maps["choice"]
    return choose_viewpoint(graph, views, choice, choice.size[1] // inputs.maps["traits"].size[1], position, origin)


def projection(graph: Graph, inputs: ShaderInputs) -> Projection:
    """Return the offset in metres from the chosen capture point to the shaded point's position."""
    return _seen_from(graph, viewpoint_of(graph, inputs), position_of(graph, inputs))


def to_capture_point(graph: Graph, inputs: ShaderInputs) -> Socket:
    """Return the direction from the shaded point's position to the chosen capture point, in the stage's frame."""
    offset = graph.vector("SUBTRACT", viewpoint_of(graph, inputs).capture_point, position_of(graph, inputs))
    return graph.vector("NORMALIZE", offset)


def in_stage_frame(graph: Graph, inputs: ShaderInputs, direction: Socket) -> Socket:
    return graph.into_frame_of(inputs.root, direction, ("ROT",)) if inputs.root else direction


def backfacing(graph: Graph, inputs: ShaderInputs) -> Socket | float:
    """Return 1 on a surface's back. A frozen mesh is not turned to face the capture point, so it has two fronts."""
    return 0.0 if inputs.frozen else graph.read("NewGeometry", "Backfacing")[0]


def in_working_space(graph: Graph, colour: Socket) -> Socket:
    """Convert a map's raw Rec. 709 values to the colour space that Blender renders in."""
    matrix = working_from_rec709()
    if matrix is None:
        return colour
    return graph.shader("CombineXYZ", *(graph.vector("DOT_PRODUCT", colour, tuple(row)) for row in matrix.tolist()))


def _ray_sockets(graph: Graph, inputs: ShaderInputs, direction: Projection, photo: Socket) -> RaySockets:
    """Return a colour of the panorama: whole for the camera, and without the lamps' light for other rays."""

    def capped(name: ImagePart) -> Socket:
        if name not in inputs.maps:
            return photo
        return graph.vector("MINIMUM", photo, lat_long(graph, inputs.maps[name], direction))

    return RaySockets(*(in_working_space(graph, view) for view in (photo, capped("glossy_cap"), capped("diffuse_cap"))))


def shown_by(
    graph: Graph, inputs: ShaderInputs, seen: Socket, direction: Projection, residual: Socket, bounce: Value
) -> Socket:
    """Apply the user's lamp edits to what is `seen`: `bounce` to the residual, and each source's gain to the rest."""
    if "source_gain" not in inputs.maps:
        return seen
    rest = graph.vector("MINIMUM", seen, residual)
    gain = lat_long(graph, inputs.maps["source_gain"], direction)
    source = graph.vector("MULTIPLY", graph.vector("SUBTRACT", seen, rest), gain)
    return graph.vector("MULTIPLY_ADD", rest, bounce, source)


def patterned(graph: Graph, inputs: ShaderInputs, point: ShadingPoint) -> Socket:
    """Return what a source's pattern adds to its picture in a reflection."""
    offset = projection(graph, inputs)
    tile = graph.split(lat_long(graph, inputs.maps["source_map"], offset))[0]
    # Pixels of no source have -1, and get the last tile.
    gain = pattern_gain(graph, inputs.maps["patterns"], graph.math("WRAP", tile, 1024.0, 0.0), _incoming(graph, inputs))
    source = graph.vector("MAXIMUM", graph.vector("SUBTRACT", point.views.glossy, point.residual), (0, 0, 0))
    source = shown_by(graph, inputs, source, offset, graph.shader("CombineXYZ"), inputs.bounce)
    return graph.vector("MULTIPLY", source, graph.vector("SUBTRACT", gain, (1, 1, 1)))


def graded(graph: Graph, inputs: ShaderInputs, colour: Socket) -> Socket:
    """Apply the stage's exposure and white balance. A bake, which has no `root`, is done without them."""
    if inputs.root is None:
        return colour
    product = graph.shader("VectorMath", colour, operation="MULTIPLY", label="Exposure and white balance")
    drive_by_grade(product.node.inputs[1], "default_value", inputs.root)
    return product


def sky_of(graph: Graph, inputs: ShaderInputs, direction: Socket, *, on_dome: bool = False) -> Socket:
    """Return the distant radiance in a direction of the panorama's frame."""
    seen = Projection(direction)
    views = _ray_sockets(graph, inputs, seen, graph.environment(inputs.maps["panorama"], direction))
    if "sky_fill" in inputs.maps:
        fill = graph.environment(inputs.maps["sky_fill"], direction, "Closest")
        is_filled = graph.math("GREATER_THAN", graph.split(fill)[0], SKY_FILL_THRESHOLD)
        views = views.replaced(graph, is_filled, in_working_space(graph, fill))
    if on_dome and "backdrop" in inputs.maps:
        weight = graph.split(lat_long(graph, inputs.maps["horizon"], seen, "Linear"))[2]
        backdrop = in_working_space(graph, graph.environment(inputs.maps["backdrop"], direction))
        is_aside = _is_aside(graph, inputs, Viewpoint.of(inputs.pose))
        views = views.replaced(graph, graph.math("MULTIPLY", weight, is_aside), backdrop)
    return graded(graph, inputs, shown_by(graph, inputs, views.by_ray(graph), seen, views.diffuse, (1, 1, 1)))


def beyond_dome(graph: Graph, inputs: ShaderInputs) -> Socket:
    """Return the direction, in the panorama's frame, of what a ray would meet if the dome were not there.

    A ray that rises meets the sky, at infinity. One that falls meets the ground, continued to the horizon.
    """
    position, ray = position_of(graph, inputs), graph.scale(_incoming(graph, inputs), -1.0)
    height = graph.math("MAXIMUM", graph.math("SUBTRACT", graph.split(position)[2], inputs.ground), 1e-6)
    fall = graph.math("MAXIMUM", graph.split(_incoming(graph, inputs))[2], 0.0)
    # The offset to the ground, position + ray · height / fall − capture point, is scaled by the fall.
    offset = graph.scale(graph.vector("SUBTRACT", position, tuple(inputs.pose.capture_point)), fall)
    return to_panorama(graph, inputs, graph.vector("NORMALIZE", graph.vector("ADD", offset, graph.scale(ray, height))))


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
    offset = _seen_from(graph, Viewpoint.of(inputs.pose), position_of(graph, inputs)).offset
    opened, reach, _ = graph.split(graph.environment(inputs.maps["opening"], offset))
    is_before_layer = graph.math("LESS_THAN", graph.vector("LENGTH", offset), reach)
    wanted = graph.math("MULTIPLY", opened, traits_of(graph, inputs).can_open)
    return graph.math("MULTIPLY", graph.math("GREATER_THAN", wanted, 0.5), is_before_layer)


def _incoming(graph: Graph, inputs: ShaderInputs) -> Socket:
    return in_stage_frame(graph, inputs, *graph.read("NewGeometry", "Incoming"))


def _is_aside(graph: Graph, inputs: ShaderInputs, viewpoint: Viewpoint) -> Socket:
    """Return 0 for a ray that comes from the capture point, and 1 for one that passes it at a distance."""
    offset = graph.vector("SUBTRACT", viewpoint.capture_point, position_of(graph, inputs))
    return ramp(graph, graph.vector("LENGTH", graph.vector("CROSS_PRODUCT", offset, _incoming(graph, inputs))), ASIDE)


def _is_unseen(graph: Graph, inputs: ShaderInputs, seen: Projection) -> Socket:
    """Return 1 where the panorama has no picture of the shaded point that is fit for this ray.

    From aside, the pixels around a thing would outline it on what is behind it, and those on a face that the capture
    point saw at a glancing angle would be streaks.
    """
    horizons = graph.split(lat_long(graph, inputs.maps["horizon"], seen))[:2]
    distance = graph.vector("LENGTH", seen.offset)
    is_hidden, is_in_fringe = (graph.math("GREATER_THAN", distance, each) for each in horizons)
    if inputs.root and inputs.frozen:
        return is_hidden
    normal = in_stage_frame(graph, inputs, *graph.read("NewGeometry", "True Normal"))
    photographed = graph.math("MAXIMUM", graph.vector("DOT_PRODUCT", normal, to_capture_point(graph, inputs)), 1e-6)
    # An export's texture is for all views.
    shown = EXPORT_COSINE if inputs.frozen else graph.vector("DOT_PRODUCT", normal, _incoming(graph, inputs))
    if not inputs.frozen:
        is_in_fringe = graph.math("MULTIPLY", is_in_fringe, _is_aside(graph, inputs, viewpoint_of(graph, inputs)))
    is_stretched = ramp(graph, graph.math("DIVIDE", shown, photographed), STRETCH)
    return graph.math("MAXIMUM", graph.math("MAXIMUM", is_hidden, is_in_fringe), is_stretched)


def shading_point_of(graph: Graph, inputs: ShaderInputs) -> ShadingPoint:
    offset = projection(graph, inputs)
    photo = graph.environment(inputs.maps["panorama"], offset.offset)
    if inputs.tour:
        photo = chosen_picture(graph, inputs.tour, offset.number, offset.offset)
    traits = traits_of(graph, inputs)
    without_lamps = graph.math("MAXIMUM", traits.upward, backfacing(graph, inputs))
    hidden: Socket | float = 0.0
    if "fill" in inputs.maps:
        fill, may_be_hidden = atlas(graph, inputs.maps["fill"])
        hidden = graph.math("MULTIPLY", may_be_hidden, _is_unseen(graph, inputs, offset))
        photo = graph.mix(hidden, photo, fill)
        without_lamps = graph.math("MAXIMUM", without_lamps, hidden)
    views = _ray_sockets(graph, inputs, offset, photo)
    residual = views.diffuse
    if inputs.mode != "hybrid":
        # Lamps carry all the light of the other surfaces.
        views = views._replace(diffuse=graph.scale(residual, without_lamps))
    trust = graph.math("MULTIPLY", traits.trust, graph.math("SUBTRACT", 1.0, backfacing(graph, inputs)))
    return ShadingPoint(views, residual, traits.upward, hidden, trust)
