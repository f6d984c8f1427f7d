import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import polygamma

from mne_zerolag.stats._design import plain_design, read_design
from mne_zerolag.stats._group import check_design, combine, infer
from mne_zerolag.stats._moderation import Moderation
from mne_zerolag.stats._permutations import Networks


def sides(*sizes, paired=False):
    people = {f"side {k}": list(map(str, range(n))) for k, n in enumerate(sizes)}
    return plain_design(people, paired)


def run(design, values, errors=None, contrast=0, n_permutations=199, **options):
    errors = None if errors is None else errors.__getitem__
    options = {"n_permutations": n_permutations, "rng": 0} | options
    columns = infer(design, values, errors, **options).columns
    return pd.DataFrame({name: one[contrast] for name, one in columns.items()})


def people(random, count=24):
    return pd.DataFrame(
        {
            "age": random.uniform(20, 80, count),
            "sex": random.permutation(np.resize(["f", "m"], count)),
            "site": np.resize(["b", "a", "c", "a"], count),
        }
    )


def test_permutations_equal_scipy():
    random = np.random.default_rng(3)
    first, second = random.normal(2, 1, (5, 3)), random.normal(0, 2, (6, 3))
    options = {"n_resamples": np.inf, "alternative": "greater"}
    flips = scipy.stats.permutation_test(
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

    def against_largest(theirs):
        largest = theirs.null_distribution.max(axis=1, keepdims=True)
        return (largest >= theirs.statistic - 1e-9).mean(axis=0)

    ours = run(sides(5), first)
    assert_allclose(ours.p_value, flips.pvalue)
    assert_allclose(ours.p_corrected, against_largest(flips))
    # Two groups must pass the flips too, which may give the larger p-value.
    ours = run(sides(5, 6), np.vstack([first, second]), n_permutations=1999)
    gaps = np.r_[ours.p_value - welch.pvalue, ours.p_corrected - against_largest(welch)]
    assert gaps.min() == pytest.approx(0, abs=1e-12) and gaps.max() < 0.06


@pytest.mark.parametrize(
    ("effect", "covariates", "contrast", "term"),
    [
        ("age", ["sex", "site"], 0, "age"),
        ("sex", ["age"], 0, "sex[T.m]"),
        ("site", ["age", "sex"], 1, "site[T.c]"),
    ],
)
def test_estimates_and_errors_equal_statsmodels(effect, covariates, contrast, term):
    random = np.random.default_rng(0)
    table, values = people(random), random.standard_normal((24, 4))
    values[random.random((24, 4)) < [0, 0.1, 0.2, 0.3]] = np.nan
    ours = run(read_design(table, effect, covariates), values, contrast=contrast)
    for row, y in zip(ours.itertuples(), values.T, strict=True):
        data = table.assign(y=y).dropna()
        theirs = smf.ols(f"y ~ {'+'.join([effect, *covariates])}", data).fit(
            "pinv", "HC2"
        )
        unit = data.y.std() / data.age.std() if effect == "age" else theirs.scale**0.5
        assert_allclose(
            [row.effect, row.error, row.effect_size * unit],
            [theirs.params[term], theirs.bse[term], theirs.params[term]],
        )


def test_simple_designs_equal_the_t_tests():
    first, second = np.random.default_rng(0).normal(1, 1, (2, 7, 5))
    first[1:, 0] = first[0, 1] = np.nan
    alone = run(sides(7), first)
    assert np.isnan(alone.p_corrected[0]) and alone.n_subjects[1:3].tolist() == [6, 7]
    theirs = scipy.stats.ttest_1samp(first[:, 1:], 0, nan_policy="omit")
    assert_allclose(
        alone[["effect_low", "effect_high"]][1:].T, theirs.confidence_interval()
    )
    paired = run(sides(7, 7, paired=True), np.vstack([first, second]))
    pd.testing.assert_frame_equal(paired, run(sides(7), first - second))
    unpaired = run(sides(7, 5), np.vstack([first, second[:5]]))[2:]
    welch = scipy.stats.ttest_ind(first[:, 2:], second[:5, 2:], equal_var=False)
    assert_allclose(unpaired.effect / unpaired.error, welch.statistic)
    assert sides(7, 7, paired=True).smallest_p(4999) == 1 / 64
    assert (sides(7, 5).smallest_p(4999), sides(4, 4).smallest_p(4999)) == (
        1 / 792,
        1 / 35,
    )


def test_repeated_recordings_equal_statsmodels_and_count_once():
    random = np.random.default_rng(1)
    table = people(random, 12).assign(participant=range(12)).loc[np.arange(36) // 3]
    table = table.assign(
        stage=np.resize(["n2", "n3", "wake"], 36), hour=random.random(36)
    )[1:]
    table["y"] = random.standard_normal(35) + 3 * table.participant
    ids = table.participant

    def ours(design):
        cells = table.y.groupby(design.cell).mean().to_numpy()
        return run(design, cells[:, np.newaxis]).iloc[0]

    design = read_design(table, "stage", ["hour", "sex"])
    theirs = smf.ols("y ~ stage + hour + C(participant)", table).fit()
    assert design.paired and design.covariates == ["hour"]
    assert ours(design).effect == pytest.approx(theirs.params["stage[T.n3]"])

    design = read_design(table, "age", ["hour"])
    shares = 1 / ids.groupby(ids).transform("size")
    theirs = smf.wls("y ~ age + hour", table, weights=shares).fit(
        "pinv", "cluster", {"groups": ids}
    )
    assert not design.paired
    assert ours(design).effect == pytest.approx(theirs.params["age"])
    assert ours(design).error == pytest.approx(theirs.bse["age"], rel=0.15)

    means = table.groupby("participant")[["y", "age"]].mean()
    theirs = smf.ols("y ~ age", means).fit("pinv", "HC2")
    assert ours(read_design(table, "age")).error == pytest.approx(theirs.bse["age"])


@pytest.mark.parametrize("correction", ["max", "fdr"])
@pytest.mark.parametrize("fault", ["few vary more", "extreme", "skewed", "head"])
def test_the_level_holds(fault, correction):
    random, rejected = np.random.default_rng(1), 0
    design = sides(12) if fault in ("extreme", "head") else sides(4, 16)
    for seed in range(100):
        values, errors = random.standard_normal((len(design.person), 40)), None
        if fault == "few vary more":
            values[:4] *= 5
        elif fault == "extreme":
            values[3] += 1000
        elif fault == "skewed":
            values = np.exp(values)
        else:  # as large as the error over people, where neither test alone would do
            heads = random.standard_normal((40, 40)) / np.sqrt(12)
            values, errors = values + heads[0], np.tile(heads[1:], (12, 1, 1))
        found = infer(
            design,
            values,
            None if errors is None else errors.__getitem__,
            correction=correction,
            n_permutations=99,
            rng=seed,
        )
        rejected += (found.columns["p_corrected"] <= 0.05).any()
    assert rejected <= scipy.stats.binom.ppf(0.99, 100, 0.05)


def test_only_the_shared_part_of_the_errors_is_added():
    random = np.random.default_rng(2)
    values, own = random.standard_normal((10, 30)), random.normal(0, 3, (10, 400, 30))
    errors = own + random.normal(0, 2, (400, 30))
    assert run(sides(10), values, errors).head_error.mean() == pytest.approx(
        2, rel=0.03
    )
    # It cancels between sides that have it alike.
    assert run(sides(5, 5), values, errors).head_error.mean() < 0.4


def test_the_smallest_detectable_effect_is_found_four_times_in_five():
    random, design = np.random.default_rng(3), sides(16)
    size = run(design, random.standard_normal((16, 50)), n_permutations=1999)
    planted = np.eye(50)[0] * size.smallest_detectable.median()
    found = [
        infer(design, random.normal(planted, 1, (16, 50)), n_permutations=199, rng=k)
        for k in range(200)
    ]
    power = np.mean([one.columns["p_corrected"][0, 0] <= 0.05 for one in found])
    assert power == pytest.approx(0.8, abs=0.1)
    assert np.isinf(run(sides(5), np.eye(5)).smallest_detectable).all()


def test_few_people_borrow_variance_only_where_values_vary_alike():
    random, design, hits = np.random.default_rng(7), sides(7), []
    for _ in range(30):
        values = random.normal(2.5 * np.eye(300)[0], 1, (7, 300))
        hits.append([run(design, values, families=k).p_corrected[0] for k in (0, -1)])
    moderated, plain = np.mean(np.less_equal(hits, 0.05), axis=0)
    assert moderated > 0.6 > 0.3 > plain
    variances = random.chisquare(7, 300) * np.exp(random.normal(0, 1, 300))
    own = Moderation(variances, np.full(300, 6.0), np.ones(300), np.zeros(300, int))
    assert polygamma(1, (own.df[0] - 6) / 2) == pytest.approx(1, abs=0.3)


def test_an_allowance_is_taken_from_the_size_of_the_effect():
    values = np.random.default_rng(4).normal([-1, 1, 1], 0.1, (10, 3))
    found = run(sides(10), values, allowance=np.array([[1.0, 0.5, 2.0]]))
    assert (found.p_any_cause <= 0.05).all()
    assert (found.p_corrected <= 0.05).tolist() == [False, True, False]


def test_networks_are_connected_edges_of_one_sign():
    ends = np.array([[0, 1], [1, 2], [2, 3], [4, 5], [3, 4]])
    scores = np.array([[3.0, 4, -5, 2.5, 1], [0, 0, 3, 3, 3]])
    assert_allclose(
        Networks(ends, 2.0).find(scores)[1], [[3, 3, 3, 0.5, 0], [0, 0, 3, 3, 3]]
    )


def test_a_weak_network_is_found_where_no_single_edge_is():
    ends = np.transpose(np.triu_indices(20, 1))
    inside = (ends < 7).all(axis=1)
    values = np.random.default_rng(5).standard_normal((30, len(ends)))
    values[:, inside] += 0.55 - values[:, inside].mean(axis=0)
    assert (run(sides(30), values).p_corrected[inside] <= 0.05).sum() <= 2
    found = run(sides(30), values, correction="nbs", ends=ends)
    assert (found.network[inside] == 1).mean() > 0.7
    assert ((found.p_corrected <= 0.05) == (found.network == 1)).all()


def test_the_false_discovery_rate_is_not_held_back_by_few_permutations():
    values = np.random.default_rng(6).standard_normal((12, 500))
    values[:, :3] += 4
    found = run(sides(12), values, correction="fdr")
    assert np.flatnonzero(found.p_corrected <= 0.05).tolist() == [0, 1, 2]


def test_values_that_do_not_vary_give_no_finding():
    values = np.tile([0.0, 0.3], (12, 1))
    assert (run(sides(5, 7), values).p_corrected == 1).all()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"effect": "Age"}, "no column 'Age'. It has: age, sex, site"),
        ({}, {"covariates": ["age"]}, "given twice"),
        ({"age": 30}, {}, "same in all"),
        ({"age": list(map(str, range(24)))}, {}, "make it numeric"),
        ({"months": lambda t: 12 * t.age}, {"covariates": "months"}, "that of months"),
        ({"sex": ["f", "m", "F "] * 8}, {"effect": "sex"}, "both 'f' and 'F '"),
        ({"participant": [None, *range(23)]}, {}, "whose these rows are"),
        ({}, {"participant": "who"}, "no column 'who'"),
    ],
)
def test_a_design_that_cannot_be_read_is_refused(columns, options, message):
    table = people(np.random.default_rng(0)).assign(**columns)
    with pytest.raises(ValueError, match=message):
        check_design(read_design(table, **{"effect": "age"} | options))


def test_rows_without_a_label_or_a_repeat_are_left_out():
    table = pd.DataFrame({"subject": [*"aabbccdde"], "eyes": [*"xyxyxyx", "n/a", "y"]})
    with pytest.warns(RuntimeWarning, match="Left out") as caught:
        design = read_design(table, "eyes")
    assert [str(one.message)[-5:] for one in caught] == ["': 7.", "d, e."]
    assert design.describe() == (
        "The effect of eyes (x: 3, y: 3) is tested within 3 participants "
        "(6 recordings)."
    )


def test_recordings_are_combined_over_those_that_have_a_value():
    combined = combine(np.array([[1, np.nan, np.nan, 1j], [3, 5, np.nan, 1]]))
    assert_allclose(combined, [2, 5, np.nan, 0.5 + 0.5j])
