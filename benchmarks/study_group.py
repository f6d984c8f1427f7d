"""Level and power of the test over participants.

    python benchmarks/study_group.py arrays ROWS.csv [--runs 1000]
    python benchmarks/study_group.py eegmat ROWS.csv [--runs 200]
    python benchmarks/study_group.py patchy ROWS.csv [--runs 20]

They use random numbers, real connectomes with random labels, and patchy brains.
"""

import argparse
import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
import patchy
import rows

import mne_zerolag as zl
from mne_zerolag.stats._design import Design, read_design
from mne_zerolag.stats._group import infer

ALPHA = 0.05
N_PERMUTATIONS = 199
N_DRAWS = 39
# The standard deviation of the head error that a cohort shares, where the noise has 1.
HEAD_ERROR = 0.3
PLANTED = (1, 3)
CHUNK = 200
CORRECTIONS = ("max", "fdr", "nbs")
# Cohorts of patchy brains are drawn from a pool, whose plain recordings they share.
COHORT, POOL = 16, 64


class Cell(NamedTuple):
    """A kind of cohort. ``sizes`` are of the groups, and ``wider`` their spreads."""

    sizes: tuple[int, ...]
    spread: float = 0.0
    wider: tuple[float, ...] = (1, 1)
    missing: float = 0.0
    extreme: bool = False
    effect: str | None = "group"
    covariate: bool = False
    skewed: bool = False
    uneven: float = 0.0
    correction: str = "max"
    n_values: int = 100


CELLS = {
    **{
        f"mean of {n}, spread {spread}": Cell((n,), spread, effect=None)
        for n in (6, 12, 50)
        for spread in (0, 1, 3)
    },
    **{
        f"{n} against {n}, spread {spread}": Cell((n, n), spread)
        for n in (6, 25)
        for spread in (0, 3)
    },
    **{
        f"{a} against {b}, {name} three times as variable": Cell((a, b), wider=wider)
        for a, b in ((4, 16), (10, 40))
        for name, wider in (("the few", (3, 1)), ("the many", (1, 3)))
    },
    **{
        f"{a} against {b}, 70% missing in the {a}": Cell(
            (a, b), 1, missing=0.7, n_values=20
        )
        for a, b in ((16, 4), (10, 40), (20, 20))
    },
    "mean of 7, values of very unequal spread": Cell((7,), 1, effect=None, uneven=1),
    "mean of 12, one extreme": Cell((12,), 1, extreme=True, effect=None),
    "4 against 16, one of the few extreme": Cell((4, 16), 1, extreme=True),
    "slope in 20, one extreme": Cell((20,), 1, extreme=True, effect="number"),
    "slope in 12, covariate": Cell((12,), 1, effect="number", covariate=True),
    "slope in 50, covariate": Cell((50,), 1, effect="number", covariate=True),
    "10 against 10, covariate": Cell((10, 10), 1, covariate=True),
    "10 against 40, log-normal": Cell((10, 40), 3, skewed=True),
    "groups of 5, 10 and 15, the 5 more variable": Cell((5, 10, 15), wider=(3, 1, 1)),
    "7 people in three states": Cell((7, 7, 7), 1, effect="state"),
    "4 against 16, the few more variable, fdr": Cell(
        (4, 16), wider=(3, 1), correction="fdr"
    ),
    "10 against 40, the few more variable, nbs": Cell(
        (10, 40), wider=(3, 1), correction="nbs", n_values=105
    ),
}


def draw_design(
    cell: Cell, random: np.random.Generator
) -> tuple[Design, np.ndarray, np.ndarray]:
    """Return a design, each row's group, and its covariate."""
    group = np.repeat(np.arange(len(cell.sizes)), cell.sizes)
    table = pd.DataFrame({"number": random.standard_normal(len(group))})
    table["group"] = table["state"] = group.astype(str)
    if cell.effect == "state":
        table["participant"] = np.arange(len(group)) % cell.sizes[0]
    # It correlates with the effect by exactly 0.7.
    own = table["number"] if cell.effect == "number" else 1.0 * (group == 0)
    basis = np.linalg.qr(np.c_[np.ones(len(group)), own, random.random(len(group))])[0]
    table["covariate"] = basis @ [0, 0.7, np.sqrt(0.51)] * np.sqrt(len(group))
    design = read_design(table, cell.effect, ["covariate"] * cell.covariate)
    return design, group, table["covariate"].to_numpy()


def one_cohort(
    cell: Cell, drawn: tuple, planted: bool, random: np.random.Generator
) -> np.ndarray:
    """Return each value's smallest corrected p. The first may hold ``PLANTED``."""
    design, group, covariate = drawn
    shape = len(group), cell.n_values
    own = random.standard_normal(shape)
    own = (np.exp(own) - np.exp(0.5)) / 2.16 if cell.skewed else own
    # The data and their draws. A head's error is half as large in all but one group.
    noise = random.standard_normal((shape[0], 1 + N_DRAWS, shape[1]), np.float32)
    noise[:, 0] += cell.spread * own
    noise[:, 0] *= np.array([*cell.wider, 1])[group, np.newaxis]
    heads = random.normal(0, HEAD_ERROR, noise.shape[1:]).astype(np.float32)
    noise[group == 0] += heads
    noise[group > 0] += heads / 2
    values = noise[:, 0].astype(float) + 2 * cell.covariate * covariate[:, np.newaxis]
    if cell.effect == "state":
        values += 3 * random.standard_normal(shape)[design.person]
    if cell.extreme:
        values[0] += 30
    values[(group == 0)[:, np.newaxis] & (random.random(shape) < cell.missing)] = np.nan
    if planted:
        along = design.matrix[:, 0] * np.hypot(1, cell.spread) * max(cell.wider)
        values[:, : len(PLANTED)] += np.outer(along, PLANTED)
    if cell.uneven:
        scales = random.lognormal(0, cell.uneven, cell.n_values)
        values, noise = values * scales, noise * scales
    found = infer(
        design,
        values,
        lambda row: noise[row, 1:],
        correction=cell.correction,
        ends=np.transpose(np.triu_indices(15, 1)),
        n_permutations=N_PERMUTATIONS,
        rng=random,
    )
    return np.fmin.reduce(found.columns["p_corrected"])


def measure_arrays(seed: int, cell: str, planted: bool) -> dict[str, int]:
    """Count a chunk's cohorts with any finding, or with each planted one."""
    random = np.random.default_rng([seed, planted, *cell.encode()])
    designs = [draw_design(CELLS[cell], random) for _ in range(CHUNK // 10)]
    p_values = [one_cohort(CELLS[cell], one, planted, random) for one in designs * 10]
    found = np.array(p_values) <= ALPHA
    if planted:
        return {f"d = {d}": found[:, k].sum() for k, d in enumerate(PLANTED)}
    return {"false": found.any(axis=1).sum()}


def study_arrays(args: argparse.Namespace) -> None:
    """Print each cell's family-wise rate and power."""
    seeds = range(args.first_seed, args.first_seed + (args.runs or 1000) // CHUNK)
    cases = rows.grid(seed=seeds, cell=CELLS, planted=[False])
    cases += rows.grid(seed=seeds[:1], cell=CELLS, planted=[True])
    table = rows.run(args.path, measure_arrays, cases, n_jobs=args.n_jobs)
    rates = table.groupby("cell", sort=False)[["false", *(f"d = {d}" for d in PLANTED)]]
    print(rows.markdown((rates.mean() / CHUNK).map("{:.1%}".format)))


@cache
def real_connectomes() -> tuple[list[zl.Connectome], list[zl.Connectome]]:
    """Return those of ``eegmat`` at rest, and doing arithmetic."""
    folder = Path(os.environ["MNE_ZEROLAG_TEST_DATA"]) / "eegmat"
    rest, task = (
        [
            zl.compute_connectome(zl.read_recording(one))
            for one in sorted(folder.glob(p))
        ]
        for p in ("*_1.edf", "*_2.edf")
    )
    return rest, task


def measure_labels(seed: int, labels: str) -> dict[str, bool]:
    """Test real connectomes for labels that were drawn at random."""
    random, (rest, task) = np.random.default_rng(seed), real_connectomes()
    count, results = len(rest), rest
    if labels == "states swapped within people":
        swapped, results = random.random(count) < 0.5, rest + task
        table = {"x": np.r_[swapped, ~swapped], "participant": [*range(count)] * 2}
    elif labels == "two groups":
        table = {"x": random.permutation(count) < random.integers(4, 6)}
    else:
        table = {"x": random.standard_normal(count)}
    options = {"effect": "x", "n_permutations": N_PERMUTATIONS, "rng": seed}
    result = zl.regress(results, pd.DataFrame(table), **options)
    return {
        "finding": len(result.significant) > 0,
        "without the allowance": (result.to_data_frame()["p_any_cause"] <= ALPHA).any(),
        "homotopy": len(result.homotopy_test.significant) > 0,
    }


def study_eegmat(args: argparse.Namespace) -> None:
    """Print how many random labellings give a finding."""
    seeds = range(args.first_seed, args.first_seed + (args.runs or 200))
    labels = ["states swapped within people", "two groups", "a number"]
    cases = rows.grid(seed=seeds, labels=labels)
    table = rows.run(args.path, measure_labels, cases, n_jobs=args.n_jobs)
    table = table.drop(columns=["seed", "cpu_seconds"])
    print(rows.markdown(table.groupby("labels", sort=False).agg(rows.share)))


def patchy_connectome(person: int, **options: Any) -> zl.Connectome:
    """Return a patchy brain's connectome in alpha, of the reference regions."""
    raw, brain = patchy.patchy(person, **options)
    bands = {"alpha": patchy.ALPHA}
    return zl.compute_connectome(raw, atlas=brain.atlas, bands=bands, mend=False)


plain_connectome = cache(patchy_connectome)


def measure_patchy(seed: int, first_person: int) -> list[dict]:
    """Link a random resolved pair in a cohort, or make two random regions louder."""
    random = np.random.default_rng(seed)
    people = (first_person + random.choice(POOL, COHORT, replace=False)).tolist()
    plain = [plain_connectome(person) for person in people]
    pairs = plain[0].to_data_frame().query("resolved")[["region1", "region2"]]
    pair = tuple(pairs.iloc[random.integers(len(pairs))])
    louder = random.choice(plain[0].names, 2, replace=False).tolist()
    changes = {
        "linked": {"linked": [pair]},
        "louder": {"louder": dict.fromkeys(louder, 4)},
    }
    found = []
    for number, (change, options) in enumerate(changes.items()):
        run = 1 + 2 * seed + number
        changed = [patchy_connectome(one, run=run, **options) for one in people]
        for correction in CORRECTIONS:
            table = zl.compare_groups(
                changed, plain, paired=True, correction=correction, rng=seed
            ).to_data_frame()
            is_pair = (table["region1"] == pair[0]) & (table["region2"] == pair[1])
            is_pair &= change == "linked"
            is_found = table["p_corrected"] <= ALPHA
            found.append(
                {
                    "change": change,
                    "correction": correction,
                    "regions": " and ".join(pair if change == "linked" else louder),
                    "the pair": is_found[is_pair].any(),
                    "other pairs": is_found[~is_pair].any(),
                    "marked as power": table["power_explains"].any(),
                    "effect": table["effect"][is_pair].sum(),
                    "largest other": table["effect"][~is_pair].abs().max(),
                }
            )
    return found


def study_patchy(args: argparse.Namespace) -> None:
    """Print how many cohorts show the linked pair, or any other."""
    seeds = range(args.first_seed, args.first_seed + (args.runs or 20))
    cases = rows.grid(seed=seeds, first_person=[args.first_seed])
    table = rows.run(args.path, measure_patchy, cases, n_jobs=args.n_jobs)
    counted = dict.fromkeys(["the pair", "other pairs", "marked as power"], rows.share)
    sizes = dict.fromkeys(["effect", "largest other"], "median")
    groups = table.groupby(["change", "correction"], sort=False)
    print(rows.markdown(groups.agg(counted | sizes).round(2)))


def main() -> None:
    """Run one of the studies."""
    studies = {"arrays": study_arrays, "eegmat": study_eegmat, "patchy": study_patchy}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("path", help="the rows so far, to which new ones are added")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first-seed", type=int, default=20_000)
    parser.add_argument("--n-jobs", type=int)
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    studies[args.study](args)


if __name__ == "__main__":
    main()
