"""The Processing algorithm objectchange:segment."""

from __future__ import annotations

from dataclasses import replace

from ..core.result import Result
from ..host import styles
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput, RasterOutput
from ..parameters.imagery import (
    AFTER,
    BANDS,
    BEFORE,
    COMPUTE,
    MASK,
    READING,
    SCENE_NUMBERS,
    UNUSABLE,
    check_imagery,
    compute_of,
    imagery_of,
)
from ..parameters.segmentation import segmentation, segmenter_of
from ..parameters.values import Number
from .framework.base import Base


class Algorithm(Base):
    """Segments one image, or a stacked pair, into objects."""

    title = "Segment"
    group_id = icon_name = "prepare"
    keywords = "segmentation,fnea,fractal net evolution,multiresolution,watershed,ecognition"
    about = (
        "Segments one image, or two stacked, into objects for object-based image analysis (OBIA).",
        "FNEA, the fractal net evolution approach, is the multiresolution segmentation known from "
        "eCognition. With two images, both share the objects. Every detection segments by itself; "
        "run this to choose a scale by eye.",
    )
    parameters = (
        replace(BEFORE, label="Image"),
        replace(AFTER, label="Second image", optional=True),
        *segmentation(show_scale=True),
        Number(
            "LEVEL_COUNT",
            "Nested levels",
            "Each doubles the scale, and adds a band to the labels and a field to the polygons.",
            1,
            advanced=False,
            low=1,
            high=8,
            whole=True,
        ),
        MASK,
        *BANDS,
        *READING,
        *COMPUTE,
        LayerOutput(
            "OUTPUT",
            "Objects",
            "The finest level, with labels, area and band means.",
            True,
            advanced=False,
            style=styles.outlines,
        ),
        RasterOutput(
            "OUTPUT_LABELS", "Labels", "Objects count from 1; 0 is nodata.", advanced=False
        ),
        UNUSABLE,
    )
    numbers = {"OBJECT_COUNT": "Number of objects", "SCALE_USED": "Scale used", **SCENE_NUMBERS}

    def check(self, call: Call) -> None:
        check_imagery(call)

    def execute(self, call: Call) -> Result:
        from ..core.measure.job import Job
        from ..core.runs.segment import BandMeans, run_segment

        method = BandMeans(call["LEVEL_COUNT"])
        job = Job(imagery_of(call), method, segmenter_of(call), compute=compute_of(call))
        return run_segment(job, call.outputs, call.feedback, call.inputs)
