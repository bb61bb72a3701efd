"""The fields of an accuracy sample, which carry all that an estimate needs."""

from __future__ import annotations

from ...fields import CHANGED, MAP_CLASS, STRATUM, TRUE_CLASS, Field

POINT_ID = Field("point_id", "Point", "integer")
STRATUM_AREA = Field("stratum_m2", "Area of the stratum (m²)")
STRATUM_POINTS = Field("stratum_n", "Points drawn in the stratum", "integer")
MAPPED = Field("mapped", "Mapped as change", "integer")
CLASS_AREA = Field("class_m2", "Area of the mapped class (m²)")
TOTAL_AREA = Field("total_m2", "Area of all strata (m²)")
#: A table, or a GeoJSON file, cannot say that its map had no CRS.
UNIT = Field("unit", "Unit of the areas", "text")
UNITS = {"m2": "m²", "pixels": "pixels"}

#: With fewer labels in a stratum, an interval is rough. This is a rule of thumb.
FEW_POINTS = 10
LABELS = (POINT_ID, CHANGED, TRUE_CLASS)
DESIGN = (STRATUM, STRATUM_AREA, STRATUM_POINTS, MAPPED, MAP_CLASS, CLASS_AREA, TOTAL_AREA, UNIT)
