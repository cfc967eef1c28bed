"""OpenEXR and Blender's OpenImageIO give the same results, and the header's parser agrees with OpenEXR's."""

import os
import signal
import subprocess
import sys

import numpy as np
import OpenEXR
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.io.exr import exr_bytes, read_channels, read_exr, read_exr_depth, write_exr
from panostage.addon.io.exr.header import read_parts
from support.exr_libraries import LIBRARIES, using

RGB = np.random.default_rng(0).uniform(0, 9, (40, 24, 3)).astype(np.float32)
R, G, B = (np.ascontiguousarray(plane) for plane in np.moveaxis(RGB, -1, 0))
COUNTS = (R * 1000).astype(np.uint32)
ACES = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)
SAMPLES = "BrightRingsNanInf OrientationCube OrientationLatLong Rec709 StageEnvCube XYZ multipart.0001 t02 t05 t07"


@pytest.fixture(scope="module", params=LIBRARIES)
def each_library(request):
    with using(request.param):
        yield


def write(path, channels, **header):
    OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION, **header}, dict(channels)).write(str(path))
    return path


def write_parts(path, **parts):
    OpenEXR.File([OpenEXR.Part({}, channels, name) for name, channels in parts.items()]).write(str(path))
    return path


def tiled():
    tiles = OpenEXR.TileDescription()
    tiles.xSize, tiles.ySize = 16, 7
    return {"type": OpenEXR.tiledimage, "tiles": tiles}


def through_both(function, *arguments):
    results = []
    for name in LIBRARIES:
        with using(name):
            results.append(function(*arguments))
    return results


@pytest.mark.parametrize("name", SAMPLES.split())
def test_a_sample_is_the_same_through_either(shared, name):
    first, second = through_both(read_exr, shared(f"exr-samples/{name}.exr"))
    assert np.array_equal(first.rgb, second.rgb, equal_nan=True)
    assert (first.projection, first.is_plain, first.warnings) == (second.projection, second.is_plain, second.warnings)


def test_subsampled_chroma_differs_only_by_its_interpolation(shared):
    first, second = (picture.rgb for picture in through_both(read_exr, shared("exr-samples/Rec709_YC.exr")))
    assert np.abs(first - second).mean() < 0.015 * first.mean()
    assert second.mean(axis=(0, 1)) == pytest.approx(first.mean(axis=(0, 1)), rel=0.003)


@pytest.mark.parametrize("name", [*SAMPLES.split(), "Rec709_YC", "WideFloatRange"])
def test_headers_are_parsed_as_openexr_parses_them(shared, name):
    path = shared(f"exr-samples/{name}.exr")
    file = OpenEXR.File(str(path), header_only=True)
    for part, expected in zip(read_parts(path), (each.header for each in file.parts), strict=True):
        assert {name: channel.is_subsampled for name, channel in part.channels.items()} == {
            channel.name: channel.xSampling > 1 for channel in expected["channels"]
        }
        for window, (low, high) in (
            (part.data_window, expected["dataWindow"]),
            (part.display_window, expected["displayWindow"]),
        ):
            assert window == (*low, *(high - low + 1))
        assert part.kind == expected["type"].name
        for key in ("name", "owner", "chromaticities"):
            assert part.attributes.get(key) == expected.get(key)


def test_a_compression_that_blender_does_not_know_is_named(tmp_path):
    path = write(tmp_path / "a.exr", {"RGB": RGB.round()}, compression=OpenEXR.RLE_COMPRESSION)
    stored = b"compression\0\1\0\0\0"
    path.write_bytes(path.read_bytes().replace(stored + b"\1", stored + b"\x40"))
    with using("openimageio"), pytest.raises(InputError, match="compression is newer"):
        read_exr(path)


@pytest.mark.usefixtures("each_library")
class TestEachLibrary:
    @pytest.mark.parametrize("header", [dict, tiled, lambda: {"lineOrder": OpenEXR.DECREASING_Y}])
    def test_channels_of_every_type_keep_their_values(self, tmp_path, header):
        stored = {"R": R, "G": G.astype(np.float16), "B": COUNTS, "A": B, "Z": G, "é.id": COUNTS + 2**31}
        path = write(tmp_path / "全景 ?a=1 #.tmp", stored, **header())
        channels, _ = read_channels(path)
        assert {name: (plane.dtype, plane.tolist()) for name, plane in channels.items()} == {
            name: (plane.dtype, plane.tolist()) for name, plane in stored.items()
        }
        assert np.array_equal(read_exr(path).rgb, np.dstack([R, stored["G"], COUNTS]))
        assert np.array_equal(read_exr_depth(path)[0], G)

    @pytest.mark.parametrize("header", [dict, tiled])
    @pytest.mark.parametrize("names", [("r", "g", "b"), ("red", "green", "blue"), ("a.R", "a.G", "a.B")])
    def test_a_layer_is_picked_from_among_other_channels(self, tmp_path, names, header):
        others = {"0.X": COUNTS, "a.A": R, "a.H": G, "real": B.astype(np.float16)}
        path = write(tmp_path / "a.exr", dict(zip(names, (R, G, B), strict=True)) | others, **header())
        assert np.array_equal(read_exr(path).rgb, RGB)

    def test_a_cube_map_keeps_its_display_window(self, tmp_path):
        faces = np.ascontiguousarray(RGB[:36, :6])
        picture = read_exr(write(tmp_path / "a.exr", {"RGB": faces}, envmap=OpenEXR.ENVMAP_CUBE))
        assert (picture.projection, picture.rgb.tolist()) == ("cube", faces.tolist())

    def test_depth_is_found_in_a_later_part(self, tmp_path):
        path = write_parts(tmp_path / "a.exr", rgba={"RGB": RGB}, depth={"Layer.Depth.Z": COUNTS})
        assert np.array_equal(read_exr_depth(path)[0], COUNTS)

    @pytest.mark.parametrize("lost", [1, 3000])
    def test_a_file_that_is_cut_off_in_a_later_part_is_refused(self, tmp_path, lost):
        path = write_parts(tmp_path / "a.exr", rgba={"RGB": RGB}, depth={"Z": R})
        path.write_bytes(path.read_bytes()[:-lost])
        with pytest.raises(InputError, match="cut off"):
            read_exr(path)

    def test_a_damaged_chunk_is_refused_quietly(self, tmp_path, capfd):
        path = write(tmp_path / "a.exr", {"RGB": RGB.round()})
        data = bytearray(path.read_bytes())
        data[-200:-100] = bytes(100)
        path.write_bytes(data)
        with pytest.raises(InputError, match="damaged"):
            read_exr(path)
        assert capfd.readouterr() == ("", "")

    def test_what_is_written_is_what_openexr_reads(self, tmp_path):
        tall = np.tile(RGB, (27, 1, 1))[::-1]
        rotation = np.random.default_rng(1).normal(size=(3, 3))
        header = {"rotation": rotation, "height": 1.5, "count": 3, "colorInteropID": "é", "chromaticities": ACES}
        extra = {"Z": tall[..., 0].astype(float), "A": tall[..., 1], "shadow.R": tall[..., 2] / 2}
        write_exr(tmp_path / "全景.partial", tall, extra, header)
        file = OpenEXR.File(str(tmp_path / "全景.partial"), separate_channels=True)
        names = ("R", "G", "B", "Z", "A", "shadow.R")
        assert sorted(file.channels()) == sorted(names)
        found = np.dstack([file.channels()[name].pixels for name in names])
        assert found.dtype == np.float32
        assert np.array_equal(found, np.dstack([tall, *extra.values()]))
        assert file.header()["compression"] == OpenEXR.ZIP_COMPRESSION
        for stored in (file.header(), read_parts(tmp_path / "全景.partial")[0].attributes):
            assert np.array_equal(stored["rotation"], rotation)
            assert [stored[key] for key in ("height", "count", "colorInteropID")] == [1.5, 3, "é"]
            assert stored["chromaticities"] == pytest.approx(ACES)

    def test_a_file_holds_no_date_and_no_colour_tag_of_the_librarys(self, tmp_path):
        (tmp_path / "a.exr").write_bytes(exr_bytes(RGB))
        file = OpenEXR.File(str(tmp_path / "a.exr"))
        assert [key for key in ("capDate", "colorInteropID", "chromaticities") if file.header().get(key)] == []

    def test_a_missing_folder_is_named_as_the_cause(self, tmp_path):
        with pytest.raises(OSError, match="No such file or directory"):
            write_exr(tmp_path / "none" / "a.exr", RGB)

    @pytest.mark.parametrize(("rows", "lost"), [(2, 1), (2, 800), (40, 1), (40, 8000)])
    def test_a_full_disk_is_reported(self, tmp_path, rows, lost):
        resource = pytest.importorskip("resource")
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        size = len(exr_bytes(RGB[:rows]))
        handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size - lost, limits[1]))
        try:
            with pytest.raises(OSError, match=r"full|too large|failed"):
                write_exr(tmp_path / "a.exr", RGB[:rows])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.usefixtures("each_library")
@settings(max_examples=60)
@given(st.integers(4, 400), st.integers(1, 255))
def test_a_changed_header_gives_a_picture_or_a_message(tmp_path_factory, place, flipped):
    path = write(tmp_path_factory.getbasetemp() / "changed.exr", {"RGB": RGB})
    data = bytearray(path.read_bytes())
    data[place] ^= flipped
    path.write_bytes(data)
    try:
        outcome = read_exr(path).rgb.shape[2]
    except InputError as error:
        outcome = error.cause.split()[0]
    assert outcome in (3, "the", "it", "its", "at", "Blender's")


def test_files_are_read_without_blender_and_an_old_openexr_is_named(tmp_path):
    path = write(tmp_path / "a.exr", {"RGB": RGB})
    code = (
        "import sys; from panostage.addon.io.exr import read_exr; "
        "print(read_exr(sys.argv[1]).size, 'bpy' in sys.modules)"
    )
    command = [sys.executable, "-P", "-c", code, path]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "(24, 40) False\n"
    (tmp_path / "OpenEXR.py").write_text("__version__ = '3.3.5'")
    search_path = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": search_path})
    assert 'run pip install "OpenEXR>=3.4"' in done.stderr
