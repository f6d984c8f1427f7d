"""The regions' coherency, beyond what independent patches of smooth power give.

The patches' powers ``p`` are fitted to a band's cross-spectrum ``S``, which gives the
model ``Σ = G diag(p) Gᵀ + artefacts``. With ``R`` for the regions' net currents, the
Wiener filters ``F = R diag(p) Gᵀ Σ⁻¹`` estimate those. Their outputs correlate through
leakage, by as much as ``F Σ Fᵀ`` says. What ``F S Fᵀ`` has beyond that is coupling,
and is added to the correlation that wide patches give the net currents themselves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mne_zerolag.connectome import _tuning as tuning
from mne_zerolag.connectome._patches import Patches
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.model._dictionary import Dictionary, surroundings_of
from mne_zerolag.model._head_fit import minimum_on_grid
from mne_zerolag.model._independent import leading_modes
from mne_zerolag.spectral._cross_spectra import mix

# Keeps Fisher's z finite for regions that share a filter, or all their sources.
_LARGEST = 0.9999
_TINY = 1e-30


def correlation(covariance: np.ndarray) -> np.ndarray:
    """Scale (..., n, n) cross-spectra to a unit diagonal."""
    sizes = np.sqrt(_diagonal(covariance).real.clip(_TINY))
    return covariance / sizes[..., np.newaxis] / sizes[..., np.newaxis, :]


def fisher_z(values: np.ndarray) -> np.ndarray:
    """Return Fisher's transform of correlations."""
    return np.arctanh(np.clip(values, -_LARGEST, _LARGEST))


class SmoothSources:
    """Independent patches in one head, fitted to many cross-spectra at a time."""

    def __init__(self, gain: np.ndarray, patches: Patches) -> None:
        self.gain, size = gain, len(gain)
        self._windows = patches.windows
        kinds = np.arange(len(tuning.PATCH_SIZES))
        self._sizes = (patches.sizes == kinds[:, np.newaxis]).astype(np.float32)
        # With each pattern's outer product as a column, a step is a matrix product.
        rows, columns = self._upper = np.triu_indices(size)
        single = gain.astype(np.float32)
        self._products = single[rows] * single[columns]
        self._twice = np.where(rows == columns, 1, 2)
        self._unpack = np.zeros((size, size), int)
        self._unpack[rows, columns] = self._unpack[columns, rows] = range(len(rows))

    def covariances(self, powers: np.ndarray) -> np.ndarray:
        """Return the (k, m, m) covariances of (k, n_patches) powers."""
        return (powers.astype(np.float32) @ self._products.T)[:, self._unpack]

    def fit(self, data: np.ndarray, noise: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return (k, n_patches) powers for (k, m, m) real spectra and their noise.

        It is the multiplicative step of maximum likelihood, with the evidence pooled
        over smooth windows and over each size of patch.
        """
        powers = np.tile(start, (len(data), 1))
        step = np.zeros_like(powers)
        for _ in range(tuning.N_STEPS):
            inverse = np.linalg.inv(self.covariances(powers) + noise)
            seen, expected = (
                (self._forms(one) * powers).clip(_TINY)
                for one in (inverse @ data @ inverse, inverse)
            )
            smooth, by_size = (
                np.log((seen @ groups.T) / (expected @ groups.T)) @ groups
                for groups in (self._windows, self._sizes)
            )
            by_size -= np.log(seen.sum(axis=1) / expected.sum(axis=1))[:, np.newaxis]
            own = np.log(seen / expected)
            step *= tuning.MOMENTUM
            step += smooth + tuning.OWN_WEIGHT * (own - smooth)
            step += tuning.SIZE_WEIGHT * by_size
            powers *= np.exp(np.clip(step, -2, 2, out=step))
        return powers

    def _forms(self, matrices: np.ndarray) -> np.ndarray:
        """Return ``gᵀ M g`` for (k, m, m) symmetric matrices and every patch."""
        packed = matrices[:, *self._upper] * self._twice
        return packed.astype(np.float32) @ self._products


@dataclass(frozen=True, eq=False)
class Estimate:
    """The regions' filters for k cross-spectra, and what they give.

    Attributes
    ----------
    powers : (k, n_patches)
    model : (k, m, m), the fitted ``Σ``
    filters : (k, n_regions, m)
    prior : (k, n_regions, n_regions), the net currents' covariance in the model
    leakage : (k, n_regions, n_regions), the filters' output in the model
    output : (k, n_regions, n_regions), their output in the data
    """

    powers: np.ndarray
    model: np.ndarray
    filters: np.ndarray
    prior: np.ndarray
    leakage: np.ndarray
    output: np.ndarray

    @cached_property
    def gains(self) -> np.ndarray:
        """The (k, n_regions) factors that undo some of the filters' shrinkage."""
        seen = (_diagonal(self.leakage) / _diagonal(self.prior).clip(_TINY)).clip(1e-6)
        return np.minimum(tuning.GAIN * seen**tuning.GAIN_EXPONENT, seen**-0.5)

    @property
    def cross_talk(self) -> np.ndarray:
        """The (k, n_regions, n_regions) weights of each column's signal in a row's."""
        # A Wiener filter's output covaries with any net current as with its estimate.
        sizes = np.sqrt(_diagonal(self.leakage) / _diagonal(self.prior).clip(_TINY))
        weights = self.gains[..., np.newaxis] * sizes[..., np.newaxis, :]
        return weights * correlation(self.leakage)

    @property
    def coupling(self) -> np.ndarray:
        """The (k, n_regions, n_regions) part of ``scores`` beyond the model."""
        return self.coupling_of(self.output.real)

    @property
    def scores(self) -> np.ndarray:
        """The (k, n_regions, n_regions) zero-lag values, as Fisher's z."""
        return fisher_z(correlation(self.prior)) + self.coupling

    @property
    def lagged_scores(self) -> np.ndarray:
        """The same for the imaginary part, which leakage does not make."""
        return self._pair_gains * fisher_z(correlation(self.output).imag)

    @property
    def region_power(self) -> np.ndarray:
        """The (k, n_regions) posterior mean of the net currents' power."""
        return _diagonal(self.prior - self.leakage + self.output.real).clip(_TINY)

    def coupling_of(self, output: np.ndarray) -> np.ndarray:
        """Return ``coupling`` for other (..., k, n_regions, n_regions) real outputs."""
        observed, leaked = map(fisher_z, map(correlation, (output, self.leakage)))
        return self._pair_gains * (observed - leaked)

    @property
    def _pair_gains(self) -> np.ndarray:
        return self.gains[..., np.newaxis] * self.gains[..., np.newaxis, :]


class RegionModel:
    """A recording's bands in whitened spatial modes, and its regions' patches.

    Each band is scaled so that the cortex has unit power, and carries the floor.

    Attributes
    ----------
    source : the covariance model, whose cleaning, cap and artefacts are taken over
    currents : (n_regions, n_patches), in Am for a unit of a patch's amplitude
    spectra : (n_bands, m, m) complex
    noise : (n_bands, m, m), the artefacts and the floor
    sharpness : the skull's, fitted again since patches of any size can mimic it
    """

    def __init__(
        self, source: CovarianceModel, patches: Patches, members: list[np.ndarray]
    ) -> None:
        self.source, self.patches, design = source, patches, source.design
        modes, shares = leading_modes(design.gram, tuning.N_MODES)
        self._scales = np.sqrt(shares + tuning.NOISE_FLOOR)
        self._to_modes = (modes / self._scales).T
        self.floor = np.diag(tuning.NOISE_FLOOR / self._scales**2)
        self.spectra = self.reduced(source.spectra)
        self.noise = self.reduced(source.artefacts.mT @ source.artefacts)

        leadfield = source.head.pick(source.ch_names).leadfield
        self._points = (leadfield - design.errors.on_scalp * leadfield.mean(axis=0)).T
        patterns = patches.weights @ np.ascontiguousarray(self._points, np.float32)
        # One unit for all patches, so that equal powers are equal currents.
        unit = np.sqrt(np.sum(patterns.astype(float) ** 2) / len(patterns))
        self._patterns = patterns / unit
        self.currents = patches.net_currents(members) / unit
        self.dominant, self._fitted = self._dominant_patches()

        self.sharpness = design.sharpness
        if design.errors.on_scalp and source.head_error:
            self.sharpness = minimum_on_grid(
                self._deviance, tuning.SHARPNESSES, self.sharpness
            )
        self.sources, self._start = self._in_head(self.sharpness)

    def reduced(self, spectra: np.ndarray) -> np.ndarray:
        """Take (..., n_bands, n, n) cleaned cross-spectra to those of this model."""
        scales = self.source.cortical_power[:, np.newaxis, np.newaxis]
        return mix(self._to_modes, spectra) / scales + self.floor

    def estimate(self, spectra: np.ndarray, noise: np.ndarray) -> Estimate:
        """Fit (k, m, m) cross-spectra, each with its noise, and filter them."""
        powers = self.sources.fit(spectra.real, noise, self._start)
        return self._filtered(powers, spectra, noise)

    def even(self) -> Estimate:
        """Return the filters of a cortex of even power without artefacts."""
        floor = self.floor[np.newaxis]
        return self._filtered(self._start[np.newaxis], floor, floor)

    def in_random_heads(self, powers: np.ndarray, seed: int, count: int) -> np.ndarray:
        """Return the (count, n_bands, m, m) spectra of the fitted powers there."""
        design = self.source.design
        correction = design.errors.correction(self.sharpness, design.moves)
        patterns = self._patterns_under(correction)
        lengths = np.linalg.norm(patterns, axis=1).clip(_TINY)
        covariances = design.errors.covariances(
            self._dictionary(patterns / lengths[:, np.newaxis]),
            powers * lengths**2,
            correction,
            self.source.allowance,
            seed,
            range(count),
        )
        to_modes = self._to_modes @ design.cleaning.operator
        return np.array([mix(to_modes, one) for one in covariances]) + self.noise

    def _filtered(
        self, powers: np.ndarray, spectra: np.ndarray, noise: np.ndarray
    ) -> Estimate:
        gain, n_modes = self.sources.gain, len(self.floor)
        both = np.vstack([gain, self.currents])
        # In double precision, since leakage and output are subtracted.
        joint = np.array([both * one @ both.T for one in powers])
        model = joint[:, :n_modes, :n_modes] + noise
        filters = np.linalg.solve(model, joint[:, :n_modes, n_modes:]).mT
        prior = joint[:, n_modes:, n_modes:]
        leakage, output = (filters @ one @ filters.mT for one in (model, spectra))
        return Estimate(powers, model, filters, prior, leakage, output)

    def _in_head(self, sharpness: float) -> tuple[SmoothSources, np.ndarray]:
        """Return the patches under a skull, and the powers that a fit starts from."""
        design, sizes = self.source.design, self.patches.sizes
        correction = design.errors.correction(sharpness, design.moves)
        to_modes = self._to_modes @ design.cleaning.operator @ correction
        gain = to_modes @ self._patterns_under(correction).T
        heard = np.bincount(sizes, self._scales**2 @ gain**2)
        shares = np.array([size.share for size in tuning.PATCH_SIZES])
        start = (shares / heard)[sizes].astype(np.float32)
        sizes = self._scales**2 @ gain[:, self.dominant] ** 2
        start[self.dominant] = tuning.DOMINANT_START / sizes
        return SmoothSources(gain, self.patches), start

    def _dominant_patches(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the patches that stand for loud sources, and their (k, n) potentials.

        What the nearest patch leaves of such a source would pass for coupling, so it
        takes the exact pattern that the covariance model has fitted.
        """
        design, centres = self.source.design, self.patches.sources
        dictionary, positions = design.dictionary, self.source.head.source_positions
        fitted = slice(len(dictionary.cortex) - dictionary.n_fitted, None)
        to_modes = self._to_modes @ design.cleaning.operator @ design.head_correction
        seen = self._patterns @ to_modes.T
        lengths = np.linalg.norm(seen, axis=1).clip(_TINY)
        chosen = {}
        for pattern, place in zip(
            dictionary.cortex[fitted], dictionary.positions[fitted], strict=True
        ):
            gaps = np.linalg.norm(positions[centres] - place, axis=1)
            is_near = gaps <= gaps.min() + tuning.DOMINANT_REACH
            size = np.linalg.norm(own := to_modes @ pattern)
            cosines = is_near * (seen @ own) / lengths / size
            best = int(np.abs(cosines).argmax())
            chosen[best] = pattern * np.sign(cosines[best]) * lengths[best] / size
        patterns = np.reshape(list(chosen.values()), (-1, to_modes.shape[1]))
        return np.array(list(chosen), int), patterns @ design.head_correction.T

    def _patterns_under(self, correction: np.ndarray) -> np.ndarray:
        """Return the patches' patterns in the head model, before this correction."""
        patterns = self._patterns.copy()
        patterns[self.dominant] = np.linalg.solve(correction, self._fitted.T).T
        return patterns

    def _deviance(self, sharpness: float) -> float:
        """Return the misfit of all bands together, which share the skull."""
        sources, start = self._in_head(sharpness)
        powers = sources.fit(self.spectra.real, self.noise, start)
        model = sources.covariances(powers) + self.noise
        ratio = np.linalg.solve(model, self.spectra.real)
        return float(_diagonal(ratio).sum() - np.linalg.slogdet(ratio)[1].sum())

    def _dictionary(self, patterns: np.ndarray) -> Dictionary:
        centres, positions = self.patches.sources, self.source.head.source_positions
        return replace(
            self.source.design.dictionary,
            cortex=patterns,
            sources=centres,
            positions=positions[centres],
            surroundings=surroundings_of(self._points, positions, centres),
        )


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=-2, axis2=-1)
