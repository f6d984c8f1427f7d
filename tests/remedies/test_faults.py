"""Advice on the faults of a recording."""

from functools import cache
from functools import partial as call
from itertools import pairwise

import mne
import numpy as np

import mne_zerolag as zl

from .advice import (
    FLAT,
    NAN,
    ODD,
    SFREQ,
    checked,
    epochs,
    fault,
    following,
    mended,
    null,
    prepared,
    raw,
    read,
    saved,
    spectrum,
    unplaced,
)

BRIDGE = fault(2, lambda data: data[3] + 1e-3 * data[0, ::-1])
PADDING = fault(np.s_[:, 300:340], 0)
MAINS = fault(np.s_[:], lambda d: d + 3e-4 * np.outer(range(len(d)), WAVE) / len(d))
WAVE = np.sin(2 * np.pi * 50.2 * np.arange(24 * SFREQ) / SFREQ)


@cache
def _dense():
    return zl.simulate_recording(
        "biosemi32", duration=30, sfreq=SFREQ, power="uneven", rng=0
    )[0]


def dense(change=None, bads=()):
    made = _dense().copy()
    made.info["bads"] = list(bads)
    return made.apply_function(change, channel_wise=False) if change else made


def checks(inst, **options):
    def said(**given):
        return "\n".join(one.message for one in zl.check_recording(**given))

    return call(said, inst=inst, **options)


def line(frequency, size=1e-5):
    def add(data):
        wave = np.sin(2 * np.pi * frequency * np.arange(data.shape[1]) / SFREQ)
        return data + size * np.outer(np.linspace(-1, 1, len(data)), wave)

    return add


def derived(chains, bads=(), change=None):
    """Return bipolar channels along chains of electrodes."""
    pairs = [pair for chain in chains.split(",") for pair in pairwise(chain.split())]
    signals = dict(zip(raw().ch_names, raw().get_data(), strict=True))
    data = np.array([signals[a] - signals.get(b, signals["O1"]) for a, b in pairs])
    info = mne.create_info(["-".join(pair) for pair in pairs], SFREQ, "eeg")
    info["bads"] = list(bads)
    return mne.io.RawArray(change(data) if change else data, info)


def laplacian(inst):
    density = mne.preprocessing.compute_current_source_density(inst)
    return mne.io.RawArray(density.get_data(), inst.info)


@cache
def ica(exclude=(0,)):
    fitted = mne.preprocessing.ICA(4, max_iter=5, method="infomax", random_state=0)
    fitted.fit(raw().set_eeg_reference()).exclude = list(exclude)
    return fitted


def skewed(data):
    freqs = np.fft.rfftfreq(data.shape[1], 1 / SFREQ)
    turns = np.exp(2j * np.pi * np.outer(np.linspace(0, 0.007, len(data)), freqs))
    return np.fft.irfft(np.fft.rfft(data) * turns)


def projected(inst):
    return inst.add_proj(mne.compute_proj_raw(inst, n_eeg=3)).apply_proj()


def mirrored(inst):
    for channel in inst.info["chs"]:
        channel["loc"][0] *= -1
    return inst


BANANA = "Fp1 F7 T7 P7 O1,Fp1 F3 C3 P3 O1,Fp2 F4 C4 P4 O2,Fp2 F8 T8 P8 O2,Fz Cz Pz"
SWAP, INVERT = (
    fault([3, 19], lambda data: data[[19, 3]]),
    fault(7, lambda data: -data[7]),
)
GAIN = fault(np.s_[:16], lambda data: 2 * data[:16])
NOISE = np.random.default_rng(0).normal(0, 1e-4, 30 * SFREQ)
DRIFT = fault(
    np.s_[:],
    lambda data: (
        data + 0.1 * np.outer(np.linspace(-1, 1, 19), np.linspace(0, 1, data.shape[1]))
    ),
)


ADVICE = {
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


ADVICE |= {  # wiring
    r"(\w+) and (\w+) seem to be swapped": lambda: (
        checks(dense(SWAP)),
        lambda match: call(
            checked,
            dense(SWAP)
            .rename_channels({match[1]: match[2], match[2]: match[1]})
            .set_montage("biosemi32"),
        ),
        lambda match: call(checked, dense(SWAP, match.groups())),
    ),
    r"(\w+) seems to be inverted": lambda: (
        checks(dense(INVERT)),
        lambda match: call(
            checked, dense(INVERT).apply_function(np.negative, [match[1]])
        ),
        lambda match: call(checked, dense(INVERT, [match[1]])),
    ),
    r"neighbours predict: '?(\w+)": lambda: (
        checks(dense(noisy := fault(7, lambda data: data[7] + NOISE))),
        lambda match: checks(dense(noisy, [match[1]])),
    ),
    "Mend the electrode table, or use a built-in montage": lambda: (
        checks(mirrored(dense())),
        call(checked, mirrored(dense()).set_montage("biosemi32")),
    ),
    r"another amplifier box: (.*?)\. ": lambda: (
        checks(dense(GAIN)),
        lambda match: call(
            checked, dense(GAIN).apply_function(lambda x: x / 2, range(16))
        ),
        lambda match: call(checked, dense(GAIN, match[1].split(", "))),
    ),
    "mend_recording shifts each channel back": lambda: (
        checks(dense(skewed)),
        call(checked, mended(dense(skewed))),
    ),
    "High-pass the recording, or use mend_recording": lambda: (
        checks(raw(change=DRIFT)),
        call(checked, raw(change=DRIFT).filter(1, None)),
        call(checked, mended(raw(change=DRIFT))),
    ),
}
ADVICE |= {  # lines, transforms and epochs
    "Line noise at 50 Hz.* with a notch filter": lambda: (
        checks(raw(change=line(50)), bands={"gamma": (40, 56)}),
        {"inst": raw(change=line(50)).notch_filter(50)},
    ),
    r"Remove it with mend_recording.* keep_lines=\[(\S+)\] to prepare": lambda: (
        checks(raw(change=line(16.7))),
        call(checked, mended(raw(change=line(16.7)))),
        lambda match: prepared(
            inst=raw(change=line(16.7)),
            bands=None,
            mend=False,
            keep_lines=[float(match[1])],
        ),
    ),
    "so widen the band": lambda: (
        prepared(inst=raw(change=line(16.7)), bands={"narrow": (16, 17)}),
        {"bands": {"wide": (13, 20)}},
    ),
    "from before the scaling": lambda: (
        checks(dense(lambda data: data / data.std(1, keepdims=True))),
        call(checked, dense()),
    ),
    "look like a surface Laplacian": lambda: (
        checks(laplacian(dense())),
        null(reference="scd"),
    ),
    "give the Raw instead, or shorter epochs": lambda: (
        prepared(inst=mne.make_fixed_length_epochs(raw(), 2, overlap=1)),
        {"inst": raw()},
        {
            "inst": mne.make_fixed_length_epochs(
                raw(), 2, overlap=1, preload=True
            ).crop(0, 0.99)
        },
    ),
    "Give them your ICA": lambda: (
        prepared(inst=ica().apply(raw().set_eeg_reference())),
        {"ica": ica()},
        {"inst": raw().add_proj(mne.compute_proj_raw(raw(), n_eeg=1)).apply_proj()},
    ),
    "Your ICA excludes 0: list all in its exclude": lambda: (
        prepared(inst=ica().apply(raw().set_eeg_reference()), ica=ica(exclude=())),
        {"ica": ica()},
    ),
    "Fit it to what read_recording gives": lambda: (
        null(
            inst=raw().rename_channels(dict(zip(raw().ch_names, ODD, strict=True))),
            ica=ica(),
        ),
        {"inst": zl.read_recording(saved(raw()))},
    ),
}
ADVICE |= {  # references
    "Use mend_recording, which projects it out": lambda: (
        checks(
            dense(
                sides := fault(
                    np.s_[:],
                    lambda data: (
                        data
                        + np.outer(
                            [
                                np.sign(round(ch["loc"][0], 3))
                                for ch in dense().info["chs"]
                            ],
                            data[0, ::-1],
                        )
                    ),
                )
            )
        ),
        call(checked, mended(dense(sides))),
    ),
    "form loops and do not add up to zero": lambda: (
        read(saved(derived(BANANA, change=fault(1, lambda data: 3 * data[1])))),
        {"bads": "F7-T7"},
    ),
    r"make it for prepare\(inst\).inst.info": lambda: (
        null(
            inst=derived(BANANA),
            head=zl.make_head_model(
                raw(18)
                .rename_channels(
                    dict(zip(raw().ch_names, derived(BANANA).ch_names, strict=False))
                )
                .info
            ),
        ),
        {"head": None},
        {"head": zl.make_head_model(zl.prepare(derived(BANANA)).inst.info)},
    ),
    "are bipolar .* Use compute_zerolag to look at so few": lambda: (
        null(inst=derived("Fp1 F7 T7 P7")),
        spectrum(inst=derived("Fp1 F7 T7 P7")),
    ),
    "too few to give the potentials.* one common reference": lambda: (
        read(saved(derived("Fp1 F7 T7 P7"))),
        read(saved(unplaced(["Fp1", "F7", "T7", "P7"]), "b_raw.fif")),
    ),
    "Rename them as in Fp1-F7, or mark them as bad": lambda: (
        prepared(inst=(odd := mne.set_bipolar_reference(raw(), "Cz", "Pz", "middle"))),
        {"inst": odd.copy().drop_channels("middle")},
        {"inst": odd.copy().rename_channels({"middle": "Cz-Pz"})},
    ),
    r"call set_eeg_reference on the recording first": lambda: (
        spectrum(reference="Fp1"),
        spectrum(inst=raw(6).set_eeg_reference(["Fp1", "Fp2"])),
    ),
}

ADVICE |= {  # faults that cannot be mended
    "check the montage and the order of the channels": lambda: (
        checks(dense(lambda data: np.random.default_rng(0).permutation(data))),
        call(checked, dense()),
    ),
    "run mend_recording before them, or keep to low frequencies": lambda: (
        checks(projected(dense(skewed))),
        checks(projected(mended(dense(skewed)))),
    ),
    r"(\w+) does not fit its place on the head": lambda: (
        checks(dense(round_ := fault([3, 19, 10], lambda data: data[[19, 10, 3]]))),
        checks(dense(round_, [dense().ch_names[row] for row in (3, 19, 10)])),
    ),
}

test_following_the_advice_helps = following(ADVICE)
