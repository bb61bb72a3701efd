"""A print layout of a result: the map's page, and an atlas with a sheet for each polygon."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsFeedback,
    QgsFillSymbol,
    QgsLayerTree,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutObject,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRectangle,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ..core.errors import Cancelled, ObjectChangeError
from ..core.feedback import Feedback
from ..core.text.words import shortened
from . import styles
from .compat import (
    FIT_WIDTH,
    GRID_FRAME_ONLY,
    GRID_HIDDEN,
    GRID_SIDES,
    GRID_TICKS,
    GRID_VERTICAL,
    LEGEND_PARTS,
    SVG_PICTURE,
    set_label_text_format,
    set_legend_text_format,
    text_format,
    tr,
)
from .crs import keep_crs

if TYPE_CHECKING:
    from ..core.runs.printmap import Picture, PrintPlan

#: Boxes are left, top, width and height in millimetres, on A4 in landscape. All are set by eye.
Box = tuple[float, float, float, float]
_PAGE = 297, 210
_MAP: Box = 18, 40, 194, 156
_SIDE_LEFT, _SIDE_WIDTH = 219, 66
_CHIP = 112
_LEAST_PIXELS = 48  # across a sheet's picture, and twice that across the map
_DOTS_PER_INCH = 200
_GREY = "#555555"
_NORTH = b"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 40" width="20" height="40">
<path d="M10 13 17 39 10 33 3 39Z" fill="#fff" stroke="#000"/><path d="M10 13 10 33 3 39Z"/>
<path d="M6.5 10V1.5L13.5 10V1.5" fill="none" stroke="#000" stroke-width="1.5"/></svg>"""
_PROPERTY = QgsLayoutObject.DataDefinedProperty


def as_plain_text(text: str) -> str:
    """Escape a text, so that a label or a legend shows it and evaluates nothing in it."""
    return re.sub(
        r"\[%|\$(?=CURRENT_DATE)", lambda m: f"[% char({ord(m[0][0])}) %]{m[0][1:]}", text
    )


def print_to(
    plan: PrintPlan,
    pdf: str,
    feedback: Feedback,
    overlays: Sequence[QgsVectorLayer],
    keep_in: QgsProject | str,
) -> int:
    """Export a plan as a PDF, and return its number of pages.

    The layout is kept in an open project, or in a new project's file, or not at all if that is ''.
    """
    from ..core.io.publish.staging import Staging

    project = QgsProject() if isinstance(keep_in, str) else keep_in
    printed = PrintedMap(plan, project, overlays)
    try:
        with Staging({"OUTPUT": pdf}, (), feedback) as staging:
            pages = printed.export(staging["OUTPUT"].path, feedback)
            if keep_in and isinstance(keep_in, str):
                project.setCrs(QgsCoordinateReferenceSystem.fromWkt(plan.crs))
                printed.group.setItemVisibilityChecked(True)
                if not project.write(keep_in):
                    raise ObjectChangeError(f"{keep_in} cannot be written: {project.error()}")
    except BaseException:
        printed.remove()
        raise
    if project is not keep_in:
        project.clear()  # which closes its files
    return pages


class PrintedMap:
    """Builds the `layout` of a plan in a project, with layers of its own in a group of their own.

    `overlays` are drawn above the changes, and listed in the legend.
    """

    def __init__(
        self, plan: PrintPlan, project: QgsProject, overlays: Sequence[QgsVectorLayer] = ()
    ) -> None:
        self._plan, self._project = plan, project
        self._crs = QgsCoordinateReferenceSystem.fromWkt(plan.crs)
        taken = {layout.name() for layout in project.layoutManager().layouts()}
        stem = shortened(plan.title, 60)
        names = (f"{stem} {number}" if number > 1 else stem for number in range(1, len(taken) + 2))
        self.layout = layout = QgsPrintLayout(project)
        layout.initializeDefaults()
        layout.setName(next(name for name in names if name not in taken))
        layout.pageCollection().page(0).setPageSize(QgsLayoutSize(*_PAGE))
        layout.renderContext().setDpi(_DOTS_PER_INCH)
        self.group = project.layerTreeRoot().addGroup(tr("Printed map: {}").format(layout.name()))
        self.group.setItemVisibilityChecked(False)
        self.group.setExpanded(False)
        self._overlays = [self._add_layer(layer) for layer in overlays]
        self._layers = {name: self._vector(name, source) for name, source in plan.layers.items()}
        self._images = [self._image(*entry) for entry in enumerate(plan.pictures)]
        self._map_page()
        if "SHEETS" in self._layers:
            self._sheet_page()
        project.layoutManager().addLayout(layout)

    def export(self, path: Path, feedback: Feedback) -> int:
        """Write the map's page, and then any sheets, as one PDF. Return the number of pages."""
        settings, atlas = QgsLayoutExporter.PdfExportSettings(), self.layout.atlas()
        settings.dpi, exporter, progress = (
            _DOTS_PER_INCH,
            QgsLayoutExporter(self.layout),
            QgsFeedback(),
        )

        settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText  # so that it can be searched

        def advance(percent: float) -> None:
            try:
                feedback.advance(percent / 100)
            except Cancelled:
                progress.cancel()

        progress.progressChanged.connect(advance)
        if atlas.enabled():
            status, _ = exporter.exportToPdf(atlas, str(path), settings, progress)
        else:
            status = exporter.exportToPdf(str(path), settings)
        feedback.check()
        # Qt says nothing of a full disk, which cuts the file short.
        if status != QgsLayoutExporter.ExportResult.Success or b"%%EOF" not in _ending(path):
            raise ObjectChangeError(
                f"{path.name} cannot be written. Check the free space in its folder."
            )
        return 1 + int(atlas.count() if atlas.enabled() else 0)

    def remove(self) -> None:
        """Take the layout and its layers out of the project again."""
        self._project.layoutManager().removeLayout(self.layout)
        self._project.removeMapLayers(self.group.findLayerIds())
        self._project.layerTreeRoot().removeChildNode(self.group)

    def _add_layer(self, layer: QgsMapLayer) -> Any:
        self._project.addMapLayer(layer, False)
        self.group.addLayer(layer)
        return layer

    def _vector(self, name: str, source: str) -> QgsVectorLayer:
        from ..core.runs.printmap import KIND

        titles = {"CHANGES": "Change", "UNSEEN": "Not seen", "SHEETS": "Sheets"}
        layer = QgsVectorLayer(source, tr(titles[name]), "ogr")
        keep_crs(layer)
        if name == "CHANGES":
            categories = [
                QgsRendererCategory(kind, styles.fill(colour, 190, 0.15), as_plain_text(label))
                for kind, label, colour in self._plan.classes
            ]
            layer.setRenderer(QgsCategorizedSymbolRenderer(KIND.name, categories))
        elif name == "UNSEEN":
            hatch = {"color": "70,70,70", "style": "b_diagonal", "outline_style": "no"}
            symbol = QgsFillSymbol.createSimple({"color": "255,255,255,130", "outline_style": "no"})
            symbol.appendSymbolLayer(QgsFillSymbol.createSimple(hatch).takeSymbolLayer(0))
            layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        else:
            renderer = QgsRuleBasedRenderer(styles.fill("#ffe600", 0, 0.5))
            renderer.rootRule().children()[0].setFilterExpression("$id = @atlas_featureid")
            layer.setRenderer(renderer)
        return self._add_layer(layer)

    def _image(self, date: int, picture: Picture) -> QgsRasterLayer:
        from ..core.io.raster.composite import write_band_stack

        source = picture.files[0]
        if len(picture.files) > 1:
            data = Path(self._plan.layers["CHANGES"].partition("|")[0])
            source = str(data.with_name(f"{data.stem}_{('before', 'after')[date]}.vrt"))
            write_band_stack(picture.files, Path(source))
        options = QgsRasterLayer.LayerOptions()
        options.skipCrsValidation = True
        layer = QgsRasterLayer(source, picture.caption, "gdal", options)
        layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(picture.crs))
        if picture.channels:
            styles.stored_composite(layer, picture.channels)
        return self._add_layer(layer)

    def _backdrop(self, image: QgsRasterLayer) -> QgsRasterLayer:
        """Copy an image in pale colours, against which the classes stand out."""
        pale = image.clone()
        pale.setName(tr("Backdrop"))
        pale.hueSaturationFilter().setSaturation(-80)
        pale.renderer().setOpacity(0.75)
        return self._add_layer(pale)

    def _map_page(self) -> None:
        plan, changes, unseen = self._plan, self._layers["CHANGES"], self._layers.get("UNSEEN")
        title = shortened(plan.title, 150)
        self._label(
            as_plain_text(title), (12, 9, 273, 13), 20 if len(title) < 60 else 11, bold=True
        )
        self._label(as_plain_text(shortened(plan.answer, 330)), (12, 22, 273, 12), 11)
        layers = [
            *self._overlays,
            changes,
            *filter(None, [unseen]),
            *map(self._backdrop, self._images[1:]),
        ]
        view = self._map(_MAP, layers)
        view.zoomToExtent(self._extent())
        listed = [changes]
        request = QgsFeatureRequest().setFilterRect(view.extent()).setLimit(1)
        if unseen is not None and any(True for _ in unseen.getFeatures(request)):
            listed.append(unseen)
        self._legend(view, [*listed, *self._overlays])
        if self._crs.isValid():
            self._coordinates(view)
            self._scale_bar(view, (_SIDE_LEFT, 141, 52, 10))
            arrow = self._place(QgsLayoutItemPicture(self.layout), (277, 136, 7, 14))
            picture = f"base64:{base64.b64encode(_NORTH).decode()}"
            arrow.setPicturePath(picture, SVG_PICTURE)
            arrow.setLinkedMap(view)
            arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
        notes = as_plain_text("\n".join(plan.notes))
        self._label(notes, (_SIDE_LEFT, 156, _SIDE_WIDTH, 44), 8, colour=_GREY)

    def _extent(self) -> QgsRectangle:
        """Frame the change with some ground around it; or, if there is none, all that was seen."""
        changes = self._layers["CHANGES"]
        extent = QgsRectangle(changes.extent())
        if not changes.featureCount():
            extent = QgsRectangle(self._layers["UNSEEN"].extent())
            extent.scale(1 / 3)
        longer, least = max(extent.width(), extent.height()), 2 * _LEAST_PIXELS * self._plan.pixel
        extent.grow(max(0.08 * longer, (least - longer) / 2))
        return extent

    def _sheet_page(self) -> None:
        from ..core.runs.printmap import FACTS, HEADING

        pages, atlas, sheets = (
            self.layout.pageCollection(),
            self.layout.atlas(),
            self._layers["SHEETS"],
        )
        page = QgsLayoutItemPage(self.layout)
        page.setPageSize(QgsLayoutSize(*_PAGE))
        pages.addPage(page)
        atlas.setCoverageLayer(sheets)
        atlas.setPageNameExpression(HEADING.name)
        atlas.setEnabled(True)
        # An atlas repeats every page, but the map's is wanted once.
        _define(pages.page(0), _PROPERTY.ExcludeFromExports, "@atlas_featurenumber > 1")
        self._label(f'[% "{HEADING.name}" %]', (12, 9, 273, 10), 16, page=1, bold=True)
        least = _LEAST_PIXELS * self._plan.pixel
        sides = "bounds_width(@atlas_geometry), bounds_height(@atlas_geometry)"
        half = f"max({least / 2!r}, 0.75 * max({sides}))"
        unseen = list(filter(None, [self._layers.get("UNSEEN")]))
        for date, image in enumerate(self._images or [None]):
            left = 12 + date * 139
            layers = [sheets, *self._overlays, *unseen, image or self._layers["CHANGES"]]
            view = self._map((left, 27, 134, _CHIP), layers, page=1)
            for axis, stretch in (("x", 134 / _CHIP), ("y", 1)):
                middle = f"{axis}(centroid(bounds(@atlas_geometry)))"
                for end, sign in (("Min", "-"), ("Max", "+")):
                    key = getattr(_PROPERTY, f"Map{axis.upper()}{end}")
                    _define(view, key, f"{middle} {sign} {stretch!r} * {half}")
            if image is not None:
                self._label(as_plain_text(image.name()), (left, 21, 134, 6), 9, page=1)
            if self._crs.isValid() and not date:
                self._scale_bar(view, (12, 140, 52, 10), page=1)
        self._label(f'[% "{FACTS.name}" %]', (12, 151, 134, 50), 8.5, page=1)
        note = self._label(tr("Note"), (151, 145, 134, 52), 8.5, page=1, colour=_GREY)
        note.setFrameEnabled(True)
        note.setMargin(2)
        footer = as_plain_text(
            shortened(" · ".join([self._plan.title, *self._plan.notes[bool(self._images) :]]), 170)
        )
        count = tr("Sheet [% @atlas_featurenumber %] of [% @atlas_totalfeatures %]")
        self._label(f"{count} · {footer}", (12, 201, 273, 5), 7, page=1, colour=_GREY)

    def _place(self, item: Any, box: Box, page: int = 0) -> Any:
        self.layout.addLayoutItem(item)
        item.attemptResize(QgsLayoutSize(*box[2:]))
        item.attemptMove(QgsLayoutPoint(*box[:2]), page=page)
        return item

    def _label(
        self,
        text: str,
        box: Box,
        size: float,
        page: int = 0,
        bold: bool = False,
        colour: str = "#000",
    ) -> QgsLayoutItemLabel:
        label = QgsLayoutItemLabel(self.layout)
        label.setText(text)
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        set_label_text_format(label, text_format(size, bold, colour))
        return self._place(label, box, page)

    def _map(self, box: Box, layers: Sequence[QgsMapLayer], page: int = 0) -> QgsLayoutItemMap:
        view = self._place(QgsLayoutItemMap(self.layout), box, page)
        view.setCrs(self._crs)
        view.setLayers(list(layers))
        view.setKeepLayerSet(True)
        view.setFrameEnabled(True)
        view.setBackgroundColor(QColor("#f4f4f4"))
        view.zoomToExtent(self._extent())
        return view

    def _legend(self, view: QgsLayoutItemMap, layers: Sequence[QgsVectorLayer]) -> None:
        legend = QgsLayoutItemLegend(self.layout)
        legend.setLinkedMap(view)
        legend.setAutoUpdateModel(False)
        root: QgsLayerTree = legend.model().rootGroup()
        root.removeAllChildren()
        for layer in layers:
            node = root.addLayer(layer)
            if layer is layers[0]:
                QgsLegendRenderer.setNodeLegendStyle(node, LEGEND_PARTS.Hidden)
            node.setCustomProperty("legend/title-label", as_plain_text(shortened(layer.name(), 34)))
        set_legend_text_format(legend, LEGEND_PARTS.Subgroup, text_format(9, bold=True))
        set_legend_text_format(legend, LEGEND_PARTS.SymbolLabel, text_format(8.5))
        legend.setBoxSpace(0)
        self._place(legend, (_SIDE_LEFT, _MAP[1] - 2, _SIDE_WIDTH, 90))

    def _coordinates(self, view: QgsLayoutItemMap) -> None:
        grid, wanted = view.grid(), view.extent().width() / 4
        power = 10 ** math.floor(math.log10(wanted))
        step = max(factor * power for factor in (1, 2, 5) if factor * power <= wanted)
        grid.setIntervalX(step)
        grid.setIntervalY(step)
        grid.setStyle(GRID_FRAME_ONLY)
        grid.setFrameStyle(GRID_TICKS)
        grid.setAnnotationEnabled(True)
        grid.setAnnotationPrecision(0)
        grid.setAnnotationTextFormat(text_format(7, colour=_GREY))
        grid.setAnnotationDirection(GRID_VERTICAL, GRID_SIDES.Left)
        for side in (GRID_SIDES.Top, GRID_SIDES.Right):
            grid.setAnnotationDisplay(GRID_HIDDEN, side)
        grid.setEnabled(True)
        view.updateBoundingRect()

    def _scale_bar(self, view: QgsLayoutItemMap, box: Box, page: int = 0) -> None:
        bar = QgsLayoutItemScaleBar(self.layout)
        bar.setLinkedMap(view)
        bar.applyDefaultSize(*([] if page else [bar.guessUnits()]))  # Sheets keep to metres.
        bar.setTextFormat(text_format(7))
        bar.setNumberOfSegmentsLeft(0)
        bar.setNumberOfSegments(2)
        bar.setSegmentSizeMode(FIT_WIDTH)
        bar.setMinimumBarWidth(18)
        bar.setMaximumBarWidth(46)
        bar.setHeight(1.5)
        bar.setLabelBarSpace(1)
        self._place(bar, box, page)


def _define(item: Any, key: Any, expression: str) -> None:
    item.dataDefinedProperties().setProperty(key, QgsProperty.fromExpression(expression))


def _ending(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 32, 0))
        return file.read()
