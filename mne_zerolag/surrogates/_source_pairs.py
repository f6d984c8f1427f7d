"""Scanning the excess for the pairs of distant sources that best explain it."""

import numpy as np
import pandas as pd

from mne_zerolag.head._mesh import unit
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.stats._p_values import p_against
from mne_zerolag.surrogates._dictionary import spread_out
from mne_zerolag.surrogates._independent import leading_modes
from mne_zerolag.surrogates._null import Draws, Null

_N_FILTERS = 600
_N_MODES = 32
_FLOOR = 0.002
_N_LISTED = 5
# In metres: the shortest pair, and how close two places must be to count as one.
_SHORTEST = 0.04
_SAME_PLACE = 0.025

_COLUMNS = {
    "band": str,
    "rank": int,
    "sign": str,
    "region1": str,
    "region2": str,
    **{f"{axis}{end}_mm": float for end in "12" for axis in "xyz"},
    **{f"dipole{end}_{axis}": float for end in "12" for axis in "xyz"},
    "distance_mm": float,
    "mirrored": bool,
    "excess": float,
    "p_corrected": float,
}


def no_source_pairs() -> pd.DataFrame:
    """Return the table of source pairs with no row."""
    return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)


class SourcePairScan:
    """Collects the recording's excess, then the surrogates', and scans them alike.

    The excess is whitened and projected on the leadfields of two places, at the
    orientations that make the most of it.
    """

    def __init__(self, null: Null) -> None:
        self._head = head = null.head
        self._bands = list(null.bands)
        rows = rows_by_name(null.ch_names, head.ch_names, "the head model")
        cleaned = null.recording.gain(head)
        self._modes, _ = leading_modes(cleaned @ cleaned.T, _N_MODES)
        free = head.free_leadfield
        gain = head.leadfield[..., np.newaxis] if free is None else free
        reduce = self._modes.T @ null.recording.subspace.operator
        self._gain = np.moveaxis(np.tensordot(reduce, gain[rows], axes=1), 0, -1)
        self._places = spread_out(head.source_positions, _N_FILTERS // gain.shape[2])
        self._far = self._apart(self._places, self._places)
        self._spectra: list[np.ndarray] = []
        self._excess: list[np.ndarray] = []

    def add(self, draws: Draws) -> None:
        """Take a batch of cleaned cross-spectra; the recording's come first."""
        spectra = self._modes.T @ draws.spectra.real @ self._modes
        total = np.trace(spectra, axis1=2, axis2=3)[..., np.newaxis, np.newaxis]
        fitted = 0.0
        if draws.baselines is not None:
            fitted = self._modes.T @ draws.baselines @ self._modes
        self._spectra.append((spectra / total).sum(axis=0))
        self._excess.append((spectra - fitted) / total)

    def run(self) -> tuple[np.ndarray, pd.DataFrame]:
        """Return the (1 + n_surrogates, n_bands) peaks, and the recording's pairs."""
        excess = np.concatenate(self._excess)
        excess -= excess.mean(axis=0)
        power, modes = np.linalg.eigh(np.sum(self._spectra, axis=0) / len(excess))
        whiteners = modes / np.sqrt(power + _FLOOR)[:, np.newaxis]
        excess = (whiteners.swapaxes(1, 2) @ excess @ whiteners).astype(np.float32)
        peaks = np.empty(excess.shape[:2])
        for band, whitener in enumerate(whiteners):
            filters, _ = self._filters(whitener, self._places)
            peaks[:, band] = [self._scan(filters, one).max() for one in excess[:, band]]
        # A worse head raises the excess everywhere and a coupled pair only at its
        # peak, so a peak is discounted where the whole excess is larger than usual.
        whole = np.linalg.norm(excess, axis=(2, 3)).astype(float)
        scales = np.maximum(whole, np.median(whole, axis=0)).clip(1e-30)
        # Bands differ in their noise; on one scale, none hides another's effect.
        scales *= np.median(peaks / scales, axis=0).clip(1e-30)
        peaks /= scales
        rows = []
        for band, whitener in enumerate(whiteners):
            for rank, row in enumerate(self._best(whitener, excess[0, band]), start=1):
                size = row["excess"] / scales[0, band]
                p_value = p_against(peaks[1:].max(axis=1), size)
                rows.append(row | {"band": self._bands[band], "rank": rank})
                rows[-1]["p_corrected"] = float(p_value)
        return peaks, pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)

    def _apart(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        positions = self._head.source_positions
        steps = positions[some, np.newaxis] - positions[others]
        return np.linalg.norm(steps, axis=-1) >= _SHORTEST

    def _filters(
        self, whitener: np.ndarray, sources: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return orthonormal (k, d, n) filters, and the (k, d, d) moment of each."""
        whitened = self._gain[sources] @ whitener
        power, axes = np.linalg.eigh(whitened @ whitened.swapaxes(1, 2))
        # An orientation that the sensors hardly see gets no filter.
        seen = power > 1e-3 * power[:, -1:]
        moments = axes * (seen / np.sqrt(np.where(seen, power, 1)))[:, np.newaxis]
        return (moments.swapaxes(1, 2) @ whitened).astype(np.float32), moments

    def _scan(self, filters: np.ndarray, excess: np.ndarray) -> np.ndarray:
        return _strengths(filters, excess, filters) * self._far

    def _best(self, whitener: np.ndarray, excess: np.ndarray) -> list[dict]:
        """List the strongest pairs of distinct places."""
        positions = self._head.source_positions
        strengths = self._scan(self._filters(whitener, self._places)[0], excess)
        rows: list[dict] = []
        listed: list[np.ndarray] = []
        for _ in range(4 * _N_LISTED):
            if len(rows) == _N_LISTED or not strengths.any():
                break
            cell = np.unravel_index(strengths.argmax(), strengths.shape)
            strength, coarse = float(strengths[cell]), self._places[list(cell)]
            near = [
                np.linalg.norm(positions - positions[end], axis=1) < _SAME_PLACE
                for end in coarse
            ]
            covered = np.outer(near[0][self._places], near[1][self._places])
            strengths[covered | covered.T] = 0
            ends, dipoles = self._refine(whitener, excess, coarse, near)
            if not any(_same_pair(positions[ends], other) for other in listed):
                listed.append(positions[ends])
                rows.append(self._describe(ends, dipoles) | {"excess": strength})
        return rows

    def _refine(
        self,
        whitener: np.ndarray,
        excess: np.ndarray,
        coarse: np.ndarray,
        near: list[np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the best two sources near a pair, and dipoles that are in phase."""
        options = [
            np.r_[end, np.flatnonzero(mask)[:: max(1, mask.sum() // 80)]]
            for end, mask in zip(coarse, near, strict=True)
        ]
        (left, to_left), (right, to_right) = (
            self._filters(whitener, o) for o in options
        )
        strengths = _strengths(left, excess, right) * self._apart(*options)
        one, other = np.unravel_index(strengths.argmax(), strengths.shape)
        u, _, vt = np.linalg.svd(left[one] @ excess @ right[other].T)
        ends = np.array([options[0][one], options[1][other]])
        dipoles = np.array([to_left[one] @ u[:, 0], to_right[other] @ vt[0]])
        if dipoles.shape[1] == 1:
            dipoles = dipoles * self._head.source_normals[ends]
        order = np.argsort(self._head.source_positions[ends, 0])
        return ends[order], unit(dipoles[order])

    def _describe(self, ends: np.ndarray, dipoles: np.ndarray) -> dict:
        head, flip = self._head, np.array([-1, 1, 1])
        places = head.source_positions[ends]
        standard = places if head.source_mni is None else head.source_mni[ends]
        mirrored = np.linalg.norm(standard[0] * flip - standard[1]) < _SAME_PLACE
        # Turning a dipole round swaps in-phase and antiphase, so the sign needs a
        # convention. The wall of a sulcus cannot be told from the scalp; outward can,
        # and for mirrored places the mirror image gives the sign on either wall.
        outward = places - head.source_positions.mean(axis=0)
        turns = np.where((dipoles * outward).sum(axis=1) < 0, -1, 1)
        if mirrored:
            turns[1] = turns[0] * (-1 if dipoles[0] * flip @ dipoles[1] < 0 else 1)
        row = {
            "sign": "in-phase" if turns[0] == turns[1] else "antiphase",
            "distance_mm": 1e3 * np.linalg.norm(places[0] - places[1]),
            "mirrored": mirrored,
        }
        for end in (0, 1):
            row[f"region{end + 1}"] = head.source_regions[ends[end]]
            for axis, name in enumerate("xyz"):
                row[f"{name}{end + 1}_mm"] = 1e3 * places[end, axis]
                row[f"dipole{end + 1}_{name}"] = turns[end] * dipoles[end, axis]
        return row


def _strengths(some: np.ndarray, excess: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the norm of the excess between each two places, over orientations."""
    left = some.swapaxes(0, 1).reshape(-1, len(excess)) @ excess
    squares = left @ others.swapaxes(0, 1).reshape(-1, len(excess)).T
    np.square(squares, out=squares)
    by_right = squares.reshape(some.shape[1], len(some), -1).sum(axis=0)
    return np.sqrt(by_right.reshape(len(some), -1, len(others)).sum(axis=1))


def _same_pair(one: np.ndarray, other: np.ndarray) -> bool:
    return any(
        np.linalg.norm(one - ends, axis=1).max() < _SAME_PLACE
        for ends in (other, other[::-1])
    )
