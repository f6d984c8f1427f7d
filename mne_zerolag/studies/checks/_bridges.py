"""Electrodes that record the same signal."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.studies.checks._summary import electrical_distances

# Of the usual variance of the difference between neighbours.
_BRIDGED = 0.04
_N_NEIGHBOURS = 3


def find_bridges(
    names: list[str], covariance: np.ndarray, model: np.ndarray | None
) -> list[Finding]:
    """Name each group of channels whose differences all but vanish."""
    if len(names) <= _N_NEIGHBOURS:
        return []
    distances = electrical_distances(covariance)
    usual = np.median(_to_neighbours(distances))
    if model is not None:
        # Electrodes that sit unusually close together may well be alike.
        expected = electrical_distances(model)
        usual *= np.minimum(expected / np.median(_to_neighbours(expected)), 1)
    _, group_of = connected_components(distances <= _BRIDGED * usual, directed=False)
    groups = [np.flatnonzero(group_of == group) for group in np.unique(group_of)]
    return [_bridge([names[row] for row in rows]) for rows in groups if len(rows) > 1]


def _to_neighbours(distances: np.ndarray) -> np.ndarray:
    return np.sort(distances, axis=1)[:, 1 : 1 + _N_NEIGHBOURS]


def _bridge(names: list[str]) -> Finding:
    return Finding(
        "bridge",
        "warning",
        names,
        f"{list_names(names)} carry almost the same signal, as when gel bridges "
        "electrodes or a channel was copied. That reads as perfect zero-lag coupling. "
        "Mark them as bad.",
    )
