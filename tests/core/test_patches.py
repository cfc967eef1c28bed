import numpy as np
import pytest

from panostage.addon.core.job.patches import Patch
from panostage.addon.core.stage.depth_scan import scan_stage
from panostage.addon.core.stage.patches import apply_patches
from support.geometry import pose_of, shell_of
from support.rooms import BOX, error


def tiled(width=512):
    """The room with floor tiles of 0.5 m, and each pixel's position."""
    rays = BOX.rays(width)
    positions = BOX.capture_point + rays * BOX.trace(BOX.capture_point, rays)[0][..., None]
    wave = 1 + 0.5 * np.sin(positions[..., :1] * 4 * np.pi) * np.sin(positions[..., 1:2] * 4 * np.pi)
    return (np.where(positions[..., 2:] < 1e-4, wave, 1) * [0.5, 0.4, 0.3]).astype(np.float32), positions


@pytest.mark.parametrize(("source", "limit"), [((0.2, -0.9), 0.06), (None, 0.13)])
def test_a_patch_continues_the_tiles_in_true_perspective(source, limit):
    clean, positions = tiled()
    stain = (np.abs(positions - (1.2, 0.6, 0)) < (0.25, 0.25, 0.01)).all(axis=-1)
    spoilt = np.where(stain[..., None], np.float32(9), clean)
    outline = BOX.uv([(0.88, 0.28), (1.52, 0.28), (1.52, 0.92), (0.88, 0.92)])
    patch = Patch.from_json({"type": "outline", "points": outline, "from": source and BOX.uv([source])[0]})
    patched = apply_patches(spoilt, [patch], scan_stage(spoilt, shell_of(BOX), pose_of(BOX)))
    assert (
        error(patched, clean, stain) < limit < error(np.broadcast_to(clean[stain].mean(0), clean.shape), clean, stain)
    )
    far = np.linalg.norm(positions - (1.2, 0.6, 0), axis=-1) > 0.6
    assert np.array_equal(patched[far], clean[far])
