"""Whatever a message or a help text tells the user to use must exist, and help."""

import ast
import configparser
import inspect
import io
import pkgutil
import re
import warnings
from contextlib import redirect_stderr
from functools import cache
from functools import partial as call
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.commands._main import main, make_parser

ROOT = Path(__file__).parents[2]
FILES = [*(ROOT / "mne_zerolag").rglob("*.py"), *(ROOT / "gui").rglob("*.py")]


@pytest.fixture(scope="module")
def sentences():
    """All text of several words in the source but docstrings, with its file."""
    found = []
    for file in FILES:
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        found += [
            (node.value, file.name)
            for node in nodes
            if isinstance(node, ast.Constant)
            and node not in docstrings
            and isinstance(node.value, str)
            and node.value.count(" ") >= 2
        ]
    return found


def named(sentences, pattern):
    names = {one: file for text, file in sentences for one in re.findall(pattern, text)}
    assert names
    return names


def unknown(names, exists):
    return {name: file for name, file in names.items() if not exists(name)}


def test_flags_commands_and_extras(sentences):
    commands = make_parser()._subparsers._group_actions[0].choices
    flags = {flag for one in commands.values() for flag in one._option_string_actions}
    assert not unknown(named(sentences, r"(?<![\w-])--[a-z][\w-]+"), flags.__contains__)
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    extras = setup["options.extras_require"]
    assert not unknown(named(sentences, r"mne-zerolag\[(\w+)\]"), extras.__contains__)


def test_functions_of_mne_and_our_own(sentences):
    def resolves(name):
        try:
            return pkgutil.resolve_name(re.sub("^zl", "mne_zerolag", name))
        except (AttributeError, ImportError):
            return False

    assert not unknown(named(sentences, r"(?<![\w./-])(?:mne|zl)(?:\.\w+)+"), resolves)
    ours = "|".join(sorted({name.split("_")[0] for name in zl.__all__ if "_" in name}))
    public = [getattr(zl, name) for name in zl.__all__]
    known = {*zl.__all__, *(name for one in public for name in dir(one))}
    known |= {
        name
        for one in public
        if callable(one)
        for name in inspect.signature(one).parameters
    }
    pattern = rf"(?<![\w./-])(?:{ours})_[a-z_]+\b(?![./])"
    assert not unknown(named(sentences, pattern), known.__contains__)


# Each row of ADVICE is a message, a call that draws it, and every remedy that it names:
# another call, keywords to change, or a function of the message's match that gives one.
SFREQ = 128
ALPHA = {"alpha": (8, 13)}
QUICK = {"bands": ALPHA, "n_surrogates": 19, "rng": 0}
ADVICE = {}


@cache
def _simulated():
    raw = zl.simulate_recording("10-20", duration=24, sfreq=SFREQ, rng=0)[0]
    return raw.set_annotations(mne.Annotations(np.arange(24), 0, ["a", "b"] * 12))


def raw(n=19, seconds=24, bads=(), marks=None, change=None):
    made = _simulated().copy().pick(range(n)).crop(0, seconds - 1 / SFREQ)
    made.info["bads"] = [made.ch_names[row] for row in bads]
    if change:
        made.apply_function(change, channel_wise=False)
    return made.set_annotations(mne.Annotations(*marks)) if marks else made


def epochs(duration=1.0, **options):
    return mne.make_fixed_length_epochs(raw(**options), duration, preload=True)


def fault(where, value):
    def change(data):
        data[where] = value(data) if callable(value) else value
        return data

    return change


def mended(inst):
    return zl.mend_recording(inst)[0]


def saved(inst, name="a_raw.fif"):
    Path(name).parent.mkdir(exist_ok=True)
    inst.save(name, overwrite=True)
    return name


def unplaced(names):
    data = raw(len(names)).get_data()
    return mne.io.RawArray(data, mne.create_info(list(names), SFREQ, "eeg"))


def table(names, name="cap.csv"):
    xyz = [ch["loc"][:3] for ch in raw(len(names)).info["chs"]]
    pd.DataFrame(xyz, names, list("xyz")).to_csv(name, index_label="name")
    return name


def implant(kind="seeg", bads=(), change=None, names="LA1 LA2 LA3 RA1 RA2 RA3"):
    data = np.random.default_rng(0).normal(0, 3e-5, (6, 12 * SFREQ))
    info = mne.create_info(names.split(), SFREQ, kind)
    info["bads"] = list(bads)
    return mne.io.RawArray(change(data) if change else data, info)


def contacts(names="LA1 LA2 LA3 RA1 RA2 RA3"):
    x = [-0.05, -0.045, -0.04, 0.05, 0.045, 0.04]
    return pd.DataFrame({"name": names.split(), "x": x, "y": 0.0, "z": 0.02})


def checked(inst):
    """Take a warning of the checks for a refusal."""
    for one in zl.check_recording(inst):
        if one.severity == "warning" or one.check == "annotations":
            raise ValueError(one.message)


def checked_implant(**options):
    for one in zl.analyze_ieeg(electrodes=contacts(), rng=0, **options).findings:
        if one.severity == "warning":
            raise ValueError(one.message)


def command(line):
    """Run a command up to the point where it would analyse."""
    with redirect_stderr(io.StringIO()) as said:
        if main([*line.split(), "-o", "out", "--dry-run"]):
            raise ValueError(said.getvalue())


def with_memory(gigabytes, function, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MNE_ZEROLAG_MAX_MEMORY_GB", str(gigabytes))
        function(**options)


def spectrum(**options):
    return call(zl.compute_zerolag, **{"inst": raw(6, 6)} | options)


def pli(**options):
    return call(zl.compute_offset_pli, **{"inst": raw(3, 6)} | options)


def null(**options):
    return call(zl.surrogate_test, **{"inst": raw()} | QUICK | options)


def prepared(**options):
    return call(zl.prepare, **{"inst": raw(), "bands": ALPHA, "rng": 0} | options)


def compared(conditions=("a", "b"), **options):
    options = {"inst": raw(6), "conditions": conditions} | QUICK | options
    return call(zl.compare_conditions, **options)


def read(path, **options):
    return call(zl.read_recording, path=path, **options)


def bare(name="a.npy", **options):
    np.save("a.npy", raw(4, 2).get_data())
    np.savez("a.npz", first=raw(4, 2).get_data(), second=raw(4, 2).get_data())
    return read(name, **{"sfreq": SFREQ, "ch_names": raw(4).ch_names} | options)


ODD = [f"site{k}" for k in range(19)]
FLAT, NAN = fault(2, 0), fault(np.s_[2, 300:310], np.nan)
BRIDGE = fault(2, lambda data: data[3] + 1e-3 * data[0, ::-1])
PADDING = fault(np.s_[:, 300:340], 0)
MAINS = fault(np.s_[:], lambda d: d + 3e-4 * np.outer(range(len(d)), WAVE) / len(d))
WAVE = np.sin(2 * np.pi * 50.2 * np.arange(24 * SFREQ) / SFREQ)
SHARED = fault(np.s_[:], lambda data: data + 5 * data[0, ::-1])

ADVICE |= {  # reading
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
ADVICE |= {  # faults of the signals
    "These channels are flat": lambda: (
        spectrum(inst=raw(6, change=FLAT)),
        {"inst": raw(6, change=FLAT, bads=[2])},
        {"inst": mended(raw(6, change=FLAT))},
    ),
    "hold NaN or infinity": lambda: (
        spectrum(inst=raw(6, change=NAN)),
        {"inst": raw(6, change=NAN, bads=[2])},
        {"inst": raw(6, change=NAN, marks=(2.3, 0.2, "BAD"))},
        {"inst": mended(raw(6, change=NAN))},
        {"inst": mended(epochs(n=6, change=NAN))},
    ),
    "No head model explains them": lambda: (
        call(checked, raw(change=FLAT)),
        call(checked, raw(change=FLAT, bads=[2])),
        call(checked, mended(raw(change=FLAT))),
        call(checked, mended(raw(6, change=FLAT))),
    ),
    "mend_recording can interpolate them": lambda: (
        call(checked, raw(change=BRIDGE)),
        call(checked, raw(change=BRIDGE, bads=[2, 3])),
        call(checked, mended(raw(change=BRIDGE))),
        call(checked, mended(raw(12, change=BRIDGE))),
    ),
    "In a cap of 12 channels or more": lambda: (  # too few to interpolate from
        call(checked, mended(raw(9, change=BRIDGE))),
        call(checked, raw(9, change=BRIDGE, bads=[2, 3])),
    ),
    "Annotate such stretches as bad": lambda: (
        call(checked, raw(change=PADDING)),
        call(checked, raw(change=PADDING, marks=(2.3, 0.4, "BAD"))),
        call(checked, mended(raw(change=PADDING))),
    ),
    "with a notch filter or with mend_recording": lambda: (
        call(checked, raw(change=MAINS)),
        call(checked, mended(raw(change=MAINS))),
    ),
    "start its description with BAD": lambda: (
        call(checked, raw(marks=(2, 1, "blink"))),
        call(checked, raw(marks=(2, 1, "BAD blink"))),
    ),
    r"Use at least (\d+) of this length": lambda: (
        call(checked, raw(seconds=3)),
        lambda match: call(checked, raw(seconds=int(match[1]))),
    ),
    "from before apply_hilbert": lambda: (
        spectrum(inst=raw(6).apply_hilbert()),
        spectrum(),
    ),
}
ADVICE |= {  # epochs, events and frequencies
    "wrap arrays in mne.EpochsArray": lambda: (
        spectrum(inst=epochs().get_data()),
        {"inst": mne.EpochsArray(epochs().get_data(), raw().info)},
        {"inst": zl.read_recording(saved(raw()))},
    ),
    "Raise duration": lambda: (spectrum(duration=0.02), {"duration": 0.5}),
    "Widen tmin and tmax": lambda: (spectrum(inst=epochs(), tmax=0.01), {"tmax": 0.5}),
    "no clean stretch": lambda: (
        spectrum(inst=raw(6, 6, marks=([1, 3, 5], 0.1, "BAD")), duration=2),
        {"duration": 0.5},
        {"inst": raw(6, 6, marks=(1, 0.1, "BAD"))},
        {"inst": raw(6, 12, marks=([1, 3, 5], 0.1, "BAD"))},
    ),
    r"run from (\S+) to (\S+) s": lambda: (
        spectrum(tmax=99),
        lambda match: {"tmin": float(match[1]), "tmax": float(match[2])},
    ),
    "One epoch with one taper": lambda: (
        spectrum(duration=6, mode="fourier"),
        {"duration": 3},
        {"mode": "multitaper"},
    ),
    "bandwidth is for mode": lambda: (
        spectrum(mode="fourier", bandwidth=4),
        {"bandwidth": None},
    ),
    r"Choose one from (\S+) Hz to below (\S+) Hz": lambda: (
        spectrum(bandwidth=0.3, duration=0.7),
        lambda match: {"bandwidth": float(match[1])},
        lambda match: {"bandwidth": 0.99 * float(match[2])},
        {"duration": 8, "inst": raw(6)},
    ),
    "Widen the range or use longer epochs": lambda: (
        spectrum(fmin=10.2, fmax=10.8),
        {"fmax": 11.5},
        {"duration": 2},
    ),
    r"Use at least (\S+) s": lambda: (
        pli(offsets_s=[0.001]),
        lambda match: {"offsets_s": [float(match[1])]},
    ),
    "Use smaller offsets, or the Raw": lambda: (
        pli(inst=epochs(n=3), offsets_samples=[100]),
        {"offsets_samples": [10]},
        {"inst": raw(3)},
    ),
    "PLI needs two epochs": lambda: (
        pli(duration=3, offsets_samples=[5]),
        {"inst": raw(3)},
        {"duration": 1},
        {"offsets_samples": [0]},
    ),
    "Give bands of your own": lambda: (
        prepared(inst=raw().filter(None, 3, h_trans_bandwidth=0.5), bands=None),
        {"bands": {"delta": (1, 3)}},
    ),
    "remove_evoked needs events": lambda: (
        prepared(remove_evoked=True),
        {"events": "a"},
    ),
    r"no event 'c'. It has: '(\w+)'": lambda: (
        prepared(events="c"),
        lambda match: {"events": match[1]},
    ),
    "Leave events out": lambda: (
        prepared(inst=raw().set_annotations(None), events="a"),
        {"events": None},
    ),
    "Shorten the window": lambda: (
        prepared(events="a", window=(0, 20)),
        {"window": (0, 1)},
    ),
    "Epochs are cut already.* events": lambda: (
        prepared(inst=zl.make_event_epochs(raw(), ["a", "b"]), events="a"),
        {"events": None},
    ),
    "Epochs are cut already.* window": lambda: (
        compared(inst=zl.make_event_epochs(raw(6), ["a", "b"]), window=(0, 1)),
        {"window": None},
    ),
    "mark an instant, give a window": lambda: (compared(), {"window": (0, 1)}),
    "locked to events. Give window": lambda: (
        compared(remove_evoked=True),
        {"window": (0, 1)},
    ),
    "give one event two windows": lambda: (
        compared(("b", "b"), window=(0, 1)),
        {"window": [(-1, 0), (0, 1)]},
    ),
    "'Badminton' is taken for a bad span": lambda: (
        compared(
            ("Badminton", "b"), inst=raw(6, marks=([0, 12], 12, ["Badminton", "b"]))
        ),
        compared(inst=raw(6, marks=([0, 12], 12, ["a", "b"]))),
    ),
    "Give such options to prepare": lambda: (
        null(inst=prepared()(), tmax=20),
        {"inst": prepared(tmax=20)()},
    ),
}
ADVICE |= {  # channels, references, nulls and cleaning
    "Use compute_zerolag to look at so few": lambda: (
        null(inst=raw(3)),
        spectrum(inst=raw(3)),
    ),
    "Choose one with picks": lambda: (
        prepared(inst=raw().set_channel_types({"Cz": "seeg"}), picks="all"),
        {"picks": "eeg"},
    ),
    "set the types with": lambda: (
        spectrum(inst=implant("misc")),
        {"inst": implant("seeg")},
        {"picks": "misc"},
    ),
    "Mark it as bad, or use reference=None": lambda: (
        spectrum(inst=raw(6).set_channel_types({"Fp1": "seeg"}), reference="average"),
        {"reference": None},
        {"inst": raw(6, bads=[0]).set_channel_types({"Fp1": "seeg"})},
    ),
    "Choose another reference": lambda: (
        spectrum(inst=raw(3), reference="scd"),
        {"reference": "average"},
        {
            "inst": mne.preprocessing.compute_current_source_density(raw()),
            "reference": None,
        },
    ),
    "These channels have no position": lambda: (
        spectrum(inst=raw().add_channels([unplaced(["A"])], True), reference="scd"),
        {"inst": zl.read_recording(saved(raw().add_channels([unplaced(["A"])], True)))},
    ),
    "give the potentials and use reference='scd'": lambda: (
        null(inst=mne.preprocessing.compute_current_source_density(raw())),
        {"inst": raw(), "reference": "scd"},
    ),
    "Use reference='average' or 'scd'": lambda: (
        null(reference=None),
        {"reference": "average"},
    ),
    "Widen picks": lambda: (null(picks="Cz"), {"picks": ["Cz", "Pz"]}),
    "Test the channels with surrogate_test": lambda: (
        call(zl.find_couplings, raw(5), **QUICK),
        null(inst=raw(5)),
    ),
    r"Set n_surrogates to (\d+)": lambda: (
        call(zl.find_couplings, raw(), **QUICK | {"n_surrogates": 5}),
        lambda match: {"n_surrogates": int(match[1])},
    ),
    r"no region 'top'. Choose from '?([\w ]+)'?, '?([\w ]+)": lambda: (
        call(zl.region_coupling, raw(), pairs=[("top", "bottom")], **QUICK),
        lambda match: {"pairs": [match.groups()]},
    ),
    "Make it from the info of this recording": lambda: (
        prepared(head=zl.make_head_model(raw().rename_channels(str.upper).info)),
        {"head": zl.make_head_model(raw().info)},
    ),
    "Give mend=False to prepare": lambda: (
        call(zl.analyze_scalp, prepared()(), mend=False, **QUICK),
        call(zl.analyze_scalp, prepared(mend=False)(), mend=False, **QUICK),
    ),
    "needs a continuous recording": lambda: (
        prepared(inst=epochs(), recipe="prepare"),
        {"inst": raw()},
        {"recipe": None},
    ),
    "Cleaning needs 8 good": lambda: (
        prepared(inst=raw(6), recipe="prepare"),
        {"recipe": None},
    ),
    "Cleaning needs 4 epochs": lambda: (
        prepared(inst=raw(seconds=3), recipe="prepare"),
        {"recipe": None},
    ),
    "Use average=True, or fewer": lambda: (
        call(with_memory, 0.002, spectrum(inst=raw()), average=False),
        {"average": True},
        {"picks": [0, 1]},
        {"fmax": 7},
    ),
    "Choose fewer events or a shorter window": lambda: (
        call(with_memory, 6e-4, zl.make_event_epochs, raw=raw(), events=["a", "b"]),
        {"events": "a"},
        {"window": (0, 0.5)},
    ),
    "need only a piece at a time": lambda: (
        call(
            with_memory,
            4e-4,
            zl.mend_recording,
            inst=mne.io.read_raw(saved(raw(change=FLAT))),
        ),
        {"inst": mne.io.read_raw("a_raw.fif").crop(0, 12)},
        call(with_memory, 4e-4, zl.prepare, inst=mne.io.read_raw("a_raw.fif")),
    ),
    "replace it with overwrite=True": lambda: (
        call(spectrum()().save, fname=spectrum()().save("a.h5") or "a.h5"),
        {"overwrite": True},
        {"fname": "b.h5"},
    ),
}
ADVICE |= {  # intracranial recordings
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
ADVICE |= {  # the command line
    "--window is counted from events": lambda: (
        call(command, f"analyze {saved(raw())} --window 0 1"),
        call(command, "analyze a_raw.fif --window 0 1 --events a"),
        call(command, "analyze a_raw.fif --tmin 0 --tmax 9"),
    ),
    "Name the files instead": lambda: (
        call(command, f"analyze {Path('in').mkdir() or 'in'}"),
        call(command, f"analyze {table(ODD, 'in/a.csv')} {table(ODD[:9], 'in/b.csv')}"),
    ),
    "Name its column with --compare": lambda: (
        call(command, f"analyze {cohort()} --covariates age"),
        call(command, f"analyze {cohort()} --covariates age --compare group"),
    ),
    r"Give a table \(--participants\)": lambda: (
        call(command, f"analyze {cohort().split()[0]} --compare group"),
        call(command, f"analyze {cohort()} --compare group"),
    ),
}


def cohort():
    for k in range(8):
        saved(raw(4, 1 + k), f"in/p{k}.fif")
    labels = {"file": [f"p{k}" for k in range(8)], "group": list("aaaabbbb")}
    pd.DataFrame(labels | {"age": [3, 5, 7, 4] * 2}).to_csv("people.csv", index=False)
    return "in --participants people.csv"


@pytest.mark.parametrize("message", ADVICE)
def test_following_the_advice_helps(message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="ignore"):
        refused, *remedies = ADVICE[message]()
        with pytest.raises((ValueError, TypeError, OSError, MemoryError)) as caught:
            refused()
        assert (match := re.search(message, str(caught.value))), caught.value
        for remedy in remedies:
            remedy = remedy if isinstance(remedy, dict | call) else remedy(match)
            refused(**remedy) if isinstance(remedy, dict) else remedy()
