"""Describing sheets as one virtual raster (VRT).

GDAL's BuildVRT skips sheets that differ from the first, leaves gaps black, and takes near infrared
for transparency where a GeoTIFF labels it so.
"""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from osgeo import gdal, gdal_array

from ...grid import Window
from .source import Band, Source, absolute_path

_USE_MASK_BAND_SINCE = 3030000  # GDAL 3.3


def mosaic_vrt(sheets: Sequence[Source], crs: str) -> str:
    """Return the XML of a mosaic of north-up sheets with the same bands and pixel size.

    Ground that no sheet covers is masked. Where sheets overlap, the later one is on top.
    """
    _, across, _, _, _, down = sheets[0].grid.transform
    corners = [sheet.grid.transform[::3] for sheet in sheets]
    west = min((x for x, _ in corners), key=lambda x: x / across)
    north = min((y for _, y in corners), key=lambda y: y / down)
    places = [
        Window(round((y - north) / down), round((x - west) / across), *sheet.grid.window.shape)
        for sheet, (x, y) in zip(sheets, corners)
    ]
    width, height = max(place.right for place in places), max(place.bottom for place in places)
    bands = "".join(_band(band, sheets, places) for band in sheets[0].bands)
    return (
        f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}"><SRS>{escape(crs)}</SRS>'
        f"<GeoTransform>{west}, {across}, 0, {north}, 0, {down}</GeoTransform>{bands}"
        f'<MaskBand><VRTRasterBand dataType="Byte">{"".join(map(_mask, sheets, places))}'
        "</VRTRasterBand></MaskBand></VRTDataset>"
    )


def _band(band: Band, sheets: Sequence[Source], places: Sequence[Window]) -> str:
    dtype = sheets[0].dtype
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
    for sheet, place in zip(sheets, places):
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
    path = escape(absolute_path(sheet.path))
    size = f'xSize="{place.width}" ySize="{place.height}"'
    return (
        f'<{kind}><SourceFilename relativeToVRT="0">{path}</SourceFilename>'
        f'<SourceBand>{band}</SourceBand><SrcRect xOff="0" yOff="0" {size}/>'
        f'<DstRect xOff="{place.col}" yOff="{place.row}" {size}/>{rule}</{kind}>'
    )
