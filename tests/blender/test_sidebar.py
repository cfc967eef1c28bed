"""What the sidebar says and offers: its warnings, its words, its panels and its tools."""

import ast
import re
from pathlib import Path

import bpy
import numpy as np
import pytest

from panostage import api, registration
from panostage.addon.blender.draw.wording import error_in_ui_words, in_ui_words
from panostage.addon.blender.props.job_properties import add_rows
from support import truth
from support.files import ROOT
from support.generated import photographed
from support.rooms import BOX


def causes(stage):
    return [(warning.cause, warning.name) for warning in api.list_warnings(stage)]


def test_warnings_last_through_saving_until_their_cause_is_gone(stage):
    bpy.ops.object.light_add(location=(0, 0, 9))
    bpy.ops.mesh.primitive_plane_add()
    bpy.context.object.is_shadow_catcher = True
    told = api.light_stage(stage).warnings
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.revert_mainfile()
    stage = api.find_stage()
    assert causes(stage) == [("object", "Point"), ("catcher", "")]
    assert sorted(warning.text for warning in api.list_warnings(stage)) == sorted(told)
    api.hide_catchers(stage, bpy.context.scene)
    bpy.data.objects.remove(bpy.data.objects["Point"])
    assert causes(stage) == []
    api.move_shape(stage, "Room", (20, 0))
    assert causes(stage) == [("stale", ""), ("shape", "Room")]


def test_a_patch_is_pending_until_the_next_build(stage):
    api.add_patch(stage, "tripod")
    assert api.pending_patches(stage) == [0]
    api.light_stage(stage)
    api.add_patch(stage, "stroke", [(0.3, 0.3)], radius=3)
    assert api.pending_patches(stage) == [1]
    api.remove_patch(stage, 0)
    assert api.pending_patches(stage) == [0]


def test_keep_level_finds_the_level_that_a_guessed_corner_spoilt(tmp_path):
    stage = api.open_panorama(truth.write_rgb(tmp_path / "room.exr", photographed(BOX, 768)))
    points = np.add(BOX.uv(BOX.rectangle), [(0, 0), (0, 0), (0, 0.025), (0, 0)])

    def miss():
        up = api.calibrate(stage, points).pose.world_from_panorama[2]
        return np.degrees(np.arccos(min(up @ BOX.world_from_panorama[2], 1)))

    api.keep_level(stage)
    kept = miss()
    api.keep_level(stage, False)
    assert kept < 0.2 < 2 < miss()


def test_a_layer_that_is_made_vertical_stands_in_its_wall(stage, ops):
    wall = max(x for x, _ in BOX.outline)
    api.add_layer(stage, include=[{"points": BOX.uv([(wall, 1, 0.4), (wall, 1.2, 1.8)])}])
    add_rows(bpy.context.scene, "layers", 1)
    bpy.context.scene.panostage.layers[0].type = "vertical"
    assert stage.job.layers[0].primitive.distance == pytest.approx(wall, abs=0.01)


def messages():
    """Yield the source's strings, but for docstrings and what only a command says."""
    for path in (path for folder in ("addon", "api", "operators", "panels") for path in (ROOT / folder).rglob("*.py")):
        tree = ast.parse(path.read_bytes())
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree) if path.name != "wording.py" else ():
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings
            if is_text and " " in node.value and not re.search("pip install|Run '|--command", node.value):
                yield node.value


def test_no_message_in_the_interface_speaks_of_a_flag_or_a_job_key():
    foreign = re.compile(r"(^|[ (])--[a-z]|in a job|of a job with")
    assert len([text for text in messages() if foreign.search(text)]) > 5
    assert [text for text in map(in_ui_words, messages()) if foreign.search(text)] == []


@pytest.mark.parametrize(
    ("field", "file", "expected"),
    [
        ("calibration.floor_points", "", "Floor Points: is wrong"),
        ('layers["My. door"].primitive.z', "", '"My. door", Level: is wrong'),
        ("shapes[3].height", "", "Tallness: is wrong"),
        ("shapes[3].height", "job.json", "job.json: shapes[3].height: is wrong"),
        ('object "a_cube"', "", 'object "a_cube": is wrong'),
        ("", "", "Is wrong"),
    ],
)
def test_an_errors_field_is_named_as_the_interface_names_it(field, file, expected):
    assert error_in_ui_words(api.InputError("is wrong", field=field, file=file), {"height": "Tallness"}) == expected


def test_labels_and_tooltips_use_blenders_words_and_spelling(ops):
    types = [getattr(ops, name).get_rna_type() for name in dir(ops)]
    types += [cls.bl_rna for cls in registration._all_classes() if issubclass(cls, bpy.types.PropertyGroup)]
    properties = [each for owner in types for each in owner.properties if each.is_runtime and not each.is_hidden]
    items = [item for each in properties for item in getattr(each, "enum_items", ())]
    texts = [text for each in (*types, *properties, *items) for text in (each.name, each.description)]
    foreign = re.compile(r"colour|[mM]etre|grey|\b[jJ]ob\b|^Leave$|Most Lamps|Synthetic|Score Only")
    assert len(texts) > 500
    assert list(filter(foreign.search, texts)) == []


def test_there_are_five_panels_and_each_tool_has_an_icon_of_its_own(ops):
    panels = [cls for cls in registration._all_classes() if issubclass(cls, bpy.types.Panel)]
    assert sum(cls.bl_space_type == "VIEW_3D" and not hasattr(cls, "bl_parent_id") for cls in panels) == 5
    tools = [cls for cls in bpy.types.WorkSpaceTool.__subclasses__() if cls.bl_idname.startswith("panostage.")]
    icons = {(tool.bl_space_type, tool.bl_icon) for tool in tools}
    assert len(icons) == len({(tool.bl_space_type, tool.bl_idname) for tool in tools}) > 25
    folder = Path(bpy.utils.system_resource("DATAFILES", path="icons"))
    assert [icon for _, icon in icons if not (folder / f"{icon}.dat").exists()] == []
