"""Trying a grid of methods, scales and significance levels against a reference."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..answers import UNKNOWN
from ..assess.truth import CodeMap, Maps
from ..decide.deciding import decide
from ..errors import ObjectChangeError, check_range
from ..feedback import Feedback
from ..fields import Features, Field
from ..io.raster.source import RasterFile
from ..io.vector.writer import write_features
from ..measure.job import Job
from ..measure.measurement import Measurement, fitted_segmenter, measure
from ..method import Method
from ..objects.objects import paint
from ..objects.population import Population
from ..objects.table import Column, Table
from ..open.session import Session, open_session
from ..result import Result
from ..stats.accuracy import change_measures, error_matrix
from ..write.report import charts, html
from ..write.staged import staged

MAX_RUNS = 1000  # a guard against a mistyped list
_AROUND_AUTOMATIC = (0.5, 0.7, 1.0, 1.4, 2.0)  # times the automatic scale, in steps of about √2
_MEASURES = {
    "FALSE_ALARMS": Field("false", "False alarms", "integer"),
    "MISSED_ALARMS": Field("missed", "Missed alarms", "integer"),
    "OVERALL_ERROR": Field("errors", "Overall error", "integer"),
    "KAPPA": Field("kappa", "Kappa"),
    "F1": Field("f1", "F1"),
    "IOU": Field("iou", "IoU"),
}
_FIELDS = [
    Field("method", "Method", "text"),
    Field("scale", "Scale"),
    Field("alpha", "Significance"),
    *_MEASURES.values(),
]


@dataclass(frozen=True)
class Sweep:
    """The combinations to try. The named `jobs` share their imagery.

    `alphas` apply to the methods that have a significance level.

    Without `scales`, one method is tried around its automatic scale, and several each at theirs.
    """

    jobs: Mapping[str, Job]
    reference: RasterFile | Features
    field: str = ""
    scales: Sequence[float] = ()
    alphas: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not self.jobs:
            raise ObjectChangeError("METHODS is empty. Choose at least one.")
        for scale in self.scales:
            check_range("A value in SCALES", scale, 1e-6)
        for alpha in self.alphas:
            check_range("A value in ALPHAS", alpha, 1e-300, 0.5)
        runs = len(self.jobs) * max(len(self.scales), 1) * max(len(self.alphas), 1)
        if runs > MAX_RUNS:
            raise ObjectChangeError(
                f"The sweep would take {runs} runs, beyond the limit of {MAX_RUNS}. Give fewer "
                "METHODS, SCALES or ALPHAS."
            )


def run_sweep(
    sweep: Sweep, outputs: Mapping[str, str], feedback: Feedback, inputs: Iterable[str] = ()
) -> Result:
    """Score every combination against the reference, and write a table and plots."""
    first = next(iter(sweep.jobs.values()))
    with staged(outputs, first.imagery, inputs, feedback) as staging:
        with open_session(first.imagery_to_open, first.compute, feedback) as session:
            staging.protect(session.scene.files)
            reader = session.scene.reader
            maps = Maps(
                reader.grid, reader.images[0].parts[0].source.grid, session.workers, feedback
            )
            with feedback.stage(0.05, 1):
                rows = _trials(
                    session, sweep, maps.change("REFERENCE", sweep.reference, sweep.field)
                )
        table = Features("Results", _FIELDS, rows)
        if "OUTPUT" in staging:
            write_features(staging["OUTPUT"], table, "none", feedback)
        if "OUTPUT_PLOT" in staging:
            staging.write_text("OUTPUT_PLOT", _page(table))
        kappas = table.column("kappa")
        name, scale, alpha, *_ = rows[int(np.argmax(kappas))]
        settings = f", scale {scale}" if scale else ""
        if alpha:
            settings += f", significance {alpha}"
        feedback.info(f"Best: {name}{settings}, with kappa {max(kappas):.3f}.")
    values = {"BEST_KAPPA": max(kappas), "BEST_SCALE": scale or 0.0, "BEST_ALPHA": alpha or 0.0}
    return Result(staging.published(), values, feedback.warnings)


def _trials(session: Session, sweep: Sweep, reference: CodeMap) -> list[list[Any]]:
    scales: list[float | None] = list(sweep.scales) or [None]
    if not sweep.scales and len(sweep.jobs) == 1:
        (job,) = sweep.jobs.values()
        automatic = fitted_segmenter(session, job).scale
        if automatic:
            scales = [float(f"{automatic * factor:.2g}") for factor in _AROUND_AUTOMATIC]
    rows, steps = [], len(scales) * len(sweep.jobs)
    for outer, scale in enumerate(scales):
        earlier: list[Measurement] = []
        for inner, (name, job) in enumerate(sweep.jobs.items()):
            if outer and not job.method.levels:
                continue
            step = outer * len(sweep.jobs) + inner
            with session.feedback.stage(step / steps, (step + 0.9) / steps):
                scaled = replace(job, segmenter=replace(job.segmenter, scale=scale))
                earlier.append(measurement := measure(session, scaled, earlier))
            used = measurement.measurer.segmenter.scale if job.method.levels else None
            for method in _at_each_alpha(measurement.method, sweep.alphas):
                decide(session, method, measurement.population)
                measures = _scored(measurement.population, reference)
                rows.append(
                    [name, used, getattr(method, "alpha", None), *map(measures.get, _MEASURES)]
                )
        for measurement in earlier:
            measurement.release()
    return rows


def _at_each_alpha(method: Method, alphas: Sequence[float]) -> list[Method]:
    """Copy a method for each significance level, which needs no new measurement."""
    if not alphas or not hasattr(method, "alpha"):
        return [method]
    changes: list[dict[str, Any]] = [{"alpha": alpha} for alpha in alphas]
    return [replace(method, **change) for change in changes]


def _scored(population: Population, reference: CodeMap) -> dict[str, float]:
    def compare(table: Table) -> np.ndarray:
        changed = paint(table.raster(Column.LABELS), table.changed)
        return error_matrix(
            reference(table.core), np.where(table.raster(Column.VALID), changed, UNKNOWN)
        )

    matrix = np.sum(list(population.each(compare)), axis=0)
    if not matrix.sum():
        raise ObjectChangeError("No labelled place of REFERENCE is on valid ground. Check its CRS.")
    return change_measures(matrix)


def _page(table: Features) -> str:
    scales = [scale for scale in table.column("scale") if scale] or [0.0]
    plots = []
    for field in (_MEASURES["OVERALL_ERROR"], _MEASURES["KAPPA"]):
        series: dict[str, list[tuple[float, float]]] = {}
        for (name, scale, alpha, *_), value in zip(table.rows, table.column(field.name)):
            # A method without a scale is a level line.
            at = [scale] if scale else [min(scales), max(scales)]
            label = f"{name}, α = {alpha:g}" if alpha else name
            series.setdefault(label, []).extend((x, value) for x in at)
        ordered = {label: sorted(points) for label, points in series.items()}
        plots.append(html.section(field.alias, charts.lines(ordered, "Scale", field.alias)))
    return html.page("Sweep", [*plots, html.listing(table)])
