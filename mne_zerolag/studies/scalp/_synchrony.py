"""The scalp paper's statistics over participants: directions and synchrony."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from scipy.cluster import hierarchy

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    LAGGED,
    UNDETERMINED,
    circular_mean,
    orientation_index,
    wrap,
)
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import warning_listener

STRICT = (IN_PHASE, ANTIPHASE, LAGGED)
SWEEP = (0.01, 0.025, 0.05, 0.1, 0.2, 0.4)
ANGLES_DEG = np.arange(-45, 136, 5)
_WINDOW_SHARE = 0.1
_MOST_TO_LINK = 8500


def synchrony_masks(phases: np.ndarray, threshold: float) -> np.ndarray:
    """Return (3, ...) masks in STRICT's order, of phases from -pi to pi or NaN."""
    size = np.abs(phases)
    near, far = size < threshold, np.pi - size < threshold
    return np.array([near, far, ~(near | far | np.isnan(size))])


def synchrony_table(
    pooled: dict[str, Any],
    pairs: pd.DataFrame,
    settings: dict[str, Any],
    threshold: float,
) -> pd.DataFrame:
    """Return the table of ``ScalpCohort.synchrony`` at a threshold."""
    row = pooled["thresholds"].index(threshold)
    counts = synchrony_masks(pooled["density"], threshold).sum(axis=1)
    n_subjects = counts[:, 0].sum(axis=0)
    present = np.where(n_subjects > 0, n_subjects, np.nan)
    # The shuffles give one subject's chance, and so a tail far beyond their number.
    chance = (1 + pooled["null_total"][row]) / (1 + settings["n_shuffles"] * n_subjects)
    p_values = scipy.stats.binom.sf(counts - 1, n_subjects, chance)
    tables = []
    for kind, place in np.ndindex(counts.shape[:2]):
        table = pairs.assign(
            freq_hz=settings["frequencies"][place],
            synchrony=STRICT[kind],
            n_subjects=n_subjects,
            share=counts[kind, place] / present,
            null_99=pooled["null_99"][row, kind, place] / present,
            p_value=p_values[kind, place],
        )
        window = max(11, round(_WINDOW_SHARE * len(table)))
        by_distance = table.sort_values("distance_mm", kind="stable")["null_99"]
        moving = by_distance.rolling(window, min_periods=1, center=True).quantile(0.99)
        tables.append(table.assign(distance_threshold=moving))
    table = pd.concat(tables, ignore_index=True)
    bar = np.maximum(table["null_99"], table["distance_threshold"])
    return table.assign(selected=table["share"] > bar + 1e-9)


def orientation_table(
    amplitudes: np.ndarray, pairs: pd.DataFrame, subjects: list[str]
) -> pd.DataFrame:
    """Return each subject's orientation index of (n_subjects, n_pairs) amplitudes."""
    orientations = np.radians(pairs["orientation_deg"].to_numpy())
    with warning_listener(lambda _: None):  # the table gives the reason itself
        index = orientation_index(amplitudes, orientations, np.radians(ANGLES_DEG))
    table = pd.DataFrame(
        {
            "subject": np.repeat(subjects, len(ANGLES_DEG)),
            "angle_deg": np.tile(ANGLES_DEG, len(subjects)),
            "orientation_index": index.ravel(),
        }
    )
    return table.assign(
        reason=np.where(np.isnan(index.ravel()), "all pairs are alike", "")
    )


def zero_lag_table(
    pooled: dict[str, Any], ch_names: list[str], frequencies: list[float]
) -> pd.DataFrame:
    """Return the zero-lag index over subjects from each probe, beside the shuffles'."""
    recorded, mean, spread = (values.ravel() for values in pooled["index"])
    keys = [frequencies, pooled["probes"], ch_names]
    table = pd.MultiIndex.from_product(keys, names=["freq_hz", "ch1", "ch2"]).to_frame(
        index=False
    )
    scores = (recorded - mean) / np.where(spread > 1e-9, spread, np.nan)
    log_p = (np.log(2) + scipy.stats.norm.logsf(np.abs(scores))) / np.log(10)
    return table.assign(
        recorded=recorded,
        surrogate=mean,
        difference=recorded - mean,
        signed_log_p=-np.sign(scores) * log_p,
        log_p_by_synchrony=-np.sign(recorded) * log_p,
    )


def cluster_phases(phases: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return Ward's clusters of (n_pairs, n_freqs) phases, the most in-phase first.

    The order of a pair's channels is arbitrary, so only the size of a phase counts.
    """
    sizes = np.abs(phases)
    linked = sizes[:: -(-len(sizes) // _MOST_TO_LINK)]
    require_memory(8.0 * len(linked) ** 2, "clustering the pairs", "Use fewer channels")
    labels = hierarchy.fcluster(hierarchy.ward(linked), n_clusters, "maxclust")
    centres = np.array(
        [linked[labels == label].mean(axis=0) for label in np.unique(labels)]
    )
    if len(linked) < len(sizes):  # on a dense cap, each pair joins the nearest cluster
        labels = 1 + np.argmin(
            [((sizes - centre) ** 2).sum(axis=1) for centre in centres], axis=0
        )
    return 1 + np.argsort(np.argsort(centres.mean(axis=1)))[labels - 1]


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
