"""The user's examples of change and of no change, for the methods that learn from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...answers import UNKNOWN, changed_flags
from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import Features
from ...objects.population import Getter, Population


@dataclass(frozen=True)
class Examples:
    """One row for each object under an example. The `weights` of one example add up to 1."""

    values: np.ndarray
    changed: np.ndarray
    weights: np.ndarray
    example: np.ndarray


def example_flags(examples: Features | None) -> np.ndarray | None:
    """1, 0 or UNKNOWN for each example, once it is sure that both kinds are there."""
    if examples is None:
        return None
    field = examples.fields[0].name
    flags = changed_flags(examples.column(field), f"{examples.name} (field {field})")
    _require_both(flags, "on the images")
    return flags


def examples_of(
    population: Population, flags: np.ndarray, get: Getter | str, feedback: Feedback
) -> Examples:
    values, example, weights = population.marked(get)
    found = np.unique(example)
    _require_both(flags[found], "on valid, unmasked ground")
    lost = np.count_nonzero(flags != UNKNOWN) - len(found)
    if lost:
        feedback.warn(f"{lost} of the examples lie on nodata or under other examples; left out.")
    return Examples(values, flags[example] == 1, weights, example)


def _require_both(flags: np.ndarray, where: str) -> None:
    changed, unchanged = np.count_nonzero(flags == 1), np.count_nonzero(flags == 0)
    if not changed or not unchanged:
        raise ObjectChangeError(
            f"SAMPLES has {changed} changed and {unchanged} unchanged examples {where}, and both "
            f"kinds are needed. Add some {'unchanged' if changed else 'changed'} ones."
        )
