"""PLI of all pairs beside mne-connectivity, and memory by the number of offsets."""

from functools import partial

import numpy as np
from harness import (
    FMAX,
    FMIN,
    Measurement,
    Row,
    measure,
    peer_connectivity,
    workload,
)

import mne_zerolag as zl

_pli = partial(zl.compute_offset_pli, fmin=FMIN, fmax=FMAX)


def beside_the_peer(n_channels: int, n_epochs: int) -> Row:
    """Time offset 0, and make sure that both give the same numbers."""
    epochs = workload(n_channels, n_epochs)
    values = _pli(epochs, offsets=[0]).get_data()[0]
    ours = measure(partial(_pli, epochs, offsets=[0]), repeats=5)
    theirs = []
    peer = measure(lambda: theirs.append(peer_connectivity(epochs, "pli")), 1, False)
    lower = np.tril_indices(n_channels, -1)
    np.testing.assert_allclose(values[lower], theirs[0][lower], atol=1e-12)
    name = f"PLI, {n_channels} channels, {n_epochs} epochs"
    return Row(name, ours, "mne-connectivity", peer, "40×" if n_channels == 64 else "")


def beyond_the_result(n_offsets: int) -> Row:
    """Measure the memory that is needed besides the result."""
    work = partial(_pli, workload(64, 100), offsets=range(n_offsets))
    whole = measure(work, repeats=1)
    extra = whole.peak_mb - work().get_data().nbytes / 1e6
    name = (
        f"PLI at {n_offsets} offsets, 64 channels, 100 epochs; memory less the result"
    )
    return Row(name, Measurement(whole.seconds, extra))


def run() -> list[Row]:
    """Measure three caps, the densest with fewer epochs for the peer's sake."""
    rows = [beside_the_peer(*size) for size in [(19, 100), (64, 300), (256, 24)]]
    return rows + [beyond_the_result(n_offsets) for n_offsets in (2, 8, 32)]
