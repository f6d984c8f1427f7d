"""The report of one scalp recording."""

import numpy as np
import pandas as pd

from mne_zerolag.report import _couplings
from mne_zerolag.report._methods import channel_test_methods, preparation_methods
from mne_zerolag.report._page import Page
from mne_zerolag.report._verdict import Doubt
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import is_fault
from mne_zerolag.studies.scalp._measures import DOMINANT, default_probes
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._wording import is_decidable, place, state_finding
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest

EARLIER_NULL = Doubt(
    "An earlier release made this, whose null knew no eyes or muscles.",
    "Run the analysis again.",
    grave=True,
)
_STEADY_SURROGATES = 1999
_MANY_MENDED = 0.2
# In Hz; the default smoothing spreads 50 Hz down to here.
_BELOW_MAINS = 46
_N_LISTED = 10
_MAPPED_PROBES = ("Oz", "Cz", "Fz", "C3", "T8")
_KINDS = ["cortex", "eyes", "muscles", "sensors"]
_PAIRS_CAPTION = (
    "Channel pairs that are more in phase (red) or more in antiphase (blue) than the "
    "null expects, seen from above with the nose up. Below, every pair."
)


def build(study: ScalpStudy) -> Page:
    """Return the page: the verdict, the couplings, the channels, then the model."""
    page = Page(f"Zero-lag coupling: {study.subject}", study.findings)
    found, log = study.couplings, study.cleaning
    leads = found is not None and len(found) > 0
    page.add_verdict(
        state_finding(study),
        next_step=_next_step(study),
        doubts=_doubts(study),
        grounds=_grounds(study),
        mended="" if log is None else log.headline(),
        figure=study.plot(show=False),
        caption=_couplings.BRAIN_CAPTION if leads else _PAIRS_CAPTION,
    )
    page.add_log(log)
    page.add_findings()
    if found is not None:
        _couplings.add_couplings(page, found, brain=False)
        page.tables["couplings.csv"] = found.to_data_frame()
    _add_fit(page, study.test)
    _add_test(page, study, pairs_shown=not leads)
    add_phases(page, study, "Phases")
    add_head(page, study, "Head model", shuffle=study.test.method == "shuffle")
    if study.notes:
        page.add_text("What was assumed", study.notes)
    page.add_methods(_methods(study))
    page.add_settings(study.settings)
    return page


def _doubts(study: ScalpStudy) -> list[Doubt]:
    test, doubts = study.test, []
    if not is_decidable(test):
        step = "Run again with at least 199 surrogates (--n-surrogates)."
        doubts.append(Doubt("There are too few surrogates.", step, grave=True))
    if test.method != "fitted":
        step = "Run again with the default null, --method fitted."
        doubts.append(Doubt(NULLS[test.method].caveat, step, grave=True))
    elif test.band_fit is None:
        doubts.append(EARLIER_NULL)
    else:
        fit = test.band_fit
        rejected = fit["band"].map(test.band_p_values) <= test.settings["alpha"]
        if study.couplings is not None:
            rejected |= fit["band"].isin(study.couplings.to_data_frame()["band"])
        if len(bands := fit["band"][rejected & (fit["cortex"] < 0.5)]):
            reason = (
                f"Most of the power in {list_names(bands)} is not cortical, and an "
                "artefact unlike the modelled ones can pass for coupling."
            )
            step = "See whether the finding outlasts cleaning (--clean)."
            doubts.append(Doubt(reason, step * (not study.settings.get("clean"))))
    if (count := len(study.mended_channels)) > _MANY_MENDED * len(test.ch_names):
        reason = f"{count} of {len(test.ch_names)} channels are interpolated."
        doubts.append(Doubt(reason))
    return doubts + (
        [] if study.couplings is None else _couplings.doubts(study.couplings)
    )


def _grounds(study: ScalpStudy) -> list[str]:
    test, settings = study.test, study.settings
    head = "a template" if settings["head"] == "template" else "an individual"
    grounds = [
        f"It rests on {test.nave * settings['duration']:.0f} s of {len(test.ch_names)} "
        f"channels, {f'{head} head model, ' * NULLS[test.method].needs_head}and "
        f"{settings['n_surrogates']} surrogates."
    ]
    if not any(is_fault(one) or one.check == "unchecked" for one in study.findings):
        grounds.append("The checks find no fault left.")
    return grounds


def _next_step(study: ScalpStudy) -> str:
    if study.couplings is not None:
        return _couplings.next_step(study.couplings)
    return "Run find_couplings to learn which places are coupled, and at what lag."


def _methods(study: ScalpStudy) -> list[str]:
    test = study.test
    data = (
        f"{test.nave} epochs of {len(test.ch_names)} EEG channels, sampled at "
        f"{test.info['sfreq']:g} Hz, were analysed. "
        + preparation_methods([study.cleaning])
    )
    found = [] if study.couplings is None else _couplings.methods(study.couplings)
    return [data, channel_test_methods(study.settings), *found]


def _add_fit(page: Page, test: SurrogateTest) -> None:
    if (fit := test.band_fit) is None:
        return
    section = "What the bands hold"
    page.add_figure(
        test.plot_power_shares(show=False),
        "Shares of power",
        "Left, where the fit puts each band's power. Right, the share of the cortex's "
        "power that each of two distant sources, correlated at 0.7, would need to be "
        "detected half of the time. A weaker coupling has probably been missed.",
        section=section,
    )
    table = fit[["band", *_KINDS]].copy()
    table[_KINDS] = table[_KINDS].map("{:.0%}".format)
    table["weakest detectable"] = [
        "–" if np.isnan(share) else f"{share:.1%}" if share <= 1 else "none"
        for share in fit["weakest_detectable"]
    ]
    page.add_table(
        table.assign(misfit=fit["misfit"].round(1)),
        "In numbers",
        "Misfit is how far the band lies from the model, apart from any pair. About 1 "
        "is usual for an inexact head model.",
        section=section,
    )


def _add_test(page: Page, study: ScalpStudy, pairs_shown: bool) -> None:
    section, test = "Channel pairs", study.test
    table, null = test.to_data_frame(), NULLS[test.method]
    found = table[table["p_corrected"] <= test.settings["alpha"]]
    is_earlier = test.method == "fitted" and test.band_fit is None
    caption = "" if is_earlier else f"{null.meaning} {null.caveat}"
    if len(found) and test.settings["n_surrogates"] < _STEADY_SURROGATES:
        caption += (
            f" The count of pairs varies with the seed; {_STEADY_SURROGATES:,} "
            "surrogates steady it."
        )
    page.add_table(_band_table(test, table, found), "Bands", caption, section=section)
    if not pairs_shown:
        page.add_figure(
            test.plot_pairs(show=False),
            "Significant pairs",
            _PAIRS_CAPTION,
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
    return pd.DataFrame(rows)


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
