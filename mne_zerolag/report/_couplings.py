"""The couplings in a report: their own page, or the lead of another."""

import numpy as np
import pandas as pd

from mne_zerolag.couplings._results import RegionCoupling, SourceCouplings
from mne_zerolag.couplings._rows import coarse_caution, deep_caution
from mne_zerolag.report._page import Page
from mne_zerolag.report._verdict import Doubt
from mne_zerolag.sensors._channels import list_names

Result = SourceCouplings | RegionCoupling

SECTION = "Couplings"
BRAIN_CAPTION = (
    "Each line joins two coupled places, and its width shows their coherence. Bars are "
    "95% intervals, which allow for sampling and for an inexact head model."
)
_COHERENCE = "{coherence:.2f}", "({coherence_low:.2f} to {coherence_high:.2f})"
_LAG = "{lag_ms:z.1f}", "({lag_low_ms:z.1f} to {lag_high_ms:z.1f})"
_HOW_TO_READ = [
    "Coherence is that of the two places' own signals, with volume conduction and the "
    "background's power taken out. A positive lag means that the first place leads.",
    "Turning a dipole round swaps in-phase and antiphase. So the lag is measured from "
    "the nearer of the two and lies within a quarter of a cycle, and the sign rests on "
    "a convention: dipoles point outward, and mirrored places have mirrored dipoles.",
    "A coupling does not show a direct connection. A third place, too deep to see, can "
    "drive both ends.",
]
_LEFTOVER_NAMES = {
    "n_couplings": "couplings",
    "n_elsewhere": "couplings elsewhere",
    "n_outside_brain": "outside the brain",
    "n_too_close": "too close",
    "n_unclear": "unclear",
    "p_left": "p of the rest",
    "structure_left": "structure left",
}


def build(result: Result) -> Page:
    """Return the page of couplings that were found, or of regions that were tested."""
    is_asked = isinstance(result, RegionCoupling)
    title = "Coupling between regions" if is_asked else "Coupled places in the brain"
    page = Page(title, result.findings)
    has_any = bool(len(result.significant))
    draw = result.plot_brain if isinstance(result, RegionCoupling) else result.plot
    page.add_verdict(
        result.describe(),
        next_step=next_step(result),
        doubts=doubts(result),
        grounds=grounds(result),
        mended=result.cleaning.headline() if result.cleaning else "",
        figure=draw(show=False) if has_any else None,
        caption=BRAIN_CAPTION,
    )
    add_couplings(page, result, brain=False)
    page.add_log(result.cleaning)
    page.add_findings()
    page.add_methods(methods(result))
    page.add_settings(result.settings)
    return page


def add_couplings(page: Page, result: Result, *, brain: bool = True) -> None:
    """Add the section on couplings; without ``brain`` if the verdict shows it."""
    found = result.significant
    if isinstance(result, RegionCoupling):
        page.add_figure(
            result.plot(show=False),
            "All pairs of regions",
            "Grey pairs cannot be resolved from the scalp.",
            section=SECTION,
            p_values=True,
        )
    elif len(found) and brain:
        page.add_figure(
            result.plot(show=False),
            "Coupled places",
            BRAIN_CAPTION,
            section=SECTION,
            p_values=True,
        )
    tolerance = np.degrees(result.settings["tolerance_rad"])
    page.add_table(
        _readable(found),
        "Each coupling",
        f"'Zero lag' means that the phase's whole 95% interval is within "
        f"{tolerance:.0f}° of 0° or 180°, and 'lagged' that all of it is further from "
        "both. Places are MNI millimetres, with the radius that they probably lie in."
        * bool(len(found)),
        section=SECTION,
    )
    if isinstance(result, SourceCouplings) and len(found):
        page.add_figure(
            result.plot_patterns(show=False),
            "Scalp maps of the ends",
            "What each fitted dipole gives at the scalp. A place is less sure if its "
            "map peaks at the rim of the cap, or on mended channels.",
            section=SECTION,
        )
    page.add_table(
        _in_words(result.leftover).rename(columns=_LEFTOVER_NAMES),
        "What is left",
        "Significant pairs are set aside if eyes, muscles or sensors explain an end "
        "better than the brain does, if the ends may be one patch of cortex, or if the "
        "fit of all places together does not bear them out."
        * isinstance(result, SourceCouplings),
        section=SECTION,
    )
    if len(found):
        page.add_text("How to read couplings", _HOW_TO_READ, section=SECTION)


def doubts(result: Result) -> list[Doubt]:
    """Return the reasons to trust the couplings less, the data's faults aside."""
    found = result.significant
    raised = [Doubt(reason) for reason in deep_caution(found)]
    if len(left := result.leftover["band"][result.leftover["structure_left"]]):
        raised.append(
            Doubt(
                f"The model does not explain all of {list_names(left)}, so "
                + (
                    "places and strengths there are less sure than their intervals say."
                    if found["band"].isin(left).any()
                    else "a coupling there may be hidden."
                )
            )
        )
    if len(result.single_lines):
        raised.append(
            Doubt(
                "Some of what is shared is a single spectral line, as interference is.",
                "Look at the spectrum, and choose bands that leave the line out.",
            )
        )
    if count := (~found["in_both_halves"]).sum():
        raised.append(
            Doubt(
                f"Not shown in both halves of the recording: {count} of {len(found)}."
            )
        )
    return raised + [Doubt(one) for one in coarse_caution(result.settings["rank"])]


def grounds(result: Result) -> list[str]:
    """Return what the result rests on."""
    settings = result.settings
    head = "a template" if settings["head"] == "template" else "an individual"
    return [
        f"It rests on {settings['n_epochs'] * settings['duration']:.0f} s of "
        f"{len(result.ch_names)} channels, {head} head model and "
        f"{settings['n_surrogates']} surrogates.",
        *result.notes,
    ]


def next_step(result: Result) -> str:
    """Return what to do with this result, if no doubt asks for something else."""
    if isinstance(result, RegionCoupling):
        return "Take each participant's values to group_test or compare_groups."
    if len(result):
        return (
            "Confirm these places in other recordings with region_coupling, which "
            "tests pairs named beforehand."
        )
    return (
        "If you expect particular regions to be coupled, test them with "
        "region_coupling, which has fewer pairs to correct for."
    )


def methods(result: Result) -> list[str]:
    """Return the paragraph for a paper's methods."""
    settings = result.settings
    bands = ", ".join(f"{n} ({a:g}–{b:g} Hz)" for n, (a, b) in result.bands.items())
    head = (
        "a template head (fsaverage; Fischl, 2012)"
        if settings["head"] == "template"
        else "an individual head model"
    )
    if isinstance(result, RegionCoupling):
        test = (
            f"Each of {result.resolved.sum()} pairs of regions was tested by its "
            "largest excess, with couplings elsewhere in the model, "
            "corrected over pairs and bands by the maximum statistic"
        )
    else:
        test = (
            "Pairs of dipoles at least 40 mm apart were added one at a time while the "
            "best remaining pair was significant over all places and bands, with the "
            "p-value of a band's second coupling divided by 2 and of later ones by 3"
        )
    return [
        f"Cross-spectra in {bands}, from {settings['n_epochs']} epochs of "
        f"{settings['duration']:g} s, were modelled as independent cortical, ocular, "
        f"muscular and sensor sources in {head}. {test} "
        f"(α = {settings['alpha']:g}, {settings['n_surrogates']} surrogates with "
        "perturbed head models). Places, orientations and coherency were fitted to the "
        "complex cross-spectrum, and the background by restricted maximum likelihood. "
        "The 95% intervals combine sampling error with errors of the background and of "
        "the head model. A coupling was called zero-lag if the whole interval of its "
        f"phase lay within {np.degrees(settings['tolerance_rad']):.0f}° of 0° or 180°."
    ]


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}").replace("-", "\N{MINUS SIGN}")


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    flags = table.select_dtypes(bool)
    return table.assign(**{c: np.where(flags[c], "yes", "no") for c in flags})


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that a reader needs, with each interval beside its value."""
    rows = []
    for number, row in enumerate(table.to_dict("records"), start=1):
        cells = {"no.": number, "band": row["band"]}
        for end, name in (("1", "first place"), ("2", "second place")):
            point = ", ".join(f"{row[f'mni_{axis}{end}_mm']:z.0f}" for axis in "xyz")
            radius = row[f"uncertainty{end}_mm"]
            where = _unbroken(f"({point}) ± {radius:.0f}")
            cells[name] = f"{row[f'region{end}']} {where}"
        for name, words in (("coherence", _COHERENCE), ("lag (ms)", _LAG)):
            cells[name] = " ".join(_unbroken(part.format_map(row)) for part in words)
        cells |= {name: row[name] for name in ("timing", "sign")}
        cells |= {"p": row["p_corrected"], "both halves": row["in_both_halves"]}
        if "network" in row and (table["n_places"] > 2).any():
            cells["network"] = row["network"]
        rows.append(cells)
    return _in_words(pd.DataFrame(rows))
