"""Interhemispheric against anteroposterior pairs, over subjects."""

import numpy as np
import pandas as pd
import scipy.stats

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    UNDETERMINED,
    circular_mean,
    wrap,
)

_COLUMNS = [
    *("signal", "dominant", "n_subjects", "ih_mean", "ih_sd", "ap_mean", "ap_sd"),
    *("cohen_d", "t_unpaired", "p_unpaired", "t_paired", "p_paired"),
]


def compare_directions(shares: pd.DataFrame) -> pd.DataFrame:
    """Test the IH against the AP shares, for each signal and zero-lag class."""
    rows = []
    for signal, own in shares.groupby("signal", sort=False):
        for label in (IN_PHASE, ANTIPHASE):
            wide = own.pivot(
                index="subject", columns="direction", values=label
            ).dropna()
            ih, ap = wide["IH"], wide["AP"]
            pooled = np.sqrt((ih.var() + ap.var()) / 2)
            difference, count = ih.mean() - ap.mean(), len(wide)
            rows.append(
                [
                    *(signal, label, count, ih.mean(), ih.std(), ap.mean(), ap.std()),
                    difference / pooled if pooled > 1e-12 else np.nan,
                    *_t_test(difference, np.sqrt(2) * pooled, count, 2 * count - 2),
                    *_t_test(difference, (ih - ap).std(), count, count - 1),
                ]
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _t_test(
    mean: float, spread: float, count: int, freedom: int
) -> tuple[float, float]:
    """Return t and its two-sided p; NaN where the subjects do not vary."""
    if not spread > 1e-12:
        return np.nan, np.nan
    t_value = mean * np.sqrt(count) / spread
    return t_value, 2 * scipy.stats.t.sf(abs(t_value), freedom)


def mean_phases(
    phases: np.ndarray, pairs: pd.DataFrame, lowest: float, sfreq: float
) -> pd.DataFrame:
    """Return the means and bounds of (n_subjects, n_pairs, n_freqs) phases."""
    by_subject = pd.DataFrame(circular_mean(phases))
    mean = np.arctan2(np.sin(by_subject).mean(), np.cos(by_subject).mean())
    counts = by_subject.count()
    half = (
        wrap(by_subject - mean).std()
        / np.sqrt(counts)
        * scipy.stats.t.ppf(0.975, counts - 1)
    )
    is_near_zero = np.abs(mean) < np.pi / 2
    gap = np.where(is_near_zero, np.abs(mean), np.pi - np.abs(mean))
    bound = (gap + half) / (2 * np.pi * lowest / sfreq)
    labels = np.where(is_near_zero, IN_PHASE, ANTIPHASE)
    return pairs.assign(
        n_subjects=counts,
        phase_rad=mean,
        low_rad=mean - half,
        high_rad=mean + half,
        lag_bound_samples=bound,
        synchrony=np.where((gap <= half) & (bound < 1), labels, UNDETERMINED),
    )
