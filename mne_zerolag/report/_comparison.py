"""The report of two conditions within one recording."""

import pandas as pd

from mne_zerolag.report._connectome import methods as connectome_methods
from mne_zerolag.report._page import Page
from mne_zerolag.report._verdict import Doubt
from mne_zerolag.sensors._references import describe_reference, reference_from_state
from mne_zerolag.studies._comparison_result import (
    TOO_FEW_BLOCKS,
    ConditionComparison,
    headline,
    of_connectomes,
    power_caveats,
)

_MOST_PAIRS = 20
_SECTION = "Connectome"


def build(result: ConditionComparison) -> Page:
    """Return the page: the verdict, the bands, the pairs and each condition alone."""
    settings, (first, second) = result.settings, result.conditions
    differs = min(result.band_p_values.values()) <= settings["alpha"]
    any_differs = differs or any(
        table is not None and table["p_corrected"].min() <= settings["alpha"]
        for table in (result.connectome_difference, result.homotopy_difference)
    )
    page = Page(f"{first} against {second}", result.findings)
    page.add_verdict(
        [headline(result), *of_connectomes(result)],
        next_step="Channel pairs do not say where the sources are. See the connectome "
        "below, or run find_couplings on each condition."
        if any_differs
        else "This does not show that the conditions are alike. Record for longer, or "
        "compare them over a cohort.",
        doubts=_doubts(result, any_differs),
        grounds=[
            f"{_amounts(result)}.",
            "Each condition was set against its own fitted null, so a change in the "
            "power of independent sources does not count.",
        ],
        mended=result.cleaning.headline() if result.cleaning else "",
        figure=result.plot(show=False),
        caption="Above: the channel pairs that differ after correction. Below: each "
        "pair's real coherency beyond volume conduction, in the two conditions.",
    )
    _add_connectomes(page, result)
    page.add_log(result.cleaning)
    page.add_findings()
    bands = {
        "Band": list(result.bands),
        "Any difference, p": result.band_p_values.values(),
        "Power, first over second": result.power_ratios.values(),
        **{
            f"Any coupling in {name}, p": test.band_p_values.values()
            for name, test in result.tests.items()
        },
    }
    page.add_table(
        pd.DataFrame(bands),
        "Bands",
        "Coupling that is significant in one condition and not in the other does not "
        "show a difference. Only the first p-value does.",
    )
    table = result.to_data_frame()
    found = table[table["p_corrected"] <= settings["alpha"]]
    found = found.sort_values("difference", key=abs, ascending=False)
    page.add_table(
        found.head(_MOST_PAIRS).drop(columns="p_value"),
        "Pairs that differ",
        f"The largest of {len(found)}; pairs.csv has all. 1 is {first!r} and 2 is "
        f"{second!r}."
        if len(found)
        else "",
    )
    for name, test in result.tests.items():
        page.add_figure(
            test.plot_pairs(show=False),
            name,
            "The pairs beyond this condition's own null.",
            section="Each condition alone",
            p_values=True,
        )
    if result.notes:
        page.add_text("Notes", result.notes)
    page.add_methods(_methods(result) + _connectome_methods(result))
    page.add_settings(settings)
    return page


def _add_connectomes(page: Page, result: ConditionComparison) -> None:
    if (pairs := result.connectome_difference) is None:
        return
    first, second = result.conditions
    key = f"1 is {first!r} and 2 is {second!r}."
    clearest = pairs.assign(size=-pairs["difference"].abs())
    clearest = clearest.sort_values(["p_corrected", "size"]).drop(columns="size")
    page.add_figure(
        result.plot_connectome(clearest["band"].iloc[0], show=False),
        "Pairs of regions",
        "The difference in zero-lag coupling, in the band where it is clearest. "
        "connectome.csv has every band.",
        section=_SECTION,
        p_values=True,
    )
    found = clearest[clearest["p_corrected"] <= result.settings["alpha"]]
    if len(found):
        hidden = ["mirrored", "value1", "value2", "power_explains"]
        shown = found.head(_MOST_PAIRS).drop(columns=hidden)
        caption = f"{first!r} minus {second!r}."
        page.add_table(shown, "Regions that differ", caption, section=_SECTION)
    if result.homotopy_difference is not None:
        page.add_table(
            result.homotopy_difference,
            "Mirrored regions",
            "Their excess over other pairs across the hemispheres at the same "
            f"distance. {key}",
            section=_SECTION,
        )
    page.tables["connectome.csv"] = pairs


def _connectome_methods(result: ConditionComparison) -> list[str]:
    if not result.connectomes:
        return []
    return [
        connectome_methods(result.connectomes[result.conditions[0]]),
        "Each condition had its own connectome. A difference, less what the regions' "
        "change of power could give, was tested against its errors of sampling and of "
        "the head (Bonferroni-corrected, half of the level each for the pairs and the "
        "homotopic excess), and against the same exchanges, through filters fitted to "
        "both conditions. The larger p-value counted.",
    ]


def _amounts(result: ConditionComparison) -> str:
    return ", and ".join(
        f"{test.nave} epochs of {name!r} in {count} block{'s' * (count > 1)}"
        for (name, test), count in zip(
            result.tests.items(), result.settings["n_blocks"], strict=True
        )
    )


def _doubts(result: ConditionComparison, differs: bool) -> list[Doubt]:
    settings = result.settings
    doubts = [Doubt(sentence) for sentence in power_caveats(result)]
    if (1 + settings["n_surrogates"]) * settings["alpha"] < 1:
        doubts.append(
            Doubt(
                "With so few surrogates nothing can be significant.",
                "Run again with more surrogates.",
                grave=True,
            )
        )
    if differs and not settings["enough_blocks"]:
        doubts.append(
            Doubt(
                TOO_FEW_BLOCKS,
                "Record at least four blocks of each, or compare them over a cohort.",
            )
        )
    if differs and settings["window"] is not None and not settings["remove_evoked"]:
        doubts.append(
            Doubt(
                "The evoked responses were left in, and sources that respond to the "
                "same event are synchronous for that reason alone.",
                "Run again with --remove-evoked.",
            )
        )
    return doubts


def _methods(result: ConditionComparison) -> list[str]:
    settings = result.settings
    bands = ", ".join(
        f"{name} ({low:g}-{high:g} Hz)" for name, (low, high) in result.bands.items()
    )
    reference = describe_reference(reference_from_state(settings["reference"]))
    head = "a template" if settings["head"] == "template" else "the participant's"
    evoked = " Each condition's evoked response was subtracted."
    exchanged = "whole blocks" if settings["enough_blocks"] else "pieces of the blocks"
    return [
        f"We compared {_amounts(result)}. Epochs were {settings['duration']:.3g} s "
        f"long, with {len(result.ch_names)} channels (reference: {reference})."
        f"{evoked * settings['remove_evoked']} The real part of coherency was "
        f"estimated with multitapers in {bands}.",
        f"In each condition, independent sources were fitted in {head} head model, and "
        "the Fisher-transformed coherency of that fit was subtracted from the recorded "
        "one. Each channel pair's difference in this excess was tested against "
        f"{settings['n_surrogates']} pairs of surrogates from the two fits, which "
        "shared their head model errors and whose differences were widened by half, "
        f"and against {settings['n_exchanges']} "
        f"exchanges of {exchanged} between the conditions, each fitted anew. Both "
        "p-values were corrected for all pairs and bands by the largest standardised "
        f"difference, and the larger was held against {settings['alpha']:g}.",
    ]
