"""Polygons drawn by kind of change, as a whole map and as chips."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape

import numpy as np

from ...fields import Features, kind_colours
from ...grid import Grid, Window
from ...io.crs import PixelAreas, full_turn
from ...io.raster.png import png_bytes
from ...io.vector.geometry import grid_over
from ...io.vector.shapes import Shapes
from ...open.session import Session
from . import html
from .pictures import BLANK, tinted, with_change
from .sources import date_captions
from .views import CHIPS, View

# The map's size in pixels, the colour of zones and the most that are named are set by eye.
_SIDE = 1200
_ZONE = (20, 20, 20)
_METRES_A_TURN = 40_008_000  # along a meridian
_MOST_ZONE_NAMES = 30


@dataclass(frozen=True)
class ReviewedMap:
    """The map of a final report.

    `kinds`, `areas`, `ids` and `captions` have one entry for each polygon. `session` has the
    images, if they were given.
    """

    polygons: Features
    kinds: Sequence[str]
    areas: np.ndarray
    ids: Sequence[str]
    captions: Sequence[str]
    zones: Features | None
    zone_names: Sequence[str]
    session: Session | None

    @cached_property
    def colours(self) -> dict[str, tuple[int, ...]]:
        """The RGB colour of each kind of change, in the order of the legend."""
        colours = kind_colours(self.kinds).items()
        return {kind: tuple(bytes.fromhex(colour[1:])) for kind, colour in colours}

    @cached_property
    def _images(self) -> tuple[View, list[np.ndarray]] | None:
        view = self.session and View.over(self.session, self.polygons, _SIDE)
        return (view, view.dates()) if view else None

    def dates(self) -> str:
        """Build the section with the two images."""
        if self._images is None:
            return ""
        view, pictures = self._images
        figures = [
            html.figure([png_bytes(a)], b) for a, b in zip(pictures, date_captions(view.session))
        ]
        return html.section("The images", html.grid(figures, "halves"))

    def whole(self, legend: Sequence[tuple[str, Sequence[int]]]) -> str:
        """Build the section with the map, zoomed to the change. `legend` has extra entries."""
        if self._images is not None:
            view, (_, after) = self._images
            # Paler, so that the kinds' colours stand out on paper.
            picture, grid = (after * 0.7 + 70).astype(np.uint8), _grid_of(view, after)
        elif self.polygons.rows:
            grid = grid_over([layer for layer in (self.polygons, self.zones) if layer], _SIDE - 40)
            grid = grid.cut(grid.window.grown(20))
            picture = np.full((3, *grid.window.shape), BLANK + 10, np.uint8)
        else:
            return ""
        shapes, labels = Shapes.of(self.polygons, grid), []
        picture = self._painted(picture, shapes)
        if self.zones:
            zones = Shapes.of(self.zones, grid)
            picture = tinted(picture, _borders(zones.burn(grid.window)), _ZONE, 1)
            named = zones.anchors.tolist() if len(zones) <= _MOST_ZONE_NAMES else []
            labels += [(col, row, self.zone_names[i], "italic") for i, row, col in named]
            legend = [*legend, ("border of a zone", _ZONE)]
        size = _text_size(grid)
        largest = np.flatnonzero(np.isin(shapes.owners, self._largest))
        for index in sorted(largest, key=lambda index: -self.areas[shapes.owners[index]]):
            (owner, row, col), (top, _, bottom, _) = shapes.anchors[index], shapes.bounds[index]
            # Above a polygon that it would hide.
            place = top - size * 0.6 if bottom - top < 3 * size else row
            labels.append((col, place, self.ids[owner], "normal"))
        markup = _svg(picture, grid, labels) + html.legend([*self.colours.items(), *legend])
        return html.section("The map", markup)

    def chips(self) -> str:
        """Build the section with before and after pictures of the largest changes."""
        if self.session is None:
            return ""
        figures = []
        for owner in self._largest.tolist():
            polygon = self.polygons.subset([owner])
            for bounds in Shapes.of(polygon, self.session.scene.reader.grid).bounds.tolist():
                view = View.around(self.session, bounds)
                before, after = view.dates()
                shapes = Shapes.of(polygon, _grid_of(view, after))
                marked = with_change(after, _covered(shapes) > 0, 0, width=2)
                figures.append(
                    html.figure([png_bytes(before), png_bytes(marked)], self.captions[owner])
                )
        return html.section("Largest changes, before and after", html.grid(figures))

    @cached_property
    def _largest(self) -> np.ndarray:
        return np.argsort(-self.areas, kind="stable")[:CHIPS]

    def _painted(self, picture: np.ndarray, shapes: Shapes) -> np.ndarray:
        index = {kind: code for code, kind in enumerate(self.colours, 1)}
        codes = np.array([0, *(index[kind] for kind in self.kinds)])[_covered(shapes)]
        for code, colour in enumerate(self.colours.values(), 1):
            picture = with_change(picture, codes == code, 0.7, colour)
        return picture


def _covered(shapes: Shapes) -> np.ndarray:
    """Rasterise the shapes as owner + 1, so that even one smaller than a pixel shows."""
    owners, positions = shapes.pixels(shapes.grid.window)
    covered = np.zeros(shapes.grid.window.shape, np.int32)
    covered.ravel()[positions] = owners + 1
    return covered


def _borders(labels: np.ndarray) -> np.ndarray:
    padded = np.pad(labels, 1, "edge")
    return (padded[:-2, 1:-1] != padded[2:, 1:-1]) | (padded[1:-1, :-2] != padded[1:-1, 2:])


def _grid_of(view: View, picture: np.ndarray) -> Grid:
    grid, (height, width) = view.session.scene.reader.grid.cut(view.window), picture.shape[1:]
    size = view.step * -(-view.window.width // view.step) / width
    x, x_col, x_row, y, y_col, y_row = grid.transform
    transform = x, x_col * size, x_row * size, y, y_col * size, y_row * size
    return replace(grid, height=height, width=width, transform=transform)


def _text_size(grid: Grid) -> float:
    return max(grid.window.shape) / 45


def _svg(picture: np.ndarray, grid: Grid, labels: Sequence[tuple[float, float, str, str]]) -> str:
    """Draw the map as SVG with a scale bar. Each label is (column, row, text, font style)."""
    size, (height, width) = _text_size(grid), grid.window.shape
    across, down = _pixel_metres(grid)
    # Degrees of longitude are shorter than those of latitude.
    stretch = down / across if across else 1.0
    height = round(height * stretch)
    parts = [
        f'<image width="{width}" height="{height}" preserveAspectRatio="none" '
        f'href="{html.picture_source(png_bytes(picture))}"/>'
    ]
    marks = [(col, row * stretch, text, style) for col, row, text, style in labels]
    marks = [mark for mark in marks if 0 <= mark[0] <= width and -size <= mark[1] <= height]
    if across:
        power = 10 ** math.floor(math.log10(across * width / 4))
        length = max(step * power for step in (1, 2, 5) if step * power <= across * width / 4)
        text = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
        parts.append(
            f'<rect x="{size:.0f}" y="{height - size:.0f}" width="{length / across:.1f}" '
            f'height="{size / 3:.0f}" stroke="#fff" stroke-width="2"/>'
        )
        marks.insert(0, (size + length / across / 2, height - 1.8 * size, text, "normal"))
    placed: list[tuple[float, float, float]] = []
    for x, y, text, style in marks:
        reach = 0.38 * size * len(text)
        x, y = min(max(x, reach), width - reach), min(max(y + size / 3, size), height - size / 4)
        if any(abs(x - a) < reach + other and abs(y - b) < size for a, b, other in placed):
            continue  # It would overprint one that matters more.
        placed.append((x, y, reach))
        parts.append(
            f'<text x="{x:.0f}" y="{y:.0f}" font-style="{style}" stroke="#fff" '
            f'stroke-width="{size / 5:.1f}">{escape(text)}</text>'
        )
    return (
        f'<svg class="map" role="img" viewBox="0 0 {width} {height}" font-size="{size:.0f}" '
        'preserveAspectRatio="xMinYMin" text-anchor="middle" paint-order="stroke" '
        f'stroke-linejoin="round" font-weight="bold">{"".join(parts)}</svg>'
    )


def _pixel_metres(grid: Grid) -> tuple[float, float]:
    """Return the central pixel's width and height in metres, or zeros without a CRS."""
    if not grid.crs:
        return 0.0, 0.0
    area = float(PixelAreas.of(grid).within(Window(grid.height // 2, grid.width // 2, 1, 1))[0, 0])
    _, x_col, x_row, _, y_col, y_row = grid.transform
    across, down = math.hypot(x_col, y_col), math.hypot(x_row, y_row)
    turn = full_turn(grid.crs)
    down = down * _METRES_A_TURN / turn if turn else math.sqrt(area * down / across)
    return (area / down, down) if area else (0.0, 0.0)
