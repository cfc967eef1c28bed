"""The Image Editor: the tone-mapped panorama, with layers or depth, and the sketch of the stage over it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import blf
import bpy
import gpu
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array, Image, Indices
from ...core.job.layers import Layer, colour_of
from ...core.job.schema import SHAPE_POINTS
from ...core.job.strokes import cover
from ...core.sphere.flat_view import FlatView
from ...core.sphere.resample import nearest_resize
from ...core.stage.depth_scan import DepthScan
from ...core.stage.preview import borders, depth_colours
from ...core.validate import Point
from ..common.keys import BACKPLATE_POINTS, BUILT_FROM, DETECTION
from ..stage.model import Stage
from ..stage.panorama_image import display_scale
from . import cache
from .cache import DEPTH_SCAN, LAYER_MAP
from .editors import clear_part
from .shaders import (
    batch,
    bind_panorama,
    display_exposure,
    draw_lines,
    line_batch,
    needing_shader,
    quad,
    shader,
    texture,
)
from .sketch import (
    EXCLUDE,
    HALO,
    WHITE,
    Colour,
    Sketch,
    add_doubts,
    current_preview,
    sketch_job,
    sketch_lamps,
    sketch_marks,
    sketch_objects,
    sketch_pairs,
    sketch_snap,
)

# Pixels within which a click picks or snaps to a point.
REACH = 10
# Of an undistorted view, in its widths: it spans 100° at most.
_LEAST_FOCAL = 0.42
_HANDLE_RADIUS = 4.5
_LOUPE_SIDE = 130
_LOUPE_ZOOM = 4
# Dimmed by this factor, the picture behind the lamps shows what is really bright.
_DIMMED = 0.2
_DIAMOND = np.array([[-1, 0], [0, -1], [1, 0], [-1, 0], [1, 0], [0, 1]]) * 1.4
_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, -1], [1, 1], [-1, 1]])


@dataclass(frozen=True, eq=False)
class Frame:
    """Where the panorama is in a region: pixels = [u, v] × `size` + `corner`, unless it is shown `flat`."""

    corner: Array
    size: Array
    flat: FlatView | None = None

    @classmethod
    def of(cls, region: bpy.types.Region) -> "Frame":
        low, high = (np.array(region.view2d.region_to_view(at, at)) for at in (0, 1000))
        size = 1000 / np.maximum(high - low, 1e-9)
        return cls(-low * size, size)

    @classmethod
    def shown(cls, context: bpy.types.Context) -> "Frame":
        """Return the frame of the context's panorama. An undistorted one looks at what is panned to its middle."""
        frame, stage = cls.of(context.region), shown_stage(context)
        if not (stage and context.scene.panostage.undistorted):
            return frame
        centre, width = clear_part(context.area)
        focal = max(float(frame.size[1]) / np.pi, _LEAST_FOCAL * width)
        flat = FlatView.toward(frame.point(*centre), stage.fit.pose.world_from_panorama[2], centre, focal)
        return cls(frame.corner, np.array([2, 1]) * np.pi * focal, flat)

    @property
    def reach(self) -> float:
        """The radians within which a click picks or snaps to a point."""
        return float(REACH * bpy.context.preferences.system.ui_scale * np.pi / self.size[1])

    def scaled(self, factor: float, offset: Array) -> "Frame":
        """Return the frame whose pixels are this one's × `factor` + `offset`."""
        flat = self.flat and FlatView(self.flat.axes, self.flat.centre * factor + offset, self.flat.focal * factor)
        return Frame(self.corner * factor + offset, self.size * factor, flat)

    def pixels(self, uv: Point | Array) -> Array:
        return self.flat.pixels(uv) if self.flat else np.asarray(uv) * self.size + self.corner

    def point(self, x: float, y: float) -> Point:
        """Return the [u, v] at a pixel. Beyond the picture's sides it wraps across the seam."""
        u, v = (self.flat.uv(x, y) if self.flat else (np.array([x, y]) - self.corner) / self.size).tolist()
        return round(u % 1, 6), round(min(max(v, 0.0), 1.0), 6)


def shown_stage(context: bpy.types.Context) -> Stage | None:
    """Return the stage whose panorama this Image Editor shows."""
    stage = Stage.find(context.scene)
    image = getattr(context.space_data, "image", None)
    return stage if stage and image and image == stage.part("panorama") and image.size[0] else None


def shows_backplate(context: bpy.types.Context, stage: Stage) -> bool:
    image = getattr(context.space_data, "image", None)
    return bool(image and image == stage.part("backplate"))


def active_tool(context: bpy.types.Context) -> str:
    """Return the Image Editor's tool, without the add-on's prefix; empty if it is not one of the add-on's."""
    tool = context.workspace.tools.from_space_image_mode("VIEW")
    return tool.idname.partition("panostage.")[2] if tool else ""


def stored_sketch(context: bpy.types.Context, stage: Stage) -> tuple[Hashable, Sketch]:
    """Return the inputs of the sketch that is drawn while no tool is at work, and that sketch."""
    scene = context.scene
    settings = scene.panostage
    tool = active_tool(context)
    units = scene.unit_settings.system, scene.unit_settings.scale_length
    selection = settings.view, settings.shape_index, settings.lamp_index
    inputs = stage.job_text, stage.root.get(BUILT_FROM), stage.root.get(DETECTION), tool, selection, units

    def make() -> Sketch:
        if settings.view == "LAMPS":
            return sketch_lamps(stage, settings.lamp_index)
        shapes = stage.job.shapes
        has_active = tool in ("edit_points", *SHAPE_POINTS) and 0 <= settings.shape_index < len(shapes)
        active = shapes[settings.shape_index].name if has_active else ""
        sketch = sketch_job(stage.job, scene, calibrating=tool == "calibrate", active_shape=active)
        add_doubts(sketch, stage)
        return sketch if tool in ("calibrate", "edit_points") else Sketch(sketch.lines, [], sketch.labels)

    return inputs, cache.cached("sketch", inputs, make)


def draw(context: bpy.types.Context) -> None:
    """Draw the panorama, the stage's sketch, and the preview of a tool that is at work."""
    stage = shown_stage(context)
    if stage is None or not context.space_data.overlay.show_overlays:
        return
    frame = Frame.shown(context)
    preview = current_preview()
    _draw_picture(context, stage, frame)
    if preview and preview.job:
        calibrating = active_tool(context) == "calibrate"
        # While one shape is drawn or dragged, the others stay as they are.
        make = partial(sketch_job, preview.job, context.scene, calibrating=calibrating, active_shape="")
        sketch = cache.cached("preview sketch", (preview.job, calibrating), make)
        draw_sketch(context, frame, sketch, sketch, slot="preview lines")
    elif not (preview and preview.picture):
        inputs, sketch = stored_sketch(context, stage)
        draw_sketch(context, frame, sketch, inputs)
    if preview:
        draw_sketch(context, frame, preview.extra)
        if preview.snap:
            draw_sketch(context, frame, sketch_snap(preview.snap))
        if preview.focus:
            _draw_loupe(context, stage, frame, preview.focus)


def draw_marks(context: bpy.types.Context) -> None:
    """Draw the active tool's marks on the panorama, or a backplate's points on its photo."""
    stage = Stage.find(context.scene)
    if stage is None or not context.space_data.overlay.show_overlays:
        return
    tool = active_tool(context)
    if shows_backplate(context, stage):
        sketch = sketch_pairs(stage, in_photo=True)
    elif shown_stage(context) and tool == "place":
        sketch = sketch_objects(stage, context.view_layer.objects.selected)
    elif shown_stage(context) and not (current_preview() and tool.startswith("calibrate_")):
        inputs = stage.job_text, stage.root.get(BACKPLATE_POINTS), stage.root.get(BUILT_FROM), tool
        sketch = cache.cached("marks", inputs, lambda: sketch_marks(tool, stage))
    else:
        return
    if sketch.lines or sketch.handles:
        draw_sketch(context, Frame.shown(context), sketch, sketch, slot="mark lines")


def _draw_loupe(context: bpy.types.Context, stage: Stage, frame: Frame, focus: Point) -> None:
    """Draw a magnified square above the cursor, so that a corner can be hit without zooming in."""
    half = _LOUPE_SIDE * context.preferences.system.ui_scale / 2
    centre = frame.pixels(focus) + np.array([0, 2.2 * half])
    if centre[1] + half > context.region.height:
        centre[1] -= 4.4 * half
    before = gpu.state.scissor_get()
    gpu.state.scissor_test_set(True)
    gpu.state.scissor_set(*(int(pixels) for pixels in (*(centre - half), 2 * half, 2 * half)))
    _draw_picture(context, stage, frame.scaled(_LOUPE_ZOOM, centre - _LOUPE_ZOOM * frame.pixels(focus)))
    gpu.state.scissor_set(*before)
    gpu.state.scissor_test_set(False)
    box = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    arms = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])[:, None] * np.array([0.06, 0.3])[:, None]
    lines = np.concatenate([np.stack([box, np.roll(box, 1, axis=0)], axis=1), arms])
    draw_sketch(context, Frame(centre, np.full(2, half)), Sketch([(lines, WHITE, 1)]))


def _layer_tint(layer_map: Indices, layers: Sequence[Layer], active: int) -> Image:
    """Tint every layer in its colour, and the active one's strokes: white where included and red where excluded."""
    height = max(len(layer_map), 512)
    layer_map = nearest_resize(layer_map, height, 2 * height)
    colours = [colour_of(layers, index) for index in range(len(layers))]
    fills = [(*colour, 0.4 if index == active else 0.2) for index, colour in enumerate(colours)]
    # The rows: no layer, each fill, each border, included, excluded.
    table = np.array([(0, 0, 0, 0), *fills, *((*colour, 1) for colour in colours), (1, 1, 1, 1), EXCLUDE], np.float32)
    rows = np.where(layer_map < len(layers), layer_map + np.uint8(1), 0).astype(np.uint8)
    edge = borders(layer_map)
    edge |= np.roll(edge, 1, axis=0) | np.roll(edge, 1, axis=1)
    rows[edge & (rows > 0)] += len(layers)
    if 0 <= active < len(layers):
        rows[cover(layers[active].include, *layer_map.shape)] = len(table) - 2
        rows[cover(layers[active].exclude, *layer_map.shape)] = len(table) - 1
    return table.take(rows, axis=0)


def _depth_tint(scan: DepthScan) -> Image:
    colours = depth_colours(scan.depth.distance, scan.depth.local)
    return np.dstack([colours, np.full(colours.shape[:2], 0.75)]).astype(np.float32)


def _tint(context: bpy.types.Context, stage: Stage) -> gpu.types.GPUTexture:
    """Return what is laid over the panorama: sRGB with its opacity as alpha, top row first."""
    settings = context.scene.panostage
    if settings.view == "DEPTH":
        inputs, scan = DEPTH_SCAN.latest(stage, context.scene)
        if scan:
            return cache.cached("depth tint", inputs, lambda: texture(_depth_tint(scan)))
    # With a brush in hand the panorama is made ready, so that the first stroke is as quick as the others.
    elif settings.view == "PHOTO" and ((layers := stage.job.layers) or active_tool(context) in ("include", "exclude")):
        inputs, layer_map = LAYER_MAP.latest(stage, context.scene)
        if layer_map is not None:
            active = settings.layer_index
            inputs = inputs, active, tuple(layer.color for layer in layers)
            return cache.cached("layer tint", inputs, lambda: texture(_layer_tint(layer_map, layers, active)))
    return _no_tint()


def _no_tint() -> gpu.types.GPUTexture:
    return cache.cached("no tint", None, lambda: texture(np.zeros((1, 1, 4))))


def _to_region(frame: Frame) -> Matrix:
    if frame.flat:
        return Matrix.Identity(4)
    return Matrix.Translation((*frame.corner, 0)) @ Matrix.Diagonal((*frame.size, 1, 1))


@needing_shader()
def _draw_picture(context: bpy.types.Context, stage: Stage, frame: Frame) -> None:
    settings = context.scene.panostage
    other = bpy.data.images.get(preview.picture) if (preview := current_preview()) else None
    tint = _no_tint() if other else _tint(context, stage)
    program = shader("undistorted" if frame.flat else "picture")
    exposure = display_exposure(stage, settings.exposure) * (_DIMMED if settings.view == "LAMPS" else 1)
    exposure = display_scale(other) * 2**settings.exposure if other else exposure
    if image := other or stage.part("panorama"):
        bind_panorama(program, image, exposure, 1.0)
    program.uniform_sampler("tint", tint)
    to_screen = gpu.matrix.get_projection_matrix() @ gpu.matrix.get_model_view_matrix() @ _to_region(frame)
    program.uniform_float("to_screen", to_screen)
    gpu.state.blend_set("ALPHA")
    if frame.flat:
        corners = np.array([[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]]) * (
            context.region.width,
            context.region.height,
            1,
        )
        rays = corners @ frame.flat.rays_from_pixels.T
        batch(program, "TRI_STRIP", position=corners * (1, 1, 0), direction=rays).draw(program)
    else:
        quad("picture", 0, 1).draw(program)


def _line_batches(sketch: Sketch, flat: FlatView | None) -> list[tuple[gpu.types.GPUBatch, Colour, float]]:
    """Return one batch for each colour and width: in [u, v], or in the pixels of a flat view."""
    styles: dict[tuple[Colour, float], list[Array]] = {}
    for segments, colour, width in sketch.lines:
        if len(shown := flat.pixels(segments[flat.shows(segments).all(axis=1)]) if flat else segments):
            styles.setdefault((colour, width), []).append(shown.reshape(-1, 2))
    return [
        (line_batch("LINES", np.pad(np.concatenate(parts), ((0, 0), (0, 1)))), colour, width)
        for (colour, width), parts in styles.items()
    ]


def draw_sketch(
    context: bpy.types.Context, frame: Frame, sketch: Sketch, inputs: Hashable = None, slot: str = "lines"
) -> None:
    """Draw lines, handles and labels. With `inputs`, the lines are uploaded only when those change."""
    gpu.state.blend_set("ALPHA")
    scale = context.preferences.system.ui_scale
    upload = partial(_line_batches, sketch, frame.flat)
    lines = cache.cached(slot, inputs, upload) if inputs and not frame.flat else upload()
    with gpu.matrix.push_pop():
        gpu.matrix.multiply_matrix(_to_region(frame))
        for segments, colour, width in lines:
            if colour[3] >= 1:
                draw_lines(segments, HALO, width + 1.5)
            draw_lines(segments, colour, width)

    program = gpu.shader.from_builtin("UNIFORM_COLOR")
    shown = [handle for handle in sketch.handles if handle.is_shown]
    for colour in {handle.colour for handle in shown}:
        handles = [handle for handle in shown if handle.colour == colour]
        centres = frame.pixels(np.array([handle.point for handle in handles]))[:, None]
        shapes = np.array([_DIAMOND if handle.index < 0 else _SQUARE for handle in handles]) * scale
        for shade, radius in (((0, 0, 0, 1), _HANDLE_RADIUS + 1.5), (colour, _HANDLE_RADIUS)):
            program.bind()
            program.uniform_float("color", shade)
            batch(program, "TRIS", pos=(centres + shapes * radius).reshape(-1, 2)).draw(program)
    _draw_labels(frame, sketch, scale)
    gpu.state.blend_set("NONE")


def _draw_labels(frame: Frame, sketch: Sketch, scale: float) -> None:
    """Draw each label beside its point, moved up until it covers no other."""
    blf.size(0, 12 * scale)
    blf.color(0, 1, 1, 1, 1)
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 6, 0, 0, 0, 1)
    blf.shadow_offset(0, 0, 0)
    taken: list[tuple[float, float, float]] = []
    for point, text in sketch.labels:
        width = blf.dimensions(0, text)[0]
        x, y = (frame.pixels(point) + 8 * scale).tolist()
        x = x if frame.flat else min(x, float(frame.corner[0] + frame.size[0]) - width)
        while any(abs(y - row) < 14 * scale and x < right and left < x + width for left, right, row in taken):
            y += 14 * scale
        taken.append((x, x + width, y))
        blf.position(0, x, y, 0)
        blf.draw(0, text)
    blf.disable(0, blf.SHADOW)
