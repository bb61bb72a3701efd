"""Finding which of the user's features a result affects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from ..assess.delivery.answer import affected_sentence, changed_sentence, unmatched_sentence
from ..assess.delivery.checks import LINE, POLYGON, Check, Overlay
from ..assess.delivery.layers import write_layer
from ..assess.delivery.tables import Tables
from ..assess.delivery.visibility import Visibility
from ..assess.review import Review, counting
from ..assess.totals import area_unit, kinds_of, total_of
from ..compute.settings import Compute
from ..compute.workers import Workers
from ..feedback import Feedback
from ..fields import NOT_SEEN, SCREENING, YES
from ..io.vector.geometry import grid_over, polygon_layer
from ..io.vector.overlay import Plane
from ..io.vector.spreadsheet import check_spreadsheet_format, write_spreadsheet
from ..open.imagery import Imagery
from ..result import Result
from ..write.staged import staged

_TABLE = "OUTPUT_TABLE"


def run_affected(
    review: Review,
    check: Check,
    outputs: Mapping[str, str],
    feedback: Feedback,
    inputs: Iterable[str] = (),
    imagery: Imagery | None = None,
) -> Result:
    """Write the features with their verdicts, the unmatched changes and the spreadsheet.

    The result's outputs have the sentence ANSWER too.
    """
    if outputs.get(_TABLE):
        check_spreadsheet_format(_TABLE, Path(outputs[_TABLE]))
    with ExitStack() as stack:
        staging = stack.enter_context(staged(outputs, imagery, inputs, feedback, [_TABLE]))
        workers = stack.enter_context(closing(Workers(Compute(), feedback)))
        with feedback.stage(0, 0.3):
            visibility = Visibility.of(review.polygons, imagery, stack, feedback)
        staging.protect(visibility.files)
        visibility.warn_if_unknown(feedback)
        located = review.polygons if any(review.polygons.geometries) else check.features
        grid = workers.call(lambda: grid_over([located], 1024))
        final, plane, unit = counting(review), Plane.around(grid), area_unit(grid, visibility)
        kinds = kinds_of(final)
        overlay = workers.call(lambda: Overlay(final, kinds, plane, visibility.cover(plane)))
        with feedback.stage(0.35, 0.85):
            checked = workers.call(lambda: overlay.check(check, feedback))
        total, sentences = checked.total, [affected_sentence([checked], kinds, unit)]
        values = {
            "FEATURE_COUNT": len(checked.verdicts),
            "AFFECTED_COUNT": total.states[YES],
            "UNKNOWN_COUNT": total.states[NOT_SEEN],
            "AFFECTED_AREA": total.hit[POLYGON],
            "AFFECTED_LENGTH": total.hit[LINE],
        }
        write_layer(staging, "OUTPUT", checked.layer, unit, feedback)
        if "OUTPUT_UNMATCHED" in staging:
            outside = workers.call(lambda: overlay.unmatched(check))
            shapes, geometry = polygon_layer(outside.geometries)
            outside = replace(outside, geometries=shapes)
            write_layer(staging, "OUTPUT_UNMATCHED", outside, unit, feedback, geometry)
            values["UNMATCHED_COUNT"] = count = len(outside.rows)
            sentences.append(unmatched_sentence(count, len(kinds), kinds, check.noun))
        sentences += [SCREENING] * checked.dated
        if _TABLE in staging:
            overall, tables = total_of(enumerate(overlay.areas), kinds), Tables(unit)
            summary = [*sentences, changed_sentence(overall, unit), *feedback.warnings]
            sheets = tables.spreadsheet(summary, overlay.measured, [overall], [checked])
            write_spreadsheet(staging[_TABLE], sheets, tables.by_group(checked), feedback)
        feedback.info(answer := " ".join(sentences))
    return Result({**staging.published(), "ANSWER": answer}, values, feedback.warnings)
