"""Merging bracketed JPEGs that Pillow wrote, against the radiance that they were made from."""

from fractions import Fraction

import numpy as np
import pytest
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

from panostage import api
from panostage.cli import main
from support import truth
from support.rooms import grid_directions

STOPS = (0, -6, 3, -3)
_RAYS = grid_directions(256)
RADIANCE = 0.2 * 2 ** (7 * np.sin(2 * _RAYS[..., :1]) * _RAYS[..., 2:] + 3 * _RAYS[..., 1:2]) * np.array([1, 0.8, 0.6])


def srgb(linear):
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def contrasty(linear):
    """A camera's curve: steeper than sRGB in the middle, with a shoulder."""
    return srgb(linear) - 0.06 * np.sin(2 * np.pi * srgb(linear))


def shoot(folder, curve=srgb, seconds=lambda stops: Fraction(2) ** stops / 64, shift=0):
    paths = []
    for index, stops in enumerate(STOPS):
        exif = Image.Exif()
        if seconds:
            exif.get_ifd(0x8769).update({33434: IFDRational(seconds(stops)), 33437: IFDRational(28, 10), 34855: 200})
        encoded = curve(np.clip(np.roll(RADIANCE, index * shift, axis=1) * 2.0**stops, 0, 1))
        paths.append(folder / f"shot {index}.jpg")
        Image.fromarray(np.rint(255 * encoded).astype(np.uint8)).save(paths[-1], quality=97, exif=exif)
    return paths


def worst_error(path):
    """Return the 98th percentile of the relative error, but for one factor on the whole picture."""
    ratio = truth.read_rgb(path).sum(axis=-1) / RADIANCE.sum(axis=-1)
    return np.percentile(np.abs(ratio / np.median(ratio) - 1), 98)


def test_exif_data_gives_the_exposures_and_the_cameras_curve_is_undone(tmp_path):
    assert api.merge_brackets(shoot(tmp_path, contrasty), tmp_path / "out.exr") == []
    assert worst_error(tmp_path / "out.exr") < 0.08
    assert np.median(truth.read_rgb(tmp_path / "out.exr") / RADIANCE) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("seconds", [None, lambda _: Fraction(1, 60)], ids=["none", "copied"])
def test_without_true_exif_data_the_exposures_are_measured(tmp_path, seconds):
    (warning,) = api.merge_brackets(shoot(tmp_path, seconds=seconds), tmp_path / "out.exr")
    assert "measured" in warning
    assert worst_error(tmp_path / "out.exr") < 0.05


def test_the_command_takes_the_stops(tmp_path, capsys):
    words = [*shoot(tmp_path, contrasty, None), "-o", tmp_path / "out.exr", "--stops", *STOPS]
    assert main(["merge-brackets", *map(str, words)]) == 0
    assert "warning" not in capsys.readouterr().err
    assert worst_error(tmp_path / "out.exr") < 0.08


def test_the_operator_writes_beside_the_first_picture(tmp_path, ops):
    ops.merge_brackets(directory=str(tmp_path), files=[{"name": path.name} for path in shoot(tmp_path)])
    assert worst_error(tmp_path / "shot 0.jpg.merged.exr") < 0.05


def test_a_moved_camera_and_a_clipped_darkest_picture_are_told(tmp_path):
    assert any("not aligned" in line for line in api.merge_brackets(shoot(tmp_path, shift=12), tmp_path / "out.exr"))
    (warning,) = api.merge_brackets(shoot(tmp_path)[::2], tmp_path / "out.exr")
    assert warning.startswith("shot 0.jpg: even this darkest picture is clipped")


def test_bad_input_is_named_and_nothing_is_written(tmp_path):
    first, *_, second = shoot(tmp_path)
    Image.open(second).resize((128, 64)).save(small := tmp_path / "small.jpg")
    for sources, options, message in (
        ([first], {}, "from 2 to 16"),
        ([first, first], {}, "same exposure"),
        ([first, small], {}, r"small\.jpg.*128×64"),
        ([first, truth.write_rgb(tmp_path / "high.exr", RADIANCE)], {}, r"high\.exr.*high range"),
        ([first, second], {"stops": [0]}, "stops.*each of the 2"),
        ([first, second], {"stops": [0, 2]}, "stops.*lighter"),
    ):
        with pytest.raises(api.InputError, match=message):
            api.merge_brackets(sources, tmp_path / "out.exr", **options)
    assert not (tmp_path / "out.exr").exists()
