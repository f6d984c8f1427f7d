"""The eLORETA inverse for sources of fixed orientation (Pascual-Marqui 2007)."""

import numpy as np

from mne_zerolag.utils._logging import warn

# The stopping rule is MNE's, so that the two kernels agree to rounding.
_TOLERANCE = 1e-6
_MAX_STEPS = 20
_EMPTY_DIRECTION = 1e-13


def eloreta_kernel(gain: np.ndarray, lambda2: float = 1 / 9) -> np.ndarray:
    """Return the (n_sources, n) kernel of a gain (n, n_sources) under white noise.

    The gain must carry the reference and projectors of the data. Directions that
    those remove are left out, so it may have any rank.
    """
    gain = np.asarray(gain, dtype=float)
    sizes, axes = np.linalg.eigh(gain @ gain.T)
    if not sizes[-1] > 0:
        raise ValueError(
            "The leadfield is zero after referencing. Use more channels, or check "
            "the forward model."
        )
    basis = axes[:, sizes > _EMPTY_DIRECTION * sizes[-1]]
    gain = basis.T @ gain

    variances, inverse = _normalise(gain, np.ones(gain.shape[1]), lambda2)
    for _ in range(_MAX_STEPS):
        previous = variances
        visibility = np.sqrt(np.einsum("cs,cs->s", inverse @ gain, gain))
        weights = np.divide(
            1, visibility, out=np.zeros_like(visibility), where=visibility > 0
        )
        variances, inverse = _normalise(gain, weights, lambda2)
        if np.linalg.norm(variances - previous) < _TOLERANCE * np.linalg.norm(previous):
            break
    else:
        warn(f"The eLORETA weights did not settle in {_MAX_STEPS} steps.")
    return (gain * variances).T @ (inverse @ basis.T)


def _normalise(
    gain: np.ndarray, variances: np.ndarray, lambda2: float
) -> tuple[np.ndarray, np.ndarray]:
    """Scale variances to unit sensor power; add the regularised inverse covariance."""
    scaled = gain * np.sqrt(variances)
    covariance = scaled @ scaled.T
    power = np.trace(covariance) / len(gain)
    regularised = covariance / power + lambda2 * np.eye(len(gain))
    return variances / power, np.linalg.inv(regularised)
