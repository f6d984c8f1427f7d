import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.model._head_errors import _slope_operators
from mne_zerolag.model._independent import IndependentSources, leading_modes
from mne_zerolag.model._sampling import draw_cross_spectrum, measured_freedom
from mne_zerolag.simulation._conditions import simulate_condition
from mne_zerolag.spectral._tapers import BandTapers, Tapering

ALPHA = {"alpha": (8, 13)}


def test_fit_recovers_planted_powers():
    rng = np.random.default_rng(0)
    patterns, powers = rng.standard_normal((30, 12)), rng.uniform(0.5, 3, 30)
    covariance = (patterns.T * powers @ patterns)[None]
    total = np.trace(covariance, axis1=1, axis2=2)
    model = IndependentSources(
        patterns, *leading_modes(patterns.T @ patterns, 12), 0.01, 400
    )
    assert_allclose(model.powers(covariance, total)[0], powers, rtol=0.01)
    assert_allclose(model.baselines(covariance, total), covariance, atol=0.01)


@pytest.mark.parametrize("freedom", [6, 80])
def test_drawn_cross_spectra_have_the_moments_of_a_wishart(freedom):
    rng = np.random.default_rng(0)
    root = np.eye(5) + 0.3 * rng.standard_normal((5, 5))
    mean = root @ root.T
    draws = np.array([draw_cross_spectrum(root, freedom, rng) for _ in range(4000)])
    assert_allclose(draws.mean(axis=0), mean, atol=0.08)
    variance = (mean**2 + np.outer(np.diag(mean), np.diag(mean))) / freedom
    assert_allclose(draws.real.var(axis=0), variance, rtol=0.15)
    assert measured_freedom(draws.real[:400], 0.01) == pytest.approx(400 * freedom, 0.1)


@pytest.mark.parametrize("mode", ["multitaper", "fourier"])
def test_degrees_of_freedom_match_the_scatter_of_white_noise(mode):
    tapering = Tapering(100, 100.0, 8, 13, mode)
    x = tapering.transform(np.random.default_rng(0).standard_normal((6000, 2, 100)))
    cross = (x[:, 0] * x[:, 1].conj()).real.sum(axis=(0, 2))
    power = (np.abs(x) ** 2).sum(axis=(0, 3)).mean()
    expected = tapering.degrees_of_freedom(np.ones(6, bool))
    assert power**2 / cross.var() == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("n_times", [100, 3000])
def test_a_bands_own_tapers_give_its_density_and_little_else(n_times):
    tapers, times = BandTapers(n_times, 100.0, (4, 8)), np.arange(n_times) / 100

    def density(signals):
        return (np.abs(tapers.transform(signals[:, None])) ** 2).sum(axis=2).mean()

    noise = np.random.default_rng(0).standard_normal((200_000 // n_times, n_times))
    assert density(noise) == pytest.approx(2 / 100, rel=0.05)
    inside, outside = (density(np.sin(2 * np.pi * f * times)[None]) for f in (6, 10))
    assert outside < 0.005 * inside
    assert density(5 + times[None]) < 1e-20


def test_slopes_predict_what_moving_electrodes_does():
    moved = zl.make_wrong_head(
        conductivity=(0.3, 0.006, 0.3), orientation_error=0, rng=0
    )
    head = zl.make_head_model(moved.info)
    steps = moved.electrode_positions - head.electrode_positions
    mixing = np.einsum("ck,kcd->cd", steps, _slope_operators(head.electrode_positions))
    change = moved.leadfield - head.leadfield
    assert np.linalg.norm(mixing @ head.leadfield - change) < 0.5 * np.linalg.norm(
        change
    )


def run(condition, seed, **options):
    raw, truth = simulate_condition(condition, 9000 + seed, "biosemi32")
    return zl.surrogate_test(
        raw, bands=ALPHA, n_surrogates=39, rng=seed, **options
    ), truth


def flagged(test):
    return np.mean(test.p_values[np.triu_indices(len(test.ch_names), 1)] <= 0.05)


def test_level_holds_in_inexact_heads_and_needs_the_allowance():
    conditions = ["wide_patches", "sharp_skull", "ica_removed", "interpolated", "ssp"]
    conditions += ["eyes", "muscles", "everything"]
    tests = [run(condition, seed)[0] for seed, condition in enumerate(conditions)]
    assert np.mean([flagged(test) for test in tests]) <= 0.06
    assert sum(test.band_p_values["alpha"] <= 0.05 for test in tests) <= 1
    for test in tests:
        assert test.p_corrected.min() >= test.band_p_values["alpha"]
        assert test.source_pairs["p_corrected"].min() >= test.band_p_values["alpha"]
    allowing, trusting = (
        run("wrong_head", 0, head_error=size)[0] for size in ("auto", 0)
    )
    assert trusting.band_fit["misfit"][0] > 1.3 * allowing.band_fit["misfit"][0]


@pytest.mark.parametrize("correlation", [-0.7, 0.7])
def test_planted_coupling_is_found_in_its_band_place_and_sign(correlation):
    places = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
    raw, truth = zl.simulate_recording(
        power="uneven",
        couplings=[zl.Coupling(sources=places, correlation=correlation, strength=0.15)],
        true_head=zl.make_wrong_head(rng=1),
        rng=1,
    )
    bands = ALPHA | {"gamma": (30, 45)}
    test = zl.surrogate_test(raw, bands=bands, n_surrogates=39, rng=0)
    assert test.band_p_values["alpha"] <= 0.05 < test.band_p_values["gamma"]
    best = test.source_pairs.query("band == 'alpha'").iloc[0]
    for end in "12":
        columns = [f"{axis}{end}_mm" for axis in "xyz"]
        miss = best[columns] - truth.couplings.iloc[0][columns]
        assert np.linalg.norm(miss.to_numpy(float)) < 25
    assert best["sign"] == ("in-phase" if correlation > 0 else "antiphase")
    assert best["mirrored"] and "left" in best["region1"] and "right" in best["region2"]
    assert best["gyrus1"].startswith("left") and best["gyrus2"].startswith("right")
    assert test.to_data_frame(pairs=[("C3", "C4")])["excess"][0] * correlation > 0


def test_surrogate_signals_keep_the_spectrum_and_lose_the_coupling():
    raw, _ = zl.demo_recording()
    fake = zl.make_surrogate(raw, head_error=0, rng=0)
    real, drawn = (
        zl.compute_zerolag(inst, reference="average").psd.sum(axis=0)
        for inst in (raw, fake)
    )
    assert_allclose(drawn, real, rtol=0.2)
    options = {"bands": ALPHA, "n_surrogates": 39, "rng": 0}
    assert zl.surrogate_test(raw, **options).band_p_values["alpha"] <= 0.05
    assert zl.surrogate_test(fake, **options).band_p_values["alpha"] > 0.2


def test_meg_with_the_users_forward_model():
    info = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(info, mne.pick_types(info, meg="mag")[::2])
    info["dev_head_t"] = mne.Transform("meg", "head")
    sphere = mne.make_sphere_model((0, 0, 0), None)
    space = mne.setup_volume_source_space(pos=15.0, sphere=(0, 0, 0, 0.07), exclude=20)
    forward = mne.make_forward_solution(info, None, space, sphere, eeg=False)
    rng = np.random.default_rng(0)
    gain = forward["sol"]["data"].astype(float)
    data = np.linalg.cholesky(gain @ gain.T) @ rng.standard_normal((51, 20_000))
    raw = mne.io.RawArray(
        1e-9 * (data + 0.1 * data.std() * rng.standard_normal(data.shape)), info
    )
    head = zl.make_head_model(info, forward)
    test = zl.surrogate_test(raw, head, bands=ALPHA, n_surrogates=39, rng=0)
    assert test.reference is None and test.settings["head_error"] == 0.5
    assert flagged(test) < 0.1 and test.band_p_values["alpha"] > 0.05


@pytest.mark.parametrize("name", ["S001R01", "S004R02"])
def test_runs_on_real_recordings(data_dir, eegbci_head, name):
    raw = zl.read_recording(data_dir / "eegbci" / f"{name}.edf")
    with pytest.warns(RuntimeWarning, match="mend_recording"):
        test = zl.surrogate_test(raw, eegbci_head, bands=ALPHA, n_surrogates=19, rng=0)
    assert "skew" in {finding.check for finding in test.findings}
    assert test.settings["rank"] == 63 and len(test.source_pairs) >= 3
    assert np.var(test.excess) < 0.25 * np.var(test.observed)
