"""The report of the source study of a cohort."""

import numpy as np
import pandas as pd

from mne_zerolag.report._page import Page
from mne_zerolag.report._sources import (
    ALPHA,
    COLUMNS,
    add_networks,
    add_notes,
    add_pairs,
    add_settings,
    add_tests,
    among,
    in_brackets,
    summary,
    with_pair_column,
)
from mne_zerolag.studies.sources._cohort_result import SourceCohort
from mne_zerolag.studies.sources._pair_result import Pair
from mne_zerolag.viz._source_pairs import NULL_NAMES


def build(cohort: SourceCohort) -> Page:
    """Return the page: the group's verdict, its networks and pairs, and Table 1."""
    tests, count = cohort.group_test(), len(cohort.subjects)
    page = Page(f"Source networks of {count} recordings")
    paragraphs = summary(cohort, tests, f"{count} recordings")
    paragraphs.append("Maps and curves are means; shading is the standard error.")
    warned = sum(
        any(finding.severity == "warning" for finding in findings)
        for findings in cohort.findings.values()
    )
    if warned:
        paragraphs.append(f"The checks warn of {warned} of them; see Recordings.")
    if cohort.failures:
        paragraphs.append(f"{len(cohort.failures)} more failed; see Recordings.")
    page.add_text("Summary", paragraphs, section="Summary")
    add_tests(page, tests)
    add_networks(page, cohort)
    _add_signed_ranks(page, cohort, add_pairs(page, cohort, tests))
    page.add_table(_recordings(cohort), "Recordings", section="Recordings")
    add_notes(page, cohort)
    add_settings(page, cohort)
    return page


def _add_signed_ranks(page: Page, cohort: SourceCohort, pairs: list[Pair]) -> None:
    section = "Signed-rank tests"
    text = [
        "Table 1 of Seeber and Michel (2021), for this cohort. Each cell has the mean, "
        "with its leakage in brackets; p is Wilcoxon's two-sided test with "
        "Bonferroni's correction over pairs. It takes the leakage as unbiased, and so "
        "finds errors that all recordings share. The summary's test allows for those.",
        "In simulated cohorts of 12 with no coupling and one wrong head, the test of "
        "the correlation found a pair in 45% against the fitted null and in 98% "
        "against the time shift.",
    ]
    needed = int(np.ceil(np.log2(2 * len(cohort.pairs) / ALPHA)))
    if len(cohort.subjects) < needed:
        text.append(
            f"With {len(cohort.subjects)} recordings no corrected p can reach "
            f"{ALPHA:g}. That needs {needed}."
        )
    page.add_text("Table 1", text, section=section)
    for method in cohort.methods[::-1]:
        long = with_pair_column(among(cohort.wilcoxon_test(method=method), pairs))
        wide = {"pair": long["pair"].unique()}
        for measure, (label, digits) in COLUMNS.items():
            rows = long[long["measure"] == measure]
            wide[label] = in_brackets(rows["raw"], rows["leakage"], digits)
            wide[f"p ({label.split()[0].rstrip(',')})"] = rows["p_corrected"].to_numpy()
        title = f"Against the {NULL_NAMES[method]}"
        page.add_table(pd.DataFrame(wide), title, section=section)


def _recordings(cohort: SourceCohort) -> pd.DataFrame:
    tests = cohort.to_data_frame()
    found = tests[tests["p_corrected"] <= ALPHA].drop_duplicates(
        ["subject", "ch1", "ch2"]
    )
    rows = [
        (
            name,
            f"{(found['subject'] == name).sum()} of {len(cohort.pairs)}",
            " ".join(f.message for f in findings if f.severity == "warning"),
        )
        for name, findings in cohort.findings.items()
    ]
    rows += [(name, "failed", why) for name, why in cohort.failures.items()]
    return pd.DataFrame(rows, columns=["recording", "significant pairs", "warnings"])
