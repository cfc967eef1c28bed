"""Adding and removing a thing with one click."""

import json

import bpy
import pytest

from panostage import api
from panostage.addon.core.steps import run
from panostage.cli import main
from support.geometry import pose_of
from support.rooms import BOX
from support.things import ON_THE_BED, ON_THE_CEILING, block, hotel_room

BENCH = block(pose_of(BOX), "Bench", 2, 2.5, 0.5, -0.5, 0.5)
ON_THE_BENCH, BESIDE_IT = BOX.uv([(2, 0), (2, 1)], 0.2)


def names(job):
    return [shape.name for shape in job.shapes[1:]]


def test_removing_needs_no_model_and_spares_an_edited_mesh(ops, stage):
    api.add_shape(stage, **BENCH)
    assert ops.toggle_thing(point=ON_THE_BENCH) == {"FINISHED"}
    assert (names(stage.job), "Bench" in bpy.data.objects) == ([], False)
    with pytest.raises(RuntimeError, match="Adding a thing needs the model"):
        ops.toggle_thing(point=ON_THE_BENCH)
    api.add_shape(stage, **BENCH)
    bpy.data.objects["Bench"].data.vertices[0].co.z += 0.2
    with pytest.raises(api.InputError, match='"Bench" was edited'):
        api.toggle_thing(stage, ON_THE_BENCH)
    assert "Bench" in bpy.data.objects


def test_a_corrected_job_is_not_written_over_by_the_next_automatic_build(panorama, tmp_path, capsys):
    job, data = tmp_path / "job.json", BOX.job(panorama)
    other = block(pose_of(BOX), "Other", 2, 2.5, 1.2, 0.8, 0.5)
    job.write_text(json.dumps(data | {"shapes": [*data["shapes"], BENCH, other]}))
    for point in (ON_THE_BENCH, BESIDE_IT):
        assert main(["toggle-thing", str(job), *map(str, point), "-o", str(job)]) == 0
    assert 'Removed "Bench"' in capsys.readouterr().out
    corrected = job.read_text()
    assert [shape["type"] for shape in json.loads(corrected)["shapes"]] == ["room"]
    assert sorted(path.name for path in tmp_path.glob("job*")) == ["job.1.json", "job.json"]
    api.build(panorama, tmp_path, setting="outdoors")
    assert (tmp_path / "job.2.json").read_text() == corrected


@pytest.mark.parametrize(
    ("point", "output", "cause"),
    [
        ((0.5, 7), "out.json", "point"),
        (BESIDE_IT, None, "output: is needed"),
        (BESIDE_IT, "out.blend", "must end in .json"),
        (BESIDE_IT, "out.json", "needs the model"),
    ],
)
def test_bad_input_writes_nothing(built, tmp_path, point, output, cause):
    with pytest.raises(api.InputError, match=cause):
        api.toggle_thing(built.parent / "job.json", point, output=output and tmp_path / output)
    assert list(tmp_path.iterdir()) == []


def test_a_click_adds_the_bed_and_the_picture_is_parsed_once(parser):
    job = hotel_room()
    stage = api.open_panorama(job["panorama"])
    api.calibrate(stage, **job["calibration"])
    api.add_shape(stage, **job["shapes"][0])

    def labels(point):
        said = []
        run(api.toggle_thing_steps(stage, point), lambda _, label: said.append(label))
        return said

    assert "Looking at the scene" in labels(ON_THE_BED)
    (name,) = names(stage.job)
    # A job that was clicked has the bed's top at this place.
    bed, ball = bpy.data.objects[name], (0.33, -0.95)
    bpy.context.view_layer.update()
    is_hit, place, *_ = bed.ray_cast((ball[0] - bed.location.x, ball[1] - bed.location.y, 3), (0, 0, -1))
    assert is_hit
    assert place.z == pytest.approx(0.56, abs=0.15)
    assert api.toggle_thing(stage, ON_THE_BED).summary == f'Removed "{name}"'
    assert labels(ON_THE_BED) == []
    with pytest.raises(api.InputError, match="no thing"):
        api.toggle_thing(stage, ON_THE_CEILING)

    before = stage.job.shapes
    api.replace_panorama(stage, "blender:studio")
    steps = api.toggle_thing_steps(stage, ON_THE_CEILING)
    assert any(step.label == "Looking at the scene" for step in steps)
    steps.close()
    assert stage.job.shapes == before
