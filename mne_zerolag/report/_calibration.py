"""The report of a calibration."""

import pandas as pd

from mne_zerolag.report._page import Page
from mne_zerolag.simulation._conditions import CONDITIONS
from mne_zerolag.studies._calibration_result import Calibration, rate_tables

_HOW_TO_READ = [
    "Where nothing is coupled, every finding is false, and a sound null stays at or "
    "below the level of the test. Where a pair is coupled, higher is better, but only "
    "for a null that is sound.",
    "'Pairs flagged' is a share of channel pairs; the other measures are shares of "
    "recordings. 'Sources found' needs an excess in the band and a top source pair "
    "within 25 mm of the planted one, with the right sign.",
    "The simulated data are steady and free of artefacts. Muscle, eyes and bridged "
    "electrodes can raise the error rates on real data.",
]


def build(result: Calibration) -> Page:
    """Return the page: a verdict on each null, then the figure and the tables."""
    settings, rates = result.settings, result.to_data_frame()
    bands = ", ".join(
        f"{name} ({low:g}-{high:g} Hz)"
        for name, (low, high) in settings["bands"].items()
    )
    summary = [
        f"Each null was tried on {settings['n_recordings']} simulated recordings in "
        f"each condition: {result.info['nchan']} channels, {settings['duration']:g} s, "
        f"{bands}."
    ]
    summary += [
        _verdict(str(method), own, settings["alpha"])
        for method, own in rates.groupby("method", sort=False)
    ]
    conditions = "; ".join(
        f"{name}: {CONDITIONS[name].description}" for name in settings["conditions"]
    )
    page = Page("How often each null is wrong")
    page.add_text("Summary", summary, section="Summary")
    page.add_figure(
        result.plot(show=False),
        "False positives and power",
        "Marks are rates, and lines their 95% intervals.",
        section="Rates",
    )
    for title, table in rate_tables(result).items():
        page.add_table(table, title, section="Rates")
    page.add_text(
        "How to read this",
        [*_HOW_TO_READ, f"Conditions. {conditions}."],
        section="Rates",
    )
    page.add_settings(settings)
    return page


def _verdict(method: str, rates: pd.DataFrame, alpha: float) -> str:
    corrected = rates[rates["measure"].isin(["any_pair", "band"])]
    quiet = corrected[~corrected["coupled"]]
    sentences = [f"The {method} null:"]
    if len(quiet):
        worst = quiet.loc[quiet["rate"].idxmax()]
        sentences.append(
            f"with nothing coupled, it still reports something after correction in up "
            f"to {worst['rate']:.0%} of recordings."
            if worst["rate"]
            else "with nothing coupled, it never reported anything after correction."
        )
        sentences.append(
            f"That is clearly above {100 * alpha:g}%, so do not rely on it here."
            if worst["low"] > alpha
            else f"These runs cannot rule out a rate of {worst['high']:.0%}."
        )
    for row in corrected[corrected["coupled"]].query("measure == 'band'").itertuples():
        sentences.append(
            f"It shows an excess in {row.rate:.0%} of the '{row.condition}' recordings."
        )
    return " ".join(sentences)
