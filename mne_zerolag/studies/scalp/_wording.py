"""What a scalp study found, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mne_zerolag.sensors._references import describe_reference
from mne_zerolag.studies.scalp._measures import DOMINANT
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest

if TYPE_CHECKING:
    from mne_zerolag.studies.scalp._study import ScalpStudy

_STEADY_SURROGATES = 1999


def describe_study(study: ScalpStudy) -> list[str]:
    """Say in plain words what was found, and what that means."""
    test, settings = study.test, study.settings
    null = NULLS[test.method]
    paragraphs = [
        verdict(test),
        *_best_pair(test),
        _classes(study),
        f"{null.meaning} {null.caveat}",
        f"{len(test.ch_names)} channels, {test.nave} epochs of "
        f"{settings['duration']:g} s, reference: {describe_reference(test.reference)}. "
        f"Tested against {settings['n_surrogates']} surrogates of the {test.method} "
        "null" + (f", on the {settings['head']} head." if null.needs_head else "."),
    ]
    if study.planted is not None:
        paragraphs.insert(0, _planted(study.planted))
    return paragraphs


def verdict(test: SurrogateTest) -> str:
    """Answer "is there any excess?" for all bands."""
    alpha, smallest = test.settings["alpha"], 1 / (1 + test.settings["n_surrogates"])
    if smallest > alpha:
        return (
            f"No answer is possible: with {test.settings['n_surrogates']} surrogates "
            f"the smallest p is {smallest:.2g}, above the level of {alpha:g}."
        )
    found, rest = (
        ", ".join(
            f"{band} (p = {p:.2g})"
            for band, p in test.band_p_values.items()
            if (p <= alpha) == significant
        )
        for significant in (True, False)
    )
    several = sum(p <= alpha for p in test.band_p_values.values()) > 1
    spill = " A strong effect in one band spills into its neighbours." * several
    pairs = (test.p_corrected <= alpha).any(axis=-1).sum() // 2
    total = len(test.ch_names) * (len(test.ch_names) - 1) // 2
    answer = (
        f"There is more zero-lag structure than the {test.method} null explains in "
        f"{found}" + (f", and no clear excess in {rest}." if rest else ".")
        if found
        else f"No band shows a clear excess over the {test.method} null: {rest}."
    )
    count = f"{pairs} of {total} channel pairs are significant after correction."
    if pairs and not found:
        count += (
            " The two tests differ near their level; more surrogates may settle it."
        )
    elif pairs and test.settings["n_surrogates"] < _STEADY_SURROGATES:
        count += (
            f" That count varies with the seed; {_STEADY_SURROGATES:,} surrogates "
            "steady it."
        )
    return f"{answer}{spill} {count}"


def _classes(study: ScalpStudy) -> str:
    con = study.connectivity
    labels = con.classify_dominant()[np.triu_indices(len(con.ch_names), 1)]
    same, opposite = (np.mean(labels == label) for label in DOMINANT[:2])
    return (
        f"From {con.freqs[0]:g} to {con.freqs[-1]:g} Hz, {same:.0%} of pairs stay in "
        f"phase and {opposite:.0%} in antiphase. Volume conduction alone gives many "
        "such pairs; only the test tells them apart."
    )


def _best_pair(test: SurrogateTest) -> list[str]:
    found = test.source_pairs[
        test.source_pairs["p_corrected"] <= test.settings["alpha"]
    ]
    if found.empty:
        return []
    best = found.sort_values(["p_corrected", "excess"], ascending=[True, False]).iloc[0]
    return [
        f"The pair of sources that best explains it is {_pair_words(best)}, "
        f"{best['sign']}, in {best['band']} (p = {best['p_corrected']:.2g})."
    ]


def place(row: pd.Series, end: int) -> str:
    return ", ".join(f"{row[f'{axis}{end}_mm']:.0f}" for axis in "xyz")


def _pair_words(row: pd.Series) -> str:
    return " with ".join(
        f"{row[f'region{end}']} ({place(row, end)} mm)" for end in (1, 2)
    )


def _planted(couplings: pd.DataFrame) -> str:
    planted = "; ".join(
        f"{_pair_words(row)}, with a correlation of {row['correlation']:g} at "
        f"{row['fmin_hz']:g}–{row['fmax_hz']:g} Hz"
        for _, row in couplings.iterrows()
    )
    return (
        f"This recording is simulated, in a head that differs from the model. Planted "
        f"coupling: {planted}. All other sources are independent."
    )
