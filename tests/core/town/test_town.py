"""The generated sample town."""

import pickle
from dataclasses import fields

import numpy as np
import pytest
from scipy import ndimage

from objectchange.core.town.countryside import make_countryside
from objectchange.core.town.materials import BUILT_UP, SOIL, VEGETATION, WATER
from objectchange.core.town.town import CLASS_NAMES, make_town

CASES = [(128, 0), (128, 1), (128, -5), (129, 2**70), (200, 3), (333, 4), (512, 0), (1024, 6)]


@pytest.fixture(scope="module", params=CASES, ids=str)
def town(request):
    return make_town(*request.param)


def ndvi(image):
    red, nir = image[2:].astype(float)
    return (nir - red) / (nir + red)


def test_arrays_have_the_requested_size():
    town = make_town(150)
    for image in (town.before, town.after):
        assert (image.shape, image.dtype) == ((4, 150, 150), np.uint16)
    for labels in (town.reference, town.classes_before, town.classes_after):
        assert (labels.shape, labels.dtype) == ((150, 150), np.uint8)


def test_images_are_reflectances_and_never_zero(town):
    for image in (town.before, town.after):
        assert 0 < image.min() < image.max() <= 10000


def test_reference_is_exactly_where_the_class_changes(town):
    np.testing.assert_array_equal(town.reference, town.classes_before != town.classes_after)


def test_a_few_percent_change(town):
    assert 0.04 <= town.reference.mean() <= 0.08


@pytest.mark.parametrize(
    ("before", "after"),
    [(VEGETATION, BUILT_UP), (VEGETATION, SOIL), (VEGETATION, WATER), (BUILT_UP, SOIL)],
)
def test_every_kind_of_change_occurs(town, before, after):
    assert np.sum((town.classes_before == before) & (town.classes_after == after)) >= 20


def test_classes_have_their_usual_spectra(town):
    for image, classes in ((town.before, town.classes_before), (town.after, town.classes_after)):
        assert np.median(ndvi(image)[classes == VEGETATION]) > 0.5
        assert np.median(ndvi(image)[np.isin(classes, (SOIL, BUILT_UP))]) < 0.3
        assert np.median(image[3][classes == WATER]) < 600


def test_unchanged_ground_is_hazier_and_less_green_at_the_second_date(town):
    stable = town.reference == 0
    assert town.after[0][stable].mean() > town.before[0][stable].mean() + 50
    plants = stable & (town.classes_before == VEGETATION)
    assert 0.03 < np.mean((ndvi(town.before) - ndvi(town.after))[plants]) < 0.25


def test_real_change_is_stronger_than_light_and_season(town):
    difference = np.linalg.norm(town.after.astype(float) - town.before, axis=0)
    changed = town.reference == 1
    assert np.median(difference[changed]) > 2 * np.median(difference[~changed])


def test_examples_agree_with_the_reference(town):
    rows, columns, changed = town.examples.T
    np.testing.assert_array_equal(changed, town.reference[rows, columns])
    assert np.bincount(changed).tolist() == [40, 20]
    assert len(set(zip(rows, columns))) == 60


def test_training_points_cover_every_class_away_from_its_edges(town):
    rows, columns, before, after = town.training.T
    for codes, classes in ((before, town.classes_before), (after, town.classes_after)):
        assert min(np.sum(codes == code) for code in CLASS_NAMES) >= 20
        np.testing.assert_array_equal(ndimage.minimum_filter(classes, 3)[rows, columns], codes)
        np.testing.assert_array_equal(ndimage.maximum_filter(classes, 3)[rows, columns], codes)


def test_the_seed_alone_decides_the_town():
    first, again, other = make_town(128, 7), make_town(128, 7), make_town(128, 8)
    for field in fields(first):
        one, same, another = (pickle.dumps(getattr(t, field.name)) for t in (first, again, other))
        assert one == same != another, field.name


@pytest.mark.parametrize("size", [127, 4097])
def test_a_size_out_of_range_is_refused(size):
    with pytest.raises(ValueError, match=f"128 to 4096 pixels, not {size}"):
        make_town(size)


@pytest.mark.parametrize(("size", "seed"), [(128, 0), (300, 7)])
def test_the_countryside_has_its_three_events_where_the_class_changed(size, seed):
    scene, events = make_countryside(size, seed)
    assert scene.before.shape == (6, size, size) and scene.after.min() > 0
    assert all(np.mean(events == event) > 0.02 for event in (1, 2, 4))
    np.testing.assert_array_equal(events > 0, scene.classes_before != scene.classes_after)
    np.testing.assert_array_equal(scene.after, make_countryside(size, seed)[0].after)
