"""A test over participants, in sentences.

Files of the first release lack most settings and columns, so those are optional here.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mne_zerolag.stats._group import POWER

_MOST_NAMED = 3
_SHARED_EXCESS = (
    "An effect here is zero-lag structure that the participants share, and that "
    "independent sources do not explain even if the head model is inexact in the same "
    "way for all. A fault that they share, such as that of one cap, can cause it too. "
    "A significant pair does not say where the sources are."
)
_DIFFERENT_EXCESS = (
    "A difference counts only if it exceeds both the variation between participants "
    "and what unequal power of independent sources gives in an inexact head model. It "
    "can still come from artefacts that differ, or from coupled sources that are "
    "stronger on one side with their correlation unchanged."
)
_CONNECTOME = (
    "The value is the zero-lag part of the coherency of two regions' net currents. It "
    "assumes that power varies smoothly over the cortex, and is shrunk toward 0. "
)
_SHARED_CONNECTOME = _CONNECTOME + (
    "Its mean must exceed the baseline that regions get from sharing cortex, by more "
    "than the variation between participants and a shared error of the head model. Its "
    "level rests on that assumption more than a difference between conditions does."
)
_DIFFERENT_CONNECTOME = _CONNECTOME + (
    "A difference must stand out from the variation between participants, from a "
    "shared error of the head model, and from what the regions' change of power could "
    "give. A change in one pair spills to the pairs of neighbouring regions."
)


class Words(NamedTuple):
    """What is tested in one kind of result, and what that means."""

    what: str
    value: str
    of_mean: str
    of_difference: str


WORDS = {
    "SurrogateTest": Words(
        "the excess in channel pairs",
        "excess (Fisher z)",
        _SHARED_EXCESS,
        _DIFFERENT_EXCESS,
    ),
    "SourceStudy": Words(
        "the excess in region pairs",
        "excess (Fisher z)",
        _SHARED_EXCESS,
        _DIFFERENT_EXCESS,
    ),
    "RegionCoupling": Words(
        "zero-lag coupling between the regions tested",
        "zero-lag coherency",
        "The value is the zero-lag part of two regions' coherency, without leakage: "
        "above 0 in phase, below 0 in antiphase. Its mean must stand out from the "
        "variation between participants, and from an error of the head model that all "
        "share. Coupling whose sign varies between people cancels in the mean; n_found "
        "counts those in whom it is significant alone.",
        "The value is the zero-lag part of two regions' coherency, without leakage. "
        "A difference must exceed the variation between participants, and what an "
        "inexact head model and a change of power give. A pair that is weaker where "
        "it also stands out far less gets no verdict (power_differs).",
    ),
    "SourceCouplings": Words(
        "couplings found in single recordings",
        "coherence",
        "Couplings of one band are matched if both ends lie within 25 mm or in the "
        "same regions. The p-value says whether more participants have one than false "
        "positives anywhere explain. It does not say that everybody has it.",
        "The coherence is compared in those participants in whom the coupling was "
        "found. How often it was found is told apart (p_found), since stronger sources "
        "are found more often with their coupling unchanged.",
    ),
    "Connectome": Words(
        "zero-lag coupling between regions",
        "zero-lag coupling",
        _SHARED_CONNECTOME,
        _DIFFERENT_CONNECTOME,
    ),
    "Homotopy": Words(
        "the coupling of mirrored regions as a whole",
        "zero-lag coupling",
        _SHARED_CONNECTOME,
        _DIFFERENT_CONNECTOME,
    ),
}
MEASURES = {
    "mirrored_mean": "the mean of mirrored pairs",
    "excess": "the excess of mirrored over other pairs",
}
_CORRECTIONS = {
    "max": "by the largest statistic of each draw",
    "fdr": "for the false discovery rate (Benjamini and Hochberg 1995)",
    "bonferroni": "by Bonferroni's rule",
    "nbs": "by the network-based statistic (Zalesky et al. 2010), with the summed "
    "excess of connected pairs of one sign beyond p = {edge_alpha:g}",
}


def is_mean(test: Any) -> bool:
    """Tell whether a test is of one group's mean."""
    return len(test.subjects) == 1 and not _is_slope(test)


def _is_slope(test: Any) -> bool:
    return test.settings.get("design") == "slope"


def _joined(names: Any) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last


def _levels(test: Any, names: Any) -> list[str]:
    """Put the column's name before levels that are only numbers."""
    effect = test.settings.get("effect")
    return [f"{effect} {one}" if effect and one.isdigit() else one for one in names]


def question(test: Any, what: str) -> str:
    """Return the question that a test answers."""
    if _is_slope(test):
        return f"Is {test.settings['effect']} related to {what}?"
    if is_mean(test):
        return f"Does the group share {what}?"
    return f"Do {_joined(_levels(test, test.subjects))} differ in {what}?"


def effect_label(test: Any, kind: str) -> str:
    """Return what the effect is, for an axis."""
    value, table = WORDS[kind].value, test.to_data_frame()
    if is_mean(test):
        return "Share of participants" if kind == "SourceCouplings" else f"Mean {value}"
    if _is_slope(test):
        how = f" per unit of {test.settings['effect']}"
    elif len(test.subjects) > 2:
        how = ": the clearest difference"
    elif "contrast" in table and len(table):
        first, second = test.subjects
        is_turned = table["contrast"].iloc[0] != f"{first} - {second}"
        names = _levels(test, (second, first) if is_turned else (first, second))
        how = f": {' minus '.join(names)}"
    else:
        how = f": {' minus '.join(test.subjects)}"
    return value[0].upper() + value[1:] + how


def answer(test: Any, what: str) -> list[str]:
    """Return the answer, the clearest pairs, and where power may be at work."""
    settings, table = test.settings, test.to_data_frame()
    alpha, smallest = settings["alpha"], settings["smallest_p"]
    sizes = list(map(len, test.subjects.values()))
    everybody, sides = (
        settings.get("n_participants", sizes[0]),
        _joined(_levels(test, test.subjects)),
    )
    if _is_slope(test):
        who = f"In {everybody} participants, {settings['effect']}"
        yes, no, maybe = (
            "is related to",
            "is not shown to be related to",
            "be related to",
        )
    else:
        yes = maybe = "share" if is_mean(test) else "differ in"
        no, who = f"are not shown to {yes}", f"The groups {sides} ({_joined(sizes)})"
        if is_mean(test):
            who = f"The {everybody} participants"
        elif settings.get("design") == "paired":
            who = f"In {everybody} participants, {sides}"
    if covariates := settings.get("covariates"):
        what += f", adjusted for {_joined(covariates)}"
    if smallest > alpha:
        return [
            f"{who} may or may not {maybe} {what}. It cannot be told: with so few "
            f"participants or draws the smallest possible p is {smallest:.3g}."
        ]
    found, asides = test.significant, _asides(test, table)
    if found.empty:
        why = f"lowest corrected p = {table['p_corrected'].min():.2g}"
        if table["p_corrected"].isna().all():
            why = "no pair could be tested"
        elif "power_explains" in table and table["power_explains"].any():
            what += " beyond what a change of power could give"
        floor = _floor(settings) * (smallest > alpha / 5)
        said = [
            f"{who} {no} {what} ({why}){_could_find(test)}.{_nearest_miss(test, table)}"
        ]
        return said + floor + asides
    counts, p_values = found["band"].value_counts(), test.band_p_values
    amounts = {band: f"{n} pair{'s' * (n > 1)} " for band, n in counts.items()}
    bands = ", ".join(
        amounts[band] * ("measure" not in table)
        + f"in {band} (p = {p_values[band]:.2g})"
        for band in test.bands
        if band in counts
    )
    ranked = clearest_first(found)
    best, others = ranked.iloc[0], ranked.iloc[1:_MOST_NAMED]
    if "effect_low" not in table:
        named = "; ".join(_in_words(row) for _, row in ranked[:_MOST_NAMED].iterrows())
        return [f"{who} {yes} {what}: {bands}.", f"The clearest: {named}.", *asides]
    colon = ":" * ("measure" not in table)
    said = [
        f"{who} {yes} {what}{colon} {bands}. The clearest is {_in_full(test, best)}."
    ]
    if len(others):
        said.append(
            f"Next: {'; '.join(_in_words(row) for _, row in others.iterrows())}."
        )
    if settings["correction"] == "nbs":
        said.append("The p-values are those of whole networks, not of single pairs.")
    if best["p_corrected"] <= smallest * (1 + 1e-9):
        said += _floor(settings)
    return said + asides


def _floor(settings: dict[str, Any]) -> list[str]:
    if "n_participants" not in settings or "chance" in settings:
        return []
    smallest, limit = (
        settings["smallest_p"],
        f"{settings['n_participants']} participants",
    )
    if smallest <= 1 / (settings["n_permutations"] + 1):
        limit = f"{settings['n_permutations']} permutations"
    return [f"With {limit}, no p can be smaller than {smallest:.2g}."]


def clearest_first(table: pd.DataFrame) -> pd.DataFrame:
    """Order rows by p-value and then size, but resolved pairs before others."""
    keys = table.filter(["p_corrected", "p_any_cause", "p_value"])
    keys = keys.assign(smallness=-table["effect"].abs())
    if "resolved" in table:
        keys.insert(0, "unresolved", ~table["resolved"])
    return table.loc[keys.sort_values(list(keys)).index]


def row_name(row: pd.Series) -> str:
    """Return what a table's row is of."""
    if "measure" in row:
        return MEASURES[row["measure"]]
    return f"{row.iloc[0]} with {row.iloc[1]}"


def _in_words(row: pd.Series) -> str:
    amount = f"{row['effect']:+.2g}"
    if "n_found" in row and "coherence" in row:
        amount = (
            f"in {row['n_found']} of {row['n_subjects']}, of whom {row['n_zero_lag']} "
            f"at zero lag and {row['n_lagged']} lagged"
        )
    elif "contrast" in row:
        amount += f" for {row['contrast']}"
    return f"{row_name(row)} ({row['band']}, {amount})"


def _in_full(test: Any, row: pd.Series) -> str:
    of = _per_unit(test)
    if "contrast" in row:
        of = f" for {' - '.join(_levels(test, row['contrast'].split(' - ')))}"
    unresolved = "" if row.get("resolved", True) else ", which is not resolved,"
    return (
        f"{row_name(row)}{unresolved} in {row['band']}: {row['effect']:+.2g}{of} "
        f"({100 * (1 - test.settings['alpha']):g}% interval {row['effect_low']:.2g} to "
        f"{row['effect_high']:.2g}; {_size_name(test)} = {row['effect_size']:.2g})"
    )


def _per_unit(test: Any) -> str:
    return f" per unit of {test.settings['effect']}" * _is_slope(test)


def _size_name(test: Any) -> str:
    if _is_slope(test):
        return "standardised slope"
    return "dz" if test.settings.get("paired") else "d"


def _could_find(test: Any) -> str:
    if not np.isfinite(size := test.smallest_detectable):
        return ""
    what = "slope" if _is_slope(test) else "mean" if is_mean(test) else "difference"
    where = " in a typical pair" * ("measure" not in test.to_data_frame())
    return (
        f"; the smallest {what} that this cohort would find {POWER:.0%} of the time is "
        f"{size:.2g}{_per_unit(test)}{where}"
    )


def _nearest_miss(test: Any, table: pd.DataFrame) -> str:
    """Say how large an effect may have been missed."""
    if "resolved" in table and table["resolved"].any():
        table = table[table["resolved"]]
    if "power_explains" in table:
        table = table[~table["power_explains"]]
    if "effect_low" not in table or table["effect"].isna().all():
        return ""
    row = clearest_first(table).iloc[0]  # the one that the figure shows
    return f" The clearest estimate, not corrected, is {_in_full(test, row)}."


def _asides(test: Any, table: pd.DataFrame) -> list[str]:
    """Say where a change of power may be at work."""
    alpha, said = test.settings["alpha"], []
    if "power_differs" in table:
        open_rows = table[table["power_differs"] & (table["p_value"] <= alpha)]
        said += [
            f"{row_name(row)} ({row['band']}) gets no verdict: it is weaker where it "
            "also stands out far less from its background, so power alone may be the "
            "cause."
            for _, row in open_rows.head(_MOST_NAMED).iterrows()
        ]
    elif "power_explains" in table and table["power_explains"].any():
        rows = clearest_first(table[table["power_explains"]])
        named = "; ".join(_in_words(row) for _, row in rows[:_MOST_NAMED].iterrows())
        more = f", and {len(rows) - _MOST_NAMED} more" * (len(rows) > _MOST_NAMED)
        said.append(
            "Not counted, since the regions' change of power could explain it "
            f"(power_explains): {named}{more}."
        )
    if "p_found" in table:
        sides = (
            "above and below the mean" if _is_slope(test) else _joined(test.subjects)
        )
        said += [
            f"{row_name(row)} ({row['band']}) was found in {row['n_found1']} against "
            f"{row['n_found2']} ({row.get('contrast', sides)}). A "
            "change of power alone can cause that; compare region_coupling there."
            for _, row in table[table["p_found"] <= alpha].iterrows()
        ]
    return said


def methods(test: Any, kind: str) -> str:
    """Return a paragraph for a paper."""
    settings = test.settings
    if "n_participants" not in settings:
        return "This test was made by an earlier release. Repeat it for its methods."
    if "chance" in settings:
        return (
            "Couplings found in single recordings were matched by place. The number "
            "of participants who had each was tested against a binomial chance of "
            f"{settings['chance']:g}."
        )
    effect = settings["effect"]
    model = "the mean" if is_mean(test) else f"the slope on {effect}"
    if len(test.subjects) > 1:
        model = f"the difference{'s' * (len(test.subjects) > 2)} between "
        model += _joined(_levels(test, test.subjects))
    if settings["paired"]:
        model += " within participants"
    if settings["covariates"]:
        model += f", adjusted for {_joined(settings['covariates'])}"
    exchanged = not (is_mean(test) or settings["paired"])
    draws = settings.get("n_surrogates", settings.get("n_heads"))
    power = {
        "Connectome": " What the regions' change of power could give was subtracted "
        "from the size of each effect first.",
        "RegionCoupling": " The null allowed for a background misjudged alike in all.",
    }.get("Connectome" if kind == "Homotopy" else kind, "")
    baseline = (
        " The baseline of independent patches was subtracted from its size first."
    )
    moderated = (
        " In bands of 20 pairs or more, the test's variances were moderated (Smyth "
        "2004), anew for each flip."
    )
    fitted = f"In each pair and band, the {WORDS[kind].value}"
    if kind == "Homotopy":
        fitted = "In each band, each homotopy number (mean and excess)"
    return (
        f"{fitted} of {settings['n_participants']} participants was fitted by least "
        f"squares, to estimate {model}. Standard errors were robust to unequal spreads "
        "and repeated recordings (CR2; Bell and McCaffrey 2002). The null came from "
        "flipping the signs of participants' residuals"
        + " and, with one row a participant, exchanging them" * exchanged
        + f" (up to {settings['n_permutations']} times)"
        + f", plus {draws} draws of a head-model error shared by all" * bool(draws)
        + "."
        + moderated * (not exchanged and kind != "Homotopy")
        + (baseline * (kind in ("Connectome", "Homotopy")) if is_mean(test) else power)
        + " Two-sided p-values were corrected over all of these tests "
        f"{_CORRECTIONS[settings['correction']].format(**settings)}; the smallest "
        f"possible was {settings['smallest_p']:.2g}."
    )
