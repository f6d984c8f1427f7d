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
import itertools
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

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


def missing_cases(args: argparse.Namespace) -> list[tuple[tuple, list[str]]]:
    """List the recordings to simulate, each with the nulls that it still lacks."""
    done = set()
    if args.csv.exists():
        rows = pd.read_csv(args.csv, float_precision="round_trip")
        done = set(rows[[*CASE, "method"]].itertuples(index=False, name=None))
    conditions = args.conditions or [
        name for name, one in CONDITIONS.items() if args.bem or one.head != "other"
    ]
    cases = []
    # Seeds outermost, so that a run stopped early has covered all conditions alike.
    for number, channels, condition in itertools.product(
        range(*args.seeds), args.channels, conditions
    ):
        for strength in args.strengths if CONDITIONS[condition].coupled else [0.0]:
            case = (channels, condition, strength, args.n_surrogates, number)
            if methods := [m for m in args.methods if (*case, m) not in done]:
                cases.append((case, methods))
    return cases


def run_case(case: tuple, methods: list[str], bem: str | None) -> pd.DataFrame:
    """Return one row for each null."""
    channels, condition, strength, n_surrogates, number = case
    own = {"strength": strength, "n_surrogates": n_surrogates}
    settings = SETTINGS | own | {"methods": methods, "bem": bem}
    rows = run_recording(cap_info(CAPS[channels]), condition, number, settings)
    return pd.DataFrame(rows).assign(channels=channels, **own)


def markdown(table: pd.DataFrame) -> str:
    """Write a table in Markdown."""
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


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
    cases = [] if args.tables else missing_cases(args)
    results = Parallel(n_jobs=args.n_jobs, return_as="generator")(
        delayed(run_case)(case, methods, args.bem) for case, methods in cases
    )
    for rows in tqdm(results, total=len(cases), mininterval=10, disable=not cases):
        with args.csv.open("a") as file:
            file.write(rows.to_csv(header=file.tell() == 0, index=False))
    print_tables(args.csv)


if __name__ == "__main__":
    main()
