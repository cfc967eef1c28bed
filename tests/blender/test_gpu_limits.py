"""What Metal and Vulkan ask of shaders and textures. Neither is run here."""

import re
from dataclasses import replace

import bpy
import numpy as np
import pytest

from panostage import api
from panostage.addon.blender.draw.shaders import PROGRAMS, fragment_source, shader
from panostage.addon.blender.stage.panorama_image import set_panorama_image
from panostage.addon.io.panorama import Panorama
from support.rooms import BOX
from support.truth import write_rgb

# What Blender's translator, mtl_shader_generator.mm, writes while the macros of constants are in force.
WRITTEN_BY_THE_TRANSLATOR = """
    any attribute barycentric_coord buffer center_no_perspective center_perspective clip_distance clipdistance color
    depth flat fragdepth fragstencil front_facing function_constant greater id index invariant less point_coord
    point_size pointsize position primitive_id raster_order_group render_target_array_index stage_in stencil
    viewport_array_index
"""
# The keywords of C++ and Metal that GLSL lacks, and the macros and variables that the translator adds.
RESERVED = """
    access alignas alignof and array auto bias bitand bitor catch char class compl constant constexpr decltype delete
    device explicit export extern fragment friend global_uniforms goto half inline kernel level long metal mutable
    namespace new noexcept not nullptr operator or output private protected public ray_data register samp sampler short
    signed sizeof st static template this thread threadgroup throw try typedef typeid typename uchar uniforms union
    unsigned ushort using v_in vec vertex virtual xor
"""
BYTES = {"FLOAT": 4, "MAT4": 64}


def clashes(program):
    source = re.sub(r"/\*.*?\*/", "", f"{program.vertex} {fragment_source(program)}", flags=re.DOTALL)
    local = re.findall(r"\b(?:float|int|i?vec\d|mat\d)\s+(\w+)", source)
    others = {*local, *program.attributes, *program.varyings, *program.samplers, *program.frames, "colour"}
    macros = {*program.constants, *(["frames"] if program.frames else [])}
    return (macros & {*WRITTEN_BY_THE_TRANSLATOR.split(), *others}) | ((macros | others) & set(RESERVED.split()))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_shaders_names_are_free_on_metal_and_its_constants_fit_on_vulkan(name):
    assert clashes(PROGRAMS[name]) == set()
    assert sum(BYTES[kind] for kind in PROGRAMS[name].constants.values()) <= 128


def test_each_kind_of_clash_is_found():
    constants = {"point_size": "FLOAT", "weight": "FLOAT"}
    program = replace(PROGRAMS["picture"], constants=constants, vertex="float kernel = 1.0;")
    assert clashes(program) == {"point_size", "weight", "kernel"}


@pytest.mark.skipif(bpy.app.version < (5, 2), reason="only the wheels from 5.2 on can draw without a window")
@pytest.mark.parametrize("name", PROGRAMS)
def test_every_shader_compiles(name):
    import gpu

    gpu.init()
    assert {attribute for attribute, _ in shader(name).attrs_info_get()} == set(PROGRAMS[name].attributes)


@pytest.mark.parametrize(("width", "count"), [(16_384, 0), (16_386, 1)])
def test_a_panorama_that_is_too_wide_for_metal_gets_a_warning(tmp_path, width, count):
    stage = api.add_stage(BOX.job(write_rgb(tmp_path / "small.exr", np.ones((32, 64, 3)))))
    # A strip stands for the map, which would take 1.6 GB.
    set_panorama_image(stage, Panorama(np.ones((16, width, 3), np.float32)), "wide.exr")
    assert ["wide.exr" in line and "Mac's GPU" in line for line in api.panorama_warnings(stage)] == [True] * count
