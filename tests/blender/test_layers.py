"""Layers: the meshes and openings that strokes give a stage."""

import json

import bpy
import numpy as np
import pytest
from PIL import Image

from panostage import api
from support import truth
from support.files import ROOT
from support.geometry import painted
from support.rooms import BOX, FLOOR, L_SHAPE, error, stroked_job, surface_strokes
from support.selection import iou
from support.stage_light import depth_errors

STROKES = surface_strokes(BOX)


def dab(*point):
    return [{"points": BOX.uv([point]), "radius": 2.0}]


def window_layer(**primitive):
    return {
        "name": "window",
        "include": dab(-2.2, 0.5, 1.55),
        "exclude": list(STROKES.values()),
        "primitive": primitive,
    }


def test_a_room_from_strokes_alone(tmp_path):
    rgb = painted(L_SHAPE, 768)
    job = stroked_job(L_SHAPE, truth.write_rgb(tmp_path / "p.exr", rgb))
    job["layers"][1]["name"] = "../../ceiling"
    report = api.build(job, tmp_path / "out")
    errors = depth_errors(L_SHAPE, tmp_path / "out")
    assert np.median(errors) < 0.005
    assert np.percentile(errors, 95) < 0.02
    assert report.lamps == 3
    assert sorted(path.name for path in tmp_path.rglob("masks/*")) == ["__.._ceiling.png", "floor.png", "walls.png"]
    floor = L_SHAPE.trace(L_SHAPE.capture_point, L_SHAPE.rays(768))[1] == FLOOR
    assert iou(np.array(Image.open(tmp_path / "out/masks/floor.png")) / 255, floor) > 0.99
    preview = np.array(Image.open(tmp_path / "out/preview.png")).astype(int)
    assert np.median(preview[-20:, :, 1] - preview[-20:, :, 0]) > 10
    assert (preview == (255, 217, 0)).all(axis=-1).sum() > 100

    truth.open_scene(tmp_path / "out/scene.blend")
    assert sum(len(mesh.polygons) for mesh in bpy.data.meshes) < 2000
    truth.lens_camera((0, 0, 1), (1.5, 0.5, 0), 300, (8, 8))
    before = truth.render((8, 8), 32, denoise=False).mean()
    truth.add_ball((1.5, 0.5, 0.55), 0.35, truth.material("Diffuse", (0.1,) * 3))
    assert truth.render((8, 8), 32, denoise=False).mean() < 0.7 * before

    api.build({**job, "layers": job["layers"][:1]}, tmp_path / "out")
    assert [path.name for path in (tmp_path / "out/masks").iterdir()] == ["floor.png"]


@pytest.mark.exact
def test_a_distant_layer_lets_the_sun_in_through_the_window_only(tmp_path):
    rgb, sun = painted(BOX, 512), np.array([-2.2, 0.5, 0.35]) / np.linalg.norm([-2.2, 0.5, 0.35])
    rgb[BOX.rays(512) @ sun > np.cos(np.radians(0.8))] = 5e4
    report = api.build(
        BOX.job(truth.write_rgb(tmp_path / "p.exr", rgb), layers=[window_layer(type="distant")]), tmp_path
    )
    assert (report.suns, report.lamps) == (1, 2)
    assert (
        iou(truth.read_depth(tmp_path / "light_depth.exr") == 1e10, (rgb[..., 2] == 24) | (rgb[..., 2] == 5e4)) > 0.97
    )
    scene = truth.open_scene(tmp_path / "scene.blend")
    assert [light.cycles.is_portal for light in bpy.data.lights].count(True) == 1
    shown = truth.read_rgb(api.render(scene, tmp_path / "empty.exr", camera="equirect", size=(128, 64), samples=32))
    assert error(shown.clip(0, 1), rgb.reshape(64, 4, 128, 4, 3).mean(axis=(1, 3)).clip(0, 1)) < 0.05
    brightness = []
    for centre in ((0, 0, 1.45), (0, 1.5, 1.45)):
        truth.add_ball(centre, 0.05, truth.material("Diffuse", (0.5,) * 3))
        truth.lens_camera(centre + 0.3 * sun + (0, 0, 0.01), centre, 600, (4, 4))
        brightness.append(truth.render((4, 4), 64, denoise=False).mean())
    sunlight = 0.5 / np.pi * next(light.energy for light in bpy.data.lights if light.type == "SUN")
    assert brightness[0] - brightness[1] == pytest.approx(sunlight, rel=0.15)


def test_a_layer_behind_a_shape_opens_it(tmp_path, panorama):
    api.build(BOX.job(panorama, layers=[window_layer(type="vertical", distance=3, azimuth=180)]), tmp_path)
    window = truth.read_rgb(panorama)[..., 2] == 24
    assert np.median((truth.read_depth(tmp_path / "light_depth.exr") * BOX.rays(256)[..., 0])[window]) == pytest.approx(
        -3, rel=0.005
    )
    truth.open_scene(tmp_path / "scene.blend")
    truth.add_ball((-2.6, 0.6, 1.55), 0.1, truth.material("Emission", (0, 7, 0)))
    truth.lens_camera(BOX.capture_point, (-2.6, 0.6, 1.55), 2000, (4, 4))
    assert truth.render((4, 4), 2, denoise=False)[2, 2] == pytest.approx((0, 7, 0))


def test_a_mirror_behind_an_occluder_shows_no_gap(tmp_path):
    rgb, rays = painted(BOX, 512), BOX.rays(512)
    screen = rays * (1.5 / rays[..., :1])
    rgb[(rays[..., 0] > 0) & (np.abs(screen[..., 1]) < 0.5) & (np.abs(screen[..., 2] + 0.6) < 0.85)] = (0, 0, 0.02)
    job = stroked_job(BOX, truth.write_rgb(tmp_path / "p.exr", rgb))
    others = [
        {"points": BOX.uv([(-1, -0.8), (0.5, 0.5)]), "radius": 1},
        *(STROKES[key] for key in (-2, 0, 2, 3)),
        *dab(3.6, 2, 2),
    ]
    job["layers"][0] |= {"include": others[:1], "exclude": others[1:] + dab(1.5, 0, 1)}
    job["layers"][2] |= {"include": others[2:], "exclude": others[:2] + dab(1.5, 0, 1)}
    job["layers"].append(
        {
            "name": "screen",
            "include": dab(1.5, 0, 1),
            "exclude": others,
            "primitive": {"type": "extrusion", "from": "floor"},
        }
    )
    api.build(job, tmp_path)
    truth.open_scene(tmp_path / "scene.blend")
    for hidden in ((3.6, 0, 0.8), (2.8, 0, 0)):
        truth.lens_camera((2.2, 0, 1), hidden, 80, (8, 8))
        seen = truth.render((8, 8), 16, denoise=False).mean(axis=(0, 1))
        real = BOX.painted(np.array([2.2, 0, 1]), np.array([hidden]) - (2.2, 0, 1))[0]
        assert (seen / real).min() > 0.25
        assert seen / seen.sum() == pytest.approx(real / real.sum(), abs=0.06)


def test_layers_stay_editable_in_the_blend(ops, panorama, tmp_path):
    stage = api.add_stage(stroked_job(BOX, panorama))
    api.light_stage(stage)
    bpy.data.objects["ceiling"].location.z = 0.5
    ops.edit_layer(layer="floor", name="ground")
    ops.edit_layer(layer="ceiling", name="roof")
    ops.add_layer(name="window", primitive='{"type": "distant"}', exclude=json.dumps(list(STROKES.values())))
    with pytest.raises(RuntimeError, match=r'layers\["window"\].include'):
        ops.rebuild()
    ops.add_stroke(layer="window", points=json.dumps(dab(-2.2, 0.5, 1.55)[0]["points"]))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "edited.blend"))

    def depth():
        api.light_stage(api.find_stage(), output=tmp_path)
        return truth.read_depth(tmp_path / "light_depth.exr")

    truth.open_scene(tmp_path / "edited.blend")
    window, zenith = truth.read_rgb(panorama)[..., 2] == 24, BOX.rays(256)[..., 2] > 0.999
    edited = depth()
    assert (np.median(edited[window]), np.median(edited[zenith])) == pytest.approx((1e10, 1.85), rel=0.01)
    ops.move_layer(layer="window", to=0)
    assert np.median(depth()[window]) < 3
    ops.remove_layer(layer="walls")
    ops.remove_layer(layer="roof")
    assert {obj.name for obj in bpy.data.objects if obj.type == "MESH"} == {"ground", "roof"}


@pytest.mark.parametrize("name", ["hotel_room", "courtyard"])
def test_the_examples_build(tmp_path, name):
    report = api.build(ROOT / "examples" / f"{name}.json", tmp_path)
    assert not [warning for warning in report.warnings if "layer" in warning]
    assert (truth.read_depth(tmp_path / "light_depth.exr") < 100).mean() > 0.85
