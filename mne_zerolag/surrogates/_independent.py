"""Fitting independent sources to cross-spectra, many at a time."""

import numpy as np

_MOMENTUM = 0.7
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
    about 1, unless cleaning has wiped them out.
    """

    def __init__(
        self,
        patterns: np.ndarray,
        modes: np.ndarray,
        shares: np.ndarray,
        floor: float,
        n_steps: int,
    ) -> None:
        self._modes, self._floor, self._n_steps = modes, floor, n_steps
        # Whitening changes nothing in the likelihood, but makes float32 enough.
        self._scales = 1 / np.sqrt(shares + floor)
        whitened = patterns @ modes * self._scales
        # A pattern that cleaning has wiped out gets no power, rather than any.
        wiped = (whitened**2).sum(axis=1) < 1e-8
        self._sizes = np.where(wiped, np.inf, (whitened**2).sum(axis=1))
        whitened = (whitened / np.sqrt(self._sizes)[:, np.newaxis]).astype(np.float32)
        # With each pattern's outer product as a row, every step is a matrix product.
        self._upper = rows, columns = np.triu_indices(len(shares))
        whitened = np.ascontiguousarray(whitened.T)
        self._products = (whitened[rows] * whitened[columns]).T
        self._twice = np.where(rows == columns, 1, 2).astype(np.float32)
        self._unpack = np.zeros((len(shares), len(shares)), dtype=int)
        self._unpack[rows, columns] = self._unpack[columns, rows] = np.arange(len(rows))
        self._noise = np.diag(floor * self._scales**2).astype(np.float32)

    def powers(self, spectra: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Return the (k, n_patterns) powers for (k, n, n) real cross-spectra.

        ``totals`` is the power of the cortex in each, which sets the floor.
        """
        return self.fit(spectra, totals)[0]

    def fit(self, spectra: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the powers, and the deviance per degree of freedom that is left."""
        data = self._whiten(spectra, totals)
        powers = self._fit(data)
        ratio = np.linalg.solve(self._model(powers).astype(float), data)
        deviance = np.trace(ratio, axis1=1, axis2=2) - np.linalg.slogdet(ratio)[1]
        deviance -= len(self._scales)
        return powers * totals[:, np.newaxis] / self._sizes, float(deviance.sum())

    def baselines(self, spectra: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Return the fitted models, with the data's detail below the floor.

        Each is ``T S Tᵀ``, where T takes the data to the model as far as the fit
        sees them and is the identity elsewhere.
        """
        data = self._whiten(spectra, totals)
        model = self._model(self._fit(data)).astype(float)
        ratio = np.linalg.solve(data.astype(float), model).swapaxes(1, 2)
        change = _square_root(ratio) - np.eye(len(self._scales))
        change *= self._scales / self._scales[:, np.newaxis]
        transport = np.eye(len(self._modes)) + self._modes @ change @ self._modes.T
        return transport @ spectra @ transport.swapaxes(1, 2)

    def _whiten(self, spectra: np.ndarray, totals: np.ndarray) -> np.ndarray:
        whitener = self._modes * self._scales
        whitened = whitener.T @ spectra @ whitener / totals[:, np.newaxis, np.newaxis]
        return whitened.astype(np.float32) + self._noise

    def _model(self, powers: np.ndarray) -> np.ndarray:
        return (powers @ self._products)[:, self._unpack] + self._noise

    def _fit(self, data: np.ndarray) -> np.ndarray:
        """Run the multiplicative update, with momentum, from equal powers.

        Every cross-spectrum gets the same start and the same number of steps. A warm
        start would let surrogates fit better than the recording, and inflate its
        excess.
        """
        n_patterns = len(self._products)
        start = np.trace(data - self._noise, axis1=1, axis2=2) / n_patterns
        log_powers = np.repeat(np.log(start)[:, np.newaxis], n_patterns, axis=1)
        step = np.zeros_like(log_powers)
        for _ in range(self._n_steps):
            inverse = np.linalg.inv(self._model(np.exp(log_powers)))
            both = np.concatenate([inverse @ data @ inverse, inverse])
            forms = (both[:, *self._upper] * self._twice) @ self._products.T
            seen, expected = np.split(np.maximum(forms, 1e-20), 2)
            step = np.clip(_MOMENTUM * step + np.log(seen / expected), -2, 2)
            log_powers = np.maximum(log_powers + step, _LOWEST_LOG_POWER)
        return np.exp(log_powers)


def _square_root(matrices: np.ndarray) -> np.ndarray:
    """Return roots of matrices with eigenvalues about 1, by Newton's iteration."""
    root = (np.eye(matrices.shape[-1]) + matrices) / 2
    for _ in range(2):
        root = (root + np.linalg.solve(root, matrices)) / 2
    return root
