"""Episodes: runs of samples in which two signals are nearly in phase."""

import numpy as np

THRESHOLD = 0.5
MIN_DURATION = 0.024


def find_episodes(
    cosine: np.ndarray,
    lengths: np.ndarray,
    sfreq: float,
    threshold: float = THRESHOLD,
    min_duration: float = MIN_DURATION,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample and the number of samples of each episode."""
    above = cosine > threshold
    continues = above[1:] & above[:-1]
    continues[np.cumsum(lengths)[:-1] - 1] = False
    starts = np.flatnonzero(above & ~np.append(False, continues))
    sizes = np.flatnonzero(above & ~np.append(continues, False)) + 1 - starts
    stable = sizes >= min_duration * sfreq * (1 - 1e-9)
    return starts[stable], sizes[stable]
