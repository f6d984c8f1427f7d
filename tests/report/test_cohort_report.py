from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.report import _cohort_sources

FILES = Path(__file__).parents[1] / "data" / "format1"
AWKWARD = r"<b>$\oops$"


@pytest.fixture
def comparison():
    names = ["Fp1", "Fp2", "C3", "C4", "O1", "O2"]
    effect, p_values = np.full((6, 6, 2), 0.01), np.ones((6, 6, 2))
    effect[[2, 3], [3, 2], 0], p_values[[2, 3], [3, 2], 0] = -0.3, 0.01
    effect[5], effect[:, 5], p_values[5], p_values[:, 5] = [np.nan] * 4
    return zl.GroupTest(
        effect=effect,
        p_values=p_values,
        p_corrected=p_values,
        n_subjects=np.full((6, 6), 2),
        subjects={AWKWARD: ["a", "b"], "rest": ["a", "b"]},
        bands={"alpha": (8, 13), AWKWARD: (13, 30)},
        info=mne.create_info(names, 100.0, "eeg").set_montage("spherical_1020"),
        settings={"alpha": 0.05, "statistic": "real", "smallest_p": 0.01},
    )


def test_only_significant_pairs_are_drawn(comparison):
    alpha, _, other, _ = comparison.plot_topomap(show=False).axes
    (lines,) = alpha.collections
    (arc,) = lines.get_segments()
    assert arc[0, 0] == pytest.approx(-arc[-1, 0], abs=0.05)  # C3 to C4
    assert [text.get_text() for text in other.texts] == ["no pair"]


def test_the_verdict_and_that_names_stay_text(comparison, monkeypatch):
    cohort = zl.read_zerolag(FILES / "SourceCohort-zerolag.h5")
    cohort.comparison = comparison
    monkeypatch.setattr(_cohort_sources, "add_own", lambda *_: None)
    monkeypatch.setattr(
        type(cohort), "plot", lambda *_, **__: comparison.plot(show=False)
    )
    html = "".join(zl.make_report(cohort).html)
    assert "in alpha (p = 0.01)" in html and "C3 with C4" in html
    assert AWKWARD not in html
    few = comparison.settings | {"smallest_p": 0.125}
    cohort.comparison = replace(comparison, settings=few)
    assert "cannot be told" in zl.make_report(cohort).html[0]


@pytest.mark.parametrize("kind", ["ScalpCohort", "SourceCohort"])
def test_both_cohorts_open_alike_and_name_their_assumption(kind, monkeypatch):
    monkeypatch.setattr(_cohort_sources, "add_own", lambda *_: None)
    cohort = zl.read_zerolag(FILES / f"{kind}-zerolag.h5")
    first = next(iter(cohort.findings))
    cohort.findings[first] = [zl.Finding("swap", "warning", ["C3", "C4"], "Swap.")]
    verdict, *rest = zl.make_report(cohort).html
    assert "each file was taken for a different person" in verdict
    assert "Trust: low" in verdict and "swapped labels in 1 of" in verdict
    (recordings,) = (html for html in rest if "Each recording" in html)
    assert recordings.count("swapped labels (C3, C4)") == 1
