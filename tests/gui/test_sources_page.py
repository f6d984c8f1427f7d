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


def show(window, study):
    window.open_object(study)
    window.wait()
    return window.page


def drawn_correlogram(page):
    return next(
        line.get_ydata()
        for line in page.curves.figure.axes[0].lines
        if line.get_color() == "#222222"
    )


def test_a_click_on_the_cortex_or_a_slice_maps_that_seed(user, window, study):
    page = show(window, study)
    assert page.network is study.networks["PCC"]
    # Outer sides are above and inner ones below, the left hemisphere on the left.
    points = page.brain.layers["cortex"].points
    for middle, low, high in (((-0.104, 0.074), -80, -35), ((0.104, -0.074), 0, 25)):
        near = np.flatnonzero(np.linalg.norm(points[:, :2] - middle, axis=1) < 0.01)
        front = near[points[near, 2].argmax()]
        user.click(page.brain.plotter, page.brain.point_at("cortex", front))
        window.wait()
        assert low < 1000 * page.network.centre[0] < high
        assert_allclose(page.cursor, page.network.centre, atol=1e-3)

    user.click(page.slices, page.slices.point_at(page.slices.axes[2], -40, -60))
    assert_allclose(page.cursor[:2], [-0.04, -0.06], atol=0.002)
    user.click(page.seed_here)
    window.wait()
    assert np.linalg.norm(page.network.centre - [-0.04, -0.06, page.cursor[2]]) < 0.02
    assert page.seed.currentText() == page.network.name
    assert f"{page.network.name} was not tested" in page.summary.toPlainText()

    user.choose(page.seed, "thalamus")
    window.wait()
    user.choose(page.map, "Leakage: time shift")
    peaks = study.map_seed("thalamus").peaks.query("map == 'shift'")
    assert_allclose(page.peaks.shown()["value"], peaks["value"])


def test_a_picked_seed_becomes_a_node_of_the_next_runs(window, raw, study, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "mne_zerolag.gui._sources.analyze_sources",
        lambda *_, **options: asked.append(options) or study,
    )
    window.hide()
    window.open_object(raw, {"page": "sources"})
    page = window.page
    window.run()
    window.wait()
    page.brain.place_picked.emit(np.array([-0.04, -0.06, 0.04]))
    for _ in range(2):
        window.run()
    window.wait()
    assert "seeds" not in asked[0] and asked[1]["seeds"] == asked[2]["seeds"]
    ((name, place),) = asked[1]["seeds"][0].items()
    assert name.startswith("left") and name in page.script()
    assert_allclose(place, [-0.04, -0.06, 0.04], atol=0.008)


def test_a_map_is_drawn_where_it_is(user, window, study):
    """One blob on the left, in front: no view may mirror or transpose it."""
    from mne_zerolag.head._template import template_anatomy

    centre = np.array([-0.045, 0.03, 0.02])
    away = np.linalg.norm(study.model.source_mni - centre, axis=1)
    network = study.networks["PCC"]
    maps = dict.fromkeys(network.maps, np.exp(-((away / 0.012) ** 2)))
    blob = replace(network, maps=maps, centre=centre)
    page = show(window, replace(study, networks={"PCC": blob}))
    top = template_anatomy()["cortex_vertices"][np.nanargmax(page.brain.values)]
    assert np.linalg.norm(top - centre) < 0.008
    cortex = page.brain.layers["cortex"]
    is_red = np.ptp(cortex.point_data["colours"], axis=1) > 60
    assert is_red.any() and (cortex.points[is_red, 0] < 0).all()
    for axes, shown in zip(page.slices.axes, ([1, 2], [0, 2], [0, 1]), strict=True):
        image = axes.images[1]
        up, across = np.nonzero(image.get_array()[..., 3])
        left, _, bottom, _ = image.get_extent()
        middle = left + 2 * across.mean(), bottom + 2 * up.mean()
        assert_allclose(middle, 1000 * centre[shown], atol=5)


def test_curves_follow_the_chosen_pair_and_warnings_stay(user, window, study):
    findings = [zl.Finding("bridge", "warning", [], f"Fault {n}.") for n in (1, 2)]
    findings.append(zl.Finding("little power", "warning", [], "Too weak."))
    page = show(window, replace(study, findings=findings))
    tests = study.to_data_frame()
    user.row(page.pairs, 4)
    assert page.pair == (tests["region1"][4], tests["region2"][4]) != study.pairs[0]
    assert_allclose(
        drawn_correlogram(page), study.get_data("correlogram", [page.pair])[0]
    )
    least = tests[tests["region2"] == page.pair[1]].query("region1 == @page.pair[0]")
    assert f"p = {least['p_corrected'].min():.2g})" in page.summary.toPlainText()
    user.choose(page.second, "thalamus")
    assert "with thalamus was not tested" in page.summary.toPlainText()
    user.tick(page.corrected)
    expected = study.get_data("correlogram", [("left IPL", "thalamus")], "corrected")
    assert_allclose(drawn_correlogram(page), expected[0])
    user.choose(page.first, "thalamus")
    assert not page.curves.figure.axes
    assert page.tabs.tabText(2) == "Notes (3 ⚠)"
    assert (
        page.notices.checks.whole == "⚠ Faults left: bridged electrodes.  ⚠ Too weak."
    )
