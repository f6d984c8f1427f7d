"""Fitting independent sources to cross-spectra, many at a time."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from mne_zerolag.model import _tuning as tuning

_FEWEST_PACKED = 6
_LOWEST_LOG_POWER = -25.0


def leading_modes(covariance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a covariance's strongest (n, k) patterns and their shares of power."""
    shares, modes = np.linalg.eigh(covariance)
    shares, modes = shares[::-1] / shares.sum(), modes[:, ::-1]
    count = min(count, int((shares > 1e-10 * shares[0]).sum()))
    return modes[:, :count], shares[:count]


class IndependentSources:
    """The model ``A diag(p) Aᵀ`` with ``p ≥ 0``, fitted by maximum likelihood.

    White noise of ``floor`` times the cortex's power is added to data and model alike.
    It keeps the fit from chasing weak, fine-grained patterns, which an inexact head
    gets most wrong. The fit sees only the span of ``modes``. Patterns have a length of
    about 1, unless cleaning has wiped them out. ``costs`` are the rates of an
    exponential prior on each power, as a share of the cortex's.
    """

    def __init__(
        self,
        patterns: np.ndarray,
        modes: np.ndarray,
        shares: np.ndarray,
        floor: float,
        n_steps: int,
        costs: np.ndarray | float = 0.0,
    ) -> None:
        self._modes, self._floor, self._n_steps = modes, floor, n_steps
        # Whitening changes nothing in the likelihood, but makes float32 enough.
        self._scales = 1 / np.sqrt(shares + floor)
        whitened = patterns @ modes * self._scales
        # A pattern that cleaning has wiped out gets no power, rather than any.
        wiped = (whitened**2).sum(axis=1) < 1e-8
        self._sizes = np.where(wiped, np.inf, (whitened**2).sum(axis=1))
        self._whitened = (whitened.T / np.sqrt(self._sizes)).astype("f", order="C")
        self._costs = (costs / self._sizes).astype(np.float32)
        self._noise = np.diag(floor * self._scales**2).astype(np.float32)

    def powers(self, spectra: np.ndarray, cortical_power: np.ndarray) -> np.ndarray:
        """Return the (k, n_patterns) powers for (k, n, n) real cross-spectra.

        ``cortical_power`` is the cortex's part of each trace, which sets the floor.
        """
        return self.fit(spectra, cortical_power)[0]

    def fit(
        self, spectra: np.ndarray, cortical_power: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return the powers, and the deviance per degree of freedom that is left."""
        data = self._whiten(spectra, cortical_power)
        powers = self._fit(data)
        ratio = np.linalg.solve(self._model(powers).astype(float), data)
        # Stein's loss, tr(Σ⁻¹S) − log det(Σ⁻¹S) − m.
        deviance = np.trace(ratio, axis1=1, axis2=2) - np.linalg.slogdet(ratio)[1]
        deviance -= len(self._scales)
        return powers * cortical_power[:, np.newaxis] / self._sizes, float(
            deviance.sum()
        )

    def baselines(self, spectra: np.ndarray, cortical_power: np.ndarray) -> np.ndarray:
        """Return the fitted models, with the data's detail below the floor.

        Each is ``T S Tᵀ``, where ``T = (Σ S⁻¹)^½`` takes the data to the model as far
        as the fit sees them and is the identity elsewhere.
        """
        data = self._whiten(spectra, cortical_power)
        model = self._model(self._fit(data)).astype(float)
        ratio = np.linalg.solve(data.astype(float), model).swapaxes(1, 2)
        change = _square_root(ratio) - np.eye(len(self._scales))
        change *= self._scales / self._scales[:, np.newaxis]
        transport = np.eye(len(self._modes)) + self._modes @ change @ self._modes.T
        return transport @ spectra @ transport.swapaxes(1, 2)

    def _whiten(self, spectra: np.ndarray, cortical_power: np.ndarray) -> np.ndarray:
        whitener = self._modes * self._scales
        whitened = (
            whitener.T @ spectra @ whitener / cortical_power[:, np.newaxis, np.newaxis]
        )
        return whitened.astype(np.float32) + self._noise

    @cached_property
    def _packed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each pattern's outer product as a column: a step is then a matrix product.

        With it come the upper triangle's cells, their weights, and each cell's row.
        """
        size = len(self._scales)
        rows, columns = np.triu_indices(size)
        whitened = self._whitened
        unpack = np.zeros((size, size), dtype=int)
        unpack[rows, columns] = unpack[columns, rows] = np.arange(len(rows))
        twice = np.where(rows == columns, 1, 2).astype(np.float32)
        return whitened[rows] * whitened[columns], rows * size + columns, twice, unpack

    def _model(self, powers: np.ndarray) -> np.ndarray:
        if len(powers) < _FEWEST_PACKED:
            whitened = self._whitened
            return (
                np.array([whitened * one @ whitened.T for one in powers]) + self._noise
            )
        products, _, _, unpack = self._packed
        return (products @ powers.T).T.take(unpack, axis=1) + self._noise

    def _forms(self, matrices: np.ndarray) -> np.ndarray:
        """Return ``aᵀ M a`` for (k, m, m) symmetric matrices and every pattern."""
        if len(matrices) < 2 * _FEWEST_PACKED:
            # One at a time, the products stay in the processor's cache.
            own = self._whitened
            return np.array([np.einsum("mp,mp->p", one @ own, own) for one in matrices])
        products, upper, twice, _ = self._packed
        return (
            matrices.reshape(len(matrices), -1).take(upper, axis=1) * twice @ products
        )

    def _fit(self, data: np.ndarray) -> np.ndarray:
        """Run the multiplicative update, with momentum, from equal powers.

        The update ``p ← p · aᵀΣ⁻¹SΣ⁻¹a / aᵀΣ⁻¹a`` is a fixed point of the Gaussian
        likelihood, as in sparse Bayesian learning (Wipf and Nagarajan 2009).
        Every cross-spectrum gets the same start and the same number of steps. A warm
        start would let surrogates fit better than the recording, and inflate its
        excess.
        """
        n_patterns = len(self._sizes)
        start = np.trace(data - self._noise, axis1=1, axis2=2) / n_patterns
        log_powers = np.repeat(np.log(start)[:, np.newaxis], n_patterns, axis=1)
        step = np.zeros_like(log_powers)
        for _ in range(self._n_steps):
            inverse = _inverse(self._model(np.exp(log_powers)))
            both = np.concatenate([inverse @ data @ inverse, inverse])
            forms = self._forms(both)
            observed, expected = np.split(np.maximum(forms, 1e-20), 2)
            expected += self._costs
            step = np.clip(tuning.MOMENTUM * step + np.log(observed / expected), -2, 2)
            log_powers = np.maximum(log_powers + step, _LOWEST_LOG_POWER)
        return np.exp(log_powers)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Invert (k, m, m) positive matrices, in half the time of a general inverse."""
    roots = np.empty_like(matrices)
    for root, matrix in zip(roots, matrices.astype(float), strict=True):
        lower, has_failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if has_failed:  # a huge artefact has pushed the floor below the rounding
            return np.linalg.inv(matrices)
        root[:] = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
    return roots.mT @ roots


def _square_root(matrices: np.ndarray) -> np.ndarray:
    """Return roots of matrices with eigenvalues about 1, by Newton's iteration."""
    root = (np.eye(matrices.shape[-1]) + matrices) / 2
    for _ in range(2):
        root = (root + np.linalg.solve(root, matrices)) / 2
    return root
