"""The algorithms inside QGIS: layers in, layers out."""

import dataclasses
import shutil

import numpy as np
import pytest
from helpers import (
    BOW_TIE,
    agreement,
    box,
    point,
    read_raster,
    read_rows,
    write_pair,
    write_raster,
)
from in_qgis import algorithm, loaded, memory_layer
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from objectchange.core.arrays import jit
from objectchange.core.io.geopackage import layer_names
from objectchange.core.segment.segmenter import Segmenter

pytestmark = [
    pytest.mark.usefixtures("processing"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]
METHODS = "detect learn kstest levenefuzzy neighbourcontrast polygonvalidation cva irmad"
METHODS += " compoundclassification"


@pytest.mark.parametrize("name", METHODS.split())
def test_every_method_gives_all_it_declares(run, town, tmp_path, name):
    samples = {"learn": town.samples, "compoundclassification": town.training}.get(name)
    instance = algorithm(name)
    wanted = {
        output.name(): "TEMPORARY_OUTPUT" for output in instance.destinationParameterDefinitions()
    }
    results = run(name, SAMPLES=samples, **wanted)
    declared = {output.name() for output in instance.outputDefinitions()}
    assert set(results) == declared - {"PIXEL_SIZE_USED"}  # which only buildings have
    assert results["OUTPUT"].featureCount() == results["POLYGON_COUNT"] > 0
    assert results["OUTPUT"].crs().authid() == "EPSG:32626"
    assert agreement(read_raster(results["OUTPUT_MASK"]), town.truth) > 0.4


@pytest.mark.parametrize("name", METHODS.split())
def test_dialog_defaults_are_the_cores(name):
    instance = algorithm(name)
    specs = {spec.name.lower(): spec.default for spec in instance.parameters}
    fields = [*dataclasses.fields(instance.method_class()), *dataclasses.fields(Segmenter)]
    shared = {field.name: field.default for field in fields if field.name in specs}
    assert shared and shared == {key: specs[key] for key in shared}


def test_dialogs_are_short_and_explained():
    algorithms = QgsApplication.processingRegistry().providerById("objectchange").algorithms()
    assert len(algorithms) == 23
    for instance in algorithms:
        inputs = [spec for spec in instance.parameters if not spec.name.startswith("OUTPUT")]
        assert len([spec for spec in inputs if not spec.advanced]) <= 6, instance.name()
        assert all(parameter.help() for parameter in instance.parameterDefinitions())
        assert not instance.icon().pixmap(16).isNull()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"SENSITIVITY": 300}, "SENSITIVITY is 300. Give a value that is between 0 and 100"),
        ({"SCALE": "1,5"}, "SCALE is '1,5'. Give one number"),
        ({"SCALE": "large"}, "SCALE is 'large'"),
        ({"ALIGN": "maybe"}, "Give true or false"),
        ({"SEGMENTATION": 7}, "0 (fnea), 1 (watershed)"),
        ({"BANDS_BEFORE": [9]}, "no image band 9"),
        ({"BANDS_BEFORE": [1, 2], "BANDS_AFTER": [1, 2, 3]}, None),
        ({"AFTER": "/missing.tif"}, "AFTER (/missing.tif) cannot be read"),
        ({"AFTER": None}, "AFTER is empty"),
        ({"MASK": "/missing.gpkg"}, "MASK (/missing.gpkg) cannot be read"),
        ({"EXTENT": "0,1,0,1 [EPSG:32626]"}, "EXTENT lies outside"),
        ({"EXTENT": "nowhere"}, "EXTENT is 'nowhere'"),
        ({"OUTPUT": "/tmp/a.unknown"}, "no format that QGIS writes"),
    ],
)
def test_mistakes_are_caught_before_the_run(town, parameters, message):
    given = {"BEFORE": town.before, "AFTER": town.after, "OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    accepted, reason = algorithm("detect").checkParameterValues(given, QgsProcessingContext())
    assert accepted if message is None else message in reason


def test_a_tile_layer_is_refused(run, tmp_path):
    tiles = QgsRasterLayer(f"type=xyz&url=file://{tmp_path}/{{z}}/{{x}}/{{y}}.png", "tiles", "wms")
    with pytest.raises(QgsProcessingException, match="web map or tile layer"):
        run("detect", AFTER=tiles)


def test_nodata_and_crs_set_on_the_layer_count(run, town, tmp_path):
    after = town.arrays.after.copy()
    after[:, :30] = 9999
    flag = float(after[0, 100, 100])
    files = write_pair(tmp_path, town.arrays.before, after, crs=None, nodata=flag)
    layers = [QgsRasterLayer(file) for file in files]
    for layer in layers:
        layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
        layer.dataProvider().setUserNoDataValue(2, [QgsRasterRange(9998, 9999)])
        for band in range(1, 5):
            layer.dataProvider().setUseSourceNoDataValue(band, False)
    results = run("detect", BEFORE=layers[0], AFTER=layers[1])
    mask = read_raster(results["OUTPUT_MASK"])
    assert (mask[:30] == 255).all() and (mask[30:] < 255).all()
    assert results["OUTPUT"].crs().authid() == "EPSG:32633"


@pytest.mark.parametrize(
    "form", ["shp", "geojson", "csv", "csv of x and y", "csv of lon and lat", "selection"]
)
def test_samples_in_any_form(run, town, tmp_path, project, form):
    expected = read_raster(run("learn", SAMPLES=town.samples)["OUTPUT_MASK"])
    rows = [(point(row, col), "Yes" if flag else "no") for row, col, flag in town.arrays.examples]
    layer = memory_layer(
        "Point?crs=EPSG:32626&field=Changed:string",
        rows + [(point(9, 9), "?")] * (form == "selection"),
    )
    samples = str(tmp_path / f"samples.{form.split()[0]}")
    if form == "selection":
        project.addMapLayer(layer).selectByExpression("Changed != '?'")
        samples = QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)
    else:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(form.split()[0])
        options.layerOptions = {"csv": ["GEOMETRY=AS_WKT"], "shp": [], "geojson": []}.get(
            form, ["GEOMETRY=AS_XY"]
        )
        if form in ("geojson", "csv of lon and lat"):
            import processing

            moved = {"INPUT": layer, "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"}
            layer = processing.run("native:reprojectlayer", moved)["OUTPUT"]
        QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, samples, project.transformContext(), options
        )
        if form == "csv of lon and lat":
            text = (tmp_path / "samples.csv").read_text().replace("X,Y", "Lon,Lat")
            (tmp_path / "samples.csv").write_text(
                text.replace(",", ";").replace(".", ","), "utf-8-sig"
            )
    np.testing.assert_array_equal(
        read_raster(run("learn", SAMPLES=samples)["OUTPUT_MASK"]), expected
    )


def test_invalid_parcels_in_a_temporary_layer_keep_their_attributes(run):
    from qgis.PyQt.QtCore import QDate

    rows = [(BOW_TIE, "é", QDate(2020, 2, 3), True), (box(50, 50, 60, 60), None, None, None)]
    parcels = memory_layer(
        "Polygon?crs=EPSG:32626&field=name:string&field=day:date&field=ok:boolean", rows
    )
    layer = run("cva", OBJECTS=parcels, OUTPUT_OBJECTS="TEMPORARY_OUTPUT")["OUTPUT_OBJECTS"]
    first, second = layer.getFeatures()
    assert (
        first.attributes()[:3] == ["é", QDate(2020, 2, 3), True] and first["status"] == "repaired"
    )
    assert not any(second.attributes()[:3])


@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".gml", ".sqlite", ".tab", ""])
def test_any_format_that_qgis_writes(run, town, tmp_path, ending):
    layer = QgsVectorLayer(run("detect", OUTPUT=str(tmp_path / f"result{ending}"))["OUTPUT"])
    assert (
        sum(feature["area_m2"] for feature in layer.getFeatures())
        == town.clean.values["CHANGED_AREA"]
    )
    assert not list(tmp_path.glob(".*"))


def test_a_layer_goes_into_a_geopackage_beside_its_input(run, town, tmp_path):
    package = tmp_path / "it's.gpkg"
    shutil.copy(town.samples, package)
    target = "ogr:dbname='{}' table=\"{}\" (geom)".format
    quoted = str(package).replace("'", r"\'")
    results = run("learn", SAMPLES=str(package), OUTPUT=target(quoted, "changes"))
    assert layer_names(package) == ["samples", "changes"]
    assert QgsVectorLayer(results["OUTPUT"]).featureCount() == results["POLYGON_COUNT"]
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run("learn", SAMPLES=f"{package}|layername=samples", OUTPUT=target(quoted, "samples"))


@pytest.mark.parametrize(
    "name",
    f"{METHODS} segment preparepair sweep accuracy summarise drawsample sampledata".split(),
)
def test_every_algorithm_reports_progress_and_can_be_cancelled(run, town, tmp_path, name):
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: 0 < percent < 100 and feedback.cancel())
    parameters = {"REFERENCE": town.reference, "INPUT": town.clean.outputs["OUTPUT"], "SIZE": 128}
    parameters["SAMPLES"] = town.training if name == "compoundclassification" else town.samples
    for key in ("OUTPUT", "OUTPUT_BEFORE", "OUTPUT_AFTER"):
        parameters[key] = str(tmp_path / f"{key}.{'gpkg' if key == 'OUTPUT' else 'tif'}")
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(name, feedback, **parameters)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("file", [False, True])
def test_results_arrive_styled(town, tmp_path, project, file):
    output = str(tmp_path / "a.gpkg") if file else True
    wanted = {"OUTPUT": output, "OUTPUT_MASK": True, "OUTPUT_SCORE": True, "OUTPUT_OBJECTS": True}
    layers = loaded("detect", project, BEFORE=town.before, AFTER=town.after, **wanted)
    polygons = layers["OUTPUT"]
    assert polygons.renderer().classAttribute() == "direction"
    categories = polygons.renderer().categories()
    assert {row["direction"] for row in town.clean.polygons} <= {
        category.value() for category in categories
    }
    assert all(category.symbol().color().alpha() < 128 for category in categories)
    assert polygons.attributeAlias(polygons.fields().lookupField("area_m2")) == "Area (m²)"
    choices = polygons.editorWidgetSetup(polygons.fields().lookupField("review")).config()["map"]
    assert choices[1:] == [{"Accept": "accepted"}, {"Reject": "rejected"}]
    assert [entry.color.alpha() for entry in layers["OUTPUT_MASK"].renderer().classes()] == [0, 255]
    assert layers["OUTPUT_SCORE"].renderer().type() == "singlebandpseudocolor"


def test_classes_arrive_styled_by_name(town, project):
    wanted = {"OUTPUT": True, "OUTPUT_CLASSES_AFTER": True, "OUTPUT_AREAS": True}
    layers = loaded(
        "compoundclassification",
        project,
        BEFORE=town.before,
        AFTER=town.after,
        SAMPLES=town.training,
        **wanted,
    )
    categories = layers["OUTPUT"].renderer().categories()
    assert "vegetation → built-up" in [category.value() for category in categories]
    classes = layers["OUTPUT_CLASSES_AFTER"].renderer().classes()
    assert [entry.label for entry in classes] == ["built-up", "soil", "vegetation", "water"]


@pytest.mark.parametrize("file", [False, True])
def test_polygons_of_an_image_without_georeferencing_lie_on_it(town, tmp_path, project, file):
    before, after = write_pair(
        tmp_path, town.arrays.before, town.arrays.after, transform=None, crs=None
    )
    output = str(tmp_path / "a.gpkg") if file else True
    layers = loaded("detect", project, BEFORE=before, AFTER=after, OUTPUT=output, OUTPUT_MASK=True)
    image = QgsRasterLayer(before)
    assert image.extent() == layers["OUTPUT_MASK"].extent()
    assert (
        image.extent().contains(layers["OUTPUT"].extent()) and not layers["OUTPUT"].crs().isValid()
    )


def test_the_provider_setting_switches_numba_off(run, town):
    from processing.core.ProcessingConfig import ProcessingConfig

    feedback = QgsProcessingFeedback()
    ProcessingConfig.setSettingValue("OBJECTCHANGE_USE_NUMBA", False)
    try:
        mask = read_raster(run("detect", feedback)["OUTPUT_MASK"])
    finally:
        ProcessingConfig.setSettingValue("OBJECTCHANGE_USE_NUMBA", True)
        jit.allow_numba(True)
    assert "Running without numba" in feedback.textLog()
    np.testing.assert_array_equal(mask, town.clean.mask)


def test_the_tools_take_their_parameters(run, town, tmp_path):
    files = {
        date.upper(): [
            write_raster(tmp_path / f"{date}{b}.tif", getattr(town.arrays, date)[b])
            for b in range(4)
        ]
        for date in ("before", "after")
    }
    temporary = dict.fromkeys(
        ("OUTPUT_BEFORE", "OUTPUT_AFTER", "OUTPUT_LABELS"), "TEMPORARY_OUTPUT"
    )
    prepared = run("preparepair", **files, **temporary, BANDS_BEFORE="3,2", BANDS_AFTER="3;2")
    np.testing.assert_array_equal(
        read_raster(prepared["OUTPUT_BEFORE"]), town.arrays.before[[2, 1]]
    )
    segments = run("segment", AFTER=None, SCALE=30, LEVEL_COUNT=2, **temporary)
    assert read_raster(segments["OUTPUT_LABELS"])[0].max() == segments["OUTPUT"].featureCount()
    scored = run("accuracy", INPUT=town.clean.outputs["OUTPUT"], REFERENCE=town.reference)
    assert scored["KAPPA"] == agreement(town.clean.mask, town.truth)
    table = str(tmp_path / "sweep.gpkg")
    run("sweep", REFERENCE=town.reference, METHODS=[0, 1, 7], SAMPLES=town.samples, OUTPUT=table)
    assert [row["method"] for row in read_rows(table)] == ["detect", "learn", "cva"]
    assert read_rows(table)[0]["kappa"] == scored["KAPPA"]


def test_no_field_is_listed_from_what_may_be_a_raster():
    """QGIS 3.22 crashes on opening such a dialog."""
    parents = {
        instance.parameterDefinition(field.parentLayerParameterName()).type()
        for instance in QgsApplication.processingRegistry()
        .providerById("objectchange")
        .algorithms()
        for field in instance.parameterDefinitions()
        if field.type() == "field"
    }
    assert parents == {"source"}


def test_open_layers_follow_the_files_that_a_run_replaces(town, tmp_path, project):
    given = {"BEFORE": town.before, "AFTER": town.after}
    files = {"OUTPUT": str(tmp_path / "a.gpkg"), "OUTPUT_MASK": str(tmp_path / "a.tif")}
    earlier = loaded("detect", project, MIN_AREA=1e9, **given, **files)
    mask = earlier["OUTPUT_MASK"]

    def drawn():
        block = mask.dataProvider().block(1, mask.extent(), 256, 256)
        return bytes(block.data())

    assert earlier["OUTPUT"].featureCount() == 0 and not any(drawn())
    loaded("detect", project, **given, **files)
    assert earlier["OUTPUT"].featureCount() == len(town.clean.polygons)
    assert drawn() == town.clean.mask.tobytes()
    added = loaded("detect", project, OUTPUT=f"{files['OUTPUT']}|layername=more", **given)
    assert added["OUTPUT"].featureCount() == len(town.clean.polygons)


def test_a_result_without_a_crs_has_none_when_it_reaches_the_canvas(town, tmp_path, project):
    before, after = write_pair(
        tmp_path, town.arrays.before, town.arrays.after, transform=None, crs=None
    )
    context = QgsProcessingContext()
    context.setProject(project)
    output = QgsProcessingOutputLayerDefinition(str(tmp_path / "a.gpkg"), project)
    given = {"BEFORE": before, "AFTER": after, "OUTPUT": output}
    results, _ = algorithm("cva").create().run(given, context, QgsProcessingFeedback())
    assert QgsProcessingUtils.mapLayerFromString(results["OUTPUT"], context).crs().toWkt() == ""


@pytest.mark.parametrize(
    ("driver", "name"), [("GPKG", "GPKG:{}:{}"), ("netCDF", 'NETCDF:"{}":Band1')]
)
def test_a_sublayer_is_taken_by_its_gdal_name(run, town, tmp_path, driver, name):
    plain, packed = {}, {}
    for date in ("before", "after"):
        values = (getattr(town.arrays, date)[2] // 16).clip(1, 255).astype(np.uint8)
        plain[date.upper()] = write_raster(tmp_path / f"{date}.tif", values)
        file = str(tmp_path / f"{date}.{'gpkg' if driver == 'GPKG' else 'nc'}")
        options = ["TILE_FORMAT=PNG"] if driver == "GPKG" else []
        gdal.Translate(file, plain[date.upper()], format=driver, creationOptions=options)
        packed[date.upper()] = name.format(file, date)
    expected = read_raster(run("cva", **plain)["OUTPUT_MASK"])
    assert expected.any()
    np.testing.assert_array_equal(read_raster(run("cva", **packed)["OUTPUT_MASK"]), expected)


def training_csv(town, path, names, encoding="utf-8"):
    """`names` gives the spelling of each class in each row."""
    lines = ["x,y,before,after", ",,,"]
    for number, row in enumerate(read_rows(town.training)):
        place = f"{row['geometry'].GetX()},{row['geometry'].GetY()}"
        lines.append(f"{place},{names(row['before'], number)},{names(row['after'], number)}")
    path.write_text("\n".join(lines), encoding)
    return str(path)


def test_an_accent_is_the_same_in_both_of_its_forms(run, town, tmp_path):
    file = training_csv(town, tmp_path / "a.csv", lambda name, i: name + ("é", "e\u0301")[i % 2])
    areas = run("compoundclassification", SAMPLES=file, OUTPUT_AREAS="memory:")["OUTPUT_AREAS"]
    assert areas.uniqueValues(0) == {"built-upé", "soilé", "vegetationé", "wateré"}


def test_names_in_an_unknown_code_page_are_refused(run, town, tmp_path):
    russian = {"water": "вода", "soil": "поле"}  # alike once their letters are lost
    file = training_csv(town, tmp_path / "a.csv", lambda name, _: russian.get(name, name), "cp1251")
    with pytest.raises(QgsProcessingException, match="wrong encoding"):
        run("compoundclassification", SAMPLES=file)


@pytest.mark.parametrize(
    ("encoding", "above", "delimiter", "as_layer"),
    [
        ("utf-16", "", "\t", False),
        ("utf-16-le", "", ",", False),
        ("cp1252", "", ";", True),
        ("utf-8-sig", "sep=;\n", ";", False),
        ("utf-8", "Field survey, 2024\n\n", ",", True),
    ],
)
def test_tables_as_spreadsheets_save_them(
    run, town, tmp_path, encoding, above, delimiter, as_layer
):
    path, feedback = tmp_path / "a.csv", QgsProcessingFeedback()
    training_csv(town, path, lambda name, _: f"{name}é")
    path.write_text(above + path.read_text().replace(",", delimiter), encoding)
    samples = QgsVectorLayer(str(path)) if as_layer else str(path)
    results = run("compoundclassification", feedback, SAMPLES=samples, OUTPUT_AREAS="memory:")
    assert results["OUTPUT_AREAS"].uniqueValues(0) == {
        "built-upé",
        "soilé",
        "vegetationé",
        "wateré",
    }
    assert f"{len(town.arrays.training)} in the field" in feedback.textLog()
    assert ("Windows-1252" in feedback.textLog()) == (encoding == "cp1252")
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run("compoundclassification", SAMPLES=samples, OUTPUT_AREAS=str(path))


def test_invariant_places_may_be_a_table_of_coordinates(run, town, tmp_path):
    file = training_csv(town, tmp_path / "a.csv", lambda name, _: name)
    masks = [
        read_raster(run("cva", INVARIANT=invariant)["OUTPUT_MASK"])
        for invariant in (file, town.training)
    ]
    np.testing.assert_array_equal(*masks)


@pytest.mark.parametrize(
    ("rows", "message"), [("", "has no features"), ("500011,4999989,\n", "empty throughout")]
)
def test_a_reference_without_labels_is_refused_as_such(run, town, tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(f"x,y,changed\n{rows}")
    with pytest.raises(QgsProcessingException, match=message):
        run("accuracy", INPUT=town.reference, REFERENCE=str(tmp_path / "a.csv"))


def test_the_table_of_an_input_shapefile_is_not_overwritten(run, tmp_path):
    polygons = run("cva", OUTPUT=str(tmp_path / "a.shp"))["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        run("summarise", INPUT=polygons, OUTPUT_TABLE=str(tmp_path / "a.dbf"))
