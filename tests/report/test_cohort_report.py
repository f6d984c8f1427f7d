from dataclasses import replace

import mne
import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.report._cohort import add_group_test
from mne_zerolag.report._page import Page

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


def html_of(add, *args):
    page = Page("A cohort")
    add(page, *args)
    return "".join(page.report.html)


def test_only_significant_pairs_are_drawn(comparison):
    alpha, _, other, _ = comparison.plot_topomap(show=False).axes
    (lines,) = alpha.collections
    (arc,) = lines.get_segments()
    assert arc[0, 0] == pytest.approx(-arc[-1, 0], abs=0.05)  # C3 to C4
    assert [text.get_text() for text in other.texts] == ["no pair"]


def test_the_verdict_and_that_names_stay_text(comparison):
    html = html_of(add_group_test, comparison)
    assert "1 in alpha (p = 0.01)" in html
    assert AWKWARD not in html
    few = replace(comparison, settings=comparison.settings | {"smallest_p": 0.125})
    assert "cannot be told" in html_of(add_group_test, few)
