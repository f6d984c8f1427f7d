"""The dimensions that cleaning has left in a recording, and how it took the rest."""

from dataclasses import dataclass

import mne
import numpy as np
import scipy.linalg

from mne_zerolag.sensors._channels import known_positions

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
    hidden : (n,) or None, one more such filter, which rests on the unknown reference
    """

    basis: np.ndarray
    known: np.ndarray
    lost: np.ndarray
    hidden: np.ndarray | None

    @property
    def rank(self) -> int:
        """The number of dimensions left."""
        return self.basis.shape[1]

    @property
    def hidden_loss(self) -> bool:
        """Whether a dimension was lost that the average reference then covered up."""
        return self.hidden is not None

    @property
    def operator(self) -> np.ndarray:
        """The (n, n) map from potentials into the subspace, by the shortest way."""
        return self.known - self.lost @ (self.lost.T @ self.known)

    def operator_after_ica(
        self, covariance: np.ndarray, reference_row: int | None = None
    ) -> np.ndarray:
        """Return the map if the potentials had this covariance before an ICA.

        Components are uncorrelated, so removing some subtracts all that their
        filters predict. That is an oblique projection. The hidden filter counts too,
        given a guess at the channel that the recording's reference was next to.
        """
        filters = self.known.T @ self.lost
        if self.hidden is not None and reference_row is not None:
            hidden = self.hidden.copy()
            hidden[reference_row] -= self.hidden.sum()
            filters = np.column_stack([filters, hidden])
        seen = covariance @ filters
        return self.known - self.known @ seen @ np.linalg.solve(
            filters.T @ seen, filters.T
        )


def find_subspace(
    covariance: np.ndarray, projector: np.ndarray, info: mne.Info, n_samples: int
) -> Subspace:
    """Find the span of recorded signals, and explain what is missing from it."""
    if n_samples < 2 * len(projector):
        raise ValueError(
            f"{n_samples} samples are too few for a null on {len(projector)} "
            "channels. Use a longer recording."
        )
    weights, vectors = np.linalg.eigh(projector)
    allowed = vectors[:, weights > 0.5]
    silent = allowed @ _silent_directions(allowed.T @ covariance @ allowed)
    known = projector
    if silent.size:
        known = projector @ _interpolation(silent, projector, info)
    directions, sizes, _ = np.linalg.svd(silent.T @ known, full_matrices=False)
    lost = silent @ directions[:, sizes > 5 * _INTERPOLATION_MISS]
    # What is silent in the recording, yet neither in the part that the projector
    # keeps nor in the part that it removes, ties the one to the other.
    removed = vectors[:, weights <= 0.5]
    removed_power = np.linalg.eigvalsh(removed.T @ covariance @ removed)
    n_accounted = silent.shape[1] + (removed_power < 1e-6 * covariance.trace()).sum()
    all_silent = _silent_directions(covariance)
    is_tied = all_silent.shape[1] > n_accounted
    hidden = all_silent @ all_silent.sum(axis=0) if is_tied else None
    if hidden is not None and np.linalg.norm(hidden) < 1e-6:  # not by the common mode
        hidden = None
    basis = (
        allowed @ scipy.linalg.null_space(silent.T @ allowed)
        if silent.size
        else allowed
    )
    return Subspace(basis, known, lost, hidden)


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
    if types != {"eeg"} or np.isnan(known_positions(info)).any():
        return identity
    # The filter "channel minus its interpolation" gives zero on such data, so it lies
    # among the silent directions. Few channels come close, and those are checked.
    onto_silent = silent @ silent.T + identity - projector
    remaining = silent @ silent.T
    found: list[int] = []
    for _ in range(min(silent.shape[1], len(silent) // 2)):
        row = int(np.diag(remaining).argmax())
        remaining -= np.outer(remaining[row], remaining[row]) / remaining[row, row]
        found.append(row)
    while found:
        matrix = _spline_matrix(info, found)
        filters = (identity - matrix)[found]
        misses = np.linalg.norm(filters - filters @ onto_silent, axis=1)
        misses /= np.linalg.norm(filters, axis=1)
        if misses.max() < _INTERPOLATION_MISS:
            return matrix
        del found[int(misses.argmax())]
    return identity


def _spline_matrix(info: mne.Info, rows: list[int]) -> np.ndarray:
    """Return MNE's interpolation of some channels as a matrix."""
    raw = mne.io.RawArray(np.eye(info["nchan"]), info, verbose="error")
    raw.info["bads"] = [info.ch_names[row] for row in rows]
    origin = "auto" if info["dig"] else (0.0, 0.0, 0.04)
    return raw.interpolate_bads(origin=origin, verbose="error").get_data()
