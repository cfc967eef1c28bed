import numpy as np
import pytest

from panostage import api
from panostage.addon.core.sphere.coords import pixel_directions
from panostage.cli import main
from support import truth

SLOPE = np.array([0.5, -0.3, 0.6], np.float32)


def sky(width, gain=1.0):
    return np.repeat(1 + gain * pixel_directions(width // 2, width) @ SLOPE, 3).reshape(-1, width, 3)


@pytest.fixture
def source(tmp_path):
    return str(truth.write_rgb(tmp_path / "sky.exr", sky(128)))


@pytest.mark.parametrize(("flags", "gain"), [(["--diffuse"], 2 / 3), (["--phong", "8"], 0.9), (["--ggx", "1"], 2 / 3)])
def test_a_linear_sky_is_flattened_by_the_lobes_mean_cosine(source, tmp_path, flags, gain):
    assert main(["filter", source, "-o", str(tmp_path / "out.exr"), "--width", "32", *flags]) == 0
    assert np.allclose(truth.read_rgb(tmp_path / "out.exr"), sky(32, gain), atol=1e-3)


def test_the_operator_and_the_array_function_agree(ops, source):
    ops.filter(filepath=source, lobe="ggx", roughness=0.5, width=16)
    assert np.array_equal(truth.read_rgb(f"{source}.ggx.exr"), api.filter_environment(sky(128), ggx=0.5, width=16))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "--diffuse --phong --ggx is required"),
        ("--diffuse --ggx 0.2", "not allowed with"),
        ("--phong -1", "phong: must be from 0"),
        ("--phong nan", "phong: expected a finite"),
        ("--ggx 30", "ggx: must be from 0 to 1"),
        ("--diffuse --width 0", "width: must be from 2"),
        ("--diffuse --width 33", "width: must be even"),
    ],
)
def test_bad_flags_are_named_and_keep_the_earlier_map(source, tmp_path, capsys, flags, said):
    (output := tmp_path / "out.exr").write_text("earlier")
    assert main(["filter", source, "-o", str(output), *flags.split()]) == 2
    assert said in capsys.readouterr().err
    assert output.read_text() == "earlier"
