import mne
import numpy as np

from mne_zerolag.spectral._conditions import list_conditions, select_condition
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.spectral._traces import Traces

SFREQ = 200.0
TIMES = np.arange(4000) / SFREQ


def make_raw(data, first_samp=0):
    info = mne.create_info(["a", "b", "c"], SFREQ, "eeg")
    return mne.io.RawArray(data, info, first_samp=first_samp)


def test_traces_are_referenced_and_filtered_without_a_shift():
    alpha = np.outer([2, -1, -1], np.cos(2 * np.pi * 10.3 * TIMES + 1))
    beta = np.outer([0, 1, -1], np.sin(2 * np.pi * 40 * TIMES))
    raw = make_raw(alpha + beta + np.sin(2 * np.pi * 11 * TIMES))
    traces = Traces(raw, None, "average", 1.0)
    shown = traces.get(["c", "a"], 5, (8, 13))
    np.testing.assert_allclose(shown, alpha[[2, 0], 1000:1200], atol=0.01)


def test_a_bad_span_does_not_leak_into_the_next_trace():
    data = np.random.default_rng(0).standard_normal((3, len(TIMES)))
    data[:, 200:400] = np.nan
    raw = make_raw(data).set_annotations(mne.Annotations(1, 1, "BAD"))
    traces = Traces(raw, None, None, 1.0)
    assert len(traces) == 19
    assert all(
        np.isfinite(traces.get(["a"], epoch, (10, 10))).all() for epoch in (0, 1)
    )


def test_a_condition_of_a_raw_keeps_only_epochs_inside_its_spans():
    raw = make_raw(np.ones((3, len(TIMES))), first_samp=730)
    names = ["open", "shut", "open", "open", "blink", "BAD_x"]
    onsets, lengths = [0, 3, 9.5, 10, 15, 11], [3, 4, 4.5, 1, 0.2, 1]
    raw.set_annotations(mne.Annotations(onsets, lengths, names))
    assert list_conditions(raw) == ["open", "shut"]
    seconds = {
        name: list(Segments(select_condition(raw, name)).starts / SFREQ)
        for name in ("open", "shut")
    }
    assert seconds == {"open": [0, 1, 2, 10, 12, 13], "shut": [3, 4, 5, 6]}
    assert len(raw.annotations) == 6
