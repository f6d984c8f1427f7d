"""Advice on epochs, frequencies, channels, references and cleaning."""

from dataclasses import replace
from functools import partial as call

import mne
import numpy as np
from matplotlib.figure import Figure

import mne_zerolag as zl

from .advice import (
    ALPHA,
    FLAT,
    QUICK,
    compared,
    epochs,
    fault,
    following,
    null,
    pli,
    prepared,
    raw,
    saved,
    spectrum,
    stored,
    typed,
    unplaced,
    with_memory,
)


def lengthy(function, **options):
    return call(with_memory, 1.5e-3, function, inst=raw(), **options)


ADVICE = {  # epochs, events and frequencies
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
        spectrum(inst=typed("misc")),
        {"inst": typed("seeg")},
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


ADVICE |= {  # results and figures
    "For seconds, pass unit='s'": lambda: (pli(offsets=[0, 0.05]), {"unit": "s"}),
    "offsets_samples or offsets_s, not both": lambda: (
        pli(offsets_samples=[1], offsets_s=[0.1]),
        {"offsets_s": None},
    ),
    "Call compute_zerolag again": lambda: (
        call(spectrum(reference="scd")().with_reference, "average"),
        spectrum(reference="average"),
    ),
    "compute a wider or finer spectrum": lambda: (
        call(spectrum(fmax=10)().band_coherency, ALPHA),
        call(spectrum(fmax=13)().band_coherency, ALPHA),
    ),
    r"low-pass at (\d+) Hz.* lower it": lambda: (
        spectrum(inst=raw(6).filter(None, 20), fmax=30),
        lambda match: {"fmax": int(match[1])},
    ),
    r"high-pass at (\d+) Hz.* raise it": lambda: (
        prepared(inst=raw().filter(8, None), bands={"low": (2, 13)}),
        lambda match: {"bands": {"low": (int(match[1]), 13)}},
    ),
    "The scalp study needs at least .* Use compute_zerolag": lambda: (
        call(zl.analyze_scalp, raw(5)),
        spectrum(inst=raw(5)),
    ),
    "do not overlap, shorter epochs, or a longer": lambda: (
        compared(inst=raw(6, marks=([0, 12], 12, ["a", "b"])), duration=2),
        {"duration": 1},
    ),
    "Annotate spans without data as bad": lambda: (
        prepared(
            inst=raw(change=(gap := fault(np.s_[:, 300:310], np.nan))),
            recipe="prepare",
            mend=False,
        ),
        {"inst": raw(change=gap, marks=(2.3, 0.2, "BAD"))},
    ),
    "use surrogate_test, which needs no signals": lambda: (
        lengthy(zl.make_surrogate, method="shuffle", rng=0),
        {"inst": raw(seconds=6)},
        lengthy(zl.surrogate_test, method="shuffle", **QUICK),
    ),
    "Run it again with method='fitted'": lambda: (
        call(null(inst=raw(6), method="shift")().plot_power_shares, show=False),
        call(null(inst=raw(6))().plot_power_shares, show=False),
    ),
    r"Use compute_zerolag\(..., average=False\).bootstrap\(\)": lambda: (
        call(replace(stored("ScalpStudy"), _example=None).plot_pair),
        call(spectrum(average=False)().bootstrap),
    ),
    r"Make them with plt.subplots\((\d), (\d)\)": lambda: (
        call(
            spectrum()().plot_topomap, "Fp1", axes=Figure().subplots(1, 7), show=False
        ),
        lambda match: {"axes": Figure().subplots(*map(int, match.groups()))},
    ),
}

test_following_the_advice_helps = following(ADVICE)
