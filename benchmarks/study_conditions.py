"""Level and power of compare_conditions, on the lifelike background.

Each recording has 120 s in twelve blocks of 10 s, which alternate between the
conditions "a" and "b", and is compared in the four default bands.

    python benchmarks/study_conditions.py rows.csv
    python benchmarks/study_conditions.py rows.csv --channels 19 --cases coupling
"""

import argparse
import warnings
from pathlib import Path

import mne
import numpy as np
from lifelike import SFREQ, lifelike
from patchy import patchy
from rows import grid, markdown, run, share
from scipy.ndimage import gaussian_filter1d

import mne_zerolag as zl

CASES = {
    "same": "Nothing differs; one pair is coupled throughout",
    "power": "In one condition the background is 1.5 times as strong, and it has two "
    "strong independent sources, eyes and muscles",
    "drift": "A pair's coupling and the sources' power change slowly, whatever the "
    "condition",
    "trials": "As the second, in trials of 1 s in random order",
    "share": "One pair is coupled throughout, and the background's power doubles",
    "coupling": "A pair is coupled in one condition, and independent in the other",
    "patchy same": "A patchy brain with twins of 0.3, in which nothing differs",
    "patchy power": "In one condition two of its regions have four times the power",
    "patchy link": "In one condition two regions are linked",
    "patchy twins": "In one condition its twins correlate by 0.6",
}
_PATCHY = {
    "patchy same": {},
    "patchy power": {"louder": {"left central": 4, "right supramarginal": 4}},
    "patchy link": {"linked": [("left central", "right supramarginal")], "link": 0.7},
    "patchy twins": {"mirrored": 0.6},
}
DURATION = 120
STRENGTH = 0.3
_BLOCK = 10
_DRIFT_SECONDS = 10


def recording(seed: int, case: str, n_channels: int) -> mne.io.RawArray:
    """Return one recording of a case, with its conditions annotated."""
    random = np.random.default_rng([seed, 1])

    def made(seed: int = seed, **options: object) -> np.ndarray:
        options |= {"n_channels": n_channels, "duration": DURATION}
        return lifelike(seed, **options)[0].get_data()

    def slow() -> np.ndarray:
        noise = gaussian_filter1d(random.standard_normal(DURATION), _DRIFT_SECONDS)
        return np.interp(
            raw.times, np.arange(DURATION), (noise - noise.mean()) / noise.std()
        )

    raw, _ = lifelike(seed, n_channels=n_channels, duration=DURATION)
    background, pair = raw.get_data(), {"n_pairs": 1, "strength": STRENGTH}
    length = 1 if case == "trials" else _BLOCK
    names = np.resize(["a", "b"], DURATION // length)
    names = random.permutation(names) if case == "trials" else names
    is_a = np.repeat(names == "a", length * SFREQ)
    if case in _PATCHY:
        person = {"n_channels": n_channels, "duration": DURATION, "mirrored": 0.3}
        first, second = (
            patchy(seed, atlas="desikan20", **person | change)[0].get_data()
            for change in (_PATCHY[case], {})
        )
        data = np.where(is_a, first, second)
    elif case in ("power", "trials"):
        added = made(n_pairs=1, strength=1.0, coupled=False, eyes=True, muscles=True)
        data = background + is_a * (added - background + (1.5**0.5 - 1) * background)
    else:
        coupled = made(**pair) - background
        apart = made(**pair, coupled=False) - background
        if case == "drift":
            second = np.where(slow() > 0, coupled, apart) * np.exp(0.3 * slow())
            data = background * np.exp(0.2 * slow()) + second
        elif case == "coupling":
            data = background + np.where(is_a, coupled, apart)
        else:
            data = background * np.sqrt(1 + is_a * (case == "share")) + coupled
    marks = mne.Annotations(length * np.arange(len(names)), length, names)
    return mne.io.RawArray(data, raw.info).set_annotations(marks)


def measure(seed: int, case: str, n_channels: int, n_surrogates: int) -> dict:
    """Compare the conditions, and do it naively as well."""
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        raw = recording(seed, case, n_channels)
        result = zl.compare_conditions(
            raw, ["a", "b"], n_surrogates=n_surrogates, mend=False, rng=seed
        )
        return {
            "p": min(result.band_p_values.values()),
            "connectome_p": result.connectome_difference["p_corrected"].min(),
            "homotopy_p": result.homotopy_difference["p_corrected"].min(),
            "naive_p": naive_p(raw, result),
        }


def naive_p(raw: mne.io.RawArray, result: zl.ConditionComparison) -> float:
    """Exchange single epochs, and compare real coherency itself, in alpha."""
    data = raw.get_data()
    epochs = (data - data.mean(axis=0)).reshape(len(data), DURATION, -1).swapaxes(0, 1)
    spectra = np.fft.rfft(epochs * np.hanning(epochs.shape[-1]))[..., 8:14]
    products = (spectra @ spectra.conj().swapaxes(1, 2)).real
    is_a = np.repeat(
        raw.annotations.description == "a", raw.annotations.duration.astype(int)
    )
    labels = np.tile(is_a, (result.settings["n_surrogates"] + 1, 1))
    labels[1:] = np.random.default_rng(0).permuted(labels[1:], axis=1)

    def coherency(chosen: np.ndarray) -> np.ndarray:
        sums = np.tensordot(chosen, products, 1)
        sizes = np.sqrt(np.einsum("kcc->kc", sums))
        return sums / sizes[:, np.newaxis] / sizes[..., np.newaxis]

    peaks = np.abs(coherency(labels) - coherency(~labels)).max(axis=(1, 2))
    return float(np.mean(peaks >= peaks[0]))


def main() -> None:
    """Compute what the file lacks, and print its table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("csv", type=Path, help="the file of results, best kept outside the repository")
    add("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    add("--channels", nargs="+", type=int, choices=(19, 64, 128), default=[64])
    add(
        "--seeds",
        nargs=2,
        type=int,
        default=[10_000, 10_020],
        metavar=("FIRST", "STOP"),
    )
    add("--n-surrogates", type=int, default=19)
    add("--n-jobs", type=int)
    args = parser.parse_args()
    cases = grid(
        seed=range(*args.seeds),
        case=args.cases,
        n_channels=args.channels,
        n_surrogates=[args.n_surrogates],
    )
    rows = run(args.csv, measure, cases, n_jobs=args.n_jobs)
    groups = rows.groupby(["n_channels", "case"], sort=False)
    groups = groups[["p", "connectome_p", "homotopy_p", "naive_p"]]
    print(markdown(groups.agg(lambda p: share(p <= 0.05))))


if __name__ == "__main__":
    main()
