"""The sampling noise of cross-spectra: measuring it and drawing it."""

import numpy as np

from mne_zerolag.spectral._cross_spectra import sum_of_products

_FEWEST_BLOCKS = 4


def measured_freedom(blocks: np.ndarray, noise: float) -> float:
    """Return the degrees of freedom that the scatter of (k, n, n) stretches shows.

    Narrow peaks, bursts and drifts all leave fewer than the tapers alone would.
    Directions with less power than ``noise`` count for little.
    """
    if len(blocks) < _FEWEST_BLOCKS:
        return np.inf
    mean = blocks.mean(axis=0)
    power, modes = np.linalg.eigh(mean)
    loaded = np.maximum(power, 0) + noise
    whitener, seen = modes / np.sqrt(loaded), power / loaded
    scatter = ((whitener.T @ (blocks - mean) @ whitener) ** 2).sum()
    # Satterthwaite's rule: a Wishart mean of ν samples has the summed variance
    # (tr(Σ)² + tr(Σ²)) / ν.
    variance_of_mean = scatter / (len(blocks) * (len(blocks) - 1))
    return float((seen.sum() ** 2 + (seen**2).sum()) / max(variance_of_mean, 1e-30))


def factor(covariance: np.ndarray) -> np.ndarray:
    """Return F with ``F Fᵀ`` equal to (..., n, n) covariances, even singular ones."""
    total = np.trace(covariance, axis1=-2, axis2=-1)[..., np.newaxis, np.newaxis]
    return np.linalg.cholesky(covariance + 1e-9 * total * np.eye(covariance.shape[-1]))


def draw_cross_spectrum(
    root: np.ndarray, freedom: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw a complex Wishart matrix of mean ``root rootᵀ``.

    Its real part has ``freedom`` degrees of freedom.
    """
    size, n_samples = root.shape[1], max(2, round(freedom / 2))
    samples = rng.standard_normal((size, 2 * min(n_samples, size))).view(complex)
    if n_samples >= size:  # Bartlett's triangle stands for all the samples
        samples = np.tril(samples, -1)
        np.fill_diagonal(
            samples, np.sqrt(rng.chisquare(2 * (n_samples - np.arange(size))))
        )
    return sum_of_products((root @ samples.view(float)).view(complex)) / (2 * n_samples)
