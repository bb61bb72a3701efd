"""On Windows, numpy 1 makes integers of 32 bits unless it is told otherwise. This imitates that."""

import numpy as np
import pytest
from helpers import run

from objectchange.core.arrays import jit
from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods import (
    compoundclassification,
    detect,
    kstest,
    learn,
    levenefuzzy,
    neighbourcontrast,
    polygonvalidation,
)
from objectchange.core.decide.methods.kstest import adjust_objects
from objectchange.core.grid import Window
from objectchange.core.io.raster.decoded import Decoded
from objectchange.core.objects.objects import Objects

MAKERS = "arange", "array", "asarray", "full", "zeros", "ones", "indices", "cumsum", "prod", "sum"


def narrow_integers(monkeypatch):
    monkeypatch.setenv(jit.SWITCH, "1")  # numba itself calls these functions
    for name in MAKERS:
        original = getattr(np, name)

        def narrowed(*arguments, make=original, **options):
            made, given = make(*arguments, **options), [*arguments, *options.values()]
            wide = getattr(made, "dtype", None) == np.int64
            if wide and make.__name__ not in ("cumsum", "prod", "sum"):  # those overflow instead
                wide = (made.astype(np.int32) == made).all()
            return made.astype(np.int32) if wide and not any(map(is_wide, given)) else made

        monkeypatch.setattr(np, name, narrowed)


def is_wide(value):
    """Tell whether an argument asks for 64 bits, or brings them along."""
    if isinstance(value, (list, tuple)):
        return any(map(is_wide, value[:10]))
    kind = value if isinstance(value, np.dtype) else getattr(value, "dtype", None)
    return value is np.int64 or (isinstance(kind, np.dtype) and kind == np.int64)


def test_a_decoded_copy_reaches_past_2_gib(monkeypatch):
    values = np.random.default_rng(0).integers(0, 9, (1, 600, 600), "u1")
    whole = Window(0, 0, 600, 600)
    copy = Decoded(whole, (600, 600), False, lambda _: (values, values[0] == 0))
    copy._file.truncate(2**31 - 1000)  # sparse, as if earlier chunks were there
    narrow_integers(monkeypatch)
    np.testing.assert_array_equal(copy.read(whole)[0], values)


@pytest.mark.parametrize(
    "method",
    [
        detect.Detect(),
        learn.Learn(),
        kstest.KsTest(),
        levenefuzzy.LeveneFuzzy(),
        neighbourcontrast.NeighbourContrast(),
        polygonvalidation.PolygonValidation(),
        compoundclassification.CompoundClassification(),
    ],
    ids=lambda method: type(method).__name__,
)
def test_every_method_gives_the_same_map(town, tmp_path, monkeypatch, method):
    job = {"compute": Compute(128)}
    if isinstance(method, learn.Learn):
        job["examples"] = town.examples
    elif isinstance(method, compoundclassification.CompoundClassification):
        job |= town.classes
    wide = run(town.before, town.after, tmp_path, method, **job).mask
    narrow_integers(monkeypatch)
    np.testing.assert_array_equal(run(town.before, town.after, tmp_path, method, **job).mask, wide)


def test_adjusting_packs_its_pairs_of_objects_into_64_bits(monkeypatch):
    labels = (np.arange(64 * 64).reshape(64, 64) // 4 + 1).astype("i4")
    stripes = np.random.default_rng(0).random((2, 64, 64)) / 10 + (np.arange(64) // 16)[:, None]
    narrow_integers(monkeypatch)
    assert adjust_objects(Objects(labels), stripes.astype("f4"), 0.3).count == 4
