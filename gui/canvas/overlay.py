"""The taught map, drawn above the canvas in whatever CRS and rotation that has."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsProject,
    QgsRectangle,
)
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, QTimer
from qgis.PyQt.QtGui import QImage, QPainter, QPolygonF, QTransform

from ...core.grid import Grid, Window, interpolated
from ...core.io.crs import near_grid
from ...core.teach.teaching import Teaching

#: Control points a side at which the view is reprojected exactly; the rest is interpolated. This
#: number, the colours and the length of the flash were chosen by eye.
_NODES = 17
_FILL, _OUTLINE, _LEFT_OUT = 0x40FFE600, 0xFFFFE600, 0x80303030  # alpha, red, green, blue
_HATCH, _HATCH_SPACING = 0xC0FFFFFF, 9
_ADDED, _REMOVED, _FLASH_MILLISECONDS = 0xB000E676, 0xB0FF1744, 900
_BELOW_MARKERS = -1  # a z value below Qt's default of 0, so that outlines are drawn on top


class Picture(NamedTuple):
    """A rendered map: (rows, columns) uint32 ARGB `colours`, and a boolean mask `changed`."""

    colours: np.ndarray
    changed: np.ndarray


@dataclass(frozen=True)
class Screen:
    """The mapping from the canvas's pixels to those of the result's grid.

    `shape` is the canvas's height and width. `nodes` is (2, n, n): the grid's row and column at
    control points spread evenly over the canvas. `corners` are the canvas's corners in map
    coordinates, clockwise from the top left.
    """

    shape: tuple[int, int]
    nodes: np.ndarray
    corners: list[Any]

    @classmethod
    def of(cls, canvas: QgsMapCanvas, grid: Grid, crs: QgsCoordinateReferenceSystem) -> Screen:
        """Capture the canvas's current view of a grid whose CRS is `crs`."""
        settings = canvas.mapSettings()
        size, to_map = settings.outputSize(), settings.mapToPixel().toMapCoordinates
        width, height = max(size.width(), 1), max(size.height(), 1)
        corners = [to_map(*corner) for corner in ((0, 0), (width, 0), (width, height), (0, height))]
        right, down = ((corners[index] - corners[0]) / (_NODES - 1) for index in (1, 3))
        transform = QgsCoordinateTransform(settings.destinationCrs(), crs, QgsProject.instance())
        coordinates = np.full((2, _NODES, _NODES), np.nan)
        for row, col in np.ndindex(_NODES, _NODES):
            with suppress(QgsCsException):  # beyond the CRS's part of the world
                point = transform.transform(corners[0] + right * col + down * row)
                coordinates[:, row, col] = point.x(), point.y()
        cols, rows = grid.to_pixels(near_grid(coordinates[0], grid), coordinates[1])
        nodes = np.nan_to_num([rows, cols], nan=-1e9).clip(-1e9, 1e9)
        return cls((height, width), nodes, corners)

    def picture(self, teaching: Teaching) -> Picture:
        """Render the taught map for this view. It is safe to call on any thread."""
        window = Window.covering(self.nodes[1], self.nodes[0], 0).clipped(teaching.frame)
        if not window.pixels:
            return Picture(np.zeros(self.shape, np.uint32), np.zeros(self.shape, bool))
        mask, window, step = teaching.view(window)
        # The mask is padded with a transparent frame, which stands for all that is off the images.
        colours = np.zeros(256, np.uint32)
        colours[[1, 255]] = _FILL, _LEFT_OUT
        framed = np.pad(mask, 1)
        nodes = (self.nodes - np.reshape([window.row, window.col], (2, 1, 1))) / step + 1
        rows, cols = (
            interpolated(axis, self.shape, Window(0, 0, *self.shape)).clip(0, side - 1).astype("i4")
            for axis, side in zip(nodes, framed.shape)
        )
        shown = framed.take(rows * framed.shape[1] + cols)
        changed, picture = np.pad(shown == 1, 1, "edge"), colours.take(shown)
        diagonals = np.add.outer(*(np.arange(side, dtype="i4") for side in self.shape))
        picture[(shown == 255) & (diagonals % _HATCH_SPACING == 0)] = _HATCH
        around = changed[:-2, 1:-1], changed[2:, 1:-1], changed[1:-1, :-2], changed[1:-1, 2:]
        picture[np.logical_or.reduce(around) & ~np.logical_and.reduce(around)] = _OUTLINE
        return Picture(picture, changed[1:-1, 1:-1])


class Overlay(QgsMapCanvasItem):
    """A canvas item that shows the latest picture, and moves it with the map until the next."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._image, self._flash, self._corners = QImage(), QImage(), list[Any]()
        self._changed = np.zeros((0, 0), bool)
        self._fading = QTimer()
        self._fading.setSingleShot(True)
        self._fading.timeout.connect(self._end_flash)
        self.setZValue(_BELOW_MARKERS)

    def display(self, screen: Screen, picture: Picture, flash: bool = False) -> None:
        """Show a picture. With `flash`, light up for a moment what it adds and removes."""
        if screen.corners != self._corners or picture.changed.shape != self._changed.shape:
            self._flash = QImage()
        elif flash:
            colours = np.array([0, _ADDED, _REMOVED], np.uint32)
            # 1 where change was added; -1, which indexes the last colour, where it was removed.
            difference = picture.changed.view(np.int8) - self._changed
            self._flash = _image(colours[difference])
            self._fading.start(_FLASH_MILLISECONDS)
        self._image, self._changed = _image(picture.colours), picture.changed
        self._corners = screen.corners
        xs, ys = zip(*((corner.x(), corner.y()) for corner in screen.corners))
        self.setRect(QgsRectangle(min(xs), min(ys), max(xs), max(ys)))
        self.update()

    def clear(self) -> None:
        """Show nothing until the next picture."""
        self._corners = []
        self.update()

    def _end_flash(self) -> None:
        self._flash = QImage()
        self.update()

    def remove(self) -> None:
        """Remove the item from the canvas for good."""
        self._fading.stop()
        self._canvas.scene().removeItem(self)

    def boundingRect(self) -> QRectF:
        return QRectF(-1e5, -1e5, 2e5, 2e5)

    def paint(self, painter: QPainter, *_: Any) -> None:
        if not self._corners:
            return
        width, height, transform = self._image.width(), self._image.height(), QTransform()
        source = [QPointF(*point) for point in ((0, 0), (width, 0), (width, height), (0, height))]
        target = [self.toCanvasCoordinates(corner) for corner in self._corners]
        if QTransform.quadToQuad(QPolygonF(source), QPolygonF(target), transform):
            painter.setWorldTransform(transform * self.sceneTransform().inverted()[0], True)
            painter.drawImage(0, 0, self._image)
            painter.drawImage(0, 0, self._flash)


def _image(colours: np.ndarray) -> QImage:
    height, width = colours.shape
    pixels = colours.tobytes()
    return QImage(pixels, width, height, 4 * width, QImage.Format.Format_ARGB32).copy()
