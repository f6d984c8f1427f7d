"""Advice of the intracranial study."""

import shutil
from dataclasses import replace
from functools import partial as call
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.studies.intracranial import _analyze

from .advice import (
    SFREQ,
    fault,
    following,
    later,
    saved,
    unplaced,
    with_memory,
    written,
)


@pytest.fixture(autouse=True)
def _no_details(monkeypatch):
    """They take half the time, and serve only the figures."""
    monkeypatch.setattr(_analyze, "_details", lambda *_: {})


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


def study(inst=None, **options):
    return call(
        zl.analyze_ieeg,
        **{"inst": inst or implant(), "electrodes": contacts(), "rng": 0} | options,
    )


def dataset(*patients):
    """Write iEEG-BIDS, with two tasks for each patient."""
    for k, inst in enumerate(patients or [implant(), implant(change=np.fliplr)]):
        for task in ("rest", "sleep"):
            saved(inst, f"bids/sub-{k}/ieeg/sub-{k}_task-{task}_ieeg.fif")
        contacts().to_csv(
            f"bids/sub-{k}/ieeg/sub-{k}_electrodes.tsv", sep="\t", index=False
        )
    return "bids"


def reading(**options):
    return call(zl.read_ieeg, **{"path": dataset()} | options)


def patients(*each, **options):
    return study(zl.read_ieeg(dataset(*each), state="rest"), electrodes=None, **options)


def bipolar(change=None):
    return implant(
        change=change, names="LA1-LA2 LA2-LA3 LA1-LA3 RA1-RA2 RA2-RA3 RA1-RA3"
    )


def hum(data):
    return data + 3e-5 * np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / SFREQ)


ONE = "bids/sub-0/ieeg/sub-0_task-rest_ieeg.fif"
TABLE = "bids/sub-0/ieeg/sub-0_electrodes.tsv"


def atlas(
    table="A1 A2",
    header="Channel name,Electrode type,Patient,Hemisphere,Region,x,y,z",
    files=("1",),
):
    """Return a reading of a folder laid out as the MNI Open iEEG Atlas."""

    def lay_out():
        shutil.rmtree("atlas", ignore_errors=True)
        rows = [
            f"'{name}','D',1,'L',1,-50,{k},0" for k, name in enumerate(table.split())
        ]
        written("atlas/Information/ChannelInformation.csv", "\n".join([header, *rows]))
        written(
            "atlas/Information/RegionInformation.csv",
            "Region #,Region name,Lobe\n1,'One',Frontal",
        )
        Path("atlas/Wakefulness_AllRegions").mkdir()
        for name in files:
            unplaced(["A1W", "A2W"]).export(
                f"atlas/Wakefulness_AllRegions/{name}_W.edf"
            )

    return later(call(zl.read_ieeg, "atlas"), lay_out)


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


ADVICE |= {  # reading
    "Read a file or folder with read_ieeg": lambda: (
        study(dataset(), electrodes=None),
        {"inst": zl.read_ieeg(ONE)},
    ),
    "pass the table to read_ieeg": lambda: (
        study(zl.read_ieeg(dataset() and ONE)),
        {"electrodes": None},
        {"electrodes": None, "inst": zl.read_ieeg(ONE, electrodes=TABLE)},
    ),
    "Give each its own": lambda: (
        study([one := zl.read_ieeg(dataset() and ONE)[0], one], electrodes=None),
        {"inst": [one, replace(one, state="later")]},
    ),
    "One file has one state": lambda: (
        reading(path=ONE, state=["a", "b"]),
        {"state": "a"},
    ),
    r"the first has '?(\w+)": lambda: (
        reading(bads="LB1"),
        lambda match: {"bads": match[1]},
    ),
    "Name such a folder, or one recording": lambda: (
        reading(path="."),
        {"path": "bids"},
        {"path": ONE},
    ),
    r"no recording of the task nap. Choose from: (\w+)": lambda: (
        reading(state="nap"),
        lambda match: {"state": match[1]},
    ),
    "name one patient's folder": lambda: (
        reading(electrodes=TABLE),
        {"electrodes": None},
        {"path": "bids/sub-0"},
    ),
    "Give a table with the same names": lambda: (
        study(electrodes=contacts("a b c d e f")),
        study(),
    ),
    "Keep one row each": lambda: (
        study(electrodes=contacts().iloc[[0, *range(6)]]),
        study(),
    ),
    "For region labels and MNI coordinates, give an electrode table": lambda: (
        study(zl.read_recording(dataset() and ONE), electrodes=None),
        {"electrodes": contacts()},
    ),
}
ADVICE |= {  # the study
    "bipolar already.* as they are": lambda: (
        study(implant(names="LA1-LA2 LA2-LA3 LA1-LA3 RA1 RA2 RA3"), bipolar=True),
        {"bipolar": False},
        {
            "inst": implant(
                names="LA1-LA2 LA2-LA3 LA1-LA3 RA1 RA2 RA3",
                bads=["LA1-LA2", "LA2-LA3", "LA1-LA3"],
            )
        },
    ),
    "bipolar already, so look for interference": lambda: (
        study(bipolar(SHARED)),
        study(bipolar()),
    ),
    "not known to be bipolar.* Confirm a result with": lambda: (
        patients(implant(), bipolar(np.fliplr)),
        {"bipolar": True},
    ),
    "The bipolar montage would need.* Crop": lambda: (
        call(
            with_memory,
            5e-4,
            study(implant(change=lambda data: np.tile(data, 3)), bipolar=True),
        ),
        {"inst": implant()},
    ),
    "a recording is listed twice": lambda: (
        patients(*[implant(change=lambda data: np.tile(data, 2))] * 2),
        lambda _: patients(),
    ),
    "keep fmax .* at (\\d+) Hz or below": lambda: (
        study(implant(change=hum), fmax=55, mend=False),
        {"inst": implant(change=hum).notch_filter(50, picks="all")},
        lambda match: {"fmax": int(match[1])},
    ),
    "Correct the labels or the sign of x": lambda: (
        study(electrodes=(wrong := contacts().assign(hemisphere=list("RRRLLL")))),
        {"electrodes": wrong.assign(hemisphere=list("LLLRRR"))},
        {"electrodes": wrong.assign(x=-wrong.x)},
    ),
    "that they are not voxels": lambda: (
        study(electrodes=contacts().assign(x=1000 * contacts().x + 128, y=128, z=148)),
        study(),
    ),
    "with the columns hemisphere and region": lambda: (
        study(electrodes=(aside := contacts().assign(x=contacts().x + 0.055))),
        study(),
        {"electrodes": aside.assign(hemisphere=list("LLLRRR"), region="insula")},
    ),
}

ADVICE |= {  # the atlas
    "Use the atlas's table": lambda: (atlas(header="a,b,c,d,e,f,g,h"), atlas()),
    "Keep one file for each region": lambda: (atlas(files=("1", "copy")), atlas()),
    "the table and the signals of one release": lambda: (atlas("A1 B2"), atlas()),
    "The atlas has its own tables": lambda: (
        atlas()() and call(zl.read_ieeg, "atlas", sfreq=200),
        {"sfreq": None},
    ),
}

test_following_the_advice_helps = following(ADVICE)
