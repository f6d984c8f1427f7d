"""The report of the intracranial study."""

import pandas as pd

from mne_zerolag.report._page import Page
from mne_zerolag.studies.intracranial._study import IntracranialStudy

_MOST_ROWS = 60
_HEADINGS = {
    "subject": "patient",
    "share": "connected share",
    "pli_connected": "above by PLI",
    "largest": "largest offset-PLI",
    "offset_pli_debiased": "offset-PLI",
    "pli_debiased": "PLI",
    "mirrored_distance_mm": "mirrored mm",
    "dominant_phase": "peak",
}
_BY = {
    "subject": "By patient",
    "state_electrode": "By state and electrode type",
    "state": "By state",
    "electrode": "By electrode type",
    "lobe": "By lobe",
    "region": "By region",
}
_HOW_TO_READ = (
    "PLI cannot see coupling at 0° or 180°; offset-PLI can. A pair that is high in "
    "offset-PLI and low in PLI is coupled at zero lag, and one that is high in both is "
    "lagged. The threshold is a convention, not a test: chance exceeds it more often "
    "in a short recording or a narrow band. In a bipolar montage, the order of each "
    "channel's contacts decides between in-phase and antiphase."
)


def build(study: IntracranialStudy) -> Page:
    """Return the page: checks and verdict, then distance, pairs, groups and offsets."""
    page, tables = Page("Intracranial zero-lag coupling"), study.tables()
    page.add_findings(study.findings)
    page.add_text("Summary", [*study.summary(), _HOW_TO_READ])
    _add_distance(page, study, tables)
    _add_pairs(page, study, tables["connected"])
    if len(tables["subject"]):
        _add_groups(page, study, tables)
    page.add_figure(
        study.plot_offsets(show=False),
        "Offset and epoch length",
        "A dip at offset 0 is the mark of zero lag. An offset too is blind wherever "
        "it is a whole number of half cycles, and short epochs (purple) smear these "
        "blind frequencies more than long ones (green). The model is 1 − a·ε·w, with ε "
        "the offset's share of an epoch and w the share of amplitude that it affects.",
    )
    page.add_text("Assumed", study.notes)
    page.add_settings(study.settings)
    return page


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(
        columns=lambda name: _HEADINGS.get(name, name.replace("_", " "))
    )


def _add_distance(
    page: Page, study: IntracranialStudy, tables: dict[str, pd.DataFrame]
) -> None:
    page.add_figure(
        study.plot_distance(show=False),
        "PLI against distance",
        "Means in steps of 5 mm, with 95% bootstrap intervals over pairs. Pairs share "
        "channels and patients, so the intervals are too narrow for a test. The "
        "mirrored distance is that after folding the left hemisphere onto the right.",
        section="Distance",
    )
    titles = {
        "target": "Pairs in the target range",
        "distant": "Pairs beyond the margin",
    }
    for key, title in titles.items():
        page.add_table(_headed(tables[key]), title, section="Distance")


def _add_pairs(page: Page, study: IntracranialStudy, connected: pd.DataFrame) -> None:
    section = "Strongest pairs"
    page.add_figure(
        study.plot_traces(show=False),
        "Traces",
        "The first clean seconds. The second channel of a connected pair in antiphase "
        "is inverted.",
        section=section,
    )
    page.add_figure(
        study.plot_phases(show=False),
        "Phase differences",
        "One histogram for each pair, over frequencies. Red peaks at 0° and blue at "
        "180°; grey is not connected. Unrelated channels give a flat one.",
        section=section,
    )
    for average, title in ((True, "Frequencies"), (False, "Frequencies of each pair")):
        figure = study.plot_frequency(average=average, show=False)
        caption = "In bands of 2 Hz. Choosing the top pairs raises their offset-PLI."
        page.add_figure(figure, title, caption, section=section)
    caption = "Debiased values, homologous pairs first. pairs.csv has every pair."
    if len(connected) > _MOST_ROWS:
        caption = f"The first {_MOST_ROWS} of {len(connected):,}. {caption}"
    shown = _headed(connected.head(_MOST_ROWS))
    page.add_table(shown, "Connected pairs beyond the margin", caption, section=section)


def _add_groups(
    page: Page, study: IntracranialStudy, tables: dict[str, pd.DataFrame]
) -> None:
    section = "Homologous pairs in the target range"
    page.add_figure(
        study.plot_groups(show=False), "Regions and electrodes", section=section
    )
    for key, title in _BY.items():
        page.add_table(_headed(tables[key]), title, section=section)
    page.add_table(
        _headed(tables["tests"]),
        "Tests",
        "A dash means that the test lacks pairs, groups or spread. The binomial and t "
        "tests are one-sided. All but the t test take pairs for independent; they "
        "are not. No p-value is corrected for the others.",
        section=section,
    )
