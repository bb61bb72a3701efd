"""The Processing algorithm objectchange:detect."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..parameters.buildings import BUILDING_PARAMETERS, PIXEL_SIZE_USED
from ..parameters.evidence import EVIDENCE_PARAMETERS, KIND_USED, OCCASIONAL, SENSITIVITY, TARGET
from ..parameters.imagery import RED_NIR_BANDS, TARGET_BANDS
from ..parameters.segmentation import segmentation
from .framework.method import METHOD_NUMBERS, THRESHOLD_USED, MethodAlgorithm, method_parameters

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Detects change without examples, by the recommended method."""

    title = "Detect changes (recommended)"
    group_id = icon_name = "detect"
    keywords = (
        "automatic,unsupervised,difference,satellite,aerial,sar,radar,burn,flood,"
        "deforestation,buildings,cloud mask"
    )
    about = (
        "Finds what changed between two images of one place, as polygons.",
        "Choose two optical or radar (SAR) images and press Run. They are put on one grid, with "
        "automatic co-registration, radiometric normalisation and, if optical, a cloud mask. The "
        "method is object-based image analysis (OBIA): it compares segments rather than single "
        "pixels. Raise the sensitivity to find more, or lower it to find less.",
        "For a burn, a flood or a clearing, choose it under 'Looking for'. The map then shows only "
        "that kind of change, and a burn is graded by severity.",
        "'Looking for' also offers new and removed buildings, for pixels of about 1 m or finer. "
        "Run 'Download the building model' once first. A square kilometre takes a minute or so.",
        "Each polygon has a score and a direction, to sort and filter by. Accept or reject "
        "polygons in their 'review' field. To keep those decisions when you run again, give the "
        "result as 'Earlier result to take over', under Advanced.",
        "To map only some other kind of change, open Raster > Object Change Detection > Teach "
        "Change. Save a detector there and give it here, under Advanced, to map any number of "
        "other pairs.",
        "For from-to land cover change, use 'Compound classification'.",
    )
    parameters = method_parameters(
        TARGET,
        SENSITIVITY,
        *EVIDENCE_PARAMETERS,
        *segmentation(),
        *RED_NIR_BANDS,
        *TARGET_BANDS,
        *BUILDING_PARAMETERS,
    )
    numbers = {**METHOD_NUMBERS, **THRESHOLD_USED, **KIND_USED, **PIXEL_SIZE_USED, **OCCASIONAL}
    nullable = tuple(OCCASIONAL)

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.detect import Detect

        return Detect
