"""Surrogates and the default test, beside one surrogate by the plain recipe."""

from functools import partial

from harness import (
    FMAX,
    FMIN,
    Measurement,
    Row,
    measure,
    peer_connectivity,
    plain_surrogate,
    workload,
)

import mne_zerolag as zl
from mne_zerolag.spectral._cross_spectra import to_coherency
from mne_zerolag.surrogates._registry import fit_null

N_SHUFFLES = 100
PEER = "one surrogate, plain recipe"


def run() -> list[Row]:
    """Measure shuffles at every frequency, as the peer gives them, and whole tests."""
    epochs, peer = workload(), plain_surrogate()
    bands = {f"{freq} Hz": (freq, freq) for freq in range(int(FMIN), int(FMAX) + 1)}

    def shuffles() -> None:
        null = fit_null(epochs, method="shuffle", bands=bands)
        for draws in null.draw_spectra(N_SHUFFLES, seed=0):
            to_coherency(draws.spectra)

    total = measure(shuffles)
    each = Measurement(total.seconds / N_SHUFFLES, total.peak_mb)
    name = f"One of {N_SHUFFLES} shuffle surrogates, 96 frequencies, set-up included"
    rows = [Row(name, each, PEER, peer, "2,000×")]
    for n_channels in (19, 64, 256):
        test = measure(partial(zl.surrogate_test, workload(n_channels), rng=0), 1)
        name = f"Default test (4 bands, 199 surrogates), {n_channels} channels"
        beside = (PEER, peer, "1×") if n_channels == 64 else ()
        rows.append(Row(name, test, *beside))
    advised = partial(zl.surrogate_test, epochs, n_surrogates=1999, rng=0)
    coherency = measure(partial(peer_connectivity, epochs), 1, memory=False)
    name = "The test with 1,999 surrogates, 64 channels"
    test = measure(advised, 1, memory=False)
    return [*rows, Row(name, test, "mne-connectivity's coherency", coherency, "0.5×")]
