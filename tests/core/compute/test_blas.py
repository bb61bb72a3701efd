"""OpenBLAS's thread count is the whole process's."""

import pytest

from objectchange.core.compute.blas import one_blas_thread, thread_controls


@pytest.mark.skipif(thread_controls() is None, reason="numpy has another BLAS")
def test_the_count_comes_back_when_the_last_of_two_runs_ends():
    get, set_ = thread_controls()
    earlier, first, second = get(), one_blas_thread(), one_blas_thread()
    set_(2)
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert get() == 1
    second.__exit__(None, None, None)
    assert get() == 2
    set_(earlier)
