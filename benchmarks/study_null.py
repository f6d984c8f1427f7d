"""How often the fitted null errs on lifelike recordings, and what it detects.

Rows are appended to a CSV file as they come, so a run can be stopped and resumed.

    python benchmarks/study_null.py rows.csv
    python benchmarks/study_null.py rows.csv --channels 19 128 --count 20
    python benchmarks/study_null.py rows.csv --real
    python benchmarks/study_null.py rows.csv --steadiness
"""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import data_folder, lifelike

import mne_zerolag as zl
from mne_zerolag.model import _assessment
from mne_zerolag.model._pair_scan import SourcePairScan, no_source_pairs
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.spectral._bands import DEFAULT_BANDS
from mne_zerolag.spectral._segments import Segments

FIRST_SEED = 30_000
N_SURROGATES = 39
# The fewest that test at exactly 5%. A cautious test errs more often with fewer.
N_FOR_THE_LEVEL = 19
CLEANINGS = (
    "ICA, given",
    "ICA, not given",
    "ICA before the reference",
    "ICA, then bad channels",
    "ICA, then interpolation",
    "interpolation, then ICA",
    "projectors",
)
CONDITIONS = {
    "nothing else": {},
    "eyes": {"eyes": True},
    "muscles": {"muscles": True},
    "patches": {"patches": 0.02},
    "colin27": {"head": "colin27"},
    "tvb": {"head": "tvb"},
    "new_york": {"head": "new_york"},
    "subject_ecog": {"head": "subject_ecog"},
    "eyes, muscles, outside head": {"eyes": True, "muscles": True, "head": "outside"},
    **{name: {"eyes": True, "cleaning": name} for name in CLEANINGS},
}
OUTSIDE = ("colin27", "tvb", "new_york", "subject_ecog")


def make(
    condition: str, seed: int, n_channels: int = 64, **options: float
) -> tuple[mne.io.BaseRaw, mne.preprocessing.ICA | None]:
    """Return a recording of one condition, and the ICA if the test is to know it."""
    options |= CONDITIONS[condition]
    cleaning = options.pop("cleaning", None)
    if options.get("head") == "outside":
        options["head"] = OUTSIDE[seed % len(OUTSIDE)]
    raw, _ = lifelike(seed, n_channels=n_channels, **options)
    return raw, cleaning and clean(raw, cleaning, seed)


def clean(raw: mne.io.BaseRaw, route: str, seed: int) -> mne.preprocessing.ICA | None:
    """Clean in place, as a user would: two components, and three channels."""
    others = [name for name in raw.ch_names if name != "Cz"]
    bads = np.random.default_rng(seed).choice(others, 3, replace=False).tolist()
    if route == "ICA before the reference":
        raw.set_eeg_reference(["Cz"]).drop_channels("Cz")
    else:
        raw.set_eeg_reference()
    if route == "projectors":
        raw.add_proj(mne.compute_proj_raw(raw, n_eeg=2)).apply_proj()
        return None
    if route == "interpolation, then ICA":
        raw.info["bads"] = bads
        raw.interpolate_bads()
    ica = mne.preprocessing.ICA(min(20, len(others) - 4), max_iter=25, rng=seed)
    with warnings.catch_warnings(action="ignore"):  # it need not converge
        ica.fit(raw, decim=3)
    patterns = ica.get_components()
    forward = np.array([channel["loc"][1] for channel in raw.info["chs"]])
    frontal = (patterns[forward > np.quantile(forward, 0.85)] ** 2).sum(axis=0)
    ica.exclude = np.argsort(frontal / (patterns**2).sum(axis=0))[-2:].tolist()
    ica.apply(raw)
    if route.startswith("ICA, then"):
        raw.info["bads"] = bads
    if route == "ICA, then interpolation":
        raw.interpolate_bads()
    return ica if route == "ICA, given" else None


def unchecked(raw: mne.io.BaseRaw, ica: mne.preprocessing.ICA | None) -> Prepared:
    """Skip the checks, which change no number of the test."""
    return Prepared(raw, Segments(raw), DEFAULT_BANDS, [], ica=ica)


def score(test: zl.SurrogateTest) -> dict:
    """Say in which bands a test has a finding of any kind."""
    # No pair of channels or sources is significant unless its band is.
    found = {band: p_value <= 0.05 for band, p_value in test.band_p_values.items()}
    return {
        "any": any(found.values()),
        "alpha": found["alpha"],
        "other_band": any(hit for band, hit in found.items() if band != "alpha"),
        "weakest": test.band_fit.set_index("band")["weakest_detectable"]["alpha"],
        "warned": any(one.check == "implausible head" for one in test.findings),
    }


@contextmanager
def only_p_values() -> Iterator[None]:
    """Skip the best pairs and the weakest detectable: a quarter of a test's time."""
    with (
        patch.object(SourcePairScan, "table", lambda _: no_source_pairs()),
        patch.object(_assessment, "_weakest_detectable", lambda *_: np.nan),
    ):
        yield


def measure(condition: str, seed: int, n_channels: int, strength: float) -> dict:
    """Test one lifelike recording."""
    planted = {"n_pairs": 1, "strength": strength} if strength else {}
    prepared = unchecked(*make(condition, seed, n_channels, **planted))
    count = N_SURROGATES if strength else N_FOR_THE_LEVEL
    with nullcontext() if condition == "nothing else" else only_p_values():
        return score(zl.surrogate_test(prepared, n_surrogates=count, rng=seed))


def measure_real(folder: str, name: str) -> dict:
    """Test one public recording, mended."""
    prepared = prepare(zl.read_recording(data_folder() / folder / name))
    return score(zl.surrogate_test(prepared, n_surrogates=199, rng=0))


def measure_steadiness(n_surrogates: int, seed: int) -> dict:
    """Count the significant pairs of channels in one real band."""
    raw = zl.read_recording(data_folder() / "eegbci" / "S001R02.edf")
    prepared = prepare(raw, bands={"alpha": DEFAULT_BANDS["alpha"]})
    test = zl.surrogate_test(prepared, n_surrogates=n_surrogates, rng=seed)
    pairs = (test.to_data_frame()["p_corrected"] <= 0.05).sum()
    return {"pairs": pairs, "p": test.band_p_values["alpha"]}


def summarise(table: pd.DataFrame, by: list[str]) -> str:
    """Count the findings of each group of rows."""
    counts = dict.fromkeys(["any", "alpha", "other_band", "warned"], rows.share)
    table = table.groupby(by, sort=False).agg(counts | {"weakest": "median"})
    return rows.markdown(table.round(3).reset_index())


def main() -> None:
    """Compute what the file lacks, and print its table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("csv", type=Path, help="the file of results, best kept outside the repository")
    add("--conditions", nargs="+", choices=list(CONDITIONS), default=list(CONDITIONS))
    add("--channels", nargs="+", type=int, choices=[19, 64, 128], default=[64])
    add("--strengths", nargs="+", type=float, default=[0, 0.1], help="0 plants nothing")
    add("--count", type=int, default=100, help="recordings a condition")
    add("--first-seed", type=int, default=FIRST_SEED)
    add("--real", action="store_true", help="test the public recordings instead")
    add("--steadiness", action="store_true", help="vary the seed in one real band")
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    if args.steadiness:
        cases = rows.grid(n_surrogates=[199, 1999], seed=range(5))
        print(rows.markdown(rows.run(args.csv, measure_steadiness, cases)))
        return
    if args.real:
        cases = [
            {"folder": folder, "name": path.name}
            for folder in ("eegbci", "eegmat", "egi71")
            for path in sorted((data_folder() / folder).iterdir())
            if path.suffix in (".edf", ".fif")
        ]
        print(summarise(rows.run(args.csv, measure_real, cases), ["folder"]))
        return
    cases = rows.grid(
        seed=range(args.first_seed, args.first_seed + args.count),
        condition=args.conditions,
        n_channels=args.channels,
        strength=args.strengths,
    )
    table = rows.run(args.csv, measure, cases)
    print(summarise(table, ["n_channels", "strength", "condition"]))


if __name__ == "__main__":
    main()
