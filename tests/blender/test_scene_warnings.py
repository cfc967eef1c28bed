"""What is missing from a scene is reported once, by name."""

import json

import bpy
import pytest
from PIL import Image

from panostage import api
from panostage.addon.io.console import STDERR, STDOUT, complaints
from panostage.cli import main
from support import shots


def add_texture(name, source="FILE"):
    """Show an image of that file's name on an object of its own."""
    bpy.ops.mesh.primitive_plane_add(size=0.1)
    material = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    bpy.context.object.data.materials.append(material)
    node = material.node_tree.nodes.new("ShaderNodeTexImage")
    material.node_tree.links.new(node.outputs[0], material.node_tree.nodes["Principled BSDF"].inputs[0])
    node.image = bpy.data.images.new(name, 2, 2, tiled=source == "TILED")
    node.image.source, node.image.filepath = source, f"//{name}"
    return node


def link_collection(library, name):
    own = bpy.data.collections.new(name)
    bpy.data.libraries.write(str(library), {own})
    bpy.data.collections.remove(own)
    with bpy.data.libraries.load(str(library), link=True) as (_, linked):
        linked.collections = [name]
    bpy.context.scene.collection.children.link(linked.collections[0])


@pytest.fixture
def broken(stage, tmp_path):
    """The stage's file, with each of FAULTS, and with files that are not missed."""
    scene = bpy.context.scene
    shots.make_quick(scene)
    for name in ("tile.1001.png", "packed.png", "clip_0001.png"):
        Image.new("RGB", (2, 2)).save(tmp_path / name)
    link_collection(tmp_path / "props.blend", "Chairs")
    link_collection(tmp_path / "set.blend", "Walls")
    add_texture("wood.png")
    add_texture("tile.<UDIM>.png", "TILED").image.tiles.new(1002)
    add_texture("clip_0001.png", "SEQUENCE").image_user.frame_duration = 5
    add_texture("packed.png").image.pack()
    unused = bpy.data.images.new("unused.png", 2, 2)
    unused.source, unused.filepath, unused.use_fake_user = "FILE", "//unused.png", True
    bpy.context.object.driver_add("location", 0).driver.expression = "len(bpy.data.objects) * 0"
    bpy.context.object.driver_add("scale", 0).driver.expression = "frame ** 0.5"
    bpy.ops.object.volume_add()
    bpy.context.object.data.filepath = "//smoke.vdb"
    bpy.ops.wm.save_mainfile()
    for name in ("props.blend", "packed.png"):
        (tmp_path / name).unlink()
    bpy.data.libraries.write(str(tmp_path / "set.blend"), {bpy.data.collections.new("Other")})
    return tmp_path / "copy.blend"


FAULTS = [("props.blend", "Chairs"), ("set.blend", "Walls"), ("wood.png",), ("tile.1002.png",), ("smoke.vdb",)]
FAULTS += [("Auto Run", "location")]


def check(lines, faults=FAULTS):
    assert [sum(all(word in line for word in fault) for line in lines) for fault in faults] == [1] * len(faults), lines
    assert len(lines) == len(faults), lines


def test_a_command_names_each_fault_once_however_many_frames_it_renders(broken, tmp_path, capfd):
    capfd.readouterr()
    assert main(["render", str(broken), "-o", str(tmp_path / "f.png"), "--frames", "1-2"]) == 0
    said = capfd.readouterr().err.splitlines()
    check([line for line in said if line.startswith("panostage: warning: ")], [*FAULTS, ("clip_0002.png",)])
    assert "scale" not in "".join(said)


def test_functions_and_operators_report_them(broken, tmp_path, ops, capfd):
    check(api.export(broken, tmp_path / "job.json"))
    with pytest.warns(api.SceneWarning) as issued:
        assert api.render(bpy.context.scene, tmp_path / "a.png") == tmp_path / "a.png"
    check([str(warning.message) for warning in issued if warning.category is api.SceneWarning])
    capfd.readouterr()
    assert ops.render(filepath=str(tmp_path / "b.png")) == {"FINISHED"}
    check({line for line in capfd.readouterr().out.splitlines() if line.startswith("Warning: ")})
    api.rebuild(broken, tmp_path / "out")
    check(json.loads((tmp_path / "out" / "report.json").read_text())["warnings"])


def test_a_newer_blenders_file_is_named(tmp_path):
    shots.glowing_shot()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "new.blend"), compress=False)
    data = (tmp_path / "new.blend").read_bytes()
    version = b"%d%02d" % bpy.app.version_file[:2]
    (tmp_path / "new.blend").write_bytes(data[:17].replace(version, b"909") + data[17:])
    with pytest.warns(api.SceneWarning, match='"new.blend" was saved by the newer Blender 9.9'):
        api.render(tmp_path / "new.blend", tmp_path / "a.png")


def test_a_script_that_fails_as_the_file_opens_is_named(tmp_path, monkeypatch):
    shots.glowing_shot()
    monkeypatch.setattr(bpy.context.preferences.filepaths, "use_scripts_auto_execute", True)
    rig = bpy.data.texts.new("rig.py")
    rig.from_string("import studio_tools")
    rig.use_module = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    with pytest.warns(api.SceneWarning, match="rig.py, line 1: ModuleNotFoundError: No module named 'studio_tools'"):
        api.render(tmp_path / "shot.blend", tmp_path / "a.png")


def test_blenders_own_warnings_are_told_from_its_chatter():
    with complaints(STDOUT, STDERR) as printed:
        print("Info: Saved\nWarning: one\nFra:1 Mem:9M | Sample 1/1\n00:02.7  cycles   | WARNING two\nWarning: one")
        print("WARN (bke.modifier): source/blender/modifier.cc:425 BKE_modifier_set_error: three")
    assert printed == ["one", "two", "three"]
