"""Errors of the connectome on the patchy brain, beside those of eLORETA.

Each recording has 60 s. All four default bands are analysed; errors are those of alpha,
and the test of homotopy counts if any band is significant. A slope or a shift is taken
against the same person's uncoupled recording. The head "tvb" is set aside: do not tune
on it.

    python benchmarks/study_connectome.py rows.csv
    python benchmarks/study_connectome.py rows.csv --channels 19 --cases linked
    python benchmarks/study_connectome.py rows.csv --repeats eegmat
"""

import argparse
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from lifelike import data_folder
from patchy import Brain, eloreta_coherency, patchy, reference_atlas
from rows import grid, markdown, run, share

import mne_zerolag as zl
from mne_zerolag.connectome._errors import pair_values

#: The cases with intervals and the test, which take longer.
TESTED = {
    "uncoupled": {},
    "mirrored": {"mirrored": 0.6},
    "linked": {"linked": 4},
    "twins 0.3": {"mirrored": 0.3},
    "wide patches": {"width": 0.03, "crossing": True},
    **{head: {"head": head} for head in ("colin27", "new_york", "tvb")},
}
CASES = TESTED | {
    "sample": {"head": "sample"},
    "skull 0.003": {"skull": 0.003},
    "skull 0.03": {"skull": 0.03},
    "louder regions": {"louder": {"left central": 4, "right parietal": 4}},
    "loud midline": {"midline": 4},
    "eyes and muscles": {"eyes": True, "muscles": True},
    "local waves": {"waves": 3},
    "six components": {"eyes": True, "muscles": True},
    "small patches": {"width": 0.003},
    "lagged": {"linked": 4, "lag": np.pi / 2},
}
_ALPHA = 1
_heads: dict[tuple[str, ...], zl.HeadModel] = {}


class Analysis(NamedTuple):
    """One recording's connectome, and alpha's complex matrices."""

    con: zl.Connectome
    brain: Brain
    truth: np.ndarray
    estimates: dict[str, np.ndarray]


def both_estimates(raw: mne.io.BaseRaw, atlas: object, n_heads: int) -> tuple:
    """Return the connectome, and eLORETA's coherency."""
    prepared = zl.prepare(raw)
    if (names := tuple(prepared.segments.ch_names)) not in _heads:
        _heads[names] = zl.make_head_model(prepared.segments.info)
    con = zl.compute_connectome(prepared, _heads[names], atlas, n_heads=n_heads)
    return con, eloreta_coherency(prepared, atlas, _heads[names])


@lru_cache(maxsize=2)
def analyse(seed: int, case: str, n_channels: int, atlas: str) -> Analysis:
    """Make one recording, and estimate its matrix both ways."""
    regions = reference_atlas() if atlas == "reference" else atlas
    raw, brain = patchy(seed, n_channels=n_channels, atlas=regions, **CASES[case])
    if case == "six components":  # the largest, and without telling the model
        raw.set_eeg_reference()
        ica = mne.preprocessing.ICA(20, max_iter=30, rng=seed)
        ica.fit(raw.copy().filter(1, None), decim=3).apply(raw, exclude=range(6))
    con, usual = both_estimates(raw, regions, 40 * (case in TESTED))
    ours = con.values + 1j * con.lagged_values
    estimates = {"ours": ours[_ALPHA], "eloreta": usual[_ALPHA]}
    return Analysis(con, brain, brain.coherency(), estimates)


def measure(seed: int, case: str, n_channels: int, atlas: str) -> list[dict]:
    """Return a row for each method."""
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = analyse(seed, "uncoupled", n_channels, atlas)
        con, brain, truth, estimates = analyse(seed, case, n_channels, atlas)
    part = np.imag if case == "lagged" else np.real
    upper = np.triu(np.ones_like(con.mirrored), 1)
    planted = con.mirrored.copy() if "mirrored" in CASES[case] else upper & False
    for first, second, _ in brain.linked:
        planted[*sorted(map(con.names.index, (first, second)))] = True
    planted &= upper
    true_change, rows = part(truth - plain.truth), []
    for method, estimate in estimates.items():
        change = part(estimate - plain.estimates[method])
        error = part(estimate - truth)
        row = {
            "method": method,
            "square_error": np.mean(pair_values(error) ** 2),
            "mean": estimate.real[con.mirrored].mean(),
            "true_mean": truth.real[con.mirrored].mean(),
            "mean_shift": change[con.mirrored].mean(),
            "excess": np.sum(estimate.real * con.homotopy_weights),
            "excess_shift": np.sum(change * con.homotopy_weights),
            "slope_above": np.sum((change * true_change)[planted]),
            "slope_below": np.sum(true_change[planted] ** 2),
            "square_spill": np.mean(change[upper & ~planted] ** 2),
        }
        if method == "ours":
            row |= _of_our_own(con, plain.con, truth.real, planted)
        rows.append(row)
    return rows


def _of_our_own(
    con: zl.Connectome, plain: zl.Connectome, truth: np.ndarray, planted: np.ndarray
) -> dict:
    skulls = [one.settings["head_fit"]["sharpness"] for one in (con, plain)]
    row = {"sharpness_shift": skulls[0] - skulls[1]}
    row["resolved"] = pair_values(con.resolved).mean()
    if not con.settings["n_heads"]:
        return row
    low, high = con.values_low[_ALPHA], con.values_high[_ALPHA]
    covers = (low <= truth) & (truth <= high)
    ends = [[con.names[k] for k in pair] for pair in np.argwhere(planted)]
    foretold = [con.spill(*pair, "alpha").loc[*pair] for pair in ends]
    return row | {
        "covered": covers[con.resolved].mean(),
        "planted_covered": covers[planted & con.resolved].sum(),
        "planted_resolved": np.sum(planted & con.resolved),
        "width": np.median((high - low)[con.resolved]),
        "p": con.homotopy["p_corrected"].min(),
        "foretold_slope": np.mean(foretold) if ends else np.nan,
    }


def summarise(rows: pd.DataFrame) -> pd.Series:
    """Return one line of the table."""
    means = rows.mean(numeric_only=True).replace(0, np.nan)
    numbers = {
        "RMS error": np.sqrt(means["square_error"]),
        **means[["mean", "true_mean", "mean_shift", "excess", "excess_shift"]],
        "slope": means["slope_above"] / means["slope_below"],
        "spill": np.sqrt(means["square_spill"]),
        **means.filter(["sharpness_shift", "resolved", "covered", "width"]),
        **means.filter(["foretold_slope"]),
    }
    told = {"n": len(rows)}
    if "p" in rows:
        numbers["planted covered"] = (
            means["planted_covered"] / means["planted_resolved"]
        )
        told["p <= 0.05"] = share(rows["p"].dropna() <= 0.05)
    return pd.Series(told | {k: f"{v:.3f}".strip("na") for k, v in numbers.items()})


def repeats(name: str) -> pd.DataFrame:
    """Correlate people's values between two real stretches, each pair's mean removed.

    They are the two runs of ``eegbci_repeats``, or the halves of rest in ``eegmat``.
    """
    folder = data_folder() / name
    if name == "eegmat":
        raws = []
        for raw in map(zl.read_recording, sorted(folder.glob("*_1.edf"))):
            middle = raw.times[-1] / 2
            raws += [raw.copy().crop(0, middle), raw.copy().crop(middle)]
    else:
        raws = [zl.read_recording(path) for path in sorted(folder.glob("*.edf"))]
    estimates = [both_estimates(raw, reference_atlas(), 0) for raw in raws]
    cons, usual = zip(*estimates, strict=True)
    twins, rows = pair_values(cons[0].mirrored), []
    for method, matrices in (("ours", [c.values for c in cons]), ("eloreta", usual)):
        values = pair_values(np.real(matrices))
        runs = np.array([one - one.mean(axis=0) for one in (values[::2], values[1::2])])
        for pairs, chosen in (("mirrored", twins), ("all", twins | True)):
            row = {"method": method, "pairs": pairs, "people": runs.shape[1]}
            for index, band in enumerate(cons[0].bands):
                first, second = runs[:, :, index, chosen].reshape(2, -1)
                scatter = np.std(first - second) / np.sqrt(2)
                row[band] = f"{np.corrcoef(first, second)[0, 1]:.2f} ({scatter:.3f})"
            rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    """Compute what the file lacks, and print its table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("csv", type=Path, help="the file of results, best kept outside the repository")
    add("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    add("--channels", nargs="+", type=int, choices=(19, 32, 64, 128), default=[64])
    add("--atlas", choices=("reference", "desikan20"), default="reference")
    add("--count", type=int, default=50, help="recordings a case")
    add("--first-seed", type=int, default=20_000)
    add("--repeats", choices=("eegbci_repeats", "eegmat"), help="real people instead")
    add("--n-jobs", type=int)
    args = parser.parse_args()
    if args.repeats:
        mne.set_log_level("error")
        print(markdown(repeats(args.repeats)))
        return
    cases = grid(
        seed=range(args.first_seed, args.first_seed + args.count),
        n_channels=args.channels,
        atlas=[args.atlas],
        case=args.cases,
    )
    rows = run(args.csv, measure, cases, n_jobs=args.n_jobs)
    groups = rows.groupby(["atlas", "n_channels", "case", "method"], sort=False)
    print(markdown(groups.apply(summarise)))


if __name__ == "__main__":
    main()
