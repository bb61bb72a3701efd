"""Applying a review, then totalling and reporting what is left."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ..answers import as_text
from ..assess.delivery.answer import (
    affected_sentence,
    changed_sentence,
    title_of,
    unmatched_sentence,
)
from ..assess.delivery.burn import perimeter_of, write_severity
from ..assess.delivery.checks import Check, Overlay
from ..assess.delivery.layers import write_layer
from ..assess.delivery.tables import Tables
from ..assess.delivery.visibility import Visibility
from ..assess.review import Review, applied
from ..assess.sampling.estimate import estimate_of
from ..assess.totals import (
    area_unit,
    counted_twice,
    kinds_of,
    seen_area,
    total_tables,
    totals_of,
    zone_names,
)
from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import (
    ACCEPTED,
    AREA,
    POLYGON_ID,
    REJECTED,
    REVIEW,
    SCREENING,
    STRATUM,
    YES,
    Features,
    is_dated,
)
from ..io.vector.geometry import grid_over
from ..io.vector.overlay import Plane
from ..io.vector.spreadsheet import check_spreadsheet_format, write_spreadsheet
from ..open.imagery import Imagery
from ..open.session import Session
from ..result import Result
from ..series.report import by_month, losses_in
from ..write.report.estimate import Estimate
from ..write.report.final import FinalReport, ReviewCounts, Total
from ..write.report.reviewed_map import ReviewedMap
from ..write.report.settings import Settings
from ..write.staged import staged
from ..write.units import area_text, percent

__all__ = ["Background", "Review", "run_summarise"]

_SPREADSHEET = "OUTPUT_SPREADSHEET"
_AREA_TOLERANCE = 0.01  # By judgement, areas that differ by less than this share agree.


@dataclass(frozen=True)
class Background:
    """Optional context for the report: the images, a labelled sample and the area studied.

    Each of `checks` has the outputs AFFECTED_0, UNMATCHED_0 and so on.
    """

    imagery: Imagery | None = None
    samples: Features | None = None
    study_area: float | None = None
    title: str = ""
    settings: Settings = field(default_factory=Settings)
    checks: Sequence[Check] = ()


def run_summarise(
    review: Review,
    outputs: Mapping[str, str],
    feedback: Feedback,
    inputs: Iterable[str] = (),
    background: Background | None = None,
) -> Result:
    """Apply a review, and write the final polygons, their totals and the report.

    The result's outputs have the sentences of the ANSWER too.
    """
    given = background or Background()
    if outputs.get(_SPREADSHEET):
        check_spreadsheet_format(_SPREADSHEET, Path(outputs[_SPREADSHEET]))
    with ExitStack() as stack:
        staging = staged(outputs, given.imagery, inputs, feedback, [_SPREADSHEET])
        stack.enter_context(staging)
        workers = stack.enter_context(closing(Workers(Compute(), feedback)))
        estimate = _estimate(given.samples, feedback)
        layers = [layer for layer in (review.polygons, review.rectangles, review.zones) if layer]
        if not any(any(layer.geometries) for layer in layers):
            layers += [check.features for check in given.checks]
        grid = workers.call(lambda: grid_over(layers, 1024))
        feedback.advance(0.1)
        reviewed, kept, geometry = workers.call(lambda: applied(review, grid, feedback))
        with feedback.stage(0.2, 0.6):
            visibility = Visibility.of(review.polygons, given.imagery, stack, feedback)
        staging.protect(visibility.files)
        if review.zones or given.checks:
            visibility.warn_if_unknown(feedback)
        final, plane = reviewed.subset(kept), Plane.around(grid)
        kinds, seen = kinds_of(final), workers.call(lambda: visibility.cover(plane))
        names, unit = zone_names(review.zones, review.zone_field), area_unit(grid, visibility)
        totals = workers.call(lambda: totals_of(final, review.zones, names, grid, seen, feedback))
        _warn_of_overlaps(workers.call(lambda: counted_twice(final, grid)), feedback)
        if visibility.session and seen:
            _check_seen(
                totals[0].area, workers.call(lambda: seen_area(final, plane, seen)), feedback
            )
        whole = given.study_area or _analysed_area(visibility, unit, feedback)
        totals[0] = overall = _with_whole(totals[0], whole, estimate, unit, feedback)
        write = partial(write_layer, staging, unit=unit, feedback=feedback)
        checked, answers = [], []
        if given.checks:
            overlay = workers.call(lambda: Overlay(final, kinds, plane, seen))
            for number, check in enumerate(given.checks):
                checked.append(workers.call(partial(overlay.check, check, feedback)))
                write(f"AFFECTED_{number}", checked[-1].layer)
                if f"UNMATCHED_{number}" in staging:
                    outside = workers.call(partial(overlay.unmatched, check))
                    write(f"UNMATCHED_{number}", outside, geometry=geometry)
                    answers.append(
                        unmatched_sentence(len(outside.rows), len(kinds), kinds, check.noun)
                    )
            answers = answers or [affected_sentence(checked, kinds, unit)]
        answers.insert(0, changed_sentence(overall, unit))
        caveats = [SCREENING] * is_dated(final)
        feedback.advance(0.8)
        write("OUTPUT", final, geometry=geometry)
        write("OUTPUT_REVIEWED", reviewed, geometry=geometry)
        for name, table in total_tables(totals).items():
            write(name, table, geometry="none")
        if "OUTPUT_PERIMETER" in staging:
            perimeter = workers.call(lambda: perimeter_of(final, grid))
            write("OUTPUT_PERIMETER", perimeter, geometry="multipolygon")
        if "OUTPUT_SEVERITY" in staging:
            write_severity(final, kinds, visibility.seen, staging["OUTPUT_SEVERITY"])
        title, tables = given.title or title_of(kinds, "Change report"), Tables(unit)
        if _SPREADSHEET in staging:
            summary = [title, *answers, *caveats, *given.settings.worded(feedback.warnings)]
            sheets = tables.spreadsheet(summary, final, totals, checked)
            main = tables.by_zone(totals) if review.zones else tables.by_class(overall)
            write_spreadsheet(staging[_SPREADSHEET], sheets, main, feedback)
        marks, added = reviewed.column(REVIEW.name), len(reviewed.rows) - len(review.polygons.rows)
        values = {
            "POLYGON_COUNT": overall.polygons,
            "CHANGED_AREA": overall.area,
            "CHANGED_PERCENT": 100 * overall.area / overall.whole if overall.whole else math.nan,
            "ACCEPTED_COUNT": marks.count(ACCEPTED),
            "REJECTED_COUNT": marks.count(REJECTED),
            "ADDED_COUNT": added,
        }
        if "OUTPUT_REPORT" in staging:
            unmarked = final.column(REVIEW.name).count(None)
            counts = ReviewCounts(
                marks.count(ACCEPTED) - added, added, unmarked, marks.count(REJECTED)
            )
            drawn = _map(final, review, names, unit, visibility.session)
            affected = [
                tables.by_group(one, only_affected=True)
                if one.groups
                else tables.worst_features(one)
                for one in checked
                if one.total.states[YES]
            ]
            months = by_month(losses_in(final, None), unit) if is_dated(final) else ""
            report = FinalReport(
                answers,
                drawn,
                totals,
                affected,
                unit,
                counts,
                visibility.by_reason,
                estimate,
                months,
            )
            staging.write_text(
                "OUTPUT_REPORT", report.page(title, [*caveats, *feedback.warnings], given.settings)
            )
    return Result({**staging.published(), "ANSWER": " ".join(answers)}, values, feedback.warnings)


def _estimate(samples: Features | None, feedback: Feedback) -> Estimate | None:
    if samples and samples.find(STRATUM.name) is None:
        # Not refused: scripts that gave every step the same SAMPLES ran before it had a use here.
        feedback.warn(
            f"SAMPLES has no field {STRATUM.name}, so it is not an accuracy sample, and no area is "
            "estimated. Draw one with 'Draw an accuracy sample', and label that."
        )
        return None
    return estimate_of(samples, feedback) if samples else None


def _warn_of_overlaps(share: float, feedback: Feedback) -> None:
    if share > _AREA_TOLERANCE:
        feedback.warn(
            f"Polygons of INPUT overlap, so about {share:.0%} of the changed area is ground that "
            "is counted again. Reject or reshape those that lie on others."
        )


def _analysed_area(visibility: Visibility, unit: str, feedback: Feedback) -> float | None:
    """Return the images' usable area, or else the area that is stored with the polygons."""
    stored = visibility.stored
    if visibility.by_reason is None:
        return stored.area if stored else None
    usable = float(visibility.by_reason[0])
    if stored and abs(usable - stored.area) > _AREA_TOLERANCE * stored.area:
        feedback.warn(
            f"The polygons were sought on {area_text(stored.area, unit)}, but the share is of the "
            f"{area_text(usable, unit)} that the images show here. Give the detection's MASK and "
            "other reading options, or its VALID_AREA as STUDY_AREA."
        )
    return usable


def _check_seen(area: float, seen: float, feedback: Feedback) -> None:
    """Check that the polygons, which have this `area`, lie on the images' usable ground."""
    if area and not seen:
        raise ObjectChangeError(
            "No polygon of INPUT lies on usable ground of BEFORE and AFTER. Give the images that "
            "they were found in, and check the CRS."
        )
    # Polygons that do not follow the pixels' edges reach a little beyond them.
    if seen < (1 - 5 * _AREA_TOLERANCE) * area:
        feedback.warn(
            f"{1 - seen / area:.0%} of the changed area lies off the images or on ground that is "
            "left out, so the share is too high. Read the images as the detection did."
        )


def _with_whole(
    overall: Total, whole: float | None, estimate: Estimate | None, unit: str, feedback: Feedback
) -> Total:
    """Check that all inputs belong to one map, and add the area studied to the overall total."""
    area = overall.area
    if estimate and unit.startswith(estimate.unit):
        _compare(estimate, area, whole, unit, feedback)
        whole = whole or estimate.total
    elif estimate and "m²" in (unit, estimate.unit):
        raise ObjectChangeError(
            f"SAMPLES has its areas in {estimate.unit} and INPUT in {unit}. Give the sample that "
            "was drawn from this map."
        )
    if whole and area > (1 + _AREA_TOLERANCE) * whole:
        raise ObjectChangeError(
            f"The changed area ({area:,.0f} {unit}) exceeds the area studied ({whole:,.0f}). Give "
            f"STUDY_AREA in {unit}, and the images and sample of this map."
        )
    share = f", {percent(area / whole)} of the ground analysed" if whole else ""
    feedback.info(f"{overall.polygons:,} polygons remain, covering {area:,.0f} {unit}{share}.")
    if not whole:
        feedback.info("For the changed share, give BEFORE and AFTER, or STUDY_AREA.")
    return overall._replace(whole=whole)


def _compare(
    estimate: Estimate, area: float, whole: float | None, unit: str, feedback: Feedback
) -> None:
    """Warn if the sample seems to have been drawn from another map."""
    if whole and abs(estimate.total - whole) > _AREA_TOLERANCE * whole:
        feedback.warn(
            f"The sample covers {area_text(estimate.total, unit)}, and its estimate is for that "
            f"ground, not the {area_text(whole, unit)} analysed here. Is it of another map?"
        )
    mapped = estimate.change[0].mapped if estimate.change else math.nan
    if abs(mapped - area) > _AREA_TOLERANCE * area:
        feedback.warn(
            f"The sample was drawn from a map with {area_text(mapped, unit)} of change, where this "
            f"one has {area_text(area, unit)}. The estimated area holds for the ground sampled, "
            "but the accuracies are those of the other map."
        )


def _map(
    final: Features, review: Review, names: Sequence[str], unit: str, session: Session | None
) -> ReviewedMap:
    kinds, areas = kinds_of(final), final.column(AREA.name)
    numbered = final.find(POLYGON_ID.name) is not None
    ids = list(map(as_text, final.column(POLYGON_ID.name))) if numbered else [""] * len(areas)
    captions = [
        f"Polygon {number or 'without an id'}: {kind}, {area_text(area, unit)}"
        for number, kind, area in zip(ids, kinds, areas)
    ]
    return ReviewedMap(final, kinds, np.array(areas), ids, captions, review.zones, names, session)
