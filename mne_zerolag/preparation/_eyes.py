"""Finding blinks and saccades in the channels nearest to the eyes."""

import mne
import numpy as np
import scipy.signal
import scipy.stats
from scipy.ndimage import uniform_filter1d

from mne_zerolag.head._mesh import unit
from mne_zerolag.sensors._channels import fit_sphere, positions

_FOREHEAD = np.array([0.0, 1.0, 0.0])
_TEMPLES = np.array([[-0.8, 0.6, 0.0], [0.8, 0.6, 0.0]])
_REACH = np.radians(40)

_BLINK_BAND = (1.0, 10.0)
_BLINK_SIZE = 40e-6  # V
_BLINK_DEVIATIONS = 4.0
_BLINK_HALF_WIDTH = 0.2  # s
_FEWEST_BLINKS = 3
_BLINKS_PER_SECOND = 1 / 60  # rarer peaks are left to autoreject

_SACCADE_SIZE = 40e-6  # V
_SACCADE_DEVIATIONS = 5.0
_SACCADE_WINDOW = 0.1  # s


def _directions(info: mne.Info) -> np.ndarray:
    xyz = positions(info)
    return unit(xyz - fit_sphere(xyz)[0])


def _robust_deviation(values: np.ndarray) -> float:
    return float(scipy.stats.median_abs_deviation(values, axis=None, scale="normal"))


def find_blinks(data: np.ndarray, info: mne.Info) -> tuple[int, mne.Projection | None]:
    """Count blinks in (n_epochs, n, n_times) data; return their projector if any."""
    closeness, sfreq = _directions(info) @ _FOREHEAD, info["sfreq"]
    front = [
        row for row in np.argsort(-closeness)[:3] if closeness[row] > np.cos(_REACH)
    ]
    if not front:
        return 0, None
    signals = np.concatenate(data, axis=1)
    sos = scipy.signal.butter(2, _BLINK_BAND, "bandpass", fs=sfreq, output="sos")
    trace = scipy.signal.sosfiltfilt(sos, signals[front].mean(axis=0))
    half = round(_BLINK_HALF_WIDTH * sfreq)
    height = max(_BLINK_SIZE, _BLINK_DEVIATIONS * _robust_deviation(trace))
    peaks = scipy.signal.find_peaks(trace, height, distance=2 * half)[0]
    peaks = peaks[(peaks >= half) & (peaks < len(trace) - half)]
    if len(peaks) < max(_FEWEST_BLINKS, _BLINKS_PER_SECOND * len(trace) / sfreq):
        return len(peaks), None
    blink = np.mean([signals[:, at - half : at + half] for at in peaks], axis=0)
    pattern = np.linalg.svd(scipy.signal.detrend(blink), full_matrices=False)[0][:, 0]
    if closeness[np.abs(pattern).argmax()] < np.cos(1.5 * _REACH):
        return 0, None  # whatever these peaks are, they do not come from the eyes
    vector = {
        "nrow": 1,
        "ncol": len(pattern),
        "row_names": None,
        "col_names": list(info.ch_names),
        "data": pattern[np.newaxis],
    }
    return len(peaks), mne.Projection(data=vector, desc="blinks")


def find_saccades(data: np.ndarray, info: mne.Info) -> np.ndarray:
    """Mark the epochs with a step in the difference between the temples."""
    closeness = _directions(info) @ _TEMPLES.T
    width = max(1, round(_SACCADE_WINDOW * info["sfreq"]))
    if closeness.max(axis=0).min() < np.cos(_REACH) or data.shape[2] <= 2 * width:
        return np.zeros(len(data), dtype=bool)
    left, right = closeness.argmax(axis=0)
    level = uniform_filter1d(data[:, left] - data[:, right], width)
    steps = level[:, width:] - level[:, :-width]
    limit = max(_SACCADE_SIZE, _SACCADE_DEVIATIONS * _robust_deviation(steps))
    return np.abs(steps).max(axis=1) > limit
