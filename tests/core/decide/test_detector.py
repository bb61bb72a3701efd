"""Teaching on one generated town, and applying that to others."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import BAND_NAMES, NORTH, SIZE, WEST, agreement, read_raster, read_rows, write_pair
from scipy import ndimage

from objectchange.core import Learner, ObjectChangeError, detect
from objectchange.core.town.town import CLASS_NAMES, make_town

CODES = {name: code for code, name in CLASS_NAMES.items()}


class Sheet:
    """A town, in which only what was built is wanted."""

    def __init__(self, folder, seed, change=lambda image: image, metres=2, names=BAND_NAMES):
        folder.mkdir(exist_ok=True)
        town, self.folder, self.metres = make_town(SIZE, seed), folder, metres
        self.wanted = (town.reference == 1) & (town.classes_after == CODES["built-up"])
        place = {"transform": (WEST, metres, 0, NORTH, 0, -metres), "names": names}
        self.files = write_pair(folder, change(town.before), change(town.after), **place)

    def teach(self, file, clicks=10, name="", sensitivity=50, **options):
        """Click on the deepest errors, save a detector, and give the taught map."""
        with Learner(*self.files, **options) as learner:
            for _ in range(clicks):
                found = learner.mask() == 1
                errors = [found & ~self.wanted, self.wanted & ~found]
                depths = np.array([ndimage.distance_transform_edt(error) for error in errors])
                wanted, row, col = np.unravel_index(depths.argmax(), depths.shape)
                learner.add(
                    WEST + self.metres * (col + 0.5), NORTH - self.metres * (row + 0.5), wanted
                )
            learner.sensitivity = sensitivity
            learner.save_detector(file, name)
            return learner.mask() == 1

    def mapped(self, detector=None, **options):
        mask, output = self.folder / "mask.tif", self.folder / "found.gpkg"
        result = detect(*self.files, output, output_mask=mask, detector=detector, **options)
        self.warnings = " ".join(result.warnings)
        return read_raster(mask) == 1

    def score(self, detector=None, **options):
        return agreement(self.mapped(detector, **options), self.wanted)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return Sheet(tmp_path_factory.mktemp("first"), 0)


@pytest.fixture(scope="module")
def detector(first):
    first.teach(file := first.folder / "roofs.json", name="new <roofs>")
    return file


def test_it_beats_detect_on_other_towns_and_names_their_polygons(detector, tmp_path):
    sheets = [Sheet(tmp_path / str(seed), seed) for seed in (1, 2, 3)]
    assert np.mean([sheet.score(detector) - sheet.score() for sheet in sheets]) > 0.12
    sheets[0].mapped(detector)
    assert {row["direction"] for row in read_rows(tmp_path / "1/found.gpkg")} == {"new <roofs>"}
    assert not sheets[0].warnings


@pytest.mark.parametrize(("sensitivity", "tile_size"), [(50, None), (25, None), (50, 128)])
def test_on_its_own_pair_it_gives_the_taught_map(first, tmp_path, sensitivity, tile_size):
    taught = first.teach(file := tmp_path / "roofs.json", sensitivity=sensitivity)
    assert agreement(first.mapped(file, tile_size=tile_size), taught) > (0.9 if tile_size else 0.99)
    assert agreement(first.mapped(), taught) < 0.8


def test_further_clicks_correct_it_and_saving_adds_them(first, detector, tmp_path):
    second, file = Sheet(tmp_path / "second", 1), tmp_path / "more.json"
    with Learner(*second.files, detector=detector) as learner:
        np.testing.assert_array_equal(learner.mask() == 1, second.mapped(detector))
    taught = second.teach(file, 12, detector=detector)
    assert agreement(taught, second.wanted) > second.score(detector)
    np.testing.assert_array_equal(first.mapped(file), first.mapped(detector))
    taught = second.teach(file, 3, detector=file)
    assert agreement(second.mapped(file), taught) > 0.99
    note = json.loads(file.read_text())
    assert (note["name"], len(note["lessons"]), note["pixel_size"]) == ("new <roofs>", 3, 2)
    assert file.stat().st_size < 400_000


def test_a_pair_unlike_all_that_it_knows_is_warned_of(detector, tmp_path):
    sheet = Sheet(tmp_path, 1, lambda image: image[::-1] * 3)
    sheet.mapped(detector)
    assert "unlike all that the detector was taught on" in sheet.warnings


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        ({"change": lambda image: image[:3]}, {}, r"4 bands \(blue, green, red, nir\).* have 3"),
        ({"names": BAND_NAMES[::-1]}, {}, r"have 4 bands \(nir, red, green, blue\)"),
        ({"metres": 10}, {}, "pixels of 2 m, and these are 10 m"),
        ({}, {"image_kind": "radar"}, "taught on optical images"),
        ({}, {"target": "vegetation_lost"}, "DETECTOR was taught on any change"),
    ],
)
def test_other_images_are_refused(detector, tmp_path, sheet, options, message):
    with pytest.raises(ObjectChangeError, match=message):
        Sheet(tmp_path, 1, **sheet).mapped(detector, **options)
    assert not (tmp_path / "found.gpkg").exists()


def test_it_brings_its_target(first, tmp_path):
    first.teach(file := tmp_path / "cleared.json", 2, target="vegetation_lost")
    (second := Sheet(tmp_path / "second", 1)).mapped(file)
    assert {row["direction"] for row in read_rows(second.folder / "found.gpkg")} == {
        "vegetation lost"
    }


def test_nothing_taught_is_no_detector(first, tmp_path):
    with pytest.raises(ObjectChangeError, match="Nothing is taught yet"):
        first.teach(tmp_path / "none.json", 0)
    assert not list(tmp_path.iterdir())


def test_a_newer_file_asks_for_an_update(first, detector, tmp_path):
    (file := tmp_path / "d.json").write_text(
        detector.read_text().replace('"format": 1', '"format": 2')
    )
    with pytest.raises(ObjectChangeError, match="newer release, in format 2. Update"):
        first.mapped(file)


@pytest.mark.parametrize("seed", range(40))
def test_any_damage_gets_a_clear_error(first, detector, tmp_path, seed):
    rng, note = np.random.default_rng(seed), json.loads(detector.read_text())
    lesson = note["lessons"][0]
    holder = (note, lesson, lesson["examples"])[seed % 3]
    key = rng.choice(
        sorted(set(holder) - {"name", "image_kind", "bands", "reach", "pixel_size", "makers"})
    )
    if seed % 4:
        holder[key] = ([], None, [float("nan")], "text", {"a": 1})[rng.integers(5)]
    else:
        del holder[key]
    (file := tmp_path / "d.json").write_text(json.dumps(note))
    with pytest.raises(ObjectChangeError, match="is damaged, or is no detector"):
        first.mapped(file)


def test_other_files_get_a_clear_error(first, detector, tmp_path):
    (cut := tmp_path / "cut.json").write_text(detector.read_text()[:5000])
    for file in (cut, Path(first.files[0]), tmp_path, tmp_path / "absent.json"):
        with pytest.raises(ObjectChangeError, match=r"DETECTOR \(.*\) (is damaged|cannot be read)"):
            first.mapped(file)
