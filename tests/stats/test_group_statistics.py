import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from mne_zerolag.stats._group import combine, one_group, two_sides
from mne_zerolag.stats._permutations import exchange_labels, flip_signs


def test_permutations_equal_scipy():
    random = np.random.default_rng(3)
    first, second = random.normal(0.7, 1, (6, 3)), random.normal(0, 2, (5, 3))
    options = {"n_resamples": np.inf, "alternative": "greater"}
    paired = scipy.stats.permutation_test(
        (first,),
        lambda x, axis: abs(scipy.stats.ttest_1samp(x, 0, axis=axis).statistic),
        permutation_type="samples",
        **options,
    )
    welch = scipy.stats.permutation_test(
        (first, second),
        lambda x, y, axis: abs(
            scipy.stats.ttest_ind(x, y, axis=axis, equal_var=False).statistic
        ),
        **options,
    )
    for ours, drawn, theirs in [
        (flip_signs(first, 999, random), flip_signs(first, 30, random), paired),
        (
            exchange_labels(first, second, 999, random),
            exchange_labels(first, second, 400, random),
            welch,
        ),
    ]:
        assert_allclose(ours.pointwise, theirs.pvalue)
        largest = theirs.null_distribution.max(axis=1, keepdims=True)
        expected = (largest >= theirs.statistic - 1e-9).mean(axis=0)
        assert_allclose(ours.against_max, expected)
        assert_allclose(drawn.pointwise, ours.pointwise, atol=0.2)


def test_a_subject_without_the_pair_does_not_count_in_sign_flips():
    values = np.random.default_rng(4).normal(1, 1, (6, 2))
    gapped = np.vstack([values, [np.nan, np.nan]])
    random = np.random.default_rng(0)
    assert_allclose(
        flip_signs(gapped, 999, random).pointwise,
        flip_signs(values, 999, random).pointwise,
    )


def test_plain_values_get_the_mean_its_error_and_nan_where_too_few_have_one():
    first, second = np.random.default_rng(0).normal(1, 1, (2, 7, 3, 2))
    first[1:, 0, 0] = first[0, 1, 1] = np.nan
    alone = one_group(first)
    assert np.isnan(alone.p_corrected[0, 0]) and alone.counts[1].tolist() == [7, 6]
    assert_allclose(alone.effect[1:], np.nanmean(first[:, 1:], axis=0))
    assert_allclose(alone.error[1:], scipy.stats.sem(first[:, 1:], nan_policy="omit"))
    paired = two_sides(first, second, paired=True)
    assert_allclose(paired.p_corrected, one_group(first - second).p_corrected)
    unpaired = two_sides(first, second[:5], paired=False)
    welch = scipy.stats.ttest_ind(first[:, 2], second[:5, 2], equal_var=False)
    assert_allclose(unpaired.effect[2] / unpaired.error[2], welch.statistic)
    assert (paired.smallest_p, unpaired.smallest_p) == (1 / 64, 1 / 792)


@pytest.mark.parametrize("correction", ["max", "fdr"])
@pytest.mark.parametrize("size", [30, 1e4])
@pytest.mark.parametrize("n_values", [1, 35])
def test_one_participant_who_is_extreme_everywhere_makes_no_effect(
    correction, size, n_values
):
    random, rejected = np.random.default_rng(1), 0
    for _ in range(60):
        values = random.standard_normal((12, 100, n_values))
        values[3, 0] += size
        result = one_group(values, surrogates=True, correction=correction)
        rejected += (result.p_corrected <= 0.05).any()
    assert rejected <= 3


def test_every_row_is_treated_as_the_data_are():
    values = np.random.default_rng(2).standard_t(1, (5, 20, 4))
    values -= values.mean(axis=1, keepdims=True)
    p_values = [
        one_group(np.roll(values, shift, axis=1), surrogates=True).p_corrected.min()
        for shift in range(20)
    ]
    assert np.sum(np.less_equal(p_values, 0.1)) <= 2


def test_recordings_are_combined_over_those_that_have_a_value():
    combined = combine(np.array([[1, np.nan, np.nan, 1j], [3, 5, np.nan, 1]]))
    assert_allclose(combined, [2, 5, np.nan, 0.5 + 0.5j])
