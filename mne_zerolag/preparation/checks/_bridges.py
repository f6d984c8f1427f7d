"""Electrodes that record the same signal."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from mne_zerolag.preparation.checks._summary import electrical_distances
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding

# Shares of what is usual for the difference between neighbours.
_BRIDGED = 0.04
_ALIKE = 0.6
_NO_GRADIENT = 0.03
_N_NEIGHBOURS = 3


def find_bridges(
    names: list[str], covariance: np.ndarray, model: np.ndarray | None
) -> list[Finding]:
    """Name each group of channels whose differences all but vanish."""
    if len(names) <= _N_NEIGHBOURS:
        return []
    closeness: np.ndarray | float = 1.0
    if model is not None:
        # Electrodes that sit unusually close together may well be alike.
        closeness = np.minimum(_relative(electrical_distances(model)), 1)
    distances = electrical_distances(covariance)
    whole = _relative(distances)
    gradient = _relative(distances - _private_part(covariance), distances)
    bridged = (whole <= _BRIDGED * closeness) | (
        (whole <= _ALIKE * closeness) & (gradient <= _NO_GRADIENT * closeness)
    )
    _, group_of = connected_components(bridged, directed=False)
    groups = [np.flatnonzero(group_of == group) for group in np.unique(group_of)]
    return [_bridge([names[row] for row in rows]) for rows in groups if len(rows) > 1]


def _relative(values: np.ndarray, distances: np.ndarray | None = None) -> np.ndarray:
    """Divide by the median between neighbours, those at the least ``distances``."""
    order = np.argsort(values if distances is None else distances, axis=1)
    usual = np.median(np.take_along_axis(values, order[:, 1 : 1 + _N_NEIGHBOURS], 1))
    return values / max(usual, 1e-12 * values.max(), np.finfo(float).tiny)


def _private_part(covariance: np.ndarray) -> np.ndarray:
    """Return the variance of each pair's difference that no other signal explains.

    The difference between two sound electrodes is a gradient of the field, which
    other channels see too. Between bridged ones only the amplifiers' noise is left.
    """
    ridge = 1e-8 * np.diag(covariance).mean() * np.eye(len(covariance))
    tightness = electrical_distances(np.linalg.inv(covariance + ridge))
    np.fill_diagonal(tightness, np.inf)
    return 4 / tightness


def _bridge(names: list[str]) -> Finding:
    return Finding(
        "bridge",
        "warning",
        names,
        f"{list_names(names)} carry almost the same signal, as when gel bridges "
        "electrodes or a channel was copied. That reads as perfect zero-lag coupling. "
        "Mark them as bad.",
    )
