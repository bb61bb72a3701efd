"""Estimating area and accuracy from a labelled sample."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..assess.sampling.estimate import estimate_of
from ..assess.sampling.plan import count_for
from ..errors import check_range
from ..feedback import Feedback
from ..fields import AREA, Features, Field, in_unit
from ..io.vector.writer import write_features
from ..result import Result
from ..stats.stratified import Interval
from ..write.report import html
from ..write.report.estimate import ClassEstimate, Estimate
from ..write.staged import staged

_ACCURACIES = {"users": "User's accuracy", "prods": "Producer's accuracy"}
_FIELDS = [
    Field("class", "Class", "text"),
    Field("mapped_m2", "Mapped area (m²)"),
    replace(AREA, alias="Estimated area (m²)"),
    Field("area_low", "Area, at least (m²)"),
    Field("area_high", "Area, at most (m²)"),
    Field("area_se", "Standard error of the area (m²)"),
    *(
        Field(name + end, label + words)
        for name, label in _ACCURACIES.items()
        for end, words in (("", ""), ("_low", ", at least"), ("_high", ", at most"))
    ),
]


def run_estimatearea(
    samples: Features,
    outputs: Mapping[str, str],
    feedback: Feedback,
    inputs: Iterable[str] = (),
    wanted: str = "",
    precision: float = 20.0,
) -> Result:
    """Estimate areas and accuracies, with confidence intervals, from a labelled sample.

    `wanted` names the class that the numeric outputs describe. `precision` is the margin of error,
    in percent, for which a sample size is suggested.
    """
    check_range("PRECISION", precision, 0.1, 100)
    with staged(outputs, None, inputs, feedback) as staging:
        estimate = estimate_of(samples, feedback, wanted)
        feedback.advance(0.5)
        values = _values(estimate, precision)
        notes = [*feedback.notes]
        feedback.info(f"{estimate.sentence()} {estimate.warning}".strip())
        if values["SUGGESTED_COUNT"] > values["LABELLED_COUNT"]:
            feedback.info(
                f"For ±{precision:g}%, a sample needs about {values['SUGGESTED_COUNT']:,} points."
            )
        if "OUTPUT" in staging:
            named = {entry.name: entry for entry in (*estimate.change, *estimate.classes)}
            fields, rows = in_unit(_FIELDS, estimate.unit), list(map(_row, named.values()))
            write_features(staging["OUTPUT"], Features("areas", fields, rows), "none", feedback)
        if "OUTPUT_REPORT" in staging:
            sections = [
                estimate.headline(),
                html.warnings(feedback.warnings),
                *estimate.sections(),
                html.section("Notes", html.bullets(notes)),
            ]
            staging.write_text("OUTPUT_REPORT", html.page("Estimate of area", sections))
    return Result(staging.published(), values, feedback.warnings)


def _row(entry: ClassEstimate) -> list[object]:
    return [entry.name, entry.mapped, *entry.area[:4], *entry.users[:3], *entry.producers[:3]]


def _values(estimate: Estimate, precision: float) -> dict[str, float]:
    subject, count = estimate.subject, estimate.labelled
    area = subject.area
    reached = 50 * (area.high - area.low) / area.value if area.value else math.nan
    of_change = any(subject is entry for entry in estimate.change)
    accuracies: dict[str, Interval] = {
        "USERS": subject.users,
        "PRODUCERS": subject.producers,
        "OVERALL": estimate.overall if of_change else estimate.overall_by_class,
    }
    return {
        "AREA_M2": area.value,
        "AREA_LOW": area.low,
        "AREA_HIGH": area.high,
        "AREA_SE": area.error,
        "MAPPED_AREA": subject.mapped,
        **{
            f"{name}_{end}": value
            for name, interval in accuracies.items()
            for end, value in zip(("ACCURACY", "LOW", "HIGH"), interval)
        },
        "LABELLED_COUNT": count,
        "SUGGESTED_COUNT": count_for(precision, count, reached),
    }
