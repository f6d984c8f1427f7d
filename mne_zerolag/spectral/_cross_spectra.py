"""Cross-spectra as matrix products, and what is computed from them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mne_zerolag.spectral._segments import Segments
from mne_zerolag.spectral._tapers import Tapering, check_enough_estimates
from mne_zerolag.utils._limits import for_each, require_memory
from mne_zerolag.utils._logging import track

_VALUES_AT_ONCE = 2**17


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
    folded = total.real  # so that no second array of this size is needed

    def add(parts: np.ndarray, index: int) -> None:
        folded[index] += folded_products(*parts[index])

    for _, parts in chunk_spectra(segments, tapering, operator):
        for_each(partial(add, parts), range(n_freqs))
    for_each(lambda csd: unfold(csd.real / len(segments), out=csd), list(total))
    return total


def chunk_spectra(
    segments: Segments, tapering: Tapering, operator: np.ndarray | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each chunk as read, and the parts of its spectra after any operator.

    The parts are those of ``Tapering.write_parts``; the next chunk overwrites them.
    """
    size = len(segments.ch_names if operator is None else operator)
    n_epochs = min(segments.chunk_size, len(segments))
    store = np.empty((len(tapering.freqs), 2, n_epochs, tapering.n_tapers, size))
    for data in track(segments.chunks(), "Cross-spectra", segments.n_chunks):
        parts = store[:, :, : len(data)]
        tapering.write_parts(data, operator, parts)
        yield data, parts


def folded_products(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Sum ``x_i conj(x_j)`` over (..., n) real and imaginary parts, folded.

    One symmetric and one plain real product do it, where a complex one costs four.
    """
    real, imaginary = (part.reshape(-1, part.shape[-1]) for part in (real, imaginary))
    both = real + imaginary
    folded = both.T @ both
    folded /= 2
    folded -= real.T @ imaginary
    return folded


def add_products(total: np.ndarray, coefficients: np.ndarray) -> None:
    """Add ``x_i conj(x_j)``, summed over all axes after the channels', to total."""

    def add(index: int) -> None:
        values = coefficients[index]
        total[index] += sum_of_products(values.reshape(len(values), -1))

    for_each(add, range(len(total)))


def sum_of_products(values: np.ndarray) -> np.ndarray:
    """Return ``values @ values.conj().T``, exactly Hermitian."""
    return unfold(folded_products(values.real.copy().T, values.imag.copy().T))


def mix(matrix: np.ndarray, csd: np.ndarray) -> np.ndarray:
    """Return the (..., m, m) cross-spectra of signals mixed by a real matrix."""
    if np.iscomplexobj(csd):
        return mix_folded(matrix, fold(csd))
    mixed = matrix @ csd @ np.swapaxes(matrix, -1, -2)
    return (mixed + np.swapaxes(mixed, -1, -2)) / 2


def fold(csd: np.ndarray) -> np.ndarray:
    """Hold Hermitian matrices in real ones: the symmetric part plus the skew part."""
    return (csd.real + csd.imag) / 2


def unfold(folded: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Undo ``fold``. The result is exactly Hermitian."""
    out = np.empty(folded.shape, dtype=complex) if out is None else out
    out.real, out.imag = np.swapaxes(folded, -1, -2), folded
    out *= 1 - 1j  # the sum of the two, and their difference
    return out


def mix_folded(
    matrix: np.ndarray, folded: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """Do what ``mix`` does with one real product, and take the parts apart again."""
    return unfold(matrix @ folded @ np.swapaxes(matrix, -1, -2), out)


def powers(csd: np.ndarray) -> np.ndarray:
    """Return the (..., n) diagonal of cross-spectra."""
    return np.diagonal(csd, axis1=-2, axis2=-1).real.copy()


def to_coherency(csd: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Normalise (..., n, n) cross-spectra by their powers."""
    out = np.empty_like(csd) if out is None else out
    scale = 1 / np.sqrt(powers(csd))

    def normalise(rows: slice) -> None:
        outer = np.einsum("...i,...j->...ij", scale[rows], scale[rows])
        np.multiply(csd[rows], outer, out=out[rows])

    if csd.ndim == 2 or csd.size <= _VALUES_AT_ONCE:
        normalise(slice(None))
    else:
        step = max(1, _VALUES_AT_ONCE // csd[0].size)
        for_each(normalise, [slice(i, i + step) for i in range(0, len(csd), step)])
    return out
