"""The scalp page's state and its scripts. None of this needs Qt."""

import ast
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mne_zerolag as zl
from mne_zerolag.gui import view
from mne_zerolag.gui._document import Document, pages_for, read_document
from mne_zerolag.gui._script import literal
from mne_zerolag.gui._session import Session, Span
from mne_zerolag.gui.scalp import _analysis
from mne_zerolag.gui.scalp._analysis import (
    analyse,
    first_spectra,
    pair_detail,
    saved_test_in,
)
from mne_zerolag.gui.scalp._model import ScalpModel
from mne_zerolag.gui.scalp._reproduce import scalp_script

# A script's plain calls warn of what the viewer shows as findings.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

ODD_NAME = "P3'\"\n\\{x}"


@pytest.fixture(scope="module")
def raw():
    ends = [(-0.045, -0.015, 0.05), (0.045, -0.015, 0.05)]
    pair = zl.Coupling(sources=ends, band=(8, 13), correlation=-0.9, strength=0.3)
    raw, _ = zl.simulate_recording(
        "10-20", sfreq=128, duration=40, couplings=[pair], rng=0
    )
    raw.rename_channels({"P3": ODD_NAME})
    # A bridge, so that every script has something to mend.
    raw.apply_function(lambda own: 1e-3 * own + raw.get_data("O1")[0], picks="O2")
    spans = mne.Annotations([0, 10, 25], [10, 15, 15], ["rest", "it's", "rest"])
    spans.append(np.arange(1, 38, 1.5), 0, "cue")
    return raw.set_annotations(spans)


def analysis_of(session, **choices):
    own = {key: choices.pop(key) for key in {"reference", "fmax"} & set(choices)}
    session.set(**choices)
    spectra = replace(first_spectra(session.document.content), **own)
    return analyse(session, session.setup, spectra)


def model_of(content, **choices):
    session = Session(Document(content, "name"))
    model = ScalpModel(analysis_of(session, **choices))
    if (test := saved_test_in(content)) is not None:
        model.set(tested=_analysis.Tested(test, model.state.analysis))
    return model


def run_test(model, method="shuffle"):
    analysis, options = model.state.analysis, {"n_surrogates": 19, "rng": 3}
    session, bands = Session(Document(None, "name")), model.bands_to_test
    tested = _analysis.run_test(session, analysis, bands, method=method, **options)
    model.set(tested=tested)


def assert_script_reproduces(content, model):
    text = scalp_script(Session(Document(content, "name")), model)
    for node in ast.walk(ast.parse(text)):
        assert not isinstance(node, ast.ImportFrom)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
    names = {"inst": content, "result": content}
    exec(text, names)
    pd.testing.assert_frame_equal(
        names["table"].reset_index(drop=True),
        model.listed.table,
        check_like=True,
        check_dtype=False,
        atol=1e-9,
    )
    shown = model.recorded_map()
    shown = np.angle(shown) if np.iscomplexobj(shown) else shown
    again = names["maps"].get("recorded", names["maps"].get("observed"))
    np.testing.assert_allclose(again, shown, atol=1e-9)
    if model.detail is not None:
        np.testing.assert_allclose(
            names["phase_interval"], model.detail.intervals["phase"]
        )


def test_clicks_alternate_between_probe_and_partner(raw):
    model, heard = model_of(raw), []
    model.listeners.append(heard.append)
    states = []
    for name in ("Fz", "Fz", "Pz", "Pz", "O1"):
        model.click(name)
        states.append((model.state.probe, model.state.partner))
    assert states == [
        ("Fz", None),
        ("Fz", None),
        ("Fz", "Pz"),
        ("Pz", None),
        ("Pz", "O1"),
    ]
    assert heard[:2] == [{"probe", "partner"}, {"partner"}]


def test_a_test_is_shown_only_for_what_it_tested(raw):
    model = model_of(raw)
    tested = model.state.analysis
    run_test(model)
    np.testing.assert_allclose(
        model.matrices["observed"], model.matrices["real"], atol=1e-6
    )
    model.set_frequency(10.2)
    assert model.state.band == (10, 10) and "excess" not in model.matrices
    model.set(band=tested.bands["beta"])
    for change in (
        {"reference": zl.Laplacian()},
        {"condition": "rest"},
        {"bads": ("C3",)},
        {"mend": False},
    ):
        model.set_analysis(model_of(raw, **change).state.analysis)
        assert model.tested is None and "excess" not in model.listed.table
    model.set_analysis(tested)
    assert model.tested_band == "beta"


@pytest.mark.parametrize(
    ("setup", "state", "with_test"),
    [
        ({}, {"pair_set": "significant", "band": (8.0, 12.0)}, True),
        ({}, {"pair_set": "significant", "partner": None}, False),
        (
            {"condition": "it's"},
            {"pair_set": "probe", "probe": ODD_NAME, "band": (9.0, 11.0)},
            True,
        ),
        (
            {"reference": zl.Laplacian(stiffness=3.0), "duration": 2.0},
            {"pair_set": "angle", "band": (10.5, 10.5), "measure": "phase"},
            True,
        ),
        (
            {"bads": ("Fz",), "added": [Span(3.0, 2.5, "BAD_it's")], "removed": [0]},
            {"pair_set": "AP", "measure": "index"},
            False,
        ),
        ({"events": ["cue"], "window": (-0.25, 1.0), "remove_evoked": True}, {}, True),
        ({"mend": False, "bands": {"δ": (2, 4), "high": (40, 50)}}, {}, False),
        ({"keep_lines": [10.0]}, {}, False),
        (
            {"reference": None, "fmax": 30.0},
            {"pair_set": "all", "tolerance": 35},
            False,
        ),
    ],
)
def test_the_script_of_a_recording(raw, setup, state, with_test):
    model = model_of(raw, **setup)
    model.set(**state)
    if with_test:
        run_test(model, "fitted")
        assert len(model.listed.table) and "excess" in model.listed.table
    assert ("mended" in model.listed.table) == setup.get("mend", True)
    assert_script_reproduces(raw, model)
    assert raw.info["bads"] == [] and len(raw.annotations) == 28


def test_the_script_of_epochs_and_of_results(raw):
    events = np.column_stack(
        [128 * np.arange(30), np.zeros(30, int), np.arange(30) % 2]
    )
    epochs = mne.Epochs(raw, events, {"a": 0, "b": 1}, 0, 0.99, None, preload=True)
    cases = [
        (epochs, {"condition": "b", "removed": [1, 2]}),
        (
            zl.compute_zerolag(epochs, average=False),
            {"condition": "a", "reference": "average"},
        ),
        (zl.compute_zerolag(raw, reference="scd"), {}),
        (zl.surrogate_test(raw, method="shuffle", n_surrogates=19, rng=0), {}),
    ]
    for content, setup in cases:
        assert_script_reproduces(content, model_of(content, **setup))


def test_a_head_of_ones_own(raw, tmp_path):
    head = zl.make_wrong_head(raw.info, rng=0).pick(raw.ch_names[::-1])
    head.save(tmp_path / "head-zerolag.h5")
    model = model_of(raw, head_path=tmp_path / "head-zerolag.h5")
    reversed_correlation = head.leadfield_correlation()[::-1, ::-1]
    np.testing.assert_allclose(model.matrices["leadfield"], reversed_correlation)
    assert_script_reproduces(raw, model)


def test_a_long_recording_gives_the_same_pair_without_keeping_epochs(raw, monkeypatch):
    held = model_of(raw)
    monkeypatch.setattr(_analysis, "_MOST_BYTES_OF_EPOCHS", 0)
    model = model_of(raw)
    assert model.state.analysis.epochs is None and model.detail is None
    model.set(detail=pair_detail(model.state.analysis, model.pair))
    np.testing.assert_allclose(model.detail.csd, held.detail.csd)
    model.set(partner="O1")
    assert model.detail is None


def test_only_a_lag_that_is_shown_is_called_lagged():
    """Volume conduction has no lag, however noisy a weak pair's phase is."""
    raw = zl.simulate_recording("10-20", sfreq=128, duration=60, rng=1)[0]
    model = model_of(raw)
    model.set(pair_set="all")
    table = model.listed.table
    assert set(table["synchrony"]) == {"in-phase", "antiphase", "undetermined"}
    assert (table.query("coherence < 0.15")["synchrony"] == "undetermined").all()
    raw.apply_function(lambda own: own + 3 * np.roll(raw.get_data("C3")[0], 3), "C4")
    assert model_of(raw, mend=False, reference=None).synchrony == "lagged"


def test_a_saved_study_has_the_phases_of_every_tested_band(raw):
    options = {"method": "shuffle", "n_surrogates": 19, "n_shuffles": 2, "rng": 0}
    study = zl.analyze_scalp(raw, fmin=9, fmax=20, **options)
    con = zl.compute_zerolag(zl.mend_recording(raw)[0], fmin=4, reference="average")
    for content in (study, study.test):
        model = model_of(content)
        for band in study.test.bands.values():
            model.set(band=band)
            phase = np.angle(con.band_coherency({"band": band})[..., 0])
            np.testing.assert_allclose(model.matrices["phase_rad"], phase, atol=1e-5)
            assert "synchrony" in model.listed.table
        assert_script_reproduces(content, model)


def test_a_part_of_a_file_is_in_the_script(raw, tmp_path):
    raw.save(path := tmp_path / "a_raw.fif")
    document = read_document(path, tmin=5.0, tmax=900.0, bads=["Cz"])
    assert document.content.first_time == 5 and document.content.info["bads"] == ["Cz"]
    again = eval(document.origin, {"zl": zl})
    np.testing.assert_array_equal(again.get_data(), document.content.get_data())
    with pytest.raises(ValueError, match="runs from 0 to 39.99"):
        read_document(path, tmin=50.0)
    assert read_document(tmp_path, tmin=5.0).content.first_time == 5
    with pytest.raises(ValueError, match="is a result"):
        read_document(tmp_path / "a-zerolag.h5", tmin=5.0)


def test_the_page_follows_the_object(raw, tmp_path):
    depth = mne.io.RawArray(np.ones((2, 9)), mne.create_info(2, 100.0, "seeg"))
    assert pages_for(raw)[:4] == ["signals", "connectome", "couplings", "scalp"]
    assert pages_for(depth) == ["signals", "intracranial"]
    with pytest.raises(FileNotFoundError, match="no EEG recording"):
        read_document(tmp_path)
    with pytest.raises(TypeError, match="no view of a ndarray"):
        view(np.zeros(3))
    with pytest.raises(FileNotFoundError, match="nothing.edf"):
        view(tmp_path / "nothing.edf")


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.recursive(
        st.text() | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
        lambda inner: (
            st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(), inner)
        ),
        max_leaves=5,
    )
)
def test_values_stay_values_in_a_script(value):
    assert ast.literal_eval(literal(value)) == value
