import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms

from panostage.addon.core.errors import InputError
from panostage.addon.io.containers import read_container
from panostage.addon.io.ldr import SRGB, read_profile
from panostage.addon.io.xmp import read_crop

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
_TAGS = {
    "CroppedAreaLeft": 1,
    "CroppedAreaTop": 2,
    "CroppedAreaImageWidth": 30,
    "CroppedAreaImageHeight": 10,
    "FullPanoWidth": 40,
}
XMP = "".join(f' GPano:{name}Pixels="{value}"' for name, value in _TAGS.items()).encode()
FORMS = [
    ("JPEG", {}),
    ("JPEG", {"progressive": True}),
    ("PNG", {}),
    ("TIFF", {}),
    ("WEBP", {}),
    ("WEBP", {"lossless": True}),
]


def saved(form, options, tagged=True):
    file, exif = io.BytesIO(), Image.Exif()
    exif[274] = 3
    tags = {"icc_profile": PROFILE, "exif": exif, "xmp": XMP} if tagged else {}
    Image.fromarray(np.random.default_rng(0).integers(256, size=(10, 30, 3), dtype=np.uint8)).save(
        file, form, **options, **tags
    )
    return file.getvalue()


@pytest.mark.parametrize(("form", "options"), FORMS)
def test_size_profile_and_orientation_and_a_cut_off_file(form, options):
    for tagged in (True, False):
        data = saved(form, options, tagged)
        found = read_container(data)
        assert (found.width, found.height, found.icc, found.orientation) == (
            30,
            10,
            PROFILE if tagged else b"",
            3 if tagged else 1,
        )
        with pytest.raises(InputError, match="cut off"):
            read_container(data[:-30])


def test_an_srgb_profile_changes_nothing():
    profile = read_profile(PROFILE)
    assert (profile.curve is SRGB.curve, profile.to_rec709) == (True, None)


@settings(max_examples=1500)
@given(
    st.sampled_from([*(saved(form, options) for form, options in FORMS), saved("AVIF", {}), PROFILE, XMP]),
    st.integers(0, 10**6),
    st.binary(max_size=4),
    st.integers(0, 4),
)
def test_damage_never_escapes_as_another_error(data, offset, junk, removed):
    offset %= len(data)
    damaged = data[:offset] + junk + data[offset + removed :]
    profile = read_profile(damaged)
    assert profile is None or np.isfinite(profile.curve).all()
    for read in (read_container, read_crop):
        try:
            found = read(damaged)
        except InputError:
            continue
        assert found is None or found.width >= 0
