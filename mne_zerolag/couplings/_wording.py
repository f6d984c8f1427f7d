"""What was found about couplings, and the cautions on it, in plain words.

Summaries, reports and the viewer all take their sentences from here.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from mne_zerolag.connectivity._phase import LAGGED, UNDETERMINED, ZERO_LAG
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.sensors._channels import FEW_CHANNELS, list_names
from mne_zerolag.sensors._findings import Doubt

if TYPE_CHECKING:
    from mne_zerolag.couplings._results import (
        Couplings,
        RegionCoupling,
        SourceCouplings,
    )

_MOST_TOLD = 5
FOR_STATISTICS = (
    "For values to take into statistics, use the connectome (compute_connectome, or "
    "connectome.csv): these are too noisy unless a pair is strongly coupled."
)


def couplings_answer(result: SourceCouplings) -> list[str]:
    """Return what a search found, the most important first."""
    table, level = result.table, f"at the {100 * result.settings['alpha']:g}% level"
    if table.empty:
        told = [
            f"No coupling was found between single places {level}.",
            _reach(result.band_fit),
        ]
    else:
        count = f"{len(table)} couplings were" if len(table) > 1 else "1 coupling was"
        told = [
            f"{count} found between single places {level}: {_timings(table)}.",
            *_strongest(table),
        ]
    for _, rows in table[table["n_places"] > 2].groupby("network"):
        places = dict.fromkeys([*rows["region1"], *rows["region2"]])
        told.append(
            f"In {rows['band'].iloc[0]}, {rows['n_places'].iloc[0]} places form "
            f"one network ({list_names(places)})."
        )
    if n_outside := int(result.leftover["n_outside_brain"].sum()):
        told.append(
            f"Left out as better explained by eyes, muscles or sensors: "
            f"{n_outside} pair{'s' * (n_outside > 1)}."
        )
    return told


def regions_answer(result: RegionCoupling) -> list[str]:
    """Return what the test of named regions found, the most important first."""
    found, n_tested = result.significant, int(result.resolved.sum())
    count = len(found.drop_duplicates(["region1", "region2"]))
    told = [
        f"{count} of {n_tested} pair{'s' * (n_tested != 1)} of regions "
        f"{'is' if 1 in (count, n_tested) else 'are'} coupled at the "
        f"{100 * result.settings['alpha']:g}% level"
        + (f"; {_timings(found)}." if count == len(found) > 0 else ".")
        if n_tested
        else "None of the pairs of regions can be resolved.",
        *_strongest(found),
    ]
    unresolved = result.table[~result.table["resolved"]]
    for note, rows in unresolved.groupby("note"):
        names = dict.fromkeys(rows["region1"] + " with " + rows["region2"])
        told.append(f"Not resolved, as {note}: {list_names(names, 3)}.")
    return told


def doubts(result: Couplings) -> list[Doubt]:
    """Return the reasons to trust the result less, the recording's faults aside."""
    found, raised = result.significant, row_doubts(result, "coupling")
    if len(left := result.leftover["band"][result.leftover["structure_left"]]):
        effect = "a coupling there may be hidden"
        if found["band"].isin(left).any():
            effect = "places and strengths there are less sure than their intervals say"
        reason = f"The model does not explain all of {list_names(left)}, so {effect}."
        raised.append(Doubt(reason))
    if (rank := result.settings["rank"]) < FEW_CHANNELS:
        reason = f"With {rank} independent signals, only strong couplings are found"
        coarse = (
            ", and places are coarse: in tests with 19 channels, up to a quarter were "
            "over 25 mm off"
        )
        raised.append(Doubt(f"{reason}{coarse * bool(len(found))}."))
    return raised


def row_doubts(result: Couplings, noun: str) -> list[Doubt]:
    """Return the doubts about single rows, which go by their numbers in the plot."""
    found, raised = result.significant, []

    def about(is_meant: pd.Series, one: str, several: str, rest: str) -> str:
        numbers = [str(k) for k, meant in enumerate(is_meant, start=1) if meant]
        if len(found) == 1:
            return f"The {noun} {one} {rest}"
        if len(numbers) == 1:
            ends = "{region1} with {region2}".format_map(
                found.iloc[int(numbers[0]) - 1]
            )
            return f"{noun.capitalize()} {numbers[0]} ({ends}) {one} {rest}"
        return f"{noun.capitalize()}s {list_names(numbers)} {several} {rest}"

    # Results of the first release do not know their depth.
    if (deep := (found.filter(["depth_mm"]) > 1000 * tuning.DEEPEST).any(axis=1)).any():
        rest = (
            "an end deep in the head. A wide patch of cortex nearer the surface gives "
            "the same scalp map, so do not name a deep structure."
        )
        raised.append(Doubt(about(deep, "has", "have", rest)))
    if len(lines := result.single_lines):
        near = list_names(dict.fromkeys(f"{f:.0f} Hz" for f in lines["frequency_hz"]))
        rest = (
            f"little but one frequency: {near} is a single spectral line. Unless a "
            "stimulus drives it, suspect electrical interference."
        )
        reason = about(found.index.to_series().isin(lines.index), "has", "have", rest)
        step = "Look at the spectrum, and choose bands that leave the line out."
        raised.append(Doubt(reason, step))
    if (partly := ~found["in_both_halves"]).any():
        rest = "not shown in both halves of the recording."
        raised.append(Doubt(about(partly, "is", "are", rest)))
    return raised


def _who_leads(row: dict[Any, Any]) -> str:
    """Say which end of a lagged coupling leads, and by how much."""
    names = [row["region1"], row["region2"]]
    if names[0] == names[1]:
        names = ["the first", "the second"]
    sign = 1 if row["lag_ms"] > 0 else -1
    low, high = sorted([sign * row["lag_low_ms"], sign * row["lag_high_ms"]])
    lead = f"{abs(row['lag_ms']):.1f} ms ({low:z.1f} to {high:z.1f})"
    return f"{names[sign < 0]} leads by {lead}"


def _reach(band_fit: pd.DataFrame | None) -> str:
    """Say what could have been missed."""
    told = "A weak, deep or short-range one could have been missed"
    if band_fit is None:
        return f"{told}."
    weakest = band_fit["weakest_detectable"]
    if not len(weakest := weakest[weakest <= 1]):
        return f"{told}."
    shares = " to ".join(dict.fromkeys(f"{x:.0%}" for x in weakest.agg(["min", "max"])))
    return (
        f"{told}: at a coherence of 0.7, each end needs {shares} of the cortex's "
        "power in a band to be found half of the time."
    )


def _strongest(rows: pd.DataFrame) -> list[str]:
    """Return a sentence on each of the strongest pairs, numbered as in the plot."""
    rows = rows.reset_index(drop=True)
    strongest = rows.nlargest(_MOST_TOLD, "coherence_low").sort_index()
    told = [
        f"{number + 1}. " * (len(rows) > 1) + _sentence(row)
        for number, row in zip(
            strongest.index, strongest.to_dict("records"), strict=True
        )
    ]
    if len(rows) > _MOST_TOLD:
        told.append(f"The table has {len(rows) - _MOST_TOLD} more.")
    return told


def _timings(table: pd.DataFrame) -> str:
    counts = table["timing"].value_counts()
    words = {
        ZERO_LAG: "at zero lag",
        LAGGED: "lagged",
        UNDETERMINED: "of undetermined timing",
    }
    return ", ".join(f"{counts[key]} {words[key]}" for key in words if key in counts)


def _sentence(row: dict[Any, Any]) -> str:
    lags = f"{row['lag_low_ms']:z.1f} to {row['lag_high_ms']:z.1f} ms"
    timing = {
        ZERO_LAG: f"zero lag ({lags}), {row['sign']}",
        LAGGED: _who_leads(row),
        UNDETERMINED: f"timing undetermined ({lags})",
    }[row["timing"]]
    return (
        f"In {row['band']}, {row['region1']} with {row['region2']}: coherence "
        f"{row['coherence']:.2f} ({row['coherence_low']:.2f} to "
        f"{row['coherence_high']:.2f}), {timing}, p = {row['p_corrected']:.3g}."
    )
