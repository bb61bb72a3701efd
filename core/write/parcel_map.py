"""The decided parcels as a map: the user's own features with the change statistics added."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..fields import (
    AREA,
    CHANGED,
    POLYGON_ID,
    REVIEW,
    SCORE,
    STATUS,
    Features,
    Field,
    in_unit,
    renamed_apart,
)
from ..io.publish.staging import Staging
from ..io.vector.geometry import AreaMeter, polygon_layer
from ..io.vector.writer import write_features
from ..measure.measurement import Measurement
from ..method import Decision
from ..objects.objects import paint
from ..objects.outline import rectangles
from ..objects.table import Column, Table
from ..open.session import Session
from .maps import Totals
from .regions import attribute_values

_HANDLING = ("ok", "overlapping", "below a pixel")
_REPAIRED, _NOT_MEASURED = "repaired", "no data"


class ParcelMap:
    """The change map of the user's polygons (OBJECTS). It is the counterpart of `SegmentMap`."""

    def __init__(
        self,
        session: Session,
        measurement: Measurement,
        decision: Decision,
        parcels: Features,
        min_area: float,
    ) -> None:
        if measurement.parcels is None:
            raise ValueError("the measurement has no parcels")
        self._session, self._parcels, self._shapes = session, parcels, measurement.parcels
        self._tables = measurement.population.parcels
        self._fields = [SCORE, *decision.fields]
        self._column = cache(self._gather)
        self._measured = self._column(Column.SIZE) > 0
        meter = AreaMeter(session.scene.reader.grid)
        self._areas = np.full(len(parcels.rows), np.nan)
        self._areas[self._shapes.owners] = [meter.of_wkb(wkb) for wkb in self._shapes.geometries]
        self._column(Column.CHANGE_CODE)[~(self._areas >= min_area)] = 0
        self._changed = self._column(Column.CHANGE_CODE) > 0

    def _gather(self, column: str) -> np.ndarray:
        """Collect a column with one row for each feature, and 0 where it was not measured."""
        kind = self._tables[0][column].dtype if self._tables else np.dtype(np.uint8)
        values = np.zeros(len(self._parcels.rows), kind)
        for table in self._tables:
            is_parcel = table[Column.PARCEL] >= 0
            values[table[Column.PARCEL][is_parcel]] = table[column][is_parcel]
        return values

    def painter(self, column: str) -> Callable[[Table], np.ndarray]:
        """Return a function that rasterises a column, with changed polygons on top of others."""
        order = np.argsort(self._changed[self._shapes.owners], kind="stable")
        shapes, values = self._shapes.subset(order), self._column(column)
        return lambda table: paint(shapes.burn(table.core), values)

    def write_layers(self, staging: Staging) -> Totals:
        """Write the vector outputs that were asked for, and return the totals of change."""
        feedback, grid = self._session.feedback, self._session.scene.reader.grid
        status = self._status()
        for kind, count in sorted(Counter(status).items()):
            if kind != _HANDLING[0]:
                feedback.warn(f"OBJECTS: {count} of {len(status)} have the status '{kind}'.")
        columns = [attribute_values(field, self._column(field.name)) for field in self._fields]
        added = []
        for area, changed, measured, state, *values in zip(
            self._areas.tolist(), self._changed, self._measured, status, *columns
        ):
            results = [int(changed), *values] if measured else [None] * (len(values) + 1)
            added.append([area, *results, state])
        fields = in_unit([POLYGON_ID, AREA, CHANGED, *self._fields, STATUS, REVIEW], grid.area_unit)
        rows = [[*row, i + 1, *added[i]] for i, row in enumerate(self._parcels.rows)]
        geometries, kind = polygon_layer(self._parcels.geometries)
        everything = replace(
            self._parcels,
            fields=[*self._renamed(fields), *fields],
            rows=rows,
            geometries=geometries,
            crs=self._parcels.crs or grid.crs,
        )
        chosen = np.flatnonzero(self._changed).tolist()
        changes = everything.subset(chosen)
        bounds = self._shapes.bounds[np.searchsorted(self._shapes.owners, chosen)]
        boxes = replace(changes, geometries=rectangles(bounds, grid), crs=grid.crs)
        layers = {
            "OUTPUT": (changes, kind),
            "OUTPUT_OBJECTS": (everything, kind),
            "OUTPUT_RECTANGLES": (boxes, "polygon"),
        }
        for name, (features, geometry) in layers.items():
            if name in staging:
                write_features(staging[name], features, geometry, feedback)
        totals = Totals()
        scores, kinds = (changes.column(field.name) for field in self._fields[:2])
        totals.add(scores, self._areas[chosen], kinds, bounds, np.array(chosen) + 1)
        return totals

    def _status(self) -> list[str]:
        status = [_HANDLING[code] for code in self._column("handling").tolist()]
        for owner in self._shapes.repaired:
            status[owner] = _REPAIRED
        return [state if known else _NOT_MEASURED for state, known in zip(status, self._measured)]

    def _renamed(self, added: Sequence[Field]) -> list[Field]:
        fields = renamed_apart(self._parcels.fields, {field.name for field in added})
        for old, new in zip(self._parcels.fields, fields):
            if old.name != new.name:
                self._session.feedback.info(f"The field {old.name} of OBJECTS becomes {new.name}.")
        return fields
