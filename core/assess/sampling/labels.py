"""Reading a labelled sample, and checking that it still is the one that was drawn."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...answers import UNKNOWN, as_text, flags_of
from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import (
    ARROW,
    CHANGED,
    MAP_CLASS,
    NO_CHANGE,
    OTHER_CHANGE,
    STRATUM,
    TRUE_CLASS,
    Features,
    Field,
)
from ...io.crs import normalise_crs
from ...stats.stratified import Sample
from .layer import (
    CLASS_AREA,
    FEW_POINTS,
    MAPPED,
    STRATUM_AREA,
    STRATUM_POINTS,
    TOTAL_AREA,
    UNIT,
    UNITS,
)
from .strata import NEAR

NOT_GIVEN = "(class not given)"
_CHANGE_BY_NAME = {CHANGED.name: 1, "change": 1, NO_CHANGE: 0, "no change": 0, NEAR: 0}
_ROUNDING = 1e-4  # of an area that went through a spreadsheet


@dataclass(frozen=True)
class Labels:
    """The labelled points of a sample.

    `changed` and `mapped` are booleans, or None unless they are known for all points.
    `true_classes` is empty unless some point has one. `drawn` counts each stratum's points.
    """

    sample: Sample
    strata: list[str]
    drawn: np.ndarray
    unit: str
    changed: np.ndarray | None
    mapped: np.ndarray | None
    map_classes: list[str]
    true_classes: list[str]
    class_areas: dict[str, float]


def read_labels(layer: Features, feedback: Feedback) -> Labels:
    """Read a sample's labels, and check that its strata are still those that were drawn."""
    if layer.find(STRATUM.name) is None or layer.find(STRATUM_AREA.name) is None:
        raise ObjectChangeError(
            f"{layer.name} is not an accuracy sample: it needs the fields {STRATUM.name} and "
            f"{STRATUM_AREA.name}, and has {', '.join(field.name for field in layer.fields)}. "
            "Draw one with 'Draw an accuracy sample'."
        )
    spelling: dict[str, str] = {}
    strata = _names(layer, STRATUM, spelling)
    map_classes = [a or b for a, b in zip(_names(layer, MAP_CLASS, spelling), strata)]
    true_classes = _names(layer, TRUE_CLASS, spelling)
    mapped, changed = flags_of(layer, MAPPED, UNKNOWN), flags_of(layer, CHANGED, UNKNOWN)
    labelled = (changed != UNKNOWN) | np.array([bool(name) for name in true_classes], bool)
    drawn = np.array([bool(name) for name in strata], bool)
    if (labelled & ~drawn).any():
        feedback.warn(
            f"{np.sum(labelled & ~drawn)} points of {layer.name} have no stratum. They were not "
            "drawn at random, and are left out."
        )
    if not (labelled & drawn).any():
        raise ObjectChangeError(
            f"No point of {layer.name} is labelled. Set the field {CHANGED.name} of each to 1 or 0."
        )
    if not any(true_classes) and 0 not in changed[drawn]:
        _report_no_unchanged(layer, changed[drawn], feedback)
    if layer.find(MAPPED.name) is None:
        mapped = np.array(
            [_CHANGE_BY_NAME.get(class_key(name), UNKNOWN) for name in strata], np.int8
        )
    names = sorted(set(strata) - {""}, key=class_order)
    position = {name: index for index, name in enumerate(names)}
    codes, used = np.array([position.get(name, UNKNOWN) for name in strata]), labelled & drawn
    sample = Sample(_areas(layer, names, codes), codes[used])
    counts = _counts(layer, names, codes, sample, feedback)
    change_by_class = {name: int(flag) for name, flag in zip(map_classes, mapped) if name}
    changed, true_classes = _completed(
        layer, changed, true_classes, change_by_class, used, feedback
    )
    if UNKNOWN in mapped[used] and not any(true_classes):
        feedback.warn(
            f"{layer.name} does not say which strata the map calls change, so the area is "
            f"estimated but no accuracy. Add a field {MAPPED.name} with 1 or 0 for each point."
        )
    areas = zip(map_classes, _numbers(layer, CLASS_AREA).tolist())
    return Labels(
        sample,
        names,
        counts,
        _unit(layer),
        changed[used] == 1 if UNKNOWN not in changed[used] else None,
        mapped[used] == 1 if UNKNOWN not in mapped[used] else None,
        [name for name, is_used in zip(map_classes, used) if is_used],
        [name for name, is_used in zip(true_classes, used) if is_used],
        {name: area for name, area in areas if math.isfinite(area)},
    )


def _report_no_unchanged(layer: Features, changed: np.ndarray, feedback: Feedback) -> None:
    """Warn that no point is labelled as unchanged, or refuse if some are blank.

    A blank may stand for 'no' or for 'not looked at', and the two estimates differ greatly.
    """
    problem = f"No point of {layer.name} is labelled as unchanged"
    if UNKNOWN in changed:
        raise ObjectChangeError(
            f"{problem}, and {np.sum(changed == UNKNOWN)} are blank, so all the ground would be "
            f"estimated as changed. If you ticked only the changes, set {CHANGED.name} to 0 for "
            "the others. If not, label more points."
        )
    feedback.warn(f"{problem}, so all the ground is estimated as changed. Check the labels.")


def class_key(value: Any) -> str:
    """Normalise a class name's case and arrow, and drop the apostrophe that CSV puts before -1."""
    return _tidy(value).lstrip("'").casefold()


def class_order(name: str) -> tuple[float, str]:
    """Give the key that sorts numbered classes by number, and then the others by name."""
    return int(name) if name.isdecimal() else math.inf, name.casefold()


def _names(layer: Features, field: Field, spelling: dict[str, str]) -> list[str]:
    """Read a field's names as each was first spelled in any field, or '' where there is none."""
    if layer.find(field.name) is None:
        return [""] * len(layer.rows)
    return [
        spelling.setdefault(class_key(value), _tidy(value)) for value in layer.column(field.name)
    ]


def _tidy(value: Any) -> str:
    return re.sub(r"\s*(?:->|→)\s*", ARROW, " ".join(as_text(value).split()))


def _numbers(layer: Features, field: Field) -> np.ndarray:
    """Read a field as numbers, with NaN where it is empty or missing."""
    numbers = np.full(len(layer.rows), np.nan)
    for row, value in enumerate([] if layer.find(field.name) is None else layer.column(field.name)):
        text = "" if value is None else str(value).strip()
        # One comma is a decimal mark, unless it might be separating thousands.
        plain = text if re.fullmatch(r"\d{1,3},\d{3}", text) else text.replace(",", ".")
        try:
            numbers[row] = float(plain or "nan")
        except ValueError:
            raise ObjectChangeError(
                f"Feature {row + 1} of {layer.name} has {text!r} as {field.name}. Write a plain "
                "number, without separators for thousands."
            ) from None
    return numbers


def _areas(layer: Features, names: Sequence[str], codes: np.ndarray) -> np.ndarray:
    """Read each stratum's area, and check that the areas are consistent with their total."""
    given, totals = _numbers(layer, STRATUM_AREA), _numbers(layer, TOTAL_AREA)
    for code, name in enumerate(names):
        stated = given[codes == code]
        if not (np.isfinite(stated).all() and 0 <= np.ptp(stated) < _ROUNDING * stated.min()):
            raise ObjectChangeError(
                f"The points of the stratum '{name}' in {layer.name} do not all have one positive "
                f"{STRATUM_AREA.name}. Restore it, and do not mix samples of different maps."
            )
    areas = np.array([given[codes == code][0] for code in range(len(names))])
    totals = totals[(codes != UNKNOWN) & np.isfinite(totals)]
    if not np.allclose(totals, areas.sum(), rtol=_ROUNDING**1.5, atol=len(names)):
        cause = (
            "A stratum has lost all its points. Use the whole sample, with no selection or filter."
            if areas.sum() < totals.min()
            else "A stratum's name or area was edited, or samples were mixed. Undo that."
        )
        raise ObjectChangeError(
            f"The strata of {layer.name} ({', '.join(map(repr, names))}) add up to "
            f"{areas.sum():,.0f}, but its {TOTAL_AREA.name} is {totals.max():,.0f}. {cause}"
        )
    return areas


def _counts(
    layer: Features, names: Sequence[str], codes: np.ndarray, sample: Sample, feedback: Feedback
) -> np.ndarray:
    """Count the points drawn in each stratum, and check that enough of them are labelled."""
    present, labelled = np.bincount(codes + 1)[1:], sample.counts
    given = np.nan_to_num(_numbers(layer, STRATUM_POINTS))
    drawn = np.array([int(given[codes == code].max()) or n for code, n in enumerate(present)])

    def listed(chosen: np.ndarray) -> str:
        rows = zip(names, labelled, drawn, chosen)
        return ", ".join(
            f"'{name}' ({n} of {whole})" for name, n, whole, is_chosen in rows if is_chosen
        )

    # A stratum of one pixel has one point, and needs no more.
    lacking = labelled < np.where([given[codes == c].max() == 1 for c in range(len(names))], 1, 2)
    if lacking.any():
        raise ObjectChangeError(
            f"Too few points are labelled in the strata {listed(lacking)} of {layer.name}, so "
            "nothing is known of that ground. Label more: each stratum needs two at the very least."
        )
    if (labelled > drawn).any():
        feedback.warn(
            f"More points are labelled than were drawn in {listed(labelled > drawn)}. Samples with "
            "different seeds may be merged, but copies of points make the interval too narrow."
        )
    if (labelled < drawn).any():
        feedback.warn(
            f"{np.maximum(drawn - labelled, 0).sum()} of the {drawn.sum()} points are unlabelled "
            f"or missing. The estimate uses the others: {listed(labelled < drawn)}. That is sound "
            "if you went in order, and biased if you skipped the hard ones."
        )
    few = (labelled < FEW_POINTS) & (sample.areas > sample.areas.sum() / 100)
    if few.any():
        feedback.warn(f"The interval is rough, with so few points in {listed(few)}. Label more.")
    return np.maximum(drawn, present)


def _completed(
    layer: Features,
    changed: np.ndarray,
    classes: list[str],
    change_by_class: dict[str, int],
    used: np.ndarray,
    feedback: Feedback,
) -> tuple[np.ndarray, list[str]]:
    """Fill in `changed` from the true class and the reverse, where one implies the other."""
    typed = {name for name, is_used in zip(classes, used) if name and is_used}
    if not typed:
        return changed, []
    pairs = any(ARROW in name for name in change_by_class)
    # Ground that keeps its class is one class of the map, however it was typed.
    classes = [NO_CHANGE if pairs and _is_stable(name) else name for name in classes]
    known = {NO_CHANGE: 0, OTHER_CHANGE: 1, **{name: 1 for name in typed if ARROW in name}}
    known |= change_by_class
    ends = {
        end
        for name in (NO_CHANGE, OTHER_CHANGE, *change_by_class)
        for end in name.casefold().split(ARROW)
    }
    if strange := sorted(name for name in typed if not set(name.casefold().split(ARROW)) <= ends):
        feedback.warn(
            f"These true classes are none of the map's: {', '.join(strange)}. Check their "
            f"spelling against: {', '.join(sorted(change_by_class))}."
        )
    implied = np.array([known.get(name, UNKNOWN) for name in classes])
    contradicted = np.flatnonzero(used & (implied != UNKNOWN) & (changed == 1 - implied))
    if len(contradicted):
        row = int(contradicted[0])
        raise ObjectChangeError(
            f"Feature {row + 1} of {layer.name} has {changed[row]} as {CHANGED.name}, which its "
            f"{TRUE_CLASS.name} '{classes[row]}' contradicts. Correct one, or empty it."
        )
    changed = np.where(changed == UNKNOWN, implied, changed)
    if (
        UNKNOWN in changed[used]
        and (changed[used] != UNKNOWN).any()
        and 1 in change_by_class.values()
    ):
        row = int(np.flatnonzero(used & (changed == UNKNOWN))[0])
        raise ObjectChangeError(
            f"Feature {row + 1} of {layer.name} has the {TRUE_CLASS.name} '{classes[row]}', and it "
            f"is not known whether that is change. Set its {CHANGED.name}, or use one of: "
            f"{', '.join(sorted(change_by_class))}."
        )
    stable = [name for name, is_change in change_by_class.items() if not is_change]
    usual = {0: stable[0]} if len(stable) == 1 else {}
    classes = [name or usual.get(flag, NOT_GIVEN) for name, flag in zip(classes, changed.tolist())]
    if blank := sum(name == NOT_GIVEN for name, is_used in zip(classes, used) if is_used):
        feedback.warn(
            f"{blank} labelled points have no {TRUE_CLASS.name}, so the classes' areas and "
            "accuracies are too low. Fill it in."
        )
    return changed, classes


def _is_stable(name: str) -> bool:
    before, arrow, after = name.casefold().partition(ARROW)
    return before == (after if arrow else NO_CHANGE)


def _unit(layer: Features) -> str:
    """Read the unit of the areas. A table that names none is in m², as its fields' names say."""
    words = set(map(class_key, _names(layer, UNIT, {}))) - {""}
    if not words:
        return "pixels" if any(layer.geometries) and not normalise_crs(layer.crs) else "m²"
    units = {UNITS.get(word, word) for word in words}
    if len(units) > 1 or not units <= set(UNITS.values()):
        raise ObjectChangeError(
            f"The {UNIT.name} of {layer.name} is {', '.join(sorted(words))}. Give all areas in one "
            f"of: {', '.join(UNITS)}."
        )
    return units.pop()
