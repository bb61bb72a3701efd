"""From a place and two date ranges to a map, in the panel. The catalogues are on loopback."""

from contextlib import nullcontext

import numpy as np
from desktop_side import FOLDER, screenshot, wait
from helpers import agreement, box, text_of, write_pair
from in_qgis import memory_layer
from proxies import PASSWORD, USER, proxy_to
from qgis.core import QgsRectangle, QgsSettings
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QLineEdit
from stac_scenes import BANDS, NORTH, RANGES, UTM, WEST, add_burnt_countryside, small_catalogue
from stac_servers import NO_TOOLS, file_server, private_authority, rustac
from user import (
    LEFT,
    add_images,
    browser,
    canvas,
    choose,
    folder,
    live_mask,
    panel,
    press,
    project,
    report,
    start,
    stop,
)


def fill_in(catalogue, dates=None):
    """Open the dialog, and type the dates and the catalogue's address."""
    press(panel().form.find)
    dialog = panel().find_dialog
    for editor, day in zip(dialog.dates, dates or RANGES.values()):
        editor.setFocus()
        editor.setSelectedSection(editor.sectionAt(0))
        QTest.keyClicks(editor, day.replace("-", ""))
    dialog.catalogue.lineEdit().selectAll()
    QTest.keyClicks(dialog.catalogue.lineEdit(), catalogue)
    assert dialog.catalogue.currentText() == catalogue
    return dialog


def burn_on_the_map():
    """Start, with the target that was chosen before any of the images."""
    assert panel().form.looking_for.currentData() == "burnt"
    start()
    return live_mask() == 1


def check_an_area_and_two_ranges_give_a_burn_map_and_a_report_with_the_credit():
    QTest.keyClick(panel().form.looking_for, Qt.Key.Key_Down)
    with file_server(folder()) as server:
        scene, burnt = add_burnt_countryside(server)
        aoi = project.addMapLayer(memory_layer(f"Polygon?crs={UTM}", [[box(0, 0, 2560, 2560)]]))
        project.layerTreeRoot().findLayer(aoi.id()).setItemVisibilityChecked(False)
        canvas.setExtent(aoi.extent())
        with nullcontext(server.address) if NO_TOOLS else rustac(server.items, folder()) as address:
            dialog = fill_in(address)
            choose(dialog.aoi, aoi)
            press(dialog.find)
    assert panel().messages.text().startswith("Press Start"), panel().messages.text()
    names = [layer.name() for layer in panel().form.layers]
    assert names == ["Before 2023-07-03 – 2023-07-18", "After 2023-08-03 – 2023-08-18"]
    assert panel().form.aoi.currentLayer() is aoi and not dialog.isVisible()
    screenshot("found")
    found = burn_on_the_map()
    screenshot("burn")
    report()
    assert "Contains modified Copernicus" in text_of(browser.pages[-1].read_text(encoding="utf-8"))
    stop()

    (folder() / "clear").mkdir()
    grid = {"transform": (WEST, 10, 0, NORTH, 0, -10), "names": BANDS}
    clear_pair = add_images(*write_pair(folder() / "clear", scene.before, scene.after, **grid))
    for chooser, layer in zip(panel().form.boxes, clear_pair):
        choose(chooser, layer)
    kappas = [agreement(mask[:512, :512], burnt) for mask in (found, burn_on_the_map())]
    assert kappas[0] > kappas[1] - 0.05 > 0.9, kappas


def check_the_current_view_is_the_area_and_a_mistake_keeps_the_dialog_open():
    with small_catalogue() as given:
        dialog = fill_in(
            given["CATALOGUE"], ["2023-07-01", "2023-08-05", "2023-08-01", "2023-08-20"]
        )
        canvas.setExtent(QgsRectangle(0, 4e6, 1e6, 5e6))
        assert "beyond the limit" in dialog.area.text()
        canvas.setExtent(QgsRectangle(WEST + 200, NORTH - 400, WEST + 400, NORTH - 200))
        assert dialog.area.text().startswith("About 0.")
        assert dialog.aoi.currentText() == "The current view"
        press(dialog.find)
        assert dialog.isVisible() and "‘Later dates from’ (2023-08-01)" in dialog.problem.text()
        dialog.grab().save(str(FOLDER / "dialog.png"))
        view = canvas.extent()
        press(fill_in(given["CATALOGUE"]).find)
    before, after = panel().form.layers
    assert (before.name(), after.name()) == ("Before 2023-07-10", "After 2023-08-10")
    corners = [(box.xMinimum(), box.yMaximum(), box.xMaximum()) for box in (view, after.extent())]
    np.testing.assert_allclose(*corners, atol=10)
    assert after.source() == str(folder() / "imagery_2023-07-20_2023-08-01_after.tif")


def check_a_cancel_and_an_empty_search_add_nothing():
    layers, files = project.count(), set(folder().iterdir())
    with file_server(folder()) as server:
        server.intercept = lambda request: "stall"
        QTest.mouseClick(fill_in(server.address).find, LEFT)
        assert wait(lambda: server.seen) and panel().progress.isVisible()
        press(panel().cancel)
        assert not panel().messages.text() and len(server.seen) == 1
        server.intercept = lambda request: None
        press(fill_in(server.address).find)
    assert "Nothing found for the earlier dates" in panel().messages.text()
    assert (project.count(), set(folder().iterdir())) == (layers, files)


def check_a_date_is_picked_from_its_picture():
    with file_server(folder()) as server:
        add_burnt_countryside(server)
        canvas.setExtent(QgsRectangle(WEST + 1000, NORTH - 4000, WEST + 4000, NORTH - 1000))
        dialog = fill_in(server.address)
        press(dialog.show_dates)
        earlier, later = dialog.strips
        assert wait(later.isVisible) and (earlier.count(), later.count()) == (5, 5)
        assert later.item(2).text().startswith("2023-08-08\n") and "% cloud" in later.item(2).text()
        QTest.mouseClick(later.viewport(), LEFT, pos=later.visualItemRect(later.item(2)).center())
        dialog.grab().save(str(FOLDER / "dates.png"))
        press(dialog.find)
    before, after = panel().form.layers
    assert " – " in before.name() and after.name() == "After 2023-08-08"
    dialog.dates[0].stepUp()
    assert later.isHidden() and later.chosen(None) is None


def check_qgis_asks_about_a_password_and_a_certificate_without_hanging():
    asked, timer = [], QTimer()

    def answer():
        if (dialog := QApplication.activeModalWidget()) is not None:
            asked.append(dialog.metaObject().className())
            if (password := dialog.findChild(QLineEdit, "lePassword")) is None:
                return dialog.reject()
            dialog.findChild(QLineEdit, "leUsername").setText(USER)
            password.setText(PASSWORD)
            dialog.accept()

    timer.timeout.connect(answer)
    timer.start(200)
    with file_server(folder(), private_authority(folder())[0]) as server, proxy_to(server) as proxy:
        stored = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": proxy.port}
        for key, value in stored.items():
            QgsSettings().setValue(f"proxy/proxy{key}", value)
        try:
            press(fill_in(server.address).find)
        finally:
            QgsSettings().remove("proxy")
            timer.stop()
    assert asked == ["QgsCredentialDialog", "QgsAuthSslErrorsDialog"], asked
    assert "No secure connection" in panel().messages.text() and not server.seen
