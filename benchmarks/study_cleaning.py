"""What the two cleaning recipes do to the level and the power of the fitted null.

Each lifelike recording has the eye components of one real run with the eyes open. It is
mended, cleaned and tested. Rows are appended to a CSV file, so a run can be resumed.

    python benchmarks/study_cleaning.py rows.csv --count 50
"""

import argparse
import time
from pathlib import Path

import mne
import rows
from lifelike import EYES, lifelike
from study_null import FIRST_SEED, N_SURROGATES, score

import mne_zerolag as zl
from mne_zerolag.preparation._cleaning import RECIPES
from mne_zerolag.preparation._prepared import prepare

EYES_OPEN = [name for name in EYES if name.endswith("R01")]


def measure(seed: int, recipe: str, n_pairs: int) -> dict:
    """Clean and test one recording."""
    raw, _ = lifelike(seed, eyes=EYES_OPEN[seed % len(EYES_OPEN)], n_pairs=n_pairs)
    start = time.process_time()
    prepared = prepare(raw, recipe=recipe, rng=seed)
    seconds = time.process_time() - start
    test = zl.surrogate_test(prepared, n_surrogates=N_SURROGATES, rng=seed)
    return score(test) | {
        "projectors": len(prepared.inst.info["projs"]),
        "interpolated": len(prepared.log.interpolated),
        "epochs": len(prepared.segments),
        "seconds": round(seconds, 2),
    }


def main() -> None:
    """Compute what the file lacks, and print its table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("csv", type=Path, help="the file of results, best kept outside the repository")
    add("--recipes", nargs="+", choices=RECIPES, default=RECIPES)
    add("--count", type=int, default=100, help="recordings a condition")
    add("--first-seed", type=int, default=FIRST_SEED)
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    seeds = range(args.first_seed, args.first_seed + args.count)
    cases = rows.grid(seed=seeds, recipe=args.recipes, n_pairs=[0, 1])
    table = rows.run(args.csv, measure, cases)
    table["projected"] = table["projectors"] > 0
    columns = dict.fromkeys(["any", "alpha", "projected"], rows.share)
    columns |= dict.fromkeys(["projectors", "interpolated", "epochs"], "mean")
    groups = table.groupby(["recipe", "n_pairs"])
    print(rows.markdown(groups.agg(columns | {"seconds": "median"}).round(2)))


if __name__ == "__main__":
    main()
