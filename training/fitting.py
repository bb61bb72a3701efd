"""Fitting the head by penalised maximum likelihood."""

from __future__ import annotations

import numpy as np
from examples import Examples
from scipy import optimize
from scipy.special import expit

from objectchange.core.network.head import (
    EARLIER_MARGIN,
    REACH,
    Head,
    similarity,
    vote_matrix,
    votes,
)

# Both were chosen with whole data sets left out; see docs/reference/buildings.md.
_RIDGE = 0.03
_WEIGHT_OF_NEW = 2.0
_LEAN = 1  # patches
_ITERATIONS = 40
# The bias and the gate are optimised in this unit, which gives them about the weights' curvature.
_SCALAR_UNIT = 10.0
#: The earlier and the later image of each pair within a view. Only the first has new buildings:
#: the second is the same backwards, and the others show one date twice.
_PAIRS = ((0, 1), (1, 0), (1, 2), (2, 1))


def fit_head(examples: Examples) -> Head:
    """Fit the weights, the bias and the gate together, by L-BFGS."""
    tokens = examples.tokens.astype(np.float32)
    rows = tokens.reshape(-1, tokens.shape[-1])
    mean = rows.mean(axis=0, dtype=np.float64).astype(np.float32)
    rows -= mean
    deviation = np.sqrt(np.einsum("ij,ij->j", rows, rows) / np.float32(len(rows)))
    rows /= deviation
    cosines = [similarity(tokens[:, earlier], tokens[:, later], _LEAN) for earlier, later in _PAIRS]
    start = np.zeros(len(mean) * REACH**2 + 3)
    found = optimize.minimize(
        loss_and_gradient,
        start,
        (examples._replace(tokens=tokens), cosines),
        "L-BFGS-B",
        jac=True,
        options={"maxiter": _ITERATIONS},
    )
    return Head(mean, deviation, *_unpacked(found.x), np.array(_LEAN))


def loss_and_gradient(
    parameters: np.ndarray, examples: Examples, cosines: list[np.ndarray]
) -> tuple[float, np.ndarray]:
    """Give the penalised cross-entropy of all pairs, on standardised tokens, and its gradient."""
    weights, bias, gate = _unpacked(parameters)
    log_odds = votes(examples.tokens, weights) + bias
    by_log_odds, by_gate = np.zeros_like(log_odds), np.zeros(2)
    loss, cells = _RIDGE * float(np.sum(weights**2)), np.float32(examples.new.size)
    for index, ((earlier, later), cosine) in enumerate(zip(_PAIRS, cosines)):
        new = examples.new * np.float32(index == 0)
        positive, negative = _WEIGHT_OF_NEW * new / cells, (examples.labelled - new) / cells
        stands, was_free = expit(log_odds[:, later]), expit(EARLIER_MARGIN - log_odds[:, earlier])
        unlike = expit(gate[0] + gate[1] * cosine)
        chance = (stands * was_free * unlike).clip(1e-12, 1 - 1e-6)
        loss -= np.sum(positive * np.log(chance) + negative * np.log1p(-chance), dtype=np.float64)
        by_log_chance = negative * chance / (1 - chance) - positive
        by_log_odds[:, later] += by_log_chance * (1 - stands)
        by_log_odds[:, earlier] -= by_log_chance * (1 - was_free)
        by_unlike = by_log_chance * (1 - unlike)
        by_gate += by_unlike.sum(), (by_unlike * cosine).sum()
    by_weights = _gradient_of_votes(examples.tokens, by_log_odds) + 2 * _RIDGE * weights
    by_scalars = _SCALAR_UNIT * np.append(by_log_odds.sum(), by_gate)
    return loss, np.append(by_weights, by_scalars)


def _gradient_of_votes(tokens: np.ndarray, by_cells: np.ndarray) -> np.ndarray:
    """Carry a gradient by the cells back through `votes`, to one by its weights."""
    rows, cols, width = tokens.shape[-3:]
    by_votes = (vote_matrix(rows).T @ by_cells @ vote_matrix(cols)).reshape(
        -1, rows, REACH, cols, REACH
    )
    return tokens.reshape(-1, width).T @ by_votes.swapaxes(2, 3).reshape(-1, REACH**2)


def _unpacked(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    scalars = (_SCALAR_UNIT * parameters[-3:]).astype(np.float32)
    return parameters[:-3].astype(np.float32).reshape(-1, REACH**2), scalars[0], scalars[1:]
