"""Sharp lines at any frequency: railways, aliased mains, scanners and stimulators.

A line has its own pattern over the channels, so a spatial filter shows one that is
too faint to see in any channel and still passes for coupling. A rhythm can be narrow
too, but it waxes and wanes.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.signal

from mne_zerolag.preparation.checks._summary import products
from mne_zerolag.spectral._segments import Segments

_WINDOWS = (8.0, 4.0, 2.0)  # s; the longest that the clean stretches have room for
_FEWEST_WINDOWS, _MOST_SECONDS = 8, 160
_LOWEST = 2.0  # Hz
# In frequency steps. Hann's window spreads a line over two on either side.
_NEAR, _FAR, _BLOCK = 3, 5, 32
_FLOOR = 0.003  # of the power of all channels: what is fainter misleads no null
_CANDIDATE, _MOST_CANDIDATES = 1.25, 40
# Set on eegbci, eegmat, egi71 and eeglab. There, alpha and the pulse's harmonics had
# heights up to 24 in long windows and 75 in short ones, and swings of 0.31 or more.
# A line with 3% of a band's power, which begins to mislead the test, had 20 or more.
_HEIGHT, _TOWERING = 15.0, 100.0
_STEADY, _FAIRLY_STEADY = 0.25, 0.6
_ABOVE_SPINDLES, _ABOVE_BETA, _ABOVE_RHYTHMS = 16.0, 27.0, 35.0  # Hz
_FINE = 0.3  # Hz; steps in which no rhythm above the spindles is a single peak


class _Peak(NamedTuple):
    """A frequency, its power over that beside it, and that power's relative spread."""

    freq: float
    height: float
    swing: float

    def is_line(self, step: float) -> bool:
        is_fast = self.freq > _ABOVE_SPINDLES
        return self.height > _HEIGHT and (
            self.swing < (_FAIRLY_STEADY if is_fast else _STEADY)
            or self.freq > _ABOVE_RHYTHMS
            or (step < _FINE and (is_fast or self.height > _TOWERING))
        )


class SharpLines(NamedTuple):
    """Heights by frequency: of single lines, and of lines with close sidebands."""

    single: dict[float, float]
    clusters: dict[float, float]


def find_lines(segments: Segments, top: float) -> SharpLines:
    """Return the sharp lines up to ``top``."""
    spectra, step = _spectra(segments, top)
    lines = [one for one in _peaks(spectra, step, top) if one.is_line(step)]
    single = {round(one.freq, 2): one.height for one in lines}
    if step > _FINE:
        return SharpLines(single, {})
    # Close lines hide each other. Pooled into steps of 1 Hz they are one peak.
    apart = np.subtract.outer(step * np.arange(spectra.shape[2]), list(single))
    spectra *= (np.abs(apart) > 0.6).all(axis=1)
    size = round(1 / step)
    pooled = spectra[..., size // 2 :]
    pooled = pooled[..., : pooled.shape[2] // size * size]
    pooled = pooled.reshape(*pooled.shape[:2], -1, size).swapaxes(2, 3)
    pooled = pooled.reshape(len(pooled), -1, pooled.shape[3])
    clusters = {
        round(one.freq + 1.0): one.height  # the first pool lies around 1 Hz
        for one in _peaks(pooled, size * step, top)
        if one.height > _HEIGHT and one.freq > _ABOVE_BETA
    }
    return SharpLines(single, {float(freq): one for freq, one in clusters.items()})


def _peaks(spectra: np.ndarray, step: float, top: float) -> list[_Peak]:
    if spectra.shape[1] < _FEWEST_WINDOWS or spectra.shape[2] < 2 * _FAR:
        return []
    peaks = [_measure(spectra, index, step) for index in _candidates(spectra, step)]
    return [peak for peak in peaks if peak.freq <= top]


def _windows(segments: Segments) -> tuple[np.ndarray, int] | None:
    """Return the first samples and the length of long windows within sound epochs."""
    starts, size = segments.starts, segments.n_times
    if starts is None:
        return None
    runs = np.split(starts, np.flatnonzero(np.diff(starts) > size) + 1)
    for seconds in _WINDOWS:
        length = round(seconds * segments.sfreq)
        firsts = np.concatenate(
            [
                np.arange(run[0], run[-1] + size - length + 1, length // 2)
                for run in runs
            ]
        )
        if len(firsts) >= _FEWEST_WINDOWS:
            return firsts, length
    return None


def _spectra(segments: Segments, top: float) -> tuple[np.ndarray, float]:
    """Return (n, n_windows, n_freqs) spectra from 0 Hz, and their step in Hz."""
    firsts, length = _windows(segments) or (None, segments.n_times)
    count = len(segments if firsts is None else firsts)
    most = max(2 * _FEWEST_WINDOWS, round(_MOST_SECONDS * segments.sfreq / length))
    chosen = np.unique(np.linspace(0, count - 1, most).round().astype(int))
    if firsts is None:
        pieces = (one[0] for one in segments.keep(chosen).unchecked_chunks(1))
    else:
        pieces = (
            segments.samples(one, one + length) for one in firsts[chosen].tolist()
        )
    step = segments.sfreq / length
    n_freqs = min(round(top / step + _FAR * max(3, 1 / step)), length // 2)
    spectra = np.empty((len(segments.ch_names), len(chosen), n_freqs), np.complex64)
    window = scipy.signal.get_window("hann", length)
    for column, data in enumerate(pieces):
        data = data - data.mean(axis=1, keepdims=True)
        spectra[:, column] = scipy.fft.rfft(data * window)[:, :n_freqs]
    spectra -= spectra.mean(axis=0)
    return spectra / max(np.abs(spectra).mean(), np.finfo("f").tiny), step


def _background(spectra: np.ndarray) -> np.ndarray:
    covariance = products(spectra).real / spectra[0].size
    floor = _FLOOR * covariance.trace() + np.finfo("f").tiny
    return covariance + floor * np.eye(len(spectra))


def _flank(power: np.ndarray, index: int) -> float:
    """Return the power on the higher side of a frequency."""
    below = power[max(index - _FAR, 1) : max(index - _NEAR + 1, 1)]
    sides = [below, power[index + _NEAR : index + _FAR + 1]]
    return max(1e-30, *(float(one.mean()) for one in sides if len(one)))


def _candidates(spectra: np.ndarray, step: float) -> list[int]:
    """Return the frequencies that stand out once the channels are whitened."""
    heights = {}
    for first in range(max(_NEAR + 1, int(_LOWEST / step)), spectra.shape[2], _BLOCK):
        start = max(first - _FAR, 0)
        block = spectra[..., start : first + _BLOCK + _FAR]
        # Each frequency counts alike, or the slowest would set the whitening.
        even = block / np.linalg.norm(block, axis=(0, 1)).clip(1e-20)
        whitener = np.linalg.inv(np.linalg.cholesky(_background(even))).astype("f")
        white = (whitener @ block.reshape(len(block), -1).view("f")).view("F")
        white = np.ascontiguousarray(white.reshape(block.shape).T)
        # Unlike the sum of the powers, this norm is ruled by the strongest pattern.
        white = white if white.shape[1] < len(block) else white.mT
        power = np.linalg.norm(white @ white.conj().mT, axis=(1, 2))
        for index in range(first - start, min(first - start + _BLOCK, len(power) - 1)):
            if power[index] == power[index - 2 : index + 3].max():
                heights[start + index] = power[index] / _flank(power, index)
    best = sorted(heights, key=heights.__getitem__, reverse=True)[:_MOST_CANDIDATES]
    return sorted(index for index in best if heights[index] > _CANDIDATE)


def _measure(spectra: np.ndarray, index: int, step: float) -> _Peak:
    """Give each half of the windows the other's best filter, which fits no chance."""
    start = max(index - 3 * _FAR, 1)
    near, index = spectra[..., start : index + 3 * _FAR + 1], index - start
    around = np.abs(np.arange(near.shape[2]) - index) >= _NEAR
    halves, last = np.array_split(near, 2, axis=1), [len(near) - 1] * 2
    filtered = []
    for own, other in (halves, halves[::-1]):
        peak, background = products(other[..., index]), _background(other[..., around])
        weights = scipy.linalg.eigh(peak, background, subset_by_index=last)[1][:, 0]
        filtered.append(np.abs(np.tensordot(weights.conj(), own, 1)) ** 2)
    power = np.vstack(filtered).mean(axis=0)
    sizes = [one[:, index - 1 : index + 2].sum(axis=1) for one in filtered]
    swing = np.concatenate([one / max(one.mean(), 1e-30) for one in sizes]).std()
    # The ratio of three amplitudes gives a sine's frequency under Hann's window.
    below, at, above = np.sqrt(power[index - 1 : index + 2]) + 1e-30
    offset = 2 * (above - below) / (below + 2 * at + above)
    height = float(power[index] / _flank(power, index))
    return _Peak(float((start + index + offset) * step), height, float(swing))
