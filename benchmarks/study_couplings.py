"""How well couplings are found, placed and timed: the figures of the evidence page.

    python benchmarks/study_couplings.py rows.csv [--recordings 100] [--only NAME ...]

Pairs are planted in lifelike recordings, and in real ones. The study can be stopped
and resumed; with ``--recordings 0`` it only prints the tables of the rows so far.
"""

import argparse
import time
from functools import cache

import mne
import numpy as np
import pandas as pd
from lifelike import ALPHA, Truth, data_folder, lifelike, plant
from rows import markdown, run, share

import mne_zerolag as zl

N_SURROGATES = 39
FOUND_WITHIN = 0.025
PHASES = (0, 20, 45, 90)
PLACES = [f"mni_{axis}{end}_mm" for end in "12" for axis in "xyz"]
SIZES = {"none": 0, "one": 1, "three": 3}
OTHER_HEADS = {
    "colin27": {"head": "colin27"},
    "tvb": {"head": "tvb"},
    "19 channels": {"n_channels": 19},
}
#: What is planted. All four default bands are searched.
SEARCHES = {name: {"n_pairs": count} for name, count in SIZES.items()}
IN_OTHER_HEADS = {
    f"{head}, {name}": options | {"n_pairs": count}
    for head, options in OTHER_HEADS.items()
    for name, count in SIZES.items()
}
#: Only the planted band is searched. Phase 0 is the search with one pair.
TIMINGS = {f"{x} degrees": {"n_pairs": 1, "phase": np.radians(x)} for x in PHASES[1:]}
TIMINGS["correlation 0.4"] = {"n_pairs": 1, "correlation": 0.4}
REAL = {"real, coupled": True, "real, independent": False}
CONDITIONS = [*SEARCHES, *TIMINGS, *REAL, "regions", *IN_OTHER_HEADS, "power", "speed"]


def measure(seed: int, condition: str) -> list[dict]:
    """Return a row for each planted pair, and for each reported one that is not."""
    if condition in ("regions", "power", "speed"):
        return {"regions": regions, "power": power, "speed": speed}[condition](seed)
    bands = {"alpha": ALPHA} if condition in TIMINGS else None
    if condition in REAL:
        raw, truth = plant(real_run(seed % 8), seed, coupled=REAL[condition])
    else:
        options = {"phase": np.radians(PHASES[seed % 4])} if bands else {}
        options |= (SEARCHES | IN_OTHER_HEADS | TIMINGS)[condition]
        raw, truth = lifelike(seed, **options)
    found = zl.find_couplings(raw, None, bands, N_SURROGATES, seed)
    rows = [{"kind": "missed"} for _ in truth.mni]
    for row in found.to_data_frame().to_dict("records"):
        ends = np.reshape([row[column] for column in PLACES], (2, 3)) / 1000
        misses = truth.misses(ends)
        is_true = row["band"] == "alpha" and (misses <= FOUND_WITHIN).any()
        if is_true and rows[misses.argmin()]["kind"] == "missed":
            rows[misses.argmin()] = compare(row, ends, truth, misses.argmin())
        else:
            rows.append({"kind": "other"})
    return rows


def compare(row: dict, ends: np.ndarray, truth: Truth, pair: int) -> dict:
    """Hold a reported coupling against the planted one."""
    straight, crossed = (
        1000 * np.linalg.norm(ends - order, axis=1)
        for order in (truth.mni[pair], truth.mni[pair][::-1])
    )
    is_crossed = crossed.max() < straight.max()
    errors = crossed if is_crossed else straight
    lag, half_cycle = 1000 * truth.lag[pair] * (-1) ** is_crossed, 500 / np.mean(ALPHA)
    lag += half_cycle * round((row["lag_ms"] - lag) / half_cycle)
    coherence = truth.coherence[pair]
    return {
        "kind": "found",
        "error_mm": errors.mean(),
        "in_radius": np.mean(errors <= [row[f"uncertainty{end}_mm"] for end in "12"]),
        "coherence": row["coherence"],
        "coherence_width": row["coherence_high"] - row["coherence_low"],
        "coherence_in": int(row["coherence_low"] <= coherence <= row["coherence_high"]),
        "lag_error_ms": abs(row["lag_ms"] - lag),
        "lag_in": int(row["lag_low_ms"] <= lag <= row["lag_high_ms"]),
        "timing": row["timing"],
    }


@cache
def real_run(number: int) -> mne.io.BaseRaw:
    """Return one of the eight resting runs."""
    return zl.read_recording(sorted((data_folder() / "eegbci").glob("*.edf"))[number])


def regions(seed: int) -> list[dict]:
    """Ask about one of two coupled pairs, and about two pairs that are not coupled."""
    raw, truth = lifelike(seed, n_pairs=2)
    elsewhere = lifelike(seed, n_pairs=3)[1].mni[2]
    pairs = {
        "coupled": truth.mni[0],
        "uncoupled": elsewhere,
        "ends of two couplings": truth.mni[:, 0],
    }
    result = zl.region_coupling(
        raw, list(pairs.values()), rng=seed, n_surrogates=N_SURROGATES
    )
    flagged = result.p_corrected <= 0.05
    flagged[[0, 2, 3], 0] = False
    return [
        {"kind": kind, "resolved": int(resolved), "flagged": int(column.any())}
        for kind, resolved, column in zip(
            pairs, result.resolved, flagged.T, strict=True
        )
    ]


def power(seed: int) -> list[dict]:
    """Return a pair's value at two strengths, when coupled and when independent."""
    rows = []
    for coupled in (True, False):
        for strength in (0.1, 0.3):
            raw, truth = lifelike(seed, n_pairs=1, strength=strength, coupled=coupled)
            result = zl.region_coupling(
                raw, truth.mni, bands={"alpha": ALPHA}, rng=seed, n_surrogates=19
            )
            kind = "coupled" if coupled else "independent"
            rows.append(
                {"kind": kind, "strength": strength, "value": result.values[0, 0]}
            )
    return rows


def speed(seed: int) -> list[dict]:
    """Time the search against the test, with 199 surrogates."""
    recordings = {
        "three pairs": lifelike(seed, n_pairs=3)[0],
        "real": real_run(seed % 8),
    }
    rows = []
    for kind, raw in recordings.items():
        raw = zl.mend_recording(raw)[0]
        head, row = zl.make_head_model(raw.info), {"kind": kind}
        for function in (zl.surrogate_test, zl.find_couplings):
            start = time.process_time()
            function(raw, head, rng=seed)
            row[function.__name__] = time.process_time() - start
        rows.append(row)
    return rows


def search_summary(rows: pd.DataFrame) -> dict:
    """Summarise what was found, and where."""
    found, kinds = rows[rows["kind"] == "found"], rows["kind"]
    return {
        "recordings": rows["seed"].nunique(),
        "any report": share(kinds.isin(["found", "other"]).groupby(rows["seed"]).any()),
        "found": share(kinds[kinds.isin(["found", "missed"])] == "found"),
        "not planted": share(kinds[kinds.isin(["found", "other"])] == "other"),
        "median error (mm)": f"{found['error_mm'].dropna().median():.1f}",
        "ends within radius": f"{found['in_radius'].mean():.0%}",
    }


def timing_summary(rows: pd.DataFrame) -> dict:
    """Summarise lag and coherence of the pairs that were found."""
    found = rows[rows["kind"] == "found"]
    return {
        "found": share(rows["kind"][rows["kind"] != "other"] == "found"),
        "median lag error (ms)": f"{found['lag_error_ms'].median():.2f}",
        "zero lag": f"{(found['timing'] == 'zero lag').mean():.0%}",
        "lagged": f"{(found['timing'] == 'lagged').mean():.0%}",
        "lag covered": f"{found['lag_in'].mean():.0%}",
        "mean coherence": f"{found['coherence'].mean():.2f}",
        "coherence covered": f"{found['coherence_in'].mean():.0%}",
        "its width": f"{found['coherence_width'].median():.2f}",
    }


def print_tables(table: pd.DataFrame) -> None:
    """Print the tables for the conditions that have rows."""
    groups = dict(list(table.groupby("condition")))
    for names, summary in (
        ([*SEARCHES, *REAL, *IN_OTHER_HEADS], search_summary),
        (["one", *TIMINGS, "three"], timing_summary),
    ):
        rows = [{"condition": n} | summary(groups[n]) for n in names if n in groups]
        print(markdown(pd.DataFrame(rows)), end="\n\n")
    if "regions" in groups:
        counts = groups["regions"].groupby("kind")[["resolved", "flagged"]].agg(share)
        print(markdown(counts), end="\n\n")
    if "power" in groups:
        rows = groups["power"]
        sizes = rows["value"].abs().groupby([rows["kind"], rows["strength"]])
        print(markdown(sizes.agg(["count", "mean", "sem"]).round(3)), end="\n\n")
    if "speed" in groups:
        times = groups["speed"].groupby("kind")[["surrogate_test", "find_couplings"]]
        print(markdown(times.mean().round(1)))


def main() -> None:
    """Run the cases that the file lacks, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("--recordings", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=40_000)
    parser.add_argument("--only", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    parser.add_argument("--n-jobs", type=int)
    options = parser.parse_args()
    mne.set_log_level("error")
    every = {"power": 10, "speed": 50}  # these get fewer recordings
    cases = [
        {"seed": options.first_seed + number, "condition": condition}
        for number in range(options.recordings)
        for condition in options.only
        if (number - 1) % every.get(condition, 1) == 0
    ]
    print_tables(run(options.path, measure, cases, n_jobs=options.n_jobs))


if __name__ == "__main__":
    main()
