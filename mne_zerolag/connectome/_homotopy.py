"""Whether mirrored regions are coupled more than other pairs as far apart."""

import numpy as np
import pandas as pd
import scipy.stats
from scipy.spatial.distance import cdist

from mne_zerolag.connectome import _tuning as tuning
from mne_zerolag.connectome._errors import pair_values
from mne_zerolag.stats._p_values import adjusted_p

# Holds the local slope towards zero where few controls are near, in squared widths.
_SLOPE_RIDGE = 0.02


def homotopy_weights(
    centres: np.ndarray, sides: np.ndarray, mirrored: np.ndarray
) -> np.ndarray:
    """Return the (n, n) weights whose sum with a matrix is its homotopic excess.

    The controls are the other pairs across the hemispheres, and their value at a
    mirrored pair's distance comes from a local linear regression. Mirrored pairs
    without a control at about their distance are left out; if all are, it is NaN.
    """
    distances = cdist(centres, centres) / tuning.MATCHING_WIDTH
    controls = (np.outer(sides, sides) < 0) & ~mirrored & (sides < 0)[:, np.newaxis]
    weights, count = np.zeros_like(distances), 0
    for pair in np.argwhere(np.triu(mirrored)):
        gaps = distances[controls] - distances[*pair]
        if np.abs(gaps).min(initial=np.inf) > 1:
            continue
        near = np.exp(-(gaps**2) / 2)
        design = np.array([np.ones_like(gaps), gaps])
        normal = design * near @ design.T + np.diag([0, _SLOPE_RIDGE])
        weights[controls] -= np.linalg.solve(normal, design * near)[0]
        weights[*pair] += 1
        count += 1
    return (weights + weights.T) / (2 * count) if count else weights * np.nan


def homotopy_table(
    bands: list[str],
    values: np.ndarray,
    mirrored: np.ndarray,
    weights: np.ndarray,
    errors: list[np.ndarray],
) -> pd.DataFrame:
    """Return one row a band.

    ``errors`` are (k, n_bands, n_pairs) draws, of sampling and of the head, or none.
    """
    values, twins, weights = map(pair_values, (values, mirrored, 2 * weights))
    excess = values @ weights
    sampling, p_values, half = np.full((3, len(bands)), np.nan)
    if errors and np.isfinite(excess).all():
        parts = [np.mean((draws @ weights) ** 2, axis=0) for draws in errors]
        sampling = np.sqrt(parts[0])
        error = np.sqrt(sum(parts) + tuning.UNSEEN_EXCESS**2)
        # Satterthwaite's degrees of freedom, since the errors are themselves drawn.
        unsure = sum(v**2 / len(draws) for v, draws in zip(parts, errors, strict=True))
        law = scipy.stats.t(error**4 / unsure)
        p_values = adjusted_p(2 * law.sf(np.abs(excess) / error), "bonferroni")
        half = law.ppf(0.975) * error
    return pd.DataFrame(
        {
            "band": bands,
            "mirrored_mean": values[:, twins].mean(axis=1) if twins.any() else np.nan,
            "excess": excess,
            "excess_low": excess - half,
            "excess_high": excess + half,
            "p_corrected": p_values,
            "n_pairs": int(twins.sum()),
            "standard_error": sampling,
        }
    )
