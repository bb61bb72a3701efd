"""The symbology and forms that results get when they are loaded into a project."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsEditorWidgetSetup,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate
from qgis.PyQt.QtGui import QColor

from ..core.fields import (
    ACCEPTED,
    AFFECTED,
    ARROW,
    BURN_COLOURS,
    BY_REVIEW,
    CHANGED,
    DNBR,
    FIRST_SEEN,
    KIND_COLOURS,
    LOSS_STATUS,
    MADE_BY,
    MAP_CLASS,
    NO,
    NOT_SEEN,
    OTHER_CHANGE,
    PROVISIONAL,
    REJECTED,
    SEVERITY,
    STRATUM,
    TRUE_CLASS,
    YES,
    date_colours,
    loss_colours,
)
from .compat import (
    CUMULATIVE_CUT,
    FILL_STYLE,
    INSTANT_FROM_FIELD,
    STROKE_COLOUR,
    STROKE_STYLE,
    STROKE_WIDTH,
    is_null,
    tr,
)

# The colours and line widths in this module were chosen by eye, except for the score's ramp, which
# is five stops of matplotlib's inferno.
_WANTED, _UNWANTED, _DRAWN = "#00e676", "#ff1744", "#7c4dff"
_SCORE_RAMP = ("#000004", "#57106e", "#bc3754", "#f98e09", "#fcffa4")
#: In #AARRGGBB, for each code of OUTPUT_UNUSABLE in order.
_UNUSABLE = (
    "#00000000",
    "#c0505050",
    "#c0e85dff",
    "#c000d5ff",
    "#c02b3cff",
    "#c0ffd400",
    "#c0ffffff",
    "#c0a8e6a1",
)
_COVERAGE = ("#00000000", "#90505050", "#c0a0522d", "#c000d5ff", "#c02b3cff", "#00000000")
_NULL_CHOICE = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"  # QGIS's stand-in for NULL in a value map


def set_value_map(
    layer: QgsVectorLayer, field: str, choices: Mapping[str, object], blank: str = "(not reviewed)"
) -> None:
    """Give a field a drop-down list of `choices`, which map labels to values, and a `blank`."""
    index = layer.fields().lookupField(field)
    if index >= 0:
        entries = [{tr(blank): _NULL_CHOICE}, *({k: v} for k, v in choices.items())]
        layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("ValueMap", {"map": entries}))


def fill(colour: str, alpha: int = 55, width: float = 0.4) -> QgsFillSymbol:
    """Make a translucent fill, with an outline of the same colour and this width in millimetres."""
    red, green, blue, _ = QColor(colour).getRgb()
    inside = f"{red},{green},{blue},{alpha}"
    return QgsFillSymbol.createSimple(
        {"color": inside, "outline_color": colour, "outline_width": str(width)}
    )


def _class_colour(index: int) -> QColor:
    """Return a colour for a class. Hues step by the golden angle, 137°, so that they stay apart."""
    return QColor.fromHsv((50 + 137 * index) % 360, 220, 255 - 40 * (index // 8 % 3))


def changes(layer: QgsVectorLayer) -> None:
    """Colour change polygons by date, from-to class, burn severity or direction.

    Rejected polygons are hollow, and accepted ones have a green outline.
    """
    if is_dated(layer):
        _by_date(layer)
        return
    if layer.fields().lookupField("from_class") >= 0:
        attribute = """"from_class" || ' → ' || "to_class\""""
        pairs = {(feature["from_class"], feature["to_class"]) for feature in layer.getFeatures()}
        names = sorted(f"{a} → {b}" for a, b in pairs if not is_null(a))
        colours = {name: _class_colour(index).name() for index, name in enumerate(names)}
    elif is_a_graded_burn(layer):
        attribute, colours = """"direction" || ', ' || "severity" || ' severity'""", BURN_COLOURS
    else:
        attribute, colours = "direction", _kind_colours(layer)
    categories = [_category(name, colour) for name, colour in {**colours, "": _DRAWN}.items()]
    layer.setRenderer(QgsCategorizedSymbolRenderer(attribute, categories))


def is_dated(layer: QgsVectorLayer) -> bool:
    """Tell whether a result has the fields of `monitor`."""
    return all(layer.fields().lookupField(field.name) >= 0 for field in (FIRST_SEEN, LOSS_STATUS))


def _by_date(layer: QgsVectorLayer) -> None:
    """Colour losses by when they were first seen, and have them appear with the time slider."""
    values = layer.uniqueValues(layer.fields().lookupField(FIRST_SEEN.name))
    periods = date_colours([day.toString("yyyy-MM-dd") for day in values if isinstance(day, QDate)])
    cases = [f"WHEN {LOSS_STATUS.name} = '{PROVISIONAL}' THEN '{PROVISIONAL}'"]
    cases += [
        f"WHEN format_date({FIRST_SEEN.name}, 'yyyy-MM') <= '{period.last}' THEN '{period.label}'"
        for period in periods
    ]
    colours = loss_colours(periods)
    categories = [_category(name, colour) for name, colour in {**colours, "": _DRAWN}.items()]
    layer.setRenderer(QgsCategorizedSymbolRenderer(f"CASE {' '.join(cases)} END", categories))
    time = layer.temporalProperties()
    time.setMode(INSTANT_FROM_FIELD)
    time.setStartField(FIRST_SEEN.name)
    time.setAccumulateFeatures(True)
    time.setIsActive(True)


def loss_dates(layer: QgsRasterLayer) -> None:
    """Colour a raster of days, such as 20230814, as the polygons of those days are."""
    found = QgsPalettedRasterRenderer.classDataFromRaster(layer.dataProvider(), 1)
    numbers = sorted(int(entry.value) for entry in found if entry.value > 0)
    days = [f"{n // 10000:04}-{n // 100 % 100:02}-{n % 100:02}" for n in numbers]
    periods = date_colours(days)
    colours = (next(period.colour for period in periods if period.holds(day)) for day in days)
    _palette(layer, list(zip(numbers, map(QColor, colours), days)))


def coverage(layer: QgsRasterLayer) -> None:
    """Colour the ground that a monitoring did not watch, by the reason."""
    from ..core.series.watch import COVERAGE

    entries = enumerate(zip(_COVERAGE, COVERAGE))
    _palette(layer, [(code, QColor(colour), tr(name)) for code, (colour, name) in entries])


def add_new_kinds(layer: QgsVectorLayer) -> None:
    """Add categories for the values of `direction` that the layer's style does not have yet."""
    renderer = layer.renderer()
    if renderer.type() == "categorizedSymbol" and renderer.classAttribute() == "direction":
        renderer = renderer.clone()
        for name, colour in _kind_colours(layer).items():
            if renderer.categoryIndexForValue(name) < 0:
                renderer.addCategory(_category(name, colour))
        layer.setRenderer(renderer)


def _kind_colours(layer: QgsVectorLayer) -> dict[str, str]:
    """Give a colour to each value of `direction`, first the plugin's and then the user's own."""
    present = layer.uniqueValues(layer.fields().lookupField("direction"))
    names = {str(name) for name in present if not is_null(name)} - {""}
    known = {name: colour for name, colour in KIND_COLOURS.items() if name in names}
    others = enumerate(sorted(names - set(known)), len(known))
    return known | {name: _class_colour(index).name() for index, name in others}


def _category(name: str, colour: str) -> QgsRendererCategory:
    symbol = fill(colour)
    for key, mark, marked, unmarked in (
        (FILL_STYLE, REJECTED, "'no'", "'solid'"),
        (STROKE_STYLE, REJECTED, "'dot'", "'solid'"),
        (STROKE_COLOUR, ACCEPTED, f"'{_WANTED}'", f"'{colour}'"),
        (STROKE_WIDTH, ACCEPTED, 1.1, 0.4),
    ):
        rule = QgsProperty.fromExpression(f"if(review = '{mark}', {marked}, {unmarked})")
        symbol.symbolLayer(0).setDataDefinedProperty(key, rule)
    return QgsRendererCategory(name, symbol, tr(name or "drawn by you"))


def is_a_graded_burn(layer: QgsVectorLayer) -> bool:
    """Tell whether a result has the fields of burn severity."""
    return all(layer.fields().lookupField(field.name) >= 0 for field in (DNBR, SEVERITY))


def affected(layer: QgsVectorLayer) -> None:
    """Draw affected features boldly, unseen ones in purple, and the others faintly."""
    looks = {
        YES: ("affected", "#8b0000", 0.6),
        NOT_SEEN: ("could not be seen", "#7c4dff", 0.4),
        NO: ("not affected", "#707070", 0.2),
    }
    categories = []
    for state, (label, colour, width) in looks.items():
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        if symbol is None or isinstance(symbol, QgsFillSymbol):  # The change shows through.
            symbol = fill(colour, 25 * (state == NOT_SEEN), width * 0.7)
        else:
            symbol.setColor(QColor(colour))
            if isinstance(symbol, QgsLineSymbol):
                symbol.setWidth(1.5 * width)
        categories.append(QgsRendererCategory(state, symbol, tr(label)))
    renderer = QgsCategorizedSymbolRenderer(AFFECTED.name, categories)
    # A shared border is drawn last by the neighbour that is affected.
    last = QgsFeatureRequest.OrderByClause(f"{AFFECTED.name} = '{YES}'")
    renderer.setOrderBy(QgsFeatureRequest.OrderBy([last]))
    renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)


def severity(layer: QgsRasterLayer) -> None:
    """Colour a raster of burn severity, and leave unburnt ground transparent."""
    from ..core.assess.delivery.burn import SEVERITY_CODES

    colours = "#00000000", *BURN_COLOURS.values(), _DRAWN
    entries = enumerate(zip(colours, SEVERITY_CODES))
    _palette(layer, [(code, QColor(colour), tr(name)) for code, (colour, name) in entries])


def objects(layer: QgsVectorLayer) -> None:
    """Fill changed objects in red, and draw only the outlines of the others."""
    categories = [
        QgsRendererCategory(1, fill("#ff4d2e"), tr("changed")),
        QgsRendererCategory("", fill("#ffffff", 0, 0.1), tr("unchanged")),
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(CHANGED.name, categories))


def outlines(layer: QgsVectorLayer) -> None:
    """Draw polygons as thin yellow outlines."""
    plain(layer, "#ffff66")


def plain(layer: QgsVectorLayer, colour: str = "#202020", width: float = 0.2) -> None:
    """Draw any layer in one colour, with polygons hollow so that they hide nothing."""
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    if symbol is None or isinstance(symbol, QgsFillSymbol):
        symbol = fill(colour, 0, width)
    else:
        symbol.setColor(QColor(colour))
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def suggestions(layer: QgsVectorLayer) -> None:
    """Draw suggested places as magenta rings, with a drop-down list for labelling them."""
    layer.setRenderer(_rings("#ff00e1", width=0.7, size=4.5))
    set_value_map(layer, CHANGED.name, {tr("Wanted change"): 1, tr("Not wanted"): 0})


def examples(layer: QgsVectorLayer) -> None:
    """Draw wanted examples as green circles, and unwanted ones as red squares."""
    answers, categories = {tr("Wanted change"): 1, tr("Not wanted"): 0}, []
    for (label, value), colour, shape in zip(
        answers.items(), (_WANTED, _UNWANTED), ("circle", "square")
    ):
        properties = {"name": shape, "color": colour, "outline_color": "white", "size": "2.6"}
        symbol = QgsMarkerSymbol.createSimple(properties)
        # A reviewed polygon has several points, which must not cover it.
        size = f"if({MADE_BY.name} = '{BY_REVIEW}', 0.9, 2.6)"
        symbol.setDataDefinedSize(QgsProperty.fromExpression(size))
        categories.append(QgsRendererCategory(value, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer(CHANGED.name, categories))
    set_value_map(layer, CHANGED.name, answers)


def sample(layer: QgsVectorLayer) -> None:
    """Draw all points of an accuracy sample alike, with drop-down lists for labelling them.

    The fields from `stratum` onwards are hidden, because they reveal the map's class.
    """
    layer.setRenderer(_rings("#00e5ff", width=0.5, size=3.5))
    set_value_map(layer, CHANGED.name, {tr("Changed"): 1, tr("Unchanged"): 0})
    fields, table = layer.fields(), layer.attributeTableConfig()
    names = {str(name) for name in layer.uniqueValues(fields.lookupField(MAP_CLASS.name))}
    ends = {end for name in names if ARROW in name for end in name.split(ARROW)}
    names |= {f"{a}{ARROW}{b}" for a in ends for b in ends if a != b}
    set_value_map(layer, TRUE_CLASS.name, {name: name for name in sorted({*names, OTHER_CHANGE})})
    hidden = fields.names()[fields.lookupField(STRATUM.name) :]
    for name in hidden:
        layer.setEditorWidgetSetup(fields.lookupField(name), QgsEditorWidgetSetup("Hidden", {}))
    table.update(fields)
    for index, column in enumerate(table.columns()):
        table.setColumnHidden(index, column.hidden or column.name in hidden)
    layer.setAttributeTableConfig(table)
    layer.setDisplayExpression("point_id")


def mask(layer: QgsRasterLayer) -> None:
    """Draw a change mask in red where it is changed, and transparent elsewhere."""
    _palette(
        layer, [(0, QColor(0, 0, 0, 0), tr("unchanged")), (1, QColor("#ff4d2e"), tr("changed"))]
    )


def unusable(layer: QgsRasterLayer) -> None:
    """Colour the raster of ground left out by the reason for each pixel."""
    from ..core.open.unusable.reasons import NAMES

    entries = enumerate(zip(_UNUSABLE, NAMES))
    _palette(layer, [(code, QColor(colour), tr(name)) for code, (colour, name) in entries])


def classes(layer: QgsRasterLayer) -> None:
    """Colour a class raster, labelled with the category names in its file."""
    from ..core.io.raster.source import RasterFile, category_names, open_source

    names = category_names(open_source(layer.name(), RasterFile(layer.source()), categorical=True))
    _palette(layer, [(code, _class_colour(code), name) for code, name in names.items()])


def _palette(layer: QgsRasterLayer, entries: Sequence[tuple[int, QColor, str]]) -> None:
    known = [QgsPalettedRasterRenderer.Class(*entry) for entry in entries]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, known))


def score(layer: QgsRasterLayer) -> None:
    """Draw a score raster with a colour ramp from its 2nd to its 99th percentile."""
    low, high = layer.dataProvider().cumulativeCut(1, 0.02, 0.99, layer.extent(), 250_000)
    low, high = (low, high) if high > low else (0.0, 1.0)
    levels = [low + (high - low) * step / 4 for step in range(5)]
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(level, QColor(colour), f"{level:.3g}")
            for level, colour in zip(levels, _SCORE_RAMP)
        ]
    )
    ramp.setSourceColorRamp(ramp.createColorRamp())
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def true_colour(layer: QgsRasterLayer) -> None:
    """Draw an image in true colour, if the names of its bands identify red, green and blue."""
    names = [layer.bandName(band + 1).lower() for band in range(layer.bandCount())]
    bands = [
        next((index + 1 for index, name in enumerate(names) if name.endswith(f" {colour}")), 0)
        for colour in ("red", "green", "blue")
    ]
    if all(bands):
        layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), *bands))
        layer.setContrastEnhancement(
            QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum,
            CUMULATIVE_CUT,
        )


def shared_true_colour(layer: QgsRasterLayer) -> None:
    """Draw a found image with the stretch that it shares with the other image of its pair."""
    from ..core.io.raster.source import RasterFile, metadata_of, open_source
    from ..core.open.products.provenance import STRETCH_KEY

    stored = metadata_of(open_source(layer.name(), RasterFile(layer.source())))
    low, high = map(float, stored[STRETCH_KEY].split())
    composite(layer, [(band, low, high) for band in (3, 2, 1)])


def stored_composite(layer: QgsRasterLayer, channels: Sequence[tuple[int, float, float]]) -> None:
    """Do as `composite`, with black and white as the file stores them."""
    scale, offset = layer.dataProvider().bandScale, layer.dataProvider().bandOffset
    composite(
        layer,
        [(n, low * scale(n) + offset(n), high * scale(n) + offset(n)) for n, low, high in channels],
    )


def composite(layer: QgsRasterLayer, channels: Sequence[tuple[int, float, float]]) -> None:
    """Draw an image's red, green and blue, each from a band and the values of black and white."""
    renderer = QgsMultiBandColorRenderer(layer.dataProvider(), *(band for band, *_ in channels))
    setters = (
        renderer.setRedContrastEnhancement,
        renderer.setGreenContrastEnhancement,
        renderer.setBlueContrastEnhancement,
    )
    for apply, (band, low, high) in zip(setters, channels):
        stretch = QgsContrastEnhancement(layer.dataProvider().dataType(band))
        stretch.setContrastEnhancementAlgorithm(
            QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
        )
        stretch.setMinimumValue(low)
        stretch.setMaximumValue(high)
        apply(stretch)
    layer.setRenderer(renderer)


def _rings(colour: str, width: float, size: float) -> QgsSingleSymbolRenderer:
    """Make a renderer of hollow circles, with the line's width and their size in millimetres."""
    properties = {
        "color": "0,0,0,0",
        "outline_color": colour,
        "outline_width": str(width),
        "size": str(size),
    }
    return QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(properties))
