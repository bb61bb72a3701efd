"""A whole change detection, from a job to published outputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..decide.deciding import decide
from ..feedback import Feedback
from ..fields import Features, in_unit
from ..io.publish.staging import Staging
from ..io.vector.writer import write_features
from ..measure.job import Job
from ..measure.measurement import Measurement, measure
from ..method import Decision
from ..objects.outline import points_at
from ..objects.population import Population
from ..open.session import Session, open_session
from ..result import Result
from ..write.analysed import AnalysedGround
from ..write.maps import Drawing, SegmentMap
from ..write.parcel_map import ParcelMap
from ..write.rasters import Painters, valid_area, with_areas, write_rasters
from ..write.report.detection import Report
from ..write.report.settings import Settings
from ..write.seen import SeenGround
from ..write.staged import staged
from ..write.unusable import write_unusable
from ..write.workspace import Workspace

_MOST_OF_THE_SCENE = 50  # percent


def run_detection(
    job: Job,
    outputs: Mapping[str, str],
    feedback: Feedback,
    inputs: Iterable[str] = (),
    settings: Settings | None = None,
) -> Result:
    """Open, measure, decide and write, and publish the outputs if all of that succeeds.

    `outputs` maps output names to destinations. `inputs` are further files that must not be
    overwritten, and `settings` are shown in the report.
    """
    with (
        staged(outputs, job.imagery, [*inputs, *job.sources], feedback) as staging,
        open_session(
            job.imagery_to_open, job.compute, feedback, bool(job.method.levels)
        ) as session,
    ):
        staging.protect(session.scene.files)
        if session.scene.signs_of_radar and not job.method.supports_sar:
            feedback.warn(
                f"Going by {session.scene.signs_of_radar}, the images are radar (SAR), and this "
                "method may mistake speckle for change. Use 'Detect changes', which compares SAR "
                "images by their ratio."
            )
        with feedback.stage(0.05, 0.75):
            measurement = measure(session, job)
        with feedback.stage(0.75, 1):
            values = decide_and_write(session, job, measurement, staging, settings)
    return Result(staging.published(), values, feedback.warnings)


def decide_and_write(
    session: Session,
    job: Job,
    measurement: Measurement,
    staging: Staging,
    settings: Settings | None,
) -> dict[str, float]:
    """Decide on a measured scene, write the staged outputs, and return the numeric ones."""
    feedback = session.feedback
    population = measurement.population
    with feedback.stage(0, 0.48, "decide"):
        decision = decide(session, measurement.method, population)
        for name, text in decision.documents.items():
            if name in staging:
                staging.write_text(name, session.workers.call(text))
        found = change_map(session, job, measurement, decision)
    with feedback.stage(0.48, 0.84, "polygons"):
        totals = found.write_layers(staging)
    with feedback.stage(0.84, 0.96, "rasters"):
        write_rasters(session, population, decision, found.painter, staging)
        write_unusable(session, staging)
        tables = _write_tables(session, population, decision, found.painter, staging)
    area = valid_area(session, population)
    _store_ground(session, job, area, staging)
    values = {
        "POLYGON_COUNT": totals.polygons,
        "CHANGED_AREA": totals.area,
        "CHANGED_PERCENT": 100 * totals.area / area,
        "VALID_AREA": area,
        "SCALE_USED": measurement.measurer.segmenter.scale or 0.0,
        **session.scene.values,
        **decision.values,
        **totals.differences,
    }
    _announce(values, session.scene.reader.grid.area_unit, feedback)
    if "OUTPUT_REPORT" in staging:
        with feedback.stage(0.96, 1, "report"):
            report = Report(session, population, found.painter)
            title = job.method.target_name.capitalize() or job.method.title
            page = report.page(title, totals, values, tables, settings or Settings({}))
            staging.write_text("OUTPUT_REPORT", page)
    return values


def change_map(
    session: Session, job: Job, measurement: Measurement, decision: Decision
) -> SegmentMap | ParcelMap:
    """Build the map to write, from the segments or from the user's polygons."""
    if job.parcels is None:
        drawing = Drawing(job.min_area, job.previous, job.simplify, job.square)
        return SegmentMap(Workspace.of(session), measurement.population, decision, drawing)
    return ParcelMap(session, measurement, decision, job.parcels, job.min_area)


def _store_ground(session: Session, job: Job, area: float, staging: Staging) -> None:
    grid, imagery = session.scene.reader.grid, job.imagery_to_open
    if not grid.crs:
        area *= grid.square_map_units
    seen = SeenGround.roughly(session.scene)
    ground = AnalysedGround(
        area, imagery.extent, imagery.aoi, imagery.targeted, imagery.margin, seen
    )
    for name in ("OUTPUT", "OUTPUT_OBJECTS"):
        if name in staging:
            ground.store(staging[name])


def _write_tables(
    session: Session,
    population: Population,
    decision: Decision,
    painters: Painters,
    staging: Staging,
) -> list[Features]:
    """Write the decision's tables and points, and return its area tables for the report."""
    grid, feedback = session.scene.reader.grid, session.feedback
    for name, table in decision.tables.items():
        if name in staging:
            write_features(staging[name], table, "none", feedback)
    areas = []
    for name, counted in decision.area_tables.items():
        table = with_areas(session, population, painters(counted.column), counted.rows)
        areas.append(replace(table, fields=in_unit(table.fields, grid.area_unit)))
        if name in staging:
            write_features(staging[name], areas[-1], "none", feedback)
    for name, places in decision.places.items():
        if name in staging:
            points = points_at(places.rows, places.cols, grid)
            layer = replace(places.attributes, geometries=points, crs=grid.crs)
            write_features(staging[name], layer, "point", feedback)
    return areas


def _announce(values: Mapping[str, float], unit: str, feedback: Feedback) -> None:
    percent = values["CHANGED_PERCENT"]
    feedback.info(
        f"{values['POLYGON_COUNT']:,} change polygons cover {values['CHANGED_AREA']:,.0f} {unit}, "
        f"{percent:.2f}% of the valid ground."
    )
    if percent > _MOST_OF_THE_SCENE:
        feedback.warn(
            f"Most of the scene ({percent:.0f}%) is flagged as change. Unless it really changed, "
            "check the bands, the cloud mask, the co-registration (alignment), the radiometric "
            "normalisation, and the method's threshold or VARIANT."
        )
