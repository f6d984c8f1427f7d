"""Epochs that share samples, and so are no new evidence.

Events cannot tell: resampling leaves them at the old rate, and epochs made from an
array are simply numbered. So the end of each epoch is sought at the start of the next.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.fft

from mne_zerolag.spectral._segments import Segments
from mne_zerolag.utils._logging import warn

_N_CHANNELS = 6
_LAG = 0.025  # s; changes over it are free of each epoch's baseline and trend
# A smaller overlap lies where the tapers are low, and is too short to tell from chance.
_LEAST_OVERLAP = 0.1
_FEWEST_TURNS = 30
# The share of signs that may differ, as after filtering each epoch by itself, and how
# much worse any other shift must fit: a line fits at each of its periods.
_MISMATCH, _LEAD = 0.05, 4.0


def distinct_epochs(segments: Segments) -> np.ndarray:
    """Mark, from the first on, the epochs that share nothing with the last marked."""
    distinct = np.ones(len(segments), dtype=bool)
    lag = max(1, round(_LAG * segments.sfreq))
    if segments.starts is not None or segments.n_times < 4 * lag:
        return distinct
    order = np.argsort(segments.events[:, 0], kind="stable")
    signs = (
        np.sign(np.nan_to_num(epoch[:, lag:] - epoch[:, :-lag]))
        for epoch in _some_channels(segments, order)
    )
    since = 0
    for index, (earlier, later) in zip(order[1:], pairwise(signs), strict=True):
        since += _shift(earlier, later) or segments.n_times
        distinct[index] = since >= segments.n_times
        since *= not distinct[index]
    return distinct


def overlap_message(distinct: np.ndarray) -> str:
    """Say which epochs are used."""
    return (
        f"The epochs overlap, and samples that come twice are no new evidence. Only "
        f"{distinct.sum()} of {len(distinct)} are used, which share none. If that "
        "leaves samples out, give the Raw instead, or shorter epochs."
    )


def without_overlap(segments: Segments) -> Segments:
    """Return the distinct epochs, with a warning if those are not all."""
    if (distinct := distinct_epochs(segments)).all():
        return segments
    warn(overlap_message(distinct))
    return segments.keep(distinct)


def _some_channels(segments: Segments, order: np.ndarray) -> Iterator[np.ndarray]:
    rows = slice(None, None, max(1, len(segments.ch_names) // _N_CHANNELS))
    is_sorted = (np.diff(order) > 0).all()
    for part in [segments] if is_sorted else map(segments.keep, order[:, np.newaxis]):
        for chunk in part.unchecked_chunks():
            yield from chunk[:, rows]


def _shift(earlier: np.ndarray, later: np.ndarray) -> int:
    """Return by how many samples the later (n, n_times) signs are ahead, or 0."""
    size = earlier.shape[1]
    length = scipy.fft.next_fast_len(2 * size, real=True)
    first, second = scipy.fft.rfft([earlier, later], length)
    sums = scipy.fft.irfft((first * second.conj()).sum(axis=0), length)
    # A flat channel, or one of NaN, neither agrees nor differs.
    counts = np.cumsum(np.abs(later).sum(axis=0))[::-1].clip(1)
    n_shifts = int((1 - _LEAST_OVERLAP) * size) + 2
    misses = ((1 - sums[:size] / counts) / 2)[:n_shifts]
    dips = 1 + np.flatnonzero(
        (misses[1:-1] < misses[:-2]) & (misses[1:-1] <= misses[2:])
    )
    if not len(dips):
        return 0
    best = int(dips[misses[dips].argmin()])
    others = misses[[0, *dips[dips != best]]]
    turns = np.count_nonzero(np.diff(later[:, : size - best]))
    is_clear = misses[best] + 1e-6 < min(_MISMATCH, others.min() / _LEAD)
    return best if is_clear and turns >= _FEWEST_TURNS else 0
