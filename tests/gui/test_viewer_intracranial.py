import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl

PLACES = {
    f"{side}{stem}{k}": (sign * (0.035 + 0.012 * k), y, 0.01)
    for side, sign in (("L", -1), ("R", 1))
    for stem, y in (("A", 0.02), ("B", -0.04))
    for k in (1, 2)
}


@pytest.fixture(autouse=True)
def _few_details(monkeypatch):
    monkeypatch.setattr("mne_zerolag.studies.intracranial._details._MOST_OTHERS", 1)


@pytest.fixture
def raw():
    """LB2 and RB2 are in antiphase."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(8, 4000))
    data[[3, 7]] += np.outer([1, -1], rng.normal(size=4000))
    raw = mne.io.RawArray(2e-5 * data, mne.create_info(list(PLACES), 200.0, "seeg"))
    return raw.set_montage(mne.channels.make_dig_montage(PLACES, coord_frame="head"))


def click_contact(user, name):
    brain = user.window.page.brain
    row = brain.contacts["name"].tolist().index(name)
    user.click(brain.plotter, brain.point_at("contacts", row))
    user.window.wait()


def shown_pair(page):
    """Read the names off the traces' legend."""
    (legend,) = (
        ax.get_legend() for ax in page.curves.figure.axes if "Time" in ax.get_xlabel()
    )
    return [text.get_text() for text in legend.get_texts()]


def test_run_then_click_contacts_and_rows(window, user, raw):
    window.open_object(raw)
    window.wait()
    page = window.page
    assert page.brain.layers["contacts"].n_points == 8
    user.click(page.run_button)
    window.wait()
    assert shown_pair(page) == ["LB2", "RB2, inverted"]
    assert "1 in antiphase" in page.summary.toPlainText()
    click_contact(user, "LA1")  # its listed pairs do not include its own mirror image
    assert shown_pair(page) == ["LA1", "RA2"]
    user.choose(page.selection, "Connected, far pairs")
    assert len(page.table()) == page.brain.layers["pairs"].n_lines == 1
    click_contact(user, "LA1")
    assert shown_pair(page) == ["LA1", "RA1"]
    expected = zl.compute_offset_pli(raw, offsets=[-20], edge="slide")
    drawn = page.curves.figure.axes[0].lines[0].get_ydata()[0]
    assert drawn == pytest.approx(
        expected.get_data(debias=True)[0, 0, 4].mean(), abs=1e-6
    )
    user.choose(page.selection, "All pairs")
    view = page.pairs.view
    user.click(view.viewport(), view.visualRect(view.model().index(3, 2)).center())
    window.wait()
    assert shown_pair(page) == page.table().loc[3, ["ch1", "ch2"]].tolist()
    user.tick(page.folded)
    assert (page.brain.layers["contacts"].points[:, 0] > 0).all()


def test_options_and_a_table_reach_the_study_and_its_script(
    window, user, raw, tmp_path
):
    raw.save(tmp_path / "it's_ieeg.fif")
    table = pd.DataFrame(PLACES, index=list("xyz")).T.rename_axis("name")
    table.assign(region="same").to_csv(tmp_path / "contacts.csv")
    window.open_path(tmp_path / "it's_ieeg.fif")
    window.wait()
    page = window.page
    user.will_answer(user.naming(tmp_path / "contacts.csv"))
    user.choose(page.electrodes, "From a file…")
    window.wait()
    user.tick(page.bipolar)
    user.type(page.low, 60)
    user.click(page.run_button)
    window.wait()
    assert len(page.table()) == 4
    assert shown_pair(page) == ["LB1-LB2", "RB1-RB2, inverted"]
    names = {}
    exec(page.script(), names)
    pd.testing.assert_frame_equal(names["table"], page.listed.sort_index())
    assert names["study"].settings == page.result().settings
    assert not page.outdated()
    user.tick(page.bipolar)
    user.tick(window.bar.mend)
    assert "mending, bipolar montage" in page.notices.outdated.whole


def test_signals_of_two_types_and_a_bad_contact(window, user, raw):
    raw.set_channel_types({"LA1": "ecog", "RA1": "ecog"})
    window.open_object(raw)
    signals = user.tab("Signals")
    for _ in range(2):
        assert signals.notices.checks.whole == "The checks found no fault."
        user.tick(window.bar.mend)
        window.wait()
    signals.browser.mne.info["bads"].append("LB2")
    page = user.tab("Intracranial")
    user.click(page.run_button)
    window.wait()
    assert set(page.result().channels["name"]) == set(PLACES) - {"LB2"}


def test_a_saved_study_says_which_curves_it_lacks(window, user, raw, tmp_path):
    zl.analyze_ieeg(raw).save(tmp_path / "a-zerolag.h5")
    window.open_path(tmp_path / "a-zerolag.h5")
    window.wait()
    page = window.page
    assert not page.run_button.isVisible()
    assert shown_pair(page) == ["LB2", "RB2, inverted"]
    user.choose(page.selection, "Connected, far pairs")
    click_contact(user, "RA1")
    assert "strongest pairs only" in page.curves.figure.texts[0].get_text()


def test_a_bids_folder(window, user, data_dir):
    window.open_path(data_dir / "bids_ieeg")
    window.wait()
    page = window.page
    user.click(page.run_button)
    window.wait()
    assert "no homologous pairs" in page.summary.toPlainText()
    assert "⚠" in page.summary.toPlainText() and "⚠" in page.notices.checks.whole
    user.choose(page.selection, "All homologues")
    assert "no such pair" in page.curves.figure.texts[0].get_text()
    names = {}
    exec(page.script(), names)
    assert names["study"].summary() == page.result().summary()
