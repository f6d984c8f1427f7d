"""The study's tables, tests and sentences, from its table of pairs."""

import numpy as np
import pandas as pd
from scipy import stats

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE
from mne_zerolag.studies.intracranial._checks import patients
from mne_zerolag.studies.intracranial._geometry import TARGET, is_distant, sides

FACTORS = ("state", "lobe", "region", "electrode")
_BIN_MM = 5.0
_FEWEST_IN_BIN = 3
_N_RESAMPLES = 1000
_TEST_COLUMNS = ["test", "question", "n", "statistic", "p_value", "cohens_d"]
_PAIR_COLUMNS = [
    *("subject", "state", "ch1", "ch2", "distance_mm", "mirrored_distance_mm"),
    *("homologous", "offset_pli_debiased", "pli_debiased", "dominant_phase"),
    *("electrode", "region", "disowned"),
]


def counted(pairs: pd.DataFrame) -> pd.DataFrame:
    """Leave out the pairs that a check disowns."""
    return pairs[pairs["disowned"] == ""]


def homologous_targets(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the pairs that the paper's tests are about."""
    pairs = counted(pairs)
    return pairs[pairs["homologous"] & (pairs["range"] == TARGET)]


def make_tables(pairs: pd.DataFrame, threshold: float) -> dict[str, pd.DataFrame]:
    """Return the tables that ``IntracranialStudy.tables`` lists."""
    pairs = pairs.assign(
        pli_connected=pairs["pli_debiased"] > threshold,
        in_phase=pairs["connected"] & (pairs["dominant_phase"] == IN_PHASE),
        antiphase=pairs["connected"] & (pairs["dominant_phase"] == ANTIPHASE),
    )
    connected = pairs.loc[is_distant(pairs) & pairs["connected"], _PAIR_COLUMNS]
    connected = connected.sort_values(
        ["disowned", "homologous", "offset_pli_debiased"],
        ascending=[True, False, False],
        ignore_index=True,
    )
    pairs = counted(pairs)
    homologous, distant = homologous_targets(pairs), pairs[is_distant(pairs)]
    return {
        "target": _counts(pairs[pairs["range"] == TARGET], ["state", "homologous"]),
        "distant": _counts(distant, ["state", "homologous"]),
        **{key: _counts(homologous, [key]) for key in ("subject", *FACTORS)},
        "state_electrode": _counts(homologous, ["state", "electrode"]),
        "connected": connected,
        "tests": _tests(homologous),
    }


def _counts(pairs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = pairs.groupby(keys, sort=False).agg(
        pairs=("connected", "size"),
        connected=("connected", "sum"),
        share=("connected", "mean"),
        in_phase=("in_phase", "sum"),
        antiphase=("antiphase", "sum"),
        pli_connected=("pli_connected", "sum"),
        largest=("offset_pli_debiased", "max"),
    )
    classed = table["in_phase"] + table["antiphase"]
    table.insert(5, "antiphase_share", table["antiphase"] / classed.where(classed > 0))
    return table.reset_index()


def _tests(homologous: pd.DataFrame) -> pd.DataFrame:
    rows = [*_antiphase_tests(homologous)]
    for factor in FACTORS:
        labelled = homologous[homologous[factor] != ""]
        rows.append(_kruskal(labelled, factor, f"Does offset-PLI differ by {factor}?"))
        medians = labelled.groupby(factor)["offset_pli_debiased"].median()
        if factor == "region" and len(medians) > 2:
            top = medians.idxmax()
            question = f"Does it without the highest region, {top}?"
            rows.append(_kruskal(labelled[labelled[factor] != top], factor, question))
    return pd.DataFrame(rows).reindex(columns=_TEST_COLUMNS)


def _antiphase_tests(homologous: pd.DataFrame) -> tuple[dict, dict]:
    classed = homologous[homologous["in_phase"] | homologous["antiphase"]]
    count, n = int(classed["antiphase"].sum()), len(classed)
    question = "Are over half of the connected pairs in antiphase?"
    binomial = {"test": "binomial", "question": question, "n": n}
    if n:
        p_value = stats.binomtest(count, n, alternative="greater").pvalue
        binomial |= {"statistic": count, "p_value": p_value}
    shares = classed.groupby("subject")["antiphase"].mean().to_numpy(float)
    question = "Is a patient's share in antiphase over half?"
    student = {"test": "t", "question": question, "n": len(shares)}
    if len(set(shares)) > 1:
        result = stats.ttest_1samp(shares, 0.5, alternative="greater")
        student |= {"statistic": result.statistic, "p_value": result.pvalue}
        student["cohens_d"] = (shares.mean() - 0.5) / shares.std(ddof=1)
    return binomial, student


def _kruskal(pairs: pd.DataFrame, factor: str, question: str) -> dict:
    row = {"test": "Kruskal-Wallis", "question": question, "n": len(pairs)}
    groups = [values for _, values in pairs.groupby(factor)["offset_pli_debiased"]]
    if len(groups) > 1 and pairs["offset_pli_debiased"].nunique() > 1:
        result = stats.kruskal(*groups)
        row |= {"statistic": result.statistic, "p_value": result.pvalue}
    return row


def by_distance(
    pairs: pd.DataFrame, chance: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Return mean biased PLI in bins of distance, with 95% intervals over pairs."""
    rows = []
    for measure, table, column in (
        ("pli", pairs, "pli"),
        ("offset_pli", pairs, "offset_pli"),
        ("across_patients", chance, "pli"),
    ):
        centres = (table["distance_mm"] // _BIN_MM + 0.5) * _BIN_MM
        for centre, values in table[column].groupby(centres):
            interval = _interval(values.to_numpy(), rng)
            rows.append((measure, centre, len(values), values.mean(), *interval))
    columns = ["measure", "distance_mm", "pairs", "mean", "low", "high"]
    return pd.DataFrame(rows, columns=columns)


def _interval(values: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    if len(values) < _FEWEST_IN_BIN or np.ptp(values) == 0:
        return np.nan, np.nan
    result = stats.bootstrap(
        (values,),
        np.mean,
        n_resamples=_N_RESAMPLES,
        batch=100,
        method="percentile",
        random_state=rng,
    )
    return result.confidence_interval


def summarise(channels: pd.DataFrame, pairs: pd.DataFrame, settings: dict) -> list[str]:
    """Return the amount of data, the counts, and why there are none if so."""
    low, high = (1e3 * end for end in settings["target"])
    n_patients = channels["subject"].nunique()
    n_channels = len(channels.drop_duplicates(["subject", "name"]))
    people = f"{n_patients} patient{'s' * (n_patients > 1)}"
    lines = [
        f"{n_channels:,} channels of {people}. A pair "
        f"counts as connected if its debiased offset-PLI over {settings['fmin']:g} to "
        f"{settings['fmax']:g} Hz is above {settings['threshold']:g}."
    ]
    longest, everything, pairs = pairs["distance_mm"].max(), pairs, counted(pairs)
    if not everything["homologous"].any():
        lines.append(_why_none(channels))
    target = pairs[pairs["range"] == TARGET]
    if target.empty:
        lines.append(
            f"No pair lies in the target range of {low:g} to {high:g} mm; the longest "
            f"spans {longest:.0f} mm."
        )
    for state, rows in target.groupby("state", sort=False):
        where = f"{state}, " if state else "At "
        lines.append(f"{where}{low:g} to {high:g} mm: {_in_words(rows)}")
    if len(distant := pairs[is_distant(pairs)]) > len(target):
        margin = 1e3 * settings["margin"]
        lines.append(f"At all distances from {margin:g} mm: {_in_words(distant)}")
    if n_left := is_distant(everything).sum() - len(distant):
        lines.append(
            f"Not counted: {n_left} distant pair{'s' * int(n_left > 1)} of channels "
            "that share a contact or are copies."
        )
    return lines


def _in_words(pairs: pd.DataFrame) -> str:
    homologous, others = pairs[pairs["homologous"]], pairs[~pairs["homologous"]]
    text = (
        f"{homologous['connected'].sum()} of {len(homologous):,} homologous pairs and "
        f"{others['connected'].sum()} of {len(others):,} other pairs are connected."
    )
    phases = homologous.loc[homologous["connected"], "dominant_phase"]
    if len(phases):
        return (
            f"{text} Of the former, {(phases == IN_PHASE).sum()} peak in phase "
            f"and {(phases == ANTIPHASE).sum()} in antiphase."
        )
    if len(homologous):
        largest = homologous["offset_pli_debiased"].max()
        return f"{text} The largest homologous value is {largest:.3f}."
    return text


def _why_none(channels: pd.DataFrame) -> str:
    side = pd.Series(sides(channels)).groupby(channels["subject"].to_numpy())
    if ((side.min() < 0) & (side.max() > 0)).any():
        return (
            "There are no homologous pairs: no two channels in opposite hemispheres "
            "share a region or, without labels, lie within the mirror tolerance."
        )
    return (
        f"The channels of {patients(channels)} lie on one side, and one hemisphere "
        "has no homologous pairs."
    )
