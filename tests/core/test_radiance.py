from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.job.reading import LoadOptions
from panostage.addon.io.panorama import as_panorama
from panostage.addon.io.radiance import read_radiance as read_picture
from panostage.addon.io.radiance import write_radiance


def read_radiance(data):
    return read_picture(data).rgb


def picture(seed=0, height=12):
    random = np.random.default_rng(seed)
    rgb = (random.random((height, 2 * height, 3)) * 10 ** random.uniform(-3, 5, (height, 2 * height, 1))).astype(
        np.float32
    )
    rgb[height // 2 :, 3:] = rgb[0, 0]
    return rgb


def encoded(rgb):
    return cv2.imencode(".hdr", rgb[..., ::-1])[1].tobytes()


def opencv(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)[..., ::-1]


@given(st.integers(0, 2**32 - 1), st.integers(2, 150))
def test_same_values_as_opencv(seed, height):
    data = encoded(picture(seed, height))
    assert np.array_equal(read_radiance(data), opencv(data))


RGBE = np.random.default_rng(3).integers(100, 140, (4, 6, 4), np.uint8)
VALUES = RGBE[..., :3] * 2.0 ** (RGBE[..., 3:] - 136.0)


@pytest.mark.parametrize(
    ("size", "stored"),
    [
        ("-Y 4 +X 6", RGBE),
        ("+Y 4 +X 6", RGBE[::-1]),
        ("-Y 4 -X 6", RGBE[:, ::-1]),
        ("+X 6 -Y 4", RGBE.swapaxes(0, 1)),
        ("-X 6 +Y 4", RGBE[::-1, ::-1].swapaxes(0, 1)),
        ("-Y        4 +X        6 ", RGBE),
    ],
)
def test_flat_pixels_in_any_scan_order(size, stored):
    assert np.array_equal(read_radiance(f"#?RGBE\n# a comment\n\n{size}\n".encode() + stored.tobytes()), VALUES)


def test_the_old_run_length_coding():
    first, second = RGBE[0, 0].tobytes(), RGBE[0, 1].tobytes()
    body = first + bytes([1, 1, 1, 3, 1, 1, 1, 1]) + second + bytes([1, 1, 1, 39])
    assert np.array_equal(read_radiance(b"#?RADIANCE\n\n-Y 1 +X 300\n" + body)[0], VALUES[0, [0] * 260 + [1] * 40])


def test_pixels_that_look_like_a_scanline_marker():
    line = bytes([2, 2, 0, 8]) + (bytes([8]) + bytes([2, 2, 0, 8, 9, 9, 9, 9])) * 3 + bytes([136, 136])
    assert read_radiance(b"#?RADIANCE\n\n-Y 2 +X 8\n" + line * 2)[:, :, 0].tolist() == [[2, 2, 0, 8, 9, 9, 9, 9]] * 2


@given(st.floats(0, 1, exclude_max=True))
def test_a_cut_off_file_is_refused(fraction):
    data = encoded(picture())
    with pytest.raises(InputError, match="cut off"):
        read_radiance(data[: int(len(data) * fraction)])


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.binary(max_size=4), st.integers(0, 4))
def test_damage_never_escapes_as_another_error(offset, junk, removed):
    data = encoded(picture(height=4))
    offset %= len(data)
    try:
        damaged = read_picture(data[:offset] + junk + data[offset + removed :])
        rgb = as_panorama(damaged, LoadOptions(projection="latlong"), Path("damaged.hdr")).rgb
    except InputError:
        return
    assert rgb.shape == (len(rgb), 2 * len(rgb), 3)
    assert np.isfinite(rgb).all()
    assert rgb.min() >= 0


def test_values_are_divided_by_every_exposure_line():
    loaded = read_picture(b"#?RADIANCE\r\nEXPOSURE=2\r\nEXPOSURE= 4.0e0\r\n\r\n-Y 4 +X 6\r\n" + RGBE.tobytes())
    assert np.array_equal(loaded.rgb, VALUES / 8)
    assert (loaded.is_plain, loaded.warnings) == (False, ["its values were divided by its EXPOSURE, 8."])


def converted(data):
    return as_panorama(read_picture(data), LoadOptions(), Path("a.hdr"))


def test_primaries_are_applied():
    rgb = np.tile(np.float32([0.8, 0.3, 0.1]), (8, 16, 1))
    # ITU-R BT.2087's matrix from Rec. 709 to Rec. 2020.
    wide = rgb @ np.float32([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]).T

    def tagged(values, numbers):
        return converted(encoded(values).replace(b"FORMAT", b"PRIMARIES= " + numbers + b"\nFORMAT"))

    loaded = tagged(wide, b"0.708 0.292 0.170 0.797 0.131 0.046 0.3127 0.3290")
    assert (loaded.rgb, loaded.plain_file) == (pytest.approx(rgb, abs=0.01), None)
    assert tagged(rgb, b"0 0 0 0 0 0 0 0").plain_file
    assert "PRIMARIES" in tagged(rgb, b"0.64 red").warnings[0]


def test_the_white_of_xyze_is_equal_energy_at_179_lumens_a_watt():
    data = encoded(np.full((8, 16, 3), 179, np.float32)).replace(b"rle_rgbe", b"rle_xyze")
    assert converted(data).rgb == pytest.approx(1, abs=1e-3)


@settings(max_examples=30)
@given(st.integers(0, 2**32 - 1), st.integers(2, 150))
def test_opencv_reads_what_is_written(tmp_path_factory, seed, height):
    rgb, path = picture(seed, height), tmp_path_factory.mktemp("hdr") / "a.hdr"
    rgb[0, 1], rgb[0, 2] = 0, 0.9999
    write_radiance(path, rgb)
    assert (np.abs(opencv(path.read_bytes()) - rgb) <= rgb.max(axis=2, keepdims=True) / 255).all()
