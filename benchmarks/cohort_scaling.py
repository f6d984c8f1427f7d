"""A cohort on two workers, against one of its recordings on one core.

The recordings are short and have 19 channels. That is the hard case for the ratio,
since it leaves the tests over participants, which run on one core, their largest share.
Give another number of recordings as an argument.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median

import mne
from harness import Measurement, Row, sampled_peak
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

import mne_zerolag as zl

DESIGN = {"name_pattern": "{participant}_{state}", "compare": "state"}


def one_recording(path: Path) -> float:
    """Return the seconds that a worker's whole job takes."""
    start = time.perf_counter()
    with threadpool_limits(1):
        study = zl.analyze_scalp(
            zl.read_recording(path), paper=False, head_rng=0, rng=0
        )
        study.save(path.with_suffix(".h5"))
    return time.perf_counter() - start


def cohort(files: list[Path], out_dir: Path, **design: object) -> Measurement:
    """Measure all tests over participants, from the start of the workers."""
    start = time.perf_counter()
    with sampled_peak() as peak:
        result = zl.analyze_scalp_cohort(
            files, out_dir, n_jobs=2, paper=False, rng=0, **DESIGN | design
        )
        assert result.connectome_comparison is not None and not result.failures
    seconds = time.perf_counter() - start
    get_reusable_executor().shutdown()
    return Measurement(seconds, peak[0])


def run(count: int = 100) -> list[Row]:
    """Time a fifth of the cohort, the whole, and the whole with another design."""
    warnings.simplefilter("ignore", RuntimeWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = [folder / f"p{k // 2}_{'ab'[k % 2]}_raw.fif" for k in range(count)]
        for seed, path in enumerate(files, start=20000):
            raw, _ = zl.simulate_recording("10-20", duration=60, sfreq=128, rng=seed)
            raw.save(path)
        # The first pays for imports and the template, which would flatter the ratio.
        one = Measurement(median([one_recording(path) for path in files[:6]][1:]))
        few = max(4, count // 10 * 2)
        small = cohort(files[:few], folder / "few")
        whole = cohort(files, folder / "all")
        stored = (
            sum(path.stat().st_size for path in (folder / "all").glob("*.h5")) / 1e6
        )
        again = cohort(files, folder / "all", levels=["b", "a"], correction="nbs")
    work = f"{count} recordings on two workers"
    allowed = Measurement(0.65 * count * one.seconds)
    return [
        Row(
            f"{work}: {whole.seconds / one.seconds:.1f} times one",
            whole,
            f"{0.65 * count:g} times one recording on one core",
            allowed,
            "1×",
        ),
        Row(
            work,
            whole,
            f"{few} of them",
            small,
            f"growth within {stored:.0f} MB of results",
        ),
        Row(f"{work}, another design", again, "the first run", whole),
    ]


if __name__ == "__main__":
    from run import line

    mne.set_log_level("error")
    print(*map(line, run(*map(int, sys.argv[1:]))), sep="\n")
