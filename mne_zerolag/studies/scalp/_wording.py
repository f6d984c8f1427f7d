"""What a scalp study found, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mne_zerolag.sensors._findings import caveat
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest

if TYPE_CHECKING:
    from mne_zerolag.studies.scalp._study import ScalpStudy


def describe_study(study: ScalpStudy) -> list[str]:
    """Return the finding, the faults beside it, and what was mended."""
    sentences = state_finding(study)
    if (faults := caveat(study.findings)) not in " ".join(sentences):
        sentences.append(f"Read every p-value with the {faults}.")
    if study.test.method != "fitted":
        sentences.append(NULLS[study.test.method].caveat)
    if study.cleaning is not None:
        sentences.append(f"Mending and cleaning: {study.cleaning.headline()}")
    return sentences


def state_finding(study: ScalpStudy) -> list[str]:
    """Return the couplings, the test of channel pairs, and any planted truth."""
    test, found = study.test, study.couplings
    channels = _channel_test(test)
    if found is None or not is_decidable(test):
        sentences = [*channels, *_best_pair(test)]
    elif not len(found) and min(test.band_p_values.values()) <= test.settings["alpha"]:
        headline = f"{channels[0][:-1]}, but no coupled places in the brain were found."
        sentences = [headline, channels[1], *found.describe()[1:]]
    else:
        sentences = [*found.describe(), " ".join(channels)]
    return sentences + ([] if study.planted is None else [_planted(study.planted)])


def is_decidable(test: SurrogateTest) -> bool:
    """Tell whether there are enough surrogates for a p-value to reach the level."""
    return 1 / (1 + test.settings["n_surrogates"]) <= test.settings["alpha"]


def place(row: pd.Series, end: int) -> str:
    """Name one end of a source pair, in MNI space if that is known."""
    point = [row.get(f"mni_{axis}{end}_mm", np.nan) for axis in "xyz"]
    frame = "MNI"
    if np.isnan(point).any():
        point, frame = [row[f"{axis}{end}_mm"] for axis in "xyz"], "head frame"
    return f"{row[f'region{end}']} ({frame} {', '.join(f'{x:z.0f}' for x in point)})"


def _channel_test(test: SurrogateTest) -> list[str]:
    alpha, count = test.settings["alpha"], test.settings["n_surrogates"]
    if not is_decidable(test):
        return [
            f"No answer is possible: with {count} surrogates the smallest p is "
            f"{1 / (1 + count):.2g}, above the level of {alpha:g}."
        ]
    p_values = test.band_p_values
    found = ", ".join(f"{b} (p = {p:.2g})" for b, p in p_values.items() if p <= alpha)
    what = "volume conduction" if test.method == "fitted" else f"the {test.method} null"
    answer = (
        f"The channels hold more zero-lag structure than {what} explains in {found}."
    )
    if not found:
        answer = (
            f"In no band are the channels shown to hold more zero-lag structure than "
            f"{what} explains (smallest p = {min(p_values.values()):.2g})."
        )
    pairs = (test.p_corrected <= alpha).any(axis=-1).sum() // 2
    total = len(test.ch_names) * (len(test.ch_names) - 1) // 2
    return [answer, f"Significant channel pairs: {pairs} of {total:,}."]


def _best_pair(test: SurrogateTest) -> list[str]:
    pairs = test.source_pairs
    found = pairs[pairs["p_corrected"] <= test.settings["alpha"]]
    if found.empty:
        return []
    best = found.sort_values(["p_corrected", "excess"], ascending=[True, False]).iloc[0]
    return [
        f"The pair of sources that best explains it is {place(best, 1)} with "
        f"{place(best, 2)}, {best['sign']}, in {best['band']} "
        f"(p = {best['p_corrected']:.2g})."
    ]


def _planted(couplings: pd.DataFrame) -> str:
    middle = (couplings["fmin_hz"] + couplings["fmax_hz"]) / 2
    lags = couplings["lag_ms"] + 1e3 * couplings["phase_rad"] / (2 * np.pi * middle)
    planted = "; ".join(
        f"{row['region1']} with {row['region2']} at {row['fmin_hz']:g}–"
        f"{row['fmax_hz']:g} Hz, correlation {row['correlation']:g}, "
        + (f"lagged by {lag:.0f} ms" if lag else "at zero lag")
        for row, lag in zip(couplings.to_dict("records"), lags, strict=True)
    )
    return f"This recording is simulated. Planted: {planted or 'no coupling'}."
