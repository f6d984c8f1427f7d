from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl

NAMES = ["Fp1", "Fp2", "C3", "C4", "O1", "O2"]
BANDS = {"alpha": (8.0, 13.0), "beta": (13.0, 30.0)}


def as_test(excess, seed, names=NAMES, **settings):
    """Wrap (1 + n_surrogates, n, n, n_bands) excesses over NAMES as a subject."""
    rows = np.array([NAMES.index(name) for name in names])
    first, second = (rows[side] for side in np.triu_indices(len(rows), 1))
    kept, own = excess[:, first, second].astype(np.float32), excess[0][rows][:, rows]
    info = mne.create_info(list(names), 100.0, "eeg").set_montage("spherical_1020")
    settings = {
        "method": "fitted",
        "n_surrogates": len(excess) - 1,
        "statistic": "real",
        "reference": "average",
        "mode": "multitaper",
        "bandwidth": None,
        "seed": seed,
        "head_seed": 0,
    } | settings
    return zl.SurrogateTest(
        **dict.fromkeys(["observed", "expected", "null_low", "null_high"], own),
        **dict.fromkeys(["p_values", "p_corrected", "band_p_values", "source_pairs"]),
        bands=BANDS,
        info=info,
        nave=60,
        settings=settings,
        observed_excess=kept[0],
        surrogate_excess=kept[1:],
    )


def noise(random, n_subjects, sign=1, n_surrogates=99):
    values = random.standard_normal((n_subjects, 1 + n_surrogates, 6, 6, 2))
    return (values + sign * values.swapaxes(2, 3)) / np.sqrt(2)


def cohort(excesses, first_seed=0, **options):
    return {
        f"s{k}": as_test(one, first_seed + k, **options)
        for k, one in enumerate(excesses)
    }


@pytest.mark.parametrize(("statistic", "sign"), [("real", 1), ("imaginary", -1)])
def test_subjects_are_joined_by_name_and_may_lack_channels(statistic, sign):
    random = np.random.default_rng(0)
    excesses = noise(random, 4, sign)
    own = [NAMES, NAMES[::-1][1:], ["O1", "C3", "Fp2", "Fp1"], NAMES[:5]]
    group = zl.group_test(
        as_test(one, k, names, statistic=statistic)
        for k, (one, names) in enumerate(zip(excesses, own, strict=True))
    )
    assert "the smallest possible p is 0.125" in group.describe()[0]
    assert group.ch_names == NAMES
    for i, j in [(0, 1), (3, 2), (4, 0)]:
        has = [NAMES[i] in names and NAMES[j] in names for names in own]
        values = excesses[has][:, :, i, j]
        values = values - values[:, 1:].mean(axis=1, keepdims=True)
        assert group.n_subjects[i, j] == sum(has)
        assert_allclose(group.effect[i, j], values[:, 0].mean(axis=0), atol=1e-6)
        row = group.to_data_frame(pairs=[(NAMES[i], NAMES[j])])
        assert_allclose(row.error, scipy.stats.sem(values[:, 0]), atol=1e-6)
        assert_allclose(row.effect_low + row.effect_high, 2 * row.effect, atol=1e-6)
    assert np.isnan(group.p_corrected[5, :5]).all()  # one subject has O2
    table = group.to_data_frame(pairs=[("C4", "C3")])
    assert_array_equal(table.effect, group.effect[3, 2])


def test_a_shared_error_stays_at_the_level_where_a_t_test_fails():
    random = np.random.default_rng(1)
    ours, plain = [], []
    for _ in range(30):
        excesses = noise(random, 8, n_surrogates=39) + noise(random, 1, n_surrogates=39)
        ours.append(min(zl.group_test(cohort(excesses)).band_p_values.values()))
        values = excesses[:, 0][:, *np.triu_indices(6, 1)]
        plain.append(30 * scipy.stats.ttest_1samp(values, 0).pvalue.min())
    assert np.sum(np.less_equal(ours, 0.05)) <= scipy.stats.binom.ppf(0.99, 30, 0.05)
    assert np.mean(np.less_equal(plain, 0.05)) > 0.5


def test_a_common_effect_is_found_and_one_extreme_subject_is_not():
    excesses = noise(np.random.default_rng(2), 10)
    excesses[:, 0, 0, 1, 0] -= 4
    excesses[3, 0, 2, 3, 1] += 1000
    table = zl.group_test(cohort(excesses)).to_data_frame()
    found = table[table.p_corrected <= 0.05]
    assert found[["ch1", "ch2", "band"]].values.tolist() == [["Fp1", "Fp2", "alpha"]]
    assert found.effect.item() == pytest.approx(-4, abs=1)


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("correction", ["max", "fdr"])
def test_a_difference_must_beat_both_head_errors_and_subjects(paired, correction):
    random = np.random.default_rng(5)
    first, second = (noise(random, 12, n_surrogates=999) for _ in range(2))
    first[:, 0, 0, 1, 0] += 5
    # A head error that only one condition's power brings out.
    first[:, :, 2, 3, 0] += np.r_[5, 5 * random.standard_normal(999)]
    # Subjects differ far more than surrogates do, alike in both conditions.
    for side in (first, second):
        side[:, 0, 4, :, 1] += 30 * random.standard_normal((12, 6))
    sides = cohort(first), dict(reversed(cohort(second, 100).items()))
    options = {"paired": paired, "correction": correction, "rng": 0}
    result = zl.compare_groups(*sides, **options)
    table = result.to_data_frame()
    found = table[table.p_corrected <= 0.05]
    assert found[["ch1", "ch2", "band"]].values.tolist() == [["Fp1", "Fp2", "alpha"]]
    assert found.effect.item() == pytest.approx(5, abs=1.2)
    assert_allclose(zl.compare_groups(*sides[::-1], **options).effect, -result.effect)


def test_pairing_is_by_key_and_removes_what_a_subject_always_has():
    random = np.random.default_rng(6)
    first, second = noise(random, 10), noise(random, 10)
    own = 40 * random.standard_normal(10)
    first[:, 0, 0, 1, 0] += own + 6
    second[:, 0, 0, 1, 0] += own
    sides = cohort(first), dict(list(cohort(second, 100).items())[:0:-1])
    with pytest.warns(RuntimeWarning, match="lack of the other condition: s0"):
        paired = zl.compare_groups(*sides, paired=True, rng=0)
    assert paired.band_p_values["alpha"] <= 0.05
    assert zl.compare_groups(*sides, rng=0).band_p_values["alpha"] > 0.05


def test_a_participants_recordings_are_averaged_and_count_once():
    excesses = noise(np.random.default_rng(10), 9)
    tests = list(cohort(excesses).values())
    means = cohort([excesses[:3].mean(axis=0), *excesses[3:]])
    several = {"s0": tests[:3]} | {f"s{k - 2}": tests[k] for k in range(3, 9)}
    other = cohort(noise(np.random.default_rng(11), 7), 100)
    for test in (
        zl.group_test,
        partial(zl.compare_groups, second=other, rng=0),
        partial(zl.compare_groups, second=other, paired=True),
    ):
        ours, expected = test(several).to_data_frame(), test(means).to_data_frame()
        pd.testing.assert_frame_equal(ours, expected, atol=1e-6)


def test_too_few_subjects_for_the_level_are_told():
    random = np.random.default_rng(7)
    sides = cohort(noise(random, 4)), cohort(noise(random, 4), 100)
    with pytest.warns(RuntimeWarning, match="smallest possible is 0.125"):
        zl.compare_groups(*sides, paired=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "shuffle"}, "'shuffle' null"),
        ({"head_seed": 1}, "same head_rng"),
        ({"reference": None}, "reference None"),
        ({"seed": 0}, "same rng"),
    ],
)
def test_tests_that_cannot_be_pooled_are_refused(settings, message):
    first, second = cohort(noise(np.random.default_rng(8), 2)).values()
    with pytest.raises(ValueError, match=message):
        zl.group_test([first, replace(second, settings=second.settings | settings)])


def test_other_bad_input():
    first, second = cohort(noise(np.random.default_rng(9), 2)).values()
    for tests, message in [
        ([first], "at least 2 subjects"),
        ([first, first], "same recording"),
        ([first, replace(second, surrogate_excess=None)], "keep_surrogates=True"),
        ([first, replace(second, bands={"a": (1, 2), "b": (2, 3)})], "no band"),
    ]:
        with pytest.raises(ValueError, match=message):
            zl.group_test(tests)
    with pytest.raises(TypeError, match="dict or a list"):
        zl.group_test(first)
    with pytest.raises(ValueError, match="equally long"):
        zl.compare_groups([first, second], [first], paired=True)


def test_bands_are_matched_by_name_whatever_their_edges_and_order():
    excesses = noise(np.random.default_rng(9), 7)
    same = list(cohort(excesses).values())
    own = [
        replace(one, bands={"beta": (14 + k / 2, 30), "alpha": (7 + k / 2, 11 + k / 2)})
        for k, one in enumerate(cohort(excesses[..., ::-1]).values())
    ]
    group = zl.group_test([same[0], *own[1:]])
    assert_array_equal(group.effect, zl.group_test(same).effect)
    assert group.bands["alpha"] == (8.5, 13)
    other = replace(same[0], bands={"alpha": (8, 13), "gamma": (30, 40)})
    with pytest.warns(RuntimeWarning, match="Left out of the group test: beta, gamma"):
        assert list(zl.group_test([other, *same[1:]]).bands) == ["alpha"]
    other = replace(same[0], bands=BANDS | {"alpha": (1, 4)})
    with pytest.warns(RuntimeWarning, match="alpha is 1-4 Hz in one recording"):
        zl.group_test([other, *same[1:]])


def simulated_cohort(head, couplings):
    tests = []
    for seed in range(6):
        raw, truth = zl.simulate_recording(
            true_head=head, sfreq=64, power="uneven", couplings=couplings, rng=seed
        )
        raw.info["bads"] = [raw.ch_names[seed]] * (seed % 2)
        options = {"keep_surrogates": True, "head_rng": 0, "rng": seed}
        tests.append(
            zl.surrogate_test(raw, bands={"alpha": (8, 13)}, n_surrogates=39, **options)
        )
    return zl.group_test(tests)


def test_planted_antiphase_is_found_and_a_shared_wrong_head_is_not(tmp_path):
    head = zl.make_wrong_head("biosemi32", rng=0)
    assert simulated_cohort(head, []).band_p_values["alpha"] > 0.05
    sources = [(-0.045, -0.02, 0.055), (0.045, -0.02, 0.055)]
    group = simulated_cohort(head, [zl.Coupling(sources=sources, strength=0.3)])
    assert group.band_p_values["alpha"] <= 0.05
    group.save(tmp_path / "group-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "group-zerolag.h5")
    assert again.to_data_frame().equals(group.to_data_frame())
    assert repr(again) == repr(group)
