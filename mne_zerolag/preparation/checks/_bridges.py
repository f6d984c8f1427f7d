"""Electrodes that record the same signal."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from mne_zerolag.preparation.checks._summary import Summary, electrical_distances
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding

# Shares of what is usual for the difference between neighbours.
_BRIDGED = 0.04
_ALIKE = 0.6
_NO_GRADIENT = 0.03
_BRIDGED_AT_TIMES = 0.08
_CHANGE = 0.15  # of the same difference at another time
_MARGIN = 1.15
_N_NEIGHBOURS = 3
_PART, _MOST_PARTS = 10.0, 6  # s, and how many


def find_bridges(
    names: list[str], summary: Summary, rows: np.ndarray, model: np.ndarray | None
) -> list[Finding]:
    """Name each group of channels whose differences all but vanish.

    ``rows`` are those of ``names`` in the summary; ``model`` is over ``names``.
    """
    seconds = summary.n_epochs / summary.freqs[1]
    n_parts = int(np.clip(min(seconds // _PART, summary.n_epochs), 1, _MOST_PARTS))
    parts = summary.typical(n_parts)[:, rows][:, :, rows]
    linked = np.zeros((len(names), len(names)), dtype=bool)
    rest, margin = np.arange(len(names)), 1.0
    # Bridges lower what is usual, so look again without them. The margin keeps a
    # borderline pair from turning up once the recording is mended.
    while len(rest) > _N_NEIGHBOURS:
        inside = np.ix_(rest, rest)
        own = None if model is None else model[inside]
        found = _bridged(parts[:, rest][:, :, rest], own, margin)
        if not found.any():
            break
        linked[inside] |= found
        rest, margin = rest[~found.any(axis=1)], _MARGIN
    _, group_of = connected_components(linked, directed=False)
    groups = [np.flatnonzero(group_of == group) for group in np.unique(group_of)]
    return [
        _bridge([names[row] for row in group]) for group in groups if len(group) > 1
    ]


def _bridged(parts: np.ndarray, model: np.ndarray | None, margin: float) -> np.ndarray:
    closeness: np.ndarray | float = margin
    if model is not None:
        # Electrodes that sit unusually close together may well be alike.
        closeness = margin * np.minimum(_relative(electrical_distances(model)), 1)
    covariance = parts.mean(axis=0)
    distances = electrical_distances(covariance)
    whole = _relative(distances)
    gradient = _relative(distances - _private_part(covariance), distances)
    bridged = (whole <= _BRIDGED * closeness) | (
        (whole <= _ALIKE * closeness) & (gradient <= _NO_GRADIENT * closeness)
    )
    # Gel creeps, so a bridge may be there for a part of the time.
    each = np.array([_relative(electrical_distances(part)) for part in parts])
    least, most = each.min(axis=0), each.max(axis=0)
    bridged |= (least <= _BRIDGED_AT_TIMES * closeness) & (least < _CHANGE * most)
    return bridged & ~np.eye(len(bridged), dtype=bool)


def _relative(values: np.ndarray, distances: np.ndarray | None = None) -> np.ndarray:
    """Divide by the median between neighbours, those at the least ``distances``."""
    order = np.argsort(values if distances is None else distances, axis=1)
    usual = np.median(np.take_along_axis(values, order[:, 1 : 1 + _N_NEIGHBOURS], 1))
    return values / max(usual, 1e-12 * np.abs(values).max(), np.finfo(float).tiny)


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
        "Mark them as bad (--bad). In a cap of 12 channels or more that is mostly "
        "sound, mend_recording can interpolate them.",
    )
