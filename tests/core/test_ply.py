import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plyfile import PlyData, PlyElement

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.vpls import Vpls
from panostage.addon.io.ply import read_mesh, write_vpls

VERTICES = np.random.default_rng(0).random((6, 3)).astype(np.float32)
FACES = [[0, 1, 2], [1, 2, 3], [0, 2, 4, 5], [3, 4, 5], [0, 1, 2, 3, 4]]


def write_mesh(path, **options):
    vertex = np.array([(7, *row) for row in VERTICES], [("red", "u1"), ("x", "f4"), ("y", "f8"), ("z", "f4")])
    face = np.array([(np.array(corners), 1.5) for corners in FACES], [("vertex_indices", "O"), ("quality", "f4")])
    PlyData(
        [PlyElement.describe(vertex, "vertex"), PlyElement.describe(face, "face")], comments=["hi"], **options
    ).write(str(path))
    return path


@pytest.mark.parametrize("options", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
def test_meshes_of_another_writer(tmp_path, options):
    mesh = read_mesh(write_mesh(tmp_path / "mesh.ply", **options))
    assert mesh.vertices == pytest.approx(VERTICES)
    assert [face.tolist() for face in np.split(mesh.corners, mesh.starts[1:])] == FACES


def test_text_from_windows(tmp_path):
    path = write_mesh(tmp_path / "mesh.ply", text=True)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert read_mesh(path).sizes.tolist() == [3, 3, 4, 3, 5]


@settings(max_examples=300)
@given(st.booleans(), st.integers(0, 10**6), st.binary(max_size=3), st.integers(0, 40))
def test_damage_never_escapes_as_another_error(tmp_path_factory, text, offset, junk, removed):
    path = write_mesh(tmp_path_factory.getbasetemp() / "fuzz.ply", text=text)
    data = path.read_bytes()
    offset %= len(data)
    path.write_bytes(data[:offset] + junk + data[offset + removed :])
    try:
        mesh = read_mesh(path)
    except InputError:
        return
    assert mesh.corners.max() < len(mesh.vertices)


def test_vpls_are_read_by_another_library_and_refused_as_a_mesh(tmp_path):
    write_vpls(tmp_path / "vpls.ply", Vpls(VERTICES, VERTICES[::-1], VERTICES[:, 0], VERTICES * 1e5), 1.0)
    ply = PlyData.read(str(tmp_path / "vpls.ply"))
    names = "x y z nx ny nz area radiance_r radiance_g radiance_b red green blue"
    assert (ply.byte_order, " ".join(ply["vertex"].data.dtype.names)) == ("<", names)
    assert ply["vertex"]["radiance_b"] == pytest.approx(VERTICES[:, 2] * 1e5)
    with pytest.raises(InputError, match="no faces"):
        read_mesh(tmp_path / "vpls.ply")
