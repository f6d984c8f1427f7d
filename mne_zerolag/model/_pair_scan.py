"""Scanning the excess for the pairs of distant sources that best explain it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.linalg
from scipy.spatial.distance import cdist

from mne_zerolag.head._mesh import unit
from mne_zerolag.head._template import MIRROR
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._dictionary import spread_out
from mne_zerolag.model._independent import leading_modes
from mne_zerolag.model._null import Draws, Null
from mne_zerolag.spectral._cross_spectra import mix
from mne_zerolag.stats._p_values import p_against
from mne_zerolag.utils._limits import for_each

_N_LISTED = 5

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
    **{f"mni_{axis}{end}_mm": float for end in "12" for axis in "xyz"},
    "gyrus1": str,
    "gyrus2": str,
}


def no_source_pairs() -> pd.DataFrame:
    """Return the table of source pairs with no row."""
    return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)


class SourcePairScan:
    """Collects the recording's excess, then the surrogates', and scans them alike.

    The excess is whitened and projected on the leadfields of two places, at the
    orientations that make the most of it. The statistic for leadfields ``a`` and ``b``
    is the score test of their covariance, ``aᵀ Σ⁻¹ (S − Σ) Σ⁻¹ b`` over its standard
    error: the excess between two LCMV beamformers of unit noise gain.
    """

    def __init__(self, null: Null) -> None:
        self._head = head = null.head
        self._bands, self._cortical_power = (
            list(null.bands),
            null.cortical_power.reshape(-1, 1, 1),
        )
        fixed, free = null.leadfields
        self._modes, _ = leading_modes(fixed @ fixed.T, tuning.SCAN_MODES)
        gain = fixed[..., np.newaxis] if free is None else free
        self._gain = np.moveaxis(np.tensordot(self._modes.T, gain, axes=1), 0, -1)
        self._places = spread_out(
            head.source_positions, tuning.N_SCAN_FILTERS // gain.shape[2]
        )
        self._spectra: list[np.ndarray] = []
        self._each_spectrum: list[np.ndarray] = []
        self._excess: list[np.ndarray] = []
        self._scanned: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self._artefacts, self._is_rescaled = null.artefacts, null.lacks_components

    def add(self, draws: Draws) -> None:
        """Take a batch of cleaned cross-spectra; the recording's come first."""
        spectra = mix(self._modes.T, draws.spectra) / self._cortical_power
        self._spectra.append(spectra.real.sum(axis=0))
        if self._is_rescaled:
            self._each_spectrum.append(spectra.real.astype(np.float32))
        if draws.baselines is None:  # these surrogates do not keep the power
            spectra /= np.trace(spectra, axis1=2, axis2=3)[..., np.newaxis, np.newaxis]
        else:
            spectra -= mix(self._modes.T, draws.baselines) / self._cortical_power
        self._excess.append(spectra.astype(np.complex64))

    @cached_property
    def _whiteners(self) -> np.ndarray:
        mean = np.sum(self._spectra, axis=0) / sum(map(len, self._excess))
        power, modes = np.linalg.eigh(mean)
        return (modes / np.sqrt(power + tuning.SCAN_FLOOR)[:, np.newaxis]).astype(
            np.float32
        )

    @cached_property
    def _centred(self) -> tuple[np.ndarray, np.ndarray]:
        excess = np.concatenate(self._excess)
        for band in range(len(self._bands)):
            whitened = self._whiten(band, excess[:, band])
            excess[:, band] = self.rescaled(band, whitened, slice(None))
        centre = excess.real.mean(axis=0)
        excess -= centre
        return excess, centre

    @property
    def excess(self) -> np.ndarray:
        """The (1 + n_surrogates, n_bands, m, m) whitened excess, centred."""
        return self._centred[0]

    def rescaled(
        self, band: int, excess: np.ndarray, draws: int | slice = 0
    ) -> np.ndarray:
        """Set whitened excesses against their own spectra, if components are gone.

        Little is then left of some strong sources, but all of their error in a
        surrogate's head. It falls in directions that are quiet on average, so in the
        common whitening it would set a threshold that no coupling reaches. This is
        studentising: ``S^-½ (S − Σ) S^-½`` stays below 1 however loud the error is.
        """
        if not self._is_rescaled:
            return excess
        return mix(self._own_whiteners[draws, band], excess)

    @cached_property
    def _own_whiteners(self) -> np.ndarray:
        spectra = np.concatenate(self._each_spectrum)
        spectra += tuning.SCAN_FLOOR * np.eye(spectra.shape[-1], dtype=np.float32)
        for band, whitener in enumerate(self._whiteners):
            power, modes = np.linalg.eigh(mix(whitener.T, spectra[:, band]))
            spectra[:, band] = modes / np.sqrt(power)[:, np.newaxis] @ modes.mT
        return spectra

    def _whiten(self, band: int, excess: np.ndarray) -> np.ndarray:
        """Whiten (..., m, m) excesses, and take out any relation between artefacts."""
        excess = mix(self._whiteners[band].T, excess)
        artefacts = self._artefacts[band] @ self.whitener(band)
        loud = (artefacts**2).sum(axis=1) > tuning.LOUD_ARTEFACT * self._cortical_power[
            band, 0, 0
        ]
        if loud.sum() > 1:
            span = scipy.linalg.orth(unit(artefacts[loud]).T, 0.1)
            excess -= mix(span @ span.T, excess)
        return excess

    @cached_property
    def _coarse(self) -> list[np.ndarray]:
        return [self._filters(one, self._places)[0] for one in self._whiteners]

    @cached_property
    def _weights(self) -> list[np.ndarray]:
        places = self._places
        return [self._weigh(places, places, one, one) for one in self._coarse]

    def weights(self, band: int, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return how much the excess counts between each of some sources and others."""
        whitener = self._whiteners[band]
        left, right = (self._filters(whitener, one)[0] for one in (some, others))
        return self._weigh(some, others, left, right)

    def _weigh(
        self, some: np.ndarray, others: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        positions = self._head.source_positions
        overlaps = _strengths(left, np.eye(left.shape[-1], dtype="f"), right) ** 2
        is_apart = cdist(positions[some], positions[others]) >= tuning.SHORTEST_PAIR
        return is_apart / np.sqrt(1 + tuning.OVERLAP_PENALTY * overlaps)

    def whitener(self, band: int) -> np.ndarray:
        """Return the (n, m) map from cleaned channels to the space of ``excess``."""
        return self._modes @ self._whiteners[band]

    @cached_property
    def diffuse_misfit(self) -> np.ndarray:
        """The (1 + n_surrogates, n_bands) excess that is spread over all directions."""
        return diffuse_size(self.excess)

    def inflation(self, misfit: np.ndarray, band: int | slice) -> np.ndarray:
        """Return by how much an excess is larger than usual everywhere, at least 1.

        A worse head raises the excess everywhere, and a coupled pair only at its peak.
        Peaks are divided by this, as in genomic control (Devlin and Roeder 1999).
        """
        return np.maximum(misfit / np.median(self.diffuse_misfit[:, band], axis=0), 1)

    def peaks(self, part: str = "real") -> tuple[np.ndarray, np.ndarray]:
        """Return the (1 + n_surrogates, n_bands) peaks, and each band's unit for them.

        Bands differ in their noise, and so do the real and the imaginary part, of
        which no fit takes anything up. On one scale, none hides another's effect.
        """
        if part not in self._scanned:
            excess, peaks = getattr(self.excess, part), np.empty(self.excess.shape[:2])

            def scan(band: int) -> None:
                peaks[:, band] = [self._peak(band, e) for e in excess[:, band].copy()]

            for_each(scan, range(len(self._coarse)))
            peaks /= self.inflation(self.diffuse_misfit, slice(None))
            units = np.median(peaks, axis=0).clip(1e-30)
            self._scanned[part] = peaks / units, units
        return self._scanned[part]

    def thresholds(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the zero-lag peak that each band would need, and whether it has it."""
        peaks, units = self.peaks()
        needed = np.quantile(peaks[1:].max(axis=1), 1 - alpha)
        inflation = self.inflation(self.diffuse_misfit[0], slice(None))
        return needed * units * inflation, peaks[0] > needed

    def table(self) -> pd.DataFrame:
        """List the recording's strongest zero-lag pairs."""
        rows, (_, units) = [], self.peaks()
        for band, name in enumerate(self._bands):
            excess = self.excess[0, band].real.copy()
            inflation = self.inflation(self.diffuse_misfit[0, band], band)
            for rank, (size, *pair) in enumerate(self._best(band, excess), start=1):
                p_value = self._p_value(size / inflation / units[band], ["real"])
                rows.append(self._describe(*pair) | {"band": name, "rank": rank})
                rows[-1] |= {"excess": size, "p_corrected": p_value}
        return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)

    def left_over(
        self, band: int, misfit: np.ndarray, explained: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Whiten an (n, n) misfit, and take out all that lies within each group."""
        excess = mix(self._modes.T, misfit) / self._cortical_power[band]
        both = np.array([self._whiten(band, excess), self._centred[1][band]])
        for group in explained:
            span = scipy.linalg.orth((unit(group) @ self.whitener(band)).T, 1e-2)
            both -= mix(span @ span.T, both)
        return (self.rescaled(band, both[0]) - both[1]).astype(np.complex64)

    def best_pair(
        self, band: int, excess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float] | None:
        """Return the ends, dipoles and p-value of the best pair at any lag."""
        parts = {part: getattr(excess, part).copy() for part in ("real", "imag")}
        inflation = self.inflation(diffuse_size(excess), band)
        units = {part: inflation * self.peaks(part)[1][band] for part in parts}
        best = max(parts, key=lambda part: self._peak(band, parts[part]) / units[part])
        for size, ends, dipoles in self._best(band, parts[best]):
            return ends, dipoles, self._p_value(size / units[best], list(parts))
        return None

    def whole_p(self, band: int, excess: np.ndarray) -> float:
        """Test the size of a whole excess, corrected over the bands."""
        sizes = np.linalg.norm(self.excess[1:], axis=(2, 3))
        units = np.median(sizes, axis=0)
        size = np.linalg.norm(excess) / units[band]
        return float(p_against((sizes / units).max(axis=1), size))

    def _p_value(self, size: float, parts: list[str]) -> float:
        peaks = np.hstack([self.peaks(part)[0][1:] for part in parts])
        return float(p_against(peaks.max(axis=1), np.array(size)))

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

    def _scan(self, band: int, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the places with the most excess, and their strengths with all."""
        filters = self._coarse[band]
        seen = (filters.reshape(-1, len(excess)) @ excess).reshape(len(filters), -1)
        starts = np.argsort(np.einsum("pk,pk->p", seen, seen))[-tuning.N_SCAN_STARTS :]
        strengths = _strengths(filters[starts], excess, filters)
        return starts, strengths * self._weights[band][starts]

    def _peak(self, band: int, excess: np.ndarray) -> float:
        return float(self._scan(band, excess)[1].max())

    def _best(
        self, band: int, excess: np.ndarray
    ) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """Yield the strength, ends and dipoles of the best pairs of distinct places."""
        positions, filters = self._head.source_positions, self._coarse[band]
        strengths = _strengths(filters, excess, filters) * self._weights[band]
        # Surrogates have only the quicker scan, so no pair may count for more.
        ceiling = self._peak(band, excess)
        listed: list[np.ndarray] = []
        for _ in range(4 * _N_LISTED):
            if len(listed) == _N_LISTED or not strengths.any():
                break
            cell = np.unravel_index(strengths.argmax(), strengths.shape)
            strength, coarse = float(strengths[cell]), self._places[list(cell)]
            near = [
                np.linalg.norm(positions - positions[end], axis=1) < tuning.SAME_PLACE
                for end in coarse
            ]
            covered = np.outer(near[0][self._places], near[1][self._places])
            strengths[covered | covered.T] = 0
            ends, dipoles = self._refine(band, excess, coarse, near)
            if not any(same_pair(positions[ends], other) for other in listed):
                listed.append(positions[ends])
                yield min(strength, ceiling), ends, dipoles

    def _refine(
        self,
        band: int,
        excess: np.ndarray,
        coarse: np.ndarray,
        near: list[np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the best two sources near a pair, and dipoles that are in phase."""
        options = [
            np.r_[end, np.flatnonzero(mask)[:: max(1, mask.sum() // 60)]]
            for end, mask in zip(coarse, near, strict=True)
        ]
        (left, to_left), (right, to_right) = (
            self._filters(self._whiteners[band], o) for o in options
        )
        weights = self._weigh(options[0], options[1], left, right)
        strengths = _strengths(left, excess, right) * weights
        one, other = np.unravel_index(strengths.argmax(), strengths.shape)
        u, _, vt = np.linalg.svd(left[one] @ excess @ right[other].T)
        ends = np.array([options[0][one], options[1][other]])
        dipoles = np.array([to_left[one] @ u[:, 0], to_right[other] @ vt[0]])
        if dipoles.shape[1] == 1:
            dipoles = dipoles * self._head.source_normals[ends]
        order = np.argsort(self._head.source_positions[ends, 0])
        return ends[order], unit(dipoles[order])

    def _describe(self, ends: np.ndarray, dipoles: np.ndarray) -> dict:
        head = self._head
        places = head.source_positions[ends]
        standard = places if head.source_mni is None else head.source_mni[ends]
        mirrored = are_mirrored(standard)
        turns = dipole_signs(dipoles, places, head.source_positions, mirrored)
        row = {
            "sign": "in-phase" if turns[0] == turns[1] else "antiphase",
            "distance_mm": 1e3 * np.linalg.norm(places[0] - places[1]),
            "mirrored": mirrored,
        }
        mni = standard + (np.nan if head.source_mni is None else 0)
        for end in (0, 1):
            row[f"region{end + 1}"] = head.source_regions[ends[end]]
            row[f"gyrus{end + 1}"] = head.source_gyri[ends[end]]
            for axis, name in enumerate("xyz"):
                row[f"{name}{end + 1}_mm"] = 1e3 * places[end, axis]
                row[f"mni_{name}{end + 1}_mm"] = 1e3 * mni[end, axis]
                row[f"dipole{end + 1}_{name}"] = turns[end] * dipoles[end, axis]
        return row


def _strengths(some: np.ndarray, excess: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the norm of the excess between each two places, over orientations."""
    left = some.swapaxes(0, 1).reshape(-1, len(excess)) @ excess
    squares = left @ others.swapaxes(0, 1).reshape(-1, len(excess)).T
    np.square(squares, out=squares)
    by_right = squares.reshape(some.shape[1], len(some), -1).sum(axis=0)
    return np.sqrt(by_right.reshape(len(some), -1, len(others)).sum(axis=1))


def diffuse_size(excess: np.ndarray) -> np.ndarray:
    """Return the size of (..., m, m) excesses without their few largest directions."""
    sizes = np.sort(np.linalg.eigvalsh(excess.real) ** 2, axis=-1)
    kept = sizes.shape[-1] - min(tuning.N_FOCAL_DIRECTIONS, sizes.shape[-1] // 4)
    return np.sqrt(sizes[..., :kept].sum(axis=-1, dtype=float)).clip(1e-30)


def same_pair(one: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether two (2, 3) pairs of points are the same, in either order."""
    return any(
        np.linalg.norm(one - ends, axis=1).max() < tuning.SAME_PLACE
        for ends in (other, other[::-1])
    )


def are_mirrored(points: np.ndarray) -> bool:
    """Tell whether two MNI points are near each other's mirror images."""
    return bool(np.linalg.norm(points[0] * MIRROR - points[1]) < tuning.SAME_PLACE)


def dipole_signs(
    dipoles: np.ndarray, points: np.ndarray, brain: np.ndarray, mirrored: bool
) -> np.ndarray:
    """Return the sign by which to turn each of two dipoles among (k, 3) sources.

    Turning one swaps in-phase and antiphase, so the sign needs a convention. The wall
    of a sulcus cannot be told from the scalp, but outward can. At mirrored places the
    second dipole is the first one's mirror image, which holds on either wall.
    """
    signs = np.copysign(1, (dipoles * (points - brain.mean(axis=0))).sum(axis=1))
    if mirrored:
        signs[1] = signs[0] * np.copysign(1, dipoles[0] * MIRROR @ dipoles[1])
    return signs
