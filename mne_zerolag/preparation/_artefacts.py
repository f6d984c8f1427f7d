"""Finding artefacts: scalp patterns to project out, and windows to reject."""

import warnings

import mne
import numpy as np
import scipy.signal
import scipy.stats
from mne.preprocessing import ICA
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

_MOST_COMPONENTS = 25
# A decomposition needs about this many samples for each entry of its matrix.
_SAMPLES_PER_WEIGHT = 10
_MOST_SAMPLES = 60_000
# Gaussian components never settle; those of artefacts do so at once.
_MOST_ITERATIONS = 60
# The columns of ICLabel's probabilities that are removed.
_HEART = 3
_ICLABEL_KINDS = {1: "muscle", 2: "eye", _HEART: "heart"}
_LEAST_PROBABILITY = 0.8
# It needs a whole number of samples a second, and no fewer than this.
_ICLABEL_SFREQ = 100
_WITH_SENSOR = 0.6
_WITH_PROXY = 0.7
_LEAST_KURTOSIS = 2.0
_PROXY_BAND = (1.0, 8.0)

_N_FOLDS = 5
# Times the median window.
_LOWEST_THRESHOLD = 2.5
_LOUD_WINDOW = 4.0
_LOUD_ELECTRODE = 20.0
_SILENT_WINDOW = 1e-3

#: Scalp patterns, each with the kind of its artefact.
Components = list[tuple[str, np.ndarray]]


def _directions(info: mne.Info) -> np.ndarray:
    xyz = positions(info)
    return unit(xyz - fit_sphere(xyz)[0])


def _robust_deviation(values: np.ndarray) -> float:
    return float(scipy.stats.median_abs_deviation(values, axis=None, scale="normal"))


def find_blinks(raw: mne.io.BaseRaw) -> tuple[int, np.ndarray | None]:
    """Count blinks, and return their pattern if there are enough to tell it."""
    closeness, sfreq = _directions(raw.info) @ _FOREHEAD, raw.info["sfreq"]
    front = [
        row for row in np.argsort(-closeness)[:3] if closeness[row] > np.cos(_REACH)
    ]
    if not front:
        return 0, None
    signals = raw.get_data()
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
    return len(peaks), pattern


def components_by_iclabel(raw: mne.io.BaseRaw, seed: int) -> Components:
    """Return the components that ICLabel takes for eyes, muscles or the heart."""
    from mne_icalabel.iclabel import iclabel_label_components

    if (sfreq := max(round(raw.info["sfreq"]), _ICLABEL_SFREQ)) != raw.info["sfreq"]:
        raw = raw.copy().resample(sfreq)
    infomax = {"ortho": False, "extended": True, "tol": 1e-3}
    ica = _decompose(raw, seed, method="picard", fit_params=infomax)
    chances = iclabel_label_components(raw, ica, inplace=False, backend="onnx")
    # It now and then takes a smooth, deep component for the heart, which is spiky.
    chances[:, _HEART] *= _are_spiky(ica.get_sources(raw).get_data())
    return [
        (kind, pattern)
        for pattern, own in zip(ica.get_components().T, chances, strict=True)
        for column, kind in _ICLABEL_KINDS.items()
        if own[column] >= _LEAST_PROBABILITY
    ]


def components_by_rules(
    raw: mne.io.BaseRaw, sensors: mne.io.BaseRaw | None, seed: int
) -> Components:
    """Return the components that follow an EOG or ECG channel, or the forehead."""
    ica = _decompose(raw, seed)
    sources = ica.get_sources(raw).get_data()
    found = {
        "eye": _follows_forehead(sources, raw),
        "heart": np.zeros(len(sources), bool),
    }
    for kind, channel_type in (("eye", "eog"), ("heart", "ecg")):
        if sensors is not None and channel_type in sensors:
            signals = sensors.get_data(channel_type)
            found[kind] |= _correlations(sources, signals) > _WITH_SENSOR
    return [
        ("heart" if found["heart"][row] else "eye", ica.get_components()[:, row])
        for row in np.flatnonzero(found["eye"] | found["heart"])
    ]


def _decompose(raw: mne.io.BaseRaw, seed: int, **method: object) -> ICA:
    power = np.linalg.eigvalsh(np.cov(raw.get_data()))
    rank = (power > 1e-8 * power[-1]).sum()
    count = min(_MOST_COMPONENTS, rank, np.sqrt(raw.n_times / _SAMPLES_PER_WEIGHT))
    ica = ICA(int(count), max_iter=_MOST_ITERATIONS, rng=seed, **method)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(FastICA|Picard) did not converge")
        return ica.fit(raw, decim=-(-raw.n_times // _MOST_SAMPLES))


def _correlations(sources: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """Return each component's largest absolute correlation with any of the signals."""
    signals = signals[signals.std(axis=1) > 0]
    matrix = np.corrcoef(sources, signals)[: len(sources), len(sources) :]
    return np.abs(matrix).max(axis=1, initial=0)


def _follows_forehead(sources: np.ndarray, raw: mne.io.BaseRaw) -> np.ndarray:
    """Find spiky components that follow the electrodes nearest to the eyes."""
    nearest = _directions(raw.info) @ np.vstack([_FOREHEAD, _TEMPLES]).T
    front, left, right = raw.get_data()[nearest.argmax(axis=0)]
    proxies = np.array([front, left - right])
    slow = mne.filter.filter_data(proxies, raw.info["sfreq"], *_PROXY_BAND)
    # Frontal rhythms follow the forehead too, but are not spiky.
    return (_correlations(sources, slow) > _WITH_PROXY) & _are_spiky(sources)


def _are_spiky(sources: np.ndarray) -> np.ndarray:
    return scipy.stats.kurtosis(sources, axis=1) > _LEAST_KURTOSIS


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


def too_large_by_autoreject(data: np.ndarray, sfreq: float, seed: int) -> np.ndarray:
    """Mark the epochs whose range exceeds autoreject's global threshold."""
    from autoreject import get_rejection_threshold

    data = scipy.signal.detrend(data)
    ranges = np.ptp(data, axis=-1).max(axis=1)
    # Resting epochs average to nothing, which can drive the threshold into the bulk.
    lowest = _LOWEST_THRESHOLD * np.median(ranges)
    if ranges.max() <= lowest:
        return np.zeros(len(data), dtype=bool)
    epochs = mne.EpochsArray(data, mne.create_info(data.shape[1], sfreq, "eeg"))
    found = get_rejection_threshold(
        epochs, random_state=seed, cv=_N_FOLDS, verbose=False
    )
    return ranges > max(found["eeg"], lowest)


def too_large_by_rules(data: np.ndarray) -> np.ndarray:
    """Mark the windows that are loud over most of the cap, wild anywhere, or silent."""
    sizes = data.std(axis=-1)
    ratios = sizes / np.median(sizes, axis=0)
    typical = np.median(ratios, axis=1)
    loud = (typical > _LOUD_WINDOW) | (ratios.max(axis=1) > _LOUD_ELECTRODE)
    return loud | (typical < _SILENT_WINDOW)
