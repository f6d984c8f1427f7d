"""The report of a calibration."""

from typing import Any

import pandas as pd
from scipy.stats import binom

from mne_zerolag.report._page import Page
from mne_zerolag.sensors._findings import Doubt
from mne_zerolag.simulation._conditions import CONDITIONS
from mne_zerolag.simulation._coupling import DISTANT
from mne_zerolag.studies._calibration_result import (
    MEASURES,
    NEAR_ENOUGH_MM,
    PLANTED,
    PLANTED_CORRELATION,
    Calibration,
    false_positives,
    rate_tables,
    wilson_interval,
)
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.viz._calibration import plot_rates

_HOW_TO_READ = [
    "Where nothing is coupled, every rejection is false, and a sound null stays at or "
    "below the level of the test. Where a pair is coupled, higher is better, but only "
    "for a null that is sound.",
    "'Pairs flagged' is a share of channel pairs; the other measures are shares of "
    "recordings. 'Sources found' needs a significant pair of sources within "
    f"{NEAR_ENOUGH_MM:g} mm of the planted ones.",
]
# Below this share of pairs found, finding nothing says little.
_LOW_POWER = 0.5
_PLANTED_COLUMNS = {
    "band": "Band",
    "region1": "From",
    "region2": "To",
    "came_back": "Came back",
    "miss_mm": "Nearest found (mm)",
    "coherence": "Coherence",
    "timing": "Timing",
    "n_found": "Couplings found",
    "n_found_without": "Without it",
}


def build(result: Calibration) -> Page:
    """Return the page: a verdict on the main null, then the rates of all."""
    settings, rates = result.settings, result.to_data_frame()
    method = max(settings["methods"], key=lambda name: NULLS[name].is_calibrated)
    own = rates[rates["method"] == method]
    sentences = result.describe()
    n_main = len(sentences) - len(settings["methods"]) + 1
    page = Page("False positives and power on your cap", result.findings)
    page.add_verdict(
        sentences[:n_main],
        next_step="Analyse your recordings with these settings, and quote these rates.",
        doubts=_doubts(result, method, own),
        grounds=[
            f"{result.info['nchan']} channels, {settings['duration']:g} s, "
            f"{_bands(settings)}; each coupled source has {settings['strength']:.0%} "
            "of the band's power."
        ],
        mended=result.cleaning.headline() if result.cleaning else "",
        figure=plot_rates(
            own[own["measure"].isin(["band", "located"])],
            MEASURES,
            settings["alpha"],
            None,
            False,
        ),
        caption="Marks are rates, and lines their 95% intervals.",
    )
    if result.planted is not None:
        page.add_log(result.cleaning)
        page.add_findings()
        _add_planted(page, result.planted)
    if others := sentences[n_main:]:
        page.add_text("The other nulls", others, section="Rates")
    page.add_figure(
        result.plot(show=False),
        "False positives and power",
        "Marks are rates, and lines their 95% intervals.",
        section="Rates",
    )
    for title, table in rate_tables(result).items():
        page.add_table(table, title, section="Rates")
    conditions = "; ".join(
        f"{name}: {'a coupled pair, ' * CONDITIONS[name].coupled}"
        f"{CONDITIONS[name].description}"
        for name in settings["conditions"]
    )
    page.add_text(
        "How to read this",
        [*_HOW_TO_READ, f"Conditions. {conditions}."],
        section="Rates",
    )
    page.add_methods(_methods(result))
    page.add_settings(settings)
    return page


def _add_planted(page: Page, planted: pd.DataFrame) -> None:
    table = planted.assign(
        came_back=planted["came_back"].map({True: "yes", False: "no"})
    )
    page.add_table(
        table[list(_PLANTED_COLUMNS)].rename(columns=_PLANTED_COLUMNS),
        "Pairs planted in your recording",
        f"One at a time, at zero lag and with a coherence of {PLANTED_CORRELATION:g}. "
        "The last column is how many couplings the band has by itself.",
    )
    page.tables["planted.csv"] = planted


def _doubts(result: Calibration, method: str, rates: pd.DataFrame) -> list[Doubt]:
    settings, doubts = result.settings, []
    alpha, counts = settings["alpha"], false_positives(result.recordings, method)
    # One of many conditions may look bad by chance.
    chances = binom.sf(counts["n_false"] - 1, counts["count"], alpha) * len(counts)
    n_false, count = int(counts["n_false"].sum()), int(counts["count"].sum())
    if failed := [
        CONDITIONS[name].description for name in counts.index[chances < 0.05]
    ]:
        doubts.append(
            Doubt(
                f"The {method} null errs clearly more often than {alpha:.0%} with: "
                f"{'; '.join(failed)}.",
                "Do not rely on its p-values where your recordings may be like that."
                + " Raise --head-error, and calibrate again."
                * NULLS[method].is_calibrated,
                grave=True,
            )
        )
    elif not count:
        doubts.append(
            Doubt(
                "No uncoupled condition was run, so false positives are unknown.",
                "Run again with --conditions all.",
                grave=True,
            )
        )
    elif (high := _highest(n_false, count)) > 2 * alpha:
        doubts.append(
            Doubt(
                "Even over all conditions, so few recordings cannot rule out false "
                f"positives in {high:.0%}.",
                "Run again with a higher --n-recordings.",
            )
        )
    tried = [CONDITIONS[name] for name in counts.index]
    if count and not (any(c.eyes for c in tried) and any(c.muscles for c in tried)):
        doubts.append(
            Doubt(
                "Eyes and muscles were not both simulated.",
                "Run again with --conditions all.",
            )
        )
    power = rates[rates["coupled"] & rates["measure"].isin(["band", "located"])]
    power = power.drop_duplicates("condition")
    if (
        len(power)
        and (weakest := power.loc[power["rate"].idxmin()])["rate"] < _LOW_POWER
    ):
        name = weakest["condition"]
        where = (
            "in your recording"
            if name == PLANTED
            else f"with {CONDITIONS[name].description}"
        )
        doubts.append(
            Doubt(
                f"Only {weakest['rate']:.0%} of pairs were found {where}, so finding "
                "nothing says little about coupling this weak.",
                "Raise --strength to learn what could be found, or record for longer.",
            )
        )
    return doubts


def _highest(n_false: int, count: int) -> float:
    return wilson_interval((pd.RangeIndex(count) < n_false).astype(float))[1]


def _bands(settings: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} ({low:g}-{high:g} Hz)"
        for name, (low, high) in settings["bands"].items()
    )


def _methods(result: Calibration) -> list[str]:
    settings = result.settings
    quiet, coupled = (
        "; ".join(
            CONDITIONS[name].description
            for name in settings["conditions"]
            if CONDITIONS[name].coupled == wanted
        )
        for wanted in (False, True)
    )
    strength = f"each with {settings['strength']:.0%} of the band's sensor power"
    simulated = (
        f"We simulated {settings['n_recordings']} recordings of {result.info['nchan']} "
        f"channels and {settings['duration']:g} s in each condition, from independent "
        "cortical sources with a 1/f spectrum and an alpha peak."
    )
    if quiet:
        simulated += (
            f" False positives were counted with nothing coupled, and: {quiet}."
        )
    if coupled:
        simulated += (
            " Power was measured with two mirrored sources at a correlation of "
            f"-{PLANTED_CORRELATION:g}, {strength}, and: {coupled}."
        )
    paragraphs = [
        f"{simulated} Each recording was tested in {_bands(settings)} against "
        f"{settings['n_surrogates']} surrogates of each null "
        f"({', '.join(settings['methods'])}) at a level of {settings['alpha']:g}, "
        "with a three-layer model of the fsaverage head (Fischl, 2012). Shares "
        "of recordings have Wilson intervals."
    ]
    if result.planted is not None:
        paragraphs.append(
            f"We also added {len(result.planted)} pairs of sources to the real "
            f"recording, one at a time: at least {1000 * DISTANT:.0f} mm apart, from "
            "the half of the cortex that the electrodes see best, at zero lag with a "
            f"correlation of ±{PLANTED_CORRELATION:g}, {strength}. Their scalp maps "
            "came from a head with a different skull conductivity, cap position and "
            "source orientations than the model's. A pair counted as recovered if a "
            f"significant coupling had both ends within {NEAR_ENOUGH_MM:g} mm of it."
        )
    return paragraphs
