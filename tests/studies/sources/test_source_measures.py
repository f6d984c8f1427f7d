from itertools import groupby

import mne
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import hyp2f1

from mne_zerolag.head._laura import neighbour_distances
from mne_zerolag.studies.sources._leakage import tiling_bands
from mne_zerolag.studies.sources._measures import (
    N_CYCLES,
    PHASES,
    Measurer,
    cross_correlogram,
    find_episodes,
    mean_measures,
    peak_lag,
    wavelet_frequencies,
    wavelet_synchrony,
)
from mne_zerolag.studies.sources._networks import watershed

SFREQ = 125.0


def measure(signals, lengths=None, freqs=(10.0, 20.0)):
    lengths = np.array(lengths or [signals.shape[1]])
    return Measurer(lengths, SFREQ, np.array(freqs), 0.5, 0.024)(signals)


def test_wavelet_is_three_seconds_wide_at_one_hertz():
    (wavelet,) = mne.time_frequency.morlet(1000.0, [1.0], N_CYCLES)
    envelope = np.abs(wavelet)
    assert (envelope > envelope.max() / 2).sum() == pytest.approx(3000, abs=2)


@pytest.mark.parametrize("n_spans", [1, 6])
def test_wavelets_equal_mne(n_spans):
    rng = np.random.default_rng(0)
    signals = rng.standard_normal((3, 12000))
    signals[1] += np.roll(signals[0], 2)
    freqs = np.array([1.0, 4.0, 11.0, 40.0])
    epochs = np.array(np.split(signals, n_spans, axis=1))
    values = mne.time_frequency.tfr_array_morlet(epochs, SFREQ, freqs, N_CYCLES)
    cross = np.einsum("eift,ejft->fij", values, values.conj())
    power = np.einsum("fii->fi", cross).real
    unit = values / np.abs(values)
    expected_plv = np.abs(np.einsum("eift,ejft->fij", unit, unit.conj())) / 12000
    lengths = np.full(n_spans, epochs.shape[-1])
    plv, coherency = wavelet_synchrony(signals, lengths, SFREQ, freqs)
    assert_allclose(
        coherency, cross / np.sqrt(power[:, :, None] * power[:, None]), atol=0.015
    )
    assert_allclose(plv, expected_plv, atol=0.025)
    assert np.angle(coherency[2, 0, 1]) == pytest.approx(2 * np.pi * 22 / 125, abs=0.1)


def test_wavelets_wider_than_every_span_are_left_out():
    assert wavelet_frequencies(1, 40, np.array([125, 100]), SFREQ)[0] == 3


@pytest.mark.parametrize("rho", [-0.5, 0.3, 0.8])
def test_gaussian_signals_follow_the_closed_forms(rho):
    first, own = np.random.default_rng(1).standard_normal((2, 100_000))
    result = measure(np.array([first, rho * first + np.sqrt(1 - rho**2) * own]))
    plv = np.pi / 4 * abs(rho) * hyp2f1(0.5, 0.5, 2, rho**2)
    assert_allclose(result["plv"][0, 1], plv, atol=0.03)
    beta = rho * np.cos(PHASES)
    density = (1 + beta * np.arccos(-beta) / np.sqrt(1 - beta**2)) / (1 - beta**2)
    density *= (1 - rho**2) / (2 * np.pi)
    assert_allclose(result["phase_density"][0, 1], density, atol=0.02)


def test_swapping_a_pair_mirrors_every_measure():
    signals = np.random.default_rng(2).standard_normal((2, 3000))
    signals[1] += np.roll(signals[0], 1)
    forth, back = measure(signals, [1000, 2000]), measure(signals[::-1], [1000, 2000])
    for name in forth:
        assert_allclose(forth[name][1, 0], back[name][0, 1], atol=1e-9)


def test_correlogram_equals_the_slow_route_and_keeps_spans_apart():
    signals = np.random.default_rng(3).standard_normal((2, 90))
    z = scipy.stats.zscore(signals, axis=1)
    span = np.repeat([0, 1, 2], [40, 3, 47])
    slow = [
        np.mean(
            [
                z[0, t] * z[1, t + lag]
                for t in range(90)
                if 0 <= t + lag < 90 and span[t] == span[t + lag]
            ]
        )
        for lag in range(-5, 6)
    ]
    assert_allclose(cross_correlogram(signals, np.array([40, 3, 47]), 5)[0, 1], slow)


def test_peak_lag_between_samples():
    lags = np.arange(-10, 11) / SFREQ
    curve = -np.exp(-(((lags - 0.02) / 0.03) ** 2))
    assert peak_lag(curve, lags) == pytest.approx(0.02, abs=3e-4)


@pytest.mark.parametrize("seed", range(10))
def test_episodes_equal_the_slow_route(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 40, 6)
    cosine = rng.choice([0.5, 0.9], lengths.sum(), p=[0.25, 0.75])
    keys = zip(np.repeat(range(6), lengths), cosine > 0.5, strict=True)
    slow, start = [], 0
    for (_, above), run in groupby(keys):
        size = len(list(run))
        if above and size >= 3:
            slow.append((start, size))
        start += size
    assert list(zip(*find_episodes(cosine, lengths, SFREQ), strict=True)) == slow


def test_a_surrogate_without_episodes_does_not_spoil_the_mean():
    noise = np.random.default_rng(4).standard_normal(2000)
    opposed, equal = measure(np.array([noise, -noise])), measure(np.array([noise] * 2))
    assert np.isnan(mean_measures([opposed])["duration"][0, 1])
    assert mean_measures([opposed, equal])["duration"][0, 1] == 16


def test_watershed_keeps_summits_and_merges_ripples():
    values = np.array([-1, 2, 5, 4, 4.1, 1, 3, 2, -1, 0.5])
    line = np.outer(np.arange(10.0), [1, 0, 0])
    summits = watershed(values, neighbour_distances(line), 0.5)
    assert_array_equal(summits, [-1, 2, 2, 2, 2, 2, 6, 6, -1, 9])


def test_bands_tile_any_range():
    assert list(tiling_bands(1, 40)) == ["delta", "theta", "alpha", "beta", "gamma"]
    assert tiling_bands(7, 31) == {"alpha": (7, 12), "beta": (12, 31)}
    assert tiling_bands(9, 11) == {"alpha": (9, 11)}
