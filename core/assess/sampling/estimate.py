"""The areas and accuracies that a sample's labels give."""

from __future__ import annotations

import numpy as np

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import CHANGED, NO_CHANGE, TRUE_CLASS, Features
from ...stats.stratified import UNDEFINED, Interval, Sample
from ...write.report.estimate import ClassEstimate, Estimate, StratumCount
from .labels import Labels, class_key, class_order, read_labels

# By judgement: with this few positives in the stratum that dominates the variance, the estimate of
# that variance is itself unreliable.
_FEW_POSITIVES = 2


def estimate_of(layer: Features, feedback: Feedback, wanted: str = "") -> Estimate:
    """Estimate areas and accuracies from a labelled sample.

    The estimate's subject is the `wanted` class, or else all change, or else the first class.
    """
    labels = read_labels(layer, feedback)
    sample, changed, mapped = labels.sample, labels.changed, labels.mapped
    change, overall = [], UNDEFINED
    if changed is not None:
        change = [
            _of_class(sample, CHANGED.name, mapped, changed),
            _of_class(sample, NO_CHANGE, None if mapped is None else ~mapped, ~changed),
        ]
        overall = UNDEFINED if mapped is None else sample.share(mapped == changed)
    classes = _by_class(labels)
    right = np.array([a == b for a, b in zip(labels.map_classes, labels.true_classes)])
    if not classes and not set(labels.map_classes) <= {CHANGED.name, NO_CHANGE}:
        feedback.info(f"For the area of each class, fill in the field {TRUE_CLASS.name}.")
    subject = _subject(change, classes, wanted, feedback)
    found = changed if change and subject is change[0] else None
    if found is None:
        found = np.array(labels.true_classes) == subject.name
    positives = sample.sums(found).astype(int)
    strata = zip(
        labels.strata,
        *(column.tolist() for column in (sample.areas, labels.drawn, sample.counts, positives)),
    )
    return Estimate(
        labels.unit,
        subject,
        change,
        overall,
        classes,
        sample.share(right) if classes else UNDEFINED,
        [StratumCount(*row) for row in strata],
        _warning(subject.area, sample, labels.strata, positives),
    )


def _of_class(
    sample: Sample,
    name: str,
    mapped: np.ndarray | None,
    true: np.ndarray,
    area: float | None = None,
) -> ClassEstimate:
    """Estimate one class. Without its mapped `area`, it is taken to consist of whole strata."""
    if mapped is None:
        return ClassEstimate(name, np.nan, sample.area(true), UNDEFINED, UNDEFINED)
    return ClassEstimate(
        name,
        float(sample.areas @ sample.means(mapped)) if area is None else area,
        sample.area(true),
        sample.users_accuracy(mapped, true),
        sample.producers_accuracy(mapped, true),
    )


def _by_class(labels: Labels) -> list[ClassEstimate]:
    if not labels.true_classes:
        return []
    mapped, true = np.array(labels.map_classes), np.array(labels.true_classes)
    # A small class of a shared stratum may be on the map and yet have no point.
    unsampled = np.nan if labels.class_areas else None
    return [
        _of_class(
            labels.sample,
            name,
            mapped == name,
            true == name,
            labels.class_areas.get(name, unsampled),
        )
        for name in sorted({*labels.map_classes, *labels.true_classes}, key=class_order)
    ]


def _subject(
    change: list[ClassEstimate], classes: list[ClassEstimate], wanted: str, feedback: Feedback
) -> ClassEstimate:
    if wanted:
        for entry in (*classes, *change):
            if class_key(entry.name) == class_key(wanted):
                return entry
        names = ", ".join(dict.fromkeys(entry.name for entry in (*change, *classes)))
        raise ObjectChangeError(
            f"CLASS is {wanted!r}, which no label names. Fill in {TRUE_CLASS.name}, or choose "
            f"among: {names}."
        )
    if change:
        return change[0]
    first = next(entry for entry in classes if entry.mapped > 0)
    feedback.warn(
        f"Not every label says whether its point changed, so the figures are those of the first "
        f"class, '{first.name}'. Choose another in CLASS."
    )
    return first


def _warning(area: Interval, sample: Sample, names: list[str], positives: np.ndarray) -> str:
    """Return a caveat about the confidence interval, or '' if it needs none."""
    counts = sample.counts
    if area.widened:
        widest = int(np.argmax(np.isin(positives / counts, (0, 1)) * sample.areas / counts))
        return (
            f"All {counts[widest]} labels of the stratum '{names[widest]}' agree. The interval is "
            "widened to allow for what a sample of that size can miss."
        )
    variances = sample.areas**2 * positives * (counts - positives) / counts**3
    largest = int(variances.argmax())
    if positives[largest] > _FEW_POSITIVES or 2 * variances[largest] <= variances.sum():
        return ""
    return (
        f"The confidence interval depends on only {positives[largest]} of the {counts[largest]} "
        f"points in '{names[largest]}', so its upper end is uncertain. Label more points."
    )
