"""From surrogate distributions to p-values."""

import numpy as np
import scipy.stats

CORRECTIONS = ("max", "fdr", "bonferroni")


def fisher(values: np.ndarray) -> np.ndarray:
    """Apply Fisher's transform, finite even at a correlation of 1."""
    return np.arctanh(np.clip(values, -1 + 1e-12, 1 - 1e-12))


def standardise(values: np.ndarray) -> np.ndarray:
    """Return z-scores along axis 0, which holds the observation and the surrogates.

    The observation counts towards mean and spread like any surrogate, which keeps
    the two exchangeable and the test exact.
    """
    scores = values - values.mean(axis=0)
    scores /= np.maximum(scores.std(axis=0), 1e-12)
    return scores


def pointwise_p(sizes: np.ndarray) -> np.ndarray:
    """Return (1 + k) / (1 + n) for row 0 against the n rows after it."""
    return (sizes >= sizes[0]).mean(axis=0)


def p_against(maxima: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return (1 + k) / (1 + n) for sizes against the n surrogates' maxima."""
    smaller = np.searchsorted(np.sort(maxima), sizes, side="left")
    return (1 + len(maxima) - smaller) / (1 + len(maxima))


def corrected_p(sizes: np.ndarray, correction: str) -> np.ndarray:
    """Correct row 0's p-values for all tests in it."""
    if correction == "max":
        return p_against(sizes[1:].reshape(len(sizes) - 1, -1).max(axis=1), sizes[0])
    return adjusted_p(pointwise_p(sizes), correction)


def adjusted_p(p_values: np.ndarray, correction: str) -> np.ndarray:
    """Adjust p-values for their number, by "bonferroni" or "fdr"."""
    if correction == "bonferroni":
        return np.minimum(p_values * p_values.size, 1.0)
    adjusted = scipy.stats.false_discovery_control(p_values.ravel())
    return adjusted.reshape(p_values.shape)
