"""What `preview.png` draws and says. The font here draws each letter as a block."""

import numpy as np
import pytest
from scipy import ndimage

from panostage.addon.core.geometry.mesh import Shell
from panostage.addon.core.geometry.shapes import place_shapes
from panostage.addon.core.image.labels import Labeller
from panostage.addon.core.job.lights import Lights
from panostage.addon.core.job.schema import Shape
from panostage.addon.core.stage import preview_labels
from panostage.addon.core.stage.depth_scan import scan_stage
from panostage.addon.core.stage.finding import Doubt, marked
from panostage.addon.core.stage.preview import draw_preview
from support.geometry import fan_surface, painted, pose_of, shell_of
from support.rooms import BOX


def blocks(letters, height, width):
    return [np.pad(np.ones((height - 6, 5)), ((3, 3), (0, width - 5))) for _ in letters]


def test_forty_labels_for_one_place_all_show_and_none_covers_another():
    picture = np.ones((512, 1024, 3))
    labeller = Labeller(picture, ["Chair"], blocks)
    for _ in range(40):
        labeller.add("Chair\nChair", np.array([1010.0, 300.0]), (1, 0, 0))
    labeller.write()
    letters, _ = ndimage.label((picture == (1, 0, 0)).all(axis=2))
    assert (np.bincount(letters.ravel())[1:] >= 8 * 5).sum() >= 40 * 10


def test_it_shows_a_things_size_a_doubt_and_where_u_and_v_are(monkeypatch):
    pose = pose_of(BOX)
    table = Shape("rectangle", "Table", corners=((1.0, 0.0), (1.96, 0.72), (1.48, 1.36)), height=0.7)
    mesh = place_shapes([table], pose)["Table"].in_stage
    shell = Shell((*shell_of(BOX).surfaces, fan_surface(mesh.vertices, mesh.corners.reshape(-1, 4))))
    scan = scan_stage(painted(BOX, 128), shell, pose)
    (doubt,) = marked([Doubt("Unsure.", tuple(map(tuple, BOX.uv([(-2.2, -1), (-2.2, 0), (-2.2, 1)]))))])
    said, add = {}, Labeller.add
    monkeypatch.setattr(Labeller, "add", lambda self, *label: (said.update([label[:2]]), add(self, *label)))
    legend = preview_labels.Legend(["", "Table"], (np.array(BOX.outline), 2.8), "assumed", [doubt], blocks)
    picture = draw_preview(scan, scan.plan(Lights()), [], legend)

    def pixel(*position):
        u, v = BOX.uv([position])[0]
        return np.array([1024 * u, 512 * (1 - v)])

    assert said["Table\n1.2×0.8×0.7"] == pytest.approx(pixel(1.1, 0.55, 0.45), abs=20)
    assert said["4.3 m"] in (pytest.approx(pixel(3.6, 0.45, 0)), pytest.approx(pixel(-2.2, 0.45, 0)))
    assert "?1" in doubt.warning
    assert said["?1"] == pytest.approx(pixel(-2.2, 0, 0))
    x, y = pixel(-2.2, -0.7, 0).astype(int)
    assert picture[y, x] == pytest.approx(255 * np.array(preview_labels.DOUBT), abs=1)
    assert (picture[6, 307] == 255).all(), "u = 0.3 has a long tick"
    assert (picture[6, 317] < 255).any()
