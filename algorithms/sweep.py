"""The Processing algorithm objectchange:sweep."""

from __future__ import annotations

from dataclasses import replace

from ..core.result import Result
from ..host.compat import TABLE
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput, PageOutput
from ..parameters.evidence import IMAGE_KIND
from ..parameters.imagery import AFTER, BANDS, BEFORE, COMPUTE, MASK, READING, check_imagery
from ..parameters.reference import REFERENCE
from ..parameters.segmentation import segmentation
from ..parameters.values import Choice, FieldOf, Numbers
from . import (
    compoundclassification,
    cva,
    detect,
    irmad,
    kstest,
    learn,
    levenefuzzy,
    neighbourcontrast,
    polygonvalidation,
)
from .framework.base import Base
from .framework.method import MethodAlgorithm, job_of, optional_examples, variant

# Models store positions in this list: add new methods at its end.
_METHODS: dict[str, type[MethodAlgorithm]] = {
    "detect": detect.Algorithm,
    "learn": learn.Algorithm,
    "kstest": kstest.Algorithm,
    "levenefuzzy": levenefuzzy.Algorithm,
    "neighbourcontrast": neighbourcontrast.Algorithm,
    "polygonvalidation": polygonvalidation.Algorithm,
    "compoundclassification": compoundclassification.Algorithm,
    "cva": cva.Algorithm,
    "irmad": irmad.Algorithm,
}
_ONE_KIND = (
    "It applies to all methods. If any but detect and learn is chosen, automatic means optical."
)


class Algorithm(Base):
    """Scores several settings or methods against a reference."""

    title = "Compare settings or methods"
    group_id = icon_name = "evaluate"
    page = "reference/evaluating"
    keywords = "sweep,grid,scale,significance,compare"
    about = (
        "Runs a grid of scales and significance levels, or several methods, against a reference.",
        "Gives a table, and plots of overall error and kappa by scale. Each segmentation is made "
        "once and reused. All other settings are the methods' defaults.",
    )
    parameters = (
        BEFORE,
        AFTER,
        REFERENCE[0],
        Choice(
            "METHODS",
            "Methods",
            "'Learn from examples' needs examples, and compound classification needs training "
            "data.",
            ("kstest",),
            False,
            {name: algorithm.title for name, algorithm in _METHODS.items()},
        ),
        Numbers(
            "SCALES",
            "Scales",
            "Such as 6, 10, 14. Empty: five around the automatic scale for one method, or each "
            "method's automatic scale for several.",
            advanced=False,
        ),
        Numbers(
            "ALPHAS",
            "Significance levels",
            "Such as 0.001, 0.01, 0.05, for the KS and Levene tests. Empty: their defaults.",
            advanced=False,
        ),
        *(
            replace(parameter, advanced=True)
            for parameter in (
                REFERENCE[1],
                variant("For the methods that have variants."),
                *optional_examples("For the methods that take them."),
                MASK,
            )
        ),
        *(
            FieldOf(
                f"FIELD_{date.upper()}",
                f"Class at the {word} date",
                "For compound classification.",
                date,
                of="SAMPLES",
            )
            for date, word in (("before", "earlier"), ("after", "later"))
        ),
        replace(IMAGE_KIND, help=f"{IMAGE_KIND.help} {_ONE_KIND}"),
        *segmentation()[1:],
        *BANDS,
        *READING,
        *COMPUTE,
        LayerOutput(
            "OUTPUT", "Sweep results", "One row for each run.", True, False, geometry=TABLE
        ),
        PageOutput("OUTPUT_PLOT", "Plots", "The plots and the table as HTML.", True, False),
    )
    numbers = {
        "BEST_KAPPA": "Highest kappa",
        "BEST_SCALE": "Scale of the best run",
        "BEST_ALPHA": "Significance level of the best run",
    }

    def check(self, call: Call) -> None:
        check_imagery(call)

    def execute(self, call: Call) -> Result:
        from ..core.runs.sweep import Sweep, run_sweep

        jobs = {name: job_of(call, _METHODS[name]) for name in call["METHODS"]}
        if call["IMAGE_KIND"] == "automatic" and set(jobs) - {"detect", "learn"}:
            for name, job in jobs.items():
                jobs[name] = replace(job, imagery=replace(job.imagery, image_kind="optical"))
        sweep = Sweep(
            jobs, call["REFERENCE"], call["REFERENCE_FIELD"], call["SCALES"], call["ALPHAS"]
        )
        return run_sweep(sweep, call.outputs, call.feedback, call.inputs)
