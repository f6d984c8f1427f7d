"""The dimensions that cleaning has left in a recording, and how it took the rest."""

from dataclasses import dataclass

import mne
import numpy as np
import scipy.linalg

from mne_zerolag.sensors._channels import known_positions, list_names
from mne_zerolag.sensors._names import joined_names
from mne_zerolag.sensors._references import interpolation_filters, interpolation_matrix
from mne_zerolag.utils._logging import warn

# How far a channel may differ from its interpolation and still count as one.
_INTERPOLATION_MISS = 0.02


@dataclass(frozen=True)
class Subspace:
    """Where a recording's signals lie, once its projector is applied.

    Attributes
    ----------
    basis : (n, rank), orthonormal, spanning the signals
    known : (n, n), from potentials to signals: the projector and any interpolation
    lost : (n, k) orthonormal filters that give zero for no known reason, as after ICA
    interpolation : (n, n), the interpolation alone
    """

    basis: np.ndarray
    known: np.ndarray
    lost: np.ndarray
    interpolation: np.ndarray

    @property
    def rank(self) -> int:
        """The number of dimensions left."""
        return self.basis.shape[1]

    @property
    def operator(self) -> np.ndarray:
        """The (n, n) map from potentials into the subspace, by the shortest way."""
        return self.known - self.lost @ (self.lost.T @ self.known)


def find_subspace(
    covariance: np.ndarray,
    projector: np.ndarray,
    info: mne.Info,
    n_samples: int,
    interpolation: np.ndarray | None = None,
) -> Subspace:
    """Find the span of recorded signals, and explain what is missing from it.

    ``interpolation`` is the latest one, if it is known. Others are recognised.
    """
    if n_samples < 2 * len(projector):
        raise ValueError(
            f"{n_samples} samples are too few for a null on {len(projector)} "
            "channels. Use a longer recording."
        )
    weights, vectors = np.linalg.eigh(projector)
    allowed = vectors[:, weights > 0.5]
    silent = allowed @ _silent_directions(allowed.T @ covariance @ allowed)
    if interpolation is None:
        interpolation = _interpolation(silent, projector, info)
    known = projector @ interpolation
    directions, sizes, _ = np.linalg.svd(silent.T @ known, full_matrices=False)
    lost = silent @ directions[:, sizes > 5 * _INTERPOLATION_MISS]
    basis = (
        allowed @ scipy.linalg.null_space(silent.T @ allowed)
        if silent.size
        else allowed
    )
    return Subspace(basis, known, lost, interpolation)


def without_patterns(projector: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """Return a projector that also removes some (n, k) patterns."""
    patterns = patterns / np.linalg.norm(patterns, axis=0).clip(1e-300)
    basis, sizes, _ = np.linalg.svd(projector @ patterns, full_matrices=False)
    basis = basis[:, sizes > 1e-3]
    return projector - basis @ basis.T


def ica_patterns(ica: mne.preprocessing.ICA, names: list[str]) -> np.ndarray:
    """Return (n, k) patterns that span all that applying an ICA takes away.

    With these projected out, signals are the same before and after it was applied.
    """
    if not isinstance(ica, mne.preprocessing.ICA) or ica.current_fit == "unfitted":
        raise TypeError(f"ica must be a fitted mne.preprocessing.ICA, got {ica!r}.")
    fitted = joined_names(ica.ch_names, names)
    if not set(names) & set(fitted):
        raise ValueError(
            f"The ICA has none of the recording's channels: it was fitted to "
            f"{list_names(ica.ch_names)}. Fit it to what read_recording gives."
        )
    lacking = [name for name in names if name not in fitted]
    if lacking and (extra := [name for name in fitted if name not in names]):
        warn(
            f"The ICA does not clean {list_names(lacking)}, and has "
            f"{list_names(extra)}, which are not analysed. If these are the same "
            "channels, fit it to what read_recording gives."
        )
    # It is linear but for an offset, which the column of zeros shows.
    probe = np.eye(len(ica.ch_names), len(ica.ch_names) + 1)
    raw = mne.io.RawArray(probe.copy(), ica.info.copy(), verbose="error")
    taken = probe - ica.apply(raw, verbose="error").get_data()
    patterns, sizes, _ = np.linalg.svd(taken[:, :-1] - taken[:, -1:])
    by_name = dict(zip(fitted, patterns[:, sizes > 0.1], strict=True))
    untouched = np.zeros((sizes > 0.1).sum())
    return np.array([by_name.get(name, untouched) for name in names])


def _silent_directions(covariance: np.ndarray) -> np.ndarray:
    """Return the (n, k) directions that hold rounding error and nothing else."""
    power, vectors = np.linalg.eigh(covariance)
    power = np.maximum(power, 1e-13 * power[-1])
    # Rounding, even to 16 bits, leaves a faint, level floor below a steep step.
    floor = (power < 1e-5 * power[-1]) & (power < 10 * power[0])
    below_step = floor[:-1] & (power[1:] > 100 * power[:-1])
    below_step |= power[:-1] <= 1e-12 * power[-1]
    return vectors[:, : np.flatnonzero(below_step).max(initial=-1) + 1]


def _interpolation(
    silent: np.ndarray, projector: np.ndarray, info: mne.Info
) -> np.ndarray:
    """Return the matrix that interpolates the channels that evidently were."""
    identity = np.eye(len(silent))
    types = set(info.get_channel_types())
    if not silent.size or types != {"eeg"} or np.isnan(known_positions(info)).any():
        return identity
    # The filter "channel minus its interpolation" gives zero on such data, so it lies
    # among the silent directions.
    onto_silent = silent @ silent.T + identity - projector
    filters = interpolation_filters(info)
    misses = np.linalg.norm(filters - filters @ onto_silent, axis=1)
    made = np.array(info.ch_names)[misses < _INTERPOLATION_MISS].tolist()
    if not 0 < len(made) <= len(silent) // 2:
        return identity
    return interpolation_matrix(info, made)
