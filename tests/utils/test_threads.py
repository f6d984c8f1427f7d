import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

import mne_zerolag as zl
from mne_zerolag.utils._limits import allowed_threads, for_each


@pytest.fixture(autouse=True)
def three_threads():
    with threadpool_limits(3):
        if allowed_threads() != 3:
            pytest.skip("The threads of this BLAS cannot be set.")
        yield
        assert allowed_threads() == 3


def test_each_item_is_done_once_also_when_nested():
    counts = np.zeros((20, 30), dtype=int)

    def count_row(row):
        for_each(lambda column: np.add.at(counts[row], column, 1), range(30))

    for_each(count_row, range(20))
    assert_array_equal(counts, 1)


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(in_caller):
    caller, together = threading.current_thread(), threading.Barrier(3, timeout=60)

    def work(_):
        together.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise MemoryError("planted")

    with pytest.raises(MemoryError, match="planted"):
        for_each(work, range(3))


def test_results_do_not_depend_on_the_number_of_threads():
    raw, _ = zl.simulate_recording("biosemi32", duration=150, sfreq=256, rng=0)

    def results():
        test = zl.surrogate_test(raw, method="shuffle", n_surrogates=39, rng=0)
        return zl.compute_zerolag(raw, fmax=128, fmin=0).coherency, test.expected

    with threadpool_limits(1):
        alone = results()
    coherency, expected = results()
    assert_array_equal(coherency, alone[0])
    np.testing.assert_allclose(expected, alone[1], atol=1e-6)
