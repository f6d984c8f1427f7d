"""From a recording, or a folder of them, to the answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.fitting import _fitted_model

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

ALPHA = {"alpha": (8, 13)}
CENTRAL = ("left central", "right central")


def simulate(seed, correlation=0.9):
    ends = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
    pair = zl.Coupling(sources=ends, band=(8, 13), correlation=correlation, strength=1)
    options = {"sfreq": 64, "duration": 30, "couplings": [pair], "rng": seed}
    return zl.simulate_recording("10-20", **options)[0]


def click_cell(user, matrix, row, column):
    """Find the cell by the names at the edges, the left hemisphere being first."""
    labels = [text.get_text() for text in matrix.axes.get_yticklabels()]
    y, x = (
        np.flatnonzero(np.array(labels) == stem)[int(side == "right")]
        for side, stem in (name.split(" ", 1) for name in (row, column))
    )
    user.window.wait()
    user.click(matrix, matrix.point_at(matrix.axes, x, y))
    user.window.wait()
    return matrix.axes.images[0].get_array()[y, x]


def test_a_recording_opens_on_its_connectome_and_is_fitted_once(
    user, window, monkeypatch
):
    fits, fit = [], _fitted_model.fit_null
    monkeypatch.setattr(
        _fitted_model, "fit_null", lambda *a, **k: fits.append(1) or fit(*a, **k)
    )
    raw = simulate(0)
    window.open_object(raw, {"bands": ALPHA})
    page = window.page
    user.type(page.n_surrogates, 19)
    window.wait()
    fits.clear()
    con = page.con
    assert page.summary.toPlainText().startswith(con.describe()[0])
    assert not page.unsaved and not page.outdated()

    # The back of the right hemisphere, which faces right in the upper right view.
    height, width = page.cortex.painted.shape
    point = page.cortex.point_at(page.cortex.axes, 0.54 * width, 0.31 * height)
    user.click(page.cortex, point)
    assert page.pair[0] == "right occipital"
    assert_allclose(page.cortex.values, con.values[0, con.names.index(page.pair[0])])

    value = con.to_matrix("alpha").loc[CENTRAL]
    assert click_cell(user, page.matrix, *CENTRAL) == value
    assert page.pair == CENTRAL and f"{value:.2f}" in page.about_pair.toPlainText()
    row = con.to_data_frame().set_index(["region1", "region2"]).loc[CENTRAL]
    ends = page.interval.figure.axes[0].collections[0].get_segments()[0][:, 0]
    assert_allclose(ends, row[["value_low", "value_high"]].to_numpy(float).ravel())
    spill = con.spill(*CENTRAL, "alpha").loc[list(CENTRAL)]
    assert_allclose(np.abs(page.cortex.values), spill.abs().max())

    user.click(page.test_button)
    window.wait()
    assert "The test shows a coupling (p = 0.05" in page.about_pair.toPlainText()
    for tab in ("Couplings", "Scalp"):
        user.tab(tab)
        window.run()
        window.wait()
        assert window.page.table()["p_corrected"].min() == 0.05
    assert fits == []

    names = {"inst": raw}
    exec(page.script(), names)
    assert fits == [1]
    assert_allclose(names["con"].values, con.values)
    pd.testing.assert_frame_equal(names["tested"].table, page.tested.table)
    pd.testing.assert_frame_equal(names["spill"].loc[list(CENTRAL)], spill)

    def answer(dialog):
        for box, text in zip(dialog.rows[1], ("$low", 5, 7), strict=True):
            box.set_value(text)
        dialog.accept()

    user.tab("Connectome")
    user.will_answer(answer)
    user.click(window.bar.bands)
    assert page.outdated() == ["bands"]
    user.choose(page.atlas, "68 gyri")
    window.wait()
    assert page.con.values.shape == (2, 68, 68) and page.con.bands["$low"] == (5, 7)
    assert page.tested is None and not page.outdated()
    assert user.tab("Couplings").outdated() == ["bands", "regions"]


def test_a_folder_is_compared_and_each_person_is_shown(user, window, tmp_path):
    (folder := tmp_path / "night").mkdir()
    for person in range(3):
        for state, correlation in (("awake", 0.9), ("asleep", -0.9)):
            raw = simulate(2 * person + (correlation > 0), correlation)
            raw.save(folder / f"P{person}_{state}_raw.fif")
    window.open_path(folder, {"bands": ALPHA})
    window.wait()
    start = window.page
    assert start.table()["participant"].tolist() == [f"P{n // 2}" for n in range(6)]
    user.choose(start.first, "awake")
    assert "Choose two levels" in window.messages.label.text()
    user.choose(start.second, "asleep")
    start.out.set_value(str(folder))
    user.click(start.run_button)
    assert "holds other files" in window.messages.label.text()
    start.out.set_value(str(out := tmp_path / "results"))
    user.type(start.n_surrogates, 19)
    user.type(start.titles[1], "deep sleep")
    start.paper.setChecked(False)
    window.wait()
    user.click(start.run_button)
    window.wait()
    assert window.messages.error is None and (out / "report.html").is_file()
    assert "levels={'awake': 'awake', 'asleep': 'deep sleep'}" in start.script()

    page = window.page
    assert page.chosen == page.cohort.primary == "connectome_comparison"
    own = {
        state: [
            zl.read_zerolag(out / name).connectome.to_matrix("alpha").loc[CENTRAL]
            for name in rows["file"]
        ]
        for state, rows in page.cohort.recordings().groupby("condition")
    }
    effect = np.mean(own["awake"]) - np.mean(own["deep sleep"])
    assert click_cell(user, page.matrix, *CENTRAL) == pytest.approx(effect, abs=1e-5)
    assert effect > 0.3
    dots = page.people.figure.axes[0].collections[-1].get_offsets()[:, 1]
    assert_allclose(sorted(dots), sorted(own["awake"] + own["deep sleep"]), atol=1e-5)
    assert page.values.shown()["participant"].nunique() == 3
    page.figures()["Figure"].export(figure := tmp_path / "answer.svg")
    written = figure.read_text(encoding="utf-8")
    assert "deep sleep" in written and "between regions?" not in written

    page.tabs.setCurrentWidget(page.recordings)
    user.row(page.recordings, 0)
    window.wait()
    assert list(window.sessions)[:3] == ["folder", "cohort", "connectome"]
    assert not window.page.test_button.isVisible()
