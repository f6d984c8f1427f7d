"""Run the speed benchmarks, all or those named, and print one Markdown table."""

import subprocess
import sys
from importlib import import_module

import mne
from harness import Measurement, Row

BENCHMARKS = (
    "coherency",
    "pli",
    "surrogates",
    "couplings",
    "connectome",
    "scalp_cohort",
    "cohort_scaling",
    "sources",
    "viewer",
    "scaling",
)


def describe(measurement: Measurement | None) -> str:
    """Write a time and, if it was measured, the peak memory."""
    if measurement is None:
        return ""
    seconds = measurement.seconds
    text = f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
    peak = measurement.peak_mb
    return text if peak is None else f"{text}, {peak:,.0f} MB"


def line(row: Row) -> str:
    """Write one row; the ratio is the peer's time over ours."""
    ratio = ""
    if row.peer is not None:
        factor = row.peer.seconds / row.ours.seconds
        ratio = f"{factor:,.0f}×" if factor >= 10 else f"{factor:.2g}×"
    cells = [row.workload, describe(row.ours), row.peer_name, describe(row.peer)]
    return f"| {' | '.join([*cells, ratio, row.target])} |"


def print_rows(name: str) -> None:
    """Run one benchmark in this process."""
    mne.set_log_level("error")
    for row in import_module(name).run():
        print(line(row), flush=True)


def main(arguments: list[str]) -> None:
    """Give each benchmark a process, so that none counts the memory of another."""
    if arguments[:1] == ["--rows"]:
        print_rows(arguments[1])
        return
    print("| Work | Time, memory | Peer | Its time, memory | Ratio | Target |")
    print("|---|---|---|---|---|---|", flush=True)
    for name in arguments or BENCHMARKS:
        subprocess.run([sys.executable, __file__, "--rows", name], check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
