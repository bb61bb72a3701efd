"""From loaded layers to the files that a client gets, counting the user's actions."""

import processing
from desktop_side import screenshot
from helpers import pages_of, sheets_of, text_of
from qgis.core import QgsLayoutItemMap, QgsProject, QgsVectorLayer
from user import (
    browser,
    folder,
    on_disk,
    panel,
    project,
    report,
    result,
    sample_scene,
    save,
    says,
    start,
    tick,
    turn_to,
)


def mapped(target):
    layers = sample_scene(SCENE=1, SIZE=256, CLOUDY=True)
    panel().form.looking_for.setCurrentText(target)
    start()
    save()
    turn_to(panel().deliver)
    return layers


def check_a_burn_is_delivered_by_owner_and_severity():
    layers = mapped("Burnt area")
    assert panel().deliver.layers.topLevelItemCount() == 3
    tick("Sample: parcels", "owner")
    count = len(project.mapLayers())
    report()
    screenshot("deliver")
    says("ha burnt")
    delivery = browser.pages[-1].parent
    files = "affected_parcels changes map map map_layers perimeter report severity totals"
    assert sorted(file.stem for file in delivery.iterdir()) == files.split()
    heading, *owners, _ = sheets_of(delivery / "totals.xlsx")["Parcels by owner"]
    for owner in owners:
        theirs = [one.geometry() for one in on_disk(layers["parcels"]) if one["owner"] == owner[0]]
        burnt = sum(a.geometry().intersection(b).area() for a in on_disk(result()) for b in theirs)
        assert abs(owner[heading.index("Affected (ha)")] - burnt / 1e4) < 1e-3
    assert owners[0][0] in text_of(browser.pages[-1].read_text(encoding="utf-8"))
    assert "parcels are burnt" in pages_of(delivery / "map.pdf")[0]
    assert len(project.mapLayers()) == count and not project.layoutManager().layouts()

    moved = QgsProject()
    assert moved.read(str(delivery.rename(folder() / "moved") / "map.qgz"))
    (layout,) = moved.layoutManager().layouts()
    (view,) = (item for item in layout.items() if isinstance(item, QgsLayoutItemMap))
    assert len(view.layers()) == 4 and all(layer.isValid() for layer in view.layers())


def check_flooded_buildings_and_roads_are_one_answer():
    mapped("New water")
    tick("Sample: roads")
    tick("Sample: buildings")
    report()
    delivery = browser.pages[-1].parent
    houses = QgsVectorLayer(str(delivery / "affected_buildings.gpkg"))
    flooded = [house["affected"] for house in houses.getFeatures()].count("yes")
    assert flooded and houses.renderer().classAttribute() == "affected"
    for words in (f"{flooded} of {houses.featureCount()} buildings", "m of roads", "are flooded"):
        says(words)
    panel().deliver.sheets.setCurrentIndex(2)
    report()
    says("Tick exactly one layer")
    assert len(list(folder().glob("*delivery*"))) == 1


def check_a_printed_map_stays_in_the_project_to_be_edited():
    mapped("Burnt area")
    own, shown = result().renderer().dump(), project.layerTreeRoot().checkedLayers()
    for _ in range(2):
        given = {"INPUT": result(), "SHEETS": True, "OUTPUT": str(folder() / "map.pdf")}
        pages = processing.run("objectchange:printmap", given, context=processing.createContext())
    assert pages["PAGE_COUNT"] == len(pages_of(folder() / "map.pdf")) == 1 + len(on_disk(result()))
    layouts = project.layoutManager().layouts()
    assert [layout.name() for layout in layouts] == ["Burnt area", "Burnt area 2"]
    assert layouts[0].atlas().coverageLayer().featureCount() == len(on_disk(result()))
    assert result().renderer().dump() == own and project.layerTreeRoot().checkedLayers() == shown
