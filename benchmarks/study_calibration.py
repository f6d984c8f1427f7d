"""False-positive rates and power of the nulls, over many simulated recordings.

Each result is appended to a CSV file as it comes, and rows that are already there are
not computed again. So a run can be stopped, resumed, widened, or split by ``--seeds``
over processes that share the file. The tables cover the whole file.

    python benchmarks/study_calibration.py rows.csv --bem sample-1280-1280-1280-bem.fif
    python benchmarks/study_calibration.py rows.csv --channels 19 128 --seeds 0 50
    python benchmarks/study_calibration.py rows.csv --conditions coupled \
        --strengths 0.025 0.05 0.2 0.4 --seeds 0 50
    python benchmarks/study_calibration.py rows.csv --tables
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd
from rows import markdown, run

from mne_zerolag.simulation._caps import cap_info
from mne_zerolag.simulation._conditions import CAPS, CONDITIONS
from mne_zerolag.studies._calibration import run_recording
from mne_zerolag.studies._calibration_result import (
    NEAR_ENOUGH_MM,
    summarise,
    wide_table,
)
from mne_zerolag.surrogates._registry import NULLS

SETTINGS = {
    "duration": 60.0,
    "epoch_duration": 1.0,
    "sfreq": 128.0,
    "bands": {"alpha": (8.0, 13.0)},
    "alpha": 0.05,
    "reference": "average",
    "head_error": "auto",
    "seed": 20_211,
}
CASE = ["channels", "condition", "strength", "n_surrogates", "number"]
GROUP = ["method", "channels", "n_surrogates", "condition"]


def parse_arguments() -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("csv", type=Path, help="the file of results, best kept outside the repository")
    add("--methods", nargs="+", choices=list(NULLS), default=list(NULLS))
    add("--conditions", nargs="+", choices=list(CONDITIONS), help="default: all")
    add("--channels", nargs="+", type=int, choices=list(CAPS), default=[64])
    add("--strengths", nargs="+", type=float, default=[0.1])
    add("--seeds", nargs=2, type=int, default=[0, 200], metavar=("FIRST", "STOP"))
    add("--n-surrogates", type=int, default=199)
    add("--bem", help="BEM surfaces; without them other_head is left out")
    add("--n-jobs", type=int)
    add("--tables", action="store_true", help="only print the tables")
    return parser.parse_args()


def list_cases(args: argparse.Namespace) -> list[dict]:
    """List the cases by seed, so that an early stop covers all conditions alike."""
    at_hand = {"other": args.bem, "own": False}
    conditions = args.conditions or [
        name for name, one in CONDITIONS.items() if at_hand.get(one.head, True)
    ]
    return [
        {"number": number, "channels": channels, "condition": condition}
        | {"strength": strength, "n_surrogates": args.n_surrogates, "method": method}
        for number in range(*args.seeds)
        for channels in args.channels
        for condition in conditions
        for strength in (args.strengths if CONDITIONS[condition].coupled else [0.0])
        for method in args.methods
    ]


def measure(
    number: int, channels: int, condition: str, method: str, **own: object
) -> list[dict]:
    """Score one null on one recording."""
    settings = SETTINGS | own | {"methods": [method]}
    return run_recording(cap_info(CAPS[channels]), condition, number, settings)


def among_detections(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Count how often the top source pair is right where the band shows an excess."""
    found = rows[(rows["band"] == 1) & rows["located"].notna()]
    near = found["miss_mm"] <= NEAR_ENOUGH_MM
    counts = {
        "Detections": 1,
        f"Within {NEAR_ENOUGH_MM:g} mm": near,
        "And right sign for its dipoles": near & (found["right_sign"] == 1),
        "And called as planted": near & (found["same_label"] == 1),
    }
    return (
        found.assign(**counts).groupby(by, sort=False)[list(counts)].sum().reset_index()
    )


def print_tables(path: Path) -> None:
    """Print false positives, power over strengths, and the source pairs."""
    rows = pd.read_csv(path).drop_duplicates([*CASE, "method"])
    rows["order"] = rows["condition"].map(list(CONDITIONS).index)
    rows = rows.sort_values(["method", "channels", "order", "strength", "number"])
    quiet, coupled = rows[~rows["coupled"]], rows[rows["coupled"]]
    if len(quiet):
        table = wide_table(summarise(quiet, GROUP), GROUP)
        print(f"## No coupling\n\n{markdown(table)}\n")
    if len(coupled):
        by = [*GROUP, "strength"]
        print(f"## Power\n\n{markdown(wide_table(summarise(coupled, by), by))}\n")
        print(f"## Top source pair\n\n{markdown(among_detections(coupled, by))}")


def main() -> None:
    """Compute what the file lacks, and print its tables."""
    args = parse_arguments()
    if not args.tables:
        run(
            args.csv,
            partial(measure, bem=args.bem),
            list_cases(args),
            n_jobs=args.n_jobs,
        )
    print_tables(args.csv)


if __name__ == "__main__":
    main()
