"""What the test and the search still see after a user's own ICA, which is not passed.

Pairs are planted in the `eegbci_repeats` runs before the ICA is fitted, and all that
ICLabel takes for neither brain nor "other" is removed. The level is measured on
lifelike recordings. Rows are appended to a CSV file, so a run can be resumed.

    python benchmarks/study_ica.py power.csv --strengths 0.3 0.1 --count 50
    python benchmarks/study_ica.py level.csv --level --count 100
"""

import argparse
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import ALPHA, data_folder, lifelike, plant
from mne_icalabel.iclabel import iclabel_label_components
from study_couplings import FOUND_WITHIN, PLACES
from study_null import N_FOR_THE_LEVEL, N_SURROGATES, OUTSIDE, only_p_values, score

import mne_zerolag as zl
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.spectral._bands import DEFAULT_BANDS
from mne_zerolag.spectral._segments import Segments

FIRST_SEED = 20_000
ROUTES = ("uncleaned", "cleaned", "bad channels")
BACKGROUNDS = {
    "usual": {},
    "two loud sources": {"n_pairs": 1, "coupled": False, "strength": 0.5},
}
_BRAIN_AND_OTHER = (0, 6)


def decompose(raw: mne.io.BaseRaw, seed: int) -> mne.preprocessing.ICA:
    """Filter and reference in place, and fit the ICA that ICLabel asks for."""
    raw.filter(1, None).set_eeg_reference()
    infomax = {"ortho": False, "extended": True, "tol": 1e-3}
    ica = mne.preprocessing.ICA(
        25, method="picard", fit_params=infomax, max_iter=60, rng=seed
    )
    return ica.fit(raw, decim=2)


def along(
    route: str, raw: mne.io.BaseRaw, ica: mne.preprocessing.ICA, seed: int, bands: dict
) -> Prepared:
    """Return the recording as one of `ROUTES` leaves it. Nothing is mended."""
    raw = raw if route == "uncleaned" else ica.apply(raw.copy())
    if route == "bad channels":
        bads = np.random.default_rng(seed).choice(raw.ch_names, 4, replace=False)
        raw.info["bads"] = bads.tolist()
    return Prepared(raw, Segments(raw), bands, [])


def measure(seed: int, strength: float, routes: str) -> list[dict]:
    """Plant a pair in one real run, and look for it along each route."""
    paths = sorted((data_folder() / "eegbci_repeats").glob("*.edf"))
    path = paths[seed % len(paths)]
    raw = zl.read_recording(path).load_data().notch_filter(60)
    raw, truth = plant(raw, seed, strength=strength)
    ica = decompose(raw, seed)
    chances = iclabel_label_components(raw, ica, inplace=False, backend="onnx")
    is_kept = np.isin(chances.argmax(axis=1), _BRAIN_AND_OTHER)
    ica.exclude = np.flatnonzero(~is_kept).tolist()
    results = []
    for route in routes.split(","):
        prepared = along(route, raw, ica, seed, {"alpha": ALPHA})
        model = zl.fit_model(prepared, n_surrogates=N_SURROGATES, rng=seed)
        row = score(model.test_channels())
        ends = model.find_couplings().to_data_frame()[PLACES].to_numpy(float) / 1000
        misses = [truth.misses(one)[0] for one in ends.reshape(-1, 2, 3)]
        row |= {"found": min(misses, default=np.inf) <= FOUND_WITHIN}
        results.append(
            row | {"route": route, "run": path.stem, "removed": len(ica.exclude)}
        )
    return results


def measure_level(seed: int, background: str, routes: str) -> list[dict]:
    """Remove two to eight components from a recording in which nothing is coupled.

    They are the two most frontal ones, and others at random, whatever they hold.
    """
    head = ("wrong", *OUTSIDE[:3])[seed % 4]
    options = BACKGROUNDS[background]
    raw, _ = lifelike(seed, head=head, eyes=True, muscles=True, **options)
    ica = decompose(raw, seed)
    squares = ica.get_components() ** 2
    forward = np.array([channel["loc"][1] for channel in raw.info["chs"]])
    frontal = squares[forward > np.quantile(forward, 0.85)].sum(axis=0)
    order = np.argsort(-frontal / squares.sum(axis=0))
    np.random.default_rng(seed).shuffle(order[2:])
    ica.exclude = order[: 2 + seed % 7].tolist()
    results = []
    for route in routes.split(","):
        prepared = along(route, raw, ica, seed, DEFAULT_BANDS)
        with only_p_values():
            test = zl.surrogate_test(prepared, n_surrogates=N_FOR_THE_LEVEL, rng=seed)
        results.append(score(test) | {"route": route, "removed": len(ica.exclude)})
    return results


def summarise(table: pd.DataFrame) -> str:
    """Count the findings of each group of rows."""
    if "background" in table:
        groups = table.groupby(["background", "route"], sort=False)
        return rows.markdown(groups["any"].agg(rows.share))
    table["finite"] = np.isfinite(table["weakest"])
    counts = dict.fromkeys(["alpha", "found", "finite"], rows.share)
    counts |= {"weakest": "median", "removed": "median"}
    return rows.markdown(table.groupby(["strength", "route"]).agg(counts).round(2))


def main() -> None:
    """Compute what the file lacks, and print its table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("csv", type=Path, help="the file of results, best kept outside the repository")
    add("--strengths", nargs="+", type=float, default=[0.3, 0.1], help="0 adds nothing")
    add("--routes", nargs="+", choices=ROUTES, default=ROUTES)
    add("--level", action="store_true", help="test uncoupled recordings instead")
    add("--backgrounds", nargs="+", choices=list(BACKGROUNDS), default=["usual"])
    add("--count", type=int, default=50, help="recordings a condition")
    add("--first-seed", type=int, default=FIRST_SEED)
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")  # of an ICA that need not converge, and so on
    seeds = range(args.first_seed, args.first_seed + args.count)
    routes = [",".join(args.routes)]  # one case, so that they share the ICA
    if args.level:
        cases = rows.grid(seed=seeds, background=args.backgrounds, routes=routes)
    else:
        cases = rows.grid(seed=seeds, strength=args.strengths, routes=routes)
    print(
        summarise(rows.run(args.csv, measure_level if args.level else measure, cases))
    )


if __name__ == "__main__":
    main()
