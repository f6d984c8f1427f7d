"""The pages of signals, couplings, conditions, cohorts and other results."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl

SAVED = Path(__file__).parents[1] / "data" / "format1"


@pytest.fixture(scope="module")
def _raw():
    ends = [(-0.045, -0.015, 0.05), (0.045, -0.015, 0.05)]
    pair = zl.Coupling(
        sources=ends, band=(8, 13), correlation=0.9, phase=np.pi / 3, strength=1.0
    )
    raw, _ = zl.simulate_recording(
        "10-20", sfreq=64, duration=40, couplings=[pair], rng=0
    )
    # Times on screen then differ from those of the annotations.
    raw.crop(2)
    return raw.set_annotations(mne.Annotations(np.arange(1, 37), 0, 18 * ["a", "b"]))


@pytest.fixture
def raw(_raw):
    return _raw.copy()


def show(window, content, page=None):
    opening = window.open_path if isinstance(content, Path) else window.open_object
    opening(content, {"page": page})
    window.wait()
    assert window.messages.error is None
    return window.page


def test_marks_in_the_browser_reach_the_other_pages(user, window, raw):
    raw.apply_function(lambda own: 1e-3 * own + raw.get_data("O1")[0], picks="O2")
    scalp = show(window, raw, "scalp")
    n_epochs = scalp.model.state.analysis.n_epochs
    page = user.tab("Signals")
    user.choose(page.view, "What mending took")
    window.wait()
    mended, log = zl.mend_recording(raw)
    assert log.changed
    assert_allclose(page.shown.get_data(), raw.get_data() - mended.get_data())

    browser = page.browser.mne
    trace = next(one for one in browser.traces if one.ch_name == "Cz")
    place = browser.view.mapFromScene(
        browser.viewbox.mapViewToScene(type(trace.pos())(5, trace.ypos))
    )
    place.setX(15)  # on its name
    user.click(browser.view.viewport(), place)
    page.shown.annotations.append(12.0, 3.0, "BAD_by_hand")
    page.shown.annotations.delete(0)
    user.tab("Scalp")
    analysis = scalp.model.state.analysis
    assert "Cz" not in analysis.ch_names and analysis.n_epochs == n_epochs - 3
    assert window.bar.bads.text() == "Bad: 1…"
    assert raw.info["bads"] == [] and len(raw.annotations) == 36
    names = {"inst": raw}
    exec(scalp.script(), names)
    assert_allclose(names["con"].coherency, analysis.connectivity.coherency, atol=1e-9)
    assert list(names["inst"].annotations.description).count("a") == 17


def test_epochs_at_events_and_dropping_one(user, window, raw):
    scalp = show(window, raw, "scalp")

    def answer(dialog):
        user.type(dialog.start, -0.25)
        dialog.remove_evoked.setChecked(True)
        user.click(dialog.buttons.buttons()[0])

    user.will_answer(answer)
    user.choose(window.bar.part, "Epochs at events…")
    window.wait()
    epochs = zl.make_event_epochs(raw, "a", window=(-0.25, 1), remove_evoked=True)
    con = zl.compute_zerolag(epochs, fmin=4, fmax=20, reference="average")
    shown = scalp.model.state.analysis.connectivity
    assert_allclose(shown.coherency[..., :9], con.coherency[..., :9], atol=1e-9)
    assert window.bar.part.currentText() == "a: -0.25 to 1 s"

    page = user.tab("Signals")
    user.choose(page.view, "As analysed")
    window.wait()
    page.browser.mne.bad_epochs.append(page.shown.selection[3])
    user.tab("Scalp")
    left = scalp.model.state.analysis.ready.prepared.inst.events
    np.testing.assert_array_equal(left, np.delete(epochs.events, 3, axis=0))


def test_the_flags_of_the_command(window, raw, tmp_path, monkeypatch, capsys):
    from mne_zerolag.commands._main import main

    seen = []
    monkeypatch.setattr(
        type(window), "screenshot", lambda self, _: seen.append(self.page.session)
    )
    raw.save(path := tmp_path / "a_raw.fif")
    start = ["view", str(path), "--screenshot", str(tmp_path / "a.png")]
    flags = "--no-mend --bad Cz --tmax 20 --events b --window 0 0.5 --page conditions"
    flags += " --band slow 6 9 --atlas desikan --keep-line 7.5"
    assert main([*start, *flags.split()]) == 0
    assert seen[0].setup.bands == {"slow": (6, 9)}
    assert seen[0].ready(seen[0].setup).prepared.settings["keep_lines"] == [7.5]
    assert seen[0].options["atlas"] == "desikan"
    setup, inst = seen[0].setup, seen[0].document.content
    assert (setup.mend, setup.bads, setup.events) == (False, ("Cz",), ("b",))
    assert setup.window == (0, 0.5) and inst.times[-1] == 20
    assert main([*start, "--remove-evoked"]) == 1
    assert "need --events" in capsys.readouterr().err


def test_a_coupling_is_shown_with_its_lag_patterns_and_shares(user, window, raw):
    found = zl.find_couplings(raw, bands={"alpha": (8, 13)}, n_surrogates=19)
    page = show(window, found)
    row = found.to_data_frame().iloc[0]
    assert page.row == 0 and row["timing"] == "lagged"
    ends = 1000 * page.brain.layers["ends"].points[[0, len(found)]]
    assert_allclose(ends.ravel(), row.filter(like="mni_").to_numpy(float), atol=1e-3)
    bar = page.intervals.figure.axes[1].lines[0].get_xdata()
    assert_allclose(bar, row[["lag_low_ms", "lag_high_ms"]].to_numpy(float))
    shares = [bar.get_width() for bar in page.shares.figure.axes[0].patches]
    fit = found.band_fit[["cortex", "eyes", "muscles", "sensors"]]
    assert_allclose(shares, 100 * fit.iloc[0])
    pattern = found.patterns[0, 1]
    assert_allclose(page.maps.maps["Place b"].values, pattern / abs(pattern).max())

    found.table, found.patterns = found.table[:0], found.patterns[:0]
    page = show(window, found)
    assert (
        "No coupling" in page.summary.toPlainText() and "arcs" not in page.brain.layers
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_two_events_side_by_side(user, window, raw):
    window.open_object(raw, {"page": "conditions", "bands": {"alpha": (8, 13)}})
    page = window.page
    user.type(page.length, 0.75)
    user.type(page.n_surrogates, 19)
    user.click(page.run_button)
    window.wait()
    user.choose(page.probe, "Pz")
    band = {"band": page.comparison.bands[page.band.value()]}
    for number, name in enumerate("ab"):
        epochs = zl.make_event_epochs(raw, name, window=(0, 0.75))
        con = zl.compute_zerolag(epochs, fmin=2, reference="average")
        real = con.band_coherency(band)[raw.ch_names.index("Pz"), :, 0].real
        assert_allclose(page.maps.maps[f"recorded {number}"].values, real, atol=1e-6)
    one, other = page.comparison.connectomes.values()
    number = list(one.bands).index(page.band.value())
    user.click(page.matrix, page.matrix.point_at(page.matrix.axes, -1.5, 2))
    row = page.matrix.rows[2]
    change = (one.values - other.values)[number, row]
    assert_allclose(np.delete(page.cortex.values - change, row), 0, atol=1e-6)
    saved, table = page.comparison, page.table()
    page.unsaved = False
    assert show(window, saved).table().equals(table)


def test_a_cohorts_folder_and_its_recordings(user, window, tmp_path):
    cohort = zl.read_zerolag(SAVED / "ScalpCohort-zerolag.h5")
    first, second, *_ = cohort.recordings()["file"]
    for name in (first, second):
        shutil.copy(SAVED / "ScalpStudy-zerolag.h5", tmp_path / name)
    assert list(show(window, tmp_path).table()["file"]) == sorted([first, second])

    cohort.save(tmp_path / "cohort-zerolag.h5")
    page = show(window, tmp_path)
    assert page.summary.toPlainText().startswith(cohort.describe()[0])
    page.tabs.setCurrentWidget(page.recordings)
    user.row(page.recordings, 1)
    window.wait()
    assert window.page.document.path == tmp_path / second and window.page.model.tested
    assert user.tab("Cohort") is page
    (tmp_path / first).unlink()
    user.row(page.recordings, 0)
    assert "not beside this cohort" in window.messages.label.text()
    window.messages.dismiss()


def test_every_saved_result_opens(window):
    window.hide()  # painting would take most of the time
    opened = set()
    for path in SAVED.glob("*.h5"):
        result = zl.read_zerolag(path)
        window.open_object(result)
        window.wait()
        assert window.messages.error is None, path.name
        if hasattr(result, "to_data_frame"):
            assert window.page.table() is not None, path.name
        opened.add(type(window.page).__name__)
    assert {"ResultPage", "CohortPage", "ScalpPage", "SourcesPage"} <= opened
