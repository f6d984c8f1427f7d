"""Advice on reading recordings and saving results."""

import re
from functools import partial as call

import numpy as np

from .advice import ODD, SFREQ, command, following, raw, read, saved, table, unplaced


def bare(name="a.npy", **options):
    np.save("a.npy", raw(4, 2).get_data())
    np.savez("a.npz", first=raw(4, 2).get_data(), second=raw(4, 2).get_data())
    return read(name, **{"sfreq": SFREQ, "ch_names": raw(4).ch_names} | options)


ADVICE = {
    "its sampling rate": lambda: (bare(sfreq=None), {"sfreq": 100}),
    "names of its 4 channels": lambda: (bare(ch_names=None), bare()),
    "there are 2 names": lambda: (bare(ch_names=["C3", "C4"]), bare()),
    "Give each its own name": lambda: (bare(ch_names=["C3"] * 4), bare()),
    "unit must be": lambda: (
        bare(unit="counts"),
        *({"unit": unit} for unit in ("V", "mV", "uV", "nV")),
    ),
    r"holds '(\w+)'.* Name the one": lambda: (
        bare("a.npz"),
        lambda m: {"stream": m[1]},
    ),
    r"Leave out (\w+)\.": lambda: (read(saved(raw()), sfreq=9), lambda m: {m[1]: None}),
    r"from (\S+) on. Name one": lambda: (
        read(saved(raw(), "a_raw.fif") and saved(raw(9), "b_raw.fif") and "*.fif"),
        lambda match: {"path": match[1]},
        call(command, "analyze *.fif --name-pattern {participant}_raw"),
    ),
    "positions of the electrodes are unknown": lambda: (
        read(saved(unplaced(["C3", "Cz", "C4", *(f"X{k}" for k in range(9))]))),
        {"channels": ["C3", "Cz", "C4"]},
        {"electrodes": table([f"X{k}" for k in range(9)])},
        {"montage": "cap.csv"},
    ),
    "or an electrode table, not both": lambda: (
        read(saved(unplaced(ODD)), montage="biosemi32", electrodes=table(ODD)),
        {"montage": None},
    ),
    "'FP1' and 'Fp1' both stand for": lambda: (
        read(saved(unplaced(["FP1", "Fp1", "Cz", "O1", "O2"]))),
        {"bads": "FP1"},
        {"bads": "Fp1"},
    ),
    "'T3' and 't3' both stand for": lambda: (
        read(saved(unplaced(["T3", "t3", "Cz", "O1", "O2"])), montage="biosemi64"),
        {"bads": "T3"},
        {"bads": "t3"},
    ),
    "Choose it with channels='(.*?)'": lambda: (
        read(saved(unplaced([f"{n}_{k}" for k in "12" for n in raw(8).ch_names]))),
        lambda match: {"channels": match[1]},
        {"bads": "*_1"},
    ),
    r"Check the spelling: it has (\w+)": lambda: (
        read(saved(raw()), bads="Fpp1"),
        lambda match: {"bads": match[1]},
    ),
    r"nor one of MNE's: (.*)\.": lambda: (
        read(saved(unplaced(raw().ch_names)), montage="10-20 cap"),
        lambda match: {"montage": re.search(r"\w+_1020", match[1])[0]},
    ),
}


test_following_the_advice_helps = following(ADVICE)
