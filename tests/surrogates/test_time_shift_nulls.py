import mne
import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.spectral._cross_spectra import to_coherency
from mne_zerolag.surrogates._registry import fit_null
from mne_zerolag.surrogates._time_shifts import Shifts, shifted_signals

BANDS = {"alpha": (8, 13), "beta": (15, 30)}


@pytest.fixture(scope="module")
def raw():
    return zl.simulate_recording(
        "10-20", duration=16, sfreq=100, power="uneven", rng=0
    )[0]


def rolled(null, shifts, number):
    """The obvious route: every component's time series, shifted and mixed."""
    unmixing, mixing = null.decomposition
    lags = (shifts.own + shifts.shared[number][:, None]).ravel()
    components = unmixing @ null.joined_signals()
    for component, lag in zip(shifts.order, lags, strict=False):
        components[component] = np.roll(components[component], lag)
    return mixing @ components


@pytest.mark.parametrize("method", ["shift", "ica"])
@pytest.mark.parametrize("mode", ["multitaper", "fourier"])
def test_equals_the_time_domain_route(raw, method, mode):
    null = fit_null(raw, method=method, bands=BANDS, mode=mode)
    rng = np.random.default_rng(0)
    shifts = Shifts.draw(len(null.decomposition[0]), null.n_times, 3, rng)
    signals = rolled(null, shifts, 0)
    np.testing.assert_allclose(
        next(shifted_signals(null.joined_signals(), *null.decomposition, shifts)),
        signals,
        atol=1e-10 * signals.std(),
    )
    slow = mne.io.RawArray(rolled(null, shifts, 2), raw.info)
    expected = BandSpectra(slow, raw.ch_names, bands=BANDS, mode=mode).csd
    for found, band in zip(null.shifted_spectra(shifts)[2], expected, strict=True):
        np.testing.assert_allclose(found, band, atol=5e-3 * np.abs(band).max())


def test_shift_has_the_closed_form_mean(raw):
    null = fit_null(raw, method="shift", bands=BANDS)
    kernel, gain = null.decomposition
    spectra = np.concatenate([draws.spectra for draws in null.draw_spectra(150, 0)])
    for found, csd in zip(spectra.mean(axis=0), null.observed, strict=True):
        expected = gain * np.einsum("sc,sc->s", kernel @ csd.real, kernel) @ gain.T
        assert np.abs(to_coherency(found) - to_coherency(expected)).max() < 0.025
        assert found.trace().real / expected.trace() == pytest.approx(1, abs=0.03)


def test_surrogates_of_one_batch_vary_as_those_of_many(raw):
    null = fit_null(raw, method="shift", bands={"alpha": (8, 13)})
    rng = np.random.default_rng(0)

    def draw(count):
        shifts = Shifts.draw(8196, null.n_times, count, rng)
        return to_coherency(null.shifted_spectra(shifts)).real

    together = draw(40).var(axis=0).mean()
    apart = np.concatenate([draw(1) for _ in range(40)]).var(axis=0).mean()
    assert together / apart == pytest.approx(1, abs=0.15)


def test_components_of_gaussian_data_are_uncorrelated():
    raw, _ = zl.simulate_recording(duration=20, sfreq=100, rng=1)
    null = fit_null(raw, method="ica", bands=BANDS)
    unmixing, mixing = null.decomposition
    components = unmixing @ null._without_drift(null.joined_signals())
    np.testing.assert_allclose(np.corrcoef(components), np.eye(63), atol=1e-6)
    np.testing.assert_allclose(mixing @ unmixing, np.eye(64) - 1 / 64, atol=1e-8)


def test_ica_keeps_mixing_and_finds_a_lag():
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(5, 6000))
    mixing = rng.normal(size=(5, 5))
    info = mne.create_info(5, 100.0, "seeg")
    options = {
        "method": "ica",
        "bands": {"alpha": (8, 13)},
        "n_surrogates": 39,
        "rng": 0,
    }

    mixed = mne.io.RawArray(mixing @ sources, info)
    unmixing, _ = fit_null(mixed, method="ica", bands=BANDS).decomposition
    recovered = np.abs(unmixing @ mixing)
    assert (recovered.max(axis=1) / np.linalg.norm(recovered, axis=1)).min() > 0.98
    test = zl.surrogate_test(mixed, **options)
    assert np.abs(test.excess).max() < 0.1

    sources[1] = np.roll(sources[0], 2)
    lagged = mne.io.RawArray(mixing @ sources, info)
    assert (
        zl.surrogate_test(lagged, statistic="imaginary", **options).p_corrected.min()
        < 0.05
    )


@pytest.mark.parametrize("method", ["shift", "ica"])
def test_bad_spans_stay_out_of_the_surrogate(raw, method):
    data = raw.get_data()
    data[0, 420:480] += 1.0
    spoilt = mne.io.RawArray(data, raw.info)
    spoilt.set_annotations(mne.Annotations([4], [1], ["BAD_jump"]))
    surrogate = zl.make_surrogate(spoilt, method=method, rng=0).get_data()
    assert np.abs(np.delete(surrogate, np.s_[400:500], axis=1)).max() < 1e-3
    spectra = next(
        fit_null(spoilt, method=method, bands=BANDS).draw_spectra(1, 0)
    ).spectra
    assert np.abs(spectra).max() < 1e-9


def test_offsets_of_epochs_do_not_leak_into_the_bands(raw):
    epochs = mne.make_fixed_length_epochs(raw, preload=True)
    offsets = np.random.default_rng(0).normal(0, 1e-3, (16, 19, 1))
    drifting = mne.EpochsArray(epochs.get_data() + offsets, epochs.info)
    first, second = (
        next(fit_null(inst, method="shift", bands=BANDS).draw_spectra(1, 0)).spectra
        for inst in (epochs, drifting)
    )
    np.testing.assert_allclose(first, second, atol=1e-4 * np.abs(first).max())
    assert zl.make_surrogate(epochs, method="shift").get_data().shape == (16, 19, 100)
