"""Describing sheets as one virtual raster (VRT).

GDAL's BuildVRT skips sheets that differ from the first, leaves gaps black, and takes near infrared
for transparency where a GeoTIFF labels it so.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import starmap

import numpy as np
from osgeo import gdal, gdal_array

from ...grid import Grid, Window
from .source import Band, Source, absolute_path

_USE_MASK_BAND_SINCE = 3030000  # GDAL 3.3


@dataclass(frozen=True)
class Mosaic:
    """North-up sheets with the same bands and pixel size, and their `places` on one grid.

    Ground that no sheet covers is masked. Where sheets overlap, the later one is on top.
    """

    sheets: tuple[Source, ...]
    places: tuple[Window, ...]
    grid: Grid

    @classmethod
    def of(cls, sheets: Sequence[Source], crs: str) -> Mosaic:
        """Place each sheet at the nearest whole pixel."""
        _, across, _, _, _, down = sheets[0].grid.transform
        corners = [sheet.grid.transform[::3] for sheet in sheets]
        west = min((x for x, _ in corners), key=lambda x: x / across)
        north = min((y for _, y in corners), key=lambda y: y / down)
        places = tuple(
            Window(round((y - north) / down), round((x - west) / across), *sheet.grid.window.shape)
            for sheet, (x, y) in zip(sheets, corners)
        )
        height, width = max(place.bottom for place in places), max(place.right for place in places)
        grid = Grid(height, width, (west, across, 0, north, 0, down), crs)
        return cls(
            tuple(replace(sheet, name="", path=absolute_path(sheet.path)) for sheet in sheets),
            places,
            grid,
        )

    def vrt(self, window: Window | None = None) -> str:
        """Return the XML. With a `window` it lists only the sheets there, and opens faster."""
        grid = self.grid
        used = [
            (sheet, place)
            for sheet, place in zip(self.sheets, self.places)
            if window is None or place.clipped(window).pixels
        ]
        first = self.sheets[0]
        bands = "".join(_band(band, first.dtype, used) for band in first.bands)
        return (
            f'<VRTDataset rasterXSize="{grid.width}" rasterYSize="{grid.height}">'
            f"<SRS>{escape(grid.crs)}</SRS>"
            f"<GeoTransform>{', '.join(map(str, grid.transform))}</GeoTransform>{bands}"
            f'<MaskBand><VRTRasterBand dataType="Byte">{"".join(starmap(_mask, used))}'
            "</VRTRasterBand></MaskBand></VRTDataset>"
        )


def _band(band: Band, dtype: np.dtype, used: Sequence[tuple[Source, Window]]) -> str:
    kind = gdal.GetDataTypeName(gdal_array.NumericTypeCodeToGDALTypeCode(dtype.type))
    nodata = str(band.nodata[0][0]) if band.nodata else "nan" if dtype.kind == "f" else ""
    items = {
        "Description": escape(band.description),
        "ColorInterp": band.colour,
        "NoDataValue": nodata,
        "Scale": band.scale,
        "Offset": band.offset,
    }
    parts = [f"<{key}>{value}</{key}>" for key, value in items.items() if value]
    for sheet, place in used:
        rule = f"<NODATA>{nodata}</NODATA>" if nodata else ""
        if _shows_through(sheet):
            rule = "<UseMaskBand>true</UseMaskBand>"
        if greys := sheet.bands[band.index - 1].greys:
            rule += f"<LUT>{','.join(f'{code}:{grey}' for code, grey in enumerate(greys))}</LUT>"
        parts.append(_source(sheet, place, band.index, rule))
    return f'<VRTRasterBand dataType="{kind}" band="{band.index}">{"".join(parts)}</VRTRasterBand>'


def _mask(sheet: Source, place: Window) -> str:
    if not sheet.alpha and not sheet.bands[0].masked:
        return _source(sheet, place, 1, "<ScaleOffset>255</ScaleOffset><ScaleRatio>0</ScaleRatio>")
    rule = "<NODATA>0</NODATA>" if _shows_through(sheet) else ""
    return _source(sheet, place, sheet.alpha or "mask,1", rule)


def _shows_through(sheet: Source) -> bool:
    """Tell whether GDAL can show another sheet where this one is transparent or masked."""
    first = sheet.bands[0]
    has_mask = sheet.alpha in (2, 4) or (first.masked and not sheet.alpha)
    return has_mask and not first.nodata and int(gdal.VersionInfo()) >= _USE_MASK_BAND_SINCE


def _source(sheet: Source, place: Window, band: int | str, rule: str) -> str:
    kind = "ComplexSource" if rule else "SimpleSource"
    path = escape(sheet.path)
    size = f'xSize="{place.width}" ySize="{place.height}"'
    return (
        f'<{kind}><SourceFilename relativeToVRT="0">{path}</SourceFilename>'
        f'<SourceBand>{band}</SourceBand><SrcRect xOff="0" yOff="0" {size}/>'
        f'<DstRect xOff="{place.col}" yOff="{place.row}" {size}/>{rule}</{kind}>'
    )
