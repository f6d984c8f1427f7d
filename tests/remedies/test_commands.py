"""Advice of the command line."""

from functools import partial as call
from pathlib import Path

from mne_zerolag.commands._main import make_parser
from mne_zerolag.commands._outputs import check_outputs
from mne_zerolag.commands._view import _check

from .advice import (
    following,
    raw,
    saved,
    written,
)


def parsed(line):
    return make_parser().parse_args(line.split())


def viewing(line):
    """Return the viewer's command, up to where it would open a window."""
    saved(raw())
    return call(_check, parsed(f"view {line}"))


def writing(line):
    return call(check_outputs, parsed(f"analyze a_raw.fif {line}"), "a")


ADVICE = {
    "are chosen for a FILE": lambda: (
        viewing("--tmax 9"),
        viewing("a_raw.fif --tmax 9"),
    ),
    "Name a FILE, or add --demo": lambda: (
        viewing("--run"),
        viewing("a_raw.fif --run"),
        viewing("--demo --run"),
    ),
    "need --events. Name some": lambda: (
        viewing("a_raw.fif --window 0 1"),
        viewing("a_raw.fif --window 0 1 --events a"),
    ),
    "Add --overwrite to replace it": lambda: (
        viewing(f"--screenshot {written('a.png', 'mine')}"),
        viewing("--screenshot a.png --overwrite"),
    ),
    "Give a folder with -o": lambda: (
        writing(f"-o {written('mine', 'mine')}"),
        writing("-o out"),
    ),
    "--overwrite on the command line": lambda: (
        writing(f"-o {Path(written('out/report.html', 'mine')).parent}"),
        writing("-o out --overwrite"),
    ),
}

test_following_the_advice_helps = following(ADVICE)
