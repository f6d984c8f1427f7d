"""Report sections for group tests and for cleaning."""

from collections.abc import Mapping

import pandas as pd

from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.report._page import Page
from mne_zerolag.surrogates._group_result import GroupTest
from mne_zerolag.viz._group import plot_epoch_counts

_N_LISTED = 15
_GROUP_MEANING = (
    "An effect here is zero-lag structure that the recordings share, and that "
    "independent sources do not explain even if the head model is wrong in the same "
    "way for all. Artefacts that they share, such as eyes, muscle or a faulty cap, can "
    "cause it too. A significant pair of channels does not say where the sources are."
)
_COMPARISON_MEANING = (
    "A difference counts only if it exceeds both the variation between subjects and "
    "what unequal power of independent sources gives in a wrong head. It can still "
    "come from artefacts that differ, or from coupled sources that are stronger on one "
    "side with their correlation unchanged."
)
_CLEANING = (
    "PREP found the bad channels, which were interpolated before the average "
    "reference. Blinks were projected out where there were enough; the null sees the "
    "same projection. Epochs with a lateral saccade were dropped, and autoreject "
    "repaired or dropped the rest. Cleaning does not mend bridges or wrong labels."
)


def add_group_test(page: Page, group: GroupTest) -> None:
    """Add a group test or a comparison: verdict, figure and the clearest pairs."""
    alpha, one_group = group.settings["alpha"], len(group.subjects) == 1
    section = "Group test" if one_group else "Comparison"
    table = group.to_data_frame()
    found = table[table["p_corrected"] <= alpha]
    meaning = _GROUP_MEANING if one_group else _COMPARISON_MEANING
    page.add_text(_title(group), [_verdict(group, found), meaning], section=section)
    page.add_figure(
        group.plot_topomap(show=False),
        f"{section}: pairs",
        f"Above, pairs with corrected p ≤ {alpha:g}, seen from above with the nose up. "
        "Below, every pair. Each band's p is corrected over all pairs and bands.",
        section=section,
    )
    if len(found):
        ranked = found.assign(size=-found["effect"].abs())
        listed = ranked.sort_values(["p_corrected", "size"]).drop(columns="size")
        page.add_table(
            listed.head(_N_LISTED).round({"distance_mm": 0, "effect": 3}),
            f"{section}: the clearest pairs",
            section=section,
        )


def _title(group: GroupTest) -> str:
    if len(group.subjects) == 1:
        return "Is there an excess that the group shares?"
    return f"Does the excess differ between {' and '.join(group.subjects)}?"


def _verdict(group: GroupTest, found: pd.DataFrame) -> str:
    alpha, smallest = group.settings["alpha"], group.settings["smallest_p"]
    if smallest > alpha:
        return (
            f"This cannot be told: with so few subjects or surrogates the smallest "
            f"possible p is {smallest:.3g}, above the level of {alpha:g}."
        )
    if found.empty:
        return (
            f"No pair is significant after correction at {alpha:g}. That does not show "
            "that there is no effect."
        )
    counts = found["band"].value_counts()
    bands = ", ".join(
        f"{counts[band]} in {band} (p = {p_value:.2g})"
        for band, p_value in group.band_p_values.items()
        if band in counts
    )
    return f"Yes. Pairs significant after correction at {alpha:g}: {bands}."


def add_cleaning(page: Page, logs: Mapping[str, CleaningLog]) -> None:
    """Add what cleaning removed from each subject."""
    if not logs:
        return
    section = "Cleaning"
    page.add_text("What was done", [_CLEANING], section=section)
    if len(logs) == 1:
        (log,) = logs.values()
        page.add_table(log.to_data_frame(), "What was removed", section=section)
        return
    page.add_figure(
        plot_epoch_counts({name: log.epoch_counts for name, log in logs.items()}),
        "Epochs kept and dropped",
        "Each epoch counts for the first step that dropped it.",
        section=section,
    )
    rows = [
        {
            "subject": name,
            "epochs kept": f"{log.epoch_counts['kept']} of {len(log.fates)}",
            "line noise (Hz)": ", ".join(f"{freq:g}" for freq in log.line_freqs),
            "blinks": log.n_blinks,
            "projected": "yes" if log.blinks_projected else "no",
            "repairs in single epochs": sum(log.repaired.values()),
            "channels interpolated": ", ".join(log.interpolated),
            "without position": ", ".join(log.left_out),
        }
        for name, log in logs.items()
    ]
    page.add_table(pd.DataFrame(rows), "What was removed", section=section)
