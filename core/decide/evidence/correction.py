"""Kernel ridge regression on the examples, which corrects the errors of `detect`.

An object's margin runs from -1 for surely unwanted to 1 for surely wanted. The margin that `detect`
alone gives it is its prior.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ...arrays.matrices import product
from ...stats.clusters import squared_distances
from ...stats.robust import subsample
from ..shared.examples import Examples

# Kernel ridge regression, with its leave-one-out predictions in closed form.


@dataclass(frozen=True)
class KernelRidge:
    """A fitted model, which predicts a row as its kernel with the known ones × `coefficients`."""

    inverse: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def fit(cls, gram: np.ndarray, targets: np.ndarray, ridges: np.ndarray) -> KernelRidge:
        """Fit on the (n, n) kernel of the known rows. A row with a larger ridge is trusted less."""
        inverse = linalg.inv(gram.astype(np.float64) + np.diag(ridges))
        return cls(inverse, inverse @ targets)

    def left_out(self, targets: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Predict each row as if its whole group had been left out of the fit."""
        predictions = targets.astype(np.float64)
        for group in np.unique(groups):
            members = np.flatnonzero(groups == group)
            predictions[members] -= np.linalg.solve(
                self.inverse[np.ix_(members, members)], self.coefficients[members]
            )
        return predictions


#: A row holds an object's prior, its depth within `detect`'s change, and the features of its
#: parent, which begin with its position. Depth and position are in pixels.
PRIOR, DEPTH, FEATURES = 0, 1, slice(2, None)
POSITION, _APPEARANCE = slice(0, 2), slice(2, None)
# These two only bound the memory of a batch.
_CELLS_AT_ONCE = 2**17
_CORRECTIONS_AT_ONCE = 64
_SPATIAL_CUTOFF = 10  # spatial length scales, beyond which the local kernel is under exp(-10)
# The next three, and the unnamed numbers of the fit, were tuned like `Hyperparameters`.
_PSEUDO_EXAMPLES = 10
_MAX_SHIFT = 0.6
_BALANCED = (-1, 0)  # the range of the log odds of wanted examples that counts as balanced


@dataclass(frozen=True)
class Hyperparameters:
    """The hyperparameters of the kernel and of the prior, which users do not set.

    The kernel has two exponential terms. The global one carries an example to similar objects
    anywhere, and grows with the number of examples of the rarer class. The local one carries it to
    similar objects nearby.

    The values were tuned on simulated clicks and examples in the labelled benchmark scenes, and
    have no other source. The benchmark's study `constants` varies each of them.
    """

    #: The logarithm of score over threshold at which the prior is tanh(1) = 0.76.
    temperature: float = 2.4
    #: The global kernel's length scale, in whitened features.
    length_scale: float = 1.9
    #: A constant term of the global kernel, which lets the examples move all margins together.
    constant: float = 0.016
    #: How the global kernel's amplitude grows with the prior: strong evidence is corrected more.
    amplitude_slope: float = 0.26
    #: The local kernel's variance, and its length scales in whitened features and in pixels.
    local_variance: float = 0.3
    local_length_scale: float = 1.2
    spatial_length_scale: float = 45.0
    #: The regularisation of an example, and of a pseudo-example.
    ridge: float = 0.021
    pseudo_ridge: float = 0.32
    #: The regression's target is +`wanted_target` or -`unwanted_target`.
    wanted_target: float = 0.93
    unwanted_target: float = 1.1
    #: Added to the count of the rarer class, so that the global kernel acts from the first example.
    pseudo_count: float = 0.54
    #: The count of the rarer class at which the examples have half of their full influence.
    half_saturation: float = 3.5
    #: At full influence, the prior loses this share of its weight and is lowered by this offset.
    prior_decay: float = 0.75
    prior_offset: float = 0.18
    #: The further share of its weight that the prior loses if the examples are a random draw.
    random_prior_decay: float = 0.8
    #: For a random draw, the variance of a linear kernel on the prior, which refits its weight.
    linear_variance: float = 0.15
    #: For a random draw, the shift of the margins for each unit of log odds by which the examples
    #: overstate change, and by which they lie outside `_BALANCED`.
    prevalence_shift: float = 0.1
    imbalance_shift: float = 0.25

    def prior(self, strength: np.ndarray) -> np.ndarray:
        """Convert `detect`'s score over its threshold to a margin."""
        return np.tanh(
            np.log(np.maximum(strength, np.float32(1e-6))) / np.float32(self.temperature)
        )

    def strength(self, margin: np.ndarray) -> np.ndarray:
        """Convert a margin back to a score over its threshold, as the inverse of `prior`."""
        return np.exp(np.arctanh(margin.clip(-0.999, 0.999)) * np.float32(self.temperature))


@dataclass(frozen=True)
class Correction:
    """A fitted regression, whose margin is `prior_weight` × prior + `offset` + two kernel sums.

    `features` is (training rows, features), and both arrays of coefficients are (training rows,).
    """

    params: Hyperparameters
    features: np.ndarray
    global_coefficients: np.ndarray
    local_coefficients: np.ndarray
    prior_weight: float
    offset: float

    def predict(self, rows: np.ndarray) -> np.ndarray:
        """Predict the margin of each row, whose columns are PRIOR, DEPTH and FEATURES."""
        return next(margins_of([self], rows[:, PRIOR], rows[:, FEATURES], np.arange(len(rows))))


def margins_of(
    corrections: Sequence[Correction], prior: np.ndarray, features: np.ndarray, parents: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the margins that each correction predicts, as (objects,).

    `prior` is (objects,), and `parents` gives each object's row in `features`. The corrections of
    one model have most examples in common, so the kernels are computed once for a batch of them.
    """
    for first in range(0, len(corrections), _CORRECTIONS_AT_ONCE):
        batch = corrections[first : first + _CORRECTIONS_AT_ONCE]
        amplitude = _amplitude(batch[0].params, prior)
        for correction, global_sum, local_sum in zip(batch, *_kernel_sums(batch, features)):
            added = amplitude * global_sum.take(parents) + local_sum.take(parents)
            weight, offset = np.float32(correction.prior_weight), np.float32(correction.offset)
            yield weight * prior + offset + added


def _kernel_sums(corrections: Sequence[Correction], features: np.ndarray) -> np.ndarray:
    """Sum the global and the local kernel's terms, as (2, corrections, rows of `features`)."""
    params = corrections[0].params
    all_features = np.vstack([model.features for model in corrections])
    known, columns = np.unique(all_features, axis=0, return_inverse=True)
    owners = np.repeat(np.arange(len(corrections)), [len(model.features) for model in corrections])
    cells = owners, columns.ravel()
    global_weights, local_weights = np.zeros((2, len(corrections), len(known)), np.float32)
    np.add.at(global_weights, cells, np.concatenate([m.global_coefficients for m in corrections]))
    np.add.at(local_weights, cells, np.concatenate([m.local_coefficients for m in corrections]))
    close = np.flatnonzero(_within_reach(params, known, features) & local_weights.any(axis=0))
    sums = np.empty((2, len(corrections), len(features)), np.float32)
    step = max(_CELLS_AT_ONCE // len(known), 1)
    for start in range(0, len(features), step):
        part = slice(start, start + step)
        global_kernel, local_kernel = _kernels(params, known, features[part], close)
        sums[0, :, part] = product(global_weights, global_kernel)
        sums[1, :, part] = product(local_weights[:, close], local_kernel)
    return sums


def _within_reach(params: Hyperparameters, known: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Tell which training rows lie near enough to these objects for the local kernel to count."""
    places, reach = features[:, POSITION], _SPATIAL_CUTOFF * params.spatial_length_scale
    low, high = places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf)
    return np.all((known[:, POSITION] > low - reach) & (known[:, POSITION] < high + reach), axis=1)


def fit_correction(
    known: Examples, scene: np.ndarray, params: Hyperparameters, clicked: bool = False
) -> tuple[Correction, Callable[[], np.ndarray]]:
    """Fit the regression to the rows under the examples, given rows from all over the `scene`.

    Examples that were `clicked` are never treated as a random draw. Return the model, and a
    function that computes each known row's margin with its example left out.
    """
    wanted = float(known.weights[known.changed].sum())
    unwanted = float(known.weights[~known.changed].sum())
    minority, prior = min(wanted, unwanted), known.values[:, PRIOR]
    # Examples that correct the map lie where the prior is wrong, and say little about its general
    # quality. A random draw does, and is recognised by its examples on clearly unchanged ground.
    easy = ~known.changed & (prior < np.median(scene[:, PRIOR]))
    randomness = 0.0 if clicked else min(2 * float(known.weights[easy].sum()) / (unwanted + 4), 1)
    saturation = minority / (minority + params.half_saturation)
    prior_weight = 1 - params.prior_decay * saturation
    prior_weight *= 1 - params.random_prior_decay * randomness
    offset = -params.prior_offset * saturation
    count = minority + params.pseudo_count
    global_variance = count / (count + params.half_saturation)

    # Clearly unchanged ground joins as pseudo-examples, with its prior as the target, because a
    # review marks only candidates for change.
    pseudo = _clearly_unchanged(scene)
    if clicked:
        pseudo = np.vstack([pseudo, _interior(scene, known)])
    rows = np.vstack([known.values, pseudo])
    is_example = np.arange(len(rows)) < len(prior)
    answers = np.where(known.changed, params.wanted_target, -params.unwanted_target)
    targets = np.append(answers, pseudo[:, PRIOR])
    ridges = np.append(params.ridge / known.weights, np.full(len(pseudo), params.pseudo_ridge))

    features = rows[:, FEATURES]
    global_kernel, local_kernel = _kernels(params, features, features, np.arange(len(rows)))
    global_scale = global_variance**0.5 * _amplitude(params, rows[:, PRIOR])
    local_scale = params.local_variance**0.5 * is_example
    slope = randomness * params.linear_variance * rows[:, PRIOR]
    gram = (
        global_kernel * np.outer(global_scale, global_scale)
        + local_kernel * np.outer(local_scale, local_scale)
        + np.outer(slope, rows[:, PRIOR])
    )
    prior_mean = prior_weight * rows[:, PRIOR] + offset
    fit = KernelRidge.fit(gram, targets - prior_mean, ridges)
    scales = np.array([global_variance**0.5 * global_scale, local_scale**2])
    terms = (fit.coefficients * scales).astype(np.float32)
    prior_weight += float(fit.coefficients @ slope)
    model = Correction(params, features, terms[0], terms[1], prior_weight, offset)

    shift = 0.0
    if randomness and minority:
        shift = _prevalence_correction(model.predict(scene), wanted / unwanted, randomness, params)
    groups = np.append(known.example, np.full(len(pseudo), -1))

    def left_out() -> np.ndarray:
        return (fit.left_out(targets - prior_mean, groups) + prior_mean - shift)[is_example]

    return replace(model, offset=offset - shift), left_out


def feature_distances(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Compute the Euclidean distances between appearances, as (rows, others)."""
    first, second = rows[:, FEATURES][:, _APPEARANCE], others[:, FEATURES][:, _APPEARANCE]
    return np.sqrt(squared_distances(first, second))


def _kernels(
    params: Hyperparameters, known: np.ndarray, features: np.ndarray, close: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate the global kernel as (known, objects) and the local one as (close, objects).

    `close` lists the rows of `known` for which the local kernel is needed.
    """
    distance = np.sqrt(squared_distances(known[:, _APPEARANCE], features[:, _APPEARANCE]))
    down, across = (known[close, axis, None] - features[:, axis] for axis in (0, 1))
    exponent = np.sqrt(down * down + across * across) * np.float32(-1 / params.spatial_length_scale)
    exponent -= distance[close] * np.float32(1 / params.local_length_scale)
    global_kernel = np.exp(distance * np.float32(-1 / params.length_scale)) + np.float32(
        params.constant
    )
    return global_kernel, np.exp(np.maximum(exponent, -30))


def _amplitude(params: Hyperparameters, prior: np.ndarray) -> np.ndarray:
    return 1 + np.float32(params.amplitude_slope) * prior


def _clearly_unchanged(scene: np.ndarray) -> np.ndarray:
    """Pick pseudo-examples evenly from the lower ranks of the negative priors."""
    unchanged = scene[scene[:, PRIOR] < 0]
    ranks = np.linspace(0.02, 0.6, min(_PSEUDO_EXAMPLES, len(unchanged))) * len(unchanged)
    return unchanged[np.argsort(unchanged[:, PRIOR], kind="stable")[ranks.astype(int)]]


def _interior(scene: np.ndarray, known: Examples) -> np.ndarray:
    """Pick changed objects that lie deeper within their patch than any unwanted example.

    A user who rejects the rim of a burn, and not its middle, probably wants to keep the middle.
    """
    if known.changed.all():
        return scene[:0]
    deeper = scene[scene[:, DEPTH] > max(known.values[~known.changed, DEPTH].max(), 1)]
    return subsample(deeper, _PSEUDO_EXAMPLES)


def _prevalence_correction(
    margins: np.ndarray, odds: float, randomness: float, params: Hyperparameters
) -> float:
    """Compute how far to lower the margins because change is commoner in the examples.

    `odds` is wanted over unwanted examples, and `margins` come from all over the scene. A very
    imbalanced set also draws the whole regression towards its majority class, which is undone too.
    """
    imbalance = params.imbalance_shift * (np.log(odds) - np.clip(np.log(odds), *_BALANCED))
    shift = 0.0
    for _ in range(3):
        share = np.clip(np.mean(margins > shift), 0.01, 0.99)
        overstated = params.prevalence_shift * np.log(odds * (1 - share) / share)
        shift = float(np.clip(randomness * (overstated + imbalance), -_MAX_SHIFT, _MAX_SHIFT))
    return shift
