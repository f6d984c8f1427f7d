"""What a cohort's report holds of the source study: its networks and Table 1."""

from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.report import _sources
from mne_zerolag.report._page import Page
from mne_zerolag.report._sources import (
    COLUMNS,
    add_networks,
    add_pairs,
    in_brackets,
    with_pair_column,
)
from mne_zerolag.report._verdict import Doubt
from mne_zerolag.studies.sources._cohort_result import SourceCohort
from mne_zerolag.studies.sources._networks import ALPHA
from mne_zerolag.studies.sources._nodes import Pair
from mne_zerolag.studies.sources._pair_result import among
from mne_zerolag.studies.sources._wording import doubts as source_doubts
from mne_zerolag.viz._source_pairs import NULL_NAMES

TITLE = "Source networks"


def doubts(cohort: SourceCohort, found: bool) -> list[Doubt]:
    """Return what the null and the cap leave open."""
    return source_doubts(cohort, found)


def recordings(cohort: SourceCohort) -> pd.DataFrame:
    """Return each recording's count of significant pairs."""
    tests = cohort.to_data_frame()
    found = tests[tests["p_corrected"] <= ALPHA]
    found = found.drop_duplicates(["subject", "ch1", "ch2"])["subject"]
    counts = [
        f"{(found == name).sum()} of {len(cohort.pairs)}" for name in cohort.subjects
    ]
    return pd.DataFrame({"subject": cohort.subjects, "significant pairs": counts})


def notes(cohort: SourceCohort) -> list[str]:
    """Return nothing: the cohort's own notes hold those of its recordings."""
    return []


def add_own(page: Page, cohort: SourceCohort) -> None:
    """Add the analyses of Seeber and Michel (2021)."""
    text = "Maps and curves are means over participants; shading is the standard error."
    page.add_text("About the paper's analyses", [text])
    add_networks(page, cohort)
    _add_signed_ranks(page, cohort, add_pairs(page, cohort, cohort.group_test()))


def methods(cohort: SourceCohort) -> list[str]:
    """Return the paragraphs on what was done to each recording."""
    return _sources.methods(cohort)


def settings(cohort: SourceCohort) -> dict[str, Any]:
    """Return the options of the study and of its model."""
    model = cohort.model.settings.items()
    return cohort.settings | {f"model: {name}": value for name, value in model}


def _add_signed_ranks(page: Page, cohort: SourceCohort, pairs: list[Pair]) -> None:
    section = "Signed-rank tests"
    text = [
        "Table 1 of Seeber and Michel (2021), for this cohort. Each cell has the mean, "
        "with its leakage in brackets; p is Wilcoxon's two-sided test with "
        "Bonferroni's correction over pairs. It takes the leakage as unbiased, and so "
        "finds errors that all participants share. The verdict's test allows for them.",
        "It is not calibrated: with no coupling it often finds a pair.",
    ]
    needed = int(np.ceil(np.log2(2 * len(cohort.pairs) / ALPHA)))
    if (count := len(cohort.participant_names)) < needed:
        text.append(
            f"With {count} participants no corrected p can reach "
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
