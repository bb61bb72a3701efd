"""Checking and staging a run's outputs before any work is done."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from ..feedback import Feedback
from ..io.destination import Destination
from ..io.publish.staging import Staging
from ..io.raster.writer import check_raster_format
from ..io.vector.formats import check_layer_format
from ..open.imagery import Imagery

RASTERS = frozenset(
    {
        "OUTPUT_MASK",
        "OUTPUT_SCORE",
        "OUTPUT_LABELS",
        "OUTPUT_DIRECTION",
        "OUTPUT_CLASSES_BEFORE",
        "OUTPUT_CLASSES_AFTER",
        "OUTPUT_BEFORE",
        "OUTPUT_AFTER",
        "OUTPUT_REFERENCE",
        "OUTPUT_EVENTS",
        "OUTPUT_UNUSABLE",
        "OUTPUT_SEVERITY",
        "OUTPUT_DATES",
        "OUTPUT_COVERAGE",
    }
)
TEXTS = frozenset({"OUTPUT_REPORT", "OUTPUT_PLOT", "OUTPUT_DETECTOR"})


def staged(
    outputs: Mapping[str, str],
    imagery: Imagery | None,
    inputs: Iterable[str],
    feedback: Feedback,
    documents: Collection[str] = (),
) -> Staging:
    """Check the outputs' formats and paths, and prepare their staging.

    An output is a vector layer unless its name is in `RASTERS`, `TEXTS` or `documents`.
    """
    read = imagery.sources if imagery else []
    staging = Staging(dict(outputs), [*read, *inputs], feedback)
    for name, text in outputs.items():
        if text and name in RASTERS:
            check_raster_format(name, Destination.parse(text).path)
        elif text and name not in TEXTS and name not in documents:
            check_layer_format(name, Destination.parse(text))
    return staging
