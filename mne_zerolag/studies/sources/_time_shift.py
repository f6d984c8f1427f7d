"""The time-shift surrogate, streamed so that the sources are never held whole."""

from collections.abc import Iterator

import numpy as np

from mne_zerolag.utils._limits import for_each
from mne_zerolag.utils._logging import track

_SOURCES_IN_BLOCK = 128
_BATCH_BYTES = 2**27
# Above this many rows a matrix product outruns the compiled loop.
_MOST_ROWS_FOR_LOOP = 24


def draw_shifts(n_sources: int, n_times: int, rng: np.random.Generator) -> np.ndarray:
    """Return circular shifts: all distinct, or as evenly repeated as can be."""
    shifts = rng.choice(n_times, min(n_sources, n_times), replace=False) + 1
    return rng.permutation(np.resize(shifts, n_sources))


def shifted_signals(
    data: np.ndarray, kernel: np.ndarray, mixing: np.ndarray, shifts: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield ``mixing @ roll(kernel @ data)`` for each row of ``shifts``.

    ``mixing`` is the leadfield for surrogate EEG, or region filters times the
    leadfield for surrogate region signals.
    """
    scales = [np.abs(values).max() for values in (data, kernel, mixing)]
    # Unit scale keeps single precision clear of underflow.
    data, kernel, mixing = (
        np.divide(values, scale, dtype=np.float32)
        for values, scale in zip((data, kernel, mixing), scales, strict=True)
    )
    size = max(1, _BATCH_BYTES // (4 * len(mixing) * data.shape[1]))
    for first in range(0, len(shifts), size):
        for signals in _batch(data, kernel, mixing, shifts[first : first + size]):
            yield signals * np.prod(scales, dtype=float)


def _batch(
    data: np.ndarray, kernel: np.ndarray, mixing: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """Estimate each block of sources once, and add it to every surrogate."""
    from mne_zerolag.studies.sources._shift_kernel import TILE, add_shifted

    n_times = data.shape[1]
    padding = -len(kernel) % _SOURCES_IN_BLOCK
    kernel = np.pad(kernel, ((0, padding), (0, 0)))
    mixing, shifts = (np.pad(a, ((0, 0), (0, padding))) for a in (mixing, shifts))
    data = np.pad(data, ((0, 0), (0, TILE)), mode="wrap")
    out = np.zeros((len(shifts), len(mixing), n_times), np.float32)
    sources = np.empty((_SOURCES_IN_BLOCK, data.shape[1]), np.float32)

    def add_to(k: int) -> None:
        add_shifted(out[k], weights, sources, steps[k])

    for first in track(range(0, len(kernel), _SOURCES_IN_BLOCK), "Time shifts"):
        block = slice(first, first + _SOURCES_IN_BLOCK)
        np.matmul(kernel[block], data, out=sources)
        weights, steps = mixing[:, block].copy(), shifts[:, block].copy()
        if len(mixing) <= _MOST_ROWS_FOR_LOOP:
            for_each(add_to, range(len(out)))
            continue
        for total, own in zip(out, steps, strict=True):
            total += weights @ _rolled(sources[:, :n_times], own)
    return out


def _rolled(sources: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    rolled = np.empty(sources.shape, sources.dtype)
    for row, source, shift in zip(rolled, sources, shifts, strict=True):
        cut = len(source) - shift
        row[:shift], row[shift:] = source[cut:], source[:cut]
    return rolled
