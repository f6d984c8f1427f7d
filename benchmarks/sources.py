"""The source study at the paper's size, and its time shift beside whole arrays."""

import time
import tracemalloc
from dataclasses import replace

import mne
import numpy as np
from harness import Measurement, Row, measure

import mne_zerolag as zl
from mne_zerolag.head._source_regions import region_filters
from mne_zerolag.preparation._bad_channels import cheek_and_neck
from mne_zerolag.simulation._caps import cap_info
from mne_zerolag.studies.sources._leakage import shifted_regions
from mne_zerolag.studies.sources._signals import extract_signals

N_SOURCES, SECONDS, SFREQ = 5004, 300, 125.0
N_SHIFTS = 100
SIZE = "204 channels, 5,004 sources, 5 min at 125 Hz, 7 regions"


def paper_sized() -> tuple[mne.io.RawArray, zl.SourceModel]:
    """Return a recording, and the grid with a few points repeated to make 5,004."""
    info = cap_info("GSN-HydroCel-256")
    info["bads"] = cheek_and_neck(info.ch_names)
    raw, _ = zl.simulate_recording(info, duration=SECONDS, sfreq=SFREQ, rng=0)
    model = zl.make_source_model(raw.info)
    rows = np.arange(N_SOURCES) % len(model.kernel)
    by_source = "kernel moment_scale source_positions source_orientations source_mni"
    return raw, replace(
        model,
        leadfield=model.leadfield[:, rows],
        vertices=[np.arange(N_SOURCES)],
        **{name: getattr(model, name)[rows] for name in by_source.split()},
    )


def time_shift(raw: mne.io.RawArray, model: zl.SourceModel) -> Row:
    """Compare surrogate region signals. The peer's first inverse is not timed."""
    signals = extract_signals(raw, model.info, 1.0, 40.0)
    members = zl.make_regions(model).members
    filters, _ = region_filters(model.kernel, members, signals.covariance())
    weights = filters @ np.linalg.pinv(model.kernel)
    sources = model.kernel @ signals.data

    def whole_arrays() -> np.ndarray:
        rng = np.random.default_rng(0)
        shifts = rng.permutation(rng.choice(sources.shape[1], N_SOURCES, False) + 1)
        rolled = np.empty_like(sources)
        for row, shift in enumerate(shifts):
            rolled[row] = np.roll(sources[row], shift)
        return weights @ (model.kernel @ signals.band_pass(model.leadfield @ rolled))

    def streamed(count: int) -> list[np.ndarray]:
        return list(shifted_regions(signals, model, filters, count, 0))

    expected = whole_arrays()
    np.testing.assert_allclose(streamed(1)[0], expected, atol=1e-4 * expected.std())
    total = measure(lambda: streamed(N_SHIFTS), 1, memory=False)
    return Row(
        f"One of {N_SHIFTS} time shifts, set-up included: {SIZE}",
        Measurement(total.seconds / N_SHIFTS),
        "whole arrays",
        measure(whole_arrays, 1, memory=False),
        "40×",
    )


def whole_study(raw: mne.io.RawArray, model: zl.SourceModel) -> Row:
    """Run the default study once, tracing its memory on top of its inputs'."""
    inputs = 8 * len(raw.ch_names) * raw.n_times + 2 * model.kernel.nbytes
    tracemalloc.start()
    start = time.perf_counter()
    zl.analyze_sources(raw, model=model, rng=0)
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ours = Measurement(seconds, (peak + inputs) / 1e6)
    return Row(f"Default source study: {SIZE}", ours, target="2,000 MB")


def run() -> list[Row]:
    """Measure a surrogate and the whole study."""
    raw, model = paper_sized()
    return [time_shift(raw, model), whole_study(raw, model)]
