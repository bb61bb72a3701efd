"""Monitoring in the panel: Start, the evidence, the review, Update and the delivery."""

import shutil
from pathlib import Path

from desktop_side import FOLDER, screenshot, wait
from forests import SIZE, SUMMER, write_series
from helpers import pages_of, text_of
from qgis.core import QgsRectangle
from qgis.PyQt.QtTest import QTest
from stac_scenes import add_forest
from stac_servers import file_server
from user import (
    NORTH,
    WEST,
    browser,
    canvas,
    close_project,
    contents,
    folder,
    keys,
    label_the_sample,
    marks,
    on_disk,
    panel,
    press,
    project,
    report,
    result,
    says,
    settle,
    turn_to,
    unfold,
)

from objectchange.core.town.forest import DAYS


def fill_in(images=""):
    """Choose a series in an empty project, and type the folder and the starting day."""
    project.removeAllMapLayers()
    settle()
    press(panel().modes[1])
    form = panel().series
    QTest.keyClicks(form.folder.lineEdit(), str(images))
    form.start.setFocus()
    form.start.setSelectedSection(form.start.sectionAt(0))
    QTest.keyClicks(form.start, "20230101")
    return form


def run(label):
    turn_to(panel().images)
    assert panel().start.text() == label
    press(panel().start)
    assert panel().page is panel().review, panel().messages.text()
    return result()


def curve():
    view = panel().review.evidence
    wait(lambda: view.curve is not None)
    assert view.isVisible()
    return view.curve


def check_a_folder_is_monitored_reviewed_updated_and_delivered():
    images = write_series(folder() / "images", range(SUMMER))
    fill_in(images)
    screenshot("series_form")
    first = run("Start")
    largest = on_disk(first)[0]
    before, after = curve().chips
    assert before < largest["first_seen"].toString("yyyy-MM-dd") <= after
    screenshot("series_review")
    keys("YN")
    assert marks(first) == ["accepted", "rejected", ""]
    source, saved = first.source(), contents(first.source())
    write_series(images, range(SUMMER, len(DAYS)))
    turn_to(panel().images)
    screenshot("series_update")
    second = run("Update")
    says(f"New since {DAYS[SUMMER - 1]}: ")
    assert second is not first and contents(source) == saved and not first.readOnly()
    assert second in canvas.layers() and first not in canvas.layers()
    assert sorted(filter(None, marks(second))) == ["accepted", "rejected"]
    assert second.temporalProperties().isActive() and curve().series.days[-1] == DAYS[-1]
    keys("B")
    assert panel().comparison.caption.text() == "Showing before"
    label_the_sample()
    press(panel().deliver.draw)
    assert Path(panel().context.question.sample).is_file(), panel().messages.text()
    unfold(panel().deliver.sampling, False)
    QTest.keyClicks(panel().deliver.sheets, "For")
    report()
    screenshot("series_deliver")
    page = text_of(browser.pages[-1].read_text(encoding="utf-8"))
    assert "By the month in which it was first seen" in page and "screening" in page
    printed, *_, sheet = pages_of(browser.pages[-1].with_name("map.pdf"))
    assert f"latest clear ground to {DAYS[-1]}" in printed
    assert (
        "2023-04 to 2023-06: " in printed
        and "Provisional: " in printed
        and "First seen lost: 2023" in sheet
    )
    turn_to(panel().images)
    press(panel().series.report)
    assert "New since" in text_of(browser.pages[-1].read_text(encoding="utf-8"))


def check_a_selected_loss_shows_its_curve_and_can_be_marked_again():
    fill_in(write_series(folder() / "images"))
    layer = run("Start")
    keys("Y")
    largest, view = on_disk(layer)[0], canvas.extent()
    layer.selectByIds([largest.id()])
    settle()
    assert curve().first_seen == largest["first_seen"].toPyDate() and canvas.extent() == view
    keys("N")
    assert marks(layer)[:2] == ["rejected", ""]
    keys("U")
    assert marks(layer)[:2] == ["accepted", ""]


def check_a_moved_project_opens_on_its_monitoring():
    fill_in(write_series(folder() / "images"))
    run("Start")
    project.write()
    home = folder()
    close_project()
    project.read(str(Path(shutil.move(home, FOLDER / "moved")) / "project.qgs"))
    settle()
    assert panel().series.folder.filePath() == str(FOLDER / "moved" / "images")
    run("Update")
    says("no loss is confirmed")
    shutil.rmtree(FOLDER / "moved" / "images")
    turn_to(panel().images)
    press(panel().start)
    says("is not a folder")


def check_the_current_view_is_fetched_and_then_only_what_is_new():
    with file_server(folder()) as server:
        add_forest(server, range(SUMMER))
        form = fill_in()
        canvas.setExtent(QgsRectangle(WEST, NORTH - 10 * SIZE, WEST + 10 * SIZE, NORTH))
        unfold(form.more)
        form.catalogue.lineEdit().selectAll()
        QTest.keyClicks(form.catalogue.lineEdit(), server.address)
        count = run("Start").featureCount()
        add_forest(server, range(SUMMER, len(DAYS)))
        server.seen.clear()
        assert run("Update").featureCount() > count >= 3
    assert not [seen for seen in server.seen if "A_2022" in seen.path]
    assert len(list(folder().glob("series_*"))) == 1
