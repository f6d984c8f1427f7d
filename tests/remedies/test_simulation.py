"""Advice on simulations and calibration."""

from functools import partial as call

import numpy as np

import mne_zerolag as zl
from mne_zerolag.commands._calibrate import _cap
from mne_zerolag.commands._main import make_parser

from .advice import (
    ODD,
    QUICK,
    following,
    raw,
    saved,
    small_forward,
    table,
    unplaced,
    with_memory,
)


def simulated(head=None, **options):
    """Return a simulation that takes the options of its one coupling as its own."""

    def simulate(duration=2, sfreq=64, eyes=0, true_head=head, **coupling):
        return zl.simulate_recording(
            raw().info if true_head is None else None,
            duration=duration,
            sfreq=sfreq,
            eyes=eyes,
            true_head=true_head,
            couplings=[zl.Coupling(**coupling)],
            rng=0,
        )

    return call(simulate, **options)


def own_head():
    return zl.make_head_model(raw().info, small_forward())


def calibrated(**options):
    given = {"inst": raw(8).info, "recording_duration": 6, "n_recordings": 2}
    given |= {"methods": ["shift"], "conditions": ["even"]} | QUICK
    return call(zl.calibrate, **given | options)


def leadfield(name, names=None):
    maps = zl.make_head_model(raw().info).leadfield[:, ::100]
    np.savez(name, ch_names=names or raw().ch_names, leadfield=maps)
    return name


def true_head(name, **options):
    return calibrated(
        **{"inst": raw().info, "true_head": name, "conditions": ["own_head"]} | options
    )


def calibrating(line):
    return call(_cap, make_parser().parse_args(f"calibrate {line} -o out".split()))


ADVICE = {  # simulations
    "Move them further apart": lambda: (
        simulated(sources=[(0.04, 0, 0.05)] * 2),
        {"sources": [(0.04, 0, 0.05), (0.04, -0.03, 0.05)]},
    ),
    "Give source numbers": lambda: (
        simulated(own_head(), sources=[(0.04, 0, 0.05), (-0.04, 0, 0.05)]),
        {"sources": [0, 1]},
    ),
    "Give MNI coordinates in metres": lambda: (
        simulated(sources=[(40, 0, 50), (-40, 0, 50)]),
        {"sources": [(0.04, 0, 0.05), (-0.04, 0, 0.05)]},
    ),
    "Change its band, or raise sfreq or duration": lambda: (
        simulated(band=(30, 40)),
        {"band": (20, 30)},
        {"sfreq": 128},
    ),
    "Change episode_duration or duration": lambda: (
        simulated(episode_duration=1),
        {"episode_duration": 0.2},
        {"duration": 6},
    ),
    "is too short. Raise duration": lambda: (simulated(duration=0.01), {"duration": 1}),
    "Lower duration or sfreq": lambda: (
        call(with_memory, 1e-3, simulated(), duration=200),
        {"duration": 2},
    ),
}
ADVICE |= {  # calibration
    "Give one as inst": lambda: (calibrated(n_planted=1), {"inst": raw(seconds=8)}),
    r"Ask for at least (\d+)": lambda: (
        calibrated(n_surrogates=5, alpha=0.1),
        lambda match: {"n_surrogates": int(match[1])},
    ),
    "or set n_planted to 0": lambda: (
        call(with_memory, 2.5e-3, calibrated(inst=raw(), n_planted=1)),
        {"n_planted": 0},
    ),
    "need true_head": lambda: (true_head(None), {"true_head": small_forward()}),
    "Save one with numpy.savez": lambda: (
        true_head(np.savez("a.npz", gain=np.eye(3)) or "a.npz"),
        {"true_head": leadfield("b.npz")},
    ),
    "Name them as the recording does": lambda: (
        true_head(leadfield("a.npz", ODD)),
        {"true_head": leadfield("b.npz")},
    ),
    "in the order of the leadfield's rows": lambda: (
        true_head(leadfield("a.npz", sorted(raw().ch_names))),
        {"true_head": leadfield("b.npz")},
    ),
    "Give the info of a recording that has them": lambda: (
        true_head(leadfield("a.npz", ODD), inst=None),
        {
            "inst": raw()
            .rename_channels(dict(zip(raw().ch_names, ODD, strict=True)))
            .info
        },
    ),
    "matches several files. Give one": lambda: (
        calibrating(saved(raw(), "b_raw.fif") and saved(raw()) and "*.fif"),
        calibrating("a_raw.fif"),
    ),
    "Give FILE, or leave them out": lambda: (
        calibrating("--tmax 9"),
        calibrating(f"{saved(raw())} --tmax 9"),
        calibrating(""),
    ),
    "Give FILE, or name a built-in montage": lambda: (
        calibrating(f"--electrodes {table(ODD)}"),
        calibrating(f"{saved(unplaced(ODD))} --electrodes cap.csv"),
        calibrating("--montage biosemi16"),
    ),
}

test_following_the_advice_helps = following(ADVICE)
