import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gaussian_kde

import mne_zerolag as zl


@pytest.mark.parametrize("centre", [0.0, 0.4, np.pi / 2, -1.2, np.pi, -2.9])
def test_zero_lag_index_equals_its_definition(centre):
    phases = np.random.default_rng(0).vonmises(centre, 3, 40)
    moved = (phases + np.pi / 2) % (2 * np.pi) - np.pi / 2
    density = gaussian_kde(moved)
    at_zero, at_pi = density([0, np.pi])
    side = 2 / (1 + np.exp(-np.log10(at_zero / at_pi))) - 1
    expected = side * max(at_zero, at_pi) / max(*density(moved), at_zero, at_pi)
    assert zl.zero_lag_index(phases) == pytest.approx(expected, abs=1e-9)
    assert zl.zero_lag_index(np.r_[np.nan, phases]) == pytest.approx(expected, abs=1e-9)


def test_zero_lag_index_without_spread_or_sample():
    samples = np.repeat([[0.0, np.pi, -np.pi, 1.0, np.nan]], 5, axis=0)
    assert_allclose(
        zl.zero_lag_index(samples, axis=0), [1, -1, -1, 0, np.nan], atol=1e-9
    )


def test_zero_lag_index_of_epochs():
    raw, _ = zl.simulate_recording("10-20", duration=20, rng=0)
    raw.apply_function(lambda x: -raw.get_data("C3")[0], picks="C4")
    single = zl.compute_zerolag(raw, average=False)
    index = dict(
        zip(single.ch_names, single.zero_lag_index("C3", (8, 13)), strict=True)
    )
    assert (index["C3"], index["C4"]) == pytest.approx((1, -1))
    by_hand = np.angle(single.get_csd([("C3", "P4")])[:, 0, 3:9].sum(axis=1))
    assert index["P4"] == pytest.approx(zl.zero_lag_index(by_hand))


def test_orientation_index_worked_by_hand():
    orientations, angles = np.radians([0, 0, 90, 90]), np.radians([0, 45, 90])
    index = zl.orientation_index(
        [[1, 1, 0, 0], [1, 0, 0, 0], [1, np.nan, 0, np.nan]], orientations, angles
    )
    assert_allclose(index, np.outer([1, 1 / np.sqrt(3), 1], [1, 0, -1]), atol=1e-12)
    with pytest.warns(RuntimeWarning, match="same amplitude"):
        assert np.isnan(zl.orientation_index(np.ones(4), orientations, angles)).all()
