import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl
from mne_zerolag.connectivity._compute import zerolag_of_segments
from mne_zerolag.connectivity._phase import (
    classify_interval,
    classify_timing,
    phase_interval,
)
from mne_zerolag.spectral._segments import Segments

NAMES = ["source", "same", "opposite", "delayed", "unrelated"]


@pytest.fixture(scope="module")
def raw():
    noise = np.random.default_rng(0).standard_normal((6, 6000))
    source = noise[0]
    data = [source, source, -source, np.roll(source, 2), noise[1]] + 0.3 * noise[1:]
    return mne.io.RawArray(1e-5 * data, mne.create_info(NAMES, 100.0, "eeg"))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(-7, 7), st.floats(0, 7), st.floats(0.05, 1.5))
def test_a_class_holds_for_every_phase_of_the_interval(low, width, tolerance):
    phases = np.linspace(low, low + width, 2001)
    gaps = np.abs(np.angle(np.exp(1j * phases)))
    expected = "undetermined"
    if (gaps <= tolerance).all():
        expected = "in-phase"
    elif (gaps >= np.pi - tolerance).all():
        expected = "antiphase"
    elif ((gaps > tolerance) & (gaps < np.pi - tolerance)).all():
        expected = "lagged"
    if min(abs(gaps[[0, -1], None] - [tolerance, np.pi - tolerance]).ravel()) > 1e-9:
        assert classify_interval(low, low + width, tolerance) == expected
        timing = "zero lag" if expected.endswith("phase") else expected
        assert classify_timing(low, low + width, tolerance) == timing


@pytest.mark.parametrize(("count", "coherence"), [(8, 0.9), (60, 0.5)])
def test_the_interval_covers_the_true_phase_as_often_as_it_says(count, coherence):
    rng = np.random.default_rng(1)
    x, noise = rng.standard_normal((2, 4000, count, 2)) @ [1, 1j]
    y = coherence * np.exp(-0.7j) * x + np.sqrt(1 - coherence**2) * noise
    coherency = np.vecdot(y, x) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    low, high = phase_interval(coherency, count)
    assert np.mean((low <= 0.7) & (high >= 0.7)) == pytest.approx(0.95, abs=0.015)


def test_only_a_lag_that_is_shown_is_called_lagged(raw):
    con = zl.compute_zerolag(raw, fmin=10, fmax=14)
    shown = ["in-phase", "antiphase", "lagged", "undetermined"]
    assert con.classify_phase({"alpha": (10, 14)})[0, 1:, 0].tolist() == shown
    assert (
        con.to_data_frame().query("freq_hz == 12")["phase_class"][:4].tolist() == shown
    )
    assert (con.classify()[0, 4] == "lagged").any()
    assert_array_equal(con.classify(threshold_rad=1.0), con.classify(1.0))


def test_the_bootstrap_table_holds_each_phase_in_its_interval(raw):
    epochs = zl.compute_zerolag(raw, fmin=10, fmax=14, average=False)
    pairs = [("source", name) for name in NAMES[1:4]]
    table = epochs.bootstrap(200, rng=0).to_data_frame(pairs=pairs)
    assert (
        table["phase_rad"]
        .between(table["phase_low_rad"], table["phase_high_rad"])
        .all()
    )
    classes = table.groupby("ch2", sort=False)["phase_class"].agg(set).tolist()
    assert classes == [{"in-phase"}, {"antiphase"}, {"lagged"}]


@pytest.mark.parametrize("reference", [None, "average"])
def test_segments_give_what_the_recording_gives(raw, reference):
    names = ["delayed", "source"]
    found = zerolag_of_segments(Segments(raw), names=names, reference=reference)
    copy = raw.copy().set_eeg_reference(reference or [], verbose="error")
    assert_allclose(found.coherency, zl.compute_zerolag(copy, picks=names).coherency)


def test_offsets_by_their_unit(raw):
    options = {"picks": NAMES[:2] + NAMES[4:], "fmin": 10, "fmax": 14}
    pli = zl.compute_offset_pli(raw, offsets_s=[0, 0.02], **options)
    assert pli.offsets_samples.tolist() == [0, 2] and pli.offsets_s[1] == 0.02
    assert "advanced by 20 ms" in pli.describe()[1]
    assert "unrelated" not in pli.describe()[1]
    with pytest.raises(ValueError, match="not both"):
        zl.compute_offset_pli(raw, offsets_s=[0], offsets_samples=[0])
