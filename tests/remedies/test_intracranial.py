"""Advice of the intracranial study."""

from functools import partial as call

import mne
import numpy as np
import pandas as pd

import mne_zerolag as zl

from .advice import SFREQ, fault, following


def implant(kind="seeg", bads=(), change=None, names="LA1 LA2 LA3 RA1 RA2 RA3"):
    data = np.random.default_rng(0).normal(0, 3e-5, (6, 12 * SFREQ))
    info = mne.create_info(names.split(), SFREQ, kind)
    info["bads"] = list(bads)
    return mne.io.RawArray(change(data) if change else data, info)


def contacts(names="LA1 LA2 LA3 RA1 RA2 RA3"):
    x = [-0.05, -0.045, -0.04, 0.05, 0.045, 0.04]
    return pd.DataFrame({"name": names.split(), "x": x, "y": 0.0, "z": 0.02})


def checked_implant(**options):
    for one in zl.analyze_ieeg(electrodes=contacts(), rng=0, **options).findings:
        if one.severity == "warning":
            raise ValueError(one.message)


SHARED = fault(np.s_[:], lambda data: data + 5 * data[0, ::-1])

ADVICE = {
    "For intracranial data use": lambda: (
        call(zl.analyze_scalp, implant()),
        call(checked_implant, inst=implant()),
    ),
    "No channel has the type seeg": lambda: (
        call(zl.analyze_ieeg, implant("eeg"), rng=0),
        {"electrodes": contacts()},
    ),
    "Mark one of each as bad": lambda: (
        call(checked_implant, inst=implant(change=fault(0, lambda data: data[4]))),
        {"inst": implant(change=fault(0, lambda data: data[4]), bads=["LA1"])},
    ),
    "sum to zero.* Use a bipolar montage": lambda: (
        call(checked_implant, inst=implant(change=lambda data: data - data.mean(0))),
        {"bipolar": True},
    ),
    "share a zero-lag signal.* Use a bipolar montage": lambda: (
        call(checked_implant, inst=implant(change=SHARED)),
        {"bipolar": True},
    ),
    "Use bias='exact'": lambda: (
        call(checked_implant, inst=implant(), bias="patients"),
        {"bias": "exact"},
    ),
    "both stand for the contact": lambda: (
        call(checked_implant, inst=implant(names="La1 la01 LA3 RA1 RA2 RA3")),
        {"inst": implant(names="La1 la01 LA3 RA1 RA2 RA3", bads=["La1"])},
        {"inst": implant(names="La1 la01 LA3 RA1 RA2 RA3", bads=["la01"])},
    ),
}


test_following_the_advice_helps = following(ADVICE)
