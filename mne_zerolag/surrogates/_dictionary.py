"""A few hundred source patterns that stand in for a whole leadfield."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mne_zerolag.head._mesh import unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.surrogates._independent import leading_modes

# Cortex this close together may be active as one patch under the null.
_PATCH_RADIUS = 0.015
_N_NEIGHBOURS = 48


def spread_out(points: np.ndarray, count: int, *, as_axes: bool = False) -> np.ndarray:
    """Return rows that cover the points, each as far as can be from those before.

    With ``as_axes`` the points are unit vectors whose sign does not matter.
    """
    if len(points) <= count:
        return np.arange(len(points))
    points = np.ascontiguousarray(points, dtype=np.float32)
    squares = (points**2).sum(axis=1)
    gaps = np.full(len(points), np.inf, dtype=np.float32)
    chosen = [0]
    for _ in range(count - 1):
        products = points @ points[chosen[-1]]
        products = np.abs(products) if as_axes else products
        np.minimum(gaps, squares + squares[chosen[-1]] - 2 * products, out=gaps)
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


@dataclass(frozen=True)
class Dictionary:
    """Patterns of single sources, and of the sources around each.

    Attributes
    ----------
    sources : (n_patterns,), the number of each pattern's source
    patterns : (n_patterns, n_channels)
    surroundings : (n_patterns, n_neighbours, n_channels)
    """

    sources: np.ndarray
    patterns: np.ndarray
    surroundings: np.ndarray


def make_dictionary(
    head: HeadModel, count: int, n_modes: int, floor: float
) -> Dictionary:
    """Choose the patterns that differ most from one another, as a fit sees them."""
    leadfield, positions = head.leadfield, head.source_positions
    if head.free_leadfield is not None and head.settings.get("origin") != "template":
        # The template's folds offer every orientation; a user's volume does not.
        leadfield = np.hstack([leadfield, *np.moveaxis(head.free_leadfield, -1, 0)])
        positions = np.tile(positions, (4, 1))
    centred = leadfield - leadfield.mean(axis=0)
    modes, shares = leading_modes(centred @ centred.T, n_modes)
    whitened = centred.T @ (modes / np.sqrt(shares + floor))
    sizes = np.linalg.norm(whitened, axis=1)
    audible = np.flatnonzero(sizes > 1e-6 * sizes.max())
    chosen = audible[spread_out(unit(whitened[audible]), count, as_axes=True)]
    ranks = list(range(1, min(_N_NEIGHBOURS, len(positions)) + 1))
    gaps, neighbours = KDTree(positions).query(positions[chosen], k=ranks)
    # A coarse source space has nothing within a patch; its nearest points must do.
    reach = np.maximum(_PATCH_RADIUS, gaps[:, min(6, len(ranks) - 1)])
    n_near = (gaps <= reach[:, np.newaxis]).sum(axis=1, keepdims=True)
    evenly = (np.linspace(0.1, 0.99, 8) * n_near).astype(int)
    neighbours = np.take_along_axis(neighbours, evenly, axis=1)
    scale = 1 / np.sqrt(np.mean(leadfield**2))
    return Dictionary(
        chosen, scale * leadfield.T[chosen], scale * leadfield.T[neighbours]
    )
