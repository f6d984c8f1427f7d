"""Run the speed benchmarks, all or those named, and print one Markdown table."""

import sys
from importlib import import_module

import mne
from harness import Measurement, Row

BENCHMARKS = (
    "coherency",
    "pli",
    "surrogates",
    "scalp_cohort",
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


def main() -> None:
    """Print each benchmark's rows as they come."""
    mne.set_log_level("error")
    print("| Work | Time, memory | Peer | Its time, memory | Ratio | Target |")
    print("|---|---|---|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        for row in import_module(name).run():
            print(line(row), flush=True)


if __name__ == "__main__":
    main()
