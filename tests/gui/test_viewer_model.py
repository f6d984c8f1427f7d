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
from mne_zerolag.gui._document import Document, page_for
from mne_zerolag.gui._script import literal
from mne_zerolag.gui.scalp import _analysis
from mne_zerolag.gui.scalp._analysis import (
    analyse,
    first_setup,
    pair_detail,
    saved_test_in,
)
from mne_zerolag.gui.scalp._model import ScalpModel
from mne_zerolag.gui.scalp._reproduce import scalp_script

ODD_NAME = "P3'\"\n\\{x}"


@pytest.fixture(scope="module")
def raw():
    raw = zl.simulate_recording("10-20", sfreq=128, duration=40, power="uneven", rng=0)[
        0
    ]
    raw.apply_function(lambda own: 0.3 * own + raw.get_data("F7")[0], picks="P8")
    raw.rename_channels({"P3": ODD_NAME})
    spans = mne.Annotations([0, 10, 25], [10, 15, 15], ["rest", "it's", "rest"])
    return raw.set_annotations(spans)


def model_of(content, **setup):
    model = ScalpModel(analyse(content, replace(first_setup(content), **setup)))
    if (test := saved_test_in(content)) is not None:
        model.set(tested=_analysis.Tested(test, model.state.analysis))
    return model


def run_test(model, method="shuffle"):
    analysis, bands = model.state.analysis, model.bands_to_test
    model.set(tested=_analysis.run_test(analysis, method, bands, 19, 3))


def assert_script_reproduces(content, model):
    text = scalp_script(Document(content, "name"), model)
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
    ):
        model.set_analysis(analyse(raw, replace(tested.setup, **change)))
        assert model.tested is None and "excess" not in model.listed.table
    model.set_analysis(tested)
    assert model.tested_band == "beta"


@pytest.mark.parametrize(
    ("setup", "state", "with_test"),
    [
        ({}, {"pair_set": "significant"}, True),
        ({}, {"pair_set": "significant", "partner": None}, False),
        ({"condition": "it's"}, {"pair_set": "probe", "probe": ODD_NAME}, True),
        (
            {"reference": zl.Laplacian(stiffness=3.0), "duration": 2.0},
            {"pair_set": "angle", "band": (10.5, 10.5), "measure": "phase"},
            True,
        ),
        ({"bads": ("Fz",)}, {"pair_set": "AP", "measure": "index"}, False),
        (
            {"reference": None, "fmax": 30.0},
            {"pair_set": "all", "threshold": 0.3},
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
    assert_script_reproduces(raw, model)
    assert raw.info["bads"] == [] and len(raw.annotations) == 3


def test_the_script_of_epochs_and_of_results(raw):
    events = np.column_stack(
        [128 * np.arange(30), np.zeros(30, int), np.arange(30) % 2]
    )
    epochs = mne.Epochs(raw, events, {"a": 0, "b": 1}, 0, 0.99, None, preload=True)
    cases = [
        (epochs, {"condition": "b"}),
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


def test_the_page_follows_the_object(raw, tmp_path):
    depth = mne.io.RawArray(np.ones((2, 9)), mne.create_info(2, 100.0, "seeg"))
    pages = [page_for(content) for content in (raw, depth, tmp_path)]
    assert pages == ["scalp", "intracranial", "intracranial"]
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
