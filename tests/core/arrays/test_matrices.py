"""Products equal numpy's, also where GSL has taken the names of BLAS as it does in QGIS."""

import ctypes.util
import subprocess
import sys

import pytest
from helpers import ROOT

_SCRIPT = """
import ctypes, itertools, sys
ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
import numpy as np
from matrices import displaced_routine, product

rng = np.random.default_rng(0)
layouts = np.asarray, np.asfortranarray, lambda m: np.repeat(m, 2, axis=1)[:, ::2]
kinds = ("f4", "f4"), ("f8", "f4"), ("c16", "c16"), ("c8", "c8"), ("i8", "i8")
shapes = (70, 30, 50), (1, 300, 400), (400, 300, 1), (300, 1, 400), (0, 4, 5), (3, 4, 5)
for first, second, (kind, other), (m, k, n) in itertools.product(layouts, layouts, kinds, shapes):
    a, b = (rng.integers(-9, 9, shape) for shape in ((m, k), (k, n)))
    a, b = first(a.astype(kind) * (1 + 2j if kind[0] == "c" else 1)), second(b.astype(other))
    np.testing.assert_array_equal(product(a, b), a @ b)
    assert product(a, b).dtype == (a @ b).dtype
print(displaced_routine("f") is not None)
"""


def test_products_equal_numpys_beside_gsl(tmp_path):
    library = ctypes.util.find_library("gslcblas")
    if "gsl" not in (library or ""):  # conda's is a link to OpenBLAS
        pytest.skip("GSL's own BLAS is not installed")
    (tmp_path / "matrices.py").write_bytes((ROOT / "core" / "arrays" / "matrices.py").read_bytes())
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT, library], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["True"], done.stderr
