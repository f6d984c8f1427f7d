"""The frequency of a person's alpha rhythm."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, periodogram

from mne_zerolag.spectral._segments import Segments

PEAK_RANGE = (7.0, 13.0)
HALF_WIDTH = 2.0

_STEP = 0.25
_FREQS = np.arange(3.0, 18.0 + _STEP, _STEP)
# The aperiodic line is fitted outside this range.
_ALPHA_SLOPES = (6.0, 15.0)
_SMOOTHING_HZ = 0.4
# A peak has half as much power again as the line, and stands clear of chance.
_LEAST_HEIGHT = np.log(1.5)
_LEAST_ERRORS = 4.0


def rhythm_spectrum(segments: Segments) -> np.ndarray:
    """Return log power above the aperiodic line behind the ears, and its variance."""
    front = np.array([channel["loc"][1] for channel in segments.info["chs"]])
    behind = ~(front > np.median(front))
    each = []
    for data in segments.unchecked_chunks():
        data = data[np.isfinite(data).all(axis=(1, 2)) & np.ptp(data, axis=2).any(1)]
        if not len(data):
            continue
        # Medians, since faulty channels have not been mended yet.
        data = (data - np.median(data, axis=1, keepdims=True))[:, behind]
        size = max(segments.n_times, round(segments.sfreq / _STEP))
        freqs, power = periodogram(data, segments.sfreq, "hann", size, "linear")
        each += [np.interp(_FREQS, freqs, one) for one in np.median(power, axis=1)]
    if len(each) < 2 or not np.all(each):
        raise ValueError("The recording has too little signal for a spectrum.")
    logs = gaussian_filter1d(np.log(each), _SMOOTHING_HZ / _STEP, axis=1)
    line = np.column_stack([np.ones_like(_FREQS), np.log(_FREQS)])
    outside = np.clip(_FREQS, *_ALPHA_SLOPES) != _FREQS
    logs -= logs[:, outside] @ np.linalg.pinv(line[outside]).T @ line.T
    return np.array([logs.mean(axis=0), logs.var(axis=0, ddof=1) / len(logs)])


def alpha_peak(spectra: Sequence[np.ndarray]) -> float | None:
    """Return the peak of a person's mean ``rhythm_spectrum`` in Hz, if there is one."""
    excess, variance = np.mean(spectra, axis=0)
    least = np.maximum(_LEAST_HEIGHT, _LEAST_ERRORS * np.sqrt(variance / len(spectra)))
    peaks = find_peaks(excess, height=least, prominence=_LEAST_HEIGHT)[0]
    peaks = peaks[np.clip(_FREQS[peaks], *PEAK_RANGE) == _FREQS[peaks]]
    return float(_FREQS[peaks[excess[peaks].argmax()]]) if len(peaks) else None
