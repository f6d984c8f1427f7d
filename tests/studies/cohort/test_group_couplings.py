import mne
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.couplings._rows import make_table
from mne_zerolag.studies.cohort._pair_values import PLACES

HANDS = np.array([[-38.0, -20, 55], [38, -20, 55]])
FAR = np.array([[-40.0, -70, 30], [40, 40, 25]])
PAIRS = [("left a", "right a"), ("left b", "right b"), ("left c", "right c")]
COMMON = {
    "leftover": pd.DataFrame(),
    "info": mne.create_info(1, 100.0),
    "bands": {"alpha": (8, 13)},
}


def row(ends, names=("x", "y"), **columns):
    places = dict(zip(PLACES, np.ravel(ends), strict=True))
    usual = {"band": "alpha", "p_corrected": 0.01, "timing": "zero lag", "lag_ms": 0.0}
    usual["background_share"] = 0.1
    return usual | places | {"region1": names[0], "region2": names[1]} | columns


def search(*rows):
    table = make_table(list(rows), {})
    return zl.SourceCouplings(
        table=table, patterns=None, settings={"alpha": 0.05}, **COMMON
    )


def test_couplings_are_matched_by_place_in_either_order():
    random, people = np.random.default_rng(0), {}
    for k in range(10):
        ends, names = FAR + random.normal(0, 4, (2, 3)), (f"a{k}", f"b{k}")
        turn = -1 if k % 2 else 1
        lagged = row(
            ends[::turn],
            names,
            lag_ms=12.0 * turn,
            timing="lagged",
            coherence=random.random(),
        )
        people[k] = search(
            *[lagged] * (k < 7), *[row(HANDS, coherence=random.random())] * (k < 2)
        )
    group = zl.group_test(people)
    far, hands = group.to_data_frame().itertuples()
    assert (far.n_found, far.n_lagged, hands.n_found, hands.n_zero_lag) == (7, 7, 2, 2)
    assert far.lag_ms == 12 * np.sign(far.mni_x2_mm)
    assert far.p_corrected == pytest.approx(scipy.stats.binom.sf(6, 10, 0.2))
    assert hands.p_corrected > 0.05
    assert "in 7 of 10, of whom 0 at zero lag and 7 lagged" in group.describe()[1]


def test_many_recordings_of_one_person_make_no_shared_coupling():
    many = [search(row(HANDS, coherence=0.5 + k / 100)) for k in range(12)]
    once = [search(row(HANDS, coherence=0.3)), search(), search()]
    table = zl.group_test({"a": many, "b": once, "c": search()}).to_data_frame()
    assert table[["n_found", "n_subjects"]].values.tolist() == [[1, 3]]
    assert table["p_corrected"].item() > 0.05


def test_a_group_with_no_coupling_says_so(tmp_path):
    nothing = [search() for _ in range(7)]
    for result in (zl.group_test(nothing), zl.compare_groups(nothing, nothing)):
        result.save(tmp_path / "a-zerolag.h5", overwrite=True)
        again = zl.read_zerolag(tmp_path / "a-zerolag.h5")
        assert "not shown to" in again.describe()[0]
        assert again.band_p_values == {"alpha": 1}
        assert again.plot(show=False).axes[0].texts[0].get_text() == "no pair"


@pytest.mark.parametrize("paired", [True, False])
def test_being_found_more_often_is_no_difference_in_coupling(paired):
    random = np.random.default_rng(1)
    noise = random.normal(0, 0.03, (3, 10))
    first = [
        search(row(HANDS, coherence=0.8 + a), row(FAR, "uv", coherence=0.6 + b))
        for a, b in noise[:2].T
    ]
    second = [search(row(HANDS, coherence=0.5 + one)) for one in noise[2]]
    result = zl.compare_groups(first, second, paired=paired, rng=0)
    table = result.to_data_frame().set_index("region1")
    assert table.loc["x", "effect"] == pytest.approx(0.3 + np.mean(noise[0] - noise[2]))
    assert table.loc["x", "p_corrected"] <= 0.05 < table.loc["x", "p_found"]
    assert np.isnan(table.loc["u", "p_corrected"]) and table.loc["u", "p_found"] <= 0.05
    assert "change of power alone" in result.describe()[-1]


def regions(values, seed, order=(0, 1, 2), **more):
    """Wrap (1 + n_surrogates, 3) values of PAIRS, some of them turned round."""
    pairs = [PAIRS[k][:: -1 if seed % 2 else 1] for k in order]
    values = values[:, list(order)]
    rows = [
        row(
            HANDS,
            pair,
            value=value,
            p_corrected=0.01 if abs(value) > 0.4 else 1.0,
            **more,
        )
        for pair, value in zip(pairs, values[0], strict=True)
    ]
    settings = {"alpha": 0.05, "seed": seed, "head_seed": 0, "n_surrogates": 99}
    return zl.RegionCoupling(
        table=make_table(rows, {}),
        pairs=pairs,
        null_values=values[1:, np.newaxis],
        settings=settings,
        **COMMON,
    )


def test_regions_are_joined_by_name_and_a_shared_head_error_is_no_effect():
    random = np.random.default_rng(2)
    values = random.normal(0, 0.03, (8, 100, 3))
    values[:, 0, 0] -= 0.6
    values[:, :, 1] += np.r_[0.15, random.normal(0, 0.15, 99)]
    values[7, :, 2] = np.nan
    orders = [(0, 1, 2), (2, 1, 0)] * 3 + [(0, 1), (0, 1, 2)]
    group = zl.group_test(map(regions, values, range(8), orders))
    table = group.to_data_frame()
    assert table[["region1", "region2"]].values.tolist() == list(map(list, PAIRS))
    assert table["n_subjects"].tolist() == [8, 8, 6]
    assert table["n_found"].tolist() == [8, 0, 0]
    assert (table["p_corrected"] <= 0.05).tolist() == [True, False, False]
    assert scipy.stats.ttest_1samp(values[:, 0, 1], 0).pvalue < 0.001
    assert_allclose(
        table["effect"][0], np.mean(values[:, 0, 0] - values[:, 1:, 0].mean(1))
    )
    with pytest.raises(TypeError, match="Give one kind"):
        zl.group_test([search(), regions(values[0], 0)])


@pytest.mark.parametrize("is_search", [True, False])
def test_a_small_difference_counts_only_if_power_cannot_explain_it(is_search):
    random = np.random.default_rng(3)
    seeds = iter(range(1000))

    def side(value, share):
        values = random.normal(0, 0.01, (20, 100, 3))
        values[:, 0, 0] += value
        if is_search:
            return [
                search(row(HANDS, coherence=one[0, 0], background_share=share))
                for one in values
            ]
        return [regions(one, next(seeds), background_share=share) for one in values]

    strong = side(0.6, 0.1)
    weaker, less_coupled = (
        zl.compare_groups(strong, other, paired=True, rng=0).band_p_values["alpha"]
        for other in (side(0.585, 0.19), side(0.585, 0.1))
    )
    assert less_coupled <= 0.05 < weaker
    # Sources that hardly stand out give a value near 0, however well coupled.
    hidden = zl.compare_groups(strong, side(0.1, 0.3), rng=0)
    assert np.isnan(hidden.to_data_frame()["p_corrected"][0])
    assert "power alone may be the cause" in hidden.describe()[-1]
    # Power cannot explain a lower value in sources that stand out more.
    louder = zl.compare_groups(strong, side(0.1, 0.03), rng=0)
    assert louder.band_p_values["alpha"] <= 0.05
