"""Time and memory against the length of a recording that is read from disk."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import mne
from harness import Measurement, Row, measure, workload

import mne_zerolag as zl

# The process reports its own peak, since Linux counts a parent's towards getrusage.
ANALYZE = """
import re, sys
from pathlib import Path
from mne_zerolag.commands._main import main
assert main(sys.argv[1:]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def write_raw(folder: str, n_channels: int, minutes: int) -> Path:
    """Save a recording that repeats three simulated minutes."""
    epochs = workload(n_channels, 180)
    path = Path(folder) / f"cap{n_channels}-{minutes}_raw.fif"
    data = epochs.get_data().swapaxes(0, 1).reshape(n_channels, -1)
    piece = mne.io.RawArray(data, epochs.info)
    mne.concatenate_raws([piece.copy() for _ in range(minutes // 3)]).save(path)
    return path


def analyze(path: Path) -> Measurement:
    """Run the whole command, report included, and take its peak resident memory."""
    arguments = ["analyze", str(path), "-o", str(path.with_suffix("")), "--quiet"]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", ANALYZE, *arguments],
        check=True,
        capture_output=True,
        text=True,
    )
    seconds = time.perf_counter() - start
    return Measurement(seconds, int(done.stdout.split()[-1]) * 1.024e-3)


def run() -> list[Row]:
    """Compare 3 with 30 minutes, and run the command on short and long recordings."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [write_raw(folder, 64, minutes) for minutes in (3, 30)]
        short, long = (
            measure(partial(zl.compute_zerolag, zl.read_recording(path)))
            for path in paths
        )
        name = "Coherency from disk, 64 channels, 30 min"
        rows = [Row(name, long, "the same for 3 min", short, "0.1×, equal memory")]
        if sys.platform == "linux":
            rows.append(Row("`analyze`, 64 channels, 3 min", analyze(paths[0])))
            dense = analyze(write_raw(folder, 256, 30))
            rows.append(Row("`analyze`, 256 channels, 30 min", dense, target="2 GB"))
    return rows
