import numpy as np
import OpenEXR
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.job.reading import LoadOptions
from panostage.addon.io.exr import read_exr
from panostage.addon.io.panorama import read_panorama
from support.exr_libraries import LIBRARIES, using
from support.geometry import coarse
from support.rooms import error, grid_directions

RGB = (1.2 + grid_directions(64)).astype(np.float32)


@pytest.fixture(scope="module", autouse=True, params=LIBRARIES)
def _each_library(request):
    with using(request.param):
        yield


def planes(prefix="", rgb=RGB):
    return {prefix + name: np.ascontiguousarray(rgb[..., index]) for index, name in enumerate("RGB")}


def write(path, channels, **header):
    OpenEXR.File({"type": OpenEXR.scanlineimage, "compression": OpenEXR.ZIP_COMPRESSION, **header}, channels).write(
        str(path)
    )
    return path


def load(path, **options):
    return read_panorama(path, None, LoadOptions(**options))


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
@pytest.mark.parametrize("name", ["NO", "RLE", "ZIPS", "ZIP", "PIZ", "PXR24", "B44", "B44A", "DWAA", "DWAB"])
def test_every_compression(tmp_path, name, dtype):
    loaded = load(
        write(
            tmp_path / "a #1 全景.jpg",
            planes(rgb=RGB.astype(dtype)),
            compression=getattr(OpenEXR, f"{name}_COMPRESSION"),
        )
    )
    assert error(loaded.rgb, RGB) < 0.01
    assert (loaded.rgb.dtype, loaded.warnings) == (np.float32, ())


@pytest.mark.parametrize(
    "channels",
    [
        planes() | {"A": np.zeros_like(RGB[..., 0])},
        planes() | {"G": RGB[..., 1].astype(np.float16)},
        planes() | planes("diffuse.", RGB * 0) | {"Z": RGB[..., 0].copy()},
        planes("View Layer.Combined.")
        | planes("View Layer.DiffCol.", RGB * 0)
        | {"View Layer.Normal.Y": RGB[..., 0].copy()},
        planes("Composite.Combined.") | planes("ViewLayer.Combined.", RGB * 0),
        planes("anything."),
    ],
)
def test_the_finished_picture_is_found_among_other_channels(tmp_path, channels):
    assert load(write(tmp_path / "a.exr", channels)).rgb == pytest.approx(RGB, rel=1e-3)


def test_parts_and_an_ambiguous_choice(tmp_path):
    def parts(*names):
        made = [OpenEXR.Part({}, planes(rgb=RGB * (index + 1)), name) for index, name in enumerate(names)]
        OpenEXR.File(made).write(str(tmp_path / "a.exr"))
        return tmp_path / "a.exr"

    assert np.array_equal(load(parts("albedo", "rgba")).rgb, RGB * 2)
    with pytest.raises(InputError, match=r'several pictures.*--layer.*"day", "night"'):
        load(parts("day", "night"))
    assert np.array_equal(load(parts("day", "night"), layer="night").rgb, RGB * 2)


def test_aces_primaries(tmp_path):
    # The Academy's matrix from linear sRGB to ACES2065-1.
    to_aces = np.array(
        [[0.43963, 0.38299, 0.17738], [0.08978, 0.81344, 0.09678], [0.01754, 0.11155, 0.87091]], np.float32
    )
    aces = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)
    loaded = load(write(tmp_path / "a.exr", planes(rgb=RGB @ to_aces.T), chromaticities=aces))
    assert loaded.rgb == pytest.approx(RGB, abs=1e-3)
    assert loaded.plain_file is None


def test_xyz_and_luminance_chroma_channels(tmp_path):
    # IEC 61966-2-1's matrix from linear sRGB to XYZ.
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]], np.float32)
    xyz = RGB @ to_xyz.T
    path = write(tmp_path / "xyz.exr", planes(rgb=xyz), chromaticities=(1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3))
    assert error(load(path).rgb, RGB) < 0.002
    y = xyz[..., 1].copy()
    path = write(tmp_path / "yc.exr", {"Y": y, "RY": RGB[..., 0] / y - 1, "BY": RGB[..., 2] / y - 1})
    assert error(load(path).rgb, RGB) < 0.002


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("lin_ciexyzd65_scene", [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]),
        ("lin_rec2020_display", [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]),
        ("srgb_rec709_scene", lambda rgb: 1.055 * rgb ** (1 / 2.4) - 0.055),
        ("ocio:g24_rec709_scene", lambda rgb: rgb ** (1 / 2.4)),
        ("data", lambda rgb: rgb),
    ],
)
def test_a_colour_interop_id_is_applied(tmp_path, name, stored):
    values = stored(RGB) if callable(stored) else RGB @ np.float32(stored).T
    loaded = load(write(tmp_path / "a.exr", planes(rgb=values), colorInteropID=name))
    assert (error(loaded.rgb, RGB) < 0.002, loaded.warnings, bool(loaded.plain_file)) == (True, (), name == "data")


def test_an_unknown_colour_interop_id_is_named(tmp_path):
    assert (
        "'logc3_awg3_scene'" in load(write(tmp_path / "a.exr", planes(), colorInteropID="logc3_awg3_scene")).warnings[0]
    )


def test_what_is_transparent_is_filled_but_a_glow_is_kept(tmp_path):
    alpha = np.ones(RGB.shape[:2], np.float32)
    alpha[-4:] = alpha[9, 9] = 0
    rgb = RGB * (np.arange(32) < 28)[:, None, None]
    channels = {name: values[8:].copy() for name, values in (planes(rgb=rgb) | {"A": alpha}).items()}
    loaded = load(
        write(tmp_path / "a.exr", channels, dataWindow=window(0, 8, 64, 24), displayWindow=window(0, 0, 64, 32))
    )
    assert np.array_equal(loaded.rgb[8:28], RGB[8:28])
    assert loaded.rgb.min() >= RGB.min()
    assert ["18% is missing" in line for line in loaded.warnings] == [True]


def window(left, top, width, height):
    return np.array([left, top], np.int32), np.array([left + width - 1, top + height - 1], np.int32)


def test_a_data_window_is_cropped_and_padded_to_the_display_window(tmp_path):
    overscan = planes(rgb=np.pad(RGB, ((3, 3), (5, 5), (0, 0)), constant_values=9))
    assert np.array_equal(
        load(
            write(tmp_path / "a.exr", overscan, dataWindow=window(5, -3, 74, 38), displayWindow=window(10, 0, 64, 32))
        ).rgb,
        RGB,
    )
    loaded = load(
        write(
            tmp_path / "a.exr", planes(rgb=RGB[8:]), dataWindow=window(0, 8, 64, 24), displayWindow=window(0, 0, 64, 32)
        )
    )
    assert np.array_equal(loaded.rgb, RGB * (np.arange(32) >= 8)[:, None, None])
    assert "25%" in loaded.warnings[0]


def test_bad_pixels_are_repaired_and_counted_and_a_bright_sun_is_kept(tmp_path):
    rgb = RGB.copy()
    rgb[5, 0], rgb[9, 9, 1], rgb[20, 30], rgb[0, 63], rgb[15, 15] = np.nan, np.inf, -np.inf, -2, 3e5
    loaded = load(write(tmp_path / "a.exr", planes(rgb=rgb)))
    assert loaded.rgb[[5, 9], [0, 9]] == pytest.approx(RGB[[5, 9], [0, 9]], abs=0.1)
    assert (loaded.rgb.min(), loaded.rgb.max(), loaded.plain_file) == (0, 3e5, None)
    assert "repaired 4 pixels" in loaded.warnings[0]


def test_a_sun_that_overflowed_a_half_float_stays_a_sun(tmp_path):
    rgb = RGB.astype(np.float16)
    rgb[5:8, 5:8] = rgb[20, 20] = np.inf
    loaded = load(write(tmp_path / "a.exr", planes(rgb=rgb))).rgb
    assert (loaded[5:8, 5:8] == 65504).all()
    assert loaded[20, 20].max() < 3


def test_a_huge_size_is_refused_from_the_header(tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        load(write(tmp_path / "a.exr", planes(), displayWindow=window(0, 0, 200_000, 100_000)))


@settings(max_examples=60)
@given(st.floats(0, 0.99))
def test_a_cut_off_file_is_refused(tmp_path_factory, fraction):
    path = write(tmp_path_factory.getbasetemp() / "cut.exr", planes())
    path.write_bytes(path.read_bytes()[: 4 + int(fraction * (path.stat().st_size - 4))])
    with pytest.raises(InputError, match="cut off"):
        load(path)


@pytest.mark.parametrize(("name", "limit"), [("XYZ", 0.002), ("Rec709_YC", 0.03)])
def test_one_picture_in_three_encodings(shared, name, limit):
    loaded, expected = (
        load(shared(f"exr-samples/{sample}.exr"), projection="latlong").rgb for sample in (name, "Rec709")
    )
    assert error(loaded, expected) < limit


# Unwrapping is slow, and test_exr_libraries.py finds these files the same through either library.
@pytest.mark.parametrize("_each_library", LIBRARIES[:1], indirect=True)
@pytest.mark.parametrize("name", ["StageEnv", "Orientation"])
def test_a_tiled_cube_map_is_its_lat_long_twin(shared, name):
    cube, latlong = (load(shared(f"exr-samples/{name}{kind}.exr")).rgb for kind in ("Cube", "LatLong"))
    assert error(coarse(cube).clip(0, 2), coarse(latlong).clip(0, 2)) < 0.03


def test_openexrs_other_samples(shared):
    whole, shifted, framed = (read_exr(shared(f"exr-samples/t0{number}.exr")).rgb for number in (1, 2, 7))
    assert np.array_equal(shifted[:-1, :-1], whole[1:, 1:])
    assert np.array_equal(framed[40:340, 40:440], whole)
    for name in ("BrightRingsNanInf", "multipart.0001", "t05"):
        assert np.isfinite(load(shared(f"exr-samples/{name}.exr"), projection="latlong").rgb).all()
    with pytest.raises(InputError, match="no flat picture with R, G and B"):
        load(shared("exr-samples/WideFloatRange.exr"))
    with pytest.raises(InputError, match="--projection"):
        load(shared("exr-samples/Rec709.exr"))
