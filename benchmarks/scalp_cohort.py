"""The scalp paper's workload: 63 subjects with 100 shuffles each, at 4 frequencies."""

import tempfile
import time
from pathlib import Path

from harness import SFREQ, Measurement, Row, plain_surrogate, sampled_peak

import mne_zerolag as zl

N_SUBJECTS = 63


def run() -> list[Row]:
    """Time the cohort from files on disk to its tables, on all cores."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(N_SUBJECTS):
            raw, _ = zl.simulate_recording(
                duration=300, sfreq=SFREQ, power="uneven", rng=number
            )
            raw.save(folder / f"s{number}_raw.fif")
        start = time.perf_counter()
        with sampled_peak() as peak:
            cohort = zl.analyze_scalp_cohort(
                folder,
                folder / "out",
                method="shuffle",
                n_surrogates=100,
                n_jobs=-1,
                rng=0,
            )
            cohort.orientation_index()
        ours = Measurement(time.perf_counter() - start, peak[0])
    name = f"Scalp cohort: {N_SUBJECTS} subjects, 100 shuffles each, checks included"
    peer = Measurement(10 * plain_surrogate().seconds)
    return [Row(name, ours, "10 surrogates, plain recipe", peer, "1×, 2 GB")]
