"""Accuracy measures of an error matrix, whose rows are the reference and columns the result."""

from __future__ import annotations

import math

import numpy as np


def error_matrix(reference: np.ndarray, result: np.ndarray, classes: int = 2) -> np.ndarray:
    """Counts over the places where both have a class; a negative value is none."""
    known = (reference >= 0) & (result >= 0)
    pairs = reference[known].astype(np.intp) * classes + result[known]
    return np.bincount(pairs, minlength=classes * classes).reshape(classes, classes)


def kappa(matrix: np.ndarray) -> float:
    """Cohen's kappa; 1 where both maps show one and the same class throughout."""
    if not matrix.sum():
        return math.nan
    shares = matrix / matrix.sum()
    chance = float(shares.sum(axis=0) @ shares.sum(axis=1))
    return (float(np.trace(shares)) - chance) / (1 - chance) if chance < 1 else 1.0


def change_measures(matrix: np.ndarray) -> dict[str, float]:
    """For the classes unchanged and changed. A ratio of nothing to nothing is NaN."""
    (unchanged, false), (missed, hit) = matrix.tolist()

    def ratio(part: float, whole: float) -> float:
        return part / whole if whole else math.nan

    return {
        "TRUE_CHANGED": hit,
        "TRUE_UNCHANGED": unchanged,
        "FALSE_ALARMS": false,
        "MISSED_ALARMS": missed,
        "OVERALL_ERROR": false + missed,
        "OVERALL_ACCURACY": ratio(hit + unchanged, hit + unchanged + false + missed),
        "PRODUCERS_ACCURACY": ratio(hit, hit + missed),
        "USERS_ACCURACY": ratio(hit, hit + false),
        "PRODUCERS_ACCURACY_UNCHANGED": ratio(unchanged, unchanged + false),
        "USERS_ACCURACY_UNCHANGED": ratio(unchanged, unchanged + missed),
        "KAPPA": kappa(matrix),
        "F1": ratio(2 * hit, 2 * hit + false + missed),
        "IOU": ratio(hit, hit + false + missed),
    }
