"""A scalp recording's channel pairs, and the figures of the scalp paper."""

import numpy as np
import pandas as pd

from mne_zerolag.report._page import Page
from mne_zerolag.studies.scalp._measures import DOMINANT, default_probes
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._wording import place
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest

_STEADY_SURROGATES = 1999
# In Hz; the default smoothing spreads 50 Hz down to here.
_BELOW_MAINS = 46
_N_LISTED = 10
_MAPPED_PROBES = ("Oz", "Cz", "Fz", "C3", "T8")
PAIRS_CAPTION = (
    "Channel pairs that are more in phase (red) or more in antiphase (blue) than the "
    "null expects, seen from above with the nose up. Below, every pair."
)


def fill_paper_page(page: Page, study: ScalpStudy) -> None:
    """Add the test of channel pairs, the phases, and the cap on the head."""
    _add_test(page, study)
    add_phases(page, study, "Phases")
    add_head(page, study, "Head model", shuffle=study.test.method == "shuffle")


def _add_test(page: Page, study: ScalpStudy) -> None:
    section, test = "Channel pairs", study.test
    table, null = test.to_data_frame(), NULLS[test.method]
    found = table[table["p_corrected"] <= test.settings["alpha"]]
    is_earlier = null.is_calibrated and test.band_fit is None
    caption = "" if is_earlier else f"{null.meaning} {null.caveat}"
    if len(found) and test.settings["n_surrogates"] < _STEADY_SURROGATES:
        caption += (
            f" The count of pairs varies with the seed; {_STEADY_SURROGATES:,} "
            "surrogates steady it."
        )
    if test.band_fit is not None:
        caption += (
            " Cortex is its share of the power. Misfit is how far the band lies from "
            "the model, apart from any pair; about 1 is usual."
        )
    page.add_table(_band_table(test, table, found), "Bands", caption, section=section)
    page.add_figure(
        test.plot_pairs(show=False),
        "Significant pairs",
        PAIRS_CAPTION,
        section=section,
        p_values=True,
    )
    if len(found):
        mended = study.mended_channels
        listed = clearest(found, "excess", _N_LISTED).drop(columns="p_value")
        ends = listed[["ch1", "ch2"]]
        starred = bool(ends.isin(list(mended)).to_numpy().any())
        listed[["ch1", "ch2"]] = ends.map(lambda name: name + "*" * (name in mended))
        caption = "pairs.csv has every pair." + " * Interpolated." * starred
        page.add_table(listed, "The clearest pairs", caption, section=section)
    page.add_figure(
        test.plot_topomap(default_probes(test.info, _MAPPED_PROBES), show=False),
        "From probe channels",
        "Real coherency with the starred channel, in the band of smallest p. White "
        "dots are significant. study.test.plot_topomap draws any probe and band.",
        section=section,
        p_values=True,
    )
    if study.couplings is None and len(test.source_pairs):
        page.add_table(
            _source_table(test.source_pairs, test.settings["alpha"]),
            "Source pairs",
            "Each band's best pair, and any other that is significant, in millimetres. "
            "Every recording has a best pair: only p says whether it means anything.",
            section=section,
        )


def clearest(table: pd.DataFrame, effect: str, count: int) -> pd.DataFrame:
    """Return the rows of smallest corrected p, the larger effect first among equals."""
    ranked = table.assign(smallness=-table[effect].abs())
    ranked = ranked.sort_values(["p_corrected", "smallness"]).drop(columns="smallness")
    digits = {"distance_mm": 0} | dict.fromkeys([effect, "observed", "expected"], 3)
    names = {"distance_mm": "distance (mm)", "p_corrected": "p, corrected"}
    return ranked.head(count).round(digits).rename(columns=names)


def _band_table(
    test: SurrogateTest, table: pd.DataFrame, found: pd.DataFrame
) -> pd.DataFrame:
    rows = []
    for band, (low, high) in test.bands.items():
        own, excess = (
            table[table["band"] == band],
            found["excess"][found["band"] == band],
        )
        explained = 1 - np.var(own["excess"]) / np.var(own["observed"])
        rows.append(
            {
                "band": band,
                "Hz": f"{low:g}–\N{WORD JOINER}{high:g}",
                "p of the band": test.band_p_values[band],
                "pairs towards in-phase": (excess > 0).sum(),
                "pairs towards antiphase": (excess < 0).sum(),
                "largest excess": round(own["excess"].abs().max(), 3),
                "variance that the null explains": f"{max(explained, 0):.1%}",
            }
        )
    if (fit := test.band_fit) is None:
        return pd.DataFrame(rows)
    return pd.DataFrame(rows).assign(
        cortex=fit["cortex"].map("{:.0%}".format), misfit=fit["misfit"].round(1)
    )


def _source_table(pairs: pd.DataFrame, alpha: float) -> pd.DataFrame:
    shown = pairs[(pairs["rank"] == 1) | (pairs["p_corrected"] <= alpha)]
    ends = {
        f"source {end}": [place(row, end) for _, row in shown.iterrows()]
        for end in (1, 2)
    }
    mirrored = shown["mirrored"].map({True: "yes", False: ""})
    return shown[["band", "rank", "sign"]].assign(
        **ends, mirrored=mirrored, p=shown["p_corrected"]
    )


def add_phases(page: Page, study: ScalpStudy, section: str) -> None:
    """Add the IH and AP pairs of one recording, beside its shuffles."""
    mains = " Line noise counts too; a lower fmax leaves it out." * bool(
        study.connectivity.freqs[-1] > _BELOW_MAINS and not study.settings.get("mend")
    )
    page.add_figure(
        study.plot_phase(show=False),
        "IH and AP pairs",
        "A pair is in phase (red) or in antiphase (blue) if its phase stays within a "
        "quarter cycle of 0 or π at every frequency (O'Reilly et al., 2021). This "
        "describes and does not test: volume conduction alone does the same." + mains,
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


def add_head(page: Page, study: ScalpStudy, section: str, shuffle: bool) -> None:
    """Add the cap on the head and, if asked, what the source shuffle rests on."""
    page.add_figure(
        study.plot_coregistration(show=False),
        "Coregistration",
        "The electrodes should lie on the scalp, evenly on both sides.",
        section=section,
    )
    if not shuffle:
        return
    page.add_figure(
        study.plot_leadfield(show=False),
        "Leadfield correlations",
        "What independent sources of equal power would give: near channels in phase, "
        "far ones in antiphase.",
        section=section,
    )
    page.add_figure(
        study.plot_signals(show=False),
        "Recorded, simulated and surrogate signals",
        "The first epoch. If the head model suits the data, the simulated EEG follows "
        "the recording. The shuffled surrogate should not.",
        section=section,
    )
