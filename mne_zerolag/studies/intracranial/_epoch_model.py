"""How offset-PLI falls with the offset, for a given length of epochs."""

import numpy as np
import pandas as pd

from mne_zerolag.studies.intracranial._details import OffsetSweep

#: The slope of the aperiodic spectrum in the atlas (Frauscher et al. 2018).
BETA = 2.29


def penalty(times: np.ndarray, duration: float, sfreq: float) -> np.ndarray:
    """Return ε·w: the offset's share of an epoch, times the amplitude it upsets."""
    nyquist, lowest = sfreq / 2, 1 / duration

    def power_above(freq: np.ndarray | float) -> np.ndarray:
        return np.asarray(freq) ** (1 - BETA) - nyquist ** (1 - BETA)

    inverse = 1 / np.clip(np.abs(times), 1 / nyquist, duration)
    weight = np.sqrt(np.maximum(power_above(inverse), 0) / power_above(lowest))
    return np.abs(times) / duration * weight


def relative_curve(sweep: OffsetSweep) -> np.ndarray:
    """Return PLI over its peak against offset; a pair has no first channel here."""
    curve = sweep.pli.mean(axis=1)
    curve = (curve + curve[::-1]) / 2
    return curve / curve.max()


def fit_scale(sweeps: list[OffsetSweep]) -> float:
    """Return the least-squares ``a`` of PLI = 1 - a·ε·w, leaving out offset 0."""
    x = np.concatenate([penalty(s.times, s.duration, s.sfreq) for s in sweeps])
    y = np.concatenate([1 - relative_curve(sweep) for sweep in sweeps])
    return float(x @ y / (x @ x)) if x.any() else np.nan


def model_table(sweeps: list[OffsetSweep]) -> pd.DataFrame:
    """Return the measured and the modelled curve of each length of epochs."""
    columns = ["duration_s", "offset_ms", "measured", "model", "scale"]
    if not sweeps:
        return pd.DataFrame(columns=columns, dtype=float)
    scale = fit_scale(sweeps)
    parts = []
    for one in sweeps:
        model = 1 - scale * penalty(one.times, one.duration, one.sfreq)
        values = one.duration, 1e3 * one.times, relative_curve(one), model, scale
        parts.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(parts, ignore_index=True)
