"""GPU shaders, made on first use from descriptions that OpenGL, Metal and Vulkan all accept."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import resources
from typing import Literal

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ...core.arrays import Array, Image
from ..stage.model import Stage
from ..stage.panorama_image import display_scale
from .cache import cached

ShaderName = Literal["picture", "undistorted", "background", "projection", "points", "overlay"]


class ShaderError(Exception):
    """A shader does not compile on this GPU. The user has been told."""


@dataclass(frozen=True)
class Program:
    """A shader's parts. `vertex` is the body of its main(), and `fragment` names the files of the other stage.

    Declarations map a name to its type. On Metal a constant's name becomes a macro, so it must be no word of Metal's.
    """

    vertex: str
    fragment: tuple[str, ...]
    varyings: dict[str, str]
    constants: dict[str, str]
    samplers: tuple[str, ...] = ()
    attributes: dict[str, str] = field(default_factory=lambda: {"position": "VEC3"})
    # Matrices in the uniform buffer `frames`. Vulkan promises only 128 bytes of constants, which two would fill.
    frames: tuple[str, ...] = ()


_PROJECTED = "gl_Position = to_screen * vec4(position, 1.0);"
_TONE_MAPPING = {"exposure": "FLOAT", "opacity": "FLOAT"}
PROGRAMS: dict[ShaderName, Program] = {
    "picture": Program(
        f"uv = position.xy; {_PROJECTED}",
        ("panorama", "tinted", "picture"),
        varyings={"uv": "VEC2"},
        constants={"to_screen": "MAT4", **_TONE_MAPPING},
        samplers=("panorama", "tint"),
    ),
    "undistorted": Program(
        f"ray = direction; {_PROJECTED}",
        ("panorama", "tinted", "undistorted"),
        varyings={"ray": "VEC3"},
        constants={"to_screen": "MAT4", **_TONE_MAPPING},
        samplers=("panorama", "tint"),
        attributes={"position": "VEC3", "direction": "VEC3"},
    ),
    "background": Program(
        # At the far plane, behind everything.
        "ray = (to_panorama * vec4(position.xy, 0.0, 1.0)).xyz; gl_Position = vec4(position.xy, 0.999999, 1.0);",
        ("panorama", "projection"),
        varyings={"ray": "VEC3"},
        constants={"to_panorama": "MAT4", **_TONE_MAPPING},
        samplers=("panorama",),
    ),
    "projection": Program(
        "ray = (frames.to_panorama * vec4(position, 1.0)).xyz; gl_Position = frames.to_screen * vec4(position, 1.0);",
        ("panorama", "projection"),
        varyings={"ray": "VEC3"},
        constants=_TONE_MAPPING,
        samplers=("panorama",),
        frames=("to_screen", "to_panorama"),
    ),
    "points": Program(
        f"shade = tone; gl_PointSize = dot_size; {_PROJECTED}",
        ("points",),
        varyings={"shade": "VEC3"},
        constants={"to_screen": "MAT4", "dot_size": "FLOAT"},
        attributes={"position": "VEC3", "tone": "VEC3"},
    ),
    "overlay": Program(
        f"uv = position.xy; {_PROJECTED}",
        ("overlay",),
        varyings={"uv": "VEC2"},
        constants={"to_screen": "MAT4"},
        samplers=("picture",),
    ),
}


def fragment_source(program: Program) -> str:
    folder = resources.files(__package__)
    return "".join(folder.joinpath(f"{name}.glsl").read_text(encoding="utf-8") for name in program.fragment)


def shader(name: ShaderName) -> gpu.types.GPUShader:
    """Return the compiled shader. One that fails is reported once, and raises ShaderError without another try."""
    if (compiled := cached(("shader", name), None, lambda: _compile(name))) is None:
        raise ShaderError(name)
    return compiled


@contextmanager
def needing_shader() -> Iterator[None]:
    """Leave out the drawing in this block or function if its shader does not compile."""
    with suppress(ShaderError):
        yield


def _compile(name: ShaderName) -> gpu.types.GPUShader | None:
    info = _create_info(name)
    try:
        return gpu.shader.create_from_info(info)
    except Exception as error:  # Blender raises no narrower class.
        print(f'PanoStage cannot draw with its shader "{name}" on this GPU: {error}', file=sys.stderr)
        return None


def _create_info(name: ShaderName) -> gpu.types.GPUShaderCreateInfo:
    program = PROGRAMS[name]
    info = gpu.types.GPUShaderCreateInfo()
    for slot, (attribute, kind) in enumerate(program.attributes.items()):
        info.vertex_in(slot, kind, attribute)
    for constant, kind in program.constants.items():
        info.push_constant(kind, constant)
    for slot, sampler in enumerate(program.samplers):
        info.sampler(slot, "FLOAT_2D", sampler)
    if program.frames:
        info.typedef_source(f"struct Frames {{ {' '.join(f'mat4 {matrix};' for matrix in program.frames)} }};")
        info.uniform_buf(0, "Frames", "frames")
    varyings = gpu.types.GPUStageInterfaceInfo(f"panostage_{name}")
    for varying, kind in program.varyings.items():
        varyings.smooth(kind, varying)
    info.vertex_out(varyings)
    info.fragment_out(0, "VEC4", "colour")
    info.vertex_source(f"void main() {{ {program.vertex} }}")
    info.fragment_source(fragment_source(program))
    return info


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


@needing_shader()
def draw_square(picture: gpu.types.GPUTexture, corner: tuple[float, float], side: float) -> None:
    """Draw a texture of linear colours and alpha, in pixels.

    Blender's own image shader takes linear colours before Blender 5, and sRGB from then on.
    """
    program = shader("overlay")
    program.bind()
    program.uniform_sampler("picture", picture)
    place = Matrix.Translation((*corner, 0)) @ Matrix.Diagonal((side, side, 1, 1))
    program.uniform_float("to_screen", gpu.matrix.get_projection_matrix() @ gpu.matrix.get_model_view_matrix() @ place)
    quad("overlay", 0, 1).draw(program)


def display_exposure(stage: Stage, stops: float) -> float:
    """Return the factor by which the editors multiply the panorama before tone mapping."""
    image = stage.part("panorama")
    return (display_scale(image) if image else 1.0) * 2**stops


def bind_panorama(program: gpu.types.GPUShader, image: bpy.types.Image, exposure: float, opacity: float) -> None:
    """Bind the program to Blender's own texture of a panorama, so that nothing is uploaded again."""
    program.bind()
    program.uniform_sampler("panorama", gpu.texture.from_image(image))
    program.uniform_float("exposure", exposure)
    program.uniform_float("opacity", opacity)
