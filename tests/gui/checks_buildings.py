"""Getting the building model, and correcting its map by clicks."""

import os
from pathlib import Path

from desktop_side import TASK, screenshot
from helpers import pages_of
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from scipy import ndimage
from user import (
    RIGHT,
    add_images,
    browser,
    click,
    deepest,
    live_mask,
    panel,
    press,
    project,
    reopen,
    report,
    sample_scene,
    save,
    says,
    settle,
    show_all,
    start,
    stop,
    taught,
    tick,
    turn_to,
)


def check_the_model_is_fetched_by_a_button_and_clicks_correct_its_map():
    os.environ["HF_ENDPOINT"] = TASK["hub"]
    project.removeAllMapLayers()
    add_images(*TASK["suburb"])
    show_all()
    form, settings = panel().form, panel().form.buildings
    assert not settings.isVisible()
    for key in (Qt.Key.Key_End, Qt.Key.Key_Up):
        QTest.keyClick(form.looking_for, key)
    settle()
    assert form.looking_for.currentText() == "New buildings" and settings.download.isVisible()
    press(panel().start)
    assert taught() is None and settings.download.text() in panel().messages.text()
    screenshot("no model")

    press(settings.download)
    assert "is ready" in panel().messages.text() and not settings.download.isVisible()
    for _ in range(10):  # The files claim 2 m, so that the helpers find their pixels.
        QTest.keyClick(settings.metres, Qt.Key.Key_Up)
    shown = []
    tell, panel().messages.tell = panel().messages.tell, lambda *news: shown.append(news[0])
    start()
    panel().messages.tell = tell
    assert any("will take about" in news for news in shown)
    houses = ndimage.label(live_mask() == 1)[1]
    assert houses == TASK["houses"]
    assert {row["direction"] for row in save().getFeatures()} == {"new buildings"}
    screenshot("new buildings")
    turn_to(panel().teach)
    show_all()
    unwanted = deepest(live_mask() == 1)
    click(unwanted, RIGHT)
    assert live_mask()[tuple(unwanted)] == 0

    stop()
    reopen()
    assert form.looking_for.currentText() == "New buildings" and settings.pixel_size == 0.5
    assert Path(form.buildings.model_folder("buildings_new"), "model.safetensors").is_file()


def check_unregistered_buildings_get_a_sheet_each():
    os.environ["HF_ENDPOINT"] = TASK["hub"]
    sample_scene(SCENE=2)
    panel().form.looking_for.setCurrentText("New buildings")
    if panel().form.buildings.download.isVisible():
        press(panel().form.buildings.download)
    start()
    save()
    turn_to(panel().deliver)
    tick("Sample: buildings")
    panel().deliver.sheets.setCurrentIndex(2)
    report()
    says(f"4 of {TASK['houses']} new buildings are not in ‘buildings’")
    _, *sheets = pages_of(browser.pages[-1].with_name("map.pdf"))
    assert len(sheets) == 4 and all(
        "new buildings" in sheet and "Note" in sheet for sheet in sheets
    )
