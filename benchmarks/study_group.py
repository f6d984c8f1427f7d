"""Level and power of the group tests, on cohorts that share one inexact head.

All participants of a cohort have the same recomputed head (another skull, a shifted
cap, tilted sources), which the analysis does not know, and the same mirrored pair of
sources. Each recording has its own lifelike background, and half lack two channels.

    python benchmarks/study_group.py ROWS.csv [--cohorts N] [--participants N]
"""

import argparse
from itertools import product
from typing import Any

import lifelike
import mne
import numpy as np
import pandas as pd
import rows

import mne_zerolag as zl
from mne_zerolag.preparation._prepared import prepare
from mne_zerolag.stats._group import one_group
from mne_zerolag.studies.cohort._pair_values import find_layout, pair_values

ALPHA = 0.05
N_SURROGATES = 39
KINDS = ("surrogate_test", "region_coupling", "find_couplings")
# The pair's correlation, and each end's share of the background's power in the band.
CONDITIONS = {
    "silent": (0.0, 0.0),
    "independent": (0.0, 0.1),
    "coupled": (0.6, 0.1),
    "louder": (0.6, 0.3),
}
QUESTIONS = {
    "shared: nothing coupled": ("silent",),
    "shared: independent pair": ("independent",),
    "shared: coupled": ("coupled",),
    "differ: power, uncoupled": ("independent", "silent"),
    "differ: power, coupled": ("louder", "coupled"),
    "differ: coupling": ("coupled", "independent"),
}


def mirrored_pair(head: lifelike.TrueHead, random: np.random.Generator) -> np.ndarray:
    """Return the unit maps of a lateral source that shows well, and of its mirror."""
    sizes = head.leadfield.std(axis=0)
    strong = np.flatnonzero(sizes > np.median(sizes))
    first = random.choice(strong[head.places[strong, 0] < -0.035])
    gaps = np.linalg.norm(head.places[strong] - head.places[first] * [-1, 1, 1], axis=1)
    ends = [first, strong[gaps.argmin()]]
    return head.leadfield[:, ends] / sizes[ends]


def record(
    head: lifelike.TrueHead, maps: np.ndarray, condition: str, random: Any
) -> mne.io.BaseRaw:
    """Return a minute of background with the pair added."""
    correlation, strength = CONDITIONS[condition]
    data = lifelike._background(head, 0.0, round(60 * lifelike.SFREQ), random)
    noise = random.standard_normal((2, data.shape[1]))
    alpha, (first, own) = (
        mne.filter.filter_data(one, lifelike.SFREQ, *lifelike.ALPHA, method="iir")
        for one in (data - data.mean(axis=0), noise)
    )
    both = np.array([first, correlation * first + np.sqrt(1 - correlation**2) * own])
    data += np.sqrt(strength * alpha.var()) * maps @ (both / both.std())
    return mne.io.RawArray(data, head.info.copy())


def analyse(raw: mne.io.BaseRaw, head_seed: int, seed: int) -> list[Any]:
    """Return the three kinds of result, from one set of surrogates."""
    prepared = prepare(raw, bands={"alpha": lifelike.ALPHA}, mend=False)
    options = {"n_surrogates": N_SURROGATES, "head_rng": head_seed, "rng": seed}
    model = zl.fit_model(prepared, **options)
    return [
        model.test_channels(keep_surrogates=True),
        model.test_regions("homotopic"),
        model.find_couplings(),
    ]


def score(table: pd.DataFrame) -> dict[str, float]:
    """Return whether anything is significant, and the clearest effect."""
    table = table.dropna(subset="p_value").assign(size=lambda t: -t["effect"].abs())
    clearest = table.nsmallest(1, ["p_corrected", "size"])["effect"]
    return {"any": (table["p_corrected"] <= ALPHA).any(), "effect": clearest.sum()}


def plain_t_test(results: list[Any]) -> pd.DataFrame:
    """Test the participants' values against zero, as if they shared no head."""
    layout = find_layout(enumerate(results))
    values = np.array([pair_values("", one).placed_in(layout) for one in results])
    found = one_group(values[:, 0] - values[:, 1:].mean(axis=1), rng=0)
    return pd.DataFrame(found.columns())


def measure(seed: int, participants: int) -> list[dict]:
    """Simulate one cohort, and ask every question of every kind of result."""
    random = np.random.default_rng(seed)
    head = lifelike.true_head("wrong", lifelike.cap(64), random)
    maps = mirrored_pair(head, random)
    results: dict[str, list] = {name: [] for name in CONDITIONS}
    for number, condition in product(range(participants), CONDITIONS):
        raw = record(head, maps, condition, random)
        if number % 2:
            raw.info["bads"] = raw.ch_names[number::32]
        results[condition].append(analyse(raw, seed, int(random.integers(2**62))))
    scores = []
    for (question, names), (column, kind) in product(
        QUESTIONS.items(), enumerate(KINDS)
    ):
        sides = [[one[column] for one in results[name]] for name in names]
        if len(sides) == 1:
            tables = {"group_test": zl.group_test(*sides).to_data_frame()}
            if kind != "find_couplings":
                tables["plain t-test"] = plain_t_test(*sides)
        else:
            tables = {
                design: zl.compare_groups(*sides, paired=paired, rng=0).to_data_frame()
                for design, paired in (("paired", True), ("two groups", False))
            }
        about = {"question": question, "kind": kind}
        scores += [about | {"test": name} | score(one) for name, one in tables.items()]
    # The planted pair's own value, which power should leave alone.
    values = {k: np.array([one[1].values[0] for one in results[k]]) for k in results}
    pair = np.nanargmax(np.abs(np.nanmean(np.vstack(list(values.values())), axis=0)))
    sign = np.sign(np.nanmean(values["louder"][:, pair]))
    return scores + [
        {"question": f"value: {name}", "effect": sign * np.nanmean(own[:, pair])}
        for name, own in values.items()
    ]


def main() -> None:
    """Print how often each test rejects."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="the rows so far, to which new ones are added")
    parser.add_argument("--cohorts", type=int, default=10)
    parser.add_argument("--participants", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--n-jobs", type=int)
    args = parser.parse_args()
    mne.set_log_level("error")
    seeds = range(args.first_seed, args.first_seed + args.cohorts)
    cases = rows.grid(seed=seeds, participants=[args.participants])
    table = rows.run(args.path, measure, cases, n_jobs=args.n_jobs)
    tests = table.dropna(subset="test").groupby(
        ["question", "test", "kind"], sort=False
    )
    print(rows.markdown(tests["any"].agg(rows.share).unstack(sort=False)))
    values = table[table["test"].isna()].groupby("question", sort=False)["effect"]
    print(rows.markdown(values.agg(["mean", "sem"]).round(3)))


if __name__ == "__main__":
    main()
