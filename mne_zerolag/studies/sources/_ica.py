"""Removing independent components of the eyes and the heart."""

import warnings

import mne
import numpy as np

from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.sensors._channels import positions

_MOST_COMPONENTS = 25
# A decomposition needs about this many samples for each entry of its matrix.
_SAMPLES_PER_WEIGHT = 10
_WITH_SENSOR = 0.6
_WITH_PROXY = 0.7
_LEAST_KURTOSIS = 2.0
_PROXY_BAND = (1.0, 8.0)


def remove_artefact_components(raw: mne.io.BaseRaw, seed: int) -> list[str]:
    """Remove, in place, the components that follow an eye or heart signal."""
    info = eeg_info(raw.info)
    eeg = raw.get_data(info.ch_names, reject_by_annotation="omit", verbose="error")
    power = np.linalg.eigvalsh(np.cov(eeg))
    rank = (power > 1e-8 * power[-1]).sum()
    count = min(_MOST_COMPONENTS, rank, np.sqrt(eeg.shape[1] / _SAMPLES_PER_WEIGHT))
    ica = mne.preprocessing.ICA(int(count), max_iter=300, rng=seed % 2**32)
    with warnings.catch_warnings():
        # Gaussian components never settle; those of artefacts do so at once.
        warnings.filterwarnings("ignore", "FastICA did not converge")
        ica.fit(raw, picks=info.ch_names, verbose="error")
    sources = ica.get_sources(raw).get_data(
        reject_by_annotation="omit", verbose="error"
    )
    eye, heart = (_follows_sensors(sources, raw, kind) for kind in ("eog", "ecg"))
    eye |= _follows_forehead(sources, eeg, info)
    ica.apply(raw, exclude=np.flatnonzero(eye | heart).tolist(), verbose="error")
    note = (
        f"ICA removed {(eye | heart).sum()} of {len(sources)} components: {eye.sum()} "
        f"of the eyes and {(heart & ~eye).sum()} of the heart."
    )
    if "ecg" not in raw.get_channel_types():
        note += " Without an ECG channel, heart components are not looked for."
    return [note]


def _correlations(sources: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """Return each component's largest absolute correlation with any of the signals."""
    signals = signals[signals.std(axis=1) > 0]
    matrix = np.corrcoef(sources, signals)[: len(sources), len(sources) :]
    return np.abs(matrix).max(axis=1, initial=0)


def _follows_sensors(sources: np.ndarray, raw: mne.io.BaseRaw, kind: str) -> np.ndarray:
    rows = mne.pick_types(raw.info, **{kind: True})
    if len(rows) == 0:
        return np.zeros(len(sources), dtype=bool)
    signals = raw.get_data(rows, reject_by_annotation="omit", verbose="error")
    return _correlations(sources, signals) > _WITH_SENSOR


def _follows_forehead(
    sources: np.ndarray, eeg: np.ndarray, info: mne.Info
) -> np.ndarray:
    """Find spiky components that follow the electrodes nearest to the eyes."""
    from scipy.stats import kurtosis

    xyz = positions(info)
    xyz = xyz - xyz.mean(axis=0)
    front, left, right = (
        np.argmax(xyz @ towards)
        for towards in ([0, 1, -0.3], [-1, 1, -0.5], [1, 1, -0.5])
    )
    proxies = np.array([eeg[front] - eeg.mean(axis=0), eeg[left] - eeg[right]])
    slow = mne.filter.filter_data(proxies, info["sfreq"], *_PROXY_BAND, verbose="error")
    # Frontal rhythms follow the forehead too, but are not spiky.
    return (_correlations(sources, slow) > _WITH_PROXY) & (
        kurtosis(sources, axis=1) > _LEAST_KURTOSIS
    )
