import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.text import Text
from numpy.testing import assert_allclose

import mne_zerolag as zl

PAIR = ("left central", "right occipital")
QUICK = {"n_permutations": 199, "rng": 0}


@pytest.fixture(scope="module")
def real():
    raw = zl.simulate_recording("biosemi32", duration=20, sfreq=64, rng=0)[0]
    bands = {"theta": (4, 8), "alpha": (8, 13)}
    return zl.compute_connectome(raw, bands=bands, n_heads=10, mend=False)


def people(real, planted, seed=0, mirrored=None):
    """Return connectomes of noise, with these amounts added to PAIR in alpha."""
    random, (i, j) = np.random.default_rng(seed), map(real.names.index, PAIR)
    cons = []
    for k, amount in enumerate(planted):
        values = random.normal(0, 0.02, real.values.shape)
        values[1, i, j] += amount
        if mirrored is not None:
            values[0] += mirrored[k] * real.mirrored / 2
        cons.append(replace(real, values=values + values.mT))
    return cons


def table_of(count, seed=0):
    random = np.random.default_rng(seed)
    columns = {"age": random.uniform(20, 80, count), "sex": np.resize([*"fm"], count)}
    return pd.DataFrame({"id": [f"s{k}" for k in range(count)], **columns})


def found(result):
    return result.significant[["region1", "region2", "band"]].values.tolist()


def test_a_slope_is_found_and_its_long_table_gives_statsmodels_the_same(real, tmp_path):
    table = table_of(20).assign(band="cello")
    cons = people(real, 0.01 * table.age + 0.2 * (table.sex == "m"))
    result = zl.regress(cons, table, effect="age", covariates=["sex"], **QUICK)
    assert found(result) == [[*PAIR, "alpha"]]
    long = result.participant_values(band="alpha", pair=PAIR[::-1])
    assert list(long)[:5] == ["recording", "id", "age", "sex", "band_label"]
    ends = tuple(map(real.names.index, PAIR))
    assert_allclose(long.value, [con.values[1][ends] for con in cons])
    theirs = smf.ols("value ~ age + sex", long).fit()
    assert result.matrix()[1][ends] == pytest.approx(theirs.params["age"])
    assert result.names == real.names
    assert_allclose(result.centres, real.centres)
    assert (result.matrix("resolved") == real.resolved).all()
    assert "left central with right occipital" in result.describe()[0]
    assert "per unit of age (95% interval" in result.describe()[0]
    assert "adjusted for sex" in result.methods
    keys = ["band", "region1", "region2"]
    assert result.to_data_frame()[keys].equals(real.to_data_frame()[keys])

    result.save(tmp_path / "a-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "a-zerolag.h5")
    assert again.participant_values().equals(result.participant_values())
    assert again.homotopy.equals(result.homotopy)


def test_no_effect_is_told_with_the_smallest_that_could_have_been_found(real):
    result = zl.regress(people(real, np.zeros(14)), table_of(14), effect="sex", **QUICK)
    assert "not shown to differ" in result.describe()[0]
    assert (
        f"80% of the time is {result.smallest_detectable:.2g}" in result.describe()[0]
    )
    assert 0.05 < result.smallest_detectable < 0.2


def test_three_states_of_seven_people(real):
    states = pd.Categorical(["wake", "n2", "n3"] * 7, ["wake", "n2", "n3"])
    table = pd.DataFrame({"participant": np.arange(21) // 3, "state": states})
    planted = 0.8 * (table.state == "n3") + 0.1 * table.participant
    cons = people(real, planted, mirrored=0.3 * (table.state == "n2"))
    result = zl.regress(cons, table.set_index("participant"), effect="state", **QUICK)
    rows = result.contrasts.query("p_corrected <= 0.05 and band == 'alpha'")
    assert rows.contrast.tolist() == ["n3 - wake", "n3 - n2"]
    assert_allclose(rows.effect, 0.8, atol=0.05)
    assert len(result.to_data_frame()) == len(result.contrasts) / 3
    assert "With 7 participants, no p can be smaller than 0.016." in result.describe()

    (dots,) = result.homotopy_test.plot_values(show=False).axes[0].collections[1:]
    assert len(dots.get_offsets()) == 21
    mirrored = result.homotopy_test.contrasts.query("contrast == 'n2 - wake'")
    assert ((mirrored.p_corrected <= 0.05) == (mirrored.band == "theta")).all()
    assert_allclose(mirrored.query("band == 'theta'").effect, 0.3, atol=0.02)


def test_the_homotopy_numbers_are_those_of_each_connectome(real):
    group = zl.group_test([real, *people(real, np.zeros(5))])
    own = group.homotopy_test.participant_values().query("participant == '1'")
    own = own.pivot(index="band", columns="measure", values="value")
    expected = real.homotopy.set_index("band").loc[own.index, own.columns]
    assert_allclose(own, expected, atol=1e-6)


def test_regions_are_joined_by_name(real):
    def turned(con):
        upper = np.triu_indices(len(con.names), 1)
        place = np.zeros(con.resolved.shape, int)
        place[upper] = range(len(upper[0]))
        pairs = (place + place.T)[::-1, ::-1][upper]
        squares = (
            "values",
            "resolved",
            "mirrored",
            "homotopy_weights",
            "cross_talk",
            "baseline",
        )
        return replace(
            con,
            **{name: getattr(con, name)[..., ::-1, ::-1] for name in squares},
            **{
                name: getattr(con, name)[..., ::-1]
                for name in ("power", "probe_powers")
            },
            names=con.names[::-1],
            centres=con.centres[::-1],
            head_errors=con.head_errors[..., pairs],
            probe_values=con.probe_values[..., pairs],
        )

    first = people(real, np.ones(6), 1)
    louder = real.power * np.arange(1, len(real.names) + 1)
    second = [replace(con, power=louder) for con in people(real, np.zeros(6), 2)]
    ours, expected = (
        zl.compare_groups(first, other, **QUICK).to_data_frame()
        for other in (list(map(turned, second)), second)
    )
    pd.testing.assert_frame_equal(ours, expected, atol=1e-4)


@pytest.mark.parametrize("focal", [False, True])
def test_a_difference_that_power_explains_is_marked_and_not_headlined(real, focal):
    change = np.log(4) * np.isin(real.names, PAIR)
    moves = np.zeros_like(real.values)
    moves[:, *np.triu_indices(len(real.names), 1)] = real.power_slopes @ change
    if focal:
        moves = np.triu(0.6 * (real.cross_talk * change) @ real.cross_talk.mT, 1)
    quiet = people(real, np.zeros(30), 1)
    moved = [
        replace(con, values=con.values + moves + moves.mT)
        for con in people(real, np.zeros(30), 2)
    ]
    loud = [replace(con, power=con.power * np.exp(change)) for con in moved]
    coupling, power = (
        zl.compare_groups(side, quiet, paired=True, **QUICK) for side in (moved, loud)
    )
    assert len(coupling.significant) and power.significant.empty
    marked = power.to_data_frame().query("power_explains")
    assert marked.index.equals(coupling.significant.index)
    assert "not shown to differ" in power.describe()[0]
    assert "power could explain it" in power.describe()[-1]


def test_what_neighbours_get_from_shared_cortex_is_no_shared_coupling(real):
    cons = people(real, np.full(16, 0.9))
    group = zl.group_test(replace(c, values=c.values + real.baseline) for c in cons)
    assert found(group) == [[*PAIR, "alpha"]]
    assert (group.to_data_frame().p_any_cause <= 0.05).sum() > 1


def test_networks_stay_within_a_band(real):
    star = np.zeros_like(real.values)
    star[:, 0, 1:9] = star[:, 1:9, 0] = [[0.06], [-0.06]]
    first = [replace(c, values=c.values + star) for c in people(real, np.zeros(12), 1)]
    second = people(real, np.zeros(12), 2)
    result = zl.compare_groups(first, second, correction="nbs", **QUICK)
    assert result.significant.groupby("band").network.unique().map(len).tolist() == [
        1,
        1,
    ]
    assert result.significant.network.nunique() == 2
    assert (result.matrix("p_corrected")[:, 0, 1:9] <= 0.05).all()


def test_a_dict_is_joined_by_key(real):
    table, cons = table_of(9), people(real, np.zeros(9))
    expected = zl.regress(cons[:8], table[:8], effect="age", **QUICK).matrix()
    by_id = dict(zip(table.id[:8], cons, strict=False))
    for own in (table[::-1], table.set_index("id")):
        with pytest.warns(RuntimeWarning, match="lack of a result: s8"):
            assert_allclose(
                zl.regress(by_id, own, effect="age", **QUICK).matrix(), expected
            )
    # Numbers of participants win over numbers of rows.
    numbered = table[:8].assign(id=range(8))[::-1].reset_index(drop=True)
    result = zl.regress(dict(enumerate(cons[:8])), numbered, effect="age", **QUICK)
    assert_allclose(result.matrix(), expected)


def test_bad_input_is_refused(real):
    table, cons = table_of(8), people(real, np.zeros(8))
    by_id = dict(zip(table.id, cons, strict=True))
    renamed = replace(cons[7], names=["elsewhere", *real.names[1:]])
    for results, own, message in [
        (cons[1:], table, "7 results, but the table has 8 rows"),
        (by_id | {"s9": real}, table, "no row for s9"),
        (by_id, table.assign(twin=table.id[::-1].array), "id, twin each hold"),
        (by_id, pd.concat([table, table]), "repeated in id"),
        ([*cons[:7], cons[2]], table, "row 2 and row 7 are the same recording"),
        ([*cons[:7], renamed], table, "same atlas"),
        ([*cons[:7], replace(cons[7], head_errors=None)], table, "n_heads 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            zl.regress(results, own, effect="age")


def test_one_recording_is_not_two_people_whatever_its_rng():
    raw = zl.simulate_recording("10-20", duration=20, sfreq=64, rng=0)[0]
    options = {"bands": {"alpha": (8, 13)}, "n_surrogates": 19, "mend": False}
    twice = [zl.region_coupling(raw, "homotopic", rng=k, **options) for k in range(2)]
    with pytest.raises(ValueError, match="1 and 2 are the same recording"):
        zl.group_test(twice)


def test_users_text_stays_text_in_figures(real):
    names = ["$5 (50%) or $", "_$10 \\frac $"]
    table = pd.DataFrame({"$x_$": names * 6, "$y^$": np.arange(12.0)})
    odd = {"bands": {"$a_$": (4, 8), "$b^$": (8, 13)}}
    cons = [replace(con, **odd) for con in people(real, np.zeros(12))]
    for effect, text in zip(table, (names[0], "$y^$"), strict=True):
        result = zl.regress(cons, table, effect=effect, **QUICK)
        for own in (result, result.homotopy_test):
            fig = own.plot(show=False)
            fig.savefig(io.BytesIO(), dpi=20)
            texts = [one.get_text().replace("\\$", "$") for one in fig.findobj(Text)]
            assert any(text in one for one in texts)


@pytest.mark.parametrize("name", ["GroupTest", "RegionGroupTest"])
def test_a_test_of_the_first_release_says_what_it_lacks(name):
    folder = Path(__file__).parents[2] / "data" / "format1"
    old = zl.read_zerolag(folder / f"{name}-zerolag.h5")
    assert old.describe() and "earlier release" in old.methods
    assert np.isnan(old.smallest_detectable)
    with pytest.raises(ValueError, match="earlier release"):
        old.plot_values()
