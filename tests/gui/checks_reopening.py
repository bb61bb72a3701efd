"""Projects open whole: those of earlier releases, and those that were moved."""

import shutil
import zipfile
from pathlib import Path

from desktop_side import FOLDER
from user import (
    LEFT,
    browser,
    click,
    close_project,
    decided,
    deepest,
    examples,
    folder,
    keys,
    label_the_sample,
    live_mask,
    marks,
    on_disk,
    panel,
    press,
    project,
    reopen,
    report,
    result,
    save,
    saved_anew,
    saved_mask,
    says,
    settle,
    slide,
    start,
    taught,
    turn_to,
)


def open_archive(name):
    """Open the project that an earlier release wrote after clicks, marks, edits and labels."""
    home = folder()
    close_project()
    with zipfile.ZipFile(Path(__file__).with_name(name)) as archive:
        archive.extractall(home)
    project.read(str(home / "project.qgs"))
    settle()


def check_the_files_of_format_2_open_whole():
    """The ZIP is from release e7b843f."""
    open_archive("format2.zip")
    (layer,) = project.mapLayersByName("Taught changes: before to after")
    theirs = sorted(
        (polygon.geometry().asWkt(), polygon["review"] or "")
        for polygon in on_disk(layer)
        if polygon["review"] or polygon["area_m2"] != polygon.geometry().area()
    )
    start()
    assert len(theirs) == 4 and result() is layer and len(project.mapLayers()) == 5
    assert sorted(examples()) == [("click", 0), ("click", 1), ("review", 0), ("review", 1)]
    assert label_the_sample().progress.text() == "3 of 30"
    keys("ynnynnnynnnnynnnnnnynnnnnnn")
    report()
    analysed = f"of the {4 * saved_mask().size / 1e4:.1f} ha analysed"
    assert saved_mask().size < 256**2
    assert analysed in browser.pages[-1].read_text(encoding="utf-8")
    slide(90)
    assert set(decided(saved_anew(), range(1000)).values()) >= set(theirs)
    says("5 decisions kept")
    assert saved_mask()[121, 161] == 0
    turn_to(panel().review)
    press(panel().review.learn)
    assert len(examples()) == 4


def check_the_files_of_format_3_open_whole():
    """The ZIP is from release af18482. It is moved, and its examples' layer is removed."""
    open_archive("format3.zip")
    (layer,) = project.mapLayersByName("new plots: before to after")
    project.removeMapLayers(
        [one.id() for one in project.mapLayersByName(f"Examples: {layer.name()}")]
    )
    reopen()
    assert panel().form.name.currentText() == "new plots"
    start()
    assert panel().teach.slider.value() == 60 and live_mask()[124, 159] == 0
    assert examples() == [("object", 1), ("review", 1), ("review", 0)]
    assert label_the_sample().progress.text() == "3 of 30"
    theirs = decided(result(), [1, 5, 6, 11])
    assert decided(saved_anew(), theirs) == theirs and saved_mask()[124, 159] == 0
    says("5 decisions kept")
    assert [one["poly_id"] for one in on_disk(result()) if one["owner"] == "the parish"] == [20]


def check_a_moved_project_keeps_its_question_without_the_examples_layer():
    start()
    click(deepest(live_mask() == 0), LEFT)
    save()
    keys("y")
    home = folder()
    project.removeMapLayer(taught().examples)
    project.mapLayersByName("before")[0].setName("June")
    project.write()
    close_project()
    assert not panel().teach.path.filePath()
    project.read(str(Path(shutil.move(home, FOLDER / "moved"), "project.qgs")))
    settle()
    start()
    assert examples() == [("click", 1)] and marks(saved_anew()).count("accepted") == 1
    assert Path(result().source()).parent == FOLDER / "moved"
