"""Coherency of all pairs, beside mne-connectivity and beside the transforms alone."""

from functools import partial

import numpy as np
import scipy.fft
from harness import FMAX, FMIN, SFREQ, Row, measure, peer_connectivity, workload

import mne_zerolag as zl
from mne_zerolag.spectral._tapers import Tapering


def transforms_alone(data: np.ndarray) -> None:
    """Taper and transform on one core, keeping nothing."""
    windows = Tapering(data.shape[-1], SFREQ, FMIN, FMAX).windows
    for epoch in data:
        scipy.fft.rfft(epoch[:, np.newaxis] * windows)


def run() -> list[Row]:
    """Measure three caps; the densest gets fewer epochs, for the peer's sake."""
    rows = []
    for n_channels, n_epochs in [(19, 300), (64, 300), (256, 30)]:
        epochs = workload(n_channels, n_epochs)
        work = partial(zl.compute_zerolag, epochs, fmin=FMIN, fmax=FMAX)
        ours = measure(work, repeats=7)
        peer = measure(partial(peer_connectivity, epochs), 1, memory=n_channels < 256)
        floor = measure(partial(transforms_alone, epochs.get_data()))
        name = f"Coherency, {n_channels} channels, {n_epochs} epochs"
        target = "60×" if n_channels == 64 else ""
        rows.append(Row(name, ours, "mne-connectivity", peer, target))
        rows.append(Row(name, ours, "tapering and FFT alone, one core", floor))
    return rows
