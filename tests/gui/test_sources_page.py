from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl


@pytest.fixture(scope="module")
def raw():
    return zl.simulate_recording("biosemi32", duration=12, sfreq=100, rng=0)[0]


@pytest.fixture(scope="module")
def study(raw):
    return zl.analyze_sources(raw, n_surrogates=19, n_leakage=2, fmax=13, rng=0)


def drawn_correlogram(page):
    return next(
        line.get_ydata()
        for line in page.curves.figure.axes[0].lines
        if line.get_color() == "#222222"
    )


def click_source(user, page, towards):
    """Click the shown source that lies furthest in a direction, return its place."""
    places = page.brain.places[page.brain.shown]
    row = int((places @ towards).argmax())
    user.click(page.brain.plotter, page.brain.point_at("sources", row))
    user.window.wait()
    return places[row]


def test_a_click_on_the_brain_maps_that_seed(user, window, study):
    window.open_object(study)
    window.wait()
    page = window.page
    assert page.network is study.networks["PCC"]
    before = page.brain.layers["sources"].point_data["colours"].copy()
    user.choose(page.panel.camera, "Left")
    place = click_source(user, page, [-1, 0, 0])
    assert np.linalg.norm(page.network.centre - place) < 0.012
    assert page.network.name.startswith("left")
    assert (page.brain.layers["sources"].point_data["colours"] != before).any()

    user.choose(page.panel.part, "Right half")
    assert (page.brain.layers["sources"].points[:, 0] > 0).all()
    assert click_source(user, page, [0, 0, 1])[0] > 0
    assert page.network.centre[2] > 0.05

    user.choose(page.panel.seed, "thalamus")
    window.wait()
    user.choose(page.panel.map, "Leakage: time shift")
    peaks = study.map_seed("thalamus").peaks.query("map == 'shift'")
    assert_allclose(page.peaks.shown()["value"], peaks["value"])


def test_a_saved_study_shows_its_warnings(window, study):
    findings = [zl.Finding("bridge", "warning", [], f"Fault {n}.") for n in (1, 2)]
    window.open_object(replace(study, findings=findings))
    window.wait()
    assert window.messages.label.text() == "Fault 1. Notes has 1 more."
    assert window.page.tabs.tabText(2) == "Notes (2 ⚠)"


def test_curves_follow_the_chosen_pair(user, window, study):
    window.open_object(study)
    window.wait()
    page = window.page
    view, tests = page.pairs.view, study.to_data_frame()
    user.click(view.viewport(), view.visualRect(view.model().index(4, 0)).center())
    assert page.pair == (tests["ch1"][4], tests["ch2"][4]) != study.pairs[0]
    assert_allclose(
        drawn_correlogram(page), study.get_data("correlogram", [page.pair])[0]
    )
    user.choose(page.panel.second, "thalamus")
    box = page.panel.corrected
    user.click(box, box.rect().center() - type(box.pos())(box.width() // 2 - 8, 0))
    expected = study.get_data("correlogram", [("left IPL", "thalamus")], "corrected")
    assert_allclose(drawn_correlogram(page), expected[0])
    user.choose(page.panel.first, "thalamus")
    assert not page.curves.figure.axes


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_a_picked_seed_becomes_a_node_and_the_script_repeats_it(user, window, raw):
    window.open_object(raw)
    window.wait()
    window.open_sources()
    page = window.page
    user.choose(page.panel.method, "Time shift")
    user.type(page.panel.n_surrogates, 19)
    user.click(page.panel.run)
    window.wait()
    click_source(user, page, [0, -1, 1])
    name = page.network.name
    user.click(page.panel.run)
    window.wait()
    assert page.network is page.study.networks[name]
    assert name in page.study.regions.names
    namespace = {"inst": raw}
    exec(page.script(), namespace)
    assert namespace["table"].equals(page.study.to_data_frame())
    assert_allclose(namespace["network"].maps["raw"], page.network.maps["raw"])
