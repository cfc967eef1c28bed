"""The forward pass of DINOv2-small (Oquab et al., 2023), a vision transformer."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array, Image
from ..steps import Step, Steps, within

# Tensors by their names in a safetensors file.
Weights = Mapping[str, Array]

PATCH = 14
# The blocks, counted from 1, whose outputs are joined.
TAPPED_BLOCKS = (6, 9, 12)
_HEADS = 6
# The mean and the deviation of the colours that it was trained on.
MEAN, DEVIATION = np.array([0.485, 0.456, 0.406], np.float32), np.array([0.229, 0.224, 0.225], np.float32)
# Attention is worked out for this many tokens at a time, so that its scores stay in the processor's cache.
_QUERIES = 256
_LOOKING = "Looking at the scene"


def patch_features(picture: Image, weights: Weights) -> Steps[Array]:
    """Return (rows, columns, 1152) features for the patches of an sRGB picture whose sides are multiples of `PATCH`."""
    rows, columns = picture.shape[0] // PATCH, picture.shape[1] // PATCH
    tokens = _embed(picture, rows, columns, weights)
    tapped = []
    for index in range(TAPPED_BLOCKS[-1]):
        start, end = index / TAPPED_BLOCKS[-1], (index + 1) / TAPPED_BLOCKS[-1]
        tokens = yield from within(start, end, _block(tokens, weights, f"encoder.layer.{index}"))
        if index + 1 in TAPPED_BLOCKS:
            tapped.append(layer_norm(tokens[1:], weights, "layernorm"))
    return np.concatenate(tapped, axis=1).reshape(rows, columns, -1)


def linear(values: Array, weights: Weights, name: str) -> Array:
    """Apply a fully connected layer along the last axis."""
    matrix = weights[f"{name}.weight"].reshape(len(weights[f"{name}.bias"]), -1)
    product = values.reshape(-1, values.shape[-1]) @ matrix.T
    product += weights[f"{name}.bias"]
    return product.reshape(*values.shape[:-1], -1)


def layer_norm(values: Array, weights: Weights, name: str) -> Array:
    centred = values - values.mean(axis=-1, keepdims=True)
    centred /= np.sqrt(np.square(centred).mean(axis=-1, keepdims=True) + np.float32(1e-6))
    return centred * weights[f"{name}.weight"] + weights[f"{name}.bias"]


def gelu(values: Array) -> Array:
    """Apply the Gaussian error linear unit, in its tanh form. It works in place, as the arrays are large."""
    gate = np.square(values)
    gate *= np.float32(0.044715 * np.sqrt(2 / np.pi))
    gate += np.float32(np.sqrt(2 / np.pi))
    gate *= values
    np.tanh(gate, out=gate)
    gate += 1
    gate *= values
    gate /= 2
    return gate


def _embed(picture: Image, rows: int, columns: int, weights: Weights) -> Array:
    """Return the class token and a token for each patch, with their positions added."""
    pixels = ((picture - MEAN) / DEVIATION).astype(np.float32).reshape(rows, PATCH, columns, PATCH, 3)
    patches = pixels.transpose(0, 2, 4, 1, 3).reshape(rows * columns, -1)
    tokens = linear(patches, weights, "embeddings.patch_embeddings.projection")
    positions = weights["embeddings.position_embeddings"][0]
    side = round(np.sqrt(len(positions) - 1))
    by_row = _bicubic_weights(side, rows) @ positions[1:].reshape(side, -1)
    tokens += (_bicubic_weights(side, columns) @ by_row.reshape(rows, side, -1)).reshape(tokens.shape)
    return np.vstack([weights["embeddings.cls_token"][0] + positions[:1], tokens])


def _bicubic_weights(old: int, new: int) -> Array:
    """Return the (new, old) matrix of Keys' cubic convolution with a = -0.75, by which DINOv2 resizes positions."""
    centres = (np.arange(new) + 0.5) * old / new - 0.5
    taps = np.floor(centres).astype(np.intp)[:, None] + np.arange(-1, 3)
    x = np.abs(centres[:, None] - taps)
    kernel = np.where(x <= 1, (1.25 * x - 2.25) * x * x + 1, -0.75 * (((x - 5) * x + 8) * x - 4))
    matrix = np.zeros((new, old), np.float32)
    np.add.at(matrix, (np.arange(new)[:, None], taps.clip(0, old - 1)), kernel)
    return matrix


def _block(tokens: Array, weights: Weights, name: str) -> Steps[Array]:
    """Run one block in small steps: it takes seconds where Blender's numpy has no fast BLAS."""
    yield Step(0.0, _LOOKING)
    attended = yield from _attention(layer_norm(tokens, weights, f"{name}.norm1"), weights, f"{name}.attention")
    tokens = tokens + attended * weights[f"{name}.layer_scale1.lambda1"]
    yield Step(0.7, _LOOKING)
    hidden = gelu(linear(layer_norm(tokens, weights, f"{name}.norm2"), weights, f"{name}.mlp.fc1"))
    yield Step(0.85, _LOOKING)
    return tokens + linear(hidden, weights, f"{name}.mlp.fc2") * weights[f"{name}.layer_scale2.lambda1"]


def _attention(tokens: Array, weights: Weights, name: str) -> Steps[Array]:
    queries, keys, values = (
        linear(tokens, weights, f"{name}.attention.{part}").reshape(len(tokens), _HEADS, -1)
        for part in ("query", "key", "value")
    )
    queries /= np.float32(np.sqrt(queries.shape[-1]))
    mixed = np.empty_like(values)
    for head in range(_HEADS):
        yield Step(0.1 + 0.6 * head / _HEADS, _LOOKING)
        # A column of ones gives the softmax's sum in the same product.
        with_ones = np.column_stack([values[:, head], np.ones(len(tokens), np.float32)])
        for start in range(0, len(tokens), _QUERIES):
            scores = queries[start : start + _QUERIES, head] @ keys[:, head].T
            scores -= scores.max(axis=1, keepdims=True)
            sums = np.exp(scores, out=scores) @ with_ones
            mixed[start : start + _QUERIES, head] = sums[:, :-1] / sums[:, -1:]
    return linear(mixed.reshape(len(tokens), -1), weights, f"{name}.output.dense")
