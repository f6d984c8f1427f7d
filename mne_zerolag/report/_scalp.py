"""The report of one scalp recording."""

import numpy as np
import pandas as pd

from mne_zerolag.report._group import add_cleaning
from mne_zerolag.report._page import Page
from mne_zerolag.studies.scalp._measures import DOMINANT, default_probes
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._wording import place
from mne_zerolag.surrogates._result import SurrogateTest

_MAPPED_PROBES = ("Oz", "Cz", "Fz", "C3", "T8")
_DOMINANT_MEANING = (
    "A pair is in phase (red) or in antiphase (blue) if its phase stays within a "
    "quarter cycle of 0 or π at every frequency. This describes and does not test: "
    "volume conduction alone does the same."
)


def build(study: ScalpStudy) -> Page:
    """Return the page: warnings, the answer in words, then the evidence."""
    page = Page(f"Zero-lag coupling: {study.subject}")
    warned = any(finding.severity == "warning" for finding in study.findings)
    if warned:
        page.add_findings(study.findings)
    page.add_text("Summary", summary(study))
    if not warned:
        page.add_findings(study.findings)
    _add_test(page, study.test)
    add_phases(page, study, "Phases")
    add_head(page, study, "Head model")
    if study.cleaning is not None:
        add_cleaning(page, {study.subject: study.cleaning})
    page.add_text("What was assumed", study.notes or ["Nothing."])
    page.add_settings(study.settings)
    return page


def summary(study: ScalpStudy) -> list[str]:
    """Return the study's sentences."""
    return study.describe()


def band_table(test: SurrogateTest) -> pd.DataFrame:
    """Return one row a band: its answer, its pairs, and how much the null explains."""
    alpha, rows = test.settings["alpha"], []
    for band, own in test.to_data_frame().groupby("band", sort=False):
        found = own[own["p_corrected"] <= alpha]
        explained = 1 - np.var(own["excess"]) / np.var(own["observed"])
        rows.append(
            {
                "band": band,
                "Hz": "{:g}–{:g}".format(*test.bands[str(band)]),
                "p, any excess": test.band_p_values[str(band)],
                "pairs towards in-phase": (found["excess"] > 0).sum(),
                "pairs towards antiphase": (found["excess"] < 0).sum(),
                "largest excess": own["excess"].abs().max(),
                "explained, at most": f"{max(explained, 0):.1%}",
            }
        )
    return pd.DataFrame(rows)


def _add_test(page: Page, test: SurrogateTest) -> None:
    section, settings = "Beyond volume conduction", test.settings
    smear = (settings["bandwidth"] or 8 / settings["duration"]) / 2
    page.add_table(
        band_table(test),
        "Bands",
        "Pairs are those significant after correction. The last column is the share of "
        "the variance of real coherency, over pairs, that the null accounts for. The "
        f"spectra are smoothed over ±{smear:g} Hz, so a strong effect also shows in "
        "the bands next to it.",
        section=section,
    )
    page.add_figure(
        test.plot_pairs(show=False),
        "Significant pairs",
        "Red pairs are more in phase than the null expects, blue ones more in "
        "antiphase. Heads are seen from above, nose up.",
        section=section,
    )
    if len(test.source_pairs):
        page.add_table(
            _source_table(test.source_pairs, settings["alpha"]),
            "Source pairs",
            "Each band's best pair, and any other that is significant. Every recording "
            "has a best pair: only p says whether it means anything. Positions are in "
            "the head frame (right, forward, up). The sign is for dipoles that point "
            "outward, or for a mirrored pair like mirror images.",
            section=section,
        )
    probes = default_probes(test.info, _MAPPED_PROBES)
    for band in test.bands:
        page.add_figure(
            test.plot_topomap(probes, band=band, show=False),
            f"Probes: {band}",
            "Real coherency with the starred channel. White dots are significant.",
            section=section,
        )


def _source_table(pairs: pd.DataFrame, alpha: float) -> pd.DataFrame:
    shown = pairs[(pairs["rank"] == 1) | (pairs["p_corrected"] <= alpha)]
    return pd.DataFrame(
        {
            "band": shown["band"],
            "rank": shown["rank"],
            "sign": shown["sign"],
            **{
                f"source {end} (mm)": [
                    f"{row[f'region{end}']} ({place(row, end)})"
                    for _, row in shown.iterrows()
                ]
                for end in (1, 2)
            },
            "mirrored": shown["mirrored"].map({True: "yes", False: ""}),
            "p": shown["p_corrected"],
        }
    )


def add_phases(page: Page, study: ScalpStudy, section: str) -> None:
    """Add the IH and AP pairs of one recording, beside its shuffles."""
    page.add_figure(
        study.plot_phase(show=False),
        "IH and AP pairs",
        _DOMINANT_MEANING,
        section=section,
    )
    shares = study.phase_shares().groupby(["direction", "signal"], sort=False)
    page.add_table(
        shares[list(DOMINANT)].mean().round(2).reset_index(),
        "Shares of pairs",
        "Simulated EEG is the estimated sources projected back, and should be close to "
        f"the recording. Surrogate is the mean of {study.settings['n_shuffles']} "
        "source shuffles.",
        section=section,
    )
    if study.example is not None:
        page.add_figure(
            study.plot_pair(show=False),
            "One pair: {} and {}".format(*study.example["pair"]),
            "Grey is the 95% interval from resampling the epochs.",
            section=section,
        )


def add_head(page: Page, study: ScalpStudy, section: str) -> None:
    """Add the drawings by which to judge the head model."""
    for fig, title, caption in [
        (
            study.plot_leadfield(show=False),
            "Leadfield correlations",
            "What independent sources of equal power would give: near channels in "
            "phase, far ones in antiphase.",
        ),
        (
            study.plot_coregistration(show=False),
            "Coregistration",
            "The electrodes should lie on the scalp, evenly on both sides.",
        ),
        (
            study.plot_signals(show=False),
            "Recorded, simulated and surrogate signals",
            "The first epoch. If the head model suits the data, the simulated EEG "
            "follows the recording. The shuffled surrogate should not.",
        ),
    ]:
        page.add_figure(fig, title, caption, section=section)
