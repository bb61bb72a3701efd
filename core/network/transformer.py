"""The forward pass of DINOv2, a vision transformer (Oquab et al. 2023, arXiv:2304.07193).

The arrays are named as in the checkpoints that its authors publish for `transformers`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays.matrices import product
from ..feedback import checkpoint

# These four come from the checkpoint's config.json and preprocessor_config.json.
PATCH_SIZE = 14
_HEAD_WIDTH = 64
_EPSILON = 1e-6
_INPUT_MEAN, _INPUT_DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], "f4")
# The normal distribution is the logistic function of x (c0 + c1 x² + c2 x⁴), to within 3e-5 of
# the GELU. This is a minimax fit, since numpy has no error function and scipy's is slow.
_GELU_FIT = (1.59501576, 0.0740113, -0.00070303)
_GELU_RANGE = 6.0  # Beyond this the distribution is 0 or 1 in float32.
_CUBIC = -0.75  # PyTorch's parameter of bicubic interpolation.
_ROWS_IN_CACHE = 64  # The steps of a GELU on this many tokens stay in the processor's cache.


class Linear(NamedTuple):
    """A fully connected layer, with `weight` as (outputs, inputs)."""

    weight: np.ndarray
    bias: np.ndarray

    def __call__(self, tokens: np.ndarray) -> np.ndarray:
        """Map (tokens, inputs) to (tokens, outputs)."""
        result = product(tokens, self.weight.T)
        result += self.bias
        return result

    def after_affine(self, gain: np.ndarray, offset: np.ndarray) -> Linear:
        """Absorb a gain and an offset of each input."""
        return Linear(self.weight * gain, self.bias + product(self.weight, offset))

    def scaled(self, gain: np.ndarray | float) -> Linear:
        """Absorb a gain of each output."""
        return Linear(self.weight * np.reshape(np.float32(gain), (-1, 1)), self.bias * gain)


@dataclass(frozen=True)
class Block:
    """One layer. The gains of its normalisations and of LayerScale are folded into the weights."""

    query_key_value: Linear
    projection: Linear
    expansion: Linear
    contraction: Linear

    @classmethod
    def from_checkpoint(cls, arrays: Mapping[str, np.ndarray], index: int) -> Block:
        """Take the layer of this index, counted from 0."""
        prefix = f"encoder.layer.{index}."

        def linear(name: str) -> Linear:
            return Linear(arrays[f"{prefix}{name}.weight"], arrays[f"{prefix}{name}.bias"])

        query, key, value = (linear(f"attention.attention.{n}") for n in ("query", "key", "value"))
        joined = Linear(*map(np.concatenate, zip(query.scaled(_HEAD_WIDTH**-0.5), key, value)))
        return cls(
            joined.after_affine(*linear("norm1")),
            linear("attention.output.dense").scaled(arrays[f"{prefix}layer_scale1.lambda1"]),
            linear("mlp.fc1").after_affine(*linear("norm2")),
            linear("mlp.fc2").scaled(arrays[f"{prefix}layer_scale2.lambda1"]),
        )

    def __call__(self, tokens: np.ndarray) -> np.ndarray:
        """Transform (tokens, width) features."""
        tokens = tokens + self.projection(_attention(self.query_key_value(layer_norm(tokens))))
        return tokens + self.contraction(gelu_in_place(self.expansion(layer_norm(tokens))))


@dataclass(frozen=True)
class VisionTransformer:
    """`positions` are the embeddings of the patches' places, as (rows, columns, width)."""

    embedding: Linear
    class_token: np.ndarray
    positions: np.ndarray
    blocks: tuple[Block, ...]

    @classmethod
    def from_checkpoint(cls, arrays: Mapping[str, np.ndarray], depth: int) -> VisionTransformer:
        """Take the first `depth` layers. The result does not keep `arrays` alive."""
        kernel = arrays["embeddings.patch_embeddings.projection.weight"]
        bias = arrays["embeddings.patch_embeddings.projection.bias"]
        positions = arrays["embeddings.position_embeddings"][0].copy()
        side = round((len(positions) - 1) ** 0.5)
        return cls(
            Linear(kernel.reshape(len(kernel), -1).copy(), bias.copy()),
            arrays["embeddings.cls_token"][0] + positions[0],
            positions[1:].reshape(side, side, -1),
            tuple(Block.from_checkpoint(arrays, index) for index in range(depth)),
        )

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """Give the patch tokens after the last layer, as (patch rows, patch columns, width).

        `image` is (3, rows, columns): red, green and blue from 0 to 1, in whole patches.
        """
        rows, cols = (side // PATCH_SIZE for side in image.shape[1:])
        image = (image - _INPUT_MEAN[:, None, None]) / _INPUT_DEVIATION[:, None, None]
        patches = image.astype(np.float32).reshape(3, rows, PATCH_SIZE, cols, PATCH_SIZE)
        tokens = self.embedding(patches.transpose(1, 3, 0, 2, 4).reshape(rows * cols, -1))
        tokens = np.concatenate([self.class_token, tokens + self._positions(rows, cols)])
        for block in self.blocks:
            checkpoint()
            tokens = block(tokens)
        return tokens[1:].reshape(rows, cols, -1)

    def _positions(self, rows: int, cols: int) -> np.ndarray:
        """Resample the position embeddings to (rows × columns, width)."""
        side = len(self.positions)
        down = product(_bicubic(side, rows), self.positions.reshape(side, -1))
        across = _bicubic(side, cols)
        return np.concatenate([product(across, row.reshape(side, -1)) for row in down])


def layer_norm(tokens: np.ndarray) -> np.ndarray:
    """Give each token, along the last axis, a mean of 0 and a variance of 1."""
    centred = tokens - tokens.mean(axis=-1, keepdims=True)
    variance = np.einsum("...i,...i->...", centred, centred) / np.float32(tokens.shape[-1])
    centred /= np.sqrt(variance + np.float32(_EPSILON))[..., None]
    return centred


def gelu_in_place(values: np.ndarray) -> np.ndarray:
    """Multiply (tokens, width) float32 values by their normal distribution function."""
    linear, cubic, quintic = (np.float32(-factor) for factor in _GELU_FIT)
    for start in range(0, len(values), _ROWS_IN_CACHE):
        part = values[start : start + _ROWS_IN_CACHE]
        bounded = np.clip(part, -_GELU_RANGE, _GELU_RANGE)
        square = bounded * bounded
        exponent = square * quintic
        exponent += cubic
        exponent *= square
        exponent += linear
        exponent *= bounded
        np.exp(exponent, out=exponent)
        exponent += 1
        part /= exponent
    return values


def _attention(query_key_value: np.ndarray) -> np.ndarray:
    """Apply multi-head self-attention to (tokens, 3 × width), whose queries are scaled already."""
    count = len(query_key_value)
    heads = query_key_value.reshape(count, 3, -1, _HEAD_WIDTH).transpose(2, 1, 0, 3)
    # A column of ones beside the values has the product add up the softmax's divisor too.
    values_and_ones = np.ones((count, _HEAD_WIDTH + 1), np.float32)
    results = []
    for queries, keys, values in np.ascontiguousarray(heads):
        # With the keys down the rows, numpy takes each query's maximum in vector instructions.
        weights = product(keys, queries.T)
        weights -= weights.max(axis=0)
        np.exp(weights, out=weights)
        values_and_ones[:, :-1] = values
        sums = product(weights.T, values_and_ones)
        results.append(sums[:, :-1] / sums[:, -1:])
    return np.concatenate(results, axis=1)


def _bicubic(source: int, target: int) -> np.ndarray:
    """Give the (target, source) matrix that resamples one axis as PyTorch's `interpolate` does."""
    centres = (np.arange(target) + 0.5) * source / target - 0.5
    taps = np.floor(centres).astype(int)[:, None] + np.arange(-1, 3)
    distance = np.abs(centres[:, None] - taps)
    near = ((_CUBIC + 2) * distance - (_CUBIC + 3)) * distance**2 + 1
    far = _CUBIC * (((distance - 5) * distance + 8) * distance - 4)
    matrix = np.zeros((target, source), np.float32)
    places = np.arange(target)[:, None], np.clip(taps, 0, source - 1)
    np.add.at(matrix, places, np.where(distance <= 1, near, far))
    return matrix
