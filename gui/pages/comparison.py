"""Comparing the two dates on the map: alike in colour, one after the other or side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsGeometry, QgsMapLayer, QgsMapLayerStyle, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QVBoxLayout, QWidget

from ...host import styles
from ...host.compat import tr
from ..canvas.geometry import reproject
from ..canvas.swipe import Swipe
from ..context import PanelContext
from ..inputs.products import band_in_layer
from ..widgets import ElidedLabel, button, narrow, row
from ..work.files import set_visible

_COLOURS = "Both dates get the same stretch, on this map only. Your layers keep their own style."


class Comparison(QWidget):
    """The controls that show one date at a time or both, in a composite that they share.

    The composite overrides the layers' styles on the canvas alone, so it is never saved.
    """

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self._canvas = context, context.canvas
        self._was_checked: dict[str, bool] = {}
        self._overridden: list[str] = []
        self._offered: object = None
        self._active = False
        self.divider: Swipe | None = None
        self.flip = button(tr("Before / after"), context.guarded(self._flip), "", "mActionRefresh")
        self.swipe = button(
            tr("Swipe"), context.guarded(self._toggle_swipe), "", "mActionAlignHCenter"
        )
        self.swipe.setCheckable(True)
        for key, control in zip("BW", (self.flip, self.swipe)):
            context.keys.bind(key, control)
        self.composite, self.caption = narrow(QComboBox()), ElidedLabel()
        self.composite.setToolTip(tr(_COLOURS))
        self.composite.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.composite.currentIndexChanged.connect(self._override_styles)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(row(self.flip, self.swipe))
        layout.addWidget(row(self.caption, self.composite))
        self.composite.parentWidget().layout().setStretchFactor(self.composite, 1)

    def set_active(self, active: bool) -> None:
        """Draw the images in the question's composite, or else give the map back as it was."""
        self._active, question = active, self._context.question
        self.setVisible(active)
        images = self._context.inputs.images
        composites = question.composites if question and None not in images else {}
        if not active:
            self._end_swipe()
        if (composites, images) != self._offered:
            self._offered = composites, images
            self._offer(composites, images)
        self._override_styles()
        self.update_caption()

    def update_caption(self) -> None:
        """Name the image that is visible."""
        before, after = pair = self._context.inputs.images
        top = next(iter(self._visible_rasters()), None)
        if self.divider is not None and top is not after:
            self._end_swipe()
        if top is None or None in pair:
            text = ""
        elif self.divider is not None:
            text = tr("Before left, after right")
        elif top in pair:
            text = tr("Showing after" if top is after and top is not before else "Showing before")
        else:
            text = tr("Showing {}").format(top.name())
        self.caption.setText(text)

    def _offer(self, composites: dict[str, Any], images: list[QgsRasterLayer]) -> None:
        self.composite.blockSignals(True)
        self.composite.clear()
        for name, dates in composites.items():
            overrides = {image.id(): _style_of(image, date) for image, date in zip(images, dates)}
            if all(overrides.values()):
                self.composite.addItem(tr(name), overrides)
        self.composite.addItem(tr("The layers' own style"), {})
        self.composite.blockSignals(False)
        self.composite.setVisible(not self._context.monitors)

    def _override_styles(self) -> None:
        ours, earlier = (
            self.composite.currentData() if self._active else {},
            self._canvas.layerStyleOverrides(),
        )
        overrides = {key: style for key, style in earlier.items() if key not in self._overridden}
        self._overridden = list(ours or {})
        if (overrides := overrides | (ours or {})) != earlier:
            self._canvas.setLayerStyleOverrides(overrides)
            self._canvas.refresh()

    def _toggle_swipe(self) -> None:
        wanted = self.divider is None
        self._end_swipe()
        if wanted:
            self.show_date(after=True)
            self.divider = Swipe(self._canvas, *self._context.inputs.layers)
            self.swipe.setChecked(True)
        self.update_caption()

    def _end_swipe(self) -> None:
        divider, self.divider = self.divider, None
        self.swipe.setChecked(False)
        if divider is not None:
            divider.remove()

    def _flip(self) -> None:
        """Show the other date, or the later one if neither was visible."""
        self._end_swipe()
        self.show_date(
            after=next(iter(self._visible_rasters()), None) is not self._context.inputs.layers[1]
        )

    def show_date(self, after: bool) -> None:
        """Make one image visible, and hide the other and any raster that would cover it."""
        earlier, later = self._context.inputs.layers
        shown, other = (later, earlier) if after else (earlier, later)
        self._set_checked(other, False)
        self._set_checked(shown, True)
        for layer in self._visible_rasters():
            if layer is shown:
                break
            self._set_checked(layer, False)

    def restore(self) -> None:
        """Check and uncheck the layers as they were before the first switch."""
        self._end_swipe()
        for key, checked in self._was_checked.items():
            if node := QgsProject.instance().layerTreeRoot().findLayer(key):
                node.setItemVisibilityChecked(checked)
        self._was_checked = {}

    def _set_checked(self, layer: QgsMapLayer, checked: bool) -> None:
        if node := QgsProject.instance().layerTreeRoot().findLayer(layer.id()):
            self._was_checked.setdefault(layer.id(), node.itemVisibilityChecked())
            set_visible(layer, checked)

    def _visible_rasters(self) -> list[QgsRasterLayer]:
        """List the checked rasters that overlap the images, from the top. Masks do not count."""
        root = QgsProject.instance().layerTreeRoot()
        images, checked = self._context.inputs.images, root.checkedLayers()
        rasters = [layer for layer in root.layerOrder() if isinstance(layer, QgsRasterLayer)]
        return [
            layer
            for layer in rasters
            if layer in checked and (layer in images or _hides(layer, images[0]))
        ]


def _hides(layer: QgsRasterLayer, image: QgsRasterLayer | None) -> bool:
    """Tell whether a raster may cover the image. A paletted one is taken for a mask."""
    if image is None or layer.renderer() is None or layer.renderer().type() == "paletted":
        return False
    footprint = reproject(QgsGeometry.fromRect(image.extent()), image.crs(), layer.crs())
    return bool(footprint.boundingBox().intersects(layer.extent()))


def _style_of(image: QgsRasterLayer, channels: Sequence[Sequence[Any]]) -> str:
    """Give the style that draws an image in these channels, or '' if it lacks one of the bands."""
    copy, style = image.clone(), QgsMapLayerStyle()
    stretches = [
        (band_in_layer(image, n, measures), low, high) for n, measures, low, high in channels
    ]
    if not all(band for band, *_ in stretches):
        return ""
    styles.stored_composite(copy, stretches)
    style.readFromLayer(copy)
    return str(style.xmlData())
