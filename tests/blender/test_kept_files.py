"""No command, function or operator loses an input, an edited output or a texture."""

import inspect
import json
import os
import shutil
import warnings
from pathlib import Path

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector
from PIL import Image

from panostage import api
from panostage.addon.io.ledger import LEDGER
from panostage.cli import main
from support import exports, truth
from support.geometry import painted
from support.rooms import BOX

COLOURS = {"wood": (200, 40, 10), "linked": (10, 40, 200)}


def names(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()}


def save(path):
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath(path))


def add_textured_ball(name, file, centre):
    Image.new("RGB", (16, 16), COLOURS[name]).save(file)
    look = truth.material("Diffuse", (1, 1, 1))
    look.name = name
    nodes = look.node_tree.nodes
    nodes.clear()
    texture, shader = nodes.new("ShaderNodeTexImage"), nodes.new("ShaderNodeBsdfPrincipled")
    texture.image = bpy.data.images.load(os.path.abspath(file))
    texture.image.filepath = bpy.path.relpath(texture.image.filepath)
    look.node_tree.links.new(texture.outputs[0], shader.inputs["Base Color"])
    output = nodes.new("ShaderNodeOutputMaterial")
    look.node_tree.links.new(shader.outputs[0], output.inputs[0])
    bpy.ops.mesh.primitive_uv_sphere_add(segments=8, ring_count=4, radius=0.3, location=centre)
    bpy.context.object.name = name
    bpy.context.object.data.materials.append(look)


def loaded_colours():
    """Return the first pixel of each texture of the open file, all of which must load."""
    images = [image for image in bpy.data.images if image.source == "FILE"]
    assert [image.filepath for image in images if not image.size[0]] == []
    return {tuple(round(255 * value) for value in image.pixels[:3]) for image in images if image.size[0] == 16}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A project: a small stage, and a shot of it with a relative texture and a linked, textured object."""
    folder = tmp_path_factory.mktemp("project")
    for name in ("assets", "shots/textures"):
        (folder / name).mkdir(parents=True)
    truth.empty_scene()
    save(folder / "assets/prop.blend")
    add_textured_ball("linked", folder / "assets/linked.png", (1.8, 0.5, 1.2))
    save(folder / "assets/prop.blend")
    truth.write_rgb(folder / "room.exr", painted(BOX, 64))
    (folder / "job.json").write_text(json.dumps(BOX.job("room.exr") | {"lights": {"count": 2}}))
    return folder


@pytest.fixture
def project(original, tmp_path, monkeypatch):
    """A copy of that project as the working folder. Its stage is built on first use, at the tests' quality."""
    if not (original / "stage").exists():
        api.build(original / "job.json", original / "stage")
        scene = truth.open_scene(original / "stage/scene.blend")
        save(original / "shots/shot.blend")
        add_textured_ball("wood", original / "shots/textures/wood.png", (1.8, -0.3, 1.2))
        with bpy.data.libraries.load(str(original / "assets/prop.blend"), link=True, relative=True) as (_, target):
            target.objects = ["linked"]
        scene.collection.objects.link(target.objects[0])
        truth.lens_camera((0, 0, 1.2), (1, 0, 1.2), 24, (24, 16))
        scene.render.resolution_x, scene.render.resolution_y = 24, 16
        scene.cycles.samples, scene.cycles.use_denoising = 1, False
        save(original / "shots/shot.blend")
        places = [(2.2, 1, 0.4), (2.2, -1, 0.5), (2.2, 0.5, 1.8), (1.8, -0.8, 1.5), (2, 0, 0.7)]
        points = [{"photo": world_to_camera_view(scene, scene.camera, Vector(at))[:2], "stage": at} for at in places]
        (original / "points.json").write_text(json.dumps({"version": 1, "points": points}))
        (original / "strokes.json").write_text(json.dumps({"version": 1, "strokes": []}))
        Image.fromarray(np.random.default_rng(0).integers(90, 120, (16, 24, 3), "u1")).save(original / "photo.png")
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "project"))
    # The stage names its panorama by an absolute path.
    root = api.find_stage(truth.open_scene(Path("shots/shot.blend").absolute())).root
    root["panostage_job"] = root["panostage_job"].replace(str(original), os.getcwd())
    save("shots/shot.blend")
    truth.empty_scene()
    return Path.cwd()


def test_every_public_function_that_writes_tracks_its_inputs():
    functions = [function for name in api.__all__ if inspect.isfunction(function := getattr(api, name))]
    writers = [function for function in functions if {"output", "blend"} & set(inspect.signature(function).parameters)]
    assert len(writers) > 20
    assert [function.__name__ for function in writers if function.__code__.co_name != "tracking"] == []


@pytest.mark.parametrize(
    ("victim", "command"),
    [
        ("room.exr", "filter room.exr --diffuse --width 16 -o here/room.exr"),
        ("stage/light_depth.exr", "convert stage/light_depth.exr stage/light_depth.exr"),
        ("stage/light_depth.exr", "paint-light shots/shot.blend strokes.json --from {0} -o {0}"),
        ("photo.png", "backplate shots/shot.blend photo.png points.json -o photo.png"),
        ("shots/shot.blend", "backplate shots/shot.blend photo.png points.json -o here/shots/shot.blend"),
        ("shots/textures/wood.png", "render shots/shot.blend -o {0}"),
        ("assets/linked.png", "render shots/shot.blend -o {0}"),
        ("room.exr", "export shots/shot.blend --what panorama -o room.exr"),
        ("stage/scene.blend", "build job.json --into stage/scene.blend -o here/stage"),
    ],
)
def test_a_command_keeps_the_input_that_it_writes_over(project, capfd, victim, command):
    Path("here").symlink_to(".")
    victim, before = Path(victim), Path(victim).read_bytes()
    assert main(command.format(victim).split()) == 0
    kept = victim.with_suffix(f".1{victim.suffix}")
    assert kept.read_bytes() == before != victim.read_bytes()
    assert capfd.readouterr().err.count(f"{victim.name} was an input, and is kept as {kept.name}") == 1


def test_what_the_release_refused_is_refused_under_any_name(project):
    os.link("shots/shot.blend", "same.blend")
    with pytest.raises(api.InputError, match="own file"):
        api.export("shots/shot.blend", "same.blend")
    with pytest.raises(api.InputError, match="is also the scene"):
        api.optimize_light("shots/shot.blend", ["wood:shiny"], save="same.blend")


def test_frames_keep_the_image_sequence_that_they_replace(project, ops, capfd):
    scene = truth.open_scene(project / "shots/shot.blend")
    plates = [shutil.copy("photo.png", f"plate_{frame:04}.png") for frame in (1, 2, 3)]
    plate = scene.camera.data.background_images.new().image = bpy.data.images.load(str(project / plates[0]))
    plate.source = "SEQUENCE"
    with pytest.warns(api.KeptFileWarning, match=r"plate_0002\.1\.png"):
        api.render(scene, "plate_####.png", frames=[2])
    ops.render(filepath=str(project / "plate_####.png"), frames="3")
    assert "plate_0003.1.png" in capfd.readouterr().out
    assert Path("plate_0002.1.png").read_bytes() == Path("photo.png").read_bytes()

    bpy.data.images.load(str(api.render(scene, "viewed.png")))
    with warnings.catch_warnings(action="error", category=api.KeptFileWarning):
        api.render(scene, "viewed.png", samples=2)


def test_a_scene_with_the_users_work_is_kept_and_an_untouched_one_is_not(project):
    def with_monkey():
        return {path.name for path in project.glob("stage/*.blend") if "Suzanne" in truth.open_scene(path).objects}

    before = names("stage")
    api.add_window_layout("stage/scene.blend")
    assert names("stage") == before
    bpy.ops.mesh.primitive_monkey_add()
    save("stage/scene.blend")
    report = api.rebuild("stage/scene.blend", "stage")
    assert ["scene.1.blend" in line for line in report.warnings] == [True]
    assert json.loads(Path("stage/report.json").read_text())["warnings"] == report.warnings
    Path("stage/scene.1.blend").unlink()
    api.add_window_layout("stage/scene.blend")
    assert with_monkey() == {"scene.blend"}
    api.build("job.json", "stage")
    assert with_monkey() == {"scene.1.blend"}
    assert names("stage") == before | {"scene.1.blend"}


def test_an_automatic_stage_over_its_own_panorama_and_then_with_no_ledger(project):
    before = names("stage")
    api.build("stage/light_depth.exr", "stage")
    assert names("stage") == before | {"job.json", "light_depth.1.exr"}
    assert json.loads(Path("stage/job.json").read_text())["panorama"] == "light_depth.1.exr"
    scene = truth.open_scene(project / "stage/scene.blend")
    assert api.find_stage(scene).job.panorama == str(project / "stage/light_depth.1.exr")
    assert api.next_step(scene) == "render"

    # As the first release left it: only the report vouches for the job.
    Path("stage", LEDGER).unlink()
    before, blend = names("stage"), Path("stage/scene.blend").read_bytes()
    bpy.data.images.load(str(project / "stage/preview.png"))  # The open file is no input of a build.
    api.build("room.exr", "stage")
    assert names("stage") == before | {LEDGER, "scene.1.blend"}
    assert Path("stage/scene.1.blend").read_bytes() == blend


def test_a_blend_that_replaces_its_library_links_the_kept_one(project):
    api.backplate("shots/shot.blend", "photo.png", "points.json", "assets/prop.blend")
    truth.open_scene(project / "assets/prop.blend")
    assert [library.filepath for library in bpy.data.libraries] == ["//prop.1.blend"]
    assert loaded_colours() == set(COLOURS.values())


def test_an_exported_job_does_not_name_a_panorama_that_was_replaced(project):
    true = truth.read_rgb("room.exr")
    api.filter("room.exr", "room.exr", diffuse=True, width=16)
    for _ in range(2):
        assert api.export("shots/shot.blend", "out/job.json") == []
    assert names("out") == {LEDGER, "job.json", "job_files/panorama.exr"}
    assert np.array_equal(truth.read_rgb(Path("out", json.loads(Path("out/job.json").read_text())["panorama"])), true)


@pytest.mark.parametrize("name", ["my shot.gltf", "my shot.usda", "my shot.usdc"])
def test_an_export_has_side_files_of_its_own(project, name):
    def export():
        return api.export("shots/shot.blend", f"shots/{name}", texture_size=32)

    Path("shots/my shot.bin").write_text("mine")
    users = {file: Path("shots", file).read_bytes() for file in names("shots")}
    export()
    first, side = names("shots"), name.replace(".", "_") + "_files"
    assert {file.split("/")[0] for file in first - set(users)} == {name, side, LEDGER}
    export()
    assert names("shots") == first
    Image.new("RGB", (16, 16), (1, 2, 3)).save(painted_over := next(Path("shots", side).rglob("wood.png")))
    users[str(painted_over.relative_to("shots"))] = painted_over.read_bytes()
    export()
    assert {file: Path("shots", file).read_bytes() for file in users} == users
    exports.import_again(Path("shots").rename("moved").absolute() / name)
    assert loaded_colours() == set(COLOURS.values())


def test_the_lights_environment_goes_around_a_file_of_the_users(project):
    Path("lights_environment.exr").write_text("mine")
    for _ in range(2):
        api.export("stage/scene.blend", "lights.json")
    assert json.loads(Path("lights.json").read_text())["environment"] == "lights_environment.1.exr"
    assert (len(list(project.glob("lights*"))), Path("lights_environment.exr").read_text()) == (3, "mine")


@pytest.mark.parametrize(
    "command",
    [
        "export shots/shot.blend --texture-size 32 -o a/b/scene.blend",
        "export shots/shot.blend --texture-size 32 -o link/scene.blend",
        "backplate shots/shot.blend photo.png points.json -o link/scene.blend",
        "backplate shots/shot.blend photo.png points.json -o a/b/scene.blend",
    ],
)
def test_a_blend_finds_its_textures_and_libraries_from_another_folder(project, command):
    Path("a/b").mkdir(parents=True)
    Path("link").symlink_to("a/b")
    assert main(command.split()) == 0
    paths = [bpy.data.images["wood.png"].filepath, bpy.data.libraries[0].filepath]
    assert paths == ["//textures/wood.png", "//../assets/prop.blend"], "the open file is as it was"
    # Relative paths stay so, and move with the project.
    folders = ["link", "a/b"] if "link" in command else [project.rename(project.with_name("moved")) / "a/b"]
    for folder in folders:
        truth.open_scene(Path(folder, "scene.blend").absolute())
        assert loaded_colours() == set(COLOURS.values())
