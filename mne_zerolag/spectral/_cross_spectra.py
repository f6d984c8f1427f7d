"""Cross-spectra as matrix products, and what is computed from them."""

import numpy as np

from mne_zerolag.spectral._segments import Segments
from mne_zerolag.spectral._tapers import Tapering, check_enough_estimates
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._progress import track
from mne_zerolag.utils._threads import for_each


def cross_spectra(
    segments: Segments, tapering: Tapering, operator: np.ndarray | None = None
) -> np.ndarray:
    """Return the mean (n_freqs, n, n) of ``x_i conj(x_j)``, after any operator."""
    check_enough_estimates(len(segments), tapering.n_tapers)
    n_channels, n_freqs = len(segments.ch_names), len(tapering.freqs)
    require_memory(
        16 * n_freqs * n_channels**2,
        f"cross-spectra of {n_channels} channels at {n_freqs} frequencies",
        "Choose fewer channels, a narrower range or shorter epochs",
    )
    size = n_channels if operator is None else len(operator)
    total = np.zeros((n_freqs, size, size), dtype=complex)
    for data in track(segments.chunks(), "Cross-spectra", segments.n_chunks):
        mixed = data if operator is None else operator @ data
        add_products(total, tapering.transform(mixed))
    total /= len(segments)
    return total


def add_products(total: np.ndarray, coefficients: np.ndarray) -> None:
    """Add ``x_i conj(x_j)``, summed over all axes after the channels', to total."""

    def add(index: int) -> None:
        values = coefficients[index]
        total[index] += sum_of_products(values.reshape(len(values), -1))

    for_each(add, range(len(total)))


def sum_of_products(values: np.ndarray) -> np.ndarray:
    """Return ``values @ values.conj().T``, exactly Hermitian, in half the work."""
    values = np.ascontiguousarray(values)
    parts = values.view(float)
    skew = np.ascontiguousarray(values.imag) @ np.ascontiguousarray(values.real).T
    product = np.empty(skew.shape, dtype=complex)
    product.real = parts @ parts.T
    product.imag = skew - skew.T
    return product


def mix(matrix: np.ndarray, csd: np.ndarray) -> np.ndarray:
    """Return the (..., m, m) cross-spectra of signals mixed by a real matrix."""
    if np.iscomplexobj(csd):
        return mix_folded(matrix, fold(csd))
    mixed = matrix @ csd @ np.swapaxes(matrix, -1, -2)
    return (mixed + np.swapaxes(mixed, -1, -2)) / 2


def fold(csd: np.ndarray) -> np.ndarray:
    """Hold Hermitian matrices in real ones: the symmetric part plus the skew part."""
    return (csd.real + csd.imag) / 2


def mix_folded(
    matrix: np.ndarray, folded: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """Do what ``mix`` does with one real product, and take the parts apart again."""
    both = matrix @ folded @ np.swapaxes(matrix, -1, -2)
    flipped = np.swapaxes(both, -1, -2)
    out = np.empty(both.shape, dtype=complex) if out is None else out
    np.add(both, flipped, out=out.real)
    np.subtract(both, flipped, out=out.imag)
    return out


def powers(csd: np.ndarray) -> np.ndarray:
    """Return the (..., n) diagonal of cross-spectra."""
    return np.diagonal(csd, axis1=-2, axis2=-1).real.copy()


def to_coherency(csd: np.ndarray) -> np.ndarray:
    """Normalise (..., n, n) cross-spectra by their powers."""
    scale = 1 / np.sqrt(powers(csd))
    return csd * (scale[..., :, np.newaxis] * scale[..., np.newaxis, :])
