"""The forward pass gives what `transformers` gives."""

import json
import struct
from pathlib import Path

import numpy as np
from scipy import special

from objectchange.core.network.head import DEPTH
from objectchange.core.network.transformer import PATCH_SIZE, gelu_in_place, layer_norm
from objectchange.core.network.weights import load_network, parse_safetensors


def test_the_tokens_are_those_of_transformers(model_folder):
    """`benchmarks/network --record` stored the oracle's values."""
    expected = np.array(
        json.loads(Path(__file__).with_name("transformers_tokens.json").read_text())
    )
    image = np.random.RandomState(0).rand(3, 3 * PATCH_SIZE, 5 * PATCH_SIZE).astype("f4")
    tokens = load_network(model_folder, DEPTH)(image)
    assert tokens.shape == (3, 5, 384) and tokens.dtype == np.float32
    np.testing.assert_allclose(
        tokens[:, :, ::48].reshape(15, -1), expected, atol=0.005 * expected.std()
    )


def test_the_gelu_is_that_of_the_error_function():
    values = np.append(np.linspace(-12, 12, 9998), [-1e4, 1e4]).astype("f4").reshape(100, 100)
    np.testing.assert_allclose(
        gelu_in_place(values.copy()), values * special.ndtr(values), atol=3e-5, rtol=1e-6
    )


def test_layer_norm_standardises_each_token():
    tokens = np.random.default_rng(0).normal(3, 7, (4, 5, 64)).astype("f4")
    expected = (tokens - tokens.mean(-1, keepdims=True)) / tokens.std(-1, keepdims=True)
    np.testing.assert_allclose(layer_norm(tokens), expected, atol=1e-5)


def test_safetensors_arrays_are_found_by_their_offsets():
    header = {
        "__metadata__": {"format": "pt"},
        "second": {"dtype": "F32", "shape": [2, 1], "data_offsets": [4, 12]},
        "first": {"dtype": "F32", "shape": [1], "data_offsets": [0, 4]},
    }
    text = json.dumps(header).encode()
    arrays = parse_safetensors(struct.pack("<Q", len(text)) + text + struct.pack("<3f", 1, 2, 3))
    assert {name: array.tolist() for name, array in arrays.items()} == {
        "first": [1],
        "second": [[2], [3]],
    }
