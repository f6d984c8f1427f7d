"""The local autoregressive average (LAURA) inverse."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

_EXPONENT = 2
# A cube's corner, with room for rounding: 26 neighbours on a regular grid.
_REACH_IN_STEPS = 1.01 * np.sqrt(3)
_RANK_TOLERANCE = 1e-10


def neighbour_distances(
    positions: np.ndarray, min_step: float = 0.0
) -> scipy.sparse.csr_array:
    """Return the distances between neighbouring points, in steps of their grid."""
    tree = KDTree(positions)
    step = max(np.median(tree.query(positions, k=2)[0][:, 1]), min_step)
    first, second = tree.query_pairs(_REACH_IN_STEPS * step, output_type="ndarray").T
    steps = np.linalg.norm(positions[first] - positions[second], axis=1) / step
    # Points that all but coincide would otherwise outweigh every other neighbour.
    upper = scipy.sparse.coo_array(
        (np.maximum(steps, 0.5), (first, second)), shape=(len(positions),) * 2
    )
    return (upper + upper.T).tocsr()


def autoregression_matrix(positions: np.ndarray) -> scipy.sparse.csc_array:
    """Return the operator that compares each point with its neighbours' average."""
    weights = neighbour_distances(positions).power(-_EXPONENT)
    counts = np.diff(weights.indptr)
    # Missing neighbours count as silent ones, which keeps the matrix invertible.
    full = max(counts.max(), 1) + (counts.min() == counts.max())
    diagonal = full * weights.sum(axis=1) / np.maximum(counts, 1)
    diagonal[counts == 0] = full
    return (scipy.sparse.diags_array(diagonal) - weights).tocsc()


def laura_kernel(gain: np.ndarray, positions: np.ndarray, lambda2: float) -> np.ndarray:
    """Return the (n_sources, n_axes, n_channels) kernel of a referenced gain.

    ``gain`` is (n_channels, n_sources, n_axes) and may be of reduced rank.
    """
    n_channels, n_sources, n_axes = gain.shape
    depth = np.linalg.norm(gain, axis=0).mean(axis=1, keepdims=True)
    solver = splu(autoregression_matrix(positions), permc_spec="MMD_AT_PLUS_A")
    # The prior covariance is B B', with B the inverse of depth times autoregression.
    half = solver.solve(gain.transpose(1, 2, 0).reshape(n_sources, -1)) / depth
    prior_gain = solver.solve(half / depth).reshape(n_sources, n_axes, n_channels)
    flat = half.reshape(-1, n_channels)
    power, basis = np.linalg.eigh(flat.T @ flat)
    kept = power > _RANK_TOLERANCE * power[-1]
    power, basis = power[kept], basis[:, kept]
    return prior_gain @ ((basis / (power + lambda2 * power.mean())) @ basis.T)
