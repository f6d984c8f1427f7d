import mne
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import mne_zerolag as zl
from mne_zerolag.connectome._homotopy import homotopy_weights
from mne_zerolag.head._named_regions import NamedRegions

ALPHA = {"alpha": (8, 13)}
SFREQ, N_TIMES, N_TWINS = 64, 64 * 90, 150
PAIR = "left central", "right supramarginal"


@pytest.fixture(scope="module")
def heads():
    true = zl.make_wrong_head("biosemi32", conductivity=(0.3, 0.006, 0.3), rng=1)
    return true, zl.make_head_model(true.info)


def brain(heads, twins=0.0, link=0j, louder=1.0, focal=0.0):
    """Return a recording of white patches, and its regions' true cross-spectrum."""
    true, rng = heads[0], np.random.default_rng(3)
    places = true.source_mni
    left = places[rng.choice(np.flatnonzero(places[:, 0] < 0), N_TWINS)]
    centres = np.vstack([left, left * [-1, 1, 1]])
    weights = np.exp(-cdist(places, centres, "sqeuclidean") / (2 * 0.009**2))
    weights *= 1e-10 * ((places[:, :1] < 0) == (centres[:, 0] < 0))
    members = NamedRegions(heads[1], "desikan20").members
    spectra = rng.standard_normal((2 * N_TWINS + 2, N_TIMES + 2)).view(complex)
    spectra, (shared, single) = spectra[:-2], spectra[-2:]
    spectra[N_TWINS:] *= np.sqrt(1 - twins**2)
    spectra[N_TWINS:] += twins * spectra[:N_TWINS]
    for name, factor in zip(PAIR, (abs(link), link), strict=True):
        inside = np.isin(KDTree(places).query(centres)[1], members[name])
        spectra[inside] = np.sqrt(louder) * spectra[inside] + factor * shared
    maps = true.leadfield @ weights
    source = true.leadfield[:, members["left angular"][40]]
    source = source * focal * np.sqrt(maps.var(axis=0).sum() / source.var())
    data = np.fft.irfft(maps @ spectra + np.outer(source, single), norm="ortho")
    info = mne.create_info(true.ch_names, SFREQ, "eeg").set_montage("biosemi32")
    currents = np.array([weights[rows].sum(axis=0) for rows in members.values()])
    currents = currents @ spectra
    density = currents @ currents.conj().T / currents.shape[1] * 2 / SFREQ
    return mne.io.RawArray(data, info), density


def measured(heads, n_heads=0, **options):
    raw, density = brain(heads, **options)
    con = zl.compute_connectome(raw, heads[1], None, ALPHA, n_heads=n_heads, mend=False)
    sizes = np.sqrt(np.diag(density).real)
    return con, density / np.outer(sizes, sizes)


@pytest.fixture(scope="module")
def model(heads):
    return zl.fit_model(brain(heads)[0], heads[1], ALPHA, mend=False)


@pytest.fixture(scope="module")
def plain(model):
    return model.connectome(n_heads=12)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_independent_patches_show_no_more_than_they_share(heads, plain):
    raw, density = brain(heads)
    sizes = np.sqrt(np.diag(density).real)
    truth = density.real / np.outer(sizes, sizes)
    kernel = heads[1].inverse_kernel()
    members = NamedRegions(heads[1], "desikan20").members.values()
    signals = raw.get_data() - raw.get_data().mean(axis=0)
    usual = np.corrcoef([kernel[rows].sum(axis=0) @ signals for rows in members])
    assert rms(plain.values[0] - truth) < min(0.11, rms(usual - truth) / 2)
    covered = (plain.values_low[0] <= truth) & (truth <= plain.values_high[0])
    assert covered[plain.resolved].mean() > 0.9
    assert plain.homotopy["p_corrected"][0] > 0.05
    assert "not shown" in plain.summary()[0]
    assert abs(np.median(np.log(plain.power[0] / sizes**2))) < np.log(2)


def test_twins_are_homotopy(heads):
    con, truth = measured(heads, n_heads=8, twins=0.6)
    row = con.homotopy.iloc[0]
    assert 0.55 < row["mirrored_mean"] / truth.real[con.mirrored].mean() < 1.2
    assert row["p_corrected"] < 0.01 and row["excess_low"] > 0.1
    assert row["excess"] == pytest.approx(np.sum(con.values[0] * con.homotopy_weights))
    assert "are more in phase" in con.summary()[0]


@pytest.mark.parametrize("link", [0.4, -0.4, -0.4j])
def test_a_link_shows_with_its_sign_and_lag_where_spill_says(heads, plain, link):
    con, truth = measured(heads, link=link)
    cell = tuple(map(con.names.index, PAIR))
    change = con.values - plain.values + 1j * (con.lagged_values - plain.lagged_values)
    # With 32 channels, a neighbouring pair can take as much.
    assert np.sum(np.triu(abs(change[0])) > abs(change[0][cell])) <= 1
    assert abs(np.angle(change[0][cell] / truth[cell])) < 0.3
    assert abs(change[0][cell]) > 0.5 * abs(truth[cell])
    if link == -0.4j:  # the second is delayed
        assert con.lagged_values[0][cell] > 0
        upper, spill = np.triu_indices(20, 1), con.spill(*PAIR).to_numpy()
        assert np.corrcoef(abs(spill[upper]), abs(change[0].imag[upper]))[0, 1] > 0.6


@pytest.mark.parametrize("change", [{"louder": 4}, {"focal": 0.7}])
def test_power_does_not_couple_distant_regions(heads, plain, change):
    con, _ = measured(heads, **change)
    is_far = con.resolved & (con.distances > 0.06)
    assert np.abs(con.values - plain.values)[0][is_far].max() < 0.25
    assert (con.power / plain.power).max() > 1.8


def test_values_do_not_depend_on_other_regions_or_on_the_heads(model, plain):
    more = model.connectome(["desikan20", "SMA"], n_heads=0)
    np.testing.assert_allclose(more.values[:, :20, :20], plain.values, atol=1e-6)
    assert more.head_errors is None and more.power_slopes is None
    assert np.isnan(more.values_low[0, 0, 1]) and "p =" not in more.summary()[0]
    fewer = model.connectome(n_heads=8)
    np.testing.assert_allclose(fewer.head_errors, plain.head_errors[:8], atol=1e-3)


def test_units_and_the_order_of_channels_change_nothing(heads, plain):
    raw = brain(heads)[0]
    raw.reorder_channels(raw.ch_names[::-1]).apply_function(lambda x: 3 * x)
    con = zl.compute_connectome(raw, heads[1], bands=ALPHA, n_heads=0, mend=False)
    np.testing.assert_allclose(con.values, plain.values, atol=0.01)
    np.testing.assert_allclose(con.power, 9 * plain.power, rtol=0.02)


def test_fine_deep_and_overlapping_regions(model, plain):
    fine = model.connectome("desikan", n_heads=0)
    assert np.isfinite(fine.values).all()
    assert fine.resolved.mean() < plain.resolved.mean() / 2
    places = {"a": (-0.04, -0.02, 0.055), "b": (-0.04, -0.024, 0.055)}
    con = model.connectome(
        [places, "right IPL", {"deep": (0, -0.06, -0.045)}], n_heads=8
    )
    assert con.names == ["a", "b", "right IPL"] and "deep" in con.notes[-1]
    assert con.values[0, 0, 1] > 0.7 and not con.resolved[0, 1]
    assert "no mirrored regions" in con.summary()[0]


def test_the_excess_ignores_what_depends_on_distance_alone(plain):
    sides = np.sign(plain.centres[:, 0])
    weights = homotopy_weights(plain.centres, sides, plain.mirrored)
    for curve in (1 - 5 * plain.distances, np.exp(-plain.distances / 0.08)):
        assert np.sum(weights * curve) == pytest.approx(0, abs=0.01)
        assert np.sum(weights * (curve + 0.2 * plain.mirrored)) == pytest.approx(
            0.2, abs=0.01
        )
    two = [0, 10]
    lone = homotopy_weights(plain.centres[two], sides[two], ~np.eye(2, dtype=bool))
    assert np.isnan(lone).all()


def test_tables_files_and_exports_agree(plain, tmp_path):
    plain.save(tmp_path / "a-zerolag.h5")
    con = zl.read_zerolag(tmp_path / "a-zerolag.h5")
    pd.testing.assert_frame_equal(table := con.to_data_frame(), plain.to_data_frame())
    np.testing.assert_array_equal(con.values, con.values.mT)
    np.testing.assert_array_equal(con.lagged_values, -con.lagged_values.mT)
    assert (table["value_low"] < table["value"]).all()
    assert (table["value"] < table["value_high"]).all()
    row = table.set_index(["region1", "region2"]).loc[PAIR]
    assert con.to_matrix("alpha").loc[PAIR] == row["value"]
    assert con.to_matrix(lagged=True).loc[PAIR[::-1]] == -row["lagged_value"]
    assert not np.diag(con.to_matrix()).any()
    exported = con.to_connectivity()
    first, second = map(exported.names.index, PAIR)
    dense = exported.get_data("dense")
    assert dense[first, second, 0] == row["value"] + 1j * row["lagged_value"]
    assert con.power_slopes.shape == (1, 190, 20)
    figures = [con.plot_region(PAIR[0], show=False), con.plot(lagged=True, show=False)]
    figures += [con.plot_circle(show=False), con.plot_brain(show=False)]
    assert all("alpha" in figure.axes[0].get_title() for figure in figures)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda model, _: model.connectome(n_heads=3), "too few for an interval"),
        (lambda model, _: model.connectome(["PCC"]), "two regions or more"),
        (lambda _, con: con.to_matrix("beta"), "no band 'beta'. Choose from alpha"),
        (lambda _, con: con.spill("x", PAIR[0]), "Not in the connectome: x"),
        (lambda _, con: con.spill(PAIR[0], PAIR[0]), "paired with itself"),
    ],
)
def test_refusals(model, plain, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(model, plain)
