"""Level and power of the group tests, on cohorts that share one wrong head.

Each cohort gets its own recomputed head (another skull conductivity, a shifted cap,
tilted sources), which all its subjects share and the analysis does not know. Every
subject has its own uneven power, and half of them lack a few channels. A second
condition differs in source power alone; a third adds one mirrored pair in antiphase.

    python benchmarks/study_group.py [--cohorts N] [--subjects N] [--cap NAME]
"""

import argparse
from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

import mne_zerolag as zl
from mne_zerolag.stats._permutations import flip_signs
from mne_zerolag.studies.cohort._pair_values import find_layout, pair_values

BANDS = {"alpha": (8, 13)}
ALPHA = 0.05
N_SURROGATES = 59

Cohort = dict[str, zl.SurrogateTest]


def make_cohort(
    head: zl.HeadModel,
    n_subjects: int,
    head_seed: int,
    random: np.random.Generator,
    power: str = "uneven",
    couplings: Sequence[zl.Coupling] = (),
) -> Cohort:
    """Simulate subjects in ``head`` and test each with the template."""
    tests = {}
    for number in range(n_subjects):
        raw, _ = zl.simulate_recording(
            true_head=head, sfreq=64, power=power, couplings=couplings, rng=random
        )
        if number % 2:
            raw.info["bads"] = random.choice(raw.ch_names, 2, replace=False).tolist()
        tests[str(number)] = zl.surrogate_test(
            raw,
            bands=BANDS,
            n_surrogates=N_SURROGATES,
            keep_surrogates=True,
            head_rng=head_seed,
            rng=random,
        )
    return tests


def score(result: zl.GroupTest) -> tuple[bool, float]:
    """Return whether anything is significant, and the uncorrected share of pairs."""
    table = result.to_data_frame().dropna(subset="p_value")
    return (table.p_corrected <= ALPHA).any(), (table.p_value <= ALPHA).mean()


def score_plain(first: Cohort, second: Cohort | None = None) -> tuple[bool, float]:
    """Score a permutation t-test over subjects, which ignores the shared head."""
    layout = find_layout([*first.items(), *(second or {}).items()])

    def excess(cohort: Cohort) -> np.ndarray:
        rows = np.array([pair_values(*one).placed_in(layout) for one in cohort.items()])
        return rows[:, 0] - rows[:, 1:].mean(axis=1)

    values = excess(first) - (excess(second) if second else 0)
    permuted = flip_signs(values, 999, np.random.default_rng(0))
    return (permuted.against_max <= ALPHA).any(), (permuted.pointwise <= ALPHA).mean()


def run_cohort(number: int, options: argparse.Namespace) -> dict[str, tuple]:
    """Return the scores of one cohort by the name of the test."""
    random = np.random.default_rng([options.seed, number])
    head = zl.make_wrong_head(options.cap, rng=random)
    common = (head, options.subjects, int(random.integers(2**31)), random)
    uneven = make_cohort(*common)
    scores = {
        "no coupling: group test": score(zl.group_test(uneven)),
        "no coupling: plain t-test": score_plain(uneven),
    }
    if number >= options.comparisons:
        return scores
    even = make_cohort(*common, power="even")
    pair = zl.simulate_recording(
        true_head=head, duration=1, couplings=[zl.Coupling()], rng=random
    )[1].couplings.loc[0, ["source1", "source2"]]
    coupling = zl.Coupling(
        sources=[int(one) for one in pair], strength=options.strength
    )
    coupled = make_cohort(*common, couplings=[coupling])

    def compare(other: Cohort, paired: bool) -> tuple[bool, float]:
        return score(zl.compare_groups(other, uneven, paired=paired, rng=random))

    return scores | {
        "power differs: paired": compare(even, True),
        "power differs: two groups": compare(even, False),
        "power differs: plain paired t-test": score_plain(even, uneven),
        "coupled: group test": score(zl.group_test(coupled)),
        "coupled against not: paired": compare(coupled, True),
        "coupled against not: two groups": compare(coupled, False),
    }


def main() -> None:
    """Print how often each test rejects."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cohorts", type=int, default=40)
    parser.add_argument("--comparisons", type=int, default=14, help="of the cohorts")
    parser.add_argument("--subjects", type=int, default=10)
    parser.add_argument("--cap", default="biosemi64")
    parser.add_argument("--strength", type=float, default=0.1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    mne.set_log_level("warning")
    rows = [
        (name, *scores)
        for number in range(options.cohorts)
        for name, scores in run_cohort(number, options).items()
    ]
    table = pd.DataFrame(rows, columns=["test", "any", "share"])
    summary = table.groupby("test", sort=False).agg(
        cohorts=("any", "size"),
        significant_after_correction=("any", "sum"),
        uncorrected_share_of_pairs=("share", "mean"),
    )
    print(summary.round(3).to_string())


if __name__ == "__main__":
    main()
