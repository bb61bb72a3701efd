"""Matrix products that stay quick inside QGIS.

On Linux, QGIS loads GSL, whose plain loops then answer numpy's calls to BLAS and take ten times
as long. The BLAS that numpy was linked with is still there, and can be called by its own handle.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.linalg import _umath_linalg

_ROUTINES = {"f": "cblas_sgemm", "d": "cblas_dgemm", "D": "cblas_zgemm"}
# The values of CblasRowMajor, CblasNoTrans and CblasTrans in cblas.h.
_ROW_MAJOR, _AS_IT_IS, _TRANSPOSED = 101, 111, 112
_WORTH_THE_CALL = 50_000  # multiplications; chosen by judgement


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Compute `left @ right`, through numpy's own BLAS if another library has displaced it."""
    kind = np.result_type(left, right)
    large = left.ndim == right.ndim == 2 and left.size * right.shape[1] >= _WORTH_THE_CALL
    if not large or left.shape[1] != len(right) or not (routine := displaced_routine(kind.char)):
        return left @ right
    result = np.empty((len(left), right.shape[1]), kind)
    a, a_order = _by_rows(left.astype(kind, copy=False))
    b, b_order = _by_rows(right.astype(kind, copy=False))
    one, zero = np.ones(1, kind), np.zeros(1, kind)
    # Complex factors are passed by their address, and real ones by value.
    alpha, beta = (
        factor.ctypes if kind.kind == "c" else np.ctypeslib.as_ctypes_type(kind)(factor[0])
        for factor in (one, zero)
    )
    operands = alpha, a.ctypes, a.shape[1], b.ctypes, b.shape[1], beta
    sizes = *result.shape, len(right)
    routine(_ROW_MAJOR, a_order, b_order, *sizes, *operands, result.ctypes, result.shape[1])
    return result


@cache
def displaced_routine(kind: str) -> Any:
    """Return numpy's own routine for this type if another library has its name, or else None."""
    try:
        linked, first = (
            getattr(ctypes.CDLL(library), _ROUTINES[kind])
            for library in (_umath_linalg.__file__, None)
        )
    except (KeyError, OSError, AttributeError, TypeError):
        return None
    addresses = {ctypes.cast(routine, ctypes.c_void_p).value for routine in (linked, first)}
    return linked if len(addresses) == 2 else None


def _by_rows(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:
        return matrix.T, _TRANSPOSED
    return np.ascontiguousarray(matrix), _AS_IT_IS
