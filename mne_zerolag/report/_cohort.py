"""The report of a cohort, of the scalp study or of the source study."""

from typing import Any

import pandas as pd

from mne_zerolag.report import _cohort_scalp, _cohort_sources
from mne_zerolag.report._page import Page
from mne_zerolag.report._scalp_channels import clearest
from mne_zerolag.report._verdict import Doubt, unmended
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies.cohort._result import Cohort
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.viz._group import plot_epoch_counts

_SECTIONS = {
    "shared_couplings": "Shared couplings",
    "couplings_comparison": "Comparison of couplings",
    "homotopic": "Homotopic regions",
    "homotopic_comparison": "Comparison of homotopic regions",
    "group": "Group test",
    "comparison": "Comparison",
}
_N_LISTED = 15
_FEW_PARTICIPANTS = 10


def build(cohort: Cohort) -> Page:
    """Return the page: the verdict, the group's tests, then the paper's analyses."""
    # The two studies' modules offer the same few names.
    study: Any = _cohort_scalp if isinstance(cohort, ScalpCohort) else _cohort_sources
    count = len(cohort.participant_names)
    page = Page(f"{study.TITLE} in {_some(count, 'participant')}", cohort.findings)
    tests = cohort.group_tests()
    ranked = sorted(
        tests.values(), key=lambda test: (_found(test).empty, not _has_pairs(test))
    )
    found = any(len(_found(test)) for test in ranked[:1])
    _add_verdict(page, cohort, ranked, _doubts(cohort) + study.doubts(cohort, found))
    page.add_log(cohort.cleaning)
    page.add_findings()
    for name, test in tests.items():
        add_group_test(page, test, name, draw=test is not ranked[0])
    _add_recordings(page, cohort, study.recordings(cohort))
    study.add_paper(page, cohort)
    page.add_methods([_extent(cohort), *study.methods(cohort), *_methods(cohort)])
    page.add_settings(study.settings(cohort))
    return page


def _add_verdict(
    page: Page, cohort: Any, tests: list[Any], doubts: list[Doubt]
) -> None:
    """Open with the first of the tests, and give the others' answers."""
    finding, drawn = cohort.describe()[:1], tests[0] if tests else cohort
    step = "Look at each recording's own result, listed under Recordings."
    if tests:
        first, *others = tests
        finding = [*first.describe()[:2], *(test.describe()[0] for test in others)]
        step = "Name the clearest pairs beforehand, and confirm them in other people."
        if _found(first).empty:
            step = "Test fewer pairs and bands, named beforehand, or add participants."
    changed = sum(log.changed for log in cohort.cleaning.values())
    mended = f"{changed} of {len(cohort.findings)} recordings were changed."
    page.add_verdict(
        finding,
        next_step=step,
        doubts=doubts,
        grounds=[_extent(cohort)],
        mended=mended if changed else "",
        figure=drawn.plot(show=False),
    )


def _doubts(cohort: Cohort) -> list[Doubt]:
    doubts, count = [], len(cohort.participant_names)
    tests = cohort.group_tests().values()
    if (method := cohort.settings["method"]) != "fitted":
        step = "Run again with the default null, --method fitted."
        doubts.append(Doubt(f"The {method} null is not calibrated.", step, grave=True))
    elif not tests:
        why = " ".join(note for note in cohort.describe() if "group test" in note)
        doubts.append(Doubt(why or "No group test could be run.", grave=True))
    elif all(one.settings["smallest_p"] > one.settings["alpha"] for one in tests):
        step = "Add participants, or raise --n-surrogates."
        doubts.append(Doubt("No p-value can reach the level.", step, grave=True))
    elif count < _FEW_PARTICIPANTS:
        doubts.append(Doubt(f"With {count} participants, only large effects show."))
    if unknown := cohort.unknown_participants:
        which = (
            "" if len(unknown) == len(cohort.findings) else f" of {list_names(unknown)}"
        )
        doubts.append(
            Doubt(
                f"The participants{which} are not known, so each file was taken for a "
                "different person.",
                "If some files are of one person, say so with --participants and run "
                "again; finished recordings are reused.",
            )
        )
    if failed := cohort.failures:
        reason = f"Not analysed: {list_names(failed)}. Recordings has the reasons."
        doubts.append(Doubt(reason))
    return doubts


def add_group_test(
    page: Page, test: Any, name: str = "group", draw: bool = True
) -> None:
    """Add a test over participants: its answer, picture and clearest pairs."""
    section = _SECTIONS.get(name, name)
    page.add_text(
        test.title, [*test.describe(), test.meaning], section=section, p_values=True
    )
    if draw and _has_pairs(test):
        title = f"{section}: effects"
        page.add_figure(test.plot(show=False), title, section=section, p_values=True)
    if len(found := _found(test)):
        listed = clearest(found, "effect", _N_LISTED)
        spare = [one for one in listed if one.startswith(("mni_", "p_value"))]
        listed = listed.drop(columns=spare).rename(
            columns=lambda one: one.replace("n_subjects", "n").replace("_", " ")
        )
        page.add_table(listed, "The clearest pairs", section=section)


def _add_recordings(page: Page, cohort: Cohort, results: pd.DataFrame) -> None:
    section, logs = "Recordings", cohort.cleaning
    table = cohort.recordings().drop(columns="file").merge(results, on="subject")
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
        table.rename(columns={"subject": "recording"}),
        "Each recording",
        "Each result is corrected within its recording, and not over recordings.",
        section=section,
    )
    if cohort.failures:
        why = [f"Not analysed: {name}: {why}" for name, why in cohort.failures.items()]
        page.add_text("Failures", why, section=section)
    counts = {name: log.epoch_counts for name, log in logs.items() if len(log.fates)}
    if any(own["kept"] < sum(own.values()) for own in counts.values()):
        page.add_figure(
            plot_epoch_counts(counts),
            "Epochs kept and dropped",
            "Each epoch counts for the first step that dropped it.",
            section=section,
        )
    if cohort.notes:
        page.add_text("Notes", cohort.notes, section=section)


def _methods(cohort: Cohort) -> list[str]:
    tests = cohort.group_tests().values()
    if not tests:
        return []
    text = "The unit of every group statistic was the participant."
    if len(cohort.participant_names) < len(cohort.findings):
        text += " Several recordings of one person were combined first."
    if cohort.group is not None:
        text += (
            " The mean Fisher-transformed excess over the null had to exceed both its "
            "variation between participants and its surrogates, whose head errors all "
            "participants shared; p-values were corrected over pairs and bands."
        )
    if (comparison := cohort.comparison) is not None:
        paired = comparison.settings.get("design") == "paired"
        text += (
            f" The same excess was compared between {' and '.join(comparison.subjects)}"
            f", {'within participants' if paired else 'as independent groups'}."
        )
    return [text]


def _found(test: Any) -> pd.DataFrame:
    table = test.to_data_frame()
    return table[table["p_corrected"] <= test.settings["alpha"]]


def _has_pairs(test: Any) -> bool:
    return bool(test.to_data_frame()["effect"].notna().any())


def _extent(cohort: Cohort) -> str:
    recordings = _some(len(cohort.findings), "recording")
    people = _some(len(cohort.participant_names), "participant")
    return f"The study has {recordings} of {people}."


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
