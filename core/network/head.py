"""The head that turns both dates' tokens into the probability of a new building.

One logistic regression says whether a building stands at a date. A building is new if one stands
at the later date, none stood at the earlier, and the two dates' tokens are unlike.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ..arrays.matrices import product
from ..errors import ObjectChangeError
from .resampling import triangle_filter
from .transformer import VisionTransformer, layer_norm

FILE_NAME = "building_head.json"
# The next five values were chosen in trials with whole data sets left out; see
# docs/reference/buildings.md.
#: The layers of the network that are run, out of twelve.
DEPTH = 10
#: The side of a patch on the ground, in metres.
PATCH_METRES = 5.0
#: The head answers for this many cells along each side of a patch.
CELLS = 2
#: A token votes on this many cells along each side, so also on its neighbours' nearest ones.
REACH = 4
#: An earlier building must be surer by these log odds, since scrub and bare soil often look built.
EARLIER_MARGIN = 1.0
#: The other date is looked at only in a window where a building stands with this probability, over
#: 3 × 3 cells. `benchmarks/buildings --study ablation` varies it.
LEAST_TO_COMPARE = 0.6
# An image is exposed so that this quantile of its values has this brightness, like a photograph.
_BRIGHT_QUANTILE, _BRIGHT = 0.99, 0.9


@dataclass(frozen=True, eq=False)
class Head:
    """`mean` and `deviation` standardise a token, and `weights` are (token width, REACH²).

    `bias` is added to the log odds of a building. `gate` is the intercept and the slope of the log
    odds of change on the cosine of the two dates' tokens. Roofs may `lean` by so many patches.
    """

    mean: np.ndarray
    deviation: np.ndarray
    weights: np.ndarray
    bias: np.ndarray
    gate: np.ndarray
    lean: np.ndarray

    @classmethod
    def read(cls, file: Path, width: int) -> Head:
        """Read a head for tokens of this width from its JSON file."""
        shapes = (width,), (width,), (width, REACH**2), (), (2,), ()
        try:
            stored = {"lean": 0, **json.loads(file.read_text(encoding="utf-8-sig"))}
            arrays = [np.array(stored[field.name], np.float32) for field in fields(cls)]
            if tuple(array.shape for array in arrays) != shapes:
                raise ValueError("its arrays have other shapes")
            if (
                not all(np.isfinite(array).all() for array in arrays)
                or arrays[1].min() <= 0
                or stored["lean"] not in (0, 1)
            ):
                raise ValueError("it holds impossible numbers")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ObjectChangeError(
                f"{file} is no head for the building model ({error}). Fit it again with "
                "training/fit-head, or move it away to use the plugin's own."
            ) from error
        return cls(*arrays)

    def write(self, file: Path) -> None:
        """Write JSON with five significant digits, one array to a line."""
        short = np.vectorize(lambda number: float(f"{number:.5g}"))
        lines = [
            f'"{field.name}": {json.dumps(short(getattr(self, field.name)).tolist())}'
            for field in fields(self)
        ]
        file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    @cached_property
    def identity(self) -> bytes:
        """A digest of all that its answers depend on, which includes the code of this package."""
        arrays = (np.asarray(getattr(self, field.name), "f4").tobytes() for field in fields(self))
        code = (file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
        return hashlib.sha256(b"".join([*arrays, *code])).digest()

    def probability(self, earlier: Callable[[], np.ndarray], later: np.ndarray) -> np.ndarray:
        """Map two dates' (rows, columns, width) tokens to (CELLS × rows, CELLS × columns).

        The `earlier` ones are asked for only if something stands at the later date.
        """
        now = (later - self.mean) / self.deviation
        stands = expit(votes(now, self.weights) + self.bias)
        if ndimage.uniform_filter(stands, 3).max() < LEAST_TO_COMPARE:
            return np.zeros(stands.shape, np.float32)
        then = (earlier() - self.mean) / self.deviation
        was_free = expit(EARLIER_MARGIN - votes(then, self.weights) - self.bias)
        unlike = expit(self.gate[0] + self.gate[1] * similarity(then, now, int(self.lean)))
        return (stands * was_free * unlike).astype(np.float32)


def exposure(values: np.ndarray) -> float:
    """Find the factor that takes a sample of an image's red, green and blue to about 0 to 1."""
    bright = float(np.quantile(values, _BRIGHT_QUANTILE))
    return _BRIGHT / bright if bright > 0 else 1.0


def tokens_of(network: VisionTransformer, image: np.ndarray) -> np.ndarray:
    """Give the head's input for an exposed (3, rows, columns) image."""
    return layer_norm(network(image.clip(0, 1)))


def votes(tokens: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Apply a transposed convolution to (..., rows, columns, width) tokens, giving their cells."""
    *leading, rows, cols, width = tokens.shape
    cast = product(tokens.reshape(-1, width), weights).reshape(*leading, rows, cols, REACH, REACH)
    cast = cast.swapaxes(-3, -2).reshape(*leading, rows * REACH, cols * REACH)
    return vote_matrix(rows) @ cast @ vote_matrix(cols).T


def vote_matrix(patches: int) -> np.ndarray:
    """Give the (cells, patches × REACH) matrix that adds up the votes along one axis.

    Past each end, the outermost token stands in for its missing neighbour.
    """
    voter, offset = (index.ravel() for index in np.mgrid[-1 : patches + 1, :REACH])
    cell = CELLS * voter + offset - (REACH - CELLS) // 2
    inside = (cell >= 0) & (cell < CELLS * patches)
    matrix = np.zeros((CELLS * patches, REACH * patches), np.float32)
    matrix[cell[inside], (voter.clip(0, patches - 1) * REACH + offset)[inside]] = 1
    return matrix


def similarity(first: np.ndarray, second: np.ndarray, lean: int = 0) -> np.ndarray:
    """Interpolate the cosine of two (..., rows, columns, width) arrays of tokens to their cells.

    Each token of the `second` takes its best match within `lean` patches.
    """
    first, second = (
        a / np.sqrt(np.einsum("...i,...i->...", a, a))[..., None] for a in (first, second)
    )
    rows, cols = first.shape[-3:-1]
    around = np.pad(first, [(0, 0)] * (first.ndim - 3) + [(lean, lean)] * 2 + [(0, 0)], "edge")
    cosine = np.max(
        [
            np.einsum("...i,...i->...", around[..., row : row + rows, col : col + cols, :], second)
            for row, col in np.ndindex(2 * lean + 1, 2 * lean + 1)
        ],
        axis=0,
    )
    down, across = (
        triangle_filter((np.arange(CELLS * patches) + 0.5) / CELLS, 1, patches)
        for patches in cosine.shape[-2:]
    )
    return down @ cosine @ across.T
