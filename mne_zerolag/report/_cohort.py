"""The report of a cohort, of the scalp study or of the source study."""

import re
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mne_zerolag.report import _cohort_scalp, _cohort_sources
from mne_zerolag.report._page import Page
from mne_zerolag.report._verdict import unmended
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Doubt
from mne_zerolag.studies.cohort._group_words import clearest_first, row_name
from mne_zerolag.studies.cohort._participants import unknown_note
from mne_zerolag.studies.cohort._result import (
    TEST_NAMES,
    Cohort,
    answer,
    findings_that_bear,
    secondary_tests,
)
from mne_zerolag.studies.cohort._subjects import CUT_FROM
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.viz._group import plot_epoch_counts

_N_LISTED = 10
_N_UNCLEAR = 5
_FEW_PARTICIPANTS = 10
# Mending that keeps this share of every recording needs no figure.
_MOST_EPOCHS = 0.9
# With the answer, its other bands and the epochs, that makes eight figures at most.
_MOST_SECONDARY_FIGURES = 4
_SECONDARY = "Secondary tests"
_CONNECTOME_CAPTION = (
    "a, b: effects in the band of the clearest pair. c: each person in that pair, "
    "picked from all."
)


def build(cohort: Cohort) -> Page:
    """Return the page: the answer to the primary question, then what lies behind it."""
    # The two studies' modules offer the same few names.
    study: Any = _cohort_scalp if isinstance(cohort, ScalpCohort) else _cohort_sources
    test = cohort.group_tests().get(cohort.primary)
    title = study.TITLE if test is None else test.title
    page = Page(title, findings_that_bear(cohort))
    found = test is not None and len(test.significant) > 0
    doubts = _doubts(cohort, test) + study.doubts(cohort, found)
    _add_verdict(page, cohort, test, doubts)
    if test is not None:
        add_primary(page, test)
    _add_secondary(page, cohort)
    _add_recordings(page, cohort, study.recordings(cohort))
    said = (*answer(cohort), *(doubt.reason for doubt in doubts))
    notes = [one for one in cohort.notes if not one.startswith(said)]
    if notes := notes + study.notes(cohort):
        page.add_text("What was assumed", notes, section="Recordings")
    page.add_log(cohort.cleaning)
    page.add_findings(cohort.findings)
    study.add_own(page, cohort)
    page.add_methods([_extent(cohort), *study.methods(cohort), *_methods(cohort, test)])
    page.add_settings(study.settings(cohort))
    return page


def _add_verdict(page: Page, cohort: Any, test: Any, doubts: list[Doubt]) -> None:
    first, *others = answer(cohort)
    step, figure = "Look at each recording's own result, under Recordings.", None
    if test is not None:
        figure = _uncaptioned(cohort.plot(show=False))
        page.for_print.append(figure)
        step = "Name the clearest pairs beforehand, and confirm them in other people."
        if test.significant.empty:
            step = (
                "In a new study, add people or name a few pairs and bands beforehand."
            )
    # The size of the effect, or of one that could be found, follows in plain type.
    headline, *size = re.split(r"(?<=\d\))[.;] (?=\w)", first, maxsplit=1)
    rest = " ".join([*(text[0].upper() + text[1:] for text in size), *others])
    page.add_verdict(
        [headline + "." * len(size), *filter(None, [rest])],
        next_step=step,
        doubts=doubts,
        figure=figure,
        caption=_CONNECTOME_CAPTION * hasattr(test, "matrix"),
        beside=True,
    )


def _uncaptioned(figure: Figure) -> Figure:
    """Take off a figure's title, since a page or a journal has its own caption."""
    for text in figure.texts:
        if text.get_text() == figure.get_suptitle():
            text.set(visible=False, in_layout=False)
    return figure


def _doubts(cohort: Cohort, test: Any) -> list[Doubt]:
    doubts, count = [], len(cohort.participant_names)
    if not NULLS[cohort.settings["method"]].is_calibrated:
        step = "Run again with the default null, --method fitted."
        doubts.append(Doubt("No test over participants was run.", step, grave=True))
    elif test is None:
        doubts.append(Doubt("The primary question has no test.", grave=True))
    elif test.settings["smallest_p"] > test.settings["alpha"]:
        step = "Add participants."
        doubts.append(Doubt("No p-value can reach the level.", step, grave=True))
    elif len(test.significant) and count < _FEW_PARTICIPANTS:
        reason = f"With {count} participants, the clearest effects are overestimated."
        doubts.append(Doubt(reason))
    if unknown := cohort.unknown_participants:
        doubts.append(
            Doubt(
                unknown_note(unknown, len(cohort.findings)),
                "If some files are of one person, say so with --name-pattern or "
                "--participants and run again; finished recordings are reused.",
            )
        )
    if failed := cohort.failures:
        reason = f"Not analysed: {list_names(failed)}. Recordings has the reasons."
        doubts.append(Doubt(reason))
    return doubts


def add_primary(page: Page, test: Any) -> None:
    """Add the clearest pairs of the primary test, and what its values mean."""
    section, table = "Primary question", test.to_data_frame().dropna(subset="effect")
    count = min(_N_LISTED, len(test.significant)) or _N_UNCLEAR
    listed = _readable(clearest_first(table).head(count), test.settings["alpha"])
    page.add_table(listed, "The clearest pairs", test.meaning, section=section)
    if hasattr(test, "matrix") and len(test.bands) > 1 and len(table):
        figure = _cohort_scalp.plot_bands(test)
        page.add_figure(figure, "Each band", section=section, p_values=True)


def _readable(rows: pd.DataFrame, alpha: float) -> pd.DataFrame:
    names = [row_name(row) for _, row in rows.iterrows()]
    listed = pd.DataFrame({"": names}, rows.index).join(
        rows.filter(["band", "contrast"])
    )
    listed["effect"] = rows["effect"]
    if "effect_low" in rows:
        ends = zip(rows["effect_low"], rows["effect_high"], strict=True)
        listed[f"{100 * (1 - alpha):g}% interval, uncorrected"] = [
            f"{a:.2g} to {b:.2g}" for a, b in ends
        ]
        listed["standardised"] = rows["effect_size"].round(2)
    listed["p, corrected"] = rows["p_corrected"]
    notes = [
        "power could explain it"
        if row.get("power_explains")
        else "not resolved" * (not row.get("resolved", True))
        for _, row in rows.iterrows()
    ]
    return listed.assign(note=notes) if any(notes) else listed


def _add_secondary(page: Page, cohort: Cohort) -> None:
    """List the other tests, and give the answers of those that passed."""
    tests = secondary_tests(cohort)
    if not tests:
        return
    rows = []
    for key, test in tests.items():
        p_values = test.to_data_frame()["p_corrected"].dropna()
        passed = f"{len(test.significant)} of {len(p_values)}"
        rows.append((TEST_NAMES[key], passed, p_values.min(), f"{key}.csv"))
    page.add_table(
        pd.DataFrame(rows, columns=["test", "significant", "smallest p", "file"]),
        "Overview",
        "Each is corrected within itself, and not for the number of tests. Take them "
        "as leads for another study.",
        section=_SECONDARY,
    )
    # The connectome and its homotopy numbers are worth seeing whatever they show.
    kind = "comparison" if cohort.primary.endswith("comparison") else "group"
    shown = [key for key in (f"connectome_{kind}", f"homotopy_{kind}") if key in tests]
    shown += [key for key, test in tests.items() if len(test.significant)]
    for key in list(dict.fromkeys(shown))[:_MOST_SECONDARY_FIGURES]:
        figure, said = (
            _uncaptioned(tests[key].plot(show=False)),
            tests[key].describe()[0],
        )
        page.add_figure(figure, TEST_NAMES[key], said, section=_SECONDARY)


def _add_recordings(page: Page, cohort: Cohort, results: pd.DataFrame) -> None:
    section, logs = "Recordings", cohort.cleaning
    table = cohort.recordings().drop(columns=["file", CUT_FROM], errors="ignore")
    table = table.merge(results, on="subject", suffixes=("_label", ""))
    if (table["participant"] == table["subject"]).all():
        table = table.drop(columns="participant")
    for name, column in {
        "faults left": [unmended(cohort.findings[one]) for one in table["subject"]],
        "interpolated": [
            ", ".join(logs[one].mended_channels) if one in logs else ""
            for one in table["subject"]
        ],
    }.items():
        if any(column):
            table[name] = column
    page.add_table(
        table.rename(columns={"recording": "recording_label", "subject": "recording"}),
        "Each recording",
        section=section,
    )
    if cohort.failures:
        why = [f"Not analysed: {name}: {why}" for name, why in cohort.failures.items()]
        page.add_text("Failures", why, section=section)
    counts = {name: log.epoch_counts for name, log in logs.items() if len(log.fates)}
    shares = [own["kept"] / sum(own.values()) for own in counts.values()]
    is_cleaned = cohort.settings.get("clean") or cohort.settings.get("prepare")
    if min(shares, default=1) < (1 if is_cleaned else _MOST_EPOCHS):
        page.add_figure(
            plot_epoch_counts(counts),
            "Epochs kept and dropped",
            "Each epoch counts for the first step that dropped it.",
            section=section,
        )


def _methods(cohort: Cohort, test: Any) -> list[str]:
    if test is None:
        return []
    paragraphs = [f"The primary question was: {test.title} {test.methods}"]
    if secondary_tests(cohort):
        text = (
            "Secondary tests were made in the same way, of the other values and of "
            "each value's mean, and each was corrected within itself."
        )
        if test.settings["correction"] == "nbs":
            text += " All but the connectome's used the largest statistic for that."
        paragraphs.append(text)
    shared = getattr(cohort, "shared_couplings", None)
    if shared is not None and shared is not test:
        paragraphs[-1] += f" {shared.methods}"
    return paragraphs


def _extent(cohort: Cohort) -> str:
    recordings = _some(len(cohort.findings), "recording")
    people = _some(len(cohort.participant_names), "participant")
    return f"The study has {recordings} of {people}."


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
