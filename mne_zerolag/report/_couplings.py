"""The couplings in a report: their own page, or the lead of another."""

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import LAGGED
from mne_zerolag.couplings import _wording
from mne_zerolag.couplings._results import RegionCoupling, SourceCouplings
from mne_zerolag.report._methods import model_methods, preparation_methods
from mne_zerolag.report._page import Page

Result = SourceCouplings | RegionCoupling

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
        _wording.regions_answer(result)
        if isinstance(result, RegionCoupling)
        else _wording.couplings_answer(result),
        next_step=next_step(result),
        doubts=_wording.doubts(result),
        grounds=grounds(result),
        mended=result.cleaning.headline() if result.cleaning else "",
        figure=draw(show=False) if has_any else None,
        caption=BRAIN_CAPTION,
    )
    add_couplings(page, result, section="Couplings")
    page.add_log(result.cleaning)
    page.add_findings()
    model = model_methods(result.bands, result.settings)
    page.add_methods([preparation_methods([result.cleaning]), model, methods(result)])
    page.add_settings(result.settings)
    return page


def add_couplings(page: Page, result: Result, *, section: str) -> None:
    """Add the section on couplings, but for the brain that the verdict shows."""
    found = result.significant
    if isinstance(result, RegionCoupling):
        page.add_figure(
            result.plot(show=False),
            "Each named pair",
            f"Grey pairs cannot be resolved from the scalp. {_wording.FOR_STATISTICS}",
            section=section,
            p_values=True,
        )
    tolerance = np.degrees(result.settings["tolerance_rad"])
    page.add_table(
        _readable(found),
        "Each coupling",
        f"'Zero lag' means that the phase's whole 95% interval is within "
        f"{tolerance:.0f}° of 0° or 180°, and one place leads if all of it is further "
        "from both. Places are MNI millimetres, with the radius that they probably "
        "lie in." * bool(len(found)),
        section=section,
    )
    if isinstance(result, SourceCouplings) and len(found):
        page.add_figure(
            result.plot_patterns(show=False),
            "Scalp maps of the ends",
            "What each fitted dipole gives at the scalp. A place is less sure if its "
            "map peaks at the rim of the cap, or on mended channels.",
            section=section,
        )
    page.add_table(
        _in_words(result.leftover).rename(columns=_LEFTOVER_NAMES),
        "What is left",
        "Significant pairs are set aside if eyes, muscles or sensors explain an end "
        "better than the brain does, if the ends may be one patch of cortex, or if the "
        "fit of all places together does not bear them out."
        * isinstance(result, SourceCouplings),
        section=section,
    )
    if len(found):
        page.add_text("How to read couplings", _HOW_TO_READ, section=section)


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
        return "Repeat this test in other recordings, with the same pairs."
    how = "with --pair, in the viewer, or with region_coupling"
    if len(result):
        return f"Confirm these places in other recordings, as named pairs: {how}."
    return (
        f"If you expect particular regions to be coupled, name them ({how}), which "
        "leaves fewer pairs to correct for."
    )


def methods(result: Result) -> str:
    """Return the paragraph for a paper's methods, to follow that of the model."""
    settings = result.settings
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
    return (
        f"{test} (α = {settings['alpha']:g}). "
        "Places, orientations and coherency were fitted to the "
        "complex cross-spectrum, and the background by restricted maximum likelihood. "
        "The 95% intervals combine sampling error with errors of the background and of "
        "the head model. A coupling was called zero-lag if the whole interval of its "
        f"phase lay within {np.degrees(settings['tolerance_rad']):.0f}° of 0° or 180°."
    )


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
        if row["timing"] == LAGGED:
            cells["timing"] = "first leads" if row["lag_ms"] > 0 else "second leads"
        cells |= {"p": row["p_corrected"], "both halves": row["in_both_halves"]}
        if "network" in row and (table["n_places"] > 2).any():
            cells["network"] = row["network"]
        rows.append(cells)
    return _in_words(pd.DataFrame(rows))
