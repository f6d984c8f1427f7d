"""``mne-zerolag demo``."""

import argparse

from mne_zerolag.commands import _options

HELP = "Analyse a simulated recording with a zero-lag pair and a lagged one."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    _options.add_output(parser, default="zerolag-demo")


def run(args: argparse.Namespace) -> int:
    """Simulate, analyse, and write the report."""
    from mne_zerolag.commands._outputs import check_outputs, write_study
    from mne_zerolag.simulation._conditions import demo_recording
    from mne_zerolag.studies.scalp._analyze import analyze_scalp

    fname = check_outputs(args, "simulated")
    raw, truth = demo_recording(lagged=True)
    study = analyze_scalp(raw, subject="simulated", rng=0)
    study.planted = truth.couplings
    write_study(study, fname, args)
    return 0
