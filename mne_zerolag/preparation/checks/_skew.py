"""Channels that one converter sampled in turn instead of at once."""

import numpy as np
from scipy.spatial import KDTree

from mne_zerolag.preparation.checks._summary import FAST_RANGE
from mne_zerolag.sensors._findings import Finding

_N_NEIGHBOURS = 4
_LEAST_COHERENCY = 0.5
_FEWEST_PAIRS = 20
_SMALLEST_SKEW = 0.001  # s, from the first channel to the last
_LEAST_EXPLAINED = 0.5


def check_skew(csd: np.ndarray, xyz: np.ndarray, order: np.ndarray) -> list[Finding]:
    """Warn if the lag between neighbours follows their places in the file."""
    nearest = KDTree(xyz).query(xyz, 1 + _N_NEIGHBOURS)[1][:, 1:]
    pairs = [(row, other) for row, others in enumerate(nearest) for other in others]
    first, second = np.unique(np.sort(pairs, axis=1), axis=0).T
    sizes = np.sqrt(np.diag(csd).real)
    alike = csd[first, second].real > _LEAST_COHERENCY * sizes[first] * sizes[second]
    if alike.sum() < _FEWEST_PAIRS:
        return []
    first, second = first[alike], second[alike]
    leads = np.angle(csd[first, second]) / (2 * np.pi * np.mean(FAST_RANGE))
    # A wave that travels over the head must not count, though files often run from
    # front to back.
    both = np.column_stack([leads, order[first] - order[second]])
    steps = xyz[first] - xyz[second]
    leads, places = (both - steps @ np.linalg.lstsq(steps, both)[0]).T
    shared = leads @ places
    if shared**2 <= _LEAST_EXPLAINED * (leads @ leads) * (places @ places):
        return []
    skew = abs(shared) / (places @ places) * np.ptp(order)
    if skew < _SMALLEST_SKEW:
        return []
    message = (
        "The lag between neighbours grows with their distance in the file, to about "
        f"{1000 * skew:.1f} ms from the first channel to the last, as when an "
        "amplifier samples them in turn. At 30 Hz that shifts phases by up to "
        f"{2 * np.pi * 30 * skew:.1f} rad, and a null can reject for that alone. Shift "
        "each channel back by its own delay, or keep to low frequencies."
    )
    return [Finding("skew", "warning", [], message)]
