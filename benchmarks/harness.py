"""Measuring, and the workload and peers that several benchmarks share."""

import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
import psutil
from mne_connectivity import spectral_connectivity_epochs

import mne_zerolag as zl

SFREQ, FMIN, FMAX = 256.0, 5.0, 100.0
CAPS = {19: "10-20", 64: "biosemi64", 256: "biosemi256"}
_LARGEST_KEPT_BLOCK = 33_000_000


@dataclass(frozen=True)
class Measurement:
    """The best wall time of some work, and the most memory that it allocated."""

    seconds: float
    peak_mb: float | None = None


@dataclass(frozen=True)
class Row:
    """One line of the table: our work beside a peer measured in the same run."""

    workload: str
    ours: Measurement
    peer_name: str = ""
    peer: Measurement | None = None
    target: str = ""


def measure(
    work: Callable[[], object], repeats: int = 3, memory: bool = True
) -> Measurement:
    """Time some work; memory is traced in a run of its own, which also warms up."""
    # Once glibc has freed a block this large it keeps its pages. Until then page faults
    # slow mne-connectivity by half, which would flatter our ratios.
    np.empty(_LARGEST_KEPT_BLOCK, dtype=np.uint8)
    peak = None
    if memory:
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return Measurement(min(times), peak)


@contextmanager
def sampled_peak() -> Iterator[list[float]]:
    """Yield a list that ends up with the peak MB of this process and its children."""
    peak, stop, me = [0.0], threading.Event(), psutil.Process()

    def sample() -> None:
        while not stop.wait(0.2):
            with suppress(psutil.Error):  # a child may end meanwhile
                family = [me, *me.children(recursive=True)]
                peak[0] = max(peak[0], sum(p.memory_info().rss for p in family) / 1e6)

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield peak
    finally:
        stop.set()
        thread.join()


@cache
def workload(n_channels: int = 64, n_epochs: int = 300) -> mne.BaseEpochs:
    """Return simulated epochs of 256 samples."""
    raw, _ = zl.simulate_recording(
        CAPS[n_channels], duration=n_epochs, sfreq=SFREQ, power="uneven", rng=0
    )
    return mne.make_fixed_length_epochs(raw, 1.0, preload=True)


def peer_connectivity(epochs: mne.BaseEpochs, method: str = "cohy") -> np.ndarray:
    """Compute all pairs with mne-connectivity."""
    result = spectral_connectivity_epochs(epochs, method=method, fmin=FMIN, fmax=FMAX)
    return result.get_data("dense")


@cache
def plain_surrogate() -> Measurement:
    """Measure one source shuffle as scripts do it: inverse, permute, forward, peer.

    The forward model and the inverse operator are made beforehand and not timed.
    """
    epochs = workload().copy().set_eeg_reference(projection=True).apply_proj()
    forward = mne.convert_forward_solution(
        zl.make_head_model(epochs.info).to_forward(), force_fixed=True, use_cps=False
    )
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, mne.make_ad_hoc_cov(epochs.info), fixed=True, depth=None
    )
    inverse = mne.minimum_norm.prepare_inverse_operator(inverse, 1, 1 / 9, "eLORETA")
    gain = forward["sol"]["data"].astype(float)

    def one() -> np.ndarray:
        order = np.random.default_rng(0).permutation(gain.shape[1])
        sources = mne.minimum_norm.apply_inverse_epochs(
            epochs, inverse, 1 / 9, "eLORETA", return_generator=True, prepared=True
        )
        data = np.array([gain @ source.data[order] for source in sources])
        return peer_connectivity(mne.EpochsArray(data, epochs.info))

    return measure(one, repeats=1)


def plain_surrogate_seconds() -> float:
    """Return the time of one surrogate by the plain recipe."""
    return plain_surrogate().seconds
