"""GPU shaders, made on first use from descriptions that OpenGL, Metal and Vulkan all accept."""

from importlib import resources
from typing import Literal

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ...core.arrays import Array, Image
from ..stage.model import Stage
from ..stage.panorama_image import display_scale
from .cache import cached

ShaderName = Literal["picture", "background", "projection", "points"]

_VERTEX = {
    "picture": "uv = position.xy; gl_Position = to_screen * vec4(position, 1.0);",
    # At the far plane, behind everything.
    "background": "ray = (to_panorama * vec4(position.xy, 0.0, 1.0)).xyz;"
    "gl_Position = vec4(position.xy, 0.999999, 1.0);",
    "projection": "ray = (to_panorama * vec4(position, 1.0)).xyz; gl_Position = to_screen * vec4(position, 1.0);",
    "points": "shade = tone; gl_Position = to_screen * vec4(position, 1.0); gl_PointSize = point_size;",
}


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(f"{name}.glsl").read_text(encoding="utf-8")


def shader(name: ShaderName) -> gpu.types.GPUShader:
    return cached(("shader", name), None, lambda: _create(name))


def _create(name: ShaderName) -> gpu.types.GPUShader:
    info = gpu.types.GPUShaderCreateInfo()
    varyings = gpu.types.GPUStageInterfaceInfo(f"panostage_{name}")
    info.vertex_in(0, "VEC3", "position")
    info.fragment_out(0, "VEC4", "colour")
    if name == "projection":
        # Vulkan promises only 128 bytes of push constants, which two matrices would fill.
        info.typedef_source("struct Frames { mat4 screen; mat4 panorama; };")
        info.uniform_buf(0, "Frames", "frames")
        info.define("to_screen", "frames.screen")
        info.define("to_panorama", "frames.panorama")
    else:
        info.push_constant("MAT4", "to_panorama" if name == "background" else "to_screen")
    if name == "points":
        info.vertex_in(1, "VEC3", "tone")
        info.push_constant("FLOAT", "point_size")
        varyings.flat("VEC3", "shade")
        info.fragment_source("void main() { colour = vec4(shade, 1.0); }")
    else:
        info.push_constant("FLOAT", "exposure")
        info.push_constant("FLOAT", "opacity")
        info.sampler(0, "FLOAT_2D", "panorama")
        if name == "picture":
            info.sampler(1, "FLOAT_2D", "tint")
        varyings.smooth(*(("VEC2", "uv") if name == "picture" else ("VEC3", "ray")))
        info.fragment_source(_source("panorama") + _source("picture" if name == "picture" else "projection"))
    info.vertex_out(varyings)
    info.vertex_source(f"void main() {{ {_VERTEX[name]} }}")
    return gpu.shader.create_from_info(info)


def batch(program: gpu.types.GPUShader, kind: str, **attributes: Array) -> gpu.types.GPUBatch:
    return batch_for_shader(
        program, kind, {name: np.ascontiguousarray(values, np.float32) for name, values in attributes.items()}
    )


def line_batch(kind: Literal["LINES", "LINE_STRIP"], points: Array) -> gpu.types.GPUBatch:
    """Upload (n, 3) points for `draw_lines`."""
    return batch(gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR"), kind, pos=points)


def draw_lines(lines: gpu.types.GPUBatch, colour: tuple[float, ...], width: float) -> None:
    """Draw lines whose `width` is in pixels at an interface scale of 1."""
    program = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    program.bind()
    program.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    program.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
    program.uniform_float("color", colour)
    lines.draw(program)


def quad(name: ShaderName, low: float, high: float) -> gpu.types.GPUBatch:
    corners = np.array([[low, low, 0], [high, low, 0], [low, high, 0], [high, high, 0]])
    return cached(("quad", name), None, lambda: batch(shader(name), "TRI_STRIP", position=corners))


def texture(rgba: Image) -> gpu.types.GPUTexture:
    """Upload (height, width, 4) values between 0 and 1."""
    data = gpu.types.Buffer("FLOAT", rgba.size, np.ascontiguousarray(rgba, np.float32).ravel())
    return gpu.types.GPUTexture((rgba.shape[1], rgba.shape[0]), format="RGBA16F", data=data)


def display_exposure(stage: Stage, stops: float) -> float:
    """Return the factor by which the editors multiply the panorama before tone mapping."""
    image = stage.part("panorama")
    return (display_scale(image) if image else 1.0) * 2**stops


def bind_panorama(program: gpu.types.GPUShader, stage: Stage, exposure: float, opacity: float) -> None:
    """Bind the program to Blender's own texture of the panorama, so that nothing is uploaded again."""
    program.bind()
    program.uniform_sampler("panorama", gpu.texture.from_image(stage.part("panorama")))
    program.uniform_float("exposure", exposure)
    program.uniform_float("opacity", opacity)
