"""The real window, worked with real clicks."""

import runpy

import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl

SCALP = {"page": "scalp"}


@pytest.fixture
def small():
    return zl.simulate_recording("10-20", sfreq=128, duration=40, rng=0)[0]


def show(window, content):
    window.open_object(content, SCALP)
    window.wait()
    assert window.messages.error is None
    return window.page


def export(user, path, *menu):
    user.will_answer(user.naming(path))
    user.menu("File", *menu)
    user.window.wait()
    assert user.window.messages.error is None
    assert path.stat().st_size > 0
    return path


@pytest.mark.filterwarnings("ignore:.*filter:RuntimeWarning")
def test_a_real_recording_from_open_to_export(user, window, data_dir, eegbci, tmp_path):
    user.will_answer(user.naming(data_dir / "eegbci" / "S001R02.edf"))
    user.click(window.welcome.open_button)
    window.wait()
    assert window.page.con is not None
    page = user.tab("Scalp")
    model = page.model
    names = model.state.analysis.ch_names
    assert len(names) == 64
    assert "Assumed" in page.notes.toPlainText()
    mended, log = zl.mend_recording(eegbci)
    assert page.notices.checks.whole == f"Mended: {log.headline()}"
    crosses = page.maps.maps["recorded"].mended.get_xydata()
    rows = sorted(map(names.index, log.mended_channels))
    assert len(rows) and (crosses == model.state.analysis.cap.flat[rows]).all()

    user.menu("View", "Top")
    user.click(page.head.plotter, page.head.point_at("electrodes", names.index("FC3")))
    assert (model.state.probe, model.pair) == ("FC3", None)
    place = model.state.analysis.cap.flat[names.index("FC4")]
    user.click(page.maps, page.maps.point_at(page.maps.maps["leadfield"].axes, *place))
    assert model.pair == ("FC3", "FC4")
    cells = page.pairs.view.selectionModel().selectedIndexes()
    assert [cell.data() for cell in cells[:2]] == ["FC3", "FC4"]
    assert page.view.partner.currentText() == "FC4"

    panel = page.pair_panel
    user.click(panel, panel.point_at(panel.axes["coherency"], 20, 0))
    assert model.state.band == (20, 20)
    con = zl.compute_zerolag(mended, reference="average")
    row = con.coherency[con.ch_names.index("FC3")]
    at_20_hz = row[:, list(con.freqs).index(20)].real
    np.testing.assert_allclose(page.maps.maps["recorded"].values, at_20_hz, atol=1e-9)
    drawn = panel.parts["coherence"].get_ydata()[1:]
    np.testing.assert_allclose(drawn, abs(row[names.index("FC4")]), atol=1e-9)
    user.choose(page.view.band, "alpha")
    assert model.state.band == (8, 13)

    user.choose(page.null.method, "shuffle")
    user.type(page.null.n_surrogates, 9999)
    user.click(page.null.run)
    user.qtbot.waitUntil(lambda: "Surrogates" in window.activity.text(), timeout=60_000)
    user.click(window.cancel_button)
    window.wait()
    assert model.tested is None and not page.unsaved
    assert not window.cancel_button.isVisible()

    user.type(page.null.n_surrogates, 39)
    user.click(page.null.run)
    window.wait()
    assert page.unsaved and page.maps.maps["excess"].values.any()
    assert panel.parts["phase null"].get_visible()

    table = pd.read_csv(export(user, tmp_path / "pairs.csv", "Export table"))
    script = export(user, tmp_path / "again.py", "Export Python script")
    again = runpy.run_path(str(script))
    assert {"excess", "p_corrected", "mended", "synchrony"} <= set(again["table"])
    pd.testing.assert_frame_equal(table[again["table"].columns], again["table"])
    for name, drawn in page.maps.maps.items():
        np.testing.assert_allclose(again["maps"][name], drawn.values, atol=1e-9)
    np.testing.assert_allclose(again["phase_interval"], model.detail.intervals["phase"])

    saved = export(user, tmp_path / "one-zerolag.h5", "Save result")
    assert not page.unsaved
    window.open_path(saved, SCALP)
    window.wait()
    assert window.page is not page
    assert window.messages.error is None
    pd.testing.assert_frame_equal(window.page.table(), table, check_dtype=False)


def test_figures_and_report(user, window, small, tmp_path, drawn_in_3d):
    from matplotlib.image import imread

    page = show(window, small)
    for name in ("Head", "Maps", "Distance"):
        path = export(user, tmp_path / f"{name}.png", "Export figure", name)
        red, _, blue = np.moveaxis(imread(path)[..., :3], -1, 0)
        assert (red - blue > 0.3).any() and (blue - red > 0.3).any()
    assert imread(tmp_path / "Head.png").shape[1] == 2100
    svg = export(user, tmp_path / "pair.svg", "Export figure", "Pair")
    assert svg.read_text(encoding="utf-8").count("<!-- C3 -->") == 1
    assert "C3 and C4" not in svg.read_text(encoding="utf-8")
    user.choose(page.null.method, "shuffle")
    user.type(page.null.n_surrogates, 19)
    user.click(page.null.run)
    window.wait()
    report = export(user, tmp_path / "report.html", "Export report")
    assert "shuffle" in report.read_text(encoding="utf-8")


def test_table_and_distance_plot_share_the_selection(user, window, small):
    page = show(window, small)
    user.choose(page.view.pair_set, "All")
    view, header = page.pairs.view, page.pairs.view.horizontalHeader()
    middle = header.rect().center()
    middle.setX(header.sectionViewportPosition(4) + 20)
    user.click(header.viewport(), middle)
    distances = page.table()["distance_mm"]
    assert len(distances) == 171
    assert distances.is_monotonic_increasing or distances.is_monotonic_decreasing
    user.type(page.pairs.filter, "o1 distance_mm > 100")
    shown = page.table()
    everything = zl.make_pairs(small.info)
    wanted = everything.query("(ch1 == 'O1' or ch2 == 'O1') and distance_mm > 100")
    assert 0 < len(shown) == len(wanted)
    user.click(view.viewport(), view.visualRect(view.model().index(1, 0)).center())
    assert page.model.pair == tuple(shown.loc[1, ["ch1", "ch2"]])

    user.choose(page.view.pair_set, "Left–right")
    user.click(page.tabs.tabBar(), page.tabs.tabBar().tabRect(1).center())
    window.wait()
    pair = page.model.listed.table.set_index("ch1").loc["T7"]
    point = page.distance.point_at(
        page.distance.axes, pair["distance_mm"], pair["real"]
    )
    user.click(page.distance, point)
    assert page.model.pair == ("T7", "T8")

    before = page.pair_panel.parts["partner trace"].get_ydata()
    user.tick(page.view.invert)
    after = page.pair_panel.parts["partner trace"].get_ydata()
    np.testing.assert_array_equal(after, -before)

    user.choose(page.view.pair_set, "Significant")
    page.settle()
    assert "No pair" in page.distance.message.get_text()
    assert "No pair" in page.head.caption.text() and "arcs" not in page.head.layers


def test_the_fast_redraw_equals_a_full_one(window, small):
    page = show(window, small)
    page.model.set(probe="Pz", partner="F8", band=(13, 30), measure="phase")
    window.wait()
    page.model.set(probe="F3", partner="O2", band=(4, 8))
    for view in (page.maps, page.pair_panel):
        fast = np.array(view.buffer_rgba())
        view.figure.set_layout_engine(None)
        view.draw()
        np.testing.assert_array_equal(fast, view.buffer_rgba())


def test_a_fault_stays_beside_the_result_until_it_is_left_out(user, window, eegbci):
    eegbci.crop(0, 30).apply_function(np.negative, picks="CP3")
    page = show(window, eegbci)
    user.choose(page.null.method, "shuffle")
    user.type(page.null.n_surrogates, 19)
    user.click(page.null.run)
    window.wait()
    assert page.notices.checks.isVisible() and "⚠" in page.tabs.tabText(3)
    for text in (page.notices.checks.whole, page.null.verdict.text()):
        assert "⚠" in text and "CP3" in text
    assert "⚠" in page.pair_panel.parts["title"].get_text()
    column = list(page.table()).index("p_corrected")
    assert page.pairs.view.model().index(0, column).data().startswith("⚠")
    assert page.table()["caveat"].str.contains("CP3").all()

    def tick(dialog):
        assert dialog.list.item(0).text().startswith("CP3   (⚠")
        dialog.list.setCurrentRow(0)
        user.qtbot.keyClick(dialog.list, user.Qt.Key.Key_Space)
        user.click(dialog.buttons.buttons()[0])

    user.will_answer(tick)
    user.click(window.bar.bads)
    window.wait()
    assert "CP3" not in page.model.state.analysis.ch_names
    assert "CP3" not in page.notices.checks.whole
    assert eegbci.info["bads"] == []


def test_errors_leave_the_window_usable(user, window, small, tmp_path):
    from qtpy.QtCore import QMimeData, QPointF, QUrl
    from qtpy.QtGui import QDragEnterEvent, QDropEvent
    from qtpy.QtWidgets import QApplication

    def drop(path):
        data, Qt = QMimeData(), user.Qt
        data.setUrls([QUrl.fromLocalFile(str(path))])
        rest = (Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)
        middle = window.rect().center()
        QApplication.sendEvent(window, QDragEnterEvent(middle, *rest))
        QApplication.sendEvent(window, QDropEvent(QPointF(middle), *rest))
        window.wait()

    (tmp_path / "broken-zerolag.h5").write_bytes(b"not a result")
    drop(tmp_path / "broken-zerolag.h5")
    assert "broken-zerolag.h5" in window.messages.label.text()

    small.crop(0, 12).save(tmp_path / "a b_raw.fif")
    drop(tmp_path / "a b_raw.fif")
    page = user.tab("Scalp")
    assert window.messages.error is None
    (tmp_path / "empty").mkdir()
    drop(tmp_path / "empty")
    assert "no EEG recording" in window.messages.label.text() and window.page is page
    user.type(window.bar.duration, 20)
    window.wait()
    assert "no epochs" in window.messages.label.text()
    assert "epoch length" in page.notices.outdated.whole
    user.type(window.bar.duration, 1)
    user.choose(page.data.reference, "Laplacian")
    user.type(page.data.stiffness, 3)
    window.wait()
    assert window.messages.error is None
    assert page.model.state.analysis.connectivity.reference == zl.Laplacian(stiffness=3)

    zl.compute_zerolag(small).save(tmp_path / "con-zerolag.h5")
    drop(tmp_path / "con-zerolag.h5")
    user.menu("Analysis", "Run")  # raises inside a slot
    assert "needs the recording" in window.messages.label.text()
    user.click(window.messages.dismiss_button)
    assert not window.messages.isVisible()


def test_missing_positions_are_asked_for(user, window, tmp_path):
    names = [f"E{number}" for number in range(1, 25)]
    noise = 1e-5 * np.random.default_rng(0).standard_normal((24, 1000))
    path = tmp_path / "unknown_raw.fif"
    mne.io.RawArray(noise, mne.create_info(names, 100.0, "eeg")).save(path)

    def answer(dialog):
        user.choose(dialog.montage, "GSN-HydroCel-32")
        user.click(dialog.buttons.buttons()[0])

    user.will_answer(answer)
    window.open_path(path, SCALP)
    window.wait()
    assert window.messages.error is None
    assert window.page.model.state.analysis.ch_names == names
    assert "montage='GSN-HydroCel-32'" in window.page.script()


def test_a_bare_array_is_asked_for_its_rate_and_names(user, window, small, tmp_path):
    np.save(path := tmp_path / "bare.npy", small.get_data(tmax=10))

    def answer(dialog):
        dialog.sfreq.setValue(128)
        dialog.names.setText(", ".join(small.ch_names))
        user.click(dialog.buttons.buttons()[0])

    user.will_answer(answer)
    window.open_path(path, SCALP)
    window.wait()
    assert window.page.model.state.analysis.ch_names == small.ch_names
    assert "sfreq=128.0" in window.page.script()


def test_closing_asks_about_a_test_and_keeps_the_layout(user, window, small, tmp_path):
    from qtpy.QtWidgets import QSplitter

    from mne_zerolag.gui import view

    page = show(window, small)
    user.choose(page.null.method, "shuffle")
    user.type(page.null.n_surrogates, 19)
    user.click(page.null.run)
    window.wait()
    page.findChild(QSplitter, "scalp").moveSplitter(330, 1)
    user.menu("Analysis", "Source analysis")
    assert window.page is window.pages["sources"]
    user.will_answer(user.pressing("Cancel"))
    user.menu("File", "Close")
    assert window.isVisible() and page.model.tested
    user.will_answer(user.pressing("Save"), user.naming(tmp_path / "kept-zerolag.h5"))
    user.menu("File", "Close")
    assert not window.isVisible()
    assert zl.read_zerolag(tmp_path / "kept-zerolag.h5").test.method == "shuffle"

    second = view(tmp_path / "kept-zerolag.h5", block=False)
    second.wait()
    second.show_page("scalp")
    second.wait()
    width, error = second.page.head.width(), second.messages.error
    second.close()
    assert error is None and abs(width - 330) < 10


@pytest.mark.parametrize("kind", ["test", "epochs"])
def test_results_without_a_recording(user, window, small, kind):
    row = small.ch_names.index("C3")
    small.rename_channels({"C3": "<b>$a^$", "C4": "it's"})
    if kind == "test":
        content = zl.surrogate_test(small, method="shuffle", n_surrogates=19, rng=0)
        expected = content.observed[row, :, 1]
    else:
        content = zl.compute_zerolag(small, average=False)
        expected = content.average().band_coherency({"a": (8, 13)})[row, :, 0].real
    page = show(window, content)
    np.testing.assert_allclose(page.maps.maps["recorded"].values, expected)
    user.choose(page.view.pair_set, "All")
    page.settle()
    assert page.model.pair == ("<b>$a^$", "it's")
    names = {"result": content}
    exec(page.script(), names)
    shown = page.table()[names["table"].columns]
    pd.testing.assert_frame_equal(names["table"], shown, check_dtype=False)
    assert not window.menus.actions["Source analysis"].isEnabled()


def test_a_small_screen_cuts_nothing_off_and_the_wheel_only_scrolls(
    user, window, small
):
    from qtpy.QtCore import QPoint, QPointF
    from qtpy.QtGui import QWheelEvent
    from qtpy.QtWidgets import QApplication

    page, Qt = show(window, small), user.Qt
    before = page.model.state, page.data.spectra
    for control in (page.data.reference, page.view.frequency, page.view.tolerance):
        control.setFocus()
        places = QPointF(5, 5), QPointF(control.mapToGlobal(QPoint(5, 5)))
        turn = QPoint(), QPoint(0, -120), Qt.NoButton, Qt.NoModifier
        event = QWheelEvent(*places, *turn, Qt.NoScrollPhase, False)
        QApplication.sendEvent(control, event)
        assert not event.isAccepted()
    assert (page.model.state, page.data.spectra) == before
    assert (window.width(), window.height()) == (1280, 720)
    assert page.null.run.visibleRegion().boundingRect() == page.null.run.rect()
    assert page.panel.widget().width() <= page.panel.viewport().width()
    for view in (page.maps, page.pair_panel):
        boxes = [axes.get_tightbbox() for axes in view.figure.axes]
        for index, box in enumerate(boxes):
            assert view.figure.bbox.padded(1).contains(*box.min)
            assert view.figure.bbox.padded(1).contains(*box.max)
            assert not box.padded(-1).count_overlaps(boxes[:index])
