"""What a scalp study found, and the cautions on it, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import LAGGED
from mne_zerolag.connectome import _wording as connectome
from mne_zerolag.couplings import _wording as couplings
from mne_zerolag.preparation._cleaning import recipes_left
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Doubt, caveat
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest

if TYPE_CHECKING:
    from mne_zerolag.studies.scalp._study import ScalpStudy

EARLIER_NULL = Doubt(
    "An earlier release made this, whose null knew no eyes or muscles.",
    "Run the analysis again.",
    grave=True,
)
_MANY_MENDED = 0.2


def describe_study(study: ScalpStudy) -> list[str]:
    """Return the answer, the cautions on it, and what was mended."""
    sentences = answer(study) + [doubt.reason for doubt in doubts(study)]
    if faults := caveat(study.findings):
        sentences.append(f"Read every p-value with the {faults}.")
    if study.cleaning is not None:
        sentences.append(f"Mending and cleaning: {study.cleaning.headline()}")
    return sentences


def answer(study: ScalpStudy) -> list[str]:
    """Return the user's own pairs, the couplings, the connectome and any truth."""
    test, found = study.test, study.couplings
    channels = _channel_test(test)
    if found is None or not is_decidable(test):
        sentences = [*channels, *_best_pair(test)]
    elif not len(found) and min(test.band_p_values.values()) <= test.settings["alpha"]:
        headline = f"{channels[0][:-1]}, but no coupled places in the brain were found."
        sentences = [headline, *couplings.couplings_answer(found)[1:], channels[1]]
    else:
        unseen = _unseen_in_channels(test, found.table)
        sentences = [*couplings.couplings_answer(found), " ".join(channels + unseen)]
    if study.connectome is not None:
        homotopy = connectome.answer(study.connectome)[0]
        # Before the channels' sentence, which is the least of the answers.
        told = f"Connectome: {homotopy} {connectome.ASSUMPTION}"
        sentences.insert(max(len(sentences) - 1, 1), told)
    if study.regions is not None:
        sentences[:0] = couplings.regions_answer(study.regions)
    return sentences + ([] if study.planted is None else [_planted(study.planted)])


def doubts(study: ScalpStudy) -> list[Doubt]:
    """Return the reasons to trust the answer less, the recording's faults aside."""
    test, found, raised = study.test, study.couplings, []
    if not is_decidable(test):
        step = "Run again with at least 199 surrogates (--n-surrogates)."
        raised.append(Doubt("There are too few surrogates.", step, grave=True))
    if not (null := NULLS[test.method]).is_calibrated:
        step = "Run again with the default null, --method fitted."
        raised.append(Doubt(null.caveat, step, grave=True))
    elif (fit := test.band_fit) is None:
        raised.append(EARLIER_NULL)
    else:
        rejected = fit["band"].map(test.band_p_values) <= test.settings["alpha"]
        if found is not None:
            rejected |= fit["band"].isin(found.table["band"])
        if len(bands := fit["band"][rejected & (fit["cortex"] < 0.5)]):
            reason = (
                f"Most of the power in {list_names(bands)} is not cortical, and an "
                "artefact unlike the modelled ones can pass for coupling."
            )
            step = ""
            if left := recipes_left(len(test.ch_names), study.settings):
                step = f"See whether the result outlasts cleaning (--{left[0]})."
            raised.append(Doubt(reason, step))
    if (count := len(study.mended_channels)) > _MANY_MENDED * len(test.ch_names):
        reason = f"{count} of {len(test.ch_names)} channels are interpolated."
        raised.append(Doubt(reason))
    if study.connectome is not None:
        # The assumption holds for every recording, and stands beside the values.
        own = connectome.doubts(study.connectome)
        raised += [doubt for doubt in own if doubt.reason != connectome.ASSUMPTION]
    if study.regions is not None:
        raised += couplings.row_doubts(study.regions, "named pair")
    return raised + ([] if found is None else couplings.doubts(found))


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
    what = f"the {test.method} null"
    if NULLS[test.method].is_calibrated:
        what = "volume conduction"
    told = f"The channels hold more zero-lag structure than {what} explains in {found}."
    if not found:
        told = (
            f"In no band are the channels shown to hold more zero-lag structure than "
            f"{what} explains (smallest p = {min(p_values.values()):.2g})."
        )
    pairs = (test.p_corrected <= alpha).any(axis=-1).sum() // 2
    total = len(test.ch_names) * (len(test.ch_names) - 1) // 2
    return [told, f"Significant channel pairs: {pairs} of {total:,}."]


def _unseen_in_channels(test: SurrogateTest, found: pd.DataFrame) -> list[str]:
    """Explain couplings in a band whose own p-value is not significant."""
    rows = found[found["band"].map(test.band_p_values) > test.settings["alpha"]]
    told = []
    for band, timings in rows.groupby("band", sort=False)["timing"]:
        why = "also has to allow for every pair of channels, so it is the less keen"
        if (timings == LAGGED).all():
            why = "looks at zero lag only, and what was found there is lagged"
        told.append(
            f"The channels' p of {test.band_p_values[str(band)]:.2g} in {band} does "
            f"not speak against a coupling there: that test {why}."
        )
    return told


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


def _planted(truth: pd.DataFrame) -> str:
    middle = (truth["fmin_hz"] + truth["fmax_hz"]) / 2
    lags = truth["lag_ms"] + 1e3 * truth["phase_rad"] / (2 * np.pi * middle)
    planted = "; ".join(
        f"{row['region1']} with {row['region2']} at {row['fmin_hz']:g}–"
        f"{row['fmax_hz']:g} Hz, correlation {row['correlation']:g}, "
        + (
            f"the {'first' if lag > 0 else 'second'} leading by {abs(lag):.0f} ms"
            if lag
            else "at zero lag"
        )
        for row, lag in zip(truth.to_dict("records"), lags, strict=True)
    )
    return f"This recording is simulated. Planted: {planted or 'no coupling'}."
