import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.job.schema import Job
from panostage.addon.io.jobfile import read_job
from panostage.addon.io.jsonfile import write_json
from panostage.addon.io.outputs import writing
from support.rooms import BOX

JOB = BOX.job("rooms/hall é.hdr", lights={"mode": "vpl", "count": 12})
POINTS = JOB["calibration"]["floor_points"]


def test_a_job_survives_writing_and_reading(tmp_path):
    job = Job.from_json(
        {**JOB, "panorama": str(tmp_path / "p.hdr"), "shapes": [*JOB["shapes"], *[{"type": "floor"}] * 2]}
    )
    write_json(tmp_path / "job.json", job.to_json())
    assert read_job(tmp_path / "job.json") == job
    assert [shape.name for shape in job.shapes] == ["Room", "Floor", "Floor 2"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "written", ["rooms/hall é.hdr", "rooms\\hall é.hdr", ".\\rooms\\hall é.hdr", "//rooms/hall é.hdr"]
)
def test_files_as_people_save_them(tmp_path, encoding, written):
    text = json.dumps({**JOB, "panorama": written}, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "job.json").write_bytes(text.encode(encoding))
    assert read_job(tmp_path / "job.json") == Job.from_json({**JOB, "panorama": str(tmp_path / "rooms" / "hall é.hdr")})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"calibraton": {}}, 'calibraton: unknown key; did you mean "calibration"?'),
        ({"lights": {"mdoe": "vpl"}}, 'lights.mdoe: unknown key; did you mean "mode"?'),
        ({"lights": {"mode": "area"}}, 'lights.mode: "area" is not known'),
        ({"lights": {"count": True}}, "lights.count: expected a number"),
        ({"lights": {"count": 10**6}}, "lights.count: must be from 1 to 4096"),
        ({"version": 3, "future": 1}, "version: format 3 is newer"),
        ({"version": None}, "version: this key is required"),
        ({"panorama": None}, "panorama: this key is required"),
        ({"calibration": {"floor_points": POINTS[:3]}}, "calibration.floor_points: needs exactly 4 points, but has 3"),
        ({"calibration": {"floor_points": [[900, 400]] * 4}}, "these look like pixels"),
        (
            {"calibration": {"floor_points": POINTS, "side": 2, "camera_height": 1}},
            "calibration.side: give the scale once",
        ),
        ({"calibration": {"camera_height": float("nan")}}, "calibration.camera_height: expected a finite number"),
        ({"shapes": [{"type": "room", "points": POINTS}]}, "shapes[0].height: a room needs"),
        ({"shapes": [{"type": "floor", "height": 2}]}, "shapes[0].height: unknown key for a floor"),
        ({"shapes": [{"tpye": "floor"}]}, 'shapes[0].tpye: unknown key; did you mean "type"?'),
        ({"shapes": [{"type": "floor", "name": "a"}] * 2}, "shapes[1].name: another shape is already named"),
    ],
)
def test_faults_name_the_file_the_field_and_the_cause(tmp_path, change, message):
    (tmp_path / "job.json").write_text(json.dumps({**JOB, **change}))
    with pytest.raises(InputError, match=rf"job\.json: .*{re.escape(message)}"):
        read_job(tmp_path / "job.json")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{\n"version": 1,\n}', "line [23].*broken JSON"),
        (b'{"panorama": "C:\\pics"}', "write a path's"),
        (b'{"version": 1, "version": 1}', "version: this key is given twice"),
        ('{\n"panorama": "é"}'.encode("latin-1"), "line 2: is not UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b"// mine\n{}", "line 1.*no comments"),
        (b'{"a": [1,]}', "comma"),
        (b"[]", "expected an object"),
        (b"", "empty"),
    ],
    ids=range(9),
)
def test_broken_json(tmp_path, data, message):
    (tmp_path / "job.json").write_bytes(data)
    with pytest.raises(InputError, match=rf"job\.json: .*{message}"):
        read_job(tmp_path / "job.json")


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["type", "points", "z", "x"]), inner),
    max_leaves=8,
)


def paths_in(data, path=()):
    yield path
    for key in data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ():
        yield from paths_in(data[key], (*path, key))


@settings(max_examples=300)
@given(st.sampled_from(list(paths_in(JOB))[1:]), json_values)
def test_any_value_anywhere_is_read_or_refused(path, value):
    data = holder = json.loads(json.dumps(JOB))
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    try:
        job = Job.from_json(data)
    except InputError as error:
        refused_field = error.field
    else:
        assert Job.from_json(job.to_json()) == job
        return
    assert refused_field.startswith(path[0])


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failure_leaves_earlier_outputs_and_no_litter(tmp_path, failure):
    (tmp_path / "a.txt").write_text("old")

    def write():
        with writing() as outputs:
            outputs.path(tmp_path / "a.txt").write_text("new")
            outputs.path(tmp_path / "new" / "b.txt").write_text("new")
            raise failure

    with pytest.raises((KeyboardInterrupt, InputError), match=r"^$|b\.txt: cannot be written: no space"):
        write()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_a_job_with_the_optional_keys_survives_being_written():
    keys = {
        "calibration": {"lines": {"z": [BOX.uv([(x, -1.7, 0), (x, -1.7, 2.1)]) for x in (1.4, 0.5)]}},
        "shapes": [{"type": "floor", "specular": 0.04, "collider": True}],
        "patches": [{"type": "tripod", "from": [0.3, 0.2]}],
        "lights": {"hidden_sun": {"window": [0.1, 0.6], "patch": [0.1, 0.3]}, "present": ["Lamp"]},
        "depth": "scan.exr",
        "depth_scale": "floor",
    }
    job = Job.from_json({"version": 1, "panorama": "a.exr", **keys})
    assert Job.from_json(job.to_json()) == job
    assert (job.shapes[0].finish.specular, job.patches[0].source, job.lights.present) == (0.04, (0.3, 0.2), ("Lamp",))
