import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.head._source_regions import region_filters
from mne_zerolag.spectral._cross_spectra import to_coherency
from mne_zerolag.studies.sources._leakage import shifted_eeg, shifted_regions
from mne_zerolag.studies.sources._signals import extract_signals
from mne_zerolag.surrogates._time_shifts import Shifts, shifted_signals


@pytest.fixture(scope="module")
def setting():
    raw, _ = zl.simulate_recording(
        "biosemi32", duration=44, sfreq=125, power="uneven", rng=0
    )
    model = zl.make_source_model(raw.info, inverse="dSPM")
    signals = extract_signals(raw, model.info, 1.0, 40.0)
    members = zl.make_regions(model).members
    return (
        signals,
        model,
        region_filters(model.kernel, members, signals.covariance())[0],
    )


def lags_of(shifts, number):
    lags = (shifts.own + shifts.shared[number][:, None]).ravel()
    return lags[np.argsort(shifts.order)]


def draw_shifts(n_sources, n_times, rng):
    return lags_of(Shifts.draw_distinct(n_sources, n_times, 2, rng), 0)


def rolled(sources, shifts):
    return np.array([np.roll(x, n) for x, n in zip(sources, shifts, strict=True)])


@pytest.mark.parametrize(
    ("n_rows", "n_sources", "n_times"), [(1, 5, 17), (7, 300, 2500), (30, 129, 1024)]
)
def test_streaming_equals_whole_arrays_at_any_size(n_rows, n_sources, n_times):
    rng = np.random.default_rng(n_rows)
    data = 1e-6 * rng.standard_normal((6, n_times))
    kernel = 1e-5 * rng.standard_normal((n_sources, 6))
    mixing = rng.standard_normal((n_rows, n_sources))
    shifts = Shifts.draw_distinct(n_sources, n_times, 3, rng)
    streamed = shifted_signals(data.astype(np.float32), kernel, mixing, shifts)
    for number, result in zip(range(3), streamed, strict=True):
        expected = mixing @ rolled(kernel @ data, lags_of(shifts, number))
        assert_allclose(result, expected, atol=1e-5 * expected.std())


def test_surrogate_equals_the_published_steps(setting):
    signals, model, filters = setting
    shifts = draw_shifts(len(model.kernel), 5500, np.random.default_rng(3))
    moments = model.moment_scale[:, None] * model.kernel @ signals.data
    eeg = model.leadfield @ rolled(moments, shifts)
    eeg = mne.filter.filter_data(eeg - eeg.mean(axis=1, keepdims=True), 125, 1, 40)
    expected = filters @ (eeg - eeg.mean(axis=1, keepdims=True))
    streamed = next(shifted_regions(signals, model, filters, 1, 3))
    for result in (streamed, filters @ shifted_eeg(signals, model, 3)):
        assert_allclose(result, expected, atol=1e-4 * expected.std())


def test_mean_surrogate_matches_the_closed_form(setting):
    signals, model, filters = setting
    draws = list(shifted_regions(signals, model, filters, 60, 0))
    kernel = model.moment_scale[:, None] * model.kernel
    mixing = filters @ model.leadfield
    twice_filtered = np.cov(signals.band_pass(signals.data))
    expected = mixing * np.sum(kernel @ twice_filtered * kernel, axis=1) @ mixing.T
    covariances = np.array([np.cov(draw) for draw in draws])
    mean, error = covariances.mean(axis=0), covariances.std(axis=0) / np.sqrt(60)
    assert (np.abs(mean - expected) < 4 * error).all()
    assert_allclose(to_coherency(mean), to_coherency(expected), atol=0.012)


def test_shifts_are_distinct_or_evenly_repeated():
    rng = np.random.default_rng(0)
    assert sorted(draw_shifts(50, 50, rng)) == list(range(1, 51))
    assert set(np.bincount(draw_shifts(120, 50, rng))[1:]) == {2, 3}
