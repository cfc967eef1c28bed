"""DINOv2-small in `transformers`, which is faster than the add-on's numpy."""

import torch
from transformers import Dinov2Model

from panostage.addon.core.scene_parser.backbone import DEVIATION, MEAN, PATCH, TAPPED_BLOCKS
from panostage.addon.io.model_source import BACKBONE


class Backbone:
    def __init__(self):
        self.model = Dinov2Model.from_pretrained(BACKBONE.repository, revision=BACKBONE.revision).eval()

    def __call__(self, picture):
        """Return what `patch_features` does."""
        pixels = torch.from_numpy((picture - MEAN) / DEVIATION).float().permute(2, 0, 1)[None]
        with torch.inference_mode(), torch.autocast("cpu", torch.bfloat16):
            states = self.model(pixels, output_hidden_states=True).hidden_states
            tapped = torch.cat([self.model.layernorm(states[block][0, 1:]) for block in TAPPED_BLOCKS], 1)
        return tapped.float().reshape(picture.shape[0] // PATCH, picture.shape[1] // PATCH, -1).numpy()
