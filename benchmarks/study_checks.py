"""How often ``check_recording`` names a planted fault, and what it says unprovoked.

MNE_ZEROLAG_TEST_DATA=... python benchmarks/study_checks.py [--trials N]
"""

import argparse
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
from lifelike import lifelike

import mne_zerolag as zl
from mne_zerolag.sensors._channels import positions

DISTANT = 0.08  # m
AMPLIFIER_NOISE = 1e-6  # V, which a bridge does not share
RECORDINGS = (
    "eegbci/*.edf",
    "eegmat/*.edf",
    "egi71/*.fif",
    "rest30/*.edf",
    "eeglab/*.set",
)
HEADS = ("wrong", "colin27", "tvb", "new_york", "sample")


def plant(
    fault: str, raw: mne.io.BaseRaw, random: np.random.Generator
) -> tuple[mne.io.RawArray, set[str]]:
    """Return a copy with one fault, and the channels that a finding must name."""
    data, xyz = raw.get_data(), positions(raw.info)
    first = int(random.integers(len(data)))
    distances = np.linalg.norm(xyz - xyz[first], axis=1)
    rows = [first]
    if fault == "swap":
        rows.append(random.choice(np.flatnonzero(distances > DISTANT)))
        data[rows] = data[rows[::-1]]
    elif fault == "polarity":
        data[first] *= -1
    elif fault == "bridge":
        rows.append(random.choice(np.argsort(distances)[1:4]))
        noise = AMPLIFIER_NOISE * random.standard_normal(data[rows].shape)
        data[rows] = data[rows].mean(axis=0) + noise
    else:
        data, rows = random.permutation(data), []
    return mne.io.RawArray(data, raw.info), {raw.ch_names[row] for row in rows}


def count_named(raws: list[mne.io.BaseRaw], n_trials: int, seed: int) -> None:
    """Print the share of faults named, and of trials that blame another channel."""
    random = np.random.default_rng(seed)
    head = zl.make_head_model(raws[0].info)
    for fault in ("swap", "polarity", "bridge", "shuffle"):
        named, blamed = 0, 0
        for raw in raws:
            for _ in range(n_trials):
                faulty, channels = plant(fault, raw, random)
                found = zl.check_recording(faulty, head)
                named += any(
                    one.check == fault and channels <= set(one.channels)
                    for one in found
                )
                blamed += any(
                    one.check in ("swap", "polarity") and set(one.channels) - channels
                    for one in found
                )
        total = n_trials * len(raws)
        print(
            f"  {fault}: named in {named} of {total} ({named / total:.0%}), "
            f"another channel blamed in {blamed}"
        )


def simulated(count: int, seed: int) -> Iterator[mne.io.RawArray]:
    """Yield faultless recordings with coupling up to ten times the usual strength."""
    random = np.random.default_rng(seed)
    for cap in ("10-20", "biosemi32", "biosemi64", "biosemi128", "biosemi256"):
        for number in range(count):
            coupling = zl.Coupling(
                strength=(0.1, 0.3, 1.0)[number % 3],
                correlation=(-0.9, 0.9)[number % 2],
            )
            yield zl.simulate_recording(
                true_head=zl.make_wrong_head(cap, rng=random),
                sfreq=128,
                power="uneven",
                couplings=[coupling],
                rng=random,
            )[0]


def faultless(count: int, seed: int) -> Iterator[mne.io.RawArray]:
    """Yield lifelike recordings with real eye and muscle activity, in several heads."""
    for head in HEADS:
        for number in range(count):
            yield lifelike(
                seed + number,
                head=head,
                n_channels=(64, 19)[number % 2],
                eyes=True,
                muscles=True,
                n_pairs=number % 3,
            )[0]


def describe(path: Path) -> None:
    """Print what mending does to a recording, and the warnings of a second check."""
    mended, log = zl.mend_recording(zl.read_recording(path).load_data())
    left = [one.check for one in zl.check_recording(mended) if one.severity != "note"]
    print(f"  {path.name}, to {log.held[1]:g} Hz: {' '.join(log.describe())} {left}")


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=12, help="for each recording")
    parser.add_argument("--seed", type=int, default=10_000)
    options = parser.parse_args()
    mne.set_log_level("error")
    data = Path(os.environ["MNE_ZEROLAG_TEST_DATA"])
    paths = sorted(data.glob("eegbci/*.edf"))
    raws = [zl.read_recording(path).load_data() for path in paths]
    print("Public recordings")
    for pattern in RECORDINGS:
        for path in sorted(data.glob(pattern)):
            describe(path)
    print("Planted in eegbci")
    count_named(raws, options.trials, options.seed)
    for make in (simulated, faultless):
        alarms: Counter[str] = Counter()
        for raw in make(options.trials, options.seed):
            findings = zl.check_recording(raw)
            alarms.update(
                {"recordings", *(f"{f.check} {f.severity}" for f in findings)}
            )
        print(f"Findings in {make.__name__} recordings: {dict(alarms)}")


if __name__ == "__main__":
    main()
