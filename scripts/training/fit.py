"""Fitting the head in PyTorch, on the CPU. `addon/core/scene_parser/head.py` repeats its forward pass in numpy."""

import numpy as np
import torch
from safetensors.torch import save_file
from torch import nn
from torch.nn import functional

from panostage.addon.core.scene_parser.classes import THING_KINDS, SceneClass
from panostage.addon.core.scene_parser.head import CELLS, OUTPUTS, WINDOWS, row_codes
from panostage.addon.core.scene_parser.view import ROWS

WIDTH = 128
_UNKNOWN = -1
# Pairs of cells of things that are compared in each step, and how many cells apart they are at most.
_PAIRS, _PAIR_REACH = 4000, 30
# A thing with fewer cells counts more for each, and so does a kind that is rare.
_LARGE_THING = 250
_KIND_WEIGHTS = torch.tensor(
    [{"bed": 4.0, "lamp": 2.0, "pillar": 1.5, "plant": 1.5}.get(kind, 1.0) for kind in THING_KINDS]
)


class Block(nn.Module):
    def __init__(self, window):
        super().__init__()
        self.window = nn.Conv2d(WIDTH, WIDTH, window, padding=(window[0] // 2, 0), groups=WIDTH, bias=False)
        self.norm = nn.LayerNorm(WIDTH, eps=1e-6)
        self.expand, self.contract = nn.Linear(WIDTH, 2 * WIDTH), nn.Linear(2 * WIDTH, WIDTH)
        nn.init.zeros_(self.contract.weight)

    def forward(self, hidden):
        reach = self.window.kernel_size[1] // 2
        padded = torch.cat([hidden[:, hidden.shape[1] - reach :], hidden, hidden[:, :reach]], 1)
        gathered = self.window(padded[None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[0]
        return hidden + self.contract(functional.gelu(self.expand(self.norm(gathered)), approximate="tanh"))


class Head(nn.Module):
    def __init__(self):
        super().__init__()
        self.reduce, self.rows = nn.Linear(1152, WIDTH), nn.Linear(4, WIDTH)
        self.blocks = nn.Sequential(*map(Block, WINDOWS))
        self.cells = nn.Linear(WIDTH, CELLS**2 * sum(OUTPUTS.values()))
        # A patch's cells start alike, so that they differ only where the data say so.
        self.cells.weight.data = self.cells.weight.data[: sum(OUTPUTS.values())].repeat(CELLS**2, 1)
        nn.init.zeros_(self.cells.bias)

    def forward(self, features):
        rows, columns, channels = features.shape
        if self.training:
            features = features * functional.dropout(torch.ones(channels, dtype=features.dtype), 0.2)
        hidden = self.blocks(self.reduce(features) + self.rows(torch.from_numpy(row_codes(ROWS)))[:, None])
        cells = self.cells(functional.gelu(hidden, approximate="tanh")).reshape(rows, columns, CELLS, CELLS, -1)
        cells = cells.swapaxes(1, 2).reshape(rows * CELLS, columns * CELLS, -1).float()
        return dict(zip(OUTPUTS, cells.split(list(OUTPUTS.values()), 2)))


def fit(rendered, real, output, steps, report=print):
    """Train on the files of `training_pair`s, half of the steps on real ones, and save the averaged weights."""
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    pools = [[_load(path) for path in paths] for paths in (rendered, real)]
    # Open country teaches little, and is half of the real examples.
    chances = [
        np.array([0.3 + min(20 * (pair["instances"] >= 0).float().mean(), 1) for pair in pool]) for pool in pools
    ]
    head = Head()
    average = torch.optim.swa_utils.AveragedModel(head, multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(0.995))
    optimiser = torch.optim.AdamW(head.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1.5e-3, total_steps=steps, pct_start=0.08)
    recent = []
    for step in range(steps):
        pool, weights = pools[step % 2], chances[step % 2]
        pair = pool[random.choice(len(pool), p=weights / weights.sum())]
        with torch.autocast("cpu", torch.bfloat16):
            outputs = head(pair["features"])
        losses = _losses(outputs, pair)
        optimiser.zero_grad()
        sum(losses.values()).backward()
        nn.utils.clip_grad_norm_(head.parameters(), 2)
        optimiser.step()
        schedule.step()
        average.update_parameters(head)
        recent.append([loss.item() for loss in losses.values()])
        if (step + 1) % 250 == 0:
            report(step + 1, dict(zip(losses, np.mean(recent, axis=0).round(3).tolist())))
            recent.clear()
    save_file({name: values.half() for name, values in average.module.state_dict().items()}, output)


def _load(path):
    pair = {name: torch.as_tensor(values) for name, values in np.load(path).items()}
    instances = pair["instances"].long() + 1
    sizes = torch.bincount(instances.ravel())[instances]
    # A pendant or a far pillar has few cells, and would be taken for its background.
    smallness = torch.where(instances > 0, (_LARGE_THING / sizes).sqrt().clamp(1, 2.5), 1)
    return pair | {"features": pair["features"].bfloat16(), "smallness": smallness.half()}


def _losses(outputs, pair):
    is_thing = pair["classes"] >= SceneClass.THING
    # Things are few and small, and matter most.
    weights = 1 + 4 * is_thing
    distance_errors = (outputs["log_distance"][..., 0] - pair["log_distance"].nan_to_num(0, 0, 0)).abs()
    normal_errors = (outputs["normals"] - pair["normals"].nan_to_num()).abs().sum(2)
    indoors, kinds = outputs["indoors"], pair["kinds"][is_thing].long()
    return {
        "classes": 2
        * _cross_entropy(outputs["classes"], pair["classes"], (1 + 0.5 * is_thing) * pair["smallness"].float()),
        "layout": 2 * _cross_entropy(outputs["layout"], pair["layout"], 1 + 0.5 * is_thing),
        "kinds": 0.2 * _cross_entropy(outputs["kinds"][is_thing], kinds, _KIND_WEIGHTS[kinds]),
        "identity": 0.4 * _identity_loss(outputs["identity"], pair["instances"]),
        "log_distance": 2 * _mean(distance_errors, weights * pair["log_distance"].isfinite()),
        "normals": 0.3 * _mean(normal_errors, weights * pair["normals"][..., 0].isfinite()),
        "indoors": 0.1 * functional.binary_cross_entropy_with_logits(indoors, pair["is_indoors"].expand_as(indoors)),
    }


def _mean(values, weights):
    return (values * weights).sum() / weights.sum().clamp(min=1)


def _cross_entropy(logits, labels, weights):
    # With classes first, the softmax runs along contiguous cells.
    logs = functional.log_softmax(logits.movedim(-1, 0).contiguous(), 0)
    return _mean(-logs.gather(0, labels.long().clamp(min=0)[None])[0], weights * (labels != _UNKNOWN))


def _identity_loss(identity, instances):
    """Pull near cells of one thing together and push those of two apart: exp(-distance²) is the chance of one thing."""
    cells = (instances != _UNKNOWN).nonzero()
    if not len(cells):
        return identity.sum() * 0
    first = cells[torch.randint(len(cells), (_PAIRS,))]
    second = first + (torch.randn(_PAIRS, 2) * torch.rand(_PAIRS, 1) * _PAIR_REACH / 2).round().long()
    first, second = tuple(first.T), (second[:, 0].clamp(0, len(instances) - 1), second[:, 1] % instances.shape[1])
    squared = (identity[first] - identity[second]).square().sum(1) + 1e-3
    is_same = instances[first] == instances[second]
    losses = torch.where(is_same, squared.log1p(), -(-torch.expm1(-squared)).log())
    return _mean(losses, (instances[second] != _UNKNOWN) * torch.where(is_same, 1.0, 2.5))
