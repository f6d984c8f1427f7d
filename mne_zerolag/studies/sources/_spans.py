"""Signals made of clean spans laid end to end; no measure looks across a join."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.signal


def equal_spans(lengths: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the (n_spans, length) sample indices of the spans of each length."""
    starts = np.cumsum(lengths) - lengths
    for length in np.unique(lengths):
        yield starts[lengths == length, np.newaxis] + np.arange(length)


def analytic_signal(signals: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the Hilbert analytic signal, span by span."""
    analytic = np.empty(signals.shape, dtype=np.result_type(signals, np.complex64))
    for samples in equal_spans(lengths):
        length = samples.shape[1]
        analytic[..., samples] = scipy.signal.hilbert(
            signals[..., samples], scipy.fft.next_fast_len(length)
        )[..., :length]
    return analytic


def remove_means(signals: np.ndarray, lengths: np.ndarray) -> None:
    """Centre each span, in place."""
    for span in np.split(signals, np.cumsum(lengths)[:-1], axis=-1):
        span -= span.mean(axis=-1, keepdims=True)
